"""Cases in which a plausible number would mislead."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecNormalize

from wind_storage_env import (
    InputError,
    Scenario,
    TheoremRangeWarning,
    benchmark,
    theory,
    wrapped_policy,
)
from wind_storage_env.agents import Sb3VecEnv, train
from wind_storage_env.baselines import AnalyticPolicy, Policy
from wind_storage_env.evaluation.results.cautions import accuracy_caveat
from wind_storage_env.solver.stationary.solution import Accuracy
from wind_storage_env.studies.sizing.store_study import size_storage

BASIC, MARKET = "WindStorage-v0", "WindStorageMarket-v0"
WEAK_PENALTY = Scenario(wind={"ar": []}, penalty={"slope": 0.5, "intercept": 5})


def test_two_files_with_one_name_are_two_policies(tmp_path):
    for folder, commitment in (("a", 0), ("b", 40)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "random.py").write_text(f"def act(observation): return {commitment}")
    policies = {folder: f"{tmp_path / folder}/random.py:act" for folder in "ab"}
    results = benchmark(BASIC, policies, episodes=2)
    assert results["a"]["revenue"] == 0 < results["b"]["revenue"]


def test_a_shortfall_that_pays_is_pointed_out():
    assert "falls short on purpose" in repr(benchmark(WEAK_PENALTY, [], episodes=2))
    assert not benchmark("WindStoragePaper-v0", [], episodes=20).comparisons[0].caveats
    sizing = size_storage(WEAK_PENALTY, cost=1, capacities=[5], episodes=2)
    assert sizing.best is None
    assert "price.floor" in sizing.table().verdict


def test_a_coarse_grid_is_pointed_out():
    accuracy = Accuracy([], 5, True, 0.01, 2.0, 0.0, 0.0)
    assert "2.0% of what is at stake" in accuracy_caveat(accuracy, 100.0)
    assert accuracy_caveat(accuracy, 1e4) is None


@pytest.mark.parametrize("algorithm", [PPO, SAC])
@pytest.mark.parametrize("scaled", [False, True])
def test_statistics_go_to_the_models_that_were_trained_with_them(algorithm, scaled, tmp_path):
    normalized = VecNormalize(Sb3VecEnv(BASIC, 2, scaled=scaled))
    models = {}
    for name, envs in (("with", normalized), ("without", Sb3VecEnv(BASIC, 2, scaled=scaled))):
        small = {"n_steps": 32} if algorithm is PPO else {"buffer_size": 100}
        models[name] = algorithm("MlpPolicy", envs, seed=0, **small).learn(64)
        models[name].save(tmp_path / f"{name}.zip")
    saved = {name: tmp_path / f"{name}.zip" for name in models}

    def revenues(env, policies):
        results = benchmark(env, policies, episodes=2, steps=20)
        return [results[name]["revenue"] for name in policies]

    expected = revenues(BASIC, models)
    assert revenues(BASIC, saved) == [None, expected[1]]
    with pytest.raises(InputError, match="VecNormalize"):
        benchmark(BASIC, [saved["with"]])
    assert revenues(normalized, saved) == expected
    normalized.save(tmp_path / "vecnormalize.pkl")
    assert revenues(BASIC, saved) == expected


@pytest.mark.parametrize("low", [-1, 0])
def test_a_model_from_inside_wrappers_is_refused_without_them(low, tmp_path):
    env = gym.wrappers.RescaleAction(gym.make(BASIC), np.float32(low), np.float32(1))
    PPO("MlpPolicy", env).save(tmp_path / "model.zip")
    with pytest.raises(InputError, match="inside wrappers"):
        benchmark(BASIC, [tmp_path / "model.zip"])


def test_a_model_that_may_buy_runs_on_another_battery(tmp_path):
    def market(capacity=50.0, power=25.0, imports=25.0):
        storage = {"capacity": capacity, "charge_power": power, "discharge_power": power}
        return gym.make(MARKET, storage=storage, grid={"import_power": imports})

    def row(env, policy):
        return benchmark(env, {"x": policy, "other": "forecast"}, episodes=1, steps=2)["x"]

    saved, live = tmp_path / "model.zip", PPO("MlpPolicy", market())
    live.save(saved)
    other_power = market(power=10.0, imports=10.0)
    for env, policy in [
        (market(20.0, 10.0, 10.0), saved),
        (market(imports=0.0), saved),
        (other_power, live),
        (other_power, wrapped_policy(saved, market())),
    ]:
        assert "It was trained on another scenario." in row(env, policy)["notes"]
    # Here a zip's spaces are also those of a RescaleAction, so the refusal names both causes.
    assert "another battery" in row(other_power, saved)["error"]
    PPO("MlpPolicy", gym.wrappers.RescaleAction(market(), *np.float32([-2, 2]))).save(saved)
    assert "inside wrappers" in row(market(20.0), saved)["error"]


def test_a_model_that_sees_its_reward_keeps_its_credit():
    class ShowsReward(gym.Wrapper):
        def step(self, action):
            observation, reward, *rest = self.env.step(action)
            rewards.append(reward)
            return observation, reward, *rest

    def seen(env, policy):
        rewards.clear()
        row = benchmark(env, {"x": policy}, episodes=1, steps=6)["x"]
        return list(rewards), row["notes"]

    def make(hours):
        return ShowsReward(gym.make(MARKET, scaled=True, credit_hours=hours))

    rewards, own = [], make(6)
    model = PPO("MlpPolicy", own, seed=0)
    act = lambda observation: model.predict(observation, deterministic=True)  # noqa: E731
    expected = seen(own, act)[0]
    assert expected != seen(make(0), act)[0]
    for policy in (model, wrapped_policy(model, ShowsReward), wrapped_policy(act, own)):
        assert seen(MARKET, policy)[0] == expected
    assert "trained with credit_hours=6, and ran with 3" in seen(make(3), model)[1][0]


def test_a_policy_built_for_another_scenario_is_noted():
    policy = AnalyticPolicy(gym.make(BASIC, storage={"capacity": 1}))
    assert "another scenario" in benchmark(BASIC, {"x": policy}, episodes=2)["x"]["notes"][0]


def test_a_subclass_is_named_and_checked():
    class Endless(Policy):
        def commit(self, states):
            return states[:, 1] * np.inf

    results = pickle.loads(pickle.dumps(benchmark(BASIC, [Endless], episodes=2)))
    assert "Endless" in results
    assert "finite" in results["Endless"]["error"]


def test_other_settings_are_not_more_seeds(tmp_path):
    def run(seed, steps):
        out = tmp_path / str(seed)
        small = {"n_envs": 8, "batch_size": 64, "evaluations": 1, "validation_episodes": 2}
        train(BASIC, out=out, first_seed=seed, steps=steps, hyperparameters=small)
        return benchmark(BASIC, [out], episodes=2)

    first = run(0, 128)
    assert first.merge(run(1, 128))["ppo"]["seeds"] == 2
    with pytest.raises(InputError, match="Two different policies"):
        first.merge(run(2, 256))


def test_testing_on_hours_seen_in_training_is_noted(history_file, tmp_path):
    scenario = Scenario(discount=0.5)
    sweep = train(scenario, data=history_file, split_sizes=(0.8, 0.1), steps=1, out=tmp_path)
    assert '"gamma": 0.5' in (sweep.trained[0] / "agent.json").read_text()
    notes = benchmark(scenario, [tmp_path], data=history_file)["ppo"]["notes"]
    assert notes == [
        "It was trained or validated on 144 hours of this test split. That is look-ahead."
    ]


def test_gaps_do_not_inflate_the_discounted_return(history_frame):
    steady = history_frame.assign(wind_mw=100.0, price=10.0).drop(range(0, 1440, 24))
    row = benchmark(Scenario(), {"x": lambda observation: 1.0}, data=steady)["x"]
    assert row["discounted_return"] == pytest.approx(10 * (1 - 0.99**168) / 0.01)


def test_the_formulas_warn_where_they_mean_nothing():
    with pytest.warns(TheoremRangeWarning, match="negative probability"):
        theory.storage_value(Scenario(storage={"capacity": 100}))
