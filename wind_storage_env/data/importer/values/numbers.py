"""Parsing numbers as people write them: with any decimal and thousands marks, signs and units."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from wind_storage_env.scenario.declarations import MAX_MAGNITUDE

from ..cells import Cells, Floats, Rows, by_shape, shape_of
from ..dialogue import Dialogue, counted, listed
from ..tables.table import Column, Table
from .unit_names import is_only_unit, parse_unit

_NUMBER = re.compile(
    r"""(?P<before>[^0.,]{0,12}?)
    (?P<digits>(?:0(?:[0.,' ]*0)?[.,]?|[.,]0+)(?:[eE][+-]?0+)?)
    (?P<after>[^0]{0,16})""",
    re.VERBOSE,
)
# Groups of two come before the last group in Indian numbers.
_WITH_DECIMAL_MARK = {
    mark: re.compile(
        rf"(?:0*|0{{1,3}}(?:[{other}' ]00)*(?:[{other}' ]000)+)(?:[{mark}]0*)?(?:e.*)?"
    )
    for mark, other in (".,", ",.")
}
_PROOF_OF_THOUSANDS = 100
_INFINITY = re.compile(r"(?i)[+-]?(inf(inity)?|∞)")


@dataclass(frozen=True)
class NumberShape:
    """How to read the cells of one shape as numbers.

    `digits` is where the number is in the cell, and `unit` is any text beside it. `marks` holds the
    decimal marks that the shape allows: ".", "," or both.
    """

    digits: slice
    negative: bool
    marks: str
    unit: str


@lru_cache(maxsize=4096)
def number_shape(shape: str) -> NumberShape | None:
    """How to read cells of this shape, or None if they are not numbers."""
    match = _NUMBER.fullmatch(shape)
    if not match:
        return None
    digits = match["digits"].lower()
    marks = "".join(mark for mark, form in _WITH_DECIMAL_MARK.items() if form.fullmatch(digits))
    before, after = match["before"].strip(), match["after"].strip()
    bracketed = before.strip("$€£ ").startswith("(") and after.endswith(")")
    unit = " ".join(f"{before.strip('+-() ')} {after.strip('-() ')}".split()).strip("'( ")
    if not marks or (unit and not is_only_unit(unit)):
        return None
    negative = bracketed or "-" in before or after.startswith("-") or after.endswith("-")
    return NumberShape(slice(*match.span("digits")), negative, marks, unit)


def holds_numbers(table: Table, column: Column) -> bool:
    """Whether most of a column's cells, placeholders aside, are numbers."""
    shapes = [shape for shape in map(shape_of, table.samples[column]) if "0" in shape]
    return 2 * sum(number_shape(shape) is not None for shape in shapes) > len(shapes)


def read_numbers(table: Table, column: Column, user: Dialogue) -> tuple[Floats, set[str]]:
    """A column's values, NaN where missing, and the units typed beside them."""
    cells = table.cells(column)
    groups: list[tuple[NumberShape, Rows]] = []
    placeholders: dict[str, int] = {}
    faults: dict[str, list[int]] = defaultdict(list)
    for shape, rows in by_shape(cells):
        form = number_shape(shape)
        if form and user.decimal and user.decimal not in form.marks:
            faults[f"contradicts {user.flag('decimal', user.decimal)}"] += rows.tolist()
        elif form and (not form.unit or parse_unit(form.unit)):
            groups.append((form, rows))
        elif _INFINITY.fullmatch(shape) or ("0" in shape and not shape.startswith("#")):
            faults["is not a finite number"] += rows.tolist()
        elif shape:
            placeholders[cells[rows[0]]] = len(rows)
    if placeholders:
        user.note(
            f"{counted(sum(placeholders.values()), 'cell')} of {column.name!r} with "
            f"{listed(list(placeholders), 6)} in place of a number: taken as missing."
        )
    usual_mark = user.decimal or _decimal_mark(table, column, cells, groups, user)
    values = np.full(len(cells), np.nan)
    for form, rows in groups:
        mark = usual_mark if usual_mark in form.marks else form.marks
        plain = str.maketrans(mark, ".", "' " + ".,".replace(mark, ""))
        texts = "\0".join([cell[form.digits] for cell in cells[rows]]).translate(plain).split("\0")
        values[rows] = np.array(texts, dtype=float) * (-1 if form.negative else 1)
    if len(absurd := np.flatnonzero(np.abs(values) > MAX_MAGNITUDE)):
        faults[f"is larger in size than the limit, {MAX_MAGNITUDE:g}"] += absurd.tolist()
        values[absurd] = np.nan
    for fault, bad in faults.items():
        fix = "Correct such cells, or empty them."
        user.bad_rows(len(bad), len(cells), f"{table.cell(column, bad[0])} {fault}", fix)
    return values, {form.unit for form, _ in groups if form.unit}


def _decimal_mark(
    table: Table,
    column: Column,
    cells: Cells,
    groups: list[tuple[NumberShape, Rows]],
    user: Dialogue,
) -> str:
    """The decimal mark for cells such as 1.234, which allow both. Ask if no other cell shows it."""
    texts = [(cells[rows[0]][form.digits], rows[0]) for form, rows in groups if len(form.marks) > 1]
    doubtful = [(text, row) for text, row in texts if re.search("[.,]", text)]
    if not doubtful:
        return "."
    shown = _marks_shown(cells[np.concatenate([rows[:2000] for _, rows in groups])])
    shown = shown or _marks_shown(cell for sample in table.samples.values() for cell in sample)
    if len(shown) == 1:
        return shown.pop()
    # 987 among cells like 1.234 suggests a thousands mark, even in a comma-separated file.
    whole_hundreds = any(len(text) == 3 and text.isdigit() for text, _ in texts)
    marks = set(re.findall("[.,]", "".join(text for text, _ in doubtful)))
    if not shown and table.separator == "," and marks == {"."} and not whole_hundreds:
        return "."
    # If the mark were decimal, either 987 would be padded to 987.000, or one cell in ten would lose
    # a final zero, as in 1.23. Many cells with neither prove a thousands mark.
    if not shown and whole_hundreds and len(marks) == 1:
        marked = {cell for cell in cells[:20_000] if marks & set(cell)}
        if len(marked) >= _PROOF_OF_THOUSANDS:
            return "," if marks == {"."} else "."
    user.ask(
        f"In {table.cell(column, doubtful[0][1])} the mark may part decimals or thousands. Name "
        f"the decimal mark: {user.flag('decimal', '.')} or {user.flag('decimal', ',')}.",
        "decimal",
    )
    return "."


def _marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks of the cells that can be read in only one way."""
    shapes = {shape_of(re.sub(r"^-?0(?=[.,]\d{3}$)", "0000", cell)) for cell in set(cells)}
    return {form.marks for form in map(number_shape, shapes) if form and len(form.marks) == 1}
