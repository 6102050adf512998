"""Ways in which publishers number their periods, label their times and head their tables."""

import numpy as np
import pandas as pd
import pytest

from wind_storage_env import InputError, load_history

DAYS = ("2024-07-13", "2024-07-14", "2024-07-15")
HOURS = [(day, hour) for day in DAYS for hour in range(24)]
VALUES = [index * 7.0 % 23 + 5 for index in range(len(HOURS))]


def hourly(spell):
    return [f"{spell(day, hour)},{value}" for (day, hour), value in zip(HOURS, VALUES, strict=True)]


def stamp(day, hour):
    return f"{pd.Timestamp(day) + pd.Timedelta(hours=hour)}"


@pytest.mark.parametrize("zone", ["+02:00", "CEST", "Europe/Berlin"])
def test_a_column_of_zones_does_not_shift_times_in_utc(read, assert_hours, zone):
    lines = hourly(lambda day, hour: f"{stamp(day, hour)},{zone}")
    assert_hours(read(["Time UTC,Time zone,MW", *lines]), DAYS[0], VALUES)


def test_a_date_written_as_midnight_in_utc_says_nothing_of_its_periods(read, assert_hours):
    lines = ["Date,Period,MW", *hourly(lambda day, hour: f"{day}T00:00:00Z,{hour + 1}")]
    with pytest.raises(InputError, match="which zone"):
        read(lines)
    assert_hours(read(lines, timezone="Europe/London"), "2024-07-12 23:00", VALUES)


def test_hours_count_from_the_instant_at_which_their_day_starts(read, assert_hours):
    lines = hourly(lambda day, hour: f"{stamp(day, -2)}Z,{hour + 1}")
    assert_hours(read(["Day,Hour,MW", *lines]), "2024-07-12 22:00", VALUES)


@pytest.mark.parametrize("hourly_days", [1, 2])
def test_a_market_may_go_from_24_periods_to_96(read, assert_hours, hourly_days):
    lines = [
        f"{day},{hour * count + part + 1},{value}"
        for (day, hour), value in zip(HOURS, VALUES, strict=True)
        for count in [1 if day in DAYS[:hourly_days] else 4]
        for part in range(count)
    ]
    assert_hours(read(["Date,Period,EUR/MWh", *lines], timezone="UTC"), DAYS[0], VALUES)


def test_a_last_day_cut_short_keeps_the_length_of_its_periods(read, assert_hours):
    lines = [f"{day},{n + 1},1" for day in DAYS for n in range(24 if day == DAYS[-1] else 48)]
    assert_hours(read(["Date,Period,MWh", *lines], timezone="UTC"), DAYS[0], [2] * 60)


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("Den,Hodina,MW", lambda day, hour: f"{day},{hour + 1}"),
        ("Date,Position,MW", lambda day, hour: f"{'' if hour else day},{hour + 1}"),
        ("Date,Product,MW", lambda day, hour: f"{day},H{hour + 1:02}"),
        ("Date,Hour,Interval,MW", lambda day, hour: f"{day},{hour + 1},60"),
        ("Date,Hour,Period,MW", lambda day, hour: f"{day},{hour + 1},{hour + 1}"),
        (
            "Date,Hour,Time block,MW",
            lambda day, hour: f"{day},{hour + 1},{hour}:00 - {hour + 1}:00",
        ),
        ("年,月,日,時,MW", lambda day, hour: f"{day.replace('-', ',')},{hour}"),
    ],
)
def test_hours_are_found_by_their_cells(read, assert_hours, header, spell):
    assert_hours(read([header, *hourly(spell)], timezone="UTC"), DAYS[0], VALUES)


def test_24_turbines_are_not_the_hours_of_a_day(read):
    with pytest.raises(InputError, match="several series"):
        read(["Date,Turbine,MWh", *hourly(lambda day, hour: f"{day},{hour + 1}")], timezone="UTC")


def test_a_short_record_above_the_rows_is_not_their_names(read, assert_hours):
    lines = hourly(lambda day, hour: f"MID,APX,{day},{hour + 1}")
    series = read(["HDR,INDEX DATA", *lines], timezone="UTC", unit="MW")
    assert_hours(series, DAYS[0], VALUES)


