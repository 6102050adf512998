"""Splitting delimited text, workbooks and JSON into numbered rows of text cells."""

import csv
import datetime
import io
import itertools
import json
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from wind_storage_env.errors import InputError

from .. import cells, unpacking
from ..dialogue import Dialogue
from ..unpacking import MAX_ROWS, MAX_SHEET_CELLS, OLD_EXCEL, ZIP
from .header import HEAD_ROWS, NumberedRow, data_likeness

# The earlier wins a tie. Commas may be decimal marks and spaces occur in dates, so they come last.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_OTHER_FORMATS = {
    r"BZh|.?7z|Rar!|(?s:.{257})ustar": "a kind of archive that is not read. Unpack it first",
    r"%PDF": "a PDF document. Download the data as CSV or XLSX",
    r".HDF|CDF[\x01\x02]": "a binary data file. Save it as CSV, or pass a DataFrame",
    r"(?i:<(!doctype|html|\?xml|table))": "a web page or XML. Download the data as CSV or XLSX",
}
_LONGEST_HEAD_LINE = 1 << 20
_MOST_OPEN_QUOTES = 20
_NESTED = (dict, list)


@dataclass
class Book:
    """A file as named sheets of rows. Text has one sheet, and JSON one for each list of records.

    Attributes:
        sheets: Each sheet's rows, which are read on demand.
        hidden: The names of a workbook's hidden sheets.
        remarks: JSON's keys and values outside all lists of records, which may state a unit.
        bad_lines: A message for each line that could not be split. It grows as rows are read.
        separator: The character between the cells of a text file, and None for other formats.
    """

    sheets: dict[str, Iterator[NumberedRow]] = field(default_factory=dict)
    hidden: list[str] = field(default_factory=list)
    remarks: list[list[str]] = field(default_factory=list)
    bad_lines: list[str] = field(default_factory=list)
    separator: str | None = None

    def remarks_on(self, names: Iterable[str]) -> list[list[str]]:
        """The remarks about these sheets: "DK1.unit" is about "DK1.rows", not "DK2.rows"."""

        def is_beside(key: str, sheets: Iterable[str]) -> bool:
            return any(sheet.startswith(key.rpartition(".")[0] + ".") for sheet in sheets)

        on_sheets = {key for key, _ in self.remarks if is_beside(key, self.sheets)}
        return [row for row in self.remarks if is_beside(row[0], names) or row[0] not in on_sheets]


def open_book(content: bytes, user: Dialogue) -> Book:
    """Recognise a file's format from its content, and open its sheets."""
    if content.startswith((ZIP, OLD_EXCEL)):
        user.facts["Format"] = "workbook"
        return _workbook(content)
    encoding = str(user.encoding or unpacking.find_encoding(content))

    def text() -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(content), encoding, errors="replace")

    try:
        lines = iter(partial(text().readline, _LONGEST_HEAD_LINE), "")
        head = list(itertools.islice(lines, HEAD_ROWS))
    except (LookupError, UnicodeError):
        raise InputError(
            f"{user.flag('encoding')} is {user.encoding or encoding!r}, which is not this "
            "file's encoding. Usual ones are utf-8, utf-16, cp1252 and cp1250."
        ) from None
    if not (opening := "".join(head).strip()):
        raise InputError("It is empty. Download or export it again.")
    for signature, advice in _OTHER_FORMATS.items():
        if re.match(signature, opening):
            raise InputError(f"It is {advice}.")
    if re.match(r'\[\s*[{\[\]]|\{\s*["}]', opening):
        user.facts["Format"] = "JSON"
        return _json(text().read())
    unpacking.check_limit("lines", max(content.count(b"\n"), content.count(b"\r")), MAX_ROWS)
    present = [candidate for candidate in _SEPARATORS if candidate in opening]
    separator = max(present, key=lambda candidate: _separator_score(head, candidate), default=",")
    user.facts["Format"] = f"{encoding.removesuffix('-sig')} text with {_SEPARATORS[separator]}"
    bad_lines: list[str] = []
    rows = _text_rows(text, separator, bad_lines)
    return Book({"": rows}, bad_lines=bad_lines, separator=separator)


