"""Histories for a real-time market: rows as short as five minutes, and a battery without wind."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from wind_storage_env import InputError, import_series, load_history
from wind_storage_env.data.history_input import load_real_time_history
from wind_storage_env.data.real_time_checks import curtailment_warning, repeated_price_warning
from wind_storage_env.errors import LookAheadWarning

REAL_TIME = "WindStorageRealTimeReplay-v0"


def table(minutes=5, days=1):
    """Wind of 12, 24, 36, 12, … MW, and a price that counts the rows."""
    rows = np.arange(days * 1440 // minutes)
    times = pd.date_range("2024-01-01", periods=len(rows), freq=f"{minutes}min", tz="UTC")
    columns = {"wind_mw": 12.0 * (1 + rows % 3), "price": rows * 1.0}
    return pd.DataFrame(columns, times.rename("time_utc"))


@pytest.fixture(params=["frame", "file", "export"])
def given(request, tmp_path):
    """A table as a DataFrame, as the package's own file, and as one for the full importer."""

    def convert(frame):
        if request.param == "frame":
            return frame
        frame.to_csv(tmp_path / "history.csv", sep="," if request.param == "file" else ";")
        return tmp_path / "history.csv"

    return convert


@pytest.mark.parametrize("minutes", [5, 10, 15, 20, 30, 60])
def test_a_real_time_history_keeps_its_own_step(given, minutes):
    history = load_real_time_history(given(table(minutes)), None)
    assert history.step_hours == minutes / 60 and len(history) == 1440 // minutes
    assert history.wind[:3] == pytest.approx(np.array([12, 24, 36]) * minutes / 60)
    assert history.times[-1] == np.datetime64("2024-01-02") - np.timedelta64(minutes, "m")


def test_a_longer_step_averages_prices_and_adds_up_wind(given):
    for data in (given(table()), load_history(table(), 1 / 12)):
        history = load_real_time_history(data, 1 / 6)
        assert history.price[:2].tolist() == [0.5, 2.5]
        assert history.wind[:2] == pytest.approx([3.0, 4.0])


def test_a_real_time_price_is_never_split_into_shorter_steps(given):
    frame = table()
    frame["price"] = frame.price.where(frame.index.minute % 15 == 0)
    assert load_real_time_history(given(frame), None).step_hours == 0.25
    with pytest.raises(InputError, match="mean price before it is known"):
        load_real_time_history(given(frame), 1 / 12)


def test_a_gap_in_five_minute_rows_stays_a_gap(given):
    frame = table()
    frame.iloc[100:102, 1] = np.nan
    history = load_real_time_history(given(frame.drop(frame.index[50])), None)
    assert np.flatnonzero(np.isnan(history.price)).tolist() == [50, 100, 101]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("wind", ["absent", "zero", "hourly zeros"])
def test_a_history_without_wind_is_a_battery_alone(given, wind):
    frame = table().assign(wind_mw=0.0)
    if wind == "hourly zeros":
        frame["wind_mw"] = frame.wind_mw.where(frame.index.minute == 0)
    history = load_real_time_history(given(frame[["price"]] if wind == "absent" else frame), None)
    assert history.step_hours == 1 / 12 and history.wind.tolist() == [0.0] * 288
    assert not any(note.startswith("Warning") for note in history.notes)


def test_a_column_that_may_be_the_wind_is_named(given):
    with pytest.warns(UserWarning, match="battery alone.*'Site 7'.*'wind_mw'"):
        load_real_time_history(given(table().rename(columns={"wind_mw": "Site 7"})), None)


def test_five_minutes_must_be_asked_for_elsewhere():
    fine = load_history(table(), step_hours=1 / 12)
    assert fine.wind[:3] == pytest.approx([1.0, 2.0, 3.0])
    assert load_history(table(), None).step_hours == load_history(fine, None).step_hours == 0.25
    with pytest.raises(InputError, match=r"a history's step is 0\.25, 0\.5 or 1"):
        load_history(table(), 1 / 6)
    with pytest.raises(InputError, match=r"a history's step is 0\.25, 0\.5 or 1"):
        gym.make("WindStorageMarketReplay-v0", data=table(), step_hours=1 / 12)
    with pytest.raises(InputError, match="No column with numbers is named like 'wind_mw'"):
        load_history(table()[["price"]])


