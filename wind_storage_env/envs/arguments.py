"""From the arguments of `gym.make` to a scenario and a replay."""

import dataclasses
import difflib
import math
import numbers
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from wind_storage_env.data.history.imbalance_prices import has_imbalance_prices
from wind_storage_env.data.history.record import History
from wind_storage_env.envs.registry import (
    FARMS_ID,
    MARKET_ID,
    MARKET_REPLAY_ID,
    PRESET_BY_ID,
    REPLAY_ID,
    REPLAY_PRESETS,
)
from wind_storage_env.envs.sources.history import replay
from wind_storage_env.envs.sources.history.replay import DEFAULT_SPLIT_SIZES, PRICE_KINDS, Replay
from wind_storage_env.errors import (
    InputError,
    LookAheadWarning,
    TooFewHours,
    UnknownKeyword,
    suggest,
)
from wind_storage_env.model.parameters import build_model
from wind_storage_env.scenario import Scenario, farm_sets, markets, presets
from wind_storage_env.scenario.outlook import DEFAULT_ZONE, HOURS_AHEAD

_MAKE_ARGUMENTS = (
    *("scenario", "site", "market", "scaled", "regret", "max_episode_steps", "render_mode"),
    *("data", "split", "split_sizes", "shortfall_price", "farms", "credit_hours"),
    *(item.name for item in dataclasses.fields(Scenario)),
)
_PLACE_OF_OPTION = {
    **{name: f"{name}= to gym.make" for name in _MAKE_ARGUMENTS},
    **{name: f"it as the option {name!r}" for name in ("state", "start")},
    "seed": "seed= to reset itself",
}


def check_keywords(overrides: Mapping[str, Any]) -> None:
    """Refuse an argument that is no scenario key."""
    known = {"format", *(item.name for item in dataclasses.fields(Scenario))}
    for key in overrides.keys() - known:
        try:
            Scenario.from_dict({key: None})
        except InputError as error:
            # TorchRL looks for Python's own words before it tries again without the argument.
            raise UnknownKeyword(
                f"The environment got an unexpected keyword argument {key!r}. {error}"
            ) from None


def check_options(options: Mapping[str, Any]) -> None:
    """Warn of options that were meant for this environment. Wrappers and libraries have others."""
    for key in options.keys() - {"state", "start", "reset_mask"}:
        folded = str(key).casefold()
        nearest = difflib.get_close_matches(folded, _PLACE_OF_OPTION, n=1, cutoff=0.75)
        for name in nearest or [name for name in ("state", "start") if name in folded][:1]:
            message = f"reset ignores the option {key!r}. Give {_PLACE_OF_OPTION[name]}."
            warnings.warn(message, stacklevel=4)


def chosen_scenario(
    preset: str, given: object, site: int | None, market: str | None, farms: object = None
) -> Scenario | None:
    """The scenario that was given, or else the id's own, if it has a single one unfitted."""
    if preset not in PRESET_BY_ID.values():
        raise InputError(f"preset is {preset!r}. {suggest(preset, PRESET_BY_ID.values())}")
    if site is not None and (preset not in ("paper", "large") or given is not None):
        raise InputError(
            f"site={site!r} is for WindStoragePaper-v0 and WindStorageLarge-v0, with no scenario."
        )
    if market is not None and (preset != "market" or given is not None):
        raise InputError(f"market={market!r} is for {MARKET_ID}, with no scenario.")
    if (given if preset == "farms" else farms) is not None:
        raise InputError(f"{FARMS_ID} takes farms= in place of a scenario, and no other id does.")
    if given is None:
        has_none = preset in (*REPLAY_PRESETS, "farms")
        return None if has_none else _preset_scenario(preset, site, market)
    scenario = _as_scenario(given)
    if preset.startswith("market") and scenario.outlook is None:
        raise InputError(
            "The scenario has no [outlook] table, so it is not a market. Write one with "
            "`wind-storage fit --market`, or change single keys, as in storage={'capacity': 20}."
        )
    return scenario


def chosen_farms(farms: object, overrides: Mapping[str, Any]) -> tuple[Scenario, ...]:
    """A set's farms or the user's own, each with some keys changed."""
    if isinstance(farms, str) and farms in farm_sets.SET_SIZES:
        listed: Sequence[Scenario] = farm_sets.farm_set(farms)
    elif isinstance(farms, list | tuple) and farms:
        listed = [_as_scenario(farm) for farm in farms]
    else:
        raise InputError(
            f"farms is {farms!r:.80}; it must be 'train', 'validation', 'test' or a list of "
            "scenarios."
        )
    listed = [overridden(farm, overrides) for farm in listed] if overrides else listed
    shared = [(one.step_hours, one.discount, one.penalty.adjustment_cost > 0) for one in listed]
    for number, farm in enumerate(listed):
        if farm.outlook is None or len(farm.wind.ar) > 1:
            raise InputError(
                f"Farm {number} must be a market, with an [outlook] table and at most one number "
                "in wind.ar. Write one with `wind-storage fit --market`."
            )
        if shared[number] != shared[0]:
            raise InputError(
                f"Farm {number} must have the first farm's step_hours and discount, and an "
                "adjustment_cost if and only if that has one."
            )
    return tuple(listed)


