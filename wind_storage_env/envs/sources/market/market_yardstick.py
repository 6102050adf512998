"""Regret in a generated market, by the solver that knows an episode's whole outlook."""

from typing import Any, NamedTuple

import numpy as np

from wind_storage_env.envs.sources.market.block_yardstick import BlockYardstick
from wind_storage_env.model import dynamics
from wind_storage_env.model.building import wind_weights
from wind_storage_env.model.dynamics import DECISION_COLUMN, DecisionInputs
from wind_storage_env.model.layout import LEVEL
from wind_storage_env.model.market import known_ahead
from wind_storage_env.model.market import step_table as columns
from wind_storage_env.model.parameters import EPISODE_STEPS, Array, Indices
from wind_storage_env.model.units import Units
from wind_storage_env.solver.market.induction import decide_on_tables, market_grid, solve_outlook


class _Block(NamedTuple):
    """For each step: the value table, its wind grid, and the decision's inputs.

    The inputs lack what depends on the state. Their level is 0, and their forecast is only the
    weather's part, to which `wind_forecast` must be added.
    """

    value_tables: Array
    winds: Array
    decision_inputs: Array


class MarketYardstick(BlockYardstick[_Block]):
    """The yardstick of a day-ahead market."""

    def __init__(self, units: Units, episodes: int) -> None:
        super().__init__(units, episodes)
        self._grid, self._weights = market_grid(units.scenario), wind_weights(units.scenario)
        # Arrays of one row, which `regret_of` reuses to save time.
        self._room = np.empty(1, np.int64), np.empty((1, 6)), np.empty(1)
        self._latest: tuple[tuple[int, int], _Block] | None = None

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        super().__setstate__(attributes)
        # The record in an earlier release's pickle lacks the later fields.
        self._grid = self._grid._replace(records=self._units.records)

    def regret_of(self, key: int, step: int, state: list[float], taken: float) -> float:
        """The regret of one commitment."""
        number, place = divmod(step, EPISODE_STEPS)
        if self._latest is None or self._latest[0] != (key, number):
            self._latest = (key, number), self._blocks([(key, number)])[0]
        value_tables, winds, decision_inputs = self._latest[1]
        at, inputs, given = self._room[:3]
        inputs[0] = decision_inputs[place]
        at[0], given[0], inputs[0, DECISION_COLUMN.level] = place, taken, state[LEVEL]
        forecast = dynamics.wind_forecast(self._units.model, self._weights, state)
        inputs[0, DECISION_COLUMN.forecast] += forecast
        best, regret = np.empty(1), np.empty(1)
        decide_on_tables(self._grid.records, value_tables, winds, at, inputs, given, best, regret)
        return regret.item()

    def _measure(self, block: _Block, places: Indices, states: Array, taken: Array) -> Array:
        inputs, (best, regrets) = block.decision_inputs[places], np.empty((2, len(places)))
        inputs[:, DECISION_COLUMN.level] = states[:, LEVEL]
        forecasts = dynamics.wind_forecast(self._units.model, self._weights, states.T)
        inputs[:, DECISION_COLUMN.forecast] += forecasts
        tables = self._grid.records, block.value_tables, block.winds
        decide_on_tables(*tables, places, inputs, taken, best, regrets)
        return np.asarray(regrets)

    def _solve(self, name: tuple[int, int]) -> _Block:
        buffers, model, grid = self._generated(name), self._units.model, self._grid
        steps = buffers.table.steps[buffers.block.start :]
        prices = steps[:, columns.PRICE].copy()
        published = buffers.table.published[:, buffers.block.start :]
        forecasts = published[columns.FORECASTS].astype(np.float64)
        value_tables, winds = grid.blank(len(steps))
        # The last day lies a day or more after any step that is scored, so it needs less detail.
        detailed, scratch = len(steps) - model.steps_in_a_day, value_tables[0].copy()
        solve_outlook(grid, prices, forecasts, value_tables, winds, len(steps), detailed, scratch)
        inputs = DecisionInputs(
            level=np.zeros(len(steps)),
            forecast=steps[:, columns.SHIFT],
            wind_std=model.wind_std * known_ahead.error_factor(model, grid.error_shape, forecasts),
            price=prices,
            surplus_price=steps[:, columns.SURPLUS_PRICE],
            position=dynamics.day_ahead_position(model, forecasts, prices),
        )
        return _Block(value_tables, winds, np.column_stack(inputs))
