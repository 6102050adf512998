"""Compiled decisions at given states.

A `table` holds values by price, older wind, newer wind and level, with ghost levels at both ends.
"""

import math

import numpy as np

from wind_storage_env.model.compiled import compiled, inlined
from wind_storage_env.model.dynamics import cut_commitment, wind_forecast
from wind_storage_env.model.parameters import AnyArray, Array
from wind_storage_env.solver.action_value import action_value, best_action, locate, read_value

# The price, older wind and newer wind at a table's nodes.
Axes = tuple[Array, Array, Array]


@inlined
def fill_value_table(
    value_table: Array, table: Array, axes: Axes, price: float, older_wind: float
) -> None:
    """Interpolate a table in price and older wind."""
    cheap, dear, by_price = locate(axes[0], price)
    calm, windy, by_wind = locate(axes[1], older_wind)
    for row in range(value_table.shape[0]):
        for column in range(value_table.shape[1]):
            low, high = table[cheap, calm, row, column], table[dear, calm, row, column]
            low += by_wind * (table[cheap, windy, row, column] - low)
            high += by_wind * (table[dear, windy, row, column] - high)
            value_table[row, column] = low + by_price * (high - low)


@compiled
def decide(
    records: AnyArray,
    ahead: Array,
    axes: Axes,
    weights: tuple[float, float],
    expected_prices: Array,
    level: float,
    newer_wind: float,
    older_wind: float,
    price: float,
    taken: float,
) -> tuple[float, float, float]:
    """The best commitment, its value, and the value of the commitment `taken`, unless that is NaN.

    `expected_prices` has three rows: prices, and what a commitment and a surplus earn after each.
    """
    model, winds = records[0], axes[2]
    value_table = np.empty(ahead.shape[2:])
    fill_value_table(
        value_table, ahead, axes, price, newer_wind
    )  # which is the older one, one step on
    low, high, weight = locate(expected_prices[0], price)
    inputs = (
        min(max(level, 0.0), model.capacity),
        wind_forecast(model, weights, (level, newer_wind, older_wind)),
        model.wind_std,
        expected_prices[1, low] + weight * (expected_prices[1, high] - expected_prices[1, low]),
        expected_prices[2, low] + weight * (expected_prices[2, high] - expected_prices[2, low]),
        0.0,
    )
    best, best_value = best_action(model, value_table, winds, inputs)
    if math.isnan(taken):
        return best, best_value, taken
    taken = cut_commitment(model, taken)
    return best, best_value, action_value(model, value_table, winds, inputs, taken)


@compiled
def decide_many(
    records: AnyArray,
    ahead: Array,
    axes: Axes,
    weights: tuple[float, float],
    expected_prices: Array,
    cases: Array,
) -> Array:
    """`decide` for each row of `cases`, which holds its last five arguments."""
    answers = np.empty((3, len(cases)))
    for row in range(len(cases)):
        case = (cases[row, 0], cases[row, 1], cases[row, 2], cases[row, 3], cases[row, 4])
        answers[0, row], answers[1, row], answers[2, row] = decide(
            records, ahead, axes, weights, expected_prices, *case
        )
    return answers


@compiled
def interpolate(records: AnyArray, table: Array, axes: Axes, states: Array) -> Array:
    """A table's values at states of the form [level, newer wind, older wind, price]."""
    values = np.empty(len(states))
    value_table = np.empty(table.shape[2:])
    for row in range(len(states)):
        fill_value_table(value_table, table, axes, states[row, 3], states[row, 2])
        values[row] = read_value(records[0], value_table, axes[2], states[row, 1], states[row, 0])
    return values
