"""From a `Scenario`, in the user's units, to a `Model`: the per-step constants of the dynamics."""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import Any

import numpy as np

from wind_storage_env.model.parameters import Curves, Model
from wind_storage_env.scenario import Scenario
from wind_storage_env.scenario.outlook import FORECAST_REACH, HOURS_AHEAD
from wind_storage_env.scenario.sections import NO_WIND, Storage, efficiency_range

# A real-time market's action space holds an idle store at up to this many times the rated power,
# since a history's later wind may pass the peak of its training split.
WIND_HEADROOM = 2.0
MAX_BURN_IN = 20_000
# An observation space needs finite bounds, so a process without limits of its own is cut
# this far from its mean, where it in practice never goes.
_WIND_GUARD_STDS = 8.0
_PRICE_GUARD_STDS = 12.0
_PRICE_GUARD_MEANS = 20.0
_PRICE_GUARD_SPIKES = 30.0
# A random walk has no long-run spread; its spread after this many steps stands in for one.
_RANDOM_WALK_STEPS = 168
_RANDOM_WALK_GUARD = 1000.0
# Near the scaled action 0, a change of 1 moves the commitment by this many forecast errors, or
# in a market by this share of the battery's power if that is more.
_SLOPE_IN_STDS = 2.0
_SLOPE_IN_POWERS = 0.6
# More MWh than any store moves in a step. Unlike infinity, it can be interpolated.
_VAST = 1e30


def wind_weights(scenario: Scenario) -> tuple[float, ...]:
    """One coefficient for each wind value in the state, which always holds at least Y_t."""
    return scenario.wind.ar if scenario.wind.ar and scenario.real_time is None else (0.0,)


@functools.lru_cache(maxsize=1024)
def build_model(scenario: Scenario) -> Model:
    """Derive the constants of a scenario."""
    storage, wind, hours = scenario.storage, scenario.wind, scenario.step_hours
    error_scale = wind.std * hours * math.sqrt(_variance_ratio(wind.ar))
    wind_scale = math.hypot(error_scale, _forecast_std(scenario) * hours)
    wind_guard = wind.mean * hours + _WIND_GUARD_STDS * wind_scale
    wind_ceiling = _given(wind.rated_power, wind_guard / hours) * hours
    discharge_limit = _given(storage.discharge_power, math.inf) * hours
    most_delivered = min(_whole_store(storage)[1], discharge_limit)
    # In a market, decisions are about the battery's power more than the forecast's error.
    power = most_delivered if scenario.outlook else 0.0
    prices = _price_constants(scenario)
    export_limit = _given(scenario.grid.export_power, math.inf) * hours
    model = Model(
        discount=scenario.discount,
        capacity=storage.capacity,
        charge_efficiency=storage.charge_efficiency,
        discharge_efficiency=storage.discharge_efficiency,
        charge_limit=_given(storage.charge_power, math.inf) * hours,
        discharge_limit=discharge_limit,
        retention=(1 - storage.self_discharge) ** hours,
        wear_cost=storage.wear_cost,
        min_commitment=0.0 - scenario.grid.import_power * hours,
        max_commitment=min(wind_ceiling + most_delivered, export_limit),
        export_limit=export_limit,
        adjustment_cost=scenario.penalty.adjustment_cost,
        lags=len(wind_weights(scenario)),
        ahead=round(HOURS_AHEAD / hours) if scenario.outlook else 0,
        steps_in_a_day=max(round(24 / hours), 1),
        action_slope=max(_SLOPE_IN_STDS * (wind.std * hours), _SLOPE_IN_POWERS * power),
        reward_unit=max(wind.std * hours, power / 2)
        * max(abs(scenario.price.mean), prices["price_scale"]),
        gaussian=wind.noise == "gaussian",
        wind_mean=wind.mean * hours,
        wind_intercept=wind.mean * hours * (1 - sum(wind.ar)),
        wind_std=wind.std * hours,
        wind_spread=scenario.wind_spread,
        wind_ceiling=wind_ceiling,
        wind_scale=wind_scale,
        wind_burn_in=_burn_in(wind.persistence, len(wind.ar)),
        penalty_slope=scenario.penalty.slope,
        penalty_intercept=scenario.penalty.intercept,
        surplus_slope=scenario.penalty.surplus_slope,
        surplus_intercept=scenario.penalty.surplus_intercept,
        **prices,
    )
    if storage.has_curves and storage.capacity:
        model = _with_curves(model, storage)
    return model if scenario.real_time is None else _dispatched(model, scenario)


