"""Spreadsheets: the rows of each sheet."""

from __future__ import annotations

import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Iterator

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from wind_storage_env.data.importer.cells import cell_text
from wind_storage_env.data.importer.header import NumberedRow
from wind_storage_env.data.importer.limits import MAX_BYTES, MAX_SHEET_CELLS, check_limit
from wind_storage_env.errors import InputError

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)
_SCAN_BYTES = 1 << 24


def is_workbook(content: bytes) -> bool:
    """By content, because downloads often have the wrong extension."""
    return content.startswith((_ZIP, _OLD_EXCEL))


class Workbook:
    """`sheets` maps the name of each worksheet to whether it is visible."""

    def __init__(self, content: bytes) -> None:
        try:
            if content.startswith(_ZIP):
                _check_size(zipfile.ZipFile(io.BytesIO(content)))
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        except _DAMAGE as error:
            raise _unreadable(error) from None
        self.sheets = {
            sheet.name: sheet.visible == SheetVisibleEnum.Visible
            for sheet in self._book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        }

    def rows(self, name: str) -> Iterator[NumberedRow]:
        """The rows of a sheet, numbered as the spreadsheet shows them."""
        try:
            sheet = self._book.get_sheet_by_name(name)
        except _DAMAGE as error:
            raise _unreadable(error) from None
        if sheet.start is not None:
            for number, row in enumerate(sheet.iter_rows(), start=1):
                yield number, list(map(_text, row))


def _text(value: object) -> str:
    # The time 24:00 is day 1 of the spreadsheet's calendar, and so comes back as a date.
    if isinstance(value, datetime.date) and str(value)[:10] in ("1900-01-01", "1904-01-02"):
        return "24:00" if str(value)[11:] in ("", "00:00:00") else str(value)
    return cell_text(value)


def _unreadable(error: Exception) -> InputError:
    return InputError(
        f"It cannot be opened as a workbook ({error}). It may be cut short or have a password; "
        "download it again, or save it as CSV."
    )


def _check_size(archive: zipfile.ZipFile) -> None:
    members = archive.infolist()
    check_limit("bytes when unpacked", sum(member.file_size for member in members), MAX_BYTES)
    if not any(re.match(r"xl[/\\]|content\.xml", member.filename) for member in members):
        raise InputError("It is a ZIP archive, not a workbook. Unpack it first.")
    for member in members:
        if re.search(r"worksheets[/\\][^/\\]*\.xml$", member.filename):
            check_limit("cells in one sheet's range", _extent(archive, member), MAX_SHEET_CELLS)


def _extent(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> int:
    """Rows times columns. The reader allocates them all, even for one stray cell far away."""
    height, width = 0, 26
    with archive.open(member) as sheet:
        while chunk := sheet.read(_SCAN_BYTES):
            # Cells that are only formatted close at once, and take no room.
            for letters in set(re.findall(rb' r="([A-Z]{2,3})\d+"[^>/]*>', chunk)):
                place = sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))
                width = max(width, place)
            rows = re.findall(rb' r="[A-Z]+(\d{1,9})"[^>/]*>', chunk[-(1 << 16) :])
            height = max([height, *map(int, rows)])
    return height * width
