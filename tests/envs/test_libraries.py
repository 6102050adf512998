"""The environments inside the libraries that people train with."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor, VecNormalize

from wind_storage_env import benchmark
from wind_storage_env.agents import Sb3VecEnv
from wind_storage_env.baselines import AnalyticPolicy

SPAWNED_ID = "wind_storage_env:WindStorage-v0"


def assert_same_steps(ours, theirs, steps):
    for envs in (ours, theirs):
        envs.seed(7)
        envs.set_options([{}, {"state": [5, 30, 40, 30]}])
    assert np.array_equal(ours.reset(), theirs.reset())
    for _ in range(steps):
        actions = np.array([[35], [50]], np.float32)
        mine, other = ours.step(actions), theirs.step(actions)
        for one, expected in zip(mine[:3], other[:3], strict=True):
            np.testing.assert_allclose(one, expected, rtol=1e-6)
        for info, expected in zip(mine[3], other[3], strict=True):
            np.testing.assert_equal(info, {key: expected[key] for key in info})
            assert info.get("TimeLimit.truncated", False) == expected["TimeLimit.truncated"]
            assert ("terminal_observation" in info) == ("terminal_observation" in expected)


def test_our_vec_env_equals_the_dummy_one():
    dummy = DummyVecEnv([lambda: gym.make("WindStorage-v0", max_episode_steps=4)] * 2)
    assert_same_steps(Sb3VecEnv("WindStorage-v0", 2, max_episode_steps=4), dummy, 10)


@pytest.mark.slow
def test_our_vec_env_equals_spawned_processes():
    spawned = make_vec_env(
        SPAWNED_ID, 2, vec_env_cls=SubprocVecEnv, vec_env_kwargs={"start_method": "spawn"}
    )
    try:
        assert_same_steps(Sb3VecEnv("WindStorage-v0", 2), spawned, 170)
        assert AnalyticPolicy(spawned)([0, 50, 50, 49.9]) == pytest.approx(40.961428)
    finally:
        spawned.close()


@pytest.mark.slow
def test_async_vector_env_with_spawn():
    spawned = gym.make_vec(SPAWNED_ID, 2, "async", {"context": "spawn"})
    native = gym.make_vec(SPAWNED_ID, 2)
    try:
        observations, _ = spawned.reset(seed=3)
        native.reset(seed=3)
        policy = AnalyticPolicy(spawned)
        for _ in range(172):
            actions = policy(observations)
            observations = spawned.step(actions)[0]
            assert np.array_equal(observations, native.step(actions)[0])
    finally:
        spawned.close()


def test_ppo_bootstraps_at_the_time_limit():
    model = PPO("MlpPolicy", Sb3VecEnv(num_envs=2, max_episode_steps=4, scaled=True), n_steps=32)
    model.policy.value_net.bias.data.fill_(1000.0)
    _, callback = model._setup_learn(64)
    model.collect_rollouts(model.env, callback, model.rollout_buffer, 32)
    assert ((model.rollout_buffer.rewards[:, 0] > 500) == (np.arange(32) % 4 == 3)).all()


def test_a_model_trained_under_vec_normalize_keeps_its_statistics(tmp_path):
    envs = VecNormalize(VecMonitor(Sb3VecEnv("WindStorage-v0", 4)))
    model = PPO("MlpPolicy", envs, n_steps=64, seed=0)
    model.policy.action_net.bias.data.fill_(40.0)
    model.learn(256).save(tmp_path / "mine.zip")
    with pytest.raises(ValueError, match="VecNormalize"):
        benchmark("WindStorage-v0", [tmp_path / "mine.zip"], episodes=2)
    envs.save(tmp_path / "vecnormalize.pkl")
    policies = {
        "live": model,
        "saved": tmp_path / "mine.zip",
        "by hand": lambda observation: model.predict(
            envs.normalize_obs(observation), None, None, True
        ),
    }
    results = benchmark("WindStorage-v0", policies, episodes=2)
    revenues = [results[name]["revenue"] for name in policies]
    assert revenues == pytest.approx([revenues[-1]] * 3, rel=1e-6)


def test_record_episode_statistics():
    env = gym.wrappers.RecordEpisodeStatistics(gym.make("WindStorage-v0"))
    env.reset(seed=0)
    infos = [env.step([40.0])[4] for _ in range(168)]
    assert infos[-1]["episode"]["r"] == pytest.approx(sum(info["revenue"] for info in infos))


def test_record_video(tmp_path):
    from moviepy import VideoFileClip

    env = gym.make("WindStorage-v0", render_mode="rgb_array", max_episode_steps=7)
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "videos"))
    env.reset(seed=0)
    for _ in range(7):
        env.step([40.0])
    env.close()
    with VideoFileClip(next((tmp_path / "videos").glob("*.mp4"))) as clip:
        assert (clip.size, clip.duration) == ([640, 480], pytest.approx(1.0, abs=0.2))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_minari_dataset_recovers_the_environment(tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = gym.make("WindStorage-v0", storage={"capacity": 10.0}, max_episode_steps=12)
    collector, policy = minari.DataCollector(env, record_infos=True), AnalyticPolicy(env)
    for _ in range(2):
        observation, _ = collector.reset()
        for _ in range(12):
            observation = collector.step(policy(observation))[0]
    collector.create_dataset("wind/analytic-v0", algorithm_name="analytic")
    dataset = minari.load_dataset("wind/analytic-v0")
    recovered = dataset.recover_environment()
    assert recovered.unwrapped.scenario == env.unwrapped.scenario
    recovered.reset(seed=int(next(iter(dataset.storage.get_episode_metadata([1])))["seed"]))
    assert [recovered.step(action)[1] for action in dataset[1].actions] == list(dataset[1].rewards)
