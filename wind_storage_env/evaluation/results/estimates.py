"""Estimates with 95% intervals. Every figure is a ratio of two sums over the same samples."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from wind_storage_env.model.parameters import Array

# The numerator and the denominator, by sample.
Ratio = tuple[Array, Array]

BLOCK_DAYS = 7
_RESAMPLES = 2000


@dataclass(frozen=True)
class Estimate:
    """A value and its interval's half-width, which is None when the samples are too few."""

    value: float
    margin: float | None

    @property
    def interval(self) -> list[float] | None:
        """The ends of the interval."""
        return None if self.margin is None else [self.value - self.margin, self.value + self.margin]

    @property
    def is_significant(self) -> bool:
        """Whether the interval leaves out zero."""
        return self.margin is not None and abs(self.value) > self.margin

    def describe(self) -> str:
        """`value ± margin`, with as many decimals as give the margin two digits, up to three."""
        if self.margin is None:
            return f"{self.value:,.2f}"
        places = (
            2 if self.margin < 5e-4 else min(max(1 - math.floor(math.log10(self.margin)), 0), 3)
        )
        # Adding zero turns a rounded -0.0 into 0.0.
        value = f"{round(self.value, places) + 0.0:,.{places}f}"
        return value if self.margin < 5e-4 else f"{value} ± {self.margin:,.{places}f}"


@dataclass(frozen=True)
class ScoreScale:
    """The `forecast` rule's sums and the hindsight bound's, which put others on a 0-100 scale."""

    forecast: Mapping[str, Array]
    hindsight: Array | None
    by_farm: bool = False  # whether each sample is a farm

    def score(self, sums: Mapping[str, Array]) -> Ratio:
        """100 · (1 − regret / the forecast rule's regret), or the mean of the farms' own scores."""
        top, bottom = 100 * (self.forecast["regret"] - sums["regret"]), self.forecast["regret"]
        return (top / bottom, np.ones(len(top))) if self.by_farm else (top, bottom)

    def hindsight_share(self, sums: Mapping[str, Array]) -> Ratio:
        """The percentage of the gap from the forecast rule to hindsight that a policy closes."""
        assert self.hindsight is not None
        base = self.forecast["revenue"]
        return 100 * (sums["revenue"] - base), self.hindsight - base


def t_margin(standard_error: float, count: float) -> float:
    """The half-width of Student's 95% interval for a mean of `count` values."""
    return float(special.stdtrit(count - 1, 0.975)) * standard_error


def mean_margin(values: Array) -> float:
    """The half-width of the t interval for the mean of independent values; 0 for a single one."""
    count = len(values)
    return t_margin(float(np.std(values, ddof=1)) / math.sqrt(count), count) if count > 1 else 0.0


def estimate(
    ratios: Sequence[Ratio], *, correlated: bool, minus: Sequence[Ratio] = ()
) -> Estimate | None:
    """The mean over training seeds of a ratio, less that of `minus` on the same paths.

    The interval joins, in quadrature, the error from the paths and the t intervals over seeds.
    There is no estimate where the denominator is not positive.
    """
    denominator = ratios[0][1]
    if not denominator.sum() > 0:
        return None
    numerator, margins = np.zeros(len(denominator)), []
    for sign, seeds in ((1, ratios), (-1, minus)):
        if seeds:
            tops = np.array([top for top, _ in seeds])
            numerator += sign * tops.mean(axis=0)
            margins.append(mean_margin(tops.sum(axis=1) / denominator.sum()))
    value = float(numerator.sum() / denominator.sum())
    if len(denominator) < 2:
        return Estimate(value, None)
    # The delta method: the ratio's error is that of the mean of these.
    errors = (numerator - value * denominator) / denominator.mean()
    paths = _block_bootstrap_margin(errors) if correlated else mean_margin(errors)
    return Estimate(value, math.hypot(paths, *margins))


def _block_bootstrap_margin(errors: Array) -> float:
    """Resample circular blocks of a week, since the weather and prices last for days."""
    days = len(errors)
    length = max(1, min(BLOCK_DAYS, days // 4))
    blocks = days // length
    block_means = errors[(np.arange(days)[:, None] + np.arange(length)) % days].mean(axis=1)
    drawn = np.random.default_rng(0).integers(days, size=(_RESAMPLES, blocks))
    # With few blocks the bootstrap's spread is too small, by the usual factor of a sample variance.
    spread = float(block_means[drawn].mean(axis=1).std()) * math.sqrt(blocks / (blocks - 1))
    return t_margin(spread, blocks)
