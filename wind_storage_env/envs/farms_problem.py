"""The problem of `WindStorageFarms-v0`: many markets, of which each episode plays one."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from wind_storage_env.envs import arguments
from wind_storage_env.envs.problem import Problem
from wind_storage_env.envs.sources.farms.drawn_farms import DrawnFarms
from wind_storage_env.envs.sources.farms.fleet import Fleet, rows_by_farm
from wind_storage_env.envs.sources.source import Source
from wind_storage_env.model.layout import Layout
from wind_storage_env.model.parameters import Array, Float32Array, Indices
from wind_storage_env.scenario import Scenario, farm_sets


@dataclasses.dataclass(frozen=True, eq=False)
class FarmsProblem(Problem):
    """`scenario` and `model` are the first farm's, and stand only for what all the farms share."""

    listed: tuple[Scenario, ...] = ()
    changes: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # to each of a set's farms

    @classmethod
    def of(cls, farms: Any, changes: Mapping[str, Any], scaled: bool) -> FarmsProblem:
        """The problem on a set's farms or on a list of them."""
        listed = arguments.chosen_farms(farms, changes)
        name = farms if isinstance(farms, str) else None
        return cls(listed[0], scaled, listed=listed, farm_set=name, changes=changes)

    @functools.cached_property
    def farms(self) -> Sequence[Problem]:
        return [Problem(scenario, self.scaled) for scenario in self.listed]

    @functools.cached_property
    def source(self) -> Source:
        return DrawnFarms(self._fleet)

    @functools.cached_property
    def layout(self) -> Layout:
        return dataclasses.replace(self.model.layout, farm_names=self._fleet.names)

    @functools.cached_property
    def state_bounds(self) -> tuple[Array, Array]:
        """What every farm allows, since `reset` takes a state before it draws the farm."""
        lows, highs = zip(*(farm.state_bounds for farm in self.farms), strict=True)
        return np.max(lows, axis=0), np.min(highs, axis=0)

    def on_split(self, split: str) -> Problem:
        """The same problem on another set of farms."""
        return self.of(split, self.changes, self.scaled)

    def for_validation(self) -> Problem:
        return self if self.farm_set is None else self.on_split("validation")

    def farms_of(self, observations: Array) -> Indices:
        return self._fleet.shown(observations)

    def observe(self, states: Any) -> Float32Array:
        farms = self._fleet.raw.shown(states)
        seen = self._observe(states, *self._scalings[:, farms])
        seen[..., self.layout.farm] = self._fleet.numbers[farms]
        return seen

    def states_of(self, observations: Array) -> Array:
        if not self.scaled:
            return observations
        farms = self.farms_of(observations)
        states = self._states_of(observations, *self._scalings[:, farms])
        states[..., self.layout.farm] = self._fleet.raw.numbers[farms]
        return states

    def actions_for(self, states: Array, commitments: Array) -> Float32Array:
        actions = self.by_farm(lambda farm: self.farms[farm].actions_for, states, commitments)
        return actions.astype(np.float32)

    def commitments_of(self, states: Array, actions: Array) -> Array:
        return self.by_farm(lambda farm: self.farms[farm].commitments_of, states, actions)

    def by_farm(self, method_of: Callable[[int], Any], states: Array, *columns: Array) -> Array:
        """A number for each row of raw observations, from a method of that row's own market."""
        answers, market = np.empty(len(states)), states[:, : self.layout.farm.start]
        for farm, rows in rows_by_farm(self._fleet.raw.shown(states)):
            answer = method_of(farm)(market[rows], *(column[rows] for column in columns))
            answers[rows] = np.reshape(answer, len(rows))
        return answers

    @functools.cached_property
    def _fleet(self) -> Fleet:
        return Fleet(self.farms)

    @functools.cached_property
    def _scalings(self) -> Array:
        """The centres and the units, by farm. Those of the farm's numbers go unused."""
        scalings = np.stack([farm.scaling for farm in self.farms], axis=1)
        return np.pad(scalings, [(0, 0), (0, 0), (0, len(self._fleet.names))], constant_values=1)

    @functools.cached_property
    def _spaces(self) -> tuple[Box[Any], Box[Any]]:
        # Our sets share their spaces, so that a model or a wrapper made on one fits the others.
        names = farm_sets.SET_SIZES if self.farm_set else ()
        farms = [farm for name in names for farm in arguments.chosen_farms(name, self.changes)]
        return _spaces_around(tuple(farms or self.listed), self.scaled)


@functools.lru_cache(maxsize=8)
def _spaces_around(scenarios: tuple[Scenario, ...], scaled: bool) -> tuple[Box[Any], Box[Any]]:
    farms = [Problem(scenario, scaled) for scenario in scenarios]
    seen = np.array([farm.observation_bounds() for farm in farms])
    numbers = Fleet(farms).numbers
    taken = (-1.0, 1.0) if scaled else [farm.model.commitment_range for farm in farms]
    # Gymnasium warns of a box with no width, which a number that all farms share would give.
    low = np.append(seen[:, 0].min(axis=0), numbers.min(axis=0) - 1)
    high = np.append(seen[:, 1].max(axis=0), numbers.max(axis=0) + 1)
    return Box(low, high), Box(np.float32(np.min(taken)), np.float32(np.max(taken)), (1,))
