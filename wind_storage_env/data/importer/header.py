"""Finding the table among the first rows: where its data start, and what its columns are called."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache

from wind_storage_env.data.importer.cells import shape_of, tidy
from wind_storage_env.data.importer.numbers import number_shape
from wind_storage_env.data.importer.time_patterns import match_clock, match_stamp
from wind_storage_env.data.importer.units import is_only_unit

NumberedRow = tuple[int, list[str]]

HEAD_ROWS = 400
_MOST_HEADER_ROWS = 8


class _Kind(Enum):
    BLANK = 0
    WORD = 1
    NUMBER = 2
    TIME = 3


_FILLED = (_Kind.TIME, _Kind.NUMBER)


@dataclass(frozen=True)
class Header:
    """`first` is the index of the first data row.

    `is_complete` means that there are names, and rows of more than one time or number.
    """

    first: int
    names: list[str]
    contexts: list[str]
    preamble: list[list[str]]
    is_complete: bool


def data_likeness(rows: list[list[str]]) -> float:
    """How many rows look like data: a time beside other cells, or else several numbers."""
    kinds = [Counter(map(_kind, row)) for row in rows if len(row) > 1]
    return sum(
        1.0 + 0.1 * bool(kind[_Kind.NUMBER]) if kind[_Kind.TIME] else 0.4 * (kind[_Kind.NUMBER] > 1)
        for kind in kinds
    )


def find_header(head: list[list[str]]) -> Header | None:
    """The layout of a table that starts within `head`, or None if there is none."""
    rows = [[" ".join(tidy(cell).replace("\0", "").split()) for cell in row] for row in head]
    width = max(map(len, rows), default=0)
    kinds = [[*map(_kind, row), *[_Kind.BLANK] * (width - len(row))] for row in rows]
    start = _first_data_row(kinds)
    if start is None:
        return None
    first, anchor = start
    above = [row for row in rows[:first] if any(row) and not re.fullmatch(r"[-=+ ]+", "".join(row))]
    # Comments may stand between the names and the data.
    above.sort(key=lambda row: not (row[0].startswith("#") and not any(row[1:])))
    data_width = max(len(row) for row in rows[first : first + 20])
    if not above or _is_title(above, data_width):
        names = [f"column {index + 1}" for index in range(data_width)]
        return Header(first, names, [""] * data_width, above, is_complete=False)
    width = max(len(row) for row in above[-2:] if len(row) <= data_width or row is above[-1])
    names = [*above.pop(), *[""] * width][:width]
    for _ in range(_MOST_HEADER_ROWS - 1):
        if above and _needs_row_above(names, above[-1], anchor):
            upper = _spread(above.pop(), width)
            names = [f"{top} {name}".strip() for top, name in zip(upper, names, strict=True)]
    names = _distinct([names[0].lstrip("#% "), *names[1:]])
    is_complete = any(sum(kind in _FILLED for kind in row) > 1 for row in kinds[first:])
    return Header(first, names, _contexts(names, above), above, is_complete)


def _is_title(above: list[list[str]], data_width: int) -> bool:
    """Whether the last row above the data is no row of names, so that the columns have none."""
    last = above[-1]
    if last[0] and not any(last[1:]):
        # Under names in several rows, pandas gives the index's name a row of its own.
        upper = above[-2] if len(above) > 1 else []
        return not (len(upper) == len(last) == data_width and all(upper[1:]))
    # Unquoted decimal commas make rows wider than their names too, but never twice as wide.
    return 2 * len(last) < data_width


def _kind(cell: str) -> _Kind:
    return _kind_of_shape(shape_of(tidy(cell).strip()[:100]))


@lru_cache(maxsize=4096)
def _kind_of_shape(shape: str) -> _Kind:
    if not shape:
        return _Kind.BLANK
    if number_shape(shape):
        return _Kind.NUMBER
    is_time = match_stamp(shape) or (shape[0] == "0" and match_clock(shape))
    return _Kind.TIME if is_time else _Kind.WORD


def _first_data_row(kinds: list[list[_Kind]]) -> tuple[int, int] | None:
    """The row where the data start, and the column that shows it best."""
    counts = [Counter(column) for column in zip(*kinds, strict=True)]
    weights = [3 * count[_Kind.TIME] + count[_Kind.NUMBER] for count in counts]
    if len(counts) < 2 or not any(weights):
        return None
    anchor = weights.index(max(weights))
    usual = max(_FILLED, key=counts[anchor].__getitem__)
    anchored = [index for index, row in enumerate(kinds) if row[anchor] == usual]
    numeric = [
        column
        for column in range(len(counts))
        if column != anchor
        and 2 * sum(kinds[index][column] == _Kind.NUMBER for index in anchored) > len(anchored)
    ]

    def has_only(index: int, kind: _Kind) -> bool:
        return index >= 0 and all(kinds[index][column] == kind for column in numeric)

    # Metadata may hold a date or a number too, but seldom where the data rows have theirs.
    first = next((index for index in anchored if has_only(index, _Kind.NUMBER)), anchored[0])
    for index in reversed(range(first)):
        # A first row with a faulty time must not pass for the names, and vanish.
        is_faulty = numeric and has_only(index, _Kind.NUMBER) and has_only(index - 1, _Kind.WORD)
        if kinds[index][anchor] in _FILLED or is_faulty:
            first = index
        elif set(kinds[index]) != {_Kind.BLANK}:
            break
    return first, anchor


def _needs_row_above(names: list[str], upper: list[str], anchor: int) -> bool:
    """Whether names are only the lower part of a header: units, repeats or blanks."""
    if (upper[0] and not any(upper[1:])) or any(_kind(cell) in _FILLED for cell in upper):
        return False
    time_name, above_time = ("".join(row[anchor : anchor + 1]) for row in (names, upper))
    filled = [name for name in names if name]
    if len(set(filled)) < len(filled) or (above_time and not time_name) or not any(names[1:]):
        return True
    # Above "Time,MW" may stand a key and its value, which are no part of the names.
    is_named = above_time and re.search(r"(?i)time|dat|zeit|hour|tid", time_name)
    return not is_named and 2 * sum(map(is_only_unit, filled)) >= len(filled)


def _spread(row: list[str], width: int) -> list[str]:
    """A row of group names, each carried over the blank cells that were merged with it."""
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


def _contexts(names: list[str], preamble: list[list[str]]) -> list[str]:
    """For each column, the cell above its name, and remarks such as "output in kW"."""
    text = "\n".join(",".join(row) for row in preamble)
    above = preamble[-1] if preamble and len(preamble[-1]) == len(names) else [""] * len(names)
    remarks = [
        re.search(rf"(?i)(?<!\w){re.escape(name)} (?:is )?in ([^,;\n]+)", text) for name in names
    ]
    return [remark[1] if remark else cell for remark, cell in zip(remarks, above, strict=True)]
