"""Fitting the generator of outlooks: the weather forecast's process and the price's."""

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
# A lag by which everything is forgotten, and which is no whole number of days.
_FOREVER = 1e6 + 14
_MOST_PERSISTENCE = 0.999
_SPIKE_IN_STDS = 4.0


def persistence_of(values: Floats) -> float:
    """The least-squares weight of each value on the one before, kept stationary."""
    known = np.isfinite(values[1:] + values[:-1])
    earlier, later = values[:-1][known], values[1:][known]
    weight = earlier @ later / (earlier @ earlier) if earlier.any() else 0.0
    return float(np.clip(weight, -_MOST_PERSISTENCE, _MOST_PERSISTENCE))


def fit_weather(forecast: Floats, scenario: Scenario) -> OutlookKeys:
    """The outlook's keys for the forecast, given in MW: its quantiles, and how fast it changes."""
    known = forecast[np.isfinite(forecast)]
    if np.ptp(known) <= 1e-9 * known.max():
        return {}
    chances = special.ndtr(np.linspace(-FORECAST_REACH, FORECAST_REACH, _FORECAST_NODES))
    scores = special.ndtri((stats.rankdata(forecast, nan_policy="omit") - 0.5) / len(known))
    lags, observed = _variogram(scores / np.nanstd(scores), scenario.step_hours)

    def misfit(logs: Floats) -> Floats:
        lasting, smoothing = np.exp(logs)
        every = np.append(lags, _FOREVER)
        variogram = _smoothed_variogram(every, lasting, smoothing, scenario.step_hours)
        return np.asarray(np.log(variogram[:-1] / variogram[-1] / observed))

    bounds = np.log([6.5, 0.1]), np.log([1e3, 6.0])
    lasting, smoothing = np.exp(optimize.least_squares(misfit, np.log([24, 2]), bounds=bounds).x)
    return {
        "forecast_shape": np.quantile(known, chances) / scenario.wind.mean,
        "weather_hours": lasting,
        "weather_smoothing_hours": smoothing,
    }


