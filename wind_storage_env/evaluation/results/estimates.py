"""Estimates with 95% intervals.

Every figure is a ratio of two sums over the same samples: revenue over steps, say, or a policy's
regret over the forecast rule's. So one function, `estimate`, gives all the intervals.
`running/paths.py` says what a sample is.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from wind_storage_env.model.parameters import Array

# The numerator and the denominator, by sample.
Ratio = tuple[Array, Array]

BLOCK_DAYS = 7
_RESAMPLES = 2000
# A forecast rule this close to the optimum, relative to revenue, leaves no scale for a score.
_NEGLIGIBLE_REGRET = 1e-9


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
    """Puts a policy's sums on the scales from 0, the `forecast` rule, to 100.

    Attributes:
        forecast: The forecast rule's sums, by sample.
        hindsight: The most that could be earned with the future known, by sample.
        farms: How many farms the samples are shared between.
    """

    forecast: Mapping[str, Array]
    hindsight: Array | None
    farms: int = field(default=1, kw_only=True)

    @property
    def has_score(self) -> bool:
        """Whether the forecast rule has some regret on every farm, for a score to divide by."""
        regret, revenue = self.forecast["regret"], np.abs(self.forecast["revenue"])
        return bool((farm_totals(regret - _NEGLIGIBLE_REGRET * revenue, self.farms) > 0).all())

    def farm_scores(self, sums: Mapping[str, Array]) -> Array:
        """Each farm's score: 100 · (1 − regret / the forecast rule's regret)."""
        mine, forecast = (farm_totals(one["regret"], self.farms) for one in (sums, self.forecast))
        return 100 * (1 - mine / forecast)

    def score(self, sums: Mapping[str, Array]) -> Ratio:
        """The score, which among many farms is the mean of `farm_scores`."""
        top, bottom = 100 * (self.forecast["regret"] - sums["regret"]), self.forecast["regret"]
        if self.farms == 1:
            return top, bottom
        # A mean of ratios is not a ratio of sums. So each sample gets its farm's score, plus its
        # own first-order effect on that score. These values have the right mean and variance.
        scores, top, bottom = (
            self.farm_scores(sums),
            *np.reshape([top, bottom], (2, -1, self.farms)),
        )
        values = scores + (top - scores * bottom) / bottom.mean(axis=0)
        return values.ravel(), np.ones(values.size)

    def hindsight_share(self, sums: Mapping[str, Array]) -> Ratio:
        """The percentage of the gap from the forecast rule to hindsight that a policy closes."""
        assert self.hindsight is not None
        base = self.forecast["revenue"]
        return 100 * (sums["revenue"] - base), self.hindsight - base


def farm_totals(samples: ArrayLike, farms: int) -> Array:
    """Add up each farm's samples. Sample i lies on farm i modulo their count."""
    return np.asarray(np.reshape(samples, (-1, farms)).sum(axis=0))


def t_margin(standard_error: float, count: float) -> float:
    """The half-width of Student's 95% interval for a mean of `count` values."""
    return float(special.stdtrit(count - 1, 0.975)) * standard_error


def mean_margin(values: Array) -> float:
    """The half-width of the t interval for the mean of independent values; 0 for a single one."""
    count = len(values)
    return t_margin(float(np.std(values, ddof=1)) / math.sqrt(count), count) if count > 1 else 0.0


def estimate(
    ratios: Sequence[Ratio],
    *,
    correlated: bool,
    minus: Sequence[Ratio] = (),
    farms: int = 1,
    rare: bool = False,
) -> Estimate | None:
    """Estimate a ratio, as a mean over training seeds, with its 95% interval.

    The interval has two parts, which are added in quadrature: the luck of the paths, and the spread
    between training seeds.

    Args:
        ratios: The numerators and denominators by sample, for each training seed.
        correlated: Whether neighbouring samples depend on each other, as a history's days do.
        minus: Another policy's ratios on the same samples, to estimate the difference.
        farms: How many farms the samples are shared between. With several samples on each, the
            farms are taken as fixed. With one on each, they are themselves the sample.
        rare: Whether the figure rests on a few extreme samples, as a tail does.

    Returns:
        The estimate, or None if the denominator is not positive.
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
    if 1 < farms < len(errors):
        paths = _fixed_farms_margin(errors.reshape(-1, farms))
    else:
        paths = _block_bootstrap_margin(errors) if correlated else mean_margin(errors)
    return Estimate(value, math.hypot(paths * (_widening(errors) if rare else 1), *margins))


def _widening(errors: Array) -> float:
    """How much wider an interval must be if a few samples hold most of the variance.

    The variance is then known as poorly as from a few samples. Satterthwaite's rule says how few.
    """
    if not errors.any():
        return 1.0
    squares = np.square(errors / np.abs(errors).max())
    count = 1 + squares.sum() ** 2 / np.square(squares).sum()
    return max(t_margin(1.0, count) / t_margin(1.0, len(errors)), 1.0)


def _fixed_farms_margin(errors: Array) -> float:
    """Welch's interval for the mean over fixed farms, which are the columns of `errors`.

    Only the spread within each farm counts. The farms were chosen and not drawn, so the
    differences between them are no source of error.
    """
    count, farms = errors.shape
    variances = errors.var(axis=0, ddof=1) / count
    if not (total := float(variances.sum())):
        return 0.0
    degrees_of_freedom = (count - 1) / float(np.square(variances / total).sum())
    return t_margin(math.sqrt(total) / farms, degrees_of_freedom + 1)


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
