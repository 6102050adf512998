"""Every result says what it rests on."""

import gymnasium as gym
import numpy as np
import pytest

from wind_storage_env import Results, Scenario, benchmark, size_storage, write_report

MARKET_REPLAY = "WindStorageMarketReplay-v0"
UNSOLVED = {"ar": [0.5, 0.1, 0.1]}


def test_fitted_given_and_assumed_reach_the_report(market_frame, tmp_path):
    results = benchmark(MARKET_REPLAY, [], data=market_frame(), storage={"capacity": 7})
    page = write_report(results, tmp_path).read_text("utf-8")
    for words in (
        "288 hours, from 2024-02-18 00:00 to 2024-02-29 23:00 UTC (the test split)",
        "fitted to 2024-01-01 00:00 to 2024-02-05 23:00 UTC",
        "7 MWh (given)",
        "wear of 10 per MWh (assumed)",
        "(slope assumed, intercept fitted)",
        "cannot charge from the grid (assumed",
        "The connection has no limit (assumed",
        "taken as a day-ahead price (assumed",
        "single imbalance price was turned into two",
        "known after 13:00 (assumed)",
        "Europe/Berlin (assumed)",
    ):
        assert words in page
        assert words in Results.load(tmp_path / "results.json").details()
    assert "flatters it" not in page
    assert page.count("(given)") == 1


def test_only_what_the_user_gave_is_marked_as_given(cli, tmp_path):
    flags = ("--market", "gb", "--price-hour", 10, "--export-power", 70, "--grid-charging")
    short = ("--episodes", 2, "--steps", 24, "--policy", "forecast", "--out", tmp_path)
    status, printed = cli("benchmark", "WindStorageMarket-v0", *flags, *short)
    assert (status, printed.count("(given)")) == (0, 3)
    for words in ("10:00 (given)", "70 MW (given)", "own power (given)", "London (assumed)"):
        assert words in printed
    stored = Results.load(tmp_path / "results.json").comparisons[0].scenario
    assert stored["grid"] == {"import_power": 25, "export_power": 70}


def test_what_a_history_lacks_is_said(history_frame, market_frame):
    text = benchmark(
        MARKET_REPLAY, [], data=history_frame.drop(columns="imbalance_price")
    ).details()
    assert "No imbalance prices are used" in text
    assert "No weather forecast" in text
    assert "intercept fitted" not in text
    frame = market_frame()
    frame.loc[frame.index[-72:], ["imbalance_price", "wind_forecast_mw"]] = np.nan
    text = benchmark(MARKET_REPLAY, [], data=frame).details()
    assert "In 25.0% of steps the forecast is missing" in text
    assert "In 25.0% of steps an imbalance price is missing" in text


def test_a_penalty_that_settles_nothing_is_warned_of(market_file):
    with pytest.warns(UserWarning, match="only changes what policies expect"):
        gym.make(MARKET_REPLAY, data=market_file, penalty={"intercept": 100})


def test_the_paper_s_model_on_a_history_points_to_the_market(history_frame):
    settings = {"data": history_frame, "wind": UNSOLVED}
    sizing = size_storage("WindStorageReplay-v0", capacities=[1], **settings)
    for text in (benchmark(policies=[], **settings).details(), sizing.table().to_text()):
        assert "surplus is unpaid" in text
        assert MARKET_REPLAY in text
        assert "from 2024-02-18 00:00 to 2024-02-29 23:00 UTC" in text
        assert "1.6 × price + " in text
        assert "Surplus is unpaid (assumed)" in text


def test_an_edited_file_shows_what_was_edited_and_which_hours_it_saw(market_frame, tmp_path):
    frame, path = market_frame(), tmp_path / "market.toml"
    gym.make(MARKET_REPLAY, data=frame, split_sizes=(1200, 0)).unwrapped.scenario.save(path)
    path.write_text(
        path.read_text("utf-8").replace("\nwear_cost = 10.0", "\nwear_cost = 0"), "utf-8"
    )
    scenario = Scenario.load(path)
    keys = ("storage.wear_cost", "storage.capacity", "penalty.intercept")
    assert [scenario.status(key) for key in keys] == ["given", "assumed", "fitted"]
    assert "48 of these hours lie in the period" in repr(benchmark(path, [], data=frame))
    sizing = size_storage(path, data=frame, powers=[1], hours=[1])
    assert "1,199 of these hours lie in the period" in sizing.table().to_text()


def test_a_file_that_names_its_hours_only_in_a_comment(history_frame, tmp_path):
    comment = "Fitted by least squares to a.csv: 1,440 hours, 2024-01-01 00:00 to\n"
    comment += "    2024-02-29 23:00 UTC."
    Scenario(wind=UNSOLVED).save(tmp_path / "farm.toml", comment)
    results = benchmark(tmp_path / "farm.toml", [], data=history_frame)
    assert "288 of these hours lie in the period" in repr(results)


def test_a_day_of_quarter_hours_is_one_sample(market_frame):
    results = benchmark(
        MARKET_REPLAY, [], data=market_frame(days=15, step_hours=0.25), step_hours=0.25
    )
    assert results.comparisons[0].sample_steps == [96] * 3
    assert "test split of 72 hours" in repr(results)


def test_another_farm_s_scenario_is_pointed_out(market_frame):
    scenario = gym.make("WindStorageMarket-v0").unwrapped.scenario
    small = market_frame("2025-01-01T00:00Z", days=5) * [0.1, 0.1, 1, 1]
    assert "another farm" in repr(benchmark(scenario, [], data=small))
