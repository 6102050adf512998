"""The source for many farms. It hands each episode to the generated market of its farm."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from wind_storage_env._moved import RenamedAttributes
from wind_storage_env.envs.sources.episode_start import EpisodeStart
from wind_storage_env.envs.sources.farms.fleet import Fleet, rows_by_farm
from wind_storage_env.envs.sources.market.generated import Generated
from wind_storage_env.envs.sources.source import Segment, Source, Yardstick
from wind_storage_env.model.parameters import Array, Indices, Keys

if TYPE_CHECKING:
    from wind_storage_env.envs.sources.steppers import Stepper


class DrawnFarms(Source):
    """An episode here is the one that its farm's own market would generate for the same key."""

    def __init__(self, fleet: Fleet) -> None:
        super().__init__(fleet.farms[0])
        self._fleet, self._markets = fleet, [Generated(farm) for farm in fleet.farms]

    def begin(self, keys: Keys, start: EpisodeStart) -> Segment:
        farm = self._fleet.chosen(keys[:1], start).item()
        if start.states is not None:
            start = EpisodeStart(start.states[:, : self.units.layout.size])
        return self._with_numbers(farm, self._markets[farm].begin(keys[:1], start))

    def resume(self, segment: Segment) -> Segment:
        return self._with_numbers(segment.farm, self._markets[segment.farm].resume(segment))

    def stepper(self, count: int) -> Stepper:
        from wind_storage_env.envs.sources.farms.farms_stepper import FarmsStepper

        return FarmsStepper(self._fleet, count)

    def why_no_bound(self) -> str:
        return self._markets[0].why_no_bound()

    def why_no_regret(self) -> str | None:
        return next(filter(None, (market.why_no_regret() for market in self._markets)), None)

    def yardstick(self, episodes: int = 1, **solving: Any) -> Yardstick:
        if self.why_no_regret():
            return super().yardstick(episodes)
        each = -(-episodes // len(self._markets))
        return _FarmsYardstick(self._fleet, [market.yardstick(each) for market in self._markets])

    def on_farms(self, yardstick: Yardstick, farms: Indices) -> Yardstick:
        assert isinstance(yardstick, _FarmsYardstick)
        return _FarmsYardstick(self._fleet, yardstick.yardsticks, farms)

    def _with_numbers(self, farm: int, segment: Segment) -> Segment:
        """A market's segment, with the farm's numbers appended to each observation."""
        numbers = np.tile(self._fleet.numbers[farm], (len(segment.observations), 1))
        observations = np.hstack([segment.observations, numbers])
        return dataclasses.replace(segment, observations=observations, farm=farm)


@dataclasses.dataclass(frozen=True)
class _FarmsYardstick(RenamedAttributes):
    """Passes each decision to the yardstick of its own farm."""

    fleet: Fleet
    yardsticks: list[Yardstick]
    farms: Indices | None = None  # of the decisions to come; if None, those that their keys draw
    accuracy = None

    def regret(self, keys: Keys, steps: Indices, states: Array, taken: Array) -> Array:
        keys = np.broadcast_to(keys, taken.shape).ravel()
        steps = np.broadcast_to(steps, taken.shape).ravel()
        rows, regrets = states.reshape(-1, states.shape[-1]), np.empty(taken.size)
        for farm, at in rows_by_farm(self._farms_of(keys)):
            yardstick = self.yardsticks[farm]
            regrets[at] = yardstick.regret(keys[at], steps[at], rows[at], taken.flat[at])
        return regrets.reshape(taken.shape)

    def regret_of(self, key: int, step: int, state: list[float], taken: float) -> float:
        farm = self._farms_of(np.array([key], np.uint64)).item()
        return self.yardsticks[farm].regret_of(key, step, state, taken)

    def _farms_of(self, keys: Keys) -> Indices:
        return self.fleet.chosen(keys, EpisodeStart(farms=self.farms))


_FarmsJudge = _FarmsYardstick  # as released pickles name it
