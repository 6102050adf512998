"""The best commitment, found by walking uphill from a good guess.

Backward induction has such a guess from the neighbouring level, and this takes about a quarter of
the work of `best_action`, which searches the whole range.

Walking uphill is enough where Q has one peak. As the commitment grows, the slope of Q is positive
while the store ends up full, negative once it ends up empty, and falling in between. Averaging
over the wind adds no further change of sign. The argument fails where an imbalance pays, or costs
less than leaving the position. There the whole range is searched, unless there is no position and
no buying, in which case the only further peaks are the ends of the range.

A store's curves can add peaks anywhere. The walk then starts from the best of a rough scan.
"""

from wind_storage_env.model.compiled import inlined_for_curves, spliced
from wind_storage_env.model.dynamics import cut_purchase, cut_wind, shortfall_price
from wind_storage_env.model.parameters import Model
from wind_storage_env.model.store import absorbable, deliverable
from wind_storage_env.solver.action_value import (
    Case,
    Decision,
    best_action,
    or_an_end,
    polish,
    weigh_outcome,
    worth_of,
)

_PROBE_IN_STDS = 0.3
_GROWTH = 2.5
_ROUGH_CELLS = 12
# The mean of each quarter of a normal distribution.
_ROUGH_SHOCKS = (-1.27, -0.32, 0.32, 1.27)


def _near_highest_peak(model: Model, case: Case, least: float, most: float) -> float:
    """The best of some commitments, by a Q in which four winds stand for all."""
    _, value_table, winds, inputs = case
    level, forecast, std, _, _, _ = inputs
    low = max(cut_wind(model, forecast - std) - absorbable(model, level), least)
    high = min(cut_wind(model, forecast + std) + deliverable(model, level), most)
    best, best_value = low, -1e300
    for point in range(_ROUGH_CELLS + 1):
        commitment, value = low + (high - low) * point / _ROUGH_CELLS, 0.0
        decision = Decision(model, value_table, winds, inputs, commitment)
        for shock in _ROUGH_SHOCKS:
            value += weigh_outcome(decision, cut_wind(model, forecast + std * shock), 1.0)
        if value > best_value:
            best, best_value = commitment, value
    return best


inlined_for_curves(_near_highest_peak, lambda model, case, least, most: 0.0)


@spliced
def climb(case: Case, guess: float) -> tuple[float, float]:
    """The best commitment and its value."""
    model, _, _, (level, _, std, price, surplus_price, position) = case
    has_one_peak = (
        min(price - surplus_price, shortfall_price(model, price) - price) > model.adjustment_cost
    )
    if not has_one_peak and (model.adjustment_cost or model.min_commitment):
        return best_action(model, case.value_table, case.winds, case.inputs)
    least, most = cut_purchase(model, level, model.min_commitment), model.max_commitment
    if model.curved:
        guess = _near_highest_peak(model, case, least, most)
    best, value, above = min(max(guess, least), most), -1e300, guess > position
    # Q has a kink at the position. Climb on the guess's side of it, and go on to the other side
    # only if that climb ends at the position.
    for _ in range(2):
        low, high = least, most
        if model.adjustment_cost:
            low, high = (position, most) if above else (least, position)
        best, value = _climb_between(case, best, low, high, _PROBE_IN_STDS * std)
        if not model.adjustment_cost or best != position:
            break
        above = not above
    return (best, value) if has_one_peak else or_an_end(case, best, value)


@spliced
def _climb_between(
    case: Case, best: float, low: float, high: float, probe: float
) -> tuple[float, float]:
    """Walk uphill in growing steps until the peak is enclosed, then close in on it."""
    has_room_above = high - best >= min(probe, best - low)
    behind = min(best + probe, high) if has_room_above else max(best - probe, low)
    value, behind_value = worth_of(case, best), worth_of(case, behind)
    if behind_value > value:
        best, value, behind, behind_value = behind, behind_value, best, value
    step = best - behind
    while True:
        beyond = min(max(best + step, low), high)
        beyond_value = value if beyond == best else worth_of(case, beyond)
        if beyond_value <= value:
            break
        behind, behind_value, best, value = best, value, beyond, beyond_value
        step *= _GROWTH
    if beyond < behind:
        behind, behind_value, beyond, beyond_value = beyond, beyond_value, behind, behind_value
    if beyond - behind > 2.1 * probe:
        points, values = (behind, best, beyond), (behind_value, value, beyond_value)
        return polish(worth_of, case, points, values, probe / 3)
    if not behind < best < beyond:
        return best, value
    # The three points are so close that the parabola through them gives the peak.
    rise, fall = (value - behind_value) / (best - behind), (beyond_value - value) / (beyond - best)
    bend = (rise - fall) / (beyond - behind)
    slope = rise - bend * (best - behind)
    return (best + slope / (2 * bend), value + slope**2 / (4 * bend)) if bend > 0 else (best, value)
