"""The problem: all that an environment simulates and in which units, without its changing state.

`arguments.py` builds one from the arguments of `gym.make`. Environments, policies and benchmarks
then share it, and `Problem.derive` is the one way to get a variant of it.
"""

from __future__ import annotations

import copy
import dataclasses
import functools
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from wind_storage_env.envs.registry import MARKET_ID
from wind_storage_env.envs.sources.history.replay import Replay
from wind_storage_env.envs.sources.history.replayed import Replayed
from wind_storage_env.envs.sources.market.generated import Generated
from wind_storage_env.envs.sources.modelled import Modelled
from wind_storage_env.envs.sources.source import Source
from wind_storage_env.errors import InputError
from wind_storage_env.model.parameters import AnyArray, Array, Float32Array, Indices, records_of
from wind_storage_env.model.units import Units
from wind_storage_env.scenario import Scenario
from wind_storage_env.scenario.outlook import HOURS_AHEAD

INFO_KEYS = ("commitment", "wind", "price", "revenue", "shortfall", "spill")
PRICE_KINDS = ("published", "real-time")


@dataclass(frozen=True, eq=False)
class Problem(Units):
    """A scenario in raw or scaled units, and the history that replaces its wind and prices if any.

    Attributes:
        replay: The split of a history that is replayed, or None if wind and prices are simulated.
        credit_hours: As given to `gym.make`; see `credit.py`.
        farm_set: "train", "validation" or "test", if its farms are one of the shipped sets.
        prices: One of `PRICE_KINDS` if the user has said whether a history's prices are known a
            day ahead. If None, they are taken to be.
        chosen_set: The split or the set of farms that the user asked for by name, if any.
    """

    replay: Replay | None = None
    credit_hours: float = 0
    farm_set: str | None = None
    prices: str | None = None
    chosen_set: str | None = None

    def __post_init__(self) -> None:
        hours: Any = self.credit_hours
        step = self.hours_between_prices
        is_number = isinstance(hours, numbers.Real) and not isinstance(hours, bool)
        if not is_number or (hours and not (step <= hours <= HOURS_AHEAD and hours % step == 0)):
            raise InputError(
                f"credit_hours is {hours!r}; it must be 0, or a multiple of {step:g} up to "
                f"{HOURS_AHEAD}."
            )
        if hours and self.scenario.outlook is None:
            raise InputError(
                f"credit_hours needs the published prices of a market, as in {MARKET_ID}."
            )

    def __setstate__(self, fields: dict[str, Any]) -> None:
        # In an earlier release's pickle, the replay holds the kind of prices.
        vars(self).update({"prices": getattr(fields["replay"], "prices", None)} | fields)

    def __deepcopy__(self, memo: dict[int, Any]) -> Problem:
        # It never changes, and planners copy environments by the thousand.
        return self

    def derive(self, **changes: Any) -> Problem:
        """The same problem with some settings changed. Every setting that is not named is kept.

        Args:
            **changes: New values of any fields, such as `scaled` or `credit_hours`. A replay also
                takes `split`, and a problem of many farms takes `farms`, as `gym.make` does.
        """
        if (split := changes.pop("split", None)) is not None:
            assert self.replay is not None
            changes |= {"replay": self.replay.on_split(split, self.model), "chosen_set": split}
        if all(getattr(self, name) is value for name, value in changes.items()):
            return self  # with all that it has cached
        return dataclasses.replace(self, **changes)

    def in_units(self, *, scaled: bool) -> Problem:
        """The same problem, raw or scaled."""
        return self.derive(scaled=bool(scaled))

    def for_validation(self) -> Problem:
        """Where to validate what was trained on this problem.

        A model needs no other problem for that, since other seeds give it other paths.
        """
        return self if self.replay is None else self.derive(split="validation")

    @functools.cached_property
    def modelled(self) -> Problem:
        """The same problem, with its scenario's own wind and prices in place of any history's."""
        return self.derive(replay=None, prices=None, chosen_set=None) if self.replay else self

    @property
    def set_name(self) -> str | None:
        """The name of its history's split or of its set of farms, if it has either."""
        return self.replay.split if self.replay else self.farm_set

    @property
    def real_time(self) -> bool:
        """Whether a market's prices are known only afterwards, so that it shows forecasts."""
        return self.prices == "real-time" and self.scenario.outlook is not None

    @property
    def dispatched(self) -> bool:
        """Whether this is a real-time market, in which the store acts on each step's own price."""
        return self.scenario.real_time is not None

    @property
    def hours_between_prices(self) -> float:
        """How far apart the prices are that an observation shows ahead."""
        return 1.0 if self.dispatched else self.scenario.step_hours

    @property
    def farms(self) -> Sequence[Problem]:
        """The problem of each farm on which its episodes are played: here, only itself."""
        return (self,)

    @property
    def scenarios(self) -> list[Scenario]:
        """The scenario of each of `farms`."""
        return [farm.scenario for farm in self.farms]

    def farms_of(self, observations: Array) -> Indices:
        """For each observation, the index in `farms` of the farm that gave it."""
        return np.zeros(observations.shape[:-1], np.int64)

    @functools.cached_property
    def records_by_farm(self) -> AnyArray:
        """The `model` of each of `farms`, as one array of records."""
        return records_of([farm.model for farm in self.farms])

    @functools.cached_property
    def source(self) -> Source:
        """What supplies the wind, the prices and what is known ahead."""
        units = Units(self.scenario, self.scaled)
        if self.replay is not None:
            return Replayed(units, self.replay, self.real_time)
        return Modelled(units) if self.scenario.outlook is None else Generated(units)

    @property
    def info_keys(self) -> tuple[str, ...]:
        """The amounts that every step reports. `surplus` is what was sold, and so not spilled."""
        if self.dispatched:
            return (*INFO_KEYS, "export")
        sells = self.scenario.penalty.pays_surplus or self.scenario.outlook is not None
        moves = ("position", "adjustment_cost") if self.model.adjustment_cost else ()
        return (*INFO_KEYS, "surplus", *moves) if sells else INFO_KEYS

    @functools.cached_property
    def state_bounds(self) -> tuple[Array, Array]:
        """The least and the greatest state `[R, Y_t, …, p]`."""
        (most_wind, floor, cap), lags = self.source.limits, self.model.lags
        low = [0.0, *[0.0] * lags, floor]
        return np.array(low), np.array([self.model.capacity, *[most_wind] * lags, cap])

    @functools.cached_property
    def bounds_by_farm(self) -> Array:
        """Each farm's `state_bounds`, as an array of shape (2, farms, entries)."""
        return np.stack([farm.state_bounds for farm in self.farms], axis=1)

    def observation_space(self) -> Box[Any]:
        """A new observation space. Each environment needs its own, which holds a generator."""
        return _copy_of(self._spaces[0])

    def action_space(self) -> Box[Any]:
        """A new space of commitments, or of scaled actions."""
        return _copy_of(self._spaces[1])

    @functools.cached_property
    def _spaces(self) -> tuple[Box[Any], Box[Any]]:
        return Box(*self.observation_bounds(), dtype=np.float32), super().action_space()

    def observation_bounds(self) -> tuple[Float32Array, Float32Array]:
        """The least and the greatest value of each entry of one farm's observation."""
        layout, (_, floor, cap) = self.layout, self.source.limits
        ends = np.zeros((2, layout.size))
        ends[:, : layout.state_size] = self.state_bounds
        ends[1, layout.state_size : layout.prices_ahead.start] = 24.0  # the hour
        ends[1, layout.forecasts_ahead.start :] = self.model.wind_ceiling
        ends[:, layout.prices_ahead] = [[floor], [cap]]
        if layout.dispatched:
            ends[:, layout.recent_error] = self.model.least_error, self.model.most_error
        bounds = self.observe(ends)
        if layout.ahead and self.scaled:
            # Later prices are measured from the coming one, which may lie at the other end.
            ends[:, layout.prices_ahead.start] = cap, floor
            bounds[:, layout.relative_prices] = self.observe(ends)[:, layout.relative_prices]
            # The outlook is scaled in single precision, which rounds differently.
            outlook = bounds[:, layout.state_size :]
            outlook += 1e-4 * (outlook - outlook[::-1])
        low, high = bounds
        # Gymnasium warns of a box with no width, which a capacity of 0 would give.
        return low, np.where(high > low, high, low + 1)


def _copy_of(space: Box[Any]) -> Box[Any]:
    """Copy a space, since building one would take most of the time that making a simulator does."""
    copied = copy.copy(space)
    copied.low, copied.high = space.low.copy(), space.high.copy()
    return copied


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
