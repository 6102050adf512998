"""The paper's Theorems 1 and 2: what to commit, and what a stored MWh is worth.

`AnalyticPolicy` follows these formulas. `theorem_conditions.py` says when they are optimal, and
this folder's `__init__.py` defines the symbols.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from wind_storage_env.errors import whole_number
from wind_storage_env.model.building import build_model
from wind_storage_env.model.dynamics import price_forecast, shortfall_price
from wind_storage_env.model.expectations import as_states, forecast_at, price_forecast_at
from wind_storage_env.model.layout import LEVEL
from wind_storage_env.model.parameters import Array
from wind_storage_env.scenario import Scenario

# Keeps K1 and K2 finite for a store thousands of times too large for the theorem.
_MAX_EXPONENT = 500.0


def policy_constants(scenario: Scenario, *, printed: bool = False) -> tuple[float, float]:
    """Compute the constants K1 and K2 of Theorem 1.

    They weigh the mean price, and the expected price's distance from it, in the commitment. Each is
    K = 1 − η / (1 − η) · (exp(d (1 − η) c) − 1), where d is γ for K1 and γ φ for K2. At η = 1 it is
    the limit, 1 − d c.

    Args:
        scenario: The problem's parameters.
        printed: Give the paper's own forms, which multiply the second term by d and are not
            optimal. Default False.

    Returns:
        K1 and K2, without a unit. Both are 1 if there is no store.

    Example:
        >>> from wind_storage_env import Scenario, theory
        >>> [round(constant, 3) for constant in theory.policy_constants(Scenario())]
        [0.62, 0.785]
    """
    round_trip, size = scenario.storage.round_trip, scenario.relative_capacity

    def constant(decay: float) -> float:
        exponent = min(decay * (1 - round_trip) * size, _MAX_EXPONENT)
        term = round_trip * decay * size * float(special.exprel(exponent))
        return 1 - term * (decay if printed else 1)

    return constant(scenario.discount), constant(scenario.discount * scenario.price_persistence)


def commitment_fraction(scenario: Scenario, price: ArrayLike, *, printed: bool = False) -> Array:
    """Compute Z, the share of the uncertain wind that the analytic policy commits.

    This is equation (17): Z = (μ_p K1 + (p̂ − μ_p) K2) / (m p̂ + b).

    Args:
        scenario: The problem's parameters.
        price: The last price per MWh, or an array of them.
        printed: Use K1 and K2 as the paper prints them, which is not optimal. Default False.

    Returns:
        Z for each price. It is NaN where a shortfall is expected to cost nothing or to pay.

    Example:
        >>> from wind_storage_env import Scenario, theory
        >>> theory.commitment_fraction(Scenario(), [30, 50, 70]).round(3)
        array([0.17 , 0.21 , 0.242])
    """
    forecast = price_forecast(build_model(scenario), np.asarray(price, dtype=np.float64))
    return _fraction(scenario, forecast, printed)


def _fraction(scenario: Scenario, forecast: Array, printed: bool) -> Array:
    """Z, given the next price's expected value and not the last price."""
    model = build_model(scenario)
    first, second = policy_constants(scenario, printed=printed)
    penalty = shortfall_price(model, forecast)
    gain = model.price_mean * first + (forecast - model.price_mean) * second
    fraction: Array = gain / np.where(penalty > 0, penalty, np.nan)
    return fraction


def riskless_commitment(scenario: Scenario, state: ArrayLike) -> Array:
    """Compute the most that can be committed with no risk of a shortfall, if the wind is uniform.

    This is ρ_E R + θ: all that the store can deliver, plus the least possible wind of equation (6).

    Args:
        scenario: The problem's parameters.
        state: An unscaled observation, [level in MWh, past winds in MWh, price], or an array of
            them along the last axis.

    Returns:
        MWh for each state. It is negative where θ is far enough below zero.

    Raises:
        InputError: `state` has the wrong size, or is not finite.

    Example:
        >>> from wind_storage_env import Scenario, theory
        >>> print(theory.riskless_commitment(Scenario(), [5, 50, 50, 49.9]).round(2))
        38.74
    """
    states = as_states(scenario, state)
    sure_wind = forecast_at(scenario, states) - scenario.wind_spread / 2
    return scenario.storage.discharge_efficiency * states[..., LEVEL] + sure_wind


def analytic_commitment(scenario: Scenario, state: ArrayLike, *, printed: bool = False) -> Array:
    """Compute the commitment of Theorem 1, which is equation (16): x = ρ_E R + θ + Z β.

    In a market, θ follows the step's own wind forecast, and p̂ is its published price.

    Args:
        scenario: The problem's parameters.
        state: An unscaled observation, [level in MWh, past winds in MWh, price], or an array of
            them along the last axis.
        printed: Use K1 and K2 as the paper prints them, which is not optimal. Default False.

    Returns:
        MWh for each state. It is never below 0, and is 0 where Z is not defined.

    Raises:
        InputError: `state` has the wrong size, or is not finite.

    Example:
        >>> from wind_storage_env import Scenario, theory
        >>> print(theory.analytic_commitment(Scenario(), [5, 50, 50, 49.9]).round(2))
        45.29
    """
    states = as_states(scenario, state)
    fraction = _fraction(scenario, price_forecast_at(build_model(scenario), states), printed)
    return np.fmax(riskless_commitment(scenario, states) + fraction * scenario.wind_spread, 0.0)


def marginal_value(
    scenario: Scenario, level: ArrayLike, price: ArrayLike, *, steps_left: int | None = None
) -> Array:
    """Compute what one more MWh in the store is worth, by Theorem 2.

    This is equation (19): dV/dR = ρ_E μ_p exp(u) + ρ_E (p̂ − μ_p) exp(φ u), where V is the optimal
    discounted revenue and u = γ (1 − η) (R_max − R) / (ρ_R β).

    Args:
        scenario: The problem's parameters.
        level: The store's level in MWh, or an array of them.
        price: The last price per MWh, or an array that broadcasts with `level`.
        steps_left: How many decisions follow this one. It gives equation (20), in which each
            exponential is cut to its series up to this power. By default there is no end.

    Returns:
        Money per MWh stored, for each level and price.

    Raises:
        InputError: `steps_left` is not a whole number of at least 0.

    Example:
        >>> from wind_storage_env import Scenario, theory
        >>> theory.marginal_value(Scenario(), level=[0, 13], price=49.9).round(2)
        array([48.68, 43.21])
    """
    model = build_model(scenario)
    room = (model.capacity - np.asarray(level)) / (model.charge_efficiency * model.wind_spread)
    exponent = model.discount * (1 - scenario.storage.round_trip) * room

    def growth(rate: Array) -> Array:
        if steps_left is None:
            return np.exp(rate)
        powers = np.arange(whole_number("steps_left", steps_left, 0) + 1)
        return np.asarray(np.polynomial.polynomial.polyval(rate, special.rgamma(powers + 1)))

    premium = price_forecast(model, np.asarray(price, dtype=np.float64)) - model.price_mean
    lasting = model.price_mean * growth(exponent)
    fading = premium * growth(model.price_persistence * exponent)
    return model.discharge_efficiency * (lasting + fading)
