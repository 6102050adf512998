"""`optimal` and `mpc` in a real-time market. Both act on the observation alone.

`optimal` solves the day-ahead prices and wind forecasts that the observation shows, with the chain
of price errors. Its plan ends a fixed time after the latest publication, so one plan serves until
something new is published. `mpc` solves the prices that the chain expects, as if they were certain.
Those change with each price, so it plans again at every step.

Either then chooses the step's flow at the true price and wind.
"""

from typing import NamedTuple

import numpy as np

from wind_storage_env.model import store
from wind_storage_env.model.building import build_model
from wind_storage_env.model.compiled import compiled, compiled_without_allocation, inlined
from wind_storage_env.model.dispatch import dispatch, next_recent_error, price_error, price_with
from wind_storage_env.model.dynamics import SettlementInputs, settlement_inputs_at
from wind_storage_env.model.layout import LEVEL, WIND
from wind_storage_env.model.market.known_ahead import steps_since_publication
from wind_storage_env.model.market.real_time_steps import (
    DAY_AHEAD,
    FORECASTS,
    HOUR,
    PRICE,
    RECENT_ERROR,
)
from wind_storage_env.model.parameters import AnyArray, Array, Float32Array, Indices, Model
from wind_storage_env.scenario import Scenario
from wind_storage_env.scenario.outlook import HOURS_AHEAD
from wind_storage_env.solver.real_time import chain as chains
from wind_storage_env.solver.real_time.chain import Chain, at_regime
from wind_storage_env.solver.real_time.dispatch_values import (
    FIXED_FLOWS,
    LEVELS,
    best_commitment,
    solve_values,
)

# Energy that is left at a plan's end is valued at the mean price of this many last hours. They are
# in view for as long as a plan serves, which is a day at most.
_LAST_HOURS = HOURS_AHEAD - 24
# Scaled observations give the same published value with different rounding at each step. So a
# value counts as unchanged if it moves by less than this share of its size.
_SAME_VALUE = 1e-5
# Memory for the plans of a batch. Rows beyond it take turns, and so plan again at every step.
_MOST_BYTES = 1 << 29
# Ctrl-C is heard only between compiled calls, and each row may need a new plan.
_ROWS_AT_ONCE = 256


class Run(NamedTuple):
    """Steps in a row. Each field has a number for each step, and energies are in MWh.

    Attributes:
        levels: The store's level after the step.
        revenues: The whole farm's, after wear.
        exports: The net export. Below zero it is a purchase.
        spills: The wind that was neither sold nor stored.
    """

    commitments: Array
    levels: Array
    revenues: Array
    exports: Array
    spills: Array


class _Plans(NamedTuple):
    """The latest plan for each row of a batch, which is the first axis. All end with the array."""

    hours: Indices  # how many have been solved
    outlooks: Array  # by hour, the day-ahead prices and then the forecasts that were planned on
    tables: Float32Array  # the value table after each step


