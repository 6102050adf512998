"""Putting each row's time together from its columns, as a clock on the wall would show it."""

from __future__ import annotations

import dataclasses
import datetime
import re
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from wind_storage_env.data.importer.cells import (
    DAY,
    HOUR,
    MINUTE,
    Cells,
    Floats,
    Mask,
    as_cells,
    words,
)
from wind_storage_env.data.importer.options import Log, Options
from wind_storage_env.data.importer.stamps import Fields, read_clocks, read_days, read_stamps
from wind_storage_env.data.importer.table import Column, Table
from wind_storage_env.data.importer.time_columns import (
    END_WORDS,
    PERIODS_AN_HOUR,
    START_WORDS,
    TimeColumns,
    holds_dates,
    numeric_times,
)
from wind_storage_env.data.importer.zones import is_utc_name, parse_zone
from wind_storage_env.errors import InputError


@dataclass(frozen=True)
class WallTimes:
    """`day + clock` is each row's stamp in seconds since 1970; NaN where a row has none.

    `marks` is "start" or "end" where the file shows it, for the `reason` given; that is certain
    if the cells show it, and not just a name. `repeated` is true for rows that the file flags as
    the second of two hours with one name.
    """

    day: Floats
    clock: Floats
    repeated: Mask
    marks: str | None = None
    reason: str = ""
    is_certain: bool = False

    @property
    def seconds(self) -> Floats:
        """The stamps."""
        return self.day + self.clock

    def only(self, keep: Mask) -> WallTimes:
        """The times of fewer rows."""
        return dataclasses.replace(
            self, day=self.day[keep], clock=self.clock[keep], repeated=self.repeated[keep]
        )


class TimeCells:
    """The parsed cells of the time columns. `zones` holds the zone that each row states."""

    def __init__(self, table: Table, columns: TimeColumns) -> None:
        self._table, self._columns = table, columns
        self._dates = _date_cells(table, columns)
        self._numeric = None
        if columns.date and not holds_dates(table.samples[columns.date]):
            self._numeric = numeric_times(self._dates)
        self._stamps = Fields.empty(len(table)) if self._numeric else read_stamps(self._dates)
        self._clocks = read_clocks(table.cells(columns.clock)) if columns.clock else self._stamps
        self.zones = self._date_zones()
        if columns.clock:
            self.zones = np.where(self._clocks.zones != "", self._clocks.zones, self.zones)
        # Beside times in UTC, a column of zones or offsets belongs to the local time.
        if columns.zone and not is_utc_name(columns.label):
            self.zones = np.where(self.zones != "", self.zones, table.cells(columns.zone))
        if self._numeric and self._numeric[1] == "Unix":
            self.zones[:] = "UTC"

    def _date_zones(self) -> Cells:
        """Databases write plain dates as 2024-01-31T00:00:00Z, whatever zone the day is in."""
        zones, columns = self._stamps.zones, self._columns
        is_plain = (columns.clock or columns.period) and not np.nan_to_num(self._stamps.clock).any()
        if is_plain and all(parse_zone(text) == [datetime.UTC] for text in set(zones) - {""}):
            return np.full(len(zones), "", dtype=object)
        return zones

    def wall_times(self, options: Options, log: Log) -> WallTimes:
        """Every row's time."""
        table, columns = self._table, self._columns
        if self._numeric:
            seconds, convention = self._numeric
            log.facts["Dates"] = f"{convention} time numbers"
            day, clock = seconds // DAY * DAY, seconds % DAY
        else:
            day = read_days(self._stamps, self._dates, options, log)
            clock = np.nan_to_num(self._stamps.clock)
        named, numbered = self._marks_named(), False
        if columns.clock or columns.period:
            if len(day) > 1:
                # A day may be given as the instant at which it starts: 2024-01-30T23:00:00Z.
                day = day + clock * (self._stamps.zones != "")
            clock, numbered = self._time_of_day(day, ending=(options.stamps or named) == "end")
        clock = _midnight_as_24(day, clock)
        repeated = self._clocks.repeated
        if columns.repeat:
            flags = pd.Series(table.cells(columns.repeat), dtype=object).str.lower()
            repeated = repeated | flags.isin(["y", "yes", "true", "1"]).to_numpy()
        times = partial(WallTimes, day, clock, repeated)
        if numbered:
            return times("end", "periods are numbered from the first", is_certain=True)
        if self._clocks.is_range:
            return times("start", "each cell is a range", is_certain=True)
        if (clock == DAY).any() and not (clock == 0).any():
            return times("end", "days run to hour 24", is_certain=True)
        return times(named, f"the column's name stands for {named}s")

    def keys(self) -> Floats:
        """Numbers that are equal for rows of one time, while the order of dates is still open."""
        stamps, period = self._stamps, self._columns.period
        day = (stamps.year * 100 + stamps.month) * 100 + stamps.day
        within = np.nan_to_num(self._clocks.clock) + (
            _numbers(self._table, period) if period else 0
        )
        return day * 2 * DAY + within

    def _marks_named(self) -> str | None:
        telling = self._columns.clock or self._columns.date
        name = telling.name if telling else ""
        # `time_utc` is this package's own column, which holds starts.
        if START_WORDS.search(words(name)) or name.lower() == "time_utc":
            return "start"
        return "end" if END_WORDS.search(words(name)) else None

    def _time_of_day(self, day: Floats, ending: bool) -> tuple[Floats, bool]:
        """Seconds after midnight, and whether they are the ends of numbered periods."""
        table, columns = self._table, self._columns
        if columns.clock is None:
            assert columns.period is not None
            return _period_ends(table, columns.period, day, hours=24), True
        clock = _clock_seconds(table, columns.clock, self._clocks)
        known = clock[np.isfinite(clock)]
        if not len(known) or (known % HOUR).any():
            return clock, False
        counts_from_one = known.min() > 0 and (known.max() >= DAY or ending)
        hour_starts = clock - HOUR * counts_from_one
        if columns.period:
            return hour_starts + _period_ends(table, columns.period, day + clock, hours=1), True
        minutes = _numbers(table, columns.minute) if columns.minute else np.zeros(1)
        if np.nan_to_num(minutes).any():
            return hour_starts + minutes * MINUTE, bool((minutes == 60).any())
        return clock, False


