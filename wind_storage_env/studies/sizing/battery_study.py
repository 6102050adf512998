"""What a battery is worth in a market, by power and hours of storage.

This file runs the study. `battery_runs.py` runs one size, `next_size.py` chooses the sizes to try,
`cycle_limit.py` holds each to a warranty's cycles, and `what_if.py` lists the assumptions that are
changed for the best one.
"""

import dataclasses
import itertools
import math
import numbers
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from wind_storage_env._threads import map_on_all_cores
from wind_storage_env.envs.problem import Problem
from wind_storage_env.envs.registry import MARKET_REPLAY_ID, REAL_TIME_REPLAY_ID
from wind_storage_env.errors import InputError
from wind_storage_env.evaluation.results import assumptions
from wind_storage_env.evaluation.results.cautions import cautions, shortfall_caveat
from wind_storage_env.evaluation.running.paths import Paths
from wind_storage_env.evaluation.targets import Target, find_targets
from wind_storage_env.model.market.step_table import PRICE
from wind_storage_env.model.parameters import Array
from wind_storage_env.scenario import Scenario
from wind_storage_env.scenario.declarations import MAX_MAGNITUDE
from wind_storage_env.studies.sizing import battery_runs, search, what_if
from wind_storage_env.studies.sizing.battery_results import BatterySizing
from wind_storage_env.studies.sizing.battery_runs import (
    EXPORT,
    HINDSIGHT,
    REVENUE,
    Period,
    run_periods,
)
from wind_storage_env.studies.sizing.battery_values import Battery
from wind_storage_env.studies.sizing.cycle_limit import CycleLimit
from wind_storage_env.studies.sizing.next_size import MOST_FURTHER_SIZES, closing_in, round_numbers
from wind_storage_env.studies.sizing.yearly import Calendar

# The default sizes, as shares of the farm's peak and hours of storage. The first line is for a
# table without costs, and the second starts a search.
_POWER_SHARES, _HOURS = (0.05, 0.1, 0.25, 0.5), (1.0, 2.0, 4.0, 6.0)
_FIRST_POWER_SHARES, _FIRST_HOURS = (0.05, 0.2, 0.8), (1.0, 2.0, 6.0)
# The search does not leave these.
_POWER_SHARE_LIMITS, _HOUR_LIMITS = (0.005, 2.0), (0.25, 12.0)
_EPISODES = 10
_MARKET_REPLAYS = (MARKET_REPLAY_ID, REAL_TIME_REPLAY_ID)
# A battery alone must have a size to be made at all. Each size that is tried replaces this one.
_ANY_BATTERY = {"capacity": 1.0, "charge_power": 1.0, "discharge_power": 1.0}

_GENERATED = (
    f"These days are generated. To size a real battery, replay its history: {MARKET_REPLAY_ID} "
    f"with --data, or {REAL_TIME_REPLAY_ID} for real-time prices."
)
_SINGLE_PRICE = (
    "The history's one imbalance price settles shortfalls and surplus alike (given). The battery "
    "keeps its schedule: it acts as if the wind met its expected value, but never charges more "
    "than there is. Nothing is bet on that price. Surplus is spilled unless the expected price is "
    "above zero."
)
_NO_SINGLE_PRICE = (
    "--single-price needs a history with one imbalance price for both sides, in the column "
    "imbalance_price. It does not go with --no-imbalance."
)
_SUBSIDIES = (
    "Subsidies and contracts for difference are not modelled. They change what negative prices "
    "cost the farm, and so what a battery gains in those hours."
)


