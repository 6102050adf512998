"""Histories that show a market what could not have been known a day ahead."""

import dataclasses
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from wind_storage_env import InputError, LookAheadWarning, load_history
from wind_storage_env.data.look_ahead import (
    forecast_warning,
    look_ahead_warnings,
    price_forecast_warning,
    real_time_warning,
)

MARKET = "WindStorageMarketReplay-v0"
QUARTER = 91 * 24


def noise(wind, share):
    return share * wind.std() * np.random.default_rng(1).standard_normal(len(wind))


# Each with the evidence that gives it away.
MADE_UP = {
    "itself": (lambda wind: 0.8 * wind + 3, "explains 100.0%"),
    "two hours earlier": (lambda wind: wind.shift(2), "fits best when moved 2 h earlier"),
    "a day earlier": (lambda wind: wind.shift(24), "fits best when moved 24 h earlier"),
    "smoothed": (lambda wind: wind.rolling(9, center=True).mean(), "moved or smoothed"),
    "through a curve": (lambda wind: wind.shift(2) ** 3, "fits best when moved 2 h earlier"),
    "each day's mean": (
        lambda wind: wind.groupby(np.arange(len(wind)) // 24).transform("mean"),
        "errors cancel",
    ),
    "noisy": (lambda wind: wind + noise(wind, 0.3), "noise added"),
    "with smooth noise": (
        lambda wind: wind + pd.Series(noise(wind, 0.16), wind.index).rolling(4).mean(),
        "times an hour's change",
    ),
}


@pytest.fixture(scope="module")
def frame(market_frame):
    """A true forecast, whose error lasts as a real one's does."""
    frame = market_frame(days=200)
    error = pd.Series(noise(frame.wind_mw, 2), frame.index).ewm(alpha=0.08).mean()
    return frame.assign(wind_mw=(frame.wind_forecast_mw + error).clip(0))


@pytest.mark.parametrize(("made_up", "evidence"), MADE_UP.values(), ids=MADE_UP)
def test_a_forecast_made_from_the_wind(frame, made_up, evidence):
    history = load_history(frame.assign(wind_forecast_mw=made_up(frame.wind_mw)))
    (warning,) = look_ahead_warnings(history)
    assert "look-ahead" in warning and evidence in warning and "day before" in warning


def test_one_made_up_season_is_found_and_dated(frame):
    forecast = frame.wind_forecast_mw.where(frame.index < "2024-04-10", frame.wind_mw)
    warning = forecast_warning(load_history(frame.assign(wind_forecast_mw=forecast)))
    assert "from 2024-04-10 00:00 to 2024-07-18 23:00" in warning


@pytest.mark.parametrize(
    ("hours", "words"), [(2, "2 h earlier"), (-6, "6 h later"), (24, "24 h earlier")]
)
def test_a_true_forecast_in_the_wrong_zone(frame, hours, words):
    moved = frame.assign(wind_forecast_mw=frame.wind_forecast_mw.shift(hours))
    warning = forecast_warning(load_history(moved))
    assert "shifted" in warning and words in warning and "look-ahead" not in warning


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame[:100].assign(wind_forecast_mw=frame.wind_mw),
        lambda frame: frame.assign(wind_forecast_mw=20.0, price=50.0),
        lambda frame: frame.assign(wind_mw=0.0),
        lambda frame: frame.assign(wind_forecast_mw=frame.wind_mw.shift(48)),
        lambda frame: frame.assign(wind_forecast_mw=frame.wind_forecast_mw[:"2024-01-03"]),
    ],
    ids=["true", "too short", "constant", "calm", "two days earlier", "mostly missing"],
)
def test_what_gets_no_warning(frame, change):
    assert look_ahead_warnings(load_history(change(frame))) == ()


def test_a_price_that_jumps_and_a_forecast_that_knows_it(frame):
    jumpy = frame.assign(price=frame.price + noise(frame.price, 0.8), price_forecast=frame.price)
    history = load_history(jumpy)
    (warning,) = look_ahead_warnings(history)
    assert "look-ahead" in warning and "--real-time-prices" in warning
    assert look_ahead_warnings(history, "published") == ()
    for made_up in (np.roll(history.price, 1), history.price + noise(history.price, 0.3)[::-1]):
        knowing = dataclasses.replace(history, price_forecast=made_up)
        assert "price's forecast seems to have look-ahead" in price_forecast_warning(knowing)


@pytest.mark.parametrize("stride", [2000, pytest.param(48, marks=pytest.mark.long)])
@pytest.mark.parametrize("name", ["dk1_onshore", "gb_hornsea1"])
def test_real_histories(shared_data, name, stride):
    history = load_history(shared_data / "markets" / f"{name}.csv")
    for first in range(0, len(history) - QUARTER, stride):
        assert look_ahead_warnings(history.between(first, first + QUARTER)) == ()
    assert look_ahead_warnings(history) == ()
    assert real_time_warning(dataclasses.replace(history, price=history.imbalance_price))
    for made_up, _ in MADE_UP.values():
        forecast = made_up(pd.Series(history.wind)).to_numpy()
        assert "look-ahead" in forecast_warning(
            dataclasses.replace(history, wind_forecast=forecast)
        )


@pytest.fixture(scope="module")
def knowing_file(frame, tmp_path_factory):
    path = tmp_path_factory.mktemp("knowing") / "history.csv"
    frame[:480].assign(wind_forecast_mw=frame.wind_mw.shift(2)).to_csv(path)
    return path


def test_only_a_market_warns_in_python(knowing_file):
    with pytest.warns(LookAheadWarning, match="look-ahead") as caught:
        gym.make(MARKET, data=knowing_file)
    assert [one.category for one in caught].count(LookAheadWarning) == 1
    with warnings.catch_warnings(action="error", category=LookAheadWarning):
        gym.make("WindStorageReplay-v0", data=knowing_file)


def test_a_history_whose_forecast_was_issued_too_late(frame):
    late = frame[:100].assign(issued=frame.index[:100] - pd.Timedelta(hours=1))
    with pytest.warns(LookAheadWarning, match="look-ahead: 100 of its 100 times"):
        gym.make(MARKET, data=late)


@pytest.mark.filterwarnings("always::wind_storage_env.errors.LookAheadWarning")
@pytest.mark.parametrize(
    "command",
    [
        "fit",
        pytest.param("fit --market", marks=pytest.mark.long),
        f"benchmark {MARKET} --policy forecast",
        f"size {MARKET} --power 5 --hours 1 --published-prices",
        f"train {MARKET} --algo ppo --steps 64 --set n_steps=8 --set n_envs=2 --set batch_size=16",
    ],
)
def test_each_command_warns_once_in_a_plain_line(knowing_file, cli, tmp_path, skip_report, command):
    skip_report()
    if command.startswith("train"):
        pytest.importorskip("stable_baselines3")
    status, printed = cli(*command.split(), "--data", knowing_file, "--out", tmp_path / "out")
    (line,) = (line for line in printed.splitlines() if "look-ahead" in line)
    assert status == 0 and line.startswith("Warning: The wind's forecast")


@pytest.mark.parametrize(("env", "needed"), [("WindStorageReplay-v0", 80), (MARKET, 82)])
def test_a_short_history_is_told_how_many_hours_it_needs_in_all(frame, env, needed):
    with pytest.raises(
        InputError, match=f"training split.* 35 of 58 hours.* {needed} hours in all"
    ):
        gym.make(env, data=frame[:58])
    gym.make(env, data=frame[:needed])
    with pytest.raises(InputError, match=r"30 of 58 hours.*split_sizes"):
        gym.make(env, data=frame[:58], split_sizes=(30, 10))
