"""Which battery to try next: the best on a smooth surface through those that were tried."""

from collections.abc import Callable, Iterator

import numpy as np

from wind_storage_env.model.parameters import Array
from wind_storage_env.studies.sizing.search import Point, rounded

# Distances between sizes are in the logarithms of power and of hours. The surface is trusted up to
# _REACH from the best size, and a size within _TOO_NEAR of one already tried shows nothing new.
_REACH, _TOO_NEAR = np.log(2.1), 0.03
# The planner's grid changes with the size, so gains lie off a smooth surface by about this share.
_ROUGHNESS = 0.002
# Multiples of the leading size's power and hours, which show how flat the top is.
_AROUND = ((0.6, 1), (0.8, 1), (1.3, 1), (1, 0.8), (1, 1.25))
_TRIES_BEFORE, _TRIES_AFTER = 3, 5
MOST_FURTHER_SIZES = _TRIES_BEFORE + len(_AROUND) + _TRIES_AFTER


def round_numbers(low: float, high: float) -> list[float]:
    """Round numbers at most 5% apart: those of two significant digits, and their halves."""
    dense = np.geomspace(low, high, 1000).tolist()
    return sorted({rounded(times * size, 2) / times for size in dense for times in (1, 2)})


def merit(gains: Array, costs: Array) -> Array:
    """The gain after cost. Where no size pays, the gain for each unit of cost."""
    return gains - costs if (gains > costs).any() or not costs.all() else gains / costs


def closing_in(
    found: Callable[[], tuple[Array, Array]], allowed: Array, costs: Point
) -> Iterator[list[Point]]:
    """Yield the sizes to try in each round of a search.

    `found` returns the sizes tried so far, as rows of MW and MWh, and their gains. The search tries
    the most promising size a few times, then some around the leader, then the most promising again.
    """

    def one_by_one(most: int) -> Iterator[list[Point]]:
        for _ in range(most):
            if (size := _most_promising(*found(), allowed, costs)) is None:
                return
            yield [size]

    yield from one_by_one(_TRIES_BEFORE)
    tried, gains = found()
    around = _places(tried)[merit(gains, tried @ costs).argmax()] + np.log(_AROUND)
    nearest = np.linalg.norm(_places(allowed) - around[:, None], axis=2).argmin(axis=1)
    yield [(power, capacity) for power, capacity in allowed[nearest].tolist()]
    yield from one_by_one(_TRIES_AFTER)


def _most_promising(tried: Array, gains: Array, allowed: Array, costs: Point) -> Point | None:
    """The allowed size that looks best on the surface, or None if none beats the best tried."""
    best = merit(gains, tried @ costs).argmax()
    known, places = _places(tried), _places(allowed)
    near = np.flatnonzero(np.abs(places - known[best]).max(axis=1) < _REACH)
    near = near[np.abs(places[near, None] - known).max(axis=2).min(axis=1) > _TOO_NEAR]
    if not len(near):
        return None
    # Interpolate the gain per MW, which varies far less than the gain itself.
    expected = allowed[near, 0] * _interpolate(known, gains / tried[:, 0], places[near])
    hoped = np.append(gains[best], expected + _ROUGHNESS * np.abs(expected))
    sizes = np.vstack([tried[best], allowed[near]])
    choice = merit(hoped, sizes @ costs).argmax()
    return (float(sizes[choice, 0]), float(sizes[choice, 1])) if choice else None


def _places(sizes: Array) -> Array:
    """Rows of MW and MWh, as rows of the logarithms of power and of hours."""
    return np.asarray(np.log([sizes[:, 0], sizes[:, 1] / sizes[:, 0]]).T)


def _interpolate(known: Array, values: Array, places: Array) -> Array:
    """A cubic radial spline with a linear trend. Least squares copes with sizes on one line."""

    def basis(points: Array) -> Array:
        distances = np.linalg.norm(points[:, None] - known, axis=2)
        return np.column_stack([distances**3, np.ones(len(points)), points])

    rows = basis(known)
    system = np.vstack([rows, np.pad(rows[:, -3:].T, ((0, 0), (0, 3)))])
    return np.asarray(basis(places) @ np.linalg.lstsq(system, np.pad(values, (0, 3)), None)[0])
