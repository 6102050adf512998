"""The native vector environment behind Stable-Baselines3's own interface."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from wind_storage_env.model.parameters import AnyArray, Float32Array


class Sb3VecEnv(VecEnv):
    """`Sb3VecEnv("WindStorage-v0", 64, scaled=True)`, with any argument of `gym.make_vec`.

    The last step of an episode carries `terminal_observation` and `TimeLimit.truncated`, so that
    the algorithms bootstrap. The environments share their attributes and methods.
    """

    def __init__(self, env_id: str = "WindStorage-v0", num_envs: int = 1, **settings: Any) -> None:
        self.vector_env = gym.make_vec(
            env_id, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **settings
        )
        self._actions: AnyArray = np.empty(0)
        spaces = self.vector_env.single_observation_space, self.vector_env.single_action_space
        super().__init__(num_envs, *spaces)

    def reset(self) -> Float32Array:
        """Start new episodes, with any seeds and options that were set for them."""
        seeds: Any = self._seeds
        observations, info = self.vector_env.reset(seed=seeds)
        self.reset_infos = self._by_environment(info)
        for env, options in enumerate(self._options):
            if options:
                only = {**options, "reset_mask": np.arange(self.num_envs) == env}
                observations, info = self.vector_env.reset(seed=seeds, options=only)
                self.reset_infos[env] = self._by_environment(info)[env]
        self._reset_seeds()
        self._reset_options()
        return np.asarray(observations)

    def step_async(self, actions: AnyArray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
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
        self.vector_env.close()

    def get_images(self) -> Sequence[AnyArray | None]:
        frames: Any = self.vector_env.render() if self.render_mode == "rgb_array" else None
        return [None] * self.num_envs if frames is None else list(frames)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.vector_env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self.vector_env, attr_name, value)

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        result = getattr(self.vector_env, method_name)(*arguments, **keywords)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _by_environment(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        keys = [key for key in info if not key.startswith(("_", "final_"))]
        rows = zip(*(info[key].tolist() for key in keys), strict=True)
        return [dict(zip(keys, row, strict=True)) for row in rows]
