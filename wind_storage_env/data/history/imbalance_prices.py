"""Which of a history's imbalance prices a shortfall pays, and which a surplus earns."""

import numpy as np

from wind_storage_env.data.history.record import Floats, History

# Two prices per MWh that differ by less than this are taken as one price, rounded differently.
_ROUNDING = 0.011


def settlement_prices(history: History) -> tuple[Floats, Floats]:
    """The price that a shortfall pays and the one that a surplus earns in each row, or NaN.

    A row with two different imbalance prices uses them as they are. A row with only one uses it
    where it is worse for the farm than the day-ahead price, and the day-ahead price elsewhere. If
    the one price applied both ways, the best commitment would be all or nothing: a bet on that
    price which needs no farm. Each row is decided on its own, so that later rows cannot affect it.
    """
    short, long = history.imbalance_price_short, history.imbalance_price_long
    if short is None or long is None:
        single = history.imbalance_price
        short = long = np.full(len(history), np.nan) if single is None else single
    two_prices = np.abs(short - long) > _ROUNDING
    paid = np.where(two_prices, short, np.maximum(history.price, short))
    earned = np.where(two_prices, long, np.minimum(history.price, long))
    return paid, earned


def has_imbalance_prices(history: History) -> bool:
    """Whether at least one row can be settled at the history's own imbalance prices."""
    return bool(np.isfinite(settlement_prices(history)).any())


def single_prices(history: History) -> Floats | None:
    """Each row's one imbalance price. None if there are none, or if any row has two."""
    short, long = history.imbalance_price_short, history.imbalance_price_long
    if short is None or long is None:
        return history.imbalance_price
    return None if (np.abs(short - long) > _ROUNDING).any() else (short + long) / 2
