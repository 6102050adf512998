"""Turning a file or a DataFrame into one `Table`, which includes choosing and joining sheets."""

from __future__ import annotations

import itertools
import os
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wind_storage_env._files import PathLike
from wind_storage_env.errors import InputError

from ..cells import Cells, Rows, as_cells, cell_text, folded, one_line, tidy
from ..dialogue import Dialogue, are_few, counted, listed
from ..unpacking import MAX_COLUMNS, MAX_ROWS, PARQUET, check_limit, parquet_frame, read_content
from .formats import Book, open_book
from .header import HEAD_ROWS, Sheet, data_likeness, open_sheet
from .table import SHEET, Column, PackedCells, Table, matching

TableSource = PathLike | pd.DataFrame

# Larger blocks are slower: their rows live long enough for the garbage collector to scan them.
_BLOCK_ROWS = 256
_NO_TABLE = (
    f"No rows with a time and a number start within its first {HEAD_ROWS} lines. It must hold a "
    "table, with times such as 2024-01-31 13:00 and cells parted by commas, semicolons or tabs."
)


def name_of(source: TableSource, number: int | None = None) -> str:
    """How messages refer to a source, which may be one of several."""
    if isinstance(source, pd.DataFrame):
        return f"DataFrame {number}" if number else "The DataFrame"
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"The data are a {type(source).__name__}; give a path or a DataFrame.")
    return str(source)


def read_table(source: TableSource, user: Dialogue) -> Table:
    """The table in a source. Sheets are joined, with a column that names them."""
    if isinstance(source, pd.DataFrame):
        return _frame_table(source)
    content = read_content(source)
    if content.startswith(PARQUET):
        user.facts["Format"] = "Parquet"
        return _frame_table(parquet_frame(content))
    book = open_book(content, user)
    return _joined(_chosen_sheets(book, user), book, user)


def _chosen_sheets(book: Book, user: Dialogue) -> dict[str, Sheet]:
    """The sheets that hold the table that was asked for. If they differ, ask which is meant."""
    wanted = [folded(str(value)) for key, value in user.where.items() if folded(str(key)) == SHEET]
    names = [name for name in book.sheets if folded(name) in wanted]
    names = names or [name for name in book.sheets if name not in book.hidden]
    sheets = {name: sheet for name in names if (sheet := open_sheet(book.sheets[name]))}
    if not sheets:
        raise InputError(_NO_TABLE)
    # A cover sheet may have a few dates and numbers too.
    sheets = {name: sheet for name, sheet in sheets.items() if sheet.is_complete} or sheets
    owners = {Column(one, PackedCells()): name for name in sheets for one in sheets[name].names}
    for label in (*user.where, user.sum):
        # A sheet without a column that selects rows cannot hold the rows that are asked for.
        if label and folded(str(label)) != SHEET:
            having = {name for column, name in owners.items() if matching(label, [column])}
            owners = {column: name for column, name in owners.items() if name in having} or owners
    sheets = {name: sheets[name] for name in owners.values()}
    # Only the sheet of the month in which the clocks go back has columns for the repeated hour.
    optional = _widest(sheets).repeated_hour_keys
    named = matching(user.column, list(owners)) if user.column else []
    if len({folded(column.name) for column in named}) == 1:
        sheets = {owners[column]: sheets[owners[column]] for column in named}
    elif len({frozenset(sheet.keys) - optional for sheet in sheets.values()}) > 1:
        held = "; ".join(f"{name!r} has {listed(sheet.names, 8)}" for name, sheet in sheets.items())
        advice = f"Choose one, as in {user.where_flag(SHEET, first := next(iter(sheets)))}."
        user.ask(f"Its sheets hold different tables: {held}. {advice}", "where", f"{SHEET}={first}")
        return {first: sheets[first]}
    if book.separator is None:
        user.facts["Format"] += f", {counted(len(sheets), 'sheet')}: {listed(list(sheets), 12)}"
    if not wanted and (unused := [name for name in book.sheets if name not in sheets]):
        user.note(f"Sheets left out, as hidden or without this table: {listed(unused)}.")
    return sheets


def _widest(sheets: dict[str, Sheet]) -> Sheet:
    """The first sheet that has columns for the repeated hour, or else the first of all."""
    return max(sheets.values(), key=lambda sheet: len(sheet.repeated_hour_keys))


