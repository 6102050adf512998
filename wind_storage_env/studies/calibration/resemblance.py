"""What `wind-storage fit` reports on a market: the generator's statistics beside the history's."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wind_storage_env.data.fitting.autoregression import correlation
from wind_storage_env.data.history import as_published, periods
from wind_storage_env.data.history.record import History
from wind_storage_env.envs.arguments import make_problem
from wind_storage_env.envs.problem import Problem
from wind_storage_env.evaluation.policies.lookup import baseline
from wind_storage_env.evaluation.results import assumptions
from wind_storage_env.evaluation.results.cautions import cautions
from wind_storage_env.evaluation.results.text_tables import Table
from wind_storage_env.evaluation.running.actor import Actor
from wind_storage_env.evaluation.running.paths import Paths
from wind_storage_env.evaluation.running.rollout import roll_out
from wind_storage_env.model.market.real_time_steps import PRICE
from wind_storage_env.model.parameters import Array, Float32Array
from wind_storage_env.scenario import Scenario
from wind_storage_env.solver.market.quick_run import run_quickly
from wind_storage_env.solver.real_time.dispatch_planner import DispatchPlanner
from wind_storage_env.studies.calibration.matching import Series, generated_series

GAIN = "optimal's gain over forecast, an hour"
_EPISODES, _EPISODE_HOURS = 150, 336
_TOLERATED_GAP = 0.15
# Spikes make a real-time market's gain less certain, and its plans take longer.
_TOLERATED_REAL_TIME_GAP, _REAL_TIME_EPISODE_HOURS = 0.2, 168


def market_report(
    history: History, scenario: Scenario, source: str, prices: str | None = None
) -> list[str]:
    """Lines on what was fitted, how the generator compares with the history, and the verdict."""
    outlook, wind = scenario.outlook, scenario.wind
    assert outlook is not None
    rows = compare_with_history(history, scenario, prices)
    replay = _replay(history, scenario, prices)
    correction = (
        f"It is corrected to {outlook.forecast_slope:.3g} × its value "
        f"{outlook.forecast_intercept:+.3g} MW. "
    )
    return [
        f"A market, fitted to {source}: {periods.span(history)}, with days in {outlook.timezone}.",
        f"Forecast: {correction * bool(outlook.forecast_slope)}Its error keeps {wind.ar[0]:.3f} "
        f"of its size from step to step, with shocks of {wind.std:.3g} MW.",
        assumptions.store([scenario]),
        *assumptions.settlement([Problem(scenario)]),
        *assumptions.publication(replay),
        assumptions.connection(scenario),
        *cautions([replay], fitted_apart=True, keeps_charge=True),
        *assumptions.shown_ahead(Problem(scenario)),
        *comparison_lines(rows, _TOLERATED_GAP),
    ]


def comparison_lines(
    rows: dict[str, tuple[float, float]], tolerated: float = _TOLERATED_REAL_TIME_GAP
) -> list[str]:
    """A comparison as a table. If it has a battery's gain, a verdict on that comes with it."""
    cells = [[name, *map(_cell, values)] for name, values in rows.items()]
    verdict = _verdict(*rows[GAIN], tolerated) if GAIN in rows else ""
    return Table("", ["", "history", "generated"], cells, verdict).to_text().splitlines()


def _verdict(real: float, generated: float, tolerated: float) -> str:
    if abs(generated - real) <= tolerated * abs(real):
        return f"The battery gains as much on generated days, within {tolerated:.0%}."
    return (
        f"Warning: the battery gains over {tolerated:.0%} "
        f"{'more' if generated > real else 'less'} on generated days than on these hours. Take "
        "its value from the history, with --data."
    )


def compare_with_history(
    history: History, scenario: Scenario, prices: str | None = None
) -> dict[str, tuple[float, float]]:
    """Each statistic by name, as (in the history, generated), on draws that the fit did not use."""
    assert scenario.outlook is not None
    forecast = as_published.corrected_forecast(history, scenario)
    if history.wind_forecast is not None:
        forecast[np.isnan(history.wind_forecast)] = np.nan
    hours = as_published.local_clock(history, scenario.outlook.timezone)[1]
    real = Series(*(values[None] for values in (history.wind, forecast, history.price, hours)))
    drawn, step = generated_series(scenario, "diagnostics"), scenario.step_hours
    in_history = _statistics(real, step) | {GAIN: _gain(_replay(history, scenario, prices))}
    generated = _statistics(drawn, step) | {GAIN: _gain(Problem(scenario))}
    return {name: (value, generated[name]) for name, value in in_history.items()}


