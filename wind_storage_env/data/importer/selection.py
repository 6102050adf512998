"""Picking one series out of a table: its rows and its column."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from wind_storage_env.data.importer.cells import Floats, Rows, cell_text, folded, tidy, words
from wind_storage_env.data.importer.numbers import holds_numbers
from wind_storage_env.data.importer.options import Log, Options, listed
from wind_storage_env.data.importer.table import SHEET, Column, Table
from wind_storage_env.data.importer.time_columns import holds_dates, is_part_of_time
from wind_storage_env.data.importer.units import PRICE_WORDS, unit_in_name
from wind_storage_env.errors import InputError

Role = Literal["wind", "price", "imbalance", "forecast", "short", "long"]
WIND_ROLES = ("wind", "forecast")

_IDENTIFIER = re.compile(
    r"(?:\b|pt|node)(?:id|no|nr|number|code|index|record|version|area|zone|node|site|turbine)$"
    r"|^(?:unnamed|column \d+$)"
)
_WIND = re.compile(r"wind|vind|eolic|eolien|wiatr|tuuli")
_OUTPUT = re.compile(r"power|output|generat|produ[ck]|energy|leistung|erzeug|electricity")
_NOT_OUTPUT = re.compile(
    r"speed|direction|geschw|richtung|gust|theoret|capacity|curtail|reactive"
    r"|solar|thermal|availab|window|\b(?:dir|std|min|max)\b"
)
_FORECAST = re.compile(r"forecast|prognos|predict|vorhersage|prevision|\b(?:fc|fcst)\b")
_IMBALANCE = re.compile(r"imbalanc|balancing|ubalance|ausgleich|rebap")


def filter_rows(table: Table, options: Options, log: Log) -> Table:
    """The rows that pass every `where`."""
    said = []
    for name, value in options.where.items():
        column = table.find(name, options.flag("where"))
        codes, texts = pd.factorize(table.cells(column))
        wanted = tidy(cell_text(value)).strip()
        for spelling in (str, str.casefold, _as_label):
            if len(hits := np.flatnonzero([spelling(text) == spelling(wanted) for text in texts])):
                break
        else:
            raise InputError(
                f"No row has {wanted!r} in column {column.name!r}. The choices for "
                f"{options.flag('where')} are: {listed(sorted(set(texts) - {'', column.name}))}."
            )
        table = table.only(np.isin(codes, hits))
        said.append(f"{column.name} = {texts[hits[0]]}")
    if said:
        log.facts["Filter"] = ", ".join(said)
    return table


def _as_label(text: str) -> str:
    """So that 706 finds 706.0, and "dk 1" finds DK1."""
    return folded(re.sub(r"(?<=\d)[.,]0+$", "", text)) if not text.startswith("-") else text


def value_columns(table: Table, time_columns: Sequence[Column]) -> list[Column]:
    """The columns that may hold a series: numbers that are neither times nor identifiers."""
    numeric = [
        column
        for column in table.columns
        if column not in time_columns
        and column.name != SHEET
        and holds_numbers(table, column)
        and not holds_dates(table.samples[column])
    ]
    return [column for column in numeric if not _is_counter(table, column)] or numeric


def _is_counter(table: Table, column: Column) -> bool:
    is_named_so = _IDENTIFIER.search(words(column.name)) or is_part_of_time(column)
    is_whole = all(re.fullmatch(r"\d+(\.0)?|\D+", cell) for cell in table.samples[column])
    return bool(is_named_so and is_whole and not unit_in_name(column.name))


def columns_for(role: Role, candidates: Sequence[Column]) -> list[Column]:
    """The candidates whose names fit a role best."""
    names = {column: words(column.name) for column in candidates}
    units = {column: unit_in_name(column.name) for column in candidates}
    priced = [c for c, unit in units.items() if unit and unit.quantity == "price"]
    imbalance = [
        c for c in candidates if _IMBALANCE.search(names[c]) and (c in priced or not units[c])
    ]
    if role == "imbalance":
        return imbalance
    if role in ("short", "long"):
        return [column for column in imbalance if role in names[column].split()]
    if role == "price":
        spot = [column for column in priced if column not in imbalance]
        spot = [column for column in spot if not _FORECAST.search(names[column])] or spot
        return [column for column in spot if PRICE_WORDS.search(names[column])] or spot
    possible = [
        column
        for column, unit in units.items()
        if not _NOT_OUTPUT.search(names[column])
        and bool(_FORECAST.search(names[column])) == (role == "forecast")
        and (unit is None or unit.quantity in ("power", "energy"))
    ]
    wind = [column for column in possible if _WIND.search(names[column])]
    output = wind or [column for column in possible if _OUTPUT.search(names[column])]
    if role == "forecast":
        return output or [c for c in possible if units[c] and names[c].startswith(role)]
    return output


def choose_column(
    table: Table, time_columns: Sequence[Column], role: Role | None, options: Options
) -> Column:
    """The column that the user named, or the only one that can be meant."""
    if options.column is not None:
        return table.find(options.column, options.flag("column"))
    filtered = [table.find(name, options.flag("where")) for name in options.where]
    candidates = value_columns(table, [*time_columns, *filtered])
    fitting = (role and columns_for(role, candidates)) or candidates
    if len(fitting) == 1:
        if role == "wind" and _FORECAST.search(words(name := fitting[0].name)):
            raise InputError(
                f"Column {name!r} is named like a forecast, and the wind must be measured. If it "
                f"is, give {options.flag('column', name)}."
            )
        return fitting[0]
    if not fitting:
        names = listed([column.name for column in table.columns])
        raise InputError(f"No column beside the time holds numbers. The columns are: {names}.")
    raise InputError(
        f"Several columns could hold the {role or 'values'}: "
        f"{listed([column.name for column in fitting])}. Choose one, as in "
        f"{options.flag('column', fitting[0].name)}."
    )


def refuse_mixed_series(
    table: Table, earlier: Rows, later: Rows, time_columns: Sequence[Column], options: Options
) -> None:
    """Raise if some label tells apart pairs of rows that have the same time."""
    values = value_columns(table, time_columns)
    repeats = np.bincount(earlier)
    labels: list[tuple[Column, list[str]]] = []
    for column in table.columns:
        sample = table.samples[column]
        # Whole numbers can be labels, but it takes several times to tell them from amounts.
        may_label = all(map(str.isdigit, sample)) and np.count_nonzero(repeats) > 2
        is_amount = column in values and (unit_in_name(column.name) or not may_label)
        if is_amount or column in time_columns or not len(sample) or holds_dates(sample):
            continue
        codes, texts = pd.factorize(table.cells(column))
        # A label has about one value for each of the rows that share a time.
        is_label = len(texts) <= (repeats.max() + 1) * (1 if column in values else 2)
        if is_label and 2 * np.count_nonzero(codes[earlier] != codes[later]) >= len(later):
            labels.append((column, sorted(set(texts) - {""})))
    if labels:
        labels.sort(key=lambda label: holds_numbers(table, label[0]))
        held = "; ".join(f"{column.name!r} has {listed(texts)}" for column, texts in labels[:3])
        column, choices = labels[0]
        raise InputError(
            f"It holds several series for the same times: {held}. Choose one, as in "
            f"{options.where_flag(column.name, choices[0])}."
        )


def repeated_rows(keys: Floats) -> tuple[Rows, Rows]:
    """For every row whose key has occurred before: the first such row, and the row itself."""
    codes, _ = pd.factorize(keys, use_na_sentinel=False)
    first = np.unique(codes, return_index=True)[1][codes]
    later = np.flatnonzero(first != np.arange(len(codes)))
    return first[later], later
