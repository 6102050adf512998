"""Steppers: the changing state of a vector environment, and the calls that advance it.

The loops themselves are compiled, in `step_loops.py`. Each kind of source has its own subclass,
which knows where that source's episodes start.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from wind_storage_env._moved import RenamedAttributes
from wind_storage_env.envs.sources import step_loops
from wind_storage_env.envs.sources.episode_start import EpisodeStart
from wind_storage_env.envs.sources.step_loops import CURSOR, KEY, STEPS_LEFT
from wind_storage_env.model import noise, starts
from wind_storage_env.model.market.step_table import StepTable
from wind_storage_env.model.parameters import (
    CENTRE,
    UNIT,
    WEIGHTS,
    AnyArray,
    Array,
    Float32Array,
    Indices,
    Keys,
    records_of,
)
from wind_storage_env.model.units import Units, observe_states

Observations = Float32Array


@functools.lru_cache(maxsize=8)
def _stacked_parameters(farms: tuple[Units, ...]) -> tuple[AnyArray, Array]:
    """Each farm's `records` and `constants`. Kept, since a planner makes a stepper at each step."""
    records = records_of([farm.model for farm in farms])
    return records, np.array([farm.constants for farm in farms])


class Stepper(RenamedAttributes, ABC):
    """Holds the state of every environment in a vector, and steps them all.

    Attributes:
        states: A row `[R, Y_t, …, p]` for each environment.
        clocks: A column for each environment, with the rows that `step_loops` names.
        imbalance: The latest step's prices for a shortfall and for a surplus, as two rows.
        farm_of: The index of each environment's farm, or None if there is only one farm.
    """

    def __init__(self, farms: Sequence[Units], count: int) -> None:
        self._farms, self._layout = farms, farms[0].layout
        self.farm_of = np.zeros(count, np.int64) if len(farms) > 1 else None
        self._parameters = _stacked_parameters(tuple(farms))
        self._scaled = farms[0].scaled
        self.states = np.zeros((count, self._layout.state_size))
        self.clocks = np.zeros((3, count), np.int64)
        self.imbalance = np.zeros((2, count))

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        super().__setstate__(attributes)
        # The records in an earlier release's pickle lack the later fields.
        if "curved" not in (self._parameters[0].dtype.names or ()):
            self._parameters = _stacked_parameters(tuple(self._farms))

    def restart(self, envs: Indices, keys: Keys, steps: int, start: EpisodeStart) -> None:
        """Begin episodes with these keys in some environments, for at most `steps` steps."""
        self.clocks[KEY, envs], self.clocks[STEPS_LEFT, envs] = keys.view(np.int64), steps
        own_states = self._position(envs, keys, start)
        self.states[envs] = (own_states if start.states is None else start.states)[
            :, : self._layout.state_size
        ]

    def observe(self, envs: Indices) -> Observations:
        """The current observations of some environments."""
        constants = self._parameters[1][0 if self.farm_of is None else self.farm_of[envs]]
        centre, unit = constants[..., CENTRE, :], constants[..., UNIT, :]
        return observe_states(self.states[envs], centre, unit)

    def history_rows(self) -> Indices:
        """On a history, the row of each environment's coming step."""
        raise NotImplementedError

    @abstractmethod
    def step(self, actions: AnyArray, observations: Observations, outcomes: Array) -> int:
        """Step every environment, writing into `observations` and `outcomes`.

        Returns how many episodes have just ended, or `NOT_FINITE`.
        """

    @abstractmethod
    def _position(self, envs: Indices, keys: Keys, start: EpisodeStart) -> Array:
        """Set the cursors of new episodes, and return their first states."""


class ModelledStepper(Stepper):
    """Draws the paper's wind and prices as it goes. Its cursor is a tick of the noise."""

    def step(self, actions: AnyArray, observations: Observations, outcomes: Array) -> int:
        own = *self._parameters, self.farm_of, self._scaled
        return step_loops.step_modelled(
            *own, self.states, self.clocks, self.imbalance, actions, observations, outcomes
        )

    def _position(self, envs: Indices, keys: Keys, start: EpisodeStart) -> Array:
        self.clocks[CURSOR, envs] = noise.FIRST_TICK
        firsts = np.empty((len(envs), self._layout.state_size))
        for number, farm in enumerate(self._farms):
            own = slice(None) if self.farm_of is None else self.farm_of[envs] == number
            weights = farm.constants[WEIGHTS, : self._layout.lags]
            firsts[own] = starts.first_states(farm.records, weights, keys[own])
        return firsts


class TableStepper(Stepper):
    """Reads wind and prices from a step table. Its cursor is a row of that table."""

    def __init__(self, farms: Sequence[Units], count: int, table: StepTable) -> None:
        super().__init__(farms, count)
        self._table = table

    def step(self, actions: AnyArray, observations: Observations, outcomes: Array) -> int:
        if self._layout.dispatched:
            shown = *self._parameters, self._scaled, self._table.steps, self._table.published
            return step_loops.step_dispatched(
                *shown, self.states, self.clocks, self.imbalance, actions, observations, outcomes
            )
        own = *self._parameters, self.farm_of, self._scaled, *self._table
        return step_loops.step_from_table(
            *own, self.states, self.clocks, self.imbalance, actions, observations, outcomes
        )

    def observe(self, envs: Indices) -> Observations:
        rows = self.clocks[CURSOR, envs]
        if self._layout.dispatched:
            observations = np.empty((len(envs), self._layout.size), np.float32)
            shown = *self._parameters, self._scaled, self._table.steps, self._table.published
            step_loops.fill_observations(*shown, rows, self.states[envs], observations)
            return observations
        observations = super().observe(envs)
        if self._layout.ahead:
            own = *self._parameters, None if self.farm_of is None else self.farm_of[envs]
            step_loops.fill_outlooks(*own, self._scaled, *self._table, rows, observations)
        return observations

    def _move_to(self, envs: Indices, rows: Indices) -> Array:
        self.clocks[CURSOR, envs] = rows
        return self._table.states_before(rows, self._layout)