class DispatchPlanner:
    """`optimal`. Its answers depend on the observation alone. It keeps plans only to save time.

    `follows_model` says that the prices are generated from the scenario, whose chain is then exact.
    """

    def __init__(self, scenario: Scenario, follows_model: bool = False) -> None:
        assert scenario.outlook is not None
        self._scenario, self._follows_model = scenario, follows_model
        self._chain = chains.chain_of(scenario, fineness=int(follows_model))
        self._records = build_model(scenario).as_record()
        self._publications = scenario.outlook.price_hour, scenario.outlook.forecast_hour
        self._plans = self._blank_plans(1)
        self._most_plans = max(_MOST_BYTES // self._plans.tables.nbytes, 1)

    def __reduce__(self) -> tuple[type["DispatchPlanner"], tuple[Scenario, bool]]:
        # The plans are large, and quick to make again.
        return DispatchPlanner, (self._scenario, self._follows_model)

    def commitment(self, state: Array) -> Array:
        """The commitment in MWh for each row of raw observations."""
        if len(self._plans.hours) < (wanted := min(len(state), self._most_plans)):
            self._plans = self._blank_plans(wanted)
        seen, outcomes = np.ascontiguousarray(state), np.empty((len(state), len(Run._fields)))
        _act(self._records, self._chain, self._publications, self._plans, seen, seen[:0], outcomes)
        return outcomes[:, 0]

    def follow(self, observations: AnyArray, steps: Array, *, delayed: bool = False) -> Run:
        """Run steps in a row from the first observation's level, as the environment would.

        `observations` are raw, and `steps` has each one's `SettlementInputs`. With `delayed`, each
        decision takes the previous step's price for its own, and is still paid the true one.
        """
        outcomes, plans = np.empty((len(steps), len(Run._fields))), self._blank_plans(1)
        steps, level = np.ascontiguousarray(steps), observations[0, LEVEL]
        prices = SettlementInputs(*steps.T).price
        known_prices = np.concatenate([prices[:1], prices[:-1]]) if delayed else prices
        for first in range(0, len(steps), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            seen, part = observations[rows].astype(np.float64), outcomes[rows]
            seen[0, LEVEL], seen[:, PRICE] = level, known_prices[rows]
            _act(self._records, self._chain, self._publications, plans, seen, steps[rows], part)
            level = Run(*part.T).levels[-1]
        return Run(*outcomes.T)

    def _blank_plans(self, count: int) -> _Plans:
        steps = round(HOURS_AHEAD / self._scenario.step_hours)
        tables = np.empty((count, steps, LEVELS, len(self._chain.factors)), np.float32)
        return _Plans(np.zeros(count, np.int64), np.zeros((count, 2, HOURS_AHEAD)), tables)


class ExpectedPricePlanner:
    """`mpc`. It plans `horizon` steps, the present one included, or as many as are shown."""

    def __init__(self, scenario: Scenario, horizon: int) -> None:
        self._model, self._chain = build_model(scenario), chains.chain_of(scenario)
        self._records, self._certain = self._model.as_record(), chains.without_errors(scenario)
        self._expected = chains.expected_errors(self._chain, horizon - 1)

    def commitment(self, state: Array) -> Array:
        """The commitment in MWh for each row of raw observations."""
        tools = self._records, self._chain, self._certain, self._expected
        return np.array([_act_on_expected(*tools, seen) for seen in np.ascontiguousarray(state)])


@inlined
def _clock(model: Model, seen: Array) -> tuple[float, int, int]:
    """The local time, the steps in an hour, and how many of this hour's have passed."""
    per_hour = model.steps_in_a_day // 24
    # A scaled hour comes back a hair off, which must not move it across a publication.
    hour = round(seen[HOUR], 3) % 24.0
    return hour, per_hour, int((hour + 1e-3) * per_hour) % per_hour


@inlined
def _regime(model: Model, seen: Array) -> tuple[float, float]:
    """The step's error, and the recent mean that includes it."""
    error = price_error(model, seen[PRICE], seen[DAY_AHEAD])
    return error, next_recent_error(model, seen[RECENT_ERROR], error)


@compiled_without_allocation
def _value_what_is_left(model: Model, prices: Array, table: Float32Array) -> None:
    """Fill a plan's last table. Without it, a slow store would sell out before the plan ends."""
    last, total = prices[-_LAST_HOURS * (model.steps_in_a_day // 24) :], 0.0
    for price in last:
        total += price
    worth = max(store.discharging_income(model, total / len(last)), 0.0)
    for row in range(len(table)):
        table[row] = worth * model.capacity * row / (len(table) - 1)


@inlined
def _is_planned(model: Model, plans: _Plans, slot: int, seen: Array, hours: int) -> bool:
    """Whether a kept plan ends with the next `hours` that an observation shows."""
    kept, same = plans.outlooks[slot], plans.hours[slot] >= hours
    for hour in range(hours):
        price, wind = seen[DAY_AHEAD + hour], seen[FORECASTS + hour]
        same &= abs(price - kept[0, hour - hours]) <= _SAME_VALUE * (model.price_scale + abs(price))
        same &= abs(wind - kept[1, hour - hours]) <= _SAME_VALUE * model.wind_ceiling
    return bool(same)


@compiled
def _act(
    records: AnyArray,
    chain: Chain,
    publications: tuple[float, float],
    plans: _Plans,
    observations: Array,
    steps: Array,
    outcomes: Array,
) -> None:
    """Write each observation's commitment. Given `steps`, also play it and carry the level on."""
    model, slot = records[0], 0
    values, flows = np.empty(LEVELS), np.empty(LEVELS + FIXED_FLOWS)
    for row, seen in enumerate(observations):
        hour, per_hour, passed = _clock(model, seen)
        age = min(
            steps_since_publication(model, hour, publications[0]),
            steps_since_publication(model, hour, publications[1]),
        )
        hours = HOURS_AHEAD + (passed - age) // per_hour
        # The row before may have the same outlook, as all the rows of an offer curve do.
        if not _is_planned(model, plans, slot, seen, hours):
            slot = row % len(plans.hours)
        tables = plans.tables[slot, -hours * per_hour :]
        if not _is_planned(model, plans, slot, seen, hours):
            prices, winds = np.empty(len(tables)), np.empty(len(tables))
            for step in range(len(tables)):
                ahead = step // per_hour
                prices[step] = plans.outlooks[slot, 0, ahead - hours] = seen[DAY_AHEAD + ahead]
                winds[step] = plans.outlooks[slot, 1, ahead - hours] = seen[FORECASTS + ahead]
            _value_what_is_left(model, prices, tables[-1])
            solve_values(model, chain, prices, winds, tables)
            plans.hours[slot] = hours
        at_regime(chain, tables[passed], *_regime(model, seen), values)
        commitment = best_commitment(model, values, seen[LEVEL], seen[WIND], seen[PRICE], flows)
        outcomes[row, 0] = commitment
        if len(steps):
            true = settlement_inputs_at(steps, row)
            played = dispatch(model, seen[LEVEL], commitment, true.wind, true.price)
            outcomes[row, 1], outcomes[row, 2], outcomes[row, 3], outcomes[row, 4] = played
            observations[min(row + 1, len(steps) - 1), LEVEL] = played[0]


@compiled
def _act_on_expected(
    records: AnyArray, chain: Chain, certain: Chain, expected: Float32Array, seen: Array
) -> float:
    """The first commitment of the best plan for the expected prices and the forecast wind."""
    model = records[0]
    _, per_hour, passed = _clock(model, seen)
    count = min(len(expected) + 1, HOURS_AHEAD * per_hour - passed)
    errors, prices, winds = np.zeros(count), np.empty(count), np.empty(count)
    at_regime(chain, expected, *_regime(model, seen), errors[1:])
    for step in range(count):
        ahead = (passed + step) // per_hour
        prices[step] = price_with(model, errors[step], seen[DAY_AHEAD + ahead])
        winds[step] = seen[FORECASTS + ahead]
    tables, values = np.empty((count, LEVELS, 1), np.float32), np.empty(LEVELS)
    _value_what_is_left(model, prices, tables[-1])
    solve_values(model, certain, prices, winds, tables)
    at_regime(certain, tables[0], 0.0, 0.0, values)
    flows = np.empty(LEVELS + FIXED_FLOWS)
    return best_commitment(model, values, seen[LEVEL], seen[WIND], seen[PRICE], flows)
