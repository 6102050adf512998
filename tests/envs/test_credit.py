"""`credit_hours`, in each kind of environment."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from wind_storage_env import InputError, benchmark

MARKET = "WindStorageMarket-v0"


def worth(env, state, steps):
    wear = env.unwrapped.scenario.storage.wear_cost
    first = env.unwrapped.observation_names.index("price_ahead_1")
    return state[0] * (state[first : first + steps].mean() - wear / 2)


@pytest.mark.parametrize("scaled", [False, True])
def test_the_reward_gains_the_change_in_the_stores_worth(any_env, scaled):
    name, settings = any_env
    raw = gym.make(name, **settings)
    if raw.unwrapped.scenario.outlook is None:
        with pytest.raises(InputError, match="credit_hours needs"):
            gym.make(name, credit_hours=3, **settings)
        return
    plain, credited = (gym.make(name, scaled=scaled, credit_hours=h, **settings) for h in (0, 3))
    for seed in (4, None):
        state, *_ = [env.reset(seed=seed)[0] for env in (raw, plain, credited)]
        model = raw.unwrapped.problem.farms[raw.unwrapped.farm].model
        credits = []
        for step in range(12):
            action = [np.sin(step) - 0.3 if scaled else state[1] * (0.8 + np.sin(step) / 2)]
            seen, reward, *_, info = plain.step(action)
            before, (state, *_) = state, raw.step([info["commitment"]])
            same, got, *_, same_info = credited.step(action)
            credits.append(worth(raw, state, 3) - worth(raw, before, 3))
            unit = model.reward_unit if scaled else 1.0
            assert (got - reward) * unit == pytest.approx(credits[-1], abs=0.05)
            assert (type(got), same.tolist(), same_info) == (float, seen.tolist(), info)
        assert np.abs(credits).max() > 100 * raw.unwrapped.scenario.step_hours


@pytest.mark.parametrize("mode", AutoresetMode)
def test_a_vector_carries_no_worth_into_the_next_episode(mode):
    settings = {"scaled": True, "credit_hours": 6, "max_episode_steps": 5}
    envs, env = (
        gym.make_vec(MARKET, 2, autoreset_mode=mode, **settings),
        gym.make(MARKET, **settings),
    )
    envs.reset(seed=1)
    for seed in (2, None, None):
        env.reset(seed=seed)
        for _ in range(5):
            reward = envs.step([0.0, -0.5])[1][1]
            assert reward == pytest.approx(env.step([-0.5])[1], abs=1e-5)
        assert env.unwrapped.state[0] > 5
        if mode is AutoresetMode.NEXT_STEP:
            assert not envs.step([0.0, 0.0])[1].any()
        elif mode is AutoresetMode.DISABLED:
            envs.reset(options={"reset_mask": np.ones(2, bool)})


def test_a_simulator_gives_the_credit_from_where_it_stands():
    env = gym.make(MARKET, credit_hours=2)
    start, _ = env.reset(seed=0, options={"state": [20, 30, 50]})
    state, reward, *_, info = env.unwrapped.simulator(start, seed=1).step([10.0])
    expected = info["revenue"] + worth(env, state, 2) - worth(env, start, 2)
    assert reward == pytest.approx(expected, abs=0.05)
    rewards = env.unwrapped.simulator(start[None], seed=1).step([10.0])[1]
    assert rewards == pytest.approx([reward], abs=0.05)


def test_scores_ignore_it():
    def rows(hours):
        env = gym.wrappers.RecordEpisodeStatistics(gym.make(MARKET, credit_hours=hours))
        return benchmark(env, {"mine": lambda seen: seen[1]}, episodes=2, steps=12).rows

    assert rows(6) == rows(0)


@pytest.mark.parametrize("hours", [-1, 1.5, 37, True, "6", None, float("nan")])
def test_hours_that_the_outlook_cannot_give_are_refused(hours):
    with pytest.raises(InputError, match="credit_hours is"):
        gym.make(MARKET, credit_hours=hours)
