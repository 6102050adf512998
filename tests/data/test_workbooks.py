import datetime
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from wind_storage_env import InputError
from wind_storage_env.data.importer import import_series, unpacking

DAY = datetime.datetime(2024, 1, 31)


@pytest.fixture
def book(tmp_path):
    def save(hidden=(), **sheets):
        made = openpyxl.Workbook()
        made.remove(made.active)
        for name, rows in sheets.items():
            sheet = made.create_sheet(name)
            sheet.sheet_state = "hidden" if name in hidden else "visible"
            for row in rows:
                sheet.append(row)
        made.save(tmp_path / "export.xlsx")
        return tmp_path / "export.xlsx"

    return save


def table(values, first=0, name="Wind (MW)"):
    hours = (DAY + datetime.timedelta(hours=first + n) for n in range(len(values)))
    return [["Time (UTC)", name], *map(list, zip(hours, values, strict=True))]


def test_typed_cells_are_never_in_doubt(book, assert_hours):
    path = book(data=table([1.234, 987, "2,5", "#N/A", 1e-7]))
    assert_hours(import_series(path), "2024-01-31", [1.234, 987, 2.5, float("nan"), 1e-7])


def test_sheets_are_joined_by_name_and_others_left_out(book, assert_hours):
    path = book(
        cover=[["Report"], ["Made", DAY], ["Turbines", 12]],
        late=[row[::-1] for row in table([3, 4], first=2)],
        early=[["Title"], [], *table([1, 2])],
        draft=table([9, 9]),
        empty=[],
        hidden=["draft"],
    )
    series = import_series(path)
    assert_hours(series, "2024-01-31", [1, 2, 3, 4])
    assert "'cover', 'draft', 'empty'" in series.notes[0]


def test_sheets_for_the_same_hours_need_a_choice(book, assert_hours):
    path = book(North=table([1, 2]), South=table([3, 4]))
    with pytest.raises(InputError, match="'sheet' has 'North', 'South'"):
        import_series(path)
    assert_hours(import_series(path, where={"Sheet": "south"}), "2024-01-31", [3, 4])


def test_sheets_with_different_tables_are_chosen_by_column(book, assert_hours):
    path = book(wind=table([1, 2]), prices=table([30, 40], name="EUR/MWh"))
    with pytest.raises(InputError, match="different tables"):
        import_series(path)
    assert_hours(import_series(path, column="EUR"), "2024-01-31", [30, 40])


def fuel_mix(first, minutes, spell, repeated):
    """Two days of a sheet with a row for each day and fuel, and the wind's true MWh by start."""
    step, last = pd.Timedelta(minutes=minutes), pd.Timestamp(first) + pd.Timedelta(days=2)
    starts = pd.date_range(first, last, freq=step, tz="America/Chicago", inclusive="left")
    wind = pd.Series(np.arange(len(starts)) * 7.0 % 23 + 1, starts)
    names, days = [spell((DAY + step * n).time()) for n in range(1, 1440 // minutes + 1)], {}
    for start, value in wind.items():
        end = (start.tz_localize(None) + step).time()
        cells = days.setdefault(start.date(), {})
        name = repeated(end) if spell(end) in cells else spell(end)
        names += [name] * (name not in names)
        cells[name] = value
    rows = [
        [day, fuel, sum(cells.values()), *(cells.get(n) and cells[n] + more for n in names)]
        for day, cells in days.items()
        for fuel, more in (("Coal", 100), ("Wind", 0))
    ]
    return [["Date", "Fuel", "Total", *names], *rows], wind


@pytest.mark.parametrize(
    ("minutes", "spell", "repeated"),
    [
        (15, lambda end: f"{end.hour}:{end:%M}", lambda end: f"{end:%H:%M} (DST)"),
        (15, lambda end: end, lambda end: f"{end:%H:%M} (DST)"),
        (60, lambda end: f"HE{end.hour or 24}", lambda end: f"HE{end.hour}*"),
    ],
)
def test_a_sheet_a_month_is_joined_through_both_clock_changes(book, minutes, spell, repeated):
    firsts = {"Mar": "2024-03-09", "Oct": "2024-10-30", "Nov": "2024-11-02", "Dec": "2024-12-01"}
    made = {name: fuel_mix(first, minutes, spell, repeated) for name, first in firsts.items()}
    path = book(
        Summary=[["Fuel", "Mar", "Oct"], ["Coal", 1, 2], ["Wind", 3, 4]],
        **{name: rows for name, (rows, _) in made.items()},
        Load=table([5, 6]),
    )
    series = import_series(path, where={"Fuel": "Wind"}, timezone="America/Chicago", unit="MWh")

    wind = pd.concat(wind for _, wind in made.values()).tz_convert("UTC")
    assert series.values.dropna().to_dict() == wind.groupby(wind.index.floor("h")).sum().to_dict()
    assert "'Summary', 'Load'" in series.notes[0]
    assert "repeating" not in series.summary()


def test_sheets_with_other_times_of_day_are_not_joined(book):
    hourly, finer = (fuel_mix(f"2024-0{n}-01", 60 // n, str, str)[0] for n in (1, 2))
    with pytest.raises(InputError, match="different tables"):
        import_series(book(Jan=hourly, Feb=finer), where={"Fuel": "Wind"})


@pytest.mark.parametrize("midnight", [datetime.timedelta(days=1), datetime.time(0)])
def test_merged_dates_and_time_cells_to_midnight(book, assert_hours, midnight):
    clocks = [*(datetime.time(hour) for hour in range(1, 24)), midnight]
    rows = [[None if n else DAY, clock, n % 5] for n, clock in enumerate(clocks)]
    path = book(data=[["Date", "Time", "MW"], *rows])
    assert_hours(import_series(path, timezone="UTC"), "2024-01-31", [n % 5 for n in range(24)])


def test_errors_name_the_sheet_and_the_row(book):
    with pytest.raises(InputError, match="sheet 'data', row 5"):
        import_series(book(data=[[], [], *table([1, "about 2", 3])]))


def test_one_stray_cell_cannot_exhaust_memory(book):
    made = openpyxl.load_workbook(path := book(data=table([1, 2])))
    made.active["XFD1000000"] = 1
    made.save(path)
    with pytest.raises(InputError, match="cells in one sheet's range; the limit"):
        import_series(path)


def test_the_unpacked_size_is_limited(book, monkeypatch):
    path = book(data=table([1, 2]))
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(2_000_000))
    monkeypatch.setattr(unpacking, "MAX_BYTES", 1_000_000)
    with pytest.raises(InputError, match="bytes when unpacked"):
        import_series(path)
