"""The compiled loops behind `Solution`: the best commitment and its value at given states.

A `table` holds values by price, older wind, newer wind and level, with ghost levels at both ends.
Interpolating it at one price and older wind gives a value table, as `action_value.py` takes it.
"""

import math

import numpy as np

from wind_storage_env.model.compiled import compiled, inlined
from wind_storage_env.model.dynamics import DecisionInputs, cut_commitment, wind_forecast
from wind_storage_env.model.parameters import AnyArray, Array
from wind_storage_env.solver.action_value import action_value, best_action, locate, read_value

# The nodes along a table's first three axes. Python passes a plain tuple to compiled code faster
# than a named one, so constants name its fields.
Axes = tuple[Array, Array, Array]
PRICES, OLDER_WINDS, NEWER_WINDS = range(3)
# The rows of `expected_prices`: a latest price, and the price and surplus price expected after it.
_LATEST, _NEXT, _NEXT_SURPLUS = range(3)


@inlined
def fill_value_table(
    value_table: Array, table: Array, axes: Axes, price: float, older_wind: float
) -> None:
    """Interpolate a table in price and older wind."""
    cheap, dear, by_price = locate(axes[PRICES], price)
    calm, windy, by_wind = locate(axes[OLDER_WINDS], older_wind)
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

    `ahead` is the table of the values that are expected one step after each price.
    """
    model, winds = records[0], axes[NEWER_WINDS]
    value_table = np.empty(ahead.shape[2:])
    # One step on, the newer wind will be the older one.
    fill_value_table(value_table, ahead, axes, price, newer_wind)
    low, high, weight = locate(expected_prices[_LATEST], price)
    prices, surplus_prices = expected_prices[_NEXT], expected_prices[_NEXT_SURPLUS]
    inputs = DecisionInputs(
        min(max(level, 0.0), model.capacity),
        wind_forecast(model, weights, (level, newer_wind, older_wind)),
        model.wind_std,
        prices[low] + weight * (prices[high] - prices[low]),
        surplus_prices[low] + weight * (surplus_prices[high] - surplus_prices[low]),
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
) -> tuple[Array, Array, Array]:
    """`decide` for each row of `cases`, which holds its last five arguments."""
    best, best_values, taken_values = (
        np.empty(len(cases)),
        np.empty(len(cases)),
        np.empty(len(cases)),
    )
    for row in range(len(cases)):
        level, newer, older, price, taken = cases[row]
        best[row], best_values[row], taken_values[row] = decide(
            records, ahead, axes, weights, expected_prices, level, newer, older, price, taken
        )
    return best, best_values, taken_values


@compiled
def interpolate(records: AnyArray, table: Array, axes: Axes, states: Array) -> Array:
    """A table's values at states of the form [level, newer wind, older wind, price]."""
    values = np.empty(len(states))
    value_table = np.empty(table.shape[2:])
    for row in range(len(states)):
        level, newer, older, price = states[row]
        fill_value_table(value_table, table, axes, price, older)
        values[row] = read_value(records[0], value_table, axes[NEWER_WINDS], newer, level)
    return values
