"""The planner's model, the options of `reset`, and what a replay tells its wrappers."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest

from wind_storage_env import InputError

BASIC, MARKET = "WindStorage-v0", "WindStorageMarket-v0"


def walked(env, steps, action=0.3):
    """The observations and infos of some steps."""
    outcomes = [env.step(np.full(env.action_space.shape, action)) for _ in range(steps)]
    return np.array([one[0] for one in outcomes]), [one[4] for one in outcomes]


def winds(env, steps=12):
    return [info["wind"] for info in walked(env, steps)[1]]


@pytest.mark.parametrize("scaled", [False, True])
def test_a_simulator_stands_at_the_observation_with_a_future_of_its_own(any_env, scaled):
    env = gym.make(any_env[0], scaled=scaled, **any_env[1]).unwrapped
    observation = env.reset(seed=3)[0]
    assert winds(env.simulator(observation, seed=3)) != pytest.approx(
        winds(copy.deepcopy(env)), 1e-3
    )
    later = walked(env, 7, -0.5 if scaled else 5.0)[0][-1]
    before, simulator = pickle.dumps(env), env.simulator(later, seed=1)
    assert simulator.state == pytest.approx(env.state, abs=1e-4)
    assert simulator.scenario == env.scenario
    assert simulator.time is None
    assert winds(simulator) == winds(env.simulator(later, seed=1))
    assert winds(env.simulator(later, seed=1)) != winds(env.simulator(later, seed=2))
    assert pickle.dumps(env) == before
    # An action means the same in both.
    (_, (simulated,)), (_, (true,)) = walked(env.simulator(later), 1), walked(env, 1)
    assert simulated["commitment"] == pytest.approx(true["commitment"], abs=1e-3)
    both = walked(env.simulator([observation, later], seed=5), 175)[0][:168]
    assert both[:, 1] == pytest.approx(walked(env.simulator(later, seed=6), 168)[0], abs=1e-5)


def test_a_simulator_draws_the_models_next_step():
    envs = gym.make_vec(BASIC, 2).unwrapped
    _, (info,) = walked(envs.simulator(np.tile([5, 30, 40, 30], (20_000, 1)), seed=0), 1)
    # 50 + 0.7 (30 − 50) − 0.1 (40 − 50), and 49.9 + (1 − 0.4182) (30 − 49.9).
    assert (info["wind"].mean(), info["wind"].std()) == pytest.approx((37, 9), abs=0.2)
    assert (info["price"].mean(), info["price"].std()) == pytest.approx((38.32, 8), abs=0.2)


@pytest.mark.parametrize(
    "settings", [{}, {"scaled": True}, {"outlook": {"price_hour": 16, "forecast_hour": 12}}]
)
def test_a_market_keeps_what_is_published_until_more_is(settings):
    envs = gym.make_vec(MARKET, 96, **settings).unwrapped
    layout, outlook, first = envs.layout, envs.scenario.outlook, envs.reset(seed=0)[0]
    hours = envs.problem.states_of(first.astype(float))[:, layout.hour].round()
    drawn, true = walked(envs.simulator(first, seed=9), 24)[0], walked(envs, 24)[0]
    assert drawn[..., layout.hour] == pytest.approx(true[..., layout.hour])
    for part, hour in (
        (layout.prices_ahead, outlook.price_hour),
        (layout.forecasts_ahead, outlook.forecast_hour),
    ):
        same = np.isclose(drawn[..., part], true[..., part], atol=1e-3).all(axis=2)
        assert (same == (np.arange(24)[:, None] < (hour - hours) % 24)).all()


def test_a_market_goes_on_as_the_true_one_might():
    """The truth must lie as far from one draw as a second draw does, and nearer than a stranger."""
    envs = gym.make_vec(MARKET, 1500).unwrapped
    layout, first = envs.layout, envs.reset(seed=0)[0]
    one, other = (walked(envs.simulator(first, seed=seed), 48)[0] for seed in (10**6, 10**7))
    true, midnight = walked(envs, 48)[0], 24 - first[:, layout.hour].astype(int)
    for place, hour in ((layout.price, 13), (layout.past_forecasts.start, 18), (layout.wind, None)):
        unknown = midnight + 24 * (first[:, layout.hour] > hour) if hour else 0 * midnight
        for later in (0, 12):
            a, b, c = (path[unknown + later, np.arange(1500), place] for path in (true, one, other))
            assert np.abs(a - b).mean() == pytest.approx(np.abs(b - c).mean(), rel=0.15)
            assert np.abs(a - b).mean() < (0.9 if later else 0.4) * np.abs(a - b[::-1]).mean()


def test_a_simulator_is_truncated_and_refuses_what_is_no_observation():
    env = gym.make(BASIC, scaled=True).unwrapped
    for limit, settings in ((168, {}), (200, {"max_episode_steps": 200})):
        simulator = env.simulator([0, 0, 0, 0], **settings)
        assert [simulator.step(0.0)[3] for _ in range(limit)] == [False] * (limit - 1) + [True]
    for wrong in ([5, 30, 40, 30], [0, 0, 0], [0, 0, 0, np.nan], env.reset(), np.zeros((0, 4))):
        with pytest.raises(InputError, match="scaled units"):
            env.simulator(wrong)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_misplaced_option_is_pointed_out(make):
    env = make(BASIC)
    for key, place in (
        ("split", "split= to gym.make"),
        ("market", "market= to gym.make"),
        ("storage", "storage= to gym.make"),
        ("State", "option 'state'"),
        ("initial_state", "option 'state'"),
    ):
        with pytest.warns(UserWarning, match=f"{key!r}.*{place}"):
            env.reset(options={key: "test"})
    with warnings.catch_warnings(action="error"):
        env.reset(options={"minari_autoseed": False, "difficulty": 2, "state": [0, 50, 50, 50]})


def test_a_replay_tells_the_time_and_the_columns_that_are_past(history_frame):
    frame = history_frame.assign(row=np.arange(len(history_frame)) + 0.5)
    settings = {"data": frame, "split": "test", "max_episode_steps": -1}
    env = gym.make("WindStorageReplay-v0", **settings).unwrapped
    envs = gym.make_vec("WindStorageReplay-v0", 2, **settings).unwrapped
    by_time = frame.set_index(frame.time_utc.dt.tz_localize(None))
    for options, steps in ((None, 3), ({"start": 0}, 288)):
        env.reset(seed=4, options=options), envs.reset(seed=3, options=options)
        walked(env, steps - 1), walked(envs, steps - 1)
        coming = by_time.loc[env.time]
        assert envs.time[1] == env.time
        assert env.recent_columns(2)["row"].tolist() == [coming.row - 2, coming.row - 1]
        assert env.step(0.0)[4]["price"] == coming.price
        envs.step(np.zeros(2))
        assert envs.recent_columns()["row"][1] == env.recent_columns()["row"] == [coming.row]
    assert np.isnan(env.recent_columns(1441)["row"]).tolist() == [True] + [False] * 1440
