"""The scenarios behind the registered environments."""

from __future__ import annotations

import math

from wind_storage_env.errors import whole_number
from wind_storage_env.scenario.scenario import Scenario
from wind_storage_env.scenario.sections import Price, Storage, Wind
from wind_storage_env.scenario.sites import SITES

DEFAULT_SITE = 15
PAPER_RELATIVE_CAPACITY = 0.5


def paper_scenario(site: int = DEFAULT_SITE) -> Scenario:
    """§5 of the paper at one of its sites. The paper gives no α; (1.1, −0.3) suits its Table 3."""
    place = SITES[whole_number("site", site, 0, len(SITES) - 1)]
    wind = Wind(mean=place.mean, std=place.spread / math.sqrt(12), ar=(1.1, -0.3), noise="gaussian")
    scenario = Scenario(wind=wind, price=Price(volatility=47.46))
    return scenario.with_relative_capacity(PAPER_RELATIVE_CAPACITY)


def large_scenario(site: int = DEFAULT_SITE) -> Scenario:
    """§5 with a store eight times as large, beyond the bound (8)."""
    return paper_scenario(site).with_relative_capacity(4.0)


def spiky_scenario() -> Scenario:
    """A 100 MW farm with a battery, in a market with spikes. docs/scenarios.md has the reasons."""
    return Scenario(
        storage=Storage(
            capacity=60.0,
            charge_efficiency=0.93,
            discharge_efficiency=0.93,
            charge_power=20.0,
            discharge_power=20.0,
            self_discharge=0.0005,
        ),
        wind=Wind(mean=40.0, std=9.0, ar=(1.1, -0.2), noise="gaussian", rated_power=100.0),
        price=Price(
            mean=45.0,
            volatility=12.0,
            reversion=0.25,
            floor=-40.0,
            cap=1000.0,
            spike_up_rate=0.01,
            spike_up_size=150.0,
            spike_down_rate=0.01,
            spike_down_size=50.0,
        ),
    )
