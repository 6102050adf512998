"""The compiled part of `bound.py`: one step of the relaxed problem, in which the path is known.

The bound must hold where the solver is wrong, so it trusts neither the solver's quadrature nor its
search. It splits the integral wherever the integrand changes formula, and climbs every peak.
"""

import math
from typing import NamedTuple

import numpy as np

from wind_storage_env.model.compiled import compiled, compiled_without_allocation, inlined
from wind_storage_env.model.dynamics import DecisionInputs
from wind_storage_env.model.parameters import AnyArray, Array, Model
from wind_storage_env.model.store import absorbable, deliverable, surplus_to_reach
from wind_storage_env.solver.action_value import (
    Decision,
    action_value,
    curved_range,
    expected_outcome,
    integrate,
    locate,
    polish,
    read_value,
    weigh_outcome,
)

# The rows of `gains`, a piecewise linear curve: the most that Σ γ^t (Q − V) can be over the later
# steps, by the level that they start from.
LEVELS, VALUES = range(2)


class Step(NamedTuple):
    """One step of a sampled path."""

    values_now: Array  # the value table that gives V at this step
    latest_wind: float
    values_ahead: Array  # the value table that is expected one step on
    coming_wind: float
    price: float  # expected, like the next two
    surplus_price: float
    forecast: float


class _Case(NamedTuple):
    """All that a commitment's worth depends on, at one level."""

    model: Model
    value_table: Array
    winds: Array
    inputs: DecisionInputs[float]
    coming_wind: float
    gains: Array


_WIDEST_PIECE_IN_STDS = 2.0
_MOST_SCAN_GAPS = 400
_TOLERANCE_IN_STDS = 1e-5
_SLIVER = 1e-9


@inlined
def _split_at_every_node(decision: Decision, low: float) -> float:
    """The next wind that lies on a row of the value table, or leads to a level on a column."""
    model, value_table, winds, inputs, commitment = decision
    level, forecast, std = inputs.level, inputs.forecast, inputs.wind_std
    wind = forecast + std * (low + _SLIVER)
    end = wind + _WIDEST_PIECE_IN_STDS * std
    row = winds[locate(winds, wind)[1]]
    if wind < row < end:
        end = row
    if -deliverable(model, level) < wind - commitment < absorbable(model, level):
        cell = model.capacity / (value_table.shape[1] - 3)
        after, _ = expected_outcome(model, inputs, commitment, wind)
        column = commitment + surplus_to_reach(model, level, (int(after / cell) + 1) * cell)
        if wind < column < end:
            end = column
    return float(max((end - forecast) / std, low + _SLIVER))


@compiled_without_allocation
def precise_action_value(
    model: Model, value_table: Array, winds: Array, inputs: DecisionInputs[float], commitment: float
) -> float:
    """`action_value`, with a polynomial on each piece of the integral."""
    decision = Decision(model, value_table, winds, inputs, commitment)
    return integrate(decision, weigh_outcome, _split_at_every_node)


@inlined
def _later_gain(case: _Case, commitment: float) -> float:
    """The discounted `gains` at the level that this commitment leads to on the known path."""
    model, _, _, inputs, wind, gains = case
    low, high, weight = locate(gains[LEVELS], expected_outcome(model, inputs, commitment, wind)[0])
    return float(
        model.discount * (gains[VALUES, low] + weight * (gains[VALUES, high] - gains[VALUES, low]))
    )


@inlined
def _rough_worth(case: _Case, commitment: float) -> float:
    """`_worth` by the solver's quicker integral, which is good enough to find the peaks."""
    model, value_table, winds, inputs, _, _ = case
    return action_value(model, value_table, winds, inputs, commitment) + _later_gain(
        case, commitment
    )


@compiled_without_allocation
def _worth(case: _Case, commitment: float) -> float:
    """What the relaxed problem maximises: Q plus the later gains."""
    model, value_table, winds, inputs, _, _ = case
    now = precise_action_value(model, value_table, winds, inputs, commitment)
    return now + _later_gain(case, commitment)


@inlined
def _precise_worth(case: _Case, commitment: float) -> float:
    """`_worth`, in the form that compiled code can take as an argument and still be cached."""
    return _worth(case, commitment)


