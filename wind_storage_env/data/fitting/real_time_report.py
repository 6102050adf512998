"""What `wind-storage fit` says about the prices of a real-time market."""

import numpy as np

from wind_storage_env.data.fitting.autoregression import correlation
from wind_storage_env.data.history.day_ahead import hourly_outlook
from wind_storage_env.data.history.record import History, value_summary
from wind_storage_env.scenario import Scenario


def price_report(history: History, scenario: Scenario) -> list[str]:
    """Lines on the price, and on how far and for how long it strays from the day-ahead price."""
    outlook, unit = hourly_outlook(history, scenario), f"{history.currency or 'currency'}/MWh"
    errors = history.price - outlook.prices[outlook.hour_of]
    sizes, hour = np.sort(np.abs(errors[np.isfinite(errors)])), round(1 / history.step_hours)
    largest = sizes[len(sizes) * 99 // 100 :]
    # A few spikes would otherwise decide the correlation.
    usual = errors.clip(-largest[0], largest[0])
    return [
        f"Price: {value_summary(history.price, unit)}. It is below zero in "
        f"{np.count_nonzero(history.price < 0) / len(sizes):.1%} of steps.",
        f"Its error, or distance from the price expected a day ahead, is under "
        f"{np.median(sizes):,.4g} in half of the steps, and over {largest[0]:,.4g} in 1%. Those "
        f"few hold {largest.sum() / (sizes.sum() or 1):.0%} of all the error. Errors an hour apart "
        f"correlate at {np.nan_to_num(correlation(usual[hour:], usual[:-hour])):.2f}.",
    ]
