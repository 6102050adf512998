"""Q(S, x) and its maximum over x, at one state, given the value of the next state.

The next value arrives as a `sheet`, by next wind (rows) and next level (columns), with the
expectation over the price already taken. That leaves the wind to integrate over. The outcome has
kinks where the store empties, idles and fills, so the integral is split there, and each piece
gets the two-point Gauss rule of the wind's own density on it.
"""

from __future__ import annotations

import math

from wind_storage_env.model.compiled import compiled_without_allocation, inlined
from wind_storage_env.model.dynamics import (
    absorbable,
    cut_wind,
    deliverable,
    settle,
    shortfall_price,
)
from wind_storage_env.model.parameters import Array, Model

# What a decision depends on: the level, the wind's forecast and the standard deviation of its
# error, the expected price, and the expected price of a surplus.
Prospect = tuple[float, float, float, float, float]

_GAUSSIAN_REACH = 6.4  # the environments' noise goes no further
_UNIFORM_REACH = math.sqrt(3)
_SCAN_POINTS = 6
_TOLERANCE_IN_STDS = 3e-4
_GOLDEN_SECTION = (3 - math.sqrt(5)) / 2


@inlined
def locate(nodes: Array, value: float) -> tuple[int, int, float]:
    """The nodes on either side of a value, and the weight of the upper one."""
    low, high = 0, len(nodes) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if nodes[middle] <= value:
            low = middle
        else:
            high = middle
    if nodes[high] == nodes[low]:
        return low, high, 0.0
    return low, high, min(max((value - nodes[low]) / (nodes[high] - nodes[low]), 0.0), 1.0)


@inlined
def read_sheet(model: Model, sheet: Array, winds: Array, wind: float, level: float) -> float:
    """Interpolate: linear in wind, and cubic in level, with a ghost column on either side."""
    if model.capacity == 0.0:
        return 0.0
    below, above, weight = locate(winds, wind)
    cells = sheet.shape[1] - 3
    position = level * (cells / model.capacity)
    cell = max(min(int(position), cells - 1), 0)
    t = position - cell
    a = sheet[below, cell] + weight * (sheet[above, cell] - sheet[below, cell])
    b = sheet[below, cell + 1] + weight * (sheet[above, cell + 1] - sheet[below, cell + 1])
    c = sheet[below, cell + 2] + weight * (sheet[above, cell + 2] - sheet[below, cell + 2])
    d = sheet[below, cell + 3] + weight * (sheet[above, cell + 3] - sheet[below, cell + 3])
    cubic = 2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)
    return float(b + 0.5 * t * (c - a + t * cubic))


@inlined
def _reach(model: Model) -> float:
    return _GAUSSIAN_REACH if model.gaussian else _UNIFORM_REACH


@inlined
def _distribution(model: Model, z: float) -> tuple[float, float]:
    """The distribution function and, if Gaussian, the density of the standardised noise."""
    if abs(z) >= _reach(model):
        return (1.0 if z > 0 else 0.0), 0.0
    if not model.gaussian:
        return 0.5 + z * (0.5 / _UNIFORM_REACH), 0.0
    if z == 0.0:
        return 0.5, 1 / math.sqrt(2 * math.pi)
    return 0.5 * math.erfc(-z * math.sqrt(0.5)), math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


@inlined
def _gauss_rule(
    model: Model, low: float, high: float, mass: float, low_density: float, high_density: float
) -> tuple[float, float, float]:
    """Two nodes on [low, high], and the first one's share, that match three moments."""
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
def _outcome(
    model: Model, sheet: Array, winds: Array, prospect: Prospect, commitment: float, wind: float
) -> float:
    # The reward is linear in the price, which is independent of the wind: its mean is enough.
    level, _, _, price, salvage = prospect
    penalty = shortfall_price(model, price)
    after, revenue, _, _ = settle(model, level, commitment, wind, price, penalty, salvage)
    return revenue + model.discount * read_sheet(model, sheet, winds, wind, after)


@compiled_without_allocation
def action_value(
    model: Model, sheet: Array, winds: Array, prospect: Prospect, commitment: float
) -> float:
    """The expected reward of a commitment, plus the discounted value of where it leads."""
    level, forecast, std, _, _ = prospect
    reach = _reach(model)
    low = min(max(-forecast / std, -reach), reach)
    top = min(max((model.wind_ceiling - forecast) / std, -reach), reach)
    idle = (commitment - forecast) / std
    splits = (idle - deliverable(model, level) / std, idle, idle + absorbable(model, level) / std)
    below, low_density = _distribution(model, low)
    total = below * _outcome(model, sheet, winds, prospect, commitment, 0.0) if below > 0 else 0.0
    while low < top:
        high = top if low >= 0.0 else min(top, 0.0)
        for split in splits:
            if low < split < high:
                high = split
        upto, high_density = _distribution(model, high)
        mass = upto - below
        left, right, share = _gauss_rule(model, low, high, mass, low_density, high_density)
        at_left = _outcome(model, sheet, winds, prospect, commitment, forecast + std * left)
        at_right = _outcome(model, sheet, winds, prospect, commitment, forecast + std * right)
        total += mass * (at_right + share * (at_left - at_right))
        low, below, low_density = high, upto, high_density
    if below < 1.0:
        total += (1 - below) * _outcome(
            model, sheet, winds, prospect, commitment, model.wind_ceiling
        )
    return total


@inlined
def _polish(
    model: Model,
    sheet: Array,
    winds: Array,
    prospect: Prospect,
    points: tuple[float, float, float],
    values: tuple[float, float, float],
) -> tuple[float, float]:
    """Brent's search, from three points of which the middle one is the best."""
    low, best, high = points
    second, third = low, high
    second_value, best_value, third_value = values
    tolerance = _TOLERANCE_IN_STDS * prospect[2]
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
        value = action_value(model, sheet, winds, prospect, trial)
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


@compiled_without_allocation
def best_action(
    model: Model, sheet: Array, winds: Array, prospect: Prospect
) -> tuple[float, float]:
    """The best commitment and its value.

    Q need not be concave at low prices, so a scan comes before the local search. Outside the
    scanned range Q is linear, and only the ends of the action space can win.
    """
    level, forecast, std, price, salvage = prospect
    reach = _reach(model) * std
    first = max(cut_wind(model, forecast - reach) - absorbable(model, level), 0.0)
    last = cut_wind(model, forecast + reach) + deliverable(model, level)
    gap = (last - first) / (_SCAN_POINTS - 1)
    previous = action_value(model, sheet, winds, prospect, first)
    winner, left, peak, right = 0, previous, previous, previous
    for point in range(1, _SCAN_POINTS):
        value = action_value(model, sheet, winds, prospect, first + point * gap)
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
    best, best_value = _polish(model, sheet, winds, prospect, points, (left, peak, right))
    for end, may_win in (
        (0.0, price <= salvage),
        (model.max_commitment, price > shortfall_price(model, price)),
    ):
        if may_win:
            value = action_value(model, sheet, winds, prospect, end)
            if value >= best_value:
                best, best_value = end, value
    return best, best_value
