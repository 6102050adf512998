"""`Sb3VecEnv` against Stable-Baselines3's own vector, and what `ScoreCallback` measures on."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import DummyVecEnv

from wind_storage_env import InputError, benchmark
from wind_storage_env.agents import Sb3VecEnv, ScoreCallback
from wind_storage_env.scenario import farm_sets

FARMS, REPLAY = "WindStorageFarms-v0", "WindStorageMarketReplay-v0"
OWN = list(farm_sets.farm_set("validation")[:3])


def both(name, **settings):
    pair = Sb3VecEnv(name, 3, **settings), DummyVecEnv([lambda: gym.make(name, **settings)] * 3)
    for envs in pair:
        envs.seed(5)
        envs.reset()
        envs.step(np.full((3, 1), 10, np.float32))
    return pair


def assert_alike(pair, method, *arguments, **keywords):
    ours, theirs = (getattr(envs, method)(*arguments, **keywords) for envs in pair)
    np.testing.assert_equal(ours, theirs)
    return ours


def test_indices_choose_environments_as_in_the_dummy_vector():
    pair = both(FARMS, farms=OWN, render_mode="ansi")
    for indices in (None, 1, [2, 0], [-1]):
        for name in ("farm", "scenario", "state", "time", "action_space", "observation_names"):
            assert_alike(pair, "get_attr", name, indices)
        assert_alike(pair, "env_method", "render", indices=indices)
        assert_alike(pair, "env_method", "get_wrapper_attr", "farm", indices=indices)
        assert_alike(pair, "env_is_wrapped", gym.wrappers.ClipAction, indices)
    assert_alike(pair, "env_method", "reset", indices=[1])
    assert_alike(pair, "env_method", "reset", indices=[0, 2], seed=9, options={"farm": 1})
    assert_alike(pair, "get_attr", "state")


def test_each_environment_has_its_own_time_and_columns(market_frame):
    pair = both(REPLAY, data=market_frame().assign(gas=lambda frame: frame["price"] / 2))
    assert_alike(pair, "get_attr", "time", [2])
    assert assert_alike(pair, "env_method", "recent_columns", 2, indices=[1])[0]["gas"].shape == (
        2,
    )


def test_each_environment_takes_its_own_farm_and_reports_it():
    pair = both(FARMS, farms=OWN, max_episode_steps=2)
    for envs in pair:
        envs.set_options([{"farm": 2}, {}, {"farm": 2}])
    assert_alike(pair, "reset")
    assert [info["farm"] for info in pair[0].reset_infos][::2] == [2, 2]
    for _ in range(5):
        infos = [envs.step(np.zeros((3, 1), np.float32))[3] for envs in pair]
        assert [info["farm"] for info in infos[0]] == [info["farm"] for info in infos[1]]
    fresh = Sb3VecEnv(FARMS, 2, farms=OWN)
    fresh.set_options([{"farm": 1}, {"farm": 0}])
    fresh.reset()
    assert fresh.get_attr("farm") == [1, 0]


def test_what_cannot_be_done_to_one_environment_is_refused():
    envs = Sb3VecEnv(num_envs=2)
    envs.set_attr("label", "all")
    for call in (
        lambda: envs.set_attr("label", "one", [1]),
        lambda: envs.env_method("close", indices=[1]),
        lambda: envs.env_method("step", [1.0]),
        lambda: envs.get_attr("np_random_seed"),
    ):
        with pytest.raises(InputError, match="DummyVecEnv"):
            call()
    assert envs.get_attr("label") == ["all", "all"]


def test_the_callback_measures_on_the_split_that_was_chosen(market_file, tmp_path):
    def make(**split):
        return gym.make(REPLAY, data=market_file, scaled=True, **split)

    model = PPO("MlpPolicy", make(split="train"), n_steps=32, batch_size=32, seed=0)
    model.set_logger(configure(str(tmp_path), ["csv"]))
    callbacks = {
        "validation": ScoreCallback(),
        "train": ScoreCallback(env=make(split="train")),
        "test": ScoreCallback(env=make(split="test")),
    }
    unchosen = ScoreCallback(env=make(), name="mine")
    model.learn(32, [*callbacks.values(), unchosen])

    for split, callback in callbacks.items():
        expected = benchmark(make(split=split), {"it": model})["it"]["hindsight_share"]
        assert callback.curve[-1][1] == pytest.approx(expected, rel=1e-5)
        assert callback.scored_on == f"{split} split"
    assert unchosen.curve == callbacks["validation"].curve
    logged = (tmp_path / "progress.csv").read_text().splitlines()[0].split(",")
    assert {f"eval/{name}hindsight_share" for name in ("", "train_", "test_", "mine_")} < {*logged}


def test_the_callback_measures_on_the_farms_that_were_chosen(monkeypatch):
    monkeypatch.setattr(ScoreCallback, "_measure", lambda callback: None)
    monkeypatch.setattr("wind_storage_env.agents.validation.yardstick_for", lambda paths: None)
    monkeypatch.setattr("wind_storage_env.agents.validation.hindsight_revenue", lambda paths: None)
    envs = [gym.make(FARMS, max_episode_steps=2, **farms) for farms in ({}, {"farms": "test"})]
    callbacks = [ScoreCallback(), *(ScoreCallback(env=env) for env in envs)]
    with pytest.warns(UserWarning, match="Give one a name"):
        PPO("MlpPolicy", envs[0], n_steps=8, batch_size=8).learn(8, callbacks)
    assert [one.scored_on for one in callbacks] == [*["validation farms"] * 2, "test farms"]
    assert callbacks[2].key.startswith("eval/test_")
