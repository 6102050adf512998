"""The best commitment for the next step alone."""

import numpy as np

from wind_storage_env.envs.policy import Policy
from wind_storage_env.model import dynamics, expectations, store
from wind_storage_env.model.parameters import Array


class NewsvendorPolicy(Policy):
    """Maximise the expected reward (4), under the scenario's own noise.

    That is all that the store can deliver, plus the wind's quantile at p̂ / (m p̂ + b). With
    wear, paid surplus or a market's changing errors there is no such formula, and it searches.
    """

    name = "newsvendor"
    for_each_farm = commits_ahead = True

    def commit(self, states: Array) -> Array:
        model, coming = self.problem.model, expectations.decision_inputs_at(self.scenario, states)
        if model.ahead or model.wear_cost or self.scenario.penalty.pays_surplus:
            from wind_storage_env.solver.market.induction import best_for_one_step

            return best_for_one_step(model, np.column_stack(coming))
        price = coming.price
        penalty = dynamics.shortfall_price(model, price)
        usual = (price > 0) & (penalty > price)
        chance = np.where(usual, price, 0.0) / np.where(usual, penalty, 1.0)
        wind = expectations.wind_quantile(model, coming.forecast, chance)
        commitments = store.deliverable_at(model, states[:, self.layout.level]) + wind
        if not usual.all():
            # Selling costs, or a shortfall pays: the best is nothing or everything.
            everything = model.max_commitment
            pays = expectations.expected_reward(self.scenario, states[~usual], everything) > 0
            commitments[~usual] = everything * pays
        return commitments