def size_battery(
    target: Target,
    settings: Mapping[str, Any],
    asked: tuple[Sequence[float] | None, ...],
    costs: tuple[float, float] | None,
    episodes: int | None,
    seed: int,
    progress: search.Progress,
    single_price: bool = False,
    max_cycles: float | None = None,
) -> BatterySizing:
    """Run the best plan with each battery and with none. `size_storage` describes the arguments."""
    powers, hours, capacities = asked
    if hours and capacities:
        raise InputError("Give the battery's energy as hours or as capacities, not as both.")
    for name, values in (("power", powers), ("hours", hours), ("capacity", capacities)):
        _check_sizes(name, values or ())
    is_limit = isinstance(max_cycles, numbers.Real) and 0 < max_cycles < math.inf
    if max_cycles is not None and not is_limit:
        raise InputError(
            f"max_cycles is {max_cycles!r}; it must be a finite number of full cycles a year, "
            "above 0, such as 365. Leave it out for no limit."
        )
    scenario, dispatched = target.problem.scenario, target.problem.dispatched
    if not (powers or scenario.has_wind):
        raise InputError(
            "The history has no wind, so there is no farm to size a battery by. Give the power to "
            "try, in MW, with --power (powers=[…])."
        )
    progress("fitting", 0.0)
    if single_price and battery_runs.one_price_of(target.problem) is None:
        raise InputError(_NO_SINGLE_PRICE)
    whole = _runs_whole_history(target.source, settings)
    problems = _problems(target, settings, whole)
    lines, doubts = _basis(target, problems, whole, _refit(target, settings) is not None)
    if single_price:
        lines[lines.index(assumptions.settlement(problems)[0])] = _SINGLE_PRICE
    steps = round(search.EPISODE_LENGTH / scenario.step_hours)
    count = _EPISODES if episodes is None else episodes

    def record(problems: Sequence[Problem], one_price: bool, delayed: bool = False) -> list[Period]:
        all_paths = (Paths(problem, count, steps, seed) for problem in problems)
        return [Period.along(paths, one_price, delayed) for paths in all_paths]

    periods = record(problems, single_price)
    calendar, peak = Calendar.of(periods), max(period.peak for period in periods)
    limit = CycleLimit(max_cycles or math.inf)

    def measure(sizes: list[search.Point]) -> Iterator[Battery]:
        tasks = list(itertools.product(sizes, periods))
        runs = map_on_all_cores(
            lambda task: task[1].run_with_hindsight(task[0]), tasks, is_compiled=bool(exports)
        )
        for size in sizes:
            free = np.hstack(list(itertools.islice(runs, len(periods))))
            extra_cost, steps = limit.hold(periods, size, free)
            steps[HINDSIGHT] = free[HINDSIGHT]
            exports[size] = steps[EXPORT][steps[EXPORT] > peak * (1 + 1e-6)]
            sums, unlimited = (calendar.sums(rows[:EXPORT]) for rows in (steps, free))
            yield Battery(*size, sums, extra_cost, unlimited)

    exports: dict[search.Point, Array] = {}  # by size, in MW, where above the farm's peak
    exploit = next(filter(None, map(_exploit, periods)), None)
    without = next(measure([(0.0, 0.0)])).sums
    # In a real-time market, `lines` already say what a subsidy would change.
    lines += [_SUBSIDIES] * (not dispatched)
    words = lines, doubts, battery_runs.currency_of(target.problem)
    sizing = BatterySizing(target.name, calendar, without, [], costs, exploit, *words, single_price)
    assumed = target.problem.replay is not None and not (target.problem.prices or dispatched)
    sizing = dataclasses.replace(
        sizing, prices_assumed_published=assumed, dispatched=dispatched, max_cycles=max_cycles
    )
    grid, allowed = _sizes(asked, peak, searching=costs is not None and not exploit)

    def found() -> tuple[Array, Array]:
        gains = [calendar.rate(sizing.gains(size)) for size in sizing.sizes]
        return np.array([(size.power, size.capacity) for size in sizing.sizes]), np.array(gains)

    further = closing_in(found, np.array(allowed), costs) if costs and allowed else []
    expected = len(grid) + MOST_FURTHER_SIZES * bool(allowed) + what_if.MOST * bool(costs)
    search.search(sizing.sizes, itertools.chain([grid], further), measure, progress, expected)
    if (featured := sizing.featured) is None:
        return sizing
    size = featured.power, featured.capacity
    if len(exports[size]) and scenario.has_wind and not scenario.grid.export_power:
        doubts = [_export_warning(exports[size], peak, scenario.step_hours), *doubts]

    def remade(**changes: Any) -> list[Problem]:
        changed = {**settings, **changes}
        with warnings.catch_warnings(action="ignore"):  # the main case has given them
            return _problems(target_for(target.source, changed), changed, whole)

    # A live environment cannot be fitted again, and a real-time scenario holds at one step only.
    can_remake = _refit(target, settings) if dispatched else settings.get("data")
    results: list[what_if.WhatIf] = []
    for case in what_if.cases(problems, single_price, peak, None if can_remake is None else remade):
        progress(f"what if: {case.words}", 1 - (what_if.MOST - len(results)) / expected)
        changed = record(case.problems, case.single_price, case.delayed)
        _, held = limit.hold(changed, size, run_periods(changed, size))
        own = Calendar.of(changed)
        gains = own.sums(held - run_periods(changed, (0.0, 0.0)))[REVENUE]
        results.append(what_if.WhatIf(case.words, case.flag, own.on_days_of(calendar, gains)))
        changed.clear()  # before the next case's periods take as much memory again
    return dataclasses.replace(sizing, cautions=doubts, what_ifs=tuple(results))


