"""The stepper for a vector environment in a real-time market, with its compiled loop."""

import numpy as np

from wind_storage_env.envs.sources import step_loops
from wind_storage_env.envs.sources.episode_start import EpisodeStart
from wind_storage_env.envs.sources.history.replay import Replay
from wind_storage_env.envs.sources.history.replayed_stepper import start_in_history
from wind_storage_env.envs.sources.real_time.dispatch_table import DispatchTable
from wind_storage_env.envs.sources.step_loops import CURSOR
from wind_storage_env.envs.sources.steppers import Stepper
from wind_storage_env.model import dispatch, scaling
from wind_storage_env.model.compiled import compiled_without_allocation
from wind_storage_env.model.layout import LEVEL, WIND
from wind_storage_env.model.parameters import (
    CENTRE,
    UNIT,
    AnyArray,
    Array,
    Float32Array,
    Indices,
    Keys,
)
from wind_storage_env.model.units import Units

_PRICE = WIND + 1  # in a state


class DispatchStepper(Stepper):
    """All the environments read one `DispatchTable`. The cursor is a row of it."""

    def __init__(self, units: Units, count: int, table: DispatchTable, replay: Replay) -> None:
        super().__init__([units], count)
        self._table, self._replay = table, replay

    def step(self, actions: AnyArray, observations: Float32Array, outcomes: Array) -> int:
        own = *self._parameters, self._scaled, *self._table, self.states, self.clocks
        finished = _step(*own, actions, observations, outcomes)
        self.imbalance[:] = outcomes[step_loops.PRICE]
        return finished

    def observe(self, envs: Indices) -> Float32Array:
        return self._table.observe(self._farms[0], self.clocks[CURSOR, envs], self.states[envs])

    def history_rows(self) -> Indices:
        return np.asarray(self.clocks[CURSOR] + self._replay.rows.start)

    def _position(self, envs: Indices, keys: Keys, start: EpisodeStart) -> Array:
        rows = start_in_history(self._replay, self.clocks, envs, keys, start)
        self.clocks[CURSOR, envs] = rows = rows - self._replay.rows.start
        return self._table.states_at(rows)


@compiled_without_allocation
def _step(
    records: AnyArray,
    constants: Array,
    scaled: bool,
    winds: Array,
    prices: Array,
    day_ahead: Array,
    shown: Float32Array,
    states: Array,
    clocks: Indices,
    actions: AnyArray,
    observations: Float32Array,
    outcomes: Array,
) -> int:
    """Dispatch each store, and move to the table's next row. See `step_loops` for the arguments."""
    model, centre, unit = records[0], constants[0, CENTRE, LEVEL], constants[0, UNIT, LEVEL]
    for env in range(len(states)):
        if not abs(actions[env, 0]) < np.inf:
            return step_loops.NOT_FINITE
    for env in range(len(states)):
        state, outcome, commitment = states[env], outcomes[:, env], float(actions[env, 0])
        wind, price, row = state[WIND], state[_PRICE], clocks[CURSOR, env] + 1
        if scaled:
            commitment = dispatch.commitment_of_action(model, wind, min(max(commitment, -1.0), 1.0))
        commitment = dispatch.cut_request(model, commitment, wind)
        level, revenue, outcome[step_loops.EXPORT], outcome[step_loops.SPILL] = dispatch.dispatch(
            model, state[LEVEL], commitment, wind, price
        )
        outcome[step_loops.COMMITMENT], outcome[step_loops.SHORTFALL] = commitment, 0.0
        outcome[step_loops.WIND], outcome[step_loops.PRICE] = wind, price
        outcome[step_loops.REVENUE] = outcome[step_loops.REWARD] = revenue
        if scaled:
            outcome[step_loops.REWARD] = scaling.dispatch_reward(model, revenue, wind, price)
        state[LEVEL], state[WIND], state[_PRICE] = level, winds[row], prices[row]
        seen, given = observations[env], shown[row]
        for place in range(len(seen)):
            seen[place] = given[place]
        seen[LEVEL] = (level - centre) / unit
    return step_loops.tick(clocks)
