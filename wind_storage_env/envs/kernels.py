"""The vector environment's compiled loop over the model's own functions."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from wind_storage_env.model import noise
from wind_storage_env.model.compiled import compiled_without_allocation
from wind_storage_env.model.dynamics import (
    advance_state,
    cut_wind,
    next_price,
    settle,
    shortfall_price,
    surplus_price,
    wind_forecast,
)
from wind_storage_env.model.parameters import Array
from wind_storage_env.model.scaling import action_to_commitment, scaled_reward

# The rows of `clocks`. The cursor is a noise tick, or a row of the history.
KEY, CURSOR, STEPS_LEFT = 0, 1, 2
# The rows of `constants`.
WEIGHTS, CENTRE, UNIT = 0, 1, 2
# What `step_all` returns in place of a count.
NOT_FINITE = -1


@compiled_without_allocation
def step_all(
    records: NDArray[Any],
    constants: Array,
    series: Array,
    scaled: bool,
    states: Array,
    clocks: NDArray[np.int64],
    actions: NDArray[Any],
    observations: NDArray[np.float32],
    outcomes: Array,
) -> int:
    """Step every environment, and return how many have just run out of steps.

    `series` is empty unless a history is replayed. `outcomes` gets a row for each info key, then
    one of rewards. Several short loops run about twice as fast as one that does it all.
    """
    model, envs = records[0], range(len(states))
    weights, last = constants[WEIGHTS, : model.lags], model.lags + 1
    commitments, winds, prices = outcomes[0], outcomes[1], outcomes[2]
    revenues, shortfalls, spills, rewards = outcomes[3], outcomes[4], outcomes[5], outcomes[6]
    # Two rows hold intermediate results until their own are ready.
    forecasts, penalties = spills, shortfalls

    finite = True
    for env in envs:
        commitments[env] = actions[env, 0]
        finite &= abs(commitments[env]) < np.inf
    if not finite:
        return NOT_FINITE
    for env in envs:
        forecasts[env] = wind_forecast(model, weights, states[env])
    if scaled:
        for env in envs:
            action = min(max(commitments[env], -1.0), 1.0)
            commitments[env] = action_to_commitment(model, forecasts[env], action)

    if len(series) == 0:
        for env in envs:
            key, tick = np.uint64(clocks[KEY, env]), np.uint64(clocks[CURSOR, env])
            winds[env], prices[env] = noise.shocks(model, key, tick)
        for env in envs:
            winds[env] = cut_wind(model, forecasts[env] + winds[env])
            prices[env] = next_price(model, states[env, last], prices[env])
            penalties[env] = shortfall_price(model, prices[env])
    else:
        for env in envs:
            # An environment that waits for its reset is stepped too, and may be past the end.
            hour = series[min(clocks[CURSOR, env], len(series) - 1)]
            winds[env], prices[env], penalties[env] = hour[0], hour[1], hour[2]

    for env in envs:
        commitments[env] = min(max(commitments[env], 0.0), model.max_commitment)
        states[env, 0], revenues[env], shortfalls[env], spills[env] = settle(
            model,
            states[env, 0],
            commitments[env],
            winds[env],
            prices[env],
            penalties[env],
            surplus_price(model, prices[env]),
        )
    for env in envs:
        advance_state(states[env], states[env, 0], winds[env], prices[env])

    if scaled:
        for env in envs:
            rewards[env] = scaled_reward(model, revenues[env], winds[env], prices[env])
            for place in range(last + 1):
                offset = states[env, place] - constants[CENTRE, place]
                observations[env, place] = offset / constants[UNIT, place]
    else:
        for env in envs:
            rewards[env] = revenues[env]
        for place in range(states.size):
            observations.flat[place] = states.flat[place]
    finished = 0
    for env in envs:
        clocks[CURSOR, env] += 1
        clocks[STEPS_LEFT, env] -= 1
        finished += clocks[STEPS_LEFT, env] == 0
    return finished
