"""What an environment simulates and in which units: everything but its changing state."""

from __future__ import annotations

import dataclasses
import functools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from wind_storage_env._files import PathLike
from wind_storage_env.envs.registry import PRESET_BY_ID, REPLAY_ID
from wind_storage_env.envs.replay import DEFAULT_SPLIT_SIZES, Replay, build_replay, split_rows
from wind_storage_env.errors import InputError, UnknownKeyword, suggest
from wind_storage_env.model.dynamics import wind_forecast
from wind_storage_env.model.parameters import Array, Model, build_model, wind_weights
from wind_storage_env.model.scaling import (
    action_to_commitment,
    commitment_to_action,
    observation_scaling,
)
from wind_storage_env.scenario import Scenario, presets
from wind_storage_env.scenario.sections import MAX_MAGNITUDE

INFO_KEYS = ("commitment", "wind", "price", "revenue", "shortfall", "spill")


@dataclass(frozen=True, eq=False)
class Problem:
    """A scenario, the history that replaces its wind and prices if any, and the units."""

    scenario: Scenario
    scaled: bool = False
    replay: Replay | None = None

    @functools.cached_property
    def model(self) -> Model:
        """The scenario's per-step constants."""
        return build_model(self.scenario)

    @functools.cached_property
    def scaling(self) -> tuple[Array, Array]:
        """The centre and unit of each entry of an observation."""
        size = self.model.lags + 2
        return observation_scaling(self.model) if self.scaled else (np.zeros(size), np.ones(size))

    @functools.cached_property
    def state_bounds(self) -> tuple[Array, Array]:
        """The least and greatest state. A history's do not depend on its values."""
        model = self.model
        wind, floor, cap = model.wind_ceiling, model.price_floor, model.price_cap
        if self.replay is not None:
            wind, floor, cap = MAX_MAGNITUDE, -MAX_MAGNITUDE, MAX_MAGNITUDE
        low = [0.0, *[0.0] * model.lags, floor]
        return np.array(low), np.array([model.capacity, *[wind] * model.lags, cap])

    def in_units(self, *, scaled: bool) -> Problem:
        """The same problem, raw or scaled."""
        return dataclasses.replace(self, scaled=scaled)

    def on_split(self, split: str) -> Problem:
        """The same replay, on another split of its history."""
        assert self.replay is not None
        shortfall = "imbalance" if self.replay.imbalance else "penalty"
        replay = build_replay(self.replay.history, self.model, split, self.replay.sizes, shortfall)
        return dataclasses.replace(self, replay=replay)

    def observation_space(self) -> Box[Any]:
        """A new space, since a space holds its own random generator."""
        low, high = (self.observe(bound) for bound in self.state_bounds)
        # Gymnasium warns of a box with no width, which a capacity of 0 would give.
        return Box(low, np.where(high > low, high, low + 1), dtype=np.float32)

    def action_space(self) -> Box[Any]:
        """A new space of commitments, or of scaled actions."""
        low, high = (-1.0, 1.0) if self.scaled else (0.0, self.model.max_commitment)
        return Box(np.float32(low), np.float32(high), shape=(1,), dtype=np.float32)

    def observe(self, states: Any) -> NDArray[np.float32]:
        """States as the agent sees them."""
        centre, unit = self.scaling
        return np.asarray((states - centre) / unit, np.float32)

    def states_of(self, observations: Array) -> Array:
        """The inverse of `observe`."""
        centre, unit = self.scaling
        return observations * unit + centre

    def actions_for(self, states: Array, commitments: Array) -> NDArray[np.float32]:
        """The actions, within the action space, that make these commitments."""
        actions = np.clip(commitments, 0.0, self.model.max_commitment)
        if self.scaled:
            actions = commitment_to_action(self.model, self._forecast(states), actions).clip(-1, 1)
        return actions.astype(np.float32)

    def commitments_of(self, states: Array, actions: Array) -> Array:
        """The commitments that these actions make."""
        if self.scaled:
            actions = action_to_commitment(self.model, self._forecast(states), actions.clip(-1, 1))
        return np.clip(actions, 0.0, self.model.max_commitment)

    def _forecast(self, states: Array) -> Any:
        return wind_forecast(self.model, wind_weights(self.scenario), states.T)

    def read_options(
        self, options: Mapping[str, Any] | None, count: int
    ) -> tuple[Array | None, int | None]:
        """The states (one for each of `count` environments) and the row that `reset` asks for."""
        options = options or {}
        # Other keys are for wrappers and for libraries such as Minari.
        state, start = options.get("state"), options.get("start")
        if start is not None and self.replay is None:
            raise InputError(f"The option 'start' is for {REPLAY_ID}; use 'state' here.")
        row = None if start is None or self.replay is None else self.replay.row_of(start)
        return None if state is None else self._checked_states(state, count), row

    def _checked_states(self, state: Any, count: int) -> Array:
        low, high = self.state_bounds
        try:
            states = np.asarray(state, np.float64)
        except (TypeError, ValueError):
            states = np.empty(0)
        # An observation, rounded to float32, is a valid state.
        slack = 1e-6 * np.maximum(np.abs(low), np.abs(high))
        if states.shape not in (low.shape, (count, len(low))) or not np.all(
            (low - slack <= states) & (states <= high + slack)
        ):
            raise InputError(
                f"The option 'state' is {state!r}; it must be [level, {len(low) - 2} wind "
                f"value(s), price] in physical units, from {low.tolist()} to {high.tolist()}."
            )
        return np.broadcast_to(states.clip(low, high), (count, len(low)))


