"""A quick, rough form of `solve_outlook`, since sizing a battery takes tens of thousands of plans.

Commitments and winds lie on one lattice, where a step's outcome depends only on their difference.
The position's cost and the export limit's do not, and are taken off afterwards.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wind_storage_env.model import dynamics, noise, store
from wind_storage_env.model.compiled import compiled, inlined
from wind_storage_env.model.parameters import Array, Model
from wind_storage_env.solver.action_value import locate
from wind_storage_env.solver.market import induction
from wind_storage_env.solver.market.induction import MarketGrid

_CELLS_FROM_FULL_CHARGE_TO_DISCHARGE = 12
_MOST_CELLS_IN_A_STD = 2
_NOISE_NODES = 8


class Lattice(NamedTuple):
    """Row j of the tables stands for the surplus Y' − x = (j − `zero`) · `cell`."""

    cell: float
    zero: int
    reach: int  # of the noise, in cells
    shocks: Array  # equally likely, in standard deviations
    outcomes: Array  # by row and level: the revenue at each unit price, and the next level's weight
    places: NDArray[np.uint32]  # the node below the next level


def lattice_for(model: Model, grid: MarketGrid) -> Lattice:
    """The tables for a market's store."""
    chances = (np.arange(_NOISE_NODES) + 0.5) / _NOISE_NODES
    shocks = noise.standard_normal(chances) if model.gaussian else chances - 0.5
    shocks /= shocks.std()
    most_in, most_out = (
        min(store.absorbable(model, 0.0), model.wind_ceiling),
        store.deliverable(model, model.capacity),
    )
    widest = model.wind_std * grid.error_shape.max()
    cell = max(
        (most_in + most_out) / _CELLS_FROM_FULL_CHARGE_TO_DISCHARGE,
        widest / 2 / _MOST_CELLS_IN_A_STD,
    )
    reach = math.ceil(shocks[-1] * widest / cell) + 1
    zero, above = (math.ceil(most / cell) + 2 * reach for most in (most_out, most_in))
    outcomes = np.empty((5, zero + above + 1, grid.level_cells + 1))
    _tabulate(model, (np.arange(zero + above + 1) - zero) * cell, outcomes)
    places, outcomes[4] = np.divmod(outcomes[4], 1.0)
    return Lattice(
        cell, zero, reach, shocks, outcomes.reshape(5, -1), places.ravel().astype(np.uint32)
    )


def _tabulate(model: Model, surpluses: Array, outcomes: Array) -> None:
    """At no price, revenue is the wear alone, and it is linear in each price."""
    cells = outcomes.shape[2] - 1
    for row in range(len(surpluses)):
        for place in range(cells + 1):
            level, outcome = model.capacity * place / cells, outcomes[:, row, place]
            after, worn, shortfall, excess = dynamics.settle(
                model, level, 0.0, surpluses[row], 0.0, 0.0, 0.0, 0.0
            )
            outcome[0], outcome[1], outcome[2], outcome[3] = (
                worn,
                -surpluses[row],
                -shortfall,
                excess,
            )
            outcome[4] = min(after / max(model.capacity, 1e-300), 1 - 1e-12) * cells


