"""`fit --market`, from downloads to a file that works wherever a scenario file does."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from wind_storage_env import Scenario, load_history
from wind_storage_env.data.fitting.market_fit import estimate_market
from wind_storage_env.envs.arguments import make_problem
from wind_storage_env.evaluation.results.assumptions import publication
from wind_storage_env.scenario import Grid
from wind_storage_env.scenario.markets import market_scenario


@pytest.fixture(autouse=True)
def _few_episodes(monkeypatch):
    """No test here reads the gain on generated days, which takes most of a fit's time."""
    monkeypatch.setattr("wind_storage_env.studies.calibration.resemblance._EPISODES", 8)


def test_a_generated_history_gives_its_market_back():
    truth = market_scenario().replace(outlook={"timezone": "UTC", "negative_factor": 1})
    env = gym.make("WindStorageMarket-v0", scenario=truth, max_episode_steps=-1)
    (first, _), layout = env.reset(seed=0), env.unwrapped.layout
    seen = np.array([env.step([0.0])[0] for _ in range(30_000)], np.float64)
    columns = {"wind_mw": layout.wind, "price": layout.price, "wind_forecast_mw": -1}
    start = pd.Timestamp("2020-01-01", tz="UTC") + pd.Timedelta(hours=first[layout.hour].item())
    times = pd.date_range(start, periods=len(seen), freq="h")
    frame = pd.DataFrame({name: seen[:, at] for name, at in columns.items()}, times)
    found = estimate_market(frame, timezone="UTC")
    # Cutting the wind at zero makes its errors a little smaller and briefer.
    assert found.wind.ar == pytest.approx(truth.wind.ar, abs=0.02)
    assert found.wind.std == pytest.approx(truth.wind.std, rel=0.08)
    assert found.outlook.daily_shape == pytest.approx(truth.outlook.daily_shape, abs=3)
    spreads = [found.wind.std * np.array(found.outlook.error_shape), truth.outlook.error_shape]
    assert spreads[0][2:8] == pytest.approx(truth.wind.std * np.array(spreads[1][2:8]), rel=0.1)
    for key in ("wind_effect", "weather_hours", "level_std", "swing_spread", "forecast_slope"):
        expected = 1 if key == "forecast_slope" else getattr(truth.outlook, key)
        assert getattr(found.outlook, key) == pytest.approx(expected, rel=0.25), key
    assert np.corrcoef(found.outlook.seasonal_shape, truth.outlook.seasonal_shape)[0, 1] > 0.9


def test_downloads_become_a_market_file(cli, market_frame, tmp_path, monkeypatch, skip_report):
    monkeypatch.chdir(tmp_path)
    frame = market_frame(days=20, step_hours=0.5)
    frame[["wind_mw"]].to_csv("wind.csv")
    frame[["price"]].to_csv("price.csv")
    local = frame.tz_convert("Europe/Lisbon").tz_localize(None).rename_axis("time")
    (1000 * local.wind_forecast_mw).rename("tomorrow").to_csv("forecast.csv")
    frame.imbalance_price.to_csv("imbalance.csv")
    files = [
        part
        for name in ("wind", "price", "forecast", "imbalance")
        for part in (f"--{name}", f"{name}.csv")
    ]
    options = [
        "--forecast-unit",
        "kW",
        "--forecast-timezone",
        "Europe/Lisbon",
        "--step-hours",
        "own",
    ]
    outputs = ["--history-out", "history.csv", "--out", "market.toml"]
    status, printed = cli(
        "fit", "--market", "--market-timezone", "europe/lisbon", *files, *options, *outputs
    )
    assert status == 0, printed
    assert f"{frame.price.mean():.1f}" in next(
        line for line in printed.splitlines() if "price mean" in line
    )
    assert "wind-price correlation" in (tmp_path / "market.toml").read_text("utf-8")
    scenario = Scenario.load("market.toml")
    assert (scenario.step_hours, scenario.outlook.timezone) == (0.5, "Europe/Lisbon")
    assert scenario.outlook.forecast_slope == pytest.approx(1.25, abs=0.15)
    premium = (frame.imbalance_price - frame.price).clip(lower=0).mean()
    assert scenario.penalty.intercept == pytest.approx(premium)

    assert gym.make("WindStorageMarket-v0", scenario="market.toml").unwrapped.layout.ahead == 72
    quick = ("--policy", "mpc", "--episodes", 2, "--steps", 24)
    assert cli("benchmark", "market.toml", *quick, "--data", "history.csv")[0] == 0
    assert cli("size", "market.toml", "--power", 5, "--hours", 1, "--episodes", 1)[0] == 0
    tiny = ("--set", "n_envs=4", "--set", "batch_size=64", "--set", "validation_episodes=1")
    assert cli("train", "market.toml", "--steps", 128, *tiny, "--out", "runs")[0] == 0
    skip_report()
    status, printed = cli("benchmark", "market.toml", *quick, "--policy", "runs")
    assert (status, "ppo" in printed, "another scenario" in printed) == (0, True, False)


