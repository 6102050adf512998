"""How well a fitted market resembles its history."""

from __future__ import annotations

import numpy as np

from wind_storage_env.data.history import History
from wind_storage_env.data.market_outlook import corrected_forecast, local_clock
from wind_storage_env.envs.problem import Problem, make_problem
from wind_storage_env.evaluation import basis
from wind_storage_env.evaluation.actor import Actor
from wind_storage_env.evaluation.lookup import baseline
from wind_storage_env.evaluation.paths import Paths
from wind_storage_env.evaluation.rollout import roll_out
from wind_storage_env.evaluation.tables import Table
from wind_storage_env.model.parameters import Array
from wind_storage_env.scenario import Scenario
from wind_storage_env.studies.market_fit import Series, generated_series

GAIN = "optimal's gain over forecast, an hour"
_EPISODES, _EPISODE_HOURS = 200, 336
_TOLERATED_GAP = 0.15


def market_report(history: History, scenario: Scenario) -> Table:
    """Statistics of the history beside those of the generator, and whether to trust it."""
    rows, gap = compare_with_history(history, scenario), 0.0
    real, generated = rows[GAIN]
    if real:
        gap = generated / real - 1
    verdict = (
        f"A battery gains {abs(gap):.0%} {'more' if gap > 0 else 'less'} on generated days than on "
        "these hours"
    ) + (
        "."
        if abs(gap) <= _TOLERATED_GAP
        else f", which is over {_TOLERATED_GAP:.0%}: do not size a battery on the generator. "
        "Replay the history."
    )
    cells = [[name, *map(_spell, values)] for name, values in rows.items()]
    replayed = _replay(history, scenario)
    lines = [
        *basis.cautions([replayed], fitted_apart=True),
        basis.store([scenario]),
        *basis.settlement([Problem(scenario)]),
    ]
    title = "The history and the generator"
    return Table(title, ["Statistic", "History", "Generated"], cells, verdict, lines)


def compare_with_history(history: History, scenario: Scenario) -> dict[str, tuple[float, float]]:
    """Each statistic of the history and of the generator, on draws that the fit did not use."""
    assert scenario.outlook is not None
    forecast = corrected_forecast(history, scenario)
    if history.wind_forecast is not None:
        forecast[np.isnan(history.wind_forecast)] = np.nan
    hours = local_clock(history, scenario.outlook.timezone)[1]
    real = Series(*(values[None] for values in (history.wind, forecast, history.price, hours)))
    sides = [
        _statistics(series, scenario.step_hours) | {GAIN: _gain(problem)}
        for series, problem in (
            (real, _replay(history, scenario)),
            (generated_series(scenario, "diagnostics"), Problem(scenario)),
        )
    ]
    return {name: (sides[0][name], sides[1][name]) for name in sides[0]}


def _replay(history: History, scenario: Scenario) -> Problem:
    return make_problem("replay", scenario=scenario, data=history, split_sizes=(1, 0))


def _gain(problem: Problem) -> float:
    step = problem.scenario.step_hours
    paths = Paths(problem, round(_EPISODES * step), round(_EPISODE_HOURS / step), 0, "diagnostics")
    best, plain = (
        roll_out(paths, Actor(baseline(name, problem), problem), None).sums["revenue"].sum()
        for name in ("optimal", "forecast")
    )
    return float((best - plain) / (paths.sample_steps().sum() * step))


def _statistics(series: Series, step: float) -> dict[str, float]:
    wind, price, error = series.wind / step, series.price, series.wind - series.forecast
    mean, both = np.nanmean(price), np.isfinite(wind + price)

    def lasting(values: Array, hours: int) -> float:
        rows = round(hours / step)
        return _correlation(values[:, rows:], values[:, :-rows])

    found = {
        "price mean": mean,
        "price standard deviation": np.nanstd(price),
        "negative prices (%)": 100 * np.mean(price[np.isfinite(price)] < 0),
        **{f"price autocorrelation at {lag} h": lasting(price, lag) for lag in (1, 24)},
    }
    for hour in (4, 8, 13, 19):
        then = price[(series.hour // 1 == hour) & np.isfinite(price)]
        found[f"price at {hour}:00, over the mean"] = _ratio(then.sum(), len(then) * mean)
    found |= {
        "wind mean (MW)": np.nanmean(wind),
        "wind standard deviation (MW)": np.nanstd(wind),
        "wind-price correlation": _correlation(wind, price),
        "the wind's price over the mean": _ratio(
            (wind * price)[both].sum(), wind[both].sum() * mean
        ),
        "forecast error's standard deviation (MW)": np.nanstd(error) / step,
        **{f"its autocorrelation at {lag} h": lasting(error, lag) for lag in (1, 6, 24)},
    }
    return {name: float(value) for name, value in found.items()}


def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom else np.nan


def _correlation(one: Array, other: Array) -> float:
    both = np.isfinite(one + other)
    if both.sum() < 3 or not (np.ptp(one[both]) and np.ptp(other[both])):
        return np.nan
    return float(np.corrcoef(one[both], other[both])[0, 1])


def _spell(value: float) -> str:
    return "" if np.isnan(value) else f"{value:,.{2 if abs(value) < 10 else 1}f}"
