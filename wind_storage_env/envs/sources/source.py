"""What the environments and the evaluation ask of a source of wind and prices.

A source is the paper's model, a market's generator, many farms, or a history. No decision changes
the wind or the prices, so a source can work them out in advance. It hands them to the single
environment in `Segment`s, and makes a `Stepper` for a vector environment. It also provides the
`Yardstick`, against which regret is measured.

An episode is known by its *key*: 64 bits, made from the seed and the episode's number, from which
all its randomness follows.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from wind_storage_env._moved import RenamedAttributes
from wind_storage_env.envs.sources.cold_start import run_loop
from wind_storage_env.envs.sources.episode_start import EpisodeStart
from wind_storage_env.errors import InputError
from wind_storage_env.model.building import wind_weights
from wind_storage_env.model.dynamics import SettlementInputs, wind_forecast
from wind_storage_env.model.layout import WIND
from wind_storage_env.model.market import step_table as columns
from wind_storage_env.model.market.known_ahead import fill_outlooks
from wind_storage_env.model.market.real_time_steps import fill_observations
from wind_storage_env.model.market.step_table import StepTable, position_at
from wind_storage_env.model.parameters import Array, Float32Array, Indices, Keys
from wind_storage_env.model.units import Units, observe_states

if TYPE_CHECKING:
    from wind_storage_env.envs.sources.steppers import Stepper
    from wind_storage_env.solver.stationary.solution import Accuracy


@dataclass(frozen=True, eq=False)
class Segment(RenamedAttributes):
    """Consecutive steps of one episode, worked out in advance.

    The store's level is left at 0 throughout, since it alone depends on the decisions.

    Attributes:
        states: The state before each step, and after the last.
        observations: The same, as the agent sees them.
        forecasts: The wind that is expected in each step, on which a scaled action is centred.
        settlement_inputs: For each step, the fields of `SettlementInputs`.
        resume_from: What the source needs to make the next segment. None if the episode must end.
        farm: The index of the episode's farm.
    """

    states: Array
    observations: Float32Array
    forecasts: Array
    settlement_inputs: Array
    resume_from: Any
    farm: int = 0


class Yardstick(Protocol):
    """A solver that measures regret: how much a decision loses against the best one."""

    @property
    def accuracy(self) -> Accuracy | None:
        """The solver's measure of its own error, if it has one."""

    def regret(self, keys: Keys, steps: Indices, states: Array, taken: Array) -> Array:
        """The regret of the commitments `taken`. The arguments broadcast against each other."""

    def regret_of(self, key: int, step: int, state: list[float], taken: float) -> float:
        """The regret of one commitment, with less overhead than `regret`."""


