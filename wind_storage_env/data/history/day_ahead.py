"""What a real-time market's history had published a day ahead: prices and forecasts by the hour.

The steps may be minutes long, but the outlook is hourly, so that an observation's length does not
depend on the step. As in `as_published.py`, no gap is filled from later rows.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wind_storage_env.data.history import as_published
from wind_storage_env.data.history.record import Floats, History
from wind_storage_env.scenario import Scenario


class HourlyOutlook(NamedTuple):
    """A history's day-ahead series, and where each of its rows lies in them.

    Attributes:
        prices: For each local hour, the day-ahead price. Where the history has none, it is the
            median of the same hour over the latest seven days that are known in time.
        forecasts: For each hour, the wind forecast in MWh a step.
        dates: For each hour, its local day as a number.
        hour_of: For each row, the index of its hour.
        clock: For each row, the local time at which it starts, from 0 up to 24.
    """

    prices: Floats
    forecasts: Floats
    dates: NDArray[np.int64]
    hour_of: NDArray[np.int64]
    clock: Floats


def hourly_outlook(history: History, scenario: Scenario) -> HourlyOutlook:
    """Group a history's rows by the hours of the market's own clock."""
    assert scenario.outlook is not None
    dates, clock = as_published.local_clock(history, scenario.outlook.timezone)
    # By the minutes alone, so that the hour which a clock repeats in autumn counts twice.
    opens_an_hour = np.rint(60 * clock) % 60 < round(60 * history.step_hours)
    opens_an_hour[0] = True
    hour_of = np.cumsum(opens_an_hour) - 1

    def by_hour(values: Floats) -> Floats:
        counts = np.bincount(hour_of, np.isfinite(values))
        return np.bincount(hour_of, np.nan_to_num(values)) / np.where(counts > 0, counts, np.nan)

    hourly = history.with_columns(by_hour, step_hours=1.0)
    prices = as_published.expected_prices(hourly, scenario.price.mean)
    forecasts = by_hour(as_published.corrected_forecast(history, scenario))
    return HourlyOutlook(prices, forecasts, dates[opens_an_hour], hour_of, clock)
