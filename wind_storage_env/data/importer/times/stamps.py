"""Parsing cells that hold dates or times of day.

The patterns match a cell's shape (see `cells.py`), so each 0 in them stands for any digit.
"""

import re
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pandas as pd

from wind_storage_env.errors import InputError

from ..cells import Cells, Floats, Mask, Rows, as_cells, by_shape, folded
from ..dialogue import Dialogue
from .seconds import DAY, HOUR, MINUTE, seconds_of, time_text

_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_FIRST_YEAR, _LAST_YEAR = 1900, 2199
_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "januar februar marts april maj juni juli august september oktober november desember",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
)
_SHORT_MONTHS = {"mrz": 3, "mrt": 3}

_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>0000|00)"
_DATES = (
    r"(?P<year>0000)[-/. 年년]{1,2}(?P<month>00?)[-/. 月월]{1,2}(?P<day>00?)[.日일]?",
    rf"(?P<first>00?)(?P<mark>[-/. ]) ?(?P<second>00?)[-/. ]{{1,2}}{_YEAR}\.?",
    rf"{_DAY}[-/. ]*(?:de )?{_NAME}[-/, ]*(?:de )?{_YEAR}",
    rf"{_NAME}[-/ ]*{_DAY}[-/, ]+{_YEAR}",
    rf"(?P<year>0000)[-/ ]{_NAME}[-/ ]{_DAY}",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
)
_WEEKDAY = r"(?:[^\W\d_]{2,10}\.?,? )??"
# A letter or a star marks the two hours that share a name when the clocks go back.
_CLOCK = (
    r"(?P<hour>00?)(?P<repeat>[abx*](?![a-z.]))?"
    r"(?:[:.h]?(?P<minute>00)(?:[:.]?(?P<seconds>00)(?:[.,:]0+)?)?)?"
    r"(?P<repeat_after>[abx*]$| [ab]$)?"
    r"(?: ?(?P<half>[ap])\.? ?m\b\.?| ?uhr|h\b)?"
)
_ZONE = (
    r"(?: ?[(\[]?(?P<zone>(?:utc|gmt)? ?[+-]00?(?::?00)?"
    r"|z|(?!bis|til)[a-z]{3,5}|[a-z_]+(?:/[a-z_]+)+)"
    r"[)\]]?(?: ?[(\[][a-z_/ ]+[)\]]| [a-z]{3,4})?)?"
)
_UNTIL = r"(?: ?(?:-|/|~|to|bis|til|à) ?(?P<until>0.*|[a-z]{3}.* 0.*))?"
_BETWEEN = r"(?:[t_:-]|,? +(?:- |at |kl\.? |he ?)?|(?<=00000000)|(?<=[日일]))"
_STAMPS = [
    re.compile(pattern, re.IGNORECASE)
    for date in _DATES
    for pattern in (
        rf"{_WEEKDAY}{date}(?:{_BETWEEN}{_CLOCK}{_ZONE}{_UNTIL})?",
        rf"(?=00?:){_CLOCK},? {date}{_ZONE}",
    )
]
_TIME_OF_DAY = re.compile(
    rf"(?P<label>(?:he|h|hr|hour|stunde)[ _]?)?{_CLOCK}(?![0.,]){_UNTIL}{_ZONE}", re.IGNORECASE
)


def month_number(name: str) -> int | None:
    """The month that a name or its abbreviation stands for, in several languages."""
    plain = folded(name)
    numbers = {
        number
        for language in _MONTH_NAMES
        for number, month in enumerate(language.split(), start=1)
        if month.startswith(plain)
    }
    return numbers.pop() if len(numbers) == 1 else _SHORT_MONTHS.get(plain)


