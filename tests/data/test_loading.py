import numpy as np
import pandas as pd
import pytest

from wind_storage_env import InputError
from wind_storage_env.data.history.hourly_csv import write_history
from wind_storage_env.data.history_input import load_history

FORMS = {
    "as it is": lambda frame: frame,
    "shuffled": lambda frame: frame.sample(frac=1, random_state=0),
    "named index": lambda frame: frame.set_index("time_utc"),
    "index and column": lambda frame: frame.set_index("time_utc", drop=False),
    "bare index": lambda frame: frame.set_index("time_utc").rename_axis(None),
    "local index": lambda frame: (
        frame.set_index("time_utc").rename_axis("time").tz_localize("UTC").tz_convert("Asia/Tokyo")
    ),
    "periods": lambda frame: frame.set_index("time_utc").to_period("h"),
    "text": lambda frame: frame.astype(str),
    "nullable": lambda frame: frame.convert_dtypes(),
    "other names": lambda frame: frame.set_axis(["Time (UTC)", "Wind [MW]", "Spot price"], axis=1),
    "decoys": lambda frame: frame.assign(wind_speed=1.5, wind_forecast_mw=2.5, price_area="DK1"),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_forms_of_a_data_frame(simulate, form):
    frame = simulate(30)
    history = load_history(form(frame))
    assert history.start == np.datetime64("2023-01-01T00")
    np.testing.assert_array_equal(history.wind, frame.wind_mw)
    np.testing.assert_array_equal(history.price, frame.price_eur_mwh)
    assert history.imbalance_price is None


def test_a_history_passes_through_and_survives_its_file(simulate, tmp_path):
    history = load_history(
        simulate(30).drop([4, 5]).set_index("time_utc").round(3).assign(imbalance=60.5)
    )
    assert load_history(history) is history
    again = load_history(write_history(tmp_path / "history.csv", history))
    assert (again.start, again.fingerprint()) == (history.start, history.fingerprint())


def test_gaps_and_negative_wind_are_noted(write):
    rows = ["31.01.2024 00:00;-0,5;30;", "31.01.2024 01:00;2;;45", "31.01.2024 03:00;4;-5;50"]
    history = load_history(write(["TIME_UTC;WIND_MW;PRICE;IMBALANCE", *rows], encoding="utf-16"))
    np.testing.assert_array_equal(history.wind, [0, 2, np.nan, 4])
    np.testing.assert_array_equal(history.price, [30, np.nan, np.nan, -5])
    np.testing.assert_array_equal(history.imbalance_price, [np.nan, 45, np.nan, 50])
    assert "1 hour of negative wind" in history.notes[0]
    assert "2 hours without" in history.notes[1]


def test_quarter_hours_of_wind_beside_hourly_prices():
    times = pd.date_range("2024-01-31", periods=16, freq="15min", tz="UTC")
    frame = pd.DataFrame({"wind_kwh": 500.0}, times)
    history = load_history(frame.assign(price=pd.Series([10, 20, 30, 40], times[::4])))
    np.testing.assert_array_equal([history.wind, history.price], [[2] * 4, [10, 20, 30, 40]])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda frame: frame.drop(columns="wind_mw"), "named like 'wind_mw'"),
        (lambda frame: frame.assign(price_dkk_mwh=7.5), "Several columns could hold the price"),
        (lambda frame: frame.assign(imbalance_usd_mwh=7.5), "one currency"),
        (lambda frame: frame.assign(wind_mw=[1, np.inf, 3]), "'inf' .row 1"),
        (lambda frame: frame.assign(wind_mw=[1, 1e12, 3]), "larger in size"),
        (
            lambda frame: frame.assign(wind_mw=[1, None, 3], price_eur_mwh=[None, 9, None]),
            "overlap",
        ),
        (lambda frame: frame[:0], "no rows"),
        (lambda frame: frame.drop(columns="time_utc"), "No column holds dates"),
    ],
)
def test_bad_histories_are_refused(simulate, change, cause):
    with pytest.raises(InputError, match=cause):
        load_history(change(simulate(3)))


def test_an_open_zone_points_to_renaming_and_to_fit(write):
    with pytest.raises(InputError, match=r"(?s)which zone.*time_utc.*--history-out"):
        load_history(write(["time,wind_mw,price", "2024-01-31 00:00,1,30"]))


def test_the_danish_history_loads_exactly(shared_data):
    path = shared_data / "dk1_syddjurs_hourly.csv"
    history, frame = load_history(path), pd.read_csv(path)
    loaded = np.column_stack([history.wind, history.price, history.imbalance_price])
    np.testing.assert_array_equal(loaded, frame.iloc[:, 1:])
    assert history.start == np.datetime64("2023-04-27T22")


@pytest.mark.parametrize(
    ("column", "currency"), [("price", ""), ("price_eur_mwh", "EUR"), ("Price (£/MWh)", "GBP")]
)
def test_the_history_keeps_the_currency_that_its_price_names(column, currency):
    times = pd.date_range("2024-01-01", periods=48, freq="h", tz="UTC")
    frame = pd.DataFrame({"wind_mw": np.arange(48.0), column: 50 + np.arange(48.0)}, times)
    assert load_history(frame).between(0, 24).currency == currency


@pytest.mark.parametrize(
    ("money", "currency"),
    [("EUR", "EUR"), ("£", "GBP"), ("$", "$"), ("A$", "A$"), ("kr", "KR"), ("per", "")],
)
def test_a_written_history_keeps_its_currency_and_its_columns(simulate, tmp_path, money, currency):
    frame = simulate(30).rename(columns={"price_eur_mwh": f"Price ({money}/MWh)"})
    frame = frame.assign(imbalance_price=frame.wind_mw + 1, price_forecast=frame.wind_mw + 2)
    frame["Air, at 2 m"] = frame["=load"] = np.arange(30.0) % 7

    again = load_history(write_history(tmp_path / "history.csv", first := load_history(frame)))

    assert again.currency == currency
    assert list(again.columns) == ["wind", "price", "imbalance_price", "price_forecast"]
    np.testing.assert_allclose([*again.columns.values()], [*first.columns.values()], rtol=1e-11)
    assert list(again.extra_columns) == ["Air, at 2 m", "'=load"]
    np.testing.assert_array_equal(again.extra_columns["Air, at 2 m"], frame["Air, at 2 m"])
