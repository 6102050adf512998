"""The environment as the trainer's learners meet it."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from wind_storage_env.envs.problem import Problem
from wind_storage_env.envs.registry import EPISODE_STEPS
from wind_storage_env.model.parameters import AnyArray, Float32Array
from wind_storage_env.scenario.outlook import HOURS_AHEAD

from ..loading.relative_view import RelativeView
from ..sb3.vec_env import Sb3VecEnv


class TrainingEnv(Sb3VecEnv):
    """The environment with `hours` of credit, and no more in `info` than a learner reads."""

    _scaled, _episode_steps = True, EPISODE_STEPS

    def __init__(self, problem: Problem, num_envs: int, hours: int = 0) -> None:
        problem = problem.derive(scaled=self._scaled, credit_hours=min(hours, HOURS_AHEAD))
        super().__init__(num_envs=num_envs, problem=problem, max_episode_steps=self._episode_steps)

    def _by_environment(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        return [{}] * self.num_envs


CreditingEnv = TrainingEnv  # its released name


class RelativeEnv(TrainingEnv):
    """A raw market through a `RelativeView`. As in scaled units, the wind's value is left out."""

    # Stable-Baselines3 handles the ends of episodes one by one, so fewer of them save time.
    _scaled, _episode_steps = False, 4 * EPISODE_STEPS

    def __init__(self, problem: Problem, num_envs: int, hours: int = 0) -> None:
        super().__init__(problem, num_envs, hours)
        self._view, self._layout = RelativeView(problem), problem.layout
        self._now = self._view.read(self.vector_env.reset(seed=0)[0])
        self.observation_space = Box(-np.inf, np.inf, self._view.inputs(self._now).shape[1:])
        self.action_space = Box(-1.0, 1.0, (1,))

    def reset(self) -> Float32Array:
        self._now = self._view.read(super().reset())
        return self._view.inputs(self._now)

    def step_async(self, actions: AnyArray) -> None:
        super().step_async(self._view.commitments(self._now, actions[:, 0]))

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = super().step_wait()
        reached, view = np.array(observations), self._view
        if ended.any():
            lasts = [infos[env] for env in np.flatnonzero(ended)]
            reached[ended] = [info["terminal_observation"] for info in lasts]
            for info, inputs in zip(lasts, view.observe(reached[ended]), strict=True):
                info["terminal_observation"] = inputs
        rewards -= reached[:, self._layout.wind] * reached[:, self._layout.price]
        rewards /= view.reward_unit(self._now)
        self._now = view.read(np.asarray(observations))
        return view.inputs(self._now), rewards, ended, infos
