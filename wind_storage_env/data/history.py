"""An hourly record of wind and prices."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class History:
    """Consecutive hours from `start` (UTC), with NaN wherever a value is missing.

    `wind` is in MWh and never negative. No value is larger in size than
    `scenario.sections.MAX_MAGNITUDE`. `notes` says what loading changed or left out.
    """

    start: np.datetime64
    wind: NDArray[np.float64]
    price: NDArray[np.float64]
    imbalance_price: NDArray[np.float64] | None = None
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.wind)

    @property
    def times(self) -> NDArray[np.datetime64]:
        """The start of each hour."""
        first = self.start.astype("datetime64[h]")
        return np.arange(first, first + np.timedelta64(len(self), "h"))

    def between(self, first: int, stop: int) -> History:
        """The hours from row `first` up to, but without, row `stop`."""
        rows = slice(first, stop)
        imbalance = None if self.imbalance_price is None else self.imbalance_price[rows]
        start = self.start + np.timedelta64(first, "h")
        return History(start, self.wind[rows], self.price[rows], imbalance, self.notes)

    def fingerprint(self) -> str:
        """A digest of the values, by which runs on the same data are recognised."""
        digest = hashlib.sha256()
        for values in (self.wind, self.price, self.imbalance_price):
            if values is not None:
                digest.update(np.nan_to_num(values, nan=np.inf).astype("<f8").tobytes())
        return digest.hexdigest()[:16]
