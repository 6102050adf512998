"""The single environment, which `gym.make` returns.

No decision changes the wind or the prices. So the problem's source works them out in advance, a
segment of steps at a time, and `step` only has to settle the commitment against them. It does that
in plain Python, and is written for speed.
"""

from collections.abc import Iterator
from operator import length_hint
from typing import Any, Unpack

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from wind_storage_env.envs.arguments import ProblemSettings
from wind_storage_env.envs.base import (
    METADATA,
    SEED_MODULUS,
    SIMULATED_EPISODE,
    EnvBase,
    bad_action,
)
from wind_storage_env.envs.problem import Problem
from wind_storage_env.envs.reset_options import read_options
from wind_storage_env.envs.sources.episode_start import EpisodeStart
from wind_storage_env.envs.sources.source import Segment
from wind_storage_env.errors import whole_number
from wind_storage_env.model import noise
from wind_storage_env.model.dispatch import commitment_of_action, cut_request, dispatch
from wind_storage_env.model.dynamics import (
    adjustment_cost,
    cut_commitment,
    cut_purchase,
    sellable,
    settle,
)
from wind_storage_env.model.layout import LEVEL
from wind_storage_env.model.parameters import Array, Float32Array
from wind_storage_env.model.scaling import (
    action_centre,
    commitment_around,
    dispatch_reward,
    scaled_reward,
)

Observation = Float32Array

# The keys of this many episodes are made together, which NumPy does in little more time than one.
_KEYS_AT_ONCE = 16


