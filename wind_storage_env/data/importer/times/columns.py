"""Choosing the columns that hold each row's time, by their names and a sample of their cells."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from wind_storage_env.errors import InputError

from ..cells import Cells, Floats, as_cells, plain_numbers, words
from ..dialogue import Dialogue, are_few, listed
from ..tables.table import SHEET, Column, Table
from ..values.unit_names import unit_in_name
from .seconds import DAY, HOUR
from .stamps import TimeFields, holds_dates, match_clock
from .zones import is_utc_name, parse_zone, zones_in_name

_START_WORDS = re.compile(r"start|begin|\b(?:from|von|anfang|fra|van|debut|inicio|desde|hb)\b")
_END_WORDS = re.compile(
    r"(?<!p)ending|(?:\b|interval|period|hour|time)end(?:\b|time|date)"
    r"|\b(?:to|until|bis|ende|til|slut|tot|hasta|he)\b|(?:de|fecha|hora) fin"
)
_PART_WORDS = {
    "year": r"^(?:year|yr|yyyy|jahr|ar|aar|ano|annee|anno|jaar|rok|vuosi)$",
    "month": r"^(?:month|mo|mon|mm|monat|maned|manad|mes|mois|mese|maand)$",
    "day": r"^(?:day|dy|dd|tag|dag|dia|jour|giorno)$",
    "minute": r"^(?:minutes?|minuto?|min|mi|(?:mm )?mn)$",
    "period": r"period|interval|quarter|^(?:sp|isp|ptu|mtu|block|slot)$",
    "clock": r"hour|time|zeit|hhmm|\b(?:hr|hh|he|h|stunde|hora|heures?|ora|uur|tid|godzina)\b",
    "zone": r"time ?zone|zeitzone|tidszone|\btz\b|offset",
    "repeat": r"repeat|\bdst",
}
_TIME_WORDS = re.compile(r"time|date|datum|dato|zeit|stamp|epoch|unix|fecha|\b(?:ts|utc|tid|day)\b")
ISSUE_WORDS = (
    r"publi[sc]|issue|evaluat|posted|generated|vintage|\b(?:run|init(?:iali\w+)?|made|as ?of)\b"
)
CHANGE_WORDS = r"creat|updat|modif|revis|last ?chang"
BOOKKEEPING = re.compile(f"{ISSUE_WORDS}|{CHANGE_WORDS}|export|download")
_PLACE_WORDS = re.compile(r"turbin|wtg|unit|node|site|station|zone|area|\bid\b")
_SPREADSHEET_DAYS_TO_1970 = 25569
PERIODS_AN_HOUR = (1, 2, 4, 6, 12)


class TimeColumns(NamedTuple):
    """The columns that together give each row's time. `date` may hold the time of day too."""

    date: Column | None = None
    year: Column | None = None
    month: Column | None = None
    day: Column | None = None
    clock: Column | None = None
    minute: Column | None = None
    period: Column | None = None
    zone: Column | None = None
    repeat: Column | None = None

    @property
    def used(self) -> list[Column]:
        """The columns that are not None."""
        return [column for column in self if column]

    @property
    def label(self) -> str:
        """The names of the date and clock columns, which may mention a zone, a start or an end."""
        return " ".join(column.name for column in (self.date, self.clock) if column)


def parts_named(column: Column) -> list[str]:
    """The parts of a time, such as "year" or "clock", that a column is named like."""
    name = words(column.name)
    short = len(name.split()) <= 3 and "hourly" not in name and not unit_in_name(column.name)
    return [part for part, pattern in _PART_WORDS.items() if short and re.search(pattern, name)]


def side_named(name: str) -> str | None:
    """ "start" or "end" if a column's name says which end of an interval it marks, or else None."""
    # `time_utc` is this package's own column, which holds starts.
    if _START_WORDS.search(words(name)) or name.lower() == "time_utc":
        return "start"
    return "end" if _END_WORDS.search(words(name)) else None


