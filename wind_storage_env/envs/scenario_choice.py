"""Choosing the scenario: the one that the user gave, or else the environment id's own."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

from wind_storage_env.envs.registry import (
    FARMS_ID,
    MARKET_ID,
    PRESET_BY_ID,
    REAL_TIME_ID,
    REPLAY_PRESETS,
)
from wind_storage_env.errors import InputError, suggest
from wind_storage_env.scenario import Scenario, markets, presets


def chosen_scenario(
    preset: str, given: object, site: int | None, market: str | None, farms: object = None
) -> Scenario | None:
    """The scenario that was given, or else the id's own.

    It is None for a replay, which fits its own, and for many farms, which have one each.
    """
    if preset not in PRESET_BY_ID.values():
        raise InputError(f"preset is {preset!r}. {suggest(preset, PRESET_BY_ID.values())}")
    if site is not None and (preset not in ("paper", "large") or given is not None):
        raise InputError(
            f"site={site!r} is for WindStoragePaper-v0 and WindStorageLarge-v0, with no scenario."
        )
    if market is not None and (preset not in markets.MARKETS or given is not None):
        raise InputError(
            f"market={market!r} is for {MARKET_ID} and {REAL_TIME_ID}, with no scenario."
        )
    if (given if preset == "farms" else farms) is not None:
        raise InputError(f"{FARMS_ID} takes farms= in place of a scenario, and no other id does.")
    if given is None:
        has_none = preset in (*REPLAY_PRESETS, "farms")
        return None if has_none else _preset_scenario(preset, site, market)
    scenario = as_scenario(given)
    if preset.startswith("market") and scenario.outlook is None:
        raise InputError(
            "The scenario has no [outlook] table, so it is not a market. Write one with "
            "`wind-storage fit --market`, or change single keys, as in storage={'capacity': 20}."
        )
    if preset == "market" and scenario.real_time:
        raise InputError(f"The scenario has a [real_time] table: use {REAL_TIME_ID}.")
    if preset == "real-time" and scenario.real_time is None:
        raise InputError(
            "The scenario has no [real_time] table, so it is not a real-time market. Write one "
            "with `wind-storage fit --real-time-market`, or change single keys, as in "
            "storage={'capacity': 20}."
        )
    return scenario


def overridden(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    """A simulated scenario with some keys changed."""
    changed = scenario.replace(**overrides)
    if changed.real_time:
        changed.fitted_chain()  # which refuses another step
    elif scenario.outlook and changed.step_hours != scenario.step_hours and "wind" not in overrides:
        warnings.warn(
            "wind.ar, wind.std and price.volatility count per step, so another step_hours alone "
            "makes another market. Set them too, or fit a market at that step.",
            stacklevel=2,
        )
    return changed


def as_scenario(scenario: object) -> Scenario:
    """A scenario from itself, from its keys or from its file."""
    if isinstance(scenario, Scenario):
        return scenario
    if isinstance(scenario, Mapping):
        return Scenario.from_dict(scenario)
    if isinstance(scenario, str | os.PathLike):
        return Scenario.load(scenario)
    raise InputError(f"scenario is {scenario!r}; it must be a Scenario, a dict or a TOML file.")


def _preset_scenario(preset: str, site: int | None, market: str | None) -> Scenario:
    if preset == "basic":
        return Scenario()
    if preset in markets.MARKETS:
        default = markets.MARKETS[preset][0]
        return markets.market_scenario(default if market is None else market, preset)
    if preset == "spiky":
        return presets.spiky_scenario().as_made()
    build = presets.paper_scenario if preset == "paper" else presets.large_scenario
    return build(presets.DEFAULT_SITE if site is None else site).as_made()
