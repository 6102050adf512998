import datetime
import zipfile

import openpyxl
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
