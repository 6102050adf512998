"""The best commitment from a good guess, in about a quarter of the work of a search from nothing.

Along x, the slope of Q is positive while the store is full and negative once it is empty, and it
falls in between. Averaging over the wind adds no further change of sign. So Q has one peak. That
fails where an imbalance costs less than leaving the position, or pays, and there the whole range is
searched. With no position and no purchases, the only further peaks are the ends of the range.
"""

from wind_storage_env.model.compiled import spliced
from wind_storage_env.model.dynamics import cut_purchase, shortfall_price
from wind_storage_env.solver.action_value import Case, best_action, or_an_end, polish, worth_of

_PROBE_IN_STDS = 0.3
_GROWTH = 2.5


@spliced
def climb(case: Case, guess: float) -> tuple[float, float]:
    """The best commitment and its value."""
    model, _, _, (level, _, std, price, surplus_price, position) = case
    has_one_peak = (
        min(price - surplus_price, shortfall_price(model, price) - price) > model.adjustment_cost
    )
    if not has_one_peak and (model.adjustment_cost or model.min_commitment):
        return best_action(*case)
    least, most = cut_purchase(model, level, model.min_commitment), model.max_commitment
    best, value, above = min(max(guess, least), most), -1e300, guess > position
    # The position is a kink, so each side of it is climbed alone, and the second only from there.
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
    # So near, Q is a parabola.
    rise, fall = (value - behind_value) / (best - behind), (beyond_value - value) / (beyond - best)
    bend = (rise - fall) / (beyond - behind)
    slope = rise - bend * (best - behind)
    return (best + slope / (2 * bend), value + slope**2 / (4 * bend)) if bend > 0 else (best, value)
