"""`benchmark` on a real-time market's history: its figures, its notes and its offer curves."""

import json

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from wind_storage_env import InputError, Results, benchmark, offer_curve
from wind_storage_env.baselines import MpcPolicy, OptimalPolicy
from wind_storage_env.envs.problem import problem_of
from wind_storage_env.evaluation.running.paths import Paths
from wind_storage_env.solver.real_time.dispatch_planner import DispatchPlanner

REAL_TIME = "WindStorageRealTimeReplay-v0"
BATTERY = {"capacity": 20, "charge_power": 10, "discharge_power": 10}

pytestmark = pytest.mark.filterwarnings("ignore::wind_storage_env.LookAheadWarning")


def frame(minutes=30, days=15):
    """A daily cycle a day ahead, and errors that last. The clock in Chicago changes on day 14."""
    generator, rows = np.random.default_rng(0), days * 1440 // minutes
    hours = np.arange(rows) * minutes // 60
    day_ahead = 25 + 20 * np.sin(hours * np.pi / 12) + generator.normal(0, 4, rows)[hours]
    forecast = 40 + 25 * np.sin(hours / 13)
    misses, errors = (
        np.convolve(generator.standard_t(3, rows), kept ** np.arange(40))[:rows]
        for kept in (0.95, 0.8)
    )
    columns = {"wind_mw": (forecast + 3 * misses).clip(0), "wind_forecast_mw": forecast}
    columns |= {"price": day_ahead + 5 * errors, "price_forecast": day_ahead}
    times = pd.date_range("2024-02-26", periods=rows, freq=f"{minutes}min", tz="UTC")
    return pd.DataFrame(columns, times.rename("time_utc"))


def make(data, **settings):
    usual = {"outlook": {"timezone": "America/Chicago"}, "storage": BATTERY, "split": "test"}
    return gym.make(REAL_TIME, data=data, max_episode_steps=-1, **usual | settings)


def notes(data, **settings):
    return benchmark(make(data, **settings), ["forecast"]).details()


def infos(env, policy):
    """A user's own loop over the split, with a row for each step."""
    seen, steps, ended = env.reset(options={"start": 0})[0], [], False
    while not ended:
        seen, _, _, ended, info = env.step(policy(seen))
        steps.append(info)
    return pd.DataFrame(steps)


@pytest.mark.parametrize("scaled", [False, True])
def test_the_figures_are_those_of_a_plain_loop(scaled):
    def rule(seen):
        return np.sign(seen[2]) if scaled else seen[1] + 5 * np.sign(seen[2] - 25)

    env = make(frame(), scaled=scaled, grid={"import_power": 4, "export_power": 50})
    results, steps = benchmark(env, {"rule": rule}), infos(env, rule)
    row, mpc = results["rule"], infos(env, MpcPolicy(env)).revenue.mean()
    traded = steps.price * steps.export
    expected = {
        "revenue": steps.revenue.mean(),
        "revenue_vs_mpc": steps.revenue.mean() - mpc,
        "spill": steps.spill.mean(),
        "purchases": -traded.where(steps.export < 0, 0).mean(),
        "wear": (traded - steps.revenue).mean(),
        "penalties": 0,
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected, abs=1e-3)
    assert row["revenue_vs_analytic"] is row["score"] is None
    test = frame()[-len(steps) :]
    no_store = (test.price.clip(0) * test.wind_mw.clip(upper=50) / 2).mean()
    assert results["forecast"]["revenue"] == pytest.approx(no_store)


def test_the_command_writes_a_report_with_offer_curves(cli, tmp_path):
    frame().to_csv(file := tmp_path / "west.csv")
    command = "benchmark", REAL_TIME, "--data", file, "--out", tmp_path
    status, printed = cli(*command)
    assert status != 0
    assert "--timezone" in printed
    status, printed = cli(*command, "--timezone", "America/Chicago", "--grid-charging")
    assert status == 0
    assert "A step of 30 minutes" in printed
    assert "subsidised" in printed
    results = Results.load(tmp_path / "results.json")
    assert {row["policy"] for row in results} == {"optimal", "mpc", "forecast", "random"}
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Offer curves" in page
    assert "Does the theorem hold" not in page

    (stored,) = json.loads((tmp_path / "results.json").read_text())["comparisons"]
    (drawn,) = (run["pictures"] for run in stored["runs"] if run["policy"] == "optimal")
    env = make(file, storage={}, grid={"import_power": "battery"})
    scenario, axes = env.unwrapped.scenario, stored["axes"]
    price, wind = scenario.price.mean, scenario.wind.mean / 2
    for level, curve in zip(axes["levels"], drawn["commitments"], strict=True):
        seen = [level, wind, 0, 0, 0, *[price] * 36, *[wind] * 36]
        offered = offer_curve(OptimalPolicy(env), env, seen, axes["prices"])
        assert curve == pytest.approx(offered, abs=1e-3)
        assert curve[0] < curve[-1]