def numeric_times(cells: Cells) -> tuple[Floats, str] | None:
    """Seconds since 1970 and the convention, if cells are spreadsheet serials or Unix times."""
    numbers = plain_numbers(cells)
    typical = np.median(numbers[np.isfinite(numbers)]) if np.isfinite(numbers).any() else 0
    if 20_000 < typical < 80_000:
        minutes = np.round((numbers - _SPREADSHEET_DAYS_TO_1970) * 1440)
        return np.where(np.abs(minutes) < 1e8, minutes * 60, np.nan), "spreadsheet"
    for per_second in (1, 1e3, 1e6, 1e9):
        if 3e8 < typical / per_second < 4e9:
            seconds = np.round(numbers / per_second)
            return np.where(np.abs(seconds) < 6e9, seconds, np.nan), "Unix"
    return None


def find_time_columns(table: Table, user: Dialogue) -> TimeColumns:
    """The time columns, preferring UTC to local time and starts to ends."""
    chosen = table.find(user.time_column, user.flag("time_column")) if user.time_column else None
    samples = {column: cells for column, cells in table.samples.items() if column.name != SHEET}
    named: dict[str, list[Column]] = defaultdict(list)
    for column in (column for column, sample in samples.items() if len(sample)):
        for part in parts_named(column):
            named[part].append(column)

    def best(candidates: Sequence[Column]) -> Column | None:
        return chosen if chosen in candidates else _best(table, candidates, user)

    clock_counts = {c: n for c in samples if (n := count_clocks(c, samples[c], c is chosen))}
    dates = [c for c in clock_counts if c is chosen or not BOOKKEEPING.search(words(c.name))]
    dates = dates or list(clock_counts)
    zones = [c for c in named["zone"] if all(map(parse_zone, set(samples[c])))]
    marks = {"zone": best(zones), "repeat": next(iter(named["repeat"]), None)}
    stamps = [column for column in dates if clock_counts[column] > 1]
    if stamps and (chosen is None or chosen in stamps):
        return TimeColumns(date=best(stamps), **marks)
    days = [column for column in dates if column not in stamps]
    parts = {} if days else {part: best(named[part]) for part in ("year", "month", "day")}
    if stamps and not days and not all(parts.values()):
        raise InputError(
            f"{user.flag('time_column')}: {user.time_column!r} holds no dates. The choices "
            f"are: {listed([column.name for column in stamps])}."
        )
    if not days and not all(parts.values()) and not (parts := _parts_by_place(samples, parts)):
        raise _no_dates(samples, user)
    date = best(days)
    taken = (*clock_counts, *named["zone"], *named["repeat"], *parts.values())
    others = {column: sample for column, sample in samples.items() if column not in taken}
    clocks, periods = _clocks_and_periods(others, [*named["clock"], chosen], named["period"])
    if not (date and zones_in_name(date.name)):
        # A local date must not be joined to the time of day in UTC.
        clocks = [c for c in clocks if c is chosen or not is_utc_name(c.name)] or clocks
    if not clocks and not periods:
        # Whatever its name or language, a column that counts to 24, 48 or 96 numbers the periods.
        periods = [
            column
            for column, sample in others.items()
            if not (_PLACE_WORDS.search(words(column.name)) or unit_in_name(column.name))
            and whole_numbers(sample)
            and counts_through_day(table.cells(column))
        ]
    clock, period = best(clocks), best(periods)
    if clock and period and len(set(samples[period])) == 1:
        period = None
    elif clock and period and counts_through_day(table.cells(period)):
        # Periods that count through the day make the hour needless, unless the time has minutes.
        is_hourly = not np.nan_to_num(TimeFields(samples[clock], match_clock).clock % HOUR).any()
        clock, period = (None, period) if is_hourly else (clock, None)
    minute = best(named["minute"])
    return TimeColumns(date=date, **parts, clock=clock, minute=minute, period=period, **marks)


def _no_dates(samples: dict[Column, Cells], user: Dialogue) -> InputError:
    shown = listed([f"{c.name}: {cells[0]}" for c, cells in samples.items() if len(cells)], 12)
    advice = "Each row needs its date; if that is in the title or the file's name, add a column."
    if numeric := [column.name for column, cells in samples.items() if numeric_times(cells)]:
        advice = f"If one holds times as numbers, name it: {user.flag('time_column', numeric[0])}."
    return InputError(f"No column holds dates, such as 2024-01-31. They begin: {shown}. {advice}")


def whole_numbers(cells: Cells) -> list[int]:
    """The small whole numbers among cells, if most of them are such."""
    numbers = [int(float(cell)) for cell in cells if re.fullmatch(r"\d{1,4}(\.0)?", cell)]
    return numbers if 2 * len(numbers) > len(cells) else []


