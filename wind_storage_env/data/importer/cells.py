"""Helpers for cells and column names.

Every source is converted to text, so that one set of rules reads them all. The shape of a cell is
its text with every digit replaced by 0, such as "00.00.0000". A million dates or numbers have only
a few dozen shapes, so patterns are matched once for each shape and not for each cell.
"""

import datetime
import decimal
import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# A column's texts, row numbers, one flag for each row, and one number for each row.
Cells = NDArray[np.object_]
Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]

SUMMARY_WORDS = re.compile(
    r"\b(?:(?:sub)?total|sum|summe|gesamt|i alt|average|avg|mean|min|max|minimum|maximum)\b"
)

_REALS = (float, decimal.Decimal)
_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
# Superscripts go first, or normalising would turn a footnote mark into a digit.
_TYPOGRAPHY = str.maketrans("\u2212–—\u2010\u2011’¹²³", "-----'^^^", "\ufeff\u200b\u200e\u200f")
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})|[\W_]+")


def tidy(text: str) -> str:
    """Replace typographic minus signs, no-break spaces and full-width digits by plain ones."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text.translate(_TYPOGRAPHY))


def one_line(text: str) -> str:
    """A name made `tidy`, with single spaces between its words."""
    return " ".join(tidy(text).replace("\0", "").split())


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """A name as lower-case words without accents: "HourUTC" gives "hour utc"."""
    letters = unicodedata.normalize("NFKD", name)
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(_WORD_BREAK.sub(" ", plain).casefold().split())


def folded(name: str) -> str:
    """A name without case, spaces or punctuation, so that its different spellings compare equal."""
    return words(name).replace(" ", "")


def as_cells(texts: Sequence[str]) -> Cells:
    """The texts as an object array, which does not copy the strings."""
    return np.array(texts, dtype=object)


def shape_of(text: str) -> str:
    """The text with every digit replaced by 0."""
    return text.encode(errors="replace").translate(_ZEROS).decode()


def by_shape(cells: Cells) -> Iterator[tuple[str, Rows]]:
    """Each distinct shape with the rows that have it, in order of first appearance."""
    if len(cells):
        yield from by_value(as_cells(shape_of("\0".join(cells)).split("\0")))


def by_value(cells: Cells) -> Iterator[tuple[str, Rows]]:
    """Each distinct text with the rows that have it, in order of first appearance."""
    codes, values = pd.factorize(cells)
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes)))
    return zip(values, groups, strict=False)


def plain_numbers(cells: Cells) -> Floats:
    """Cells such as 12 and 0,5 as numbers, and all others as NaN."""
    codes, texts = pd.factorize(cells)
    numbers = pd.to_numeric(as_cells([text.replace(",", ".") for text in texts]), errors="coerce")
    return np.where(np.isfinite(numbers), numbers, np.nan)[codes]


def cell_text(value: object) -> str:
    """A value from a workbook or a DataFrame as text that can be read in only one way."""
    if isinstance(value, str):
        return value
    if isinstance(value, _REALS):
        text = repr(float(value)).removesuffix(".0")
        # With a fourth decimal, 1.234 cannot be taken for a thousand.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, datetime.timedelta):
        minutes = round(value / datetime.timedelta(minutes=1))
        return f"{minutes // 60:02}:{minutes % 60:02}"
    return str(value)
