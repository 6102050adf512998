"""One step of the problem: the forecasts, the limits on a commitment, and how it is settled.

These are pure functions in the subset of Python that Numba compiles. The single environment
calls them as they are, and the vector environment and the solvers compile them. They avoid `min`
and `max`, whose calls would be most of the single environment's time. The store's own physics is
in `store.py`.

The symbols and equation numbers are the paper's. A state is `[R, Y_t, …, Y_{t-M+1}, p]`: the
store's level, the latest winds and the latest price. The commitment is x, and a prime marks the
coming step, as in Y' and p'.
"""

import math
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from wind_storage_env.model.layout import LEVEL, WIND
from wind_storage_env.model.parameters import Array, Model
from wind_storage_env.model.store import Values, charge, discharge

_Field = TypeVar("_Field")


class SettlementInputs(NamedTuple, Generic[Values]):
    """What a step brings, in the order of `settle`'s last arguments. Prices are per MWh.

    Many steps are kept as an array with these five columns. Read one step of it with
    `settlement_inputs_at(array, step)`, and whole columns with `SettlementInputs(*array.T)`.
    Numba cannot unpack a named tuple into a call, so compiled code writes `*inputs[:]`.
    """

    wind: Values  # MWh
    price: Values  # earned for the commitment
    shortfall_price: Values  # paid for what is committed but not delivered
    surplus_price: Values  # earned for what is neither committed nor stored
    position: Values  # MWh sold day-ahead


def settlement_inputs_at(steps: Array, step: int) -> SettlementInputs[float]:
    """One row of an array of settlement inputs, with names."""
    return SettlementInputs(
        steps[step, 0], steps[step, 1], steps[step, 2], steps[step, 3], steps[step, 4]
    )


class DecisionInputs(NamedTuple, Generic[_Field]):
    """What is known or expected when a commitment is chosen, at one state or at each of many.

    Compiled code takes many as an array with these six columns. Read a row of it with
    `decision_inputs_in(array, row)`, and name a column as in `DECISION_COLUMN.level`.
    """

    level: _Field  # MWh in the store
    forecast: _Field  # of the coming wind, in MWh
    wind_std: _Field  # of that forecast's error
    price: _Field  # expected, per MWh committed
    surplus_price: _Field  # expected, per MWh of surplus
    position: _Field  # MWh sold day-ahead


DECISION_COLUMN = DecisionInputs(*range(len(DecisionInputs._fields)))


def decision_inputs_in(rows: Array, row: int) -> DecisionInputs[float]:
    """One row of an array of decision inputs, with names."""
    return DecisionInputs(
        rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 3], rows[row, 4], rows[row, 5]
    )


def wind_forecast(model: Model, weights: Any, state: Any) -> Any:
    """The wind that is expected next: f = μ_Y Δτ + Σ α_i (Y_{t-i} − μ_Y Δτ), from (1).

    `weights` are the α_i. For many states at once, pass an array with one state in each column.
    """
    forecast = model.wind_intercept
    place = WIND
    for weight in weights:
        forecast = forecast + weight * state[place]
        place += 1
    return forecast


def weather_shift(model: Model, weights: Any, coming: Any, past: Any) -> Any:
    """What a market adds to `wind_forecast`, which turns it into F' + Σ α_i (Y_{t-i} − F_{t-i}).

    F is the weather forecast: `coming` is that for the next step, and `past` those for the winds
    in the state.
    """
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
    """What each MWh of shortfall costs at this price: m p + b."""
    return model.penalty_slope * price + model.penalty_intercept


def surplus_price(model: Model, price: Values) -> Values:
    """What each MWh of surplus earns: m_s p + b_s, or 0 if that is negative and it is spilled."""
    offered = model.surplus_slope * price + model.surplus_intercept
    return offered * (offered > 0.0)


def cut_purchase(model: Model, level: float, commitment: float) -> float:
    """A commitment below zero is a purchase, of at most what the store can take."""
    room, _ = charge(model, level, math.inf)
    return commitment if commitment > -room else 0.0 - room