def counts_through_day(cells: Cells) -> bool:
    """Whether cells count through the hours of a day, or through its half or quarter hours."""
    numbers = set(whole_numbers(pd.unique(cells)))
    is_run = len(numbers) > 0 and min(numbers) <= 1 and max(numbers) - min(numbers) < len(numbers)
    return is_run and any(23 * n <= len(numbers) <= 25 * n for n in PERIODS_AN_HOUR)


def _parts_by_place(
    samples: dict[Column, Cells], named: dict[str, Column | None]
) -> dict[str, Column | None]:
    """Three adjacent columns whose values look like a year, a month and a day."""
    columns, ranges = list(samples), (range(1950, 2100), range(1, 13), range(1, 32))

    def lies_in(column: Column, allowed: range) -> bool:
        numbers = whole_numbers(samples[column])
        return bool(numbers) and all(number in allowed for number in numbers)

    for three in zip(columns, columns[1:], columns[2:], strict=False):
        parts: dict[str, Column | None] = dict(zip(named, three, strict=True))
        if all(map(lies_in, three, ranges)) and all(named[p] in (None, parts[p]) for p in parts):
            return parts
    return {}


def _clocks_and_periods(
    samples: dict[Column, Cells], like_clocks: list[Column | None], like_periods: list[Column]
) -> tuple[list[Column], list[Column]]:
    """The columns that hold a time of day, and those that number the parts of a day or hour."""
    clocks, periods = [], []
    for column, sample in samples.items():
        counts = sorted(whole_numbers(sample))
        if are_few(1, len(counts)) and counts[-1] > counts[-2] + 1:
            counts.pop()  # a typo, or a row of totals
        if counts and column in like_clocks and 25 < max(counts) <= 300:
            periods.append(column)
        elif _holds_clocks(sample, named=column in like_clocks):
            clocks.append(column)
        elif counts and column in like_periods:
            periods.append(column)
    # 13.25 may be a time, but if another column is clearly one, it is an amount.
    plain = [c for c in clocks if not any(re.fullmatch(r"\d*[.,]\d+", x) for x in samples[c])]
    return plain or clocks, periods


def count_clocks(column: Column, sample: Cells, chosen: bool) -> int:
    """How many distinct times of day a column has: 1 for plain dates, and 0 without dates."""
    named = chosen or (_TIME_WORDS.search(words(column.name)) and not unit_in_name(column.name))
    if holds_dates(sample):
        return len(np.unique(np.nan_to_num(TimeFields(sample).clock)))
    numeric = named and numeric_times(sample)
    return len(np.unique(np.nan_to_num(numeric[0]) % DAY)) if numeric else 0


def _holds_clocks(sample: Cells, named: bool) -> bool:
    if named and all(re.fullmatch(r"[01]|0?[.,]\d+|\d\d?\.0", cell) for cell in sample):
        return len(sample) > 0
    # Without a telling name, a bare number is more likely a value than an hour.
    telling = [cell for cell in sample if named or re.search(r"(?i):|\d ?- ?\d|^h", cell)]
    return bool(2 * TimeFields(as_cells(telling), match_clock).matched.sum() > len(sample))


def _best(table: Table, candidates: Sequence[Column], user: Dialogue) -> Column | None:
    """The best of several columns for one part of the time. Ask if equally good ones differ."""
    if len(candidates) < 2:
        return next(iter(candidates), None)

    def preference(column: Column) -> tuple[bool, ...]:
        name, text = words(column.name), f"{column.name} {column.context}"
        sample = table.samples[column]
        return (
            len(set(sample)) > 1,
            is_utc_name(text) or bool((TimeFields(sample).zones != "").all()),
            is_utc_name(text),
            bool(zones_in_name(text)),
            not _END_WORDS.search(name),
            bool(_START_WORDS.search(name)),
            TimeFields(sample, match_clock).is_range,
        )

    top = max(map(preference, candidates))
    tied = [column for column in candidates if preference(column) == top]
    if not all(np.array_equal(table.samples[tied[0]], table.samples[other]) for other in tied):
        user.ask(
            f"Several columns could give the time: {listed([column.name for column in tied])}. "
            f"Choose one, as in {user.flag('time_column', tied[0].name)}.",
            "time_column",
        )
    return tied[0]
