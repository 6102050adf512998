"""Exact dynamic programming over the store's level, when wind and prices are known.

The value of the level is then piecewise linear, so each step's can be kept exactly as a *curve*: a
list of corners, each with a level and a value. Unlike a linear program this needs no concavity,
which fails when a price is negative or a shortfall pays. Every candidate commitment is priced by
the environment's own `settle`, or in a real-time market its `dispatch`.

`steps` always means an array of settlement inputs. The curves lie one after another in the array
`curves`, where curve i fills the columns from `starts[i]` to `starts[i + 1]`. Curve 0 is the one
after the last step.
"""

import math
from typing import NamedTuple

from wind_storage_env.model import dynamics, store
from wind_storage_env.model.compiled import compiled_without_allocation, inlined
from wind_storage_env.model.dispatch import dispatch
from wind_storage_env.model.parameters import Array, Indices, Model
from wind_storage_env.solver.action_value import locate

# The rows of `curves`. A target is a corner's level that it may pay to aim for.
LEVELS, VALUES, TARGETS = range(3)
# The columns of a plan, which has a row for each step.
COMMITMENT, REVENUE = range(2)


class Stage(NamedTuple):
    """One step, and the curve that follows it."""

    inputs: dynamics.SettlementInputs[float]
    levels: Array
    values: Array
    targets: Array


# The best commitment lies at an end of its range, at a kink of `settle`, or leads to a target.
# These *choices* are numbered: commit the least, fill the store, leave it idle, drain it, commit
# the most, stop at `surplus_at_kink`, and then reach each target.
_FIRST_TARGET = 6
ROOM_PER_CURVE = 64
_RELATIVE_TOLERANCE = 1e-10


@inlined
def play(
    model: Model, level: float, commitment: float, inputs: dynamics.SettlementInputs[float]
) -> tuple[float, float]:
    """The level after a step, and the step's revenue."""
    if model.dispatched:
        return dispatch(model, level, commitment, inputs.wind, inputs.price)[:2]
    return dynamics.settle(model, level, commitment, *inputs[:])[:2]


@inlined
def surplus_range(model: Model, wind: float) -> tuple[float, float]:
    """The least and the most surplus that the connection and the action space allow."""
    if model.dispatched:
        return -model.export_limit, wind + model.import_limit
    return wind - model.max_commitment, wind - model.min_commitment


@inlined
def surplus_at_kink(model: Model, inputs: dynamics.SettlementInputs[float]) -> float:
    """The surplus at which the price of one more MWh for the store changes.

    That is where the commitment equals the position. In a real-time market it is where the store
    starts or stops taking wind that would be spilled, which is free.
    """
    if model.dispatched:
        return inputs.wind - model.export_limit if inputs.price > 0.0 else model.import_limit
    return inputs.wind - inputs.position


@inlined
def _stage_at(model: Model, steps: Array, step: int, curves: Array, start: int, end: int) -> Stage:
    """Gather a step and the curve after it, and find that curve's targets.

    A corner is a target if, at this step's price, stored energy is worth having below the corner
    and not above it.

    The slices are not reference-counted, so only code that allocates nothing may call this.
    """
    inputs = dynamics.settlement_inputs_at(steps, step)
    # At the margin, a move towards the position saves its cost, and a move away pays it.
    prices = inputs.price - model.adjustment_cost, inputs.price + model.adjustment_cost
    if model.dispatched:
        prices = inputs.price, 0.0
    found = start
    for at in range(start + 1, end - 1):
        below = (curves[VALUES, at] - curves[VALUES, at - 1]) / (
            curves[LEVELS, at] - curves[LEVELS, at - 1]
        )
        above = (curves[VALUES, at + 1] - curves[VALUES, at]) / (
            curves[LEVELS, at + 1] - curves[LEVELS, at]
        )
        for price in prices:
            charging = store.charging_cost(model, price) / model.retention
            discharging = store.discharging_income(model, price) / model.retention
            if below >= charging > above or below >= discharging > above:
                curves[TARGETS, found] = curves[LEVELS, at]
                found += 1
                break
    levels, values = curves[LEVELS, start:end], curves[VALUES, start:end]
    return Stage(inputs, levels, values, curves[TARGETS, start:found])


