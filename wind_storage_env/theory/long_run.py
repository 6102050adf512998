"""Long-run averages under the analytic policy: the paper's equations (23) to (29).

Each builds on the one before: the price's distribution, the moments of Z, the store's level, the
revenue, and the store's value. This folder's `__init__.py` defines the symbols.
"""

import math
import warnings
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from wind_storage_env.errors import InputError, TheoremRangeWarning, suggest
from wind_storage_env.model.building import build_model
from wind_storage_env.model.dynamics import shortfall_price
from wind_storage_env.model.parameters import Array
from wind_storage_env.scenario import Scenario
from wind_storage_env.theory.commitment import commitment_fraction

Moments = tuple[float, float]
NegativePrices = Literal["condition", "zero"]

# Integrals over the price stop this many standard deviations from its mean.
_TAIL_STDS = 9.0


def stationary_price(scenario: Scenario) -> tuple[float, float]:
    """Compute the price's long-run distribution, equation (23): N(μ_p, σ_p² / (1 − φ²)).

    Spikes and limits on the price are ignored.

    Args:
        scenario: The problem's parameters.

    Returns:
        The mean and the standard deviation, per MWh.

    Raises:
        InputError: `price.reversion` is 0, so that there is no such distribution.

    Example:
        >>> from wind_storage_env import Scenario, theory
        >>> mean, std = theory.stationary_price(Scenario())
        >>> mean, round(std, 2)
        (49.9, 9.84)
    """
    if scenario.price_persistence == 1:
        raise InputError(
            "price.reversion is 0, and a random walk has no long-run distribution; "
            "use a positive one."
        )
    variance = scenario.price.volatility**2 / (1 - scenario.price_persistence**2)
    return scenario.price.mean, math.sqrt(variance)


def fraction_moments(
    scenario: Scenario, *, printed: bool = False, negative_prices: NegativePrices = "condition"
) -> Moments:
    """Average Z and its square over the long-run price, by numerical integration.

    These are equations (24) and (25): Z̄1 = E[Z | p ≥ 0] and Z̄2 = E[Z² | p ≥ 0].

    Args:
        scenario: The problem's parameters.
        printed: Use K1 and K2 as the paper prints them, which is not optimal. Default False.
        negative_prices: "condition" (the default) leaves them out, as the paper's equations do.
            "zero" counts them as a price of zero, which is how the figures in its §5 arise.

    Returns:
        Z̄1 and Z̄2, without a unit.

    Raises:
        InputError: The price is a random walk, its mean is not above 0, or at some positive price
            a shortfall costs nothing.

    Example:
        >>> from wind_storage_env import Scenario, theory
        >>> [round(moment, 4) for moment in theory.fraction_moments(Scenario())]
        [0.209, 0.044]
    """
    if negative_prices not in ("condition", "zero"):
        hint = suggest(negative_prices, ("condition", "zero"))
        raise InputError(f"negative_prices is {negative_prices!r}. {hint}")
    mean, std = stationary_price(scenario)
    if mean <= 0:
        raise InputError(f"price.mean is {mean:g}; the paper's long-run formulas need it above 0.")
    lowest = max(-mean / std, -_TAIL_STDS) if std else -_TAIL_STDS
    nodes, weights = np.polynomial.legendre.leggauss(128)
    half = (_TAIL_STDS - lowest) / 2
    z = lowest + half * (nodes + 1)
    chances = half * weights * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    prices = mean + std * z
    if negative_prices == "zero":
        prices, chances = np.append(prices, 0.0), np.append(chances, special.ndtr(lowest))
    fractions = commitment_fraction(scenario, prices, printed=printed)
    if np.isnan(fractions).any():
        raise InputError(
            f"With penalty.intercept = {scenario.penalty.intercept:g}, Z has a pole at a positive "
            "price and no moments; use a larger intercept."
        )
    first, second = (float(np.average(fractions**power, weights=chances)) for power in (1, 2))
    return first, second


@dataclass(frozen=True)
class StorageDistribution:
    """The long-run distribution of the store's level, as `storage_distribution` returns it.

    The store is exactly empty with one chance, and exactly full with another. In between, a level
    r has the density `height * exp(rate * r)`.

    Args:
        capacity: The level of a full store, in MWh.
        empty: The chance that the store is empty.
        height: The density just above empty, per MWh.
        rate: How fast the density's logarithm grows with the level, per MWh.

    Example:
        >>> from wind_storage_env import Scenario, theory
        >>> levels = theory.storage_distribution(Scenario())
        >>> print(levels.cdf([0, 6.5, 13]).round(3))
        [0.209 0.408 1.   ]
    """

    capacity: float
    empty: float
    height: float
    rate: float

    @property
    def full(self) -> float:
        """The chance of a full store."""
        return 1 - self.empty - float(self._interior(np.asarray(self.capacity)))

    def density(self, level: ArrayLike) -> Array:
        """Compute the density of the levels between empty and full.

        Args:
            level: A level in MWh, or an array of them.

        Returns:
            The chance per MWh at each level. It is 0 outside the store's range.
        """
        levels = np.asarray(level, dtype=np.float64)
        inside = (levels >= 0) & (levels <= self.capacity)
        return np.where(inside, self.height * np.exp(self.rate * levels.clip(0, self.capacity)), 0)

    def cdf(self, level: ArrayLike) -> Array:
        """Compute the chance that the store holds at most this much.

        Args:
            level: A level in MWh, or an array of them.

        Returns:
            The chance for each level, including that of an exactly empty or full store.
        """
        levels = np.asarray(level, dtype=np.float64)
        below = self.empty + self._interior(levels.clip(0, self.capacity))
        return np.where(levels >= self.capacity, 1.0, below * (levels >= 0))

    def _interior(self, level: Array) -> Array:
        """The density's integral from 0 to this level."""
        return self.height * level * special.exprel(self.rate * level)


