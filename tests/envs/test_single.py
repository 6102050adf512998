import copy
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as check_sb3_env

from wind_storage_env import InputError

EDGE_CASES = [
    {"storage": {"capacity": 0}},
    {"storage": {"charge_efficiency": 1, "discharge_efficiency": 1}},
    {"price": {"reversion": 0}},
    {"price": {"volatility": 0}},
    {"wind": {"ar": []}},
    {"wind": {"ar": [0.5, 0.1, -0.1, 0.05, 0.02]}},
    {"step_hours": 0.25},
    {"discount": 1},
]


def run(env, steps, action=40.0):
    return [(env.step([action])[0].tolist()) for _ in range(steps)]


def check_both(env, scaled):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        if not scaled:
            warnings.filterwarnings("ignore", ".*symmetric and normalized")
        check_env(env.unwrapped)
        check_sb3_env(env.unwrapped)


@pytest.mark.parametrize("scaled", [False, True])
def test_both_checkers_pass(any_env, scaled):
    check_both(gym.make(any_env[0], scaled=scaled, **any_env[1]), scaled)


@pytest.mark.parametrize("overrides", EDGE_CASES)
def test_both_checkers_pass_on_edge_cases(overrides):
    check_both(gym.make("WindStorage-v0", scaled=True, **overrides), scaled=True)


@pytest.mark.parametrize("scaled", [False, True])
def test_types_and_keys(any_env, scaled):
    env = gym.make(any_env[0], scaled=scaled, **any_env[1])
    _, first_info = env.reset(seed=2**64 - 1, options={"minari_autoseed": False})
    observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
    assert observation.dtype == np.float32
    assert (type(reward), type(terminated), type(truncated)) == (float, bool, bool)
    keys = ["commitment", "wind", "price", "revenue", "shortfall", "spill"]
    more = {"Market": ["surplus"], "Farms": ["surplus", "farm"], "RealTime": ["export"]}
    assert list(info) == keys + next((more[kind] for kind in more if kind in any_env[0]), [])
    assert list(first_info) == list(info)
    for key, value in (*info.items(), *first_info.items()):
        assert type(value) is (int if key == "farm" else float)
    assert scaled or reward == info["revenue"]


@pytest.mark.parametrize(("limit", "length"), [(None, 168), (5, 5), (1000, 1000)])
def test_an_episode_is_truncated_and_never_terminated(limit, length):
    env = gym.make("WindStorage-v0", max_episode_steps=limit)
    env.reset(seed=0)
    ends = [env.step([40.0])[2:4] for _ in range(length)]
    assert ends == [(False, False)] * (length - 1) + [(False, True)]


@pytest.mark.parametrize(
    "action", [40, 40.0, [40], [[40.0]], np.float32(40), np.full((1, 1), 40), np.array(40.0)]
)
def test_every_spelling_of_an_action(action):
    env = gym.make("WindStorage-v0")
    env.reset(seed=0)
    assert env.step(action)[4]["commitment"] == 40.0


def test_an_action_outside_the_space_is_clipped():
    env = gym.make("WindStorage-v0")
    env.reset(seed=0)
    assert env.step([-5])[4]["commitment"] == 0
    assert env.step([1e30])[4]["commitment"] == pytest.approx(env.action_space.high[0])


@pytest.mark.parametrize(
    "action", [np.array([np.nan]), [np.inf], -np.inf, [1, 2], np.ones(2), [], None, "40", [[1], 2]]
)
def test_a_bad_action_raises_and_changes_nothing(action):
    env, twin = gym.make("WindStorage-v0"), gym.make("WindStorage-v0")
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(ValueError, match="one finite number"):
        env.step(action)
    assert run(env, 3) == run(twin, 3)


def test_step_needs_a_reset():
    with pytest.raises(gym.error.ResetNeeded):
        gym.make("WindStorage-v0").step([1.0])


def test_the_seed_alone_fixes_wind_and_prices():
    def second_episode(first_length, action, **settings):
        env = gym.make("WindStorageSpiky-v0", **settings)
        env.reset(seed=3)
        run(env, first_length, action)
        env.reset()
        return [row[1:] for row in run(env, 30, action)]

    assert second_episode(5, 0.0) == second_episode(
        400, 70.0, storage={"capacity": 1}, max_episode_steps=400
    )


