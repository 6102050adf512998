"""A column's values as MW, MWh or prices per MWh."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from wind_storage_env.data.importer.cells import Floats, words
from wind_storage_env.data.importer.options import Log, Options, counted, listed
from wind_storage_env.data.importer.selection import WIND_ROLES, Role
from wind_storage_env.data.importer.table import Column, Table
from wind_storage_env.data.importer.units import (
    PRICE_WORDS,
    Unit,
    is_scaled,
    parse_multiple,
    parse_unit,
    unit_in_name,
)
from wind_storage_env.errors import InputError

_EXAMPLES = "MW, kW, MWh, kWh, EUR/MWh, ct/kWh or m/s"
_UNIT_KEYS = r"units?|einheit|enhed|enhet|uom|unidad|unite"
_VOLUME_WORDS = re.compile(r"(?i)vol|wind|power|generat|produ|energ|load|demand")
_CODES_FOR_MISSING = (99.0, 99.9, 99.99, 999.0, 999.9, 9999.0, 9999.9, 99999.0, 999999.0)
# Spot prices per MWh are seldom so low in any currency, and per kWh seldom higher.
_LOWEST_PRICE_LEVEL = 3.0


def find_unit(
    table: Table, column: Column, in_cells: set[str], role: Role | None, options: Options, log: Log
) -> Unit:
    """The unit from the user, the cells, the column's name, a column of units or the rows above."""
    stated, source = _stated_unit(table, column, in_cells, options)
    is_wind = role in WIND_ROLES
    if options.unit is not None:
        unit, source = parse_multiple(str(options.unit)), "as given"
        if unit is None:
            raise InputError(
                f"{options.flag('unit')} is {options.unit!r}; use one such as {_EXAMPLES}."
            )
        differs = stated and (stated.quantity, stated.factor) != (unit.quantity, unit.factor)
        if stated and stated.per_energy and differs and not is_scaled(column.name):
            log.warn(f"The unit is taken as {unit.label}, although the file says {stated.label}.")
    elif is_scaled(column.name):
        raise InputError(
            f"Column {column.name!r} may hold multiples or shares of a unit. Say what a value of 1 "
            f"stands for, as in {options.flag('unit', 'MWh')} or {options.flag('unit', '0.5 MW')}."
        )
    elif stated:
        unit = stated
    elif [one.name for one in table.columns] == ["time_utc", "value"] and role:
        unit = Unit("power", 1.0, "MW") if is_wind else Unit("price", 1.0, "currency/MWh")
        source = "as `import` writes it"
    elif role and not is_wind:
        unit = Unit("price", 1.0, "currency/MWh", per_energy=False)
    else:
        raise InputError(
            f"Column {column.name!r} does not say its unit. Give {options.flag('unit')}, such as "
            f"{_EXAMPLES}."
        )
    if role and is_wind == (unit.quantity == "price"):
        raise InputError(
            f"Column {column.name!r} is in {unit.label}, so it cannot be the {role}. Check which "
            f"file is which, or give {options.flag('column')}."
        )
    log.facts["Unit"] = f"{unit.label} ({source if unit.per_energy else 'per MWh is assumed'})"
    return unit


def _stated_unit(
    table: Table, column: Column, in_cells: set[str], options: Options
) -> tuple[Unit | None, str]:
    in_column = {
        text
        for other in table.columns
        if re.search(rf"\b(?:{_UNIT_KEYS})$", words(other.name))
        for text in set(table.cells(other))
    }
    above = {text for _, text in table.stated(rf"{_UNIT_KEYS}|(?:values|figures)(?: are)? in")}
    # A title's MW may be the size of the plant, but its EUR/MWh can only be a unit.
    titles = [parse_unit(cell) for row in table.preamble for cell in row if "/" in cell]
    priced = [unit for unit in titles if unit and unit.quantity == "price" and unit.per_energy]
    is_volume = _VOLUME_WORDS.search(column.name) and not PRICE_WORDS.search(words(column.name))
    places: dict[str, Sequence[Unit | None]] = {
        "the cells": [parse_unit(text) for text in in_cells],
        "the column's name": [unit_in_name(column.name)],
        "a column of units": [parse_unit(text) for text in in_column if not is_scaled(text)],
        "the row above its name": []
        if is_scaled(column.context)
        else [unit_in_name(column.context)],
        "the rows above": [parse_unit(text) for text in above if not is_scaled(text)],
        "the title": [] if is_volume else priced,
    }
    partial: tuple[Unit | None, str] = (None, "")
    for place, found in places.items():
        units = {(unit.quantity, unit.factor, unit.currency): unit for unit in found if unit}
        if len(units) > 1 and place not in ("the rows above", "the title"):
            labels = listed(sorted(unit.label for unit in units.values()))
            raise InputError(
                f"Column {column.name!r} mixes units: {labels}. Keep the rows of one unit with "
                f"{options.flag('where')}."
            )
        if len(units) == 1:
            (unit,) = units.values()
            # "Price" or "€" shows the quantity, but another place may say what it is per.
            if not unit.per_energy:
                partial = partial if partial[0] else (unit, f"from {place}")
            elif partial[0] is None or unit.quantity == "price":
                return unit, f"from {place}"
    return partial


def check_price_level(values: Floats, unit: Unit, column: Column, options: Options) -> None:
    """Stop where prices that do not say what they are per look like prices per kWh."""
    level = float(np.nanquantile(np.abs(values), 0.9)) * unit.factor
    if not unit.per_energy and 0 < level < _LOWEST_PRICE_LEVEL:
        money = unit.currency or "EUR"
        raise InputError(
            f"The prices in {column.name!r} are mostly below {level:.2g}, so they may be per kWh. "
            f"Give {options.flag('unit', f'{money}/kWh')} or "
            f"{options.flag('unit', f'{money}/MWh')}."
        )


def without_missing_codes(values: Floats, unit: Unit, log: Log) -> Floats:
    """Values with codes such as −999 made missing, where they lie far from all real values."""
    coded = np.isin(np.abs(values), _CODES_FOR_MISSING)
    if not coded.any():
        return values
    others = values[~coded & np.isfinite(values)]
    far = coded & (
        (values > 5 * max(others.max(initial=0), 100)) | (values < 5 * others.min(initial=-10))
    )
    if unit.quantity == "price":
        # Markets do reach caps and floors such as 9999 and −999.
        doubtful = far & (np.abs(values) >= 999) & (values > -9999) & (values < 99999)
        if doubtful.any():
            log.warn(f"Prices of {values[doubtful][0]:g} are kept, but may stand for missing ones.")
        far &= (values <= -9999) | (values >= 99999)
    if far.any():
        codes = listed([f"{code:g}" for code in np.unique(values[far])])
        log.notes.append(f"{counted(int(far.sum()), 'value')} of {codes}: taken as missing.")
    return np.where(far, np.nan, values)
