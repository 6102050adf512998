"""Sums of turbines, several files, archives, JSON and Parquet."""

import gzip
import importlib.util
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

from wind_storage_env import InputError, import_series
from wind_storage_env.data.importer import unpacking

FIRST, NAN = "2024-01-31", np.nan
PLAIN = "time_utc,MW\n2024-01-31 00:00,1.5\n2024-01-31 01:00,2.5\n"
RECORDS = [
    {
        "Minutes60UTC": f"2024-01-31T0{n}:00:00",
        "Minutes60DK": f"2024-01-31T0{n + 1}:00:00",
        "MW": mw,
    }
    for n, mw in ((1, 2.5), (0, 1.5))
]


def turbine(name, power, first=FIRST, periods=18):
    times = pd.date_range(first, periods=periods, freq="10min")
    return pd.DataFrame({"time_utc": times, "Turbine": name, "kW": power})


@pytest.mark.parametrize("names", [("T1", "T2"), (7, 8)])
def test_a_farm_is_the_sum_of_its_turbines(assert_hours, names):
    one, other = turbine(names[0], 1000), turbine(names[1], 500).drop([0, 6, 7, 8, 9])
    farm = pd.concat([one, other, turbine("Total", 1500)]).sort_values("time_utc")
    series = import_series(farm, sum="turbine")
    assert_hours(series, FIRST, [1.5, NAN, 1.5])
    assert f"Most often that is '{names[1]}'" in series.summary()
    with pytest.raises(InputError, match="add them up with sum"):
        import_series(pd.concat([one, other]))


def test_a_mistyped_name_is_no_turbine(assert_hours):
    farm = pd.concat([turbine(name, 500, periods=30) for name in ("T1", "T2")], ignore_index=True)
    farm.loc[3, "Turbine"] = "Tl"
    series = import_series(farm, sum="Turbine")
    assert_hours(series, FIRST, [1] * 5)
    assert "'Tl'" in series.notes[0]


@pytest.mark.parametrize(("third", "is_doubted"), [(1470, True), (1000, False)])
def test_a_total_under_another_name_is_pointed_out(third, is_doubted):
    farm = pd.concat([turbine("A", 1000), turbine("B", 500), turbine("Park", third)])
    assert ("counted twice" in import_series(farm, sum="Turbine").summary()) == is_doubted


def test_turbines_are_added_across_a_clock_change(assert_hours):
    times = pd.date_range("2024-10-27", periods=6, freq="h", tz="Europe/Berlin")
    farm = pd.DataFrame({"Zeit": times.tz_localize(None).repeat(2), "WEA": ["A", "B"] * 6})
    series = import_series(farm.assign(MW=range(12)), sum="WEA", timezone="Europe/Berlin")
    assert_hours(series, "2024-10-26 22:00", [1, 5, 9, 13, 17, 21])


def test_what_cannot_be_added_is_refused():
    farm = pd.concat([turbine("A", range(18)), turbine("B", range(18, 36))])
    with pytest.raises(InputError, match="adds up power or energy"):
        import_series(farm, sum="Turbine", unit="m/s")
    with pytest.raises(InputError, match=r"as in where=\{'Turbine': 'A'\}\.$"):
        import_series(farm.rename(columns={"kW": "m/s"}))
    with pytest.raises(InputError, match="names each row's turbine"):
        import_series(farm, sum="kW")
    with pytest.raises(InputError, match="in all of the series"):
        import_series([turbine("A", 1), turbine("B", 1, "2024-03-01")], sum="Turbine")


def test_files_of_one_series_are_each_read_in_their_own_way(write, assert_hours):
    late = ["Time zone: UTC+1", "Zeit;MW", "31.01.2024 02:00;2,5", "31.01.2024 03:00;4"]
    paths = [write(late, "late.csv"), write(PLAIN, "early.csv")]
    assert_hours(import_series(paths), FIRST, [1.5, 2.5, 4])
    with pytest.raises(InputError, match="units differ"):
        import_series([paths[0], write(PLAIN.replace("MW", "kW"))])


def test_files_for_the_same_hours_are_added_only_when_asked(assert_hours):
    frames = [turbine("A", 1000), turbine("B", 500)]
    with pytest.raises(InputError, match=r"DataFrame 1 row 0.*DataFrame 2 row 0.*sum='file'"):
        import_series(frames)
    assert_hours(import_series(frames, sum="file"), FIRST, [1.5] * 3)
    with pytest.raises(InputError, match=r"do not overlap\.$"):
        import_series(frames, unit="EUR/MWh")