def storage_distribution(
    scenario: Scenario, *, moments: Moments | None = None
) -> StorageDistribution:
    """Compute the long-run distribution of the store's level, equation (26).

    The store is empty with the chance Z̄1. A level r has the density (Z̄1 + η / (1 − η)) a exp(a r),
    where a = (1 − η) / (ρ_R β). The chance that remains is that of a full store. If the store is
    so large that a chance is negative, this gives a `TheoremRangeWarning`.

    Args:
        scenario: The problem's parameters.
        moments: Z̄1 and Z̄2. By default `fraction_moments(scenario)`.

    Returns:
        The distribution.

    Raises:
        InputError: Z has no moments in this scenario. See `fraction_moments`.

    Example:
        >>> from wind_storage_env import Scenario, theory
        >>> levels = theory.storage_distribution(Scenario())
        >>> round(levels.empty, 3), round(levels.full, 3)
        (0.209, 0.381)
    """
    empty, _ = moments or fraction_moments(scenario)
    loss = 1 - scenario.storage.round_trip
    width = scenario.storage.charge_efficiency * scenario.wind_spread
    height = (empty * loss + 1 - loss) / width
    levels = StorageDistribution(scenario.storage.capacity, empty, height, loss / width)
    if not (levels.empty >= 0 and levels.full >= -1e-12):
        warnings.warn(
            f"A capacity of {levels.capacity:g} MWh is so far outside Theorem 1's range that (26) "
            "gives a negative probability; it and (27) to (29) mean nothing here.",
            TheoremRangeWarning,
            stacklevel=2,
        )
    return levels


def mean_level(scenario: Scenario, *, moments: Moments | None = None) -> float:
    """Compute the store's long-run mean level.

    This is equation (27): E R = [R_max − (Z̄1 + η / (1 − η)) ρ_R β (exp((1 − η) c) − 1)] / (1 − η).

    Args:
        scenario: The problem's parameters.
        moments: Z̄1 and Z̄2. By default `fraction_moments(scenario)`.

    Returns:
        The level in MWh.

    Raises:
        InputError: Z has no moments in this scenario. See `fraction_moments`.

    Example:
        >>> from wind_storage_env import Scenario, theory
        >>> round(theory.mean_level(Scenario()), 2)
        7.67
    """
    levels = storage_distribution(scenario, moments=moments)
    # (exp(x) − 1 − x) / x², in a form that holds at η = 1.
    curvature = float(special.hyp1f1(1, 3, levels.rate * levels.capacity)) / 2
    return levels.capacity * (1 - levels.empty - levels.height * levels.capacity * curvature)


def mean_revenue(scenario: Scenario, *, moments: Moments | None = None) -> float:
    """Estimate the analytic policy's long-run mean revenue.

    This is equation (28): C = μ_p (ρ_E E R + μ_Y Δτ − β/2 + Z̄1 β) − (m μ_p + b) β Z̄2 / 2. It treats
    the price as independent of Z and R, so it is exact only if the price is constant.

    Args:
        scenario: The problem's parameters.
        moments: Z̄1 and Z̄2. By default `fraction_moments(scenario)`.

    Returns:
        Money per step.

    Raises:
        InputError: Z has no moments in this scenario. See `fraction_moments`.

    Example:
        >>> from wind_storage_env import Scenario, theory
        >>> round(theory.mean_revenue(Scenario()))
        2273
    """
    model = build_model(scenario)
    first, second = moments = moments or fraction_moments(scenario)
    stored = model.discharge_efficiency * mean_level(scenario, moments=moments)
    committed = stored + model.wind_mean + (first - 0.5) * model.wind_spread
    shortfall = second * model.wind_spread / 2
    return model.price_mean * committed - shortfall_price(model, model.price_mean) * shortfall


def storage_value(
    scenario: Scenario, *, printed: bool = False, negative_prices: NegativePrices = "condition"
) -> float:
    """Estimate the share by which the store raises the long-run revenue.

    This is equation (29): ψ = (C with the store − C without it) / C without it, where C is
    `mean_revenue`.

    Args:
        scenario: The problem's parameters.
        printed: Use K1 and K2 as the paper prints them, which is not optimal. Default False.
        negative_prices: "condition" (the default) leaves them out, as the paper's equations do.
            "zero" counts them as a price of zero, which is how the figures in its §5 arise.

    Returns:
        ψ, so that 0.1 means 10% more revenue.

    Raises:
        InputError: Z has no moments in this scenario. See `fraction_moments`.

    Example:
        >>> from wind_storage_env import Scenario, theory
        >>> round(theory.storage_value(Scenario()), 3)
        0.148
    """

    def revenue(case: Scenario) -> float:
        moments = fraction_moments(case, printed=printed, negative_prices=negative_prices)
        return mean_revenue(case, moments=moments)

    with_store, without = revenue(scenario), revenue(scenario.with_relative_capacity(0))
    return (with_store - without) / without
