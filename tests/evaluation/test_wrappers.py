"""Policies in their users' wrappers, against `info["regret"]` gathered inside those wrappers."""

import pickle
import random
import threading

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium import wrappers
from gymnasium.vector import SyncVectorEnv

from wind_storage_env import InputError, Results, benchmark, scaled_policy, wrapped_policy
from wind_storage_env.baselines import AnalyticPolicy, ForecastPolicy
from wind_storage_env.envs.single import WindStorageEnv
from wind_storage_env.report import page

BASIC = "WindStorage-v0"
ANALYTIC = AnalyticPolicy(gym.make(BASIC))


class Halve(gym.ActionWrapper):
    def action(self, action):
        return action / 2


class Repeat(gym.Wrapper):
    def __init__(self, env, times=4):
        super().__init__(env)
        self.times = times

    def step(self, action):
        for _ in range(self.times):
            outcome = self.env.step(action)
        return outcome


class WarmUp(gym.Wrapper):
    """Throws one short episode away, and takes the first three steps of the next."""

    def reset(self, *, seed=None, options=None):
        self.env.reset(seed=seed)
        for _ in range(self.wasted):
            self.env.step([0.0])
        self.env.reset(seed=seed)
        for _ in range(3):
            observation, *_, info = self.env.step([30.0])
        return observation, info

    wasted = 0


def doubled(observation):
    return 2 * ANALYTIC(observation)


def test_halved_actions_in_a_vector(truth):
    expected = truth.figures(Halve(truth.make()), doubled)
    envs = SyncVectorEnv([lambda: Halve(gym.make(BASIC))] * 3)
    assert truth.reported(envs, doubled) == expected
    assert truth.row["score"] == pytest.approx(100, abs=0.01)
    assert (truth.row["wrappers"], truth.row["units"], truth.row["notes"]) == (["Halve"], "raw", [])


@pytest.mark.parametrize("times", [4, 5])
def test_repeated_actions(truth, times):
    expected = truth.figures(Repeat(truth.make(), times), ANALYTIC)
    assert truth.reported(Repeat(gym.make(BASIC), times), ANALYTIC) == expected
    assert truth.row["score"] < 50


def test_a_function_with_a_memory_gets_one_episode_after_another(truth):
    def smoothing():
        average = [50.0]

        def act(observation):
            average[0] += 0.5 * (observation[1] - average[0])
            return 0.8 * average[0]

        return act

    class Smoothing:
        def __init__(self):
            self.act = smoothing()

        def predict(self, observations):
            return np.array([self.act(row) for row in observations])

    expected = truth.figures(truth.make(), smoothing())
    assert truth.reported(BASIC, smoothing()) == expected
    assert truth.reported(BASIC, Smoothing) == expected
    found = benchmark(BASIC, {"memory": smoothing(), "none": doubled}, episodes=1, steps=2)
    assert ["commitments" in run.pictures for run in found.comparisons[0].runs[:2]] == [False, True]


def test_baselines_by_name_and_the_references_run_bare():
    env = Repeat(gym.make(BASIC))
    results = benchmark(env, {"wrapped": ForecastPolicy, "bare": "mpc"}, episodes=2, steps=12)
    plain = benchmark(BASIC, {"bare": "mpc"}, episodes=2, steps=12)
    assert [row["score"] for row in plain] == [results[row["policy"]]["score"] for row in plain]
    assert results["wrapped"]["score"] < results["forecast"]["score"] == 0
    assert "wrapped ran in raw units, through Repeat." in repr(results)


@pytest.mark.parametrize("wasted", [0, 30])
def test_steps_inside_reset_count_and_those_before_another_reset_do_not(truth, wasted):
    env = WarmUp(gym.make(BASIC))
    env.wasted = wasted
    assert truth.reported(env, ANALYTIC) == truth.figures(WarmUp(truth.make()), ANALYTIC)


