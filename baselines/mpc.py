"""Model predictive control."""

from __future__ import annotations

from typing import Any

import numpy as np

from wind_storage_env.envs.policy import Policy
from wind_storage_env.errors import whole_number
from wind_storage_env.model.parameters import Array, wind_weights


class MpcPolicy(Policy):
    """Plan `horizon` steps as if wind and prices will meet their forecasts, and take the first."""

    name = "mpc"

    def __init__(self, env: Any, horizon: int = 24) -> None:
        super().__init__(env)
        self.horizon = whole_number("horizon", horizon, 1, 8784)
        self._records = self.problem.model.as_record()
        self._weights = np.array(wind_weights(self.scenario))

    def commit(self, states: Array) -> Array:
        from wind_storage_env.solver.planning import first_steps

        return first_steps(self._records, self._weights, np.ascontiguousarray(states), self.horizon)