def market(days=12):
    """Five-minute rows of steady wind. The price is −30 from 02:00 to 04:00, then 5 until 06:00."""
    frame = table(days=days)
    hour, noise = frame.index.hour, np.random.default_rng(0).uniform(-1, 1, len(frame))
    frame["price"] = np.select([hour // 2 == 1, hour // 2 == 2], [-30, 5], 40) + noise
    return frame.assign(wind_mw=40.0 + noise)


def curtailed(frame):
    return frame.assign(wind_mw=frame.wind_mw.where(frame.price > 0, 2.0))


def make(data, **settings):
    return gym.make(REAL_TIME, data=data, outlook={"timezone": "UTC"}, **settings)


def test_wind_that_stops_at_negative_prices_is_warned_of():
    with pytest.warns(UserWarning, match=r"already curtailed.* 2\.0 MW .* 40\.0 MW"):
        make(curtailed(market()))


@pytest.mark.parametrize(
    "frame",
    [market(), curtailed(market(days=5)), market().assign(wind_mw=0.0)],
    ids=["not curtailed", "ten hours of negative prices", "a battery alone"],
)
def test_curtailment_is_not_guessed_at(frame):
    assert curtailment_warning(load_real_time_history(frame, None)) is None


def test_one_calm_spell_of_negative_prices_is_not_curtailment():
    frame = market()
    frame["price"] = frame.price.abs().mask(frame.index.day == 3, -30)
    assert curtailment_warning(load_real_time_history(curtailed(frame), None)) is None


def test_a_price_that_is_repeated_in_shorter_rows_is_look_ahead():
    frame = market()
    frame["price"] = frame.price.resample("15min").transform("mean")
    with pytest.warns(LookAheadWarning, match="only every 15 minutes"):
        make(frame)
    for honest in (load_real_time_history(frame, 0.25), load_real_time_history(market(), None)):
        assert repeated_price_warning(honest) is None


def test_import_writes_five_minute_rows_with_their_unit(cli, tmp_path):
    export, out = tmp_path / "export.csv", tmp_path / "clean.csv"
    table()[["wind_mw"]].div(12).rename(columns={"wind_mw": "Energy (MWh)"}).to_csv(export)
    assert cli("import", export, "--step-hours", "5min", "--out", out)[0] == 0
    lines = ["time_utc,value_mw", "2024-01-01T00:00:00Z,12", "2024-01-01T00:05:00Z,24"]
    assert out.read_text().splitlines()[:3] == lines
    assert import_series(out).values.iloc[0] == pytest.approx(4 * (1 + 2 + 3))
    table(60)[["wind_mw"]].to_csv(export)
    status, printed = cli("import", export, "--step-hours", "5min")
    assert status != 0 and "never split" in printed


@pytest.mark.parametrize(
    ("flags", "minutes"),
    [
        (["--data", "history.csv", "--step-hours", "5min"], 5),
        (["--data", "history.csv", "--real-time-market", "--step-hours", "15min"], 15),
        (["--price", "history.csv", "--real-time-market"], 5),
    ],
)
def test_fit_writes_a_real_time_market_that_a_replay_takes(
    cli, tmp_path, monkeypatch, flags, minutes
):
    monkeypatch.chdir(tmp_path)
    market(days=30)[["price"]].to_csv("history.csv")
    status, printed = cli("fit", *flags, "--out", "battery.toml")
    assert status != 0 and "--timezone" in printed
    flags = [*flags, "--timezone", "UTC", "--out", "battery.toml"]
    status, printed = cli("fit", *flags)
    assert status == 0 and "below zero in 8.3% of steps" in " ".join(printed.split())
    with pytest.raises(InputError, match="--capacity 1 --power"):
        gym.make(REAL_TIME, scenario="battery.toml", data="history.csv")
    store = {"capacity": 8, "charge_power": 3, "discharge_power": 3}
    sized = gym.make(REAL_TIME, scenario="battery.toml", data="history.csv", storage=store)
    assert cli("fit", *flags, "--power", 3, "--capacity", 8)[0] == 0
    saved = gym.make(REAL_TIME, scenario="battery.toml", data="history.csv").unwrapped.scenario
    assert saved == sized.unwrapped.scenario
    assert (saved.step_hours, saved.grid.import_power) == (minutes / 60, 3)
    assert saved.outlook.price_hour == 14
