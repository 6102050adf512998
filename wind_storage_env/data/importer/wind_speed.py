"""From wind speed to output."""

from __future__ import annotations

import numbers

import numpy as np

from wind_storage_env.data.importer.cells import Floats
from wind_storage_env.data.importer.numbers import holds_numbers, read_numbers
from wind_storage_env.data.importer.options import Log, Options
from wind_storage_env.data.importer.sources import read_table
from wind_storage_env.data.importer.units import unit_in_name
from wind_storage_env.errors import InputError
from wind_storage_env.scenario.sections import MAX_MAGNITUDE

CUT_IN, RATED_SPEED, CUT_OUT = 3.0, 12.0, 25.0
_FASTEST = 120.0


def output_from_speed(speeds: Floats, options: Options, log: Log) -> Floats:
    """MW from m/s, row by row: the mean of the cube is not the cube of the mean."""
    if len(odd := speeds[(speeds < 0) | (speeds > _FASTEST)]):
        raise InputError(
            f"A wind speed is {odd[0]:g} m/s; it must be from 0 to {_FASTEST:g}. Check "
            f"{options.flag('column')} and {options.flag('unit')}."
        )
    rated = options.rated_power
    if rated is not None and not (isinstance(rated, numbers.Real) and 0 < rated <= MAX_MAGNITUDE):
        raise InputError(f"{options.flag('rated_power')} is {rated!r}; it must be MW above 0.")
    if options.power_curve is not None:
        try:
            curve_speeds, powers = _read_curve(options)
        except InputError as error:
            raise InputError(f"Power curve {options.power_curve}: {error}") from None
        powers = powers * (rated / powers.max() if rated else 1)
        log.facts["Output"] = f"by the curve in {options.power_curve}, up to {powers.max():g} MW"
        return np.interp(speeds, curve_speeds, powers, left=0, right=0)
    if rated:
        log.facts["Output"] = (
            f"by a generic curve: cubic from {CUT_IN:g} m/s to {rated:g} MW at {RATED_SPEED:g} "
            f"m/s, and 0 above {CUT_OUT:g} m/s"
        )
        share = np.clip((speeds**3 - CUT_IN**3) / (RATED_SPEED**3 - CUT_IN**3), 0, 1)
        return np.where(speeds > CUT_OUT, 0.0, rated * share)
    log.notes.append(
        "The speed is cubed, as in the paper, and m³/s³ are read as MW. For a real farm give "
        f"{options.flag('rated_power')} or {options.flag('power_curve')}."
    )
    return speeds**3


def _read_curve(options: Options) -> tuple[Floats, Floats]:
    """Speeds in m/s, ascending, and powers in MW, or in any unit if they are to be scaled."""
    assert options.power_curve is not None
    plain, log = Options(flag_prefix=options.flag_prefix, decimal=options.decimal), Log()
    table = read_table(options.power_curve, plain, log)
    columns = [column for column in table.columns if holds_numbers(table, column)][:2]
    if len(columns) < 2:
        raise InputError("It must have a column of speeds and then one of powers.")
    speeds, powers = (read_numbers(table, column, plain, log)[0] for column in columns)
    speed_unit, power_unit = (unit_in_name(column.name) for column in columns)
    is_power = power_unit is not None and power_unit.quantity == "power"
    if (speed_unit and speed_unit.quantity != "speed") or not (is_power or options.rated_power):
        raise InputError(
            "It must have a column of speeds and then one of powers that names its unit, as in "
            f"'speed (m/s),power (kW)'. For shares of the peak, give {options.flag('rated_power')}."
        )
    known = np.isfinite(speeds + powers)
    speeds, powers = speeds[known], powers[known]
    if len(speeds) < 2 or (np.diff(speeds) <= 0).any() or powers.min() < 0 or powers.max() == 0:
        raise InputError("Its speeds must ascend, and its powers be 0 or more and not all 0.")
    return (
        speeds * (speed_unit.factor if speed_unit else 1),
        powers * (power_unit.factor if power_unit else 1),
    )