class WindStorageEnv(EnvBase, gym.Env[Observation, Any]):
    """A wind farm with a lossy store commits energy one step before wind and price are known.

    Make one with `gym.make` and an id, such as "WindStorage-v0" or "WindStorageMarket-v0".

    **Actions.** The commitment in MWh, with the shape (1,). With `grid.import_power`, one below
    zero is a purchase. A value outside the space is clipped. NaN, infinity or a wrong size raises
    `ValueError` and leaves the state as it was.

    **Observations.** The store's level, the latest wind outputs (newest first) and the latest
    price. A market's goes on with the hour, and the prices and wind forecasts for the next 36
    hours. `observation_names` and `layout` name the entries.

    **Rewards.** The step's revenue: the price times the commitment, less the bill for any
    shortfall, plus any paid surplus, less any wear.

    **Info.** `commitment`, `wind`, `price`, `revenue`, `shortfall` and `spill`, always in physical
    units. It also has `surplus` where that can be sold, the day-ahead `position` and the
    `adjustment_cost` where moving from the position costs, and `farm` on "WindStorageFarms-v0".

    **Real-time markets.** On "WindStorageRealTime-v0" and its replay, the observation shows the
    coming step's own wind and price, and the store is asked for the commitment less that wind.
    `info` has the net `export`, which is paid the price. Episodes have 672 steps.

    **Starting state.** An empty store, with wind and price in their long-run distribution. A replay
    starts at a seeded step of its split. See `reset` for other starts.

    **Episode end.** Never terminated. `gym.make` truncates after 168 steps, and a replay also at a
    gap or at the end of its split.

    **A replay's episodes** start so that a whole episode follows without a gap. In a shorter
    stretch between two gaps, they start at its beginning. Stretches of under 24 steps are used only
    if there are no others. The history's rows must be no longer than `step_hours`, which is 0.25,
    0.5, 1 (the default) or "own". A `scenario` with an `outlook` makes a replay a market.

    **Bounds.** Observations never leave their space. Without a rated power, wind is cut 8 long-run
    standard deviations above its mean. Without a floor or a cap, the price is cut at least 12
    standard deviations from its mean, and at least 20 times that mean. For a random walk it is
    1,000 standard deviations of a week's change. Neither cut is met in practice. Later steps build
    on a cut value, so the observation stays a Markov state. A replay's bounds are ±10⁹.

    **Scaled units.** These are the units of `scaled=True`, other than in a real-time market:

    - The level and the hour run from −1 to 1. Winds, wind forecasts, the latest price and the
      coming price are centred on their means, and divided by their long-run standard deviations.
    - Each later price is d / √(1 + abs(d)), where d is its distance from the coming price in halves
      of the price's standard deviation.
    - Action 0 commits the expected wind, −1 the least that is allowed and 1 the most. Near 0, a
      change of 1 is two standard deviations of the forecast's error, or in a market 0.6 of the
      battery's power if that is more. The map steepens towards its ends, and is invertible.
    - The reward is the revenue less the price times the wind, divided by an energy and by a price.
      The energy is the standard deviation of the forecast's error, or in a market half the
      battery's power if that is more. The price is the larger of its mean and its standard
      deviation.
    - Among many farms, `capacity` and `most_committed` are divided by the rated output, and the
      farm's other energies by a quarter of it. Its prices are divided by their standard deviation.
      The rated output and that deviation become the logarithms of their ratios to 100 and 50.

    **Rendering** shows the last 48 steps of wind, commitment, price and level, and a market's
    published prices. "rgb_array" works with Gymnasium's `RecordVideo`.

    Args:
        regret: Whether to add `info["regret"]`, the expected loss against the best decision, in
            money. The default is False.
        render_mode: "rgb_array", "ansi" or None, the default.
        problem: A problem that is already built, such as another environment's. It takes the
            place of all the settings.
        **settings: Any scenario key, as in `storage={"capacity": 20.0}`, and those below.

    Keyword Args:
        scenario: A `Scenario`, a dict or a TOML file, in place of the id's own.
        scaled: Whether observations and rewards are near unit scale and actions in [−1, 1], as RL
            libraries prefer. The default is False.
        credit_hours: In a market, add the change in the stored energy's worth to the reward,
            valued at the mean price of this many coming hours. The default is 0, for no credit.
        site: One of the paper's sites, from 0 to 21, for "WindStoragePaper-v0" and
            "WindStorageLarge-v0". The default is 15.
        market: "dk1" (the default) or "gb", for "WindStorageMarket-v0". "ercot" (the default) or
            "nyc", for "WindStorageRealTime-v0".
        farms: For "WindStorageFarms-v0": "train" (the default), "validation", "test", a
            scenario or its file, or a list of scenarios.
        spaces: "shared" gives farms of your own the spaces of those three sets, so that a model
            trained on a set can go on learning. By default they have their "own".
        data: For a replay, the history: a file, a DataFrame or a `History`.
        split: The part of it to replay: "train" (the default), "validation" or "test".
        split_sizes: The lengths of the first two splits, as shares or in hours. The default is
            (0.6, 0.2).
        shortfall_price: "imbalance" settles at the history's imbalance prices, and "penalty" by
            the scenario's formula. The first is the default in a market that has such prices.
        prices: Whether a market's history has "published" prices, known a day ahead, or
            "real-time" ones. By default they are taken as published.

    Raises:
        InputError: If an argument is unknown, out of range, or not for this id.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("wind_storage_env:WindStorage-v0", storage={"capacity": 20.0})
        >>> observation, info = env.reset(seed=0, options={"state": [5, 30, 40, 30]})
        >>> observation, reward, terminated, truncated, info = env.step([10.0])
        >>> reward == 10.0 * info["price"]
        True
    """

    metadata = METADATA
    _row: int | None = None  # of a history, if `reset` was told where to start
    _farm = 0
    _limit = -1  # the steps after which a simulator is truncated, since it has no TimeLimit wrapper

    def __init__(
        self,
        *,
        regret: bool = False,
        render_mode: str | None = None,
        problem: Problem | None = None,
        **settings: Unpack[ProblemSettings],
    ) -> None:
        super().__init__(1, problem, regret, render_mode, **settings)
        self.observation_space = self.problem.observation_space()
        self.action_space = self.problem.action_space()
        self._scaled = self.problem.scaled
        self._move_to_farm(0)
        self._sells = "surplus" in self._info_keys
        self._watched = self._yardstick is not None or self._recent_steps is not None
        self._seed: int | None = None
        self._episode = self._key = 0
        self._keys = np.zeros(0, np.uint64)
        self._level = 0.0
        self._segment: Segment | None = None
        self._steps: Iterator[Any] = iter(())  # the segment's remaining steps
        self._steps_left: Iterator[bool] = iter(())  # their `truncated`, which can be counted
        self._steps_before = 0  # the episode's steps before this segment

    @property
    def state(self) -> Array:
        """A copy of `[R, Y_t, …, p]`, in physical units and full precision."""
        segment, place = self._progress()
        state: Array = segment.states[place].copy()
        state[LEVEL] = self._level
        return state

    @property
    def farm(self) -> int:
        """The index in `farms` of the episode's farm."""
        return self._farm

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: Fixes the wind and prices of this episode and of those that follow. By default,
                the next episode of the latest seed starts.
            options: "state" is `[level, winds…, price]` to start from, in physical units. "start"
                is a number of steps into a replay's split. "farm" is an index in `farms`. Each
                holds for this episode only. Other options are ignored, since libraries pass their
                own, but one that looks mistyped or belongs to `gym.make` gets a warning.

        Returns:
            The first observation, and an info dict with the keys of a step's.

        Raises:
            InputError: If an option is out of range, or not for this id.
        """
        start = read_options(self.problem, options, 1)
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        if seed is not None or self._has_new_generator or self._seed is None:
            self._seed = int(self._seeds_of_generator(1)[0] if seed is None else seed)
            self._episode, self._has_new_generator = 0, False
        else:
            self._episode += 1
        place = self._episode % _KEYS_AT_ONCE
        if place == 0:
            episodes = np.arange(self._episode, self._episode + _KEYS_AT_ONCE, dtype=np.uint64)
            self._keys = noise.episode_key(np.array([self._seed % SEED_MODULUS], "u8"), episodes)
        # The source may prepare the later keys too, which is wasted on a user who seeds each reset.
        keys = self._keys[place:] if self._episode else self._keys[:1]
        segment = self.problem.source.begin(keys, start)
        self._key, self._row, self._steps_before = keys.item(0), start.row, 0
        self._load(segment)
        self._level, wind, *_, price = segment.states[0].tolist()
        if self._recent_steps is not None:
            self._recent_steps.clear()
            self._recent_steps.append((np.nan, wind, price, self._level))
        info = dict.fromkeys(self._info_keys, 0.0) | {"wind": wind, "price": price}
        if self._names_farm:
            info["farm"] = self._farm
        if self._yardstick is not None:
            self._yardstick = self.problem.source.on_farms(self._yardstick, np.array([self._farm]))
        if self._credit is not None:
            self._credit.start(segment.observations[0])
        return segment.observations[0].copy(), info

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Commit, and then see the wind and the price.

        Args:
            action: One number: the commitment in MWh, or from −1 to 1 with `scaled=True`.

        Returns:
            The observation, the reward, False for `terminated`, `truncated`, and the info dict.

        Raises:
            InputError: If the action is not one finite number. This is a `ValueError`.
        """
        try:
            commitment = action.item()  # type: ignore[union-attr]
        except (AttributeError, ValueError, RuntimeError):
            commitment = None
        # The quickest test for a finite float: the difference is NaN for NaN and for infinity.
        if type(commitment) is not float or commitment - commitment != 0.0:
            commitment = _read_action(action)
        truncated, wind, price, shortfall_price, surplus_price, position, centre, observation = (
            next(self._steps, None) or self._next_segment()
        )
        model, before = self._model, self._level
        if model.dispatched:
            return self._dispatch(commitment, wind, price, observation, truncated)
        if self._scaled:
            action = -1.0 if commitment < -1.0 else commitment if commitment < 1.0 else 1.0
            commitment = commitment_around(model, centre, action)
        if commitment < 0.0:
            commitment = cut_purchase(model, before, cut_commitment(model, commitment))
        elif commitment > model.max_commitment:
            commitment = model.max_commitment

        level, revenue, shortfall, excess = settle(
            model, before, commitment, wind, price, shortfall_price, surplus_price, position
        )
        self._level = level
        info = {
            "commitment": commitment,
            "wind": wind,
            "price": price,
            "revenue": revenue,
            "shortfall": shortfall,
            "spill": excess,
        }
        if self._sells:
            info["surplus"] = 0.0
            if excess > 0.0 and surplus_price:
                sold = sellable(model, commitment, excess)
                info["spill"], info["surplus"] = excess - sold, sold
            if self._names_farm:
                info["farm"] = self._farm
            if model.adjustment_cost > 0.0:
                info["position"] = position
                info["adjustment_cost"] = adjustment_cost(model, commitment, position)
        if self._watched:
            self._watch(before, info)
        if self._scaled:
            observation[LEVEL] = (level - self._level_centre) / self._level_unit
            reward = scaled_reward(model, revenue, wind, price)
        else:
            observation[LEVEL], reward = level, revenue
        if self._credit is not None:
            reward += float(self._credit.earned(observation))
        return observation, reward, False, truncated, info

    def render(self) -> Any:
        """Draw the last 48 steps and any published prices, as an RGB array or as text."""
        if self._recent_steps is None:
            return None
        from wind_storage_env.envs.rendering import draw

        segment, place = self._progress()
        farm, recent_steps = self.problem.farms[self._farm], np.array(self._recent_steps)
        return draw(self.render_mode, farm, recent_steps, segment.observations[place])

    def _dispatch(
        self, action: float, wind: float, price: float, observation: Observation, truncated: bool
    ) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """The rest of `step` in a real-time market, whose agent has seen this wind and price."""
        model, before = self._model, self._level
        if self._scaled:
            action = -1.0 if action < -1.0 else action if action < 1.0 else 1.0
            commitment = commitment_of_action(model, wind, action)
        else:
            commitment = cut_request(model, action, wind)
        self._level, revenue, export, spill = dispatch(model, before, commitment, wind, price)
        info = {
            "commitment": commitment,
            "wind": wind,
            "price": price,
            "revenue": revenue,
            "shortfall": 0.0,
            "spill": spill,
            "export": export,
        }
        if self._watched:
            self._watch(before, info)
        observation[LEVEL] = (self._level - self._level_centre) / self._level_unit
        reward = dispatch_reward(model, revenue, wind, price) if self._scaled else revenue
        if self._credit is not None:
            reward += float(self._credit.earned(observation))
        return observation, reward, False, truncated, info

    def _stand_at(self, observed: Array, seed: int, limit: int) -> None:
        """Become a simulator at a raw observation."""
        self._seed, self._limit = whole_number("seed", seed, 0), limit
        super().reset(seed=self._seed)
        self._has_new_generator = False
        key = noise.episode_key(*np.array([[self._seed % SEED_MODULUS], [SIMULATED_EPISODE]], "u8"))
        # A reset goes on with the seed's ordinary episodes.
        self._episode, self._level = -1, observed.item(LEVEL)
        self._load(self.problem.source.begin(key, EpisodeStart(observed[None])))
        if self._credit is not None:
            self._credit.start(self.problem.observe(observed))

    def _coming_rows(self) -> Any:
        replay, steps = self.problem.replay, self._steps_before + self._progress()[1]
        assert replay is not None
        seeded = replay.first_rows(np.array(self._key, "u8"))
        return steps + (seeded if self._row is None else self._row)

    def _progress(self) -> tuple[Segment, int]:
        """The current segment, and how many of its steps have been taken."""
        if self._segment is None:
            raise gym.error.ResetNeeded("Call reset() first.")
        return self._segment, len(self._segment.settlement_inputs) - length_hint(self._steps_left)

    def _move_to_farm(self, number: int) -> None:
        self._farm, self._model = number, self.problem.farms[number].model
        scaling = self.problem.farms[number].scaling
        self._level_centre, self._level_unit = (float(row[LEVEL]) for row in scaling)

    def _load(self, segment: Segment) -> None:
        """Convert precomputed steps to floats, which are faster to read one at a time."""
        if segment.farm != self._farm:
            self._move_to_farm(segment.farm)
        ends = [False] * len(segment.settlement_inputs)
        centres = action_centre(self._model, segment.forecasts).tolist() if self._scaled else ends
        ends[-1] = segment.resume_from is None
        if self._limit > 0:
            last = max(self._limit - self._steps_before - 1, 0)
            ends[last:] = [True] * len(ends[last:])
        self._segment, self._steps_left = segment, iter(ends)
        # The agent gets rows of a copy, and may do as it likes with them.
        observations = segment.observations[1:].copy()
        inputs = segment.settlement_inputs.T.tolist()
        # Not strict, since an array's iterator would find its end by raising an error.
        self._steps = zip(self._steps_left, *inputs, centres, observations, strict=False)

    def _next_segment(self) -> Any:
        """Load the episode's next segment, and return its first step."""
        segment, taken = self._progress()
        if segment.resume_from is None:
            raise gym.error.ResetNeeded("The history has a gap or ends here; call reset().")
        self._steps_before += taken
        self._load(self.problem.source.resume(segment))
        return next(self._steps)

    def _watch(self, level_before: float, info: dict[str, float]) -> None:
        """Add the regret of the step just taken to `info`, and keep the step for drawing."""
        if self._yardstick is not None:
            segment, taken = self._progress()
            state = segment.states[taken - 1].tolist()
            state[LEVEL], step = level_before, self._steps_before + taken - 1
            info["regret"] = self._yardstick.regret_of(self._key, step, state, info["commitment"])
        if self._recent_steps is not None:
            sold = info.get("export", info["commitment"])
            self._recent_steps.append((sold, info["wind"], info["price"], self._level))


def _read_action(action: object) -> float:
    """The slow path, for an action that is not a NumPy array with one finite float."""
    try:
        values = np.asarray(action)
    except ValueError:
        values = np.empty(0)
    if values.size != 1 or values.dtype.kind not in "fiu" or not np.isfinite(values).all():
        raise bad_action(action, "one finite number")
    return float(values.item())
