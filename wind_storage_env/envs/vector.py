"""The native vector environment, which `gym.make_vec` returns.

This class handles seeds, autoresets and `info`. The states, and the compiled loop that steps them,
are in a `Stepper` from the problem's source.
"""

from collections.abc import Sequence
from typing import Any, Unpack

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from wind_storage_env.envs.arguments import ProblemSettings
from wind_storage_env.envs.base import (
    METADATA,
    SEED_MODULUS,
    SIMULATED_EPISODE,
    EnvBase,
    bad_action,
)
from wind_storage_env.envs.problem import INFO_KEYS, Problem
from wind_storage_env.envs.reset_options import read_options
from wind_storage_env.envs.sources import step_loops
from wind_storage_env.envs.sources.episode_start import EpisodeStart
from wind_storage_env.envs.sources.step_loops import (
    COMMITMENT,
    KEY,
    PRICE,
    REVENUE,
    REWARD,
    SHORTFALL,
    SPILL,
    STEPS_LEFT,
    WIND,
)
from wind_storage_env.errors import InputError, suggest, whole_number
from wind_storage_env.model import noise
from wind_storage_env.model.parameters import AnyArray, Array, Float32Array, Indices, Keys, Mask

Observations = Float32Array
Info = dict[str, Any]

MAX_ENVS = 10_000_000
_ENDLESS = np.iinfo(np.int64).max
# The first rows of a step's flags. A mask for each info key follows, and all those are alike.
_TERMINATED, _TRUNCATED = 0, 1
_FLOAT32, _FLOAT64 = np.dtype(np.float32), np.dtype(np.float64)


