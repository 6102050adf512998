"""Finds the ways in which a market differs from the farms that an agent was trained on.

A saved agent records the range of some ratios over its training farms, and one of those farms in
full. A setting that the ratios describe must lie in its range. Any other must be as in that farm.
"""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from wind_storage_env.envs.problem import Problem
from wind_storage_env.scenario import Scenario

# A ratio may pass the end of its range by this share of the range's width, since randomly drawn
# farms do not quite reach the ends of the range that they were drawn from.
_SLACK = 0.1
# The scenario keys that may differ between farms without a note of their own: the ratios describe
# them, or they shape the prices and forecasts that an agent sees. A key that is not listed here,
# such as one that is added later, gets a note whenever it differs.
_MAY_VARY = {
    *("price", "outlook", "wind.mean", "wind.std", "wind.ar", "wind.rated_power"),
    *("storage.capacity", "storage.charge_efficiency", "storage.discharge_efficiency"),
    *("storage.charge_power", "storage.discharge_power", "storage.self_discharge"),
    *("storage.wear_cost", "grid.import_power", "grid.export_power", "penalty.adjustment_cost"),
    *("penalty.slope", "penalty.intercept", "penalty.surplus_slope", "penalty.surplus_intercept"),
}


def ranges_of(problem: Problem) -> dict[str, list[float]]:
    """Return the least and the greatest value of each ratio among a problem's farms."""
    farms = [_ratios(farm) for farm in problem.farms]
    columns = {name: [float(f"{farm[name]:.4g}") for farm in farms] for name in farms[0]}
    return {name: [min(values), max(values)] for name, values in columns.items()}


def outside_ranges(trained: Mapping[str, Sequence[float]], problem: Problem) -> Iterator[str]:
    """Yield a phrase for each ratio that lies outside its `trained` range on some farm."""
    for name, ends in ranges_of(problem).items():
        low, high = trained.get(name, ends)
        slack = _SLACK * (high - low)
        if beyond := [end for end in ends if not low - slack <= end <= high + slack]:
            seen = f"{low:.3g}" if low == high else f"{low:.3g} to {high:.3g}"
            yield f"{name} is {beyond[0]:.3g} (trained on {seen})"


def changed_settings(trained_on: Scenario, scenario: Scenario) -> Iterator[str]:
    """Yield a phrase for each key that no ratio describes, and that is not as in training."""
    before = dict(_fixed_settings(trained_on))
    for key, value in _fixed_settings(scenario):
        # An agent that was trained without curves says so once, and not for each curve.
        if value != before[key] and ("_by_" not in key or trained_on.storage.has_curves):
            yield f"{key} is {value!r} (trained on {before[key]!r})"


def _fixed_settings(table: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the dotted name and the value of each key that is not in `_MAY_VARY`."""
    for field in dataclasses.fields(table):
        key, value = prefix + field.name, getattr(table, field.name)
        if field.compare and key not in _MAY_VARY:
            is_table = dataclasses.is_dataclass(value)
            yield from _fixed_settings(value, f"{key}.") if is_table else [(key, value)]


def _ratios(farm: Problem) -> dict[str, float]:
    """Describe a farm by numbers that depend on neither its size nor its currency."""
    model, storage, outlook = farm.model, farm.scenario.storage, farm.scenario.outlook
    assert outlook is not None
    rated, spread = model.wind_ceiling, model.price_scale
    power = min(model.discharge_limit, model.capacity)
    return {
        "battery power / rated power": power / rated,
        "charging power / rated power": min(model.charge_limit, model.capacity) / rated,
        "hours of storage": model.capacity / (power or 1.0) * farm.scenario.step_hours,
        "round trip": storage.round_trip,
        "self-discharge": storage.self_discharge,
        "wear / price spread": model.wear_cost / spread,
        "mean wind / rated power": model.wind_mean / rated,
        "forecast error / rated power": model.wind_std / rated,
        "error persistence": farm.scenario.wind.persistence,
        "wind lags": model.lags,
        "mean price / price spread": model.price_mean / spread,
        "shortfall slope": model.penalty_slope,
        "shortfall premium / price spread": model.penalty_intercept / spread,
        "surplus slope": model.surplus_slope,
        "surplus discount / price spread": -model.surplus_intercept / spread,
        "import power / rated power": abs(model.min_commitment) / rated,
        "output beyond the export limit": max(1 - model.export_limit / (rated + power), 0),
        "adjustment cost / price spread": model.adjustment_cost / spread,
        "price hour": outlook.price_hour,
        "forecast hour": outlook.forecast_hour,
    }
