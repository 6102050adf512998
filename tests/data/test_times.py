"""Spellings of dates and times. Clock changes have a file of their own."""

import numpy as np
import pandas as pd
import pytest

from wind_storage_env import InputError

HOURS = pd.date_range("2024-01-30", periods=48, freq="h")
VALUES = np.arange(48.0) * 7 % 13
NEXT = pd.Timedelta(hours=1)


def lines(header, spell, hours=HOURS, values=VALUES):
    spelled = (hour.strftime(spell) if isinstance(spell, str) else spell(hour) for hour in hours)
    return [
        f"{header};MW",
        *(f"{time};{value}" for time, value in zip(spelled, values, strict=True)),
    ]


SPELLINGS = [
    *(
        ("Time", spelling)
        for spelling in (
            "%Y-%m-%dT%H:%M:%S.000",
            "%Y/%m/%d %H:%M",
            "%d.%m.%Y %H.%M",
            "%d.%m.%y, %H:%M Uhr",
            "%d %m %Y %H:%M",
            "%m/%d/%Y %I:%M:%S %p",
            "%m/%d/%y %I %p",
            "%y-%m-%d %H:%M",
            "%d-%b-%y %H:%M",
            "%d%b%Y:%H:%M:%S",
            "%a, %d %b %Y %H:%M:%S",
            "%B %d, %Y at %I:%M %p",
            "%d janvier %Y %Hh%M",
            "%Y年%m月%d日 %H:%M",
            "%H:%M %d/%m/%Y",
            "%Y%m%d%H",
            "%Y%m%d%H%M",
            "%Y%m%d:%H%M",
            "%Y%m%dT%H%M%S",
        )
    ),
    ("Time", lambda t: f"{t.month}/{t.day}/{t.year} {t.hour}:00"),
    ("Time", lambda t: f"{t:%Y-%m-%d %H:%M}".removesuffix(" 00:00")),
    ("Time", lambda t: f"{45321 + (t - HOURS[0]) / pd.Timedelta(days=1):.5f}"),
    ("Time", lambda t: int(t.timestamp())),
    ("Time", lambda t: int(t.timestamp() * 1000)),
    ("MTU", lambda t: f"{t:%d.%m.%Y %H:%M} - {t + NEXT:%d.%m.%Y %H:%M}"),
    ("MTU", lambda t: f"{t:%Y-%m-%dT%H:%MZ}/{t + NEXT:%Y-%m-%dT%H:%MZ}"),
    ("MTU", lambda t: f"{t:%Y-%m-%d %H:%M}-{t + NEXT:%H:%M}"),
    ("MTU", lambda t: f"{t:%Y-%m-%d %H:%M} – {t.hour + 1}:00"),
    ("Time", lambda t: f"{t:%Y-%m-%d} {t.hour + 1:02}:00"),
    ("Interval End", lambda t: f"{t + NEXT:%Y-%m-%d %H:%M}"),
    ("End;Start", lambda t: f"{t + NEXT};{t}"),
    ("Updated;Time", lambda t: f"{t + 30 * NEXT};{t}"),
    ("Date;Time", "%d/%m/%Y;%H:%M"),
    ("Date;Time", "%Y%m%d;%H%M"),
    ("Date;Hour", "%m/%d/%Y 12:00:00 AM;%H"),
    ("Date;Time", lambda t: f"{t:%Y-%m-%d};{t.hour / 24:.6f}"),
    ("Date;Hour", lambda t: f"{t:%Y-%m-%d};{t.hour + 1}"),
    ("Date;Hour", lambda t: f"{t:%Y-%m-%d};{t.hour + 1}.0"),
    ("Date;HE", lambda t: f"{t:%Y-%m-%d};HE{t.hour + 1:02}"),
    ("Date;Hours", lambda t: f"{t:%d-%m-%Y};{t:%H}\u00a0-\u00a0{t + NEXT:%H}"),
    ("Datum;von;bis", lambda t: f"{t:%d.%m.%Y;%H:%M};{t + NEXT:%H:%M}"),
    ("Date;Period", lambda t: f"{t:%Y-%m-%d};{t.hour + 1}"),
    ("YEAR;MO;DY;HR", "%Y;%m;%d;%H"),
    ("Year;Month;Day;Hour;Minute", "%Y;%b;%d;%H;30"),
    ("Year;Month;Day;Hour", lambda t: f"{t:%Y;%m;%d};{t.hour + 1}"),
]


@pytest.mark.parametrize(("header", "spell"), SPELLINGS, ids=[lines(*s)[1] for s in SPELLINGS])
def test_spellings(read, assert_hours, header, spell):
    assert_hours(read(lines(header, spell), timezone="UTC"), "2024-01-30", VALUES)


@pytest.mark.parametrize(
    ("above", "header", "suffix", "first"),
    [
        ("", "Time", "+05:00", "2024-01-29 19:00"),
        ("", "Time", "-0600", "2024-01-30 06:00"),
        ("", "Time", "-01:00", "2024-01-30 01:00"),
        ("", "Time", " UTC+2", "2024-01-29 22:00"),
        ("", "Time", " EST", "2024-01-30 05:00"),
        ("", "Time", " Europe/Helsinki", "2024-01-29 22:00"),
        ("", "Time;Time Zone", ";PST", "2024-01-30 08:00"),
        ("", "Time (UTC+10)", "", "2024-01-29 14:00"),
        ("", "Time [America/New_York]", "", "2024-01-30 05:00"),
        ("", "datetime_ept", "", "2024-01-30 05:00"),
        ("", "hourutc", "", "2024-01-30 00:00"),
        ("# Time zone: Europe/Berlin", "Time", "", "2024-01-29 23:00"),
        ("All times are in JST", "Time", "", "2024-01-29 15:00"),
        ("Site Timezone;-6;Data Timezone;0", "Time", "", "2024-01-30 00:00"),
        ("latitude;utc_offset_seconds\n52.5;7200\n", "Time", "", "2024-01-29 22:00"),
    ],
)
def test_zones_that_the_file_states(read, assert_hours, above, header, suffix, first):
    assert_hours(read([above, *lines(header, "%Y-%m-%d %H:%M" + suffix)]), first, VALUES)


