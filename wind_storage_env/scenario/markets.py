"""The markets behind `WindStorageMarket-v0` and `WindStorageRealTime-v0`.

Each one's file in `shipped/` is a fit to the training split of a public history, with a farm scaled
to a peak of 100 MW, rounded to four digits. docs/your-own-data.md describes and credits the data.
"""

import functools
import tomllib
from pathlib import Path

from wind_storage_env.errors import InputError, suggest
from wind_storage_env.scenario.origin import fitted_span
from wind_storage_env.scenario.scenario import Scenario

# The markets of each kind. The first is the default.
MARKETS = {"market": ("dk1", "gb"), "real-time": ("ercot", "nyc")}


def market_scenario(market: str = "dk1", kind: str = "market") -> Scenario:
    """One of the fitted markets. All but "nyc" have a 100 MW farm with a 25 MW, 50 MWh battery."""
    if not isinstance(market, str) or market not in MARKETS[kind]:
        raise InputError(f"market is {market!r}. {suggest(market, MARKETS[kind])}")
    return _parsed(market)


@functools.cache
def _parsed(market: str) -> Scenario:
    text = (Path(__file__).parent / "shipped" / f"{market}.toml").read_text("utf-8")
    premiums = ("penalty.intercept", "penalty.surplus_intercept") * (market in MARKETS["market"])
    scenario = Scenario.from_dict(tomllib.loads(text)).as_made(fitted_span(text), premiums)
    assert scenario.origin and scenario.outlook
    zone = f"outlook.timezone = {scenario.outlook.timezone.lower()}"
    return scenario.replace(origin={"assumed": (*scenario.origin.assumed, zone)})
