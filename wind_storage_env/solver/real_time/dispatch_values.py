"""Backward induction for a store that sees each step's price before it acts.

A step's *value table* holds what the store will add to the farm's revenue after that step. It has
a row for each of some evenly spaced levels, and a column for each regime of `chain.py`. Going back
a step, the best flow is chosen for every price, and only then are the prices averaged over:

    value[level, regime] = discount · E max over flows (gain + later value[next level, next regime])

Every flow is tried with the environment's own `dispatch`, and nothing assumes that the values have
a single peak. Tables are in single precision, and the innermost loops run along their rows, so
that the processor takes eight regimes at a time.
"""

from typing import NamedTuple

import numpy as np

from wind_storage_env.model import store
from wind_storage_env.model.compiled import compiled, compiled_without_allocation, inlined
from wind_storage_env.model.dispatch import dispatch, price_with, revenue_without_store
from wind_storage_env.model.parameters import AnyArray, Array, Float32Array, Indices, Model
from wind_storage_env.scenario.sections import MAX_PAIRS
from wind_storage_env.solver.real_time.chain import Chain, at_regime

# Twice as many moved the gain on real prices by 0.1% at most.
LEVELS = 21
# Idling, full power either way, the connection's two limits and the corners of the store's curves.
FIXED_FLOWS = 5 + 2 * MAX_PAIRS
# What is noted of each flow: the weight of the row above the level that it leads to, the net export
# that it adds at prices above and below zero, and its wear.
_WEIGHT, _SOLD, _SOLD_BELOW_ZERO, _WEAR = range(4)
# `values_along` holds the tables of this many steps, so that they stay in the processor's cache.
_STEPS_AT_ONCE = 8


class _Options(NamedTuple):
    """What each flow does at one wind. The first axis is the level, and the second the flow."""

    counts: Indices
    rows: Indices  # of the value table, just below the level that the flow leads to
    effects: Float32Array


@inlined
def _row_below(model: Model, levels: int, level: float) -> tuple[int, float]:
    """The row of a value table just below a level, and the weight of the next row."""
    place = level * (levels - 1) / model.capacity if model.capacity else 0.0
    row = min(max(int(place), 0), levels - 2)
    return row, place - row


@compiled_without_allocation
def _flows_to_try(model: Model, levels: int, level: float, wind: float, flows: Array) -> int:
    """Fill `flows` with the inflows among which the best one lies, and return their number.

    A step's worth bends only where the store idles, where it meets a limit of its own or of the
    connection, at a corner of a curve by power, and where it ends on a level of the table. Idling
    comes first, so it wins ties.
    """
    flows[0], flows[1], flows[2], count = 0.0, model.full_charge, -model.full_discharge, 3
    for limit in (wind - model.export_limit, model.import_limit):
        if limit and -model.full_discharge < limit < model.full_charge:
            flows[count], count = limit, count + 1
    bend = store.next_bend(model, -model.full_discharge) if model.curved else np.inf
    while bend < model.full_charge:
        flows[count], count, bend = bend, count + 1, store.next_bend(model, bend)
    lowest = store.discharge(model, level, model.full_discharge)[1]
    highest = store.charge(model, level, model.full_charge)[1]
    for row in range(_row_below(model, levels, lowest)[0] + 1, levels - 1):
        target = model.capacity * row / (levels - 1)
        if target >= highest:
            break
        if target != level * model.retention:
            flows[count], count = store.surplus_to_reach(model, level, target), count + 1
    return count


@inlined
def _worth(
    model: Model, values: Array, level: float, commitment: float, wind: float, price: float
) -> float:
    """A step's revenue, plus the value of the level that it leads to."""
    after, revenue, _, _ = dispatch(model, level, commitment, wind, price)
    row, weight = _row_below(model, len(values), after)
    return float(revenue + values[row] + weight * (values[row + 1] - values[row]))


@compiled_without_allocation
def best_commitment(
    model: Model, values: Array, level: float, wind: float, price: float, flows: Array
) -> float:
    """The best action, given each level's value after the step. `flows` is room to work in."""
    best, best_worth = wind, -np.inf
    for flow in flows[: _flows_to_try(model, len(values), level, wind, flows)]:
        worth = _worth(model, values, level, wind - flow, wind, price)
        if worth > best_worth:
            best, best_worth = wind - flow, worth
    return best


@compiled
def regrets(records: AnyArray, values: Array, states: Array, taken: Array) -> Array:
    """What each commitment loses against the best one, given its own row of level values."""
    model, flows = records[0], np.empty(values.shape[1] + FIXED_FLOWS)
    losses = np.empty(len(taken))
    for row, (level, wind, price) in enumerate(states):
        best = best_commitment(model, values[row], level, wind, price, flows)
        most = _worth(model, values[row], level, best, wind, price)
        losses[row] = max(most - _worth(model, values[row], level, taken[row], wind, price), 0.0)
    return losses


