"""The stationary solver's grid of states, and the matrices that interpolate between its nodes.

Interpolation is linear in the values at the nodes, so each kind is built once, as a matrix.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from wind_storage_env.model.building import build_model
from wind_storage_env.model.dynamics import price_forecast, wind_forecast
from wind_storage_env.model.parameters import Array, Model
from wind_storage_env.scenario import Scenario

_WIND_REACH_IN_STDS = 4.0
# Time and memory follow the number of nodes. Beyond this many, levels and prices get fewer.
_MOST_NODES = 110_000


@dataclass(frozen=True)
class Grid:
    """The nodes at which values are computed, and the winds at which a solution tabulates them.

    The nodes hold the wind as its latest value and its forecast. The value bends sharply in the
    forecast alone, so the latest wind needs few. Levels are even shares of the capacity.
    """

    prices: Array
    latest_winds: Array
    forecasts: Array
    levels: Array
    older_winds: Array
    newer_winds: Array

    @property
    def nodes(self) -> tuple[Array, Array, Array, Array]:
        """The nodes in each direction."""
        return self.prices, self.latest_winds, self.forecasts, self.levels

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of nodes in each direction."""
        return tuple(map(len, self.nodes))


def build_grid(scenario: Scenario, resolution: float) -> Grid:
    """A grid over the whole observation space. Its cells shrink in proportion to `resolution`."""
    model, order = build_model(scenario), scenario.wind.order
    newer_weight, older_weight = latest_weights(scenario)
    # The value bends on the scale of one forecast error, so a larger store needs more levels.
    # So does one with a power limit, where the level at which the limit binds is a kink.
    limited = min(model.charge_limit, model.discharge_limit) < model.capacity
    level_cells = min(
        max(22 if limited else 8, 2 * math.ceil(model.capacity / model.wind_std / 1.5)), 64
    )
    # Likewise in price, on the scale of one shock, which is small beside a slow price's range.
    span = np.ptp(_price_span(model))
    shocks = span * model.price_scale / model.price_volatility if model.price_volatility else 0
    price_cells = min(math.ceil(max(min(5 * span, 36), shocks / 1.5, 12)), 144)
    # The latest wind matters only by shifting the forecast after next.
    shift = abs(older_weight) * min(_usual_top(model), model.wind_ceiling) / model.wind_std
    latest_cells, forecast_cells = min(max(3, math.ceil(shift)), 5), 12
    winds = (latest_cells + 1 if order >= 2 else 1) * (forecast_cells + 1 if order >= 1 else 1)
    thinning = min(math.sqrt(_MOST_NODES / (winds * level_cells * price_cells)), 1.0)

    def cells(at_full_resolution: float) -> int:
        return max(3, round(at_full_resolution * resolution))

    unused = np.array([model.wind_mean])
    swings = np.array([0.0, newer_weight, older_weight, newer_weight + older_weight])
    corners = model.wind_intercept + model.wind_ceiling * swings
    return Grid(
        prices=_price_nodes(model, cells(price_cells * thinning)),
        latest_winds=_wind_nodes(model, cells(latest_cells)) if order >= 2 else unused,
        forecasts=_forecast_nodes(model, corners, cells(forecast_cells)) if order >= 1 else unused,
        levels=np.linspace(0, 1, cells(level_cells * thinning) + 1),
        older_winds=_wind_nodes(model, cells(10)) if order >= 2 else unused,
        newer_winds=_wind_nodes(model, cells(18)) if order >= 1 else unused,
    )


def latest_weights(scenario: Scenario) -> tuple[float, float]:
    """The forecast's weights on the newer and the older of the two latest winds."""
    newer, older, *_ = (*scenario.wind.ar, 0.0, 0.0)
    return newer, older


def subdivide(nodes: Array, parts: int) -> Array:
    """Points so close that straight lines between them follow the spline through the nodes."""
    places = np.arange(len(nodes))
    return np.asarray(np.interp(np.linspace(0, places[-1], places[-1] * parts + 1), places, nodes))


def _usual_top(model: Model) -> float:
    return model.wind_mean + _WIND_REACH_IN_STDS * model.wind_scale


def _reaches_ceiling(model: Model) -> bool:
    return model.wind_ceiling <= 1.2 * _usual_top(model)


def _forecast_nodes(model: Model, corners: Array, cells: int) -> Array:
    """Nodes from the lowest forecast to the highest, closest together near a cut.

    The cuts are zero and the rated output, which the wind cannot pass.
    """
    # Far beyond a cut, the next wind is the cut itself whatever the forecast.
    beyond = _WIND_REACH_IN_STDS * model.wind_std
    low, high = max(corners.min(), -beyond), min(corners.max(), model.wind_ceiling + beyond)
    points = np.linspace(low, max(high, low + model.wind_std), 2000)
    distance = np.abs(points)
    if _reaches_ceiling(model):
        distance = np.minimum(distance, np.abs(points - model.wind_ceiling))
    outside = np.abs(points - points.clip(0.0, min(_usual_top(model), model.wind_ceiling)))
    crowding = np.cumsum(1 / (2 * model.wind_std + distance + 2 * outside))
    return np.asarray(
        np.interp(np.linspace(crowding[0], crowding[-1], cells + 1), crowding, points)
    )


