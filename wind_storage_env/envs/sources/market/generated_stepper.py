"""The stepper for a vector environment in a generated market."""

from collections.abc import Sequence

import numpy as np

from wind_storage_env.envs.sources.episode_start import EpisodeStart
from wind_storage_env.envs.sources.market.buffers import Buffers
from wind_storage_env.envs.sources.step_loops import CURSOR, STEPS_LEFT
from wind_storage_env.envs.sources.steppers import Observations, TableStepper
from wind_storage_env.model.parameters import AnyArray, Array, Indices, Keys
from wind_storage_env.model.units import Units


class GeneratedStepper(TableStepper):
    """Each environment reads its own slot of the episode buffers."""

    def __init__(self, farms: Sequence[Units], count: int, buffers: Buffers) -> None:
        super().__init__(farms, count, buffers.table)
        self._buffers, self._first_rows = buffers, buffers.first_rows(np.arange(count))
        self._steps_in_hand = 0  # until some environment reaches the end of its block

    def step(self, actions: AnyArray, observations: Observations, outcomes: Array) -> int:
        if self._steps_in_hand <= 0:
            self._refill()
        self._steps_in_hand -= 1
        return super().step(actions, observations, outcomes)

    def _refill(self) -> None:
        """Generate the next block for each environment that has used up its own."""
        block, going_on = len(self._buffers.block), self.clocks[STEPS_LEFT] > 0
        spent = np.flatnonzero(going_on & (self.clocks[CURSOR] - self._first_rows == block))
        if len(spent):
            self._buffers.advance(spent)
            self.clocks[CURSOR, spent] = self._first_rows[spent]
        taken = (self.clocks[CURSOR] - self._first_rows)[going_on]
        self._steps_in_hand = block - int(taken.max(initial=0))

    def _position(self, envs: Indices, keys: Keys, start: EpisodeStart) -> Array:
        return self._move_to(envs, self._buffers.start(envs, keys, start.states))
