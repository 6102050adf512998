"""`Table`, the form that every source is brought to, and reshaping one that has a row a day."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from wind_storage_env.errors import InputError

from ..cells import Cells, Mask, Rows, as_cells, folded, one_line, shape_of, tidy, words
from ..dialogue import Dialogue, listed
from ..times.stamps import TimeFields, match_clock
from ..unpacking import MAX_ROWS, check_limit

SHEET = "sheet"
_SAMPLE_ROWS = 200
FEWEST_HOURS = 23
_DAILY_FIGURE = re.compile(
    r"total|peak|\b(?:sum(?:me|a)?|avg?|average|mean|min(?:imum)?|max(?:imum)?|base(?:load)?)\b"
)


@dataclass(frozen=True, eq=False)
class Column:
    """A named column. `read(rows)` gives its cells. `context` is a remark on it, if any."""

    name: str
    read: Callable[[Rows], Cells]
    context: str = ""


class PackedCells:
    """A column's cells, joined into one string per block of rows to use a tenth of the memory."""

    def __init__(self) -> None:
        self._blocks: list[str] = []
        self._starts = [0]

    def append(self, cells: Sequence[str]) -> None:
        """Add rows at the end."""
        block = "\0".join(cells)
        if block.count("\0") >= len(cells):
            block = "\0".join(cell.replace("\0", "") for cell in cells)
        self._blocks.append(tidy(block))
        self._starts.append(self._starts[-1] + len(cells))

    def __call__(self, rows: Rows) -> Cells:
        """The cells of `rows`, which must ascend."""
        cells = np.empty(len(rows), dtype=object)
        bounds = np.searchsorted(rows, self._starts)
        for block in np.flatnonzero(np.diff(bounds)):
            wanted = slice(bounds[block], bounds[block + 1])
            texts = as_cells(list(map(str.strip, self._blocks[block].split("\0"))))
            cells[wanted] = texts[rows[wanted] - self._starts[block]]
        return cells


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of text, and a selection of their rows.

    A `position` in the methods counts within the selected rows.

    Attributes:
        columns: All the columns.
        rows: The numbers of the rows that are selected.
        locate: Converts a row's number to its place in the file, such as "line 12".
        preamble: The rows above the header.
        separator: The character between the cells, if the source was a text file.
    """

    columns: list[Column]
    rows: Rows
    locate: Callable[[int], str]
    preamble: list[list[str]] = field(default_factory=list)
    separator: str | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def cells(self, column: Column) -> Cells:
        """Every selected cell of a column."""
        return column.read(self.rows)

    def cell(self, column: Column, position: int) -> str:
        """One cell, with its place, for a message."""
        text = column.read(self.rows[position : position + 1])[0]
        return f"{text[:80]!r} ({self.place(position)}, column {column.name!r})"

    def place(self, position: int) -> str:
        """Where the user finds a row in the file, such as "line 12"."""
        return self.locate(int(self.rows[position]))

    def only(self, keep: Mask | Rows) -> Table:
        """The table with only some of its selected rows, given as a mask or as positions."""
        rows = self.rows[keep]
        return self if len(rows) == len(self) else replace(self, rows=rows)

    @cached_property
    def samples(self) -> dict[Column, Cells]:
        """Each column's non-empty cells in a sample of rows, from which to guess what it holds."""
        # Evenly spaced rows could all fall on one hour of the day, or on one area.
        spread = np.random.default_rng(0).integers(len(self), size=_SAMPLE_ROWS)
        rows = self.rows[np.union1d(spread, np.arange(min(len(self), _SAMPLE_ROWS // 4)))]
        samples = {column: column.read(rows) for column in self.columns}
        return {column: cells[cells != ""] for column, cells in samples.items()}

    def find(self, name: object, flag: str) -> Column:
        """The column with this name or part of a name. An error blames the option `flag`."""
        found = matching(name, self.columns)
        if len(found) == 1:
            return found[0]
        problem = "fits several columns" if found else "is not a column"
        names = listed([column.name for column in found or self.columns])
        raise InputError(f"{flag}: {name!r} {problem}. The choices are: {names}.")

    def stated(self, key: str) -> list[tuple[str, str]]:
        """Settings in the preamble whose key matches the pattern `key`, as (key, value) pairs.

        The value may follow the key in its cell, or be in the cell beside or below it.
        """
        found = []
        for row, below in zip(self.preamble, [*self.preamble[1:], []], strict=False):
            for index, cell in enumerate(row):
                if match := re.search(rf"(?i)^(.*?\b(?:{key}))\b[\s:=]*(.*)", cell):
                    near = [match[2]] if match[2] else row[index + 1 :][:1] + below[index:][:1]
                    found += [(match[1], text) for text in near if text]
        return found


def matching(name: object, columns: Sequence[Column]) -> list[Column]:
    """The columns that best fit a name, trying exact matches first and parts of names last."""
    text = one_line(str(name))
    plain = folded(text)
    tests: list[Callable[[Column], bool]] = [
        lambda column: column.name == text,
        lambda column: column.name.casefold() == text.casefold(),
        lambda column: bool(plain) and folded(column.name) == plain,
        lambda column: bool(plain) and folded(re.split(r"[(\[]", column.name)[0]) == plain,
        lambda column: bool(plain) and plain in folded(column.name),
        lambda column: bool(plain) and plain in folded(column.context + column.name),
    ]
    return next((found for test in tests if (found := list(filter(test, columns)))), [])


def _hour_places(names: Sequence[str]) -> list[int]:
    """Which columns are the times of day, in a table with a row a day; none in any other table."""
    places = [place for place, name in enumerate(names) if match_clock(shape_of(name))]
    is_wide = len(places) >= FEWEST_HOURS and re.match(r"\D*0*[01](?!\d)", names[places[0]])
    return places if is_wide else []


def repeated_hour_places(names: Sequence[str]) -> list[int]:
    """Which columns hold the extra hour of the day on which the clocks go back.

    They either count on to hour 25 (or period 50 or 100), or name a time of day for the second
    time, as "02:00 (DST)" and "3B" do.
    """
    places = _hour_places(names)
    count = len(places)
    if places and count % 25 == 0 and re.search(rf"(?<!\d){count}(?!\d)", names[places[-1]]):
        return places[count * 24 // 25 :]
    clocks = TimeFields(as_cells([names[place] for place in places]), match_clock).clock
    return list(itertools.compress(places, pd.Index(clocks).duplicated()))


def wide_to_long(table: Table, user: Dialogue) -> Table:
    """Reshape a table with a row a day and a column an hour into columns "hour" and "value".

    Any other table is returned unchanged.
    """
    header = [column.name for column in table.columns]
    if not (places := _hour_places(header)):
        return table
    hours, width = [table.columns[place] for place in places], len(places)
    check_limit("values", len(table) * width, MAX_ROWS)
    user.facts["Layout"] = f"a row a day, with columns {hours[0].name!r} to {hours[-1].name!r}"
    names = as_cells([column.name for column in hours])

    def of_day(column: Column, rows: Rows) -> Cells:
        return column.read(table.rows[rows // width])

    def values(rows: Rows) -> Cells:
        cells = np.empty(len(rows), dtype=object)
        for place, column in enumerate(hours):
            cells[rows % width == place] = of_day(column, rows[rows % width == place])
        return cells

    # Daily sums and averages would only compete with the hours for being the values.
    kept = [
        Column(column.name, partial(of_day, column), column.context)
        for column in table.columns
        if column not in hours and not _DAILY_FIGURE.search(words(column.name))
    ]
    columns = [*kept, Column("hour", lambda rows: names[rows % width]), Column("value", values)]
    rows = np.arange(len(table) * width)
    # The columns of the repeated hour are empty on all days but one. Those cells are not rows.
    spare = rows[np.isin(places, repeated_hour_places(header))[rows % width]]
    rows = np.delete(rows, spare[values(spare) == ""])
    return replace(table, columns=columns, rows=rows, locate=lambda row: table.place(row // width))
