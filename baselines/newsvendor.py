"""`newsvendor`: the best commitment for the next step alone."""

import numpy as np

from wind_storage_env.envs.policy import Policy
from wind_storage_env.model import dynamics, expectations, store
from wind_storage_env.model.parameters import Array


class NewsvendorPolicy(Policy):
    """Commit what earns most in the coming step, and ignore what stored energy is worth later.

    It maximises the paper's expected reward (4) under the scenario's own noise. The answer is all
    that the store can deliver, plus the wind's quantile at the expected price over the expected
    shortfall price. With wear, a paid surplus or a market there is no such formula, so it searches.

    Args:
        env: The environment to act in: raw or scaled, single or vector, and in any wrappers that
            keep its units.

    Raises:
        InputError: If `env` is not one of this package's, or a wrapper changes its units.

    Example:
        >>> import gymnasium as gym
        >>> from wind_storage_env.baselines import NewsvendorPolicy
        >>> env = gym.make("WindStorage-v0")
        >>> observation, _ = env.reset(seed=0)
        >>> action, _ = NewsvendorPolicy(env).predict(observation)
        >>> env.action_space.contains(action)
        True
    """

    name = "newsvendor"
    for_each_farm = commits_ahead = True

    def commit(self, states: Array) -> Array:
        """Return the best commitment for one step in MWh, for each row of raw observations."""
        model, coming = self.problem.model, expectations.decision_inputs_at(self.scenario, states)
        if model.ahead or model.wear_cost or self.scenario.penalty.pays_surplus:
            from wind_storage_env.solver.market.induction import best_for_one_step

            return best_for_one_step(model, coming)
        price = coming.price
        shortfall_price = dynamics.shortfall_price(model, price)
        usual = (price > 0) & (shortfall_price > price)
        chance = np.where(usual, price, 0.0) / np.where(usual, shortfall_price, 1.0)
        wind = expectations.wind_quantile(model, coming.forecast, chance)
        commitments = store.deliverable_at(model, states[:, self.layout.level]) + wind
        if not usual.all():
            # Selling costs, or a shortfall pays: the best is nothing or everything.
            everything = model.max_commitment
            pays = expectations.expected_reward(self.scenario, states[~usual], everything) > 0
            commitments[~usual] = everything * pays
        return commitments
