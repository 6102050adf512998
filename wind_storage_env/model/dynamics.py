"""The transition and the reward, written once.

These are pure functions in the subset of Python that Numba compiles. The single environment
calls them as they are, and the vector environment, the solver and the planner compile them.
They avoid `min` and `max`, whose calls would be most of the single environment's time.

A state is `[R, Y_t, …, Y_{t-M+1}, p]`.
"""

from typing import Any, TypeVar

import numpy as np

from wind_storage_env.model.layout import LEVEL, WIND
from wind_storage_env.model.parameters import Array, Model

Values = TypeVar("Values", float, Array)

# Rounding must not leave a full or an empty store a hair short of it.
_SNAP = 1e-13


def wind_forecast(model: Model, weights: Any, state: Any) -> Any:
    """f = μ_Y Δτ + Σ α_i (Y_{t-i} − μ_Y Δτ), from (1). A batch of states goes in transposed."""
    forecast = model.wind_intercept
    place = WIND
    for weight in weights:
        forecast = forecast + weight * state[place]
        place += 1
    return forecast


def weather_shift(model: Model, weights: Any, coming: Any, past: Any) -> Any:
    """What weather forecasts F add to `wind_forecast`, making it F' + Σ α_i (Y_{t-i} − F_{t-i})."""
    shift = coming - model.wind_intercept
    for lag in range(len(weights)):
        shift = shift - weights[lag] * past[lag]
    return shift


def cut_wind(model: Model, wind: float) -> float:
    """Wind lies between nothing and the rated output."""
    return 0.0 if wind < 0.0 else wind if wind < model.wind_ceiling else model.wind_ceiling


def cut_commitment(model: Model, commitment: float) -> float:
    """A commitment lies between the lowest and the highest."""
    if commitment < model.min_commitment:
        return model.min_commitment
    return commitment if commitment < model.max_commitment else model.max_commitment


def price_forecast(model: Model, price: Values) -> Values:
    """p̂ = μ_p + φ (p − μ_p), from (5)."""
    return model.price_mean + model.price_persistence * (price - model.price_mean)


def next_price(model: Model, price: float, shock: float) -> float:
    """p' = p̂ + shock, from (31), between the floor and the cap."""
    price = price_forecast(model, price) + shock
    if price < model.price_floor:
        return model.price_floor
    return price if price < model.price_cap else model.price_cap


def shortfall_price(model: Model, price: Values) -> Values:
    """m p + b."""
    return model.penalty_slope * price + model.penalty_intercept


def surplus_price(model: Model, price: Values) -> Values:
    """m_s p + b_s where that is above zero. Elsewhere a surplus is spilled, and earns nothing."""
    offered = model.surplus_slope * price + model.surplus_intercept
    return offered * (offered > 0.0)


def deliverable(model: Model, level: float) -> float:
    """The most energy that the store can deliver in a step."""
    energy = model.discharge_efficiency * level
    return energy if energy < model.discharge_limit else model.discharge_limit


def absorbable(model: Model, level: float) -> float:
    """The most surplus that the store can take in a step."""
    energy = (model.capacity - level) / model.charge_efficiency
    return energy if energy < model.charge_limit else model.charge_limit


def cut_purchase(model: Model, level: float, commitment: float) -> float:
    """A commitment below zero is a purchase, of at most what the store can take."""
    room = absorbable(model, level)
    return commitment if commitment > -room else 0.0 - room


def sellable(model: Model, commitment: float, excess: float) -> float:
    """The part of an excess that the connection can carry beside the commitment."""
    room = model.export_limit - commitment
    return excess if excess < room else room


def day_ahead_position(model: Model, forecast: Any, price: Any) -> Any:
    """The forecast F', cut to the export limit, and nothing unless the price is above zero."""
    return np.minimum(forecast, model.export_limit) * (price > 0.0)


def adjustment_cost(model: Model, commitment: Values, position: Values) -> Values:
    """What it costs to move from the day-ahead position."""
    return model.adjustment_cost * abs(commitment - position)


def settle(
    model: Model,
    level: float,
    commitment: float,
    wind: float,
    price: float,
    penalty: float,
    surplus_price: float = 0.0,
    position: float = 0.0,
) -> tuple[float, float, float, float]:
    """One step, once wind and prices are known: the next level, Ĉ, the shortfall and the excess.

    By (2), a surplus adds ρ_R (Y' − x) and a deficit removes (x − Y') / ρ_E, as far as the store
    allows. Self-discharge follows. The excess is the surplus that the store does not take.

        Ĉ = p' x − penalty · shortfall + salvage · the sellable excess
            − wear · what the store delivers − the cost of moving from the position
    """
    if commitment < 0.0:
        commitment = cut_purchase(model, level, commitment)
    sales = price * commitment
    if model.adjustment_cost:
        sales -= adjustment_cost(model, commitment, position)
    if wind > commitment:
        surplus = wind - commitment
        taken = absorbable(model, level)
        if surplus < taken:
            taken = surplus
        level += model.charge_efficiency * taken
        if level > model.capacity * (1.0 - _SNAP):
            level = model.capacity
        excess = surplus - taken
        sold = sellable(model, commitment, excess) if surplus_price else 0.0
        return level * model.retention, sales + surplus_price * sold, 0.0, excess
    deficit = commitment - wind
    given = deliverable(model, level)
    if deficit < given:
        given = deficit
    level -= given / model.discharge_efficiency
    if level < model.capacity * _SNAP:
        level = 0.0
    shortfall = deficit - given
    revenue = sales - penalty * shortfall - model.wear_cost * given
    return level * model.retention, revenue, shortfall, 0.0


def settle_on_schedule(
    model: Model, level: float, commitment: float, expected: float, step: Array
) -> tuple[float, float, float, float]:
    """`settle`, for a store that acts as if the wind were as `expected`. `step` has the rest.

    The store never charges more than there is, and it leaves every error to the imbalance prices.
    """
    wind, price, penalty, surplus_price, position = step[0], step[1], step[2], step[3], step[4]
    planned = min(cut_wind(model, expected), wind + max(commitment, 0.0))
    level, revenue, lacking, left = settle(
        model, level, commitment, planned, price, 0.0, 0.0, position
    )
    difference = wind - planned + left - lacking
    shortfall, excess = max(-difference, 0.0), max(difference, 0.0)
    revenue += surplus_price * sellable(model, commitment, excess) - penalty * shortfall
    return level, revenue, shortfall, excess


def store_flows(surplus: Values, shortfall: Values, excess: Values) -> tuple[Values, Values]:
    """What the store took and what it delivered, from a step's Y' − x and `settle`'s answer."""
    return surplus * (surplus > 0.0) - excess, -surplus * (surplus < 0.0) - shortfall


def surplus_to_reach(model: Model, level: float, target: float) -> float:
    """The Y' − x at which `settle` would end at the level `target`, were there no limits."""
    change = target / model.retention - level
    if change > 0.0:
        return change / model.charge_efficiency
    return change * model.discharge_efficiency


def advance_state(state: Any, level: float, wind: float, price: float) -> None:
    """Move a state on by one step, in place."""
    state[LEVEL] = level
    place, last = WIND, len(state) - 1
    # Handing each value on keeps the compiler from calling memmove for one or two numbers.
    while place < last:
        state[place], wind = wind, state[place]
        place += 1
    state[last] = price
