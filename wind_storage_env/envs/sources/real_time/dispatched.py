"""The source that replays a real-time market's history."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from wind_storage_env.envs.sources.history.replayed import OnHistory
from wind_storage_env.envs.sources.real_time.dispatch_table import DispatchTable, lay_out_dispatch
from wind_storage_env.envs.sources.source import Segment
from wind_storage_env.model.parameters import Array

if TYPE_CHECKING:
    from wind_storage_env.envs.sources.steppers import Stepper


class Dispatched(OnHistory):
    """Its states hold the wind and the price of the coming step, where others hold the last's."""

    @functools.cached_property
    def table(self) -> DispatchTable:
        """The split's steps. It is large, so it is laid out only once an episode starts."""
        return lay_out_dispatch(self.replay, self.units)

    def resume(self, segment: Segment) -> Segment:
        return self._segment_from(segment.resume_from, None)

    def stepper(self, count: int) -> Stepper:
        from wind_storage_env.envs.sources.real_time.dispatch_stepper import DispatchStepper

        return DispatchStepper(self.units, count, self.table, self.replay)

    def _segment_through(self, rows: range, state: Array | None, resume_from: Any) -> Segment:
        shown = np.arange(rows.start, rows.stop + 1) - self.replay.rows.start
        states, observations = self.table.states_at(shown), self.table.observations[shown]
        if state is not None:
            states[0] = state
            observations[0] = self.table.observe(self.units, shown[:1], states[:1])[0]
        _, winds, prices = states[:-1].T
        # A shortfall and a surplus have no price of their own, and there is no position.
        inputs = np.column_stack([winds, prices, prices, prices, np.zeros(len(rows))])
        return Segment(states, observations, winds, inputs, resume_from)
