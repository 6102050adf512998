"""Reading the history behind `--data`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from wind_storage_env._files import PathLike
from wind_storage_env.data.history import History

if TYPE_CHECKING:
    from pandas import DataFrame

__all__ = ["load_history"]


def load_history(data: PathLike | DataFrame | History) -> History:
    """Hourly wind and prices from a CSV, TSV or XLSX file, or a DataFrame.

    The columns are `time_utc` (or a DatetimeIndex), `wind_mw`, `price…` and perhaps
    `imbalance…`, in any spelling that `import_series` settles without help. Rows may be in any
    order, and shorter than an hour. Absent hours become NaN, and negative wind becomes 0.
    A `History` is returned as it is.
    """
    if isinstance(data, History):
        return data
    # Only now, so that fitting a history that is already loaded does not wait for pandas.
    from wind_storage_env.data.importer.histories import read_history

    return read_history(data)
