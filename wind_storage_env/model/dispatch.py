"""One step of a real-time market, in which the store sees the price and the wind and then acts.

That stands for an offer curve on which the store is *dispatched*. Nothing is promised ahead, so
there is no shortfall: whatever crosses the connection is paid the step's price. Like `dynamics`,
this is plain Python that Numba can also compile.
"""

from typing import Any

import numpy as np

from wind_storage_env.model.parameters import Array, Model
from wind_storage_env.model.store import charge, discharge


def dispatch(
    model: Model, level: float, commitment: float, wind: float, price: float
) -> tuple[float, float, float, float]:
    """Ask the store for `commitment` − `wind`, and sell or buy the rest at the price.

    So a commitment that equals the wind leaves the store idle. The store takes no more than the
    wind and what the connection can import, and delivers no more than it can export. At a price
    above zero the farm exports all that it can. Otherwise it spills its wind, and the store charges
    from the grid first.

    Returns:
        The next level, the revenue after wear, the net export (below zero a purchase), and the wind
        that is spilled.
    """
    inflow, wear = wind - commitment, 0.0
    if inflow > 0.0:
        available = wind + model.import_limit
        inflow, level = charge(model, level, inflow if inflow < available else available)
    else:
        wanted = -inflow if -inflow < model.export_limit else model.export_limit
        delivered, level = discharge(model, level, wanted)
        inflow, wear = -delivered, model.wear_cost * delivered
    if price > 0.0:
        export = wind - inflow if wind - inflow < model.export_limit else model.export_limit
    else:
        export = 0.0 - (inflow if inflow < model.import_limit else model.import_limit)
    return level, price * export - wear, export, wind - inflow - export


def net_exports(model: Model, states: Array, commitments: Array) -> Array:
    """What each commitment exports, from its own row of raw observations."""
    layout = model.layout
    rows = zip(states[:, [layout.level, layout.wind, layout.price]], commitments, strict=True)
    outcomes = [dispatch(model, level, asked, wind, price) for (level, wind, price), asked in rows]
    return np.array([export for _, _, export, _ in outcomes])


def revenue_without_store(model: Model, wind: float, price: float) -> float:
    """What the farm alone earns in a step. No decision affects it."""
    return price * (wind if wind < model.export_limit else model.export_limit) * (price > 0.0)


def cut_request(model: Model, commitment: float, wind: float) -> float:
    """Clip a commitment to the action space, or to full power if a record wind lies beyond that."""
    if commitment < model.min_commitment:
        return model.min_commitment
    most = wind + model.full_discharge
    most = most if most > model.max_commitment else model.max_commitment
    return commitment if commitment < most else most


def commitment_of_action(model: Model, wind: Any, action: Any) -> Any:
    """The commitment for a scaled action: 0 is idle, −1 full power in, and 1 full power out."""
    return wind + action * (model.full_discharge * (action > 0) + model.full_charge * (action < 0))


def action_of_commitment(model: Model, wind: Array, commitment: Array) -> Array:
    """The inverse of `commitment_of_action`, within [−1, 1]."""
    outflow = commitment - wind
    full = np.where(outflow > 0.0, model.full_discharge, model.full_charge)
    return np.asarray(np.clip(outflow / np.where(full > 0.0, full, np.inf), -1.0, 1.0))


def price_error(model: Model, price: Any, day_ahead: Any) -> Any:
    """u = (p′ − D) / (a usual |D| + |D|): how far the price is from the day-ahead price D."""
    return (price - day_ahead) / (model.error_scale + abs(day_ahead))


def price_with(model: Model, error: Any, day_ahead: Any) -> Any:
    """The price that has this error: the inverse of `price_error`."""
    return day_ahead + error * (model.error_scale + abs(day_ahead))


def band_of(band_ends: Array, error: Any) -> Any:
    """The band of the chain in which an error lies."""
    return np.searchsorted(band_ends, error)


def next_recent_error(model: Model, recent: float, error: float) -> float:
    """Move the exponential mean of the errors on by one step. A spike counts only up to a limit."""
    counted = min(max(error, model.least_error), model.most_error)
    return counted + model.error_kept * (recent - counted)


def recent_errors(model: Model, errors: Array) -> Array:
    """The recent mean before each of a run of steps. It starts at 0, and again after a NaN."""
    means = [0.0]
    for error in errors[:-1].tolist():
        means.append(next_recent_error(model, means[-1], error) if error == error else 0.0)
    return np.array(means)
