"""The generator of a market's outlook, and of the wind that follows it.

The weather is a smooth Gaussian process, which `forecast_shape` turns into a forecast F. Then

    p = μ_p + level + wind_effect · w + swing · (1 + swing_wind_effect · w) · (shape + noise)

with w = (F − μ_Y) / rated. The level drifts over weeks, as does the seasonal part of the daily
shape. Each day has its own log-normal swing. The noise reverts and spikes as the paper's price
does, around zero, and is smoothed. A price below zero is damped, since real producers stop there.

`generate` gives the same bits in Python and compiled. Any change here changes seeded behaviour.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from wind_storage_env.model import dynamics, noise
from wind_storage_env.model.building import build_model, price_std, wind_weights
from wind_storage_env.model.market import step_table as columns
from wind_storage_env.model.market.known_ahead import along, error_factor, steps_known
from wind_storage_env.model.parameters import AnyArray, Array, Float32Array, Indices, Keys, Model
from wind_storage_env.scenario import Scenario
from wind_storage_env.scenario.outlook import FORECAST_REACH

# The entries of `memory`: the hidden state that the processes carry from one step to the next.
# The weather and the price's noise are each kept before smoothing (rough) and after.
ROUGH_WEATHER, WEATHER, LEVEL, SEASON, ROUGH_NOISE, NOISE = MEMORY = range(6)
# The columns of `GeneratorSettings.day`.
SHAPE, SEASONAL, _HOUR, PRICES_KNOWN, _FORECASTS_KNOWN = range(5)
_OUTLOOK_SALT, _DAY_SALT = np.uint64(0x8CB92BA72F3D8DD7), np.uint64(0xDB4F0B9175AE2165)
_START_SALT, _SPIKE_SALT = np.uint64(0xA0761D6478BD642F), np.uint64(0xE7037ED1A0B428DB)
_SWINGS = 256
# The shocks that are drawn for each step, as rows of `shocks`.
_FOR_WIND, _FOR_PRICE, _FOR_WEATHER, _FOR_LEVEL, _FOR_SPIKE = range(SHOCKS := 5)


class GeneratorSettings(NamedTuple):
    """The scenario's `outlook` keys as per-step constants.

    Each field that ends in `_kept` is the share of a process's value that is left after a step.
    """

    weights: Array
    error_shape: Array
    forecast_shape: Array  # in MWh
    swings: Array  # equally likely
    day: Array  # a row for each step of a day
    weather_kept: float
    weather_smoothing_kept: float
    weather_std: float
    price_smoothing_kept: float
    level_kept: float
    season_kept: float  # for a day
    level_std: float
    wind_effect: float  # for each MWh
    swing_wind_effect: float
    negative_factor: float
    noise_std: float  # in the long run, as is the next
    error_std: float


@functools.lru_cache(maxsize=1024)
def generator_settings(scenario: Scenario) -> GeneratorSettings:
    """Derive the constants of a market's generator.

    Exponentials are rounded, so that the last digit of a platform's own does not show.
    """
    outlook, model, hours = scenario.outlook, build_model(scenario), scenario.step_hours
    assert outlook is not None

    def kept(lifetime: float, over: float = hours) -> float:
        return round(math.exp(-over / lifetime), 9) if lifetime else 0.0

    clock = np.arange(model.steps_in_a_day) * hours
    shapes = [
        np.interp(clock + hours / 2, np.arange(24) + 0.5, shape, period=24)
        for shape in (outlook.daily_shape, outlook.seasonal_shape)
    ]
    scores = noise.standard_normal((np.arange(_SWINGS) + 0.5) / _SWINGS)
    swings = np.exp(outlook.swing_spread * scores).astype(np.float32).astype(np.float64)
    slow, fast = kept(outlook.weather_hours), kept(outlook.weather_smoothing_hours)
    return GeneratorSettings(
        weights=np.array(wind_weights(scenario)),
        error_shape=np.array(outlook.error_shape),
        forecast_shape=model.wind_mean * np.array(outlook.forecast_shape),
        swings=swings * (_SWINGS / math.fsum(swings)),
        day=np.column_stack([*shapes, clock, *steps_known(scenario, clock)]),
        weather_kept=slow,
        weather_smoothing_kept=fast,
        weather_std=math.sqrt((1 - fast) * (1 + slow * fast) / ((1 + fast) * (1 - slow * fast))),
        price_smoothing_kept=kept(outlook.price_smoothing_hours),
        level_kept=kept(outlook.level_hours),
        season_kept=kept(outlook.level_hours, over=24.0),
        level_std=outlook.level_std,
        wind_effect=outlook.wind_effect / model.wind_ceiling,
        swing_wind_effect=outlook.swing_wind_effect / model.wind_ceiling,
        negative_factor=outlook.negative_factor,
        noise_std=price_std(scenario) if model.price_burn_in else 0.0,
        error_std=model.wind_std / math.sqrt(1 - round(scenario.wind.persistence, 9) ** 2),
    )


def first_ticks(steps_in_a_day: int, keys: Keys) -> Indices:
    """The steps from midnight to each episode's first row."""
    return np.asarray(noise.mix(keys ^ _START_SALT) % np.uint64(steps_in_a_day), np.int64)


