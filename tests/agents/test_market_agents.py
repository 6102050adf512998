"""What learners are given in a market, and what the agents that ship make of real prices."""

import gymnasium as gym
import numpy as np
import pytest

from wind_storage_env import InputError, benchmark
from wind_storage_env.agents import train
from wind_storage_env.agents.training import algorithms
from wind_storage_env.agents.training.training_env import TrainingEnv

MARKET = "WindStorageMarket-v0"


def test_the_credit_is_the_change_in_the_stores_worth():
    raw, scaled = (gym.make(MARKET, scaled=scaled) for scaled in (False, True))
    problem = raw.unwrapped.problem
    credited = TrainingEnv(problem, 1, credit_hours=3)
    credited.seed(4)
    credited.reset()
    state, _ = raw.reset(seed=4)
    scaled.reset(seed=4)

    def worth(state):
        # The wear is 10 a MWh.
        first = raw.unwrapped.observation_names.index("price_ahead_1")
        return state[0] * (state[first : first + 3].mean() - 5) / problem.model.reward_unit

    # The store holds energy when the episode is cut.
    for action in np.sin(np.arange(168, dtype=np.float32) / 3).reshape(-1, 1, 1):
        _, reward, _, _, info = scaled.step(action[0])
        before, (state, *_) = state, raw.step([info["commitment"]])
        _, (got,), (ended,), _ = credited.step(action)
        assert got == pytest.approx(reward + worth(state) - worth(before), abs=1e-3)
    assert ended
    assert worth(state) > 0.1
    # Nothing of that store is carried into the next episode.
    plain = TrainingEnv(problem, 1)
    plain.seed(4)
    plain.reset()
    for _ in range(169):
        unshaped = plain.step(np.ones((1, 1), np.float32))[1]
    assert credited.step(np.ones((1, 1), np.float32))[1] == pytest.approx(unshaped)


def test_the_shipped_agents_carry_over_to_real_danish_prices(shared_data):
    data = shared_data / "markets" / "dk1_onshore.csv"
    results = benchmark("WindStorageMarketReplay-v0", ["ppo", "sac", "td3"], data=data)
    shares = [results[name]["hindsight_share"] for name in ("ppo", "sac", "td3")]
    assert np.mean(shares) > 0.85 * results["optimal"]["hindsight_share"]
    for name in ("ppo", "sac", "td3"):
        assert results[name]["revenue_vs_analytic_ci"][0] > 0
        assert "trained on another scenario" in results[name]["notes"][0]


def test_training_keeps_the_environments_credit_and_episode_length(tiny, tmp_path, monkeypatch):
    built = []
    monkeypatch.setattr(
        algorithms, "TrainingEnv", lambda *a, **k: built.append(TrainingEnv(*a, **k)) or built[-1]
    )
    env = gym.make(MARKET, credit_hours=3, max_episode_steps=24)
    assert train(env, out=tmp_path, **tiny).trained
    assert built[0].vector_env.problem.credit_hours == 3
    assert built[0].vector_env.max_episode_steps == 24
    with pytest.raises(InputError, match="episode_steps = 24, not None"):
        train(gym.make(MARKET, credit_hours=3), out=tmp_path, **tiny)
    with pytest.raises(InputError, match="3 in the environment and 6 as a hyperparameter"):
        train(env, out=tmp_path, hyperparameters={"credit_hours": 6})


def test_training_refuses_an_environment_on_the_test_split(market_file, tmp_path):
    with pytest.raises(InputError, match="test split is not for training"):
        train(gym.make("WindStorageMarketReplay-v0", data=market_file, split="test"), out=tmp_path)
