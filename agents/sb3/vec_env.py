"""The native vector environment behind Stable-Baselines3's `VecEnv` interface.

Stable-Baselines3 treats a `VecEnv` as a list of separate environments, but ours are one object that
holds arrays. This file translates between the two, and refuses what cannot be done to one alone.
"""

from collections.abc import Sequence
from typing import Any, Literal, Unpack

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from wind_storage_env.envs.arguments import ProblemSettings
from wind_storage_env.envs.problem import Problem, problem_of
from wind_storage_env.errors import InputError
from wind_storage_env.model.parameters import AnyArray, Float32Array

from ..view_wrappers import Info, RelativeVectorView

_USE_DUMMY = "For separate environments, use DummyVecEnv around gym.make(...)."


class VectorSettings(ProblemSettings, total=False):
    """The keyword arguments that `Sb3VecEnv` passes on to `gym.make_vec`."""

    max_episode_steps: int | None
    problem: Problem
    regret: bool
    render_mode: str | None


class Sb3VecEnv(VecEnv):
    """Many environments for Stable-Baselines3, stepped in one compiled loop.

    It gives the same episodes as a `DummyVecEnv` of single environments. The last step of an
    episode carries `terminal_observation` and `TimeLimit.truncated`, so the algorithms bootstrap.
    `seed`, `set_options`, `get_attr` and `env_method` act on each environment as they do there.

    Args:
        env_id: One of this package's ids; `"WindStorage-v0"` by default.
        num_envs: How many environments there are; 1 by default.
        view: `"relative"` shows markets as `RelativeView` does. The default, None, shows them as
            they are.
        **settings: Any other arguments of `gym.make_vec`, such as `scaled=True`, but not
            `autoreset_mode`.

    Attributes:
        vector_env: The Gymnasium vector environment inside.

    Raises:
        InputError: If a setting is not valid.

    Example:
        >>> from wind_storage_env.agents import Sb3VecEnv
        >>> envs = Sb3VecEnv("WindStorage-v0", 8, scaled=True)
        >>> envs.reset().shape
        (8, 4)
    """

    _has_started = False

    def __init__(
        self,
        env_id: str = "WindStorage-v0",
        num_envs: int = 1,
        *,
        view: Literal["relative"] | None = None,
        **settings: Unpack[VectorSettings],
    ) -> None:
        if view not in (None, "relative"):
            raise InputError(f"view is {view!r}; it must be 'relative' or None.")
        envs = gym.make_vec(env_id, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **settings)
        if view == "relative":
            envs = RelativeVectorView(envs, problem_of(envs).scenario.step_hours)
        self.vector_env = envs
        self._actions: AnyArray = np.empty(0)
        super().__init__(num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Float32Array:
        """Start new episodes, with the seeds and options that were set, and return observations."""
        # The vector takes one set of options at a time, so each environment with some goes alone.
        plain = [env for env, options in enumerate(self._options) if not options]
        alone = [[env] for env, options in enumerate(self._options) if options]
        for envs in filter(None, [plain, *alone]):
            observations, infos = self._reset_only(envs, self._seeds, self._options[envs[0]])
            for env in envs:
                self.reset_infos[env] = infos[env]
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: AnyArray) -> None:
        """Keep an action for each environment, for `step_wait` to take."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Step every environment, and return the observations, rewards, `dones` and `infos`."""
        observations, rewards, _, truncated, info = self.vector_env.step(self._actions)
        infos = self._by_environment(info)
        if "final_info" in info:
            final_infos = self._by_environment(info["final_info"])
            for env in np.flatnonzero(truncated).tolist():
                self.reset_infos[env] = infos[env]
                infos[env] = final_infos[env] | {
                    "terminal_observation": info["final_obs"][env],
                    "TimeLimit.truncated": True,
                }
        return observations, rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        """Close the environments."""
        self.vector_env.close()

    def get_images(self) -> Sequence[AnyArray | None]:
        """Return a picture of each environment, or Nones unless `render_mode="rgb_array"`."""
        drawn = self.render_mode == "rgb_array"
        return self.env_method("render") if drawn else [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Return an attribute, such as `"farm"` or `"state"`, as each single environment has it.

        Args:
            attr_name: The attribute's name.
            indices: Which environments; all by default.

        Raises:
            InputError: For `np_random` and `np_random_seed`, of which the vector has only one.
        """
        base: Any = self.vector_env.unwrapped
        match attr_name:
            case "farm":
                values = base.farm.tolist()
            case "scenario":
                values = [base.problem.farms[farm].scenario for farm in base.farm]
            case "state":
                values = base.states
            case "time" if base.time is not None:
                values = base.time
            case "observation_space" | "action_space":
                values = [getattr(self, attr_name)] * self.num_envs
            case "np_random" | "np_random_seed":
                raise InputError(f"These environments have no {attr_name} each. {_USE_DUMMY}")
            case _:
                values = [getattr(base, attr_name)] * self.num_envs
        return [values[env] for env in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        """Set an attribute, which all the environments share.

        Args:
            attr_name: The attribute's name.
            value: Its new value.
            indices: Which environments; all by default.

        Raises:
            InputError: If `indices` leaves an environment out.
        """
        self._require_all(f"set {attr_name}", indices)
        setattr(self.vector_env.unwrapped, attr_name, value)

    def env_method(
        self,
        method_name: str,
        *arguments: object,
        indices: VecEnvIndices = None,
        **keywords: object,
    ) -> list[Any]:
        """Call a method of some environments, and return what each single one would.

        `reset`, `render`, `simulator`, `recent_columns` and `get_wrapper_attr` work on any of the
        environments. Another method is called once, for all of them.

        Args:
            method_name: The method's name.
            *arguments: Its arguments.
            indices: Which environments; all by default.
            **keywords: Its keyword arguments.

        Raises:
            InputError: For `step`, and for a method that cannot leave some environments out.
        """
        envs = [range(self.num_envs)[env] for env in self._get_indices(indices)]
        if method_name == "reset":
            seeds = [keywords.pop("seed", None)] * self.num_envs
            observations, infos = self._reset_only(envs, seeds, *arguments, **keywords)  # type: ignore[arg-type]
            return [(observations[env], infos[env]) for env in envs]
        if method_name == "get_wrapper_attr":
            return self.get_attr(*arguments, indices=envs)  # type: ignore[misc, arg-type]
        if method_name == "step":
            raise InputError(f"These environments step together, by step(actions). {_USE_DUMMY}")
        method = getattr(self.vector_env.unwrapped, method_name)
        if method_name == "simulator":
            return [method(*arguments, **keywords) for _ in envs]
        if method_name not in ("render", "recent_columns"):
            self._require_all(f"call {method_name}", envs)
        result = method(*arguments, **keywords)
        if method_name == "recent_columns":
            return [{name: rows[env] for name, rows in result.items()} for env in envs]
        return [result[env] if method_name == "render" and result else result for env in envs]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        """Return False for each of `indices`, since no environment here is in a `gym.Wrapper`."""
        return [False for _ in self._get_indices(indices)]

    def _reset_only(
        self, envs: list[int], seeds: Any, options: Info | None = None
    ) -> tuple[Float32Array, list[Info]]:
        """Reset some environments, and return the observations and infos of all."""
        mask = np.isin(np.arange(self.num_envs), envs)
        if not (self._has_started or mask.all()):
            # The vector resets a part of itself only once it has been reset as a whole.
            self.vector_env.reset()
        options = {**(options or {}), "reset_mask": mask}
        observations, info = self.vector_env.reset(seed=seeds, options=options)
        self._has_started = True
        return observations, self._by_environment(info)

    def _require_all(self, action: str, indices: VecEnvIndices) -> None:
        if len({env % self.num_envs for env in self._get_indices(indices)}) < self.num_envs:
            raise InputError(f"Sb3VecEnv cannot {action} in only some environments. {_USE_DUMMY}")

    def _by_environment(self, info: Info) -> list[Info]:
        """Turn Gymnasium's one dict of arrays into a dict for each environment."""
        keys = [key for key in info if not key.startswith(("_", "final_"))]
        rows = zip(*(info[key].tolist() for key in keys), strict=True)
        return [dict(zip(keys, row, strict=True)) for row in rows]
