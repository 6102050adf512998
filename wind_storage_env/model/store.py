"""The store's physics: its power limits, conversion losses and self-discharge.

`dynamics.settle`, the solvers and the studies all ask this file, so a new kind of loss belongs
here. Like `dynamics`, it is plain Python that Numba can also compile.

Energies are in MWh per step. The *level* is the energy inside the store. What the store *takes*
or *delivers* is measured outside it, at the farm. A *surplus* is the wind less the commitment,
Y' − x: the store takes a positive one and delivers a negative one.
"""

import math
from typing import TypeVar

import numpy as np

from wind_storage_env.model.parameters import Array, Model

# One number, or an array of them.
Values = TypeVar("Values", float, Array)

# Shares of the capacity. A level beyond them is set to exactly empty or full, to undo rounding.
_NEARLY_EMPTY = 1e-13
_NEARLY_FULL = 1.0 - _NEARLY_EMPTY


# `charge` and `discharge` define the store. The single environment calls one of them in every
# step, so they call nothing themselves: in plain Python, even `min` would be felt.


def charge(model: Model, level: float, offered: float) -> tuple[float, float]:
    """How much of the energy on offer the store takes, and its level at the end of the step."""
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
    delivered = model.discharge_efficiency * level
    if delivered > model.discharge_limit:
        delivered = model.discharge_limit
    if wanted < delivered:
        delivered = wanted
    level -= delivered / model.discharge_efficiency
    if level < model.capacity * _NEARLY_EMPTY:
        level = 0.0
    return delivered, level * model.retention


def absorbable(model: Model, level: float) -> float:
    """The most energy that the store can take in a step."""
    return charge(model, level, math.inf)[0]


def deliverable(model: Model, level: float) -> float:
    """The most energy that the store can deliver in a step."""
    return discharge(model, level, math.inf)[0]


def absorbable_at(model: Model, levels: Array) -> Array:
    """`absorbable` for an array of levels."""
    return np.minimum((model.capacity - levels) / model.charge_efficiency, model.charge_limit)


def deliverable_at(model: Model, levels: Array) -> Array:
    """`deliverable` for an array of levels."""
    return np.minimum(model.discharge_efficiency * levels, model.discharge_limit)


def surplus_to_reach(model: Model, level: float, target: float) -> float:
    """The surplus with which a step would end at the level `target`, were there no limits."""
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