def _whole_store(storage: Storage) -> tuple[float, float]:
    """The MWh that fill an empty store, and that a full one delivers. With curves, at most that."""
    lowest, _ = efficiency_range(storage, "charge")
    _, highest = efficiency_range(storage, "discharge")
    return storage.capacity / lowest, storage.capacity * highest


def _with_curves(model: Model, storage: Storage) -> Model:
    charging = _curves(storage, "charge", model.charge_limit)
    discharging = _curves(storage, "discharge", model.discharge_limit)
    filling, emptying = (
        one.passed_to_full * one.outside[-1] / one.passed[-1] for one in (charging, discharging)
    )
    return dataclasses.replace(
        model,
        curved=True,
        charging=charging,
        discharging=discharging,
        charge_efficiency=model.capacity / filling,
        discharge_efficiency=emptying / model.capacity,
    )


def _curves(storage: Storage, way: str, limit: float) -> Curves:
    """Turn the pairs for "charge" or for "discharge" into corners."""
    # Energy shrinks on its way in. On its way out, more must be passed on than is delivered.
    sign = 1 if way == "charge" else -1
    by_power = getattr(storage, f"{way}_by_power") if limit else ()
    powers, factors = np.array(by_power or [(1.0, 1.0)]).T
    outside = np.append(powers * limit if by_power else [], 2 * _VAST)
    efficiencies = getattr(storage, f"{way}_efficiency") * np.append(factors, factors[-1])
    passed = outside * efficiencies[: len(outside)] ** sign
    shares, factors = np.array(getattr(storage, f"{way}_by_level") or [(0.0, 1.0)]).T
    levels = np.append(shares[1:], [1.0, _VAST]) * storage.capacity
    to_level = np.cumsum(np.diff(levels, prepend=0.0) / np.append(factors, factors[-1]) ** sign)
    corners = ((0.0, *one.tolist()) for one in (outside, passed, levels, to_level))
    return Curves(min(limit, _VAST), float(to_level[-2]), *corners)


@functools.lru_cache(maxsize=64)
def hourly_market(scenario: Scenario) -> Scenario:
    """The day-ahead market that lies under a real-time one, with a step of an hour.

    Its farm is shrunk, so that an hour's forecast is in MWh for each of the real-time steps.
    """
    wind, step = scenario.wind, scenario.step_hours
    rated = max(_given(wind.rated_power, 0.0) * step, NO_WIND)
    shrunk = dataclasses.replace(wind, mean=wind.mean * step, rated_power=rated, ar=())
    return Scenario(wind=shrunk, price=scenario.price, outlook=scenario.outlook)


def _dispatched(model: Model, scenario: Scenario) -> Model:
    """Change a market's constants into those of a real-time market."""
    error = scenario.real_time
    assert error is not None
    # Without a power limit, full power fills or empties the store in one step.
    limits = model.charge_limit, model.discharge_limit
    full_in, full_out = np.where(
        np.isfinite(limits), limits, _whole_store(scenario.storage)
    ).tolist()
    # The default limits lie where the worst error takes the worst day-ahead price.
    hourly = build_model(hourly_market(scenario))
    farthest = error.error_scale + max(abs(hourly.price_floor), abs(hourly.price_cap))
    floor = hourly.price_floor + farthest * min(error.errors[0], 0.0)
    cap = hourly.price_cap + farthest * max(error.errors[-1], 0.0)
    return dataclasses.replace(
        model,
        dispatched=True,
        price_floor=_given(scenario.price.floor, floor),
        price_cap=_given(scenario.price.cap, cap),
        lags=1,
        ahead=HOURS_AHEAD,
        import_limit=0.0 - model.min_commitment,
        full_charge=full_in,
        full_discharge=full_out,
        min_commitment=0.0 - full_in,
        max_commitment=WIND_HEADROOM * model.wind_ceiling + full_out,
        # Spikes would swamp a standard deviation, and these scales suit any battery and currency.
        price_scale=error.error_scale,
        reward_unit=error.error_scale * (full_out / 2 or 1.0),
        error_scale=error.error_scale,
        least_error=error.least_error,
        most_error=error.most_error,
        error_kept=round(math.exp(-scenario.step_hours / error.memory_hours), 9),
    )


