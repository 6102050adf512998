"""Finding the table among the first rows: where its data start, and what its columns are called."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

from ..cells import folded, one_line, shape_of, tidy
from ..times.stamps import match_clock, match_stamp
from ..unpacking import MAX_COLUMNS, check_limit
from ..values import numbers, unit_names
from .table import FEWEST_HOURS, repeated_hour_places

NumberedRow = tuple[int, list[str]]

HEAD_ROWS = 400
_MOST_HEADER_ROWS = 8
# A row is summarised as a string with one letter for the kind of each cell, such as "twnn".
_BLANK, _WORD, _NUMBER, _TIME = " wnt"
_FILLED = (_TIME, _NUMBER)
_TIME_NAME = re.compile(r"(?i)time|dat|zeit|hour|tid|\bday\b")


@dataclass(frozen=True)
class Sheet:
    """One table: its column `names`, the `preamble` of rows above them, and its `rows` of data.

    `is_complete` means that it may hold a time series: it has names, rows with more than one time
    or number, and some sign of a time. A cover page or a summary by month does not.
    """

    names: list[str]
    preamble: list[list[str]]
    rows: Iterator[NumberedRow]
    is_complete: bool

    @cached_property
    def keys(self) -> list[str]:
        """The names by which the columns of several sheets are matched."""
        # Without its punctuation, the repeated hour "2*" would have the key of hour "2".
        repeated = repeated_hour_places(self.names)
        keys = [name if at in repeated else folded(name) for at, name in enumerate(self.names)]
        return keys if len(set(keys)) == len(keys) else self.names

    @cached_property
    def repeated_hour_keys(self) -> set[str]:
        """The keys of the columns that only the day with 25 hours fills, if hours are columns."""
        return {self.keys[place] for place in repeated_hour_places(self.names)}

    def context(self, index: int) -> str:
        """A remark on a column in the preamble, such as its unit, or else the cell above it."""
        text = "\n".join(",".join(row) for row in self.preamble)
        name, above = re.escape(self.names[index]), self.preamble[-1] if self.preamble else []
        if remark := re.search(rf"(?i)(?<!\w){name} (?:is )?in ([^,;\n]+)", text):
            return remark[1]
        return above[index] if len(above) == len(self.names) else ""


def data_likeness(rows: list[list[str]]) -> float:
    """Score rows for looking like data: about 1 for each with a time, 0.4 for only numbers."""
    kinds = [_kinds(row) for row in rows if len(row) > 1]
    return sum(
        1 + 0.1 * (_NUMBER in row) if _TIME in row else 0.4 * (row.count(_NUMBER) > 1)
        for row in kinds
    )


def open_sheet(source: Iterator[NumberedRow]) -> Sheet | None:
    """The table that starts within the first rows, or None if there is none."""
    head = list(itertools.islice(source, HEAD_ROWS))
    rows = [[one_line(cell) for cell in row] for _, row in head]
    width = max(map(len, rows), default=0)
    check_limit("columns", width, MAX_COLUMNS)
    kinds = [_kinds(row).ljust(width, _BLANK) for row in rows]
    if (start := _first_data_row(kinds)) is None:
        return None
    first, anchor = start
    data = itertools.chain(head[first:], source)
    above = [row for row in rows[:first] if any(row) and not re.fullmatch(r"[-=+ ]+", "".join(row))]
    # Comments may stand between the names and the data.
    above.sort(key=lambda row: not (row[0].startswith("#") and not any(row[1:])))
    data_width = max(len(row) for row in rows[first : first + 20])
    if not above or _is_title(above, data_width):
        return Sheet(_distinct([""] * data_width), above, data, is_complete=False)
    width = max(len(row) for row in above[-2:] if len(row) <= data_width or row is above[-1])
    names = [*above.pop(), *[""] * width][:width]
    for _ in range(_MOST_HEADER_ROWS - 1):
        if above and _needs_row_above(names, above[-1], anchor):
            upper = _filled_rightwards(above.pop(), width)
            names = [f"{top} {name}".strip() for top, name in zip(upper, names, strict=True)]
    is_complete = any(sum(kind in _FILLED for kind in row) > 1 for row in kinds[first:])
    # Times may be plain numbers too, so a name for them, or a day's worth of rows, is sign enough.
    has_times = _TIME in "".join(kinds[first:]) or _TIME_NAME.search(" ".join(names))
    is_complete &= bool(has_times) or len(kinds) - first >= FEWEST_HOURS
    return Sheet(_distinct([names[0].lstrip("#% "), *names[1:]]), above, data, is_complete)


def _is_title(above: list[list[str]], data_width: int) -> bool:
    """Whether the last row above the data is a title, so that the columns have no names."""
    last = above[-1]
    if last[0] and not any(last[1:]):
        # Under names in several rows, pandas gives the index's name a row of its own.
        upper = above[-2] if len(above) > 1 else []
        return not (len(upper) == len(last) == data_width and all(upper[1:]))
    # Unquoted decimal commas make rows wider than their names too, but never twice as wide.
    return 2 * len(last) < data_width


def _kinds(row: list[str]) -> str:
    shapes = shape_of(tidy("\x1f".join(row))).split("\x1f")[: len(row)]
    return "".join([_kind(shape.strip()[:100]) for shape in shapes])


@lru_cache(maxsize=4096)
def _kind(shape: str) -> str:
    if not shape:
        return _BLANK
    if numbers.number_shape(shape):
        return _NUMBER
    return _TIME if match_stamp(shape) or (shape[0] == "0" and match_clock(shape)) else _WORD


def _first_data_row(kinds: list[str]) -> tuple[int, int] | None:
    """The row where the data start, and the anchor: the column with the most times and numbers."""
    columns = list(zip(*kinds, strict=True))
    weights = [3 * column.count(_TIME) + column.count(_NUMBER) for column in columns]
    if len(columns) < 2 or not any(weights):
        return None
    anchor = weights.index(max(weights))
    usual = max(_FILLED, key=columns[anchor].count)
    anchored = [index for index, row in enumerate(kinds) if row[anchor] == usual]
    numeric = [
        column
        for place, column in enumerate(columns)
        if place != anchor and 2 * sum(column[row] == _NUMBER for row in anchored) > len(anchored)
    ]

    def has_only(index: int, kind: str) -> bool:
        return index >= 0 and all(column[index] == kind for column in numeric)

    # Metadata may hold a date or a number too, but seldom where the data rows have theirs.
    first = next((index for index in anchored if has_only(index, _NUMBER)), anchored[0])
    for index in reversed(range(first)):
        # A first data row with a bad time must not be mistaken for the header, and so be lost.
        is_faulty = numeric and has_only(index, _NUMBER) and has_only(index - 1, _WORD)
        if kinds[index][anchor] in _FILLED or is_faulty:
            first = index
        elif kinds[index].strip(_BLANK):
            break
    return first, anchor


def _needs_row_above(names: list[str], upper: list[str], anchor: int) -> bool:
    """Whether `names` is only the lower row of a header: units, repeats or blanks."""
    if (upper[0] and not any(upper[1:])) or any(kind in _FILLED for kind in _kinds(upper)):
        return False
    time_name, above_time = ("".join(row[anchor : anchor + 1]) for row in (names, upper))
    filled = [name for name in names if name]
    if len(set(filled)) < len(filled) or (above_time and not time_name) or not any(names[1:]):
        return True
    # Above "Time,MW" may stand a key and its value, which are no part of the names.
    is_named = above_time and _TIME_NAME.search(time_name)
    return not is_named and 2 * sum(map(unit_names.is_only_unit, filled)) >= len(filled)


def _filled_rightwards(row: list[str], width: int) -> list[str]:
    """A row of group names, each copied into the blank (merged) cells to its right."""
    cells = [*row, *[""] * width][:width]
    for index in range(1, width):
        cells[index] = cells[index] or cells[index - 1]
    return cells


def _distinct(names: list[str]) -> list[str]:
    filled = [name or f"column {index + 1}" for index, name in enumerate(names)]
    counts = Counter(filled)
    return [
        name if counts[name] == 1 else f"{name} (column {index + 1})"
        for index, name in enumerate(filled)
    ]
