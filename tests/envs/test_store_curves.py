"""Stores whose losses depend on the power and the level: their keys, and their step on every id."""

import json
import pickle
import re

import gymnasium as gym
import numpy as np
import pytest
from curved_stores import STORES, random_store, without_curves

from wind_storage_env import InputError, Scenario
from wind_storage_env.model import store
from wind_storage_env.model.building import build_model
from wind_storage_env.scenario.markets import market_scenario

BY_HAND = {
    "capacity": 10,
    "charge_power": 10,
    "discharge_power": 10,
    "charge_efficiency": 0.9,
    "discharge_efficiency": 0.9,
    **dict.fromkeys(("charge_by_power", "discharge_by_power"), ((0.5, 0.8), (1, 1))),
    **dict.fromkeys(("charge_by_level", "discharge_by_level"), ((0, 1), (0.4, 0.5))),
}


def test_a_step_by_hand():
    model = build_model(Scenario(storage=BY_HAND))
    # 7.5 MWh pass on (3.6 + 9) / 2 = 6.3, of which 4 fill to 4, and the rest counts half.
    assert store.charge(model, 0, 7.5) == pytest.approx((7.5, 5.15))
    assert store.charge(model, 0, 99) == pytest.approx((10, 6.5))
    # The last MWh of room needs 2 passed on, at the low power's 0.72.
    assert store.charge(model, 9, 99) == (pytest.approx(2 / 0.72), 10)
    # 3.6 MWh need 5 passed on: 3 from the top 6 MWh, and 2 from below.
    assert store.discharge(model, 10, 3.6) == pytest.approx((3.6, 2))
    assert store.discharge(model, 2, 99) == (pytest.approx(1.44), 0)


def moved_in_small_parts(storage, way, level, outside):
    """The level after a step, by the documented rule and in a thousand parts."""
    sign, limit = 1 if way == "charge" else -1, storage[f"{way}_power"]
    shares, factors = np.array([*storage[f"{way}_by_power"]] or [[1, 1]]).T
    inside = limit * shares * (storage[f"{way}_efficiency"] * factors) ** sign
    passed = np.interp(outside, [0, *(limit * shares)], [0, *inside])
    steps = [*storage[f"{way}_by_level"]] or [[0, 1]]
    for _ in range(1000):
        factor = [factor for share, factor in steps if share * storage["capacity"] <= max(level, 0)]
        level += sign * passed / 1000 * factor[-1] ** sign
    return level


@pytest.mark.parametrize("seed", range(6))
def test_a_step_follows_the_rule_and_creates_no_energy(seed):
    generator = np.random.default_rng(seed)
    storage = random_store(generator) | {"self_discharge": 0}
    model = build_model(Scenario(storage=storage))
    for way, sign in (("charge", 1), ("discharge", -1)):
        for level, asked in generator.uniform(0, [model.capacity, 50], (6, 2)):
            moved, after = getattr(store, way)(model, level, asked)
            expected = moved_in_small_parts(storage, way, level, moved)
            assert after == pytest.approx(expected, abs=0.1)
            assert moved == min(asked, storage[f"{way}_power"]) or after in (0, model.capacity)
            assert 0 <= after <= model.capacity
            assert after - level <= sign * moved
            assert store.surplus_to_reach(model, level, after) == pytest.approx(sign * moved)


def test_factors_of_one_are_the_constant_store():
    flat = {key: [[1, 1]] if "power" in key else [[0, 1]] for key in BY_HAND if "_by_" in key}
    curved, plain = (
        build_model(Scenario(storage=BY_HAND | keys)) for keys in (flat, without_curves(flat))
    )
    assert curved.curved
    for level, asked in np.random.default_rng(0).uniform(0, [10, 14], (50, 2)):
        for move in (store.charge, store.discharge):
            assert move(curved, level, asked) == pytest.approx(move(plain, level, asked))


@pytest.mark.parametrize("keys", [{"capacity": 0}, {"charge_power": 0, "discharge_power": 0}])
def test_a_store_of_no_size_moves_nothing(keys):
    model = build_model(Scenario(storage=BY_HAND | keys))
    assert store.charge(model, 0.0, 5.0) == store.discharge(model, 0.0, 5.0) == (0, 0)


