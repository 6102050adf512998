"""The generated market. The tests of every id, in the files beside this one, cover it too."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from wind_storage_env import InputError, Scenario, benchmark, solve, theory
from wind_storage_env.baselines import AnalyticPolicy, ForecastPolicy, NewsvendorPolicy

MARKET = "WindStorageMarket-v0"


def observations(count, steps, seed=0, **settings):
    envs = gym.make_vec(MARKET, count, max_episode_steps=-1, **settings)
    seen = [envs.reset(seed=seed)[0], *(envs.step(np.zeros(count))[0] for _ in range(steps))]
    return np.array(seen, np.float64), envs.layout


@pytest.mark.parametrize("market", ["dk1", "gb"])
def test_the_farm_and_the_battery(market, tmp_path):
    scenario = gym.make(MARKET, market=market).unwrapped.scenario
    store = scenario.storage
    assert (scenario.wind.rated_power, scenario.discount) == (100, 1)
    assert (store.capacity, store.charge_power, store.wear_cost) == (50, 25, 10)
    scenario.save(tmp_path / "market.toml")
    assert gym.make(MARKET, scenario=tmp_path / "market.toml").unwrapped.scenario == scenario


def test_the_entries_have_names():
    env = gym.make(MARKET, wind={"ar": [0.8, 0.1]}).unwrapped
    observation, info = env.reset(seed=0, options={"state": [5, 30, 40, 60]})
    named = dict(zip(env.observation_names, observation.tolist(), strict=True))
    assert [named[name] for name in ("level", "wind", "wind_lag_1", "price")] == [5, 30, 40, 60]
    after, _, _, _, info = env.step([0.0])
    assert named["price_ahead_1"] == pytest.approx(info["price"])
    assert named["price_ahead_1"] == observation[env.layout.prices_ahead][0]
    assert (named["hour"] + 1) % 24 == after[env.layout.hour]
    assert after[env.layout.past_forecasts].tolist() == [
        named["forecast_ahead_1"],
        named["forecast"],
    ]
    basic = gym.make("WindStorage-v0").unwrapped
    assert basic.observation_names == ("level", "wind", "wind_lag_1", "price")


@pytest.mark.parametrize("step_hours", [1, 0.25])
def test_an_observation_shows_what_is_published_and_else_the_day_before(step_hours):
    day = round(24 / step_hours)
    seen, layout = observations(3, 180 + 4 * day, step_hours=step_hours, wind={})
    for ahead, publication in ((layout.prices_ahead, 13), (layout.forecasts_ahead, 18)):
        truth = seen[:, :, ahead.start]
        for step, env in np.ndindex(180 + day, 3):
            now, hour = step + day, seen[step + day, env, layout.hour]
            known = (48 if hour > publication else 24) - hour
            expected = []
            for place in range(layout.ahead):
                while place * step_hours >= known:
                    place -= day
                expected.append(truth[now + place, env])
            assert seen[now, env, ahead].tolist() == expected


def test_the_wind_follows_its_forecast_with_an_error_that_depends_on_it():
    # With so steady a forecast the wind is never cut.
    outlook = {"forecast_shape": [1, 2], "error_shape": [0.2, 1.2]}
    seen, layout = observations(400, 200, outlook=outlook, wind={"ar": [0.6]})
    error = seen[..., layout.wind] - seen[..., layout.past_forecasts.start]
    std = 3.45 * (0.2 + seen[:-1, :, layout.forecasts_ahead.start] / 100)
    shocks = (error[1:] - 0.6 * error[:-1]) / std
    assert stats.kstest(shocks.ravel(), stats.norm.cdf).pvalue > 0.01
    assert abs(np.corrcoef(shocks[1:].ravel(), shocks[:-1].ravel())[0, 1]) < 0.015


def test_episodes_start_in_the_long_run_distribution_at_any_hour():
    seen, layout = observations(4000, 300)
    assert set(seen[0, :, layout.hour]) == set(range(24))
    for entry in (layout.wind, layout.price, layout.forecasts_ahead.start):
        assert stats.ks_2samp(seen[0, :, entry], seen[-1, :, entry]).pvalue > 0.001


def test_the_seed_alone_fixes_the_outlook():
    one, _ = observations(2, 400)
    other, _ = observations(2, 400, storage={"capacity": 5}, penalty={"intercept": 100})
    assert np.array_equal(one[..., 1:], other[..., 1:])


def test_a_scaled_observation_gives_the_raw_one_back():
    raw, _ = observations(50, 30)
    scaled, _ = observations(50, 30, scaled=True)
    problem = gym.make(MARKET, scaled=True).unwrapped.problem
    assert problem.states_of(scaled)[..., 1:] == pytest.approx(raw[..., 1:], abs=1e-3)
    assert problem.observe(raw)[..., 1:] == pytest.approx(scaled[..., 1:], abs=1e-5)


def test_observations_stay_in_their_space_at_the_price_limits():
    price = {"floor": 60, "cap": 90}
    for scaled in (False, True):
        space = gym.make(MARKET, scaled=scaled, price=price).observation_space
        seen, _ = observations(50, 60, scaled=scaled, price=price)
        assert ((space.low <= seen) & (seen <= space.high)).all()


def test_revenue_by_hand():
    env, level, kinds = gym.make(MARKET, max_episode_steps=-1), 0.0, set()
    env.reset(seed=3)
    for action in np.random.default_rng(0).uniform(0, 70, 1500):
        _, reward, _, _, info = env.step([action])
        price, excess = info["price"], info["wind"] - action
        taken = np.clip(excess, 0, min(25, (50 - level) / 0.93))
        given = np.clip(-excess, 0, min(25, 0.93 * level))
        level += 0.93 * taken - given / 0.93
        short, left = max(-excess, 0) - given, max(excess, 0) - taken
        sold = left * (price > 11.15)
        expected = price * action - (price + 12.45) * short + (price - 11.15) * sold - 10 * given
        assert reward == pytest.approx(expected, abs=1e-6)
        assert (info["surplus"], info["spill"]) == pytest.approx((sold, left - sold), abs=1e-9)
        kinds |= {key for key in ("shortfall", "surplus", "spill") if info[key] > 0}
    assert len(kinds) == 3


@pytest.mark.parametrize("env_id", [MARKET, "WindStorageSpiky-v0"])
def test_the_expected_reward_and_the_newsvendor_with_wear_and_paid_surplus(env_id):
    terms = {"slope": 1.2, "intercept": 20, "surplus_slope": 0.9, "surplus_intercept": -35}
    envs = gym.make_vec(env_id, 40_000, storage={"wear_cost": 12}, penalty=terms)
    state = [8, *[30] * envs.layout.lags, 50]
    before, _ = envs.reset(seed=0, options={"state": state})
    actions = NewsvendorPolicy(envs)(before)[:, 0]
    for shift in (0, -35):
        envs.reset(seed=0, options={"state": state})
        tried = np.maximum(actions + shift, 0)
        missed = envs.step(tried)[1] - theory.expected_reward(envs.scenario, before, tried)
        assert abs(missed.mean()) < 3.5 * stats.sem(missed)
    grid = np.linspace(0, envs.single_action_space.high[0], 400)
    best = theory.expected_reward(envs.scenario, before[:50, None], grid).max(axis=1)
    assert (theory.expected_reward(envs.scenario, before[:50], actions[:50]) > best - 0.05).all()


def test_the_paper_s_policy_takes_the_step_s_own_forecast_and_price():
    # WindStorage-v0's own numbers: f = 50 + 0.7 · 20 and p̂ = 49.9 + 0.5818 · 20.1.
    paper = Scenario(wind={"ar": [0.7], "rated_power": 200})
    env = gym.make(MARKET, scenario=paper.replace(outlook={})).unwrapped
    named = {"level": 13, "wind": 30, "price": -500, "forecast": 20, "forecast_ahead_1": 57}
    named["price_ahead_1"] = 49.9 + 0.5818 * 20.1
    observation = [named.get(name, 0) for name in env.observation_names]
    assert ForecastPolicy(env)(observation) == pytest.approx(64)
    with pytest.warns(UserWarning, match="heuristic"):
        assert AnalyticPolicy(env)(observation) == pytest.approx(66.204476 + 1, abs=1e-4)


def test_rendering_shows_the_published_prices():
    text, picture = (gym.make(MARKET, render_mode=mode) for mode in ("ansi", "rgb_array"))
    observation, _ = text.reset(seed=0)
    _, figure, _, bars = text.render().splitlines()[-1].split()
    hour, coming = observation[3:5]
    assert (figure, len(bars)) == (f"{coming:.2f}", (48 if hour > 13 else 24) - hour)
    picture.reset(seed=0)
    assert picture.render()[230:330, 450:].std() > 10


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"market": "uk"}, "dk1, gb"),
        ({"scenario": Scenario()}, "fit --market"),
        ({"step_hours": 2}, "0.25, 0.5 or 1"),
        ({"outlook": {"timezone": "Mars"}}, "Europe/London"),
        ({"outlook": {"daily_shape": [1, 2]}}, "needs 24"),
        ({"outlook": {"error_shape": 1}}, "two or more"),
        ({"wind": {"rated_power": None}}, "needs wind.rated_power"),
        ({"wind": {"ar": [0.5, 0.2]}, "regret": True}, "orders up to 1"),
        ({"data": "history.csv"}, "WindStorageMarketReplay-v0"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        gym.make(MARKET, **settings)


def test_the_stationary_solver_refuses_a_market():
    with pytest.raises(InputError, match="each outlook has its own"):
        solve(gym.make(MARKET).unwrapped.scenario)
    with pytest.raises(InputError, match="stationary solver"):
        benchmark(MARKET, bound=True)


def test_an_unknown_argument_is_python_s_usual_error_too():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as raised:
        gym.make("WindStorage-v0", frameskip=1)
    assert isinstance(raised.value, InputError)
