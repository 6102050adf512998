"""Finding a column's unit, and converting its values to MW or to prices per MWh.

Wind speeds are converted to MW by a power curve.
"""

import numbers
import re
from collections.abc import Sequence

import numpy as np

from wind_storage_env._files import PathLike
from wind_storage_env.errors import InputError
from wind_storage_env.scenario.declarations import MAX_MAGNITUDE

from ..cells import Floats, words
from ..dialogue import Dialogue, listed
from ..tables.opening import read_table
from ..tables.table import Column, Table
from ..times.seconds import HOUR
from .numbers import holds_numbers, read_numbers
from .selection import WIND_ROLES, Role, value_columns
from .unit_names import (
    PRICE_WORDS,
    Unit,
    is_only_unit,
    is_scaled,
    parse_multiple,
    parse_unit,
    unit_in_name,
)

_EXAMPLES = "MW, kW, MWh, kWh, EUR/MWh, ct/kWh or m/s"
_UNIT_KEYS = r"units?|einheit|enhed|enhet|uom|unidad|unite"
_VOLUME_WORDS = re.compile(r"vol|power|generat|produ|energ|load|demand")
# In a title, "50 MW" and "capacity (MW)" are the size of the plant and not the unit.
_UNIT_IN_TITLE = re.compile(r"(?:[(\[]|\bin |^|, )([^\d()\[\],]{1,12})(?:[)\],.]|$)")
_SIZE_WORDS = re.compile(r"(?i)capacit|rated|install|nominal|nenn|size|limit|cut.?(?:in|out)")
_CODES_FOR_MISSING = (99.0, 99.9, 99.99, 999.0, 999.9, 9999.0, 9999.9, 99999.0, 999999.0)
# Spot prices per MWh are seldom so low in any currency, and per kWh seldom higher.
_LOWEST_PRICE_LEVEL = 3.0
# In m/s. The windiest sites average about 15.
_HIGHEST_MEAN_SPEED, _STORM, _FASTEST = 20.0, 60.0, 120.0
CUT_IN, RATED_SPEED, CUT_OUT = 3.0, 12.0, 25.0


def find_unit(
    table: Table, column: Column, in_cells: set[str], role: Role | None, user: Dialogue
) -> Unit | None:
    """The unit from the user, the cells, the column's name, a column of units or the rows above."""
    is_price, subject = role not in (None, *WIND_ROLES), f"Column {column.name!r}"
    unit, source = _stated_unit(table, column, in_cells, is_price, user)
    question = f"{subject} does not say its unit. Give {user.flag('unit')}, such as {_EXAMPLES}."
    if user.unit is not None:
        stated, unit, source = unit, parse_multiple(str(user.unit)), "as given"
        question = f"{user.flag('unit')} is {user.unit!r}; use one such as {_EXAMPLES}."
        is_plain = stated and stated.per_energy and not is_scaled(column.name)
        if unit and stated and is_plain and unit.scale != stated.scale:
            user.warn(f"The unit is taken as {unit.label}, although the file says {stated.label}.")
    elif is_scaled(column.name):
        unit = None
        question = (
            f"{subject} may hold multiples or shares of a unit. Say what a value of 1 stands for, "
            f"as in {user.flag('unit', 'MWh')} or {user.flag('unit', '0.5 MW')}."
        )
    elif not unit and role and [one.name for one in table.columns] == ["time_utc", "value"]:
        unit = Unit("price", 1.0, "currency/MWh") if is_price else Unit("power", 1.0, "MW")
        source = "as `import` writes it"
    elif not unit and is_price:
        unit = Unit("price", 1.0, "currency/MWh", per_energy=False)
    if unit is None:
        user.ask(question, "unit")
    elif role and is_price != (unit.quantity == "price"):
        raise InputError(
            f"{subject} is in {unit.label}, so it cannot be the {role}. Check which file is which, "
            f"or give {user.flag('column')}."
        )
    else:
        user.facts["Unit"] = f"{unit.label} ({source if unit.per_energy else 'per MWh is assumed'})"
    return unit


