"""Which interval of UTC each row of a table covers."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from wind_storage_env.data.importer.cells import SUMMARY_WORDS, Floats, Mask, shape_of, words
from wind_storage_env.data.importer.dialogue import Dialogue, counted
from wind_storage_env.data.importer.tables.table import Column, Table
from wind_storage_env.data.importer.times.checks import (
    checked_zoning,
    other_clocks,
    refuse_twelve_hour_clock,
    settled_offsets,
    settled_times,
)
from wind_storage_env.data.importer.times.columns import find_time_columns
from wind_storage_env.data.importer.times.intervals import Stamped, utc_starts, value_lengths
from wind_storage_env.data.importer.times.seconds import time_text
from wind_storage_env.data.importer.times.wall import WallTimes
from wind_storage_env.data.importer.times.zones import find_zoning
from wind_storage_env.data.importer.values.numbers import number_shape
from wind_storage_env.data.importer.values.selection import choose_rows
from wind_storage_env.errors import InputError

_NOT_A_TIME = "is not a date and time, or is a year away from all others"


class Timeline:
    """A table's times. `table` has the rows with a time, and `turbines` their places by series."""

    def __init__(self, whole: Table, user: Dialogue) -> None:
        columns = find_time_columns(whole, user)
        self._whole, self.columns, self.locate = whole, columns.used, whole.locate
        user.facts["Time"] = ", ".join(repr(column.name) for column in self.columns)
        times = WallTimes(whole, columns, user)
        context = " ".join(column.context for column in self.columns)
        offsets, self._zoning = find_zoning(whole, columns.label, context, times.zones, user)
        wall = self._settled(times, offsets, user)
        dated, self._undated = np.flatnonzero(np.isfinite(wall)), np.flatnonzero(np.isnan(wall))
        refuse_twelve_hour_clock(wall[dated])
        kept, self.turbines = choose_rows(whole.only(dated), wall[dated], self.columns, user)
        self.table = whole.only(dated[kept])
        self._rows = Stamped(wall, times.day, offsets, times.repeated, whole.rows).only(dated[kept])
        self._ending = times.are_ends(wall[dated], user)
        self._is_open = user.has_asked("time_column", "date_order", "timezone", "stamps")
        if not self._is_open and (clocks := list(other_clocks(whole, self.columns))):
            self._zoning = checked_zoning(self._rows, self._ending, self._zoning, clocks, user)

    def _settled(self, times: WallTimes, offsets: Floats, user: Dialogue) -> Floats:
        """Each row's time. One that its neighbours have settled gets their day and offset too."""
        if np.isnan(written := times.day + times.clock).all():
            raise InputError(f"{self._cells(0)} {_NOT_A_TIME}. {_time_advice(user)}")
        self._is_remark = self._remarks(written)
        wall = settled_times(written, self._is_remark)
        if len(slips := np.flatnonzero(np.isfinite(wall) & (wall != written))):
            times.day[slips], offsets[slips] = times.day[slips - 1], offsets[slips - 1]
            user.warn(
                f"{counted(len(slips), 'bad time')} replaced by the one between its neighbours. "
                f"{self._cells(slips[0])} is taken as {time_text(wall[slips[0]])}."
            )
        return wall

    def _remarks(self, wall: Floats) -> Mask:
        """The rows without a time that are comments, totals or footers."""
        is_remark, last = np.isnan(wall), np.flatnonzero(np.isfinite(wall))[-1]
        undated = self._whole.only(positions := np.flatnonzero(is_remark))
        times = map("".join, zip(*map(undated.cells, self.columns), strict=True))
        labels = undated.cells(undated.columns[0])
        for position, time, label in zip(positions, times, labels, strict=True):
            is_summary = label.startswith("#") or SUMMARY_WORDS.search(words(f"{label} {time}"))
            is_remark[position] = bool(is_summary) or (position > last and not time[:1].isdigit())
        return is_remark

    def _cells(self, position: int) -> str:
        return " with ".join(self._whole.cell(column, position) for column in self.columns)

    def check_undated(self, column: Column, user: Dialogue) -> None:
        """Account for the rows without a time. Those with a number that are no remarks are bad."""
        undated = self._whole.only(self._undated)
        values = undated.cells(column)
        has_number = np.array([bool(number_shape(shape_of(cell))) for cell in values], bool)
        is_bad = has_number & ~self._is_remark[self._undated]
        if len(bad := self._undated[is_bad]):
            fault = f"{self._cells(bad[0])} {_NOT_A_TIME}"
            user.bad_rows(len(bad), len(self._whole), fault, _time_advice(user))
        has_text = sum(map(undated.cells, self.columns), values) != ""
        if len(skipped := self._undated[has_text & ~is_bad]):
            user.note(
                f"{counted(len(skipped), 'row')} without a time, such as totals or remarks: left "
                f"out. The first is {self._whole.place(skipped[0])}."
            )

    def intervals(self, values: Floats, user: Dialogue) -> Iterator[tuple[str, pd.DataFrame]]:
        """Each turbine's rows as a `Reading` holds them; none while the times are in question."""
        for label, places in {} if self._is_open else self.turbines.items():
            rows, own = settled_offsets(self._rows.only(places), self.locate, user), values[places]
            stamps = rows.wall - (rows.offset if np.isfinite(rows.offset).all() else 0)
            lengths = value_lengths(stamps, np.isfinite(own), self._ending, user)
            starts = utc_starts(rows, lengths * self._ending, own, self._zoning, self.locate, user)
            columns = {"start": starts, "length": lengths, "value": own, **rows._asdict()}
            yield label, pd.DataFrame(columns, copy=False)[np.isfinite(starts)]


def _time_advice(user: Dialogue) -> str:
    order = user.date_order and f"Check {user.flag('date_order', user.date_order)}, or correct"
    return f"{order or 'Correct'} or remove such rows."