def price_std(scenario: Scenario) -> float:
    """The price's long-run standard deviation before any floor or cap: (23), plus spikes."""
    price, persistence = scenario.price, scenario.price_persistence
    spike_variance = (
        2
        * scenario.step_hours
        * (
            price.spike_up_rate * price.spike_up_size**2
            + price.spike_down_rate * price.spike_down_size**2
        )
    )
    steps = _RANDOM_WALK_STEPS if persistence == 1 else 1 / (1 - persistence**2)
    return math.sqrt((price.volatility**2 + spike_variance) * steps)


def _forecast_std(scenario: Scenario) -> float:
    """The spread of a market's weather forecast, in MW."""
    if scenario.outlook is None:
        return 0.0
    shape = np.array(scenario.outlook.forecast_shape)
    chances = np.exp(-(np.linspace(-FORECAST_REACH, FORECAST_REACH, len(shape)) ** 2) / 2)
    return scenario.wind.mean * math.sqrt(np.cov(shape, aweights=chances, ddof=0))


def _outlook_price_std(scenario: Scenario) -> float:
    """The spread that a market's daily shape, level and weather add to the price."""
    if (outlook := scenario.outlook) is None or scenario.wind.rated_power is None:
        return 0.0
    weather = outlook.wind_effect * _forecast_std(scenario) / scenario.wind.rated_power
    shapes = np.std([outlook.daily_shape, outlook.seasonal_shape], axis=1)
    return math.hypot(*shapes, outlook.level_std, weather)


def _price_constants(scenario: Scenario) -> dict[str, Any]:
    """The fields of `Model` that describe the price."""
    price, persistence = scenario.price, scenario.price_persistence
    random_walk = persistence == 1
    std = math.hypot(price_std(scenario), _outlook_price_std(scenario))
    level = max(abs(price.mean), 1.0)
    reach = max(
        (_RANDOM_WALK_GUARD if random_walk else _PRICE_GUARD_STDS) * std,
        _PRICE_GUARD_MEANS * level,
    ) + _PRICE_GUARD_SPIKES * max(price.spike_up_size, price.spike_down_size)
    return {
        "price_mean": price.mean,
        "price_persistence": persistence,
        "price_volatility": price.volatility,
        "price_floor": _given(price.floor, price.mean - reach),
        "price_cap": _given(price.cap, price.mean + reach),
        "price_scale": max(std, 0.1 * abs(price.mean)) or 1.0,
        "price_burn_in": 0 if random_walk else _burn_in(abs(persistence), 0),
        "spike_up_chance": price.spike_up_rate * scenario.step_hours * (price.spike_up_size > 0),
        "spike_up_size": price.spike_up_size,
        "spike_down_chance": price.spike_down_rate
        * scenario.step_hours
        * (price.spike_down_size > 0),
        "spike_down_size": price.spike_down_size,
    }


def _given(value: float | None, otherwise: float) -> float:
    return otherwise if value is None else value


def _burn_in(persistence: float, lags: int) -> int:
    """Steps after which a thousandth of the starting point's effect is left."""
    forgetting = math.log(1e-3) / math.log(persistence) if persistence > 0 else 1
    return min(math.ceil(forgetting) + lags, MAX_BURN_IN)


def _variance_ratio(weights: tuple[float, ...]) -> float:
    """Long-run variance over noise variance, from the Yule-Walker equations."""
    equations = np.eye(len(weights) + 1)
    for lag in range(len(equations)):
        for distance, weight in enumerate(weights, start=1):
            equations[lag, abs(lag - distance)] -= weight
    return float(np.linalg.solve(equations, np.eye(len(equations))[0])[0])
