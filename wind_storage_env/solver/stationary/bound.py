"""How far above 100 any policy could score, by information relaxation (Brown, Smith and Sun, 2010).

Take any function V of the state, and let Q(S, x) = E[Ĉ + γ V(S')]. The sums telescope, so that for
every policy that cannot see the future

    E Σ γ^t Ĉ_t = E V(S_0) + E Σ γ^t (Q(S_t, x_t) − V(S_t)).

Wind and prices do not depend on the commitments. On each sampled path the last sum can therefore
be maximised with the path known, and no policy has a larger one. V is the solver's table: the
better it is, the less the knowledge is worth. docs/solver.md has the whole argument.
"""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from wind_storage_env._threads import map_on_all_cores
from wind_storage_env.model import dynamics, expectations, noise
from wind_storage_env.model.building import build_model, wind_weights
from wind_storage_env.model.layout import LEVEL, WIND
from wind_storage_env.model.parameters import Array, Model
from wind_storage_env.model.starts import first_states
from wind_storage_env.solver.stationary.decisions import NEWER_WINDS, OLDER_WINDS, PRICES
from wind_storage_env.solver.stationary.grid import spline_matrix, subdivide
from wind_storage_env.solver.stationary.relaxation import VALUES, Step, advantages
from wind_storage_env.solver.stationary.solution import (
    BOUND_CONFIDENCE,
    DENSE_PRICES_PER_CELL,
    ValueFunction,
)

_BLOCKS = 64
_BLOCK_STEPS = 96
# By this block, the level is taken to have forgotten that it started empty.
_LAST_BLOCK = 20
_KNOTS_PER_PRICE_CELL = 8
# A cell of levels is halved while the curve in it may lie this many score points above its chord.
_LEVEL_TOLERANCE_IN_POINTS = 0.015
# Stopping early loosens the bound, and saves minutes where it is loose anyway.
_MOST_ROUNDS, _MOST_LEVELS = 16, 500
_SOLVER, _RULE = range(2)


class _Blocks(NamedTuple):
    """Sampled stretches of paths, by block and step.

    The last axis of `levels` and `commitments` is the policy: `_SOLVER`, or the forecast `_RULE`.
    """

    is_first: list[bool]
    states: Array
    levels: Array
    commitments: Array


def score_bound(
    function: ValueFunction, advance: Callable[[float], None], blocks: int = _BLOCKS
) -> float:
    """An upper confidence limit for 100 (V* − V^solver) / (V^solver − V^forecast).

    It is infinite where that has no finite limit: if the solver's policy is not clearly better
    than the forecast rule, or if a random-walk price still matters after the last block.
    """
    model = build_model(function.scenario)
    if model.price_burn_in == 0 and model.discount ** (_LAST_BLOCK * _BLOCK_STEPS) > 1e-6:
        return math.inf
    sample = _sample_blocks(function, blocks)
    states = sample.states[:, :-1].copy()
    states[..., LEVEL] = sample.levels[..., _RULE]  # as the forecast rule meets them
    one_point = function.regret(states, sample.commitments[..., _RULE]).mean() / 100
    nodes = function._axes[PRICES][::DENSE_PRICES_PER_CELL]
    price_weights = _price_weights(model, nodes, states[..., -1])
    work = functools.partial(
        _block_sums, function, sample, price_weights, _LEVEL_TOLERANCE_IN_POINTS * one_point
    )
    sums = []
    for block in map_on_all_cores(work, range(blocks)):
        sums.append(block)
        advance(len(sums) / blocks)
    relaxed, solver, forecast = np.transpose(sums)
    gap, scale = _limit(relaxed - solver, side=1), _limit(solver - forecast, side=-1)
    return 100 * max(gap, 0.0) / scale if scale > 0 else math.inf


def _limit(samples: Array, side: int) -> float:
    """A one-sided limit of the mean, by Student's t. Two of them share the chance of a miss."""
    quantile = special.stdtrit(len(samples) - 1, (1 + BOUND_CONFIDENCE) / 2)
    return float(samples.mean() + side * quantile * samples.std(ddof=1) / math.sqrt(len(samples)))


def _sample_blocks(function: ValueFunction, count: int) -> _Blocks:
    """Run the solver's policy and the forecast rule, and keep one block of steps from each path.

    Block k is kept with a chance in proportion to its discount, so that no horizon is cut off.
    """
    model, weights = build_model(function.scenario), wind_weights(function.scenario)
    generator = np.random.default_rng(noise.spaced_seed("bound", 0))
    keys = generator.integers(1 << 63, size=(count, 1), dtype=np.uint64)
    ending = max(1 - model.discount**_BLOCK_STEPS, 1e-12)
    numbers = np.minimum(generator.geometric(ending, count) - 1, _LAST_BLOCK)
    firsts = first_states(model.as_record(), np.array(weights), keys.ravel())
    kept = []
    for key, number, state in zip(keys, numbers, firsts.tolist(), strict=True):
        ticks = noise.FIRST_TICK + np.arange((number + 1) * _BLOCK_STEPS + 1, dtype=np.uint64)
        rule_level, rows = 0.0, []
        for wind_shock, price_shock in zip(*noise.shocks(model, key, ticks), strict=True):
            forecast = dynamics.wind_forecast(model, weights, state)
            best, rule = function._decide_one(state)[0], dynamics.cut_commitment(model, forecast)
            rows.append([*state, state[LEVEL], rule_level, best, rule])
            wind = dynamics.cut_wind(model, forecast + wind_shock)
            level = dynamics.settle(model, state[LEVEL], best, wind, 0.0, 0.0)[0]
            rule_level = dynamics.settle(model, rule_level, rule, wind, 0.0, 0.0)[0]
            dynamics.advance_state(
                state, level, wind, dynamics.next_price(model, state[-1], price_shock)
            )
        kept.append(rows[-_BLOCK_STEPS - 1 :])
    table = np.array(kept)
    return _Blocks(list(numbers == 0), table[..., :-4], table[:, :-1, -4:-2], table[:, :-1, -2:])


