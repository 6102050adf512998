"""What is expected of the next step's wind, price and reward, in closed form.

The formulas follow the scenario's own noise, price spikes, floor and cap. They work on arrays of
raw observations, for the baselines and the solvers. They use SciPy, so they are never compiled.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from wind_storage_env.errors import InputError
from wind_storage_env.model.building import build_model, wind_weights
from wind_storage_env.model.dynamics import (
    DecisionInputs,
    adjustment_cost,
    day_ahead_position,
    price_forecast,
    shortfall_price,
    surplus_price,
    weather_shift,
    wind_forecast,
)
from wind_storage_env.model.layout import LEVEL, Layout
from wind_storage_env.model.market.known_ahead import error_factor
from wind_storage_env.model.parameters import Array, Model
from wind_storage_env.model.store import absorbable_at, deliverable_at
from wind_storage_env.scenario import Scenario


def as_states(scenario: Scenario, states: ArrayLike, layout: Layout | None = None) -> Array:
    """One raw observation or many as finite floats, with their entries along the last axis."""
    layout = layout or build_model(scenario).layout
    values = np.asarray(states, dtype=np.float64)
    if values.shape[-1:] != (layout.size,):
        rest = ", then the hour and the outlook" if layout.ahead else ""
        rest += ", and the farm's numbers" if layout.farm_names else ""
        raise InputError(
            f"The state has shape {values.shape}; in this scenario each needs {layout.size} "
            f"numbers: the level, {layout.lags} wind value(s) and the price{rest}."
        )
    if not np.isfinite(values).all():
        raise InputError("The state holds NaN or infinity; every entry must be finite.")
    return values


def forecast_at(scenario: Scenario, states: Array) -> Array:
    """The wind forecast f at each state."""
    model, weights = build_model(scenario), wind_weights(scenario)
    columns, layout = np.moveaxis(states, -1, 0), model.layout
    if layout.dispatched:  # The coming wind is shown.
        return np.asarray(columns[layout.wind])
    forecast = wind_forecast(model, weights, columns)
    if layout.ahead:
        coming, past = columns[layout.forecasts_ahead.start], columns[layout.past_forecasts]
        forecast = forecast + weather_shift(model, weights, coming, past)
    return np.asarray(forecast)


def price_forecast_at(model: Model, states: Array) -> Array:
    """The price forecast p̂ at each state, or in a market the coming step's published price."""
    layout = model.layout
    if layout.ahead:
        return states[..., layout.prices_ahead.start]
    return price_forecast(model, states[..., layout.price])


def _normal_excess(mean: Array, std: float | Array) -> Array:
    """E max(0, N(mean, std²))."""
    if not np.all(std):
        return np.maximum(mean, 0.0)
    z = mean / std
    excess: Array = mean * special.ndtr(z) + std * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return excess


def _spiked_excess(mean: Array, std: float, size: float) -> Array:
    """E max(0, N(mean, std²) + an exponential spike with the mean `size`)."""
    if std == 0:
        return np.maximum(mean, 0.0) + size * np.exp(np.minimum(mean, 0.0) / size)
    z, ratio = mean / std, std / size
    lifted = np.exp(z * ratio + ratio**2 / 2 + special.log_ndtr(-z - ratio))
    excess: Array = _normal_excess(mean, std) + size * (special.ndtr(z) + lifted)
    return excess


def _price_excess(model: Model, mean: Array) -> Array:
    """E max(0, mean + the price shock)."""
    std, up, down = model.price_volatility, model.spike_up_chance, model.spike_down_chance
    excess = (1 - up - down) * _normal_excess(mean, std)
    if up:
        excess = excess + up * _spiked_excess(mean, std, model.spike_up_size)
    if down:
        size = model.spike_down_size
        excess = excess + down * (mean - size + _spiked_excess(-mean, std, size))
    return excess


def expected_price(model: Model, price: Array) -> Array:
    """The mean of the next price, given the latest one.

    It is the forecast p̂ unless there are spikes, or a floor or cap is near.
    """
    forecast = price_forecast(model, price)
    above_floor = _price_excess(model, forecast - model.price_floor)
    return model.price_floor + above_floor - _price_excess(model, forecast - model.price_cap)


