"""The action value Q(S, x) of a commitment x at one state S, and the best commitment.

Both solvers, the stationary one and the market's, are built on this file. They give it the value
of the next state as a *value table*: a row for each of some next winds, and a column for each of
some evenly spaced next levels. The first and last columns are *ghost levels*, one cell outside the
store's range, which cubic interpolation needs. The table is already averaged over the price.

That leaves the wind to integrate over. The outcome has kinks where the store empties, idles and
fills, at the corners of its curves by power, and where the connection is full. So the integral is
split there, and each piece gets the two-point Gauss rule of the wind's own density on it.
"""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple, TypeVar

import numpy as np

from wind_storage_env.model import dynamics, store
from wind_storage_env.model.compiled import compiled_without_allocation, inlined, inlined_for_curves
from wind_storage_env.model.dynamics import DecisionInputs
from wind_storage_env.model.parameters import Array, Model


class Case(NamedTuple):
    """All that Q depends on besides the commitment."""

    model: Model
    value_table: Array
    winds: Array  # of the table's rows
    inputs: DecisionInputs[float]


class Decision(NamedTuple):
    """A `Case` with a commitment."""

    model: Model
    value_table: Array
    winds: Array
    inputs: DecisionInputs[float]
    commitment: float


_Case = TypeVar("_Case")

_GAUSSIAN_REACH = 6.4  # the environments' noise goes no further
_UNIFORM_REACH = math.sqrt(3)
# In a market, a kink this many standard deviations from the forecast gets no piece of the integral
# to itself. That saves time, since a battery's power limits often put two kinks out there.
_FAR_IN_A_MARKET = 4.0
_FAR_FOR_A_BEND = 3.5  # the same for the corners of a curve, which are many and mild
_SCAN_POINTS, _SCAN_POINTS_WITH_CURVES = 6, 24
_TOLERANCE_IN_STDS = 3e-4
_GOLDEN_SECTION = (3 - math.sqrt(5)) / 2
_at = np.uint64  # Numba reads an unsigned index faster, as it cannot count from the end.
_NODES_IN_A_STD = 64
_NODES = np.arange(-7, 7, 1 / _NODES_IN_A_STD)


def _taylor_series(z: float) -> list[float]:
    """The Taylor coefficients of the normal distribution function around z.

    They are tabulated because calling `erfc` would take a fifth of a solve's time.
    """
    factors = 1, -z / 2, (z * z - 1) / 6, z * (3 - z * z) / 24
    return [NormalDist().cdf(z), *(NormalDist().pdf(z) * factor for factor in factors)]


_SERIES = np.array([_taylor_series(z) for z in _NODES.tolist()])


@inlined
def locate(nodes: Array | tuple[float, ...], value: float) -> tuple[int, int, float]:
    """The nodes on either side of a value, and the weight of the upper one."""
    low, high = 0, len(nodes) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        is_below = nodes[_at(middle)] <= value
        low, high = (middle if is_below else low), (high if is_below else middle)
    least, most = nodes[_at(low)], nodes[_at(high)]
    return low, high, 0.0 if most == least else min(max((value - least) / (most - least), 0.0), 1.0)


@inlined
def level_weights(
    model: Model, value_table: Array, level: float
) -> tuple[int, tuple[float, float, float, float]]:
    """The first of the four columns around a level, and their weights in the Catmull-Rom cubic."""
    cells = value_table.shape[1] - 3
    position = level * (cells / model.capacity)
    cell = max(min(int(position), cells - 1), 0)
    t = position - cell
    bend = 0.5 * t * (1 - t)
    return cell, (bend * (t - 1), 1 - t + bend * (2 - 3 * t), t + bend * (3 * t - 1), -bend * t)


@inlined
def read_value(model: Model, value_table: Array, winds: Array, wind: float, level: float) -> float:
    """A value table at any wind and level: linear in the wind, and cubic in the level."""
    if model.capacity == 0.0:
        return 0.0
    below, above, weight = locate(winds, wind)
    first, by_level = level_weights(model, value_table, level)
    at_low = at_high = 0.0
    for place in range(4):
        at_low += by_level[place] * value_table[_at(below), _at(first + place)]
        at_high += by_level[place] * value_table[_at(above), _at(first + place)]
    return float(at_low + weight * (at_high - at_low))


@inlined
def noise_reach(model: Model) -> float:
    """How many standard deviations the wind can lie from its forecast."""
    return _GAUSSIAN_REACH if model.gaussian else _UNIFORM_REACH


@inlined
def _distribution(model: Model, z: float) -> tuple[float, float]:
    """The distribution function and, if Gaussian, the density of the standardised noise."""
    if abs(z) >= noise_reach(model):
        return (1.0 if z > 0 else 0.0), 0.0
    if not model.gaussian:
        return 0.5 + z * (0.5 / _UNIFORM_REACH), 0.0
    row = _at(int((z - _NODES[0]) * _NODES_IN_A_STD + 0.5))
    terms, t = _SERIES[row], z - _NODES[row]
    at_node, a, b, c, d = terms[0], terms[1], terms[2], terms[3], terms[4]
    density = a + t * (2 * b + t * (3 * c + t * 4 * d))
    return at_node + t * (a + t * (b + t * (c + t * d))), density


