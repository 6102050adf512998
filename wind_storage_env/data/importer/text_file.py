"""Delimited text: its encoding, its separator and its rows."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator

from wind_storage_env._files import marked_encoding
from wind_storage_env.data.importer.header import HEAD_ROWS, NumberedRow, data_likeness
from wind_storage_env.data.importer.limits import MAX_ROWS, check_limit
from wind_storage_env.data.importer.options import Log, Options
from wind_storage_env.errors import InputError

# The comma comes late because it may be a decimal mark, and the space because it is in dates.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_OTHER_FORMATS = {
    r"\x1f|BZh|7z|Rar!": "a compressed archive. Unpack it first",
    r"%PDF": "a PDF document. Download the data as CSV or XLSX",
    r"PAR1|.HDF|CDF[\x01\x02]": "a binary data file. Save it as CSV, or pass a DataFrame",
    r"(?i:<(!doctype|html|\?xml|table))": "a web page or XML. Download the data as CSV or XLSX",
    r'\[\s*[{\[]|\{\s*"': "JSON. Download the data as CSV or XLSX, or pass a DataFrame",
}
_LONGEST_HEAD_LINE = 1 << 20


def read_text(content: bytes, options: Options, log: Log) -> tuple[Iterator[NumberedRow], str]:
    """The rows of a CSV or TSV file with their line numbers, and its separator."""
    encoding = str(options.encoding or marked_encoding(content) or _unmarked_encoding(content))
    try:
        text = io.TextIOWrapper(io.BytesIO(content), encoding, errors="replace")
        head = list(
            itertools.islice(iter(lambda: text.readline(_LONGEST_HEAD_LINE), ""), HEAD_ROWS)
        )
    except (LookupError, UnicodeError):
        raise InputError(
            f"{options.flag('encoding')} is {options.encoding or encoding!r}, which is not this "
            "file's encoding. Usual ones are utf-8, utf-16, cp1252 and cp1250."
        ) from None
    opening = "".join(head).strip()
    if not opening:
        raise InputError("It is empty. Download or export it again.")
    for signature, advice in _OTHER_FORMATS.items():
        if re.match(signature, opening) or re.match(signature, head[0]):
            raise InputError(f"It is {advice}.")
    check_limit("lines", max(content.count(b"\n"), content.count(b"\r")), MAX_ROWS)
    separator = max(_SEPARATORS, key=lambda candidate: _merit(head, candidate))
    log.facts["Format"] = f"{encoding.removesuffix('-sig')} text with {_SEPARATORS[separator]}"
    return _rows(itertools.chain(head, text), separator), separator


def _unmarked_encoding(content: bytes) -> str:
    if content.isascii():
        return "utf-8"
    first = re.search(rb"[\x80-\xff]", content)
    start = max(0, first.start() - 200) if first else 0
    sample = content[start : start + (1 << 16)]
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


def _merit(head: list[str], separator: str) -> float:
    """How well a separator splits the first lines into rows of times and numbers."""
    try:
        merit = data_likeness([row for _, row in _rows(head, separator, whole=False)])
    except InputError:
        return 0.0
    return merit / 4 if separator == " " else merit


def _rows(lines: Iterable[str], separator: str, whole: bool = True) -> Iterator[NumberedRow]:
    if separator == " ":
        lines = map(str.strip, lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            # A quote that is never closed would swallow the rows after it.
            if whole and reader.line_num > line and _holds_rows(row, separator):
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"Line {line:,} opens a quote that is not closed, or is not a row of a table."
        ) from None


def _holds_rows(row: list[str], separator: str) -> bool:
    row_of_numbers = re.compile(rf"\n[^\n]*\d{re.escape(separator)}[^\n]*\d")
    return any(row_of_numbers.search(cell) for cell in row)
