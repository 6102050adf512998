"""Turning a text file, a workbook or a DataFrame into one `Table`."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from wind_storage_env._files import PathLike, read_bytes
from wind_storage_env.data.importer.cells import Cells, Rows, as_cells, cell_text, folded, tidy
from wind_storage_env.data.importer.header import (
    HEAD_ROWS,
    Header,
    NumberedRow,
    data_likeness,
    find_header,
)
from wind_storage_env.data.importer.limits import MAX_BYTES, MAX_COLUMNS, MAX_ROWS, check_limit
from wind_storage_env.data.importer.options import Log, Options, counted, listed
from wind_storage_env.data.importer.table import SHEET, Column, PackedCells, Table, matching
from wind_storage_env.data.importer.text_file import read_text
from wind_storage_env.data.importer.workbook import Workbook, is_workbook
from wind_storage_env.errors import InputError

Source = PathLike | pd.DataFrame

# Larger blocks are slower: their rows live long enough for the garbage collector to scan them.
_BLOCK_ROWS = 256
_NO_TABLE = (
    f"No rows with a time and a number start within its first {HEAD_ROWS} lines. It must hold a "
    "table, with times such as 2024-01-31 13:00 and cells parted by commas, semicolons or tabs."
)


@dataclass(frozen=True)
class _Sheet:
    name: str
    header: Header
    rows: Iterator[NumberedRow]

    @cached_property
    def keys(self) -> list[str]:
        keys = [folded(name) for name in self.header.names]
        return keys if len(set(keys)) == len(keys) else self.header.names


def name_of(source: Source) -> str:
    """How messages refer to a source."""
    if isinstance(source, pd.DataFrame):
        return "The DataFrame"
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"The data are a {type(source).__name__}; give a path or a DataFrame.")
    return str(source)


def read_table(source: Source, options: Options, log: Log) -> Table:
    """The table in a source. Sheets of a workbook are joined, with a column that names them."""
    if isinstance(source, pd.DataFrame):
        return _frame_table(source)
    content = read_bytes(source, MAX_BYTES)
    if is_workbook(content):
        return _joined(_chosen_sheets(Workbook(content), options, log), separator=None)
    rows, separator = read_text(content, options, log)
    sheet = _open_sheet("", rows)
    if sheet is None:
        raise InputError(_NO_TABLE)
    return _joined([sheet], separator)


def _open_sheet(name: str, rows: Iterator[NumberedRow]) -> _Sheet | None:
    head = list(itertools.islice(rows, HEAD_ROWS))
    check_limit("columns", max((len(row) for _, row in head), default=0), MAX_COLUMNS)
    header = find_header([row for _, row in head])
    if header is None:
        return None
    return _Sheet(name, header, itertools.chain(head[header.first :], rows))


def _chosen_sheets(book: Workbook, options: Options, log: Log) -> list[_Sheet]:
    wanted = [
        folded(str(value)) for key, value in options.where.items() if folded(str(key)) == SHEET
    ]
    names = [name for name in book.sheets if folded(name) in wanted] or [
        name for name, visible in book.sheets.items() if visible
    ]
    sheets = [sheet for name in names if (sheet := _open_sheet(name, book.rows(name)))]
    if not sheets:
        raise InputError(_NO_TABLE)
    # A cover sheet may have a few dates and numbers too.
    sheets = [sheet for sheet in sheets if sheet.header.is_complete] or sheets
    columns = {
        Column(name, PackedCells()): sheet for sheet in sheets for name in sheet.header.names
    }
    named = matching(options.column, list(columns)) if options.column else []
    if len({folded(column.name) for column in named}) == 1:
        sheets = [columns[column] for column in named]
    elif len({frozenset(sheet.keys) for sheet in sheets}) > 1:
        held = "; ".join(f"{sheet.name!r} has {listed(sheet.header.names, 8)}" for sheet in sheets)
        raise InputError(
            f"Its sheets hold different tables: {held}. Choose one with "
            f"{options.where_flag(SHEET, sheets[0].name)}, or with {options.flag('column')}."
        )
    used = [sheet.name for sheet in sheets]
    log.facts["Format"] = f"workbook, {counted(len(used), 'sheet')}: {listed(used, 12)}"
    if unused := [name for name in book.sheets if name not in used and not wanted]:
        log.notes.append(f"Sheets left out, as hidden or without this table: {listed(unused)}.")
    return sheets


def _joined(sheets: list[_Sheet], separator: str | None) -> Table:
    """The rows of all sheets, in the columns that they share."""
    header = sheets[0].header
    shared = set.intersection(*(set(sheet.keys) for sheet in sheets))
    columns = {
        key: (name, context, PackedCells())
        for key, name, context in zip(sheets[0].keys, header.names, header.contexts, strict=True)
        if key in shared
    }
    sheet_names, line_blocks, count = PackedCells(), [], 0
    for sheet in sheets:
        while block := list(itertools.islice(sheet.rows, _BLOCK_ROWS)):
            lines, rows = zip(*block, strict=True)
            cells = list(itertools.zip_longest(*rows, fillvalue=""))
            _check_width(block, cells, len(sheet.keys))
            for key, column in itertools.zip_longest(sheet.keys, cells[: len(sheet.keys)]):
                if key in columns:
                    columns[key][2].append(column or [""] * len(rows))
            sheet_names.append([sheet.name] * len(rows))
            line_blocks.append(np.array(lines))
            count += len(rows)
            check_limit("rows or more", count, MAX_ROWS)
    line_numbers = np.concatenate(line_blocks)

    def locate(row: int) -> str:
        name = sheet_names(np.array([row]))[0]
        return f"sheet {name!r}, row {line_numbers[row]}" if name else f"line {line_numbers[row]}"

    found = [Column(name, cells, context) for name, context, cells in columns.values()]
    if separator is None and SHEET not in columns:
        found.append(Column(SHEET, sheet_names))
    return Table(found, np.arange(count), locate, header.preamble, separator)


def _check_width(block: list[NumberedRow], cells: list[tuple[str, ...]], width: int) -> None:
    """Refuse rows that spill over the header, as those with unquoted decimal commas do."""
    if not any(map(any, cells[width:])):
        return
    for line, row in block:
        if "".join(row[width:]).strip("\x1a \t") and data_likeness([row]) and row[0][:1] != "#":
            raise InputError(
                f"Line {line:,} has {len(row)} cells under {width} names: {listed(row, 12)}. If "
                "numbers hold the separator, as in 12,5, save the file with semicolons or quotes."
            )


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
    columns = [
        Column(_frame_name(name), partial(_frame_cells, values))
        for name, values in [*named, *frame.items()]
    ]
    return Table(columns, np.arange(len(frame)), lambda row: f"row {row}")


def _frame_name(name: object) -> str:
    parts = name if isinstance(name, tuple) else (name,)
    return " ".join(tidy(" ".join(map(str, parts))).split())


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
