"""The relative view's arithmetic: a market in units of its own battery and of the day's prices.

In these units every farm looks alike, whatever its size and currency, so one network can run them
all. Saved agents use this file directly, and `agents/view_wrappers.py` offers it as wrappers.

The generalist's weights depend on every number here, so a change needs a view with a new name.
"""

from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from wind_storage_env.envs.problem import Problem
from wind_storage_env.envs.sources.farms.farm_description import ERROR_POINTS, farm_numbers
from wind_storage_env.model.parameters import AnyArray, Array, Float32Array
from wind_storage_env.model.scaling import squash
from wind_storage_env.model.store import absorbable_at, deliverable_at
from wind_storage_env.model.units import Units

from .dispatch_units import DispatchUnits

# The later steps are summarised over each of these horizons, counted in steps.
_HORIZONS = np.array([2, 4, 6, 9, 12, 17, 24])
# This many later prices, and later winds, are also shown one by one.
_PRICES_SHOWN, _WINDS_SHOWN = 14, 6
# At plus or minus this action, the battery discharges or charges all that it can.
_FULL_BATTERY_ACTION = 0.5
# Below minus this action, the commitment falls towards its least value, which curtails the farm.
_CURTAILING_ACTION = 0.6
# Action 1 also raises the commitment by this many standard deviations of the forecast's error.
_ERRORS_AT_FULL_ACTION = 2.5


class Situation(NamedTuple):
    """What the view needs from raw observations. The last axis of each array is the observation.

    Energies are in MWh a step, measured outside the battery.
    """

    farm: Any  # the farm's numbers as attributes, under the names of `farm_numbers`
    hour: AnyArray  # of the day
    prices: AnyArray  # from the coming step on
    winds: AnyArray  # expected, from the coming step on
    error_std: AnyArray  # of the coming step's wind
    stored: AnyArray  # what the battery would deliver until it is empty
    room: AnyArray  # what it would take until it is full
    deliverable: AnyArray  # what it can deliver in one step
    absorbable: AnyArray  # what it can take in one step
    chargeable: AnyArray  # the part of that which the expected wind and the grid can supply
    power: AnyArray  # the unit of energy: the battery's power, unless that is next to nothing


