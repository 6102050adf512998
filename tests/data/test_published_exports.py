"""Real downloads against answers that were worked out independently."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from wind_storage_env import InputError
from wind_storage_env.data.importer import import_series

# The options that each file cannot do without. Leaving out any one of them must stop the import.
NEEDED = {
    "entsoe_price_pl_2022.csv": "",
    "entsoe_generation_pl_2022.csv": "column",
    "smard_price_de_2024.csv": "column timezone",
    "smard_generation_de_2024_15min.csv": "column timezone",
    "energinet_elspot_dk1_dk2.csv": "column where",
    "pjm_wind_2025.csv": "",
    "ercot_dam_spp_2025.xlsx": "where timezone",
    "nyiso_dam_zone_20171105.csv": "column where timezone date_order",
    "aemo_price_sa1_200801_30min.csv": "column timezone stamps",
    "nrel_wtk_2012.csv": "column",
    "kaggle_scada_t1_2018.csv": "column timezone",
    "energinet_production_municipality706.csv": "column",
    "energinet_elspot_dk1.csv": "column",
}


@pytest.fixture(params=NEEDED)
def export(request, shared_data):
    answers = json.loads((shared_data / "exports" / "expected.json").read_text(encoding="utf-8"))
    (expected,) = (entry for entry in answers if entry["file"] == request.param)
    options = {
        "column": expected["value_column"],
        "where": expected["filter"],
        "timezone": expected["timezone"] or "UTC",
        "stamps": "end" if expected["convention"] == "end" else "start",
        "date_order": "mdy" if re.match("pjm|ercot|nyiso", request.param) else "dmy",
        "unit": expected["unit"],
    }
    needed = {name: options[name] for name in NEEDED[request.param].split()}
    return shared_data / "exports" / request.param, expected, options, needed


def test_period_and_mean_with_the_fewest_options_and_with_all(export):
    path, expected, options, needed = export
    series = import_series(path, **needed)

    for end, hour in zip(("first", "last"), series.values.index[[0, -1]], strict=True):
        stamp = expected[f"{end}_utc"] or expected[f"{end}_local"]
        assert hour == pd.to_datetime(stamp, utc=True).floor("h")
    rows, mean = re.search(r"Rows: +([\d,]+) .* mean (\S+)", series.summary()).groups()
    assert int(rows.replace(",", "")) == expected["rows"] - expected["nonexistent_dst_rows"]
    assert float(mean) == pytest.approx(expected["mean"], rel=1e-6)
    if expected["kind"] != "wind_speed":
        per_hour = {"kW": 1e-3, "MWh per 15 min (x4 for MW)": 4}.get(expected["unit"], 1)
        assert series.values.mean() == pytest.approx(expected["mean"] * per_hour, rel=2e-4)
    assert series.values.isna().any() == (expected["absent_intervals"] > 0)
    pd.testing.assert_series_equal(import_series(path, **options).values, series.values)


def test_one_run_names_every_option_that_is_needed(export, cli):
    path, _, _, needed = export
    # One month of the workbook leaves as much open as twelve.
    status, printed = cli("import", path, *["--where", "sheet=Jan"] * (path.suffix == ".xlsx"))

    assert status == (2 if needed else 0)
    if needed:
        named = {flag.replace("-", "_") for flag in re.findall(r"--([a-z-]+)", printed)}
        assert named == set(needed)


def slices_of(path, where, count):
    """Tables of a few hours to a day of an export, under its own header."""
    random = np.random.default_rng(0)
    if path.suffix == ".xlsx":
        rows = pd.concat(pd.read_excel(path, sheet_name=[0, 2, 10], engine="openpyxl").values())
        rows = rows[rows[list(where)].eq(pd.Series(where)).all(axis=1)]
        lines = rows.to_csv(index=False).encode().splitlines(keepends=True)
    else:
        lines = path.read_bytes().splitlines(keepends=True)
    top = 2 if "nrel" in path.name else 1
    head, lines = lines[:top], lines[top:]
    for _ in range(count):
        size = random.integers(4, 30) * (10 if "nyiso" in path.name else 1)
        first = random.integers(len(lines) - size)
        yield b"".join(head + lines[first : first + size])


@pytest.mark.long
def test_a_slice_has_the_times_of_the_whole_or_asks_or_names_its_assumption(export, write):
    path, _, options, needed = export
    whole, compared = import_series(path, **needed).values, 0
    fewest = {name: value for name, value in needed.items() if name != "stamps"}
    for content in slices_of(path, options["where"], 40):
        for given in (fewest, options):
            try:
                part = import_series(write(content), **given)
            except InputError as error:
                # Only the times are in question here, and not a unit or a slice without values.
                assert given is fewest or not re.search("stamps|time_column", str(error))
                continue
            # The first and the last hour may be cut.
            inner = part.values.iloc[1:-1].dropna()
            if np.allclose(inner, whole.reindex(inner.index)):
                compared += len(inner)
            else:
                assert given is fewest and options["stamps"] == "end", content
                assert "(assumed; if not, stamps='end')" in part.summary()
    assert compared > 40


@pytest.mark.parametrize("number", [0, 1], ids=["Alberta", "ERCOT's fuel mix"])
def test_north_american_layouts(cli, shared_data, tmp_path, number):
    folder = shared_data / "small" / "north_america"
    case = json.loads((folder / "expected.json").read_text(encoding="utf-8"))[number]
    cli("import", folder / case["file"], *case["flags"].split(), "--out", tmp_path / "clean.csv")
    found = pd.read_csv(tmp_path / "clean.csv", dtype={"value": float}).dropna(ignore_index=True)
    pd.testing.assert_frame_equal(found, pd.read_csv(folder / case["right"]))
