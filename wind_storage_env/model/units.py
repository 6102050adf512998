"""Converting between physical quantities and what an agent sees and does.

`scaling.py` has the formulas. This file applies them to whole observations and batches.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from wind_storage_env.model import dispatch, scaling
from wind_storage_env.model.building import build_model, wind_weights
from wind_storage_env.model.layout import Layout
from wind_storage_env.model.parameters import AnyArray, Array, Float32Array, Indices, Model
from wind_storage_env.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Units:
    """A scenario in raw or scaled units.

    Its methods call observations in physical units `states`, and those that the agent sees
    `observations`. Without `scaled` the two are the same.
    """

    scenario: Scenario
    scaled: bool = False

    def __getstate__(self) -> dict[str, Any]:
        # What is cached can be large, and is quick to derive again.
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @functools.cached_property
    def model(self) -> Model:
        """The scenario's per-step constants."""
        return build_model(self.scenario)

    @functools.cached_property
    def layout(self) -> Layout:
        """The names and places of an observation's entries."""
        return self.model.layout

    @functools.cached_property
    def scaling(self) -> tuple[Array, Array]:
        """The centre and unit of each entry of an observation."""
        if self.scaled:
            return scaling.observation_scaling(self.model)
        return np.zeros(self.layout.size), np.ones(self.layout.size)

    @functools.cached_property
    def records(self) -> AnyArray:
        """`model`, for compiled code."""
        return self.model.as_record()

    @functools.cached_property
    def constants(self) -> Array:
        """Rows of the wind's weights, the centres and the units, for compiled code."""
        weights = np.pad(wind_weights(self.scenario), (0, self.layout.size - self.layout.lags))
        return np.array([weights, *self.scaling])

    def action_space(self) -> Box[Any]:
        """A new space of commitments, or of scaled actions."""
        low, high = (-1.0, 1.0) if self.scaled else self.model.commitment_range
        return Box(np.float32(low), np.float32(high), shape=(1,), dtype=np.float32)

    def observe(self, states: Any) -> Float32Array:
        """Raw observations as the agent sees them."""
        return self._observe(states, *self.scaling)

    def states_of(self, observations: Array) -> Array:
        """The inverse of `observe`."""
        return self._states_of(observations, *self.scaling)

    def _observe(self, states: Any, centre: Array, unit: Array) -> Float32Array:
        seen, layout = (states - centre) / unit, self.layout
        if self.scaled and layout.ahead:
            first, others = layout.prices_ahead.start, self._relative_prices
            rises = seen[..., others] - np.asarray(states)[..., first, None] / unit[..., others]
            seen[..., others] = scaling.squash(rises)
            if layout.dispatched:
                seen[..., first] = scaling.squash(seen[..., first])
                seen[..., layout.price] = scaling.squash_more(seen[..., layout.price])
        return np.asarray(seen, np.float32)

    def _states_of(self, observations: Array, centre: Array, unit: Array) -> Array:
        layout = self.layout
        if self.scaled and layout.dispatched:
            observations, first = observations.astype(np.float64), layout.prices_ahead.start
            observations[..., first] = scaling.unsquash(observations[..., first])
            observations[..., layout.price] = scaling.unsquash(observations[..., layout.price] / 2)
        states = observations * unit + centre
        if self.scaled and layout.ahead:
            first, others = layout.prices_ahead.start, self._relative_prices
            rises = scaling.unsquash(observations[..., others]) * unit[..., others]
            states[..., others] = states[..., first, None] + rises
        return states

    @functools.cached_property
    def _relative_prices(self) -> slice | Indices:
        # A slice is much quicker than an array of indices.
        layout = self.layout
        return np.array(layout.relative_prices) if layout.dispatched else layout.later_prices

    def actions_for(self, states: Array, commitments: Array) -> Float32Array:
        """The actions, within the action space, that make these commitments."""
        if self.scaled and self.model.dispatched:
            winds = states[..., self.layout.wind]
            return dispatch.action_of_commitment(self.model, winds, commitments).astype(np.float32)
        actions = self._clipped(states, commitments)
        if self.scaled:
            actions = scaling.commitment_to_action(self.model, self._forecasts(states), actions)
            actions = actions.clip(-1, 1)
        return actions.astype(np.float32)

    def commitments_of(self, states: Array, actions: Array) -> Array:
        """The commitments that these actions make."""
        if self.scaled and self.model.dispatched:
            winds = states[..., self.layout.wind]
            actions = dispatch.commitment_of_action(self.model, winds, actions.clip(-1, 1))
        elif self.scaled:
            forecasts = self._forecasts(states)
            actions = scaling.action_to_commitment(self.model, forecasts, actions.clip(-1, 1))
        return self._clipped(states, actions)

    def _clipped(self, states: Array, commitments: Array) -> Array:
        low, high = self.model.commitment_range
        if self.model.dispatched:  # as `dispatch.cut_request` does
            full_power = states[..., self.layout.wind] + self.model.full_discharge
            return np.clip(commitments, low, np.maximum(high, full_power))
        return np.clip(commitments, low, high)

    def _forecasts(self, states: Array) -> Array:
        from wind_storage_env.model.expectations import forecast_at

        return forecast_at(self.scenario, states)


def observe_states(states: Array, centre: Array, unit: Array) -> Float32Array:
    """Observations with these states scaled into their first entries, and the rest left unset."""
    size, seen = states.shape[1], np.empty((len(states), centre.shape[-1]), np.float32)
    seen[:, :size] = (states - centre[..., :size]) / unit[..., :size]
    return seen
