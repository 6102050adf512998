"""What earlier releases wrote and simulated. Never regenerate these files: add new ones."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from wind_storage_env import Results, Scenario, write_report
from wind_storage_env.agents import load_agent

HERE = Path(__file__).parent
FORMAT_1 = HERE / "format-1"


def trajectory(env_id, scaled):
    """The last step of each of two episodes."""
    settings = {}
    if "Replay" in env_id:
        hours = np.arange(600)
        columns = {"wind_mw": hours**2 % 17 + hours % 29, "price": hours**3 % 83 - 5.0}
        index = pd.date_range("2024-01-01", periods=600, freq="h", tz="UTC")
        if "Market" in env_id:
            columns["wind_forecast_mw"] = hours % 29 + 3.0
            columns["imbalance_price"] = hours**2 % 97 - 9.0
        settings = {"data": pd.DataFrame(columns, index)}
    env, ends = gym.make(env_id, scaled=scaled, **settings), []
    for seed in (7, None):
        observation, _ = env.reset(seed=seed)
        total = 0.0
        for step in range(168):
            action = step % 7 / 5 - 0.7 if scaled else step % 7 / 4 * float(observation[1])
            observation, reward, *_ = env.step([action])
            total += reward
        ends += [*observation.tolist(), total]
    return ends


@pytest.mark.parametrize("scaled", [False, True])
def test_seeded_behaviour_is_as_released(any_env, scaled):
    name = "trajectories-market.json" if "Market" in any_env[0] else "trajectories.json"
    released = json.loads((HERE / name).read_text())
    expected = released[any_env[0]]["scaled" if scaled else "raw"]
    assert trajectory(any_env[0], scaled) == pytest.approx(expected, rel=1e-6, abs=1e-9)


def test_a_scenario_file():
    scenario = Scenario.load(FORMAT_1 / "scenario.toml")
    assert scenario == gym.make("WindStorageSpiky-v0").unwrapped.scenario


def test_a_results_file(tmp_path):
    results = Results.load(FORMAT_1 / "results.json")
    written = json.loads((FORMAT_1 / "results.json").read_text())["results"]
    for row, expected in zip(results.rows, written, strict=True):
        assert all(row[key] == pytest.approx(value, abs=1e-6) for key, value in expected.items())
    assert "Learning curves" in write_report(results, tmp_path).read_text("utf-8")


def test_a_saved_agent():
    agent = load_agent(FORMAT_1 / "agent", gym.make("WindStorage-v0"))
    assert agent([5, 30, 40, 30]) == pytest.approx(35.73167, abs=1e-4)