@compiled
def plan_on_lattice(
    grid: MarketGrid,
    lattice: Lattice,
    prices: Array,
    forecasts: Array,
    value_tables: Array,
    winds: Array,
    changed: int,
) -> None:
    """Like `solve_outlook`, except that the next level and the next wind count as independent.

    The sheets are taken to be right already but for the first `changed` steps of the outlook.
    """
    model, last, outcomes = grid.records[0], len(prices) - 1, lattice.outcomes
    levels, size = grid.level_cells + 1, outcomes.shape[1]
    money, worth, sums = np.empty(size), np.empty(size), np.empty(size)
    chances, onward = np.empty(2 * lattice.reach + 1), np.empty(levels)
    lowest, rooms = np.empty(levels), np.empty(levels)
    for place in range(levels):
        level = model.capacity * place / grid.level_cells
        lowest[place] = dynamics.cut_purchase(model, level, model.min_commitment)
        rooms[place] = store.absorbable(model, level)
    bought = math.ceil(-model.min_commitment / lattice.cell)
    for step in range(last + 1):
        induction.place_winds(grid, forecasts[step], winds[step])
    induction.fill_last_table(model, prices, value_tables[last])
    # The last sheet rests on the prices of up to half a day.
    for step in range(changed if changed + model.steps_in_a_day // 2 <= last else last, 0, -1):
        price, std = prices[step], induction.error_std(grid, forecasts[step])
        penalty, surplus_price = (
            dynamics.shortfall_price(model, price),
            dynamics.surplus_price(model, price),
        )
        paid = (
            price,
            penalty,
            surplus_price,
            dynamics.day_ahead_position(model, forecasts[step], price),
        )
        for at in range(size):
            imbalance = penalty * outcomes[2, at] + surplus_price * outcomes[3, at]
            money[at] = outcomes[0, at] + price * outcomes[1, at] + imbalance
        for node in range(grid.wind_nodes):
            if node and winds[step - 1, node] == winds[step - 1, node - 1]:
                induction.copy_row(value_tables[step - 1], node - 1, node)
                continue
            error = winds[step - 1, node] - forecasts[step - 1]
            forecast = forecasts[step] + grid.persistence * error
            middle = _spread(
                model, lattice, forecast, std, value_tables[step], winds[step], chances, onward
            )
            # A calm step leaves the last rows out of reach.
            for at in range(
                min(size, (lattice.zero + middle + bought + lattice.reach + 1) * levels)
            ):
                below = lattice.places[at]
                lower, upper = onward[below], onward[below + np.uint32(1)]
                worth[at] = money[at] + lower + outcomes[4, at] * (upper - lower)
            values = value_tables[step - 1, node]
            _best(model, lattice, middle, paid, chances, worth, sums, lowest, values[1:-1])
            for shock in lattice.shocks if model.export_limit < model.wind_ceiling else onward[:0]:
                beyond = dynamics.cut_wind(model, forecast + std * shock) - model.export_limit
                for place in range(levels if beyond > 0.0 else 0):
                    curtailed = max(beyond - rooms[place], 0.0)
                    values[place + 1] -= surplus_price * curtailed / len(lattice.shocks)
            induction.finish_row(values)


@inlined
def _spread(
    model: Model,
    lattice: Lattice,
    forecast: float,
    std: float,
    value_table: Array,
    winds: Array,
    chances: Array,
    onward: Array,
) -> int:
    """The wind's chances around the cell that this returns, and the level's discounted value."""
    middle, share = (
        int(dynamics.cut_wind(model, forecast) / lattice.cell + 0.5),
        1 / len(lattice.shocks),
    )
    chances[:], onward[:] = 0.0, 0.0
    for shock in lattice.shocks:
        wind = dynamics.cut_wind(model, forecast + std * shock)
        position = wind / lattice.cell - middle + lattice.reach
        below = int(position)
        chances[below] += share * (below + 1 - position)
        chances[below + 1] += share * (position - below)
        calm, windy, weight = locate(winds, wind)
        for place in range(len(onward)):
            low, high = value_table[calm, place + 1], value_table[windy, place + 1]
            onward[place] += model.discount * share * (low + weight * (high - low))
    return middle


@inlined
def _best(
    model: Model,
    lattice: Lattice,
    middle: int,
    paid: tuple[float, float, float, float],
    chances: Array,
    worth: Array,
    sums: Array,
    lowest: Array,
    values: Array,
) -> None:
    """At each level, the greatest expected `worth` over the commitments from `lowest` up."""
    levels, reach, (price, penalty, surplus_price, position) = len(values), lattice.reach, paid
    # The commitment x meets the middle wind in the row `none` − x / cell.
    none, per_cell, end = lattice.zero + middle, 1 / lattice.cell, len(worth) // levels - 1 - reach
    last = min(none + math.ceil(-model.min_commitment * per_cell), end)
    first = min(max(none - math.ceil(model.max_commitment * per_cell), reach), last - 1)
    count = (last - first + 1) * levels
    sums[:count] = 0.0
    for offset in range(len(chances)):
        chance, shifted = chances[offset], worth[(first - reach + offset) * levels :]
        if chance > 0.0:
            for at in range(count):
                sums[at] += chance * shifted[at]
    values[:] = -math.inf
    for row in range(first, last + 1):
        commitment, summed = (none - row) * lattice.cell, sums[(row - first) * levels :]
        cost = dynamics.adjustment_cost(model, commitment, position)
        for place in range(levels if commitment <= model.max_commitment else 0):
            allowed = summed[place] - cost if commitment >= lowest[place] else -math.inf
            values[place] = max(values[place], allowed)
    # The ends of the range and the position lie between rows, or beyond the tables, where the
    # store does no more and only the imbalance grows.
    for kind in range(3 if model.adjustment_cost else 2):
        for place in range(levels):
            commitment = (lowest[place], model.max_commitment, position)[kind]
            rows = none - first - commitment * per_cell
            within = min(max(rows, 0.0), last - first - 1e-9)
            at, beyond = int(within) * levels + place, (rows - within) * lattice.cell
            value = sums[at] + (within - int(within)) * (sums[at + levels] - sums[at])
            value += beyond * ((surplus_price if beyond > 0.0 else penalty) - price)
            values[place] = max(
                values[place], value - dynamics.adjustment_cost(model, commitment, position)
            )
