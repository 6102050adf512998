"""Policies that look at their environment, copy it, or have seen its future."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from wind_storage_env import (
    InputError,
    Results,
    benchmark,
    benchmark_episode,
    wrapped_policy,
    write_report,
)
from wind_storage_env.agents import load_agent
from wind_storage_env.baselines import AnalyticPolicy, Policy
from wind_storage_env.envs.registry import SIMULATED_IDS
from wind_storage_env.evaluation.results.cautions import loose_yardstick_caveat
from wind_storage_env.evaluation.results.records import Run
from wind_storage_env.report import page

BASIC, MARKET, REPLAY = "WindStorage-v0", "WindStorageMarket-v0", "WindStorageReplay-v0"
SMALL = {"episodes": 2, "steps": 12}


def rule(state):
    return 0.5 * state[0] + 0.8 * state[1]


def accused(results):
    return [row["policy"] for row in results if "look-ahead" in " ".join(row["notes"])]


class Seer:
    """Runs a twin on the benchmark's own seeds, and commits the wind that is about to blow."""

    def __init__(self, env):
        self.twin, self.episode = copy.deepcopy(env), -1

    def start_episodes(self, seeds):
        self.episode += 1
        self.twin.reset(**benchmark_episode(self.twin, self.episode))

    def __call__(self, observation):
        return self.twin.step(0.0)[4]["wind"]


def test_a_policy_reads_the_environment_that_was_passed_whatever_wraps_it(truth):
    env, envs = gym.make(BASIC), gym.make_vec(BASIC, 2)
    env.reset(seed=0)
    assert env.spec.id == BASIC  # Gymnasium keeps a spec once it is read.
    before, expected = pickle.dumps(env), truth.figures(truth.make(), rule)

    def act(observation):
        return rule(env.unwrapped.state)

    assert truth.reported(env, act) == expected
    assert truth.row["notes"] == []
    assert truth.reported(env, wrapped_policy(act, gym.Wrapper)) == expected
    assert truth.reported(BASIC, wrapped_policy(act, env)) == expected
    assert truth.reported(envs, lambda _: rule(envs.unwrapped.states[0])) == expected
    assert "commitments" not in benchmark(env, [act], **SMALL).comparisons[0].runs[0].pictures
    assert pickle.dumps(env) == before
    assert truth.reported(gym.Wrapper(env), act) == expected


def test_a_class_may_step_its_environment_or_a_copy(truth):
    class Trying:
        def __init__(self, env):
            self.env = env

        def __call__(self, observation):
            state = self.env.state
            copy.deepcopy(self.env).step([10.0])
            self.env.step([10.0])
            self.env.reset(options={"state": [0, 50, 50, 50]})
            assert self.env.state.tolist() == [0, 50, 50, 50]
            return rule(state)

    assert truth.reported(BASIC, Trying) == truth.figures(truth.make(), rule)
    assert "drawn afresh" in truth.row["notes"][0]


def test_a_subclass_that_holds_its_environment_is_not_batched(truth):
    class Holding(Policy):
        def __init__(self, env):
            super().__init__(env)
            self.env = env

        def commit(self, states):
            return [rule(self.env.state)]

    assert truth.reported(BASIC, Holding) == truth.figures(truth.make(), rule)


@pytest.mark.parametrize(
    ("name", "duplicate"),
    [
        (BASIC, copy.deepcopy),
        (BASIC, lambda env: pickle.loads(pickle.dumps(env))),
        (MARKET, lambda env: copy.copy(env.unwrapped)),
        (REPLAY, copy.deepcopy),
    ],
)
def test_a_copy_in_a_benchmark_has_another_future(name, duplicate, history_frame):
    replay = {"data": history_frame[:400], "split_sizes": (388, 0), "split": "test"}
    env, steps = gym.make(name, **replay if name == REPLAY else {}), []

    def act(observation):
        twin = duplicate(env)
        assert twin.unwrapped.state == pytest.approx(env.unwrapped.state, abs=1e-4)
        *_, truncated, info = twin.step([5.0])
        steps.append((observation[1], info["wind"], truncated))
        return 5.0

    row = benchmark(env, {"x": act}, episodes=1, steps=12)["x"]
    true, drawn, ends = np.transpose(steps)
    assert (row["error"], row["foresight"]) == (None, False)
    assert np.abs(true[1:] - drawn[:-1]).mean() > 0.2
    assert ends.tolist() == [0] * 11 + [1]
    env.reset(seed=0)
    assert copy.deepcopy(env).step([5.0])[4] == env.step([5.0])[4]


