"""From the keyword arguments of `gym.make` to a `Problem`, with an error for each misuse."""

from __future__ import annotations

import dataclasses
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from wind_storage_env.data.history.imbalance_prices import has_imbalance_prices
from wind_storage_env.data.history.record import History
from wind_storage_env.envs.farms_problem import FarmsProblem, farm_fields
from wind_storage_env.envs.problem import PRICE_KINDS, Problem
from wind_storage_env.envs.registry import (
    FARMS_ID,
    MARKET_REPLAY_ID,
    PRESET_BY_ID,
    REAL_TIME_REPLAY_ID,
    REPLAY_IDS,
    REPLAY_PRESETS,
)
from wind_storage_env.envs.scenario_choice import chosen_scenario, overridden
from wind_storage_env.envs.sources.history import replay
from wind_storage_env.envs.sources.history.real_time_arguments import (
    check_battery,
    fitted_real_time,
    warn_of_history,
    warn_of_record_wind,
    zone_in,
)
from wind_storage_env.envs.sources.history.replay import DEFAULT_SPLIT_SIZES, Replay
from wind_storage_env.errors import (
    InputError,
    LookAheadWarning,
    TooFewHours,
    UnknownKeyword,
    suggest,
)
from wind_storage_env.model.building import build_model
from wind_storage_env.scenario import Scenario, ScenarioKeys
from wind_storage_env.scenario.outlook import DEFAULT_ZONE
from wind_storage_env.scenario.real_time import real_time_step
from wind_storage_env.typing import HistoryLike, ScenarioLike

_SPACES = ("own", "shared")


class ProblemSettings(ScenarioKeys, total=False):
    """The keyword arguments that choose a problem: any scenario key, and those below.

    `WindStorageEnv` explains each of them. `benchmark` and `size_storage` take them too.

    Example:
        >>> import gymnasium as gym
        >>> from wind_storage_env import ProblemSettings
        >>> settings: ProblemSettings = {"market": "gb", "storage": {"capacity": 100.0}}
        >>> gym.make("WindStorageMarket-v0", **settings).unwrapped.scenario.storage.capacity
        100.0
    """

    preset: str
    scenario: ScenarioLike | None
    site: int | None
    market: str | None
    scaled: bool
    data: HistoryLike | None
    split: str | None
    split_sizes: Sequence[float] | None
    shortfall_price: str | None
    prices: str | None
    farms: ScenarioLike | Sequence[ScenarioLike] | None
    spaces: Literal["own", "shared"] | None
    credit_hours: float


def make_problem(
    preset: str = "basic",
    *,
    scenario: ScenarioLike | None = None,
    site: int | None = None,
    market: str | None = None,
    scaled: bool = False,
    data: HistoryLike | None = None,
    split: str | None = None,
    split_sizes: Sequence[float] | None = None,
    shortfall_price: str | None = None,
    prices: str | None = None,
    farms: ScenarioLike | Sequence[ScenarioLike] | None = None,
    spaces: str | None = None,
    credit_hours: float = 0,
    **overrides: Any,
) -> Problem:
    """Build the problem of an id, which `preset` names. `WindStorageEnv` explains the arguments."""
    _check_keywords(overrides)
    if not isinstance(scaled, bool | np.bool_):
        raise InputError(f"scaled is {scaled!r}; it must be True or False.")
    if spaces is not None and (preset != "farms" or spaces not in _SPACES):
        raise InputError(f"spaces={spaces!r} is for {FARMS_ID}. {suggest(spaces, _SPACES)}")
    chosen = chosen_scenario(preset, scenario, site, market, farms)
    common: dict[str, Any] = {"scaled": bool(scaled), "credit_hours": credit_hours}
    replaying = (data, split, split_sizes, shortfall_price, prices)
    if preset in REPLAY_PRESETS:
        chosen, replayed = _replayed(preset, chosen, overrides, *replaying)
        prices = None if chosen.real_time else prices
        return Problem(chosen, replay=replayed, prices=prices, chosen_set=split, **common)
    if any(value is not None for value in replaying):
        raise InputError(
            "data, split, split_sizes, shortfall_price and prices are for "
            f"{', '.join(REPLAY_IDS)} only."
        )
    if chosen is not None:
        return Problem(overridden(chosen, overrides), **common)
    fields = farm_fields(farms, overrides) | common
    problem = FarmsProblem(changes=overrides, shares_spaces=spaces == "shared", **fields)
    if problem.shares_spaces:
        problem.check_shared_spaces()
    return problem


