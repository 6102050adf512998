"""The relative view of a real-time market: a battery that trades, in units of the usual price.

Nothing in it depends on the battery's size or on the currency. It leaves the wind out. The
environment holds charging to what the wind and the connection allow, and here discharging is held
to the room that the wind leaves on the connection, since any more would only spill wind.

The shipped agents' weights depend on every number here, so a change needs a view with a new name.
"""

from typing import Any

import numpy as np

from wind_storage_env.envs.problem import Problem
from wind_storage_env.model import dispatch, store
from wind_storage_env.model.parameters import AnyArray, Array, Float32Array
from wind_storage_env.model.scaling import squash

# The day-ahead prices are summarised over each of these horizons, in hours from the present one.
_HORIZONS = np.array([2, 3, 5, 9, 16, 24])
# Within this distance of 0 an action leaves the battery idle, and from the second it is at full
# power. Those are nearly always the best choices, and a network can hit them without being exact.
_IDLE_ACTION, _FULL_ACTION = 0.4, 0.6


class DispatchUnits:
    """What `RelativeUnits` is to a day-ahead market, with the same methods."""

    size = 39

    def __init__(self, problem: Problem) -> None:
        self._model, self._layout = problem.model, problem.layout

    def observe(self, states: Array) -> Float32Array:
        """Return the network's inputs for rows of raw observations."""
        model, layout = self._model, self._layout
        entries = np.ascontiguousarray(states[:, : layout.prices_ahead.stop].T, np.float32)
        day_ahead = entries[layout.prices_ahead][: _HORIZONS[-1]]
        price, recent = entries[layout.price], entries[layout.recent_error]
        unit = (model.error_scale + np.abs(day_ahead[0])) / 6
        rises, ends = (day_ahead - day_ahead[0]) / unit, _HORIZONS - 1
        means = day_ahead.cumsum(axis=0)[ends] / _HORIZONS[:, None].astype(np.float32)
        # What a MWh in the store costs now and what it fetches, against the prices to come.
        trades = store.charging_cost(model, price), store.discharging_income(model, price)
        share = entries[layout.level] / (model.capacity or 1.0)
        # The hours of full power that the store holds, and how many later hours pay more than now.
        hours = model.capacity / (model.full_discharge or 1.0) * 24 / model.steps_in_a_day
        dearer = (0.5 + (day_ahead - price) / unit).clip(0, 1).cumsum(axis=0)[ends[1:5]]
        unbounded: list[Any] = [
            [(price - day_ahead[0]) / unit, 6 * recent, day_ahead[0] / model.error_scale - 1],
            *((trade - means[[2, 4]]) / unit for trade in trades),
            np.maximum.accumulate(rises)[ends],
            np.minimum.accumulate(rises)[ends],
            (means - day_ahead[0]) / unit,
            dearer - hours * share,
            _HORIZONS[1:5, None] - dearer - hours * (1 - share),
        ]
        bounded: list[Any] = [
            [4 * share - 2, 2 * np.exp(-8 * share), 2 * np.exp(8 * share - 8)],
            np.tanh([2 * (price - day_ahead[0]) / unit, 12 * recent]),
            [2 * (entries[layout.hour] % 1) - 1],
        ]
        rows = np.concatenate([squash(np.concatenate(unbounded)), *bounded], dtype=np.float32)
        return np.ascontiguousarray(rows.T)

    def commitments_of(self, states: Array, actions: Array) -> Array:
        """Return the commitments, in MWh, for actions from −1 (charge) to 1 (discharge)."""
        power = ((np.abs(actions) - _IDLE_ACTION) / (_FULL_ACTION - _IDLE_ACTION)).clip(0, 1)
        winds = states[:, self._layout.wind].astype(np.float64)
        asked = dispatch.commitment_of_action(self._model, winds, np.sign(actions) * power)
        return np.asarray(np.minimum(asked, np.maximum(winds, self._model.export_limit)))

    def read(self, states: AnyArray) -> AnyArray:
        """Return the observations as they are, since the other methods share no work."""
        return states

    inputs, commitments = observe, commitments_of

    def wind_value(self, states: AnyArray, reached: AnyArray) -> AnyArray:
        """Return what the farm would have earned with no store, in the step from `states`."""
        winds, prices = states[:, self._layout.wind], states[:, self._layout.price]
        return np.asarray(np.minimum(winds, self._model.export_limit) * prices.clip(0))

    def reward_unit(self, states: AnyArray) -> float:
        """Return the unit of a scaled reward, which already suits any battery and currency."""
        return self._model.reward_unit
