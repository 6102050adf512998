"""Choosing the constants of `formula.py`, so that the solver finds the least regret in them.

A policy loses its regret at the states that it visits. So the fit starts on the optimum's states,
runs the formula that results, adds the states that it reaches, and fits again. The paths are drawn
from the scenario with seeds of their own, which no benchmark uses, and never from a history.
"""

import functools
from collections.abc import Callable

import numpy as np

from wind_storage_env.model import dynamics, noise
from wind_storage_env.model.building import build_model, wind_weights
from wind_storage_env.model.expectations import forecast_at
from wind_storage_env.model.layout import LEVEL
from wind_storage_env.model.parameters import EPISODE_STEPS, Array
from wind_storage_env.model.starts import first_states
from wind_storage_env.scenario import Scenario
from wind_storage_env.solver.stationary.cache import kept_with_solution
from wind_storage_env.solver.stationary.formula import CONSTANTS, formula_at, formula_commitment
from wind_storage_env.solver.stationary.solution import Solution

# Part of the cache key: raise it with any change to the formula or to the fit.
_FIT_VERSION = 1
_ROUNDS, _EPISODES, _STATES_IN_A_ROUND = 3, 48, 1500
# The simple form, and the full one with a line that binds and with one that seldom does.
_STARTS = ([1.0, 1.0], [0.5, 0.5, 0.5, -0.3, 1.0], [1.0, 1.0, 1.0, 0.0, 0.0])
# Each constant must save this share of the forecast rule's regret, which is 0.005 points of score.
_WORTH_A_CONSTANT = 5e-5
# Where regret is tabulated: shares of the way from the best commitment down to nothing (below 0)
# and up to the most. They crowd near the best, which is where a good formula lies.
_NODES = np.linspace(-1, 1, 17) ** 3


def fitted_constants(scenario: Scenario, *, simple: bool) -> dict[str, float]:
    """The constants of the simple form, or of whichever form fits better."""
    starts = _STARTS[:1] if simple else _STARTS
    name = f"{'simple' if simple else 'best'}-formula-{_FIT_VERSION}"
    return _named(kept_with_solution(scenario, name, lambda solution: _fit(solution, starts)))


def _named(values: Array) -> dict[str, float]:
    return dict(zip(CONSTANTS, values.tolist(), strict=False))


def _fit(solution: Solution, starts: tuple[list[float], ...]) -> Array:
    from scipy.optimize import least_squares

    scenario, table = solution.scenario, _RegretTable(solution)
    policy: Callable[[Array], Array] = solution.commitment

    for number in range(_ROUNDS):
        table.add(_visited_states(scenario, policy, number))
        fits = [least_squares(table.residuals, start, ftol=1e-4, max_nfev=30) for start in starts]
        # The forecast rule's regret, halved as a fit's `cost` is.
        base = np.square(table.roots(forecast_at(scenario, table.states))).sum() / 2
        best = min(fits, key=lambda fit: fit.cost + _WORTH_A_CONSTANT * base * len(fit.x))
        # Rounded, so that the printed formula holds the very constants that the policy uses.
        values: Array = best.x.round(4)
        policy = functools.partial(formula_commitment, scenario, _named(values))
    return values


class _RegretTable:
    """Regret by state and commitment, which is far quicker to read than the solver is to ask.

    It holds the regret's square root, negative below the best commitment. Regret is nearly a
    parabola, so its root is nearly a straight line, which suits interpolation and least squares.
    """

    def __init__(self, solution: Solution) -> None:
        self._solution, model = solution, build_model(solution.scenario)
        self._most, self.states = model.max_commitment, np.empty((0, model.layout.size))
        self._best, self._roots = np.empty(0), np.empty((0, len(_NODES)))

    def add(self, states: Array) -> None:
        """Tabulate more states."""
        best = self._solution.commitment(states)[:, None]
        commitments = best + _NODES * np.where(_NODES < 0, best, self._most - best)
        roots = np.sign(_NODES) * np.sqrt(self._solution.regret(states[:, None], commitments))
        self.states, self._roots = np.vstack([self.states, states]), np.vstack([self._roots, roots])
        self._best = np.append(self._best, best)
        self._formula = formula_at(self._solution.scenario, self.states)

    def residuals(self, constants: Array) -> Array:
        """`roots` for the formula with these constants."""
        return self.roots(self._formula(_named(constants)))

    def roots(self, commitments: Array) -> Array:
        """The signed root of the regret of one commitment at each of `states`."""
        reach = np.where(commitments < self._best, self._best, self._most - self._best)
        shares = (commitments - self._best) / np.maximum(reach, 1e-12 * self._most)
        places = np.interp(shares, _NODES, np.arange(len(_NODES)))
        rows, below = np.arange(len(places)), np.minimum(places.astype(int), len(_NODES) - 2)
        low, high = self._roots[rows, below], self._roots[rows, below + 1]
        return np.asarray(low + (places - below) * (high - low))


def _visited_states(scenario: Scenario, policy: Callable[[Array], Array], seed: int) -> Array:
    """A sample of the states in which a policy decides, over episodes of the usual length."""
    model, weights = build_model(scenario), wind_weights(scenario)
    generator = np.random.default_rng(noise.spaced_seed("calibration", seed))
    keys = generator.integers(1 << 63, size=_EPISODES, dtype=np.uint64)
    states, visited = first_states(model.as_record(), np.array(weights), keys), []
    for tick in np.arange(EPISODE_STEPS, dtype=np.uint64) + noise.FIRST_TICK:
        visited.append(states)
        rows, shocks = states.tolist(), noise.shocks(model, keys, np.array([tick]))
        draws = np.column_stack([policy(states), *shocks]).tolist()
        for state, (commitment, wind_shock, price_shock) in zip(rows, draws, strict=True):
            wind = dynamics.wind_forecast(model, weights, state) + wind_shock
            wind = dynamics.cut_wind(model, wind)
            level, *_ = dynamics.settle(model, state[LEVEL], commitment, wind, 0.0, 0.0)
            price = dynamics.next_price(model, state[-1], price_shock)
            dynamics.advance_state(state, level, wind, price)
        states = np.array(rows)
    return generator.choice(np.vstack(visited), _STATES_IN_A_ROUND, replace=False)
