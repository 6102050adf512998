"""The `ppo` that ships for each step of a real-time market."""

import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from measure_real_time import NEW_YORK, make, revenues

from wind_storage_env import InputError, benchmark
from wind_storage_env.agents import RelativeView, load_agent

GENERATED, REPLAY = "WindStorageRealTime-v0", "WindStorageRealTimeReplay-v0"

pytestmark = pytest.mark.filterwarnings("ignore:.*trained on another scenario")


def replay(minutes, size=1.0, currency=1.0):
    """Twenty days of a daily cycle with heavy-tailed surprises, and a battery alone."""
    times = pd.date_range(
        "2025-01-01", periods=20 * 1440 // minutes, freq=f"{minutes}min", tz="UTC"
    )
    day_ahead = 30 + 15 * np.sin(times.hour.to_numpy() * np.pi / 12)
    price = day_ahead + 10 * np.random.default_rng(0).standard_t(2, len(times))
    frame = currency * pd.DataFrame({"price": price, "price_forecast": day_ahead}, times)
    storage = {"capacity": size, "charge_power": size / 2, "discharge_power": size / 2}
    storage["wear_cost"] = 10 * currency
    with warnings.catch_warnings(action="ignore"):
        return gym.make(REPLAY, data=frame, outlook={"timezone": "UTC"}, storage=storage)


def rewards_in(env):
    agent, seen, rewards = load_agent("ppo", env), env.reset(options={"start": 0})[0], []
    for _ in range(500):
        seen, reward, *_ = env.step(agent(seen))
        rewards.append(reward)
    return np.array(rewards)


@pytest.mark.parametrize("market", ["ercot", "nyc"])
def test_ppo_scores_88_in_its_own_market(market):
    row = benchmark(GENERATED, ["ppo"], market=market, episodes=8)["ppo"]
    assert row["score"] > 88
    assert row["notes"] == []


@pytest.mark.parametrize("minutes", [5, 15])
def test_ppo_is_the_one_for_the_step_and_ignores_size_and_currency(minutes):
    env = replay(minutes)
    assert load_agent("ppo", env).metadata["scenario"]["step_hours"] == pytest.approx(minutes / 60)
    small, large = rewards_in(env), rewards_in(replay(minutes, size=300, currency=150))
    assert small.sum() > 0
    assert large / (300 * 150) == pytest.approx(small, abs=1e-3 * small.max())


def test_no_ppo_is_offered_for_another_step():
    with pytest.raises(InputError, match="at steps of 5 and 15 minutes"):
        load_agent("ppo", replay(30))


@pytest.mark.slow
def test_ppo_earns_8200_in_new_york_in_2019(shared_data):
    env = make(NEW_YORK)
    # It should not beat the 9,687 of `optimal`, which plans on the model that it was trained in.
    assert 8200 < revenues(env, load_agent("ppo", env)).sum() < 9687


def test_the_view_discharges_only_into_the_room_that_the_wind_leaves():
    env = RelativeView(gym.make(GENERATED, grid={"export_power": 80}), step_hours=0.25)
    levels = []
    # In a quarter of an hour the connection carries 20 MWh, and the battery gives up to 6.25.
    for wind in (5, 18, 22):
        env.reset(seed=0, options={"state": [50, wind, 100]})
        levels.append(env.step([1.0])[4]["export"])
        levels.append(env.unwrapped.state[0])
    assert levels == pytest.approx([11.25, 50 - 6.25 / 0.93, 20, 50 - 2 / 0.93, 20, 50])
