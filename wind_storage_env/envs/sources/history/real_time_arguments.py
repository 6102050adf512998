"""From the arguments of `WindStorageRealTimeReplay-v0` to its scenario."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from wind_storage_env.data.history.record import History
from wind_storage_env.data.real_time_checks import curtailment_warning, repeated_price_warning
from wind_storage_env.errors import InputError, LookAheadWarning
from wind_storage_env.model.building import WIND_HEADROOM
from wind_storage_env.scenario import Scenario
from wind_storage_env.scenario.outlook import DEFAULT_ZONE

_OUTLOOK_KEYS = ("timezone", "price_hour", "forecast_hour")


def fitted_real_time(
    training: History, given: Scenario | None, overrides: Mapping[str, Any]
) -> Scenario:
    """A real-time market fitted to a training split. `given` is a scenario of another kind."""
    from wind_storage_env.data.fitting.real_time_fit import estimate_real_time

    kept: dict[str, Any] = {}
    if given is not None:
        keys = [key for key in _OUTLOOK_KEYS if given.outlook and _was_set(given, key)]
        kept = {"storage": given.storage, "discount": given.discount}
        kept["outlook"] = {key: getattr(given.outlook, key) for key in keys}
        kept |= {"grid": given.grid} if given.grid != Scenario().grid else {}
        warnings.warn(
            "The scenario has no [real_time] table. Its store, connection, discount and clock are "
            "used, and the rest is fitted to the training split.",
            stacklevel=2,
        )
    return estimate_real_time(training, zone_in(overrides) or required_zone(kept)).replace(**kept)


def required_zone(keys: Mapping[str, Any]) -> str:
    """The time zone among some scenario keys, which must name one."""
    if (zone := zone_in(keys)) is None:
        raise InputError(
            "A real-time market needs its time zone, since a wrong one would show tomorrow's "
            "prices hours early. Give outlook={'timezone': 'America/Chicago'}, or --timezone."
        )
    return zone


def zone_in(overrides: Mapping[str, Any]) -> str | None:
    """The time zone among some scenario keys, if they name one."""
    keys = overrides.get("outlook")
    return keys.get("timezone") if isinstance(keys, Mapping) else getattr(keys, "timezone", None)


def warn_of_history(history: History) -> None:
    """Warn if the wind seems already curtailed, or the price is a mean over several steps."""
    if sentence := curtailment_warning(history):
        warnings.warn(sentence, stacklevel=2)
    if sentence := repeated_price_warning(history):
        warnings.warn(sentence, LookAheadWarning, stacklevel=2)


def warn_of_record_wind(history: History, rows: range, scenario: Scenario) -> None:
    """Warn of so much wind that idling lies outside the action space. Refuse any with no farm."""
    peak = np.nanmax(history.wind[rows.start : rows.stop], initial=0.0) / history.step_hours
    if peak > 0 and not scenario.has_wind:
        raise InputError(
            f"The wind reaches {peak:,.4g} MW in this split, but the market is a battery alone, "
            "since it was fitted to hours without wind. Start the history when the farm does, or "
            "leave out the wind."
        )
    if peak > WIND_HEADROOM * (scenario.wind.rated_power or 0.0):
        warnings.warn(
            f"The wind reaches {peak:,.4g} MW, far above wind.rated_power, which comes from the "
            "training split and sets the action space. Give wind={'rated_power': …} for the farm.",
            stacklevel=2,
        )


def _was_set(scenario: Scenario, key: str) -> bool:
    return scenario.status(f"outlook.{key}") == "given" or (
        key == "timezone" and getattr(scenario.outlook, key) != DEFAULT_ZONE
    )


def check_battery(scenario: Scenario) -> None:
    """Refuse a battery alone that has no size, since there is no peak output to size it by."""
    store = scenario.storage
    if not scenario.has_wind and 0 in (store.capacity, store.charge_power, store.discharge_power):
        raise InputError(
            "The history has no wind, so this is a battery alone, and needs its size. Give "
            "storage={'capacity': 1, 'charge_power': 0.5, 'discharge_power': 0.5}, in MWh and MW, "
            "or --capacity 1 --power 0.5."
        )
