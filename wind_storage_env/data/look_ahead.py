"""Warnings that a history's "day-ahead" columns hold what nobody could have known a day ahead.

That is called look-ahead, and it makes results too good. The usual causes are a forecast that was
computed from the actual wind, and a real-time price that is replayed as a published one.

The limits here lie between what true and made-up series gave on a few European histories. That is
enough for a warning, but not for refusing a file. docs/your-own-data.md has the figures.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wind_storage_env.data.fitting.autoregression import Floats, correlation
from wind_storage_env.data.history.periods import span
from wind_storage_env.data.history.record import History
from wind_storage_env.data.history_input import load_history

_FEWEST_HOURS = 14 * 24
_PART_HOURS = 91 * 24
# The last hour of tomorrow lies 30 hours after a forecast that is published at 18:00.
_MAX_LAG = 30
# What a true forecast has at least. The part of it that the actual series does not explain, as a
# share of its standard deviation, and that part's autocorrelation at one hour:
_LEAST_UNEXPLAINED = 0.06
_LEAST_AUTOCORRELATION = 0.4
# Its error, in units of the wind's change in one hour:
_LEAST_ERROR = 0.8
# The share of that error that remains in means over `_AVERAGED_HOURS`:
_LEAST_ERROR_OF_MEANS = 0.25
_AVERAGED_HOURS = 48


# Cached because a study asks again for each problem that it makes from one history.
@lru_cache(maxsize=1)
def look_ahead_warnings(history: History, prices: str | None = None) -> tuple[str, ...]:
    """Every warning about a market's history.

    `prices` is "published" or "real-time" if the user has said which they are. The test for a
    real-time price is then skipped.
    """
    hourly = load_history(history)
    found = [forecast_warning(hourly), price_forecast_warning(hourly)]
    return tuple(filter(None, [*found, None if prices else real_time_warning(hourly)]))


def forecast_warning(hourly: History) -> str | None:
    """A warning if the wind's forecast seems computed from the wind, or shifted in time."""
    if hourly.wind_forecast is None:
        return None
    for part in _parts(hourly):
        pair = part.wind, part.columns["wind_forecast"]
        if evidence := _made_from("wind", *pair) or _too_exact(*pair):
            return _warning("wind", part, evidence)
    if hours := _shift(hourly.wind, hourly.wind_forecast):
        return (
            f"The wind's forecast seems shifted: it fits the wind best {_moved(hours)}. Check the "
            "time zone of both, whether their times mark starts or ends, and that the forecast's "
            "are those of delivery."
        )
    return None


def price_forecast_warning(hourly: History) -> str | None:
    """A warning if the price's forecast seems computed from the price."""
    for part in () if hourly.price_forecast is None else _parts(hourly):
        if evidence := _made_from("price", part.price, part.columns["price_forecast"]):
            return _warning("price", part, evidence)
    return None


def _warning(name: str, part: History, evidence: str) -> str:
    return (
        f"The {name}'s forecast seems to have look-ahead: from {span(part)}, {evidence}. A policy "
        "that reads it would know the future, and its results would be too good. Use a forecast "
        "that was published on the day before, or leave the column out."
    )


def real_time_warning(hourly: History) -> str | None:
    """A warning if the price changes more from hour to hour than day-ahead prices do."""
    price = hourly.price
    if (hours := _shared_hours(price[1:], price[:-1])) < _FEWEST_HOURS:
        return None
    usual = price.clip(*np.nanquantile(price, [0.01, 0.99]))
    autocorrelation = correlation(usual, usual, 1)
    # In a short history even a day-ahead price's autocorrelation can be low, so the limit drops.
    if not autocorrelation < min(0.85, 0.9 - 2 / hours**0.5):
        return None
    return (
        f"The price looks like a real-time one: its autocorrelation at one hour is "
        f"{autocorrelation:.2f}, where day-ahead prices have over 0.9. Showing it a day ahead is "
        "then look-ahead, and overstates what a battery earns. Give --real-time-prices "
        "(prices='real-time'), or --published-prices (prices='published') if it is day-ahead."
    )


