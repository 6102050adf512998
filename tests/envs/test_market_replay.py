import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from wind_storage_env import InputError
from wind_storage_env.evaluation.policies.lookup import BASELINES, baseline

REPLAY = "WindStorageMarketReplay-v0"


def make(data, **settings):
    return gym.make(REPLAY, data=data, max_episode_steps=-1, **settings)


def run(env, steps, action=5.0, start=0):
    first, _ = env.reset(options={"start": start})
    outcomes = [env.step([action]) for _ in range(steps)]
    return np.array([first, *(one[0] for one in outcomes)]), pd.DataFrame(
        one[4] for one in outcomes
    )


def test_the_default_battery_and_the_fit_use_the_training_split(market_frame):
    frame = market_frame()
    scenario, training = make(frame).unwrapped.scenario, frame.iloc[:864]
    assert scenario.storage.charge_power == pytest.approx(training.wind_mw.max() / 4)
    assert scenario.storage.capacity == pytest.approx(training.wind_mw.max() / 2)
    premium = training.imbalance_price - training.price
    assert scenario.penalty.intercept == pytest.approx(premium.clip(lower=0).mean())
    assert scenario.penalty.surplus_intercept == pytest.approx(premium.clip(upper=0).mean())
    # The frame's forecast is a fifth too low, and its errors keep 0.8 of their size.
    assert scenario.outlook.forecast_slope == pytest.approx(1.25, abs=0.1)
    assert scenario.wind.ar == pytest.approx([0.8], abs=0.05)
    frame.iloc[864:] *= 3
    assert make(frame).unwrapped.scenario == scenario


@pytest.mark.parametrize("step_hours", [1, 0.25])
@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
def test_what_is_not_published_changes_nothing(market_frame, day, step_hours):
    """The days before, of and after a clock change, each changed from its first row on."""
    start = pd.Timestamp(day, tz="UTC") - pd.Timedelta(days=9)
    frame = market_frame(start, 13, step_hours)
    local = frame.index.tz_convert("Europe/Berlin").tz_localize(None)
    settings = {"split": "test", "split_sizes": (144, 0), "step_hours": step_hours}
    steps, times = round(130 / step_hours), local[round(144 / step_hours) :]
    original, _ = run(make(frame, **settings), steps)
    assert original[:, 3].tolist() == (times.hour + times.minute / 60)[: steps + 1].tolist()
    for midnight in pd.Timestamp(day) + pd.to_timedelta([0, 1, 2], "D"):
        for column, hour in (("price", 13), ("wind_forecast_mw", 18), ("wind_mw", 24)):
            changed = frame.copy()
            changed.loc[local >= midnight, [column, "imbalance_price"]] += 3
            seen, _ = run(make(changed, **settings), steps)
            first_difference = (seen != original).any(axis=1).argmax()
            assert first_difference == (times > midnight + pd.Timedelta(hours=hour - 24)).argmax()


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
def test_no_baseline_acts_on_what_is_not_published(market_frame, day):
    frame = market_frame(pd.Timestamp(day, tz="UTC") - pd.Timedelta(days=7), 11)
    midnight = pd.Timestamp(day, tz="Europe/Berlin") + pd.DateOffset(days=1)
    changed = frame.copy()
    changed[changed.index >= midnight] *= 2
    safe = (frame.index[144:] <= midnight - pd.Timedelta(hours=11)).sum()
    actions = {name: [] for name in BASELINES if name != "calibrated"}
    for data, name in ((data, name) for data in (frame, changed) for name in actions):
        env = make(data, split="test", split_sizes=(144, 0))
        policy, (observation, _) = baseline(name, env.unwrapped.problem), env.reset(seed=0)
        with warnings.catch_warnings(action="ignore"):
            for _ in range(safe + 24):
                actions[name].append(policy(observation).item())
                observation = env.step(actions[name][-1])[0]
    for name, taken in actions.items():
        one, other = np.reshape(taken, (2, -1))
        assert np.array_equal(one[:safe], other[:safe]), name
        assert name == "random" or not np.array_equal(one, other), name


def test_a_split_never_shows_the_next_one(market_frame):
    frame = market_frame()
    changed = frame.copy()
    changed.iloc[1152:] *= 2
    one, other = (run(make(data, split="validation"), 288)[0] for data in (frame, changed))
    assert np.array_equal(one, other)