def make_problem(
    preset: str = "basic",
    *,
    scenario: Scenario | Mapping[str, Any] | PathLike | None = None,
    site: int | None = None,
    scaled: bool = False,
    data: Any = None,
    split: str | None = None,
    split_sizes: Sequence[float] | None = None,
    shortfall_price: str | None = None,
    **overrides: Any,
) -> Problem:
    """Turn the keyword arguments of `gym.make` into a problem."""
    if preset not in PRESET_BY_ID.values():
        raise InputError(f"preset is {preset!r}. {suggest(preset, PRESET_BY_ID.values())}")
    _check_keywords(overrides)
    if not isinstance(scaled, bool | np.bool_):
        raise InputError(f"scaled is {scaled!r}; it must be True or False.")
    if site is not None and (preset not in ("paper", "large") or scenario is not None):
        raise InputError(
            f"site={site!r} is for WindStoragePaper-v0 and WindStorageLarge-v0, with no scenario."
        )
    given = None if scenario is None else _as_scenario(scenario)
    if preset == "replay":
        sizes = DEFAULT_SPLIT_SIZES if split_sizes is None else split_sizes
        shortfall = shortfall_price or "penalty"
        chosen, replay = _replayed(data, given, overrides, split or "train", sizes, shortfall)
        return Problem(chosen, bool(scaled), replay)
    if any(value is not None for value in (data, split, split_sizes, shortfall_price)):
        raise InputError(f"data, split, split_sizes and shortfall_price are for {REPLAY_ID} only.")
    return Problem((given or _preset_scenario(preset, site)).replace(**overrides), bool(scaled))


def problem_of(env: Any) -> Problem:
    """The problem behind an environment: single or vector, wrapped, or Stable-Baselines3's."""
    inner = getattr(env, "unwrapped", env)
    found = inner if isinstance(inner, Problem) else getattr(inner, "problem", None)
    if found is None and hasattr(inner, "get_attr"):
        try:
            found = inner.get_attr("problem")[0]
        except AttributeError:
            found = None
    if not isinstance(found, Problem):
        raise InputError(
            f"{env!r} is not a wind storage environment. Pass one such as "
            "gym.make('WindStorage-v0')."
        )
    return found


def _check_keywords(overrides: Mapping[str, Any]) -> None:
    known = {"format", *(item.name for item in dataclasses.fields(Scenario))}
    for key in overrides.keys() - known:
        try:
            Scenario().replace(**{key: None})
        except InputError as error:
            # TorchRL looks for Python's own words before it tries again without the argument.
            raise UnknownKeyword(
                f"The environment got an unexpected keyword argument {key!r}. {error}"
            ) from None


def _as_scenario(scenario: object) -> Scenario:
    if isinstance(scenario, Scenario):
        return scenario
    if isinstance(scenario, Mapping):
        return Scenario.from_dict(scenario)
    if isinstance(scenario, str | os.PathLike):
        return Scenario.load(scenario)
    raise InputError(f"scenario is {scenario!r}; it must be a Scenario, a dict or a TOML file.")


def _preset_scenario(preset: str, site: int | None) -> Scenario:
    if preset == "basic":
        return Scenario()
    if preset == "spiky":
        return presets.spiky_scenario()
    build = presets.paper_scenario if preset == "paper" else presets.large_scenario
    return build(presets.DEFAULT_SITE if site is None else site)


def _replayed(
    data: Any,
    scenario: Scenario | None,
    overrides: Mapping[str, Any],
    split: str,
    sizes: Sequence[float],
    shortfall: str,
) -> tuple[Scenario, Replay]:
    if data is None:
        raise InputError(
            f"{REPLAY_ID} needs a history: pass data= (or --data) a CSV file or DataFrame with "
            "the columns time_utc, wind_mw and price."
        )
    from wind_storage_env.data.fit import fit_scenario
    from wind_storage_env.data.loading import load_history

    history = load_history(data)
    if scenario is None:
        scenario = fit_scenario(history.between(0, split_rows(len(history), "train", sizes).stop))
    scenario = scenario.replace(**overrides)
    if scenario.step_hours != 1:
        raise InputError(
            f"step_hours is {scenario.step_hours:g}, but a history is hourly; set it to 1."
        )
    return scenario, build_replay(history, build_model(scenario), split, sizes, shortfall)