class WindStorageVectorEnv(EnvBase, VectorEnv[Observations, Any, Any]):
    """Many environments in one compiled loop. Number i equals a `WindStorageEnv` with seed + i.

    Make one with `gym.make_vec` and an id.

    Args:
        num_envs: How many environments to step together. The default is 1.
        max_episode_steps: The steps after which an episode is truncated. The default is the id's
            own, and −1 means never.
        autoreset_mode: Any `gymnasium.vector.AutoresetMode`, or its value. By default an ended
            episode is reset in the next step.
        regret: As for `WindStorageEnv`.
        render_mode: As for `WindStorageEnv`.
        problem: As for `WindStorageEnv`.
        **settings: As for `WindStorageEnv`.

    Raises:
        InputError: If an argument is unknown, out of range, or not for this id.

    Example:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("wind_storage_env:WindStorage-v0", num_envs=3, scaled=True)
        >>> observations, infos = envs.reset(seed=0)
        >>> observations, rewards, *_ = envs.step([0.0, 0.1, -0.1])
        >>> observations.shape, rewards.shape
        ((3, 4), (3,))
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    _steps_to_simulate: Indices | None = None  # before each row of a simulator is truncated

    def __init__(
        self,
        num_envs: int = 1,
        *,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        regret: bool = False,
        render_mode: str | None = None,
        problem: Problem | None = None,
        **settings: Unpack[ProblemSettings],
    ) -> None:
        self.num_envs = count = whole_number("num_envs", num_envs, 1, MAX_ENVS)
        self.autoreset_mode = _read_mode(autoreset_mode)
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        super().__init__(count, problem, regret, render_mode, **settings)
        problem = self.problem
        limit = problem.model.episode_steps if max_episode_steps is None else max_episode_steps
        self.max_episode_steps = -1 if limit == -1 else whole_number("max_episode_steps", limit, 1)
        self.single_observation_space = problem.observation_space()
        self.single_action_space = problem.action_space()
        self.observation_space = batch_space(self.single_observation_space, count)
        self.action_space = batch_space(self.single_action_space, count)

        self._stepper = problem.source.stepper(count)
        self._seeds: Keys | None = None
        self._episodes = np.zeros(count, np.uint64)
        self._steps_taken = np.zeros(count, np.int64)  # in each episode, counted only for regret
        self._waiting = True  # whether some environment must be reset before it can step
        self._action_shape = (count, 1)
        self._observation_shape = (count, problem.layout.size)
        self._outcome_shape = (len(problem.info_keys) + 1, count)
        self._sells = len(problem.info_keys) > len(INFO_KEYS)  # a surplus, or an export
        self._flags = np.ones((2 + len(self._info_keys), count), np.bool_)
        self._flags[:2] = False

    @property
    def states(self) -> Array:
        """A copy of every environment's `[R, Y_t, …, p]`, in physical units and full precision."""
        return self._stepper.states.copy()

    @property
    def farm(self) -> Indices:
        """The index in `farms` of each environment's farm."""
        drawn = self._stepper.farm_of
        return np.zeros(self.num_envs, np.int64) if drawn is None else drawn.copy()

    @property
    def imbalance_prices(self) -> Array:
        """Two rows: the latest step's price per MWh for a shortfall, and for a surplus."""
        return self._stepper.imbalance.copy()

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observations, Info]:
        """Start new episodes.

        Args:
            seed: An int gives environment i seed + i. A list gives each its own, or None. Without
                a seed, an environment starts the next episode of its latest one.
            options: Those of `WindStorageEnv.reset`, where "state" and "farm" may hold an entry for
                each environment. "reset_mask", a boolean array, resets only some environments.

        Returns:
            The observations of all the environments, and their info as a dict of arrays.

        Raises:
            InputError: If a seed or an option is out of range, or has the wrong length.
        """
        chosen = self._read_mask(options)
        start = read_options(self.problem, options, self.num_envs)
        given, seeds = self._read_seeds(seed)
        if self._has_new_generator or self._seeds is None:
            self._seeds, self._episodes[:] = self._seeds_of_generator(self.num_envs), 0
        self._seed_generator(seed)
        reseeded = given & chosen
        self._seeds[reseeded], self._episodes[reseeded] = seeds[reseeded], 0
        self._restart(chosen, start.of(chosen))
        if self._steps_to_simulate is not None:
            self._steps_to_simulate[chosen] = _ENDLESS
        self._waiting = not self._stepper.clocks[STEPS_LEFT].all()
        info = self._blank_info(chosen)
        self._describe_start(info, chosen)
        self._remember(info, chosen)
        observations = self._stepper.observe(np.arange(self.num_envs))
        if self._credit is not None:
            self._credit.start(observations)
        return observations, info

    def step(self, actions: ArrayLike) -> tuple[Observations, Array, Mask, Mask, Info]:
        """Commit in every environment.

        Args:
            actions: One number for each: commitments in MWh, or from −1 to 1 with `scaled=True`.

        Returns:
            Arrays of observations, rewards, `terminated` and `truncated`, and a dict of info.

        Raises:
            InputError: If an action is missing or not finite. This is a `ValueError`.
        """
        if not (
            type(actions) is np.ndarray
            and actions.shape == self._action_shape
            and actions.dtype is _FLOAT32
        ):
            actions = self._read_actions(actions)
        idle = self._idle() if self._waiting else None
        before = None if self._yardstick is None else self.states
        observations = np.empty(self._observation_shape, _FLOAT32)
        outcomes = np.empty(self._outcome_shape)
        finished = self._stepper.step(actions, observations, outcomes)
        if finished == step_loops.NOT_FINITE:
            raise bad_action(actions, "finite in every environment")
        flags = self._flags.copy()
        # Spelled out, because a loop here would double the time of a step with 64 environments.
        info = {
            "commitment": outcomes[COMMITMENT],
            "_commitment": flags[2],
            "wind": outcomes[WIND],
            "_wind": flags[3],
            "price": outcomes[PRICE],
            "_price": flags[4],
            "revenue": outcomes[REVENUE],
            "_revenue": flags[5],
            "shortfall": outcomes[SHORTFALL],
            "_shortfall": flags[6],
            "spill": outcomes[SPILL],
            "_spill": flags[7],
        }
        truncated = flags[_TRUNCATED]
        if self._sells:
            for row in range(step_loops.SURPLUS, len(outcomes)):
                key = self._info_keys[row - 1]
                info[key], info[f"_{key}"] = outcomes[row], flags[row + 1]
            if self._names_farm:
                info["farm"], info["_farm"] = self.farm, np.ones(self.num_envs, np.bool_)
        if before is not None:
            info["regret"] = self._regret(before, outcomes[COMMITMENT], idle)
            info["_regret"] = flags[-1]
        if self._credit is not None:
            outcomes[REWARD] += self._credit.earned(observations)
        if finished or idle is not None or self._recent_steps is not None:
            self._autoreset(idle, observations, truncated, info)
            if idle is not None:
                outcomes[REWARD, idle] = 0.0
        if self._steps_to_simulate is not None:
            self._steps_to_simulate -= 1
            truncated |= self._steps_to_simulate <= 0
        return observations, outcomes[REWARD], flags[_TERMINATED], truncated, info

    def render(self) -> tuple[Any, ...] | None:
        """Draw each environment, as `WindStorageEnv.render` does."""
        if self._recent_steps is None:
            return None
        from wind_storage_env.envs.rendering import RecentSteps, draw

        by_env = np.array(self._recent_steps).reshape(-1, 4, self.num_envs).transpose(2, 0, 1)
        observations = self._stepper.observe(np.arange(self.num_envs))
        pictures = []
        for farm, rows, observation in zip(self.farm, by_env, observations, strict=True):
            taken = rows[~np.isnan(RecentSteps(*rows.T).wind)]
            pictures.append(draw(self.render_mode, self.problem.farms[farm], taken, observation))
        return tuple(pictures)

    def _stand_at(self, observed: Array, seed: Any, limit: int) -> None:
        """Become a simulator at rows of raw observations."""
        given, self._seeds = self._read_seeds(seed)
        if not given.all():
            raise InputError(f"seed is {seed!r}; it must hold a whole number for each observation.")
        self._episodes[:], self._waiting = SIMULATED_EPISODE, False
        self._seed_generator(seed)
        # An autoreset would move it from the observation's future to an unrelated episode.
        self.max_episode_steps = -1
        self._restart(given, EpisodeStart(observed))
        self._episodes[:], self.max_episode_steps = 0, limit
        self._steps_to_simulate = np.full(self.num_envs, limit) if limit > 0 else None
        if self._credit is not None:
            self._credit.start(self.problem.observe(observed))

    def _coming_rows(self) -> Any:
        if self._seeds is None:
            raise gym.error.ResetNeeded("Call reset() first.")
        return self._stepper.history_rows()

    def _regret(self, states: Array, commitments: Array, idle: Mask | None) -> Array:
        assert self._yardstick is not None
        regret, busy = np.zeros(self.num_envs), slice(None) if idle is None else ~idle
        keys, steps = self._stepper.clocks[KEY].view(np.uint64), self._steps_taken
        yardstick = self.problem.source.on_farms(self._yardstick, self.farm[busy])
        regret[busy] = yardstick.regret(keys[busy], steps[busy], states[busy], commitments[busy])
        steps += 1
        return regret

    def _idle(self) -> Mask:
        """Which environments ended in the last step, so that this one resets them."""
        if self._seeds is None:
            raise gym.error.ResetNeeded("Call reset() before step().")
        if self.autoreset_mode is AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded(
                "An episode has ended and autoreset is disabled; call "
                "reset(options={'reset_mask': truncated})."
            )
        idle: Mask = self._stepper.clocks[STEPS_LEFT] == 0
        return idle

    def _autoreset(
        self, idle: Mask | None, observations: Observations, truncated: Mask, info: Info
    ) -> None:
        """Mark the episodes that ended, and start new ones as the autoreset mode says."""
        truncated[:] = self._stepper.clocks[STEPS_LEFT] == 0
        restarted = np.zeros_like(truncated)
        if idle is not None:
            restarted = idle
        elif self.autoreset_mode is AutoresetMode.SAME_STEP and truncated.any():
            restarted = truncated
            final_info = self._blank_info(truncated)
            for key in final_info:
                np.copyto(final_info[key], info[key], where=truncated)
            final_obs = np.full(self.num_envs, None, dtype=object)
            ended = np.flatnonzero(truncated)
            for env, observation in zip(ended, observations[ended], strict=True):
                final_obs[env] = observation
            info.update(final_obs=final_obs, _final_obs=truncated.copy())
            info.update(final_info=final_info, _final_info=truncated.copy())
        if restarted.any():
            self._restart(restarted, EpisodeStart())
            observations[restarted] = self._stepper.observe(np.flatnonzero(restarted))
            self._describe_start(info, restarted)
            if self._credit is not None:
                self._credit.start(observations)
        self._waiting = not self._stepper.clocks[STEPS_LEFT].all()
        self._remember(info, restarted)

    def _restart(self, chosen: Mask, start: EpisodeStart) -> None:
        """Start the next episode of each chosen environment's seed."""
        assert self._seeds is not None
        envs = np.flatnonzero(chosen)
        keys = noise.episode_key(self._seeds[envs], self._episodes[envs])
        self._episodes[envs] += np.uint64(1)
        self._steps_taken[envs] = 0
        steps = _ENDLESS if self.max_episode_steps < 0 else self.max_episode_steps
        self._stepper.restart(envs, keys, steps, start)

    def _blank_info(self, mask: Mask) -> Info:
        info: Info = {}
        for key in self._info_keys:
            info[key], info[f"_{key}"] = np.zeros(self.num_envs), mask.copy()
        if self._names_farm:
            info["farm"], info["_farm"] = np.zeros(self.num_envs, np.int64), mask.copy()
        return info

    def _describe_start(self, info: Info, restarted: Mask) -> None:
        """Overwrite the info of restarted environments with that of a reset."""
        for key in self._info_keys:
            info[key][restarted] = 0.0
        if self._names_farm:
            info["farm"][restarted] = self.farm[restarted]
        np.copyto(info["wind"], self._stepper.states[:, self.layout.wind], where=restarted)
        np.copyto(info["price"], self._stepper.states[:, self.layout.price], where=restarted)

    def _remember(self, info: Info, restarted: Mask) -> None:
        """Keep this step for drawing, and blank out what came before a restart."""
        if self._recent_steps is None:
            return
        if restarted.any():
            for earlier in self._recent_steps:
                earlier[:, restarted] = np.nan
        sold = info["export" if "export" in info else "commitment"]
        commitment = np.where(restarted, np.nan, sold)
        levels = self._stepper.states[:, self.layout.level]
        latest = np.array([commitment, info["wind"], info["price"], levels])
        # A partial reset says nothing of the other environments.
        latest[:, ~info["_wind"]] = np.nan
        self._recent_steps.append(latest)

    def _read_actions(self, actions: object) -> AnyArray:
        try:
            values = np.asarray(actions)
        except ValueError:
            values = np.empty(0)
        leading = values.shape[0] if values.ndim else 1
        if values.dtype.kind not in "fiu" or not values.size == leading == self.num_envs:
            raise bad_action(actions, f"{self.num_envs} numbers, one for each environment")
        return np.array(values.reshape(self._action_shape), _FLOAT64, order="C")

    def _read_mask(self, options: dict[str, Any] | None) -> Mask:
        if not options or "reset_mask" not in options:
            return np.ones(self.num_envs, np.bool_)
        mask = np.asarray(options["reset_mask"])
        if mask.dtype != np.bool_ or mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask is {mask!r}; it must be {self.num_envs} booleans.")
        if self._seeds is None and not mask.all():
            raise gym.error.ResetNeeded("Reset every environment once before using reset_mask.")
        return mask

    def _read_seeds(self, seed: Any) -> tuple[Mask, Keys]:
        """Which environments get a seed, and the seeds."""
        count = self.num_envs
        if seed is None:
            return np.zeros(count, np.bool_), np.zeros(count, np.uint64)
        if not isinstance(seed, Sequence | np.ndarray):
            first = whole_number("seed", seed, 0)
            offsets = np.arange(count, dtype=np.uint64)
            return np.ones(count, np.bool_), offsets + np.uint64(first % SEED_MODULUS)
        if len(seed) != count:
            raise InputError(f"seed has {len(seed)} entries; it needs {count}, or one int.")
        seeds = [0 if one is None else whole_number("seed", one, 0) % SEED_MODULUS for one in seed]
        return np.array([one is not None for one in seed]), np.array(seeds, np.uint64)

    def _seed_generator(self, seed: Any) -> None:
        """Let any seed reach `np_random`, from which a simulator without a seed draws one."""
        if not isinstance(seed, Sequence | np.ndarray):
            super().reset(seed=None if seed is None else int(seed))
        elif given := [int(one) for one in seed if one is not None]:
            self.np_random = np.random.default_rng(given)
        self._has_new_generator = False


def _read_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        names = [member.value for member in AutoresetMode]
        raise InputError(f"autoreset_mode is {mode!r}. {suggest(mode, names)}") from None
