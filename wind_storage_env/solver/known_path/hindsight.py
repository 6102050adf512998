"""The hindsight bound: the most that could be earned if a whole path were known in advance.

`level_values.py` solves any path. `merit_order.py` is quicker for a large store, where it applies.
Both are exact, and need constant efficiencies. `level_grid.py` serves a store with curves.
"""

import numpy as np

from wind_storage_env.model.dynamics import surplus_price
from wind_storage_env.model.market.step_table import PRICE, WIND
from wind_storage_env.model.parameters import AnyArray, Array, Model
from wind_storage_env.solver.known_path import level_grid, level_values, merit_order
from wind_storage_env.solver.known_path.level_values import (
    COMMITMENT,
    REVENUE,
    ROOM_PER_CURVE,
    TARGETS,
)

# A curve has about two corners for each step that it takes to fill the store. Beyond this many
# steps, the merit order is quicker.
_STEPS_TO_FILL_A_LARGE_STORE = 12
# One compiled call makes at most about this many corners, so that Ctrl-C is heard within a second.
_MOST_ROOM = 1 << 19


def hindsight_plans(records: AnyArray, paths: Array) -> tuple[Array, Array]:
    """The commitments that earn most on each path from an empty store, and what each step earns.

    `paths` has the shape (paths, steps, 5), with the `SettlementInputs` of each step. If the last
    column is left out there is no position, and if the last two are, a surplus earns the model's
    own price.

    For a store with curves, the second array also holds the error of `level_grid.py`. Its sum is
    then a little more than the commitments earn, and still no less than any others can.
    """
    record = records[0]
    model = Model(**dict(zip(record.dtype.names, record.tolist(), strict=True)))
    if paths.shape[-1] == 3:
        paths = np.dstack([paths, surplus_price(model, paths[..., PRICE])])
    if paths.shape[-1] == 4:
        paths = np.dstack([paths, np.zeros(paths.shape[:2])])
    paths, plans = np.ascontiguousarray(paths, np.float64), np.empty((*paths.shape[:2], 2))
    usual_charge = min(model.charge_limit, paths[..., WIND].sum() / max(paths[..., WIND].size, 1))
    is_large = model.capacity > _STEPS_TO_FILL_A_LARGE_STORE * usual_charge
    grid = level_grid.build(records, is_bound=True) if model.curved else None
    for steps, plan in zip(paths, plans, strict=True):
        if grid:
            level_grid.fill_plan(records, grid, steps, plan)
        elif is_large and merit_order.is_linear(model, steps):
            plan[:] = merit_order.plan_by_merit(model, steps)
        else:
            _plan_by_curves(record, steps, plan)
    return plans[..., COMMITMENT].copy(), plans[..., REVENUE].copy()


def _plan_by_curves(model: Model, steps: Array, plan: Array) -> None:
    """Work backwards through the steps to find their curves, and then forwards to fill `plan`.

    A long path's curves do not all fit in memory. So it is cut into stretches that fit, and only
    the last curve of each is kept. The others are computed again on the way forward.
    """
    curves = np.empty((3, min(ROOM_PER_CURVE * (len(steps) + 1), _MOST_ROOM)))
    starts = np.zeros(len(steps) + 2, np.int64)

    def fill(first: int, end: int, last_curve: Array) -> int:
        starts[1] = last_curve.shape[1]
        curves[:TARGETS, : starts[1]] = last_curve
        return level_values.fill_curves(model, steps[first:end], 1.0, curves, starts)

    # What is left in the store after the last step is worth nothing.
    end, curve, later = len(steps), np.array([[0.0, model.capacity], [0.0, 0.0]]), []
    while (count := fill(0, end, curve)) < end:
        if count == 1:
            curves = np.empty((3, 2 * curves.shape[1]))
            continue
        later.append((end - count + 1, end, curve))
        end, curve = end - count + 1, curves[:TARGETS, starts[count - 1] : starts[count]].copy()
    level = level_values.follow_curves(model, steps[:end], curves, starts, 0.0, plan[:end])
    for first, end, curve in reversed(later):
        fill(first, end, curve)
        level = level_values.follow_curves(
            model, steps[first:end], curves, starts, level, plan[first:end]
        )
