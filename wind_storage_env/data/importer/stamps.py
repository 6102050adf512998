"""Reading a column of dates and times, or of times of day."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wind_storage_env.data.importer.cells import (
    DAY,
    HOUR,
    MINUTE,
    Cells,
    Floats,
    Mask,
    Rows,
    by_shape,
    time_text,
)
from wind_storage_env.data.importer.options import Log, Options
from wind_storage_env.data.importer.time_patterns import match_clock, match_stamp, month_number
from wind_storage_env.errors import InputError

_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_FIRST_YEAR, _LAST_YEAR = 1900, 2199


@dataclass
class Fields:
    """The parts of each cell of a column; NaN or empty where a cell lacks them.

    Where `unordered`, as in 01/02/2024, `day` and `month` hold the first and the second number.
    """

    matched: Mask
    year: Floats
    month: Floats
    day: Floats
    clock: Floats
    unordered: Mask
    repeated: Mask
    zones: Cells
    is_range: bool = False
    is_dotted: bool = False

    @classmethod
    def empty(cls, count: int) -> Fields:
        """Fields in which nothing has been read yet."""
        year, month, day, clock = np.full((4, count), np.nan)
        matched, unordered, repeated = np.zeros((3, count), dtype=bool)
        zones = np.full(count, "", dtype=object)
        return cls(matched, year, month, day, clock, unordered, repeated, zones)


def read_stamps(cells: Cells) -> Fields:
    """Cells that hold a date, with or without a time."""
    return _read(cells, match_stamp)


def read_clocks(cells: Cells) -> Fields:
    """Cells that hold a time of day."""
    return _read(cells, match_clock)


def _read(cells: Cells, match_shape: Callable[[str], re.Match[str] | None]) -> Fields:
    fields = Fields.empty(len(cells))
    for shape, rows in by_shape(cells):
        if match := match_shape(shape):
            _fill(fields, rows, cells[rows], match)
    return fields


def _fill(fields: Fields, rows: Rows, cells: Cells, match: re.Match[str]) -> None:
    """Read cells of one shape. Their digits stand in the same places, so all are read at once."""
    parts = {name: text for name, text in match.groupdict().items() if text}
    letters = np.frombuffer("".join(cells).encode("ascii", "replace"), np.uint8)
    letters = letters.reshape(len(cells), -1)

    def number(start: int, stop: int) -> Floats:
        return (letters[:, start:stop] - 48) @ 10.0 ** np.arange(stop - start)[::-1]

    def part(*names: str, default: float = np.nan) -> Floats:
        present = [name for name in names if name in parts]
        return number(*match.span(present[0])) if present else np.full(len(cells), default)

    fields.matched[rows] = True
    fields.year[rows] = part("year")
    fields.month[rows] = month_number(parts["name"]) if "name" in parts else part("month", "second")
    fields.day[rows] = part("day", "first")
    fields.unordered[rows] = "first" in parts
    fields.is_dotted |= parts.get("mark") == "."
    hour, minute, second = part("hour"), part("minute", default=0), part("seconds", default=0)
    if "half" in parts:
        hour = np.where(hour > 12, hour, hour % 12 + 12 * (parts["half"].lower() == "p"))
    clock = hour * HOUR + minute * MINUTE + second
    fields.matched[rows[(hour > 25) | (minute > 59) | (second > 59)]] = False
    fields.clock[rows] = clock
    repeat = parts.get("repeat") or parts.get("repeat_after", "a")
    fields.repeated[rows] = repeat.strip().lower() != "a"
    fields.is_range |= "until" in parts

    start, stop = match.span("zone")
    if start < 0 and (until := _end_of_range(parts)):
        start, stop = (match.start("until") + place for place in until.span("zone"))
    if start < 0:
        return
    # "13:00-14:00" has the shape of an offset, but its second time follows the first.
    if match.string[start:stop] in ("-00:00", "-00") and "seconds" not in parts:
        end = number(start + 1, start + 3) * HOUR + number(start + 4, stop) * MINUTE
        if len(cells) > 1 and ((end - clock - 1) % DAY < HOUR).all():
            fields.is_range = True
            return
    has_digits = "0" in match.string[start:stop]
    fields.zones[rows] = (
        [cell[start:stop] for cell in cells] if has_digits else cells[0][start:stop]
    )


def _end_of_range(parts: dict[str, str]) -> re.Match[str] | None:
    """The second half of a range, if it names a zone."""
    until = parts.get("until", "")
    match = match_stamp(until) or match_clock(until)
    return match if match and match["zone"] else None


def midnights(fields: Fields, order: str) -> Floats:
    """The start of each cell's day in seconds since 1970, NaN where it is not a date."""
    year, month, day = fields.year, fields.month, fields.day
    if order == "mdy":
        month, day = np.where(fields.unordered, (day, month), (month, day))
    elif order == "ymd":
        year, day = np.where(fields.unordered, (day, year), (year, day))
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    valid = fields.matched & (year >= _FIRST_YEAR) & (year <= _LAST_YEAR)
    valid &= (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    first, following = (
        (months + ahead).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
        for ahead in (0, 1)
    )
    return np.where(valid & (day <= following - first), (first + day - 1) * DAY, np.nan)


def read_days(fields: Fields, cells: Cells, options: Options, log: Log) -> Floats:
    """`midnights` in the one order of day and month that the dates allow, or that the user gave."""
    if not fields.unordered.any():
        return midnights(fields, "dmy")
    readings = {order: midnights(fields, order) for order in _ORDER_WORDS}
    orders = [options.date_order] if options.date_order else _likely_orders(fields, readings)
    days = readings[orders[0]]
    if any(not np.array_equal(days, readings[order], equal_nan=True) for order in orders[1:]):
        choices = " or ".join(
            f"{options.flag('date_order', order)} ({_ORDER_WORDS[order]}: "
            f"{_period(readings[order])})"
            for order in orders
        )
        example = cells[fields.unordered][0]
        raise InputError(
            f"Dates such as {example!r} can be read in several orders. Give {choices}."
        )
    _refuse_half_converted(fields, days)
    log.facts["Dates"] = _ORDER_WORDS[orders[0]]
    return days


def _likely_orders(fields: Fields, readings: dict[str, Floats]) -> list[str]:
    valid = {order: np.isfinite(days).sum() for order, days in readings.items()}
    orders = [order for order in readings if valid[order] == max(valid.values())]
    if not valid[orders[0]]:
        return orders[:1]
    spans = {order: np.nanmax(readings[order]) - np.nanmin(readings[order]) for order in orders}
    shortest = [order for order in orders if spans[order] == min(spans.values())]
    # Taking days for years spreads a month over decades, and points are not used month first.
    if shortest == ["ymd"] or (shortest == ["dmy"] and fields.is_dotted):
        return shortest
    return [order for order in orders if order != "ymd" or order in shortest]


def _period(days: Floats) -> str:
    return f"{time_text(np.nanmin(days))[:10]} to {time_text(np.nanmax(days))[:10]}"


def _refuse_half_converted(fields: Fields, days: Floats) -> None:
    """A spreadsheet in the wrong locale swaps day and month up to the 12th and leaves the rest."""
    converted = fields.matched & ~fields.unordered
    if not converted.any() or fields.day[converted].max() > 12:
        return
    swapped = midnights(dataclasses.replace(fields, unordered=converted), "mdy")
    jumps = [
        np.count_nonzero(np.abs(np.diff(reading)) > DAY)
        for reading in (days, np.where(converted, swapped, days))
    ]
    if jumps[1] < jumps[0]:
        raise InputError(
            "Dates up to the 12th are spelled differently from the rest and are out of order, as "
            "when a spreadsheet has swapped day and month. Use the file as it was downloaded."
        )
