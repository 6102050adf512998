"""The vector environment's compiled loops, which call the model's own functions.

A step is several short loops over the environments, since these run about twice as fast as one loop
that does it all. The loops share these arguments:

- `records` and `constants` are each farm's parameters, as `Units` gives them.
- `farm_of` is each environment's farm. If it is None, the loops are compiled for a single farm.
- `states`, `clocks` and `imbalance` are the `Stepper`'s arrays, which are updated in place.
- `observations` and `outcomes` receive the results. `outcomes` has the rows named below.
"""

import numpy as np

from wind_storage_env.model import dispatch, dynamics, noise, scaling
from wind_storage_env.model.compiled import compiled_without_allocation, spliced
from wind_storage_env.model.layout import LEVEL
from wind_storage_env.model.layout import WIND as LATEST_WIND
from wind_storage_env.model.market import known_ahead, real_time_steps
from wind_storage_env.model.market import step_table as columns
from wind_storage_env.model.market.step_table import position_at
from wind_storage_env.model.parameters import (
    CENTRE,
    UNIT,
    WEIGHTS,
    AnyArray,
    Array,
    FarmOf,
    Float32Array,
    Indices,
    farm_number,
)

# The rows of `clocks`: each episode's key, how far it has come, and the steps that it has left. The
# cursor is a tick of the noise, or a row of a step table.
KEY, CURSOR, STEPS_LEFT = 0, 1, 2
# The rows of `outcomes`. The last three are there only where `info` has them.
COMMITMENT, WIND, PRICE, REVENUE, SHORTFALL, SPILL, REWARD, SURPLUS = range(8)
POSITION, ADJUSTMENT_COST = 8, 9
EXPORT = SURPLUS  # A real-time market reports its net export in that row.
# The rows of `imbalance`: the price of a shortfall, and that of a surplus.
SHORT, LONG = 0, 1
# What a step returns, in place of the count of ended episodes, if an action is NaN or infinite.
NOT_FINITE = -1

fill_outlooks = compiled_without_allocation(known_ahead.fill_outlooks)
fill_observations = compiled_without_allocation(real_time_steps.fill_observations)


@compiled_without_allocation
def step_modelled(
    records: AnyArray,
    constants: Array,
    farm_of: FarmOf,
    scaled: bool,
    states: Array,
    clocks: Indices,
    imbalance: Array,
    actions: AnyArray,
    observations: Float32Array,
    outcomes: Array,
) -> int:
    """Draw the wind and the price, and settle."""
    envs = range(len(states))
    # To save an array, the row of spills holds the wind forecasts until the step is settled.
    forecasts, winds, prices = outcomes[SPILL], outcomes[WIND], outcomes[PRICE]
    if not _forecast(records, constants, farm_of, states, actions, outcomes[COMMITMENT], forecasts):
        return NOT_FINITE
    for env in envs:
        key, now = np.uint64(clocks[KEY, env]), np.uint64(clocks[CURSOR, env])
        winds[env], prices[env] = noise.shocks(records[farm_number(farm_of, env)], key, now)
    for env in envs:
        model = records[farm_number(farm_of, env)]
        winds[env] = dynamics.cut_wind(model, forecasts[env] + winds[env])
        prices[env] = dynamics.next_price(model, states[env, states.shape[1] - 1], prices[env])
    for env in envs:
        model = records[farm_number(farm_of, env)]
        imbalance[SHORT, env] = dynamics.shortfall_price(model, prices[env])
        imbalance[LONG, env] = dynamics.surplus_price(model, prices[env])
    _settle(records, farm_of, scaled, states, forecasts, imbalance, outcomes)
    _observe(constants, farm_of, scaled, states, observations)
    return tick(clocks)


@compiled_without_allocation
def step_from_table(
    records: AnyArray,
    constants: Array,
    farm_of: FarmOf,
    scaled: bool,
    steps: Array,
    published: Float32Array,
    fades: Array,
    states: Array,
    clocks: Indices,
    imbalance: Array,
    actions: AnyArray,
    observations: Float32Array,
    outcomes: Array,
) -> int:
    """Read the wind and the prices from a step table, and settle."""
    forecasts = outcomes[SPILL]
    if not _forecast(records, constants, farm_of, states, actions, outcomes[COMMITMENT], forecasts):
        return NOT_FINITE
    for env in range(len(states)):
        row = steps[np.uint64(clocks[CURSOR, env])]
        forecasts[env] += row[columns.SHIFT]
        outcomes[WIND, env], outcomes[PRICE, env] = row[columns.WIND], row[columns.PRICE]
        imbalance[SHORT, env], imbalance[LONG, env] = (
            row[columns.SHORTFALL_PRICE],
            row[columns.SURPLUS_PRICE],
        )
    if len(outcomes) > POSITION:
        for env in range(len(states)):
            model = records[farm_number(farm_of, env)]
            outcomes[POSITION, env] = position_at(model, published, clocks[CURSOR, env])
    _settle(records, farm_of, scaled, states, forecasts, imbalance, outcomes)
    _observe(constants, farm_of, scaled, states, observations)
    finished = tick(clocks)
    if records[0].ahead:
        table = steps, published, fades
        fill_outlooks(records, constants, farm_of, scaled, *table, clocks[CURSOR], observations)
    return finished


