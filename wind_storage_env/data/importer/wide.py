"""Tables with a row for each day and a column for each hour."""

from __future__ import annotations

import re
from functools import partial

import numpy as np

from wind_storage_env.data.importer.cells import Cells, Rows, as_cells, shape_of, words
from wind_storage_env.data.importer.limits import MAX_ROWS, check_limit
from wind_storage_env.data.importer.options import Log
from wind_storage_env.data.importer.table import Column, Table
from wind_storage_env.data.importer.time_patterns import match_clock

_FEWEST_HOURS = 23
_DAILY_FIGURE = re.compile(
    r"total|peak|\b(?:sum(?:me|a)?|avg?|average|mean|min(?:imum)?|max(?:imum)?|base(?:load)?)\b"
)


def lengthened(table: Table, log: Log) -> Table:
    """The table with a row for each hour, in columns "hour" and "value", if it is wide."""
    hours = [column for column in table.columns if match_clock(shape_of(column.name))]
    if len(hours) < _FEWEST_HOURS or not re.match(r"\D*0*[01](?!\d)", hours[0].name):
        return table
    width = len(hours)
    check_limit("values", len(table) * width, MAX_ROWS)
    log.facts["Layout"] = f"a row a day, with columns {hours[0].name!r} to {hours[-1].name!r}"
    names = as_cells([column.name for column in hours])

    def of_day(column: Column, rows: Rows) -> Cells:
        return column.read(table.rows[rows // width])

    def values(rows: Rows) -> Cells:
        cells = np.empty(len(rows), dtype=object)
        for place, column in enumerate(hours):
            cells[rows % width == place] = of_day(column, rows[rows % width == place])
        return cells

    # Daily sums and averages would only compete with the hours for being the values.
    kept = [
        Column(column.name, partial(of_day, column), column.context)
        for column in table.columns
        if column not in hours and not _DAILY_FIGURE.search(words(column.name))
    ]
    columns = [*kept, Column("hour", lambda rows: names[rows % width]), Column("value", values)]
    rows = np.arange(len(table) * width)
    if width % 25 == 0 and re.search(rf"(?<!\d){width}(?!\d)", hours[-1].name):
        # The columns of the 25th hour are empty on all days but one, and that is no gap.
        spare = rows[rows % width >= width * 24 // 25]
        rows = np.delete(rows, spare[values(spare) == ""])
    return Table(
        columns, rows, lambda row: table.place(row // width), table.preamble, table.separator
    )