def test_no_seed_that_a_policy_or_wrapper_gets_is_a_paths_own():
    handed, starts = [], []

    class Listening(gym.Wrapper):
        def reset(self, *, seed=None, options=None):
            outcome = self.env.reset(seed=seed)
            handed.extend([seed, self.np_random_seed])
            starts.append(outcome[0].tolist())
            return outcome

    def act(observation):
        return 40.0

    act.start_episodes = lambda seeds: handed.extend(seeds.tolist())
    env = gym.make(BASIC)
    benchmark(Listening(env), [act], seed=7, **SMALL)
    assert len(handed) == 6
    assert not any(env.reset(seed=seed)[0].tolist() in starts for seed in handed)
    assert [env.reset(**benchmark_episode(env, k, seed=7))[0].tolist() for k in (0, 1)] == starts


def test_foresight_gets_no_score(tmp_path, monkeypatch):
    results = benchmark(BASIC, [Seer, "random", "mpc"], episodes=20)
    assert accused(results) == [row["policy"] for row in results if row["foresight"]] == ["Seer"]
    row = results["Seer"]
    assert row["revenue"] > results["optimal"]["revenue"]
    assert [row[key] for key in ("score", "regret", "hindsight_share", "rank")] == [None] * 4
    assert "Seer" not in results.tables()[0].verdict
    monkeypatch.setattr(page, "_FIGURES", page._FIGURES[:1])
    assert "<td>look-ahead</td>" in write_report(results, tmp_path).read_text()
    assert Results.load(tmp_path / "results.json")["Seer"] == row


def test_a_large_lead_on_a_history_is_noted(history_frame):
    data = history_frame.assign(price=80 + history_frame.price / 10)
    results = benchmark(REPLAY, [Seer, "mpc", "newsvendor", "riskless"], data=data)
    assert accused(results) == ["Seer"]
    assert not results["Seer"]["foresight"]


@pytest.mark.long
@pytest.mark.parametrize("name", SIMULATED_IDS)
@pytest.mark.parametrize(("episodes", "steps"), [(3, 168), (10, 168), (30, 5)])
def test_no_honest_policy_is_accused(name, episodes, steps):
    for seed in range(20):
        results = benchmark(name, episodes=episodes, steps=steps, seed=seed)
        assert accused(results) == []
        assert steps < 168 or "yardstick is loose" not in repr(results)


def test_a_loose_yardstick_needs_more_than_one_bad_episode():
    def caveat(regrets, farms=1):
        forecast = Run("", sums=dict.fromkeys(("regret", "revenue"), [100.0] * len(regrets)))
        return loose_yardstick_caveat(Run("", sums={"regret": regrets}), forecast, farms)

    assert caveat([0.1, 0.1, 5.8]) is None
    assert "2.0 points" in caveat([1.9, 2.0, 2.1])
    # Two farms of one's own may differ widely, and the mean of the two is still sure.
    assert "2.0 points" in caveat([0.1, 3.8, 0.1, 4.0, 0.1, 3.9], farms=2)


def test_a_wrapper_on_a_replay_is_not_reset_and_can_read_the_time(history_frame):
    calls = []

    class Counting(gym.Wrapper):
        def reset(self, **keywords):
            calls.append(None)
            return self.env.reset(**keywords)

    class Starting(gym.Wrapper):
        def reset(self, *, seed=None, options=None):
            outcome = self.env.reset(seed=seed, options={"start": 50})
            calls.append(self.unwrapped.time)
            return outcome

    env = gym.make(REPLAY, data=history_frame, split="test")
    plain, wrapped, started = (
        benchmark(one, {"x": lambda seen: seen[1]})["x"]
        for one in (env, Counting(env), Starting(env))
    )
    assert wrapped == plain | {"wrappers": ["Counting"]}
    assert "option 'start'" in started["notes"][0]
    assert calls == [None, np.datetime64("2024-02-18T00:00")]


def test_an_episode_of_a_history_is_a_stretch(history_frame):
    env = gym.make(REPLAY, data=history_frame.drop(range(1300, 1310)), split="test")
    env.reset(**benchmark_episode(env, 1))
    first = history_frame.time_utc[1310 + env.unwrapped.layout.lags]
    assert env.unwrapped.time == first.tz_localize(None)
    with pytest.raises(InputError, match="from 0 to 1"):
        benchmark_episode(env, 2)


def test_our_policies_refuse_wrappers_that_change_their_units():
    env = gym.make(BASIC)
    rescaled = gym.wrappers.RescaleAction(env, np.float32(-1), np.float32(1))
    for wrapped, name in (
        (gym.wrappers.ClipAction(rescaled), "RescaleAction"),
        (gym.vector.SyncVectorEnv([lambda: rescaled]), "RescaleAction"),
        (gym.wrappers.NormalizeObservation(env), "NormalizeObservation"),
    ):
        for build in (AnalyticPolicy, lambda env: load_agent("ppo", env)):
            with pytest.raises(InputError, match=name):
                build(wrapped)
    with pytest.raises(InputError, match="RescaleAction"):
        benchmark(rescaled, [load_agent("ppo", gym.wrappers.ClipAction(env))])
