"""`WindStorageFarms-v0`, against the market of each of its farms."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

from wind_storage_env import InputError, Scenario
from wind_storage_env.baselines import MpcPolicy, RandomPolicy
from wind_storage_env.evaluation.policies.lookup import BASELINES, baseline
from wind_storage_env.scenario.farm_sets import SET_SIZES, farm_set
from wind_storage_env.scenario.markets import market_scenario

FARMS, MARKET = "WindStorageFarms-v0", "WindStorageMarket-v0"
# The last differs in size, in its rules, and in the number of points of its curves.
OWN = [
    *farm_set("validation")[:2],
    market_scenario("gb").replace(
        wind={"rated_power": 60.0, "mean": 20.0},
        outlook={"error_shape": [0.5, 1, 2], "forecast_shape": [0.2, 2], "price_hour": 9},
        price={"spike_up_rate": 0.05, "spike_up_size": 90.0, "floor": 20.0},
        grid={"import_power": 10.0, "export_power": 70.0},
    ),
]


def test_the_sets_are_disjoint_and_cover_their_ranges():
    farms = [farm for name in SET_SIZES for farm in farm_set(name)]
    assert len({*farms, market_scenario("dk1"), market_scenario("gb")}) == len(farms) + 2
    ranges = {
        (10, 50): lambda farm: farm.storage.discharge_power,
        (1, 4): lambda farm: farm.storage.capacity / farm.storage.discharge_power,
        (0.88, 0.96): lambda farm: farm.storage.charge_efficiency,
        (0, 20): lambda farm: farm.storage.wear_cost,
        (2.5, 12): lambda farm: farm.wind.std,
        (0.85, 0.97): lambda farm: farm.wind.ar[0],
        (6, 35): lambda farm: farm.penalty.intercept,
        (-35, -6): lambda farm: farm.penalty.surplus_intercept,
    }
    for (low, high), read in ranges.items():
        for name in ("train", "test"):
            values = [read(farm) for farm in farm_set(name)]
            assert [min(values), max(values)] == pytest.approx([low, high], abs=0.15 * (high - low))


@pytest.mark.parametrize("scaled", [False, True])
def test_the_sets_share_their_spaces(scaled):
    train, test = (gym.make(FARMS, farms=name, scaled=scaled) for name in ("train", "test"))
    assert train.observation_space == test.observation_space
    assert train.action_space == test.action_space


@pytest.mark.parametrize("scaled", [False, True])
def test_an_episode_is_that_of_its_farms_own_market(scaled):
    settings = {"scaled": scaled, "max_episode_steps": 200}
    env, envs = (
        gym.make(FARMS, farms=OWN, **settings),
        gym.make_vec(FARMS, 3, farms=OWN, **settings),
    )
    envs.reset(seed=6)
    actions = np.sin(np.arange(200)) * (1 if scaled else 90)
    stepped = [envs.step(np.full(3, action)) for action in actions]
    assert envs.unwrapped.farm.tolist() == [0, 1, 2]
    for place, farm in enumerate(OWN):
        market = gym.make(MARKET, scenario=farm, **settings)
        market.reset(seed=6 + place), env.reset(seed=6 + place)
        assert (env.unwrapped.scenario, env.unwrapped.farm) == (farm, place)
        for action, (rows, rewards, *_) in zip(actions, stepped, strict=True):
            (seen, *rest), (expected, *others) = env.step([action]), market.step([action])
            assert rest[-1].pop("farm") == place
            assert (seen[:77].tolist(), rest) == (expected.tolist(), others)
            assert np.allclose([*rows[place], rewards[place]], [*seen, rest[0]], atol=1e-5)
    with pytest.raises(AttributeError, match="many farms"):
        _ = envs.unwrapped.scenario


def test_the_observation_ends_in_the_farms_numbers():
    env = gym.make(FARMS, farms=[market_scenario("dk1")], storage={"wear_cost": 7})
    seen = dict(zip(env.unwrapped.observation_names, env.reset(seed=0)[0], strict=True))
    expected = {"rated_output": 100, "capacity": 50, "most_delivered": 25, "wear_cost": 7}
    expected |= {"error_std_40": 3.45 * 1.142, "surplus_intercept": -11.15}
    assert {name: seen[name] for name in expected} == pytest.approx(expected)


def test_later_episodes_draw_their_farms_evenly():
    envs = gym.make_vec(FARMS, 600, farms=OWN, max_episode_steps=1)
    envs.reset(seed=0)
    first = envs.unwrapped.farm
    envs.reset()
    assert np.bincount(3 * first + envs.unwrapped.farm) == pytest.approx([600 / 9] * 9, abs=25)


def test_regret_is_that_of_the_farms_own_market():
    envs = gym.make_vec(FARMS, 3, farms=OWN, regret=True)
    env = gym.make(FARMS, farms=OWN, regret=True)
    envs.reset(seed=0)
    regrets = envs.step([70.0] * 3)[4]["regret"]
    for seed, farm in enumerate(OWN):
        for one in (env, gym.make(MARKET, scenario=farm, regret=True)):
            one.reset(seed=seed)
            assert one.step([70.0])[4]["regret"] == pytest.approx(regrets[seed])
    assert regrets.min() > 1


@pytest.mark.filterwarnings("ignore::wind_storage_env.TheoremRangeWarning")
@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("name", sorted(BASELINES.keys() - {"random", "calibrated"}))
def test_a_baseline_acts_as_it_does_in_each_farms_market(name, scaled):
    envs = gym.make_vec(FARMS, 6, farms=OWN, scaled=scaled)
    envs.reset(seed=0)
    seen = envs.step(np.full(6, -0.3))[0]
    actions = baseline(name, envs.unwrapped.problem, scaled=scaled)(seen)
    for place, farm in enumerate(OWN):
        market = gym.make(MARKET, scenario=farm).unwrapped.problem
        own = baseline(name, market, scaled=scaled)(seen[place::3, :77])
        assert actions[place::3] == pytest.approx(own, abs=1e-4)


def test_a_policys_arguments_reach_each_farm():
    envs = gym.make_vec(FARMS, 30, farms=OWN)
    seen, _ = envs.reset(seed=0)
    short = MpcPolicy(horizon=1, env=envs)(seen)
    assert (short != MpcPolicy(envs)(seen)).any()
    assert short[1::3] == pytest.approx(
        MpcPolicy(gym.make(MARKET, scenario=OWN[1]), 1)(seen[1::3, :77])
    )
    assert pickle.loads(pickle.dumps(MpcPolicy(envs, 1)))(seen) == pytest.approx(short)
    random = RandomPolicy(envs)
    assert 60 < max(random(seen)[2::3].max() for _ in range(5)) <= 70
    with pytest.raises(InputError, match="numbers of any of this environment's farms"):
        MpcPolicy(envs)(gym.make(FARMS, farms="test").reset(seed=0)[0])


@pytest.mark.parametrize("scaled", [False, True])
def test_a_simulator_stays_on_the_observations_farm(scaled):
    envs = gym.make_vec(FARMS, 3, farms=OWN, scaled=scaled)
    envs.reset(seed=0)
    seen = envs.step(np.full(3, -0.5))[0]
    rows, rewards, *_ = envs.unwrapped.simulator(seen, seed=[5] * 3).step(np.zeros(3))
    for place, farm in enumerate(OWN):
        market = gym.make(MARKET, scenario=farm, scaled=scaled).unwrapped
        expected, reward, *_ = market.simulator(seen[place, :77], seed=5).step([0.0])
        alone, same, *_ = envs.unwrapped.simulator(seen[place], seed=5).step([0.0])
        for got in ([*rows[place], rewards[place]], [*alone, same]):
            assert got == pytest.approx([*expected, *seen[place, 77:], reward], abs=1e-3)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"farms": "tests"}, "'train', 'validation', 'test', a scenario"),
        ({"farms": []}, "or a list"),
        ({"farms": [OWN[0], Scenario()]}, "Farm 1 must be a market"),
        ({"farms": OWN, "wind": {"ar": [0.5, 0.1]}}, "at most one number"),
        ({"farms": [OWN[0], OWN[1].replace(discount=0.9)]}, "first farm's step_hours and discount"),
        ({"farms": [OWN[0], OWN[0].replace(outlook={"price_hour": 9})]}, "tell them apart"),
        ({"scenario": OWN[0]}, "takes farms="),
        ({"id": MARKET, "farms": "test"}, "takes farms="),
    ],
)
def test_farms_that_cannot_be_played_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        gym.make(**{"id": FARMS} | settings)
