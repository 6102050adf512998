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
_MOST_HEADER_ROWS = 4


class _Kind(Enum):
    BLANK = 0
    WORD = 1
    NUMBER = 2
    TIME = 3


@dataclass(frozen=True)
class Header:
    """`first` is the index of the first data row; `width` is None where there are no names."""

    first: int
    names: list[str]
    contexts: list[str]
    preamble: list[list[str]]
    width: int | None


def data_likeness(rows: list[list[str]]) -> float:
    """How many rows look like data: a time beside other cells, or else several numbers."""
    kinds = [Counter(map(_kind, row)) for row in rows if len(row) > 1]
    return sum(1.0 if kind[_Kind.TIME] else 0.4 * (kind[_Kind.NUMBER] > 1) for kind in kinds)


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
    while len(above) > 1 and above[-1][0].startswith("#") and not any(above[-1][1:]):
        above.insert(0, above.pop())
        if all(row[0].startswith("#") and not any(row[1:]) for row in above):
            break
    data_width = max(len(row) for row in rows[first : first + 20])
    if not above or (sum(map(bool, above[-1])) < 2 and len(above[-1]) < data_width):
        names = [f"column {index + 1}" for index in range(data_width)]
        return Header(first, names, [""] * data_width, above, None)
    width = max(len(above[-1]), *(len(row) for row in above[-2:] if len(row) <= data_width), 0)
    names = [*above.pop(), *[""] * width][:width]
    for _ in range(_MOST_HEADER_ROWS - 1):
        if above and _needs_row_above(names, above[-1], anchor):
            upper = _spread(above.pop(), width)
            names = [f"{top} {name}".strip() for top, name in zip(upper, names, strict=True)]
    names[0] = names[0].lstrip("#% ")
    return Header(first, _distinct(names), _contexts(names, above), above, width)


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
    weights = [1.5 * count[_Kind.TIME] + count[_Kind.NUMBER] for count in counts]
    if len(counts) < 2 or not any(weights):
        return None
    anchor = weights.index(max(weights))
    filled = (_Kind.TIME, _Kind.NUMBER)
    anchored = [index for index, row in enumerate(kinds) if row[anchor] in filled]
    numeric = [
        column
        for column in range(len(counts))
        if column != anchor
        and 2 * sum(kinds[index][column] == _Kind.NUMBER for index in anchored) > len(anchored)
    ]
    # Metadata may hold a date or a number too, but seldom where the data rows have theirs.
    typical = (i for i in anchored if all(kinds[i][column] == _Kind.NUMBER for column in numeric))
    first = next(typical, anchored[0])
    for index in reversed(range(first)):
        if kinds[index][anchor] in filled:
            first = index
        elif set(kinds[index]) != {_Kind.BLANK}:
            break
    return first, anchor


def _needs_row_above(names: list[str], upper: list[str], anchor: int) -> bool:
    """Whether names are only the lower part of a header: units, repeats or blanks."""
    filled = [name for name in names if name]
    if sum(map(bool, upper)) < 2 and upper[0]:
        return False
    unnamed_time = not any(names[anchor : anchor + 1]) and any(upper[anchor : anchor + 1])
    only_units = 2 * sum(map(is_only_unit, filled)) >= len(filled) and len(upper) >= len(filled)
    return unnamed_time or only_units or len(set(filled)) < len(filled)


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