@inlined
def _try_choice(model: Model, stage: Stage, level: float, choice: int) -> tuple[float, float]:
    """The commitment that a choice means at a level, and its worth: revenue plus later value."""
    inputs, levels, values, targets = stage
    room, stock = store.absorbable(model, level), store.deliverable(model, level)
    if choice < _FIRST_TARGET:
        surplus = (math.inf, room, 0.0, -stock, -math.inf, surplus_at_kink(model, inputs))[choice]
    else:
        wanted = store.surplus_to_reach(model, level, targets[choice - _FIRST_TARGET])
        surplus = min(max(wanted, -stock), room)
    commitment = dynamics.cut_commitment(model, inputs.wind - surplus)
    if model.dispatched:
        commitment = inputs.wind - min(max(surplus, -stock), room)
    after, revenue = play(model, level, commitment, inputs)
    low, high, weight = locate(levels, after)
    return commitment, float(revenue + values[low] + weight * (values[high] - values[low]))


@compiled_without_allocation
def _best_choice(model: Model, stage: Stage, level: float) -> tuple[int, float, float]:
    """The best choice at a level, its commitment and its worth."""
    best, best_commitment, best_worth = 0, 0.0, -math.inf
    for choice in range(_FIRST_TARGET + len(stage.targets)):
        if choice == _FIRST_TARGET - 1 and not (model.adjustment_cost or model.dispatched):
            continue
        commitment, worth = _try_choice(model, stage, level, choice)
        if worth > best_worth:
            best, best_commitment, best_worth = choice, commitment, worth
    return best, best_commitment, best_worth


@inlined
def _next_origin(
    model: Model, levels: Array, corner: int, surplus: float, past: float
) -> tuple[int, float]:
    """The lowest level above `past` from which this surplus ends exactly on a corner.

    The search starts at `corner`. Return the corner that is found, and that level.
    """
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

    The new curve can have a corner at each level from which idling, charging most, draining most
    or stopping at the kink ends on a corner of the later curve. It can also have one where the
    store's room meets a limit of the connection. Between those levels every choice's worth is a
    straight line, so the only further corners are where the best lines cross. The loop visits all
    of these levels from empty to full.
    """
    (wind, price, shortfall_price, _, _), levels, values, _ = stage
    money = (abs(price) + abs(shortfall_price)) * (model.max_commitment + model.capacity)
    tolerance = _RELATIVE_TOLERANCE * (money + abs(values[-1]))
    end, left, left_value, left_choice, right = start, 0.0, 0.0, 0, 0.0
    idle = charged = drained = kept = 0
    rooms = (-model.min_commitment, wind - model.export_limit)
    least, most = surplus_range(model, wind)
    kink = surplus_at_kink(model, stage.inputs)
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
            before, before_value = curves[LEVELS, end - 2], curves[VALUES, end - 2]
            chord = before_value + (left - before) / (right - before) * (value - before_value)
            if abs(chord - left_value) <= tolerance:
                end -= 1
        curves[LEVELS, end], curves[VALUES, end] = right, value
        end, left, left_value, left_choice = end + 1, right, value, choice
        if left >= model.capacity:
            return end
        idle, by_idling = _next_origin(model, levels, idle, 0.0, left)
        charged, by_charging = _next_origin(model, levels, charged, most, left)
        drained, by_draining = _next_origin(model, levels, drained, least, left)
        right = min(min(by_idling, by_charging), min(by_draining, model.capacity))
        if model.adjustment_cost or model.dispatched:
            kept, by_keeping = _next_origin(model, levels, kept, kink, left)
            right = min(right, by_keeping)
        for room in rooms:
            level = model.capacity - store.level_change(model, room)
            if left < level < right:
                right = level
    return 0


@compiled_without_allocation
def fill_curves(model: Model, steps: Array, discount: float, curves: Array, starts: Indices) -> int:
    """Given curve 0, add the curve after each earlier step in turn, while there is room.

    Return the number of curves. Their values are discounted, and relative to the empty store's.
    """
    for count in range(1, len(steps)):
        start = starts[count]
        stage = _stage_at(model, steps, len(steps) - count, curves, starts[count - 1], start)
        end = _step_back(model, stage, curves, start)
        if end == 0:
            return count
        for column in range(end - 1, start - 1, -1):
            curves[VALUES, column] = discount * (curves[VALUES, column] - curves[VALUES, start])
        starts[count + 1] = end
    return len(steps)


@compiled_without_allocation
def follow_curves(
    model: Model, steps: Array, curves: Array, starts: Indices, level: float, plan: Array
) -> float:
    """Fill `plan` with each step's best commitment and its revenue, and return the last level."""
    for step in range(len(steps)):
        curve = len(steps) - 1 - step
        stage = _stage_at(model, steps, step, curves, starts[curve], starts[curve + 1])
        plan[step, COMMITMENT] = commitment = _best_choice(model, stage, level)[1]
        level, plan[step, REVENUE] = play(model, level, commitment, stage.inputs)
    return level
