import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as wrappers

from wind_storage_env.envs.sources.episode_start import EpisodeStart
from wind_storage_env.envs.sources.steppers import ModelledStepper
from wind_storage_env.envs.vector import WindStorageVectorEnv
from wind_storage_env.model.noise import episode_key


def native_and_sync(env_id, mode=AutoresetMode.NEXT_STEP, **settings):
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **settings)
    sync = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **settings)
    assert isinstance(native, WindStorageVectorEnv)
    assert native.metadata["autoreset_mode"] is native.autoreset_mode is mode
    return native, sync


def assert_same(ours, theirs):
    """Bit for bit, with every info key and mask."""
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        for key in theirs:
            assert_same(ours[key], theirs[key])
    elif isinstance(theirs, tuple) or getattr(theirs, "dtype", None) == np.dtype(object):
        for one, other in zip(ours, theirs, strict=True):
            assert_same(one, other)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


def step_together(native, sync, steps):
    native.action_space.seed(0)
    for step in range(steps):
        actions = native.action_space.sample()
        outcome = native.step(actions)
        assert_same(outcome, sync.step(actions))
        mask = outcome[3] if native.autoreset_mode is AutoresetMode.DISABLED else np.zeros(3, bool)
        mask = mask | np.array([False, step == 3, False])
        if mask.any():
            options = {"reset_mask": mask}
            assert_same(native.reset(options=options), sync.reset(options=dict(options)))
            assert list(options) == ["reset_mask"]


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("scaled", [False, True])
def test_it_equals_single_environments(any_env, mode, scaled):
    env_id, settings = any_env
    native, sync = native_and_sync(env_id, mode, scaled=scaled, max_episode_steps=7, **settings)
    assert_same(native.reset(seed=11), sync.reset(seed=11))
    step_together(native, sync, 30)
    assert_same(native.reset(seed=[5, None, 2**63]), sync.reset(seed=[5, None, 2**63]))
    step_together(native, sync, 10)


@pytest.mark.parametrize(
    "settings",
    [
        {"max_episode_steps": -1},
        {"max_episode_steps": None, "wind": {"ar": []}},
        {"max_episode_steps": 1, "wind": {"ar": [0.3, 0.2, 0.1, -0.1]}},
        {"regret": True, "max_episode_steps": 50},
        {"regret": True, "max_episode_steps": 175, "penalty": {"surplus_slope": 0.5}},
    ],
)
@pytest.mark.parametrize("env_id", ["WindStorage-v0", "WindStorageMarket-v0"])
def test_it_equals_single_environments_over_long_runs(env_id, settings):
    native, sync = native_and_sync(env_id, **settings)
    options = {"state": [5, *[40] * native.problem.model.lags, 30]}
    assert_same(
        native.reset(seed=2**64 - 2, options=options), sync.reset(seed=2**64 - 2, options=options)
    )
    step_together(native, sync, 900 if settings["max_episode_steps"] == -1 else 180)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("env_id", ["WindStorageReplay-v0", "WindStorageMarketReplay-v0"])
def test_it_equals_single_environments_across_gaps(history_frame, env_id, mode):
    gappy = history_frame.drop(range(50, 1400, 47))
    native, sync = native_and_sync(env_id, mode, data=gappy, split="test")
    assert_same(native.reset(seed=0), sync.reset(seed=0))
    step_together(native, sync, 200)


@pytest.mark.parametrize(
    "actions", [[1, np.nan, 1], np.full((3, 1), np.inf, "f"), [1, 2], [[1, 2, 3]]]
)
def test_a_bad_action_raises_and_changes_nothing(actions):
    envs = gym.make_vec("WindStorage-v0", 3)
    envs.reset(seed=0)
    twin = copy.deepcopy(envs)
    with pytest.raises(ValueError, match="state is unchanged"):
        envs.step(actions)
    assert_same(envs.step([1, 2, 3]), twin.step([1, 2, 3]))


def test_stepping_without_a_reset_is_refused():
    envs = gym.make_vec("WindStorage-v0", 2, autoreset_mode="Disabled", max_episode_steps=1)
    with pytest.raises(gym.error.ResetNeeded):
        envs.step([1, 1])
    envs.reset()
    envs.step([1, 1])
    with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
        envs.step([1, 1])


def test_gymnasiums_wrappers_see_what_they_see_on_single_environments():
    def wrapped(envs):
        envs = wrappers.RecordEpisodeStatistics(wrappers.ClipAction(envs))
        return wrappers.DictInfoToList(
            wrappers.NormalizeReward(wrappers.NormalizeObservation(envs))
        )

    native, sync = map(wrapped, native_and_sync("WindStorage-v0", max_episode_steps=5))
    native.reset(seed=0), sync.reset(seed=0)
    revenue = 0.0
    for _ in range(5):
        ours, theirs = (envs.step(np.full((3, 1), 40, np.float32)) for envs in (native, sync))
        assert_same(ours[:4], theirs[:4])
        revenue += ours[4][1]["revenue"]
    assert ours[4][1]["episode"]["r"] == pytest.approx(revenue)


@pytest.mark.parametrize("env_id", ["WindStorage-v0", "WindStorageMarket-v0"])
def test_it_draws_what_single_environments_draw(env_id):
    native, sync = native_and_sync(env_id, render_mode="ansi", max_episode_steps=6)
    native.reset(seed=0), sync.reset(seed=0)
    for steps in (5, 1, 1, 3):
        step_together(native, sync, steps)
        assert native.render() == sync.render()


@pytest.mark.parametrize("scaled", [False, True])
def test_each_environment_steps_by_its_own_record(scaled):
    other = {"storage": {"capacity": 40.0}, "wind": {"mean": 20.0, "ar": [0.2, 0.3]}}
    singles = [gym.make("WindStorage-v0", scaled=scaled, **keys) for keys in ({}, other, other)]
    stepper = ModelledStepper([env.unwrapped.problem for env in singles[:2]], 3)
    stepper.farm_of[:], envs = [0, 1, 1], np.arange(3)
    stepper.restart(envs, episode_key(envs.astype("u8"), np.zeros(3, "u8")), 168, EpisodeStart())
    firsts = [env.reset(seed=seed)[0] for seed, env in enumerate(singles)]
    assert np.array_equal(stepper.observe(envs), firsts)
    observations, outcomes = np.empty((3, 4), np.float32), np.empty((7, 3))
    for action in np.float32([-0.3, 0.2, -0.9, 0.6] if scaled else [10, 60, 0, 25]):
        stepper.step(np.full((3, 1), action), observations, outcomes)
        seen, rewards, *_ = zip(*(env.step([action]) for env in singles), strict=True)
        assert np.array_equal(observations, seen)
        assert np.array_equal(outcomes[6], rewards)
