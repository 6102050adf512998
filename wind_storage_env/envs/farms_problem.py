"""The problem of `WindStorageFarms-v0`: many markets, of which each episode plays one."""

from __future__ import annotations

import dataclasses
import functools
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from wind_storage_env.envs.problem import Problem
from wind_storage_env.envs.scenario_choice import as_scenario, overridden
from wind_storage_env.envs.sources.farms.drawn_farms import DrawnFarms
from wind_storage_env.envs.sources.farms.fleet import Fleet, rows_by_farm
from wind_storage_env.envs.sources.source import Source
from wind_storage_env.errors import InputError
from wind_storage_env.model.layout import Layout
from wind_storage_env.model.parameters import Array, Float32Array, Indices
from wind_storage_env.scenario import Scenario, farm_sets


@dataclasses.dataclass(frozen=True, eq=False)
class FarmsProblem(Problem):
    """Many farms. `scenario` and `model` are the first one's, and stand only for what all share.

    Attributes:
        listed: Each farm's scenario.
        changes: The scenario keys that the user changed in every farm.
        shares_spaces: Whether a user's own farms take the spaces of the shipped sets.
    """

    listed: tuple[Scenario, ...] = ()
    changes: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    shares_spaces: bool = False

    def derive(self, **changes: Any) -> Problem:
        if "farms" in changes:
            changes = farm_fields(changes.pop("farms"), self.changes) | changes
            changes.setdefault("shares_spaces", self.shares_spaces or self.farm_set is not None)
        return super().derive(**changes)

    def for_validation(self) -> Problem:
        return self if self.farm_set is None else self.derive(farms="validation")

    @functools.cached_property
    def farms(self) -> Sequence[Problem]:
        return [Problem(one, self.scaled, credit_hours=self.credit_hours) for one in self.listed]

    @functools.cached_property
    def source(self) -> Source:
        return DrawnFarms(self._fleet)

    @functools.cached_property
    def layout(self) -> Layout:
        return dataclasses.replace(self.model.layout, farm_names=self._fleet.names)

    @functools.cached_property
    def state_bounds(self) -> tuple[Array, Array]:
        """The states that every farm allows, since `reset` takes one before it draws the farm."""
        lows, highs = self.bounds_by_farm
        return lows.max(axis=0), highs.min(axis=0)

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
        """Hand each row of raw observations to a function of its own farm, and gather the answers.

        `method_of(farm)` is that function. It gets the farm's rows of `states`, without the farm's
        numbers at their end, and the same rows of each of `columns`. It returns a number a row.
        """
        answers, market = np.empty(len(states)), states[:, : self.layout.farm.start]
        for farm, rows in rows_by_farm(self._fleet.raw.shown(states)):
            answer = method_of(farm)(market[rows], *(column[rows] for column in columns))
            answers[rows] = np.reshape(answer, len(rows))
        return answers

    def check_shared_spaces(self) -> None:
        """Refuse shared spaces that would change what actions can do, and warn of wider entries."""
        (seen, taken), (own_seen, own_taken) = self._spaces, _spaces_of(self.listed, self.scaled)
        if seen.shape != own_seen.shape:
            raise InputError("spaces='shared' is for hourly farms, as the shipped ones are.")
        if own_taken.low < taken.low or own_taken.high > taken.high:
            raise InputError(
                f"These farms commit from {own_taken.low[0]:g} to {own_taken.high[0]:g} MWh, and "
                f"the shared action space is {taken}. Use scaled=True, whose actions fit any farm."
            )
        low, high = own_seen.low.copy(), own_seen.high.copy()
        numbers = self._fleet.numbers
        low[self.layout.farm], high[self.layout.farm] = numbers.min(axis=0), numbers.max(axis=0)
        if names := np.array(self.layout.names)[(low < seen.low) | (high > seen.high)].tolist():
            warnings.warn(
                f"On these farms, {len(names)} of the observation's entries can lie outside the "
                f"shared space, such as {', '.join(names[:3])}. They are not clipped.",
                stacklevel=2,
            )

    @functools.cached_property
    def _fleet(self) -> Fleet:
        return Fleet(self.farms)

    @functools.cached_property
    def _scalings(self) -> Array:
        """Each farm's `scaling`, padded over the farm's numbers, which `Fleet` scales itself."""
        scalings = np.stack([farm.scaling for farm in self.farms], axis=1)
        return np.pad(scalings, [(0, 0), (0, 0), (0, len(self._fleet.names))], constant_values=1)

    @functools.cached_property
    def _spaces(self) -> tuple[Box[Any], Box[Any]]:
        # The shipped sets share their spaces, so that a model made on one fits the others.
        names = farm_sets.SET_SIZES if self.farm_set or self.shares_spaces else ()
        farms = [farm for name in names for farm in _listed_farms(name, self.changes)]
        return _spaces_of(tuple(farms or self.listed), self.scaled)


def farm_fields(farms: object, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a `FarmsProblem` that follow from the argument `farms` of `gym.make`."""
    listed = _listed_farms("train" if farms is None else farms, changes)
    chosen = farms if _names_a_set(farms) else None
    farm_set = "train" if farms is None else chosen
    return {"scenario": listed[0], "listed": listed, "farm_set": farm_set, "chosen_set": chosen}


def _names_a_set(farms: object) -> bool:
    return isinstance(farms, str) and farms in farm_sets.SET_SIZES


def _listed_farms(farms: Any, changes: Mapping[str, Any]) -> tuple[Scenario, ...]:
    """A shipped set's farms or the user's own, each with some keys changed."""
    is_file = isinstance(farms, str | os.PathLike) and str(farms).lower().endswith(".toml")
    if _names_a_set(farms):
        listed: Sequence[Scenario] = farm_sets.farm_set(farms)
    elif isinstance(farms, list | tuple) and farms:
        listed = [as_scenario(farm) for farm in farms]
    elif is_file or isinstance(farms, Scenario | Mapping):
        listed = [as_scenario(farms)]
    else:
        raise InputError(
            f"farms is {farms!r:.80}; it must be 'train', 'validation', 'test', a scenario or its "
            ".toml file, or a list of scenarios."
        )
    listed = [overridden(farm, changes) for farm in listed] if changes else listed
    shared = [(one.step_hours, one.discount, one.penalty.adjustment_cost > 0) for one in listed]
    for number, farm in enumerate(listed):
        if farm.outlook is None or len(farm.wind.ar) > 1:
            raise InputError(
                f"Farm {number} must be a market, with an [outlook] table and at most one number "
                "in wind.ar. Write one with `wind-storage fit --market`."
            )
        if shared[number] != shared[0]:
            raise InputError(
                f"Farm {number} must have the first farm's step_hours and discount, and an "
                "adjustment_cost if and only if that has one."
            )
    return tuple(listed)


@functools.lru_cache(maxsize=8)
def _spaces_of(scenarios: tuple[Scenario, ...], scaled: bool) -> tuple[Box[Any], Box[Any]]:
    """The smallest observation and action spaces that hold those of all these farms."""
    farms = [Problem(scenario, scaled) for scenario in scenarios]
    seen = np.array([farm.observation_bounds() for farm in farms])
    numbers = Fleet(farms).numbers
    taken = (-1.0, 1.0) if scaled else [farm.model.commitment_range for farm in farms]
    # Gymnasium warns of a box with no width, which a number that all farms share would give.
    low = np.append(seen[:, 0].min(axis=0), numbers.min(axis=0) - 1)
    high = np.append(seen[:, 1].max(axis=0), numbers.max(axis=0) + 1)
    return Box(low, high), Box(np.float32(np.min(taken)), np.float32(np.max(taken)), (1,))
