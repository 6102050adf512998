"""The value of the level when wind and prices are known, as a list of corners.

That value is piecewise linear, so dynamic programming can carry it exactly. Unlike a linear
program this needs no concavity, which fails when a price is negative or a shortfall pays. Every
candidate is priced by the environment's own `settle`.

Curves lie one after another in a `curves`, which has three rows: the corners' levels, their values,
and room for a curve's targets. Curve i fills the columns from `starts[i]` to `starts[i + 1]`.
"""

import math

from wind_storage_env.model import dynamics, store
from wind_storage_env.model.compiled import compiled_without_allocation, inlined
from wind_storage_env.model.parameters import Array, Indices, Model
from wind_storage_env.solver.action_value import locate

Starts = Indices
# An hour, the levels and values of the curve after it, and the levels that it may pay to aim for.
Stage = tuple[dynamics.SettlementInputs[float], Array, Array, Array]

# The best commitment lies at an end of its range, at a kink of `settle`, or leads to a target.
# These choices are numbered: commit least, fill, idle, drain, commit all, keep the position, then
# each target.
_FIRST_TARGET = 6
ROOM_PER_CURVE = 64
_RELATIVE_TOLERANCE = 1e-10


@inlined
def _stage_at(model: Model, hours: Array, step: int, curves: Array, start: int, end: int) -> Stage:
    """A step and the curve after it. A target is a peak of the value less the level's cost.

    The slices are not reference-counted, so only code that allocates nothing may call this.
    """
    hour = dynamics.settlement_inputs_at(hours, step)
    found = start
    for at in range(start + 1, end - 1):
        below = (curves[1, at] - curves[1, at - 1]) / (curves[0, at] - curves[0, at - 1])
        above = (curves[1, at + 1] - curves[1, at]) / (curves[0, at + 1] - curves[0, at])
        # At the margin, a move towards the position saves its cost, and a move away pays it.
        for price in (hour.price - model.adjustment_cost, hour.price + model.adjustment_cost):
            charging = store.charging_cost(model, price) / model.retention
            discharging = store.discharging_income(model, price) / model.retention
            if below >= charging > above or below >= discharging > above:
                curves[2, found] = curves[0, at]
                found += 1
                break
    return hour, curves[0, start:end], curves[1, start:end], curves[2, start:found]


@inlined
def _try_choice(model: Model, stage: Stage, level: float, choice: int) -> tuple[float, float]:
    """The commitment that a choice means at a level, and its worth."""
    (wind, price, penalty, surplus_price, position), levels, values, targets = stage
    room, stock = store.absorbable(model, level), store.deliverable(model, level)
    if choice < _FIRST_TARGET:
        surplus = (math.inf, room, 0.0, -stock, -math.inf, wind - position)[choice]
    else:
        wanted = store.surplus_to_reach(model, level, targets[choice - _FIRST_TARGET])
        surplus = min(max(wanted, -stock), room)
    commitment = dynamics.cut_commitment(model, wind - surplus)
    after, revenue, _, _ = dynamics.settle(
        model, level, commitment, wind, price, penalty, surplus_price, position
    )
    low, high, weight = locate(levels, after)
    return commitment, float(revenue + values[low] + weight * (values[high] - values[low]))


@compiled_without_allocation
def _best_choice(model: Model, stage: Stage, level: float) -> tuple[int, float, float]:
    """The best choice at a level, its commitment and its worth."""
    best, best_commitment, best_worth = 0, 0.0, -math.inf
    for choice in range(_FIRST_TARGET + len(stage[3])):
        if choice == _FIRST_TARGET - 1 and not model.adjustment_cost:
            continue
        commitment, worth = _try_choice(model, stage, level, choice)
        if worth > best_worth:
            best, best_commitment, best_worth = choice, commitment, worth
    return best, best_commitment, best_worth