def _parts(hourly: History) -> Iterator[History]:
    """The history in parts of three to six months, so that one made-up season still stands out."""
    edges = np.linspace(0, len(hourly), max(len(hourly) // _PART_HOURS, 1) + 1).astype(int)
    return map(hourly.between, edges[:-1], edges[1:])


def _made_from(name: str, actual: Floats, forecast: Floats) -> str | None:
    """Evidence that a forecast is the actual series, moved, smoothed or with noise added."""
    if (residual := _unexplained(actual, forecast)) is None:
        return None
    size, autocorrelation = np.nanstd(residual), correlation(residual, residual, 1)
    # Ranks also reveal a forecast that is a nonlinear function of the wind, such as a power curve.
    if (ranked := _unexplained(_ranks(actual), _ranks(forecast))) is not None:
        size = min(size, np.nanstd(ranked))
    if size < _LEAST_UNEXPLAINED:
        hours = _shift(actual, forecast)
        shift = f", and it fits best {_moved(hours)}" if hours else ""
        return f"the {name} itself, moved or smoothed, explains {1 - size**2:.1%} of it{shift}"
    if size < 0.8 and autocorrelation < _LEAST_AUTOCORRELATION:
        return (
            f"it is the {name} with noise added: the difference has an autocorrelation of "
            f"{autocorrelation:.2f} at one hour, where a true forecast's has over 0.7"
        )
    return None


def _too_exact(wind: Floats, forecast: Floats) -> str | None:
    """Evidence that the errors are smaller, or cancel sooner, than a weather model's."""
    if _shared_hours(wind, forecast) < _FEWEST_HOURS:
        return None
    error, change = _error(wind, forecast), np.nanstd(np.diff(wind))
    if error < min(0.5 * np.nanstd(wind), _LEAST_ERROR * change):
        return (
            f"its error is {error / change:.2f} times an hour's change in the wind, where a true "
            "forecast's is over 1.2 times"
        )
    means = [sliding_window_view(one, _AVERAGED_HOURS).mean(axis=1) for one in (wind, forecast)]
    # Over a few weeks, a true forecast's errors may cancel by chance.
    is_long = _shared_hours(*means) > 60 * 24
    if is_long and (lasting := _error(*means)) < _LEAST_ERROR_OF_MEANS * error:
        return (
            f"its errors cancel like the smoothed wind's: means over {_AVERAGED_HOURS} hours keep "
            f"{lasting / error:.0%} of their size, where a true forecast's keep over 30%"
        )
    return None


def _error(wind: Floats, forecast: Floats) -> float:
    """The standard deviation of the residuals when the wind is regressed on the forecast."""
    spread = wind[np.isfinite(wind + forecast)].std()
    return float(spread * np.sqrt(1 - correlation(wind, forecast) ** 2))


def _ranks(values: Floats) -> Floats:
    return np.where(np.isnan(values), np.nan, np.searchsorted(np.sort(values), values))


def _unexplained(actual: Floats, forecast: Floats) -> Floats | None:
    """The residuals when the forecast is regressed on the actual values within 30 hours.

    They are in units of the forecast's standard deviation. Small residuals mean that the forecast
    is only a filtered copy of the actual series. The result is None if there are too few hours, or
    the forecast is constant.
    """
    known = np.flatnonzero(np.isfinite(actual))
    inner = slice(_MAX_LAG, -_MAX_LAG)
    if _shared_hours(actual[inner], forecast[inner]) < _FEWEST_HOURS - 2 * _MAX_LAG:
        return None
    filled = np.interp(np.arange(len(actual)), known, actual[known])
    nearby = sliding_window_view(filled, 2 * _MAX_LAG + 1)
    target = np.where(np.isnan(actual), np.nan, forecast)[inner]
    rows = np.isfinite(target)
    if np.ptp(target[rows]) == 0:
        return None
    nearby, target = nearby - nearby[rows].mean(axis=0), target - target[rows].mean()
    weights = np.linalg.lstsq(nearby[rows], target[rows])[0]
    # Correct for degrees of freedom: 61 weights would explain part of any short series by chance.
    spread = target[rows].std() * np.sqrt(1 - len(weights) / rows.sum())
    return np.asarray((target - nearby @ weights) / spread, np.float64)


def _shift(wind: Floats, forecast: Floats) -> int:
    """By how many hours the forecast lags the wind (negative if it leads), or 0 if not clearly."""
    if (hours := _shared_hours(wind, forecast)) < _FEWEST_HOURS:
        return 0
    lags = range(-_MAX_LAG, _MAX_LAG + 1)
    fits = np.nan_to_num([correlation(wind, forecast, lag) for lag in lags])
    missed = 1 - fits.clip(0) ** 2
    # Some shift improves even a true forecast by chance, and the more so the fewer its hours.
    is_clear = missed.min() < missed[_MAX_LAG] * (1 - max(6.5 / hours**0.5, 0.05))
    # At the end of the range, the best fit may lie anywhere beyond it.
    return best if is_clear and abs(best := int(missed.argmin() - _MAX_LAG)) < _MAX_LAG else 0


def _moved(hours: int) -> str:
    return f"when moved {abs(hours)} h {'earlier' if hours > 0 else 'later'}"


def _shared_hours(one: Floats, other: Floats) -> int:
    return int(np.count_nonzero(np.isfinite(one + other)))
