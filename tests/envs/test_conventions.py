"""What Gymnasium's users expect of seeds, and choosing and deriving problems without loss."""

import dataclasses
import inspect

import gymnasium as gym
import numpy as np
import pytest

from wind_storage_env import InputError
from wind_storage_env.envs.arguments import make_problem
from wind_storage_env.envs.single import WindStorageEnv
from wind_storage_env.envs.sources.farms import farms_stepper
from wind_storage_env.scenario.farm_sets import farm_set
from wind_storage_env.scenario.markets import market_scenario

BASIC, MARKET, FARMS = "WindStorage-v0", "WindStorageMarket-v0", "WindStorageFarms-v0"
OWN = list(farm_set("validation")[:3])
FORMS = {"single": gym.make, "vector": lambda name, **keys: gym.make_vec(name, 3, **keys)}
both_forms = pytest.mark.parametrize("make", FORMS.values(), ids=FORMS)


def step(env, action=0.2):
    return env.step(np.full(env.action_space.shape, action, np.float32))


@both_forms
def test_the_generators_seed_repeats_an_unseeded_episode(make):
    env = make(BASIC)
    first, second = env.reset()[0], env.reset()[0]
    assert (env.reset(seed=env.np_random_seed)[0] == first).all()
    assert (env.reset()[0] == second).all()
    assert (make(BASIC).reset()[0] != first).any()


@both_forms
@pytest.mark.parametrize("earlier_seed", [None, 4])
def test_an_assigned_generator_decides_the_episodes(make, earlier_seed):
    def episodes(seed):
        env = make(BASIC)
        env.reset(seed=earlier_seed)
        env.np_random = np.random.default_rng(seed)
        return np.array([env.reset()[0], env.reset()[0]])

    assert (episodes(1) == episodes(1)).all()
    assert (episodes(1)[..., -1] != episodes(2)[..., -1]).all()
    assert (episodes(1)[0, ..., -1] != episodes(1)[1, ..., -1]).all()


@pytest.mark.parametrize("rows", [False, True])
@pytest.mark.parametrize("limit", [3, 170])
def test_a_simulator_stays_truncated_and_on_its_path(rows, limit):
    env = gym.make(BASIC).unwrapped
    observation = np.tile(env.reset(seed=0)[0], (2, 1) if rows else 1)
    short, endless = (env.simulator(observation, 1, max_episode_steps=n) for n in (limit, -1))
    for number in range(1, 900):
        seen, *_, truncated, _ = step(short)
        assert np.all(truncated == (number >= limit))
        assert (seen == step(endless)[0]).all()
    short.reset()
    assert not np.any(step(short)[3])


@pytest.mark.parametrize(
    ("form", "seed"),
    [("single", 3), ("vector", 3), ("vector", [3, 4, 5]), ("vector", [3, None, 5])],
)
def test_an_unseeded_simulator_repeats_after_any_seeded_reset(form, seed):
    def futures():
        env, observation = FORMS[form](BASIC).unwrapped, [5, 30, 40, 30]
        env.reset(seed=seed)
        simulators = env.simulator(observation), env.simulator(observation).simulator(observation)
        return [step(simulator)[4]["wind"] for simulator in simulators]

    assert futures() == futures()
    assert len(set(futures())) == 2


def test_a_simulator_does_not_go_through_all_the_farms(monkeypatch):
    env = gym.make(FARMS, farms="validation").unwrapped
    rows = np.tile(env.reset(seed=0)[0], (3, 1))
    env.simulator(rows)
    monkeypatch.setattr(farms_stepper, "_stack", None)
    assert step(env.simulator(rows))[4]["farm"].tolist() == [env.farm] * 3


@pytest.mark.parametrize("scaled", [False, True])
def test_a_chosen_farm_plays_its_own_markets_episode(scaled):
    env = gym.make(FARMS, farms=OWN, scaled=scaled, regret=True)
    envs = gym.make_vec(FARMS, 3, farms=OWN, scaled=scaled, regret=True)
    chosen = [2, 1, 2]
    assert envs.reset(seed=[6] * 3, options={"farm": chosen})[1]["farm"].tolist() == chosen
    infos = step(envs)[4]
    for place, farm in enumerate(chosen[:2]):
        market = gym.make(MARKET, scenario=OWN[farm], scaled=scaled, regret=True)
        observation, info = env.reset(seed=6, options={"farm": farm})
        assert info["farm"] == env.unwrapped.farm == farm
        assert (observation[:77] == market.reset(seed=6)[0]).all()
        expected = step(market)[4] | {"farm": farm}
        assert step(env)[4] == expected
        assert {key: infos[key][place] for key in expected} == pytest.approx(expected)
    # Without the option, the seed draws the farm again, and regret follows.
    env.reset(seed=6), (market := gym.make(MARKET, scenario=OWN[0], scaled=scaled, regret=True))
    market.reset(seed=6)
    assert step(env)[4] == step(market)[4] | {"farm": 0}


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_info_names_the_farm_across_autoresets(mode):
    envs = gym.make_vec(FARMS, 8, farms=OWN, max_episode_steps=2, autoreset_mode=mode)
    assert envs.reset(seed=0, options={"farm": 1})[1]["farm"].tolist() == [1] * 8
    infos = [step(envs)[4] for _ in range(3)]
    assert infos[0]["farm"].tolist() == [1] * 8
    assert infos[1].get("final_info", infos[1])["farm"].tolist() == [1] * 8
    assert infos[2]["farm"].tolist() == envs.unwrapped.farm.tolist() != [1] * 8
    assert infos[2]["_farm"].all()


