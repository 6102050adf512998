"""Fitting the processes from which the generator draws a market's forecasts and prices.

How fast each process changes is fitted to the history's variogram: half the mean squared change
over a lag, as a function of the lag. `market_fit.py` calls this module, and the generator is
`model/market/generator.py`.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special, stats

from wind_storage_env.data.fitting.autoregression import Floats
from wind_storage_env.data.history.as_published import local_clock
from wind_storage_env.data.history.record import History
from wind_storage_env.scenario import Scenario
from wind_storage_env.scenario.keys import OutlookKeys
from wind_storage_env.scenario.outlook import FORECAST_REACH

_FORECAST_NODES = 21
_LAGS_IN_HOURS = np.array([1, 2, 3, 4, 6, 9, 12, 18, 24, 36, 48, 72, 96])
# A lag so long that no correlation remains. It is not a whole number of days, so that the daily
# cycle adds to the variogram there too.
_FOREVER = 1e6 + 14
_MOST_PERSISTENCE = 0.999
_SPIKE_IN_STDS = 4.0


def persistence_of(values: Floats) -> float:
    """The coefficient of a first-order autoregression around 0, clipped to keep it stationary."""
    known = np.isfinite(values[1:] + values[:-1])
    earlier, later = values[:-1][known], values[1:][known]
    weight = earlier @ later / (earlier @ earlier) if earlier.any() else 0.0
    return float(np.clip(weight, -_MOST_PERSISTENCE, _MOST_PERSISTENCE))


def fit_weather(forecast: Floats, scenario: Scenario) -> OutlookKeys:
    """Fit the generated wind forecast to a real one in MW, and return keys of `outlook`.

    They give the forecast's quantiles, and how fast it changes. A constant forecast gives no keys.
    """
    known = forecast[np.isfinite(forecast)]
    if np.ptp(known) <= 1e-9 * known.max():
        return {}
    chances = special.ndtr(np.linspace(-FORECAST_REACH, FORECAST_REACH, _FORECAST_NODES))
    scores = special.ndtri((stats.rankdata(forecast, nan_policy="omit") - 0.5) / len(known))
    lags, observed = _variogram(scores / np.nanstd(scores), scenario.step_hours)

    def residuals(logs: Floats) -> Floats:
        decay_hours, smoothing = np.exp(logs)
        every = np.append(lags, _FOREVER)
        variogram = _smoothed_variogram(every, decay_hours, smoothing, scenario.step_hours)
        return np.asarray(np.log(variogram[:-1] / variogram[-1] / observed))

    bounds = np.log([6.5, 0.1]), np.log([1e3, 6.0])
    fit = optimize.least_squares(residuals, np.log([24, 2]), bounds=bounds)
    decay_hours, smoothing = np.exp(fit.x)
    return {
        "forecast_shape": np.quantile(known, chances) / scenario.wind.mean,
        "weather_hours": decay_hours,
        "weather_smoothing_hours": smoothing,
    }


def fit_prices(history: History, forecast: Floats, scenario: Scenario) -> dict[str, Any]:
    """Fit the price equation of the generator, and return keys of `price` and `outlook`.

    The daily shape and the wind's effect are removed by regression. The rest is split into a slow
    level, a fast noise and spikes.
    """
    assert scenario.outlook is not None and scenario.wind.rated_power is not None
    step, mean = history.step_hours, float(np.nanmean(history.price))
    dates, clock = local_clock(history, scenario.outlook.timezone)
    days, hours = dates - dates[0], clock.astype(np.int64)
    weather = (forecast - scenario.wind.mean) / scenario.wind.rated_power
    shape, wind_effect = _regress(history.price - mean, hours, weather)
    swinging = history.price - mean - wind_effect * np.nan_to_num(weather)
    swings, spread = _daily_swings(swinging, days)
    rest = swinging - shape[hours]
    seasonal = _seasonal_shape(rest, days, hours)
    # Match the mean absolute change in price, since that is what a battery earns on. With the mean
    # squared change, a few extreme days would raise the swings of every day.
    lags, observed = _variogram(rest, step, by_mean_size=True)
    # At an endless lag the variogram equals the variance, which fixes the spread of the slow level.
    lags = np.append(lags, _FOREVER)
    observed = np.append(observed, max(float(np.nanvar(rest)), 1e-18))
    daily, yearly = _cycle_variogram(shape, lags), _cycle_variogram(seasonal, lags)
    speeds = _fit_level_and_noise(lags, observed, math.expm1(spread**2) * daily + yearly, step)
    level_std, level_hours, volatility, noise_hours, smoothing = speeds
    shocks = np.diff(rest) / swings[days[1:]]
    spikes, spike_share = _spikes(shocks[np.isfinite(shocks)], volatility**2, step)
    return {
        "price": {
            "mean": mean,
            "volatility": volatility * math.sqrt(1 - spike_share),
            "reversion": -math.expm1(-step / noise_hours) / step,
            **spikes,
        },
        "outlook": {
            "daily_shape": shape,
            "seasonal_shape": seasonal,
            "price_smoothing_hours": smoothing,
            "wind_effect": wind_effect,
            "swing_spread": spread,
            "swing_wind_effect": _slope(swings[days], weather),
            "level_std": level_std,
            "level_hours": level_hours,
        },
    }


def _smoothed_variogram(lags: Floats, decay_hours: float, smoothing: float, step: float) -> Floats:
    """The variogram of a first-order autoregression with unit shocks, after exponential smoothing.

    The lags, the two time constants and the step are all in hours.
    """
    slow, fast = math.exp(-step / decay_hours), math.exp(-step / smoothing)
    parts = [kept * (1 - kept ** (lags / step)) / (1 - kept**2) for kept in (slow, fast)]
    return np.asarray((parts[0] - parts[1]) * (1 - fast) ** 2 / ((slow - fast) * (1 - slow * fast)))


def _cycle_variogram(shape: Floats, lags: Floats) -> Floats:
    """The variogram of a daily cycle, which is given as 24 hourly values."""
    return np.array([np.mean((np.roll(shape, round(lag)) - shape) ** 2) / 2 for lag in lags])


def _seasonal_shape(rest: Floats, days: NDArray[np.int64], hours: NDArray[np.int64]) -> Floats:
    """The way in which the daily shape drifts with the seasons, as 24 hourly values.

    It is the leading eigenvector of the covariance between one day's residuals and the next day's,
    which is the pattern that persists most.
    """
    table = np.full((days[-1] + 1, 24), np.nan)
    table[days, hours] = rest
    table -= table.mean(axis=1, keepdims=True)
    pairs = np.flatnonzero(np.isfinite(table[1:, 0] + table[:-1, 0]))
    carried = table[pairs].T @ table[pairs + 1] / max(len(pairs), 1)
    variances, shapes = np.linalg.eigh((carried + carried.T) / 2)
    shape = shapes[:, -1] * math.sqrt(max(variances[-1], 0.0))
    return np.asarray(shape * (1 if shape[np.abs(shape).argmax()] > 0 else -1))


def _regress(prices: Floats, hours: NDArray[np.int64], weather: Floats) -> tuple[Floats, float]:
    """Regress prices on the hour of the day and the weather: 24 hourly terms, and one weight."""
    known = np.isfinite(prices)
    terms = np.column_stack([np.eye(24)[hours], np.nan_to_num(weather)])[known]
    weights = np.linalg.lstsq(terms.T @ terms, terms.T @ prices[known], rcond=1e-10)[0]
    return weights[:24].astype(np.float64), float(weights[24])


def _slope(values: Floats, weather: Floats) -> float:
    known = np.isfinite(weather)
    varies = np.ptp(weather[known]) > 1e-9
    return float(np.polyfit(weather[known], values[known], 1)[0].clip(-10, 10)) if varies else 0.0


def _daily_swings(prices: Floats, days: NDArray[np.int64]) -> tuple[Floats, float]:
    """Each day's standard deviation relative to the mean day's, and the spread of its logarithm."""
    known = np.isfinite(prices)
    filled = np.where(known, prices, 0.0)
    counts, sums, squares = (np.bincount(days, filled**power * known) for power in (0, 1, 2))
    whole = counts >= 0.9 * counts.max()
    counts = np.maximum(counts, 1)
    stds = np.sqrt(np.maximum(squares / counts - (sums / counts) ** 2, 0))
    usual = stds[whole].mean()
    if usual < 1e-9:
        return np.ones(len(stds)), 0.0
    # Even with a constant volatility, days' standard deviations differ by about 25% by chance.
    variation = max(stds[whole].var() / usual**2 - 0.25**2, 0.0)
    spread = min(math.sqrt(math.log1p(variation)), 2.0)
    return np.where(whole, np.maximum(stds / usual, 0.5), 1.0), spread


def _variogram(values: Floats, step: float, by_mean_size: bool = False) -> tuple[Floats, Floats]:
    """The lags in hours, and half the mean squared change over each.

    With `by_mean_size`, the squared change is that of a Gaussian process with the same mean
    absolute change, which outliers affect less.
    """
    lags, halves = [], []
    for lag in dict.fromkeys([step, *_LAGS_IN_HOURS]):
        rows = round(lag / step)
        changes = values[rows:] - values[:-rows]
        if np.isfinite(changes).any():
            lags.append(lag)
            gaussian = math.pi / 2 * np.nanmean(abs(changes)) ** 2
            square = gaussian if by_mean_size else np.nanmean(changes**2)
            halves.append(max(square / 2, 1e-18))
    return np.array(lags), np.array(halves)


def _fit_level_and_noise(
    lags: Floats, observed: Floats, periodic: Floats, step: float
) -> list[float]:
    """Fit a slow level plus a fast, smoothed noise to an observed variogram.

    `periodic` is the part that the daily cycle already explains. The result is the level's standard
    deviation and time constant, and then the noise's shock size, time constant and smoothing time.
    Times are in hours.
    """
    size = math.sqrt(observed.max())

    def residuals(values: Floats) -> Floats:
        level, decay_hours, shock, noise_hours, smoothing = values
        slow = (size * level) ** 2 * -np.expm1(-lags / decay_hours)
        fast = (size * shock) ** 2 * _smoothed_variogram(lags, noise_hours, smoothing, step)
        return np.asarray((slow + fast + periodic) / observed - 1)

    guess, bounds = [0.7, 72, 0.3, 4, 0.5], ([0, 24, 0, 0.1, 0.01], [1.5, 2000, 10, 12, 2])
    found = optimize.least_squares(residuals, guess, bounds=bounds, x_scale=guess).x
    return [float(value) for value in found * [size, 1, size, 1, 1]]


def _spikes(shocks: Floats, variance: float, step: float) -> tuple[dict[str, float], float]:
    """Treat the largest shocks as spikes: their keys of `price`, and their share of `variance`."""
    keys, total = {}, 0.0
    far = _SPIKE_IN_STDS * shocks.std()
    for side, spikes in (("up", shocks[shocks > far]), ("down", shocks[shocks < -far])):
        if len(spikes) and shocks.std() > 1e-9:
            chance, share = len(spikes) / len(shocks), (spikes**2).sum() / (shocks**2).sum()
            keys[f"spike_{side}_rate"] = chance / step
            # An exponential spike's mean square is twice the square of its mean.
            keys[f"spike_{side}_size"] = math.sqrt(share * variance / chance / 2)
            total += share
    return keys, min(total, 1.0)
