"""Regret in a generated real-time market.

The solver is told an episode's day-ahead prices and its wind, even those that no observation shows
yet. It does not know the price's errors, which bring nearly all of the risk. What it is told can
only help it, so no policy beats it, and `optimal`'s score shows how little that help is worth.
"""

import math

import numpy as np

from wind_storage_env.envs.sources.market.block_yardstick import BlockYardstick
from wind_storage_env.model.dispatch import price_error
from wind_storage_env.model.market import step_table as columns
from wind_storage_env.model.parameters import Array, Indices
from wind_storage_env.model.units import Units
from wind_storage_env.solver.real_time.chain import chain_of
from wind_storage_env.solver.real_time.dispatch_values import regrets, values_along

_LEVEL_CELLS = 40
_LEAST_MEAN_CELLS = 14


class DispatchYardstick(BlockYardstick[Array]):
    """A solved block has a row for each step, with the value of each level after it.

    `fineness` multiplies the cells of the grid, both for the level and for the recent mean.
    """

    def __init__(self, units: Units, episodes: int, fineness: int = 1) -> None:
        super().__init__(units, episodes)
        gaps = len(units.scenario.fitted_chain().recent_means) + 1
        self._chain = chain_of(units.scenario, fineness * math.ceil(_LEAST_MEAN_CELLS / gaps))
        self._levels = fineness * _LEVEL_CELLS + 1

    def regret_of(self, key: int, step: int, state: list[float], taken: float) -> float:
        """The regret of one commitment."""
        number, place = divmod(step, self._units.model.episode_steps)
        (block,) = self._blocks([(key, number)])
        return self._measure(block, np.array([place]), np.array([state]), np.array([taken])).item()

    def _measure(self, block: Array, places: Indices, states: Array, taken: Array) -> Array:
        return regrets(self._units.records, block[places], states, taken)

    def _solve(self, name: tuple[int, int]) -> Array:
        buffers = self._generated(name)
        steps, recent = buffers.table.steps[:-1], buffers.table.steps[1:, columns.RECENT_ERROR]
        hours = steps[:, columns.OUTLOOK_ROW].astype(np.int64)
        day_ahead = buffers.table.published[columns.PRICES, hours].astype(np.float64)
        errors = price_error(self._units.model, steps[:, columns.PRICE], day_ahead)
        values, winds = np.empty((len(steps), self._levels)), steps[:, columns.WIND].copy()
        regimes = np.column_stack([errors, recent])
        values_along(self._units.records, self._chain, day_ahead, winds, regimes, values)
        return values[: len(buffers.block)].copy()