@pytest.mark.parametrize("mode", [None, "NextStep", "SameStep", "Disabled"])
def test_a_wrappers_own_time_limit_resets_it_and_not_the_path(truth, mode):
    def wrap(env):
        return wrappers.TimeAwareObservation(wrappers.TimeLimit(env, 5))

    clock = iter(range(10_000))
    expected = truth.figures(truth.make(), lambda _: [30.0 + next(clock) % truth.steps % 5])
    env = wrap(gym.make(BASIC))
    if mode:
        envs = SyncVectorEnv([lambda: wrap(gym.make(BASIC))] * 2, autoreset_mode=mode)
        env = gym.vector.VectorWrapper(envs)
    assert truth.reported(env, lambda observation: 30.0 + observation[-1]) == expected
    assert "ended episodes before" in truth.row["notes"][0]


@pytest.mark.parametrize("mode", ["sync", "vector_entry_point"])
def test_a_wrapper_around_a_vector(truth, mode):
    envs = wrappers.vector.TransformAction(gym.make_vec(BASIC, 3, mode), lambda action: action / 2)
    assert truth.reported(envs, doubled) == truth.figures(Halve(truth.make()), doubled)


def test_closures_see_the_running_environment(truth):
    def wrap(env):
        return wrappers.TransformAction(env, lambda act: act + env.unwrapped.state[0], None)

    def act(observation):
        return 0.7 * observation[1]

    assert truth.reported(wrap(gym.make(BASIC)), act) == truth.figures(wrap(truth.make()), act)


def test_a_dict_observation_and_a_wrapper_that_reads_the_regret(truth):
    class WithRegret(gym.Wrapper):
        def reset(self, **keywords):
            observation, info = self.env.reset(**keywords)
            return {"state": observation, "regret": info["regret"]}, info

        def step(self, action):
            observation, *rest, info = self.env.step(action)
            return {"state": observation, "regret": info["regret"]}, *rest, info

    def act(observation):
        return 0.8 * observation["state"][1] - 0.01 * observation["regret"]

    expected = truth.figures(WithRegret(truth.make()), act)
    assert truth.reported(WithRegret(gym.make(BASIC, regret=True)), act) == expected


def test_the_users_objects_are_as_they_were(truth):
    env = wrappers.NormalizeObservation(wrappers.FrameStackObservation(gym.make(BASIC), 2))
    env = wrappers.RecordEpisodeStatistics(env)
    env.reset(seed=1)
    env.step([40.0])
    assert env.spec.id == BASIC  # Gymnasium keeps a spec once it is read.

    def snapshot():
        return pickle.dumps((env, random.getstate(), np.random.get_state()))  # noqa: NPY002

    before = snapshot()
    first = truth.reported(env, lambda observation: 40 + np.random.rand())  # noqa: NPY002
    assert snapshot() == before
    assert truth.reported(env, lambda observation: 40 + np.random.rand()) == first  # noqa: NPY002
    before = snapshot()
    assert benchmark(env, {"x": lambda observation: 1 / 0}, episodes=1, steps=2)["x"]["error"]
    assert snapshot() == before


def test_statistics_without_a_switch_are_held_still_too(truth):
    class Centre(gym.ObservationWrapper):
        def __init__(self, env, moving):
            super().__init__(env)
            self.running, self.moving = wrappers.utils.RunningMeanStd(shape=(4,)), moving

        def observation(self, observation):
            if self.moving:
                self.running.update(observation[None])
            return observation - self.running.mean

    def act(observation):
        return 0.8 * observation[1]

    expected = truth.figures(Centre(truth.make(), moving=False), act)
    assert truth.reported(Centre(gym.make(BASIC), moving=True), act) == expected


def test_features_in_a_series_are_not_frozen(truth):
    class Features(gym.ObservationWrapper):
        def __init__(self, env):
            super().__init__(env)
            self.features, self.training = pd.Series({"wind": 0.0}), pd.Series([0.8, 0.2])

        def observation(self, observation):
            self.features.update({"wind": float(observation[1])})
            return np.full(4, self.training[0] * self.features["wind"])

    expected = truth.figures(Features(truth.make()), lambda seen: seen[0])
    assert truth.reported(Features(gym.make(BASIC)), lambda seen: seen[0]) == expected
    assert truth.row["notes"] == []