def test_a_real_time_price_with_spikes_and_a_connection(cli, market_frame, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame, random = market_frame(days=20), np.random.default_rng(0)
    frame[["wind_mw", "wind_forecast_mw"]].to_csv("wind.csv")
    surprise = random.normal(0, 20, len(frame) + 1)
    paid = (frame.price + surprise[1:] + surprise[:-1]).to_numpy().repeat(12)
    paid[random.integers(len(paid), size=3)] = 12_000
    ends = pd.date_range(
        "2024-01-01 00:05", periods=len(paid), freq="5min", name="interval_end_utc"
    )
    columns = {"RRP": paid, "RRP_forecast": frame.price.to_numpy().repeat(12)}
    pd.DataFrame(columns, ends).round(3).to_csv("price.csv")
    status, printed = cli(
        *[
            "fit",
            "--market",
            "--wind",
            "wind.csv",
            "--forecast-column",
            "forecast",
            "--price",
            "price.csv",
        ],
        *["--price-forecast-column", "forecast", "--real-time-prices", "--price-hour", "11.5"],
        *[
            "--forecast-hour",
            "9",
            "--grid-charging",
            "--export-power",
            "40",
            "--adjustment-cost",
            "3",
        ],
        *("--history-out", "history.csv", "--out", "market.toml"),
    )
    assert status == 0, printed
    assert "is a real-time price" in printed and "looks like a real-time one" not in printed
    history, scenario = load_history("history.csv"), Scenario.load("market.toml")
    assert history.price == pytest.approx(paid.reshape(-1, 12).mean(axis=1), abs=1e-3)
    assert history.price_forecast == pytest.approx(frame.price.to_numpy())
    assert (scenario.outlook.price_hour, scenario.outlook.forecast_hour) == (11.5, 9)
    assert scenario.grid == Grid(scenario.storage.charge_power, 40)
    assert scenario.penalty.adjustment_cost == 3
    # Half of each hour's surprise is shared with the next.
    assert scenario.outlook.price_error_share == pytest.approx(0.5, abs=0.12)

    def notes(**arguments):
        preset = "market-replay" if arguments else "market"
        return " ".join(publication(make_problem(preset, scenario=scenario, **arguments)))

    assert "look-ahead" in printed and "look-ahead" in notes()
    assert "look-ahead" not in notes(data=history, prices="real-time")
    assert "price_forecast is not used" in notes(data=history, prices="published")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--market", "--by-month"], "Leave out --by-month"),
        (["--market-timezone", "UTC"], "is for --market"),
        (["--grid-charging"], "is for --market"),
        (["--real-time-prices"], "is for --market"),
        (["--market", "--export-power", "-3"], "grid.export_power is -3"),
        (["--market", "--market-timezone", "Mars"], "Europe/London"),
        (["--market", "--end", "2024-01-02"], "Too few hours"),
    ],
)
def test_bad_arguments(cli, market_file, tmp_path, arguments, message):
    status, printed = cli("fit", "--data", market_file, *arguments, "--out", tmp_path / "x.toml")
    assert (status, message in printed) == (2, True)


@pytest.mark.parametrize("column", ["price", "wind_forecast_mw", "wind_mw"])
def test_a_constant_column_still_gives_a_market_that_runs(market_frame, column):
    scenario = estimate_market(market_frame(days=5).assign(**{column: 20.0}))
    env = gym.make("WindStorageMarket-v0", scenario=scenario, scaled=True)
    env.reset(seed=0)
    assert all(env.step([0.1])[0] in env.observation_space for _ in range(30))