def test_names_in_several_rows_as_pandas_writes_them(read, assert_hours):
    lines = hourly(lambda day, hour: f"{stamp(day, hour)}Z,1")
    series = read([",price,wind", ",EUR/MWh,MW", "time,,", *lines], column="wind")
    assert_hours(series, DAYS[0], VALUES)


def test_stamps_that_hour_numbers_show_to_be_ends_are_questioned(read, assert_hours):
    lines = hourly(lambda day, hour: f"{stamp(day, hour + 5)},{hour + 1},{stamp(day, hour + 1)}")
    lines = ["UTC time,Hour,Local time,MW", *lines]
    with pytest.raises(InputError, match="'Hour' = 1"):
        read(lines)
    assert_hours(read(lines, stamps="end"), "2024-07-13 04:00", VALUES)


def test_whole_days_from_five_past_four_are_questioned(read):
    times = pd.date_range("2024-07-13 04:05", periods=288, freq="5min")
    with pytest.raises(InputError, match="may mark the end"):
        read(["Time,MW", *(f"{time},1" for time in times)], timezone="UTC+10")


def test_midnight_ends_its_day_in_descending_rows(read, assert_hours):
    lines = hourly(lambda day, hour: f"{day},{(hour + 1) % 24:02}:00")
    assert_hours(read(["Date,Time,MW", *lines[::-1]], timezone="UTC"), DAYS[0], VALUES)


def test_an_unused_25th_hour_is_no_gap_and_labels_are_kept(read, assert_hours):
    header = "Date,Terminal," + ",".join(f"H{hour}" for hour in range(1, 26))
    lines = [f"{DAYS[0]},{name},{f'{value},' * 24}" for name, value in (("A", 1), ("B", 2))]
    series = read([header, *lines], where={"Terminal": "B"}, timezone="UTC", unit="MW")
    assert_hours(series, DAYS[0], [2] * 24)


def test_hourly_energy_in_a_half_hourly_table_is_not_doubled(read, assert_hours):
    lines = hourly(lambda day, hour: f"{day} {hour:02}:30,\n{day} {hour:02}:00")
    series = read(["Time UTC,MWh", "2024-07-13 00:00,5", *lines])
    assert_hours(series, DAYS[0], VALUES)
    assert "among empty rows" in series.summary()


@pytest.mark.parametrize(
    "remark", ["Dates: 07/13/2024 through 07/15/2024 in UTC", "All times are GMT+0"]
)
def test_a_remark_may_state_the_zone(read, assert_hours, remark):
    assert_hours(read([remark, "Time,MW", *hourly(stamp)]), DAYS[0], VALUES)


def test_a_title_may_state_the_unit_of_prices(read, assert_hours):
    series = read(["Spot prices in ct/kWh", "Time UTC,Price", *hourly(stamp)])
    assert_hours(series, DAYS[0], np.multiply(VALUES, 10))
    with pytest.raises(InputError, match="does not say its unit"):
        read(["Spot prices in ct/kWh", "Time UTC,Volume", *hourly(stamp)])


def test_a_name_without_its_unit_is_the_whole_name(read, assert_hours):
    lines = hourly(lambda day, hour: f"{stamp(day, hour)},1")
    series = read(["Time UTC,Power min (MW),Power (MW)", *lines], column="Power")
    assert_hours(series, DAYS[0], VALUES)


def test_a_time_column_without_dates_is_named(read):
    with pytest.raises(InputError, match=r"'MW' holds no dates\. The choices are: 'Time UTC'"):
        read(["Time UTC,MW", *hourly(stamp)], time_column="MW")


def test_a_history_takes_the_price_and_not_its_forecast(write):
    lines = hourly(lambda day, hour: f"{stamp(day, hour)},1,50")
    history = load_history(write(["time_utc,wind_mw,price_forecast,spot_price", *lines]))
    np.testing.assert_array_equal(history.price, VALUES)
