import numpy as np
import pandas as pd
import pytest
from studies.peaky import LOSSLESS

from wind_storage_env import InputError, benchmark, size_storage
from wind_storage_env.report.study_files import write_sizing

REAL_TIME = "WindStorageRealTimeReplay-v0"
ZONE = {"outlook": {"timezone": "UTC"}}


def spiky(days):
    """No wind and a price of 20, but for one unannounced five minutes a day at 620."""
    times = pd.date_range("2023-01-01", periods=288 * days, freq="5min", tz="UTC", name="time_utc")
    price = np.full(len(times), 20.0)
    price[288 * np.arange(days) + np.random.default_rng(0).integers(100, 280, days)] = 620
    return pd.DataFrame({"price": price, "price_forecast": 20.0}, times)


def test_a_battery_alone_answers_spikes_that_it_would_miss_a_step_late(tmp_path):
    sizing = size_storage(
        REAL_TIME, data=spiky(24), powers=[12], hours=[1 / 12], cost=1, storage=LOSSLESS, **ZONE
    )
    # It sells 1 MWh into each spike, having bought it at 20, and pays 5 of wear.
    assert sizing.gains(sizing.sizes[0]).mean() == pytest.approx(595, rel=0.01)
    assert sizing.parts(sizing.sizes[0])["cycles"] == pytest.approx(365, rel=0.01)
    a_day = {case.words: case.gains.mean() for case in sizing.what_ifs}
    # A step late it sells at 20. The spike lifts its hour's mean to 70.
    assert a_day["It acts on the previous step's price"] == pytest.approx(-5, abs=4)
    assert a_day["Prices are hourly means"] == pytest.approx(45, abs=4)
    assert a_day["Wear is doubled"] == pytest.approx(590, rel=0.01)
    assert not any("farm" in words or "grid" in words for words in a_day)

    write_sizing(sizing, tmp_path, "svg")
    page = (tmp_path / "size.html").read_text("utf-8")
    for words in (
        "stands for an offer curve",
        "days (1 of 24) bring 4.2%",
        "after 14:00 (assumed)",
        "its own power (assumed)",
    ):
        assert words in page
    assert "the farm earns" not in page


def test_a_battery_alone_needs_its_power():
    with pytest.raises(InputError, match="--power"):
        size_storage(REAL_TIME, data=spiky(24), **ZONE)


def test_the_gain_and_the_ceiling_are_the_benchmark_s(real_time_file):
    given = {"data": real_time_file, "grid": {"export_power": 35, "import_power": 4}, **ZONE}
    row = size_storage(REAL_TIME, powers=[8], hours=[2], split="test", **given).flat_rows()[0]
    store = {"capacity": 16, "charge_power": 8, "discharge_power": 8}
    results = benchmark(REAL_TIME, [], storage=store, **given)
    gain = results["optimal"]["revenue"] - results["forecast"]["revenue"]
    assert row["gain_per_hour_run"] == pytest.approx(gain, rel=1e-4)
    assert 100 * row["share_of_hindsight"] == pytest.approx(
        results["optimal"]["hindsight_share"], rel=1e-3
    )


def test_generated_episodes_are_not_called_days():
    sizing = size_storage("WindStorageRealTime-v0", powers=[25], hours=[2])
    verdict = sizing.summary()[0].to_text()
    assert "per kW" in verdict
    assert "1% of days" not in verdict
