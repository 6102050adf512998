"""Dynamic programming on a grid of levels, for a known path and a store with curves.

`level_values.py` keeps every corner of the level's value, and curves make too many. Here a *value
table* has a row for each step and a column for each *node* of the grid. Between nodes it is read
along straight lines.

A grid alone would miss the peaks between its nodes, and so be no bound. But a step's worth is
piecewise linear in the level and the surplus, so it rises furthest above the table where two of
these hold: the step starts on a node, it ends on a node, or its surplus is at a kink. All those
points are tried, and the table is lifted until it covers them. Then no policy earns more than the
table says. The plan that follows the table earns a little less, and the gap is the grid's error.
"""

import math
from typing import NamedTuple

import numpy as np

from wind_storage_env.model import dynamics, store
from wind_storage_env.model.compiled import compiled, compiled_without_allocation, inlined
from wind_storage_env.model.dynamics import SettlementInputs
from wind_storage_env.model.parameters import AnyArray, Array, Model
from wind_storage_env.solver.action_value import locate
from wind_storage_env.solver.known_path import level_values
from wind_storage_env.solver.known_path.level_values import COMMITMENT, REVENUE

_CELLS_PER_FULL_STEP = 32
_CELLS = (64, 256)
# Only this many rows of a table are held at once, and Ctrl-C is heard between such stretches.
_STEPS_AT_ONCE = 4096


class LevelGrid(NamedTuple):
    """The nodes, and what the store can do among them whatever the wind and the prices.

    Attributes:
        bends: The surpluses at which the store's efficiency changes, with its limits and zero.
        moves: A row for each move to try: its surplus, then the node below the level that it starts
            from and the weight of the next node, then the same for the level that it ends at.
        is_bound: Whether the moves that start between nodes are tried too, which makes a bound.
    """

    nodes: Array
    bends: Array
    moves: Array
    is_bound: bool


class _Stage(NamedTuple):
    """One step, and the values after it."""

    model: Model
    nodes: Array
    inputs: SettlementInputs[float]
    later: Array


class _Outcome(NamedTuple):
    worth: float  # the revenue, plus the later value of the level that is left
    commitment: float
    after: float
    revenue: float


def build(records: AnyArray, *, is_bound: bool) -> LevelGrid:
    """The grid for a store with curves. A mere plan needs fewer nodes than a bound."""
    model = records[0]
    least, most = -store.deliverable(model, model.capacity), store.absorbable(model, 0.0)
    bends = [least]
    while bends[-1] < most:
        bends.append(min(store.next_bend(model, bends[-1]), most))
    cells = np.clip(_CELLS_PER_FULL_STEP * model.capacity / (max(-least, most) or 1.0), *_CELLS)
    even = np.linspace(0.0, model.capacity, round(cells if is_bound else cells / 3) + 1)
    corners = np.append(model.charging.levels, model.discharging.levels).clip(max=model.capacity)
    nodes = np.unique(np.concatenate([even, corners, corners * model.retention]))
    moves = _list_moves(records, nodes, np.array(bends), is_bound)
    return LevelGrid(nodes, np.array(bends), moves, is_bound)


@compiled
def _list_moves(records: AnyArray, nodes: Array, bends: Array, is_bound: bool) -> Array:
    """The `moves` of a grid. Those that start on a node come first, so that little is lifted."""
    model, tried = records[0], []
    for level in nodes:
        for target in nodes:
            surplus = store.surplus_to_reach(model, level, target)
            if -store.deliverable(model, level) < surplus < store.absorbable(model, level):
                tried.append((level, surplus))
        for surplus in bends:
            tried.append((level, surplus))
    for surplus in bends if is_bound else bends[:0]:
        for target in nodes:
            tried.append((store.level_before(model, target, surplus), surplus))
    moves = np.empty((len(tried), 5))
    for row, (level, surplus) in enumerate(tried):
        moved, after = (
            store.charge(model, level, surplus)
            if surplus > 0.0
            else store.discharge(model, level, -surplus)
        )
        moves[row, 0] = math.copysign(moved, surplus)
        moves[row, 1], _, moves[row, 2] = locate(nodes, level)
        moves[row, 3], _, moves[row, 4] = locate(nodes, after)
    return moves


@inlined
def _read(values: Array | tuple[float, ...], below: int, weight: float) -> float:
    return float(values[below] + weight * (values[below + 1] - values[below]))


@inlined
def _lift(values: Array, below: int, weight: float, worth: float) -> None:
    """Raise a cell's two nodes, as little as possible, until `_read` gives at least `worth`."""
    lacking = worth - _read(values, below, weight)
    if lacking > 0.0:
        lacking /= weight**2 + (1 - weight) ** 2
        values[below] += lacking * (1 - weight)
        values[below + 1] += lacking * weight


@compiled_without_allocation
def _try(stage: _Stage, level: float, surplus: float) -> _Outcome:
    """Play the step at this level, with the commitment that is nearest to this surplus."""
    model, nodes, inputs, later = stage
    commitment = dynamics.cut_commitment(model, inputs.wind - surplus)
    if model.dispatched:
        commitment = inputs.wind - min(max(surplus, -model.full_discharge), model.full_charge)
    after, revenue = level_values.play(model, level, commitment, inputs)
    below, _, weight = locate(nodes, after)
    return _Outcome(revenue + _read(later, below, weight), commitment, after, revenue)


