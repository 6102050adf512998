"""What a result assumes, in words: its dates, its store, and how its steps are settled.

Each value is marked as fitted, given or assumed, so that a reader knows which to doubt.
`benchmark`, `size` and `fit` all print these lines.
"""

import operator
from collections.abc import Sequence

import numpy as np

from wind_storage_env.envs.problem import Problem
from wind_storage_env.envs.registry import REAL_TIME_REPLAY_ID
from wind_storage_env.envs.sources.history.replay import Replay
from wind_storage_env.scenario import Scenario
from wind_storage_env.scenario.sections import CURVE_KEYS, BatteryPower

LIMITS = "Not modelled: reserve markets. The farm is taken to be too small to move prices."
_ANSWERING_THE_PRICE = (
    "The store sees each step's real-time price and then acts, which stands for an offer curve on "
    "which it is dispatched. That is generous where offers close early, as in New York 75 minutes "
    "before the hour. All energy is paid that price, with no imbalance premium."
)
_NO_SUBSIDY = (
    "The farm spills its wind at prices of zero and below. A subsidised farm would go on selling."
)


def describe(*problems: Problem, varied: Sequence[str] = (), part: str = "") -> list[str]:
    """The lines that describe one problem, or many farms, or several periods of a history.

    `part` names the periods, if that is what the problems are. `varied` lists the store's keys to
    leave out, because the result itself tries several values of them.
    """
    scenario, paths = problems[0].scenario, "Wind and prices are simulated."
    if replays := [problem.replay for problem in problems if problem.replay]:
        paths = dates(replays, part or f"the {replays[0].split} split")
    if not part and (period := scenario.origin and scenario.origin.period):
        paths += f" The scenario was fitted to {' to '.join(map(_spell_time, period))} UTC."
    storage = store([problem.scenario for problem in problems], varied)
    terms = [(*publication(problem), connection(problem.scenario)) for problem in problems]
    if not replays and len(set(terms)) > 1:
        terms = [("The farms differ in their connection or publication; results.json has each.",)]
    return [paths, storage, *settlement(problems), *terms[0], LIMITS]


def dates(replays: Sequence[Replay], part: str) -> str:
    """The line that says which hours were replayed."""
    times = np.concatenate([replay.stepped_times() for replay in replays])
    step = replays[0].history.step_hours
    steps = "" if step == 1 else f" in steps of {60 * step:g} minutes"
    return (
        f"Replayed: {len(times) * step:,.0f} hours{steps}, from {_spell_time(times[0])} to "
        f"{_spell_time(times[-1])} UTC ({part})."
    )


def store(scenarios: Sequence[Scenario], varied: Sequence[str] = ()) -> str:
    """The line that describes the store, without the keys in `varied`."""
    templates = {
        "capacity": "{} MWh",
        "charge_power": "{} MW in",
        "discharge_power": "{} MW out",
        "charge_efficiency": "efficiency {} in",
        "discharge_efficiency": "{} out",
        "self_discharge": "{} lost an hour",
        "wear_cost": "wear of {} per MWh",
    }
    by_status: dict[str, list[str]] = {}
    for name, template in templates.items():
        value = getattr(scenarios[0].storage, name)
        if name not in varied and (value or name in ("capacity", "wear_cost")):
            words = template.format(_value(scenarios, f"storage.{name}"))
            by_status.setdefault(scenarios[0].status(f"storage.{name}"), []).append(words)
    for name in CURVE_KEYS:
        if curved := [one for one in scenarios if getattr(one.storage, name)]:
            by_status.setdefault(curved[0].status(f"storage.{name}"), []).append(f"a {name} curve")
    parts = (f"{', '.join(words)} ({status})" for status, words in by_status.items())
    return f"Store: {'; '.join(parts)}."


def settlement(problems: Sequence[Problem]) -> list[str]:
    """What a shortfall costs and a surplus earns. Values that differ are given as ranges."""
    if problems[0].dispatched:
        return [_ANSWERING_THE_PRICE, *[_NO_SUBSIDY] * problems[0].scenario.has_wind]
    scenarios, replay = [problem.scenario for problem in problems], problems[0].replay
    market, sells = scenarios[0].outlook is not None, scenarios[0].penalty.pays_surplus
    short = _formula(scenarios, "penalty.slope", "penalty.intercept")
    long = _formula(scenarios, "penalty.surplus_slope", "penalty.surplus_intercept")
    unpaid = f"Surplus is unpaid ({scenarios[0].status('penalty.surplus_slope')})."
    if replay is None or not replay.imbalance:
        lacking = "No imbalance prices are used. " if market and replay else ""
        paid = f"Surplus earns {long}, or is spilled if that is not above zero."
        return [f"{lacking}A shortfall costs {short}. {paid if sells else unpaid}"]
    if not market:
        return [
            f"A shortfall costs the history's imbalance price, while policies plan with "
            f"{short}. {f'Surplus earns {long}.' if sells else unpaid}"
        ]
    surplus = f"Surplus is sold when {long} is above zero." if sells else unpaid
    history = replay.history
    if history.imbalance_price_short is None or history.imbalance_price_long is None:
        settled = (
            "The history's single imbalance price was turned into two: a shortfall pays the higher "
            "of it and the price, and a surplus earns the lower (assumed). Where one price settles "
            "both sides, that overstates a battery's worth."
        )
    else:
        settled = (
            "Shortfalls and surplus are settled at the history's own two imbalance prices. Where "
            "those are equal, each counts only if it is worse than the price."
        )
    return [f"{settled} Policies expect a shortfall to cost {short}. {surplus}"]


