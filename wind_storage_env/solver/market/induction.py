"""Backward induction over (step, level, wind), given a market's outlook.

Each step has a value table: the value of what it leads to, by its wind and the next level. Values
leave out that of an empty store, which no decision affects.
"""

import math
from typing import NamedTuple

import numpy as np

from wind_storage_env.model.compiled import compiled_without_allocation, inlined
from wind_storage_env.model.dynamics import day_ahead_position, surplus_price
from wind_storage_env.model.market.known_ahead import error_factor
from wind_storage_env.model.parameters import AnyArray, Array, Indices, Model, build_model
from wind_storage_env.model.store import discharging_income
from wind_storage_env.scenario import Scenario
from wind_storage_env.solver.action_value import DecisionInputs, action_value, best_action
from wind_storage_env.solver.market.climbing import climb

_WIND_NODES, _WIND_NODES_AT_A_LIMIT = 5, 7
_DEAR_POSITION = 0.1  # of the price's standard deviation
_ERROR_REACH_IN_STDS = 2.5
_LEVEL_CELLS = (8, 36)
_CELLS_PER_FULL_STEP = 6
# What is left at the end is valued at the mean price of this share of the last day.
_LAST_SHARE_OF_DAY = 0.5


class MarketGrid(NamedTuple):
    """A market's constants for compiled code, with the size of its sheets."""

    records: AnyArray
    error_shape: Array
    persistence: float  # α
    wind_nodes: int
    level_cells: int
    usual_nodes: int  # of the wind's, in a step that cannot reach the export limit

    def blank(self, *shape: int) -> tuple[Array, Array]:
        """Room for sheets, which have a ghost level at each end, and for their wind nodes."""
        winds = np.zeros((*shape, self.wind_nodes))
        return np.zeros((*winds.shape, self.level_cells + 3)), winds


def market_grid(scenario: Scenario, resolution: float = 1.0) -> MarketGrid:
    """The value bends on the scale of a forecast error, and of a step at full power."""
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


@inlined
def error_std(grid: MarketGrid, forecast: float) -> float:
    """σ(F)."""
    model = grid.records[0]
    return float(model.wind_std * error_factor(model, grid.error_shape, forecast))


@inlined
def place_winds(grid: MarketGrid, forecast: float, winds: Array) -> None:
    """Nodes over a step's likely winds. They crowd towards calm, which limits charging.

    Where the connection may be full, the value turns sharply in the wind, and every node is used
    and evenly spaced. Elsewhere the spare ones repeat the last, and cost nothing to solve.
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
def copy_row(value_table: Array, source: int, target: int) -> None:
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
    best: Array,
) -> None:
    """Fill in the sheet and the wind nodes of every step of an outlook.

    `best` has room for a sheet's commitments. Each is guessed from its neighbours.
    """
    model, last = grid.records[0], len(prices) - 1
    for step in range(last + 1):
        place_winds(grid, forecasts[step], winds[step])
    # The last day lies a day or more after any step that is judged, so one wind will do there.
    for step in range(max(last + 1 - model.steps_in_a_day, 0), last + 1):
        for node in range(grid.wind_nodes):
            winds[step, node] = forecasts[step]
    fill_last_table(model, prices, value_tables[last])
    for step in range(last, 0, -1):
        price, std = prices[step], error_std(grid, forecasts[step])
        paid = surplus_price(model, price), day_ahead_position(model, forecasts[step], price)
        for node in range(grid.wind_nodes - 1, -1, -1):
            error = winds[step - 1, node] - forecasts[step - 1]
            forecast, values = (
                forecasts[step] + grid.persistence * error,
                value_tables[step - 1, node],
            )
            above = min(node + 1, grid.wind_nodes - 1)
            calmer_by = winds[step - 1, node] - winds[step - 1, above]
            if above > node and calmer_by == 0.0:
                copy_row(value_tables[step - 1], above, node)
                copy_row(best, above, node)
                continue
            for place in range(grid.level_cells + 1):
                level = model.capacity * place / grid.level_cells
                case = model, value_tables[step], winds[step], (level, forecast, std, price, *paid)
                guess = _guess(best, node, place, forecast, grid.persistence * calmer_by)
                best[node, place], values[place + 1] = climb(case, guess)
            finish_row(values)


@inlined
def _guess(best: Array, node: int, place: int, forecast: float, calmer_by: float) -> float:
    """Carry on from the lower levels at this wind, or else from the windier node."""
    if node + 1 < len(best):
        shift = best[node, place - 1] - best[node + 1, place - 1] if place else calmer_by
        return float(best[node + 1, place] + shift)
    if place == 0:
        return forecast
    return float(2 * best[node, place - 1] - best[node, max(place - 2, 0)])


@inlined
def inputs_at(all_inputs: Array, row: int) -> DecisionInputs:
    """A row as the tuple that `best_action` takes."""
    given = all_inputs[row]
    return given[0], given[1], given[2], given[3], given[4], given[5]


@compiled_without_allocation
def decide_on_tables(
    records: AnyArray,
    value_tables: Array,
    winds: Array,
    steps: Indices,
    all_inputs: Array,
    taken: Array,
    answers: Array,
) -> None:
    """For each prospect, on its step's sheet: the best commitment, and the regret of `taken`."""
    model = records[0]
    for row in range(len(steps)):
        value_table, nodes, inputs = (
            value_tables[steps[row]],
            winds[steps[row]],
            inputs_at(all_inputs, row),
        )
        answers[0, row], best = best_action(model, value_table, nodes, inputs)
        answers[1, row] = max(
            best - action_value(model, value_table, nodes, inputs, taken[row]), 0.0
        )


def best_for_one_step(model: Model, all_inputs: Array) -> Array:
    """The commitments that earn most in the coming step, as if nothing followed it."""
    count = len(all_inputs)
    nothing = np.zeros((1, 1, 4)), np.zeros((1, 1)), np.zeros(count, np.int64)
    answers = np.empty((2, count))
    decide_on_tables(model.as_record(), *nothing, all_inputs, np.zeros(count), answers)
    return np.asarray(answers[0])


Mesh = MarketGrid  # as released pickles name it
