"""The maps between physical units and those of `scaled=True`."""

from __future__ import annotations

from typing import Any

import numpy as np

from wind_storage_env.model.parameters import Array, Model

# Near action 0, a change of 1 moves the commitment by this many forecast errors.
_SLOPE_IN_STDS = 2.0
# Action 0 stays this many forecast errors inside the range, so that both halves are invertible.
_MARGIN_IN_STDS = 0.05


def observation_scaling(model: Model) -> tuple[Array, Array]:
    """The centre and unit of each entry: a scaled observation is (state − centre) / unit."""
    half_store = model.capacity / 2
    centre = [half_store, *[model.wind_mean] * model.lags, model.price_mean]
    unit = [half_store or 1.0, *[model.wind_scale] * model.lags, model.price_scale]
    return np.array(centre), np.array(unit)


def action_centre(model: Model, forecast: Any) -> Any:
    """The commitment of action 0: the wind forecast."""
    margin = min(_MARGIN_IN_STDS * model.wind_std, 0.25 * model.wind_ceiling)
    return np.minimum(np.maximum(forecast, margin), model.wind_ceiling - margin)


def action_to_commitment(model: Model, forecast: Any, action: Any) -> Any:
    """Map [−1, 1] onto [0, the largest commitment], finely near the forecast.

    Each half is a linear fraction that leaves the centre with the same slope and reaches its
    end of the range at ±1.
    """
    centre = action_centre(model, forecast)
    reach = np.abs(model.max_commitment * (action > 0.0) - centre)
    size = np.abs(action)
    return centre + action / ((1.0 - size) / (_SLOPE_IN_STDS * model.wind_std) + size / reach)


def commitment_to_action(model: Model, forecast: Array, commitment: Array) -> Array:
    """The inverse of `action_to_commitment`."""
    centre = action_centre(model, forecast)
    offset = commitment - centre
    reach = np.abs(model.max_commitment * (offset > 0.0) - centre)
    distance = np.abs(offset)
    action: Array = offset / (_SLOPE_IN_STDS * model.wind_std * (1.0 - distance / reach) + distance)
    return action


def scaled_reward(model: Model, revenue: float, wind: float, price: float) -> float:
    """Ĉ less the wind's spot value p' Y', which no decision affects, in units of one error."""
    return (revenue - price * wind) / (
        model.wind_std * max(abs(model.price_mean), model.price_scale)
    )
