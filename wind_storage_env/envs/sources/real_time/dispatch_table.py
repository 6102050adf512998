"""A real-time market's history, laid out with the observation before each of its steps.

This is where look-ahead is kept out: an observation holds its own step's price and wind, the errors
of earlier steps, and only those day-ahead values that are published when the step starts.
"""

from typing import NamedTuple

import numpy as np

from wind_storage_env.data.history.day_ahead import HourlyOutlook, hourly_outlook
from wind_storage_env.envs.sources.history.replay import Replay
from wind_storage_env.model.dispatch import price_error, recent_errors
from wind_storage_env.model.parameters import Array, Float32Array, Indices
from wind_storage_env.model.units import Units

# An episode's last observation takes a row, and a vector environment's autoreset one more.
_ROWS_AFTER_THE_SPLIT = 2
_ROWS_AT_ONCE = 16_384


class DispatchTable(NamedTuple):
    """A row for each step of one split, from its first on.

    A row that cannot be stepped repeats the last one that can. So an episode that ends at a gap, or
    at the end of its split, ends on an observation that shows nothing from beyond.

    Attributes:
        winds: The wind in MWh, rounded as an observation is, so that committing it is exactly idle.
        prices: The real-time price.
        day_ahead: The day-ahead price, from which a scaled observation measures the other.
        observations: What the agent sees before the step, with an empty store.
    """

    winds: Array
    prices: Array
    day_ahead: Array
    observations: Float32Array

    def states_at(self, rows: Indices) -> Array:
        """The state `[R, Y′, p′]` before each of these rows' steps, with an empty store."""
        return np.column_stack([np.zeros(len(rows)), self.winds[rows], self.prices[rows]])

    def observe(self, units: Units, rows: Indices, states: Array) -> Float32Array:
        """The observations at some rows, with the given states in place of the rows' own."""
        layout, seen = units.layout, self.observations[rows]
        raw = np.zeros(seen.shape)
        raw[:, : layout.state_size], raw[:, layout.prices_ahead.start] = (
            states,
            self.day_ahead[rows],
        )
        seen[:, : layout.state_size] = units.observe(raw)[:, : layout.state_size]
        return seen


def lay_out_dispatch(replay: Replay, units: Units) -> DispatchTable:
    """The table of a replay's split. Nothing after the split's end enters it."""
    model, layout, scenario = units.model, units.layout, units.scenario
    assert scenario.outlook is not None
    history = replay.history.between(0, replay.rows.stop)
    outlook = hourly_outlook(history, scenario)
    day_ahead, winds = outlook.prices[outlook.hour_of], history.wind.astype("f4").astype("f8")
    errors = np.where(np.isnan(winds), np.nan, price_error(model, history.price, day_ahead))
    recent = recent_errors(model, errors)
    can_step = np.flatnonzero(replay.steps_left)
    wanted = np.arange(replay.rows.start, replay.rows.stop + _ROWS_AFTER_THE_SPLIT)
    rows = can_step[np.maximum(np.searchsorted(can_step, wanted, "right") - 1, 0)]
    # Without day-ahead prices, a median is known once the same hour of the day before has ended.
    price_hour = None if history.price_forecast is None else scenario.outlook.price_hour

    def observations_at(rows: Indices) -> Float32Array:
        raw = np.zeros((len(rows), layout.size))
        raw[:, layout.wind], raw[:, layout.price] = winds[rows], history.price[rows]
        raw[:, layout.hour], raw[:, layout.recent_error] = outlook.clock[rows], recent[rows]
        for places, series, hour, usual in (
            (layout.prices_ahead, outlook.prices, price_hour, model.price_mean),
            (layout.forecasts_ahead, outlook.forecasts, forecast_hour, model.wind_mean),
        ):
            shown = _hours_shown(outlook, rows, hour, layout.ahead)
            raw[:, places] = np.where(shown < 0, usual, series[shown.clip(0)])
        return units.observe(raw)

    forecast_hour = scenario.outlook.forecast_hour
    observations = np.empty((len(rows), layout.size), np.float32)
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        part = slice(first, first + _ROWS_AT_ONCE)
        observations[part] = observations_at(rows[part])
    return DispatchTable(winds[rows], history.price[rows], day_ahead[rows], observations)


def _hours_shown(
    outlook: HourlyOutlook, rows: Indices, publication_hour: float | None, count: int
) -> Indices:
    """For each row, the hour whose value fills each of the `count` places from its own hour on.

    That is the place's own hour if it is published, and else the same hour of the latest day that
    is. An index below zero lies before the history. With no `publication_hour`, a day is known.
    """
    now = outlook.hour_of[rows]
    if publication_hour is None:
        unknown = np.minimum(now + 24, len(outlook.dates))
    else:
        last_date = outlook.dates[now] + (outlook.clock[rows] > publication_hour)
        unknown = np.searchsorted(outlook.dates, last_date, "right")
    hours = now[:, None] + np.arange(count)
    days_back = np.maximum((hours - unknown[:, None]) // 24 + 1, 0)
    return np.asarray(hours - 24 * days_back)
