"""Backward induction over (step, level, wind), given a market's outlook.

The *outlook* is the price and the weather forecast of every step. The yardstick solves an
episode's whole outlook, and `planner.py` the part that an observation shows.

Each step gets a value table (see `action_value.py`): the value of the state after that step, by
its wind and the level that it ends at. The value of an empty store is subtracted, since no
decision depends on it.
"""

import math
from typing import NamedTuple

import numpy as np

from wind_storage_env.model.building import build_model
from wind_storage_env.model.compiled import compiled_without_allocation, inlined
from wind_storage_env.model.dynamics import (
    DecisionInputs,
    day_ahead_position,
    decision_inputs_in,
    surplus_price,
)
from wind_storage_env.model.market.known_ahead import error_factor
from wind_storage_env.model.parameters import AnyArray, Array, Indices, Model
from wind_storage_env.model.store import discharging_income
from wind_storage_env.scenario import Scenario
from wind_storage_env.solver.action_value import Case, action_value, best_action
from wind_storage_env.solver.market.climbing import climb

_WIND_NODES, _WIND_NODES_AT_A_LIMIT = 5, 7
_DEAR_POSITION = 0.1  # an adjustment cost above this share of the price's standard deviation
_ERROR_REACH_IN_STDS = 2.5
_LEVEL_CELLS = (8, 36)
_CELLS_PER_FULL_STEP = 6
# What is left at the end is valued at the mean price of this share of the last day.
_LAST_SHARE_OF_DAY = 0.5


class MarketGrid(NamedTuple):
    """A market's constants for compiled code, with the size of its value tables."""

    records: AnyArray  # the model, from `Model.as_record`
    error_shape: Array  # how the forecast's error grows with the forecast
    persistence: float  # α, the share of that error that carries over to the next step
    wind_nodes: int
    level_cells: int
    usual_nodes: int  # the wind nodes that are used in a step that cannot reach the export limit

    def blank(self, *shape: int) -> tuple[Array, Array]:
        """Zeroed arrays of this shape of value tables, and of the winds of their rows."""
        winds = np.zeros((*shape, self.wind_nodes))
        return np.zeros((*winds.shape, self.level_cells + 3)), winds


def market_grid(scenario: Scenario, resolution: float = 1.0) -> MarketGrid:
    """Choose the numbers of levels and winds. `resolution` multiplies both.

    The value bends on the scale of a forecast error and of a step at full power, so the cells
    follow those.
    """
    assert scenario.outlook is not None
    model, weight = build_model(scenario), (*scenario.wind.ar, 0.0)[0]
    full_step = min(model.charge_limit, model.discharge_limit, model.capacity)
    cell = max(model.wind_std, full_step / _CELLS_PER_FULL_STEP)
    cells = np.clip(2 * round(model.capacity / cell / 2), *_LEVEL_CELLS)
    # A dear position makes the store take up lasting errors, so its value turns with the wind.
    gaps = (_WIND_NODES - 1) * (1 + (model.adjustment_cost > _DEAR_POSITION * model.price_scale))
    nodes = round(gaps * resolution) + 1 if weight else 1
    shape = np.array(scenario.outlook.error_shape)
    is_limited = weight and model.export_limit < model.wind_ceiling
    most = max(nodes, _WIND_NODES_AT_A_LIMIT) if is_limited else nodes
    return MarketGrid(model.as_record(), shape, weight, most, round(cells * resolution), nodes)


def hours_to_fill(scenario: Scenario) -> float:
    """About how long the store takes to fill, at its full power or else from the mean wind."""
    model = build_model(scenario)
    usual_charge = min(model.charge_limit, model.wind_mean) or math.inf
    return model.capacity / usual_charge * scenario.step_hours


@inlined
def error_std(grid: MarketGrid, forecast: float) -> float:
    """σ(F), the standard deviation of the wind's noise at this weather forecast."""
    model = grid.records[0]
    return float(model.wind_std * error_factor(model, grid.error_shape, forecast))


@inlined
def place_winds(grid: MarketGrid, forecast: float, winds: Array) -> None:
    """Fill `winds` with the nodes for a step, which span its likely winds.

    Usually they crowd towards calm, where the wind limits charging, and any spare ones repeat the
    last and cost nothing to solve. Where the connection may be full, the value turns sharply with
    the wind, so all the nodes are used and evenly spaced.
    """
    model = grid.records[0]
    reach = _ERROR_REACH_IN_STDS * error_std(grid, forecast) / math.sqrt(1 - grid.persistence**2)
    low, high = max(forecast - reach, 0.0), min(forecast + reach, model.wind_ceiling)
    used, crowding = (len(winds), 0.0) if high > model.export_limit else (grid.usual_nodes, 0.7)
    for node in range(len(winds)):
        share = min(node / max(used - 1, 1), 1.0)
        winds[node] = low + (high - low) * share * (1 - crowding + crowding * share)


@inlined
def fill_last_table(model: Model, prices: Array, value_table: Array) -> None:
    """The value after the last step: what the store can soon deliver, at the latest prices."""
    count, total = min(int(model.steps_in_a_day * _LAST_SHARE_OF_DAY), len(prices)), 0.0
    for step in range(len(prices) - count, len(prices)):
        total += prices[step]
    worth = max(discharging_income(model, total / count), 0.0)
    for node in range(value_table.shape[0]):
        for column in range(value_table.shape[1]):
            level = model.capacity * (column - 1) / (value_table.shape[1] - 3)
            value_table[node, column] = worth * min(level, model.discharge_limit * model.ahead)


