"""`forecast`: the rule that scores 0."""

from wind_storage_env.envs.policy import Policy
from wind_storage_env.model.expectations import forecast_at
from wind_storage_env.model.parameters import Array


class ForecastPolicy(Policy):
    """Commit the wind that is expected, whatever the price and the store's level.

    This is the score's zero: a policy scores above 0 if it does better.

    Args:
        env: The environment to act in: raw or scaled, single or vector, and in any wrappers that
            keep its units.

    Raises:
        InputError: If `env` is not one of this package's, or a wrapper changes its units.

    Example:
        >>> import gymnasium as gym
        >>> from wind_storage_env.baselines import ForecastPolicy
        >>> env = gym.make("WindStorage-v0")
        >>> observation, _ = env.reset(seed=0)
        >>> action, _ = ForecastPolicy(env).predict(observation)
        >>> env.action_space.contains(action)
        True
    """

    name = "forecast"
    for_each_farm = True

    def commit(self, states: Array) -> Array:
        """Return the expected wind in MWh, for each row of raw observations."""
        return forecast_at(self.scenario, states).clip(min=0.0)