def publication(problem: Problem) -> list[str]:
    """What kind of price a market has, and when its prices and forecasts are published."""
    scenario, replay = problem.scenario, problem.replay
    if (outlook := scenario.outlook) is None:
        return []

    def after(key: str) -> str:
        hour = getattr(outlook, key)
        return f"after {int(hour)}:{round(hour % 1 * 60):02} ({scenario.status(f'outlook.{key}')})"

    prices = f"Tomorrow's prices are known {after('price_hour')}."
    if replay and (problem.real_time or problem.dispatched):
        forecast = f"the history's price_forecast, published {after('price_hour')}"
        if replay.history.price_forecast is None:
            forecast = "the median of the same hour over the last seven days"
        prices = (
            "The price is a real-time price, known only after its step (given). Policies see "
            f"{forecast}{', corrected by the latest error' * bool(outlook.price_error_share)}. "
            "The farm fixes a quantity before each step and pays an assumed premium for its "
            f"imbalance. A store that answers each price earns more: see {REAL_TIME_REPLAY_ID}."
        )
        if problem.dispatched:
            prices = f"For later prices, policies see {forecast}."
    elif replay:
        status = "given" if problem.prices else "assumed; see --real-time-prices"
        unused = ", so price_forecast is not used" * (replay.history.price_forecast is not None)
        prices = f"The price is taken as a day-ahead price ({status}){unused}. {prices}"
    if scenario.has_wind:
        prices += f" Tomorrow's weather forecast is known {after('forecast_hour')}."
    return [
        f"{prices} Days are those of {outlook.timezone} ({scenario.status('outlook.timezone')}).",
        *shown_ahead(problem),
    ]


def shown_ahead(problem: Problem) -> list[str]:
    """A warning if prices that are really known only afterwards are shown a day ahead."""
    outlook = problem.scenario.outlook
    if not (outlook and outlook.price_error_share) or problem.prices:
        return []
    return [
        "Warning: the scenario was fitted to real-time prices. Without --data and "
        "--real-time-prices they are shown a day ahead, which is look-ahead."
    ]


def connection(scenario: Scenario) -> str:
    """The grid's limits, and what it costs to depart from the energy sold a day ahead."""
    grid = scenario.grid

    def assumed(flag: str) -> str:
        return f"(assumed; see {flag})" if scenario.outlook else "(assumed)"

    limit = f"has no limit {assumed('--export-power')}"
    if grid.export_power:
        limit = f"carries at most {grid.export_power:,.4g} MW (given)"
    charging = f"cannot charge from the grid {assumed('--grid-charging')}"
    if power := grid.import_power:
        rate = "its own power" if isinstance(power, BatteryPower) else f"up to {power:,.4g} MW"
        is_default = isinstance(power, BatteryPower) and not scenario.has_wind
        charging = f"may charge from the grid, at {rate} ({'assumed' if is_default else 'given'})"
    moving = f"any day-ahead sale is free {assumed('--adjustment-cost')}"
    if cost := scenario.penalty.adjustment_cost:
        moving = f"the day-ahead sale of the forecast costs {cost:,.4g} per MWh (given)"
    position = "" if scenario.real_time else f" Moving from {moving}."
    return f"The connection {limit}. The store {charging}.{position}"


def _formula(scenarios: Sequence[Scenario], slope: str, intercept: str) -> str:
    first, second = (
        " or ".join(sorted({one.status(key) for one in scenarios})) for key in (slope, intercept)
    )
    status = first if first == second else f"slope {first}, intercept {second}"
    values = [operator.attrgetter(intercept)(scenario) for scenario in scenarios]
    sign = -1 if max(values) < 0 else 1
    term = _range([sign * value for value in values])
    term = f"({term})" if " to " in term else term
    return f"{_value(scenarios, slope)} × price {'+' if sign > 0 else '−'} {term} ({status})"


def _value(scenarios: Sequence[Scenario], key: str) -> str:
    return _range([operator.attrgetter(key)(scenario) for scenario in scenarios])


def _range(values: Sequence[float]) -> str:
    ends = (
        np.format_float_positional(end, 4, fractional=False, trim="-")
        for end in (min(values), max(values))
    )
    return " to ".join(dict.fromkeys(ends))


def _spell_time(time: np.datetime64) -> str:
    return str(time).replace("T", " ")