def test_copies_and_reused_environments_continue_identically(any_env):
    env, fresh = (gym.make(any_env[0], render_mode="ansi", **any_env[1]) for _ in range(2))
    env.reset(seed=9)
    run(env, 20)
    env.reset(seed=1), fresh.reset(seed=1)
    assert all(run(env, 1) == run(fresh, 1) for _ in range(10))
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    expected = run(env, 100), env.reset()[0].tolist()
    assert all((run(twin, 100), twin.reset()[0].tolist()) == expected for twin in copies)


def test_a_given_state():
    env = gym.make("WindStorage-v0")
    assert env.reset(options={"state": [5, 30, 40, -30]})[0].tolist() == [5, 30, 40, -30]
    for state in ([5, 30, 30], [14, 30, 40, 30], [5, -1, 40, 30], [5, 30, 40, np.nan], "full"):
        with pytest.raises(InputError, match="option 'state'"):
            env.reset(options={"state": state})


def test_scaled_is_the_same_problem(any_env):
    raw, scaled = (gym.make(any_env[0], scaled=mode, **any_env[1]) for mode in (False, True))
    raw.reset(seed=4), scaled.reset(seed=4)
    seen, rewards, gains = [], [], []
    for action in np.random.default_rng(0).normal(0, 0.5 if "RealTime" in any_env[0] else 0.2, 160):
        observation, reward, _, _, info = scaled.step([action])
        assert raw.step([info["commitment"]])[4] == info
        seen.append(observation), rewards.append(reward)
        # In a real-time market, a farm without a store spills its wind at a negative price.
        paid = max(info["price"], 0) if raw.unwrapped.layout.dispatched else info["price"]
        gains.append(info["revenue"] - paid * info["wind"])
    assert np.corrcoef(rewards, gains)[0, 1] == pytest.approx(1)
    changing = np.array(seen)[:, : raw.unwrapped.layout.farm.start]
    assert all(0.2 < spread < 5 for spread in (*np.std(changing, axis=0), np.std(rewards)))


@pytest.mark.parametrize("wind", [0.0, 400.0, 1900.0])
def test_the_action_map_is_invertible_and_reaches_everything(wind):
    problem = gym.make("WindStorageLarge-v0", scaled=True).unwrapped.problem
    actions = np.linspace(-1, 1, 201)
    states = np.tile([0, wind, 1900 - wind, 50], (201, 1))
    commitments = problem.commitments_of(states, actions)
    assert (np.diff(commitments) > 0).all()
    assert commitments[[0, -1]] == pytest.approx([0, problem.model.max_commitment], abs=1e-9)
    assert problem.actions_for(states, commitments) == pytest.approx(actions, abs=1e-6)


def test_the_spec_round_trips_through_json(any_env):
    weights = (0.5,) if "Farms" in any_env[0] else (0.5, 0.1)
    env = gym.make(any_env[0], wind={"ar": weights}, scaled=True, **any_env[1])
    twin = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert np.array_equal(env.reset(seed=1)[0], twin.reset(seed=1)[0])
    assert twin.unwrapped.scenario == env.unwrapped.scenario


def test_making_an_environment_imports_nothing_heavy():
    code = (
        "import sys, gymnasium as gym\n"
        "env = gym.make('wind_storage_env:WindStorageSpiky-v0', render_mode='rgb_array')\n"
        "env.reset(); env.step([1.0])\n"
        "print([name for name in ('torch', 'pandas', 'matplotlib', 'numba', 'scipy')"
        " if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_rendering_shows_the_latest_step():
    text, picture = (gym.make("WindStorage-v0", render_mode=mode) for mode in ("ansi", "rgb_array"))
    text.reset(seed=0), picture.reset(seed=0)
    first = picture.render()
    info = text.step([41.5])[4]
    picture.step([41.5])
    assert all(f"{info[key]:.2f}" in text.render() for key in ("commitment", "wind", "price"))
    assert first.shape == (480, 640, 3)
    assert first.dtype == np.uint8
    assert not np.array_equal(first, picture.render())