def _price_weights(model: Model, nodes: Array, prices: Array) -> tuple[Array, Array]:
    """The weights of the price nodes in V at each price, and in its expectation one step on.

    V is taken as straight between close prices, so that its expectation has a closed form.
    """
    knots = subdivide(nodes, _KNOTS_PER_PRICE_CELL)
    floored = (dataclasses.replace(model, price_floor=knot) for knot in knots)
    ahead = np.stack([expectations.expected_price(one, prices) for one in floored], axis=-1)
    now, at_knots = np.maximum(prices[..., None], knots), spline_matrix(nodes, knots)
    return _hat_weights(knots, now) @ at_knots, _hat_weights(knots, ahead) @ at_knots


def _hat_weights(knots: Array, maxima: Array) -> Array:
    """The mean weights of linear interpolation at X, from E max(X, knot) for each knot."""
    below = np.diff(maxima) / np.diff(knots)
    return np.diff(below, prepend=0.0, append=1.0)


def _block_sums(
    function: ValueFunction,
    sample: _Blocks,
    price_weights: tuple[Array, Array],
    tolerance: float,
    block: int,
) -> tuple[float, float, float]:
    """Σ γ^t (Q − V) over a block: the most possible, the solver's, and the forecast rule's."""
    model = build_model(function.scenario)
    advantage = functools.partial(advantages, model.as_record(), function._axes[NEWER_WINDS])
    steps = _steps(function, sample.states[block], *(part[block] for part in price_weights))
    nothing = np.array([[0.0, model.capacity], [0.0, 0.0]])
    cells = function._values.shape[-1] - 3
    first_levels = np.unique(np.linspace(0, model.capacity, 2 * cells + 1))
    gains, policies = nothing, np.zeros(2)
    for place, step in reversed(list(enumerate(steps))):
        levels, taken = sample.levels[block, place].copy(), sample.commitments[block, place].copy()
        policies = model.discount * policies + advantage(step, levels, taken, nothing)

        def best(levels: Array, step: Step = step, later: Array = gains) -> Array:
            return advantage(step, levels, np.full(len(levels), np.nan), later)

        gains = _cover(best, first_levels, tolerance)
    # A policy may reach a later block at any level, so the relaxed one may choose its own.
    relaxed = gains[VALUES, 0] if sample.is_first[block] else gains[VALUES].max()
    return relaxed, policies[_SOLVER], policies[_RULE]


def _steps(function: ValueFunction, states: Array, now: Array, ahead: Array) -> list[Step]:
    """What each step of a block needs, given the price nodes' weights in V and in its mean."""
    older_winds = function._axes[OLDER_WINDS]

    def value_tables(by_price: Array, winds: Array) -> Array:
        by_wind = _hat_weights(older_winds, np.maximum(winds[:, None], older_winds))
        return np.tensordot(by_price[:, :, None] * by_wind[:, None, :], function._values, axes=2)

    latest, coming = states[:-1, WIND], states[1:, WIND]
    expected = expectations.decision_inputs_at(function.scenario, states[:-1])
    parts = value_tables(now, states[:-1, WIND + 1]), latest, value_tables(ahead, latest), coming
    return list(map(Step, *parts, expected.price, expected.surplus_price, expected.forecast))


def _cover(curve: Callable[[Array], Array], levels: Array, tolerance: float) -> Array:
    """Rows of levels and of values, such that straight lines between them lie above `curve`.

    Every value is raised by the most that the curve can bulge above the chord of any cell.
    """
    values = curve(levels)
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        excess = np.maximum(_bulges(levels, values), _bulges(-levels[::-1], values[::-1])[::-1])
        worst = excess.max(initial=0.0)
        if worst <= tolerance or len(levels) > _MOST_LEVELS or not rounds_left:
            break
        cells = np.flatnonzero(excess > max(tolerance, worst / 4)) + 1
        added = (levels[cells - 1] + levels[cells]) / 2
        levels, values = np.insert(levels, cells, added), np.insert(values, cells, curve(added))
    return np.array([levels, values + worst])


def _bulges(levels: Array, values: Array) -> Array:
    """How far a curve can exceed each cell's chord, if it is concave there and one width before.

    The chord of that stretch, carried on, passes above the cell. A convex curve does not bulge.
    """
    widths, slopes = np.diff(levels), np.diff(values) / np.diff(levels)
    starts = np.maximum(levels[1:-1] - widths[1:], levels[0])
    before = (values[1:-1] - np.interp(starts, levels, values)) / (levels[1:-1] - starts)
    return np.asarray(widths * np.append(0.0, before - slopes[1:]))