@compiled_without_allocation
def _climb(case: _Case, start: float, gap: float, first: float, last: float) -> float:
    """The height of the peak that lies uphill from `start`."""
    low, best, high = max(start - gap, first), start, min(start + gap, last)
    left, peak, right = _worth(case, low), _worth(case, best), _worth(case, high)
    while left > peak:
        low, best, high = max(low - gap, first), low, best
        left, peak, right = _worth(case, low), left, peak
    while right > peak:
        low, best, high = best, high, min(high + gap, last)
        left, peak, right = peak, right, _worth(case, high)
    tolerance = _TOLERANCE_IN_STDS * case.inputs.wind_std
    return polish(_precise_worth, case, (low, best, high), (left, peak, right), tolerance)[1]


@inlined
def _best_corner(case: _Case, first: float, last: float) -> float:
    """The best commitment that leads to a concave corner of the later gains, or towards an end.

    Before a price spike, such a corner can make a peak that is too narrow for any scan.
    """
    model, _, _, (level, _, _, _, _, _), wind, gains = case
    stock, room, end = deliverable(model, level), absorbable(model, level), gains.shape[1] - 1
    best, best_worth = first, -math.inf
    for at in range(end + 1):
        surplus = surplus_to_reach(model, level, gains[LEVELS, at])
        if 0 < at < end:
            before = (gains[VALUES, at] - gains[VALUES, at - 1]) / (
                gains[LEVELS, at] - gains[LEVELS, at - 1]
            )
            after = (gains[VALUES, at + 1] - gains[VALUES, at]) / (
                gains[LEVELS, at + 1] - gains[LEVELS, at]
            )
            if before <= after or not -stock < surplus < room:
                continue
        commitment = min(max(wind - min(max(surplus, -stock), room), first), last)
        worth = _rough_worth(case, commitment)
        if worth > best_worth:
            best, best_worth = commitment, worth
    return best


@inlined
def _highest_worth(case: _Case) -> float:
    """The greatest `_worth` of any commitment, by a scan and a climb of every peak in it.

    The wind's noise smooths Q, so one point for each of its standard deviations is enough.
    Where the commitment moves the level, the later gains ripple with the table's columns, so the
    scan there is closer.
    """
    model, value_table, _, inputs, wind, _ = case
    level, std = inputs.level, inputs.wind_std
    first, last = curved_range(model, inputs)
    least = (last - first) / _MOST_SCAN_GAPS
    wide = max(min(std, (last - first) / 4), least)
    close = max(min(wide, model.capacity / (value_table.shape[1] - 3) / 2), wide / 8, least)
    moves = wind - absorbable(model, level) - wide, wind + deliverable(model, level)
    highest = max(_worth(case, model.min_commitment), _worth(case, model.max_commitment))
    point, before, here = first, -math.inf, _rough_worth(case, first)
    while here > -math.inf:
        gap = close if moves[0] < point < moves[1] else wide
        following = min(point + gap, last)
        after = _rough_worth(case, following) if following > point else -math.inf
        if before < here >= after:
            highest = max(highest, _climb(case, point, gap, first, last))
        point, before, here = following, here, after
    corner = _best_corner(case, first, last)
    if _worth(case, corner) > highest:
        return _climb(case, corner, close / 8, first, last)
    return highest


@compiled
def advantages(
    records: AnyArray, winds: Array, step: Step, levels: Array, taken: Array, gains: Array
) -> Array:
    """Q − V plus the later `gains`, at each level.

    It is for the commitment `taken` at that level, or for the best one where `taken` is NaN.
    """
    model, answers = records[0], np.empty(len(levels))
    for place in range(len(levels)):
        level = levels[place]
        inputs = DecisionInputs(
            level, step.forecast, model.wind_std, step.price, step.surplus_price, 0.0
        )
        case = _Case(model, step.values_ahead, winds, inputs, step.coming_wind, gains)
        worth = _highest_worth(case) if math.isnan(taken[place]) else _worth(case, taken[place])
        answers[place] = worth - read_value(model, step.values_now, winds, step.latest_wind, level)
    return answers
