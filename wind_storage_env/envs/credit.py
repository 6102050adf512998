"""`credit_hours`: a reward that counts the change in what the stored energy is worth.

Charging costs now and pays hours later, which a learner can hardly tell from the noise in between.
"""

from typing import Any

import numpy as np

from wind_storage_env.envs.problem import Problem
from wind_storage_env.model.parameters import Array


class Credit:
    """Tracks what the stored energy is worth, from the observations of one environment or of many.

    The worth is level × (the mean of the prices shown for the next `credit_hours` − wear / 2).
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._worth = problem, np.zeros(())
        self._steps = round(problem.credit_hours / problem.hours_between_prices)
        self._wears = problem.records_by_farm["wear_cost"]
        self._units = problem.records_by_farm["reward_unit"]

    def start(self, observations: Any) -> None:
        """Take the worth in these observations as the one from which the next change counts."""
        problem, layout = self._problem, self._problem.layout
        states, farms = problem.states_of(observations), problem.farms_of(observations)
        price = states[..., layout.prices_ahead][..., : self._steps].mean(axis=-1)
        worth = states[..., layout.level] * (price - self._wears[farms] / 2)
        self._worth = worth / self._units[farms] if problem.scaled else worth

    def earned(self, observations: Any) -> Array:
        """The change in worth since the last observations, in the reward's units."""
        before = self._worth
        self.start(observations)
        return self._worth - before
