"""`WindStorageRealTime-v0`: what it draws, what it shows, and its simulator."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from measure_generated import training_split

from wind_storage_env import History, InputError, offer_curve
from wind_storage_env.scenario.markets import market_scenario
from wind_storage_env.studies.calibration.resemblance import (
    GAIN,
    compare_real_time,
    comparison_lines,
)

GENERATED, REPLAY = "WindStorageRealTime-v0", "WindStorageRealTimeReplay-v0"


def walk(envs, steps):
    idle = np.zeros((envs.num_envs, 1))
    return np.array([envs.step(idle)[0] for _ in range(steps)], float)


def drawn(count, steps, **settings):
    """The environments, and their observations as an array of steps, environments and entries."""
    envs = gym.make_vec(GENERATED, count, max_episode_steps=-1, **settings).unwrapped
    first = envs.reset(seed=0)[0]
    return envs, np.concatenate([first[None], walk(envs, steps)])


def errors_in(seen, envs):
    day_ahead = seen[..., envs.layout.prices_ahead.start]
    return (seen[..., 2] - day_ahead) / (envs.scenario.real_time.error_scale + abs(day_ahead))


def test_the_two_markets_are_as_the_manual_says():
    ercot, nyc = (gym.make(GENERATED, **given) for given in ({}, {"market": "nyc"}))
    assert ercot.spec.max_episode_steps == 672
    ercot, nyc = ercot.unwrapped.scenario, nyc.unwrapped.scenario
    assert (ercot.step_hours, ercot.grid.import_power, ercot.grid.export_power) == (0.25, 25, 100)
    assert (nyc.step_hours, nyc.storage.capacity, nyc.has_wind) == (1 / 12, 1, False)


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        (GENERATED, {"market": "dk1"}, "ercot"),
        ("WindStorageMarket-v0", {"market": "nyc"}, "dk1"),
        (GENERATED, {"scenario": market_scenario()}, "--real-time-market"),
        (GENERATED, {"step_hours": 1}, "fitted to steps of 15 minutes"),
    ],
)
def test_a_market_of_another_kind_or_step_is_refused(name, settings, words):
    with pytest.raises(InputError, match=words):
        gym.make(name, **settings).reset()


@pytest.mark.parametrize("market", ["ercot", "nyc"])
def test_the_recent_mean_is_that_of_the_errors_shown_across_blocks(market):
    envs, seen = drawn(4, 1400, market=market)
    chain, recent = envs.scenario.real_time, seen[..., envs.layout.recent_error]
    kept = np.exp(-envs.scenario.step_hours / 3)
    counted = errors_in(seen, envs).clip(chain.least_error, chain.most_error)
    assert recent[1:] == pytest.approx(kept * recent[:-1] + (1 - kept) * counted[:-1], abs=1e-5)


def test_the_outlook_changes_only_when_it_is_published_after_14_00():
    envs, seen = drawn(3, 1400)
    hours = seen[1:, :, envs.layout.hour]
    assert (hours - seen[:-1, :, envs.layout.hour]) % 24 == pytest.approx(0.25)
    for part in (envs.layout.prices_ahead, envs.layout.forecasts_ahead):
        before, after = seen[:-1, :, part], seen[1:, :, part]
        expected = np.where(hours[..., None] % 1 == 0, before[..., 1:], before[..., :-1])
        changed = (after[..., :-1] != expected).any(axis=2)
        assert (changed == (hours == 14.25)).all()


def test_the_bands_follow_the_chain_and_each_brings_all_its_errors():
    chain = {
        "errors": (-0.6, -0.4, 0.4, 0.8),
        "moves": (0.9, 0.1, 0.3, 0.7),
        "recent_means": (-0.01, 0.01),
        "recent_factors": (1, 1, 1, 3),
    }
    envs, seen = drawn(200, 600, market="nyc", real_time=chain)
    errors, recent = errors_in(seen, envs).round(3), seen[1:, :, envs.layout.recent_error]
    high = errors > 0
    # At a high recent mean, the odds of the upper band are three times as large.
    for now, chance in (
        (~high[:-1] & (recent < -0.01), 0.1),
        (high[:-1] & (recent < -0.01), 0.7),
        (~high[:-1] & (recent > 0.01), 0.3 / 1.2),
        (high[:-1] & (recent > 0.01), 2.1 / 2.4),
    ):
        assert high[1:][now].mean() == pytest.approx(chance, abs=4 * 0.5 / now.sum() ** 0.5)
    assert set(errors.flat) == set(chain["errors"])
    assert errors[high].mean() == pytest.approx(0.6, abs=0.005)


def test_prices_stop_at_the_cap_and_the_wind_follows_its_forecast():
    envs, seen = drawn(200, 400, price={"cap": 60}, outlook={"error_shape": (1, 1)})
    assert seen[..., 2].max() == 60
    wind, forecast = seen[..., 1], seen[..., envs.layout.forecasts_ahead.start]
    error, uncut = wind - forecast, abs(forecast[1:] - 12.5) < 4
    shocks = (error[1:] - envs.scenario.wind.ar[0] * error[:-1])[uncut]
    assert shocks.std() == pytest.approx(envs.scenario.wind.std / 4, rel=0.03)


@pytest.mark.parametrize("scaled", [False, True])
def test_a_replay_of_generated_steps_shows_the_same_observations(scaled):
    """So an agent meets the same world in both."""
    envs, raw = drawn(1, 700)
    raw, seen, layout = raw[:, 0], drawn(1, 700, scaled=scaled)[1][:, 0], envs.layout
    outlook = envs.scenario.outlook
    history = History(
        np.datetime64("2024-01-10T06:00") + np.timedelta64(int(raw[0, layout.hour]), "h"),
        wind=raw[:, 1],
        price=raw[:, 2],
        wind_forecast=(raw[:, layout.forecasts_ahead.start] - outlook.forecast_intercept / 4)
        / outlook.forecast_slope,
        price_forecast=raw[:, layout.prices_ahead.start],
        step_hours=0.25,
    )
    settings = {"data": history, "scenario": envs.scenario, "split_sizes": (1, 0), "scaled": scaled}
    replay = gym.make_vec(REPLAY, 1, **settings)
    replay.reset(options={"start": 0})
    # By then the replay has forgotten that its recent mean began at 0.
    assert walk(replay, 500)[200:, 0] == pytest.approx(seen[201:501], abs=2e-3)


def test_a_simulator_keeps_what_is_published_and_goes_on_from_the_regime():
    envs, seen = drawn(400, 7, market="nyc")
    now, layout = seen[-1], envs.layout
    simulated, true = walk(envs.simulator(now, seed=9), 290), walk(envs, 290)
    assert simulated[..., layout.hour] == pytest.approx(true[..., layout.hour])
    assert simulated[0, :, layout.recent_error] == pytest.approx(true[0, :, 4], abs=1e-5)
    same = np.isclose(simulated, true, atol=1e-3)[..., layout.prices_ahead].all(axis=2)
    steps_to_news = np.rint((14 - now[:, layout.hour]) % 24 * 12)
    assert (same == (np.arange(290)[:, None] < steps_to_news)).all()
    rising = errors_in(now, envs) > 0
    shares = [(errors_in(one[0], envs) > 0)[rising].mean() for one in (simulated, true)]
    assert shares[0] == pytest.approx(shares[1], abs=0.12)
    assert shares[0] > rising.mean() + 0.25


@pytest.mark.parametrize("market", ["ercot", "nyc"])
def test_a_shipped_market_is_the_fit_to_its_training_split(shared_data, market):
    fitted = training_split(market).unwrapped.scenario.to_dict()
    shipped = market_scenario(market, "real-time").to_dict()
    for table in ("storage", "wind", "price", "outlook", "grid", "real_time"):
        for key, value in shipped[table].items():
            expected = value if isinstance(value, str) else pytest.approx(value, rel=0.01)
            assert fitted[table][key] == expected, key


def test_the_battery_gains_about_as_much_on_generated_prices_as_on_real_ones(shared_data):
    rows = compare_real_time(training_split("ercot").unwrapped.problem)
    real, generated = rows[GAIN]
    assert real == pytest.approx(137.7, rel=0.01)
    assert generated == pytest.approx(real, rel=0.2)


def test_a_comparison_with_a_history_counts_its_spikes_and_warns_of_a_poor_likeness():
    rows = np.arange(40 * 96)
    # Every fifth day has a spike of three steps. The scenario's prices are far more varied.
    price = 30.0 + 500 * (rows % 480 // 3 == 50)
    history = History(np.datetime64("2024-01-10T06:00"), 10 + 0 * price, price, step_hours=0.25)
    settings = {"scenario": market_scenario("ercot", "real-time"), "split_sizes": (1, 0)}
    with warnings.catch_warnings(action="ignore"):
        found = compare_real_time(gym.make(REPLAY, data=history, **settings).unwrapped.problem)
    assert found["minutes that such a spike lasts"][0] == 45
    assert found["prices above 30 (%)"][0] == pytest.approx(100 * 3 / 480, rel=0.05)
    assert "Warning: the battery gains over 20% more" in " ".join(comparison_lines(found))


@pytest.mark.parametrize("market", ["ercot", "nyc"])
def test_a_larger_battery_still_buys_at_its_full_power(market):
    storage = {"capacity": 240, "charge_power": 120, "discharge_power": 120}
    env = gym.make(GENERATED, market=market, scaled=True, storage=storage)
    env.reset(seed=0, options={"state": [0, 0, 30]})
    assert env.step([-1.0])[4]["export"] == pytest.approx(-120 * env.unwrapped.scenario.step_hours)
    with pytest.raises(InputError, match="Give the policy itself"):
        offer_curve("ppo", env, env.reset(seed=0)[0], [0, 100])