@inlined
def _gauss_rule(
    model: Model, low: float, high: float, mass: float, low_density: float, high_density: float
) -> tuple[float, float, float]:
    """Two points that stand for the noise between `low` and `high`, and the first one's weight.

    Together they have the same first three moments as the noise on that interval.
    """
    # On a sliver the density is as good as flat, and the moments below would be rounding error.
    if not model.gaussian or high - low < 0.02 or mass < 1e-7:
        middle, offset = (low + high) / 2, (high - low) * math.sqrt(1 / 12)
        return middle - offset, middle + offset, 0.5
    at_low, at_high = low_density / mass, high_density / mass
    mean = at_low - at_high
    second = 1 + low * at_low - high * at_high
    third = 2 * mean + low * low * at_low - high * high * at_high
    variance = max(second - mean * mean, 1e-12)
    shift = (third - 3 * mean * second + 2 * mean**3) / (2 * variance)
    offset = math.sqrt(variance + shift * shift)
    return mean + shift - offset, mean + shift + offset, 0.5 + shift / (2 * offset)


@inlined
def expected_outcome(
    model: Model, inputs: DecisionInputs[float], commitment: float, wind: float
) -> tuple[float, float]:
    """The next level and the expected reward, once the wind is known."""
    # The reward is linear in the price, which is independent of the wind: its mean is enough.
    level, _, _, price, surplus_price, position = inputs
    shortfall_price = dynamics.shortfall_price(model, price)
    after, revenue, _, _ = dynamics.settle(
        model, level, commitment, wind, price, shortfall_price, surplus_price, position
    )
    return after, revenue


@inlined
def weigh_outcome(decision: Decision, wind: float, chance: float) -> float:
    """One wind's term in Q: its chance times the reward and the discounted value that follow."""
    model, value_table, winds, inputs, commitment = decision
    after, revenue = expected_outcome(model, inputs, commitment, wind)
    return chance * (revenue + model.discount * read_value(model, value_table, winds, wind, after))


@inlined
def split_at_forecast(decision: Decision, low: float) -> float:
    """Split the integral at the forecast, so that the density only rises or falls on a piece."""
    return 0.0 if low < 0.0 else math.inf


@inlined
def integrate(
    decision: Decision,
    weigh: Callable[[Decision, float, float], float],
    next_split: Callable[[Decision, float], float],
) -> float:
    """The sum of `weigh` over the winds and chances of the quadrature.

    A piece that starts at `low` standard deviations from the forecast ends at the next kink of the
    outcome, or at `next_split` if that is sooner.
    """
    model, _, _, (level, forecast, std, _, _, _), commitment = decision
    reach, per_std = noise_reach(model), 1 / std
    low = min(max(-forecast * per_std, -reach), reach)
    top = min(max((model.wind_ceiling - forecast) * per_std, -reach), reach)
    idle = (commitment - forecast) * per_std
    stock, room = store.deliverable(model, level), store.absorbable(model, level)
    curtailed = (model.export_limit - forecast) * per_std + room * per_std
    splits = (idle - stock * per_std, idle, idle + room * per_std, curtailed)
    far = _FAR_IN_A_MARKET if model.ahead else reach
    below, low_density = _distribution(model, low)
    total = weigh(decision, 0.0, below) if below > 0 else 0.0
    bend = -stock
    while low < top:
        high = min(top, next_split(decision, low))
        if model.curved:
            while bend < room and idle + bend * per_std <= max(low, -_FAR_FOR_A_BEND):
                bend = store.next_bend(model, bend)
            if -stock < bend < room and idle + bend * per_std < _FAR_FOR_A_BEND:
                high = min(high, idle + bend * per_std)
        for split in splits:
            if low < split < high and abs(split) < far:
                high = split
        upto, high_density = _distribution(model, high)
        mass = upto - below
        left, right, share = _gauss_rule(model, low, high, mass, low_density, high_density)
        total += weigh(decision, forecast + std * left, mass * share)
        total += weigh(decision, forecast + std * right, mass * (1 - share))
        low, below, low_density = high, upto, high_density
    if below < 1.0:
        total += weigh(decision, model.wind_ceiling, 1 - below)
    return total


@compiled_without_allocation
def action_value(
    model: Model, value_table: Array, winds: Array, inputs: DecisionInputs[float], commitment: float
) -> float:
    """The expected reward of a commitment, plus the discounted value of where it leads."""
    if commitment < 0.0:
        commitment = dynamics.cut_purchase(model, inputs.level, commitment)
    return integrate(
        Decision(model, value_table, winds, inputs, commitment), weigh_outcome, split_at_forecast
    )


