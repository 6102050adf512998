"""Days of 23 and 25 hours. Files are spelled from known instants, which must come back."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wind_storage_env import InputError
from wind_storage_env.data.importer import import_series

BERLIN = "Europe/Berlin"
SPRING, AUTUMN = "2024-03-30", "2024-10-26"


def three_days(first, zone=BERLIN, minutes=60):
    last = pd.Timestamp(first) + pd.Timedelta(days=3)
    times = pd.date_range(first, last, freq=f"{minutes}min", tz=zone, inclusive="left")
    return times, np.arange(len(times)) * 7.0 % 23


def rows(times, values, spell=lambda t: f"{t:%Y-%m-%d %H:%M}"):
    return [f"{spell(time)},{value}" for time, value in zip(times, values, strict=True)]


def utc(times):
    return times[0].tz_convert(None)


@given(
    day=st.sampled_from(
        [
            (BERLIN, SPRING),
            (BERLIN, AUTUMN),
            ("America/Chicago", "2024-03-09"),
            ("America/Chicago", "2024-11-02"),
            ("Australia/Sydney", "2024-04-06"),
            ("Europe/Dublin", AUTUMN),
        ]
    ),
    minutes=st.sampled_from([15, 30, 60]),
    convention=st.sampled_from(["start", "end on the start's clock", "end on its own clock"]),
    descending=st.booleans(),
)
def test_local_times_return_to_their_instants(day, minutes, convention, descending):
    zone, first = day
    times, values = three_days(first, zone, minutes)
    step = pd.Timedelta(minutes=minutes)
    stamps = {
        "start": times.tz_localize(None),
        "end on the start's clock": times.tz_localize(None) + step,
        "end on its own clock": (times + step).tz_localize(None),
    }[convention]
    frame = pd.DataFrame({"time": stamps, "MWh": values})[:: -1 if descending else 1]

    series = import_series(frame, timezone=zone, stamps=convention.split()[0]).values

    assert series.index[0] == times[0]
    np.testing.assert_allclose(series, values.reshape(-1, 60 // minutes).sum(axis=1))


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("pick", [np.maximum, np.minimum], ids=["summer time", "winter time"])
def test_spring_and_autumn_may_write_their_ends_differently(pick, order, minutes):
    zone, step = "America/Edmonton", pd.Timedelta(minutes=minutes)
    firsts = ("2023-03-11", "2023-11-04", "2024-03-09")
    spring, *later = (three_days(first, zone, minutes)[0] for first in firsts)
    times = spring.append(later)
    ends = pick((times.tz_localize(None) + step).values, (times + step).tz_localize(None).values)
    values = np.arange(len(times)) * 7.0 % 23 + 1
    frame = pd.DataFrame({"time": ends, "MWh": values})[::order]

    series = import_series(frame, timezone=zone, stamps="end").values.dropna()

    assert list(series.index) == list(times[:: 60 // minutes])
    np.testing.assert_allclose(series, values.reshape(-1, 60 // minutes).sum(axis=1))


@pytest.mark.parametrize("first", [SPRING, AUTUMN])
@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("Time", lambda t: t.isoformat()),
        ("Time", lambda t: f"{t:%d.%m.%Y %H:%M (%Z)}"),
        ("Time,Time Zone", lambda t: f"{t:%d.%m.%Y %H:%M,%Z}"),
        ("Time (CET)", lambda t: f"{t:%d.%m.%Y %H:%M}"),
        ("Time (CET/CEST)", lambda t: f"{t:%d.%m.%Y %H:%M}" + f" ({t:%Z})" * (t.hour == 2)),
        (
            "Date,Hour (CET/CEST)",
            lambda t: (
                f"{t:%F},{(t - t.normalize()).seconds // 3600 + 1 + 24 * (t - t.normalize()).days}"
            ),
        ),
    ],
)
def test_files_that_settle_the_change_themselves(read, assert_hours, first, header, spell):
    times, values = three_days(first)
    assert_hours(read([f"{header},MW", *rows(times, values, spell)]), utc(times), values)


@pytest.mark.parametrize("first", [SPRING, AUTUMN])
def test_cet_without_summer_time_is_recognised(read, assert_hours, first):
    times, values = three_days(first, "Etc/GMT-1")
    assert_hours(read(["Time (CET),MW", *rows(times, values)]), utc(times), values)


def test_cet_in_summer_alone_is_open(read):
    with pytest.raises(InputError, match=r"timezone='Europe/Berlin' or timezone='UTC\+01:00'"):
        read(["Time (CET),MW", *rows(*three_days("2024-07-01"))])


@pytest.mark.parametrize("first", [SPRING, AUTUMN])
def test_settlement_periods_run_to_46_and_50(read, assert_hours, first):
    times, values = three_days(first, "Europe/London", 30)
    half_hour = pd.Timedelta(minutes=30)
    lines = rows(times, values, lambda t: f"{t:%Y-%m-%d},{(t - t.normalize()) // half_hour + 1}")
    series = read(["Date,Settlement Period,MWh", *lines], timezone="Europe/London")
    assert_hours(series, utc(times), values.reshape(-1, 2).sum(axis=1))


def test_shuffled_rows_need_a_flag_for_the_repeated_hour(read, assert_hours):
    times, values = three_days(AUTUMN)
    order = np.random.default_rng(0).permutation(len(times))
    flagged = rows(times[order], values[order], lambda t: f"{t:%F %H:%M},{'NY'[t == times[27]]}")
    series = read(["Time,Repeated Hour Flag,MW", *flagged], timezone=BERLIN)
    assert_hours(series, utc(times), values)

    series = read(["Time,MW", *rows(times[order], values[order])], timezone=BERLIN)
    values[26:28] = np.nan
    assert_hours(series, utc(times), values)
    assert "in no order" in series.summary()


def test_a_repeated_hour_given_once_leaves_a_gap(read, assert_hours):
    times, values = three_days(AUTUMN)
    series = read(["Time,MW", *rows(times.delete(27), np.delete(values, 27))], timezone=BERLIN)
    values[27] = np.nan
    assert_hours(series, utc(times), values)
    assert "is there once" in series.summary()


def test_the_wrong_kind_of_zone_is_noticed(read):
    with pytest.raises(InputError, match=r"02:00 .line 28., an hour that the clocks.*skip"):
        read(["Time,MW", *rows(*three_days(SPRING, "UTC"))], timezone=BERLIN)
    with pytest.raises(InputError, match=r"two values.*line 28.*line 29.*summer time"):
        read(["Time,MW", *rows(*three_days(AUTUMN))], timezone="UTC+1")
