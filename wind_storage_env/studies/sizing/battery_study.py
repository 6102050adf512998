"""What a battery is worth in a market, by power and hours of storage.

This file runs the study. `battery_runs.py` runs one size, `next_size.py` chooses the sizes to try,
and `what_if.py` lists the assumptions that are changed for the best one.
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
from wind_storage_env.envs.registry import MARKET_REPLAY_ID
from wind_storage_env.errors import InputError
from wind_storage_env.evaluation.results import assumptions
from wind_storage_env.evaluation.results.cautions import cautions, shortfall_caveat
from wind_storage_env.evaluation.running.paths import Paths
from wind_storage_env.evaluation.targets import Target, find_targets
from wind_storage_env.model.market.step_table import PRICE
from wind_storage_env.model.parameters import Array
from wind_storage_env.scenario import Scenario
from wind_storage_env.scenario.sections import MAX_MAGNITUDE
from wind_storage_env.studies.sizing import battery_runs, search, what_if
from wind_storage_env.studies.sizing.battery_results import BatterySizing
from wind_storage_env.studies.sizing.battery_runs import EXPORT, Period
from wind_storage_env.studies.sizing.battery_values import Battery
from wind_storage_env.studies.sizing.next_size import MOST_FURTHER_SIZES, closing_in, round_numbers
from wind_storage_env.studies.sizing.yearly import Calendar

# The default sizes, as shares of the farm's peak and hours of storage. The first line is for a
# table without costs, and the second starts a search.
_POWER_SHARES, _HOURS = (0.05, 0.1, 0.25, 0.5), (1.0, 2.0, 4.0, 6.0)
_FIRST_POWER_SHARES, _FIRST_HOURS = (0.05, 0.2, 0.8), (1.0, 2.0, 6.0)
# The search does not leave these.
_POWER_SHARE_LIMITS, _HOUR_LIMITS = (0.005, 2.0), (0.25, 12.0)
_EPISODES = 10

_GENERATED = (
    f"These days are generated. To size a real battery, replay its history: {MARKET_REPLAY_ID} "
    "with --data."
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
    whole: bool,
    asked: tuple[Sequence[float] | None, ...],
    costs: tuple[float, float] | None,
    episodes: int | None,
    seed: int,
    progress: search.Progress,
    single_price: bool = False,
) -> BatterySizing:
    """Run the best plan with each battery and with none. `size_storage` describes the arguments."""
    powers, hours, capacities = asked
    if hours and capacities:
        raise InputError("Give the battery's energy as hours or as capacities, not as both.")
    for name, values in (("power", powers), ("hours", hours), ("capacity", capacities)):
        _check_sizes(name, values or ())
    progress("fitting", 0.0)
    if single_price and battery_runs.one_price_of(target.problem) is None:
        raise InputError(_NO_SINGLE_PRICE)
    problems = _problems(target, settings, whole)
    lines, doubts = _basis(target, problems, whole, _refit(target, settings) is not None)
    if single_price:
        lines[lines.index(assumptions.settlement(problems)[0])] = _SINGLE_PRICE
    scenario = target.problem.scenario
    steps = round(search.EPISODE_LENGTH / scenario.step_hours)
    count = _EPISODES if episodes is None else episodes

    def period_of(problem: Problem, at_one_price: bool) -> Period:
        return Period.along(Paths(problem, count, steps, seed), at_one_price)

    periods = [period_of(problem, single_price) for problem in problems]
    calendar, peak = Calendar.of(periods), max(period.peak for period in periods)

    def measure(sizes: list[search.Point]) -> Iterator[Battery]:
        tasks = list(itertools.product(sizes, periods))
        runs = map_on_all_cores(
            lambda task: task[1].run(*task[0]), tasks, is_compiled=bool(exports)
        )
        for size in sizes:
            steps = np.hstack(list(itertools.islice(runs, len(periods))))
            exports[size] = steps[EXPORT][steps[EXPORT] > peak * (1 + 1e-6)]
            yield Battery(*size, calendar.sums(steps[:EXPORT]))

    exports: dict[search.Point, Array] = {}  # by size, in MW, where above the farm's peak
    exploit = next(filter(None, map(_exploit, periods)), None)
    without = next(measure([(0.0, 0.0)])).sums
    words = [*lines, _SUBSIDIES], doubts, battery_runs.currency_of(target.problem)
    sizing = BatterySizing(target.name, calendar, without, [], costs, exploit, *words, single_price)
    if target.problem.replay and not target.problem.prices:
        sizing = dataclasses.replace(sizing, prices_assumed_published=True)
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
    if len(exports[size]) and not scenario.grid.export_power:
        doubts = [_export_warning(exports[size], peak, scenario.step_hours), *doubts]

    def with_prices(kind: str) -> list[Problem]:
        changed = {**settings, "prices": kind}
        with warnings.catch_warnings(action="ignore"):  # the main case has given them
            return _problems(target_for(target.source, changed), changed, whole)

    remade = settings.get("data") is not None  # a live environment cannot be fitted again
    results: list[what_if.WhatIf] = []
    for case in what_if.cases(problems, single_price, peak, with_prices if remade else None):
        progress(f"what if: {case.flag}", 1 - (what_if.MOST - len(results)) / expected)
        changed = [period_of(problem, case.single_price) for problem in case.problems]
        gains = map_on_all_cores(lambda period: period.gain(*size), changed, is_compiled=True)
        (sums,) = calendar.sums(np.hstack(list(gains))[None])
        results.append(what_if.WhatIf(case.words, case.flag, sums))
        changed.clear()  # before the next case's periods take as much memory again
    return dataclasses.replace(sizing, cautions=doubts, what_ifs=tuple(results))


def target_for(env: Any, settings: Mapping[str, Any]) -> Target:
    """What to size on: a history's test split, or all of it where `runs_whole_history` says so."""
    unsplit = {"split": "train", "split_sizes": (1, 0)} if runs_whole_history(env, settings) else {}
    return find_targets(env, "test", **{**settings, **unsplit})[0]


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


def runs_whole_history(env: Any, settings: Mapping[str, Any]) -> bool:
    """Whether these arguments ask for a market on a history, and for no split of it."""
    given = {key for key, value in settings.items() if value is not None}
    if "data" not in given or given & {"split", "split_sizes"}:
        return False
    name = os.fspath(env) if isinstance(env, str | os.PathLike) else ""
    scenario = Scenario.load(name) if name.lower().endswith(".toml") else env
    return name.endswith(MARKET_REPLAY_ID) or bool(getattr(scenario, "outlook", None))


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
    if target.name != MARKET_REPLAY_ID or "scenario" in given:
        return None
    keys = given & {item.name for item in dataclasses.fields(Scenario)} - {"step_hours"}
    return {key: settings[key] for key in keys}


def _problems(target: Target, settings: Mapping[str, Any], whole: bool) -> list[Problem]:
    return (
        battery_runs.seasons_of(target.problem, _refit(target, settings))
        if whole
        else [target.problem]
    )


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
