"""A table of text cells with named columns, whatever it was read from."""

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
from ..times.stamps import Fields, match_clock
from ..unpacking import MAX_ROWS, check_limit

SHEET = "sheet"
_SAMPLE_ROWS = 200
FEWEST_HOURS = 23
_DAILY_FIGURE = re.compile(
    r"total|peak|\b(?:sum(?:me|a)?|avg?|average|mean|min(?:imum)?|max(?:imum)?|base(?:load)?)\b"
)


@dataclass(frozen=True, eq=False)
class Column:
    """`read` gives the cells of some rows. `context` is what the rows above say of the column."""

    name: str
    read: Callable[[Rows], Cells]
    context: str = ""


class PackedCells:
    """A column kept as one string a block, in about a tenth of the memory of a string a cell."""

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
    """`rows` are the rows still selected; positions in every method count among those.

    `locate` names a row as the user would find it. `preamble` holds the rows above the header.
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
        """As in "line 12"."""
        return self.locate(int(self.rows[position]))

    def only(self, keep: Mask | Rows) -> Table:
        """The table with fewer rows."""
        rows = self.rows[keep]
        return self if len(rows) == len(self) else replace(self, rows=rows)

    @cached_property
    def samples(self) -> dict[Column, Cells]:
        """The filled cells among a few rows from all over the table, to tell what columns hold."""
        # Evenly spaced rows could all fall on one hour of the day, or on one area.
        spread = np.random.default_rng(0).integers(len(self), size=_SAMPLE_ROWS)
        rows = self.rows[np.union1d(spread, np.arange(min(len(self), _SAMPLE_ROWS // 4)))]
        samples = {column: column.read(rows) for column in self.columns}
        return {column: cells[cells != ""] for column, cells in samples.items()}

    def find(self, name: object, flag: str) -> Column:
        """The column that the user named, in whole or by a part that no other has."""
        found = matching(name, self.columns)
        if len(found) == 1:
            return found[0]
        problem = "fits several columns" if found else "is not a column"
        names = listed([column.name for column in found or self.columns])
        raise InputError(f"{flag}: {name!r} {problem}. The choices are: {names}.")

    def stated(self, key: str) -> list[tuple[str, str]]:
        """Keys that match a pattern above the header, with the text after, beside or below them."""
        found = []
        for row, below in zip(self.preamble, [*self.preamble[1:], []], strict=False):
            for index, cell in enumerate(row):
                if match := re.search(rf"(?i)^(.*?\b(?:{key}))\b[\s:=]*(.*)", cell):
                    near = [match[2]] if match[2] else row[index + 1 :][:1] + below[index:][:1]
                    found += [(match[1], text) for text in near if text]
        return found


def matching(name: object, columns: Sequence[Column]) -> list[Column]:
    """The columns that fit a name best."""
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
    clocks = Fields(as_cells([names[place] for place in places]), match_clock).clock
    return list(itertools.compress(places, pd.Index(clocks).duplicated()))


def lengthened(table: Table, user: Dialogue) -> Table:
    """The table with a row for each hour, in columns "hour" and "value", if it is wide."""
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
