"""What a market knows ahead, which is called its *outlook*: prices and wind forecasts.

This file says when they are published, writes them into observations, and gives the size of the
forecast's error. It is plain Python that Numba can also compile.
"""

from typing import Any

import numpy as np

from wind_storage_env.model.market import step_table as columns
from wind_storage_env.model.parameters import (
    CENTRE,
    UNIT,
    Array,
    FarmOf,
    Float32Array,
    Indices,
    Model,
    farm_number,
)
from wind_storage_env.model.scaling import squash
from wind_storage_env.scenario import Scenario

_ENVS_FETCHED_AHEAD = 8
_FLOATS_IN_A_LINE = 16
_at = np.uint64  # Numba need not check an unsigned index for counting from the end.


def along(table: Array, share: Any) -> Any:
    """Interpolate in values that are evenly spaced over shares from 0 to 1."""
    cells = len(table) - 1
    position = np.minimum(np.maximum(share, 0.0), 1.0 - 1e-12) * cells
    cell = np.int64(position)
    below = table[np.uint64(cell)]
    return below + (table[np.uint64(cell + 1)] - below) * (position - cell)


def error_factor(model: Model, error_shape: Array, forecast: Any) -> Any:
    """σ(F) / σ_Y: how much larger than usual the wind's error is at the forecast F."""
    return along(error_shape, forecast * (1 / model.wind_ceiling))


def steps_known(scenario: Scenario, hour: Any) -> list[Any]:
    """How many steps' prices are published at `hour`, and how many forecasts, in 24-hour days.

    Both count from the step in which `hour` lies.
    """
    assert scenario.outlook is not None
    publications = scenario.outlook.price_hour, scenario.outlook.forecast_hour
    return [np.ceil((24 * (1 + (hour > at)) - hour) / scenario.step_hours) for at in publications]


def steps_since_publication(model: Model, hour: float, publication_hour: float) -> int:
    """0 for the first step that starts after the publication, and so on."""
    later = (hour - publication_hour) % 24.0 or 24.0
    return int(np.ceil(later * model.steps_in_a_day / 24.0 - 1e-3)) - 1


def fill_outlooks(
    records: Any,
    constants: Array,
    farm_of: FarmOf,
    scaled: bool,
    steps: Array,
    published: Float32Array,
    fades: Array,
    rows: Indices,
    observations: Float32Array,
) -> None:
    """Write the hour and the outlook into observations, one for each of `rows` of a step table.

    `steps`, `published` and `fades` are the table's fields. The first four arguments are as in
    `envs/sources/step_loops.py`. This loop is most of a market's time in a vector environment, so
    it is written for the compiler.
    """
    model = records[0]
    hour, ahead, day = model.lags + 2, model.ahead, model.steps_in_a_day
    coming, weather = hour + 1, hour + 1 + ahead
    prices, forecasts = published[columns.PRICES], published[columns.FORECASTS]
    per_price = per_wind = usual_wind = np.float32(0.0)
    centre, unit, per_hour = constants[0, CENTRE], constants[0, UNIT], 0.0
    for env in range(len(rows)):
        if env == 0 or farm_of is not None:
            farm = farm_number(farm_of, env)
            centre, unit = constants[farm, CENTRE], constants[farm, UNIT]
            per_price, per_wind = np.float32(1 / unit[coming + 1]), np.float32(1 / unit[weather])
            usual_wind, per_hour = np.float32(centre[weather]), 1 / unit[hour]
        # Each environment reads its own part of the table, so the processor cannot guess the next.
        soon = rows[_at(min(env + _ENVS_FETCHED_AHEAD, len(rows) - 1))]
        prefetch(steps, soon * steps.shape[1] + columns.FORECASTS_KNOWN)
        prefetch_outlook(prices, forecasts, soon - day)
        seen, row = observations[env], rows[env]
        step = steps[_at(row)]
        priced, forecast = int(step[columns.PRICES_KNOWN]), int(step[columns.FORECASTS_KNOWN])
        first = shown(prices, row, 0, priced, day)
        if len(fades):
            first = np.float32(first + published[columns.CORRECTIONS, row] * fades[0])
        # One loop for both, since loops this short spend most of their time starting and ending.
        for place in range(ahead):
            price = shown(prices, row, place, priced, day)
            seen[_at(coming + place)] = squash((price - first) * per_price) if scaled else price
            wind = shown(forecasts, row, place, forecast, day)
            seen[_at(weather + place)] = (wind - usual_wind) * per_wind
        repeat_day(seen, coming + priced + day, weather, day)
        repeat_day(seen, weather + forecast + day, weather + ahead, day)
        for place in range(len(fades)):
            price = shown(prices, row, place - day * (place >= priced + day), priced, day)
            price = np.float32(price + published[columns.CORRECTIONS, row] * fades[place])
            seen[coming + place] = squash((price - first) * per_price) if scaled else price
        seen[_at(hour)] = (step[columns.HOUR] - centre[_at(hour)]) * per_hour
        seen[_at(coming)] = (first - centre[_at(coming)]) / unit[_at(coming)]
        for lag in range(model.lags):
            past = forecasts[_at(row - 1 - lag)]
            seen[_at(weather + ahead + lag)] = (past - usual_wind) * per_wind


def shown(series: Float32Array, row: int, place: int, known: int, day: int) -> Any:
    """A value ahead of `row` if it is published, and else the one of a day earlier.

    Reading both, at unsigned places and with a narrow count, lets a loop be vectorised.
    """
    own, earlier = series[_at(row + place)], series[_at(row + place - day)]
    return own if np.int32(place) < np.int32(known) else earlier


def repeat_day(seen: Float32Array, first: int, stop: int, day: int) -> None:
    """Where the day before is not published either, let the one before that stand in."""
    for place in range(first, stop):
        seen[_at(place)] = seen[_at(place - day)]


def prefetch_outlook(prices: Float32Array, forecasts: Float32Array, first: int) -> None:
    """Hint that an observation will soon read both series from `first` on."""
    for line in range(4):
        prefetch(prices, first + line * _FLOATS_IN_A_LINE)
        prefetch(forecasts, first + line * _FLOATS_IN_A_LINE)


def prefetch(array: Any, place: int) -> None:
    """Hint that `array.flat[place]` of a contiguous array is needed soon. Any place is safe."""
