"""The scenarios behind `WindStoragePaper-v0`, `WindStorageLarge-v0` and `WindStorageSpiky-v0`.

`WindStorage-v0` is `Scenario()` itself, and the markets are in `markets.py`.
"""

import math

from wind_storage_env._files import read_packaged
from wind_storage_env.errors import whole_number
from wind_storage_env.scenario.scenario import Scenario
from wind_storage_env.scenario.sections import Price, Wind
from wind_storage_env.scenario.sites import SITES

DEFAULT_SITE = 15
PAPER_RELATIVE_CAPACITY = 0.5


def paper_scenario(site: int = DEFAULT_SITE) -> Scenario:
    """The setting of the paper's experiments (§5), at one of its 22 sites.

    The paper does not give the wind's coefficients. Those here were chosen to suit its Table 3.
    """
    place = SITES[whole_number("site", site, 0, len(SITES) - 1)]
    wind = Wind(mean=place.mean, std=place.spread / math.sqrt(12), ar=(1.1, -0.3), noise="gaussian")
    scenario = Scenario(wind=wind, price=Price(volatility=47.46))
    return scenario.with_relative_capacity(PAPER_RELATIVE_CAPACITY)


def large_scenario(site: int = DEFAULT_SITE) -> Scenario:
    """The paper's setting with a store eight times as large, beyond its theorem's bound (8)."""
    return paper_scenario(site).with_relative_capacity(4.0)


def spiky_scenario() -> Scenario:
    """A 100 MW farm with a battery, in a market with spikes. Its file gives the reasons."""
    return Scenario.from_dict(read_packaged("scenario/shipped/spiky.toml"))
