"""Regret in a generated market, by the solver that knows an episode's whole outlook."""

import math
from collections import OrderedDict
from typing import NamedTuple

import numpy as np

from wind_storage_env._moved import RenamedAttributes
from wind_storage_env._threads import map_on_all_cores
from wind_storage_env.envs.sources.market.episode_buffers import EpisodeBuffers
from wind_storage_env.model import dynamics
from wind_storage_env.model.layout import LEVEL
from wind_storage_env.model.market import known_ahead
from wind_storage_env.model.market import step_table as columns
from wind_storage_env.model.parameters import EPISODE_STEPS, Array, Indices, Keys, wind_weights
from wind_storage_env.model.units import Units
from wind_storage_env.solver.market.induction import decide_on_tables, market_grid, solve_outlook

# The solver runs on past a block, so that its end has no effect: for two days, or for this many
# times the hours that the store takes to fill if that is longer.
_TAIL_HOURS = (48, 672)
_TAIL_IN_FILLINGS = 12
_BLOCKS_AT_ONCE = 64


class _Block(NamedTuple):
    """For each step: its sheet, its wind nodes, and a prospect that lacks the state."""

    value_tables: Array
    winds: Array
    all_inputs: Array


class MarketYardstick(RenamedAttributes):
    """Solves each block of steps when it is first asked about, and keeps the latest ones."""

    accuracy = None

    def __init__(self, units: Units, episodes: int) -> None:
        self._units, self._grid = units, market_grid(units.scenario)
        self._most_kept, self._weights = 2 * episodes, wind_weights(units.scenario)
        self._room = np.empty(1, np.int64), np.empty((1, 6)), np.empty(1), np.empty((2, 1))
        self._latest: tuple[tuple[int, int], _Block] | None = None
        self._solved: OrderedDict[tuple[int, int], _Block] = OrderedDict()
        model, step = units.model, units.scenario.step_hours
        filling = model.capacity / (min(model.charge_limit, model.wind_mean) or math.inf) * step
        self._tail = math.ceil(np.clip(_TAIL_IN_FILLINGS * filling, *_TAIL_HOURS) / step)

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
        value_tables, winds, all_inputs = self._latest[1]
        at, inputs, given, answers = self._room
        inputs[0] = all_inputs[place]
        at[0], given[0], inputs[0, 0] = place, taken, state[LEVEL]
        inputs[0, 1] += dynamics.wind_forecast(self._units.model, self._weights, state)
        decide_on_tables(self._grid.records, value_tables, winds, at, inputs, given, answers)
        return answers.item(1)

    def _measure(self, block: _Block, places: Indices, states: Array, taken: Array) -> Array:
        all_inputs, answers = block.all_inputs[places], np.empty((2, len(places)))
        all_inputs[:, 0] = states[:, LEVEL]
        all_inputs[:, 1] += dynamics.wind_forecast(self._units.model, self._weights, states.T)
        decide_on_tables(
            self._grid.records, block.value_tables, block.winds, places, all_inputs, taken, answers
        )
        return np.asarray(answers[1])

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
        solve_outlook(grid, prices, forecasts, value_tables, winds, value_tables[0].copy())
        stds = model.wind_std * known_ahead.error_factor(model, grid.error_shape, forecasts)
        known = (0 * prices, steps[:, columns.SHIFT], stds, prices, steps[:, columns.SURPLUS_PRICE])
        positions = dynamics.day_ahead_position(model, forecasts, prices)
        return _Block(value_tables, winds, np.column_stack([*known, positions]))
