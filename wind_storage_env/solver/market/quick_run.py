"""A whole run of a battery in one compiled loop, for `size`.

This does what running `optimal` in an environment does, but it plans with `quick_induction` and
never returns to Python between steps. On 3,509 real hours it took 0.1 to 0.2 seconds, where
`optimal` took 2 to 5, and sizing runs dozens of batteries through years of hours. docs/solver.md
says how near its gains come to `optimal`'s.
"""

from typing import NamedTuple

import numpy as np

from wind_storage_env.errors import InputError
from wind_storage_env.model import dynamics, expectations
from wind_storage_env.model.building import build_model
from wind_storage_env.model.compiled import compiled
from wind_storage_env.model.dynamics import DECISION_COLUMN
from wind_storage_env.model.parameters import AnyArray, Array
from wind_storage_env.scenario import Scenario
from wind_storage_env.solver.action_value import best_action
from wind_storage_env.solver.market import induction, planner
from wind_storage_env.solver.market.induction import MarketGrid
from wind_storage_env.solver.market.planner import FORECASTS, PRICES, Plans, Shown
from wind_storage_env.solver.market.quick_induction import SurplusGrid, solve_quickly, surplus_grid
from wind_storage_env.solver.stationary.cache import why_unsolvable

_RESOLUTION = 0.7  # of the yardstick's grid of levels and winds


class Run(NamedTuple):
    """What happened in each step. Energies are in MWh."""

    commitment: Array
    revenue: Array
    shortfall: Array
    excess: Array  # the wind that was neither committed nor stored
    level: Array  # after the step


def run_quickly(
    scenario: Scenario, observations: AnyArray, settlement_inputs: Array, on_schedule: bool = False
) -> Run:
    """Plan, commit and settle consecutive steps, carrying the store's level from each to the next.

    Both arrays have a row for each step. The observations are raw, and only the first one's level
    is read. A store that is `on_schedule` is settled by `dynamics.settle_on_schedule`.
    """
    if reason := why_unsolvable(scenario):
        raise InputError(reason)
    grid, raw = induction.market_grid(scenario, _RESOLUTION), observations.astype(np.float64)
    run = Run(*np.empty((len(Run._fields), len(raw))))
    _run(
        grid,
        surplus_grid(build_model(scenario), grid),
        Plans.blank(grid, 1, planner.plan_length(scenario)),
        Shown.by(scenario, raw),
        np.column_stack(expectations.decision_inputs_at(scenario, raw)),
        np.ascontiguousarray(settlement_inputs),
        on_schedule,
        run,
    )
    return run


@compiled
def _run(
    grid: MarketGrid,
    surpluses: SurplusGrid,
    plans: Plans,
    shown: Shown,
    decision_inputs: Array,
    settlement_inputs: Array,
    on_schedule: bool,
    run: Run,
) -> None:
    model, level = grid.records[0], decision_inputs[0, DECISION_COLUMN.level]
    for step in range(len(decision_inputs)):
        now, changed = planner.update_outlook(model, plans, 0, shown, step)
        tables, winds = plans.value_tables[0, now:], plans.winds[0, now:]
        if changed:
            prices, forecasts = plans.outlooks[0, PRICES, now:], plans.outlooks[0, FORECASTS, now:]
            detailed = model.ahead - now
            solve_quickly(grid, surpluses, prices, forecasts, tables, winds, changed, detailed)
            plans.lengths[0] = len(prices)
        decision_inputs[step, DECISION_COLUMN.level] = level
        expected = dynamics.decision_inputs_in(decision_inputs, step)
        commitment, _ = best_action(model, tables[0], winds[0], expected)
        actual = dynamics.settlement_inputs_at(settlement_inputs, step)
        run.commitment[step] = commitment
        level, run.revenue[step], run.shortfall[step], run.excess[step] = (
            dynamics.settle_on_schedule(model, level, commitment, expected.forecast, actual)
            if on_schedule
            else dynamics.settle(model, level, commitment, *actual[:])
        )
        run.level[step] = level
