"""What the environments and the evaluation ask of a source of wind and prices.

No decision changes the wind or the prices. A source therefore hands the single environment whole
`Segment`s of them in advance, and steps a vector environment in a compiled `Stepper`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from wind_storage_env._moved import RenamedAttributes
from wind_storage_env.envs.sources.cold_start import run_loop
from wind_storage_env.errors import InputError
from wind_storage_env.model.dynamics import wind_forecast
from wind_storage_env.model.layout import WIND
from wind_storage_env.model.market import step_table as columns
from wind_storage_env.model.market.known_ahead import fill_outlooks
from wind_storage_env.model.market.step_table import StepTable, position_at
from wind_storage_env.model.parameters import Array, Float32Array, Indices, Keys, Mask, wind_weights
from wind_storage_env.model.units import Units, observe_states

if TYPE_CHECKING:
    from wind_storage_env.envs.sources.steppers import Stepper
    from wind_storage_env.solver.stationary.solution import Accuracy


class EpisodeStart(NamedTuple):
    """What `reset` was asked for. Where a field is None, the episode's key decides.

    Attributes:
        states: A state for each environment. A simulator gives whole raw observations, and its
            episodes then keep all that these show.
        row: The row of a history at which all the environments start.
        farms: A farm for each environment.
    """

    states: Array | None = None
    row: int | None = None
    farms: Indices | None = None

    @property
    def state(self) -> Array | None:
        """The state of a single environment."""
        return None if self.states is None else self.states[0]

    def of(self, envs: Mask) -> EpisodeStart:
        """The part that concerns some of the environments."""
        states = None if self.states is None else self.states[envs]
        return EpisodeStart(states, self.row, None if self.farms is None else self.farms[envs])


@dataclass(frozen=True, eq=False)
class Segment(RenamedAttributes):
    """Some steps of one episode. The level is left at 0, since only it depends on decisions."""

    states: Array  # before each step, and after the last
    observations: Float32Array  # the same, as the agent sees them
    forecasts: Array
    settlement_inputs: Array  # for each step, the fields of `SettlementInputs`
    resume_from: Any  # from which the source goes on; None where the episode must end
    farm: int = 0  # its place among the problem's farms


class Yardstick(Protocol):
    """Measures decisions against the optimum. An episode is known by its key."""

    @property
    def accuracy(self) -> Accuracy | None:
        """The solver's measure of its own error, if it has one."""

    def regret(self, keys: Keys, steps: Indices, states: Array, taken: Array) -> Array:
        """The regret of many commitments. The arguments broadcast against each other."""

    def regret_of(self, key: int, step: int, state: list[float], taken: float) -> float:
        """The regret of one commitment, quickly."""


class Source(RenamedAttributes, ABC):
    """Supplies the wind, the prices and what is known ahead."""

    follows_model = True  # whether they are drawn from the scenario

    def __init__(self, units: Units) -> None:
        self.units, self.scenario, self.model = units, units.scenario, units.model
        self.weights = wind_weights(self.scenario)

    @property
    def limits(self) -> tuple[float, float, float]:
        """The most wind, and the lowest and highest price."""
        return self.model.wind_ceiling, self.model.price_floor, self.model.price_cap

    def row_of(self, start: object) -> int:
        """The place that `reset`'s option "start" asks for."""
        raise InputError("The option 'start' is for a replayed history; use 'state' here.")

    @abstractmethod
    def begin(self, keys: Keys, start: EpisodeStart) -> Segment:
        """The first steps of an episode, from its own first state unless one is given.

        The first key is the episode's. Any others are those that are likely to be asked for next.
        """

    @abstractmethod
    def resume(self, segment: Segment) -> Segment:
        """The steps that follow."""

    @abstractmethod
    def stepper(self, count: int) -> Stepper:
        """The same episodes for `count` environments side by side."""

    def passes(self) -> list[range] | None:
        """A finite source's steps, as runs of values of "start". None if seeds give new ones."""
        return None

    def record(self) -> dict[str, Any] | None:
        """What results keep of the data behind the source, if it has any."""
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
        """What gives the best `commitment` for observations, under the scenario."""
        from wind_storage_env.solver.market.planner import Planner
        from wind_storage_env.solver.stationary.cache import solve

        return (Planner if self.model.ahead else solve)(self.scenario)

    def yardstick(self, episodes: int = 1, **solving: Any) -> Yardstick:
        """The yardstick, for this many episodes at a time. `solving` goes to `solve`."""
        raise InputError(
            f"regret=True needs an optimum, and none is known. {self.why_no_regret()} Without it, "
            "`benchmark` compares with the hindsight bound."
        )

    def on_farms(self, yardstick: Yardstick, farms: Indices) -> Yardstick:
        """The yardstick for decisions on these farms, which `reset` may have chosen."""
        return yardstick

    def _segment(
        self, state: Any, hours: Array, shifts: Array | float, resume_from: Any
    ) -> Segment:
        """The course that leads from `state` through `hours`."""
        # Entry by entry, since NumPy is slow along rows as short as a state.
        entries, price = np.zeros((len(state), len(hours) + 1)), len(state) - 1
        entries[:, 0], entries[WIND, 1:], entries[price, 1:] = state, hours[:, 0], hours[:, 1]
        for lag in range(WIND + 1, price):
            entries[lag, 1:] = entries[lag - 1, :-1]
        forecasts = wind_forecast(self.model, self.weights, entries)[:-1] + shifts
        seen = observe_states(entries.T, *self.units.scaling)
        return Segment(entries.T, seen, forecasts, hours, resume_from)

    def _read(
        self, table: StepTable, rows: range, state: Array | None, resume_from: Any
    ) -> Segment:
        """The course through some rows of a tape."""
        if state is None:
            state = table.states_before(np.array([rows.start]), self.model.lags)[0]
        steps = table.steps[rows.start : rows.stop]
        positions = position_at(self.model, table.published, slice(rows.start, rows.stop))
        hours = np.column_stack([steps[:, : columns.SURPLUS_PRICE + 1], positions])
        segment = self._segment(state, hours, steps[:, columns.SHIFT], resume_from)
        if self.model.ahead:
            units, shown = self.units, np.arange(rows.start, rows.stop + 1)
            own = units.constants[None], None, units.scaled
            run_loop(fill_outlooks, len(shown), units, *own, *table, shown, segment.observations)
        return segment


Course = Segment  # as released pickles name it
