"""The best commitments when wind and prices are known: for `mpc` and for the hindsight bound.

The value of the level is then piecewise linear, so dynamic programming can carry it exactly as a
list of corners. Unlike a linear program this needs no concavity, which fails when a price is
negative or a shortfall pays. Every candidate is priced by the environment's own `settle`.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from wind_storage_env.model.compiled import compiled, inlined
from wind_storage_env.model.dynamics import (
    absorbable,
    advance_state,
    cut_wind,
    deliverable,
    next_price,
    settle,
    shortfall_price,
    surplus_price,
    surplus_to_reach,
    wind_forecast,
)
from wind_storage_env.model.parameters import Array, Model
from wind_storage_env.solver.action_value import locate

# The wind, the price, and the prices of a shortfall and of a surplus, in one step.
Hour = tuple[float, float, float, float]

_RELATIVE_TOLERANCE = 1e-10


@inlined
def _hour_at(hours: Array, step: int) -> Hour:
    return hours[step, 0], hours[step, 1], hours[step, 2], hours[step, 3]


@inlined
def _worth(model: Model, curve: Array, level: float, hour: Hour, commitment: float) -> float:
    after, revenue, _, _ = settle(model, level, commitment, hour[0], hour[1], hour[2], hour[3])
    low, high, weight = locate(curve[0], after)
    return float(revenue + curve[1, low] + weight * (curve[1, high] - curve[1, low]))


@inlined
def _best_step(model: Model, curve: Array, level: float, hour: Hour) -> tuple[float, float]:
    """The best commitment and its worth. It lies at a kink of `settle` or a corner of `curve`."""
    wind, room, stock = hour[0], absorbable(model, level), deliverable(model, level)
    best, best_worth = 0.0, _worth(model, curve, level, hour, 0.0)
    surpluses = (room, 0.0, -stock, -np.inf)
    for index in range(len(surpluses) + curve.shape[1] - 2):
        if index < len(surpluses):
            surplus = surpluses[index]
        else:
            surplus = surplus_to_reach(model, level, curve[0, index - len(surpluses) + 1])
            if not -stock < surplus < room:
                continue
        commitment = min(max(wind - surplus, 0.0), model.max_commitment)
        worth = _worth(model, curve, level, hour, commitment)
        if worth > best_worth:
            best, best_worth = commitment, worth
    return best, best_worth


@compiled
def _corner_levels(model: Model, curve: Array, wind: float) -> Array:
    """The levels from which the largest, the smallest or no charge leads to a corner of `curve`."""
    levels = np.empty(3 * curve.shape[1] + 2)
    levels[0], levels[1], count = 0.0, model.capacity, 2
    for surplus in (0.0, wind, wind - model.max_commitment):
        if surplus > 0:
            change = model.charge_efficiency * min(surplus, model.charge_limit)
        else:
            change = max(surplus, -model.discharge_limit) / model.discharge_efficiency
        for corner in curve[0]:
            level = min(corner / model.retention, model.capacity) - change
            if 0.0 < level < model.capacity:
                # An insertion sort, since there are few and they come nearly in order.
                place = count
                while levels[place - 1] > level:
                    levels[place] = levels[place - 1]
                    place -= 1
                levels[place], count = level, count + 1
    return levels[:count]


@compiled
def _step_back(model: Model, curve: Array, hour: Hour, discount: float, concave: bool) -> Array:
    """The discounted value of the level one step earlier, as rows of levels and of values."""
    levels = _corner_levels(model, curve, hour[0])
    money = (abs(hour[1]) + abs(hour[2])) * (model.max_commitment + model.capacity)
    tolerance = _RELATIVE_TOLERANCE * (money + abs(curve[1, -1]))
    corners = [(0.0, _best_step(model, curve, 0.0, hour)[1])]
    pending = corners[:0]
    for level in levels[1:]:
        pending.append((level, _best_step(model, curve, level, hour)[1]))
        while pending:
            (left, left_value), (right, right_value) = corners[-1], pending[-1]
            # Between two such levels the value is a maximum of lines. Bisect to where they cross.
            if not concave and right - left > _RELATIVE_TOLERANCE * model.capacity:
                middle = (left + right) / 2
                value = _best_step(model, curve, middle, hour)[1]
                if (left_value + right_value) / 2 - value > tolerance:
                    pending.append((middle, value))
                    continue
            if len(corners) > 1:
                start, start_value = corners[-2]
                share = (left - start) / (right - start) if right > start else 0.0
                if abs(start_value + share * (right_value - start_value) - left_value) <= tolerance:
                    corners.pop()
            corners.append(pending.pop())
    earlier = np.empty((2, len(corners)))
    for index, (level, value) in enumerate(corners):
        earlier[0, index], earlier[1, index] = level, discount * (value - corners[0][1])
    return earlier


@compiled
def _value_curves(model: Model, hours: Array, discount: float) -> list[Array]:
    """The value of the level after each step, the last step first. Leftovers are worth nothing."""
    curve = np.zeros((2, 2))
    curve[0, 1] = model.capacity
    curves, concave = [curve], True
    for step in range(len(hours) - 1, 0, -1):
        wind, price, penalty, salvage = hour = _hour_at(hours, step)
        # While no imbalance pays and no excess is forced to lose money, the plan is a linear
        # program and its value is concave.
        concave &= penalty >= max(price, 0.0) >= salvage and max(price, salvage) >= 0.0
        concave &= wind <= model.max_commitment
        curves.append(_step_back(model, curves[-1], hour, discount, concave))
    return curves


def hindsight_plans(records: NDArray[Any], paths: Array) -> tuple[Array, Array]:
    """The commitments that earn most on each path from an empty store, and what each step earns.

    `paths` has the shape (paths, steps, 4), with an `Hour` for each step. Without the last
    column, a surplus earns the model's own price.
    """
    if paths.shape[-1] == 3:
        paths = np.dstack([paths, surplus_price(records[0], paths[..., 1])])
    return _plan_paths(records, np.ascontiguousarray(paths))


@compiled
def _plan_paths(records: NDArray[Any], paths: Array) -> tuple[Array, Array]:
    model = records[0]
    commitments, revenues = np.empty(paths.shape[:2]), np.empty(paths.shape[:2])
    for path, hours in enumerate(paths):
        curves, level = _value_curves(model, hours, 1.0), 0.0
        for step in range(len(hours)):
            hour = _hour_at(hours, step)
            commitments[path, step], _ = _best_step(model, curves[-1 - step], level, hour)
            level, revenues[path, step], _, _ = settle(model, level, commitments[path, step], *hour)
    return commitments, revenues


@compiled
def first_step(model: Model, hours: Array, level: float) -> float:
    """The first commitment of the best discounted plan for these hours."""
    curve = _value_curves(model, hours, model.discount)[-1]
    return _best_step(model, curve, min(max(level, 0.0), model.capacity), _hour_at(hours, 0))[0]


@compiled
def first_steps(records: NDArray[Any], weights: Array, states: Array, horizon: int) -> Array:
    """From each state, the first commitment of the best plan if wind and price meet forecasts."""
    model = records[0]
    up, down = model.spike_up_chance, model.spike_down_chance
    mean_spike = up * model.spike_up_size - down * model.spike_down_size
    commitments, hours = np.empty(len(states)), np.empty((horizon, 4))
    for row in range(len(states)):
        ahead = states[row].copy()
        for step in range(horizon):
            wind = cut_wind(model, wind_forecast(model, weights, ahead))
            price = next_price(model, ahead[-1], mean_spike)
            hours[step, 0], hours[step, 1] = wind, price
            hours[step, 2] = shortfall_price(model, price)
            hours[step, 3] = surplus_price(model, price)
            advance_state(ahead, 0.0, wind, price)
        commitments[row] = first_step(model, hours, states[row, 0])
    return commitments
