"""An imported series."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from wind_storage_env._files import PathLike
from wind_storage_env.data.hourly_csv import write_hours


@dataclass(frozen=True, eq=False)
class ImportedSeries:
    """One quantity by the hour.

    `values` has a row for every hour, indexed by its start in UTC, with NaN where data are
    missing. `unit` is "MWh", or a currency per MWh. `notes` say what was assumed, changed or
    left out.
    """

    values: pd.Series[float] = field(repr=False)
    unit: str
    notes: tuple[str, ...]
    _facts: dict[str, str] = field(repr=False)
    _step_hours: float = field(default=1.0, repr=False)

    def summary(self) -> str:
        """What was understood, a line a topic, and then the notes."""
        facts = [f"{topic + ':':<8}{text}" for topic, text in self._facts.items()]
        return "\n".join([*facts, *self.notes])

    def save(self, path: PathLike) -> Path:
        """Write `time_utc,value` rows, empty where a value is missing."""
        hours = pd.DatetimeIndex(self.values.index).tz_convert(None).to_numpy()
        return write_hours(path, hours, {"value": np.asarray(self.values, np.float64)})