@inlined
def prepare_tables(
    grid: MarketGrid,
    prices: Array,
    forecasts: Array,
    value_tables: Array,
    winds: Array,
    changed: int,
    detailed: int,
) -> int:
    """Place the wind nodes and fill the last table. Return the step to work back from."""
    model, last = grid.records[0], len(prices) - 1
    for step in range(last + 1):
        if step < detailed:
            place_winds(grid, forecasts[step], winds[step])
        else:
            winds[step, :] = forecasts[step]
    fill_last_table(model, prices, value_tables[last])
    # The last table depends on the prices of the last half day, and all the others depend on it.
    return changed if changed + model.steps_in_a_day * _LAST_SHARE_OF_DAY <= last else last


@inlined
def copy_row(value_table: Array, source: int, target: int) -> None:
    """Copy one row of a table to another, without the temporary array that slices would need."""
    for column in range(value_table.shape[1]):
        value_table[target, column] = value_table[source, column]


@inlined
def finish_row(values: Array) -> None:
    """Take off the empty store's value, and extend the values by a parabola to the ghost levels."""
    last, empty = len(values) - 1, values[1]
    for column in range(1, last):
        values[column] -= empty
    values[0] = 3 * (values[1] - values[2]) + values[3]
    values[last] = 3 * (values[last - 1] - values[last - 2]) + values[last - 3]


@compiled_without_allocation
def solve_outlook(
    grid: MarketGrid,
    prices: Array,
    forecasts: Array,
    value_tables: Array,
    winds: Array,
    changed: int,
    detailed: int,
    best: Array,
) -> None:
    """Fill in the value table and the wind nodes of each step of an outlook.

    Args:
        grid: The market's constants.
        prices: The price of each step.
        forecasts: The weather forecast of each step.
        value_tables: From `grid.blank`, or from an earlier solution.
        winds: Likewise.
        changed: How many steps at the start differ from that earlier solution's outlook. The
            tables of the later steps are kept. With no earlier solution, give all the steps.
        detailed: How many steps at the start get all the wind nodes. The later ones matter less,
            and get one node at the forecast, which is several times quicker.
        best: Scratch space in the shape of one value table, for the best commitments.
    """
    model = grid.records[0]
    start = prepare_tables(grid, prices, forecasts, value_tables, winds, changed, detailed)
    for step in range(start, 0, -1):
        price, std = prices[step], error_std(grid, forecasts[step])
        for_surplus = surplus_price(model, price)
        position = day_ahead_position(model, forecasts[step], price)
        for node in range(grid.wind_nodes - 1, -1, -1):
            error = winds[step - 1, node] - forecasts[step - 1]
            forecast = forecasts[step] + grid.persistence * error
            values = value_tables[step - 1, node]
            above = min(node + 1, grid.wind_nodes - 1)
            calmer_by = winds[step - 1, node] - winds[step - 1, above]
            if above > node and calmer_by == 0.0:
                copy_row(value_tables[step - 1], above, node)
                copy_row(best, above, node)
                continue
            for place in range(grid.level_cells + 1):
                level = model.capacity * place / grid.level_cells
                inputs = DecisionInputs(level, forecast, std, price, for_surplus, position)
                case = Case(model, value_tables[step], winds[step], inputs)
                guess = _guess(best, node, place, forecast, grid.persistence * calmer_by)
                best[node, place], values[place + 1] = climb(case, guess)
            finish_row(values)


@inlined
def _guess(best: Array, node: int, place: int, forecast: float, calmer_by: float) -> float:
    """Guess the best commitment from those found at the next windier node and at lower levels."""
    if node + 1 < len(best):
        shift = best[node, place - 1] - best[node + 1, place - 1] if place else calmer_by
        return float(best[node + 1, place] + shift)
    if place == 0:
        return forecast
    return float(2 * best[node, place - 1] - best[node, max(place - 2, 0)])


@compiled_without_allocation
def decide_on_tables(
    records: AnyArray,
    value_tables: Array,
    winds: Array,
    steps: Indices,
    decision_inputs: Array,
    taken: Array,
    commitments: Array,
    regrets: Array,
) -> None:
    """For each row of `decision_inputs`, write the best commitment and the regret of `taken`.

    `steps` says which value table each row is decided on.
    """
    model = records[0]
    for row in range(len(steps)):
        table, nodes = value_tables[steps[row]], winds[steps[row]]
        inputs = decision_inputs_in(decision_inputs, row)
        commitments[row], best = best_action(model, table, nodes, inputs)
        regrets[row] = max(best - action_value(model, table, nodes, inputs, taken[row]), 0.0)


def best_commitments(
    records: AnyArray, tables: Array, winds: Array, steps: Indices, inputs: DecisionInputs[Array]
) -> Array:
    """The commitments of `decide_on_tables`, where no regret is wanted."""
    taken, best, regrets = np.zeros((3, len(steps)))
    decide_on_tables(records, tables, winds, steps, np.column_stack(inputs), taken, best, regrets)
    return np.asarray(best)


def best_for_one_step(model: Model, inputs: DecisionInputs[Array]) -> Array:
    """The commitments that earn most in the coming step, as if nothing followed it."""
    worthless, steps = np.zeros((1, 1, 4)), np.zeros(len(inputs.level), np.int64)
    return best_commitments(model.as_record(), worthless, np.zeros((1, 1)), steps, inputs)


Mesh = MarketGrid  # as released pickles name it
