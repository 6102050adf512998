import csv

import numpy as np
import pandas as pd
import pytest
from studies.peaky import LOSSLESS, REPLAY, peaky

from wind_storage_env import InputError, Scenario, benchmark, size_storage
from wind_storage_env.data.fitting.market_fit import estimate_market


def test_the_best_size_is_found_where_it_is_known():
    # A shifted MWh earns 95 · 365 = 34,675 a year, and costs 10,000 + 20,000 / 2.
    costs = {"cost": 10_000, "power_cost": 20_000, "storage": LOSSLESS}
    sizing = size_storage(REPLAY, data=peaky(24), powers=[7, 14, 28, 56], **costs)
    best = sizing.best
    assert (best.power, best.capacity) == (28, 56)
    assert sizing.gain(best).value == pytest.approx(56 * 34_675, rel=0.01)
    assert sizing.net_value(best) == pytest.approx(56 * 14_675, rel=0.03)
    parts = sizing.parts(best)
    assert parts["shifting"] == pytest.approx(56 * 100 * 365, rel=0.01)
    assert parts["wear"] == pytest.approx(-56 * 5 * 365, rel=0.01)
    assert parts["cycles"] == pytest.approx(365, rel=0.01)
    assert parts["hindsight"] == pytest.approx(56 * 34_675, rel=0.002)
    assert "best size is 28 MW and 56 MWh" in sizing.table().verdict
    assert "mostly lack Feb, Mar" in sizing.table().to_text()


def test_the_search_leaves_its_grid_and_says_where_it_stopped():
    sizing = size_storage(REPLAY, data=peaky(12), cost=10_000, power_cost=20_000, storage=LOSSLESS)
    # The grid ends at half the rated power, and the search at twice it.
    assert (sizing.best.power, sizing.best.hours) == pytest.approx((8, 2), rel=0.03)
    assert "the most power tried" in sizing.table().verdict


def test_the_battery_keeps_its_charge_through_gaps():
    data = peaky(24)
    data.loc[(data.index.hour == 15) & (data.index.day % 2 == 0), "wind_mw"] = np.nan
    data.iloc[:72] = np.nan
    sizing = size_storage(REPLAY, data=data.iloc[:264], powers=[1], hours=[2], storage=LOSSLESS)
    row = sizing.flat_rows()[0]
    assert row["gain_per_hour_run"] * row["hours_run"] == pytest.approx(8 * 2 * 95, rel=0.02)
    assert "loses its charge" in repr(benchmark(REPLAY, [], data=data))


def test_when_no_battery_pays_the_nearest_is_shown_with_its_break_even():
    # They gain 34,675, 69,350 and 69,350. The first loses least, but covers less of its cost.
    sizes = {"powers": [1], "hours": [1, 2, 6], "storage": LOSSLESS, "power_cost": 10_000}
    sizing = size_storage(REPLAY, data=peaky(380), cost=50_000, **sizes)
    assert sizing.best is None
    verdict = sizing.table().verdict
    assert "no battery pays for itself. The nearest is 1 MW and 2 MWh" in verdict
    assert (
        "breaks even at 6,300 per MW and 31,500 per MWh, which is 63 ± 0% of that cost" in verdict
    )
    assert [row[-1][6:9] for row in sizing.summary()[0].rows] == ["58%", "63%", "22%"]
    assert "for 1 MW and 2 MWh" in sizing.tables()[1].title


def test_each_year_stands_alone_and_each_month_counts_once():
    # The second year has only its first half, in which the dear price is twice as far above.
    data = pd.concat([peaky(365), peaky(181, dear=215, start="2024-01-01")])
    sizing = size_storage(REPLAY, data=data, powers=[1], hours=[2], storage=LOSSLESS)
    years = {row["period"]: row["yearly_value"] / (2 * 34_675) for row in sizing.flat_rows()}
    expected = {"all": 1.25, "2023-01-01 to 2023-12-31": 1, "2024-01-01 to 2024-06-29": 2}
    assert years == pytest.approx(expected, rel=0.01)
    assert [row[1] for row in sizing.tables()[1].rows] == ["8,759", "4,344 (scaled up)"]
    assert "mostly lack" not in sizing.table().to_text()


def test_a_battery_that_only_absorbs_errors_avoids_imbalance(market_frame):
    frame = market_frame().assign(price=50.0)
    frame = frame.assign(imbalance_price_short=90.0, imbalance_price_long=10.0)
    sizing = size_storage(REPLAY, data=frame.drop(columns="imbalance_price"), powers=[5], hours=[2])
    (size,), gain = sizing.sizes, sizing.gain(sizing.sizes[0]).value
    parts = sizing.parts(size)
    assert parts["shifting"] + parts["avoided_imbalance"] + parts["wear"] == pytest.approx(gain)
    # At one price, moving energy only loses what the round trip takes.
    lost = parts["cycles"] * 10 * (1 / 0.93 - 0.93)
    assert parts["shifting"] == pytest.approx(-50 * lost, rel=0.2)
    assert 0 < gain < parts["avoided_imbalance"] < parts["hindsight"] * 2


def test_no_period_is_run_with_a_fit_to_its_own_hours(market_frame, monkeypatch):
    fitted = []

    def spy(history, **keys):
        fitted.append(np.isfinite(history.wind))
        return estimate_market(history, **keys)

    monkeypatch.setattr("wind_storage_env.data.fitting.market_fit.estimate_market", spy)
    sizing = size_storage(REPLAY, data=market_frame(), powers=[5], hours=[1])
    assert np.array_equal(fitted[-4:], np.repeat(~np.eye(4, dtype=bool), 360, axis=1))
    assert sizing.calendar.hours.sum() == 1439
    assert "flatters it" not in sizing.table().to_text()