class RelativeUnits:
    """Turns raw observations into a network's inputs, and its outputs into commitments.

    `observe` and `commitments_of` match those of scaled `Units`, so a saved agent can hold either.
    """

    size = 83

    def __init__(self, problem: Problem) -> None:
        self._layout = problem.layout
        # One market's observations do not end in the farm's numbers, so those are kept here.
        self._own = farm_numbers(Units(problem.scenario))

    def observe(self, states: Array) -> Float32Array:
        """Return the network's inputs for rows of raw observations."""
        return self.inputs(self.read(states))

    def commitments_of(self, states: Array, actions: Array) -> Array:
        """Return the commitments, in MWh, that the network's outputs stand for."""
        return self.commitments(self.read(states), actions)

    def read(self, states: AnyArray) -> Situation:
        """Work out what the inputs, the commitments and the reward's unit all depend on."""
        layout, entries = self._layout, np.ascontiguousarray(states.T, np.float32)
        numbers = entries[layout.farm]
        if not len(numbers):
            numbers = np.outer(list(self._own.values()), np.ones(len(states))).astype(np.float32)
        farm: Any = SimpleNamespace(**dict(zip(self._own, numbers, strict=True)))
        prices = entries[layout.prices_ahead][: _HORIZONS[-1] + 1]
        forecasts = entries[layout.forecasts_ahead][: _HORIZONS[-1] + 1]
        # The expected wind is the weather forecast, plus what remains of its latest error.
        last_error = entries[layout.wind] - entries[layout.past_forecasts.start]
        fading = np.broadcast_to(farm.error_persistence, forecasts.shape).cumprod(axis=0)
        winds = (forecasts + fading * last_error).clip(0, farm.rated_output)
        # The error's size depends on the forecast. Interpolate between the sizes that are given.
        place = (forecasts[0] / farm.rated_output).clip(0, 1) * (len(ERROR_POINTS) - 1)
        error_std: Any = sum(
            getattr(farm, f"error_std_{percent}") * np.maximum(1 - np.abs(place - point), 0)
            for point, percent in enumerate(ERROR_POINTS)
        )
        # Without its power limits, the store would empty or fill in a single step.
        unlimited: Any = SimpleNamespace(
            **vars(farm), curved=False, charge_limit=np.inf, discharge_limit=np.inf
        )
        level: Any = entries[layout.level]
        stored, room = deliverable_at(unlimited, level), absorbable_at(unlimited, level)
        absorbable = np.minimum(room, farm.most_charged)
        return Situation(
            farm,
            entries[layout.hour],
            prices,
            winds,
            error_std,
            stored,
            room,
            deliverable=np.minimum(stored, farm.most_delivered),
            absorbable=absorbable,
            chargeable=np.minimum(absorbable, winds[0] + farm.most_bought),
            power=np.maximum(farm.most_delivered, farm.error_std_40 / 4),
        )

    def inputs(self, now: Situation) -> Float32Array:
        """Return a row of `size` numbers near unit scale for each observation.

        A price is shown as its rise over the coming price, in units of the next day's spread of
        prices. An energy is shown in units of the battery's power.
        """
        farm, power, price, wind = now.farm, now.power, now.prices[0], now.winds[0]
        ends, spans = _HORIZONS - 1, _HORIZONS[:, None].astype(np.float32)
        spread = np.abs(now.prices - now.prices.mean(axis=0)).mean(axis=0) + farm.price_std / 8
        rises = (now.prices[1:] - price) / spread
        mean_rises = rises.cumsum(axis=0)[ends] / spans
        # 1 in a later step that pays more than the coming one, 0 in one that pays less.
        dearer = (0.5 + 4 * rises).clip(0, 1)
        later_charges = np.minimum(now.winds[1:] + farm.most_bought, farm.most_charged) / power
        stored, room = now.stored / power, now.room / power
        # What is lost for each MWh of shortfall, of surplus, and of energy sent through the store.
        short = (farm.shortfall_slope - 1) * price + farm.shortfall_intercept
        long = price - np.maximum(farm.surplus_slope * price + farm.surplus_intercept, 0)
        lost = price * (1 / (farm.charge_efficiency * farm.discharge_efficiency) - 1)
        # How far the wind or the battery can move before it meets a limit.
        margins = np.array([wind, farm.rated_output - wind, now.deliverable, now.absorbable])
        angle = now.hour * np.float32(np.pi / 12)
        unbounded = [
            2 * rises[:_PRICES_SHOWN],
            np.maximum.accumulate(rises)[ends],
            np.minimum.accumulate(rises)[ends],
            mean_rises,
            mean_rises[[2, 4]] * stored,  # over 6 and 12 steps
            # Are there more dearer steps than the stored energy would last for?
            dearer.cumsum(axis=0)[ends] - stored,
            # Could cheaper steps fill the room that is left?
            ((1 - dearer) * later_charges).cumsum(axis=0)[ends] - room,
            np.array([short, long, farm.wear_cost, lost, farm.wear_cost + lost, price / 4])
            / spread,
            np.array([stored - 1, room - 1, wind / power - 1, 3 * now.error_std / power - 1]),
        ]
        bounded = [
            2 * later_charges[:_WINDS_SHOWN] - 1,
            2 * later_charges.cumsum(axis=0)[ends[3:]] / spans[3:] - 1,
            2 * np.array([now.deliverable, now.absorbable, now.chargeable]) / power - 1,
            np.tanh(margins / now.error_std / 2),
            np.array([np.sin(angle), np.cos(angle), np.tanh(8 * np.minimum(price, 0) / spread)]),
            np.array([price < 0, np.log(2 * spread / farm.price_std)]),
        ]
        rows = np.concatenate([squash(np.concatenate(unbounded)), *bounded], dtype=np.float32)
        return np.ascontiguousarray(rows.T)

    def commitments(self, now: Situation, actions: Array) -> Array:
        """Return the commitments, in MWh, for actions from −1 to 1.

        Action 0 commits the expected wind. At 0.5 the battery adds all that it can deliver, and at
        −0.5 it holds back all that it can take. Action −1 commits the least that is allowed.
        """
        share = np.minimum(np.abs(actions) / _FULL_BATTERY_ACTION, 1)
        most = np.where(actions > 0, now.deliverable, -now.chargeable)
        # An idle battery and one at its limit are the commonest choices. This curve is flat at
        # both, so that a network can hit them without being exact.
        from_battery = most * share**2 * (3 - 2 * share)
        wanted = now.winds[0] + from_battery + _ERRORS_AT_FULL_ACTION * now.error_std * actions
        above_least = np.maximum(wanted + now.farm.most_bought, 0)
        curtailed = np.maximum((-actions - _CURTAILING_ACTION) / (1 - _CURTAILING_ACTION), 0) ** 2
        return np.asarray(above_least * (1 - curtailed) - now.farm.most_bought, np.float64)

    def wind_value(self, now: Situation, reached: AnyArray) -> AnyArray:
        """Return the wind's worth at the price, in the step that led to `reached`."""
        return np.asarray(reached[:, self._layout.wind] * reached[:, self._layout.price])

    def reward_unit(self, now: Situation) -> Array:
        """Return roughly what a good step gains. Rewards in this unit weigh all farms alike."""
        return np.asarray((now.power + now.farm.error_std_40) * now.farm.price_std / 2)


ViewUnits = RelativeUnits | DispatchUnits


def relative_units(problem: Problem) -> ViewUnits:
    """Return the relative view's units for either kind of market."""
    return DispatchUnits(problem) if problem.dispatched else RelativeUnits(problem)
