"""The steps of a generated real-time market, and the observations of any real-time market.

The market's generator gives day-ahead prices and wind forecasts by the hour. `draw_steps` adds what
happens within the hours: the price's error, from the chain that `scenario.RealTime` describes, and
the wind's error, which is an autoregression.

Both loops give the same bits in Python and compiled. Any change here changes seeded behaviour.
"""

import functools
from typing import NamedTuple

import numpy as np

from wind_storage_env.model import dispatch, dynamics, noise
from wind_storage_env.model.building import build_model, hourly_market
from wind_storage_env.model.layout import LEVEL, WIND, Layout
from wind_storage_env.model.market import known_ahead
from wind_storage_env.model.market import step_table as columns
from wind_storage_env.model.parameters import (
    CENTRE,
    UNIT,
    AnyArray,
    Array,
    Float32Array,
    Indices,
    Keys,
    Model,
)
from wind_storage_env.model.scaling import squash, squash_more
from wind_storage_env.scenario import Scenario
from wind_storage_env.scenario.outlook import HOURS_AHEAD

# Compiled code cannot take a `Layout`, so it finds an observation's entries at these places.
_LAYOUT = Layout(1, HOURS_AHEAD, dispatched=True)
PRICE, HOUR, RECENT_ERROR = _LAYOUT.price, _LAYOUT.hour, _LAYOUT.recent_error
DAY_AHEAD, FORECASTS = _LAYOUT.prices_ahead.start, _LAYOUT.forecasts_ahead.start
# The entries of `memory`, which is what one step leaves to the next: the band of its price's error,
# the recent mean that includes that error, and its wind's error.
BAND, RECENT_MEAN, WIND_ERROR = MEMORY = range(3)
_STEP_SALT = np.uint64(0xC2B2AE3D27D4EB4F)
_ENVS_FETCHED_AHEAD = 8
_at = np.uint64  # Numba need not check an unsigned index for counting from the end.


class StepSettings(NamedTuple):
    """What `draw_steps` needs of a scenario.

    Attributes:
        errors: A row of equally likely errors for each band.
        band_ends: The error at which each band but the last ends.
        means: The recent means at which the chain has factors.
        running_weights: For each of those means and each band, the running sum of the next bands'
            weights.
        day: For each step of a day, its local time and how many hours of prices and of forecasts
            are published, from its own hour on.
        error_shape: The key of `outlook`.
        wind_std: The size of a shock to the wind. It is 0 for a battery alone.
        wind_error_kept: The share of the wind's error that lasts a step.
    """

    errors: Array
    band_ends: Array
    means: Array
    running_weights: Array
    day: Array
    error_shape: Array
    wind_std: float
    wind_error_kept: float


@functools.lru_cache(maxsize=64)
def step_settings(scenario: Scenario) -> StepSettings:
    """Derive the constants of a generated real-time market."""
    chain, outlook, model = scenario.fitted_chain(), scenario.outlook, build_model(scenario)
    assert outlook is not None
    clock = np.arange(model.steps_in_a_day) * round(60 * scenario.step_hours) / 60
    return StepSettings(
        errors=chain.table("errors"),
        band_ends=chain.band_ends,
        means=np.array(chain.recent_means),
        running_weights=(chain.table("recent_factors")[:, None] * chain.table("moves")).cumsum(2),
        day=np.column_stack([clock, *known_ahead.steps_known(hourly_market(scenario), clock)]),
        error_shape=np.array(outlook.error_shape),
        wind_std=model.wind_std * scenario.has_wind,
        wind_error_kept=sum(scenario.wind.ar),
    )


def draw_steps(
    records: AnyArray,
    settings: StepSettings,
    hours: columns.StepTable,
    steps: Array,
    slots: Indices,
    keys: Keys,
    ticks: Indices,
    memory: Array,
    first_hours: Indices,
    first_rows: Indices,
) -> None:
    """Fill some episodes' rows of a step table, each to the end of its own equal part, or *slot*.

    Args:
        records: The model, as an array of one record.
        settings: The generator's constants.
        hours: The step table of the hourly market, which is already filled.
        steps: The rows to fill.
        slots: Which slots to fill.
        keys: The key of every slot's episode.
        ticks: For every slot, the steps that its episode took before row 0.
        memory: What every slot's latest step left, which is updated.
        first_hours: For every slot, the row of `hours` in which its row 0 lies.
        first_rows: For every slot, the first row to fill. Steps before row 0 are drawn and not
            kept, so that an episode starts in the long-run distribution.
    """
    model, length = records[0], len(steps) // len(keys)
    per_hour = model.steps_in_a_day // 24
    for slot in slots:
        key, left = keys[slot] ^ _STEP_SALT, memory[slot]
        band, recent, wind_error = int(left[BAND]), left[RECENT_MEAN], left[WIND_ERROR]
        hour, passed = divmod(first_hours[slot] * per_hour + first_rows[slot], per_hour)
        for row in range(first_rows[slot], length):
            for_price, for_wind = noise.uniform_pair(key, np.uint64(ticks[slot] + row))
            day_ahead = np.float64(hours.published[columns.PRICES, _at(hour)])
            forecast = np.float64(hours.published[columns.FORECASTS, _at(hour)])
            band = _next_band(settings, band, recent, for_price)
            # The draw's last bits have next to no bearing on the band.
            error = settings.errors[_at(band), _at(for_price * 2**32) % _at(len(settings.errors.T))]
            price = dispatch.price_with(model, error, day_ahead)
            if not model.price_floor <= price <= model.price_cap:
                # The chain goes on from what is shown, as it would on a history.
                price = min(max(price, model.price_floor), model.price_cap)
                error = dispatch.price_error(model, price, day_ahead)
                band = dispatch.band_of(settings.band_ends, error)
            wind = _next_wind(model, settings, forecast, wind_error, for_wind)
            if row >= 0:
                step = steps[_at(slot * length + row)]
                time = settings.day[_at(hours.steps[_at(hour), columns.HOUR] * per_hour + passed)]
                step[columns.WIND], step[columns.PRICE] = wind, price
                step[columns.RECENT_ERROR], step[columns.OUTLOOK_ROW] = recent, hour
                step[columns.HOUR], step[columns.PRICES_KNOWN] = time[0], time[1]
                step[columns.FORECASTS_KNOWN] = time[2]
            recent, wind_error = dispatch.next_recent_error(model, recent, error), wind - forecast
            hour, passed = (hour, passed + 1) if passed + 1 < per_hour else (hour + 1, 0)
        left[BAND], left[RECENT_MEAN], left[WIND_ERROR] = band, recent, wind_error


