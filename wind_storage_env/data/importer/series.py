"""`ImportedSeries`, the importer's result, with its summary and warnings about suspect values."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from wind_storage_env._files import PathLike
from wind_storage_env.data.history.hourly_csv import write_hours
from wind_storage_env.data.history.record import value_summary

from .cells import Mask, Rows
from .dialogue import Dialogue, counted
from .times.seconds import HOUR, duration_text, step_name, time_text
from .values.unit_names import Unit

_TOPICS = "Format Layout Filter Time Dates Zone Stamps Issued Column Unit Sum Output"
_SHOWN = "%Y-%m-%d %H:%M"
_SUSPECT_ZEROS_AT_END, _SUSPECT_RUN = 24, 72  # hours


@dataclass(frozen=True, eq=False)
class ImportedSeries:
    """An hourly series of wind or prices, as `import_series` returns it.

    Attributes:
        values: A pandas Series with a row for every hour, indexed by the hour's start in UTC.
            Missing values are NaN.
        unit: "MWh" for wind. For prices it is such as "EUR/MWh", or "currency/MWh" if the file
            names no currency.
        notes: Sentences on what was assumed, changed or left out.

    Example:
        >>> import pandas as pd
        >>> from wind_storage_env import import_series
        >>> times = ["2024-01-31 12:00Z", "2024-01-31 13:00Z"]
        >>> prices = import_series(pd.DataFrame({"Time": times, "Price (EUR/MWh)": [61.5, 58]}))
        >>> prices.unit, prices.values.tolist()
        ('EUR/MWh', [61.5, 58.0])
        >>> prices.save("clean.csv").name
        'clean.csv'
    """

    values: pd.Series[float]
    unit: str
    notes: tuple[str, ...]
    _facts: dict[str, str]
    _step_hours: float = 1.0

    def __repr__(self) -> str:
        title = f"ImportedSeries {self.values.name!r}, {span_of(self.values.index)}"
        notes = f"\n  notes: {len(self.notes)}, in .notes" * bool(self.notes)
        return f"{title}\n  {value_summary(np.asarray(self.values, np.float64), self.unit)}{notes}"

    def summary(self) -> str:
        """Describe how the file was read.

        Returns:
            A line each for the columns, time zone, unit, period and gaps, and then the notes.
        """
        facts = [f"{topic + ':':<8}{text}" for topic, text in self._facts.items()]
        return "\n".join([*facts, *self.notes])

    def save(self, path: PathLike) -> Path:
        """Write the series as a CSV file of `time_utc,value` rows, empty where a value is missing.

        Args:
            path: The file to write. An existing file is replaced.

        Returns:
            The path that was written.

        Raises:
            InputError: If the file cannot be written.
        """
        hours = pd.DatetimeIndex(self.values.index).tz_convert(None).to_numpy()
        # In rows shorter than an hour, MW and MWh differ, so the heading says which it is.
        heading = "value_mw" if self.unit == "MW" else "value"
        return write_hours(path, hours, {heading: np.asarray(self.values, np.float64)})


def _runs(flags: Mask) -> tuple[Rows, Rows]:
    """Where each run of true values starts, and how long it is."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]


def summarised(
    values: pd.Series[float], step: int, rows: pd.DataFrame, unit: Unit, user: Dialogue
) -> ImportedSeries:
    """Wrap regular `values` as the importer's result, with the facts for its summary.

    `step` is their length in seconds. `rows` are the file's own rows, whose values are in `unit`.
    """
    _warn_of_flat_runs(values, step / HOUR, user)
    output = "MWh" if step == HOUR else "MW"
    result = f"{unit.currency or 'currency'}/MWh" if unit.quantity == "price" else output
    noun, times, (gaps, sizes) = step_name(step), values.index, _runs(values.isna().to_numpy())
    lengths = " and ".join(map(duration_text, np.sort(rows.length.unique())))
    if rows.length.min() < step:
        lengths += f", {'summed' if unit.quantity == 'energy' else 'averaged'} to {noun}s"
    facts = {topic: user.facts[topic] for topic in _TOPICS.split() if topic in user.facts}
    facts["Rows"] = f"{len(rows):,} of {lengths}; {_mean_and_range(rows.value, unit.label)}"
    facts["Period"] = f"{span_of(times)}, {counted(len(times), noun)}"
    facts["Gaps"] = "none"
    if len(gaps):
        facts["Gaps"] = (
            f"{counted(sizes.sum(), noun)} in {counted(len(gaps), 'gap')}, left empty; the longest "
            f"is {counted(sizes.max(), noun)} from {times[gaps[sizes.argmax()]]:{_SHOWN}} UTC"
        )
    facts["Hourly" if step == HOUR else "Steps"] = _mean_and_range(values, result)
    return ImportedSeries(values, result, user.brief_notes(), facts, step / HOUR)


def _mean_and_range(values: pd.Series[float], unit: str) -> str:
    return f"mean {values.mean():.7g} {unit}, from {values.min():.7g} to {values.max():.7g}"


def span_of(times: pd.Index[pd.Timestamp]) -> str:
    """The first and the last of some times, as text for a message."""
    return f"{times[0]:{_SHOWN}} to {times[-1]:{_SHOWN}} UTC"


def _warn_of_flat_runs(series: pd.Series[float], step_hours: float, user: Dialogue) -> None:
    """Point out stretches that look like unsettled data or a stuck meter."""
    values, name, times = series.to_numpy(), series.name, series.index
    known = np.flatnonzero(np.isfinite(values))
    starts, lengths = _runs(values[1:] == values[:-1])
    hours = (lengths + 1) * step_hours
    at_end = (values[starts] == 0) & (starts + lengths == known[-1])
    if at_end.any() and hours[-1] >= _SUSPECT_ZEROS_AT_END:
        user.warn(
            f"The last {hours[-1]:,.0f} hours of {name!r}, from {times[starts[-1]]:{_SHOWN}} UTC, "
            "are exactly 0. They are kept, but may be data that are not yet settled."
        )
    if (hours := hours * ~at_end).max(initial=0) >= _SUSPECT_RUN:
        start = starts[hours.argmax()]
        user.warn(
            f"{name!r} stays at {values[start]:g} for {hours.max():,.0f} hours from "
            f"{times[start]:{_SHOWN}} UTC. They are kept, but may be an outage."
        )
    rises = np.diff(values[known])
    if len(rises) * step_hours >= _SUSPECT_RUN and rises.min() >= 0 and rises.max() > 0:
        user.warn(f"{name!r} never falls, so it may be a meter's running total.")


def warn_of_lone_zeros(rows: pd.DataFrame, name: str, user: Dialogue) -> None:
    """Point out zeros between two high rows, which loggers write when a reading fails."""
    values = rows.value.to_numpy()
    is_high = values > max(np.nanquantile(values, 0.9) / 2, 0)
    if len(lone := np.flatnonzero(is_high[:-2] & (values[1:-1] == 0) & is_high[2:]) + 1):
        user.warn(
            f"{name!r} has {counted(len(lone), 'lone zero')} amid high values, as at "
            f"{time_text(rows.start.iloc[lone[0]])} UTC: kept, but they may stand for missing data."
        )