def check_credit_hours(hours: Any, scenario: Scenario) -> None:
    """Refuse a credit that the observation's prices cannot give."""
    step = scenario.step_hours
    is_number = isinstance(hours, numbers.Real) and not isinstance(hours, bool)
    if not is_number or (hours and not (step <= hours <= HOURS_AHEAD and hours % step == 0)):
        raise InputError(
            f"credit_hours is {hours!r}; it must be 0, or whole steps up to {HOURS_AHEAD} hours."
        )
    if hours and scenario.outlook is None:
        raise InputError(f"credit_hours needs the published prices of a market, as in {MARKET_ID}.")


def replayed(
    preset: str,
    scenario: Scenario | None,
    overrides: Mapping[str, Any],
    data: Any,
    split: str | None,
    sizes: Sequence[float] | None,
    shortfall: str | None,
    prices: str | None = None,
) -> tuple[Scenario, Replay]:
    """A split of a history, with the scenario given, or else a fit to the training split."""
    if data is None:
        raise InputError(
            f"{REPLAY_ID if preset == 'replay' else MARKET_REPLAY_ID} needs a history: pass data= "
            "(or --data) a CSV file or DataFrame with the columns time_utc, wind_mw and price."
        )
    from wind_storage_env.data.fitting.paper_fit import MIN_HOURS, fit_scenario
    from wind_storage_env.data.history_input import load_history
    from wind_storage_env.data.look_ahead import look_ahead_warnings

    if prices is not None and prices not in PRICE_KINDS:
        raise InputError(f"prices is {prices!r}. {suggest(prices, PRICE_KINDS)}")
    step = overrides.get("step_hours", scenario.step_hours if scenario else 1.0)
    history = load_history(data, step_hours=None if step == "own" else step)
    if (
        scenario
        and scenario.origin
        and scenario.origin.period
        and scenario.step_hours != history.step_hours
    ):
        raise InputError(
            f"The scenario was fitted at step_hours = {scenario.step_hours:g}, and its values do "
            f"not hold at {history.step_hours:g}. Fit it again with --step-hours, or leave it out."
        )
    sizes = DEFAULT_SPLIT_SIZES if sizes is None else sizes
    if scenario is None:
        if preset == "replay" and overrides.get("outlook") is not None:
            raise InputError(
                f"outlook, its zone and its hours are for a market: use {MARKET_REPLAY_ID}."
            )
        training = history.between(
            0, replay.split_rows(len(history), "train", sizes, history.step_hours).stop
        )
        try:
            scenario = (
                fit_scenario(training)
                if preset == "replay"
                else own_market(training, overrides, prices)
            )
        except TooFewHours as error:
            # A market's fit counts the hours that follow another.
            needed = MIN_HOURS + (preset != "replay")
            fitted, whole = (len(part) * history.step_hours for part in (training, history))
            raise InputError(
                f"{error} Only the training split is fitted: the first {fitted:,g} of {whole:,g} "
                f"hours. {_hours_advice(needed, sizes[0])}"
            ) from None
    scenario = scenario.replace(**{**overrides, "step_hours": history.step_hours})
    if prices == "published" and scenario.outlook is None:
        raise InputError(f"The paper's model shows no price ahead. Use {MARKET_REPLAY_ID}.")
    late = [note.removeprefix("Warning: ") for note in history.notes if "look-ahead" in note]
    for sentence in (*late, *look_ahead_warnings(history, prices)) if scenario.outlook else ():
        warnings.warn(sentence, LookAheadWarning, stacklevel=2)
    if shortfall is None:
        settled = scenario.outlook is not None and has_imbalance_prices(history)
        shortfall = "imbalance" if settled else "penalty"
        terms = overrides.get("penalty", {})
        if settled and not (isinstance(terms, Mapping) and terms.keys() <= {"adjustment_cost"}):
            warnings.warn(
                "The history's imbalance prices settle each step, so penalty= only changes what "
                "policies expect. Add shortfall_price='penalty' to settle by it, or 'imbalance' to "
                "keep this.",
                stacklevel=2,
            )
    return scenario, replay.build_replay(
        history, build_model(scenario), split or "train", sizes, shortfall, prices
    )


def _hours_advice(needed: int, training_size: float) -> str:
    if 0 < training_size <= 1:
        return f"That takes {math.ceil(needed / training_size):,} hours in all, without gaps."
    return f"Give it {needed} hours without gaps, by split_sizes or --split-sizes."


def own_market(history: History, overrides: Mapping[str, Any], prices: str | None) -> Scenario:
    """A replay's own fit to some hours, in the market's zone."""
    from wind_storage_env.data.fitting.market_fit import estimate_market

    keys = overrides.get("outlook")
    zone = keys.get("timezone") if isinstance(keys, Mapping) else getattr(keys, "timezone", None)
    return estimate_market(history, timezone=zone or DEFAULT_ZONE, real_time=prices == "real-time")


def overridden(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    """A simulated scenario with some keys changed."""
    changed = scenario.replace(**overrides)
    if scenario.outlook and changed.step_hours != scenario.step_hours and "wind" not in overrides:
        warnings.warn(
            "wind.ar, wind.std and price.volatility count per step, so another step_hours alone "
            "makes another market. Set them too, or fit a market at that step.",
            stacklevel=2,
        )
    return changed


def _as_scenario(scenario: object) -> Scenario:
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
    if preset == "market":
        return markets.market_scenario(markets.DEFAULT_MARKET if market is None else market)
    if preset == "spiky":
        return presets.spiky_scenario().as_made()
    build = presets.paper_scenario if preset == "paper" else presets.large_scenario
    return build(presets.DEFAULT_SITE if site is None else site).as_made()
