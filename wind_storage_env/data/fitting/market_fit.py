"""Estimating a market from a history, without simulation.

A replay uses this estimate as it is. `fit_market` in `studies/calibration/matching.py` goes on to
adjust the price generator by simulation.
"""

import dataclasses
import itertools

import numpy as np

from wind_storage_env.data.fitting.autoregression import Floats, correlation
from wind_storage_env.data.fitting.generator_fit import fit_prices, fit_weather, persistence_of
from wind_storage_env.data.fitting.paper_fit import MIN_HOURS
from wind_storage_env.data.history import as_published, periods
from wind_storage_env.data.history.imbalance_prices import settlement_prices
from wind_storage_env.data.history.record import History
from wind_storage_env.data.history_input import load_history
from wind_storage_env.errors import InputError, TooFewHours
from wind_storage_env.scenario import Outlook, Penalty, Scenario, Storage, Wind
from wind_storage_env.scenario.keys import OutlookKeys, WindKeys
from wind_storage_env.scenario.outlook import DEFAULT_ZONE
from wind_storage_env.typing import HistoryLike

# Assumed if a history has no imbalance prices: how much more a shortfall paid, and how much less a
# surplus earned, than the price in West Denmark in 2023, as shares of the mean price.
_ASSUMED_SHORT_PREMIUM, _ASSUMED_LONG_DISCOUNT = 0.15, 0.13
_PREMIUM_KEYS = ("penalty.intercept", "penalty.surplus_intercept")
_ERROR_NODES = 11
_FADING_OVER_HOURS = 3
_SPIKE_SHARE = 0.01
# The error's variance at each level of the forecast is shrunk towards the overall variance, which
# counts as this many observations.
_PRIOR_SHOCKS = 20
# The solver needs some noise, even if the forecast was perfect. This is a share of rated power.
_LEAST_STD = 1e-3


def estimate_market(
    history: HistoryLike, *, timezone: str = DEFAULT_ZONE, real_time: bool = False
) -> Scenario:
    """Estimate a market scenario directly from a history. `fit_market` explains the arguments.

    The forecast's bias is removed by a straight line, and its errors get an autoregression of order
    1. The premiums for a shortfall and a surplus (b and b_s) are means over the imbalance prices.
    The battery is not fitted: it has a quarter of the peak output, for two hours. With `real_time`,
    the errors of the price's forecast are fitted too.
    """
    rows = history if isinstance(history, History) else load_history(history)
    step = rows.step_hours
    check_enough_hours(rows)
    rated = float(np.nanmax(rows.wind)) / step
    if rated == 0:
        raise InputError("The wind is 0 in every hour. Check that the right column was chosen.")
    mean = min(float(np.nanmean(rows.wind)) / step, rated)
    slope, intercept = fit_forecast_bias(rows, mean)
    scenario = Scenario(
        discount=1.0,
        step_hours=step,
        storage=ordinary_battery(rated / 4, 2.0),
        wind=Wind(mean=mean, noise="gaussian", rated_power=rated),
        penalty=_fit_penalty(rows),
        outlook=Outlook(timezone=timezone, forecast_slope=slope, forecast_intercept=intercept),
    )
    forecast = as_published.corrected_forecast(rows, scenario) / step
    if _has_forecast(rows):
        forecast[np.isnan(rows.columns["wind_forecast"])] = np.nan
    wind, error_shape = fit_wind_errors(rows.wind / step - forecast, forecast / rated, rated)
    scenario = scenario.replace(wind=wind, outlook={"error_shape": error_shape})
    scenario = scenario.replace(outlook=fit_weather(forecast, scenario))
    usual = rows
    if real_time:
        # A few spikes would otherwise set the scale of every price.
        limits = np.nanquantile(rows.price, [_SPIKE_SHARE, 1 - _SPIKE_SHARE])
        usual = dataclasses.replace(rows, price=rows.price.clip(*limits))
        scenario = scenario.replace(outlook=_fit_price_errors(usual))
    scenario = scenario.replace(**fit_prices(usual, forecast, scenario))
    known = [np.isfinite(paid - rows.price).any() for paid in settlement_prices(rows)]
    return scenario.as_made(periods.span(rows), list(itertools.compress(_PREMIUM_KEYS, known)))