def test_utc_is_preferred_to_local_time_and_to_the_option(read, assert_hours):
    series = read(lines("Local;TimeUTC", lambda t: f"{t + NEXT};{t}"), timezone="Europe/Berlin")
    assert_hours(series, "2024-01-30", VALUES)
    assert "timezone was not needed" in series.summary()


def test_the_option_overrides_a_local_zone_and_says_so(read, assert_hours):
    series = read(lines("Time (CET)", str), timezone="UTC+3")
    assert_hours(series, "2024-01-29 21:00", VALUES)
    assert "although the file says" in series.summary()


@pytest.mark.parametrize("above", ["", "Exported 2024-02-02 10:00 UTC", "Site time zone: -6"])
def test_no_zone_is_guessed(read, above):
    with pytest.raises(InputError, match=r"which zone.*timezone='UTC'"):
        read([above, *lines("Time", str)])


def test_a_mistyped_zone_gets_a_suggestion(read):
    with pytest.raises(InputError, match="Did you mean Europe/Copenhagen"):
        read(lines("Time", str), timezone="Copenhagn")


def test_day_or_month_first(read, assert_hours):
    early = lines("Time UTC", "%d/%m/%Y %H:%M", HOURS + pd.Timedelta(days=4))
    with pytest.raises(InputError, match=r"date_order='dmy'.*2024-02-03.*'mdy'.*2024-03-02"):
        read(early)
    assert_hours(read(early, date_order="dmy"), "2024-02-03", VALUES)
    assert_hours(read(early[:25], date_order="mdy"), "2024-03-02", VALUES[:24])
    assert_hours(read([line.replace("/", ".") for line in early]), "2024-02-03", VALUES)
    with pytest.raises(InputError, match=r"'30/01/2024 00:00'.*Check date_order='mdy'"):
        read(lines("Time UTC", "%d/%m/%Y %H:%M"), date_order="mdy")


def test_dates_that_a_spreadsheet_half_swapped_are_refused(read):
    def spell(time):
        return time.strftime("%d/%m/%Y %H:%M" if time.day > 12 else "%Y-%d-%m %H:%M")

    with pytest.raises(InputError, match="swapped day and month"):
        read(lines("Time UTC", spell, HOURS + pd.Timedelta(days=13)))


def test_stamps_that_look_like_ends_need_a_choice(read, assert_hours):
    shifted = lines("Time (UTC)", str, HOURS + NEXT)
    with pytest.raises(InputError, match="stamps='end' or stamps='start'"):
        read(shifted)
    assert_hours(read(shifted, stamps="end"), "2024-01-30", VALUES)
    assert_hours(read(shifted, stamps="start"), "2024-01-30 01:00", VALUES)
    with pytest.raises(InputError, match="the file says"):
        read(["Stamps mark the end of the interval", *lines("Time (UTC)", str)])


def test_a_range_is_never_taken_as_an_end(read, assert_hours):
    series = read(lines("UTC", lambda t: f"{t} - {t + NEXT}"), stamps="end")
    assert_hours(series, "2024-01-30", VALUES)
    assert "stamps='end' is not used, because each cell is a range" in series.summary()


def test_a_local_date_is_not_joined_to_a_utc_time_of_day(read, assert_hours):
    table = lines("Date;UTC Time;Time", lambda t: f"{t:%Y-%m-%d};{t - NEXT:%H:%M};{t:%H:%M}")
    assert_hours(read(table, timezone="UTC+1"), "2024-01-29 23:00", VALUES)


def test_two_unexplained_time_columns_need_a_choice(read, assert_hours):
    both = lines("A;B", lambda t: f"{t + 5 * NEXT};{t}")
    with pytest.raises(InputError, match=r"'A', 'B'.*time_column="):
        read(both, timezone="UTC")
    assert_hours(read(both, timezone="UTC", time_column="B"), "2024-01-30", VALUES)


@pytest.mark.parametrize(
    ("header", "step", "spell"),
    [
        ("Date;Settlement Period", 30, lambda t: f"{t.hour * 2 + t.minute // 30 + 1}"),
        ("Date;Time Period", 15, lambda t: f"{t.hour * 4 + t.minute // 15 + 1}"),
        ("Date;Delivery Hour;Interval", 15, lambda t: f"{t.hour + 1};{t.minute // 15 + 1}"),
        ("Date;Hour;Minute", 10, lambda t: f"{t.hour};{t.minute}"),
        ("Date;Hour Ending;Minute", 5, lambda t: f"{t.hour + 1};{t.minute + 5}"),
    ],
)
def test_numbered_parts_of_an_hour(read, assert_hours, header, step, spell):
    times = pd.date_range("2024-01-30", periods=48 * 60 // step, freq=f"{step}min")
    values = np.arange(len(times)) * 7.0 % 13
    series = read(
        lines(header, lambda t: f"{t:%Y-%m-%d};{spell(t)}", times, values), timezone="UTC"
    )
    assert_hours(series, "2024-01-30", values.reshape(48, -1).mean(axis=1))
