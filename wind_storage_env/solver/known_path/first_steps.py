"""`mpc`: plan as if the coming wind and prices were certain, and take the plan's first step.

In a market the plan uses what is published. Elsewhere it uses the model's forecasts.
"""

import numpy as np

from wind_storage_env.errors import InputError
from wind_storage_env.model import dynamics
from wind_storage_env.model.compiled import compiled
from wind_storage_env.model.layout import LEVEL, Layout
from wind_storage_env.model.parameters import AnyArray, Array, Model
from wind_storage_env.solver.known_path import level_values
from wind_storage_env.solver.known_path.level_values import (
    COMMITMENT,
    LEVELS,
    ROOM_PER_CURVE,
    VALUES,
)


def first_steps(records: AnyArray, weights: Array, observations: Array, horizon: int) -> Array:
    """From each raw observation, the first commitment of the best plan for `horizon` steps."""
    if records[0].curved:
        raise InputError("mpc does not handle the store's curves.")
    layout = Layout(int(records["lags"][0]), int(records["ahead"][0]))
    newest_first = np.hstack(
        [observations[:, layout.forecasts_ahead][:, ::-1], observations[:, layout.past_forecasts]]
    )
    states, prices = observations[:, : layout.state_size], observations[:, layout.prices_ahead]
    return _first_steps(records, weights, states.copy(), prices.copy(), newest_first, horizon)


@compiled
def _first_steps(
    records: AnyArray,
    weights: Array,
    states: Array,
    prices: Array,
    forecasts: Array,
    horizon: int,
) -> Array:
    model = records[0]
    up, down = model.spike_up_chance, model.spike_down_chance
    mean_spike = up * model.spike_up_size - down * model.spike_down_size
    commitments, steps = np.empty(len(states)), np.empty((horizon, 5))
    for row in range(len(states)):
        state, level = states[row], states[row, LEVEL]
        for step in range(horizon):
            wind, position = dynamics.wind_forecast(model, weights, state), 0.0
            if step < prices.shape[1]:
                price, weather = prices[row, step], forecasts[row, model.ahead - 1 - step :]
                wind += dynamics.weather_shift(model, weights, weather[0], weather[1:])
                position = dynamics.day_ahead_position(model, weather[0], price)
            else:
                price = dynamics.next_price(model, state[-1], mean_spike)
            inputs = dynamics.SettlementInputs(
                dynamics.cut_wind(model, wind),
                price,
                dynamics.shortfall_price(model, price),
                dynamics.surplus_price(model, price),
                position,
            )
            for column in range(len(inputs)):
                steps[step, column] = inputs[column]
            dynamics.advance_state(state, 0.0, inputs.wind, price)
        commitments[row] = first_step(model, steps, level)
    return commitments


@compiled
def first_step(model: Model, steps: Array, level: float) -> float:
    """The first commitment of the best discounted plan for these settlement inputs."""
    count, room = len(steps), ROOM_PER_CURVE * (len(steps) + 1)
    starts = np.empty(count + 2, np.int64)
    starts[0], starts[1] = 0, 2
    while True:
        curves = np.empty((3, room))
        # What is left in the store after the last step is worth nothing.
        curves[LEVELS, 0], curves[LEVELS, 1] = 0.0, model.capacity
        curves[VALUES, 0] = curves[VALUES, 1] = 0.0
        if level_values.fill_curves(model, steps, model.discount, curves, starts) == count:
            break
        room *= 2
    plan, level = np.empty((1, 2)), min(max(level, 0.0), model.capacity)
    level_values.follow_curves(model, steps[:1], curves, starts[count - 1 :], level, plan)
    return float(plan[0, COMMITMENT])
