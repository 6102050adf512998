"""`mpc`: plan as if the coming wind and prices were certain, and take the plan's first step.

In a market the plan uses what is published. Elsewhere it uses the model's forecasts.
"""

import numpy as np

from wind_storage_env.model import dynamics
from wind_storage_env.model.compiled import compiled
from wind_storage_env.model.layout import LEVEL, Layout
from wind_storage_env.model.parameters import AnyArray, Array, Model
from wind_storage_env.solver.known_path import level_grid, level_values
from wind_storage_env.solver.known_path.level_values import (
    COMMITMENT,
    LEVELS,
    ROOM_PER_CURVE,
    VALUES,
)


def first_steps(records: AnyArray, weights: Array, observations: Array, horizon: int) -> Array:
    """From each raw observation, the first commitment of the best plan for `horizon` steps."""
    layout = Layout(int(records["lags"][0]), int(records["ahead"][0]))
    newest_first = np.hstack(
        [observations[:, layout.forecasts_ahead][:, ::-1], observations[:, layout.past_forecasts]]
    )
    states, prices = observations[:, : layout.state_size], observations[:, layout.prices_ahead]
    states, prices = states.copy(), prices.copy()
    if not records["curved"][0]:
        return _first_steps(records, weights, states, prices, newest_first, horizon)
    grid, steps, commitments = level_grid.build(records, is_bound=False), np.empty((horizon, 5)), []
    for row, level in enumerate(states[:, LEVEL].clip(0.0, grid.nodes[-1])):
        _expect(records, weights, states[row], prices[row], newest_first[row], steps)
        commitments.append(level_grid.first_step(records, grid, steps, level))
    return np.array(commitments)


@compiled
def _first_steps(
    records: AnyArray, weights: Array, states: Array, prices: Array, forecasts: Array, horizon: int
) -> Array:
    commitments, steps = np.empty(len(states)), np.empty((horizon, 5))
    for row in range(len(states)):
        level = states[row, LEVEL]
        _expect(records, weights, states[row], prices[row], forecasts[row], steps)
        commitments[row] = first_step(records[0], steps, level)
    return commitments


@compiled
def _expect(
    records: AnyArray, weights: Array, state: Array, prices: Array, forecasts: Array, steps: Array
) -> None:
    """Fill `steps` with the settlement inputs that are expected. This uses up `state`."""
    model = records[0]
    up, down = model.spike_up_chance, model.spike_down_chance
    mean_spike = up * model.spike_up_size - down * model.spike_down_size
    for step in range(len(steps)):
        wind, position = dynamics.wind_forecast(model, weights, state), 0.0
        if step < len(prices):
            price, weather = prices[step], forecasts[model.ahead - 1 - step :]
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
