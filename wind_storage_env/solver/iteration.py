"""Relative value iteration, and the measurement of its error."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from wind_storage_env.model.expectations import expected_price, expected_surplus_price, forecast_at
from wind_storage_env.model.parameters import Array, build_model, wind_weights
from wind_storage_env.model.starts import first_states
from wind_storage_env.scenario import Scenario
from wind_storage_env.solver import kernels
from wind_storage_env.solver.grid import Grid, build_grid, price_transition, spline_matrix
from wind_storage_env.solver.solution import Accuracy, Solution, ValueFunction

_TOLERANCE = 2e-5
_MAX_IMPROVEMENTS = 60
# A sweep with the commitments held costs a twentieth of one that searches for them.
_HELD_SWEEPS = 12
_CHECKED_STATES = 2000


class _Iterated(NamedTuple):
    grid: Grid
    values: Array
    function: ValueFunction
    sweeps: int
    converged: bool


def compute_solution(scenario: Scenario, resolution: float) -> Solution:
    """Solve on a grid, and on one of half its resolution to see what refinement changes."""
    coarse, fine = _iterate(scenario, resolution / 2), _iterate(scenario, resolution)
    function, states = fine.function, _random_states(scenario)
    rough = coarse.function.commitment(states)
    residuals = _bellman_residuals(fine, states)
    accuracy = Accuracy(
        grid=list(reversed(fine.grid.shape)),
        sweeps=fine.sweeps,
        converged=fine.converged,
        refinement_commitment=float(
            np.abs(function.commitment(states) - rough).mean() / scenario.wind_spread
        ),
        refinement_regret=float(function.regret(states, rough).mean()),
        residual_mean=float(residuals.mean()),
        residual_max=float(residuals.max()),
    )
    return Solution(scenario, function._ahead, function._axes, accuracy)


def _iterate(scenario: Scenario, resolution: float) -> _Iterated:
    model, grid = build_model(scenario), build_grid(scenario, resolution)
    records, axes = model.as_record(), (grid.prices, grid.older_winds, grid.newer_winds)
    transition = price_transition(model, grid.prices, grid.prices)
    forecasts = _grid_forecasts(scenario, grid)
    prices = np.column_stack(
        [expected_price(model, grid.prices), expected_surplus_price(model, grid.prices)]
    )
    commitments = np.zeros(grid.shape)

    def back_up(values: Array, improve: bool) -> Array:
        ahead = _table(transition, values)
        new = kernels.sweep(records, ahead, axes, forecasts, prices, commitments, improve)
        # The empty store's value converges at the slow rate γ, and affects no decision.
        return new - new[..., :1]

    money = (np.abs(grid.prices) + model.price_scale) * max(model.capacity, model.wind_std)
    values, sweeps, converged = np.zeros(grid.shape), 0, False
    while not converged and sweeps < _MAX_IMPROVEMENTS:
        for _ in range(_HELD_SWEEPS if sweeps else 0):
            values = back_up(values, improve=False)
        previous, values = values, back_up(values, improve=True)
        change = np.abs(values - previous).max(axis=(1, 2, 3))
        sweeps, converged = sweeps + 1, bool((change <= _TOLERANCE * money).all())
    ahead = _table(price_transition(model, grid.prices, grid.dense_prices), values)
    function = ValueFunction(scenario, ahead, (grid.dense_prices, *axes[1:]))
    return _Iterated(grid, values, function, sweeps, converged)


def _table(by_price: Array, values: Array) -> Array:
    """Mix values over the price nodes, and extend them by a cubic to a ghost level at each end."""
    mixed = np.tensordot(by_price, values, axes=1)
    extension = np.array([4.0, -6.0, 4.0, -1.0])
    below, above = mixed[..., :4] @ extension, mixed[..., -4:] @ extension[::-1]
    return np.concatenate([below[..., None], mixed, above[..., None]], axis=-1)


def _grid_forecasts(scenario: Scenario, grid: Grid) -> Array:
    lags = build_model(scenario).lags
    states = np.zeros((*grid.shape[1:3], lags + 2))
    states[..., 1] = grid.newer_winds
    if lags > 1:
        states[..., 2] = grid.older_winds[:, None]
    return forecast_at(scenario, states)


def _random_states(scenario: Scenario) -> Array:
    """States with wind and price in their long-run distribution, and any level."""
    model, generator = build_model(scenario), np.random.default_rng(0)
    keys = generator.integers(1 << 63, size=_CHECKED_STATES, dtype=np.uint64)
    states = first_states(model.as_record(), np.array(wind_weights(scenario)), keys)
    states[:, 0] = generator.uniform(0, model.capacity, len(states))
    if model.price_burn_in == 0:
        states[:, -1] += generator.normal(0, model.price_scale, len(states))
        states[:, -1] = states[:, -1].clip(model.price_floor, model.price_cap)
    return states


def _bellman_residuals(result: _Iterated, states: Array) -> Array:
    function, grid = result.function, result.grid
    model = build_model(function.scenario)
    empty, full = states.copy(), states.copy()
    empty[:, 0], full[:, 0] = 0.0, model.capacity
    base = function.value(empty)
    table = _table(spline_matrix(grid.prices, grid.dense_prices), result.values)
    points = np.ascontiguousarray(states[:, [0, 1, 2, -1]])
    interpolated = kernels.interpolate(model.as_record(), table, function._axes, points)
    # Where prices are mostly negative a store is worth next to nothing, which is no unit.
    least = 0.1 * model.capacity * model.price_scale or 1.0
    store_value = max(float(np.abs(function.value(full) - base).mean()), least)
    return np.abs(function.value(states) - base - interpolated) / store_value