def sellable(model: Model, commitment: float, excess: float) -> float:
    """The part of an excess that the connection can carry beside the commitment."""
    room = model.export_limit - commitment
    return excess if excess < room else room


def day_ahead_position(model: Model, forecast: Any, price: Any) -> Any:
    """What was sold day-ahead: the forecast up to the export limit, if the price is above zero."""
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
    shortfall_price: float,
    surplus_price: float = 0.0,
    position: float = 0.0,
) -> tuple[float, float, float, float]:
    """Settle a commitment, once the step's wind and prices are known.

    By (2), the store takes the wind beyond the commitment and makes up the wind that is missing,
    as far as it can. What it cannot take is the excess, and what it cannot make up the shortfall.

        revenue = price · commitment − shortfall price · shortfall
                  + surplus price · the excess that the connection can carry
                  − wear cost · what the store delivers − the cost of leaving the position

    Returns:
        The next level, the revenue (the paper's Ĉ), the shortfall and the excess.
    """
    if commitment < 0.0:
        commitment = cut_purchase(model, level, commitment)
    sales = price * commitment
    if model.adjustment_cost > 0.0:
        sales -= adjustment_cost(model, commitment, position)
    if wind > commitment:
        surplus = wind - commitment
        taken, level = charge(model, level, surplus)
        excess = surplus - taken
        sold = sellable(model, commitment, excess) if excess > 0.0 and surplus_price else 0.0
        return level, sales + surplus_price * sold, 0.0, excess
    deficit = commitment - wind
    delivered, level = discharge(model, level, deficit)
    shortfall = deficit - delivered
    revenue = sales - shortfall_price * shortfall - model.wear_cost * delivered
    return level, revenue, shortfall, 0.0


def settle_on_schedule(
    model: Model, level: float, commitment: float, expected: float, inputs: SettlementInputs[float]
) -> tuple[float, float, float, float]:
    """Like `settle`, for a store that keeps to a schedule and ignores the forecast's error.

    The store acts as if the wind were `expected`, but never charges more than there is. The
    difference from the true wind is settled at the prices of a shortfall and a surplus.
    """
    planned = min(cut_wind(model, expected), inputs.wind + max(commitment, 0.0))
    level, revenue, lacking, left = settle(
        model, level, commitment, planned, inputs.price, 0.0, 0.0, inputs.position
    )
    difference = inputs.wind - planned + left - lacking
    shortfall, excess = max(-difference, 0.0), max(difference, 0.0)
    sold = sellable(model, commitment, excess)
    revenue += inputs.surplus_price * sold - inputs.shortfall_price * shortfall
    return level, revenue, shortfall, excess


def store_flows(surplus: Values, shortfall: Values, excess: Values) -> tuple[Values, Values]:
    """What the store took and what it delivered, from a step's Y' − x and how it was settled."""
    inflow = surplus - excess + shortfall
    return inflow * (inflow > 0.0), -inflow * (inflow < 0.0)


def split_revenue(
    revenue: Array, price: Array, commitment: Array, sold: Array, wear: Array, adjustment: Array
) -> dict[str, Array]:
    """The parts of settled steps' revenue: sales and surplus sales, less all the others.

    `sold` is the MWh of surplus that were sold. `wear` and `adjustment` are those two costs.
    """
    traded = price * commitment - adjustment
    # What remains is the imbalance, which is a surplus or a shortfall but never both.
    surplus_sales = np.where(sold > 0, revenue - traded + wear, 0.0)
    return {
        "sales": price * np.maximum(commitment, 0.0),
        "surplus_sales": surplus_sales,
        "purchases": price * np.maximum(-commitment, 0.0),
        "adjustment_cost": adjustment,
        "penalties": traded + surplus_sales - wear - revenue,
        "wear": wear,
    }


def advance_state(state: Any, level: float, wind: float, price: float) -> None:
    """Move a state on by one step, in place."""
    state[LEVEL] = level
    place, last = WIND, len(state) - 1
    # Handing each value on keeps the compiler from calling memmove for one or two numbers.
    while place < last:
        state[place], wind = wind, state[place]
        place += 1
    state[last] = price