def ordinary_battery(power: float, hours: float) -> Storage:
    """An ordinary lithium-ion battery."""
    return Storage(
        capacity=power * hours,
        charge_efficiency=0.93,
        discharge_efficiency=0.93,
        charge_power=power,
        discharge_power=power,
        wear_cost=10.0,
    )


def _paired_hours(values: Floats, step: float) -> float:
    """How many hours of rows are known and directly follow another known row."""
    return step * int(np.count_nonzero(np.isfinite(values[1:] + values[:-1])))


def check_enough_hours(history: History) -> None:
    """Refuse a history that is too short to fit a market to."""
    if (hours := _paired_hours(history.wind + history.price, history.step_hours)) < MIN_HOURS:
        raise TooFewHours(
            f"Too few hours to fit: {hours:g} have wind and a price and follow another that does, "
            f"and {MIN_HOURS} are needed. Give a longer period."
        )


def _has_forecast(history: History) -> bool:
    given, step = history.wind_forecast, history.step_hours
    return given is not None and _paired_hours(history.wind + given, step) >= MIN_HOURS


def fit_forecast_bias(history: History, mean: float) -> tuple[float, float]:
    """The slope and the intercept in MW of the straight line from the forecast to the wind."""
    if not _has_forecast(history):
        # With no forecasts to learn from, F stays at the mean output even if some come later.
        return 0.0, mean
    wind, forecast, step = history.wind, history.columns["wind_forecast"], history.step_hours
    known = np.isfinite(wind + forecast)
    wind, forecast = wind[known], forecast[known]
    slope = np.cov(wind, forecast)[0, 1] / forecast.var(ddof=1) if np.ptp(forecast) else 1.0
    return slope, (wind.mean() - slope * forecast.mean()) / step


def fit_wind_errors(errors: Floats, shares: Floats, rated: float) -> tuple[WindKeys, Floats]:
    """Fit the forecast's errors, in MW. `shares` is the forecast as a share of the rated power.

    The first result is the keys `ar` and `std` of `wind`. The second is `outlook.error_shape`: the
    shocks' standard deviation relative to `std`, at evenly spaced levels of the forecast.
    """
    weight = persistence_of(errors)
    shocks = errors[1:] - weight * errors[:-1]
    known = np.isfinite(shocks)
    squares, shares = shocks[known] ** 2, shares[1:][known]
    variance = max(float(squares.mean()), (_LEAST_STD * rated) ** 2)
    distances = np.abs(np.arange(_ERROR_NODES)[:, None] - shares * (_ERROR_NODES - 1))
    nearness = np.maximum(1 - distances, 0)
    local = (nearness @ squares + _PRIOR_SHOCKS * variance) / (nearness.sum(axis=1) + _PRIOR_SHOCKS)
    return {"ar": [weight], "std": variance**0.5}, np.sqrt(local / variance)


def _fit_price_errors(history: History) -> OutlookKeys:
    """The share of a price forecast's error that lasts one step, and how fast it then fades."""
    errors = history.price - as_published.expected_prices(history, float(np.nanmean(history.price)))
    lag = round(_FADING_OVER_HOURS / history.step_hours)
    first, later = (np.nan_to_num(correlation(errors, errors, by)) for by in (1, 1 + lag))
    if first <= 0:
        return {}
    kept = np.clip(later / first, 1e-3, 0.99)
    return {"price_error_share": first, "price_error_hours": -_FADING_OVER_HOURS / np.log(kept)}


def _fit_penalty(history: History) -> Penalty:
    """The mean amounts by which the shortfall price and the surplus price exceed the price."""
    level = float(np.nanmean(np.abs(history.price)))
    assumed = (_ASSUMED_SHORT_PREMIUM * level, -_ASSUMED_LONG_DISCOUNT * level)
    premiums = [paid - history.price for paid in settlement_prices(history)]
    short, long = (
        float(np.nanmean(found)) if np.isfinite(found).any() else guess
        for found, guess in zip(premiums, assumed, strict=True)
    )
    return Penalty(slope=1.0, intercept=short, surplus_slope=1.0, surplus_intercept=long)
