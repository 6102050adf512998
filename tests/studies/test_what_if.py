import re

import numpy as np
import pandas as pd
import pytest
from real_markets import history_at_100_mw
from studies.peaky import LOSSLESS, REPLAY, peaky

from wind_storage_env import InputError, size_storage
from wind_storage_env.model.building import build_model
from wind_storage_env.model.dynamics import SettlementInputs, settle_on_schedule, store_flows
from wind_storage_env.scenario.markets import market_scenario


def test_each_what_if_where_it_can_be_worked_out():
    sizing = size_storage(REPLAY, data=peaky(60), powers=[40], hours=[2], cost=1, storage=LOSSLESS)
    a_day = {case.flag: case.gains.mean() for case in sizing.what_ifs}
    # With real-time prices, a period's first days may pass before the dear hours are expected.
    assert a_day.pop("--real-time-prices") == pytest.approx(56 * 95, rel=0.05)
    # What this battery holds when a period ends is lost, and is ten days' sales.
    assert 0.8 < a_day.pop("--export-power 4") / (2 * 4 * 95) <= 1
    # At half power or less this lossless store loses 3% at most each way, and at full power none.
    assert 0.95 < a_day.pop("with curves by power") / (56 * 95) < 1
    expected = {
        "--grid-charging": 80 * 95,
        "--adjustment-cost 3": 56 * (95 - 2 * 3),
        "--wear 10": 56 * 90,
    }
    assert a_day == pytest.approx(expected, rel=0.02)
    changes = {case.flag: change for case, change in sizing.changes().items()}
    assert changes["--wear 10"].value == pytest.approx(-56 * 5 * 365, rel=0.02)


@pytest.mark.parametrize("prices", [None, "published", "real-time"])
def test_the_verdict_says_when_the_kind_of_price_was_assumed(prices):
    sizing = size_storage(REPLAY, data=peaky(60), powers=[40], hours=[2], prices=prices)
    verdict = sizing.summary()[0].verdict
    for words in ("known a day ahead", "look-ahead", "--real-time-prices", "--published-prices"):
        assert (words in verdict) == (prices is None)


def what_ifs(cli, file, *flags):
    """The command's gains after cost, by the flags in its table."""
    size = ("--power", 20, "--hours", 2, "--cost", 1000)
    status, printed = cli("size", REPLAY, "--data", file, *size, *flags)
    assert status == 0
    table = printed.partition("To size")[2].partition("This size")[0]
    rows = [re.split(r"  +", line.strip()) for line in table.splitlines()]
    return {"".join(row[3:]): row[1] for row in rows if re.match(r"-?\d", "".join(row[1:]))}


