"""The vector environment that `train` gives to its learners."""

from typing import Any

from wind_storage_env.envs.problem import Problem
from wind_storage_env.envs.registry import EPISODE_STEPS
from wind_storage_env.scenario.outlook import HOURS_AHEAD

from ..sb3.vec_env import Sb3VecEnv


class TrainingEnv(Sb3VecEnv):
    """A problem in scaled units or in the relative view, with any credit for stored energy.

    Its `infos` hold only what Stable-Baselines3 reads, since filling them in would take much of
    a step's time.
    """

    def __init__(
        self,
        problem: Problem,
        num_envs: int,
        credit_hours: float = 0,
        view: str = "scaled",
        episode_steps: int | None = None,
    ) -> None:
        relative = view == "relative"
        # Stable-Baselines3 handles the ends of episodes one by one. With the thousand
        # environments of a run on many farms, longer episodes save time.
        usual_steps = 4 * EPISODE_STEPS if relative else EPISODE_STEPS
        problem = problem.derive(scaled=not relative, credit_hours=min(credit_hours, HOURS_AHEAD))
        super().__init__(
            num_envs=num_envs,
            view="relative" if relative else None,
            problem=problem,
            max_episode_steps=episode_steps or usual_steps,
        )

    def _by_environment(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        return [{}] * self.num_envs