def _date_cells(table: Table, columns: TimeColumns) -> Cells:
    if columns.date is None:
        parts = [table.cells(part) for part in (columns.year, columns.month, columns.day) if part]
        dates = as_cells(list(map("-".join, zip(*parts, strict=True))))
        return dates if ".0" not in dates[0] else as_cells([d.replace(".0", "") for d in dates])
    dates = table.cells(columns.date)
    if (columns.clock or columns.period) and (dates == "").any():
        # A date that is written, or merged, once a day holds for the rows below it.
        return dates[np.maximum.accumulate(np.where(dates != "", np.arange(len(dates)), 0))]
    return dates


def _numbers(table: Table, column: Column) -> Floats:
    codes, texts = pd.factorize(table.cells(column))
    numbers = pd.to_numeric(pd.Series([text.replace(",", ".") for text in texts]), errors="coerce")
    finite: Floats = numbers.where(numbers.abs() < 1e6).to_numpy(float)[codes]
    return finite


def _clock_seconds(table: Table, column: Column, clocks: Fields) -> Floats:
    sample = table.samples[column]
    if all(re.fullmatch(r"[01]|0?[.,]\d+|\D*", cell) for cell in sample) and len(set(sample)) > 4:
        minutes: Floats = np.round(_numbers(table, column) * 1440)
        return minutes * MINUTE
    numbers = _numbers(table, column)
    if 2 * sum(cell.isdigit() for cell in sample) > len(sample) and np.nanmax(numbers) >= 100:
        valid = (numbers % 100 < 60) & (numbers <= 2400)
        return np.where(valid, numbers // 100 * HOUR + numbers % 100 * MINUTE, np.nan)
    # Whole hours written as 13.0 match no clock.
    hours = np.where((numbers % 1 == 0) & (numbers >= 0) & (numbers <= 25), numbers, np.nan)
    return np.where(clocks.matched, clocks.clock, hours * HOUR)


def _period_ends(table: Table, column: Column, wholes: Floats, hours: int) -> Floats:
    """The end of each numbered period, in seconds from the start of its day or hour in `wholes`."""
    numbers = _numbers(table, column)
    lowest, highest = np.nanmin(numbers), np.nanmax(numbers)
    numbers = numbers + (lowest == 0)
    # A day has 23 to 25 hours, and only one that is there to its end shows its count.
    fewest, most = hours - hours // 24, hours + hours // 24

    def per_hour(last: float) -> float:
        return next((n for n in PERIODS_AN_HOUR if fewest * n <= last <= most * n), np.nan)

    finest = per_hour(np.nanmax(numbers))
    if lowest > 1 or np.isnan(finest):
        raise InputError(
            f"Column {column.name!r} runs from {lowest:g} to {highest:g}, which does not show how "
            "long a period is. Export at least one whole day."
        )
    # Markets go from 24 periods a day to 96. One short day among longer ones only lacks rows.
    lasts = pd.Series(numbers).groupby(wholes).max()
    counts = lasts.map({last: per_hour(last) for last in lasts.dropna().unique()})
    is_first = counts.index == counts.index.min()
    counts = counts.where((counts == counts.shift(-1)) | (counts == counts.shift()) | is_first)
    counts = pd.concat([counts.ffill(), counts.bfill()], axis=1).max(axis=1)
    counts = counts.where(lasts <= most * counts, finest)
    ends: Floats = numbers * HOUR / counts.reindex(wholes).to_numpy()
    return ends


def _midnight_as_24(day: Floats, clock: Floats) -> Floats:
    """Spreadsheets turn 24:00 into 00:00 of the same date, which then follows 23:00."""
    for days, clocks in ((day, clock), (day[::-1], clock[::-1])):
        rows = np.flatnonzero((clocks == 0) & np.isfinite(days))
        rows = rows[clocks[rows - 1] != 0]
        late = (days[rows - 1] == days[rows]) & (clocks[rows - 1] >= DAY - HOUR)
        if len(rows) and rows[0] > 0 and late.all():
            return np.where(clock == 0, DAY, clock)
    return clock
