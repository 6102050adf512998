"""Fitting a real-time market to a history: the wind, the day-ahead price and the price's error."""

import numpy as np
from scipy import stats

from wind_storage_env.data.fitting.chain_fit import fit_chain
from wind_storage_env.data.fitting.generator_fit import fit_prices, fit_weather
from wind_storage_env.data.fitting.market_fit import (
    check_enough_hours,
    fit_forecast_bias,
    fit_wind_errors,
    ordinary_battery,
)
from wind_storage_env.data.history import periods
from wind_storage_env.data.history.day_ahead import HourlyOutlook, hourly_outlook
from wind_storage_env.data.history.record import History
from wind_storage_env.model.building import build_model
from wind_storage_env.model.dispatch import price_error
from wind_storage_env.scenario import Outlook, Price, RealTime, Scenario, Wind
from wind_storage_env.scenario.real_time import PUBLICATION_HOUR
from wind_storage_env.scenario.sections import NO_WIND

# The recent mean cuts this share of the errors at either end.
_CUT_SHARE = 0.02
_SCARCE_SHARE = 0.01


def estimate_real_time(history: History, timezone: str) -> Scenario:
    """The real-time market that best fits a history, at its own step and with days in `timezone`.

    The store is not fitted. A farm's has a quarter of the peak output, for two hours. A history
    without wind is a battery alone, which may buy at its full power, and whose size the user sets.
    """
    check_enough_hours(history)
    step, output = history.step_hours, history.wind / history.step_hours
    rated = float(np.nanmax(output))
    mean, std = min(float(np.nanmean(output)), rated), float(np.nanstd(output))
    slope, intercept = fit_forecast_bias(history, mean)
    scenario = Scenario(
        discount=1.0,
        step_hours=step,
        storage=ordinary_battery(rated / 4, 2.0),
        wind=Wind(mean, max(std, NO_WIND), (), "gaussian", max(rated, NO_WIND)),
        price=Price(mean=float(np.nanmedian(history.price))),
        outlook=Outlook(timezone, PUBLICATION_HOUR, PUBLICATION_HOUR, slope, intercept),
        grid={} if rated else {"import_power": "battery"},
        real_time=RealTime(),
    )
    outlook = hourly_outlook(history, scenario)
    day_ahead = outlook.prices[outlook.hour_of]
    usual = float(np.median(np.abs(day_ahead))) or float(np.nanmean(np.abs(history.price))) or 1.0
    scenario = scenario.replace(real_time={"error_scale": usual})
    errors = price_error(build_model(scenario), history.price, day_ahead)
    least, most = np.nanquantile(errors, [_CUT_SHARE, 1 - _CUT_SHARE])
    least, most = min(least, 0), max(most, 0)
    scenario = scenario.replace(real_time={"least_error": least, "most_error": most})
    # As in a replay, a row without wind is a gap.
    chain = fit_chain(build_model(scenario), np.where(np.isnan(history.wind), np.nan, errors))
    chain["move_hours"] = step
    scenario = _with_generator(scenario.replace(real_time=chain), history, outlook)
    return scenario.as_made(periods.span(history))


def _with_generator(scenario: Scenario, history: History, outlook: HourlyOutlook) -> Scenario:
    """Add what only a generated market needs: its day-ahead prices, forecasts and wind."""
    step, rated = history.step_hours, scenario.wind.rated_power or NO_WIND
    hourly = Scenario(wind=scenario.wind, outlook=scenario.outlook)
    forecasts = outlook.forecasts / step
    # A few days of scarcity would otherwise set the spread of every day.
    prices = outlook.prices.clip(*np.quantile(outlook.prices, [_SCARCE_SHARE, 1 - _SCARCE_SHARE]))
    day_ahead = history.with_columns(lambda _: prices, step_hours=1.0)
    scenario = scenario.replace(**fit_prices(day_ahead, forecasts, hourly))
    # The generator's prices are nearly Gaussian, so it damps those below zero to the real mean.
    if score := prices.std() and prices.mean() / prices.std():
        gaussian = prices.std() * (stats.norm.pdf(score) - score * stats.norm.sf(score))
        real = np.maximum(-outlook.prices, 0).mean()
        damping = real / gaussian if real < gaussian else 1
        scenario = scenario.replace(outlook={"negative_factor": damping})
    if not scenario.has_wind:
        return scenario
    expected = forecasts[outlook.hour_of]
    wind, error_shape = fit_wind_errors(history.wind / step - expected, expected / rated, rated)
    weather = fit_weather(forecasts, hourly)
    return scenario.replace(wind=wind, outlook={**weather, "error_shape": error_shape})
