"""A quicker and rougher backward induction than `induction.solve_outlook`, for `size`.

Sizing a battery takes tens of thousands of plans. `quick_run.py` says what this twin buys.

What the store does in a step depends on the wind and the commitment only through their
difference, the surplus. So the outcomes are tabulated once, by surplus and level, with winds and
commitments on the same evenly spaced grid. Averaging over the wind is then a weighted sum of
neighbouring rows, and the best commitment is the best row. The adjustment cost and the export
limit depend on more than the surplus, and are subtracted afterwards.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wind_storage_env.model import dynamics, noise, store
from wind_storage_env.model.compiled import compiled, inlined
from wind_storage_env.model.dynamics import SettlementInputs
from wind_storage_env.model.parameters import Array, Model
from wind_storage_env.solver.action_value import locate
from wind_storage_env.solver.market import induction
from wind_storage_env.solver.market.induction import MarketGrid

_CELLS_FROM_FULL_CHARGE_TO_DISCHARGE = 12
# With fewer, a battery that is small beside the forecast's error falls within one cell.
_MOST_CELLS_IN_A_STD = 6
_NOISE_NODES = 8


class Outcomes(NamedTuple):
    """What `settle` gives at each surplus and level, flattened so that the level varies fastest."""

    wear: Array  # as a cost
    surplus: Array
    shortfall: Array
    excess: Array
    weight_above: Array  # of the level node above the next level, for interpolation


class SurplusGrid(NamedTuple):
    """Evenly spaced surpluses and their outcomes. Row j is the surplus (j − `zero`) · `cell`."""

    cell: float  # MWh
    zero: int
    reach: int  # how many cells the wind can lie from its forecast
    shocks: Array  # equally likely errors of the forecast, in standard deviations
    outcomes: Outcomes
    node_below: NDArray[np.uint32]  # for each outcome, the level node below the next level


def surplus_grid(model: Model, grid: MarketGrid) -> SurplusGrid:
    """Tabulate the outcomes for a market's store."""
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
    surpluses = (np.arange(zero + above + 1) - zero) * cell
    levels = np.linspace(0, model.capacity, grid.level_cells + 1)
    # At prices of zero, the revenue is minus the wear.
    settled = [
        dynamics.settle(model, level, 0.0, surplus, 0.0, 0.0)
        for surplus in surpluses.tolist()
        for level in levels.tolist()
    ]
    after, revenue, shortfall, excess = np.array(settled).T.copy()
    share_full = np.minimum(after / max(model.capacity, 1e-300), 1 - 1e-12)
    below, weight = np.divmod(share_full * grid.level_cells, 1.0)
    outcomes = Outcomes(-revenue, surpluses.repeat(len(levels)), shortfall, excess, weight)
    return SurplusGrid(cell, zero, reach, shocks, outcomes, below.astype(np.uint32))


