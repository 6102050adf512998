"""The farms behind `WindStorageFarms-v0`: random markets between and around `dk1` and `gb`.

Each farm is a scenario, drawn from a seed that is its set's name and its number. Any change to the
draws, or to their order, changes the environment's seeded behaviour.
"""

import dataclasses
import functools
import random
from typing import Any

import numpy as np

from wind_storage_env.scenario.markets import market_scenario
from wind_storage_env.scenario.outlook import FORECAST_REACH
from wind_storage_env.scenario.scenario import Scenario

SET_SIZES = {"train": 256, "validation": 32, "test": 50}
_WEATHER = ("error_shape", "forecast_shape", "weather_hours", "weather_smoothing_hours")


@functools.cache
def farm_set(name: str) -> tuple[Scenario, ...]:
    """The farms of the set "train", "validation" or "test".

    They are drawn with Python's `random()`, whose stream is the same in every version. NumPy does
    not promise that of its generators.
    """
    return tuple(_draw(random.Random(f"{name} {number}")) for number in range(SET_SIZES[name]))


def _draw(stream: random.Random) -> Scenario:
    """One farm: a blend of the two markets, varied at random, with a random battery."""

    def evenly(low: float, high: float) -> float:
        return low + (high - low) * stream.random()

    def by_ratio(low: float, high: float) -> float:
        return float(low * (high / low) ** stream.random())

    # How far the weather, and separately the prices, lie along the way from dk1's to gb's.
    windy, priced = stream.random(), stream.random()
    price, outlook = _between("price", priced), _between("outlook", priced)
    outlook |= {key: value for key, value in _between("outlook", windy).items() if key in _WEATHER}
    price["mean"] *= by_ratio(0.6, 1.4)
    price["volatility"] *= by_ratio(0.6, 1.8)
    outlook["wind_effect"] *= by_ratio(0.5, 1.4)
    shift = round(evenly(-2.5, 2.5))
    for key in ("daily_shape", "seasonal_shape"):
        outlook[key] = np.roll(outlook[key], shift) * by_ratio(0.6, 1.8)
    mean = _between("wind", windy)["mean"] * evenly(0.85, 1.05)
    # The exponent sets how strongly the error's size depends on the forecast, and so how heavy its
    # tails are over all hours. Dividing by the typical factor keeps `wind.std` the overall error.
    shape = outlook["error_shape"] ** evenly(0.5, 2.5)
    outlook["error_shape"] = shape / _typical(shape, mean * outlook["forecast_shape"] / 100)
    power, efficiency = evenly(10, 50), evenly(0.88, 0.96)
    tables = {
        "storage": {
            "capacity": power * evenly(1, 4),
            **dict.fromkeys(("charge_power", "discharge_power"), power),
            **dict.fromkeys(("charge_efficiency", "discharge_efficiency"), efficiency),
            "wear_cost": evenly(0, 20),
        },
        "wind": {"mean": mean, "std": by_ratio(2.5, 12), "ar": [evenly(0.85, 0.97)]},
        "penalty": {"intercept": by_ratio(6, 35), "surplus_intercept": -by_ratio(6, 35)},
        "price": price,
        "outlook": outlook | {"forecast_slope": 1.0, "forecast_intercept": 0.0},
    }
    rounded: dict[str, Any] = {
        name: {key: _rounded(table[key]) for key in table} for name, table in tables.items()
    }
    return dataclasses.replace(market_scenario("dk1").replace(**rounded), origin=None)


def _between(table: str, share: float) -> dict[str, Any]:
    """A table's numbers, at this share of the way from `dk1`'s to `gb`'s."""
    near, far = (vars(getattr(market_scenario(name), table)) for name in ("dk1", "gb"))
    return {
        key: np.add(value, share * np.subtract(far[key], value))
        for key, value in near.items()
        if isinstance(value, float | tuple)
    }


def _typical(error_shape: Any, forecasts: Any) -> float:
    """The root mean square of the error's factor, over forecasts as shares of the rated power."""
    chances = np.exp(-(np.linspace(-FORECAST_REACH, FORECAST_REACH, len(forecasts)) ** 2) / 2)
    factors = np.interp(forecasts, np.linspace(0, 1, len(error_shape)), error_shape)
    return float(np.sqrt(np.average(factors**2, weights=chances)))


def _rounded(value: Any) -> Any:
    """Round to four digits, since the last bits of a power can differ between platforms."""
    return float(f"{value:.4g}") if isinstance(value, float) else [_rounded(one) for one in value]
