"""The parameters of a problem: a frozen, validated value that reads and writes TOML.

`Scenario` is the whole. It is made of tables, each with a class of its own that lists the keys and
their units: `Storage`, `Wind`, `Price`, `Penalty`, and for a market `Outlook` and `Grid`.
A real-time market adds `RealTime`. `ScenarioKeys` is the type of the keyword arguments that set or
change them.
"""

from wind_storage_env.scenario.keys import ScenarioKeys
from wind_storage_env.scenario.outlook import Outlook
from wind_storage_env.scenario.real_time import RealTime
from wind_storage_env.scenario.scenario import Scenario
from wind_storage_env.scenario.sections import Grid, Penalty, Price, Storage, Wind

__all__ = [
    "Grid",
    "Outlook",
    "Penalty",
    "Price",
    "RealTime",
    "Scenario",
    "ScenarioKeys",
    "Storage",
    "Wind",
]
