"""Policy iteration on one grid.

Each round searches for the best commitments, which is slow, and then solves the linear equations
for the value of keeping to them, which is quick.

The value of the empty store is subtracted from all values. It affects no decision, and it would
converge only at the slow rate of the discount.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wind_storage_env._threads import map_on_all_cores
from wind_storage_env.model.building import build_model
from wind_storage_env.model.expectations import expected_price, expected_surplus_price
from wind_storage_env.model.parameters import AnyArray, Array
from wind_storage_env.scenario import Scenario
from wind_storage_env.solver.stationary import improvement
from wind_storage_env.solver.stationary.grid import (
    Grid,
    ghost_matrix,
    price_transition,
    spline_matrix,
    wind_matrix,
)

# Changes in value are measured in `money`: about what a full store is worth at a node's price.
_TOLERANCE = 1e-4
# A change of policy may spread through the levels by only one step's charge in each round.
_MAX_IMPROVEMENTS = 80
# Until a price's values have moved this far, its commitments are only searched for nearby.
_DRIFT_BEFORE_FULL_SEARCH = 1e-2
_DIVERGED = 1e3
_STEPS_IN_PLAY = 32
_LINEAR_TOLERANCE = 3e-3
_MAX_LINEAR_STEPS = 150
# Cubic interpolation has negative weights, so a full step to a policy's value can overshoot and
# cycle. The step is therefore damped by a lower discount, which looks only `foresight` steps
# ahead. That number is the boldness over the residual, and the boldness is halved whenever the
# residual grows. Damping slows the approach, but does not change the solution.
_BOLDNESS = 20.0
_LEAST_FORESIGHT, _MOST_FORESIGHT = 10, 2000


class Iterated(NamedTuple):
    """Values at the nodes of a grid, and how they were reached."""

    grid: Grid
    values: Array
    sweeps: int
    converged: bool


def iterate(
    scenario: Scenario, grid: Grid, start: Iterated | None, advance: Callable[[float], None]
) -> Iterated:
    """Improve and evaluate until the values settle. `advance` hears the share that is done."""
    equation = _BellmanEquation(scenario, grid)
    # A grid that is too coarse for its battery can diverge, and is then a worse start than none.
    values = _regrid(start, grid) if start and start.converged else np.zeros(grid.shape)
    sweeps, change, boldness = 0, math.inf, _BOLDNESS
    while change > _TOLERANCE and sweeps < _MAX_IMPROVEMENTS:
        # The number of rounds is not known ahead, so each counts for a third of what is left.
        def report(share: float, left: float = (2 / 3) ** sweeps) -> None:
            advance(1 - left * (1 - share / 3))

        residual = equation.improve(values, report) - values
        previous, change = change, max(np.abs(residual / equation.money).max(), _TOLERANCE)
        if change > _DIVERGED:
            break
        if change > previous:
            boldness /= 2
        foresight = min(max(boldness / change, _LEAST_FORESIGHT), _MOST_FORESIGHT)
        if change <= _TOLERANCE:
            foresight = _MOST_FORESIGHT
        values, sweeps = values + equation.correction(residual, foresight), sweeps + 1
    return Iterated(grid, values, sweeps, bool(change <= _TOLERANCE))


def _regrid(start: Iterated, grid: Grid) -> Array:
    values = start.values
    for old, new in zip(start.grid.nodes, grid.nodes, strict=True):
        values = np.tensordot(values, spline_matrix(old, new), axes=(0, 1))
    return values


class _BellmanEquation:
    """Holds the latest policy: its commitments, and a matrix of transitions for each price."""

    def __init__(self, scenario: Scenario, grid: Grid) -> None:
        self._model = model = build_model(scenario)
        self._grid, self._records = grid, model.as_record()
        # One step on, a node's latest wind is the older one.
        self._to_value_tables = (
            price_transition(model, grid.prices, grid.prices),
            wind_matrix(scenario, grid, grid.latest_winds),
            ghost_matrix(model, len(grid.levels)),
        )
        expected = expected_price(model, grid.prices), expected_surplus_price(model, grid.prices)
        self._expected_prices = list(zip(*expected, strict=True))
        self._commitments = np.zeros(grid.shape)
        self._searched_with = np.full(grid.shape, np.inf)
        self._transitions: list[Any] = [None] * len(grid.prices)
        # Against the whole worth of a vast store, any one step's change would look like none.
        in_play = _STEPS_IN_PLAY * max(model.charge_limit, model.discharge_limit)
        size = max(min(model.capacity, in_play), model.wind_std)
        self.money = size * (np.abs(grid.prices) + model.price_scale).reshape(-1, 1, 1, 1)

    def improve(self, values: Array, report: Callable[[float], None]) -> Array:
        """Take the policy that is best if `values` follow, and return the values before them."""
        from scipy.sparse import csr_array

        grid, earlier = self._grid, np.empty(self._grid.shape)
        value_tables = self._value_tables(values, *self._to_value_tables)
        drift = np.abs((values - self._searched_with) / self.money).max(axis=(1, 2, 3))
        afresh = drift > _DRIFT_BEFORE_FULL_SEARCH
        self._searched_with[afresh] = values[afresh]

        def at_price(price: int) -> None:
            nodes = earlier[price].size
            # Curves cut the integral into more pieces, so a row may read a whole value table.
            whole = value_tables[price, 0].size
            most = nodes * (whole if self._model.curved else improvement.MOST_WEIGHTS_IN_ROW)
            weights, columns = np.empty(most, np.float32), np.empty(most, np.int32)
            starts = np.zeros(nodes + 1, np.int32)
            improvement.improve(
                self._records,
                value_tables[price],
                grid.newer_winds,
                grid.forecasts,
                *self._expected_prices[price],
                bool(afresh[price]),
                self._commitments[price],
                earlier[price],
                (weights, columns, starts),
                np.zeros(value_tables.shape[2:]),
            )
            rows = weights[: starts[-1]].copy(), columns[: starts[-1]].copy(), starts
            self._transitions[price] = csr_array(rows, (nodes, value_tables[price].size))

        for done, _ in enumerate(map_on_all_cores(at_price, range(len(grid.prices))), start=1):
            report(done / len(grid.prices))
        return earlier - earlier[..., :1]

    def correction(self, residual: Array, foresight: float) -> Array:
        """The δ that solves δ = residual + γ P δ, where P is the latest policy's transition.

        Single precision is enough, since the next sweep measures what is left in double.
        """
        from scipy.sparse.linalg import LinearOperator, bicgstab

        shape, discount = self._grid.shape, min(self._model.discount, 1 - 1 / foresight)
        # In units of each price's own money, extreme prices do not drown the usual ones.
        money = self.money.ravel()
        by_price, by_wind, by_level = self._to_value_tables
        matrices = (discount * by_price * money / money[:, None], by_wind, by_level)
        single: list[AnyArray] = [matrix.astype(np.float32) for matrix in matrices]

        def apply(change: AnyArray) -> AnyArray:
            value_tables = self._value_tables(change.reshape(shape), *single)
            pairs = zip(self._transitions, value_tables, strict=True)
            ahead = np.array(
                [matrix @ value_table.ravel() for matrix, value_table in pairs]
            ).reshape(shape)
            return np.asarray(change - (ahead - ahead[..., :1]).ravel())

        wanted = residual / self.money
        unit = np.abs(wanted).max() or 1.0
        operator = LinearOperator((wanted.size, wanted.size), matvec=apply, dtype=np.float32)
        target = (wanted / unit).astype(np.float32).ravel()
        with np.errstate(all="ignore"):
            found, _ = bicgstab(operator, target, rtol=_LINEAR_TOLERANCE, maxiter=_MAX_LINEAR_STEPS)
            helps = np.linalg.norm(apply(found) - target) < np.linalg.norm(target)
        # Should the linear solver break down, a step of value iteration is always safe.
        return np.asarray(unit * self.money * found.reshape(shape)) if helps else residual

    def _value_tables(
        self, values: Array, by_price: Array, by_wind: Array, by_level: Array
    ) -> Array:
        """What is expected next, by price, latest wind, next wind and next level."""
        prices, latest_winds, _, levels = values.shape
        mixed = np.tensordot(by_price, values, axes=1).reshape(-1, levels) @ by_level
        value_tables = by_wind @ mixed.reshape(prices, -1, levels + 2)
        return value_tables.reshape(prices, latest_winds, -1, levels + 2)
