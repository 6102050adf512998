"""Where the value is computed, and the price's expectation as one matrix."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wind_storage_env.model.dynamics import price_forecast
from wind_storage_env.model.parameters import Array, Model, build_model
from wind_storage_env.scenario import Scenario

_WIND_REACH_IN_STDS = 4.0
_DENSE_PRICES_PER_CELL = 4


@dataclass(frozen=True)
class Grid:
    """The nodes in each direction. Levels are evenly spaced."""

    prices: Array
    older_winds: Array
    newer_winds: Array
    levels: int

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """The number of nodes in each direction."""
        return len(self.prices), len(self.older_winds), len(self.newer_winds), self.levels

    @property
    def dense_prices(self) -> Array:
        """Prices so close that straight lines between them follow the spline through the nodes."""
        places = np.arange(len(self.prices))
        finer = np.linspace(0, places[-1], places[-1] * _DENSE_PRICES_PER_CELL + 1)
        return np.asarray(np.interp(finer, places, self.prices))


def build_grid(scenario: Scenario, resolution: float) -> Grid:
    """A grid over the whole observation space. Its cells shrink in proportion to `resolution`."""
    model, order = build_model(scenario), scenario.wind.order
    # The value bends on the scale of one forecast error, so a larger store needs more levels.
    level_cells = min(max(8, 2 * math.ceil(model.capacity / model.wind_std / 1.5)), 64)
    # Likewise in price, on the scale of one shock, which is small beside a slow price's range.
    span = np.ptp(_price_span(model)) * model.price_scale
    shocks = span / (1.5 * model.price_volatility) if model.price_volatility else 0
    price_cells = min(max(36, math.ceil(shocks)), 144)

    def cells(at_full_resolution: int) -> int:
        return max(3, round(at_full_resolution * resolution))

    unused = np.array([model.wind_mean])
    return Grid(
        prices=_price_nodes(model, cells(price_cells)),
        older_winds=_wind_nodes(model, cells(10)) if order >= 2 else unused,
        newer_winds=_wind_nodes(model, cells(18)) if order >= 1 else unused,
        levels=cells(level_cells) + 1,
    )


def _wind_nodes(model: Model, cells: int) -> Array:
    """Nodes that crowd towards a cut, since wind far from one hardly changes a store's value."""
    usual_top = model.wind_mean + _WIND_REACH_IN_STDS * model.wind_scale
    if model.wind_ceiling <= 1.2 * usual_top:
        even = np.linspace(0, 1, cells + 1)
        return np.asarray(model.wind_ceiling * (even + (1 - np.cos(np.pi * even)) / 2) / 2)
    even = np.linspace(0, 1, cells)
    return np.append(usual_top * even * (0.3 + 0.7 * even), model.wind_ceiling)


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
    from scipy.interpolate import CubicSpline

    return np.asarray(CubicSpline(nodes, np.eye(len(nodes)))(points))


def price_transition(model: Model, nodes: Array, prices: Array) -> Array:
    """The weights that take values at the nodes to their expectation one step after each price."""
    shocks, chances = _shock_rule(model)
    following = (
        np.clip(forecast + shocks, model.price_floor, model.price_cap)
        for forecast in price_forecast(model, prices)
    )
    return np.array([chances @ spline_matrix(nodes, points) for points in following])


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