def test_a_file_of_one_row_does_not_pass_for_an_hour_in_silence():
    frames = [turbine("A", 1000), turbine("A", 500, "2024-01-31 03:00", periods=1)]
    assert "DataFrame 2 has only one row" in import_series(frames).summary()


def test_fifty_turbines_do_not_give_fifty_notes():
    farm = pd.concat(turbine(n, 100, periods=60).drop(range(1, 6 * n, 6)) for n in range(1, 9))
    assert len(import_series(farm, sum="Turbine").notes) == 2


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def parquet(frame):
    pytest.importorskip("pyarrow")
    return frame.to_parquet()


FORMATS = {
    "gzip": lambda: gzip.compress(PLAIN.encode("utf-16")),
    "zip": lambda: zipped(**{"README.txt": "Hello", "__MACOSX/._a": "", "a/b.csv": PLAIN}),
    "records": lambda: json.dumps(RECORDS, indent=1),
    "lines": lambda: "\n".join(map(json.dumps, RECORDS)),
    "reply": lambda: json.dumps({"n": 2, "fields": [{"id": "MW"}], "result": {"rows": RECORDS}}),
    "wrapped": lambda: json.dumps([{"type": "wind", "attributes": {"values": RECORDS}}]),
    "zipped reply": lambda: zipped(reply=json.dumps({"records": RECORDS})),
    "nested": lambda: json.dumps(
        {
            "unit": "kW",
            "data": [{"t": r["Minutes60UTC"] + "Z", "v": {"a": r["MW"] * 1e3}} for r in RECORDS],
        }
    ),
    "parquet": lambda: parquet(pd.read_csv(io.StringIO(PLAIN), parse_dates=[0], index_col=0)),
    "parquet of text": lambda: parquet(pd.DataFrame(RECORDS).astype(str)),
}


@pytest.mark.parametrize("content", FORMATS.values(), ids=FORMATS)
def test_formats(read, assert_hours, content):
    assert_hours(read(content()), FIRST, [1.5, 2.5])


def test_a_reply_with_a_list_for_each_area_needs_a_choice(read, assert_hours):
    other = [record | {"MW": 9} for record in RECORDS]
    reply = json.dumps({"DK1": RECORDS, "DK2": other})
    with pytest.raises(InputError, match="'sheet' has 'DK1', 'DK2'"):
        read(reply)
    assert_hours(read(reply, where={"sheet": "DK2"}), FIRST, [9, 9])


def test_a_unit_in_a_reply_holds_for_its_own_list_only(read, assert_hours):
    rows = [{"time_utc": f"{FIRST} 00:00", "value": 500}]
    reply = json.dumps({"A": {"unit": "kW", "rows": rows}, "B": {"rows": rows}})
    assert_hours(read(reply, where={"sheet": "A.rows"}), FIRST, [0.5])
    with pytest.raises(InputError, match="does not say its unit"):
        read(reply, where={"sheet": "B.rows"})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: zipped(a=PLAIN, b=PLAIN), "'a', 'b', and not of one table"),
        (lambda: gzip.compress(PLAIN.encode())[:-9], "cut short"),
        (lambda: gzip.compress(gzip.compress(gzip.compress(b"a"))), "within archives"),
        (lambda: gzip.compress(bytes(200_000)), "when unpacked; the limit"),
        (lambda: zipped(a=bytes(200_000)), "when unpacked; the limit"),
        (lambda: parquet(pd.DataFrame({"a": np.zeros(50_000)})), "when unpacked; the limit"),
        (lambda: parquet(pd.DataFrame(RECORDS))[:-20], "cut short"),
        (lambda: json.dumps(RECORDS)[:-5], "not valid JSON"),
        (lambda: "[" * 50_000, "not valid JSON"),
    ],
)
def test_bad_archives_and_replies_are_refused(read, monkeypatch, content, cause):
    monkeypatch.setattr(unpacking, "MAX_BYTES", 100_000)
    with pytest.raises(InputError, match=cause):
        read(content())


def test_parquet_names_its_extra(read, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"wind-storage-env\[parquet\]"):
        read(b"PAR1 and so on")
