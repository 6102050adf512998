"""The stepper for a vector environment on a history."""

import numpy as np

from wind_storage_env.envs.sources.episode_start import EpisodeStart
from wind_storage_env.envs.sources.history.replay import Replay
from wind_storage_env.envs.sources.step_loops import CURSOR, STEPS_LEFT
from wind_storage_env.envs.sources.steppers import TableStepper
from wind_storage_env.model.market.step_table import StepTable
from wind_storage_env.model.parameters import Array, Indices, Keys
from wind_storage_env.model.units import Units


class ReplayedStepper(TableStepper):
    """All the environments read the history's one step table, each at its own row."""

    def __init__(
        self, units: Units, count: int, table: StepTable, replay: Replay, lead: int
    ) -> None:
        super().__init__([units], count, table)
        self._replay, self._lead = replay, lead

    def history_rows(self) -> Indices:
        return np.asarray(self.clocks[CURSOR] - self._lead)

    def _position(self, envs: Indices, keys: Keys, start: EpisodeStart) -> Array:
        rows = self._replay.first_rows(keys) if start.row is None else np.full(len(keys), start.row)
        # An episode stops at a gap, or at the end of the split.
        steps_left = np.minimum(self.clocks[STEPS_LEFT, envs], self._replay.steps_left[rows])
        self.clocks[STEPS_LEFT, envs] = steps_left
        return self._move_to(envs, self._lead + rows)
