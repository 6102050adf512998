"""A solved scenario: the best commitment and the regret at any state.

`cache.solve` returns these. The compiled loops behind their methods are in `decisions.py`.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wind_storage_env._threads import map_on_all_cores
from wind_storage_env.errors import InputError
from wind_storage_env.model.building import build_model
from wind_storage_env.model.expectations import as_states, expected_price, expected_surplus_price
from wind_storage_env.model.layout import LEVEL
from wind_storage_env.model.parameters import AnyArray, Array, Model
from wind_storage_env.scenario import Scenario
from wind_storage_env.solver.stationary import decisions
from wind_storage_env.solver.stationary.grid import latest_weights

BOUND_CONFIDENCE = 0.99
DENSE_PRICES_PER_CELL = 4
_STATES_PER_TASK = 1000


@dataclass(frozen=True)
class Accuracy:
    """The solver's own error, as `Solution.accuracy` gives it. Printing it gives a summary.

    Only `bound` is a bound. The other figures are indications, measured at random states that
    lie off the grid.

    Attributes:
        grid: The numbers of levels, forecasts, latest winds and prices.
        sweeps: How many rounds of policy iteration were run.
        converged: Whether the values settled. If they did not, distrust the regret.
        refinement_commitment: The mean change in the best commitment from a grid of half the
            resolution to this one, as a share of β, the width of the wind's noise.
        refinement_regret: The mean regret per step of that coarser grid's commitments.
        residual_mean: The mean Bellman residual, as a share of a full store's value.
        residual_max: The largest such residual.
        bound: ε. With 99% confidence, no policy can add more than ε% to the revenue that the
            solver's policy gains over `forecast`. It is None until `solve(scenario, bound=True)`
            has computed it.
    """

    grid: list[int]
    sweeps: int
    converged: bool
    refinement_commitment: float
    refinement_regret: float
    residual_mean: float
    residual_max: float
    bound: float | None = None

    def __str__(self) -> str:
        return (
            (f"{self.promise()} " if self.bound is not None else "")
            + (
                f"Doubling the grid's resolution to {' × '.join(map(str, self.grid))} moved "
                f"commitments by {self.refinement_commitment:.1e} β and gained "
                f"{self.refinement_regret:.1e} per step. Off the grid, the Bellman residual is "
                f"{self.residual_mean:.1e} of a full store's value on average, and "
                f"{self.residual_max:.1e} at most."
            )
            + ("" if self.converged else " The iteration did NOT converge: distrust the regret.")
        )

    def promise(self) -> str:
        """The bound as a sentence, or nothing if it is not known."""
        if self.bound is None:
            return ""
        # Rounded up, since it is a bound.
        places = max(1 - math.floor(math.log10(max(self.bound, 1e-3))), 0)
        shown = math.ceil(round(max(self.bound, 1e-4) * 10**places, 9)) / 10**places
        return (
            f"No policy can score above 100 + {shown:,.{places}f}, with {BOUND_CONFIDENCE:.0%} "
            "confidence."
        )


@dataclass(frozen=True, eq=False)
class ValueFunction:
    """The optimal values of a scenario, and the decisions that follow from them.

    `Solution` describes the states that the methods take, and what the values mean.
    """

    scenario: Scenario
    # The values at the grid's prices, and their expectation one step after each denser price.
    _values: Array
    _ahead: Array
    _axes: decisions.Axes

    @functools.cached_property
    def _model(self) -> Model:
        return build_model(self.scenario)

    @functools.cached_property
    def _tables(self) -> tuple[AnyArray, Array, decisions.Axes, tuple[float, float], Array]:
        """The arguments of `decisions.decide` that are the same at every state."""
        model, weights = self._model, latest_weights(self.scenario)
        # Compiled code cannot call SciPy, so it reads the exact expectations from a fine table.
        prices = model.price_mean + model.price_scale * np.sinh(np.linspace(-14, 14, 16385))
        expected = [prices, expected_price(model, prices), expected_surplus_price(model, prices)]
        return model.as_record(), self._ahead, self._axes, weights, np.array(expected)

    def commitment(self, state: ArrayLike) -> Array:
        """Find the best commitment.

        Args:
            state: One raw observation, or an array of them.

        Returns:
            The commitment in MWh, for each state.
        """
        return self._decide(state)[0]

    def value(self, state: ArrayLike) -> Array:
        """Find the value of acting optimally from a state, max_x Q*(S, x).

        Args:
            state: One raw observation, or an array of them.

        Returns:
            The relative value in money, for each state.
        """
        return self._decide(state)[1]

    def action_value(self, state: ArrayLike, commitment: ArrayLike) -> Array:
        """Find the value of making a commitment and acting optimally afterwards, Q*(S, x).

        Args:
            state: One raw observation, or an array of them.
            commitment: In MWh. It is broadcast against the states, and cut to the action space.

        Returns:
            The relative value in money, for each pair.
        """
        return self._decide(state, commitment)[2]

    def regret(self, state: ArrayLike, commitment: ArrayLike) -> Array:
        """Find the expected discounted revenue that a commitment loses, max_x Q*(S, x) − Q*(S, x).

        Args:
            state: One raw observation, or an array of them.
            commitment: In MWh. It is broadcast against the states, and cut to the action space.

        Returns:
            The regret in money, which is never negative, for each pair.
        """
        _, best, taken = self._decide(state, commitment)
        return np.maximum(best - taken, 0.0)

    def regret_of(self, state: list[float], commitment: float) -> float:
        """Find the `regret` of one decision, with the same result but much more quickly.

        Args:
            state: One raw observation, as a list.
            commitment: In MWh.

        Returns:
            The regret in money.
        """
        if len(state) != self._model.lags + 2 or not math.isfinite(sum(state) + commitment):
            return float(self.regret(state, commitment))  # which says what is wrong
        _, best, taken = self._decide_one(state, commitment)
        return best - taken if best > taken else 0.0

    def marginal_value(self, state: ArrayLike) -> Array:
        """Find what one more MWh in the store is worth, dV*/dR, by a finite difference.

        Args:
            state: One raw observation, or an array of them.

        Returns:
            Money per MWh, for each state. It is NaN if the scenario has no store.
        """
        lower, upper = (as_states(self.scenario, state).copy() for _ in range(2))
        capacity = self._model.capacity
        lower[..., LEVEL] = np.maximum(lower[..., LEVEL] - 1e-3 * capacity, 0.0)
        upper[..., LEVEL] = np.minimum(upper[..., LEVEL] + 1e-3 * capacity, capacity)
        span = upper[..., LEVEL] - lower[..., LEVEL] if capacity else np.nan
        return (self.value(upper) - self.value(lower)) / span

    def _decide_one(
        self, state: list[float], taken: float = math.nan
    ) -> tuple[float, float, float]:
        level, newer, older, price = state[0], state[1], state[2], state[-1]
        return decisions.decide(
            *self._tables, float(level), float(newer), float(older), float(price), float(taken)
        )

    def _decide(
        self, state: ArrayLike, commitment: ArrayLike | None = None
    ) -> tuple[Array, Array, Array]:
        states = as_states(self.scenario, state)
        taken = np.asarray(np.nan if commitment is None else commitment, np.float64)
        if commitment is not None and np.isnan(taken).any():
            raise InputError("The commitment is NaN; it must be a number.")
        shape = np.broadcast_shapes(taken.shape, states.shape[:-1])
        cases = np.empty((*shape, 5))
        # Where a state holds one wind, the price stands in for the older one, and has no weight.
        cases[..., :4], cases[..., 4] = states[..., [0, 1, 2, -1]], taken
        cases = cases.reshape(-1, 5)
        parts = np.array_split(cases, max(len(cases) // _STATES_PER_TASK, 1))
        decide = functools.partial(decisions.decide_many, *self._tables)
        answers = np.hstack(list(map_on_all_cores(decide, parts)))
        best, best_value, taken_value = answers.reshape(3, *shape)
        return best, best_value, taken_value


@dataclass(frozen=True, eq=False)
class Solution(ValueFunction):
    """A solved scenario, as `solve` returns it: the best commitment and the regret at any state.

    A state is a raw observation `[R, Y_t, …, p]`: the store's level and the latest winds in MWh,
    and then the latest price. The methods take one state or an array of them. They raise
    `InputError` for a state of the wrong length or one that is not finite, and for a commitment
    that is NaN.

    Values are relative: they leave out a term that depends on wind and price alone. No decision
    can change that term, so differences between commitments, or between levels, are exact.

    Attributes:
        scenario: The scenario that was solved.
        accuracy: The solver's measure of its own error.

    Example:
        >>> from wind_storage_env import Scenario, solve
        >>> solution, state = solve(Scenario()), [0, 50, 50, 49.9]
        >>> best = solution.commitment(state)
        >>> float(solution.regret(state, best).round(3))
        0.0
        >>> bool(solution.regret(state, best + 5) > 0)
        True
    """

    accuracy: Accuracy
