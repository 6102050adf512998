"""The store's physics: its power limits, conversion losses and self-discharge.

`dynamics.settle`, the solvers and the studies all ask this file, so a new kind of loss belongs
here. Like `dynamics`, it is plain Python that Numba can also compile.

Energies are in MWh per step. The *level* is the energy inside the store. What the store *takes*
or *delivers* is measured outside it, at the farm. A *surplus* is the wind less the commitment,
Y' − x: the store takes a positive one and delivers a negative one.

A store with *curves* has losses that depend on its power and its level. `parameters.Curves` says
how they are kept.
"""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from wind_storage_env.model.parameters import Array, Model

# One number, or an array of them.
Values = TypeVar("Values", float, Array)

# Shares of the capacity. A level beyond them is set to exactly empty or full, to undo rounding.
_NEARLY_EMPTY = 1e-13
_NEARLY_FULL = 1.0 - _NEARLY_EMPTY


# `charge` and `discharge` define the store. The single environment calls one of them in every
# step, so without curves they call nothing: in plain Python, even `min` would be felt.


def charge(model: Model, level: float, offered: float) -> tuple[float, float]:
    """How much of the energy on offer the store takes, and its level at the end of the step."""
    if model.curved:
        return charge_on_curves(model, level, offered)
    taken = (model.capacity - level) / model.charge_efficiency
    if taken > model.charge_limit:
        taken = model.charge_limit
    if offered < taken:
        taken = offered
    level += model.charge_efficiency * taken
    if level > model.capacity * _NEARLY_FULL:
        level = model.capacity
    return taken, level * model.retention


def discharge(model: Model, level: float, wanted: float) -> tuple[float, float]:
    """How much of the energy wanted the store delivers, and its level at the end of the step."""
    if model.curved:
        return discharge_on_curves(model, level, wanted)
    delivered = model.discharge_efficiency * level
    if delivered > model.discharge_limit:
        delivered = model.discharge_limit
    if wanted < delivered:
        delivered = wanted
    level -= delivered / model.discharge_efficiency
    if level < model.capacity * _NEARLY_EMPTY:
        level = 0.0
    return delivered, level * model.retention


def charge_on_curves(model: Model, level: float, offered: float) -> tuple[float, float]:
    """`charge`, for a store with curves."""
    curves = model.charging
    taken = offered if offered < curves.limit else curves.limit
    before = _follow(curves.levels, curves.passed_to_level, level)
    after = before + _follow(curves.outside, curves.passed, taken)
    if after >= curves.passed_to_full * _NEARLY_FULL:
        fitting = _follow(curves.passed, curves.outside, curves.passed_to_full - before)
        return (fitting if fitting < taken else taken), model.capacity * model.retention
    return taken, _follow(curves.passed_to_level, curves.levels, after) * model.retention


def discharge_on_curves(model: Model, level: float, wanted: float) -> tuple[float, float]:
    """`discharge`, for a store with curves."""
    curves = model.discharging
    delivered = wanted if wanted < curves.limit else curves.limit
    before = _follow(curves.levels, curves.passed_to_level, level)
    after = before - _follow(curves.outside, curves.passed, delivered)
    if after < curves.passed_to_full * _NEARLY_EMPTY:
        stock = _follow(curves.passed, curves.outside, before)
        return (stock if stock < delivered else delivered), 0.0
    # Rounding must not lift an idle store above its capacity.
    left = _follow(curves.passed_to_level, curves.levels, after)
    return delivered, (left if left < level else level) * model.retention


def surplus_on_curves(model: Model, level: float, target: float) -> float:
    """The surplus that moves a store with curves from one level to another, were there no limit."""
    curves = model.charging if target > level else model.discharging
    passed = _follow(curves.levels, curves.passed_to_level, target)
    passed -= _follow(curves.levels, curves.passed_to_level, level)
    return math.copysign(_follow(curves.passed, curves.outside, abs(passed)), passed)


def level_before(model: Model, target: float, surplus: float) -> float:
    """The level from which a store with curves ends at `target`, or else the nearest there is."""
    curves = model.charging if surplus > 0.0 else model.discharging
    passed = _follow(curves.outside, curves.passed, min(abs(surplus), curves.limit))
    reached = _follow(curves.levels, curves.passed_to_level, target / model.retention)
    before = min(reached, curves.passed_to_full) - math.copysign(passed, surplus)
    return min(_follow(curves.passed_to_level, curves.levels, max(before, 0.0)), model.capacity)


def next_bend(model: Model, surplus: float) -> float:
    """The least surplus above this one at which a curve by power has a corner. Zero is one."""
    at = 0
    while model.discharging.outside[at + 1] < -surplus:
        at += 1
    if surplus < 0.0:
        return -model.discharging.outside[at]
    while model.charging.outside[at] <= surplus:
        at += 1
    return model.charging.outside[at]


def _follow(xs: Sequence[float], ys: Sequence[float], x: float) -> float:
    """The value at x of the line through these corners. Swap `xs` and `ys` for its inverse."""
    at = 0
    while x > xs[at + 1]:
        at += 1
    return ys[at] + (x - xs[at]) * ((ys[at + 1] - ys[at]) / (xs[at + 1] - xs[at]))


def absorbable(model: Model, level: float) -> float:
    """The most energy that the store can take in a step."""
    return charge(model, level, math.inf)[0]


def deliverable(model: Model, level: float) -> float:
    """The most energy that the store can deliver in a step."""
    return discharge(model, level, math.inf)[0]


def absorbable_at(model: Model, levels: Array) -> Array:
    """`absorbable` for an array of levels."""
    if model.curved:
        return np.asarray(np.vectorize(absorbable, [float])(model, levels))
    return np.minimum((model.capacity - levels) / model.charge_efficiency, model.charge_limit)


def deliverable_at(model: Model, levels: Array) -> Array:
    """`deliverable` for an array of levels."""
    if model.curved:
        return np.asarray(np.vectorize(deliverable, [float])(model, levels))
    return np.minimum(model.discharge_efficiency * levels, model.discharge_limit)


def surplus_to_reach(model: Model, level: float, target: float) -> float:
    """The surplus with which a step would end at the level `target`, were there no limits."""
    if model.curved:
        return surplus_on_curves(model, level, target / model.retention)
    return surplus_for_change(model, target / model.retention - level)


# The functions below take no level, so they hold only while the efficiencies are constant. They
# ignore the limits and self-discharge. The planners in `solver/known_path` are built on them.


def level_change(model: Model, surplus: float) -> float:
    """How far a surplus raises the level, or a negative one lowers it."""
    return model.charge_efficiency * surplus if surplus > 0.0 else drawn_for(model, surplus)


def surplus_for_change(model: Model, change: float) -> float:
    """The surplus that changes the level by this much: the inverse of `level_change`."""
    if change > 0.0:
        return change / model.charge_efficiency
    return change * model.discharge_efficiency


def drawn_for(model: Model, delivered: Values) -> Values:
    """The energy that leaves the inside of the store when it delivers this much."""
    return delivered / model.discharge_efficiency


def charging_cost(model: Model, price: float) -> float:
    """What it costs to raise the level by 1 MWh, with energy that could be sold at this price."""
    return price / model.charge_efficiency


def discharging_income(model: Model, price: float) -> float:
    """What it earns, after wear, to lower the level by 1 MWh and sell the energy at this price."""
    return (price - model.wear_cost) * model.discharge_efficiency
