"""The first states of the paper's model, compiled for many episodes at once."""

import numpy as np

from wind_storage_env.model import noise
from wind_storage_env.model.compiled import compiled
from wind_storage_env.model.parameters import AnyArray, Array, Keys


@compiled
def first_states(records: AnyArray, weights: Array, keys: Keys) -> Array:
    """For each key, an empty store with wind and price from their long-run distribution."""
    model = records[0]
    steps = noise.burn_in_steps(model)
    states = np.empty((len(keys), model.lags + 2))
    winds, prices = np.empty(steps), np.empty(steps)
    for env in range(len(keys)):
        for step in range(steps):
            tick = np.uint64(noise.FIRST_TICK - steps + step)
            winds[step], prices[step] = noise.shocks(model, keys[env], tick)
        noise.burn_in(model, weights, states[env], winds, prices)
    return states
