"""`load_history`, which turns whatever was given as `data` or `--data` into a `History`."""

import dataclasses
import warnings

import numpy as np
from numpy.typing import NDArray

from wind_storage_env.data.history.record import ENERGY_COLUMNS, STEP_HOURS, History
from wind_storage_env.errors import InputError
from wind_storage_env.scenario.real_time import real_time_step
from wind_storage_env.typing import HistoryLike

FIVE_MINUTES = 1 / 12


def load_history(data: HistoryLike, step_hours: float | None = 1.0) -> History:
    """Read real wind and prices from a file or a DataFrame, as regular rows in UTC.

    The table needs the columns `time_utc` (or a DatetimeIndex), `wind_mw` and a price such as
    `price_eur_mwh`. Other spellings work if `import_series` can read them without options. It may
    also have `wind_forecast_mw`, `price_forecast`, and either `imbalance_price` or both
    `imbalance_price_short` and `imbalance_price_long`. Any other numbers become `extra_columns`.

    Rows may be in any order. Missing values become NaN, and negative wind becomes 0.

    Args:
        data: A path, a DataFrame, or a `History`. A `History` that already has the step is returned
            as it is.
        step_hours: The length of a row in the result, in hours: 0.25, 0.5 or 1 (the default). None
            takes the finest of those that the wind has throughout. For a real-time market it may
            also be 1/12, which is five minutes. Shorter rows are aggregated. A longer row of
            prices or forecasts is repeated for each of its steps.

    Returns:
        The history. Its `notes` say what was assumed, changed or left out.

    Raises:
        InputError: If the file cannot be read, a needed column is missing or ambiguous, or the
            wind's rows are longer than `step_hours`.

    Example:
        >>> import pandas as pd
        >>> from wind_storage_env import load_history
        >>> frame = pd.DataFrame(
        ...     {"wind_mw": [10.0, 14.0, 12.0], "price_eur_mwh": [50.0, None, 70.0]},
        ...     index=pd.date_range("2024-01-31", periods=3, freq="h", tz="UTC"),
        ... )
        >>> load_history(frame)
        History of 3 rows of 1 h from 2024-01-31 00:00 UTC
          wind: mean 12 MWh a row, from 10 to 14, 0 missing
          price: mean 60 EUR/MWh, from 50 to 70, 1 missing
          notes: 1, in .notes
    """
    if step_hours != FIVE_MINUTES:
        check_step(step_hours)
    if isinstance(data, History) and step_hours is None:
        minutes = round(60 * data.step_hours)
        step_hours = next((one for one in STEP_HOURS if 60 * one % minutes == 0), data.step_hours)
    return _loaded(data, step_hours, real_time=False)


def check_step(step_hours: float | None) -> None:
    """Refuse a step that only a real-time market takes, or that none does."""
    if step_hours is not None and (isinstance(step_hours, bool) or step_hours not in STEP_HOURS):
        raise InputError(
            f"step_hours is {step_hours!r}; a history's step is 0.25, 0.5 or 1, or None for that "
            "of its rows."
        )


def load_real_time_history(data: HistoryLike, step_hours: float | None) -> History:
    """`load_history` for a real-time market, whose steps last 5, 10, 15, 20, 30 or 60 minutes.

    A `step_hours` of None takes the history's own step: the longer of the wind's and the price's.
    Wind that is absent or all zero means a battery alone, and becomes zeros without gaps.
    """
    history = _loaded(data, step_hours and real_time_step(step_hours), real_time=True)
    if (history.wind > 0).any():
        return history
    unread = [note for note in history.notes if note.startswith("The model does not use")]
    if history.wind_forecast is not None and (history.wind_forecast > 0).any():
        unread.append("The model does not use the wind's forecast.")
    if unread:
        warnings.warn(
            f"The history has no wind, so it is taken as a battery alone. {' '.join(unread)} If "
            "the wind is among these columns, name it 'wind_mw'.",
            stacklevel=2,
        )
    return dataclasses.replace(history, wind=np.zeros(len(history)), wind_forecast=None)


def _loaded(data: HistoryLike, step_hours: float | None, real_time: bool) -> History:
    if isinstance(data, History):
        if step_hours is None or step_hours == data.step_hours:
            return data
        return _aggregated(data, float(step_hours))
    # Imported here so that code with a loaded history does not have to import pandas.
    from wind_storage_env.data.importer.histories import read_history

    return read_history(data, step_hours, real_time)


def _aggregated(history: History, step_hours: float) -> History:
    """The history in longer rows. As in the importer, a row needs values for half its length."""
    if round(60 * step_hours) % round(60 * history.step_hours):
        raise InputError(
            f"The history's rows last {history.step_hours:g} hours, so they cannot be made into "
            f"rows of {step_hours:g}. Set step_hours to {history.step_hours:g}, or load finer data."
        )
    size = round(step_hours / history.step_hours)
    start = history.start.astype("datetime64[m]")
    late = int(start.astype(np.int64)) % round(60 * step_hours)
    before = round(late / 60 / history.step_hours)
    padding = (before, -(before + len(history)) % size)

    def means(values: NDArray[np.float64]) -> NDArray[np.float64]:
        groups = np.pad(values, padding, constant_values=np.nan).reshape(-1, size)
        known = np.isfinite(groups).sum(axis=1)
        return np.where(2 * known >= size, np.nansum(groups, axis=1) / np.maximum(known, 1), np.nan)

    start -= np.timedelta64(late, "m")
    first = start.astype("datetime64[h]") if step_hours == 1 else start
    longer = history.with_columns(means, start=first, step_hours=step_hours)
    # Energy is summed, not averaged. The arrays are new, so they can be scaled in place.
    for name, values in longer.columns.items():
        values *= size if name in ENERGY_COLUMNS else 1
    return longer
