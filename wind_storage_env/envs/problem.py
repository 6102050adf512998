"""What an environment simulates and in which units: everything but its changing state."""

from __future__ import annotations

import copy
import dataclasses
import functools
import pkgutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from wind_storage_env._files import PathLike
from wind_storage_env.envs import arguments
from wind_storage_env.envs.registry import MARKET_REPLAY_ID, REPLAY_ID, REPLAY_PRESETS
from wind_storage_env.envs.sources.history.replay import Replay, build_replay
from wind_storage_env.envs.sources.history.replayed import Replayed
from wind_storage_env.envs.sources.market.generated import Generated
from wind_storage_env.envs.sources.modelled import Modelled
from wind_storage_env.envs.sources.source import Source
from wind_storage_env.errors import InputError
from wind_storage_env.model.parameters import Array, Float32Array, Indices
from wind_storage_env.model.units import Units
from wind_storage_env.scenario import Scenario

INFO_KEYS = ("commitment", "wind", "price", "revenue", "shortfall", "spill")


@dataclass(frozen=True, eq=False)
class Problem(Units):
    """A scenario in its units, and the history that replaces its wind and prices if any."""

    replay: Replay | None = None
    credit_hours: float = 0
    farm_set: str | None = None  # the name of its farms, if they are one of our sets

    @property
    def farms(self) -> Sequence[Problem]:
        """The problems on which its episodes are played."""
        return (self,)

    @property
    def scenarios(self) -> list[Scenario]:
        """Those of `farms`."""
        return [farm.scenario for farm in self.farms]

    def farms_of(self, observations: Array) -> Indices:
        """The place in `farms` of each observation's farm."""
        return np.zeros(observations.shape[:-1], np.int64)

    @functools.cached_property
    def source(self) -> Source:
        """What supplies the wind, the prices and what is known ahead."""
        units = Units(self.scenario, self.scaled)
        if self.replay is not None:
            return Replayed(units, self.replay)
        return Modelled(units) if self.scenario.outlook is None else Generated(units)

    def __deepcopy__(self, memo: dict[int, Any]) -> Problem:
        # It never changes, and planners copy environments by the thousand.
        return self

    @functools.cached_property
    def modelled(self) -> Problem:
        """The same problem, with its scenario's own wind and prices in place of any history's."""
        return self if self.replay is None else dataclasses.replace(self, replay=None)

    @property
    def info_keys(self) -> tuple[str, ...]:
        """What every step reports. `surplus` is the excess that was sold, and so not spilled."""
        sells = self.scenario.penalty.pays_surplus or self.scenario.outlook is not None
        moves = ("position", "adjustment_cost") if self.model.adjustment_cost else ()
        return (*INFO_KEYS, "surplus", *moves) if sells else INFO_KEYS

    @functools.cached_property
    def state_bounds(self) -> tuple[Array, Array]:
        """The least and greatest `[R, Y_t, …, p]`."""
        (wind, floor, cap), lags = self.source.limits, self.model.lags
        low = [0.0, *[0.0] * lags, floor]
        return np.array(low), np.array([self.model.capacity, *[wind] * lags, cap])

    def in_units(self, *, scaled: bool) -> Problem:
        """The same problem, raw or scaled."""
        return self if scaled == self.scaled else dataclasses.replace(self, scaled=scaled)

    def with_credit(self, hours: Any) -> Problem:
        """The same problem, with `credit_hours` in its rewards."""
        arguments.check_credit_hours(hours, self.scenario)
        return self if hours == self.credit_hours else dataclasses.replace(self, credit_hours=hours)

    def on_split(self, split: str) -> Problem:
        """The same replay, on another split of its history."""
        assert self.replay is not None
        shortfall = "imbalance" if self.replay.imbalance else "penalty"
        history, sizes, prices = self.replay.history, self.replay.sizes, self.replay.prices
        replay = build_replay(history, self.model, split, sizes, shortfall, prices)
        return dataclasses.replace(self, replay=replay)

    def for_validation(self) -> Problem:
        """Where to validate what was trained on this problem. Seeds keep simulated paths apart."""
        return self if self.replay is None else self.on_split("validation")

    def observation_space(self) -> Box[Any]:
        """A new space, since a space holds its own random generator."""
        return _copy_of(self._spaces[0])

    def action_space(self) -> Box[Any]:
        """A new space of commitments, or of scaled actions."""
        return _copy_of(self._spaces[1])

    @functools.cached_property
    def _spaces(self) -> tuple[Box[Any], Box[Any]]:
        return Box(*self.observation_bounds(), dtype=np.float32), super().action_space()

    def observation_bounds(self) -> tuple[Float32Array, Float32Array]:
        """The least and greatest value of each entry of one farm's observation."""
        layout, (_, floor, cap) = self.layout, self.source.limits
        ends = np.zeros((2, layout.size))
        ends[:, : layout.state_size] = self.state_bounds
        ends[1, layout.state_size : layout.prices_ahead.start] = 24.0  # the hour
        ends[1, layout.forecasts_ahead.start :] = self.model.wind_ceiling
        ends[:, layout.prices_ahead] = [[floor], [cap]]
        bounds = self.observe(ends)
        if layout.ahead and self.scaled:
            # Later prices are measured from the coming one, which may lie at the other end.
            ends[:, layout.prices_ahead.start] = cap, floor
            bounds[:, layout.later_prices] = self.observe(ends)[:, layout.later_prices]
            # The outlook is scaled in single precision, which rounds differently.
            bounds[:, layout.state_size :] += 1e-4 * (
                bounds[:, layout.state_size :] - bounds[::-1, layout.state_size :]
            )
        low, high = bounds
        # Gymnasium warns of a box with no width, which a capacity of 0 would give.
        return low, np.where(high > low, high, low + 1)

    def read_options(
        self, options: Mapping[str, Any] | None, count: int
    ) -> tuple[Array | None, int | None]:
        """The states (one for each of `count` environments) and the row that `reset` asks for."""
        options = options or {}
        arguments.check_options(options)
        state, start = options.get("state"), options.get("start")
        row = None if start is None else self.source.row_of(start)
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


