"""Regret in a generated real-time market, against hand calculations and against revenue."""

import gymnasium as gym
import numpy as np
import pytest

from wind_storage_env import benchmark
from wind_storage_env.baselines import ForecastPolicy, OptimalPolicy

GENERATED = "WindStorageRealTime-v0"
# The day-ahead price is always 40, so the price is 20 or 60, by the toss of a coin.
COIN = {
    "step_hours": 1,
    "discount": 1,
    "storage": {"capacity": 1, "charge_power": 1, "discharge_power": 1, "wear_cost": 0}
    | {"charge_efficiency": 1, "discharge_efficiency": 1},
    "wind": {"mean": 0, "rated_power": 1e-9},
    "price": {"mean": 40, "volatility": 0},
    "outlook": {"daily_shape": [0] * 24, "seasonal_shape": [0] * 24, "level_std": 0},
    "grid": {"import_power": 1},
    "real_time": {"error_scale": 40, "errors": (-0.25, 0.25)},
}
# The same prices within a band, as the other never comes. The band's mean would promise no gain.
ONE_BAND = COIN["real_time"] | {"errors": (-0.25, 0.25, 1, 1), "moves": (1, 1e-9, 1, 1e-9)}


@pytest.mark.parametrize("chain", [COIN["real_time"], ONE_BAND])
@pytest.mark.parametrize(
    ("level", "price", "commitment", "regret"),
    [(0, 20, -1, 0), (0, 20, 0, 20), (1, 60, 0.25, 15), (1, 20, 1, 20), (0.5, 45, -0.5, 5)],
)
def test_a_stored_unit_is_worth_the_mean_of_a_coins_two_prices(
    chain, level, price, commitment, regret
):
    """It saves a purchase at 20 or makes a sale at 60, and either way the next step is the same."""
    env = gym.make(GENERATED, scenario=COIN | {"real_time": chain}, regret=True)
    env.reset(seed=0, options={"state": [level, 0, price]})
    assert env.step([commitment])[4]["regret"] == pytest.approx(regret, abs=0.01)


def test_regret_is_the_revenue_that_is_lost():
    """The prices are tame here, so that a few episodes give the revenue to a few per cent."""
    chain = {
        "errors": (-0.7, -0.3, 0.2, 0.9),
        "moves": (0.8, 0.2, 0.4, 0.6),
        "recent_means": (-0.4, 0.4),
        "recent_factors": (2, 1, 1, 2),
    }
    settings = {"real_time": chain, "grid": {"export_power": 60}, "regret": True}
    envs, totals = gym.make_vec(GENERATED, 64, **settings), []
    for policy in (OptimalPolicy(envs), ForecastPolicy(envs)):
        seen, sums = envs.reset(seed=0)[0], np.zeros(2)
        for _ in range(672):
            seen, revenue, _, _, info = envs.step(policy(seen))
            sums += revenue.sum(), info["regret"].sum()
        # Regret counts what is left in the store, which is worth about the day-ahead price.
        sums[0] += seen[:, 0] @ seen[:, envs.unwrapped.layout.prices_ahead].mean(axis=1)
        totals.append(sums)
    (best, its_regret), (idle, idle_regret) = totals
    assert 0 < its_regret < 0.02 * idle_regret
    assert best - idle == pytest.approx(idle_regret - its_regret, rel=0.05)


@pytest.mark.parametrize("market", ["ercot", "nyc"])
def test_optimal_scores_99_from_the_observation_alone(market):
    rows = benchmark(GENERATED, ["optimal"], market=market, episodes=2).rows
    scores = {row["policy"]: row["score"] for row in rows}
    assert scores["optimal"] > 99
    assert 50 < scores["mpc"] < scores["optimal"]


def test_the_benchmarks_regret_is_the_environments_where_wind_is_spilled():
    settings = {"grid": {"export_power": 40}, "price": {"mean": 5}}
    results = benchmark(GENERATED, ["forecast"], episodes=2, steps=100, **settings)
    row = next(row for row in results.rows if row["policy"] == "optimal")
    assert row["spill"] > 1
    assert row["score"] > 90


def test_one_environment_and_many_agree_past_the_first_block():
    settings = {"scenario": COIN, "regret": True, "max_episode_steps": -1}
    env, envs = gym.make(GENERATED, **settings), gym.make_vec(GENERATED, 2, **settings)
    env.reset(seed=1), envs.reset(seed=0)
    for action in np.random.default_rng(0).uniform(-1, 1, 700):
        one, many = env.step([action])[4], envs.step([0, action])[4]
        assert (one["price"], one["regret"]) == pytest.approx((many["price"][1], many["regret"][1]))