@compiled_without_allocation
def step_dispatched(
    records: AnyArray,
    constants: Array,
    scaled: bool,
    steps: Array,
    published: Float32Array,
    states: Array,
    clocks: Indices,
    imbalance: Array,
    actions: AnyArray,
    observations: Float32Array,
    outcomes: Array,
) -> int:
    """In a real-time market, dispatch each store, and then read the next wind and price."""
    model = records[0]
    for env in range(len(states)):
        if not abs(actions[env, 0]) < np.inf:
            return NOT_FINITE
    for env in range(len(states)):
        state, outcome, commitment = states[env], outcomes[:, env], 1.0 * actions[env, 0]
        wind, price = state[LATEST_WIND], state[real_time_steps.PRICE]
        if scaled:
            commitment = dispatch.commitment_of_action(model, wind, min(max(commitment, -1.0), 1.0))
        commitment = dispatch.cut_request(model, commitment, wind)
        level, revenue, outcome[EXPORT], outcome[SPILL] = dispatch.dispatch(
            model, state[LEVEL], commitment, wind, price
        )
        outcome[COMMITMENT], outcome[SHORTFALL], outcome[REVENUE] = commitment, 0.0, revenue
        outcome[WIND], outcome[PRICE] = wind, price
        outcome[REWARD] = (
            scaling.dispatch_reward(model, revenue, wind, price) if scaled else revenue
        )
        imbalance[SHORT, env] = imbalance[LONG, env] = price
        row = steps[np.uint64(clocks[CURSOR, env] + 1)]
        dynamics.advance_state(state, level, row[columns.WIND], row[columns.PRICE])
    finished, rows = tick(clocks), clocks[CURSOR]
    fill_observations(records, constants, scaled, steps, published, rows, states, observations)
    return finished


@spliced
def _forecast(
    records: AnyArray,
    constants: Array,
    farm_of: FarmOf,
    states: Array,
    actions: AnyArray,
    commitments: Array,
    forecasts: Array,
) -> bool:
    """Copy the actions and forecast the wind. Return whether all the actions are finite."""
    lags, finite = records[0].lags, True
    for env in range(len(states)):
        commitments[env] = actions[env, 0]
        finite &= abs(commitments[env]) < np.inf
    for env in range(len(states)):
        farm = farm_number(farm_of, env)
        forecasts[env] = dynamics.wind_forecast(
            records[farm], constants[farm, WEIGHTS, :lags], states[env]
        )
    return finite


@spliced
def _settle(
    records: AnyArray,
    farm_of: FarmOf,
    scaled: bool,
    states: Array,
    forecasts: Array,
    imbalance: Array,
    outcomes: Array,
) -> None:
    """Turn the actions into commitments, settle them, and move the states on."""
    commitments, winds, prices = outcomes[COMMITMENT], outcomes[WIND], outcomes[PRICE]
    revenues, shortfalls, spills = outcomes[REVENUE], outcomes[SHORTFALL], outcomes[SPILL]
    envs, rewards = range(len(states)), outcomes[REWARD]
    if scaled:
        for env in envs:
            model, action = (
                records[farm_number(farm_of, env)],
                min(max(commitments[env], -1.0), 1.0),
            )
            commitments[env] = scaling.action_to_commitment(model, forecasts[env], action)
    for env in envs:
        model = records[farm_number(farm_of, env)]
        commitment, level = dynamics.cut_commitment(model, commitments[env]), states[env, LEVEL]
        if commitment < 0.0:
            commitment = dynamics.cut_purchase(model, level, commitment)
        position = outcomes[POSITION, env] if len(outcomes) > POSITION else 0.0
        commitments[env], short, long = commitment, imbalance[SHORT, env], imbalance[LONG, env]
        states[env, LEVEL], revenues[env], shortfalls[env], spills[env] = dynamics.settle(
            model, level, commitment, winds[env], prices[env], short, long, position
        )
    for env in envs:
        dynamics.advance_state(states[env], states[env, LEVEL], winds[env], prices[env])
    if len(outcomes) > SURPLUS:
        for env in envs:
            sold = dynamics.sellable(
                records[farm_number(farm_of, env)], commitments[env], spills[env]
            )
            outcomes[SURPLUS, env] = sold * (imbalance[LONG, env] != 0.0)
            spills[env] -= outcomes[SURPLUS, env]
    if len(outcomes) > POSITION:
        for env in envs:
            model, position = records[farm_number(farm_of, env)], outcomes[POSITION, env]
            outcomes[ADJUSTMENT_COST, env] = dynamics.adjustment_cost(
                model, commitments[env], position
            )
    if scaled:
        for env in envs:
            model = records[farm_number(farm_of, env)]
            rewards[env] = scaling.scaled_reward(model, revenues[env], winds[env], prices[env])
    else:
        for env in envs:
            rewards[env] = revenues[env]


@spliced
def _observe(
    constants: Array, farm_of: FarmOf, scaled: bool, states: Array, observations: Float32Array
) -> None:
    """Write the states into the first entries of the observations, scaled if need be."""
    if scaled or observations.size > states.size:
        for env in range(len(states)):
            own = constants[farm_number(farm_of, env)]
            for place in range(states.shape[1]):
                offset = states[env, place] - own[CENTRE, place]
                observations[env, place] = offset / own[UNIT, place]
    else:
        for place in range(states.size):
            observations.flat[place] = states.flat[place]


@spliced
def tick(clocks: Indices) -> int:
    """Move the clocks on, and return how many episodes have just ended."""
    finished = 0
    for env in range(clocks.shape[1]):
        clocks[CURSOR, env] += 1
        clocks[STEPS_LEFT, env] -= 1
        finished += clocks[STEPS_LEFT, env] == 0
    return finished
