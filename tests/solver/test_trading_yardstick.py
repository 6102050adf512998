"""The yardstick with a connection and a position, and the two real histories under each."""

import itertools

import numpy as np
import pytest
from real_markets import PLAIN, REAL_TIME, keys, revenue_and_gain

from wind_storage_env import benchmark
from wind_storage_env.envs.arguments import make_problem
from wind_storage_env.envs.sources.episode_start import EpisodeStart
from wind_storage_env.model.dynamics import DecisionInputs
from wind_storage_env.solver.action_value import best_action
from wind_storage_env.solver.market.induction import market_grid

LONG = pytest.mark.long


@pytest.mark.parametrize(
    ("market", "settings"),
    [
        ("dk1", keys(25, 70, 3)),
        ("gb", keys(25, 70, 3)),
        *(
            pytest.param(market, one, marks=LONG)
            for market in ("dk1", "gb")
            for one in (keys(buys=25), keys(export=70), keys(cost=3), keys(cost=10))
        ),
    ],
)
def test_the_yardstick_is_tight_and_regret_is_lost_revenue(market, settings):
    paths = {"episodes": 8, "steps": 672, "market": market}
    results = benchmark("WindStorageMarket-v0", ["mpc", "random"], **paths, **settings)
    assert 99.5 <= results["optimal"]["score"] < 100
    runs = {run.policy: run.arrays() for run in results.comparisons[0].runs}
    for name in ("mpc", "forecast", "random"):
        lost = (runs["optimal"]["revenue"] - runs[name]["revenue"]) / 672
        regret = (runs[name]["regret"] - runs["optimal"]["regret"]) / 672
        # Only regret counts what is left in the store at the end.
        left = 0 if name == "mpc" else 5
        assert regret.mean() == pytest.approx(lost.mean(), abs=(regret - lost).std() + left)
    for row in results:
        costs = row["purchases"] + row["penalties"] + row["wear"] + row["adjustment_cost"]
        assert row["sales"] + row["surplus_sales"] - costs == pytest.approx(row["revenue"])
    assert results["forecast"]["purchases"] == 0
    assert (results["optimal"]["purchases"] > 1) == bool(settings["grid"]["import_power"])
    assert 0 < results["forecast"]["penalties"] < 200


# Revenue an hour with no store and the battery's gain, in West Denmark and then at Hornsea.
PROTOTYPE = [
    (keys(25), (1499.1, 206.3), (2532.9, 109.7)),
    (keys(export=70), (1477.7, 174.8), (2278.5, 83.2)),
    # The prototype has 119.7 at Hornsea, though buying adds only 9 there even with hindsight.
    (keys(25, 70), (1477.7, 205.3), (2278.5, 83.2 + 9)),
    (keys(cost=3), (1486.8, 163.7), (2481.0, 91.1)),
    (keys(cost=10), (1463.4, 142.7), (2390.3, 64.0)),
    (keys(25, 100, 3), (1486.8, 191.3), (2481.2, 93.9)),
    (REAL_TIME | PLAIN, (1480.2, 119.1), (2518.7, 77.2)),
    (REAL_TIME, (1493.4, 119.1), (2530.6, 77.2)),
    ({"imbalance": True} | REAL_TIME | PLAIN, (1488.4, 149.5), (2477.4, 98.4)),
    ({"imbalance": True} | REAL_TIME, (1493.4, 177.3), (2500.6, 113.1)),
]


@pytest.mark.parametrize("market", ["dk1", pytest.param("gb", marks=LONG)])
@pytest.mark.parametrize(("settings", "dk1", "gb"), PROTOTYPE)
def test_the_real_histories_give_the_prototype_s_figures(shared_data, market, settings, dk1, gb):
    without, added = revenue_and_gain(market, settings)
    revenue, gain = dk1 if market == "dk1" else gb
    assert without == pytest.approx(revenue, rel=0.01)
    # Far more would be a leak.
    assert 0.95 * gain <= added <= 1.04 * gain


@pytest.mark.parametrize("settings", [keys(), keys(25, 70, 3), keys(cost=40)])
def test_climbing_finds_the_values_of_a_search_from_nothing(settings):
    problem = make_problem("market", **settings)
    value_tables, winds, all_inputs = problem.source.yardstick()._solve((3, 0))
    grid, model, missed = market_grid(problem.scenario), problem.model, []
    forecasts = problem.source.begin(np.array([3], "u8"), EpisodeStart()).observations[:, 40]
    levels = np.linspace(0, model.capacity, grid.level_cells + 1)
    for step, node in itertools.product(range(1, 168), range(grid.wind_nodes)):
        expected = forecasts[step] + grid.persistence * (
            winds[step - 1, node] - forecasts[step - 1]
        )
        cases = (DecisionInputs(level, expected, *all_inputs[step, 2:]) for level in levels)
        found = [
            best_action(problem.records[0], value_tables[step], winds[step], one)[1]
            for one in cases
        ]
        missed.append(
            np.abs(np.subtract(found, found[0]) - value_tables[step - 1, node, 1:-1]).max()
        )
    # A full store is worth about 4,000.
    assert np.mean(missed) < 0.5 and max(missed) < 30
