"""Where new episodes start, as `reset` tells it to a source or a stepper."""

from __future__ import annotations

from typing import NamedTuple

from wind_storage_env.model.parameters import Array, Indices, Mask


class EpisodeStart(NamedTuple):
    """What `reset` was asked for. Where a field is None, the episode's key decides.

    Attributes:
        states: A state for each environment. A simulator gives whole raw observations, and its
            episodes then keep all that these show.
        row: The row of a history at which all the environments start.
        farms: A farm for each environment.
    """

    states: Array | None = None
    row: int | None = None
    farms: Indices | None = None

    @property
    def state(self) -> Array | None:
        """The state of a single environment."""
        return None if self.states is None else self.states[0]

    def of(self, envs: Mask) -> EpisodeStart:
        """The part that concerns some of the environments."""
        states = None if self.states is None else self.states[envs]
        return EpisodeStart(states, self.row, None if self.farms is None else self.farms[envs])
