"""Encodings, separators, and whatever stands around the table."""

import bz2

import numpy as np
import pytest

from wind_storage_env import InputError
from wind_storage_env.data.importer import import_series

HEADER = "time_utc,wind_mw"
ROWS = ["2024-01-31 00:00,1.5", "2024-01-31 01:00,2.5", "2024-01-31 02:00,4"]
PLAIN = "\n".join([HEADER, *ROWS]) + "\n"
RESAVED = {
    "semicolons": PLAIN.replace(",", ";").replace(".", ","),
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", " | "),
    "spaces": PLAIN.replace(" ", "T").replace(",", "   "),
    "windows line ends": PLAIN.replace("\n", "\r\n") + "\x1a",
    "old mac line ends": PLAIN.replace("\n", "\r"),
    "capitals": PLAIN.upper(),
    "quotes": '"' + PLAIN.strip().replace(",", '", "').replace("\n", '"\n"') + '"',
    "trailing separators": PLAIN.replace("\n", ",,\n") + ",,,\n",
    "empty rows": "\n \n" + PLAIN.replace("\n", "\n\n"),
    "separator line": "sep=;\n" + PLAIN.replace(",", ";"),
    "title": "Output; all turbines, hourly\n\n" + PLAIN,
    "metadata": "Site,7\nExported,2024-02-01 10:00\n2024-02-01\nCapacity,12.5\n" + PLAIN,
    "commented names": "# made by a logger\n# " + PLAIN,
    "comments among rows": [HEADER, "# checked", ROWS[0], "# a note, 5, 6", *ROWS[1:]],
    "repeated header": [HEADER, ROWS[0], HEADER, *ROWS[1:]],
    "footers": [HEADER, *ROWS, "Total,8", "", "Source: the operator, 2024, all rights reserved"],
    "row of units": ["Time,Wind", "UTC,MW", *ROWS],
    "units under a blank": ["time_utc,Wind", ",[MW]", *ROWS],
    "logger header": ["TOA5,mast,CR1000,1", "TIMESTAMP UTC,Power", "TS,MW", ",Avg", *ROWS],
    "unit in metadata": ["Unit:,MW", "Time zone:,UTC", "", "Time,Output", *ROWS],
    "remarks": ["# time in UTC, electricity in MW", "time,electricity", *ROWS],
    "column of units": ["time_utc,value,Unit", *(row + ",MW" for row in ROWS)],
    "row numbers": [",time_utc,wind_mw", *(f"{n},{row}" for n, row in enumerate(ROWS))],
    "bars inside quotes": [f'"{row}","BZN|DK1"'.replace(",", '","', 1) for row in [HEADER, *ROWS]],
    "descending": [HEADER, *ROWS[::-1]],
    "rows twice": [HEADER, *ROWS, *ROWS[1:]],
    "time last": [",".join(row.split(",")[::-1]) for row in [HEADER, *ROWS]],
}


@pytest.mark.parametrize("content", RESAVED.values(), ids=RESAVED)
def test_resavings_give_the_same_hours(read, assert_hours, content):
    assert_hours(read(content), "2024-01-31", [1.5, 2.5, 4])


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((codec, "Møn") for codec in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        ("cp1251", "Выработка ветровой электростанции"),
        ("cp932", "風力発電の出力です"),
    ],
)
def test_names_survive_the_encoding(write, encoding, name):
    path = write(PLAIN.replace("wind_mw", f"{name} (MW)"), encoding=encoding)
    assert import_series(path).values.name == f"{name} (MW)"


def test_a_code_page_can_be_named(write):
    path = write(PLAIN.replace("wind", "Łódź"), encoding="cp1250")
    assert import_series(path, encoding="cp1250").values.name == "Łódź_mw"
    with pytest.raises(InputError, match="encoding is 'klingon'"):
        import_series(path, encoding="klingon")


def test_groups_above_repeated_names_tell_columns_apart(read, assert_hours):
    lines = [",North,,South,", "time_utc,MW,m/s,MW,m/s", "2024-01-31 00:00,1,2,3,4"]
    assert_hours(read(lines, column="South MW"), "2024-01-31", [3])


def test_a_file_without_names(read, assert_hours):
    assert_hours(read(ROWS, timezone="UTC", unit="MW"), "2024-01-31", [1.5, 2.5, 4])


def test_a_row_for_each_day(read, assert_hours):
    names = ",".join(f"HE {hour}" for hour in range(1, 25))
    values = np.arange(48.0) % 17
    rows = [
        f"2024-01-{30 + day},{','.join(map(str, hours))},{hours.sum()}"
        for day, hours in enumerate(values.reshape(2, 24))
    ]
    series = read([f"Date,{names},Total", *rows], timezone="UTC", unit="MW")
    assert_hours(series, "2024-01-30", values)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (HEADER, "No rows with a time"),
        ("<!DOCTYPE html><p>Log in</p>", "web page"),
        ('{"records": []}', "JSON"),
        (bz2.compress(PLAIN.encode()), "Unpack it"),
        (b"PK\x03\x04 cut short", "cannot be opened as a workbook"),
        (np.random.default_rng(0).bytes(5000), "table|dates"),
        (PLAIN.replace("2.5", "2,5"), "Line 3 has 3 cells under 2 names"),
        (PLAIN.replace("1.5", '"1.5'), "Line 2 opens a quote"),
        (PLAIN.replace("2024-01-31 01:00", "yesterday"), "'yesterday' .line 3"),
        (PLAIN.replace("01-31 02", "01-32 02"), "line 4.* is not a date"),
        (PLAIN.replace("2024-01-31 00:00", ""), "line 2.* is not a date"),
        ("a,b\n1,2\n3,4", "No column holds dates"),
        (PLAIN.replace("2024-01-31 00", "1904-01-31 00"), "limit is 100 years"),
        ("," * 2000 + "\n" + PLAIN, "2,001 columns; the limit"),
        (PLAIN + "\n" * 10_000_000, "lines; the limit is 10,000,000"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_missing_file_and_a_wrong_type(tmp_path):
    with pytest.raises(InputError, match=r"^Cannot read"):
        import_series(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="give a path or a DataFrame"):
        import_series([1, 2])
