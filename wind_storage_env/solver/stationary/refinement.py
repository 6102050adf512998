"""A solution from two grids: the coarse one starts the fine one, and is compared with it."""

from collections.abc import Callable

import numpy as np

from wind_storage_env.model.building import build_model, wind_weights
from wind_storage_env.model.layout import LEVEL
from wind_storage_env.model.parameters import Array
from wind_storage_env.model.starts import first_states
from wind_storage_env.scenario import Scenario
from wind_storage_env.solver.stationary import decisions
from wind_storage_env.solver.stationary.grid import (
    build_grid,
    ghost_matrix,
    price_transition,
    spline_matrix,
    subdivide,
    wind_matrix,
)
from wind_storage_env.solver.stationary.iteration import Iterated, iterate
from wind_storage_env.solver.stationary.solution import (
    DENSE_PRICES_PER_CELL,
    Accuracy,
    Solution,
    ValueFunction,
)

_CHECKED_STATES = 2000
_COARSE_SHARE_OF_WORK = 0.15


def compute_solution(
    scenario: Scenario, resolution: float, advance: Callable[[float], None]
) -> Solution:
    """Solve on a grid of half the resolution, and from there on the full one."""
    early = _COARSE_SHARE_OF_WORK
    grids = build_grid(scenario, resolution / 2), build_grid(scenario, resolution)
    coarse = iterate(scenario, grids[0], None, lambda share: advance(early * share))
    fine = iterate(scenario, grids[1], coarse, lambda share: advance(early + (1 - early) * share))
    function, states = _tabulate(scenario, fine), _random_states(scenario)
    rough = _tabulate(scenario, coarse).commitment(states)
    residuals = _bellman_residuals(function, fine.grid.prices, states)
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
    advance(1.0)
    return Solution(scenario, function._values, function._ahead, function._axes, accuracy)


def _tabulate(scenario: Scenario, result: Iterated) -> ValueFunction:
    """Tables by price, older wind, newer wind and level, which a decision reads quickly."""
    model, grid, levels = build_model(scenario), result.grid, len(result.grid.levels)
    by_wind = result.values.reshape(len(grid.prices), -1, levels) @ ghost_matrix(model, levels)
    values = wind_matrix(scenario, grid, grid.older_winds) @ by_wind
    values = values.reshape(len(grid.prices), len(grid.older_winds), -1, levels + 2)
    prices = subdivide(grid.prices, DENSE_PRICES_PER_CELL)
    ahead = np.tensordot(price_transition(model, grid.prices, prices), values, 1)
    return ValueFunction(scenario, values, ahead, (prices, grid.older_winds, grid.newer_winds))


def _random_states(scenario: Scenario) -> Array:
    """States with wind and price in their long-run distribution, and any level."""
    model, generator = build_model(scenario), np.random.default_rng(0)
    keys = generator.integers(1 << 63, size=_CHECKED_STATES, dtype=np.uint64)
    states = first_states(model.as_record(), np.array(wind_weights(scenario)), keys)
    states[:, LEVEL] = generator.uniform(0, model.capacity, len(states))
    if model.price_burn_in == 0:
        states[:, -1] += generator.normal(0, model.price_scale, len(states))
        states[:, -1] = states[:, -1].clip(model.price_floor, model.price_cap)
    return states


def _bellman_residuals(function: ValueFunction, prices: Array, states: Array) -> Array:
    """The change from one more Bellman step at each state, as a share of a full store's value."""
    model = build_model(function.scenario)
    empty, full = states.copy(), states.copy()
    empty[:, LEVEL], full[:, LEVEL] = 0.0, model.capacity
    base = function.value(empty)
    table = np.tensordot(
        spline_matrix(prices, function._axes[decisions.PRICES]), function._values, axes=1
    )
    points = np.ascontiguousarray(states[:, [0, 1, 2, -1]])
    interpolated = decisions.interpolate(model.as_record(), table, function._axes, points)
    # Where prices are mostly negative a store is worth next to nothing, so the unit has a floor.
    least = 0.1 * model.capacity * model.price_scale or 1.0
    store_value = max(float(np.abs(function.value(full) - base).mean()), least)
    return np.abs(function.value(states) - base - interpolated) / store_value
