"""Room for generated real-time episodes of any length, held one block of 672 steps at a time."""

import math

import numpy as np

from wind_storage_env._threads import map_on_all_cores
from wind_storage_env.envs.sources.cold_start import run_loop
from wind_storage_env.envs.sources.market.episode_buffers import EpisodeBuffers
from wind_storage_env.model import dispatch
from wind_storage_env.model.building import hourly_market
from wind_storage_env.model.market import real_time_steps
from wind_storage_env.model.market import step_table as columns
from wind_storage_env.model.market.step_table import StepTable
from wind_storage_env.model.parameters import Array, Indices, Keys
from wind_storage_env.model.units import Units

# The errors run for this long before an episode, and so forget that they started at 0.
_HOURS_BEFORE_THE_START = 12
# The last observation takes a row, and a vector environment's autoreset one more.
_LEAST_TAIL = 2
_SLOTS_IN_A_TASK = 64


class DispatchBuffers:
    """What `EpisodeBuffers` is to a day-ahead market, with the same methods and attributes.

    It holds an `EpisodeBuffers` for the hourly prices and forecasts, whose block covers the same
    hours as its own, and draws the steps within those hours.
    """

    def __init__(self, units: Units, count: int, tail: int) -> None:
        self._units, self._settings = units, real_time_steps.step_settings(units.scenario)
        self._per_hour = per_hour = units.model.steps_in_a_day // 24
        self.block = range(units.model.episode_steps)
        self.length = self.block.stop + max(tail, _LEAST_TAIL)
        hourly, hours = Units(hourly_market(units.scenario)), len(self.block) // per_hour
        self._hours = EpisodeBuffers(hourly, count, math.ceil(tail / per_hour), hours, per_hour)
        steps = np.zeros((count * self.length, self._hours.table.steps.shape[1]))
        self.table = StepTable(steps, self._hours.table.published)
        self._keys, self._ticks = np.zeros(count, np.uint64), np.zeros(count, np.int64)
        self._memory = np.zeros((count, len(real_time_steps.MEMORY)))

    def first_rows(self, slots: Indices) -> Indices:
        """The row of the table at which each of these slots' blocks begins."""
        return slots * self.length

    def start(self, slots: Indices, keys: Keys, states: Array | None = None) -> Indices:
        """Generate the first block of new episodes, and return the rows at which they start.

        Episodes start on the hour. If `states` are whole observations, as a simulator gives, they
        start at those and go on from them.
        """
        warm_up = _HOURS_BEFORE_THE_START * self._per_hour
        self._keys[slots], self._ticks[slots], self._memory[slots] = keys, warm_up, 0.0
        if states is not None and states.shape[1] > self._units.layout.state_size:
            return self._go_on_from(slots, keys, states)
        self._hours.start(slots, keys)
        self._memory[slots, real_time_steps.BAND] = dispatch.band_of(self._settings.band_ends, 0.0)
        self._generate(slots, -warm_up)
        return self.first_rows(slots)

    def advance(self, slots: Indices) -> None:
        """Move these slots on to their next block, keeping the rows that both blocks need."""
        steps = len(self.block)
        kept = slots[:, None] * self.length + np.arange(self.length - steps)
        self.table.steps[kept] = self.table.steps[kept + steps]
        self.table.steps[kept, columns.OUTLOOK_ROW] -= len(self._hours.block)
        self._ticks[slots] += steps
        self._hours.advance(slots)
        self._generate(slots, self.length - steps)

    def _go_on_from(self, slots: Indices, keys: Keys, seen: Array) -> Indices:
        """Make each observation's step a row, and generate the later ones from its errors."""
        model, layout, settings = self._units.model, self._units.layout, self._settings
        # An hourly market shows no recent error, and ends with the forecast for its latest wind.
        forecasts = seen[:, layout.forecasts_ahead.start]
        hourly = np.column_stack([np.delete(seen, layout.recent_error, axis=1), forecasts])
        hours = self._hours.start(slots, keys, hourly)
        times = np.rint(seen[:, layout.hour] * self._per_hour).astype(np.int64) % len(settings.day)
        rows = self.first_rows(slots) + times % self._per_hour
        winds, prices, recent = seen[:, [layout.wind, layout.price, layout.recent_error]].T
        own = [columns.WIND, columns.PRICE, columns.RECENT_ERROR, columns.OUTLOOK_ROW]
        self.table.steps[rows[:, None], own] = np.column_stack([winds, prices, recent, hours])
        self.table.steps[rows, columns.HOUR :] = settings.day[times]
        errors = dispatch.price_error(model, prices, seen[:, layout.prices_ahead.start])
        bands = dispatch.band_of(settings.band_ends, errors)
        moved = np.vectorize(dispatch.next_recent_error, excluded={0})(model, recent, errors)
        self._memory[slots] = np.column_stack([bands, moved, winds - forecasts])
        self._generate(slots, times % self._per_hour + 1)
        return rows

    def _generate(self, slots: Indices, first: int | Indices) -> None:
        """Fill some slots from their row `first` on."""
        first_hours = self._hours.first_rows(np.arange(len(self._keys)))
        first_rows = np.zeros(len(self._keys), np.int64)
        first_rows[slots] = first
        tables = self._settings, self._hours.table, self.table.steps
        running = self._keys, self._ticks, self._memory, first_hours, first_rows

        def fill(some: Indices) -> None:
            rows = len(some) * self.length
            run_loop(real_time_steps.draw_steps, rows, self._units, *tables, some, *running)

        starts = range(0, len(slots), _SLOTS_IN_A_TASK)
        list(map_on_all_cores(fill, [slots[at : at + _SLOTS_IN_A_TASK] for at in starts]))