def generate(
    records: AnyArray,
    settings: GeneratorSettings,
    table: columns.StepTable,
    slots: Indices,
    keys: Keys,
    ticks: Indices,
    memory: Array,
    first: int,
    shocks: Array,
    given: int,
) -> None:
    """Generate rows of a step table for some episodes, each in its own equal part, or *slot*.

    Args:
        records: The model, as an array of one record.
        settings: The generator's constants.
        table: The step table to fill.
        slots: Which slots to fill.
        keys: The key of every slot's episode.
        ticks: For every slot, the steps from the first midnight to its row 0.
        memory: Every slot's hidden state, which is updated.
        first: The first row to fill, within a slot. At row 0 the processes start from their
            long-run distribution.
        shocks: Room for the random draws, with a column for each row to fill.
        given: Rows before this one keep the forecasts that are in the table.
    """
    model, length, stop = records[0], len(table.steps) // len(keys), first + shocks.shape[1]
    for slot in slots:
        key, rows = keys[slot], slice(slot * length, (slot + 1) * length)
        steps, forecasts = table.steps[rows], table.published[columns.FORECASTS, rows]
        if first == 0:
            _start(settings, key, memory[slot])
        _draw(model, key, ticks[slot] + first, shocks)
        _outlook(model, settings, key, ticks[slot] + first, shocks, memory[slot], steps[first:stop])
        for row in range(first, stop):
            table.published[columns.PRICES, slot * length + row] = steps[row, columns.PRICE]
        for row in range(max(first, given), stop):
            forecasts[row] = steps[row, columns.SHIFT]
        _wind(model, settings, steps, forecasts, first, stop)


def _normal_pair(key: Any, tick: int) -> tuple[float, float]:
    one, other = noise.uniform_pair(key, np.uint64(tick))
    return noise.standard_normal(one), noise.standard_normal(other)


def _start(settings: GeneratorSettings, key: Any, memory: Array) -> None:
    """Draw the hidden state from its long-run distribution."""
    memory[ROUGH_WEATHER], level = _normal_pair(key ^ _START_SALT, 1)
    memory[SEASON], deviation = _normal_pair(key ^ _START_SALT, 2)
    memory[WEATHER], memory[LEVEL] = memory[ROUGH_WEATHER] * settings.weather_std, level
    memory[ROUGH_NOISE] = memory[NOISE] = deviation * settings.noise_std


def _draw(model: Model, key: Any, tick: int, shocks: Array) -> None:
    """Fill the rows of `shocks`: for the wind, the price, the weather, the level and spikes.

    Only the wind's is drawn from its own distribution. The others are summed over many steps, which
    makes them Gaussian, so they come cheaply from the bits of one word.
    """
    winds, prices, weathers = shocks[_FOR_WIND], shocks[_FOR_PRICE], shocks[_FOR_WEATHER]
    levels, spikes, volatility = shocks[_FOR_LEVEL], shocks[_FOR_SPIKE], model.price_volatility
    for row in range(len(winds)):
        word = noise.mix((key ^ _OUTLOOK_SALT) + np.uint64(tick + row) * noise.GOLDEN)
        prices[row] = volatility * math.sqrt(0.5) * (_centred(word, 0) + _centred(word, 1))
        weathers[row], levels[row] = _centred(word, 2), _centred(word, 3)
    for row in range(len(winds)):
        winds[row], spikes[row] = noise.uniform_pair(key, np.uint64(tick + row))
    for row in range(len(winds)):
        winds[row] = noise.wind_shock(model, winds[row])
    # A plain loop would be vectorised, and work out a size for every row.
    row = _next_spike(model, spikes, 0)
    while row < len(spikes):
        size = noise.uniform_pair(key ^ _SPIKE_SALT, np.uint64(tick + row))[0]
        prices[row] += noise.mean_spike(model, spikes[row]) * noise.standard_exponential(size)
        row = _next_spike(model, spikes, row + 1)


def _next_spike(model: Model, draws: Array, row: int) -> int:
    """The first row from `row` on whose draw gives a price spike, or else the end."""
    low, high = model.spike_up_chance, 1.0 - model.spike_down_chance
    while row < len(draws) and low <= draws[np.uint64(row)] <= high:
        row += 1
    return row