@pytest.mark.parametrize("commitment", [0.0, 45.0])
@pytest.mark.parametrize("columns", ["one", "two", "the same two", "none", "gappy", "unused"])
def test_settlement_by_hand(market_frame, columns, commitment):
    frame, settings = market_frame(), {"storage": {"capacity": 0}}
    price, single = frame.price, frame.pop("imbalance_price")
    short, long = np.maximum(price, single), np.minimum(price, single)
    if columns == "two":
        short, long = price + 7 + frame.wind_mw, price - 30
        frame["imbalance_price_short"], frame["imbalance_price_long"] = short, long
    elif columns == "the same two":
        frame["imbalance_price_short"] = frame["imbalance_price_long"] = single
        frame.loc[frame.index[700], "imbalance_price_long"] = np.nan
        frame.loc[frame.index[-1], "imbalance_price_long"] += 5
    elif columns != "none":
        frame["imbalance_price"] = single.mask(frame.index.hour < 6 * (columns == "gappy"))
        settings |= {"shortfall_price": "penalty"} if columns == "unused" else {}
    env = make(frame, **settings)
    terms, (_, info) = env.unwrapped.scenario.penalty, run(env, 600, commitment, start=1)
    own = (frame.index.hour >= 6 * (columns == "gappy")) & (columns not in ("none", "unused"))
    short = short.where(own, price + terms.intercept)
    long = long.where(own, price + terms.surplus_intercept) * (price + terms.surplus_intercept > 0)
    excess = frame.wind_mw - commitment
    expected = price * commitment + short * excess.clip(upper=0) + long * excess.clip(lower=0)
    assert info.revenue.to_numpy() == pytest.approx(expected.iloc[1:601].to_numpy())


def test_without_a_forecast_it_is_the_mean(market_frame):
    frame = market_frame().drop(columns="wind_forecast_mw")
    env = make(frame, split="test")
    forecasts = run(env, 50)[0][:, env.unwrapped.layout.forecasts_ahead]
    assert forecasts == pytest.approx(frame.wind_mw.iloc[:864].mean())


def test_a_missing_forecast_ends_no_episode_and_a_missing_price_does(market_frame):
    frame = market_frame()
    frame.iloc[1200:1290, frame.columns.get_loc("wind_forecast_mw")] = np.nan
    frame.iloc[1400, frame.columns.get_loc("price")] = np.nan
    env = make(frame, split="test")
    seen, _ = run(env, 1400 - 1152)
    assert all(observation in env.observation_space for observation in seen.astype(np.float32))
    forecasts, mean = (
        seen[:, env.unwrapped.layout.forecasts_ahead.start],
        frame.wind_mw[:864].mean(),
    )
    assert forecasts[47 + 24] - mean == pytest.approx((forecasts[47] - mean) / np.e, abs=1e-4)
    with pytest.raises(gym.error.ResetNeeded):
        env.step([1.0])


@pytest.mark.parametrize("env_id", [REPLAY, "WindStorageReplay-v0"])
@pytest.mark.parametrize(("step_hours", "rows"), [(0.25, 1), (0.5, 2), (1, 4)])
def test_shorter_steps_replay_the_history_s_own_rows(market_frame, env_id, step_hours, rows):
    frame = market_frame(days=10, step_hours=0.25)
    env = gym.make(env_id, data=frame, step_hours=step_hours, split="test", split_sizes=(120, 24))
    _, info = run(env, 50)
    expected = frame.iloc[4 * 144 :][["wind_mw", "price"]].to_numpy().reshape(-1, rows, 2).mean(1)
    assert info[["wind", "price"]].to_numpy() == pytest.approx(expected[:50] * [step_hours, 1])
    assert env.unwrapped.scenario.wind.mean == pytest.approx(frame.wind_mw[:480].mean(), rel=0.2)


def test_a_fitted_scenario_keeps_its_step(market_frame):
    frame = market_frame(days=10, step_hours=0.5)
    assert make(frame, step_hours="own").unwrapped.scenario.step_hours == 0.5
    with pytest.raises(InputError, match="fitted at step_hours = 1"):
        make(frame, scenario=make(frame).unwrapped.scenario, step_hours=0.5)
    with pytest.warns(UserWarning, match="count per step"):
        gym.make("WindStorageMarket-v0", step_hours=0.5)


def test_a_history_that_is_too_short_or_too_coarse(market_frame):
    with pytest.raises(InputError, match="Too few hours"):
        make(market_frame(days=3))
    with pytest.raises(InputError, match="rows of 60 minutes"):
        make(market_frame(), step_hours=0.25)


def test_a_missing_price_shows_that_of_the_day_before(market_frame):
    frame = market_frame()
    frame.iloc[100, frame.columns.get_loc("price")] = np.nan
    env = make(frame)
    observation, _ = env.reset(options={"start": 90})
    assert observation[env.unwrapped.layout.prices_ahead][10] == np.float32(frame.price.iloc[76])


def test_the_forecast_s_correction_is_in_megawatts_at_any_step(market_frame):
    frame, line = market_frame(days=15, step_hours=0.25), {"forecast_slope": 0.5}
    env = make(frame, step_hours=0.25, outlook=line | {"forecast_intercept": 8.0})
    observation, _ = env.reset(options={"start": 200})
    expected = (0.5 * frame.wind_forecast_mw.iloc[200] + 8.0) / 4
    assert observation[env.unwrapped.layout.forecasts_ahead][0] == pytest.approx(expected)
