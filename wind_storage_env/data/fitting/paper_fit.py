"""Fitting the paper's wind and price processes to a history."""

from typing import Literal

import numpy as np

from wind_storage_env.data.fitting import autoregression
from wind_storage_env.data.fitting.autoregression import Autoregression, Floats
from wind_storage_env.data.history.periods import only_month, span
from wind_storage_env.data.history.record import History
from wind_storage_env.data.history_input import load_history
from wind_storage_env.errors import InputError, TooFewHours, whole_number
from wind_storage_env.scenario import Penalty, Price, Scenario, Wind
from wind_storage_env.scenario.presets import PAPER_RELATIVE_CAPACITY
from wind_storage_env.scenario.sections import MAX_AR_ORDER
from wind_storage_env.typing import HistoryLike

MIN_HOURS = 48
HIGHEST_AUTO_ORDER = 24
_HOURS_PER_WEIGHT = 10


def fit_scenario(
    history: HistoryLike, *, order: int | Literal["auto"] = 2, month: int | None = None
) -> Scenario:
    """Fit the paper's model of wind and prices to a history, by least squares.

    The wind is an autoregression with Gaussian noise, `Y' = μ_Y + Σ α_i (Y_{t−i} − μ_Y) + noise`.
    The price reverts to its mean, `p' = μ_p + (1 − κ Δτ)(p − μ_p) + noise`. No lag spans a gap in
    the data. The store and the penalty are not fitted, but are those of the paper's section 5,
    scaled to the data. To size a real battery, use `fit_market`.

    Args:
        history: A path or a DataFrame, which is fitted by the hour, or a `History` from
            `load_history`, which is fitted at its own step.
        order: How many past steps the wind depends on; 2 by default. "auto" takes the best of 0 to
            24 by the Bayesian information criterion.
        month: Fit only this calendar month of every year, from 1 to 12, in UTC. By default all
            hours are used.

    Returns:
        A scenario, to pass to `gym.make` as `scenario=` or to `save`.

    Raises:
        InputError: If the history cannot be read or has fewer than 48 usable hours (or 10 for each
            lag), or if a series is constant or its fit is not stationary.

    Example:
        >>> import numpy as np, pandas as pd
        >>> from wind_storage_env import fit_scenario
        >>> random = np.random.default_rng(0)
        >>> frame = pd.DataFrame(
        ...     {"wind_mw": random.gamma(9, 2, 500), "price": random.normal(60, 15, 500)},
        ...     index=pd.date_range("2024-01-01", periods=500, freq="h", tz="UTC"),
        ... )
        >>> scenario = fit_scenario(frame, order=1)
        >>> round(scenario.wind.mean), round(scenario.price.mean)
        (18, 61)
    """
    hours = history if isinstance(history, History) else load_history(history)
    step = hours.step_hours
    if month is not None:
        hours = only_month(hours, month)
    if (shared := step * np.count_nonzero(np.isfinite(hours.wind + hours.price))) < MIN_HOURS:
        raise TooFewHours(
            f"Too few hours to fit: wind and prices overlap in {shared:g}, and {MIN_HOURS} are "
            "needed. Give a longer period."
        )
    lags = _chosen_order(hours.wind, order)
    wind, wind_std = _fit_series("wind", hours.wind / step, lags)
    price, price_std = _fit_series("price", hours.price, 1)
    if not -1 < price.weights[0] <= 1:
        raise _not_stationary("price", price)
    try:
        wind_process = Wind(mean=wind.mean, std=wind_std, ar=wind.weights, noise="gaussian")
    except InputError:
        raise _not_stationary("wind", wind) from None
    scenario = Scenario(
        step_hours=step,
        wind=wind_process,
        price=Price(mean=price.mean, volatility=price_std, reversion=(1 - price.weights[0]) / step),
        penalty=Penalty(intercept=Penalty().intercept / Price().mean * price.mean),
    )
    return scenario.with_relative_capacity(PAPER_RELATIVE_CAPACITY).as_made(span(hours))


def _hours_needed(order: int) -> int:
    return max(MIN_HOURS - order, _HOURS_PER_WEIGHT * order)


def _chosen_order(wind: Floats, order: object) -> int:
    if not (isinstance(order, str) and order == "auto"):
        return whole_number("order (a number, or 'auto')", order, 0, MAX_AR_ORDER)
    known = len(autoregression.usable_rows(wind, 0))
    for highest in range(HIGHEST_AUTO_ORDER, 0, -1):
        # Long lags in a series with many gaps would leave few hours to compare the orders on.
        if len(autoregression.usable_rows(wind, highest)) >= max(_hours_needed(highest), known / 2):
            return autoregression.best_order(wind, highest)
    return 0


def _fit_series(name: str, values: Floats, order: int) -> tuple[Autoregression, float]:
    """An autoregression and the standard deviation of its errors. `name` is for messages."""
    usable = len(autoregression.usable_rows(values, order))
    if usable < _hours_needed(order):
        raise TooFewHours(
            f"Too few hours to fit the {name}: {usable:,} follow {order} others without a gap, and "
            f"{_hours_needed(order):,} are needed. Give a longer period, or a lower order."
        )
    if np.nanmin(values) == np.nanmax(values):
        raise InputError(
            f"The {name} is constant, {np.nanmax(values):g} in every hour, so there is nothing to "
            "fit. Check that the right column was chosen."
        )
    model = autoregression.fit_autoregression(values, order)
    std = float(np.nanstd(model.errors(values)))
    if std < 1e-6 * np.nanstd(values):
        raise InputError(
            f"The {name} follows exactly from its past hours, so there is no uncertainty to fit. "
            "Check that the column holds measurements, not a counter or a formula."
        )
    return model, std


def _not_stationary(name: str, model: Autoregression) -> InputError:
    weights = ", ".join(f"{weight:.4f}" for weight in model.weights)
    return InputError(
        f"The fitted {name} is not stationary: with coefficients [{weights}] it never returns to "
        "its mean. Check that the column is not a running total, or give a longer period."
    )
