"""Combining a row's date, hour, minute and period into one wall time, and what that time marks."""

import datetime
import re

import numpy as np
import pandas as pd

from wind_storage_env.errors import InputError

from ..cells import Cells, Floats, as_cells, plain_numbers, words
from ..dialogue import Dialogue, are_few
from ..tables.table import Column, Table
from .columns import (
    PERIODS_AN_HOUR,
    TimeColumns,
    counts_through_day,
    numeric_times,
    parts_named,
    side_named,
)
from .intervals import row_lengths
from .seconds import DAY, HOUR, MINUTE, time_text
from .stamps import TimeFields, holds_dates, match_clock, read_days
from .zones import is_utc_name, parse_zone

_ENDING_REMARK = re.compile(
    r"(?i)(hour|interval|period)[ -]end|end of (the |each )?\w* ?(int|per|h|t)"
)
_BARE_HOUR = re.compile(r"(?i)[a-z _]*\d\d?(?:\.0)?[abx*]?")
_COUNTS_FROM_ONE = re.compile("delivery ?hour")


class WallTimes:
    """Each row's wall time, as `day + clock`. It is NaN where a row has no readable time.

    Attributes:
        day: The midnight at which the row's date starts, in seconds since 1970.
        clock: The seconds after that midnight. It may be 24 hours or more.
        zones: The text with which the row states its zone or offset, or "".
        repeated: Whether the file flags the row as in the second of autumn's two equal hours.
    """

    def __init__(self, table: Table, columns: TimeColumns, user: Dialogue) -> None:
        self._table, self._columns = table, columns
        self._is_numbered = self._is_count_unclear = False
        dates = _date_cells(table, columns)
        is_numeric = columns.date and not holds_dates(table.samples[columns.date])
        stamps = TimeFields(dates)
        if numeric := is_numeric and numeric_times(dates):
            seconds, convention = numeric
            user.facts["Dates"] = f"{convention} time numbers"
            self.day, self.clock = seconds // DAY * DAY, seconds % DAY
            stamps.zones[:] = "UTC" if convention == "Unix" else ""
        else:
            self.day, self.clock = read_days(stamps, dates, user), np.nan_to_num(stamps.clock)
        self._clocks = (
            TimeFields(table.cells(columns.clock), match_clock) if columns.clock else stamps
        )
        telling = columns.clock or columns.date
        self._named = side_named(telling.name if telling else "")
        self.zones, self.repeated = stamps.zones, self._clocks.repeated
        if columns.clock or columns.period:
            # Databases write plain dates as 2024-01-31T00:00:00Z, whatever zone the day is in.
            is_utc = all(parse_zone(text) == [datetime.UTC] for text in set(self.zones) - {""})
            if is_utc and not numeric and not self.clock.any():
                self.zones = np.full(len(table), "", dtype=object)
            if len(table) > 1:
                # A day may be given as the instant at which it starts: 2024-01-30T23:00:00Z.
                self.day = self.day + self.clock * (self.zones != "")
            self.clock = self._time_of_day(user.stamps)
        if columns.clock:
            self.zones = np.where(self._clocks.zones != "", self._clocks.zones, self.zones)
        # Beside times in UTC, a column of zones or offsets belongs to the local time.
        if columns.zone and not is_utc_name(columns.label):
            self.zones = np.where(self.zones != "", self.zones, table.cells(columns.zone))
        if columns.repeat:
            flags = pd.Series(table.cells(columns.repeat), dtype=object).str.lower()
            self.repeated = self.repeated | flags.isin(["y", "yes", "true", "1"]).to_numpy()
        self.clock = _midnight_as_24(self.day, self.clock)

    def _time_of_day(self, given: str | None) -> Floats:
        """Each row's seconds after midnight. For a numbered period, that is the period's end."""
        table, columns = self._table, self._columns
        if columns.clock is None:
            assert columns.period is not None
            self._is_numbered = True
            return _period_ends(table, columns.period, self.day, hours=24)
        clock = _clock_seconds(table, columns.clock, self._clocks)
        known = clock[np.isfinite(clock + self.day)]
        if not len(known) or (known % HOUR).any():
            return clock
        minutes = _numbers(table, columns.minute) if columns.minute else np.zeros(1)
        self._is_numbered = bool(columns.period or (60 in minutes and 0 not in minutes))
        # With a column of minutes, hour 3 is 03:00. Otherwise hours may count from 0 or from 1.
        is_count = self._is_numbered or not columns.minute
        # Go by most cells, so that a row of totals or a typo does not decide this.
        sample = table.samples[columns.clock]
        is_bare = 2 * sum(bool(_BARE_HOUR.fullmatch(cell)) for cell in sample) > len(sample)
        is_inside = known.min() > 0 and known.max() < DAY
        self._is_count_unclear = is_count and is_bare and is_inside and not self._named
        if self._is_count_unclear and _COUNTS_FROM_ONE.search(words(columns.clock.name)):
            self._named = "end"
        ending = ((given if is_count else None) or self._named) == "end"
        starts = clock - HOUR * (known.min() > 0 and (known.max() >= DAY or ending))
        if columns.period:
            return starts + _period_ends(table, columns.period, self.day + clock, hours=1)
        return starts + minutes * MINUTE if np.nan_to_num(minutes).any() else clock

    def are_ends(self, stamps: Floats, user: Dialogue) -> bool:
        """Whether stamps mark the ends of intervals. Without a hint, starts are assumed."""
        if self._is_count_unclear:
            return self._counts_from_one(user) or self._is_numbered
        shown = None
        if self._is_numbered:
            shown = "end"
            reason = "periods are numbered from the first, and the highest is the last"
        elif self._clocks.is_range:
            shown, reason = "start", "each cell is a range"
        elif (self.clock == DAY).any() and not (self.clock == 0).any():
            shown, reason = "end", "days run to hour 24"
        else:
            reason = f"the column's name stands for {self._named}s"
        stated, side = shown or self._named, shown or user.stamps or self._named
        if user.stamps and stated not in (None, user.stamps):
            outcome = "not used, because" if shown else "used, although"
            user.warn(f"{user.flag('stamps', user.stamps)} is {outcome} {reason}.")
        reason = reason if side == stated else "as given"
        if side is None:
            start, end = user.flag("stamps", "start"), user.flag("stamps", "end")
            side, reason = "start", f"assumed; if not, {end}"
            if hint := _hint_of_ends(self._table, stamps):
                question = f"The stamps may mark the end of each interval: {hint}."
                user.ask(f"{question} Give {end} or {start}.", "stamps")
        user.facts["Stamps"] = f"{side} of each interval ({reason})"
        return side == "end"

    def _counts_from_one(self, user: Dialogue) -> bool:
        """Whether hours count from 1, in a file that has neither hour 0 nor hour 24 to show it."""
        start, end = user.flag("stamps", "start"), user.flag("stamps", "end")
        if not (side := user.stamps or self._named):
            user.ask(
                f"The hours in {self._columns.label!r} include neither 0 nor 24. If they count "
                f"from 1, so that hour 3 ends at 03:00, give {end}. If from 0, give {start}.",
                "stamps",
            )
        reason = "as given" if user.stamps else f"assumed, as at ERCOT; if not, {start}"
        user.facts["Stamps"] = f"hour 3 {side}s at 03:00 ({reason})"
        return side == "end"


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
    numbers = plain_numbers(table.cells(column))
    return np.where(np.abs(numbers) < 1e6, numbers, np.nan)


