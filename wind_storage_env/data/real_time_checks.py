"""Warnings about two things in a real-time market's history that would mislead without a word.

One is wind that was metered after the farm had curtailed it. The other is a price that is a mean
over a longer time than the step. `look_ahead.py` has the checks of forecasts.
"""

import numpy as np

from wind_storage_env.data.history.record import History

CURTAILED = "The wind seems already curtailed"
# A farm that curtails has stopped below minus this price per MWh, and runs between 0 and this.
_PRICE_MARGIN = 10.0
# Negative prices mostly come with strong wind. In West Denmark and West Texas, output below the
# margin was 0.8 and 1.3 times that just above zero. At a farm that curtails it was 0.15 or less.
_CURTAILED_SHARE = 1 / 3
# With less than this at either kind of price, one calm spell or outage could make the pattern.
_FEWEST_HOURS, _FEWEST_DAYS = 12, 4
_FEWEST_PRICE_CHANGES = 48


def curtailment_warning(history: History) -> str | None:
    """A warning if the farm's output all but stops when the price is well below zero."""
    means, known = [], np.isfinite(history.wind)
    for low, high in ((-np.inf, -_PRICE_MARGIN), (0.0, _PRICE_MARGIN)):
        rows = known & (low < history.price) & (history.price < high)
        days = np.unique(history.times[rows].astype("datetime64[D]"))
        if rows.sum() * history.step_hours < _FEWEST_HOURS or len(days) < _FEWEST_DAYS:
            return None
        means.append(history.wind[rows].mean() / history.step_hours)
    below, above = means
    if not below < _CURTAILED_SHARE * above:
        return None
    return (
        f"{CURTAILED}: it averages {below:,.1f} MW at prices below "
        f"-{_PRICE_MARGIN:g}, and {above:,.1f} MW at prices from 0 to {_PRICE_MARGIN:g}. The "
        "battery never sees that energy, so its gain is understated unless it may charge from the "
        "grid. If you have the farm's available power, give that as wind_mw."
    )


def repeated_price_warning(history: History) -> str | None:
    """A warning if the price changes only every few steps, as a mean over those steps would."""
    changes = history.times[1:][np.abs(np.diff(history.price)) > 0]
    minutes = changes.astype("datetime64[m]").astype(np.int64)
    if len(minutes) < _FEWEST_PRICE_CHANGES:
        return None
    every = int(np.gcd.reduce(np.diff(minutes)))
    if every <= round(60 * history.step_hours) or every > 60:
        return None
    return (
        f"The price changes only every {every} minutes, so a shorter step shows a mean over "
        "dispatches that are still to come, which is look-ahead. Use finer prices, or "
        f"--step-hours {every}min (step_hours={every}/60)."
    )