def test_a_users_own_statistics_go_on_with_a_note(truth):
    class Tally:
        mean, count = 0.0, 0

        def update(self, value):
            self.count += 1
            self.mean += (value - self.mean) / self.count

    class MeanWind(gym.ObservationWrapper):
        def reset(self, **arguments):
            self.tally.mean, self.tally.count = 0.0, 0
            return super().reset(**arguments)

        def observation(self, observation):
            self.tally.update(observation[1])
            return np.full(4, self.tally.mean)

    played, passed = MeanWind(truth.make()), MeanWind(gym.make(BASIC))
    played.tally, passed.tally = Tally(), Tally()
    assert truth.reported(passed, lambda seen: seen[0]) == truth.figures(played, lambda o: o[0])
    assert "a Tally, which looks like running statistics" in truth.row["notes"][0]


def test_a_wrappers_own_noise_differs_between_episodes(truth):
    class Noisy(gym.ActionWrapper):
        def __init__(self, env):
            super().__init__(env)
            self.generator = np.random.default_rng(0)

        def action(self, action):
            return action + self.generator.normal(0, 5)

    expected = truth.figures(Noisy(truth.make()), ANALYTIC)
    assert truth.reported(Noisy(gym.make(BASIC)), ANALYTIC) == expected


def test_each_policy_brings_its_own_wrappers_units_and_scenario(truth):
    expected = truth.figures(Repeat(Halve(truth.make(scaled=True))), lambda _: np.array([-0.4]))
    for brought in (
        scaled_policy(wrapped_policy(lambda _: np.array([-0.4]), [Halve, Repeat])),
        wrapped_policy(lambda _: np.array([-0.4]), Repeat(Halve(gym.make(BASIC, scaled=True)))),
    ):
        assert truth.reported(WarmUp(gym.make(BASIC)), brought) == expected
        assert (truth.row["units"], truth.row["wrappers"]) == ("scaled", ["Halve", "Repeat"])
    elsewhere = Halve(gym.make(BASIC, storage={"capacity": 1}))
    expected = truth.figures(truth.make(), ANALYTIC)
    assert truth.reported(BASIC, wrapped_policy(doubled, elsewhere)) == expected
    assert "another scenario" in truth.row["notes"][0]


