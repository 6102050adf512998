"""The importer's stage 1: taking a file's bytes out of any archive, and finding their encoding.

The limits on a file's size are here too.
"""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from wind_storage_env._files import PathLike, marked_encoding, read_bytes
from wind_storage_env.errors import InputError, require_extra

from .dialogue import listed

# Twenty years of 5-minute rows are 2.1 million.
MAX_BYTES = 1 << 30
MAX_ROWS = 10_000_000
MAX_COLUMNS = 2_000
MAX_SHEET_CELLS = 50_000_000
MAX_YEARS = 100

ZIP, OLD_EXCEL, PARQUET, _GZIP = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"\x1f\x8b"
_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, UnicodeError)
_NO_DATA = re.compile(r"(?i)^__MACOSX|(?:^|/)(?:\.|readme|licen[cs]e)[^/]*$|(?:/|\.pdf|\.html?)$")
_SCAN_BYTES = 1 << 24


def check_limit(what: str, count: int, limit: int) -> None:
    """Refuse input beyond a limit."""
    if count > limit:
        raise InputError(
            f"It has {count:,} {what}; the limit is {limit:,}. Export a shorter period, or "
            "fewer areas or columns."
        )


@contextmanager
def refusing_damage(*signs: type[Exception]) -> Iterator[None]:
    """Turn these errors of a library into an `InputError` which says that the file is damaged."""
    try:
        yield
    except signs as error:
        raise InputError(
            f"It cannot be opened as a workbook, an archive or Parquet ({error}). It may be cut "
            "short or have a password; download it again, or save it as CSV."
        ) from None


def read_content(path: PathLike) -> bytes:
    """A file's bytes, unpacked if it is a gzip file or a ZIP archive of one table.

    The format is recognised by the content, since extensions are often wrong.
    """
    content = read_bytes(path, MAX_BYTES)
    with refusing_damage(*_DAMAGE):
        for _ in range(3):
            packed = io.BytesIO(content)
            if content.startswith(_GZIP):
                content = gzip.GzipFile(fileobj=packed).read(MAX_BYTES + 1)
            elif content.startswith(ZIP) and (member := _member(book := zipfile.ZipFile(packed))):
                content = book.open(member).read(member.file_size)
            else:
                return content
            check_limit("bytes or more when unpacked", len(content), MAX_BYTES)
    raise InputError("It holds archives within archives. Unpack it first.")


def _member(archive: zipfile.ZipFile) -> zipfile.ZipInfo | None:
    """The one table in an archive; None if the archive is a workbook."""
    members = archive.infolist()
    check_limit("bytes when unpacked", sum(member.file_size for member in members), MAX_BYTES)
    if any(re.match(r"xl[/\\]|content\.xml", member.filename) for member in members):
        for member in members:
            if re.search(r"worksheets[/\\][^/\\]*\.xml$", member.filename):
                check_limit("cells in one sheet's range", _extent(archive, member), MAX_SHEET_CELLS)
        return None
    tables = [member for member in members if not _NO_DATA.search(member.filename)]
    if len(tables) != 1:
        raise InputError(
            f"It is a ZIP archive of {listed(archive.namelist(), 12)}, and not of one table. "
            "Unpack it, and give the files that hold the series."
        )
    return tables[0]


def _extent(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> int:
    """A sheet's rows times its columns, up to its farthest cell.

    The workbook reader allocates that whole range, so one stray cell far away could exhaust memory.
    """
    height, width = 0, 26
    with archive.open(member) as sheet:
        while chunk := sheet.read(_SCAN_BYTES):
            # A cell with formatting but no value is a self-closing tag, and is not allocated.
            for letters in set(re.findall(rb' r="([A-Z]{2,3})\d+"[^>/]*>', chunk)):
                place = sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))
                width = max(width, place)
            rows = re.findall(rb' r="[A-Z]+(\d{1,9})"[^>/]*>', chunk[-(1 << 16) :])
            height = max([height, *map(int, rows)])
    return height * width


def parquet_frame(content: bytes) -> pd.DataFrame:
    """Read a Parquet file, after checking that it will fit within the limits."""
    require_extra("parquet", "pyarrow", "Reading Parquet")
    import pyarrow.parquet

    with refusing_damage(pyarrow.ArrowException, OSError):
        meta = pyarrow.parquet.read_metadata(io.BytesIO(content))
        stored = sum(meta.row_group(group).total_byte_size for group in range(meta.num_row_groups))
        check_limit("rows", meta.num_rows, MAX_ROWS)
        # A repeated number is stored once but takes 8 bytes a row when read. Texts stay shared.
        unpacked = max(stored, 8 * meta.num_rows * meta.num_columns)
        check_limit("bytes when unpacked", unpacked, MAX_BYTES)
        texts = [column.path for column in meta.schema if column.physical_type == "BYTE_ARRAY"]
        return pd.read_parquet(io.BytesIO(content), read_dictionary=texts)


def find_encoding(content: bytes) -> str:
    """The encoding of a text, from its byte order mark or else guessed from its bytes."""
    if marked := marked_encoding(content):
        return marked
    first = None if content.isascii() else re.search(rb"[\x80-\xff]", content)
    sample = content[max(0, first.start() - 200) :][: 1 << 16] if first else b""
    as_utf8 = codecs.getincrementaldecoder("utf-8")("replace").decode(sample)
    if 4 * as_utf8.count("\ufffd") <= len(re.findall(r"[^\0-\x7f]", as_utf8)):
        return "utf-8"
    # Detectors guess badly from the few scattered accents of a Western table.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if sum(map(len, runs)) < 1.5 * len(runs):
        return "cp1252"
    import charset_normalizer

    usual = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "gb18030", "cp932", "cp949", "big5"]
    worded = b" ".join(re.findall(rb"[A-Za-z]*[\x80-\xff][\x40-\xff]*", sample)[:200])
    guess = charset_normalizer.from_bytes(worded, cp_isolation=usual).best()
    return guess.encoding if guess else "cp1252"
