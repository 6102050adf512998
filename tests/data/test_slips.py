"""No silent shifts, and no refusal for one bad row. Files are spelled from known instants."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest

from wind_storage_env import InputError

HOURS = pd.date_range("2024-01-29", periods=120, freq="h")
VALUES = np.arange(120.0) * 7 % 23 + 5
HOUR = pd.Timedelta(hours=1)


def table(changes, spell="%Y-%m-%d %H:%M", header="time_utc,MW"):
    """Rows of the known values, with `changes` to some by position; `{}` is the right time."""
    rows = (
        changes.get(n, "{},{value}").format(hour.strftime(spell), value=value)
        for n, (hour, value) in enumerate(zip(HOURS, VALUES, strict=True))
    )
    return [header, *rows]


def without(*positions):
    return np.where(np.isin(np.arange(len(VALUES)), positions), np.nan, VALUES)


BAD_ROWS = ["{},about 5", "{},inf", "{},2e9", "{},12,5", '{},"12']


@pytest.mark.parametrize("row", [*BAD_ROWS, "{0},1\n{0},2"])
def test_one_bad_row_is_a_gap_that_is_named(read, assert_hours, row):
    series = read(table({50: row}))
    assert_hours(series, HOURS[0], without(50))
    assert "line 52" in series.notes[0].lower()


@pytest.mark.parametrize("row", [*BAD_ROWS, "{0},1\n{0},2", "soon,5"])
def test_many_bad_rows_are_refused(read, row):
    with pytest.raises(InputError, match=r"(?i)line 12\b"):
        read(table(dict.fromkeys(range(10, 120, 10), row)))


@pytest.mark.parametrize("time", ["", "soon", "2024-01-32 02:00", "2042-01-31 02:00"])
def test_a_bad_time_between_good_ones_is_settled(read, assert_hours, time):
    series = read(table({50: time + ",{value}"}))
    assert_hours(series, HOURS[0], VALUES)
    assert "line 52" in series.notes[0]


def test_a_time_that_its_neighbours_leave_open_is_not_invented(read, assert_hours):
    assert_hours(read(table({50: "soon,5", 51: ""})), HOURS[0], without(50, 51))
    assert_hours(read(table({50: "Total,500"})), HOURS[0], without(50))
    assert_hours(read(table({0: "2014-01-29 00:00,5"})), HOURS[1], VALUES[1:])
    lines = table({})
    assert_hours(read([*lines[:51], lines[50], *lines[52:]]), HOURS[0], without(50))
    lines[20], lines[-1] = lines[-1], lines[20]
    assert_hours(read(lines), HOURS[0], VALUES)


def test_a_row_that_has_lost_a_cell_is_named(read):
    rows = dict.fromkeys(range(120), "{},{value},270")
    header = "time_utc,MW,Direction"
    assert "line 52" in read(table(rows | {50: "{},270"}, header=header), column="MW").notes[0]
    assert read(table(rows | {50: "{}"}, header=header), column="MW").notes == ()


def test_one_bad_period_number_does_not_shorten_the_periods(read, assert_hours):
    lines = [f"{t:%F},{t.hour + 1},{value}" for t, value in zip(HOURS, VALUES, strict=True)]
    lines[50] = lines[50].replace(",3,", ",48,")
    assert_hours(read(["Date,Period,MW", *lines], timezone="UTC"), HOURS[0], VALUES)


@pytest.mark.parametrize("slip", ["843,0", "78,0", "5,60"])
def test_one_bad_hour_or_minute_does_not_change_how_the_others_count(read, slip):
    times = pd.date_range(HOURS[0], periods=240, freq="30min")
    lines = [f"{t:%F},{t.hour},{t.minute},{n // 2}" for n, t in enumerate(times)]
    lines[20] = f"2024-01-29,{slip},10"
    series = read(["Date,Hour,Minute,MW", *lines], timezone="UTC").values
    assert series.index[0] == HOURS[0].tz_localize("UTC")
    np.testing.assert_array_equal(series, range(120))


@pytest.mark.parametrize("position", [0, 50, 119])
@pytest.mark.parametrize("offset", ["+00:00", "+02:00", ""])
def test_a_lone_offset_is_a_slip(read, assert_hours, position, offset):
    changes = dict.fromkeys(range(120), "{}+01:00,{value}") | {position: f"{{}}{offset},{{value}}"}
    series = read(table(changes, header="time,MW"))
    assert_hours(series, HOURS[0] - HOUR, VALUES)
    assert f"line {position + 2}" in series.notes[0]


def test_offsets_that_are_right_or_often_wrong_are_not_changed(read, assert_hours):
    right = dict.fromkeys(range(120), "{}+01:00,{value}")
    in_utc = right | {50: f"{HOURS[49]:%F %H:%M}Z,{{value}}"}
    assert_hours(read(table(in_utc, header="time,MW")), HOURS[0] - HOUR, VALUES)
    with pytest.raises(InputError, match=r"two values.*the zone that it states"):
        read(table(right | dict.fromkeys(range(50, 60), "{}Z,{value}"), header="time,MW"))


def test_a_lone_missing_offset_beside_a_second_clock(read, assert_hours):
    rows = (f"{t}{'Z' * (n != 50)},{t + HOUR} CET,{VALUES[n]}" for n, t in enumerate(HOURS))
    series = read(["Start,Time CET,MW", *rows], time_column="Start")
    assert_hours(series, HOURS[0], VALUES)
    assert "disagree" not in series.summary()


@pytest.mark.parametrize(("offset", "is_doubted"), [("Z", True), ("+01:00", False)])
def test_offsets_are_held_against_the_zone_in_the_name(read, offset, is_doubted):
    series = read(table({}, f"%Y-%m-%dT%H:%M{offset}", "Time (CET),MW"))
    assert ("names another zone" in series.summary()) == is_doubted


def spring(filler):
    """Three days in Paris, with a row for the hour that is skipped, unless `filler` is None."""
    times = pd.date_range("2024-03-30", periods=71, freq="h", tz="Europe/Paris")
    lines = [f"{time:%F %H:%M},{value}" for time, value in zip(times, VALUES, strict=False)]
    return [
        "Time,MW",
        *lines[:26],
        *[f"2024-03-31 02:00,{filler}"] * (filler is not None),
        *lines[26:],
    ]


@pytest.mark.parametrize("filler", [VALUES[25], VALUES[26], 0, None])
def test_a_filled_hour_is_dropped_and_never_passes_for_a_fixed_offset(read, assert_hours, filler):
    assert_hours(read(spring(filler), timezone="Europe/Paris"), "2024-03-29 23:00", VALUES[:71])
    assert "a season is an hour off" in read(spring(filler), timezone="UTC+1").summary()


def test_a_true_fixed_offset_is_advised_for_its_own_zone_and_not_doubted(read):
    lines = [line.replace("01-29", "03-10") for line in table({}, header="Time,MW")[:25]]
    with pytest.raises(InputError, match=r"remove its rows.*timezone='UTC-06:00'"):
        read(lines, timezone="America/Chicago")
    assert read(lines, timezone="UTC-06:00").notes == ()


def settlement(first, days, end_zone):
    """British periods beside their end time, which names no zone."""
    times = pd.date_range(first, periods=48 * days, freq="30min", tz="Europe/London")
    half = HOUR / 2
    ends = (times + half).tz_convert(end_zone)
    periods = (times - times.normalize()) // half + 1
    rows = zip(times.strftime("%F"), periods, ends.strftime("%FT%T"), strict=True)
    lines = [f"{day},{period},{end},{n // 2}" for n, (day, period, end) in enumerate(rows)]
    return ["settlementDate,settlementPeriod,endTime,MW", *lines], times[0].tz_convert(None)


@pytest.mark.parametrize("end_zone", ["UTC", "Europe/London"])
@pytest.mark.parametrize(("first", "days"), [("2024-07-01", 2), ("2024-03-10", 24)])
def test_periods_show_whether_a_time_is_in_utc(read, assert_hours, first, days, end_zone):
    lines, start = settlement(first, days, end_zone)
    series = read(lines, timezone="Europe/London")
    assert_hours(series, start, range(24 * days))
    assert ("agree only if" in series.summary()) == (end_zone == "UTC")
    assert "disagree" not in series.summary()


@pytest.mark.parametrize(
    ("header", "lead", "options", "is_doubted"),
    [
        ("Time UTC,Time CET", 1, {}, False),
        ("Time UTC,Time CET", 0, {}, True),
        ("Time UTC,Local", 5, {}, False),
        ("Time UTC,Local", 5, {"timezone": "Europe/Berlin"}, True),
        ("Od,Do", 1, {"timezone": "Europe/Warsaw", "time_column": "Od"}, False),
        ("Start,End", 3, {"timezone": "Europe/Berlin"}, True),
    ],
)
def test_two_times_are_held_against_each_other(read, header, lead, options, is_doubted):
    rows = (f"{hour},{hour + lead * HOUR},{hour.hour}" for hour in HOURS)
    summary = read([f"{header},MW", *rows], **options).summary()
    assert ("disagree" in summary) == is_doubted
    assert "agree only" not in summary


def test_a_twelve_hour_clock_is_named(read):
    with pytest.raises(InputError, match=r"^[^\n]*12-hour clock[^\n]*$"):
        read(table({}, "%Y-%m-%d,%I:%M:%S", "Date,Time,MW"), timezone="UTC")


def test_lone_zeros_and_impossible_speeds(read, assert_hours):
    high = dict.fromkeys(range(120), "{},9{value}")
    assert "1 lone zero" in read(table(high | {50: "{},0"})).summary()
    assert "lone zero" not in read(table(high | {50: "{},0", 51: "{},0"})).summary()
    assert "lone zero" not in read(table(high | {50: "{},0"}, header="time_utc,EUR/MWh")).summary()
    speeds = dict.fromkeys(range(120), "{},10")
    series = read(table(speeds | {50: "{},-3", 60: "{},70"}, header="time_utc,m/s"))
    assert_hours(series, HOURS[0], [1000] * 50 + [np.nan] + [1000] * 9 + [343_000] + [1000] * 59)
    assert "70 m/s is kept" in series.summary()
    tenths = table(dict.fromkeys(range(120), "{},51"), header="time_utc,m/s")
    assert "No site averages 51 m/s" in read(tenths).summary()
    assert "No site" not in read(tenths, unit="0.1 m/s").summary()


def test_the_small_exports(cli, shared_data, tmp_path):
    said = {
        "twelve_hour_clock.csv": "12-hour clock",
        "drop_out.csv": "lone zero",
        "tenths.csv": "tenths",
        "date_in_title.csv": "add a column",
    }
    for case in json.loads((shared_data / "small" / "expected.json").read_text()):
        path, out = shared_data / "small" / case["file"], tmp_path / case["file"]
        _, printed = cli("import", path, *shlex.split(case["flags"]), "--out", out)
        if case["hours"] is None:
            assert said[case["file"]] in printed
            continue
        written = pd.read_csv(out)
        assert [time[:13] for time in written.time_utc] == list(case["hours"])
        np.testing.assert_allclose(written.value, np.array(list(case["hours"].values()), float))