def _copy_of(space: Box[Any]) -> Box[Any]:
    """Building a space would take most of the time that a simulator does."""
    copied = copy.copy(space)
    copied.low, copied.high = space.low.copy(), space.high.copy()
    return copied


def make_problem(
    preset: str = "basic",
    *,
    scenario: Scenario | Mapping[str, Any] | PathLike | None = None,
    site: int | None = None,
    market: str | None = None,
    scaled: bool = False,
    data: Any = None,
    split: str | None = None,
    split_sizes: Sequence[float] | None = None,
    shortfall_price: str | None = None,
    prices: str | None = None,
    farms: Any = None,
    credit_hours: float = 0,
    **overrides: Any,
) -> Problem:
    """Turn the keyword arguments of `gym.make` into a problem."""
    arguments.check_keywords(overrides)
    if not isinstance(scaled, bool | np.bool_):
        raise InputError(f"scaled is {scaled!r}; it must be True or False.")
    chosen = arguments.chosen_scenario(preset, scenario, site, market, farms)
    replaying = (data, split, split_sizes, shortfall_price, prices)
    if preset in REPLAY_PRESETS:
        chosen, replay = arguments.replayed(preset, chosen, overrides, *replaying)
        problem = Problem(chosen, bool(scaled), replay)
    elif any(value is not None for value in replaying):
        raise InputError(
            f"data, split, split_sizes, shortfall_price and prices are for {REPLAY_ID} and "
            f"{MARKET_REPLAY_ID} only."
        )
    elif chosen is None:
        build = pkgutil.resolve_name("wind_storage_env.envs.farms_problem:FarmsProblem.of")
        problem = build("train" if farms is None else farms, overrides, bool(scaled))
    else:
        problem = Problem(arguments.overridden(chosen, overrides), bool(scaled))
    return problem.with_credit(credit_hours)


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
