"""The keys of a scenario and of each of its tables, for editors and type checkers.

A table can be given as a dict that names only some keys, as in `storage={"capacity": 20.0}`. These
types describe such dicts, so that an editor completes the keys and mypy catches a mistyped one.
They check nothing at run time. Each key's meaning and unit is in the table's own class, and a test
keeps the two in step.
"""

from collections.abc import Sequence
from typing import Any, Literal, TypedDict

from numpy.typing import NDArray

from wind_storage_env.scenario.origin import Origin
from wind_storage_env.scenario.outlook import Outlook
from wind_storage_env.scenario.real_time import RealTime
from wind_storage_env.scenario.sections import Grid, Penalty, Price, Storage, Wind

_Numbers = Sequence[float] | NDArray[Any]
_Pairs = Sequence[Sequence[float]] | NDArray[Any]


class StorageKeys(TypedDict, total=False):
    """Any of the keys of `Storage`."""

    capacity: float
    charge_efficiency: float
    discharge_efficiency: float
    charge_power: float | None
    discharge_power: float | None
    self_discharge: float
    wear_cost: float
    charge_by_power: _Pairs
    discharge_by_power: _Pairs
    charge_by_level: _Pairs
    discharge_by_level: _Pairs


class WindKeys(TypedDict, total=False):
    """Any of the keys of `Wind`."""

    mean: float
    std: float
    ar: _Numbers
    noise: Literal["uniform", "gaussian"]
    rated_power: float | None


class PriceKeys(TypedDict, total=False):
    """Any of the keys of `Price`."""

    mean: float
    volatility: float
    reversion: float
    floor: float | None
    cap: float | None
    spike_up_rate: float
    spike_up_size: float
    spike_down_rate: float
    spike_down_size: float


class PenaltyKeys(TypedDict, total=False):
    """Any of the keys of `Penalty`."""

    slope: float
    intercept: float
    surplus_slope: float
    surplus_intercept: float
    adjustment_cost: float


class GridKeys(TypedDict, total=False):
    """Any of the keys of `Grid`."""

    import_power: float | Literal["battery"]
    export_power: float | None


class OutlookKeys(TypedDict, total=False):
    """Any of the keys of `Outlook`."""

    timezone: str
    price_hour: float
    forecast_hour: float
    forecast_slope: float
    forecast_intercept: float
    error_shape: _Numbers
    forecast_shape: _Numbers
    weather_hours: float
    weather_smoothing_hours: float
    daily_shape: _Numbers
    seasonal_shape: _Numbers
    price_smoothing_hours: float
    swing_spread: float
    swing_wind_effect: float
    level_std: float
    level_hours: float
    wind_effect: float
    negative_factor: float
    price_error_share: float
    price_error_hours: float


class RealTimeKeys(TypedDict, total=False):
    """Any of the keys of `RealTime`."""

    error_scale: float
    least_error: float
    most_error: float
    memory_hours: float
    errors: _Numbers
    moves: _Numbers
    recent_means: _Numbers
    recent_factors: _Numbers
    move_hours: float | None


class OriginKeys(TypedDict, total=False):
    """Any of the keys of `Origin`."""

    first_step: str
    last_step: str
    fitted: Sequence[str]
    assumed: Sequence[str]


class ScenarioKeys(TypedDict, total=False):
    """Any of the keys of `Scenario`: what its constructor, `replace` and `load` take.

    Example:
        >>> from wind_storage_env import Scenario, ScenarioKeys
        >>> larger: ScenarioKeys = {"discount": 1.0, "storage": {"capacity": 20.0}}
        >>> Scenario().replace(**larger).storage.capacity
        20.0
    """

    discount: float
    step_hours: float
    storage: Storage | StorageKeys
    wind: Wind | WindKeys
    price: Price | PriceKeys
    penalty: Penalty | PenaltyKeys
    outlook: Outlook | OutlookKeys | None
    origin: Origin | OriginKeys | None
    grid: Grid | GridKeys
    real_time: RealTime | RealTimeKeys | None
