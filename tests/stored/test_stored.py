"""What earlier releases wrote and simulated. Never regenerate these files: add new ones."""

import functools
import gzip
import json
import pickle
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec

from wind_storage_env import InputError, Results, Scenario, benchmark, write_report
from wind_storage_env.agents import load_agent
from wind_storage_env.agents.loading.saved_agent import digest_of

HERE = Path(__file__).parent
FORMAT_1, MARKETS = HERE / "format-1", HERE / "format-1-market"
FARMS = HERE / "format-1-farms"
MARKET = "WindStorageMarket-v0"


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
    if "RealTimeReplay" in env_id:
        rows = np.arange(4000)
        columns = {
            "wind_mw": rows**2 % 17 + rows // 9 % 29,
            "wind_forecast_mw": rows // 12 % 23 + 9,
        }
        columns |= {"price": rows**3 % 83 - 5.0, "price_forecast": (rows // 12) ** 2 % 53 + 4.0}
        index = pd.date_range("2024-03-04", periods=4000, freq="5min", tz="UTC")
        settings = {
            "data": pd.DataFrame(columns, index),
            "outlook": {"timezone": "America/Chicago"},
        }
        settings["grid"] = {"import_power": 5, "export_power": 35}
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
    kinds = {"Market": "-market", "Farms": "-farms", "RealTime": "-real-time"}
    kind = next((kinds[word] for word in kinds if word in any_env[0]), "")
    released = json.loads((HERE / f"trajectories{kind}.json").read_text())
    expected = released[any_env[0]]["scaled" if scaled else "raw"]
    assert trajectory(any_env[0], scaled) == pytest.approx(expected, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("name", ["train", "validation", "test"])
def test_the_sets_of_farms_are_as_released(name):
    farms = gym.make("WindStorageFarms-v0", farms=name).unwrapped.farms
    released = json.loads((HERE / "trajectories-farms.json").read_text())["digests"]
    assert digest_of([farm.to_dict() for farm in farms]) == released[name]


def test_a_scenario_file():
    scenario = Scenario.load(FORMAT_1 / "scenario.toml")
    assert scenario == gym.make("WindStorageSpiky-v0").unwrapped.scenario


def loaded_whole(file):
    """A file's results, once every value of every row is found to be as it was written."""
    results = Results.load(file)
    for row, written in zip(results.rows, json.loads(file.read_text())["results"], strict=True):
        for key, value in written.items():
            # `approx` takes no nested lists.
            expected = np.array(value) if key == "score_matrix" else value
            assert row[key] == pytest.approx(expected, abs=1e-6), key
    return results


def test_a_results_file(tmp_path):
    results = loaded_whole(FORMAT_1 / "results.json")
    assert "Learning curves" in write_report(results, tmp_path).read_text("utf-8")


def test_a_saved_agent():
    agent = load_agent(FORMAT_1 / "agent", gym.make("WindStorage-v0"))
    assert agent([5, 30, 40, 30]) == pytest.approx(35.73167, abs=1e-4)


def test_a_market_s_files(tmp_path):
    scenario = gym.make(MARKET, market="gb", storage={"capacity": 30}).unwrapped.scenario
    assert Scenario.load(MARKETS / "scenario.toml") == scenario
    results = loaded_whole(MARKETS / "results.json")
    assert "on shared paths" in write_report(results, tmp_path).read_text("utf-8")


def test_a_real_time_market_s_files(tmp_path):
    folder, curve = HERE / "format-1-real-time", {"charge_by_level": [[0, 1], [0.5, 0.9]]}
    scenario = gym.make("WindStorageRealTime-v0", market="nyc", storage=curve).unwrapped.scenario
    assert Scenario.load(folder / "scenario.toml") == scenario
    results = loaded_whole(folder / "results.json")
    assert "on shared paths" in write_report(results, tmp_path).read_text("utf-8")


@pytest.mark.parametrize("file", ["market_results.json", "results.json"])
def test_results_open_and_merge_with_todays(file):
    old = loaded_whole(FARMS / file)
    (stored,) = old.comparisons
    settings = {"episodes": stored.episodes, "steps": 48, "farms": stored.farms}
    new = benchmark(stored.env, ["newsvendor"], **settings)
    merged = old.merge(new)
    assert merged.rows == new.merge(old).rows
    for name, source in {"mpc": old, "optimal": new, "newsvendor": new}.items():
        assert merged[name]["revenue"] == pytest.approx(source[name]["revenue"], rel=1e-12)
        assert merged[name]["score"] == pytest.approx(source[name]["score"], abs=0.05)
    assert ("intervals are across farms" in repr(merged)) == bool(stored.farms)


def test_the_newer_baseline_is_kept(tmp_path):
    stored = json.loads((FARMS / "market_results.json").read_text())
    for run in stored["comparisons"][0]["runs"]:
        run["sums"]["revenue"][0] -= 100
        run["sums"]["regret"][0] += 100
    (tmp_path / "old.json").write_text(json.dumps(stored))
    old = Results.load(tmp_path / "old.json")
    new = benchmark(MARKET, ["mpc"], episodes=3, steps=48)
    for merged in (old.merge(new), new.merge(old), old.merge(new, old)):
        for name in ("optimal", "mpc"):
            assert merged[name]["score"] == new[name]["score"]
            assert ["newer one was kept" in note for note in merged[name]["notes"]] == [True]
        assert "different yardsticks" in repr(merged)
    with pytest.raises(InputError, match="Two different policies are called 'mpc'"):
        old.merge(benchmark(MARKET, ["mpc=riskless"], episodes=3, steps=48))


def test_a_spec():
    spec = EnvSpec.from_json((MARKETS / "spec.json").read_text())
    env, envs = gym.make(spec), gym.make_vec(spec, 2)
    env.reset(seed=1), envs.reset(seed=1)
    assert env.step([20.0])[1] == envs.step([20.0, 0.0])[1][0] == pytest.approx(2712.8690825)


def test_a_td3_zip():
    from stable_baselines3 import TD3

    # The library only warns of a class that it cannot unpickle.
    with warnings.catch_warnings(action="error"):
        model = TD3.load(MARKETS / "agent" / "model.zip")
    env = gym.make(MARKET, scaled=True)
    observation, _ = env.reset(seed=3)
    assert model.action_noise().shape == (4, 1)
    assert model.predict(observation)[0] == pytest.approx(-0.2914307, abs=1e-5)
    assert load_agent(MARKETS / "agent", env)(observation) == pytest.approx(-0.2914307, abs=1e-5)


def test_pickled_objects():
    objects = pickle.loads((MARKETS / "objects.pickle").read_bytes())
    assert objects["scenario"] == Scenario.load(MARKETS / "scenario.toml")
    assert objects["results"].rows == Results.load(MARKETS / "results.json").rows
    # The forecast and the last one are both 20, so the last error of 10 lasts by its 0.9267.
    assert objects["policy"]([0, 30, *[20] * 75]) == pytest.approx(29.267)


@functools.cache
def pickled_in_mid_episode():
    return pickle.loads(gzip.decompress((FARMS / "objects.pickle.gz").read_bytes()))


@pytest.mark.parametrize("form", ["", " vector"])
@pytest.mark.parametrize("kind", ["basic", "market", "farms", "replay"])
def test_an_environment_pickled_in_mid_episode_goes_on(kind, form):
    stored = pickled_in_mid_episode()["envs"][kind + form]
    env = pickle.loads(stored["env"])
    steps = [env.step(stored["action"]) for _ in range(5)]
    env.reset()
    steps.append(env.step(stored["action"]))
    assert np.array([step[1] for step in steps]) == pytest.approx(np.array(stored["rewards"]))
    regrets = [step[4].get("regret") for step in steps]
    assert regrets == pytest.approx(stored["regret"], abs=0.5)


@pytest.mark.parametrize("name", ["OptimalPolicy", "MpcPolicy", "NewsvendorPolicy"])
def test_a_pickled_market_policy_acts(name):
    stored = pickled_in_mid_episode()["policies"][name]
    action = pickle.loads(stored["policy"])(stored["observation"])
    assert action == pytest.approx(stored["action"], abs=1.0)
