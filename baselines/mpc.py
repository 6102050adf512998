"""`mpc`: model predictive control."""

import numpy as np

from wind_storage_env.envs.policy import Policy
from wind_storage_env.errors import whole_number
from wind_storage_env.model.building import wind_weights
from wind_storage_env.model.parameters import Array
from wind_storage_env.typing import Environment


class MpcPolicy(Policy):
    """Plan ahead as if wind and prices will meet their forecasts, and take the plan's first step.

    The plan is exact for those forecasts. It keeps no reserve for their errors, so this policy
    often falls short. In a real-time market it plans on a grid of levels, for the prices that are
    expected after the present one, and so sets no value on the chance of a spike.

    Args:
        env: The environment to act in: raw or scaled, single or vector, and in any wrappers that
            keep its units.
        horizon: The number of steps to plan. The default is 24, or in a market all the steps that
            the observation shows, which is also the most. In a real-time market the default is
            a day's steps.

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
        hours_shown = self.layout.ahead * self.problem.hours_between_prices
        shown = round(hours_shown / self.scenario.step_hours)
        usual = self.problem.model.steps_in_a_day if self.layout.dispatched else shown or 24
        wanted = usual if horizon is None else horizon
        self.horizon = whole_number("horizon", wanted, 1, shown or 8784)
        self._weights = np.array(wind_weights(self.scenario))
        if self.layout.dispatched:
            from wind_storage_env.solver.real_time.dispatch_planner import ExpectedPricePlanner

            self._planner = ExpectedPricePlanner(self.scenario, self.horizon)

    def commit(self, states: Array) -> Array:
        """Return the plan's first commitment in MWh, for each row of raw observations."""
        from wind_storage_env.solver.known_path.first_steps import first_steps

        if self.layout.dispatched:
            return self._planner.commitment(states)
        return first_steps(self.problem.records, self._weights, states, self.horizon)