@inlined
def _kinks(stage: _Stage) -> tuple[float, float, float]:
    """The least surplus that a step allows, the one at which its price changes, and the most."""
    least, most = level_values.surplus_range(stage.model, stage.inputs.wind)
    return least, level_values.surplus_at_kink(stage.model, stage.inputs), most


@inlined
def _cover_moves(stage: _Stage, grid: LevelGrid, values: Array) -> None:
    """Lift `values` to cover each of the grid's moves that the step allows.

    While the store takes up the whole surplus, revenue depends on that alone and has at most two
    kinks. So four steps are played, and the revenue of all the others is interpolated.
    """
    least, kink, most = _kinks(stage)
    least, most, full = max(least, grid.bends[0]), min(most, grid.bends[-1]), stage.model.capacity
    low, high = min(max(min(kink, 0.0), least), most), min(max(kink, 0.0, least), most)
    surpluses = least, low, high, most
    revenues = (
        _try(stage, full * (least < 0), least).revenue,
        _try(stage, full * (low < 0), low).revenue,
        _try(stage, full * (high < 0), high).revenue,
        _try(stage, full * (most < 0), most).revenue,
    )
    for row in range(len(grid.moves)):
        surplus, start, start_weight, end, end_weight = grid.moves[row]
        if least <= surplus <= most:
            below, _, weight = locate(surpluses, surplus)
            worth = _read(revenues, below, weight) + _read(stage.later, int(end), end_weight)
            _lift(values, int(start), start_weight, worth)


@inlined
def _cover_kink(stage: _Stage, kink: float, target: float, move: float, values: Array) -> None:
    """Cover the surplus `kink`, at the level from which the surplus `move` ends at `target`."""
    level = store.level_before(stage.model, target, move)
    below, _, weight = locate(stage.nodes, level)
    _lift(values, below, weight, _try(stage, level, kink).worth)


@compiled_without_allocation
def _fill(records: AnyArray, grid: LevelGrid, steps: Array, discount: float, table: Array) -> None:
    """Given the last row of a table, fill in the discounted values before each step."""
    model, nodes = records[0], grid.nodes
    for step in range(len(steps) - 1, -1, -1):
        stage = _Stage(model, nodes, dynamics.settlement_inputs_at(steps, step), table[step + 1])
        values, kinks = table[step], _kinks(stage)
        for node, level in enumerate(nodes):
            values[node] = -math.inf
            for kink in kinks:
                values[node] = max(values[node], _try(stage, level, kink).worth)
        _cover_moves(stage, grid, values)
        for kink in kinks:
            if not grid.is_bound:
                break
            for target in nodes:
                _cover_kink(stage, kink, target, kink, values)
            # A step that fills or empties the store also has kinks in how much that takes.
            for bend in grid.bends:
                _cover_kink(stage, kink, model.capacity * (bend > 0.0), bend, values)
            for room in (-model.min_commitment, stage.inputs.wind - model.export_limit):
                _cover_kink(stage, kink, model.capacity, room, values)
        for node in range(len(nodes)):
            values[node] *= discount


@compiled_without_allocation
def _follow(
    records: AnyArray, grid: LevelGrid, steps: Array, table: Array, level: float, plan: Array
) -> float:
    """Fill `plan` with the best commitments and what the table credits each step with."""
    model, nodes = records[0], grid.nodes
    for step in range(len(steps)):
        stage = _Stage(model, nodes, dynamics.settlement_inputs_at(steps, step), table[step + 1])
        least, most = -store.deliverable(model, level), store.absorbable(model, level)
        best = _try(stage, level, 0.0)
        for kink in _kinks(stage):
            best = _better(best, _try(stage, level, kink))
        for bend in grid.bends:
            best = _better(best, _try(stage, level, min(max(bend, least), most)))
        for target in nodes:
            surplus = store.surplus_to_reach(model, level, target)
            if least < surplus < most:
                best = _better(best, _try(stage, level, surplus))
        below, _, weight = locate(nodes, level)
        error = _read(table[step], below, weight) - best.worth
        plan[step, COMMITMENT], plan[step, REVENUE] = best.commitment, best.revenue + error
        level = best.after
    return level


@inlined
def _better(one: _Outcome, other: _Outcome) -> _Outcome:
    return other if other.worth > one.worth else one


def _table(records: AnyArray, grid: LevelGrid, steps: Array, discount: float, last: Array) -> Array:
    table = np.tile(last, (len(steps) + 1, 1))
    _fill(records, grid, steps, discount, table)
    return table


def fill_plan(records: AnyArray, grid: LevelGrid, steps: Array, plan: Array) -> None:
    """Fill `plan` from an empty store. Each revenue includes the step's part of the error."""
    parts = [slice(at, at + _STEPS_AT_ONCE) for at in range(0, len(steps), _STEPS_AT_ONCE)]
    # What is left in the store after the last step is worth nothing.
    lasts, level = [np.zeros(len(grid.nodes))], 0.0
    for part in reversed(parts[1:]):
        lasts.append(_table(records, grid, steps[part], 1.0, lasts[-1])[0].copy())
    for part in parts:
        table = _table(records, grid, steps[part], 1.0, lasts.pop())
        level = _follow(records, grid, steps[part], table, level, plan[part])


def first_step(records: AnyArray, grid: LevelGrid, steps: Array, level: float) -> float:
    """The first commitment of the best discounted plan for these settlement inputs."""
    table = _table(records, grid, steps, records["discount"][0], np.zeros(len(grid.nodes)))
    plan = np.empty((1, 2))
    _follow(records, grid, steps[:1], table, level, plan)
    return float(plan[0, COMMITMENT])