def _next_band(settings: StepSettings, band: int, recent: float, uniform: float) -> int:
    """Draw a band. Its weights are interpolated between the chain's recent means."""
    means, place = settings.means, 0
    for inner in range(1, len(means) - 1):
        place += means[inner] <= recent
    width = means[_at(place + 1)] - means[_at(place)]
    share = min(max((recent - means[_at(place)]) / width, 0.0), 1.0) if width else 0.0
    lower = settings.running_weights[_at(place), _at(band)]
    upper = settings.running_weights[_at(place + 1), _at(band)]
    last, drawn = _at(len(lower) - 1), 0
    reached = uniform * (lower[last] + share * (upper[last] - lower[last]))
    for other in range(len(lower)):
        drawn += lower[other] + share * (upper[other] - lower[other]) < reached
    return drawn


def _next_wind(
    model: Model, settings: StepSettings, forecast: float, last_error: float, uniform: float
) -> float:
    """Draw the wind, rounded as an observation is, so that committing it is exactly idle."""
    if not settings.wind_std:
        return 0.0
    size = known_ahead.error_factor(model, settings.error_shape, forecast)
    error = settings.wind_error_kept * last_error + size * noise.wind_shock(model, uniform)
    return float(np.float32(dynamics.cut_wind(model, forecast + error)))


def fill_observations(
    records: AnyArray,
    constants: Array,
    scaled: bool,
    steps: Array,
    published: Float32Array,
    rows: Indices,
    states: Array,
    observations: Float32Array,
) -> None:
    """Write the observation before each of `rows` of a step table, with the states given.

    This is where look-ahead is kept out: an hour that is not yet published shows the same hour of
    the latest day that is. The first three arguments are as in `envs/sources/step_loops.py`. This
    loop is much of a vector environment's time, so it is written for the compiler.
    """
    centre, unit = constants[0, CENTRE], constants[0, UNIT]
    prices, forecasts = published[columns.PRICES], published[columns.FORECASTS]
    per_price, per_wind = np.float32(1 / unit[DAY_AHEAD + 1]), np.float32(1 / unit[FORECASTS])
    usual_wind = np.float32(centre[FORECASTS])
    for env in range(len(rows)):
        # Each environment reads its own part of the table, so the processor cannot guess the next.
        soon = rows[_at(min(env + _ENVS_FETCHED_AHEAD, len(rows) - 1))]
        known_ahead.prefetch_outlook(prices, forecasts, int(steps[soon, columns.OUTLOOK_ROW]) - 24)
        known_ahead.prefetch(steps, (soon + 1) * steps.shape[1] + columns.FORECASTS_KNOWN)
        seen, step = observations[env], steps[_at(rows[env])]
        row = int(step[columns.OUTLOOK_ROW])
        priced, forecast = int(step[columns.PRICES_KNOWN]), int(step[columns.FORECASTS_KNOWN])
        first = prices[_at(row)]
        for place in range(HOURS_AHEAD):
            price = known_ahead.shown(prices, row, place, priced, 24)
            seen[_at(DAY_AHEAD + place)] = squash((price - first) * per_price) if scaled else price
            wind = known_ahead.shown(forecasts, row, place, forecast, 24)
            seen[_at(FORECASTS + place)] = (wind - usual_wind) * per_wind
        known_ahead.repeat_day(seen, DAY_AHEAD + priced + 24, FORECASTS, 24)
        known_ahead.repeat_day(seen, FORECASTS + forecast + 24, FORECASTS + HOURS_AHEAD, 24)
        seen[LEVEL] = (states[env, LEVEL] - centre[LEVEL]) / unit[LEVEL]
        seen[WIND] = (states[env, WIND] - centre[WIND]) / unit[WIND]
        seen[HOUR] = (step[columns.HOUR] - centre[HOUR]) / unit[HOUR]
        seen[RECENT_ERROR] = step[columns.RECENT_ERROR] / unit[RECENT_ERROR]
        seen[PRICE] = states[env, PRICE]
        if scaled:
            seen[PRICE] = squash_more(
                squash((states[env, PRICE] - np.float64(first)) / unit[PRICE])
            )
            seen[DAY_AHEAD] = squash((np.float64(first) - centre[DAY_AHEAD]) / unit[DAY_AHEAD])
