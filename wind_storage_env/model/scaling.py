"""The formulas of `scaled=True`, for observations, actions and rewards.

They are plain Python that Numba can also compile, and use nothing from the theorem or the solver.
"""

from typing import Any

import numpy as np

from wind_storage_env.model.dispatch import revenue_without_store
from wind_storage_env.model.parameters import Array, Model

# Action 0 stays this many forecast errors inside the range, so that both halves are invertible.
_MARGIN_IN_STDS = 0.05


def observation_scaling(model: Model) -> tuple[Array, Array]:
    """The centre and unit of each entry: a scaled observation is (entry − centre) / unit.

    A market's later prices are centred on the coming one instead, and then pass through `squash`.
    So does a real-time market's own price, which then passes through `squash_more` as well.
    """
    layout, half_store = model.layout, model.capacity / 2
    centre, unit = np.full(layout.size, model.wind_mean), np.full(layout.size, model.wind_scale)
    centre[layout.level], unit[layout.level] = half_store, half_store or 1.0
    centre[layout.price], unit[layout.price] = model.price_mean, model.price_scale
    if layout.ahead:
        coming, later = layout.prices_ahead.start, layout.later_prices
        centre[layout.hour], unit[layout.hour] = 12.0, 12.0
        centre[coming], unit[coming] = model.price_mean, model.price_scale
        centre[later], unit[later] = 0.0, model.price_scale / 2
    if layout.dispatched:
        centre[layout.price] = 0.0
        spread = (model.most_error - model.least_error) / 4
        centre[layout.recent_error], unit[layout.recent_error] = 0.0, spread or 1.0
    return centre, unit


def squash(value: Any) -> Any:
    """Linear near 0 and like a square root far from it, so that a spike does not drown the rest."""
    return value / np.sqrt(np.float32(1.0) + np.abs(value))


def unsquash(value: Array) -> Array:
    """The inverse of `squash`."""
    stretched: Array = value * (np.abs(value) + np.sqrt(value * value + 4.0)) / 2
    return stretched


def squash_more(squashed: Any) -> Any:
    """A second `squash`, for prices whose spikes are hundreds of times their usual size."""
    return 2.0 * squash(squashed)


def action_centre(model: Model, forecast: Any) -> Any:
    """The commitment of action 0: the wind forecast."""
    top = min(model.wind_ceiling, model.max_commitment)
    margin = min(_MARGIN_IN_STDS * model.wind_std, 0.25 * top)
    return np.minimum(np.maximum(forecast, margin), top - margin)


def action_to_commitment(model: Model, forecast: Any, action: Any) -> Any:
    """Map [−1, 1] onto the range of commitments, finely near the forecast."""
    return commitment_around(model, action_centre(model, forecast), action)


def commitment_around(model: Model, centre: Any, action: Any) -> Any:
    """The commitment for a scaled action, where the action 0 commits `centre`.

    Each half of the range is mapped by a ratio of two linear functions. Both halves leave the
    centre with the slope `action_slope`, and steepen to reach the lowest and highest commitment at
    ∓1.
    """
    reach = abs(
        model.max_commitment * (action > 0.0) + model.min_commitment * (action <= 0.0) - centre
    )
    size = abs(action)
    return centre + action / ((1.0 - size) / model.action_slope + size / reach)


def commitment_to_action(model: Model, forecast: Array, commitment: Array) -> Array:
    """The inverse of `action_to_commitment`."""
    centre = action_centre(model, forecast)
    offset = commitment - centre
    reach = np.abs(np.where(offset > 0.0, model.max_commitment, model.min_commitment) - centre)
    distance = np.abs(offset)
    action: Array = offset / (model.action_slope * (1.0 - distance / reach) + distance)
    return action


def scaled_reward(model: Model, revenue: float, wind: float, price: float) -> float:
    """Ĉ less the wind's spot value p' Y', which no decision affects, near unit scale."""
    return (revenue - price * wind) / model.reward_unit


def dispatch_reward(model: Model, revenue: float, wind: float, price: float) -> float:
    """In a real-time market, what the store adds to the farm's revenue, near unit scale."""
    return (revenue - revenue_without_store(model, wind, price)) / model.reward_unit