@pytest.mark.parametrize(
    "place", [pytest.param(place, marks=[pytest.mark.long] * (place != 4)) for place in range(6)]
)
def test_a_row_is_the_run_with_its_flag_and_that_run_shows_the_way_back(
    cli, market_frame, tmp_path, monkeypatch, place
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("wind_storage_env.report.study_files.write_sizing", lambda *_: [])
    market_frame(days=12).to_csv("market.csv")
    plain = what_ifs(cli, "market.csv")
    flag = list(plain)[1 + place]
    flagged = what_ifs(cli, "market.csv", *flag.split())
    assert flagged[""] == plain[flag] != plain[""]
    back = "--wear 10" if flag == "--wear 20" else f"without {flag.split()[0]}"
    assert flagged[back] == plain[""]


def test_a_battery_on_schedule_does_not_chase_errors(market_frame):
    # A flat price leaves nothing to shift, and one imbalance price nothing to avoid.
    frame = market_frame(days=30).assign(price=50.0)
    frame["imbalance_price"] = 50 + np.random.default_rng(0).choice([-45, 45], len(frame))
    size = {"data": frame, "powers": [5], "hours": [2]}
    two, one = (size_storage(REPLAY, single_price=single, **size) for single in (False, True))
    assert two.parts(two.sizes[0])["cycles"] > 100
    assert one.parts(one.sizes[0])["cycles"] < 0.1 * two.parts(two.sizes[0])["cycles"]
    assert "keeps its schedule" in one.table().to_text()
    assert "worse than the price" not in one.table().to_text()


def test_on_schedule_the_battery_charges_no_more_than_there_is():
    data = peaky(24).assign(imbalance_price=lambda frame: frame.price)
    # Every fourth day the forecast wind does not come.
    data.loc[data.index.day % 4 == 0, "wind_mw"] = 0.0
    size = {"powers": [40], "hours": [2], "storage": LOSSLESS}
    sizing = size_storage(REPLAY, data=data, single_price=True, **size)
    (battery,) = sizing.sizes
    assert 0.6 * 56 < sizing.parts(battery)["cycles"] * 80 / 365 <= 0.75 * 56


@pytest.mark.parametrize(
    ("market", "without", "gain"), [("dk1", 1520.3, 170.2), ("gb", 2578.5, 79.0)]
)
def test_one_price_on_real_histories(shared_data, market, without, gain):
    """Against a separate prototype's figures."""
    history = history_at_100_mw(market).with_columns(
        lambda values: pd.Series(values).interpolate(limit_direction="both").to_numpy()
    )
    size = {"powers": [25], "hours": [2], "split": "test"}
    sizing = size_storage(REPLAY, data=history, single_price=True, **size)
    assert sizing.without[0].sum() / sizing.calendar.hours.sum() == pytest.approx(without, rel=0.01)
    assert sizing.flat_rows()[0]["gain_per_hour_run"] == pytest.approx(gain, rel=0.05)


def test_one_price_needs_a_history_that_has_one():
    two = peaky(8).assign(imbalance_price_short=130.0, imbalance_price_long=10.0)
    one = peaky(8).assign(imbalance_price=30.0)
    for settings in (
        {"data": peaky(8)},
        {"data": two},
        {"data": one, "shortfall_price": "penalty"},
    ):
        with pytest.raises(InputError, match="--single-price needs"):
            size_storage(REPLAY, single_price=True, **settings)
    for env in ("WindStorageMarket-v0", "WindStorage-v0"):
        with pytest.raises(InputError, match="--single-price"):
            size_storage(env, single_price=True)


@pytest.mark.parametrize(
    ("power", "keys", "a_day", "words"),
    [
        # It stores 4 MWh that the connection could not carry, and moves 4 from the position.
        (2, {"export_power": 3}, (4 * 120, 0, -4 * 5, -4 * 3), "carries at most 3 MW (given)"),
        # It buys 24 MWh beside the farm's 56. All 80 move from the position twice.
        (40, {"import_power": "battery"}, (8000, 0, -400, -480), "may charge from the grid"),
    ],
)
def test_the_parts_of_the_gain_under_the_market_s_keys(power, keys, a_day, words):
    data = peaky(24).assign(imbalance_price=lambda frame: frame.price + 10 * (-1) ** np.arange(576))
    settings = {"grid": keys, "penalty": {"adjustment_cost": 3}, "outlook": {"price_hour": 11}}
    sizing = size_storage(
        REPLAY, data=data, powers=[power], hours=[2], storage=LOSSLESS, **settings
    )
    parts = list(sizing.parts(sizing.sizes[0]).values())[:4]
    assert np.divide(parts, 365) == pytest.approx(a_day, rel=0.05, abs=2)
    assert sum(parts) == pytest.approx(sizing.gain(sizing.sizes[0]).value)
    for said in (words, "Adjustment cost", "costs 3 per MWh (given)", "after 11:00 (given)"):
        assert said in sizing.table().to_text()


@pytest.mark.parametrize(
    ("commitment", "wind", "after", "revenue"),
    [
        (8, 5, 2, 8 * 50 - 70 - 2 * 10),  # it gives the planned 2 MWh, and 1 is short
        (8, 9, 2, 8 * 50 + 2 * 70 - 2 * 10),  # the connection carries only 2 of the 3 left over
        (3, 2, 6, 3 * 50 - 3 * 70),  # of the planned 3 MWh, it charges the 2 that there are
        (-1, 2, 7, -50),  # and those that were bought
    ],
)
def test_a_step_on_schedule(commitment, wind, after, revenue):
    """The wind is expected at 6 MWh, the price is 50, and the imbalance price 70."""
    store = LOSSLESS | {"capacity": 20, "wear_cost": 10}
    grid = {"export_power": 10, "import_power": 5}
    model = build_model(market_scenario().replace(storage=store, grid=grid))
    step = SettlementInputs(wind, 50.0, 70.0, 70.0, 0.0)
    level, earned, shortfall, excess = settle_on_schedule(model, 4.0, commitment, 6.0, step)
    assert (level, earned) == (after, revenue)
    # The wear and the cycles that `size` shows rest on these, though the wind is not as planned.
    assert store_flows(wind - commitment, shortfall, excess) == (
        max(after - 4, 0),
        max(4 - after, 0),
    )


def test_at_one_price_a_surplus_is_spilled_by_the_price_and_paid_the_imbalance_price():
    # The wind is 1 MWh over or under its forecast in turns, and nothing is worth storing.
    data = peaky(12, dear=20).assign(wind_forecast_mw=5.0, imbalance_price=100.0)
    data["wind_mw"] = 5 + np.random.default_rng(0).choice([-1.0, 1.0], len(data))
    data.loc[data.wind_mw > 5, "imbalance_price"] = -40.0
    data.loc[data.index.hour < 6, ["price", "imbalance_price"]] = -5.0, 100.0
    sizing = size_storage(REPLAY, data=data, powers=[1], hours=[1], single_price=True)
    expected = 0.75 * (5 * 20 - (100 + 40) / 2)
    assert sizing.without[0].sum() / sizing.calendar.hours.sum() == pytest.approx(expected, abs=3)