@lru_cache(maxsize=4096)
def match_stamp(shape: str) -> re.Match[str] | None:
    """Match the shape of a date, which may have a time of day, a zone and the end of a range."""
    # A run of digits is a time only if every part has two: 2024013113, but not 20240131288.
    if len(shape) > 100 or "00" not in shape or (shape.isdigit() and len(shape) % 2):
        return None
    for pattern in _STAMPS:
        match = pattern.fullmatch(shape)
        if match and ("name" not in pattern.groupindex or month_number(match["name"])):
            until = match.groupdict().get("until")
            return match if not until or match_stamp(until) or match_clock(until) else None
    return None


def match_clock(shape: str) -> re.Match[str] | None:
    """Match the shape of a time of day or an hour's number, with any range's end and zone."""
    return _TIME_OF_DAY.fullmatch(shape) if len(shape) < 60 else None


class TimeFields:
    """The year, month, day, time of day and zone of each cell; NaN or "" where a cell lacks one.

    Pass `match_stamp` as `match_shape` for dates, and `match_clock` for times of day. `clock` is in
    seconds after midnight. `unordered` marks dates such as 01/02/2024, for which `day` and `month`
    simply hold the first and the second number.
    """

    def __init__(
        self, cells: Cells, match_shape: Callable[[str], re.Match[str] | None] = match_stamp
    ) -> None:
        self.year, self.month, self.day, self.clock = np.full((4, len(cells)), np.nan)
        self.matched, self.unordered, self.repeated = np.zeros((3, len(cells)), dtype=bool)
        self.zones: Cells = np.full(len(cells), "", dtype=object)
        self.is_range = self.is_dotted = False
        for shape, rows in by_shape(cells):
            if match := match_shape(shape):
                self._fill(rows, cells[rows], match)

    def _fill(self, rows: Rows, cells: Cells, match: re.Match[str]) -> None:
        """Parse cells of one shape all at once, since their digits are in the same places."""
        parts = {name: text for name, text in match.groupdict().items() if text}
        letters = np.frombuffer("".join(cells).encode("ascii", "replace"), np.uint8)
        letters = letters.reshape(len(cells), -1)

        def number(start: int, stop: int) -> Floats:
            return (letters[:, start:stop] - 48) @ 10.0 ** np.arange(stop - start)[::-1]

        def part(*names: str, default: float = np.nan) -> Floats:
            present = [name for name in names if name in parts]
            return number(*match.span(present[0])) if present else np.full(len(cells), default)

        self.year[rows], self.day[rows] = part("year"), part("day", "first")
        month = month_number(match["name"]) if "name" in parts else part("month", "second")
        self.month[rows] = month
        self.unordered[rows] = "first" in parts
        self.is_dotted |= parts.get("mark") == "."
        hour, minute, second = part("hour"), part("minute", default=0), part("seconds", default=0)
        if "half" in parts:
            hour = np.where(hour > 12, hour, hour % 12 + 12 * (parts["half"].lower() == "p"))
        self.clock[rows] = clock = hour * HOUR + minute * MINUTE + second
        self.matched[rows] = ~((hour > 25) | (minute > 59) | (second > 59))
        repeat = parts.get("repeat") or parts.get("repeat_after", "a")
        self.repeated[rows] = repeat.strip().lower() != "a"
        self.is_range |= "until" in parts

        start, stop = match.span("zone")
        until = match_stamp(parts.get("until", "")) or match_clock(parts.get("until", ""))
        if start < 0 and until and until["zone"]:
            start, stop = (match.start("until") + place for place in until.span("zone"))
        if start < 0:
            return
        # "13:00-14:00" has the shape of an offset, but its second time follows the first.
        if match.string[start:stop] in ("-00:00", "-00") and "seconds" not in parts:
            end = number(start + 1, start + 3) * HOUR + number(start + 4, stop) * MINUTE
            if len(cells) > 1 and ((end - clock - 1) % DAY < HOUR).all():
                self.is_range = True
                return
        varies = "0" in match.string[start:stop]
        self.zones[rows] = [cell[start:stop] for cell in cells] if varies else cells[0][start:stop]

    def midnights(self, order: str, unordered: Mask | None = None) -> Floats:
        """The start of each cell's day in seconds since 1970, NaN where it is not a date."""
        year, month, day = self.year, self.month, self.day
        unordered = self.unordered if unordered is None else unordered
        if order == "mdy":
            month, day = np.where(unordered, (day, month), (month, day))
        elif order == "ymd":
            year, day = np.where(unordered, (day, year), (year, day))
        year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
        valid = self.matched & (year >= _FIRST_YEAR) & (year <= _LAST_YEAR) & (day < 100)
        codes, digits = pd.factorize(np.where(valid, year * 10_000 + month * 100 + day, 0))
        dates = pd.to_datetime(digits.astype(int).astype(str), format="%Y%m%d", errors="coerce")
        return seconds_of(dates)[codes]