@pytest.mark.parametrize(
    ("key", "pairs", "words"),
    [
        ("charge_by_power", [[0.6, 1], [0.3, 1], [1, 1]], "[0.3, 1.0]; each share must be above"),
        ("charge_by_power", [[0.5, 95], [1, 100]], "100 is a percentage, write 1"),
        ("charge_by_level", [[0, 1], [95, 0.9]], "write 95% as 0.95"),
        ("charge_by_power", [[0.5, 1]], "[0.5, 1.0]; the last share must be 1"),
        ("charge_by_power", [[0, 0.5], [1, 1]], "[0.0, 0.5]; leave it out"),
        ("discharge_by_level", [[0.1, 1]], "[0.1, 1.0]; the first share must be 0"),
        ("discharge_by_level", [[0, 1], [1, 0.5]], "[1.0, 0.5]; leave it out"),
        ("discharge_by_level", [[0, 1], [0.5, 1.2]], "[0.5, 1.2], so with"),
        ("discharge_by_level", [[0, 0]], "[0.0, 0.0]; the factor must be above 0"),
        ("charge_by_power", [[0.5, 1], [1, 0.4]], "[1.0, 0.4], at which"),
        ("discharge_by_power", [[0.5, 0.4], [1, 1]], "[1.0, 1.0], at which"),
        ("charge_by_power", [0.5, 1], "[0] is 0.5; it must be a list"),
        ("charge_by_power", [[1, 1, 1]], "write two numbers"),
        ("charge_by_power", [[1, float("nan")]], "[0][1] is nan"),
        ("charge_by_power", {0.5: 1}, "at most 32 pairs"),
    ],
)
def test_a_bad_curve_is_named_with_its_pair(key, pairs, words):
    with pytest.raises(InputError, match=f"storage.{key}.*{re.escape(words)}"):
        Scenario(storage=BY_HAND | {key: pairs})


def test_a_curve_by_power_needs_a_power():
    with pytest.raises(InputError, match=r"shares of storage\.charge_power, so set that"):
        Scenario(storage=BY_HAND | {"charge_power": None})


def test_curves_survive_files_and_pickles(tmp_path):
    scenario = market_scenario().replace(storage=STORES["compressed air"]).as_made()
    scenario.save(tmp_path / "air.toml")
    assert Scenario.load(tmp_path / "air.toml") == scenario
    assert Scenario.load(tmp_path / "air.toml").status("storage.charge_by_level") == "assumed"
    assert json.loads(json.dumps(scenario.to_dict())) == scenario.to_dict()
    assert "discharge_by_level" not in scenario.to_toml()
    assert pickle.loads(pickle.dumps(build_model(scenario))) == build_model(scenario)


def test_the_theorem_does_not_hold_with_a_curve():
    conditions = Scenario(storage={"charge_by_level": [[0, 1], [0.5, 0.9]]}).conditions()
    assert not conditions.holds
    assert "depend on the power or the level" in str(conditions)


# Each further kind of id compiles its own loop for curves, which takes seconds.
@pytest.mark.parametrize(
    "env_id",
    [
        "WindStorage-v0",
        pytest.param("WindStorageMarket-v0", marks=pytest.mark.long),
        pytest.param("WindStorageMarketReplay-v0", marks=pytest.mark.long),
        pytest.param("WindStorageRealTimeReplay-v0", marks=pytest.mark.long),
        pytest.param("WindStorageFarms-v0", marks=pytest.mark.long),
    ],
)
@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.filterwarnings("ignore::wind_storage_env.LookAheadWarning")
def test_single_and_vector_follow_the_curves(env_id, scaled, market_file):
    settings = {"storage": STORES["compressed air"], "scaled": scaled}
    if "Replay" in env_id:
        settings |= {"data": market_file, "outlook": {"timezone": "Europe/Berlin"}}
    if "Farms" in env_id:
        stores = {"capacity": 40}, settings.pop("storage"), STORES["converter"]
        settings["farms"] = [market_scenario().replace(storage=one) for one in stores]
    envs, vector = (
        [gym.make(env_id, **settings) for _ in range(3)],
        gym.make_vec(env_id, 3, **settings),
    )
    vector.reset(seed=0)
    for seed, env in enumerate(envs):
        env.reset(seed=seed)
    generator, highest = np.random.default_rng(0), 0
    for _ in range(40):
        actions = generator.uniform(*((-1, 0.6) if scaled else (0, 50)), (3, 1))
        rewards = vector.step(actions)[1]
        for env, action, reward, state in zip(envs, actions, rewards, vector.states, strict=True):
            before = env.unwrapped.state[0]
            _, own_reward, _, _, info = env.step(action)
            model, surplus = build_model(env.unwrapped.scenario), info["wind"] - info["commitment"]
            if model.dispatched:
                surplus = min(surplus, info["wind"] + model.import_limit)
            move = store.charge if surplus > 0 else store.discharge
            assert env.unwrapped.state[0] == state[0] == move(model, before, abs(surplus))[1]
            assert own_reward == pytest.approx(reward)
            highest = max(highest, state[0])
    assert highest >= 50


def test_the_action_space_reaches_all_that_a_store_can_deliver():
    storage = {"discharge_efficiency": 0.5, "discharge_by_level": [[0, 2]]}
    model = build_model(Scenario(storage=storage, wind={"rated_power": 100}))
    assert model.max_commitment == 100 + store.deliverable(model, 13) == 113
