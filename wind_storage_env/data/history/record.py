"""`History`, the record of real wind and prices that replays and fits work on."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wind_storage_env.scenario.outlook import STEP_HOURS as STEP_HOURS

Floats = NDArray[np.float64]

ENERGY_COLUMNS = ("wind", "wind_forecast")
_PAPER_COLUMNS = ("wind", "price", "imbalance_price")
# The fields of `History` that hold a series, each with its usual column name in a file.
COLUMN_NAMES = {
    "wind": "wind_mw",
    "price": "price_per_mwh",
    "imbalance_price": "imbalance_price_per_mwh",
    "wind_forecast": "wind_forecast_mw",
    "imbalance_price_short": "imbalance_price_short",
    "imbalance_price_long": "imbalance_price_long",
    "price_forecast": "price_forecast",
}


@dataclass(frozen=True, eq=False)
class History:
    """Real wind and prices in consecutive rows of equal length. Make one with `load_history`.

    Every series is a NumPy array with one value for each row, and NaN where it is missing. An
    optional series is None if the data did not have it. `len(history)` is the number of rows.

    Attributes:
        start: When the first row starts, in UTC.
        wind: The farm's output in MWh per row. It is never negative.
        price: The price of energy, in currency per MWh.
        imbalance_price: The one price per MWh that settled both shortfalls and surplus.
        notes: Sentences on what loading assumed, changed or left out.
        wind_forecast: The day-ahead forecast of `wind`, in MWh per row.
        imbalance_price_short: The price per MWh that a shortfall paid.
        imbalance_price_long: The price per MWh that a surplus earned.
        step_hours: The length of a row in hours, from 1/12 (five minutes) to 1.
        price_forecast: The day-ahead forecast of a real-time `price`, per MWh.
        extra_columns: The table's other numeric columns by name, averaged over each row. The model
            does not read them.
        currency: Such as "EUR", if the price column names one, and otherwise empty.

    Example:
        >>> import pandas as pd
        >>> from wind_storage_env import load_history
        >>> times = pd.date_range("2024-01-31", periods=4, freq="30min", tz="UTC")
        >>> frame = pd.DataFrame({"wind_mw": [10, 14, 12, 8], "price": [50, 60, 70, 40]}, times)
        >>> history = load_history(frame, step_hours=0.5)
        >>> history.wind.tolist()  # MWh in each half hour
        [5.0, 7.0, 6.0, 4.0]
        >>> history.between(1, 3).price.tolist()
        [60.0, 70.0]
    """

    start: np.datetime64
    wind: Floats
    price: Floats
    imbalance_price: Floats | None = None
    notes: tuple[str, ...] = ()
    wind_forecast: Floats | None = None
    imbalance_price_short: Floats | None = None
    imbalance_price_long: Floats | None = None
    step_hours: float = 1.0
    price_forecast: Floats | None = None
    extra_columns: dict[str, Floats] = field(default_factory=dict)
    currency: str = ""

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Older pickles have no `extra_columns`. A default factory does not fill it in on loading.
        self.__dict__.update({"extra_columns": {}} | state)

    def __len__(self) -> int:
        return len(self.wind)

    def __repr__(self) -> str:
        start = str(self.start.astype("datetime64[m]")).replace("T", " ")
        lines = [f"History of {len(self):,} rows of {self.step_hours:.3g} h from {start} UTC"]
        for name, values in self.columns.items():
            unit = "MWh a row" if name in ENERGY_COLUMNS else f"{self.currency or 'currency'}/MWh"
            lines.append(f"  {name}: {value_summary(values, unit)}")
        lines += [f"  extra_columns: {', '.join(self.extra_columns)}"] * bool(self.extra_columns)
        return "\n".join(lines + [f"  notes: {len(self.notes)}, in .notes"] * bool(self.notes))

    @property
    def _step(self) -> np.timedelta64:
        if self.step_hours == 1:
            return np.timedelta64(1, "h")
        return np.timedelta64(round(60 * self.step_hours), "m")

    @property
    def times(self) -> NDArray[np.datetime64]:
        """The time at which each row starts, in UTC."""
        first = self.start.astype("datetime64[h]" if self.step_hours == 1 else "datetime64[m]")
        return np.arange(first, first + len(self) * self._step, self._step)

    @property
    def columns(self) -> dict[str, Floats]:
        """The series that are not None, by attribute name. `extra_columns` are not included."""
        found = {name: getattr(self, name) for name in COLUMN_NAMES}
        return {name: values for name, values in found.items() if values is not None}

    def with_columns(
        self, change: Callable[[Floats], Floats], **others: np.datetime64 | float
    ) -> History:
        """Make a copy in which every series and extra column has been transformed.

        Args:
            change: A function from one column's values to its new values.
            **others: A new `start` or `step_hours`.

        Returns:
            The new history. This one is unchanged.
        """
        changed: dict[str, Any] = {name: change(values) for name, values in self.columns.items()}
        changed["extra_columns"] = {name: change(one) for name, one in self.extra_columns.items()}
        return dataclasses.replace(self, **{**changed, **others})

    def between(self, first: int, stop: int) -> History:
        """Select consecutive rows, as the slice `first:stop` does.

        Args:
            first: The number of the first row to keep, counted from 0.
            stop: The number of the first row after those to keep.

        Returns:
            A history of those rows, which shares its arrays with this one.
        """
        start = self.start + first * self._step
        return self.with_columns(lambda values: values[first:stop], start=start)

    def fingerprint(self, market: bool = False) -> str:
        """Compute a hash of the data, to recognise runs that used the same history.

        Args:
            market: By default the hash covers only what the paper's model reads: the wind, the
                price and the imbalance price. If true, it covers every series, the start and the
                step. It never covers `extra_columns`.

        Returns:
            Sixteen hexadecimal digits.
        """
        digest = hashlib.sha256()
        if market:
            start = str(self.start.astype("datetime64[m]"))
            digest.update(repr((start, float(self.step_hours), list(self.columns))).encode())
        for name, values in self.columns.items():
            if market or name in _PAPER_COLUMNS:
                digest.update(np.nan_to_num(values, nan=np.inf).astype("<f8").tobytes())
        return digest.hexdigest()[:16]


def value_summary(values: Floats, unit: str) -> str:
    """The mean, the range and the number of missing values, in one line."""
    if not len(known := values[np.isfinite(values)]):
        return "no values"
    spread = f"mean {known.mean():.5g} {unit}, from {known.min():.5g} to {known.max():.5g}"
    return f"{spread}, {len(values) - len(known):,} missing"