def _wind_nodes(model: Model, cells: int) -> Array:
    """Nodes that crowd towards a cut, since wind far from one hardly changes a store's value."""
    if _reaches_ceiling(model):
        even = np.linspace(0, 1, cells + 1)
        return np.asarray(model.wind_ceiling * (even + (1 - np.cos(np.pi * even)) / 2) / 2)
    even = np.linspace(0, 1, cells)
    return np.append(_usual_top(model) * even * (0.3 + 0.7 * even), model.wind_ceiling)


def _price_nodes(model: Model, cells: int) -> Array:
    """Nodes that are close at usual prices and spread out towards the floor and the cap."""
    return model.price_mean + model.price_scale * np.sinh(
        np.linspace(*_price_span(model), cells + 1)
    )


def _price_span(model: Model) -> tuple[float, float]:
    """The floor and the cap, on the scale on which the price nodes are evenly spaced."""
    limits = (model.price_floor, model.price_cap)
    low, high = (math.asinh((limit - model.price_mean) / model.price_scale) for limit in limits)
    return low, high


def spline_matrix(nodes: Array, points: Array) -> Array:
    """The weights that take values at the nodes to their cubic spline's values at the points."""
    if len(nodes) == 1:
        return np.ones((len(points), 1))
    return np.asarray(_unit_splines(nodes)(points.clip(nodes[0], nodes[-1])))


def _unit_splines(nodes: Array) -> Any:
    from scipy.interpolate import CubicSpline

    return CubicSpline(nodes, np.eye(len(nodes)))


def wind_matrix(scenario: Scenario, grid: Grid, older_winds: Array) -> Array:
    """The weights from values by latest wind and forecast to values by older and newer wind."""
    older, newer = np.meshgrid(older_winds, grid.newer_winds, indexing="ij")
    forecasts = wind_forecast(build_model(scenario), latest_weights(scenario), (0, newer, older))
    by_latest = spline_matrix(grid.latest_winds, newer.ravel())
    by_forecast = spline_matrix(grid.forecasts, forecasts.ravel())
    return (by_latest[:, :, None] * by_forecast[:, None, :]).reshape(newer.size, -1)


def ghost_matrix(model: Model, levels: int) -> Array:
    """The weights, by level and column, that extend values to a ghost level at each end."""
    # A cubic through four levels with a kink among them overshoots. The search finds that false
    # value and feeds it back, and the iteration diverges.
    smooth_span = min(model.charge_limit, model.discharge_limit, 5 * model.wind_std)
    is_smooth = 3 * model.capacity / (levels - 1) <= smooth_span
    extension = np.array([4.0, -6.0, 4.0, -1.0] if is_smooth else [2.0, -1.0, 0.0, 0.0])
    matrix = np.eye(levels, levels + 2, 1)
    matrix[:4, 0], matrix[-4:, -1] = extension, extension[::-1]
    return matrix


def price_transition(model: Model, nodes: Array, prices: Array) -> Array:
    """The weights that take values at the nodes to their expectation one step after each price."""
    shocks, chances = _shock_rule(model)
    # The spline is a cubic in each cell, so four moments of the price in each cell are enough.
    moments = np.empty((len(prices), 4, len(nodes) - 1))
    for row, forecast in enumerate(price_forecast(model, prices)):
        following = np.clip(forecast + shocks, model.price_floor, model.price_cap)
        cells = np.searchsorted(nodes[1:-1], following)
        offsets, terms = following - nodes[cells], chances
        for power in range(4):
            moments[row, 3 - power] = np.bincount(cells, terms, len(nodes) - 1)
            terms = terms * offsets
    return np.tensordot(moments, _unit_splines(nodes).c, axes=2)


def _shock_rule(model: Model) -> tuple[Array, Array]:
    """Quadrature nodes and weights for the price shock: Gaussian noise, plus any spike."""
    z = np.linspace(-6, 6, 49)
    bell = np.exp(-z * z / 2)
    # Even steps in the root of the size, since a floor or cap puts a kink in the integrand.
    roots = np.arange(0.5, 32) * 0.15
    tail = roots * np.exp(-(roots**2))
    sizes = roots**2 / np.average(roots**2, weights=tail)
    spikes, chances = (
        [np.zeros(1)],
        [np.array([1 - model.spike_up_chance - model.spike_down_chance])],
    )
    for size, chance in (
        (model.spike_up_size, model.spike_up_chance),
        (-model.spike_down_size, model.spike_down_chance),
    ):
        if chance:
            spikes.append(size * sizes)
            chances.append(chance * tail / tail.sum())
    shocks = np.add.outer(model.price_volatility * z, np.concatenate(spikes))
    return shocks.ravel(), np.outer(bell / bell.sum(), np.concatenate(chances)).ravel()
