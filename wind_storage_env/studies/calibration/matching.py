"""`fit_market`: a market whose generated prices are worth as much to a battery as the real ones."""

import functools
import math
from typing import NamedTuple

import numpy as np

from wind_storage_env.data.fitting.market_fit import estimate_market
from wind_storage_env.data.history.record import History
from wind_storage_env.data.history_input import load_history
from wind_storage_env.envs.sources.market.buffers import buffers_for
from wind_storage_env.model import noise
from wind_storage_env.model.building import build_model, price_std
from wind_storage_env.model.market import step_table as columns
from wind_storage_env.model.parameters import Array
from wind_storage_env.model.units import Units
from wind_storage_env.scenario import Scenario
from wind_storage_env.scenario.outlook import DEFAULT_ZONE
from wind_storage_env.solver.known_path.hindsight import hindsight_plans
from wind_storage_env.typing import HistoryLike

_SAMPLE_HOURS = 336
_SAMPLE_STEPS = 100_000
_NOISE_FACTORS = (0.25, 1.5)
_MOST_NEGATIVE_FACTOR = 3.0


class Series(NamedTuple):
    """Samples of a market, as arrays of shape (samples, steps).

    The wind and its forecast are in MWh per step, and `hour` is the local time of day.
    """

    wind: Array
    forecast: Array
    price: Array
    hour: Array


def fit_market(
    history: HistoryLike, *, timezone: str = DEFAULT_ZONE, real_time: bool = False
) -> Scenario:
    """Fit a market to a history, so that you can simulate and train on days like its own.

    The forecast's bias and errors, the imbalance premiums and the generator of prices are estimated
    from the rows. The generator is then adjusted by simulation until two figures match the
    history's: what selling at negative prices costs, and what a battery gains with hindsight. The
    battery itself is not fitted. It has a quarter of the farm's peak output, for two hours.

    Args:
        history: A path or a DataFrame, which is fitted by the hour, or a `History` from
            `load_history`, which is fitted at its own step.
        timezone: The time zone in which the market's days begin and end; "Europe/Berlin" by
            default.
        real_time: Whether the price is known only after its step; false by default. If true, the
            errors of the price's forecast are fitted too, for a replay with `prices="real-time"`.

    Returns:
        A scenario, to pass to `gym.make` as `scenario=` or to `save`.

    Raises:
        InputError: If the history cannot be read, has fewer than 48 usable hours or no wind at all,
            or if the time zone is unknown.

    Example:
        >>> import numpy as np, pandas as pd
        >>> from wind_storage_env import fit_market
        >>> random = np.random.default_rng(0)
        >>> frame = pd.DataFrame(
        ...     {"wind_mw": random.gamma(9, 2, 500), "price": random.normal(60, 15, 500)},
        ...     index=pd.date_range("2024-01-01", periods=500, freq="h", tz="UTC"),
        ... )
        >>> market = fit_market(frame, timezone="Europe/London")
        >>> market.outlook.timezone, round(market.price.mean)
        ('Europe/London', 61)
    """
    from scipy.optimize import brentq

    rows = history if isinstance(history, History) else load_history(history)
    scenario = estimate_market(rows, timezone=timezone, real_time=real_time)
    whole = np.isfinite(rows.wind + rows.price)
    wind, price = rows.wind[None, whole], rows.price[None, whole]
    real, sample = _hindsight_gain(scenario, wind, price), generated_series(scenario)
    if modelled := _negative_sales(sample.wind, sample.price):
        damping = min(_negative_sales(wind, price) / modelled, _MOST_NEGATIVE_FACTOR)
        scenario = scenario.replace(outlook={"negative_factor": damping})

    @functools.cache
    def excess_gain(factor: float) -> float:
        sample = generated_series(_with_noise(scenario, factor))
        return _hindsight_gain(scenario, sample.wind, sample.price) - real

    end = _NOISE_FACTORS[excess_gain(1.0) < 0]
    if excess_gain(1.0) * excess_gain(end) >= 0:
        return _with_noise(scenario, min(1.0, end, key=lambda factor: abs(excess_gain(factor))))
    return _with_noise(scenario, round(brentq(excess_gain, 1.0, end, xtol=0.02), 2))


def generated_series(scenario: Scenario, purpose: str = "fit") -> Series:
    """Draw two-week samples from a market's generator. Each `purpose` has its own fixed seeds."""
    length = round(_SAMPLE_HOURS / scenario.step_hours)
    count = _SAMPLE_STEPS // length
    buffers = buffers_for(Units(scenario), count, tail=length)
    seeds = np.arange(count, dtype=np.uint64) + np.uint64(noise.spaced_seed(purpose, 0))
    buffers.start(np.arange(count), noise.episode_key(seeds, np.zeros(count, np.uint64)))
    rows = buffers.first_rows(np.arange(count))[:, None] + np.arange(length)
    steps, forecast = buffers.table.steps, buffers.table.published[columns.FORECASTS, rows]
    wind, price, hour = (steps[rows, at] for at in (columns.WIND, columns.PRICE, columns.HOUR))
    return Series(wind, forecast.astype(np.float64), price, hour)


def _negative_sales(wind: Array, price: Array) -> float:
    """What selling all the wind at negative prices costs, as a mean per step."""
    return float(np.mean(wind * np.maximum(-price, 0)))


def _hindsight_gain(scenario: Scenario, wind: Array, price: Array) -> float:
    """What the battery gains per step by shifting energy, if wind and prices are known in advance.

    A shortfall is priced above the price and a surplus at 0, so that no imbalance is ever
    profitable.
    """
    hours = np.stack([wind, price, np.abs(price) + 1, np.zeros_like(price)], axis=-1)
    revenue = hindsight_plans(build_model(scenario).as_record(), hours)[1]
    return float(np.mean(revenue - np.maximum(price, 0) * wind))


def _with_noise(scenario: Scenario, factor: float) -> Scenario:
    """The scenario with the price's fast noise and spikes scaled by `factor`.

    The variance of the slow level changes the other way, so that the price's total variance stays
    the same where possible.
    """
    assert scenario.outlook is not None
    variance = scenario.outlook.level_std**2 + (1 - factor**2) * price_std(scenario) ** 2
    return scenario.replace(
        price={
            "volatility": factor * scenario.price.volatility,
            "spike_up_size": factor * scenario.price.spike_up_size,
            "spike_down_size": factor * scenario.price.spike_down_size,
        },
        outlook={"level_std": math.sqrt(max(variance, 0.0))},
    )
