"""The policy that scores 100."""

from __future__ import annotations

from typing import Any

from wind_storage_env.envs.policy import Policy
from wind_storage_env.model.parameters import Array


class OptimalPolicy(Policy):
    """The solver's best commitment. On a replay it is the best for the fitted model only."""

    name = "optimal"

    def __init__(self, env: Any) -> None:
        from wind_storage_env.solver.cache import solve

        super().__init__(env)
        self.solution = solve(self.scenario)
        if self.problem.replay is not None:
            self.notes = [
                "It is the solver's policy for the fitted model, not the history's optimum."
            ]

    def commit(self, states: Array) -> Array:
        return self.solution.commitment(states)