def _centred(word: Any, quarter: int) -> float:
    """A uniform draw with mean 0 and variance 1, from 16 of a word's bits."""
    bits = np.int32((word >> np.uint64(16 * quarter)) & np.uint64(0xFFFF))
    return float((bits - 32767.5) * (math.sqrt(12) / 65536))


def _outlook(
    model: Model,
    settings: GeneratorSettings,
    key: Any,
    tick: int,
    shocks: Array,
    memory: Array,
    steps: Array,
) -> None:
    """Turn shocks into prices and forecasts. The forecasts wait in `SHIFT` for `generate`."""
    rough_weather, weather, level = memory[ROUGH_WEATHER], memory[WEATHER], memory[LEVEL]
    season, rough_noise, deviation = memory[SEASON], memory[ROUGH_NOISE], memory[NOISE]
    weather_step, level_step = (
        math.sqrt(1 - settings.weather_kept**2),
        math.sqrt(1 - settings.level_kept**2),
    )
    per_score = 1 / (2 * FORECAST_REACH * settings.weather_std)
    (date, time), swing = divmod(tick, model.steps_in_a_day), 1.0
    for row in range(len(steps)):
        step = steps[row]
        if time == 0 or row == 0:
            for_swing, for_season = noise.uniform_pair(key ^ _DAY_SALT, np.uint64(date))
            swing = settings.swings[int(for_swing * _SWINGS)]
            if time == 0:
                change = math.sqrt(1 - settings.season_kept**2) * noise.standard_normal(for_season)
                season = settings.season_kept * season + change
        rough_noise = model.price_persistence * rough_noise + shocks[_FOR_PRICE, row]
        deviation = rough_noise + settings.price_smoothing_kept * (deviation - rough_noise)
        rough_weather = (
            settings.weather_kept * rough_weather + weather_step * shocks[_FOR_WEATHER, row]
        )
        weather = rough_weather + settings.weather_smoothing_kept * (weather - rough_weather)
        level = settings.level_kept * level + level_step * shocks[_FOR_LEVEL, row]

        forecast = dynamics.cut_wind(
            model, along(settings.forecast_shape, 0.5 + weather * per_score)
        )
        windiness, day = forecast - model.wind_mean, settings.day[time]
        price = model.price_mean + settings.level_std * level + settings.wind_effect * windiness
        volatility_factor = swing * max(1.0 + settings.swing_wind_effect * windiness, 0.0)
        price += volatility_factor * (day[SHAPE] + season * day[SEASONAL] + deviation)
        price *= settings.negative_factor if price < 0.0 else 1.0
        step[columns.PRICE] = price = min(max(price, model.price_floor), model.price_cap)
        step[columns.WIND] = shocks[_FOR_WIND, row]
        step[columns.SHORTFALL_PRICE] = dynamics.shortfall_price(model, price)
        step[columns.SURPLUS_PRICE] = dynamics.surplus_price(model, price)
        step[columns.SHIFT], step[columns.HOUR] = forecast, day[_HOUR]
        step[columns.PRICES_KNOWN] = day[PRICES_KNOWN]
        step[columns.FORECASTS_KNOWN] = day[_FORECASTS_KNOWN]
        date, time = (date, time + 1) if time + 1 < model.steps_in_a_day else (date + 1, 0)
    memory[ROUGH_WEATHER], memory[WEATHER], memory[LEVEL] = rough_weather, weather, level
    memory[SEASON], memory[ROUGH_NOISE], memory[NOISE] = season, rough_noise, deviation


def _wind(
    model: Model,
    settings: GeneratorSettings,
    steps: Array,
    forecasts: Float32Array,
    first: int,
    stop: int,
) -> None:
    """Y' = F' + Σ α_i (Y_{t-i} − F_{t-i}) + σ(F') · noise, or a long-run error at the start."""
    for row in range(first, stop):
        forecast = float(forecasts[row])
        error = steps[row, columns.WIND] * error_factor(model, settings.error_shape, forecast)
        if row < model.lags:
            wind = forecast + error * settings.error_std / model.wind_std
        else:
            shift = dynamics.weather_shift(
                model, settings.weights, forecast, forecasts[row - 1 :: -1]
            )
            # Read backwards from this row, the winds lie as they do in a state.
            wind = (
                dynamics.wind_forecast(model, settings.weights, steps[row::-1, columns.WIND])
                + shift
                + error
            )
            steps[row, columns.SHIFT] = shift
        steps[row, columns.WIND] = dynamics.cut_wind(model, wind)
