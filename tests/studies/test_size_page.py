import html

import pandas as pd
import pytest
from studies.peaky import LOSSLESS, REPLAY, peaky

from wind_storage_env import size_storage
from wind_storage_env.report.study_files import write_sizing


@pytest.fixture(scope="module")
def sizing():
    """2 MWh a day earn 190, but 90 from March 2023 to February 2024, and 10 in June 2023."""
    data = peaky(456, start="2023-01-01")
    dear = data.price > 20
    times = data.index
    data.loc[dear & (times >= "2023-03-01") & (times < "2024-03-01"), "price"] = 70.0
    data.loc[dear & (times.month == 6), "price"] = 30.0
    data.loc[dear & (times.normalize() == pd.Timestamp("2024-03-10", tz="UTC")), "price"] = 5025.0
    data = data.rename(columns={"price": "price_gbp_mwh"})
    return size_storage(REPLAY, data=data, powers=[1], hours=[2], cost=6000, storage=LOSSLESS)


def number(cell):
    return float(cell.replace(",", ""))


def test_the_downside(sizing):
    downside = sizing.summary()[2]
    month, year = downside.rows
    assert (month[1], year[1]) == ("2023-06", "2023-03-01 to 2024-02-29")
    assert number(month[2]) == pytest.approx(10 * 365 / 12, rel=0.05)
    assert number(month[3]) == pytest.approx(number(month[2]) - 1000, abs=1)
    assert number(year[2]) == pytest.approx(335 * 90 + 30 * 10, rel=0.01)
    share = (10_000 + 4 * 190) / (89 * 190 + 10_000 + 336 * 90 + 30 * 10)
    assert "(5 of 456)" in downside.verdict
    assert number(downside.verdict.split()[-4][:-1]) == pytest.approx(100 * share, abs=0.3)


def test_a_site_that_exports_more_than_its_farm_gets_a_warning(sizing):
    assert "exports up to" not in sizing.table().to_text()
    size = {"data": peaky(12), "powers": [7], "hours": [2], "cost": 1, "storage": LOSSLESS}
    notes = size_storage(REPLAY, **size).summary()[0].notes
    assert any("up to 7 MW, and more than the farm's peak of 4 MW in 24 " in one for one in notes)
    limited = size_storage(REPLAY, grid={"export_power": 6}, **size)
    assert "exports up to" not in limited.table().to_text()


def test_the_page_and_a_benchmark_s_do_not_mix(sizing, tmp_path):
    report, own = tmp_path / "report.html", tmp_path / "size.html"
    write_sizing(sizing, tmp_path, "svg", command="size <b>.csv")
    page = own.read_text("utf-8")
    assert report.read_text("utf-8") == page
    assert "<b>" not in page
    order = ["GBP per MWh a year, the best size", "<img", "--grid-charging", "contracts for diff"]
    places = [html.unescape(page).index(words) for words in (*order, "Worst month")]
    assert places == sorted(places)

    write_sizing(sizing, tmp_path, "svg", command="again")
    assert "again</code>" in report.read_text("utf-8")
    report.write_text("A benchmark's page")
    assert report not in write_sizing(sizing, tmp_path, "svg")
    assert report.read_text() == "A benchmark's page"


def test_what_the_gain_is_compared_with(tmp_path):
    # The farm sells 56 MWh a day at 20. The battery shifts 4 MWh, as hindsight would.
    sizing = size_storage(REPLAY, data=peaky(40), powers=[2], hours=[2], cost=1, storage=LOSSLESS)
    write_sizing(sizing, tmp_path, "svg")
    row = pd.read_csv(tmp_path / "size.csv").iloc[0]
    expected = [56 * 20 * 365, 4 * 95 * 365 / 2000, 1]
    found = row[["revenue_without_battery", "gain_per_kw", "share_of_hindsight"]].tolist()
    assert found == pytest.approx(expected, rel=0.01)
    for words in (f"earns {found[0]:,.0f} a year", f"{found[1]:.1f} per kW", "100% of the gain"):
        assert words in (tmp_path / "size.html").read_text("utf-8")


def test_the_repr_is_the_finding_alone(sizing):
    assert "the best size is" in repr(sizing)
    assert "per kW" not in repr(sizing)
    assert len(repr(sizing).splitlines()) < 20
