"""The markets behind `WindStorageMarket-v0`.

Each one's file in `shipped/` is `fit_market` on the first 60% of a public history, scaled to a peak
of 100 MW and rounded to four digits. docs/your-own-data.md describes and credits the data.
"""

import functools
import tomllib
from pathlib import Path

from wind_storage_env.errors import InputError, suggest
from wind_storage_env.scenario.origin import fitted_span
from wind_storage_env.scenario.scenario import Scenario

DEFAULT_MARKET = "dk1"

_MARKETS = ("dk1", "gb")


def market_scenario(market: str = DEFAULT_MARKET) -> Scenario:
    """A 100 MW farm with a 25 MW, 50 MWh battery, in one of the fitted markets."""
    if not isinstance(market, str) or market not in _MARKETS:
        raise InputError(f"market is {market!r}. {suggest(market, _MARKETS)}")
    return _parsed(market)


@functools.cache
def _parsed(market: str) -> Scenario:
    text = (Path(__file__).parent / "shipped" / f"{market}.toml").read_text("utf-8")
    premiums = ("penalty.intercept", "penalty.surplus_intercept")
    scenario = Scenario.from_dict(tomllib.loads(text)).as_made(fitted_span(text), premiums)
    assert scenario.origin and scenario.outlook
    zone = f"outlook.timezone = {scenario.outlook.timezone.lower()}"
    return scenario.replace(origin={"assumed": (*scenario.origin.assumed, zone)})
