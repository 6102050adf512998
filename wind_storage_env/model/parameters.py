"""`Model`, the per-step constants of the dynamics, and its records for compiled code.

`building.py` derives a model from a scenario. This file also names the kinds of array that the
package passes around.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wind_storage_env.model.layout import Layout
from wind_storage_env.scenario.sections import MAX_PAIRS

Array = NDArray[np.float64]
Float32Array = NDArray[np.float32]
Indices = NDArray[np.int64]
Keys = NDArray[np.uint64]  # 64 bits for each episode, from which all its noise follows
Mask = NDArray[np.bool_]
AnyArray = NDArray[Any]  # of `Model` records, or of numbers in either precision
FarmOf = Indices | None  # the farm of each environment in a vector; None if there is only one

# The rows of `Units.constants`: the wind's weights, and the observation's scaling.
WEIGHTS, CENTRE, UNIT = 0, 1, 2
EPISODE_STEPS = 168
REAL_TIME_EPISODE_STEPS = 672


@dataclass(frozen=True, slots=True)
class Curves:
    """A store's curves for charging or for discharging, as two piecewise linear functions.

    Energy meets two losses on its way in or out. One depends on the power, and includes the
    constant efficiency. The other depends on the level. The energy *passed on* is that between the
    two. Each function is a list of corners, which starts at zero and runs on far past the store's
    limits. `store.py` reads them.

    Attributes:
        limit: The most MWh outside the store in a step. It is finite.
        passed_to_full: The MWh that are passed on between an empty store and a full one.
        outside: The first function's corners, in MWh that are taken or delivered in a step.
        passed: The MWh that are passed on at each of those.
        levels: The second function's corners, in MWh of level.
        passed_to_level: The MWh that are passed on between an empty store and each of those.
    """

    limit: float = 0.0
    passed_to_full: float = 0.0
    outside: tuple[float, ...] = ()
    passed: tuple[float, ...] = ()
    levels: tuple[float, ...] = ()
    passed_to_level: tuple[float, ...] = ()


@dataclass(frozen=True, slots=True)
class Model:
    """A scenario's constants for one step. Energies are in MWh per step, and prices per MWh.

    A limit that the scenario does not set is infinite, or so far off that it is never met. Compiled
    code receives the same fields as a NumPy record, from `as_record`. Most fields repeat a scenario
    key. These are derived:

    Attributes:
        retention: The share of the level that is left after a step of self-discharge.
        lags: How many past wind outputs the state holds.
        action_slope: The MWh by which a scaled action moves the commitment, per unit, near 0.
        reward_unit: The money that a scaled reward of 1 stands for.
        wind_intercept: The constant term of the wind's autoregression.
        wind_spread: β, the width of uniform wind noise.
        wind_ceiling: The most wind in a step.
        wind_scale: The wind's long-run standard deviation.
        wind_burn_in: The steps that the wind takes to forget where it started.
        price_persistence: φ, the share of the price's distance from its mean that lasts a step.
        price_scale: The price's long-run standard deviation, but at least a tenth of its mean.
        price_burn_in: The steps that the price takes to forget where it started.
        dispatched: Whether this is a real-time market. The next seven are for that alone.
        full_charge: What the store is asked to take at full power.
        full_discharge: What it is asked to deliver at full power.
        error_kept: The share of the price error's recent mean that lasts a step.
        curved: Whether the store's losses depend on its power or its level. The two efficiencies
            are then those of a whole cycle at full power, and serve only for estimates.
        charging: If so, its curves for charging.
        discharging: Likewise for discharging.
    """

    discount: float
    capacity: float
    charge_efficiency: float
    discharge_efficiency: float
    charge_limit: float
    discharge_limit: float
    retention: float
    wear_cost: float
    max_commitment: float
    lags: int
    ahead: int  # the steps that an observation looks ahead; 0 outside a market
    steps_in_a_day: int
    action_slope: float
    reward_unit: float
    gaussian: bool
    wind_mean: float
    wind_intercept: float
    wind_std: float
    wind_spread: float
    wind_ceiling: float
    wind_scale: float
    wind_burn_in: int
    price_mean: float
    price_persistence: float
    price_volatility: float
    price_floor: float
    price_cap: float
    price_scale: float
    price_burn_in: int
    spike_up_chance: float
    spike_up_size: float
    spike_down_chance: float
    spike_down_size: float
    penalty_slope: float
    penalty_intercept: float
    surplus_slope: float
    surplus_intercept: float
    min_commitment: float = 0.0
    export_limit: float = math.inf
    adjustment_cost: float = 0.0
    dispatched: bool = False
    import_limit: float = 0.0
    full_charge: float = 0.0
    full_discharge: float = 0.0
    error_scale: float = 0.0
    least_error: float = 0.0
    most_error: float = 0.0
    error_kept: float = 0.0
    curved: bool = False
    charging: Curves = Curves()
    discharging: Curves = Curves()

    def __setstate__(self, values: list[Any]) -> None:
        # An earlier release's pickle lacks the last fields.
        Model.__init__(self, *values)

    @property
    def layout(self) -> Layout:
        """The places of an observation's entries."""
        return Layout(self.lags, self.ahead, dispatched=self.dispatched)

    @property
    def episode_steps(self) -> int:
        """The length of an episode, unless the user sets another."""
        return REAL_TIME_EPISODE_STEPS if self.dispatched else EPISODE_STEPS

    @property
    def commitment_range(self) -> tuple[float, float]:
        """The lowest commitment and the highest."""
        return self.min_commitment, self.max_commitment

    def as_record(self) -> NDArray[Any]:
        """An array of one record, which Numba takes in far less time than a long tuple."""
        return records_of([self])


def _record_type(columns: Sequence[tuple[Any, ...]]) -> np.dtype[Any]:
    # As `np.record`, the fields are attributes in plain Python too, as under NUMBA_DISABLE_JIT=1.
    return np.dtype((np.record, np.dtype(list(columns), align=True)))


_NUMBERS = [(item.name, str(item.type)) for item in fields(Model) if item.type != "Curves"]
_MOST_CORNERS = MAX_PAIRS + 2
_CURVES = np.dtype(
    [(item.name, float, () if item.type == "float" else _MOST_CORNERS) for item in fields(Curves)],
    align=True,
)
_RECORD = _record_type(_NUMBERS)
# The curves must come first. If this record began as the other does, Numba would hand it to code
# that was compiled for the other, which has no curves.
_CURVED_RECORD = _record_type([("charging", _CURVES), ("discharging", _CURVES), *_NUMBERS])


def records_of(models: Sequence[Model]) -> NDArray[Any]:
    """An array with a record for each model.

    The records have room for curves only if a model needs it. Numba compiles a function once for
    each type of record, so a store without curves pays nothing for them.
    """
    is_curved = any(model.curved for model in models)
    records = np.zeros(len(models), _CURVED_RECORD if is_curved else _RECORD)
    for name, _ in _NUMBERS:
        records[name] = [getattr(model, name) for model in models]
    for at, model in enumerate(models):
        for way in ("charging", "discharging") if model.curved else ():
            limit, full, *lists = dataclasses.astuple(getattr(model, way))
            padded = (one + (math.inf,) * (_MOST_CORNERS - len(one)) for one in lists)
            records[way][at] = (limit, full, *padded)
    return records


def farm_number(farm_of: FarmOf, env: int) -> int:
    """The index of an environment's farm in a vector's `records` and `constants`."""
    return 0 if farm_of is None else farm_of[env]
