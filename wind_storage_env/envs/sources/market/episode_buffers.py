"""Room for generated episodes of any length, which are held one block of steps at a time."""

from typing import Any

import numpy as np

from wind_storage_env._moved import RenamedAttributes
from wind_storage_env._threads import map_on_all_cores
from wind_storage_env.envs.sources.cold_start import run_loop
from wind_storage_env.envs.sources.market.continuation import Shown
from wind_storage_env.model.market import generator
from wind_storage_env.model.market import step_table as columns
from wind_storage_env.model.market.step_table import StepTable, margins
from wind_storage_env.model.parameters import EPISODE_STEPS, Array, Indices, Keys
from wind_storage_env.model.units import Units

_SLOTS_IN_A_TASK = 64


class EpisodeBuffers(RenamedAttributes):
    """Wind and prices generated in advance, in one step table with a *slot* for each episode.

    A slot holds the episode's current block of steps, with a margin before it for observations to
    look back on, and one after it for them to look ahead.

    Args:
        units: The market.
        count: The number of slots.
        tail: The least number of rows after a block.
        steps: The length of a block.
        parts: Under a real-time market, how many of its steps make up one of these.

    Attributes:
        table: The step table, with the slots one after another.
        length: The rows in a slot.
        block: The rows of the block, counted from the start of its slot.
    """

    _parts = 1

    def __init__(
        self, units: Units, count: int, tail: int, steps: int = EPISODE_STEPS, parts: int = 1
    ) -> None:
        self._units, self._settings = units, generator.generator_settings(units.scenario)
        self._parts = parts
        lead, least_tail = margins(units.model)
        self.block = range(lead, lead + steps)
        self.length = self.block.stop + max(tail, least_tail)
        self.table = StepTable.blank(count * self.length)
        self._keys, self._ticks = np.zeros(count, np.uint64), np.zeros(count, np.int64)
        self._memory = np.zeros((count, len(generator.MEMORY)))

    def first_rows(self, slots: Indices) -> Indices:
        """The row of the table at which each of these slots' blocks begins."""
        return slots * self.length + self.block.start

    def start(self, slots: Indices, keys: Keys, states: Array | None = None) -> Indices:
        """Generate the first block of new episodes, and return the rows at which they start.

        With `states`, the wind goes on from theirs. If those are whole observations, as a simulator
        gives, the episodes also keep the hour and all that is published.
        """
        model, layout = self._units.model, self._units.layout
        self._keys[slots] = keys
        self._ticks[slots] = generator.first_ticks(model.steps_in_a_day, keys)
        if states is None:
            self._generate(slots, 0, self.length)
        elif states.shape[1] > layout.state_size:
            self._go_on_from(slots, states)
        else:
            self._generate(slots, 0, self.block.start)
            earlier = self.first_rows(slots)[:, None] - np.arange(1, model.lags + 1)
            self.table.steps[earlier, columns.WIND] = states[:, layout.winds]
            self._generate(slots, self.block.start, self.length)
        return self.first_rows(slots)

    def advance(self, slots: Indices) -> None:
        """Move these slots on to their next block, keeping the rows that both blocks need."""
        steps = len(self.block)
        kept = slots[:, None] * self.length + np.arange(self.length - steps)
        self.table.steps[kept] = self.table.steps[kept + steps]
        self.table.published[:, kept] = self.table.published[:, kept + steps]
        self._ticks[slots] += steps
        self._generate(slots, self.length - steps, self.length)

    def _go_on_from(self, slots: Indices, observed: Array) -> None:
        """Generate blocks that agree with observations. `continuation.py` has the method."""
        start, day = self.block.start, self._units.model.steps_in_a_day
        hours, parts = observed[:, self._units.layout.hour], self._parts
        times = np.rint(hours * day / 24 * parts) % (day * parts) / parts
        self._ticks[slots] = (times.astype(np.int64) - start) % day
        self._generate(slots, 0, start)
        for time in set(times.tolist()):
            some, seen = slots[times == time], observed[times == time]
            shown = Shown(self._units, self._settings, self.table, self.first_rows(some), time)
            shown.keep_weather(seen)
            done = start
            for steps in sorted({shown.prices, shown.forecasts}):
                self._generate(some, done, done := start + steps, start + shown.forecasts)
                if steps == shown.prices:
                    shown.keep_prices(seen)
                self._memory[some] = shown.inferred(steps, self._keys[some], self._memory[some])
            self._generate(some, done, self.length)

    def _fill(self, rows: int, *arguments: Any) -> None:
        run_loop(generator.generate, rows, self._units, self._settings, *arguments)

    def _generate(self, slots: Indices, first: int, stop: int, given: int = 0) -> None:
        """Fill the rows `first` to `stop` of some slots. Forecasts before `given` are kept."""

        def fill(some: Indices) -> None:
            running = (self._keys, self._ticks, self._memory)
            shocks = np.empty((generator.SHOCKS, stop - first))
            self._fill(len(some) * (stop - first), self.table, some, *running, first, shocks, given)

        # Few rows are not worth a thread, so a task then takes more slots.
        size = _SLOTS_IN_A_TASK * self.length // (stop - first)
        list(map_on_all_cores(fill, [slots[at : at + size] for at in range(0, len(slots), size)]))
