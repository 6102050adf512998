"""Writing clean CSV files: one series for `import --out`, a history for `fit --history-out`."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wind_storage_env._files import PathLike, write_atomically
from wind_storage_env.data.history.record import COLUMN_NAMES, ENERGY_COLUMNS, History


def write_hours(
    path: PathLike, hours: NDArray[np.datetime64], columns: Mapping[str, NDArray[np.float64]]
) -> Path:
    """Write `hours` as the column `time_utc`, and then `columns`, with NaN as an empty cell."""
    stamps = np.datetime_as_string(hours, unit="s", timezone="UTC").tolist()
    # Twelve digits keep every measured digit and hide rounding errors from converting units.
    cells = [
        [f"{value:.12g}".replace("nan", "") for value in (values + 0.0).tolist()]
        for values in columns.values()
    ]
    # A spreadsheet would run a name that starts like a formula.
    names = [f"'{name}" if name.startswith(tuple("=+-@")) else name for name in columns]
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerows([("time_utc", *names), *zip(stamps, *cells, strict=True)])
    return write_atomically(path, text.getvalue())


def write_history(path: PathLike, history: History) -> Path:
    """Write a history as `--data` takes it, with its extra columns.

    Wind and its forecast are in MW. The currency goes into the names, as in `price_eur_mwh`.
    """
    money = history.currency.lower() if history.currency.isalpha() else history.currency
    columns = {}
    for name, values in history.columns.items():
        heading = COLUMN_NAMES[name].replace("_per_", f"_{money or 'per'}_")
        columns[heading] = values / history.step_hours if name in ENERGY_COLUMNS else values
    columns |= {name: one for name, one in history.extra_columns.items() if name not in columns}
    return write_hours(path, history.times, columns)
