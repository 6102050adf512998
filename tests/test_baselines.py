import warnings

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

from wind_storage_env import InputError, TheoremRangeWarning, baselines, theory
from wind_storage_env.baselines import AnalyticPolicy, MpcPolicy, NewsvendorPolicy, RandomPolicy

pytestmark = pytest.mark.filterwarnings("ignore::wind_storage_env.TheoremRangeWarning")

CLASSES = [getattr(baselines, name) for name in baselines.__all__ if name != "Policy"]


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize(
    ("state", "correct", "printed"),
    [
        ([0, 50, 50, 49.9], 40.961428, 41.001517),
        ([13, 70, 60, 70], 66.204476, 66.440558),
        ([5, 30, 40, 30], 31.034828, 30.824783),
    ],
)
def test_the_analytic_commitments(state, correct, printed, scaled):
    env = gym.make("WindStorage-v0", scaled=scaled)
    for as_printed, expected in ((False, correct), (True, printed)):
        observation, _ = env.reset(options={"state": state})
        action, _ = AnalyticPolicy(env, printed=as_printed).predict(observation)
        assert env.step(action)[4]["commitment"] == pytest.approx(expected, abs=1e-5)


def test_the_simple_rules_by_hand():
    env, state = gym.make("WindStorage-v0"), [5, 30, 40, 49.9]
    assert baselines.ForecastPolicy(env)(state) == pytest.approx(37)
    riskless = 5 * 0.75**0.5 + 37 - 31.176915 / 2
    assert baselines.RisklessPolicy(env)(state) == pytest.approx(riskless)
    assert NewsvendorPolicy(env)(state) == pytest.approx(riskless + 31.176915 * 49.9 / 147.34)


def test_mpc_stores_when_the_price_is_low_and_sells_when_it_is_high():
    policy = MpcPolicy(gym.make("WindStorage-v0"))
    assert policy([5, 50, 50, 100]) == pytest.approx(50 + 5 * 0.75**0.5)
    assert policy([5, 50, 50, 0]) == pytest.approx(50 - 8 / 0.75**0.5)
    assert policy([5, 50, 50, -100]) == 0


def test_mpc_counts_wear_and_paid_surplus():
    # The expected price is 79, so no sale from the store covers this wear.
    worn = MpcPolicy(gym.make("WindStorage-v0", storage={"wear_cost": 90}))
    assert worn([5, 50, 50, 100]) == pytest.approx(50)
    # With the store full, a surplus earns more than a commitment does.
    paid = MpcPolicy(gym.make("WindStorage-v0", penalty={"surplus_intercept": 60}))
    assert paid([13, 50, 50, 49.9]) == 0


@pytest.mark.parametrize("scaled", [False, True])
def test_every_policy_is_in_bounds_everywhere(any_env, scaled):
    env = gym.make(any_env[0], scaled=scaled, **any_env[1])
    space, problem = env.observation_space, env.unwrapped.problem
    space.seed(0)
    model = problem.model
    pole = (
        model.price_mean
        - (model.penalty_intercept / 1.6 + model.price_mean) / model.price_persistence
    )
    raw = np.ones((3, problem.layout.size))
    raw[:, problem.layout.level] = 0
    raw[:, problem.layout.price] = pole + np.array([-1e-4, 0, 1e-4])
    numbers = problem.layout.farm
    raw[:, numbers] = problem.states_of(seen := env.reset(seed=0)[0])[numbers]
    near_pole = problem.observe(raw)
    observations = np.array(
        [space.low, space.high, *near_pole, *(space.sample() for _ in range(99))]
    )
    observations[:, numbers] = seen[numbers]
    if problem.dispatched and not scaled:  # Idle leaves the action space in a wind of 10⁹ MWh.
        observations[:, problem.layout.wind] %= 2 * model.wind_ceiling
    for policy_class in CLASSES:
        needs_the_papers_model = policy_class is baselines.CalibratedPolicy and problem.layout.ahead
        if needs_the_papers_model or (problem.dispatched and policy_class.commits_ahead):
            with pytest.raises(InputError, match="does not apply"):
                policy_class(env)
            continue
        policy = policy_class(env)
        actions, _ = policy.predict(observations)
        assert all(action in env.action_space for action in actions)
        assert policy_class is RandomPolicy or np.array_equal(policy(observations[7]), actions[7])


def test_the_analytic_policy_is_finite_with_an_enormous_store():
    assert np.isfinite(
        AnalyticPolicy(gym.make("WindStorage-v0", storage={"capacity": 1e8}))([9, 9, 9, 9])
    )


@pytest.mark.parametrize("env_id", ["WindStorage-v0", "WindStoragePaper-v0", "WindStorageSpiky-v0"])
def test_the_newsvendor_maximises_the_expected_reward(env_id):
    env = gym.make(env_id)
    scenario, space = env.unwrapped.scenario, env.observation_space
    states = np.random.default_rng(0).uniform(space.low, space.high, (200, 4)) * [1, 0.4, 0.4, 0.3]
    chosen = theory.expected_reward(scenario, states, NewsvendorPolicy(env)(states)[:, 0])
    grid = np.linspace(0, env.unwrapped.problem.model.max_commitment, 2000)
    best = theory.expected_reward(scenario, states[:, None], grid).max(axis=1)
    assert (chosen >= best - 1e-6 * np.abs(best) - 1e-3).all()


def test_the_random_policy_is_uniform_and_seeded():
    env = gym.make("WindStorage-v0")
    draws = [RandomPolicy(env, seed)(np.zeros((4000, 4)))[:, 0] for seed in (1, 1, 2)]
    assert np.array_equal(draws[0], draws[1])
    assert not np.array_equal(draws[0], draws[2])
    quartiles = np.quantile(draws[0], [0.25, 0.5, 0.75]) / env.action_space.high
    assert quartiles == pytest.approx([0.25, 0.5, 0.75], abs=0.03)


@pytest.mark.parametrize("policy_class", CLASSES)
def test_evaluate_policy(policy_class):
    env = Monitor(gym.make("WindStorage-v0", max_episode_steps=20))
    mean, _ = evaluate_policy(policy_class(env), env, n_eval_episodes=2)
    assert mean == pytest.approx(np.mean(env.get_episode_rewards()))
    assert policy_class is RandomPolicy or mean > 20 * 500


@pytest.mark.parametrize(
    ("env_id", "price", "count"),
    [("WindStorage-v0", 50, 0), ("WindStorage-v0", -60, 1), ("WindStoragePaper-v0", 50, 1)],
)
def test_the_analytic_policy_says_once_that_it_is_out_of_range(env_id, price, count):
    policy = AnalyticPolicy(gym.make(env_id))
    with warnings.catch_warnings(record=True, action="always") as caught:
        for _ in range(3):
            policy.predict([0, 50, 50, price])
    assert [warning.category for warning in caught] == [TheoremRangeWarning] * count


def test_wrong_inputs():
    with pytest.raises(InputError, match="needs 4 numbers"):
        AnalyticPolicy(gym.make("WindStorage-v0")).predict([1, 2, 3])
    with pytest.raises(InputError, match="not a wind storage environment"):
        AnalyticPolicy(gym.make("Pendulum-v1"))