def target_for(env: Any, settings: Mapping[str, Any]) -> Target:
    """What to size on: a history's test split, or all of it if no split is asked for."""
    whole = _runs_whole_history(env, settings)
    changes: dict[str, Any] = {"split": "train", "split_sizes": (1, 0)} if whole else {}
    name, scenario = _name_and_scenario(env)
    if name.endswith(REAL_TIME_REPLAY_ID) or getattr(scenario, "real_time", None):
        store = settings.get("storage") or {}
        changes["storage"] = {**_ANY_BATTERY, **store} if isinstance(store, Mapping) else store
    return find_targets(env, "test", **{**settings, **changes})[0]


def _sizes(
    asked: tuple[Sequence[float] | None, ...], peak: float, *, searching: bool
) -> tuple[list[search.Point], list[search.Point]]:
    """The sizes to try first, and those that a search may add, within what the user asked for."""
    powers, hours, capacities = asked

    def grid(usual_powers: Sequence[float], usual_hours: Sequence[float]) -> list[search.Point]:
        return [
            (power, capacity)
            for power in sorted(powers or usual_powers)
            for capacity in sorted(capacities or [power * time for time in hours or usual_hours])
        ]

    searching &= not (powers and (hours or capacities))
    shares, times = (_FIRST_POWER_SHARES, _FIRST_HOURS) if searching else (_POWER_SHARES, _HOURS)
    first = grid([search.rounded(peak * share, 2) for share in shares], times)
    least, most = (peak * share for share in _POWER_SHARE_LIMITS)
    return first, grid(round_numbers(least, most), round_numbers(*_HOUR_LIMITS)) * searching


def _export_warning(above: Array, peak: float, step_hours: float) -> str:
    return (
        f"Warning: with this battery the site exports up to {search.amount(above.max())} MW, and "
        f"more than the farm's peak of {search.amount(peak)} MW in {len(above) * step_hours:,g} of "
        "the hours run. If the connection cannot take that, give its limit with --export-power."
    )


def _runs_whole_history(env: Any, settings: Mapping[str, Any]) -> bool:
    """Whether these arguments ask for a market on a history, and for no split of it."""
    given = {key for key, value in settings.items() if value is not None}
    if "data" not in given or given & {"split", "split_sizes"}:
        return False
    name, scenario = _name_and_scenario(env)
    return name.endswith(_MARKET_REPLAYS) or bool(getattr(scenario, "outlook", None))


def _name_and_scenario(env: Any) -> tuple[str, Any]:
    """The id or path that was given, if any, and a file's scenario or else `env` itself."""
    name = os.fspath(env) if isinstance(env, str | os.PathLike) else ""
    return name, Scenario.load(name) if name.lower().endswith(".toml") else env


def _check_sizes(name: str, values: Sequence[float]) -> None:
    for value in values:
        if not (isinstance(value, numbers.Real) and 1e-6 <= value <= math.sqrt(MAX_MAGNITUDE)):
            raise InputError(
                f"{name} is {value!r}; it must be a number above 0, and at most 30,000. Having no "
                "battery is always tried."
            )


def _exploit(period: Period) -> str | None:
    caveat = shortfall_caveat(period.problem.model, np.vstack(period.settlement_inputs)[:, PRICE])
    if caveat and (first := period.problem.source.time_of(0)) is not None:
        return f"In the period from {first.astype('datetime64[D]')}: {caveat}"
    return caveat


def _refit(target: Target, settings: Mapping[str, Any]) -> dict[str, Any] | None:
    """The scenario keys that go on top of each period's own fit, unless a scenario was given."""
    given = {key for key, value in settings.items() if value is not None}
    if target.name not in _MARKET_REPLAYS or "scenario" in given or "data" not in given:
        return None
    keys = given & {item.name for item in dataclasses.fields(Scenario)} - {"step_hours"}
    # A fit leaves a battery alone without power, and so without the right to buy.
    store = {"storage": target.problem.scenario.storage} if target.problem.dispatched else {}
    return {key: settings[key] for key in keys} | store


def _problems(target: Target, settings: Mapping[str, Any], whole: bool) -> list[Problem]:
    if not whole:
        return [target.problem]
    return battery_runs.seasons_of(target.problem, _refit(target, settings))


def _basis(
    target: Target, problems: list[Problem], whole: bool, refitted: bool
) -> tuple[list[str], list[str]]:
    """What the periods rest on, and what is doubtful about them."""
    fits = "each with a fit to the other hours" if refitted else "all with the given scenario"
    part = f"{len(problems)} periods, {fits}" if whole else ""
    varied = ["capacity", "charge_power", "discharge_power"]
    doubts = cautions(problems, fitted_apart=whole and refitted, keeps_charge=True)
    record = target.problem.source.record()
    doubts += record["notes"] if record else [_GENERATED]
    return assumptions.describe(*problems, varied=varied, part=part), doubts