@inlined
def polish(
    worth: Callable[[_Case, float], float],
    case: _Case,
    points: tuple[float, float, float],
    values: tuple[float, float, float],
    tolerance: float,
) -> tuple[float, float]:
    """Brent's search for a peak of `worth`, from three points of which the middle one is best."""
    low, best, high = points
    second, third = low, high
    second_value, best_value, third_value = values
    step = earlier_step = high - low
    for _ in range(60):
        if max(best - low, high - best) <= 2 * tolerance:
            break
        wider = high - best if high - best > best - low else low - best
        one = (best - second) * (best_value - third_value)
        other = (best - third) * (best_value - second_value)
        vertex = ((best - third) * other - (best - second) * one) / (2 * (one - other))
        if best in (low, high):
            step = 0.0  # At an end of the range, one small step shows whether to stay there.
        elif low < best + vertex < high and abs(vertex) < abs(earlier_step) / 2:
            earlier_step, step = step, vertex
        else:
            earlier_step, step = wider, _GOLDEN_SECTION * wider
        if abs(step) < tolerance:
            step = math.copysign(tolerance, wider)
        trial = best + step
        value = worth(case, trial)
        if value > best_value:
            low, high = (best, high) if step > 0 else (low, best)
            third, third_value, second, second_value = second, second_value, best, best_value
            best, best_value = trial, value
        else:
            low, high = (low, trial) if step > 0 else (trial, high)
            if value >= second_value:
                third, third_value, second, second_value = second, second_value, trial, value
            elif value >= third_value:
                third, third_value = trial, value
    return best, best_value


@inlined
def curved_range(model: Model, inputs: DecisionInputs[float]) -> tuple[float, float]:
    """The range of commitments in which the wind can change what the store does.

    Outside it Q is a straight line but for a kink at the position, so the best commitment there is
    the position or an end of the action space.
    """
    level, forecast, std, _, _, _ = inputs
    reach = noise_reach(model) * std
    first = dynamics.cut_wind(model, forecast - reach) - store.absorbable(model, level)
    last = dynamics.cut_wind(model, forecast + reach) + store.deliverable(model, level)
    return dynamics.cut_commitment(model, first), dynamics.cut_commitment(model, last)


@inlined
def worth_of(case: Case, commitment: float) -> float:
    """`action_value`, in the form that a search takes."""
    return action_value(case.model, case.value_table, case.winds, case.inputs, commitment)


@inlined
def or_an_end(case: Case, best: float, best_value: float) -> tuple[float, float]:
    """A commitment and its value, or an end of the action space or the position if better."""
    model, _, _, (level, _, _, price, surplus_price, position) = case
    for end, may_win in (
        (dynamics.cut_purchase(model, level, model.min_commitment), price <= surplus_price),
        (model.max_commitment, price > dynamics.shortfall_price(model, price)),
        (position, model.adjustment_cost > 0.0),
    ):
        if may_win and end != best:
            value = worth_of(case, end)
            if value >= best_value:
                best, best_value = end, value
    return best, best_value


def highest_peak(
    model: Model, case: Case, first: float, last: float, tolerance: float
) -> tuple[float, float]:
    """`best_action` for a store with curves, which polishes every peak of a finer scan.

    A low power is dear, so charging, idling and discharging can each have a peak of Q.
    """
    first = dynamics.cut_purchase(model, case.inputs.level, first)
    gap, best_value = (last - first) / (_SCAN_POINTS_WITH_CURVES - 1), worth_of(case, first)
    best, points, values = first, (first, first, first), (best_value, best_value, best_value)
    for point in range(1, _SCAN_POINTS_WITH_CURVES + 1):
        ahead = first + point * gap if point < _SCAN_POINTS_WITH_CURVES - 1 else last
        points = points[1], points[2], ahead
        values = values[1], values[2], worth_of(case, ahead)
        if (point == 1 or values[0] < values[1]) and values[1] >= values[2]:
            peak, value = polish(worth_of, case, points, values, tolerance)
            if value > best_value:
                best, best_value = peak, value
    return or_an_end(case, best, best_value)


inlined_for_curves(highest_peak, lambda model, case, first, last, tolerance: (0.0, 0.0))


@compiled_without_allocation
def best_action(
    model: Model, value_table: Array, winds: Array, inputs: DecisionInputs[float]
) -> tuple[float, float]:
    """The best commitment and its value.

    Q need not be concave at low prices, so a scan comes before the local search.
    """
    first, last = curved_range(model, inputs)
    case, tolerance = Case(model, value_table, winds, inputs), _TOLERANCE_IN_STDS * inputs.wind_std
    if model.curved:
        return highest_peak(model, case, first, last, tolerance)
    gap = (last - first) / (_SCAN_POINTS - 1)
    previous = action_value(model, value_table, winds, inputs, first)
    winner, left, peak, right = 0, previous, previous, previous
    for point in range(1, _SCAN_POINTS):
        value = action_value(model, value_table, winds, inputs, first + point * gap)
        if value > peak:
            winner, left, peak, right = point, previous, value, value
        elif winner == point - 1:
            right = value
        previous = value
    points = (
        first + max(winner - 1, 0) * gap,
        first + winner * gap,
        first + min(winner + 1, _SCAN_POINTS - 1) * gap,
    )
    best, best_value = polish(worth_of, case, points, (left, peak, right), tolerance)
    return or_an_end(case, best, best_value)
