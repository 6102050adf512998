"""The cautious rule."""

from wind_storage_env import theory
from wind_storage_env.envs.policy import Policy
from wind_storage_env.model.parameters import Array


class RisklessPolicy(Policy):
    """Commit max(0, ρ_E R + θ). That never falls short with uniform wind and no power limit."""

    name = "riskless"
    for_each_farm = commits_ahead = True

    def commit(self, states: Array) -> Array:
        return theory.riskless_commitment(self.scenario, states).clip(min=0.0)
