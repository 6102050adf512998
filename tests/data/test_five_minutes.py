"""Histories for a real-time market: rows as short as five minutes, and a battery without wind."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from wind_storage_env import InputError, load_history
from wind_storage_env.data.history_input import load_real_time_history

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
