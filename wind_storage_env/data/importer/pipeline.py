"""The importer's stages, in order.

1. `unpacking.py` takes a file's bytes out of any archive.
2. `tables/` finds the table in them, as named columns of text.
3. `times/` works out which interval of UTC each row covers.
4. `values/` picks the rows and the column, and reads their numbers and unit.
5. `regular.py` combines the rows into one value for each step.
"""

from collections.abc import Sequence

import numpy as np

from wind_storage_env.errors import InputError

from .dialogue import Dialogue, counted
from .regular import Reading, regular_series
from .series import ImportedSeries
from .tables.opening import TableSource, name_of, read_table
from .tables.table import Column, wide_to_long
from .times.timeline import Timeline
from .values import amounts, numbers
from .values.selection import Role, choose_column, filter_rows, value_columns


def read_series(
    sources: Sequence[TableSource],
    user: Dialogue,
    role: Role | None = None,
    step_hours: float | None = 1,
) -> ImportedSeries:
    """Read one series from one or more files or DataFrames.

    `role` says what the series is for, such as "wind" or "price". It helps to choose the column,
    and the column's unit is checked against it.
    """
    readings, are_several = [], len(sources) > 1
    adds_files = are_several and user.sum == "file"
    for number, source in enumerate(sources, start=1):
        name = name_of(source, number if are_several else None)
        with user.for_source(name, are_several) as part:
            part.sum = None if adds_files else user.sum
            timeline = read_timeline(source, part)
            column = choose_column(timeline.table, timeline.columns, role, part)
            numeric = value_columns(timeline.table, timeline.columns)
            user.other_columns += [other.name for other in numeric if other is not column]
            for one in read_column(timeline, column, role, part):
                turbine = name if adds_files else one.turbine
                readings.append(one._replace(turbine=turbine, file=name if are_several else ""))
    user.refuse_if_open()
    with user.for_source(counted(len(sources), "file") if are_several else name) as part:
        part.facts, part.notes = dict(user.facts), list(user.notes)
        series = regular_series(readings, role, step_hours, part)
    user.refuse_if_open()
    return series


def read_timeline(source: TableSource, user: Dialogue) -> Timeline:
    """Read a source's table, keep the rows that pass `where`, and read their times."""
    table = wide_to_long(read_table(source, user), user)
    return Timeline(filter_rows(table, user), user)


def read_column(
    timeline: Timeline, column: Column, role: Role | None, user: Dialogue
) -> list[Reading]:
    """Read a column's values and unit: one `Reading`, or one for each turbine to be added up."""
    name = column.name
    user.facts["Column"] = repr(name)
    timeline.check_undated(column, user)
    values, units_in_cells = numbers.read_numbers(timeline.table, column, user)
    if np.isnan(values).all():
        raise InputError(f"{name!r} has no numbers. Choose another with {user.flag('column')}.")
    if unit := amounts.find_unit(timeline.table, column, units_in_cells, role, user):
        values = amounts.checked_values(values, unit, name, user)
    parts = timeline.intervals(values, user)
    return [Reading(name, unit, rows, timeline.locate, label) for label, rows in parts if unit]