def _stated_unit(
    table: Table, column: Column, in_cells: set[str], is_price: bool, user: Dialogue
) -> tuple[Unit | None, str]:
    """The unit that the file states for a column, if any, and where it does, for the summary."""
    keyed = [one for one in table.columns if re.search(rf"\b(?:{_UNIT_KEYS})$", words(one.name))]
    in_column = {text for other in keyed for text in set(table.cells(other))}
    above = [
        text
        for key, text in table.stated(rf"{_UNIT_KEYS}|(?:values|figures)(?: are)? in")
        if _may_describe(re.split("[,;]", key)[-1], column, table)
    ]
    context, titles = column.context, _title_units(table, column)
    places: dict[str, Sequence[Unit | None]] = {
        "the cells": [parse_unit(text) for text in in_cells],
        "the column's name": [unit_in_name(column.name)],
        "a column of units": [parse_unit(text) for text in in_column if not is_scaled(text)],
        "the row above its name": [] if is_scaled(context) else [unit_in_name(context)],
        "the rows above": [parse_unit(text) for text in above if not is_scaled(text)],
        "the title": [unit for unit in titles if unit.quantity == "price" or not is_price],
    }
    vague, vague_source = None, ""
    for place, found in places.items():
        units = {(unit.scale, unit.currency): unit for unit in found if unit}
        if len(units) > 1 and place not in ("the rows above", "the title"):
            labels = listed(sorted(unit.label for unit in units.values()))
            fix = "Convert the cells to one" if in_cells else f"Keep one with {user.flag('where')}"
            raise InputError(f"Column {column.name!r} mixes units: {labels}. {fix}.")
        if len(units) == 1:
            (unit,) = units.values()
            # "Price" or "€" shows the quantity, but another place may say what it is per.
            if not unit.per_energy:
                vague, vague_source = vague or unit, vague_source or f"from {place}"
            elif vague is None or unit.quantity == "price":
                return unit, f"from {place}"
    return vague, vague_source


def _may_describe(remark: str, column: Column, table: Table) -> bool:
    """Whether a remark may be about this column, and not the plant's size or another column."""
    said = f" {words(remark)} "
    names = [words(other.name) for other in value_columns(table, [column])]
    names_other = any(f" {name} " in said for name in names if not re.fullmatch(_UNIT_KEYS, name))
    names_this = any(f" {word} " in said for word in words(column.name).split())
    return not _SIZE_WORDS.search(remark) and (names_this or not names_other)


def _title_units(table: Table, column: Column) -> list[Unit]:
    """The units in the rows above that could be this column's."""
    name, texts = words(column.name), []
    for row in table.preamble:
        texts += [cell for cell in row if "/" in cell and re.search("(?i)wh", cell)]
        found = [t for cell in row for t in _UNIT_IN_TITLE.findall(cell) if is_only_unit(t)]
        if found and not is_scaled(title := " ".join(row)) and _may_describe(title, column, table):
            texts += found
    units = [unit for unit in map(parse_unit, texts) if unit and unit.per_energy]
    if re.search(r"speed|geschw|hastighed", name):
        return [unit for unit in units if unit.quantity == "speed"]
    if _VOLUME_WORDS.search(name) and not PRICE_WORDS.search(name):
        return [unit for unit in units if unit.is_output]
    priced = [unit for unit in units if unit.quantity == "price"]
    is_wind = "wind" in name and not PRICE_WORDS.search(name)
    return [unit for unit in units if unit not in priced] if is_wind else priced or units


def checked_values(values: Floats, unit: Unit, name: str, user: Dialogue) -> Floats:
    """The values, with codes for missing data and impossible wind speeds replaced by NaN.

    It also asks about prices that are so low that they may be per kWh.
    """
    level = float(np.nanquantile(np.abs(values), 0.9)) * unit.factor
    if not unit.per_energy and 0 < level < _LOWEST_PRICE_LEVEL:
        per_kwh, per_mwh = (user.flag("unit", f"{unit.currency or 'EUR'}/{x}Wh") for x in "kM")
        user.ask(
            f"The prices in {name!r} are mostly below {level:.2g}, so they may be per kWh. Give "
            f"{per_kwh} or {per_mwh}, or ct/kWh if they are cents.",
            "unit",
        )
    values = _without_missing_codes(values, unit, user)
    if unit.quantity != "speed":
        return values
    speeds, tenths = values * unit.factor, user.flag("unit", "0.1 m/s")
    fix = f"Check the column and its unit. If the speeds are in tenths, give {tenths}."
    if (odd := (speeds < 0) | (speeds > _FASTEST)).any():
        fault = f"A wind speed is {speeds[odd][0]:g} m/s; it must be from 0 to {_FASTEST:g}"
        user.bad_rows(odd.sum(), len(speeds), fault, fix)
    speeds = speeds[np.isfinite(speeds) & ~odd]
    if len(speeds) and speeds.mean() > _HIGHEST_MEAN_SPEED:
        user.warn(f"No site averages {speeds.mean():.0f} m/s. {fix}")
    elif speeds.max(initial=0) > _STORM:
        user.warn(f"A wind speed of {speeds.max():g} m/s is kept, but is hardly possible.")
    return np.where(odd, np.nan, values)