def _clock_seconds(table: Table, column: Column, clocks: TimeFields) -> Floats:
    sample = table.samples[column]
    if all(re.fullmatch(r"[01]|0?[.,]\d+|\D*", cell) for cell in sample) and len(set(sample)) > 4:
        minutes: Floats = np.round(_numbers(table, column) * 1440)
        return minutes * MINUTE
    numbers = _numbers(table, column)
    has_minutes = not are_few((numbers >= 100).sum(), len(numbers))
    if has_minutes and 2 * sum(cell.isdigit() for cell in sample) > len(sample):
        valid = (numbers % 100 < 60) & (numbers <= 2400)
        return np.where(valid, numbers // 100 * HOUR + numbers % 100 * MINUTE, np.nan)
    # Whole hours written as 13.0 do not match the pattern of a time, so read them as numbers.
    hours = np.where((numbers % 1 == 0) & (numbers >= 0) & (numbers <= 25), numbers, np.nan)
    return np.where(clocks.matched & ~(numbers >= 100), clocks.clock, hours * HOUR)


def _period_ends(table: Table, column: Column, wholes: Floats, hours: int) -> Floats:
    """The end of each numbered period, in seconds from the start of its day or hour.

    `hours` is 24 if the numbers count through a day, and 1 if through an hour. `wholes` says which
    day or hour each row is in.
    """
    numbers = _numbers(table, column)
    lowest, highest = np.nanmin(numbers), np.nanmax(numbers)
    if (numbers == highest).sum() == 1 and highest - 1 not in numbers and highest > lowest:
        numbers[numbers == highest] = np.nan  # a typo, which would make every period shorter
    numbers = numbers + (lowest == 0)
    # A day has 23 to 25 hours, so its last period's number tells how many periods an hour has.
    fewest, most = hours - hours // 24, hours + hours // 24

    def per_hour(last: float) -> float:
        return next((n for n in PERIODS_AN_HOUR if fewest * n <= last <= most * n), np.nan)

    finest = per_hour(np.nanmax(numbers))
    if lowest > 1 or np.isnan(finest):
        raise InputError(
            f"Column {column.name!r} runs from {lowest:g} to {highest:g}, which does not show how "
            "long a period is. Export at least one whole day."
        )
    # A market may switch from 24 periods a day to 96 within the file, so each day gets its own
    # count. A single day with fewer periods than its neighbours has only lost rows.
    lasts = pd.Series(numbers).groupby(wholes).max()
    counts = lasts.map({last: per_hour(last) for last in lasts.dropna().unique()})
    is_first = counts.index == counts.index.min()
    counts = counts.where((counts == counts.shift(-1)) | (counts == counts.shift()) | is_first)
    counts = pd.concat([counts.ffill(), counts.bfill()], axis=1).max(axis=1)
    counts = counts.where(lasts <= most * counts, finest)
    ends: Floats = numbers * HOUR / counts.reindex(wholes).to_numpy()
    return ends


def _midnight_as_24(day: Floats, clock: Floats) -> Floats:
    """Restore 24:00 where a spreadsheet has made it 00:00, after 23:00 of the same date."""
    for days, clocks in ((day, clock), (day[::-1], clock[::-1])):
        rows = np.flatnonzero((clocks == 0) & np.isfinite(days))
        rows = rows[clocks[rows - 1] != 0]
        late = (days[rows - 1] == days[rows]) & (clocks[rows - 1] >= DAY - HOUR)
        if len(rows) and rows[0] > 0 and late.all():
            return np.where(clock == 0, DAY, clock)
    return clock


def _hint_of_ends(table: Table, stamps: Floats) -> str | None:
    """A reason to suspect that the stamps mark the ends of intervals, in words, or None."""
    for row in table.preamble:
        if _ENDING_REMARK.search(text := " ".join(row).strip()):
            return f"the file says {text[:100]!r}"
    head = table.only(np.arange(min(len(table), 1000)))
    for counter in filter(parts_named, table.columns):
        if counts_through_day(cells := head.cells(counter)) and not {"0", "00"} & set(cells):
            firsts = head.only(np.isin(cells, ["1", "01"]))
            clocks = [TimeFields(firsts.cells(column)).clock for column in table.columns]
            if any(((clock > 0) & (clock <= HOUR)).all() for clock in clocks):
                return f"the rows with {counter.name!r} = 1 are stamped after midnight"
    first, last = stamps.min(), stamps.max()
    step = row_lengths(np.array([first]), stamps, ending=False)[0]
    opens_month = time_text(first)[8:10] == "01"
    if first % DAY == step and (last % DAY == 0 or step < HOUR or opens_month):
        return f"they run from {time_text(first)}, one step after midnight, to {time_text(last)}"
    # The file may hold whole days that do not start at midnight, such as from 04:00.
    are_days = (last - first + step) % DAY in (0, HOUR, DAY - HOUR) and last - first > DAY / 2
    if first % HOUR == step and are_days:
        return f"they run from {time_text(first)}, one step after the hour, to {time_text(last)}"
    return None
