"""Picking one series out of a table: its rows and its column.

A role is what a series is for in a history. "forecast" is the wind's, and "short" and "long" are
the imbalance prices for a shortfall and a surplus.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from wind_storage_env.errors import InputError

from ..cells import SUMMARY_WORDS, Floats, Rows, by_value, cell_text, folded, tidy, words
from ..dialogue import Dialogue, are_few, listed
from ..tables.table import SHEET, Column, Table, matching
from ..times.columns import parts_named
from ..times.stamps import holds_dates
from ..unpacking import MAX_COLUMNS
from .numbers import holds_numbers
from .unit_names import PRICE_WORDS, unit_in_name

Role = Literal["wind", "price", "imbalance", "forecast", "short", "long", "price_forecast"]
WIND_ROLES: tuple[Role, ...] = ("wind", "forecast")
FORECAST_ROLES: tuple[Role, ...] = ("forecast", "price_forecast")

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
FORECAST_WORDS = re.compile(r"forecast|prognos|predict|vorhersage|prevision|\b(?:fc|fcst)\b")
_IMBALANCE = re.compile(r"imbalanc|balancing|ubalance|ausgleich|rebap")
_TURBINE = re.compile(r"turbin|wtg|\bwe[ac]\b|anlage|asset|device")
_TITLES = {
    "forecast": "the wind's forecast",
    "imbalance": "the imbalance price",
    "price_forecast": "a forecast of the price",
}
# Clock changes repeat one hour in 25 at the most; more than this is several series.
_MOST_REPEATS = 0.1


def filter_rows(table: Table, user: Dialogue) -> Table:
    """The rows that pass every `where`."""
    said = []
    for name, value in user.where.items():
        column = table.find(name, user.flag("where"))
        codes, texts = pd.factorize(table.cells(column))
        wanted = tidy(cell_text(value)).strip()
        for spelling in (str, str.casefold, _as_label):
            if len(hits := np.flatnonzero([spelling(text) == spelling(wanted) for text in texts])):
                break
        else:
            raise InputError(
                f"No row has {wanted!r} in column {column.name!r}. The choices for "
                f"{user.flag('where')} are: {listed(sorted(set(texts) - {'', column.name}))}."
            )
        table = table.only(np.isin(codes, hits))
        said.append(f"{column.name} = {texts[hits[0]]}")
    if said:
        user.facts["Filter"] = ", ".join(said)
    return table


def _as_label(text: str) -> str:
    """A label in a loose spelling, so that 706 matches 706.0 and "dk 1" matches DK1."""
    return folded(re.sub(r"(?<=\d)[.,]0+$", "", text)) if not text.startswith("-") else text


def value_columns(table: Table, time_columns: Sequence[Column]) -> list[Column]:
    """The columns that may hold a series: numbers that are neither times nor identifiers."""
    others = [c for c in table.columns if c not in time_columns and c.name != SHEET]
    numeric = [c for c in others if holds_numbers(table, c) and not holds_dates(table.samples[c])]
    return [column for column in numeric if not _is_counter(table, column)] or numeric


def _is_counter(table: Table, column: Column) -> bool:
    is_named_so = _IDENTIFIER.search(words(column.name)) or parts_named(column)
    is_whole = all(re.fullmatch(r"\d+(\.0)?|\D+", cell) for cell in table.samples[column])
    return bool(is_named_so and is_whole and not unit_in_name(column.name))


def columns_for(role: Role, candidates: Sequence[Column]) -> list[Column]:
    """The candidates whose names fit a role best."""
    names = {column: words(column.name) for column in candidates}
    units = {column: unit_in_name(column.name) for column in candidates}
    priced = [c for c, unit in units.items() if unit and unit.quantity == "price"]
    imbalance = [c for c in names if _IMBALANCE.search(names[c]) and (c in priced or not units[c])]
    if role not in WIND_ROLES:
        are_spot = role in ("price", "price_forecast")
        prices = [
            column
            for column in ([c for c in priced if c not in imbalance] if are_spot else imbalance)
            if bool(FORECAST_WORDS.search(names[column])) == (role == "price_forecast")
            and (role not in ("short", "long") or role in names[column].split())
        ]
        return [c for c in prices if are_spot and PRICE_WORDS.search(names[c])] or prices
    possible = [
        column
        for column, unit in units.items()
        if not _NOT_OUTPUT.search(names[column])
        and bool(FORECAST_WORDS.search(names[column])) == (role == "forecast")
        and (unit is None or unit.is_output)
    ]
    wind = [column for column in possible if _WIND.search(names[column])]
    output = wind or [column for column in possible if _OUTPUT.search(names[column])]
    if role == "forecast":
        return output or [c for c in possible if units[c] and names[c].startswith(role)]
    return output


def choose_column(
    table: Table, time_columns: Sequence[Column], role: Role | None, user: Dialogue
) -> Column:
    """The column that the user named, or the only one that can be meant."""
    if user.column is not None:
        return table.find(user.column, user.flag("column"))
    labels = [table.find(one, user.flag("where")) for one in (*user.where, user.sum) if one]
    candidates = value_columns(table, [*time_columns, *labels])
    fitting = (role and columns_for(role, candidates)) or candidates
    if not fitting:
        names = listed([column.name for column in table.columns])
        raise InputError(f"No column beside the time holds numbers. The columns are: {names}.")
    likely = [*columns_for("wind", fitting), *columns_for("price", fitting), *fitting]
    column = min(likely, key=lambda column: unit_in_name(column.name) is None)
    answer = user.flag("column", column.name)
    is_forecast = FORECAST_WORDS.search(words(column.name))
    # In a file of its own, a forecast may have any name. In the wind's or the price's file, it must
    # be named like one, or the actual values could be read as their own forecast.
    must_be_forecast = role in FORECAST_ROLES and "column" in user.other_prefixes
    if len(fitting) > 1:
        names = listed([column.name for column in fitting])
        question = f"Several columns could hold the {role or 'values'}: {names}."
        user.ask(f"{question} Choose one, as in {answer}.", "column", column.name)
    elif (role in ("wind", "price") and is_forecast) or (must_be_forecast and not is_forecast):
        raise InputError(f"{column.name!r} is not named like the {role}. If it is, give {answer}.")
    return column


def unused_notes(names: Sequence[str], ways: Mapping[Role, str]) -> Iterator[str]:
    """Notes that name the unused columns. `ways` says how to supply each missing role."""
    by_advice = defaultdict(list)
    for name in dict.fromkeys(names):
        unit = unit_in_name(name)
        fitting: tuple[Role, ...] = ()
        if (unit and unit.quantity == "price") or _IMBALANCE.search(words(name)):
            fitting = ("imbalance", "price_forecast")
        elif unit.is_output if unit else FORECAST_WORDS.search(words(name)):
            fitting = ("forecast",)
        by_advice[tuple(role for role in fitting if role in ways)].append(name)
    for roles, alike in by_advice.items():
        which = "it" if len(alike) == 1 else "one"
        advice = "".join(f" If {which} is {_TITLES[role]}, {ways[role]}." for role in roles)
        yield f"The model does not use {listed(alike)}.{advice}"


def _turbines(table: Table, user: Dialogue) -> dict[str, Rows]:
    """The rows of each turbine in the column `user.sum`, without totals and stray labels."""
    column = table.find(user.sum, user.flag("sum"))
    found = dict(by_value(table.cells(column)))
    if len(found) > max(len(table) / 2, 2) or len(found) > MAX_COLUMNS:
        raise InputError(
            f"{user.flag('sum')} takes the column that names each row's turbine, and "
            f"{column.name!r} has {len(found):,} different cells."
        )
    others = [label for label in found if not label or SUMMARY_WORDS.search(words(label))]
    if are_few(1, int(np.median(list(map(len, found.values()))))):
        # A label on a single row is a typo. As a turbine, it would make all other hours gaps.
        others += [label for label, rows in found.items() if len(rows) == 1]
    if others and found.keys() - others:
        user.warn(f"Rows whose {column.name!r} is {listed(others)} are not added to the rest.")
        return {label: rows for label, rows in found.items() if label not in others}
    return found


def repeats_often(times: Floats) -> bool:
    """Whether more rows share a time than clock changes and typos could explain."""
    return bool(pd.Index(times).duplicated().mean() > _MOST_REPEATS)


def choose_rows(
    table: Table, times: Floats, time_columns: Sequence[Column], user: Dialogue
) -> tuple[Rows, dict[str, Rows]]:
    """The rows to read, and each turbine's positions among them.

    If a column such as an area tells apart rows with the same time, ask which of its values is
    meant, and continue with the first.
    """
    everything = np.arange(len(table))
    turbines = _turbines(table, user) if user.sum else {"": everything}
    rows = first = next(iter(turbines.values()))
    while repeats_often(times[rows]):
        if not (labels := _labels(table.only(rows), times[rows], time_columns)):
            break
        held = "; ".join(f"{column.name!r} has {listed(texts)}" for column, texts in labels[:3])
        column, (choice, *_) = labels[0]
        question = (
            f"It holds several series for the same times: {held}. Choose one, as in "
            f"{user.where_flag(column.name, choice)}"
        )
        if _TURBINE.search(words(column.name)) and _may_add_up(table, time_columns, user):
            user.ask(f"{question}, or add them up with {user.flag('sum')}.", "sum", column.name)
        else:
            user.ask(f"{question}.", "where", f"{column.name}={choice}")
        rows = rows[table.only(rows).cells(column) == choice]
    return (everything, turbines) if rows is first else (rows, {"": np.arange(len(rows))})


def _may_add_up(table: Table, time_columns: Sequence[Column], user: Dialogue) -> bool:
    """Whether `sum` is still free, and the values may be power or energy."""
    named = matching(user.column, table.columns) if user.column else []
    units = [unit_in_name(column.name) for column in named or value_columns(table, time_columns)]
    return not user.sum and any(unit is None or unit.is_output for unit in units)


def _labels(
    table: Table, times: Floats, time_columns: Sequence[Column]
) -> list[tuple[Column, list[str]]]:
    """The columns that tell apart rows of one time, with their values. Numeric ones come last."""
    first = pd.Series(np.arange(len(times))).groupby(times).transform("first").to_numpy()
    later = np.flatnonzero(first != np.arange(len(times)))
    values, repeats = value_columns(table, time_columns), np.bincount(first[later])
    labels = []
    for column, sample in table.samples.items():
        # Whole numbers can be labels, but it takes several times to tell them from amounts.
        may_label = all(map(str.isdigit, sample)) and np.count_nonzero(repeats) > 2
        is_lone_or_measured = len(values) == 1 or unit_in_name(column.name)
        is_amount = column in values and (is_lone_or_measured or not may_label)
        if is_amount or column in time_columns or not len(sample) or holds_dates(sample):
            continue
        codes, texts = pd.factorize(table.cells(column))
        # A label has about one value for each of the rows that share a time.
        is_label = len(texts) <= (repeats.max() + 1) * (1 if column in values else 2)
        if is_label and 2 * np.count_nonzero(codes[first[later]] != codes[later]) >= len(later):
            labels.append((column, sorted(set(texts) - {""})))
    return sorted(labels, key=lambda label: holds_numbers(table, label[0]))
