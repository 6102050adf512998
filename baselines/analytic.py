"""The paper's policy."""

import warnings
from typing import Any

from wind_storage_env import theory
from wind_storage_env.envs.policy import Policy
from wind_storage_env.errors import TheoremRangeWarning
from wind_storage_env.model.parameters import Array


class AnalyticPolicy(Policy):
    """Theorem 1: x = ρ_E R + θ + Z β. `printed=True` uses the paper's K1 and K2, which are wrong.

    Outside the theorem's range this is a heuristic, and one `TheoremRangeWarning` says so.
    """

    name = "analytic"
    for_each_farm = commits_ahead = True

    def __init__(self, env: Any, printed: bool = False) -> None:
        super().__init__(env)
        self.printed = printed
        self.name = "analytic-printed" if printed else "analytic"
        self._conditions = theory.conditions(self.scenario)
        self._warned = False

    def commit(self, states: Array) -> Array:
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