@compiled
def solve_quickly(
    grid: MarketGrid,
    surpluses: SurplusGrid,
    prices: Array,
    forecasts: Array,
    value_tables: Array,
    winds: Array,
    changed: int,
    detailed: int,
) -> None:
    """Like `solve_outlook`, except that the next level and the next wind count as independent."""
    model, outcomes = grid.records[0], surpluses.outcomes
    levels, size = grid.level_cells + 1, len(outcomes.surplus)
    revenues, worth, sums = np.empty(size), np.empty(size), np.empty(size)
    chances, onward = np.empty(2 * surpluses.reach + 1), np.empty(levels)
    lowest, rooms = np.empty(levels), np.empty(levels)
    for place in range(levels):
        level = model.capacity * place / grid.level_cells
        lowest[place] = dynamics.cut_purchase(model, level, model.min_commitment)
        rooms[place] = store.absorbable(model, level)
    bought = math.ceil(-model.min_commitment / surpluses.cell)
    start = induction.prepare_tables(
        grid, prices, forecasts, value_tables, winds, changed, detailed
    )
    for step in range(start, 0, -1):
        price, std = prices[step], induction.error_std(grid, forecasts[step])
        shortfall_price = dynamics.shortfall_price(model, price)
        surplus_price = dynamics.surplus_price(model, price)
        position = dynamics.day_ahead_position(model, forecasts[step], price)
        terms = SettlementInputs(forecasts[step], price, shortfall_price, surplus_price, position)
        # The revenue less the price of the wind itself, which no decision changes.
        for at in range(size):
            imbalance = (
                surplus_price * outcomes.excess[at] - shortfall_price * outcomes.shortfall[at]
            )
            revenues[at] = imbalance - price * outcomes.surplus[at] - outcomes.wear[at]
        for node in range(grid.wind_nodes):
            if node and winds[step - 1, node] == winds[step - 1, node - 1]:
                induction.copy_row(value_tables[step - 1], node - 1, node)
                continue
            error = winds[step - 1, node] - forecasts[step - 1]
            forecast = forecasts[step] + grid.persistence * error
            middle = _average_over_wind(
                model, surpluses, forecast, std, value_tables[step], winds[step], chances, onward
            )
            # In a calm step the largest surpluses cannot occur, so their rows are skipped.
            for at in range(
                min(size, (surpluses.zero + middle + bought + surpluses.reach + 1) * levels)
            ):
                below = surpluses.node_below[at]
                lower, upper = onward[below], onward[below + np.uint32(1)]
                worth[at] = revenues[at] + lower + outcomes.weight_above[at] * (upper - lower)
            values = value_tables[step - 1, node]
            _best_values(
                model, surpluses, middle, terms, chances, worth, sums, lowest, values[1:-1]
            )
            # Wind that neither the connection nor the store can take was counted as sold.
            for shock in (
                surpluses.shocks if model.export_limit < model.wind_ceiling else onward[:0]
            ):
                beyond = dynamics.cut_wind(model, forecast + std * shock) - model.export_limit
                for place in range(levels if beyond > 0.0 else 0):
                    curtailed = max(beyond - rooms[place], 0.0)
                    values[place + 1] -= surplus_price * curtailed / len(surpluses.shocks)
            induction.finish_row(values)


@inlined
def _average_over_wind(
    model: Model,
    surpluses: SurplusGrid,
    forecast: float,
    std: float,
    value_table: Array,
    winds: Array,
    chances: Array,
    onward: Array,
) -> int:
    """Fill `chances` and `onward` for one forecast, and return the cell nearest to that forecast.

    `chances` gets the chance of each cell of wind around that one. `onward` gets the discounted
    value of each next level, averaged over the wind.
    """
    middle, share = (
        int(dynamics.cut_wind(model, forecast) / surpluses.cell + 0.5),
        1 / len(surpluses.shocks),
    )
    chances[:], onward[:] = 0.0, 0.0
    for shock in surpluses.shocks:
        wind = dynamics.cut_wind(model, forecast + std * shock)
        position = wind / surpluses.cell - middle + surpluses.reach
        below = int(position)
        chances[below] += share * (below + 1 - position)
        chances[below + 1] += share * (position - below)
        calm, windy, weight = locate(winds, wind)
        for place in range(len(onward)):
            low, high = value_table[calm, place + 1], value_table[windy, place + 1]
            onward[place] += model.discount * share * (low + weight * (high - low))
    return middle


@inlined
def _best_values(
    model: Model,
    surpluses: SurplusGrid,
    middle: int,
    terms: SettlementInputs[float],
    chances: Array,
    worth: Array,
    sums: Array,
    lowest: Array,
    values: Array,
) -> None:
    """Fill `values` with the best commitment's expected `worth` at each level.

    `worth` is the revenue plus the onward value of each outcome. `lowest` is the lowest commitment
    at each level, and `sums` is scratch space.
    """
    levels, reach = len(values), surpluses.reach
    _, price, shortfall_price, surplus_price, position = terms
    # At the `middle` wind, the commitment x has its surplus in the row `none` − x / cell.
    none, per_cell, end = (
        surpluses.zero + middle,
        1 / surpluses.cell,
        len(worth) // levels - 1 - reach,
    )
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
        commitment, summed = (none - row) * surpluses.cell, sums[(row - first) * levels :]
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
            at, beyond = int(within) * levels + place, (rows - within) * surpluses.cell
            value = sums[at] + (within - int(within)) * (sums[at + levels] - sums[at])
            value += beyond * ((surplus_price if beyond > 0.0 else shortfall_price) - price)
            values[place] = max(
                values[place], value - dynamics.adjustment_cost(model, commitment, position)
            )