class Source(RenamedAttributes, ABC):
    """Supplies the wind, the prices and what is known ahead."""

    follows_model = True  # whether wind and prices are drawn from the scenario

    def __init__(self, units: Units) -> None:
        self.units, self.scenario, self.model = units, units.scenario, units.model
        self.weights = wind_weights(self.scenario)

    @property
    def limits(self) -> tuple[float, float, float]:
        """The most wind, and the lowest and highest price."""
        return self.model.wind_ceiling, self.model.price_floor, self.model.price_cap

    def row_of(self, start: object) -> int:
        """The row of a history that `reset`'s option "start" asks for."""
        raise InputError("The option 'start' is for a replayed history; use 'state' here.")

    @abstractmethod
    def begin(self, keys: Keys, start: EpisodeStart) -> Segment:
        """The first segment of an episode.

        The first key is the episode's. Any others are those of the episodes that are likely to
        follow, which a source may prepare along with it.
        """

    @abstractmethod
    def resume(self, segment: Segment) -> Segment:
        """The segment that follows this one."""

    @abstractmethod
    def stepper(self, count: int) -> Stepper:
        """A stepper that plays the same episodes in `count` environments side by side."""

    def passes(self) -> list[range] | None:
        """A history's steps, as one range of the option "start" for each run between gaps.

        It is None for a model, whose seeds give new steps without end.
        """
        return None

    def record(self) -> dict[str, Any] | None:
        """What a results file says about the history behind the source, if there is one."""
        return None

    def time_of(self, start: int | None) -> np.datetime64 | None:
        """When, in UTC, the step that "start" asks for begins, if steps have dates."""
        return None

    def why_not_optimal(self) -> str | None:
        """The reason that the scenario's best policy may not be the best here, if there is one."""
        return None

    def why_no_bound(self) -> str | None:
        """The reason that the solver's error cannot be bounded, or None if it can."""
        return self.why_no_regret()

    def why_no_regret(self) -> str | None:
        """The reason that no optimum is known, or None if one is."""
        from wind_storage_env.solver.stationary.cache import why_unsolvable

        return why_unsolvable(self.scenario)

    def optimum(self) -> Any:
        """The solver behind `optimal`. Its `commitment` method takes raw observations."""
        from wind_storage_env.solver.market.planner import Planner
        from wind_storage_env.solver.real_time.dispatch_planner import DispatchPlanner
        from wind_storage_env.solver.stationary.cache import solve

        if self.model.dispatched:
            return DispatchPlanner(self.scenario, self.follows_model)
        return (Planner if self.model.ahead else solve)(self.scenario)

    def yardstick(self, episodes: int = 1, **solving: Any) -> Yardstick:
        """A yardstick for `episodes` episodes at a time. `solving` is passed to `solve`."""
        raise InputError(
            f"regret=True needs an optimum, and none is known. {self.why_no_regret()} Without it, "
            "`benchmark` compares with the hindsight bound."
        )

    def on_farms(self, yardstick: Yardstick, farms: Indices) -> Yardstick:
        """The yardstick for decisions on these farms, which `reset` may have chosen."""
        return yardstick

    def _segment(
        self, state: Any, inputs: Array, shifts: Array | float, resume_from: Any
    ) -> Segment:
        """The segment that leads from `state` through these settlement inputs."""
        steps = SettlementInputs(*inputs.T)
        # Entry by entry, since NumPy is slow along rows as short as a state.
        entries, price = np.zeros((len(state), len(inputs) + 1)), len(state) - 1
        entries[:, 0], entries[WIND, 1:], entries[price, 1:] = state, steps.wind, steps.price
        for lag in range(WIND + 1, price):
            entries[lag, 1:] = entries[lag - 1, :-1]
        forecasts = wind_forecast(self.model, self.weights, entries)[:-1] + shifts
        seen = observe_states(entries.T, *self.units.scaling)
        return Segment(entries.T, seen, forecasts, inputs, resume_from)

    def _read(
        self, table: StepTable, rows: range, state: Array | None, resume_from: Any
    ) -> Segment:
        """The segment through some rows of a step table."""
        if state is None:
            state = table.states_before(np.array([rows.start]), self.units.layout)[0]
        if self.model.dispatched:
            return self._read_dispatched(table, rows, state, resume_from)
        steps = table.steps[rows.start : rows.stop]
        positions = position_at(self.model, table.published, slice(rows.start, rows.stop))
        inputs = np.column_stack([steps[:, : columns.SURPLUS_PRICE + 1], positions])
        segment = self._segment(state, inputs, steps[:, columns.SHIFT], resume_from)
        if self.model.ahead:
            units, shown = self.units, np.arange(rows.start, rows.stop + 1)
            own = units.constants[None], None, units.scaled
            run_loop(fill_outlooks, len(shown), units, *own, *table, shown, segment.observations)
        return segment

    def _read_dispatched(
        self, table: StepTable, rows: range, state: Array, resume_from: Any
    ) -> Segment:
        """The same in a real-time market, whose states hold the coming step's wind and price."""
        units, shown = self.units, np.arange(rows.start, rows.stop + 1)
        states = table.states_before(shown, units.layout)
        states[0], seen = state, np.empty((len(shown), units.layout.size), np.float32)
        own = units.constants[None], units.scaled, table.steps, table.published
        run_loop(fill_observations, len(shown), units, *own, shown, states, seen)
        _, winds, prices = states[:-1].T
        # A shortfall and a surplus have no price of their own, and there is no position.
        inputs = np.column_stack([winds, prices, prices, prices, np.zeros(len(rows))])
        return Segment(states, seen, winds, inputs, resume_from)


Course = Segment  # as released pickles name it
