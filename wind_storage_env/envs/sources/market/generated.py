"""The source for a market whose wind, prices and forecasts come from the generator."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Any

import numpy as np

from wind_storage_env.envs.sources.episode_start import EpisodeStart
from wind_storage_env.envs.sources.market.buffers import buffers_for
from wind_storage_env.envs.sources.source import Segment, Source, Yardstick
from wind_storage_env.model.parameters import Keys

if TYPE_CHECKING:
    from wind_storage_env.envs.sources.steppers import Stepper

_ONLY = np.zeros(1, np.int64)


class Generated(Source):
    """Each episode is generated a block of steps at a time."""

    def begin(self, keys: Keys, start: EpisodeStart) -> Segment:
        buffers = buffers_for(self.units, 1)
        first = buffers.start(_ONLY, keys[:1], start.states).item()
        state = None if start.state is None else start.state[: self.units.layout.state_size]
        return self._read(buffers.table, range(first, buffers.block.stop), state, buffers)

    def resume(self, segment: Segment) -> Segment:
        buffers = copy.deepcopy(segment.resume_from)
        buffers.advance(_ONLY)
        return self._read(buffers.table, buffers.block, segment.states[-1], buffers)

    def stepper(self, count: int) -> Stepper:
        from wind_storage_env.envs.sources.market.generated_stepper import GeneratedStepper

        return GeneratedStepper([self.units], count, buffers_for(self.units, count))

    def why_no_bound(self) -> str:
        return "In a market, optimal's own score shows how tight the yardstick is."

    def yardstick(self, episodes: int = 1, **solving: Any) -> Yardstick:
        if self.why_no_regret():
            return super().yardstick(episodes)
        from wind_storage_env.envs.sources.market.dispatch_yardstick import DispatchYardstick
        from wind_storage_env.envs.sources.market.market_yardstick import MarketYardstick

        kind = DispatchYardstick if self.model.dispatched else MarketYardstick
        return kind(self.units, episodes)
