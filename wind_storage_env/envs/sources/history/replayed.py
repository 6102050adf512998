"""The source that replays a history's own wind, prices and forecasts."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from wind_storage_env.envs.sources.episode_start import EpisodeStart
from wind_storage_env.envs.sources.history.dispatch_table import lay_out_dispatch
from wind_storage_env.envs.sources.history.history_table import lay_out
from wind_storage_env.envs.sources.history.replay import Replay
from wind_storage_env.envs.sources.source import Segment, Source
from wind_storage_env.model.market.step_table import StepTable, margins
from wind_storage_env.model.parameters import Array, Keys
from wind_storage_env.model.units import Units
from wind_storage_env.scenario.declarations import MAX_MAGNITUDE

if TYPE_CHECKING:
    from wind_storage_env.envs.sources.steppers import Stepper


class Replayed(Source):
    """Reads a step table in which the history's row r is the row `lead` + r."""

    follows_model = False

    def __init__(self, units: Units, replay: Replay, real_time: bool) -> None:
        super().__init__(units)
        self.replay, self._real_time = replay, real_time
        self.lead = -replay.rows.start if self.model.dispatched else margins(self.model)[0]

    @functools.cached_property
    def table(self) -> StepTable:
        """The steps. They can be many, so they are laid out only once an episode starts."""
        if self.model.dispatched:
            return lay_out_dispatch(self.replay, self.scenario)
        return lay_out(self.replay, self.scenario, self._real_time)

    @property
    def limits(self) -> tuple[float, float, float]:
        # Limits taken from the values would tell the agent of the future.
        return MAX_MAGNITUDE, -MAX_MAGNITUDE, MAX_MAGNITUDE

    def row_of(self, start: object) -> int:
        return self.replay.row_of(start)

    def begin(self, keys: Keys, start: EpisodeStart) -> Segment:
        first = int(self.replay.first_rows(keys)[0]) if start.row is None else start.row
        return self._segment_from(first, start.state)

    def resume(self, segment: Segment) -> Segment:
        return self._segment_from(segment.resume_from, segment.states[-1])

    def stepper(self, count: int) -> Stepper:
        from wind_storage_env.envs.sources.history.replayed_stepper import ReplayedStepper

        return ReplayedStepper(self.units, count, self.table, self.replay, self.lead)

    def _segment_from(self, row: int, state: Array | None) -> Segment:
        left, steps = int(self.replay.steps_left[row]), self.model.episode_steps
        rows = range(self.lead + row, self.lead + row + min(left, steps))
        return self._read(self.table, rows, state, row + steps if left > steps else None)

    def why_not_optimal(self) -> str:
        if self._real_time:
            return "It is the best plan on the forecast prices, not the history's optimum."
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
        } | ({"prices": "real-time"} if self._real_time else {})

    def time_of(self, start: int | None) -> np.datetime64:
        return np.datetime64(self.replay.history.times[self.row_of(start)], "m")

    def why_no_regret(self) -> str | None:
        return "No optimum is known for a replayed history."
