"""Numbers as people write them: decimal and thousands marks, signs, units and placeholders."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from wind_storage_env.data.importer.cells import Cells, Floats, Rows, by_shape, shape_of
from wind_storage_env.data.importer.options import Log, Options, counted, listed
from wind_storage_env.data.importer.table import Column, Table
from wind_storage_env.data.importer.units import is_only_unit, parse_unit
from wind_storage_env.errors import InputError
from wind_storage_env.scenario.sections import MAX_MAGNITUDE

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
    """Where the digits of a cell are, and which decimal marks they could be written with."""

    digits: slice
    negative: bool
    marks: str
    unit: str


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


def read_numbers(
    table: Table, column: Column, options: Options, log: Log
) -> tuple[Floats, set[str]]:
    """A column's values, NaN where missing, and the units typed beside them."""
    cells = table.cells(column)
    groups: list[tuple[NumberShape, Rows]] = []
    placeholders: dict[str, int] = {}
    for shape, rows in by_shape(cells):
        form = number_shape(shape)
        if form and (not form.unit or parse_unit(form.unit)):
            groups.append((form, rows))
        elif _INFINITY.fullmatch(shape) or ("0" in shape and not shape.startswith("#")):
            raise InputError(
                f"{table.cell(column, rows[0])} is not a finite number. Correct the cell or empty "
                f"it, or choose another column with {options.flag('column')}."
            )
        elif shape:
            placeholders[cells[rows[0]]] = len(rows)
    if placeholders:
        log.notes.append(
            f"{counted(sum(placeholders.values()), 'cell')} of {column.name!r} with "
            f"{listed(list(placeholders), 6)} in place of a number: taken as missing."
        )
    usual_mark = _decimal_mark(table, column, cells, groups, options)
    values = np.full(len(cells), np.nan)
    for form, rows in groups:
        mark = usual_mark if usual_mark in form.marks else form.marks
        if mark != usual_mark and options.decimal:
            raise InputError(
                f"{table.cell(column, rows[0])} contradicts {options.flag('decimal', usual_mark)}."
            )
        plain = str.maketrans(mark, ".", "' " + ".,".replace(mark, ""))
        texts = "\0".join([cell[form.digits] for cell in cells[rows]]).translate(plain).split("\0")
        values[rows] = np.array(texts, dtype=float) * (-1 if form.negative else 1)
    if len(absurd := np.flatnonzero(np.abs(values) > MAX_MAGNITUDE)):
        raise InputError(
            f"{table.cell(column, absurd[0])} is larger in size than the limit, {MAX_MAGNITUDE:g}. "
            "If it stands for a missing value, empty the cell."
        )
    return values, {form.unit for form, _ in groups if form.unit}


def _decimal_mark(
    table: Table,
    column: Column,
    cells: Cells,
    groups: list[tuple[NumberShape, Rows]],
    options: Options,
) -> str:
    """The mark by which to read cells such as 1.234, which allow both."""
    if options.decimal:
        return options.decimal
    texts = [(cells[rows[0]][form.digits], rows[0]) for form, rows in groups if len(form.marks) > 1]
    doubtful = [(text, row) for text, row in texts if re.search("[.,]", text)]
    if not doubtful:
        return "."
    shown = _marks_shown(cells[np.concatenate([rows[:2000] for _, rows in groups])])
    shown = shown or _marks_shown(cell for sample in table.samples.values() for cell in sample)
    if len(shown) == 1:
        return shown.pop()
    # 987 among cells like 1.234 suggests thousands, even where commas part the cells.
    whole_hundreds = any(len(text) == 3 and text.isdigit() for text, _ in texts)
    marks = set(re.findall("[.,]", "".join(text for text, _ in doubtful)))
    if not shown and table.separator == "," and marks == {"."} and not whole_hundreds:
        return "."
    # Decimals would be padded to 987.000, or else trimmed to 1.23 in one cell of ten.
    if not shown and whole_hundreds and len(marks) == 1:
        marked = {cell for cell in cells[:20_000] if marks & set(cell)}
        if len(marked) >= _PROOF_OF_THOUSANDS:
            return "," if marks == {"."} else "."
    raise InputError(
        f"In {table.cell(column, doubtful[0][1])} the mark may part decimals or thousands. Name "
        f"the decimal mark: {options.flag('decimal', '.')} or {options.flag('decimal', ',')}."
    )


def _marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves."""
    shown = set()
    for cell in {re.sub(r"^-?0(?=[.,]\d{3}$)", "0000", cell) for cell in set(cells)}:
        form = number_shape(shape_of(cell))
        if form and len(form.marks) == 1:
            shown.add(form.marks)
    return shown