def test_wrappers_on_the_command_line(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(page, "_FIGURES", page._FIGURES[7:8])  # Drawing them all takes seconds.
    (tmp_path / "mine.py").write_text(
        "from gymnasium.wrappers import TransformAction\n"
        "def act(observation): return 70.0\n"
        "def plain(observation): return 40.0\n"
        "def halve(env): return TransformAction(env, lambda a: a / 2, None)\n"
        "def add(env): return TransformAction(env, lambda a: a + 10, None)\n"
    )
    policies = ("x=mine.py:act@mine.py:halve@mine.py:add", "mine.py:plain")
    arguments = [part for policy in policies for part in ("--policy", policy)]
    status, printed = cli("benchmark", BASIC, *arguments, "--episodes", 2, "--steps", 5)
    assert status == 0
    assert "x ran in raw units, through TransformAction, TransformAction." in printed
    results = Results.load("results/results.json")
    assert results["x"]["revenue"] == results["plain"]["revenue"]


def test_a_history_through_wrappers_and_the_warning_of_its_training_split(history_frame):
    data = history_frame.drop(range(1300, 1310))
    env = Halve(gym.make("WindStorageReplay-v0", data=data))
    policies = {"bare": lambda o: o[1], "wrapped": wrapped_policy(lambda o: 2 * o[1], env)}
    tested = benchmark(None, policies, data=data)
    assert tested["wrapped"]["revenue"] == pytest.approx(tested["bare"]["revenue"])
    assert (tested["bare"]["split"], tested["bare"]["notes"]) == ("test", [])
    trained = benchmark(env, ["forecast"])
    assert "training split" in trained["forecast"]["notes"][0]
    assert repr(trained).count("hours of the training split") == 1


def test_wrong_units_are_pointed_out():
    def near_the_forecast(env):
        space = gym.spaces.Box(-1, 1, (1,))
        return wrappers.TransformAction(env, lambda action: 40 + np.clip(action, -1, 1), space)

    policies = {
        "scaled as raw": lambda observation: 0.3,
        "raw as scaled": scaled_policy(ANALYTIC.__call__),
        "clipped by a wrapper": wrapped_policy(doubled, near_the_forecast),
        "right": ANALYTIC.__call__,
    }
    results = benchmark(BASIC, policies, episodes=2, steps=10)
    warned = ["wrong units" in " ".join(results[name]["notes"]) for name in policies]
    assert warned == [True, True, True, False]


def test_units_are_told_where_the_store_may_buy():
    env = gym.make("WindStorageMarket-v0", grid={"import_power": 25})
    policies = {"scaled as raw": lambda observation: 0.3, "right": lambda observation: 30.0}
    results = benchmark(env, policies, episodes=1, steps=4)
    assert ["wrong units" in " ".join(results[name]["notes"]) for name in policies] == [True, False]

    # Its raw actions start at -1, as scaled ones do.
    env, act = gym.make("WindStorageMarket-v0", grid={"import_power": 1}), policies["right"]
    act.observation_space, act.action_space = env.observation_space, env.action_space
    row = benchmark(env, {"raw": act}, episodes=1, steps=4)["raw"]
    assert (row["error"], row["units"]) == (None, "raw")


class Locked(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.lock = threading.Lock()


class Idle(gym.Wrapper):
    def step(self, action):
        return np.zeros(4), 0.0, False, False, {}


class Swapping(gym.Wrapper):
    def step(self, action):
        WindStorageEnv.reset(self.unwrapped, seed=5)
        return self.env.step(action)


class Subclass(WindStorageEnv):
    def step(self, action):
        return super().step(action / 2)


@pytest.mark.parametrize(
    ("wrap", "reason"),
    [
        (Locked, "cannot be copied"),
        (Idle, "do not call the base"),
        (Swapping, "left the paths"),
        (WarmUp, "used up the whole episode"),
        (wrappers.NormalizeObservation, "no statistics yet"),
        (lambda env: None, "must return the wrapped environment"),
        (lambda env: Subclass(), "cannot see what Subclass does"),
        (lambda env: wrappers.DiscretizeAction(env, 5), "not an action of Discrete(5)"),
        (Halve(gym.make(BASIC, wind={"ar": []})), "observations of shape (3,)"),
    ],
)
def test_what_cannot_be_run_truly_fails_its_row(wrap, reason):
    policies = {"x": wrapped_policy(lambda observation: 40.0, wrap), "fine": "forecast"}
    results = benchmark(BASIC, policies, episodes=1, steps=3)
    assert reason in results["x"]["error"]
    assert results["fine"]["status"] == "ok"


def test_wrappers_in_other_processes_are_refused():
    envs = gym.vector.AsyncVectorEnv([lambda: Halve(gym.make(BASIC))], context="fork")
    plain = gym.vector.AsyncVectorEnv([lambda: gym.make(BASIC)], context="fork")
    try:
        with pytest.raises(InputError, match=r"Halve cannot be run.*in this process"):
            benchmark(envs, [doubled])
        assert benchmark(plain, {"x": doubled}, episodes=1, steps=2)["x"]["wrappers"] == []
    finally:
        envs.close()
        plain.close()


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_vector_that_resets_itself_runs_to_the_end_of_a_history(market_file):
    from stable_baselines3.common.vec_env import VecFrameStack

    from wind_storage_env.agents import Sb3VecEnv

    replay = {"data": market_file, "split": "test"}
    stacked = VecFrameStack(Sb3VecEnv("WindStorageMarketReplay-v0", 2, **replay), 2)
    wrapped = benchmark(stacked, {"mine": lambda frames: frames[77 + 1]})
    plain = benchmark("WindStorageMarketReplay-v0", {"mine": lambda seen: seen[1]}, **replay)
    assert wrapped["mine"]["revenue"] == pytest.approx(plain["mine"]["revenue"])
