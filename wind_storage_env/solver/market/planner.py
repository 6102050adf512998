"""`optimal` in a market: the best plan that can be made from the observation alone.

The planner takes the prices and forecasts that the observation shows, extends them by repeating
their last day, and solves that outlook with the yardstick's own backward induction.

A plan ends a fixed time after the latest publication. So it stays valid until something new is
published, and a day usually needs only two plans.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from wind_storage_env._threads import map_on_all_cores
from wind_storage_env.errors import InputError
from wind_storage_env.model import expectations
from wind_storage_env.model.building import build_model
from wind_storage_env.model.compiled import compiled_without_allocation, inlined
from wind_storage_env.model.market import known_ahead
from wind_storage_env.model.parameters import AnyArray, Array, Indices, Model
from wind_storage_env.scenario import Scenario
from wind_storage_env.solver.market import induction
from wind_storage_env.solver.market.induction import MarketGrid
from wind_storage_env.solver.stationary.cache import why_unsolvable

# A plan runs on past what is shown for this many times the hours that the store takes to fill.
_TAIL_IN_FILLINGS = 4
_MOST_TAIL_HOURS = 48
_MOST_PLANS = 2048
# Scaled observations give the same published value with different rounding at each step. So a
# value counts as unchanged if it moves by less than this share of its usual spread.
_SAME_VALUE = 1e-4
PRICES, FORECASTS = range(2)


class Plans(NamedTuple):
    """The latest plan for each row of a batch of observations. The first axis is that row.

    Step 0 of a plan is the first one after the latest publication.
    """

    lengths: Indices  # how many steps at the end of the plan have been solved
    outlooks: Array  # the PRICES and FORECASTS, by step, that the plan was made for
    value_tables: Array
    winds: Array

    @classmethod
    def blank(cls, grid: MarketGrid, count: int, steps: int) -> "Plans":
        """Room for `count` plans of this many steps."""
        outlooks = np.zeros((count, 2, steps))
        return cls(np.zeros(count, np.int64), outlooks, *grid.blank(count, steps))


class Shown(NamedTuple):
    """What a plan is made from. Each array has a row for each observation."""

    hours: Array  # of the day
    outlooks: Array  # the PRICES and FORECASTS, from the coming step on
    price_hour: float  # when prices are published
    forecast_hour: float

    @classmethod
    def by(cls, scenario: Scenario, observations: Array) -> "Shown":
        """Read it from rows of raw observations."""
        assert scenario.outlook is not None
        layout, outlook = build_model(scenario).layout, scenario.outlook
        series = observations[:, layout.prices_ahead], observations[:, layout.forecasts_ahead]
        # A scaled hour comes back a hair off, which must not move it across a publication.
        hours = observations[:, layout.hour].round(3)
        return cls(hours, np.stack(series, axis=1), outlook.price_hour, outlook.forecast_hour)


def plan_length(scenario: Scenario) -> int:
    """The steps in a plan. The slower the store, the further ahead its level matters."""
    hours = min(_TAIL_IN_FILLINGS * induction.hours_to_fill(scenario), _MOST_TAIL_HOURS)
    return build_model(scenario).ahead + math.ceil(hours / scenario.step_hours)


class Planner:
    """Its answers depend on the observation alone. It keeps plans only to save time."""

    def __init__(self, scenario: Scenario) -> None:
        if reason := why_unsolvable(scenario):
            raise InputError(reason)
        self._scenario, self._grid = scenario, induction.market_grid(scenario)
        self._plans = Plans.blank(self._grid, 1, plan_length(scenario))

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        # A pickle may hold the plans of an earlier release, so start again from its scenario.
        Planner.__init__(self, attributes["_scenario"])

    def commitment(self, state: Array) -> Array:
        """The commitment in MWh for each row of raw observations."""
        if len(state) > _MOST_PLANS:
            return np.hstack([self.commitment(half) for half in np.array_split(state, 2)])
        scenario, grid, length = self._scenario, self._grid, self._plans.winds.shape[1]
        if len(self._plans.lengths) < len(state):
            self._plans = Plans.blank(grid, len(state), length)
        plans, (now, changed) = self._plans, np.empty((2, len(state)), np.int64)
        _update_outlooks(grid.records, plans, Shown.by(scenario, state), now, changed)

        def replan(row: int) -> None:
            prices, forecasts = plans.outlooks[row, :, now[row] :]
            tables, winds = plans.value_tables[row, now[row] :], plans.winds[row, now[row] :]
            detailed = grid.records[0].ahead - now[row]
            induction.solve_outlook(
                grid, prices, forecasts, tables, winds, changed[row], detailed, tables[0].copy()
            )
            plans.lengths[row] = len(prices)

        if changed.any():
            list(map_on_all_cores(replan, np.flatnonzero(changed).tolist()))
        return induction.best_commitments(
            grid.records,
            plans.value_tables.reshape(-1, *plans.value_tables.shape[2:]),
            plans.winds.reshape(-1, grid.wind_nodes),
            length * np.arange(len(state)) + now,
            expectations.decision_inputs_at(scenario, state),
        )


@compiled_without_allocation
def _update_outlooks(
    records: AnyArray, plans: Plans, shown: Shown, now: Indices, changed: Indices
) -> None:
    for row in range(len(now)):
        now[row], changed[row] = update_outlook(records[0], plans, row, shown, row)


@inlined
def update_outlook(
    model: Model, plans: Plans, plan: int, shown: Shown, row: int
) -> tuple[int, int]:
    """Copy what one observation shows into a plan's outlook, repeating its last day to the end.

    Returns:
        The plan's step that comes now, and how many steps from there must be solved again. The
        plan counts as unsolved until the caller has done that and set its length.
    """
    now = min(
        known_ahead.steps_since_publication(model, shown.hours[row], shown.price_hour),
        known_ahead.steps_since_publication(model, shown.hours[row], shown.forecast_hour),
    )
    ahead, day, length = model.ahead, model.steps_in_a_day, plans.outlooks.shape[2] - now
    changed = 0 if plans.lengths[plan] >= length else length
    for series, scale in ((PRICES, model.price_scale), (FORECASTS, model.wind_scale)):
        seen, kept = shown.outlooks[row, series], plans.outlooks[plan, series, now:]
        for step in range(length):
            value = seen[step] if step < ahead else kept[step - day]
            if abs(value - kept[step]) > _SAME_VALUE * scale:
                changed = max(changed, step + 1)
            kept[step] = value
    if changed:
        plans.lengths[plan] = 0
    return now, changed if model.capacity else 0


_Plans = Plans  # as released pickles name it