def expected_surplus_price(model: Model, price: Array) -> Array:
    """The mean of the next surplus price, max(0, m_s p' + b_s), given the latest price."""
    if model.surplus_slope == 0:
        return np.full_like(price, max(model.surplus_intercept, 0.0))
    forecast, even = price_forecast(model, price), -model.surplus_intercept / model.surplus_slope
    above = _price_excess(model, forecast - np.clip(even, model.price_floor, model.price_cap))
    beyond_cap = _price_excess(model, forecast - model.price_cap)
    return model.surplus_slope * (above - beyond_cap + max(model.price_floor - even, 0.0))


def decision_inputs_at(scenario: Scenario, states: Array) -> DecisionInputs[Array]:
    """The level, and what is expected of the next wind and prices."""
    model = build_model(scenario)
    level, layout = states[..., LEVEL].clip(0.0, model.capacity), model.layout
    if scenario.outlook is None:
        latest = states[..., layout.price]
        std, position = np.full_like(latest, model.wind_std), np.zeros_like(latest)
        price, surplus = expected_price(model, latest), expected_surplus_price(model, latest)
    else:
        weather = states[..., layout.forecasts_ahead.start]
        std = model.wind_std * error_factor(model, np.array(scenario.outlook.error_shape), weather)
        price = price_forecast_at(model, states)
        surplus, position = (
            surplus_price(model, price),
            day_ahead_position(model, weather, price),
        )
    return DecisionInputs(level, forecast_at(scenario, states), std, price, surplus, position)


def _wind_gap(model: Model, coming: DecisionInputs[Array], bound: Array | float) -> Array:
    """E max(0, bound − Y'), as if the wind were not cut at zero and at the rated output."""
    if model.gaussian:
        return _normal_excess(bound - coming.forecast, coming.wind_std)
    spread = math.sqrt(12) * coming.wind_std
    reach = bound - coming.forecast + spread / 2
    gap: Array = np.clip(reach, 0.0, spread) ** 2 / (2 * spread) + np.maximum(reach - spread, 0.0)
    return gap


def _expected_deficit(model: Model, coming: DecisionInputs[Array], needed: Array | float) -> Array:
    """E max(0, needed − Y'), which is the integral of the wind's distribution function in (4)."""
    within = np.clip(needed, 0.0, model.wind_ceiling)
    beyond = np.maximum(needed - model.wind_ceiling, 0.0)
    deficit: Array = _wind_gap(model, coming, within) - _wind_gap(model, coming, 0.0) + beyond
    return deficit


def wind_quantile(model: Model, forecast: Array, chance: Array) -> Array:
    """The output that Y' stays below with the given chance."""
    if model.gaussian:
        noise = model.wind_std * special.ndtri(chance)
    else:
        noise = model.wind_spread * (chance - 0.5)
    return np.clip(forecast + noise, 0.0, model.wind_ceiling)


def expected_reward(scenario: Scenario, state: ArrayLike, commitment: ArrayLike) -> Array:
    """The expected revenue of a commitment in the next step alone: the paper's equation (4).

    That is C(S, x) = p̂ x − (m p̂ + b) ∫₀^(x − ρ_E R) F(y) dy, where F is the distribution of the
    scenario's own wind. Price spikes, power limits, wear, paid surplus, the connection and the
    day-ahead position count too.

    Args:
        scenario: The problem.
        state: One observation in physical units, or rows of them.
        commitment: In MWh: one number, or one for each row.

    Returns:
        The expected revenue in the scenario's currency, for each observation.

    Raises:
        InputError: If an observation has the wrong length, or is not finite.

    Example:
        >>> from wind_storage_env import Scenario, theory
        >>> round(float(theory.expected_reward(Scenario(), [0, 50, 50, 49.9], 10.0)), 1)
        499.0
    """
    model, states = build_model(scenario), as_states(scenario, state)
    coming = decision_inputs_at(scenario, states)
    room = absorbable_at(model, coming.level)
    committed = np.maximum(np.asarray(commitment, dtype=np.float64), -room)
    shortfall = _expected_deficit(
        model, coming, committed - deliverable_at(model, states[..., LEVEL])
    )
    delivered = _expected_deficit(model, coming, committed) - shortfall
    # The wind is sold as surplus between these two.
    low, high = committed + room, np.minimum(model.export_limit + room, model.wind_ceiling)
    below = _expected_deficit(model, coming, high) - _expected_deficit(model, coming, low)
    paper = coming.price * committed - shortfall_price(model, coming.price) * shortfall
    costs = model.wear_cost * delivered + adjustment_cost(model, committed, coming.position)
    return np.asarray(paper + coming.surplus_price * (high - low - below) - costs)
