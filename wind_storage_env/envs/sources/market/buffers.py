"""Choosing the buffers that generate a market's episodes."""

from wind_storage_env.envs.sources.market.dispatch_buffers import DispatchBuffers
from wind_storage_env.envs.sources.market.episode_buffers import EpisodeBuffers
from wind_storage_env.model.units import Units

Buffers = EpisodeBuffers | DispatchBuffers


def buffers_for(units: Units, count: int, tail: int = 0) -> Buffers:
    """Buffers for `count` episodes, each with at least `tail` rows after its block."""
    return (DispatchBuffers if units.model.dispatched else EpisodeBuffers)(units, count, tail)
