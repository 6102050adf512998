"""The generalist's view as wrappers, for one's own models."""

import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3 import PPO
from stable_baselines3.common import env_checker

from wind_storage_env import InputError, benchmark, wrapped_policy
from wind_storage_env.agents import RelativeVectorView, RelativeView, Sb3VecEnv, load_agent
from wind_storage_env.scenario.farm_sets import farm_set

FARMS, MARKET, REPLAY = (f"WindStorage{name}-v0" for name in ("Farms", "Market", "MarketReplay"))
OWN = list(farm_set("validation")[:2])

pytestmark = pytest.mark.filterwarnings("ignore:The generalist agent may")


@pytest.fixture(params=[MARKET, FARMS, REPLAY])
def market(request, market_file):
    """Each kind of market, as an id and its arguments."""
    settings = {FARMS: {"farms": OWN}, REPLAY: {"data": market_file}}
    return request.param, settings.get(request.param, {"grid": {"import_power": 8.0}})


@pytest.mark.parametrize("scaled", [False, True])
def test_the_generalists_network_commits_as_the_generalist_does(market, scaled):
    raw = gym.make(market[0], **market[1], credit_hours=6)
    viewed = RelativeView(gym.make(market[0], **market[1], credit_hours=6, scaled=scaled))
    agent, state, seen = (
        load_agent("generalist", raw),
        raw.reset(seed=1)[0],
        viewed.reset(seed=1)[0],
    )
    model = raw.unwrapped.problem.farms[raw.unwrapped.farm].model
    shape = raw.unwrapped.scenario.outlook.error_shape
    error = model.wind_std * np.interp(0.4, np.linspace(0, 1, len(shape)), shape)
    unit = (raw.unwrapped.scenario.storage.discharge_power + error) * model.price_scale / 2
    for _ in range(30):
        state, reward, *_, expected = raw.step(agent(state))
        seen, gain, *_, info = viewed.step(agent.network(seen))
        assert info["commitment"] == pytest.approx(expected["commitment"], abs=0.01)
        assert gain == pytest.approx((reward - info["wind"] * info["price"]) / unit, abs=2e-3)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_it_passes_both_checkers_and_survives_its_spec_and_pickle(market):
    env = RelativeView(gym.make(market[0], **market[1]))
    check_env(env, skip_render_check=True)
    env_checker.check_env(env)
    rebuilt = gym.make(env.spec)
    assert np.array_equal(rebuilt.reset(seed=2)[0], env.reset(seed=2)[0])
    copied = pickle.loads(pickle.dumps(env))
    assert np.array_equal(copied.step([0.4])[0], env.step([0.4])[0])


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("scaled", [False, True])
def test_the_vector_form_equals_single_wrappers(mode, scaled):
    settings = {"farms": OWN, "max_episode_steps": 3, "credit_hours": 6, "scaled": scaled}
    native = RelativeVectorView(gym.make_vec(FARMS, 2, autoreset_mode=mode, **settings))
    singles = gym.vector.SyncVectorEnv(
        [lambda: RelativeView(gym.make(FARMS, **settings))] * 2, autoreset_mode=mode
    )
    assert native.reset(seed=0)[0] == pytest.approx(singles.reset(seed=0)[0], abs=1e-4)
    for _ in range(9):
        ours, theirs = (envs.step(np.array([[-0.3], [0.2]])) for envs in (native, singles))
        for part in range(4):
            assert ours[part] == pytest.approx(theirs[part], abs=1e-4)
    if mode == "SameStep":
        assert ours[4]["final_obs"][1] == pytest.approx(theirs[4]["final_obs"][1], abs=1e-4)


def test_a_model_from_the_farms_is_benchmarked_on_a_history(market_file, tmp_path):
    envs = Sb3VecEnv(FARMS, 2, farms=OWN, view="relative", credit_hours=6)
    model = PPO("MlpPolicy", envs, n_steps=32, seed=0).learn(64)
    model.save(tmp_path / "mine.zip")
    policies = {
        "live": model,
        "wrapped": wrapped_policy(PPO.load(tmp_path / "mine.zip"), RelativeView),
        "file": f"{tmp_path / 'mine.zip'}@wind_storage_env.agents:RelativeView",
    }
    history = {"data": market_file, "split": "test", "split_sizes": (0.9, 0.07)}
    results = benchmark(REPLAY, policies, **history)

    env = RelativeView(gym.make(REPLAY, **history, max_episode_steps=-1))
    seen, revenues, ended = env.reset(options={"start": 0})[0], [], False
    while not ended:
        seen, _, _, ended, info = env.step(model.predict(seen, deterministic=True)[0])
        revenues.append(info["revenue"])
    for name in policies:
        assert results[name]["revenue"] == pytest.approx(np.mean(revenues), rel=1e-5)
    assert results["wrapped"]["notes"] == []


@pytest.mark.filterwarnings("ignore:wind.ar")
def test_it_refuses_what_it_would_misread():
    for env, words in (
        (gym.make("WindStorage-v0"), "markets with step_hours = 1"),
        (gym.make(MARKET, step_hours=0.5), "markets with step_hours = 1"),
        (gym.wrappers.FrameStackObservation(gym.make(MARKET), 2), "Apply the view first"),
        (gym.wrappers.NormalizeObservation(gym.make(MARKET)), "NormalizeObservation changes"),
        (gym.make_vec(MARKET, 2), "RelativeVectorView"),
    ):
        with pytest.raises(InputError, match=words):
            RelativeView(env)
    env = RelativeView(gym.make(MARKET))
    env.reset(seed=0)
    for action in ([np.inf], [0.1, 0.2]):
        with pytest.raises(InputError, match="1 finite number"):
            env.step(action)


def test_it_needs_no_learning_library():
    code = (
        "import sys; from wind_storage_env.agents import RelativeView; "
        "assert not {'torch', 'stable_baselines3'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
