"""The best policy that sees only a market's observation.

It plans as far as the observation reached when something was last published, so that a plan holds
until the next publication. The commitment is then chosen exactly, on the plan's first sheet.
"""

from typing import NamedTuple

import numpy as np

from wind_storage_env._moved import RenamedAttributes
from wind_storage_env.errors import InputError
from wind_storage_env.model import dynamics, expectations
from wind_storage_env.model.compiled import compiled
from wind_storage_env.model.market import known_ahead
from wind_storage_env.model.parameters import AnyArray, Array, Indices, build_model
from wind_storage_env.scenario import Scenario
from wind_storage_env.solver.action_value import best_action
from wind_storage_env.solver.market import induction
from wind_storage_env.solver.market.induction import MarketGrid
from wind_storage_env.solver.market.lattice import Lattice, lattice_for, plan_on_lattice
from wind_storage_env.solver.stationary.cache import why_unsolvable

_RESOLUTION = 0.7  # of the yardstick's, since a plan's errors hardly change its first step
_MOST_PLANS = 2048
# Scaled observations give the same published value with different rounding at each step.
_SAME_VALUE = 1e-4


class _Plans(NamedTuple):
    """Each slot's latest plan. Steps are stored so that its last one comes last."""

    lengths: Indices
    outlooks: Array  # by slot: the prices and the forecasts
    value_tables: Array
    winds: Array


class Planner(RenamedAttributes):
    """Its answers depend on the observation alone. It keeps plans only to save time."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.outlook is not None
        if reason := why_unsolvable(scenario):
            raise InputError(reason)
        self._scenario, self._model = scenario, build_model(scenario)
        self._grid = induction.market_grid(scenario, _RESOLUTION)
        self._publications = (scenario.outlook.price_hour, scenario.outlook.forecast_hour)
        self._lattice = lattice_for(self._model, self._grid)
        self._plans = self._blank_plans(1)

    def commitment(self, state: Array) -> Array:
        """The commitment in MWh for each row of raw observations."""
        if len(self._plans.lengths) < min(len(state), _MOST_PLANS):
            self._plans = self._blank_plans(min(len(state), _MOST_PLANS))
        return np.asarray(self._decide(self._plans, state, np.empty((0, 5)))[0])

    def follow(self, observations: AnyArray, hours: Array, on_schedule: bool = False) -> Array:
        """Rows of commitments, revenues, shortfalls and excesses, for steps in a row.

        `hours` has what settles each step. This equals calling `commitment` step by step. A store
        that is `on_schedule` does not follow the wind's errors.
        """
        raw = observations.astype(np.float64)
        return self._decide(self._blank_plans(1), raw, np.ascontiguousarray(hours), on_schedule)

    def _decide(
        self, plans: _Plans, observations: Array, hours: Array, on_schedule: bool = False
    ) -> Array:
        layout, outcomes = self._model.layout, np.empty((4, len(observations)))
        all_inputs = np.column_stack(expectations.decision_inputs_at(self._scenario, observations))
        shown = observations[:, layout.hour : layout.forecasts_ahead.stop].copy()
        # A scaled hour comes back a hair off, which must not move it across a publication.
        shown[:, 0] = shown[:, 0].round(3)
        tools = (self._grid, self._lattice, self._publications)
        _commit(*tools, plans, shown, all_inputs, hours, on_schedule, outcomes)
        return outcomes

    def _blank_plans(self, slots: int) -> _Plans:
        ahead = self._model.ahead
        outlooks = np.zeros((slots, 2, ahead))
        return _Plans(np.zeros(slots, np.int64), outlooks, *self._grid.blank(slots, ahead))


@compiled
def _commit(
    grid: MarketGrid,
    lattice: Lattice,
    publications: tuple[float, float],
    plans: _Plans,
    shown: Array,
    all_inputs: Array,
    hours: Array,
    on_schedule: bool,
    outcomes: Array,
) -> None:
    """A row of `shown` is an hour, prices and forecasts. With `hours`, the level carries on."""
    model = grid.records[0]
    for row in range(len(shown)):
        slot, hour = row % len(plans.lengths), shown[row, 0]
        first = min(
            known_ahead.steps_since_publication(model, hour, publications[0]),
            known_ahead.steps_since_publication(model, hour, publications[1]),
        )
        length, outlook = model.ahead - first, plans.outlooks[slot]
        # The steps after the last one that changed keep their sheets.
        changed = 0 if plans.lengths[slot] >= length else length
        for series, scale in ((0, model.price_scale), (1, model.wind_scale)):
            seen = shown[row, 1 + series * model.ahead :]
            for step in range(length):
                if abs(seen[step] - outlook[series, first + step]) > _SAME_VALUE * scale:
                    changed = max(changed, step + 1)
                outlook[series, first + step] = seen[step]
        value_tables, winds = plans.value_tables[slot, first:], plans.winds[slot, first:]
        if model.capacity and changed:
            prices, forecasts = outlook[0, first:], outlook[1, first:]
            plan_on_lattice(grid, lattice, prices, forecasts, value_tables, winds, changed)
            plans.lengths[slot] = length
        inputs = induction.inputs_at(all_inputs, row)
        outcomes[0, row] = commitment = best_action(model, value_tables[0], winds[0], inputs)[0]
        if len(hours):
            step = hours[row]
            level, outcomes[1, row], outcomes[2, row], outcomes[3, row] = (
                dynamics.settle_on_schedule(model, inputs[0], commitment, inputs[1], step)
                if on_schedule
                else dynamics.settle(
                    model, inputs[0], commitment, step[0], step[1], step[2], step[3], step[4]
                )
            )
            all_inputs[min(row + 1, len(hours) - 1), 0] = level