def test_the_papers_policy_fails_only_its_own_row():
    results = benchmark(make(frame()), ["analytic", "mpc"])
    assert "does not apply" in results["analytic"]["error"]
    assert results["mpc"]["error"] is None


def test_a_battery_alone_at_five_minutes_has_no_note_on_wind_or_look_ahead():
    said = notes(frame(5, days=6)[["price", "price_forecast"]])
    assert not any(words in said for words in ("look-ahead", "subsidised", "weather", "missing"))
    assert "at its own power (assumed)" in said
    assert "published after 14:00 (assumed)" in said


def test_the_notes_say_what_was_given_and_what_stands_in():
    data = frame()
    # The test split has three days. One has no day-ahead price, and the others have it on the hour.
    data.loc[(data.index.minute > 0) | (data.index.day == 10), "price_forecast"] = np.nan
    outlook = {"timezone": "America/Chicago", "price_hour": 13}
    said = notes(data.drop(columns="wind_forecast_mw"), outlook=outlook)
    assert "In 33.3% of steps the day-ahead price is missing" in said
    assert "published after 13:00 (given)" in said
    assert "No weather forecast is used" in said


def test_a_fit_to_another_farm_is_warned_of_and_one_to_no_farm_is_refused():
    data = frame()
    larger = make(data.assign(wind_mw=3 * data.wind_mw), split="train").unwrapped.scenario
    assert "fitted to another farm" in notes(data, scenario=larger)
    with pytest.raises(InputError, match="hours without wind"):
        make(data.assign(wind_mw=data.wind_mw.where(data.index.day == 11, 0)))


def now_and_then(values, share):
    return np.random.default_rng(1).random(len(values)) < share


ODD_HISTORIES = {
    "no day-ahead price": lambda data: data.drop(columns="price_forecast"),
    "a day-ahead price of zero": lambda data: data.assign(price_forecast=0.0),
    "tied errors": lambda data: data.assign(
        price=data.price.where(now_and_then(data, 0.05), data.price_forecast)
    ),
    "mostly negative prices": lambda data: data.assign(
        price=data.price - 35, price_forecast=data.price_forecast - 35
    ),
    "spikes to a cap": lambda data: data.assign(
        price=data.price.mask(now_and_then(data, 0.02), 17_500)
    ),
    "missing rows": lambda data: data[~now_and_then(data, 0.01)],
    "a start within an hour": lambda data: data[1:],
}


@pytest.mark.parametrize("change", ODD_HISTORIES.values(), ids=ODD_HISTORIES)
def test_the_planners_gain_on_odd_histories_and_stay_below_hindsight(change):
    results = benchmark(make(change(frame()), grid={"import_power": 10}), ["optimal"])
    assert all(30 < results[name]["hindsight_share"] < 100 for name in ("optimal", "mpc"))


def test_a_constant_price_leaves_nothing_to_gain():
    results = benchmark(make(frame().assign(price=30.0, price_forecast=30.0)), ["optimal"])
    assert results["optimal"]["revenue"] == pytest.approx(results["forecast"]["revenue"])
    assert results["optimal"]["hindsight_share"] is None


def test_optimal_has_memory_for_a_plan_for_each_episode_of_a_batch():
    problem = problem_of(gym.make("WindStorageRealTime-v0", market="nyc"))
    counts = [batch.count for batch in Paths(problem, 1000, 672, 0).batches()]
    assert sum(counts) == 1000
    assert max(counts) <= DispatchPlanner(problem.scenario, follows_model=True)._most_plans


def test_generated_intervals_are_wider_than_student_s():
    results = benchmark("WindStorageRealTime-v0", ["mpc"], market="nyc", episodes=8, steps=288)
    revenues = results.comparisons[0].reference("mpc").arrays()["revenue"] / 288
    student = 2.365 * revenues.std(ddof=1) / 8**0.5
    low, high = results["mpc"]["revenue_ci"]
    assert (high - low) / 2 > 1.1 * student
