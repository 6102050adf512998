"""`riskless`: the cautious rule."""

from wind_storage_env import theory
from wind_storage_env.envs.policy import Policy
from wind_storage_env.model.parameters import Array


class RisklessPolicy(Policy):
    """Commit only what is sure to be there: max(0, ρ_E R + θ).

    That is what the store can deliver, plus the least wind that can come. With uniform wind, no
    power limit and no curves, it never falls short.

    Args:
        env: The environment to act in: raw or scaled, single or vector, and in any wrappers that
            keep its units.

    Raises:
        InputError: If `env` is not one of this package's, or a wrapper changes its units.

    Example:
        >>> import gymnasium as gym
        >>> from wind_storage_env.baselines import RisklessPolicy
        >>> env = gym.make("WindStorage-v0")
        >>> observation, _ = env.reset(seed=0)
        >>> action, _ = RisklessPolicy(env).predict(observation)
        >>> env.action_space.contains(action)
        True
    """

    name = "riskless"
    for_each_farm = commits_ahead = True

    def commit(self, states: Array) -> Array:
        """Return the energy that is sure to be there in MWh, for each row of raw observations."""
        return theory.riskless_commitment(self.scenario, states).clip(min=0.0)
