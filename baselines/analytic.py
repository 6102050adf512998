"""`analytic`: the paper's policy."""

import warnings

from wind_storage_env import theory
from wind_storage_env.envs.policy import Policy
from wind_storage_env.errors import TheoremRangeWarning
from wind_storage_env.model.parameters import Array
from wind_storage_env.typing import Environment


class AnalyticPolicy(Policy):
    """Commit by the formula of the paper's Theorem 1: x = ρ_E R + θ + Z β.

    That is what the store can deliver, plus the least wind that can come, plus a share Z of the
    wind's range that depends on the price. It is optimal where the theorem's conditions hold.
    Elsewhere it is a heuristic, and one `TheoremRangeWarning` says so.

    Args:
        env: The environment to act in: raw or scaled, single or vector, and in any wrappers that
            keep its units.
        printed: Whether to use the constants K1 and K2 as the paper prints them, which are wrong.
            By default the corrected ones are used.

    Raises:
        InputError: If `env` is not one of this package's, or a wrapper changes its units.

    Example:
        >>> import gymnasium as gym
        >>> from wind_storage_env.baselines import AnalyticPolicy
        >>> env = gym.make("WindStorage-v0")
        >>> observation, _ = env.reset(seed=0)
        >>> action, _ = AnalyticPolicy(env).predict(observation)
        >>> env.action_space.contains(action)
        True
    """

    name = "analytic"
    for_each_farm = commits_ahead = True

    def __init__(self, env: Environment, printed: bool = False) -> None:
        super().__init__(env)
        self.printed = printed
        self.name = "analytic-printed" if printed else "analytic"
        self._conditions = theory.conditions(self.scenario)
        self._warned = False

    def commit(self, states: Array) -> Array:
        """Return the formula's commitment in MWh, for each row of raw observations."""
        if not self._warned and (reason := self._why_outside_range(states)):
            self._warned = True
            warnings.warn(reason, TheoremRangeWarning, stacklevel=3)
        return theory.analytic_commitment(self.scenario, states, printed=self.printed)

    def _why_outside_range(self, states: Array) -> str | None:
        if not self.problem.source.follows_model:
            return "Theorem 1 does not cover replayed history: the analytic policy is a heuristic."
        if not self._conditions.holds:
            return self._conditions.summary()
        prices = states[:, self.layout.price]
        fractions = theory.commitment_fraction(self.scenario, prices)
        inside = (fractions >= 0) & (fractions <= 1 - self.scenario.relative_capacity)
        if inside.all():
            return None
        return (
            f"At the price {prices[~inside][0]:.4g}, Z is outside the range of Theorem 1, so the "
            "analytic policy is a heuristic there."
        )
