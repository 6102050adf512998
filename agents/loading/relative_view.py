"""A market as one network can see it on any farm: in units of the battery and of the day's prices.

Everything here is computed from a raw observation that ends in its farm's numbers. Saved agents
depend on every line, so a change needs a view with a new name.
"""

from types import SimpleNamespace

import numpy as np

from wind_storage_env.envs.problem import Problem
from wind_storage_env.envs.sources.farms.farm_description import ERROR_POINTS, farm_numbers
from wind_storage_env.model.parameters import AnyArray, Array, Float32Array
from wind_storage_env.model.scaling import squash

# Later hours are summarised up to each of these, and shown one by one up to the next two.
_HORIZONS = np.array([2, 4, 6, 9, 12, 17, 24])
_PRICES_SHOWN, _WINDS_SHOWN = 14, 6
# The action at which the battery is at its limit, and below minus which the farm is curtailed.
_AT_LIMIT, _CURTAILING = 0.5, 0.6
_ERRORS_AT_FULL_ACTION = 2.5


class RelativeView:
    """Like scaled units, it turns raw observations into inputs, and outputs into commitments."""

    def __init__(self, problem: Problem) -> None:
        self._layout = problem.layout
        # A single market's observations lack the numbers, which are the same in all of them.
        self._own = farm_numbers(problem.in_units(scaled=False).farms[0])

    def observe(self, states: Array) -> Float32Array:
        """The network's inputs for rows of raw observations."""
        return self.inputs(self.read(states))

    def commitments_of(self, states: Array, actions: Array) -> Array:
        """The commitments that the network's outputs stand for."""
        return self.commitments(self.read(states), actions)

    def read(self, states: AnyArray) -> SimpleNamespace:
        """The farm's numbers and what follows from the state, with the rows along the last axis."""
        layout, entries = self._layout, np.ascontiguousarray(states.T, np.float32)
        numbers = entries[layout.farm]
        if not len(numbers):
            numbers = np.outer(list(self._own.values()), np.ones(len(states))).astype(np.float32)
        now = SimpleNamespace(**dict(zip(self._own, numbers, strict=True)))
        now.level, now.hour = entries[layout.level], entries[layout.hour]
        now.prices = entries[layout.prices_ahead][: _HORIZONS[-1] + 1]
        weather = entries[layout.forecasts_ahead][: _HORIZONS[-1] + 1]
        error = entries[layout.wind] - entries[layout.past_forecasts.start]
        fading = np.broadcast_to(now.error_persistence, weather.shape).cumprod(axis=0)
        now.winds = (weather + fading * error).clip(0, now.rated_output)
        place = (weather[0] / now.rated_output).clip(0, 1) * (len(ERROR_POINTS) - 1)
        now.error = sum(
            getattr(now, f"error_std_{at}") * np.maximum(1 - np.abs(place - point), 0)
            for point, at in enumerate(ERROR_POINTS)
        )
        now.stored = now.level * now.discharge_efficiency
        now.room = (now.capacity - now.level) / now.charge_efficiency
        now.out = np.minimum(now.stored, now.most_delivered)
        now.into = np.minimum(now.room, now.most_charged)
        now.charged = np.minimum(now.into, now.winds[0] + now.most_bought)
        now.power = np.maximum(now.most_delivered, now.error_std_40 / 4)
        return now

    def inputs(self, now: SimpleNamespace) -> Float32Array:
        """Prices count from the coming one in units of their spread, and energies in the power."""
        price, power, wind, ends = now.prices[0], now.power, now.winds[0], _HORIZONS - 1
        spread = np.abs(now.prices - now.prices.mean(axis=0)).mean(axis=0) + now.price_std / 8
        rises = (now.prices[1:] - price) / spread
        chargeable = np.minimum(now.winds[1:] + now.most_bought, now.most_charged) / power
        dearer = (0.5 + 4 * rises).clip(0, 1)
        hours, room = now.stored / power, now.room / power
        spans = _HORIZONS[:, None].astype(np.float32)
        means = rises.cumsum(axis=0)[ends] / spans
        short = (now.shortfall_slope - 1) * price + now.shortfall_intercept
        long = price - np.maximum(now.surplus_slope * price + now.surplus_intercept, 0)
        lost = price * (1 / (now.charge_efficiency * now.discharge_efficiency) - 1)
        angle = now.hour * np.float32(np.pi / 12)
        unbounded = [
            2 * rises[:_PRICES_SHOWN],
            np.maximum.accumulate(rises)[ends],
            np.minimum.accumulate(rises)[ends],
            means,
            means[[2, 4]] * hours,
            # The hours in which selling would pay more, and what could be charged for less.
            dearer.cumsum(axis=0)[ends] - hours,
            ((1 - dearer) * chargeable).cumsum(axis=0)[ends] - room,
            np.array([short, long, now.wear_cost, lost, now.wear_cost + lost, price / 4]) / spread,
            np.array([hours - 1, room - 1, wind / power - 1, 3 * now.error / power - 1]),
        ]
        bounded = [
            2 * chargeable[:_WINDS_SHOWN] - 1,
            2 * chargeable.cumsum(axis=0)[ends[3:]] / spans[3:] - 1,
            2 * np.array([now.out, now.into, now.charged]) / power - 1,
            np.tanh(np.array([wind, now.rated_output - wind, now.out, now.into]) / now.error / 2),
            np.array([np.sin(angle), np.cos(angle), np.tanh(8 * np.minimum(price, 0) / spread)]),
            np.array([price < 0, np.log(2 * spread / now.price_std)]),
        ]
        rows = np.concatenate([squash(np.concatenate(unbounded)), *bounded], dtype=np.float32)
        return np.ascontiguousarray(rows.T)

    def commitments(self, now: SimpleNamespace, actions: Array) -> Array:
        """0 commits the expected wind, ±0.5 also uses all the battery, and −1 commits the least."""
        share = np.minimum(np.abs(actions) / _AT_LIMIT, 1)
        most = np.where(actions > 0, now.out, -now.charged)
        # Level at rest and at the limit, which are the commonest choices, to make both easy to hit.
        used = most * share**2 * (3 - 2 * share)
        wanted = now.winds[0] + used + _ERRORS_AT_FULL_ACTION * now.error * actions
        above = np.maximum(wanted + now.most_bought, 0)
        curtailed = np.maximum((-actions - _CURTAILING) / (1 - _CURTAILING), 0) ** 2
        return np.asarray(above * (1 - curtailed) - now.most_bought, np.float64)

    def reward_unit(self, now: SimpleNamespace) -> Array:
        """Roughly what a good hour gains, so that every farm weighs the same in training."""
        return np.asarray((now.power + now.error_std_40) * now.price_std / 2)
