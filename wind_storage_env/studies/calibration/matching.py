"""Fitting a market whose generated prices are worth as much to a battery as the real ones."""

import functools
import math
from typing import NamedTuple

import numpy as np

from wind_storage_env.data.fitting.market_fit import estimate_market
from wind_storage_env.data.history.record import History
from wind_storage_env.data.history_input import HistorySource, load_history
from wind_storage_env.envs.sources.market.generated import Generated
from wind_storage_env.model import noise
from wind_storage_env.model.market import step_table as columns
from wind_storage_env.model.parameters import Array, build_model, price_std
from wind_storage_env.model.units import Units
from wind_storage_env.scenario import Scenario
from wind_storage_env.scenario.outlook import DEFAULT_ZONE
from wind_storage_env.solver.known_path.hindsight import hindsight_plans

_SAMPLE_HOURS = 336
_SAMPLE_STEPS = 100_000
_NOISE_FACTORS = (0.25, 1.5)
_MOST_NEGATIVE_FACTOR = 3.0


class Series(NamedTuple):
    """Stretches of a market, each in a row. Energies are in MWh per step."""

    wind: Array
    forecast: Array
    price: Array
    hour: Array


def fit_market(
    history: HistorySource, *, timezone: str = DEFAULT_ZONE, real_time: bool = False
) -> Scenario:
    """The market scenario that best fits a history, with days in `timezone`.

    The forecast's bias and errors, the imbalance premiums and the generator are estimated from
    the rows. Two figures are then matched by simulation: what selling at negative prices costs,
    and what the battery gains with hindsight, which sets the size of the price's noise.
    The battery itself is not fitted: it has a quarter of the
    peak output, for two hours. A `History` is fitted at its own step, and a file by the hour.
    `real_time` says that the price is known only afterwards, for a replay with such prices.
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
    def too_much(factor: float) -> float:
        sample = generated_series(_with_noise(scenario, factor))
        return _hindsight_gain(scenario, sample.wind, sample.price) - real

    end = _NOISE_FACTORS[too_much(1.0) < 0]
    if too_much(1.0) * too_much(end) >= 0:
        return _with_noise(scenario, min(1.0, end, key=lambda factor: abs(too_much(factor))))
    return _with_noise(scenario, round(brentq(too_much, 1.0, end, xtol=0.02), 2))


def generated_series(scenario: Scenario, purpose: str = "fit") -> Series:
    """A sample of fortnights from a market's generator."""
    length = round(_SAMPLE_HOURS / scenario.step_hours)
    count = _SAMPLE_STEPS // length
    buffers = Generated(Units(scenario)).buffers(count, tail=length)
    seeds = np.arange(count, dtype=np.uint64) + np.uint64(noise.spaced_seed(purpose, 0))
    buffers.start(np.arange(count), noise.episode_key(seeds, np.zeros(count, np.uint64)))
    rows = buffers.first_rows(np.arange(count))[:, None] + np.arange(length)
    wind, price, hour = (
        buffers.table.steps[rows, at] for at in (columns.WIND, columns.PRICE, columns.HOUR)
    )
    return Series(
        wind, buffers.table.published[columns.FORECASTS, rows].astype(np.float64), price, hour
    )


def _negative_sales(wind: Array, price: Array) -> float:
    return float(np.mean(wind * np.maximum(-price, 0)))


def _hindsight_gain(scenario: Scenario, wind: Array, price: Array) -> float:
    """What the store adds per step by moving energy alone, when no imbalance ever pays."""
    hours = np.stack([wind, price, np.abs(price) + 1, np.zeros_like(price)], axis=-1)
    revenue = hindsight_plans(build_model(scenario).as_record(), hours)[1]
    return float(np.mean(revenue - np.maximum(price, 0) * wind))


def _with_noise(scenario: Scenario, factor: float) -> Scenario:
    """The level takes up the variance that the noise gives away."""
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
