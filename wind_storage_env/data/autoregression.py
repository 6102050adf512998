"""Least-squares autoregression on a series with gaps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_BLOCK_ROWS = 8192


@dataclass(frozen=True)
class Autoregression:
    """y_t = mean + Σ_k weights[k] (y_{t−1−k} − mean) + error_t."""

    mean: float
    weights: tuple[float, ...]

    def errors(self, values: Floats) -> Floats:
        """Each one-step forecast error; NaN where the hour or one of its lags is missing."""
        centred = values - self.mean
        errors = centred.copy()
        for lag, weight in enumerate(self.weights, start=1):
            errors[:lag] = np.nan
            errors[lag:] -= weight * centred[:-lag]
        return errors


def usable_rows(values: Floats, order: int) -> NDArray[np.intp]:
    """The hours that are known, together with the `order` hours before them."""
    hours = np.arange(len(values))
    last_gap = np.maximum.accumulate(np.where(np.isnan(values), hours, -1))
    return np.flatnonzero(hours - last_gap > order)


def fit_autoregression(values: Floats, order: int) -> Autoregression:
    """Regress each usable hour on its lags, around the mean of all known hours."""
    weights, _ = _regress(_moments(values, order), order)
    return Autoregression(float(np.nanmean(values)), tuple(weights.tolist()))


def best_order(values: Floats, highest: int) -> int:
    """The order with the least Bayesian information criterion, all judged on the same hours."""
    moments = _moments(values, highest)
    count = len(usable_rows(values, highest))
    # The floor stops rounding error from deciding between fits that are all exact.
    floor = max(moments[0, 0] * 1e-12, np.finfo(float).tiny)
    criteria = [
        count * np.log(max(_regress(moments, order)[1], floor)) + order * np.log(count)
        for order in range(highest + 1)
    ]
    return int(np.argmin(criteria))


def _moments(values: Floats, order: int) -> Floats:
    """Sums of products of an hour and its lags, in blocks so that memory ignores the order."""
    windows = sliding_window_view(values - np.nanmean(values), order + 1)[:, ::-1]
    rows = usable_rows(values, order) - order
    moments = np.zeros((order + 1, order + 1))
    for first in range(0, len(rows), _BLOCK_ROWS):
        block = windows[rows[first : first + _BLOCK_ROWS]]
        moments += block.T @ block
    return moments


def _regress(moments: Floats, order: int) -> tuple[Floats, float]:
    """The weights of the first `order` lags, and the sum of squared errors."""
    lags = slice(1, order + 1)
    weights = np.linalg.lstsq(moments[lags, lags], moments[lags, 0])[0].astype(np.float64)
    return weights, float(moments[0, 0] - weights @ moments[lags, 0])
