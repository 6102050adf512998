"""The importer's steps in order: table, rows, columns, times, numbers, hours."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from wind_storage_env.data.history import STEP_HOURS
from wind_storage_env.data.importer import hourly
from wind_storage_env.data.importer.amounts import (
    check_price_level,
    find_unit,
    without_missing_codes,
)
from wind_storage_env.data.importer.cells import HOUR, Floats
from wind_storage_env.data.importer.intervals import duration_text
from wind_storage_env.data.importer.numbers import read_numbers
from wind_storage_env.data.importer.options import Log, Options, Questions
from wind_storage_env.data.importer.selection import (
    Role,
    choose_column,
    filter_rows,
)
from wind_storage_env.data.importer.series import ImportedSeries
from wind_storage_env.data.importer.sources import Source, name_of, read_table
from wind_storage_env.data.importer.table import Column
from wind_storage_env.data.importer.timeline import Timeline
from wind_storage_env.data.importer.units import Unit
from wind_storage_env.data.importer.wide import lengthened
from wind_storage_env.data.importer.wind_speed import output_from_speed
from wind_storage_env.errors import InputError
from wind_storage_env.scenario.sections import MAX_MAGNITUDE

_TOPICS = "Format Layout Filter Time Dates Zone Stamps Column Unit Rows Output Period Gaps Hourly"


@contextmanager
def errors_naming(source: Source, advice: str = "") -> Iterator[None]:
    """Put the source's name before the block's errors, and any advice after them."""
    name = name_of(source)
    try:
        yield
    except InputError as error:
        if str(error).startswith((f"Cannot read {name}:", f"{name} has ")):
            raise
        raise InputError(f"{name}: {error}{advice}") from None


def read_series(source: Source, options: Options, role: Role | None = None) -> ImportedSeries:
    """One hourly series from a source. A `role` helps to choose the column, and is checked."""
    with errors_naming(source):
        export = Export(source, options)
        with export.questions.gathering():
            column = choose_column(export.table, export.time_columns, role, options)
        export.questions.ask()
        return export.series(column, role, options)


class Export:
    """A source whose times have been read. What it leaves open waits in `questions`."""

    def __init__(self, source: Source, options: Options) -> None:
        self._log, self.questions = Log(), Questions()
        table = lengthened(read_table(source, options, self._log), self._log)
        self.table = filter_rows(table, options, self._log)
        self._timeline = Timeline(self.table, options, self.questions, self._log)
        self.time_columns = self._timeline.columns.used

    def series(
        self, column: Column, role: Role | None, options: Options, step_hours: float | None = 1.0
    ) -> ImportedSeries:
        """One column in steps, by default hours. The questions must have been asked."""
        log = copy.deepcopy(self._log)
        table = self._timeline.dated_rows(column, log)
        values, units_in_cells = read_numbers(table, column, options, log)
        if np.isnan(values).all():
            raise InputError(
                f"Column {column.name!r} has no numbers. Choose another with "
                f"{options.flag('column')}."
            )
        unit = find_unit(table, column, units_in_cells, role, options, log)
        check_price_level(values, unit, column, options)
        values = without_missing_codes(values, unit, log)
        rows, starts, lengths = self._timeline.intervals(values, log)
        values = values[rows]
        rates = _rates(values, lengths, unit, options, log)
        noted = len(log.notes)
        first, hours = hourly.to_steps(starts, lengths, rates, HOUR, log)
        longest = lengths[np.isfinite(rates)].max()
        step_hours = step_hours or next(one for one in STEP_HOURS if one * HOUR >= longest)
        step = round(step_hours * HOUR)
        if longest > step and role == "wind":
            raise InputError(
                f"The wind has rows of {duration_text(longest)}, which cannot be split into steps "
                f"of {duration_text(step)}. Set step_hours to 1, or to None for the finest that "
                "the wind has throughout, or give finer wind."
            )
        first_step, values_by_step = first, hours
        if step < HOUR:
            del log.notes[noted:]
            first_step, values_by_step = hourly.to_steps(starts, lengths, rates, step, log)
        if longest > step:
            log.notes.append(
                f"{column.name!r} has rows of {duration_text(longest)}: each covers all of its "
                f"steps of {duration_text(step)}."
            )
        hourly.warn_of_flat_runs(first, hours, column.name, log)

        result_unit = f"{unit.currency or 'currency'}/MWh" if unit.quantity == "price" else "MWh"
        steps = " and ".join(map(duration_text, np.unique(lengths)))
        way = "summed" if unit.quantity == "energy" else "averaged"
        log.facts |= {
            "Column": repr(column.name),
            "Rows": f"{len(values):,} of {steps}{f', {way} to hours' * bool(lengths.min() < HOUR)}"
            f"; {_range_text(values, unit.label)}",
            "Period": hourly.describe_period(first, len(hours)),
            "Gaps": hourly.describe_gaps(first, np.isnan(hours)),
            "Hourly": _range_text(hours, result_unit),
        }
        start = pd.Timestamp(first_step * step, unit="s", tz="UTC")
        index = pd.date_range(
            start,
            periods=len(values_by_step),
            freq="h" if step == HOUR else f"{step}s",
            name="time_utc",
        )
        facts = {topic: log.facts[topic] for topic in _TOPICS.split() if topic in log.facts}
        series = pd.Series(values_by_step, index, name=column.name)
        return ImportedSeries(series, result_unit, tuple(log.notes), facts, float(step_hours))


def _rates(values: Floats, lengths: Floats, unit: Unit, options: Options, log: Log) -> Floats:
    """Each row as MW, or as a price per MWh."""
    rates = values * unit.factor
    if unit.quantity == "speed":
        return output_from_speed(rates, options, log)
    if options.power_curve is not None or options.rated_power is not None:
        raise InputError(
            f"{options.flag('power_curve')} and {options.flag('rated_power')} are for wind "
            f"speeds, and the column is in {unit.label}. Leave them out."
        )
    if unit.quantity == "energy":
        rates = rates * (HOUR / lengths)
    if (np.abs(rates) > MAX_MAGNITUDE).any():
        raise InputError(
            f"In {unit.label}, a value comes to more than {MAX_MAGNITUDE:g} MW or per MWh. Check "
            f"the unit, or give {options.flag('unit')}."
        )
    return rates


def _range_text(values: Floats, unit: str) -> str:
    mean, low, high = (summary(values) for summary in (np.nanmean, np.nanmin, np.nanmax))
    return f"mean {mean:.7g} {unit}, from {low:.7g} to {high:.7g}"