def fit_prices(history: History, forecast: Floats, scenario: Scenario) -> dict[str, Any]:
    """The keys of the price and the outlook for the equation in `model/generator.py`."""
    assert scenario.outlook is not None and scenario.wind.rated_power is not None
    step, mean = history.step_hours, float(np.nanmean(history.price))
    dates, clock = local_clock(history, scenario.outlook.timezone)
    days, hours = dates - dates[0], clock.astype(np.int64)
    weather = (forecast - scenario.wind.mean) / scenario.wind.rated_power
    shape, wind_effect = _regress(history.price - mean, hours, weather)
    swinging = history.price - mean - wind_effect * np.nan_to_num(weather)
    swings, spread = _swings(swinging, days)
    rest = swinging - shape[hours]
    seasonal = _seasonal_shape(rest, days, hours)
    # A battery earns on the mean size of price changes, so that is what is matched. The mean square
    # would let a few wild days raise every day's swings.
    lags, observed = _variogram(rest, step, by_mean_size=True)
    # Over the longest lag of all, the level makes up the rest of the variance.
    lags = np.append(lags, _FOREVER)
    observed = np.append(observed, max(float(np.nanvar(rest)), 1e-18))
    daily, yearly = _cycle_variogram(shape, lags), _cycle_variogram(seasonal, lags)
    speeds = _two_speeds(lags, observed, math.expm1(spread**2) * daily + yearly, step)
    level_std, level_hours, volatility, fading, smoothing = speeds
    shocks = np.diff(rest) / swings[days[1:]]
    spikes, spike_share = _spikes(shocks[np.isfinite(shocks)], volatility**2, step)
    return {
        "price": {
            "mean": mean,
            "volatility": volatility * math.sqrt(1 - spike_share),
            "reversion": -math.expm1(-step / fading) / step,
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


def _smoothed_variogram(lags: Floats, lasting: float, smoothing: float, step: float) -> Floats:
    """That of a first-order autoregression with unit shocks, smoothed by another."""
    slow, fast = math.exp(-step / lasting), math.exp(-step / smoothing)
    parts = [kept * (1 - kept ** (lags / step)) / (1 - kept**2) for kept in (slow, fast)]
    return np.asarray((parts[0] - parts[1]) * (1 - fast) ** 2 / ((slow - fast) * (1 - slow * fast)))


def _cycle_variogram(shape: Floats, lags: Floats) -> Floats:
    return np.array([np.mean((np.roll(shape, round(lag)) - shape) ** 2) / 2 for lag in lags])


def _seasonal_shape(rest: Floats, days: NDArray[np.int64], hours: NDArray[np.int64]) -> Floats:
    """The departure from the mean shape that most carries over from one day to the next."""
    table = np.full((days[-1] + 1, 24), np.nan)
    table[days, hours] = rest
    table -= table.mean(axis=1, keepdims=True)
    pairs = np.flatnonzero(np.isfinite(table[1:, 0] + table[:-1, 0]))
    carried = table[pairs].T @ table[pairs + 1] / max(len(pairs), 1)
    variances, shapes = np.linalg.eigh((carried + carried.T) / 2)
    shape = shapes[:, -1] * math.sqrt(max(variances[-1], 0.0))
    return np.asarray(shape * (1 if shape[np.abs(shape).argmax()] > 0 else -1))


def _regress(prices: Floats, hours: NDArray[np.int64], weather: Floats) -> tuple[Floats, float]:
    """The least-squares term for each hour of the day, and the weight of the weather."""
    known = np.isfinite(prices)
    terms = np.column_stack([np.eye(24)[hours], np.nan_to_num(weather)])[known]
    weights = np.linalg.lstsq(terms.T @ terms, terms.T @ prices[known], rcond=1e-10)[0]
    return weights[:24].astype(np.float64), float(weights[24])


def _slope(values: Floats, weather: Floats) -> float:
    known = np.isfinite(weather)
    varies = np.ptp(weather[known]) > 1e-9
    return float(np.polyfit(weather[known], values[known], 1)[0].clip(-10, 10)) if varies else 0.0


def _swings(prices: Floats, days: NDArray[np.int64]) -> tuple[Floats, float]:
    """Each day's standard deviation over the usual one, and the spread of its logarithm."""
    known = np.isfinite(prices)
    counts, sums, squares = (
        np.bincount(days, np.where(known, prices, 0.0) ** power * known) for power in (0, 1, 2)
    )
    whole = counts >= 0.9 * counts.max()
    counts = np.maximum(counts, 1)
    stds = np.sqrt(np.maximum(squares / counts - (sums / counts) ** 2, 0))
    usual = stds[whole].mean()
    if usual < 1e-9:
        return np.ones(len(stds)), 0.0
    # Days of one and the same process already differ by about a quarter.
    variation = max(stds[whole].var() / usual**2 - 0.25**2, 0.0)
    spread = min(math.sqrt(math.log1p(variation)), 2.0)
    return np.where(whole, np.maximum(stds / usual, 0.5), 1.0), spread


def _variogram(values: Floats, step: float, by_mean_size: bool = False) -> tuple[Floats, Floats]:
    """Lags in hours, and half the mean squared change over each.

    `by_mean_size` gives that of a Gaussian process whose changes have the same mean size.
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


def _two_speeds(lags: Floats, observed: Floats, periodic: Floats, step: float) -> list[float]:
    """Fit a variogram: the level's spread and lifetime, and the noise's shock and two lifetimes."""
    size = math.sqrt(observed.max())

    def misfit(values: Floats) -> Floats:
        level, lasting, shock, fading, smoothing = values
        slow = (size * level) ** 2 * -np.expm1(-lags / lasting)
        fast = (size * shock) ** 2 * _smoothed_variogram(lags, fading, smoothing, step)
        return np.asarray((slow + fast + periodic) / observed - 1)

    guess, bounds = [0.7, 72, 0.3, 4, 0.5], ([0, 24, 0, 0.1, 0.01], [1.5, 2000, 10, 12, 2])
    found = optimize.least_squares(misfit, guess, bounds=bounds, x_scale=guess).x
    return [float(value) for value in found * [size, 1, size, 1, 1]]


def _spikes(shocks: Floats, variance: float, step: float) -> tuple[dict[str, float], float]:
    """The rates and sizes of the far shocks, and their share of a shock's `variance`."""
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
