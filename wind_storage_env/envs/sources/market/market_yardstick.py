"""Regret in a generated market, by the solver that knows an episode's whole outlook.

An episode is solved in *blocks* of `EPISODE_STEPS` steps, so that it may run for any time. A block
is named by its episode's key and its number within that episode.
"""

import math
from collections import OrderedDict
from typing import Any, NamedTuple

import numpy as np

from wind_storage_env._moved import RenamedAttributes
from wind_storage_env._threads import map_on_all_cores
from wind_storage_env.envs.sources.market.episode_buffers import EpisodeBuffers
from wind_storage_env.model import dynamics
from wind_storage_env.model.dynamics import DECISION_COLUMN, DecisionInputs
from wind_storage_env.model.layout import LEVEL
from wind_storage_env.model.market import known_ahead
from wind_storage_env.model.market import step_table as columns
from wind_storage_env.model.parameters import EPISODE_STEPS, Array, Indices, Keys, wind_weights
from wind_storage_env.model.units import Units
from wind_storage_env.solver.market.induction import (
    decide_on_tables,
    hours_to_fill,
    market_grid,
    solve_outlook,
)

# The solver runs on past a block, so that its end has no effect: for two days, or for this many
# times the hours that the store takes to fill if that is longer.
_TAIL_HOURS = (48, 672)
_TAIL_IN_FILLINGS = 12
_BLOCKS_AT_ONCE = 64


class _Block(NamedTuple):
    """For each step: the value table, its wind grid, and the decision's inputs.

    The inputs lack what depends on the state. Their level is 0, and their forecast is only the
    weather's part, to which `wind_forecast` must be added.
    """

    value_tables: Array
    winds: Array
    decision_inputs: Array


class MarketYardstick(RenamedAttributes):
    """Solves each block of steps when it is first asked about, and keeps the latest ones."""

    accuracy = None

    def __init__(self, units: Units, episodes: int) -> None:
        self._units, self._grid = units, market_grid(units.scenario)
        self._most_kept, self._weights = 2 * episodes, wind_weights(units.scenario)
        # Arrays of one row, which `regret_of` reuses to save time.
        self._room = np.empty(1, np.int64), np.empty((1, 6)), np.empty(1)
        self._latest: tuple[tuple[int, int], _Block] | None = None
        self._solved: OrderedDict[tuple[int, int], _Block] = OrderedDict()
        hours = np.clip(_TAIL_IN_FILLINGS * hours_to_fill(units.scenario), *_TAIL_HOURS)
        self._tail = math.ceil(hours / units.scenario.step_hours)

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        super().__setstate__(attributes)
        # The record in an earlier release's pickle lacks the later fields.
        self._grid = self._grid._replace(records=self._units.records)

    def regret(self, keys: Keys, steps: Indices, states: Array, taken: Array) -> Array:
        """The regret of many commitments. The arguments broadcast against each other."""
        keys = np.broadcast_to(keys, taken.shape).ravel()
        steps = np.broadcast_to(steps, taken.shape).ravel()
        rows, regrets = states.reshape(-1, states.shape[-1]), np.empty(taken.size)
        numbers, places = np.divmod(steps, EPISODE_STEPS)
        order = np.lexsort((keys, numbers))
        changes = (np.diff(keys[order]) != 0) | (np.diff(numbers[order]) != 0)
        groups = np.split(order, np.flatnonzero(changes) + 1) if taken.size else []
        for first in range(0, len(groups), _BLOCKS_AT_ONCE):
            some = groups[first : first + _BLOCKS_AT_ONCE]
            blocks = self._blocks([(int(keys[at[0]]), int(numbers[at[0]])) for at in some])
            for at, block in zip(some, blocks, strict=True):
                regrets[at] = self._measure(block, places[at], rows[at], taken.flat[at])
        return regrets.reshape(taken.shape)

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
        decide_on_tables(
            self._grid.records,
            block.value_tables,
            block.winds,
            places,
            inputs,
            taken,
            best,
            regrets,
        )
        return np.asarray(regrets)

    def _blocks(self, names: list[tuple[int, int]]) -> list[_Block]:
        """The blocks with these keys and numbers."""
        missing = [name for name in names if name not in self._solved]
        if missing:
            self._solved.update(zip(missing, map_on_all_cores(self._solve, missing), strict=True))
        for name in names:
            self._solved.move_to_end(name)
        blocks = [self._solved[name] for name in names]
        while len(self._solved) > self._most_kept:
            self._solved.popitem(last=False)
        return blocks

    def _solve(self, name: tuple[int, int]) -> _Block:
        (key, number), model, grid = name, self._units.model, self._grid
        buffers, only = EpisodeBuffers(self._units, 1, self._tail), np.zeros(1, np.int64)
        buffers.start(only, np.array([key], np.uint64))
        for _ in range(number):
            buffers.advance(only)
        steps = buffers.table.steps[buffers.block.start :]
        prices = steps[:, columns.PRICE].copy()
        forecasts = buffers.table.published[columns.FORECASTS, buffers.block.start :].astype(
            np.float64
        )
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