def _check_keywords(overrides: Mapping[str, Any]) -> None:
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


def _replayed(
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
        name = next(name for name, own in PRESET_BY_ID.items() if own == preset)
        raise InputError(
            f"{name} needs a history: pass data= (or --data) a CSV file or DataFrame with the "
            "columns time_utc, wind_mw and price."
        )
    from wind_storage_env.data.fitting.paper_fit import MIN_HOURS, fit_scenario
    from wind_storage_env.data.history_input import check_step, load_history, load_real_time_history
    from wind_storage_env.data.look_ahead import look_ahead_warnings

    if prices is not None and prices not in PRICE_KINDS:
        raise InputError(f"prices is {prices!r}. {suggest(prices, PRICE_KINDS)}")
    is_dispatched = preset == "real-time-replay" or bool(scenario and scenario.real_time)
    if is_dispatched:
        check_real_time(preset, shortfall, prices)
        usual = scenario.step_hours if scenario and scenario.real_time else "own"
        step = overrides.get("step_hours", usual)
        history = load_real_time_history(data, None if step == "own" else real_time_step(step))
    else:
        step = overrides.get("step_hours", scenario.step_hours if scenario else 1.0)
        check_step(None if step == "own" else step)
        history = load_history(data, step_hours=None if step == "own" else step)
    # A scenario of another kind gives a real-time market only its store, connection and clock.
    other_kind = scenario if is_dispatched and scenario and not scenario.real_time else None
    scenario = None if other_kind else scenario
    was_fitted = scenario and scenario.origin and scenario.origin.period
    if scenario and was_fitted and scenario.step_hours != history.step_hours:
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
        rows = replay.split_rows(len(history), "train", sizes, history.step_hours)
        training = history.between(0, rows.stop)
        try:
            if is_dispatched:
                scenario = fitted_real_time(training, other_kind, overrides)
            elif preset == "replay":
                scenario = fit_scenario(training)
            else:
                scenario = own_market(training, overrides, prices)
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
    kind = "real-time" if is_dispatched else prices
    for sentence in (*late, *look_ahead_warnings(history, kind)) if scenario.outlook else ():
        warnings.warn(sentence, LookAheadWarning, stacklevel=2)
    if shortfall is None:
        is_day_ahead = scenario.outlook is not None and not is_dispatched
        settled = is_day_ahead and has_imbalance_prices(history)
        shortfall = "imbalance" if settled else "penalty"
        terms = overrides.get("penalty", {})
        if settled and not (isinstance(terms, Mapping) and terms.keys() <= {"adjustment_cost"}):
            warnings.warn(
                "The history's imbalance prices settle each step, so penalty= only changes what "
                "policies expect. Add shortfall_price='penalty' to settle by it, or 'imbalance' to "
                "keep this.",
                stacklevel=2,
            )
    built = replay.build_replay(history, build_model(scenario), split or "train", sizes, shortfall)
    if is_dispatched:
        check_battery(scenario)
        warn_of_record_wind(history, built.rows, scenario)
        warn_of_history(history)
    return scenario, built


def check_real_time(preset: str, shortfall: str | None, prices: str | None) -> None:
    """Refuse the arguments of other replays, which mean nothing in a real-time market."""
    if preset == "market-replay":
        raise InputError(f"The scenario has a [real_time] table: use {REAL_TIME_REPLAY_ID}.")
    if shortfall is not None or prices == "published":
        raise InputError(
            "A real-time market has no shortfalls, and its price is never published ahead. Leave "
            f"out shortfall_price and prices, or use {MARKET_REPLAY_ID}."
        )


def _hours_advice(needed: int, training_size: float) -> str:
    if 0 < training_size <= 1:
        return f"That takes {math.ceil(needed / training_size):,} hours in all, without gaps."
    return f"Give it {needed} hours without gaps, by split_sizes or --split-sizes."


def own_market(history: History, overrides: Mapping[str, Any], prices: str | None) -> Scenario:
    """A replay's own fit to some hours, in the market's zone."""
    from wind_storage_env.data.fitting.market_fit import estimate_market

    zone = zone_in(overrides)
    return estimate_market(history, timezone=zone or DEFAULT_ZONE, real_time=prices == "real-time")