@inlined
def _list_options(model: Model, wind: float, options: _Options, flows: Array) -> None:
    """Note what each flow does from each level. Apart from its sign, the price does not matter."""
    levels = len(options.counts)
    for row in range(levels):
        level = model.capacity * row / (levels - 1)
        options.counts[row] = _flows_to_try(model, levels, level, wind, flows)
        for option in range(options.counts[row]):
            commitment, effect = wind - flows[option], options.effects[row, option]
            after, revenue, export, _ = dispatch(model, level, commitment, wind, 1.0)
            options.rows[row, option], effect[_WEIGHT] = _row_below(model, levels, after)
            effect[_SOLD] = export - revenue_without_store(model, wind, 1.0)
            effect[_SOLD_BELOW_ZERO] = dispatch(model, level, commitment, wind, -1.0)[2]
            effect[_WEAR] = export - revenue


@compiled_without_allocation
def _add_best(
    options: _Options,
    prices: Float32Array,
    later: Float32Array,
    best: Float32Array,
    total: Float32Array,
) -> None:
    """Add to `total` the worth of the best flow, for each level and each regime's price."""
    for row in range(len(total)):
        best[:] = -np.inf
        for option in range(options.counts[row]):
            weight, sold, sold_below_zero, wear = options.effects[row, option]
            below, above = later[options.rows[row, option]], later[options.rows[row, option] + 1]
            for regime in range(len(best)):
                price = prices[regime]
                worth = price * (sold if price > 0 else sold_below_zero) - wear
                worth += below[regime] + weight * (above[regime] - below[regime])
                best[regime] = worth if worth > best[regime] else best[regime]
        for regime in range(len(best)):
            total[row, regime] += best[regime]


@compiled_without_allocation
def _move_recent_mean(chain: Chain, outcome: int, table: Float32Array, moved: Float32Array) -> None:
    """Read a table at the recent means to which one row of the chain's errors leads."""
    lower, upper, weight = chain.lower[outcome], chain.upper[outcome], chain.upper_weight[outcome]
    for row in range(len(table)):
        for regime in range(len(lower)):
            below = table[row, lower[regime]]
            moved[row, regime] = below + weight[regime] * (table[row, upper[regime]] - below)


@inlined
def _scale_columns(table: Float32Array, factors: Float32Array) -> None:
    for row in range(len(table)):
        for regime in range(len(factors)):
            table[row, regime] *= factors[regime]


@compiled
def solve_values(
    model: Model, chain: Chain, day_ahead: Array, winds: Array, tables: Float32Array
) -> None:
    """Fill in the value table after each step but the last, whose table must be given.

    `day_ahead` and `winds` have a number for each step. The first step's are not read.
    """
    (steps, levels, regimes), bands = tables.shape, len(chain.moves)
    most = levels + FIXED_FLOWS
    rows, effects = np.empty((levels, most), np.int64), np.empty((levels, most, 4), np.float32)
    options, flows = _Options(np.empty(levels, np.int64), rows, effects), np.empty(most)
    later, total = np.empty_like(tables[0]), np.empty_like(tables[0])
    prices, best = np.empty(regimes, np.float32), np.empty(regimes, np.float32)
    scales = np.float32(model.discount / len(chain.errors)) / chain.totals
    for step in range(steps - 1, 0, -1):
        if step == steps - 1 or winds[step] != winds[step + 1]:
            _list_options(model, winds[step], options, flows)
        total[:] = 0.0
        for outcome in range(len(chain.errors)):
            for regime in range(regimes):
                price = price_with(model, chain.errors[outcome, regime], day_ahead[step])
                prices[regime] = min(max(price, chain.floor), chain.cap)
            _move_recent_mean(chain, outcome, tables[step], later)
            _add_best(options, prices, later, best, total)
        _scale_columns(total, chain.factors)
        np.dot(total.reshape(-1, bands), chain.moves, tables[step - 1].reshape(-1, bands))
        _scale_columns(tables[step - 1], scales)


@compiled
def values_along(
    records: AnyArray, chain: Chain, day_ahead: Array, winds: Array, regimes: Array, values: Array
) -> None:
    """Solve some steps, and keep only each level's value after each step in the regime that came.

    `regimes` has a row for each step, with its error and the recent mean that includes it.
    """
    tables = np.zeros((_STEPS_AT_ONCE + 1, values.shape[1], len(chain.factors)), np.float32)
    for stop in range(len(values), 1, -_STEPS_AT_ONCE):
        first = max(stop - len(tables), 0)
        tables[stop - first - 1] = tables[0]
        solve_values(
            records[0], chain, day_ahead[first:stop], winds[first:stop], tables[: stop - first]
        )
        for step in range(first, stop):
            error, mean = regimes[step]
            at_regime(chain, tables[step - first], error, mean, values[step])