def gain_in_a_benchmark(data, power, **settings):
    stores = (
        {"capacity": 2 * power, "charge_power": power, "discharge_power": power},
        {"capacity": 0},
    )
    runs = [benchmark(REPLAY, [], data=data, storage=store, **settings) for store in stores]
    return runs[0]["optimal"]["revenue"] - runs[1]["optimal"]["revenue"]


def test_the_gain_is_the_benchmark_s_at_quarter_hours(market_frame):
    frame, steps = market_frame(days=15, step_hours=0.25), {"step_hours": 0.25}
    sizing = size_storage(REPLAY, data=frame, powers=[8], hours=[2], split="test", **steps)
    expected = 4 * gain_in_a_benchmark(frame, 8, **steps)
    assert sizing.flat_rows()[0]["gain_per_hour_run"] == pytest.approx(expected, rel=1e-3)


def test_the_danish_gain_is_the_benchmark_s(shared_data):
    data = shared_data / "markets" / "dk1_onshore.csv"
    sizing = size_storage(REPLAY, data=data, powers=[25], capacities=[50], split="test")
    expected = gain_in_a_benchmark(data, 25)
    assert sizing.flat_rows()[0]["gain_per_hour_run"] == pytest.approx(expected, rel=0.005)


def test_the_command(cli, market_file, tmp_path):
    sizes = ("--power", 2, "--power", 8, "--hours", 1, "--hours", 3, "--wear", 4)
    costs = ("--cost-per-mw", 9000, "--cost-per-mwh", 5000)
    status, printed = cli("size", REPLAY, "--data", market_file, *sizes, *costs, "--out", tmp_path)
    assert status == 0
    assert "0% fitting" in printed
    for words in ("2024-01-01 01:00 to 2024-02-29 23:00", "wear of 4 per MWh (given)", "reserve"):
        assert words in printed
        assert words in (tmp_path / "size.md").read_text("utf-8")
    rows = list(csv.DictReader((tmp_path / "size.csv").read_text().splitlines()))
    assert float(rows[3]["net_value"]) == pytest.approx(float(rows[3]["yearly_value"]) - 192_000)
    assert (tmp_path / "size.png").stat().st_size > 20_000


def test_a_generated_market_gains_about_what_the_danish_hours_did():
    sizing = size_storage("WindStorageMarket-v0", powers=[25], hours=[2], episodes=2)
    assert 90 < sizing.flat_rows()[0]["gain_per_hour_run"] < 180


def test_a_shortfall_that_pays_names_no_size(market_frame):
    terms = {"penalty": {"intercept": -5}, "shortfall_price": "penalty"}
    sizing = size_storage(REPLAY, data=market_frame(), powers=[1], hours=[1], cost=1, **terms)
    assert sizing.best is None
    assert "falls short on purpose" in sizing.table().verdict


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"powers": [0]}, "power is 0"),
        ({"hours": [float("nan")]}, "hours is nan"),
        ({"hours": [1], "capacities": [5]}, "not as both"),
        ({"power_cost": -1}, "per MW and year"),
        ({"env": Scenario(), "powers": [5]}, "sized in a market"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        size_storage(**{"env": "WindStorageMarket-v0"} | arguments)


def test_sizes_that_are_not_significantly_worse():
    """Every day is alike but for the dear price, which is 120 ± 40 in turns of five days."""
    data = pd.concat(
        peaky(5, dear, pd.Timestamp("2023-01-01") + pd.Timedelta(days=5 * turn))
        for turn, dear in enumerate([80, 160] * 3)
    )
    # Up to 28 MW each MWh earns 34,675 a year, give or take a quarter, and costs 31,000. Beyond
    # that it earns nothing for certain.
    sizing = size_storage(
        REPLAY, data=data, powers=[14, 28, 56], hours=[2], cost=31_000, storage=LOSSLESS
    )
    assert sizing.best.power == 28
    assert [size.power for size in sizing.as_good_as_best()] == [14, 28]
    assert [row[-1] for row in sizing.table().rows] == ["≈ best", "best", "worse"]
    assert [row["as_good_as_best"] for row in sizing.flat_rows()] == [True, True, False]
    assert "The cheapest of those is 14 MW and 28 MWh" in sizing.table().verdict


def test_the_yearly_interval_knows_that_days_go_together():
    data = pd.concat(
        peaky(14, dear, pd.Timestamp("2023-01-01") + pd.Timedelta(days=14 * turn))
        for turn, dear in enumerate([80, 160] * 4)
    )
    sizing = size_storage(REPLAY, data=data, powers=[1], hours=[2], storage=LOSSLESS)
    # A day's rate is 2 · 40 · 365 off the mean. Taken as 112 independent days, that is a margin of
    # 5,500. Weeks placed at random have a mean square of 0.67 of a day's, and there are 16 of them.
    by_weeks = 2.131 * 29_200 * np.sqrt(0.67 / 15)
    assert sizing.gain(sizing.sizes[0]).margin == pytest.approx(by_weeks, rel=0.1)


def test_not_selling_at_a_negative_price_is_no_imbalance():
    data = peaky(12)
    data.loc[data.index.hour < 14, "price"] = -30.0
    sizing = size_storage(REPLAY, data=data, powers=[1], hours=[2], storage=LOSSLESS)
    # The wind meets its forecast, and 2 MWh a day that would be spilled are sold at 120.
    parts = sizing.parts(sizing.sizes[0])
    assert parts["shifting"] == pytest.approx(2 * 120 * 365, rel=0.02)
    assert abs(parts["avoided_imbalance"]) < 0.01 * parts["shifting"]