def _without_missing_codes(values: Floats, unit: Unit, user: Dialogue) -> Floats:
    """Values with codes such as −999 made missing, where they lie far from all real values."""
    coded = np.isin(np.abs(values), _CODES_FOR_MISSING)
    if not coded.any():
        return values
    others = values[~coded & np.isfinite(values)]
    low, high = others.min(initial=-10), others.max(initial=100)
    far = coded & ((values > 5 * high) | (values < 5 * low))
    if unit.quantity == "price":
        # Markets do reach caps and floors such as 9999 and −999.
        kept = values[far & (np.abs(values) >= 999) & (values > -9999) & (values < 99999)]
        if len(kept):
            user.warn(f"Prices of {kept[0]:g} are kept, but may stand for missing ones.")
        far &= (values <= -9999) | (values >= 99999)
    codes = listed([f"{code:g}" for code in np.unique(values[far])])
    user.note_count(far, "value", f"of {codes}: taken as missing.")
    return np.where(far, np.nan, values)


def to_rates(values: Floats, lengths: Floats, unit: Unit, user: Dialogue) -> Floats:
    """Convert each row's value to mean MW, or to a price per MWh. `lengths` are in seconds.

    This must come before averaging, since the mean output is not the output at the mean wind speed.
    """
    rates = values * unit.factor
    if unit.quantity == "speed":
        return _output(rates, user)
    if user.power_curve is not None or user.rated_power is not None:
        raise InputError(
            f"{user.flag('power_curve')} and {user.flag('rated_power')} are for wind "
            f"speeds, and the column is in {unit.label}. Leave them out."
        )
    if unit.quantity == "energy":
        rates = rates * (HOUR / lengths)
    if (np.abs(rates) > MAX_MAGNITUDE).any():
        raise InputError(
            f"In {unit.label}, a value comes to more than {MAX_MAGNITUDE:g} MW or per MWh. Check "
            f"the unit, or give {user.flag('unit')}."
        )
    return rates


def _output(speeds: Floats, user: Dialogue) -> Floats:
    """The MW at each wind speed: by the user's curve, by a generic one, or as the speed cubed."""
    rated = user.rated_power
    if rated is not None and not (isinstance(rated, numbers.Real) and 0 < rated <= MAX_MAGNITUDE):
        raise InputError(f"{user.flag('rated_power')} is {rated!r}; it must be MW above 0.")
    if user.power_curve is not None:
        whole = Dialogue(flag_prefix=user.flag_prefix, decimal=user.decimal, rated_power=rated)
        with whole.for_source(f"Power curve {user.power_curve}") as curve:
            curve_speeds, powers = _read_curve(user.power_curve, curve)
        whole.refuse_if_open()
        powers = powers * (rated / powers.max() if rated else 1)
        user.facts["Output"] = f"by the curve in {user.power_curve}, up to {powers.max():g} MW"
        return np.interp(speeds, curve_speeds, powers, left=0, right=0)
    if rated:
        user.facts["Output"] = (
            f"by a generic curve: cubic from {CUT_IN:g} m/s to {rated:g} MW at {RATED_SPEED:g} "
            f"m/s, and 0 above {CUT_OUT:g} m/s"
        )
        share = np.clip((speeds**3 - CUT_IN**3) / (RATED_SPEED**3 - CUT_IN**3), 0, 1)
        return np.where(speeds > CUT_OUT, 0.0, rated * share)
    user.note(
        "The speed is cubed, as in the paper, and m³/s³ are read as MW. For a real farm give "
        f"{user.flag('rated_power')} or {user.flag('power_curve')}."
    )
    return speeds**3


def _read_curve(path: PathLike, user: Dialogue) -> tuple[Floats, Floats]:
    """Speeds in m/s, ascending, and powers in MW, or in any unit if they are to be scaled."""
    table = read_table(path, user)
    columns = [column for column in table.columns if holds_numbers(table, column)][:2]
    if len(columns) < 2:
        raise InputError("It must have a column of speeds and then one of powers.")
    speeds, powers = (read_numbers(table, column, user)[0] for column in columns)
    speed_unit, power_unit = (unit_in_name(column.name) for column in columns)
    is_power = power_unit is not None and power_unit.quantity == "power"
    if (speed_unit and speed_unit.quantity != "speed") or not (is_power or user.rated_power):
        raise InputError(
            "It must have a column of speeds and then one of powers that names its unit, as in "
            f"'speed (m/s),power (kW)'. For shares of the peak, give {user.flag('rated_power')}."
        )
    if faults := [note for note in user.notes if "bad row" in note]:
        raise InputError(f"{faults[0]} A curve must be whole; correct it.")
    known = np.isfinite(speeds + powers)
    speeds, powers = speeds[known], powers[known]
    if len(speeds) < 2 or (np.diff(speeds) <= 0).any() or powers.min() < 0 or powers.max() == 0:
        raise InputError("Its speeds must ascend, and its powers be 0 or more and not all 0.")
    speed_factor, power_factor = (unit.factor if unit else 1 for unit in (speed_unit, power_unit))
    return speeds * speed_factor, powers * power_factor
