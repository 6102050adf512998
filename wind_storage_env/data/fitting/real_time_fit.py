"""Fitting a real-time market to a history: the wind, the day-ahead price and the price's error."""

import numpy as np

from wind_storage_env.data.fitting.chain_fit import fit_chain
from wind_storage_env.data.fitting.market_fit import (
    check_enough_hours,
    fit_forecast_bias,
    ordinary_battery,
)
from wind_storage_env.data.history import periods
from wind_storage_env.data.history.day_ahead import hourly_outlook
from wind_storage_env.data.history.record import History
from wind_storage_env.model.dispatch import price_error
from wind_storage_env.model.parameters import build_model
from wind_storage_env.scenario import Outlook, Price, RealTime, Scenario, Wind
from wind_storage_env.scenario.real_time import PUBLICATION_HOUR
from wind_storage_env.scenario.sections import NO_WIND

# The recent mean cuts this share of the errors at either end.
_CUT_SHARE = 0.02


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
    scenario = scenario.replace(
        real_time={"least_error": min(least, 0), "most_error": max(most, 0)}
    )
    # As in a replay, a row without wind is a gap.
    chain = fit_chain(build_model(scenario), np.where(np.isnan(history.wind), np.nan, errors))
    chain["move_hours"] = step
    return scenario.replace(real_time=chain).as_made(periods.span(history))
