"""The source that replays a history's own wind, prices and forecasts."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np

from wind_storage_env.envs.sources.episode_start import EpisodeStart
from wind_storage_env.envs.sources.history.history_table import lay_out
from wind_storage_env.envs.sources.history.replay import Replay
from wind_storage_env.envs.sources.source import Segment, Source
from wind_storage_env.model.market.step_table import margins
from wind_storage_env.model.parameters import Array, Keys
from wind_storage_env.model.units import Units
from wind_storage_env.scenario.sections import MAX_MAGNITUDE

if TYPE_CHECKING:
    from wind_storage_env.envs.sources.steppers import Stepper


class OnHistory(Source):
    """What every replay shares: where its episodes start and end, and what results say of it."""

    follows_model = False

    def __init__(self, units: Units, replay: Replay) -> None:
        super().__init__(units)
        self.replay = replay

    @property
    def limits(self) -> tuple[float, float, float]:
        # Limits taken from the values would tell the agent of the future.
        return MAX_MAGNITUDE, -MAX_MAGNITUDE, MAX_MAGNITUDE

    def row_of(self, start: object) -> int:
        return self.replay.row_of(start)

    def begin(self, keys: Keys, start: EpisodeStart) -> Segment:
        first = int(self.replay.first_rows(keys)[0]) if start.row is None else start.row
        return self._segment_from(first, start.state)

    def _segment_from(self, row: int, state: Array | None) -> Segment:
        left, steps = int(self.replay.steps_left[row]), self.model.episode_steps
        rows = range(row, row + min(left, steps))
        return self._segment_through(rows, state, row + steps if left > steps else None)

    @abstractmethod
    def _segment_through(self, rows: range, state: Array | None, resume_from: Any) -> Segment:
        """The segment through some rows of the history, from `state` if one is given."""

    def why_not_optimal(self) -> str:
        return "It is the solver's policy for the fitted model, not the history's optimum."

    def passes(self) -> list[range]:
        first = self.replay.rows.start
        return [range(rows.start - first, rows.stop - first) for rows in self.replay.stretches()]

    def record(self) -> dict[str, Any]:
        replay = self.replay
        first, last = replay.history.times[[replay.rows[0], replay.rows[-1]]].astype("M8[m]")
        return {
            "fingerprint": replay.fingerprint(),
            "split": replay.split,
            "first_hour": f"{first}Z",
            "last_hour": f"{last}Z",
            "imbalance": replay.imbalance,
            "notes": list(replay.history.notes),
        }

    def time_of(self, start: int | None) -> np.datetime64:
        return np.datetime64(self.replay.history.times[self.row_of(start)], "m")

    def why_no_regret(self) -> str | None:
        return "No optimum is known for a replayed history."


class Replayed(OnHistory):
    """Reads a step table with `lead` rows of margin, so the history's row r is its lead + r."""

    def __init__(self, units: Units, replay: Replay, real_time: bool) -> None:
        super().__init__(units, replay)
        self.lead, self._real_time = margins(self.model)[0], real_time
        self.table = lay_out(replay, self.scenario, real_time)

    def resume(self, segment: Segment) -> Segment:
        return self._segment_from(segment.resume_from, segment.states[-1])

    def stepper(self, count: int) -> Stepper:
        from wind_storage_env.envs.sources.history.replayed_stepper import ReplayedStepper

        return ReplayedStepper(self.units, count, self.table, self.replay)

    def record(self) -> dict[str, Any]:
        return super().record() | ({"prices": "real-time"} if self._real_time else {})

    def why_not_optimal(self) -> str:
        if self._real_time:
            return "It is the best plan on the forecast prices, not the history's optimum."
        return super().why_not_optimal()

    def _segment_through(self, rows: range, state: Array | None, resume_from: Any) -> Segment:
        shifted = range(self.lead + rows.start, self.lead + rows.stop)
        return self._read(self.table, shifted, state, resume_from)
