"""The prices and forecasts that a replay shows its policy, with their gaps filled.

A policy must not see the future, so gaps are filled, and real-time prices are forecast, from
earlier rows only.
"""

import numpy as np
from numpy.typing import NDArray

from wind_storage_env.data.history.record import Floats, History
from wind_storage_env.scenario import Scenario

# In a gap, the last forecast fades to the mean at about the rate at which weather changes.
_FADING_HOURS = 24.0
_DAYS_IN_A_MEDIAN = 7
# A spike says little about the next price, so errors are clipped at this many standard deviations.
_MOST_ERROR_IN_STDS = 2.0


def local_clock(
    history: History, zone: str, more_rows: int = 0
) -> tuple[NDArray[np.int64], Floats]:
    """Each row's local day, as days since 1970, and the local hour at which it starts.

    `more_rows` continues both for that many rows past the end of the history.
    """
    import pandas as pd

    step = pd.Timedelta(hours=history.step_hours)
    times = pd.date_range(history.start, periods=len(history) + more_rows, freq=step, tz="UTC")
    local = times.tz_convert(zone).tz_localize(None).to_numpy("datetime64[m]").astype(np.int64)
    days, minutes = np.divmod(local, 24 * 60)
    # A clock that goes back at midnight must not return to the day before.
    return np.maximum.accumulate(days), minutes / 60


def corrected_forecast(history: History, scenario: Scenario) -> Floats:
    """The wind forecast F in MWh per row, with the scenario's correction for bias applied.

    In a gap, the last forecast fades towards the mean output. If the history has no forecast, F is
    the mean output throughout.
    """
    outlook, wind, hours = scenario.outlook, scenario.wind, history.step_hours
    assert outlook is not None and wind.rated_power is not None
    mean = wind.mean * hours
    if history.wind_forecast is None:
        return np.full(len(history), mean)
    corrected = outlook.forecast_slope * history.wind_forecast + outlook.forecast_intercept * hours
    given = np.append(mean, corrected.clip(0, wind.rated_power * hours))
    rows = np.arange(len(given))
    latest = np.maximum.accumulate(np.where(np.isnan(given), 0, rows))
    faded = mean + (given[latest] - mean) * np.exp((latest - rows) * hours / _FADING_HOURS)
    return np.where(latest == rows, given, faded)[1:]


def filled_prices(prices: Floats, rows_in_a_day: int) -> Floats:
    """Replace each missing price by that of a day earlier. The first day must have no gaps."""
    filled = prices.copy()
    for row in np.flatnonzero(np.isnan(prices)).tolist():
        filled[row] = filled[row - rows_in_a_day]
    return filled


def expected_prices(history: History, otherwise: float) -> Floats:
    """The day-ahead forecast of each real-time price.

    It is the history's `price_forecast`, or else the median at the same time of day over the last
    seven days. Rows with no earlier price to go by get `otherwise`.
    """
    if history.price_forecast is None:
        return _medians(history, 1, otherwise)
    # Tomorrow's forecast is shown before all of today's prices are known. So the median that fills
    # a gap in it must end two days back, not one.
    given = history.price_forecast
    return np.where(np.isnan(given), _medians(history, 2, otherwise), given)


def price_corrections(history: History, expected: Floats, share: float, price_std: float) -> Floats:
    """What to add to each row's expected price: `share` of the previous row's forecast error."""
    reach = _MOST_ERROR_IN_STDS * price_std
    errors = np.nan_to_num(history.price - expected).clip(-reach, reach)
    return np.append(0.0, share * errors[:-1])


def _medians(history: History, days_back: int, otherwise: float) -> Floats:
    """The median of seven prices at each row's time of day, ending `days_back` days earlier."""
    import pandas as pd

    day, medians = round(24 / history.step_hours), np.empty(len(history))
    for time in range(day):
        prices = pd.Series(history.price[time::day])
        latest = prices.dropna().rolling(_DAYS_IN_A_MEDIAN, min_periods=1).median()
        medians[time::day] = latest.reindex(prices.index).ffill().shift(days_back).fillna(otherwise)
    return medians