def compare_real_time(replay: Problem) -> dict[str, tuple[float, float]]:
    """The same for a real-time market's replay. A spike is a price in the history's top 1%."""
    problems = replay, Problem(replay.scenario)
    real, drawn = ([seen[:, PRICE].copy() for seen, _ in _segments(one)] for one in problems)
    spike, minutes = np.quantile(np.concatenate(real), 0.99), 60 * replay.scenario.step_hours

    def statistics(problem: Problem, stretches: list[Float32Array]) -> dict[str, float]:
        prices = np.concatenate(stretches).astype(np.float64)
        found: dict[str, Any] = {
            f"price at {rank:g}%": np.percentile(prices, rank) for rank in (1, 50, 99, 99.9)
        }
        starts = sum((np.diff(1 * (one > spike), prepend=0) > 0).sum() for one in stretches)
        found[f"prices above {spike:.4g} (%)"] = 100 * np.mean(prices > spike)
        found["minutes that such a spike lasts"] = minutes * _ratio((prices > spike).sum(), starts)
        return found | ({GAIN: _gain(problem)} if problem.model.capacity else {})

    in_history, generated = map(statistics, problems, (real, drawn))
    return {name: (float(value), float(generated[name])) for name, value in in_history.items()}


def _replay(history: History, scenario: Scenario, prices: str | None) -> Problem:
    return make_problem(
        "replay", scenario=scenario, data=history, split_sizes=(1, 0), prices=prices
    )


def _paths(problem: Problem) -> Paths:
    step = problem.scenario.step_hours
    if problem.dispatched:
        return Paths(problem, _EPISODES, round(_REAL_TIME_EPISODE_HOURS / step), 0, "diagnostics")
    return Paths(problem, round(_EPISODES * step), round(_EPISODE_HOURS / step), 0, "diagnostics")


def _segments(problem: Problem) -> Iterator[tuple[Float32Array, Array]]:
    return (segment for batch in _paths(problem).batches() for segment in batch.segments(problem))


def _gain(problem: Problem) -> float:
    """How much more `optimal`, or its quicker form, earns than `forecast`, per hour."""
    scenario, step, paths = problem.scenario, problem.scenario.step_hours, _paths(problem)
    if problem.dispatched:
        planner = DispatchPlanner(scenario, problem.source.follows_model)
        best = sum(planner.follow(*segment).revenues.sum() for segment in _segments(problem))
    else:
        best = sum(run_quickly(scenario, *segment).revenue.sum() for segment in _segments(problem))
    forecast = Actor(baseline("forecast", problem), problem)
    plain = roll_out(paths, forecast, None).sums["revenue"].sum()
    return float((best - plain) / (paths.sample_steps().sum() * step))


def _statistics(series: Series, step: float) -> dict[str, float]:
    wind, price, error = series.wind / step, series.price, series.wind - series.forecast
    mean, both = np.nanmean(price), np.isfinite(wind + price)

    def autocorrelation(values: Array, hours: int) -> float:
        return correlation(values, values, round(hours / step))

    found = {
        "price mean": mean,
        "price standard deviation": np.nanstd(price),
        "negative prices (%)": 100 * np.mean(price[np.isfinite(price)] < 0),
        **{f"price autocorrelation at {lag} h": autocorrelation(price, lag) for lag in (1, 24)},
    }
    for hour in (4, 8, 13, 19):
        then = price[(series.hour // 1 == hour) & np.isfinite(price)]
        found[f"price at {hour}:00, over the mean"] = _ratio(then.sum(), len(then) * mean)
    found |= {
        "wind mean (MW)": np.nanmean(wind),
        "wind standard deviation (MW)": np.nanstd(wind),
        "wind-price correlation": correlation(wind, price),
        "the wind's price over the mean": _ratio(
            (wind * price)[both].sum(), wind[both].sum() * mean
        ),
        "forecast error's standard deviation (MW)": np.nanstd(error) / step,
        **{f"its autocorrelation at {lag} h": autocorrelation(error, lag) for lag in (1, 6, 24)},
    }
    return {name: float(value) for name, value in found.items()}


def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom else np.nan


def _cell(value: float) -> str:
    return "" if np.isnan(value) else f"{value:,.{2 if abs(value) < 10 else 1}f}"