def _separator_score(head: list[str], separator: str) -> float:
    """How well a separator splits the first lines into rows of times and numbers."""
    try:
        score = data_likeness([row for _, row in _text_rows(lambda: head, separator, [])])
    except InputError:
        return 0.0
    return score / 4 if separator == " " else score


def _text_rows(
    lines: Callable[[], Iterable[str]], separator: str, bad_lines: list[str]
) -> Iterator[NumberedRow]:
    """Split lines into cells.

    A quote that is never closed would swallow the rows after it. That line goes into `bad_lines`,
    and reading starts again below it.
    """
    row_of_numbers = re.compile(rf"\n[^\n]*\d{re.escape(separator)}[^\n]*\d")
    line = 0
    for _ in range(_MOST_OPEN_QUOTES):
        skipped, rest = line, itertools.islice(lines(), line, None)
        texts = map(str.strip, rest) if separator == " " else rest
        reader = csv.reader(texts, delimiter=separator, skipinitialspace=True)
        with suppress(csv.Error):
            for row in reader:
                last = skipped + reader.line_num
                if last > line + 1 and any(map(row_of_numbers.search, row)):
                    break
                yield line + 1, row
                line = last
            else:
                return
        line += 1
        fault = f"Line {line:,} opens a quote that is not closed, or is not a row of a table"
        bad_lines.append(fault)
    raise InputError(f"{bad_lines[0]}, and many more are like it.")


def _workbook(content: bytes) -> Book:
    with unpacking.refusing_damage(CalamineError):
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    found = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    hidden = [sheet.name for sheet in found if sheet.visible != SheetVisibleEnum.Visible]
    return Book({sheet.name: _sheet_rows(workbook, sheet.name) for sheet in found}, hidden)


def _sheet_rows(workbook: CalamineWorkbook, name: str) -> Iterator[NumberedRow]:
    with unpacking.refusing_damage(CalamineError):
        sheet = workbook.get_sheet_by_name(name)
    if sheet.start is not None:
        yield from enumerate((list(map(_text, row)) for row in sheet.iter_rows()), start=1)


def _text(value: object) -> str:
    # The time 24:00 is day 1 of the spreadsheet's calendar, and so comes back as a date.
    if isinstance(value, datetime.date) and str(value)[:10] in ("1900-01-01", "1904-01-02"):
        return "24:00" if str(value)[11:] in ("", "00:00:00") else str(value)
    return cells.cell_text(value)


def _json(text: str) -> Book:
    book = Book()

    def visit(value: object, path: str, is_in_record: bool = False) -> None:
        if isinstance(value, dict):
            for key, inner in value.items():
                if not is_in_record or isinstance(inner, _NESTED):
                    visit(inner, f"{path}.{key}".lstrip("."), is_in_record)
        elif not isinstance(value, list):
            book.remarks.append([path, cells.cell_text(value)])
        elif value and all(isinstance(record, dict) for record in value):
            book.sheets[path or "records"] = _record_rows(value)
            # An API may wrap a list of rows in a record for each area.
            for number, record in enumerate(value, start=1):
                visit(record, f"{path}.{number}", is_in_record=True)

    # JSON Lines has a record on each line.
    if re.match(r"\s*\{.*\}\s*\n\s*\{", text):
        text = "[" + re.sub(r"\}\s*\n\s*\{", "},\n{", text) + "]"
    try:
        visit(json.loads(text), "")
    except (ValueError, RecursionError) as error:
        raise InputError(f"It is not valid JSON ({error}). Download it again.") from None
    if not book.sheets:
        raise InputError(
            'It is JSON without a list of records, such as [{"time": ..., "price": ...}]. Download '
            "the data as CSV, or pass a DataFrame."
        )
    return book


def _record_rows(records: list[dict[str, Any]]) -> Iterator[NumberedRow]:
    frame = pd.json_normalize(records)
    unpacking.check_limit("cells", frame.size, MAX_SHEET_CELLS)
    yield 0, list(frame.columns)
    for number, record in enumerate(frame.astype(object).where(frame.notna(), None).to_numpy(), 1):
        yield number, ["" if isinstance(cell, list) else cells.cell_text(cell) for cell in record]