@both_forms
@pytest.mark.parametrize("farm", [3, -1, 1.0, True, "north", [0, 1]])
def test_a_farm_that_is_not_there_is_refused(make, farm):
    with pytest.raises(InputError, match="whole number from 0 to 2"):
        make(FARMS, farms=OWN).reset(options={"farm": farm})


def test_a_state_may_fill_the_chosen_farms_store():
    env, sizes = gym.make(FARMS, farms=OWN), [farm.storage.capacity for farm in OWN]
    options = {"state": [max(sizes), 10, 50]}
    assert env.reset(options=options | {"farm": np.argmax(sizes)})[0][0] == np.float32(max(sizes))
    with pytest.raises(InputError, match="'state'"):
        env.reset(options=options)
    with pytest.raises(InputError, match="one farm"):
        gym.make(MARKET).reset(options={"farm": 0})


def test_one_farm_needs_no_list(tmp_path):
    OWN[1].save(file := tmp_path / "north.toml")
    for farms in (file, str(file), OWN[1], OWN[1].to_dict()):
        assert gym.make(FARMS, farms=farms).unwrapped.farms == [OWN[1]]


@pytest.mark.parametrize("scaled", [False, True])
def test_any_farms_can_take_the_shared_spaces(scaled):
    shipped, own = (gym.make(FARMS, farms=farms, scaled=scaled) for farms in ("train", OWN))
    shared = gym.make(FARMS, farms=OWN, scaled=scaled, spaces="shared")
    assert shared.observation_space == shipped.observation_space != own.observation_space
    assert shared.action_space == shipped.action_space
    assert (shared.reset(seed=1)[0] == own.reset(seed=1)[0]).all()


def test_shared_spaces_do_not_silently_cut_a_larger_farm():
    large = market_scenario("dk1").replace(wind={"rated_power": 900, "mean": 200})
    with pytest.raises(InputError, match="scaled=True"):
        gym.make(FARMS, farms=large, spaces="shared")
    with pytest.warns(UserWarning, match="outside the shared space"):
        gym.make(FARMS, farms=large, spaces="shared", scaled=True)


def settings_by_preset(market_file):
    """Between them, these give every argument of `gym.make` a value that is not its default."""
    common = {"scaled": True, "credit_hours": 6, "storage": {"wear_cost": 3}}
    replay = {"data": market_file, "split": "test", "split_sizes": (0.5, 0.3)}
    return {
        "paper": {"site": 3, "scaled": True},
        "market": common | {"market": "gb"},
        "market-replay": common | replay | {"shortfall_price": "penalty", "prices": "real-time"},
        "basic": common | {"scenario": OWN[0]},
        "farms": common | {"farms": OWN, "spaces": "shared"},
    }


def test_a_new_setting_cannot_be_left_out_of_the_next_test(market_file):
    tried = set().union(*settings_by_preset(market_file).values())
    assert set(inspect.signature(make_problem).parameters) - tried == {"preset", "overrides"}


@pytest.mark.parametrize(
    ("preset", "change"),
    [
        ("paper", {"scaled": False}),
        *[
            (preset, change)
            for preset in ("market", "market-replay", "basic", "farms")
            for change in ({"scaled": False}, {"credit_hours": 3})
        ],
        ("market-replay", {"split": "validation"}),
        ("farms", {"farms": "test"}),
        ("farms", {"farms": OWN[1:]}),
    ],
)
def test_a_derived_problem_is_the_one_that_gym_make_would_give(preset, change, market_file):
    def behaviour(problem):
        env = WindStorageEnv(problem=problem)
        steps = [env.reset(seed=2), *(step(env, action) for action in (-0.9, -0.9, 0.9) * 4)]
        fields = {item.name: getattr(problem, item.name) for item in dataclasses.fields(problem)}
        fields["replay"] = problem.source.record()
        return fields, env.observation_space, [(list(one[0]), *one[1:]) for one in steps]

    settings = settings_by_preset(market_file)[preset]
    derived = make_problem(preset, **settings).derive(**change)
    assert behaviour(derived) == behaviour(make_problem(preset, **settings | change))


def test_a_problem_knows_whether_its_set_was_chosen(market_file):
    for preset, key, data in (("farms", "farms", {}), ("replay", "split", {"data": market_file})):
        default, chosen = (make_problem(preset, **data, **keys) for keys in ({}, {key: "train"}))
        assert (default.set_name, default.chosen_set) == ("train", None)
        assert (chosen.set_name, chosen.chosen_set) == ("train", "train")
