"""One improvement of the policy at the grid's nodes, and the transitions of the new policy.

This is the compiled inner loop of `iteration.py`, which calls it once for each price node.
"""

import numpy as np
from numpy.typing import NDArray

from wind_storage_env.model.compiled import compiled_without_allocation, inlined
from wind_storage_env.model.dynamics import DecisionInputs, cut_commitment
from wind_storage_env.model.parameters import AnyArray, Array, Float32Array, Model
from wind_storage_env.solver.action_value import (
    Case,
    Decision,
    action_value,
    best_action,
    expected_outcome,
    integrate,
    level_weights,
    locate,
    or_an_end,
    split_at_forecast,
)

# The weights, the columns and the starts of the rows of a sparse matrix, as SciPy takes them.
Rows = tuple[Float32Array, NDArray[np.int32], NDArray[np.int32]]

# The integral has at most five pieces of two winds each, and one more wind at each of the two cuts.
# Each of those twelve winds reads eight entries of a value table.
MOST_WEIGHTS_IN_ROW = 96
_NEGLIGIBLE_WEIGHT = 1e-6
_NEARBY_IN_STDS = 0.1


@inlined
def _add_weights(decision: Decision, wind: float, chance: float) -> float:
    """Add to the decision's table the weight with which `read_value` would read each entry."""
    model, value_table, winds, inputs, commitment = decision
    after, _ = expected_outcome(model, inputs, commitment, wind)
    below, above, weight = locate(winds, wind)
    first, by_level = level_weights(model, value_table, after)
    for place in range(4):
        value_table[below, first + place] += chance * by_level[place] * (1 - weight)
        value_table[above, first + place] += chance * by_level[place] * weight
    return chance


@inlined
def _append_row(rows: Rows, row: int, scratch: Array, first_column: int) -> None:
    """Move the weights in `scratch` to a row, and leave zeros behind."""
    weights, columns, starts = rows
    end, column = starts[row], first_column
    for wind in range(scratch.shape[0]):
        for level in range(scratch.shape[1]):
            if abs(scratch[wind, level]) > _NEGLIGIBLE_WEIGHT:
                weights[end], columns[end] = scratch[wind, level], column
                end += 1
            scratch[wind, level] = 0.0
            column += 1
    starts[row + 1] = end


@inlined
def _search(
    model: Model,
    value_table: Array,
    winds: Array,
    inputs: DecisionInputs[float],
    held: float,
    afresh: bool,
) -> tuple[float, float]:
    """The best commitment and its value, which is never below that of the commitment `held`.

    Where Q has two peaks a search may find either. Unless the better one is kept, a node can swap
    between them for ever.
    """
    value = action_value(model, value_table, winds, inputs, held)
    if not afresh:
        step = _NEARBY_IN_STDS * model.wind_std
        low, high = cut_commitment(model, held - step), cut_commitment(model, held + step)
        fall_below = value - action_value(model, value_table, winds, inputs, low)
        fall_above = value - action_value(model, value_table, winds, inputs, high)
        if min(fall_below, fall_above) >= 0.0:
            if min(fall_below, fall_above) > 0.0:
                vertex = held + step / 2 * (fall_below - fall_above) / (fall_below + fall_above)
                vertex = min(max(vertex, low), high)
                at_vertex = action_value(model, value_table, winds, inputs, vertex)
                if at_vertex > value:
                    held, value = vertex, at_vertex
            return or_an_end(Case(model, value_table, winds, inputs), held, value)
    best, best_value = best_action(model, value_table, winds, inputs)
    return (best, best_value) if best_value >= value else (held, value)


@compiled_without_allocation
def improve(
    records: AnyArray,
    value_tables: Array,
    winds: Array,
    forecasts: Array,
    price: float,
    surplus_price: float,
    afresh: bool,
    commitments: Array,
    values: Array,
    rows: Rows,
    scratch: Array,
) -> None:
    """Improve `commitments` and fill in their `values`, by latest wind, forecast and level.

    All are at one price node, after which `price` and `surplus_price` are expected.
    With `afresh` the whole range is searched. Without it, a commitment that is close to a peak of
    Q only moves to that peak, which is quicker.
    `rows` gets, for each node, the weights with which its value reads the flattened `value_tables`.
    `scratch` is a value table of zeros.
    """
    model, row = records[0], 0
    latest_winds, _, levels = commitments.shape
    for latest in range(latest_winds):
        value_table = value_tables[latest]
        for forecast in range(len(forecasts)):
            for place in range(levels):
                node, level = (latest, forecast, place), model.capacity * place / (levels - 1)
                inputs = DecisionInputs(
                    level, forecasts[forecast], model.wind_std, price, surplus_price, 0.0
                )
                best, value = _search(model, value_table, winds, inputs, commitments[node], afresh)
                commitments[node], values[node] = best, value
                if model.capacity > 0.0:
                    decision = Decision(model, scratch, winds, inputs, best)
                    integrate(decision, _add_weights, split_at_forecast)
                _append_row(rows, row, scratch, latest * scratch.size)
                row += 1
