"""Least-squares autoregression and correlation, for series with NaN in their gaps."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from wind_storage_env.data.history.record import Floats as Floats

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


def correlation(one: Floats, other: Floats, lag: int = 0) -> float:
    """The correlation of `one[t]` with `other[t + lag]`, over the rows where both are known.

    It is NaN if there are fewer than three such rows, or if either series is constant.
    """
    if lag < 0:
        return correlation(other, one, -lag)
    one, other = one[..., : -lag or None], other[..., lag:]
    both = np.isfinite(one + other)
    if both.sum() < 3 or not (np.ptp(one[both]) and np.ptp(other[both])):
        return np.nan
    return float(np.corrcoef(one[both], other[both])[0, 1])


def usable_rows(values: Floats, order: int) -> NDArray[np.intp]:
    """The indices of the rows that are known and whose `order` previous rows are known too."""
    hours = np.arange(len(values))
    last_gap = np.maximum.accumulate(np.where(np.isnan(values), hours, -1))
    return np.flatnonzero(hours - last_gap > order)


def fit_autoregression(values: Floats, order: int) -> Autoregression:
    """Regress each of the `usable_rows` on a constant and its `order` previous rows."""
    average, spread = float(np.nanmean(values)), np.nanstd(values)
    moments = _moments(values, order)
    solution, _ = _regress(moments, slice(0, order + 1))
    shift, pull = solution[0] * spread, 1 - solution[1:].sum()
    if abs(shift) < pull * min(spread, average - np.nanmin(values)):
        return Autoregression(float(average + shift / pull), tuple(solution[1:].tolist()))
    # Near a unit root, the fitted constant implies a mean far from the data. Use the sample mean.
    weights, _ = _regress(moments, slice(1, order + 1))
    return Autoregression(average, tuple(weights.tolist()))


def best_order(values: Floats, highest: int) -> int:
    """The order up to `highest` with the lowest Bayesian information criterion.

    All orders are compared on the same rows.
    """
    moments = _moments(values, highest)
    count = len(usable_rows(values, highest))
    squared_errors = [_regress(moments, slice(0, order + 1))[1] for order in range(highest + 1)]
    # The floor stops rounding error from deciding between fits that are all exact.
    floored = np.maximum(squared_errors, count * 1e-12)
    return int(np.argmin(count * np.log(floored) + np.arange(highest + 1) * np.log(count)))


def _moments(values: Floats, order: int) -> Floats:
    """The matrix XᵀX of the standardised columns [1, lag 1, ..., lag `order`, the row itself].

    It is summed over blocks of rows, so that X is never in memory as a whole.
    """
    scale = np.nanstd(values) or 1.0
    windows = sliding_window_view((values - np.nanmean(values)) / scale, order + 1)
    rows = usable_rows(values, order) - order
    moments = np.zeros((order + 2, order + 2))
    for first in range(0, len(rows), _BLOCK_ROWS):
        block = windows[rows[first : first + _BLOCK_ROWS]]
        terms = np.column_stack([np.ones(len(block)), block[:, :-1][:, ::-1], block[:, -1]])
        moments += terms.T @ terms
    return moments


def _regress(moments: Floats, terms: slice) -> tuple[Floats, float]:
    """Regress the last column on `terms`, and return the weights and the sum of squared errors."""
    weights = np.linalg.lstsq(moments[terms, terms], moments[terms, -1])[0].astype(np.float64)
    return weights, float(moments[-1, -1] - weights @ moments[terms, -1])