def _joined(sheets: dict[str, Sheet], book: Book, user: Dialogue) -> Table:
    """The rows of all sheets, in the columns that they share and those of the repeated hour."""
    first = _widest(sheets)
    shared = set.intersection(*(set(sheet.keys) for sheet in sheets.values()))
    shared |= first.repeated_hour_keys
    packed = {key: PackedCells() for key in first.keys if key in shared}
    sheet_names, line_blocks, count = PackedCells(), [], 0
    short_rows: list[str] = []
    for name, sheet in sheets.items():
        while block := list(itertools.islice(sheet.rows, _BLOCK_ROWS)):
            sizes = sorted([len(row) for _, row in block])
            if sizes[0] < (usual := sizes[len(sizes) // 2]):
                short = ((line, row) for line, row in block if len(row) < usual)
                short_rows += [f"line {line:,}" for line, row in short if data_likeness([row]) > 1]
            if sizes[-1] > len(sheet.keys):
                block = [(line, _fitted(row, line, len(sheet.keys), book)) for line, row in block]
            lines, rows = zip(*block, strict=True)
            cells = dict(zip(sheet.keys, itertools.zip_longest(*rows, fillvalue=""), strict=False))
            for key, column in packed.items():
                column.append(cells.get(key) or [""] * len(rows))
            sheet_names.append([name] * len(rows))
            line_blocks.append(np.array(lines))
            check_limit("rows or more", count := count + len(rows), MAX_ROWS)
    if book.bad_lines:
        fix = "Correct it. If numbers hold the separator, as in 12,5, use semicolons or quotes."
        user.bad_rows(len(book.bad_lines), count, book.bad_lines[0], fix)
    if short_rows and are_few(len(short_rows), count):
        user.warn(
            f"{counted(len(short_rows), 'row')} with fewer cells than the rest, as "
            f"{short_rows[0]}: kept, but values may have slipped into the wrong column."
        )
    line_numbers = np.concatenate(line_blocks)

    def locate(row: int) -> str:
        name = sheet_names(np.array([row]))[0]
        return f"sheet {name!r}, row {line_numbers[row]}" if name else f"line {line_numbers[row]}"

    places = [(index, key) for index, key in enumerate(first.keys) if key in shared]
    found = [Column(first.names[index], packed[key], first.context(index)) for index, key in places]
    if book.separator is None and SHEET not in packed:
        found.append(Column(SHEET, sheet_names))
    preamble = book.remarks_on(sheets) + first.preamble
    return Table(found, np.arange(count), locate, preamble, book.separator)


def _fitted(row: list[str], line: int, width: int, book: Book) -> list[str]:
    """The row, or an empty one if it has more cells than the header, as a decimal comma causes."""
    if "".join(row[width:]).strip("\x1a \t") and data_likeness([row]) and row[0][:1] != "#":
        cells = listed(row, 12)
        book.bad_lines.append(f"Line {line:,} has {len(row)} cells under {width} names: {cells}")
        return []
    return row


def _frame_table(frame: pd.DataFrame) -> Table:
    check_limit("rows", len(frame), MAX_ROWS)
    check_limit("columns", frame.shape[1], MAX_COLUMNS)
    if frame.empty:
        raise InputError("It has no rows.")
    index = frame.index
    named: list[tuple[Any, pd.Series[Any]]] = [
        (index.names[level] or "index", index.get_level_values(level).to_series())
        for level in range(index.nlevels)
        # Plain row numbers are not data, and neither is an index that is also a column.
        if index.names[level] not in frame.columns.tolist()
        and (index.names[level] or index.get_level_values(level).dtype.kind != "i")
    ]
    columns = []
    for name, values in [*named, *frame.items()]:
        levels = name if isinstance(name, tuple) else (name,)
        columns.append(Column(one_line(" ".join(map(str, levels))), partial(_frame_cells, values)))
    return Table(columns, np.arange(len(frame)), lambda row: f"row {row}")


def _frame_cells(column: pd.Series[Any], rows: Rows) -> Cells:
    values = column.iloc[rows]
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.start_time
    if values.dtype.kind != "M":
        texts = map(cell_text, values.astype(object).where(values.notna(), None).tolist())
        return as_cells([tidy(text).replace("\0", "").strip() for text in texts])
    times = pd.DatetimeIndex(values)
    mark = "Z" if times.tz else ""
    utc = (times.tz_convert(None) if times.tz else times).to_numpy().astype("datetime64[s]")
    return as_cells([text.decode() + mark for text in utc.astype("S19").tolist()])
