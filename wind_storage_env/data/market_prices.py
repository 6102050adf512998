"""Two-price settlement from a history's imbalance prices."""

from __future__ import annotations

import numpy as np

from wind_storage_env.data.autoregression import Floats
from wind_storage_env.data.history import History


def settlement_prices(history: History) -> tuple[Floats, Floats]:
    """What a shortfall paid and a surplus earned in each row; NaN where the history does not say.

    A single imbalance price counts only where it is worse than the day-ahead price. If it counted
    both ways, the best commitment would be all or nothing: a bet that needs no farm.
    """
    short, long = history.imbalance_price_short, history.imbalance_price_long
    single = history.imbalance_price
    if short is None or long is None:
        unknown = np.full(len(history), np.nan)
        if short is not None or long is not None:
            return unknown if short is None else short, unknown if long is None else long
        single = unknown if single is None else single
    elif np.allclose(short, long, equal_nan=True):
        single = short
    else:
        return short, long
    return np.maximum(history.price, single), np.minimum(history.price, single)


def has_imbalance_prices(history: History) -> bool:
    """Whether any row can be settled at the history's own prices."""
    return bool(np.isfinite(settlement_prices(history)).any())
