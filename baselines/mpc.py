"""`mpc`: model predictive control."""

import numpy as np

from wind_storage_env.envs.policy import Policy
from wind_storage_env.errors import whole_number
from wind_storage_env.model.parameters import Array, wind_weights
from wind_storage_env.typing import Environment


class MpcPolicy(Policy):
    """Plan ahead as if wind and prices will meet their forecasts, and take the plan's first step.

    The plan is exact for those forecasts. It keeps no reserve for their errors, so this policy
    often falls short.

    Args:
        env: The environment to act in: raw or scaled, single or vector, and in any wrappers that
            keep its units.
        horizon: The number of steps to plan. The default is 24, or in a market all the steps that
            the observation shows, which is also the most.

    Raises:
        InputError: If `env` is not one of this package's, or a wrapper changes its units, or
            the horizon is out of range.

    Example:
        >>> import gymnasium as gym
        >>> from wind_storage_env.baselines import MpcPolicy
        >>> env = gym.make("WindStorage-v0")
        >>> observation, _ = env.reset(seed=0)
        >>> action, _ = MpcPolicy(env, horizon=6).predict(observation)
        >>> env.action_space.contains(action)
        True
    """

    name = "mpc"
    for_each_farm = True

    def __init__(self, env: Environment, horizon: int | None = None) -> None:
        super().__init__(env)
        ahead = self.layout.ahead
        wanted = (ahead or 24) if horizon is None else horizon
        self.horizon = whole_number("horizon", wanted, 1, ahead or 8784)
        self._weights = np.array(wind_weights(self.scenario))

    def commit(self, states: Array) -> Array:
        """Return the plan's first commitment in MWh, for each row of raw observations."""
        from wind_storage_env.solver.known_path.first_steps import first_steps

        return first_steps(self.problem.records, self._weights, states, self.horizon)