def holds_dates(sample: Cells) -> bool:
    """Whether most cells are valid dates, with either the day or the month first."""
    return _are_dates(tuple(sample))


@lru_cache(maxsize=256)
def _are_dates(sample: tuple[str, ...]) -> bool:
    found = TimeFields(as_cells(sample))
    orders = ("dmy", "mdy") if found.matched.any() else ()
    return any(2 * np.isfinite(found.midnights(order)).sum() >= len(sample) for order in orders)


def read_days(fields: TimeFields, cells: Cells, user: Dialogue) -> Floats:
    """Each cell's midnight, with day and month in the order that the user gave or the dates allow.

    If several orders are possible and give different dates, ask.
    """
    if not fields.unordered.any():
        return fields.midnights("dmy")
    allowed = [user.date_order] if user.date_order else list(_ORDER_WORDS)
    readings = {order: fields.midnights(order) for order in allowed}
    orders = allowed if user.date_order else _likely_orders(fields, readings)
    days = readings[orders[0]]
    if any(not np.array_equal(days, readings[order], equal_nan=True) for order in orders[1:]):
        choices = " or ".join(
            f"{user.flag('date_order', order)} ({_ORDER_WORDS[order]}: {_period(readings[order])})"
            for order in orders
        )
        question = f"Dates such as {cells[fields.unordered][0]!r} can be read in several orders."
        user.ask(f"{question} Give {choices}.", "date_order")
    elif _is_half_converted(fields, days):
        raise InputError(
            "Dates up to the 12th are spelled differently from the rest and are out of order, as "
            "when a spreadsheet has swapped day and month. Use the file as it was downloaded."
        )
    user.facts["Dates"] = _ORDER_WORDS[orders[0]]
    return days


def _likely_orders(fields: TimeFields, readings: dict[str, Floats]) -> list[str]:
    valid = {order: np.isfinite(days).sum() for order, days in readings.items()}
    orders = [order for order in readings if valid[order] == max(valid.values())]
    if not valid[orders[0]]:
        return orders[:1]
    spans = {order: np.nanmax(readings[order]) - np.nanmin(readings[order]) for order in orders}
    shortest = [order for order in orders if spans[order] == min(spans.values())]
    # Reading days as years would spread a month over decades. Dates with points are day first.
    if shortest == ["ymd"] or (shortest == ["dmy"] and fields.is_dotted):
        return shortest
    return [order for order in orders if order != "ymd" or order in shortest]


def _period(days: Floats) -> str:
    return f"{time_text(np.nanmin(days))[:10]} to {time_text(np.nanmax(days))[:10]}"


def _is_half_converted(fields: TimeFields, days: Floats) -> bool:
    """Whether a spreadsheet in the wrong locale has swapped day and month in some of the dates.

    It converts the dates up to the 12th, which are valid both ways, and leaves the rest as text.
    """
    converted = fields.matched & ~fields.unordered
    if not converted.any() or fields.day[converted].max() > 12:
        return False
    swapped = np.where(converted, fields.midnights("mdy", converted), days)
    return bool((np.abs(np.diff(swapped)) > DAY).sum() < (np.abs(np.diff(days)) > DAY).sum())