@inlined
def _next_origin(
    model: Model, levels: Array, corner: int, surplus: float, past: float
) -> tuple[int, float]:
    """The first corner to which a surplus leads from a level above `past`, and that level."""
    change = store.level_change(
        model, min(max(surplus, -model.discharge_limit), model.charge_limit)
    )
    while corner < len(levels):
        origin = min(levels[corner] / model.retention, model.capacity) - change
        if origin > past:
            return corner, origin
        corner += 1
    return corner, math.inf


@inlined
def _step_back(model: Model, stage: Stage, curves: Array, start: int) -> int:
    """Write the curve before a stage from the column `start`. Return its end, or 0 if out of room.

    Between the levels from which the largest, the smallest, no charge or the position leads to a
    corner, and those at which the store's room meets a limit of the connection, every
    choice's worth is a straight line. The curve has further corners where the best lines cross.
    """
    (wind, price, penalty, _, position), levels, values, _ = stage
    money = (abs(price) + abs(penalty)) * (model.max_commitment + model.capacity)
    tolerance = _RELATIVE_TOLERANCE * (money + abs(values[-1]))
    end, left, left_value, left_choice, right = start, 0.0, 0.0, 0, 0.0
    idle = charged = drained = kept = 0
    rooms = (-model.min_commitment, wind - model.export_limit)
    while end < curves.shape[1]:
        choice, _, value = _best_choice(model, stage, right)
        if choice != left_choice and right - left > _RELATIVE_TOLERANCE * model.capacity:
            lead = left_value - _try_choice(model, stage, left, choice)[1]
            lag = value - _try_choice(model, stage, right, left_choice)[1]
            crossing = left + (right - left) * lead / (lead + lag)
            if min(lead, lag) > tolerance and left < crossing < right:
                right = crossing
                continue
        if end - start > 1:
            before, before_value = curves[0, end - 2], curves[1, end - 2]
            chord = before_value + (left - before) / (right - before) * (value - before_value)
            if abs(chord - left_value) <= tolerance:
                end -= 1
        curves[0, end], curves[1, end] = right, value
        end, left, left_value, left_choice = end + 1, right, value, choice
        if left >= model.capacity:
            return end
        idle, by_idling = _next_origin(model, levels, idle, 0.0, left)
        charged, by_charging = _next_origin(
            model, levels, charged, wind - model.min_commitment, left
        )
        drained, by_draining = _next_origin(
            model, levels, drained, wind - model.max_commitment, left
        )
        right = min(min(by_idling, by_charging), min(by_draining, model.capacity))
        if model.adjustment_cost:
            kept, by_keeping = _next_origin(model, levels, kept, wind - position, left)
            right = min(right, by_keeping)
        for room in rooms:
            level = model.capacity - store.level_change(model, room)
            if left < level < right:
                right = level
    return 0


@compiled_without_allocation
def fill_curves(model: Model, hours: Array, discount: float, curves: Array, starts: Starts) -> int:
    """From curve 0, after the last hour, add that after each earlier hour while there is room.

    Return the number of curves. Their values are discounted, and relative to the empty store's.
    """
    for count in range(1, len(hours)):
        start = starts[count]
        stage = _stage_at(model, hours, len(hours) - count, curves, starts[count - 1], start)
        end = _step_back(model, stage, curves, start)
        if end == 0:
            return count
        for column in range(end - 1, start - 1, -1):
            curves[1, column] = discount * (curves[1, column] - curves[1, start])
        starts[count + 1] = end
    return len(hours)


@compiled_without_allocation
def follow_curves(
    model: Model, hours: Array, curves: Array, starts: Starts, level: float, plan: Array
) -> float:
    """Fill `plan` with each hour's best commitment and its revenue, and return the last level."""
    for step in range(len(hours)):
        curve = len(hours) - 1 - step
        stage = _stage_at(model, hours, step, curves, starts[curve], starts[curve + 1])
        plan[step, 0] = commitment = _best_choice(model, stage, level)[1]
        level, plan[step, 1], _, _ = dynamics.settle(model, level, commitment, *stage[0][:])
    return level
