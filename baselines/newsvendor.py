"""The best commitment for the next step alone."""

from __future__ import annotations

import numpy as np

from wind_storage_env.envs.policy import Policy
from wind_storage_env.model import expectations
from wind_storage_env.model.dynamics import shortfall_price
from wind_storage_env.model.parameters import Array


class NewsvendorPolicy(Policy):
    """Maximise the expected reward (4), under the scenario's own noise.

    That is all that the store can deliver, plus the wind's quantile at p̂ / (m p̂ + b).
    """

    name = "newsvendor"

    def commit(self, states: Array) -> Array:
        model = self.problem.model
        price = expectations.expected_price(model, states[:, -1])
        penalty = shortfall_price(model, price)
        usual = (price > 0) & (penalty > price)
        chance = np.where(usual, price, 0.0) / np.where(usual, penalty, 1.0)
        forecast = expectations.forecast_at(self.scenario, states)
        wind = expectations.wind_quantile(model, forecast, chance)
        commitments = expectations.deliverable_at(model, states) + wind
        if not usual.all():
            # Selling costs, or a shortfall pays: the best is nothing or everything.
            everything = model.max_commitment
            pays = expectations.expected_reward(self.scenario, states[~usual], everything) > 0
            commitments[~usual] = everything * pays
        return commitments
