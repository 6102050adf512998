import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from wind_storage_env import Scenario
from wind_storage_env.model import noise
from wind_storage_env.model.building import build_model
from wind_storage_env.model.dynamics import settle, store_flows
from wind_storage_env.scenario.presets import spiky_scenario


def optional(low, high):
    return st.none() | st.floats(low, high)


scenarios = st.builds(
    Scenario,
    step_hours=st.sampled_from([0.25, 1.0, 2.0]),
    storage=st.fixed_dictionaries(
        {
            "capacity": st.just(0.0) | st.floats(0.1, 300),
            "charge_efficiency": st.floats(0.3, 1),
            "discharge_efficiency": st.floats(0.3, 1),
            "charge_power": optional(0, 30),
            "discharge_power": optional(0, 30),
            "self_discharge": st.just(0.0) | st.floats(0, 0.2),
        }
    ),
    wind=st.fixed_dictionaries(
        {
            "mean": st.floats(0, 60),
            "std": st.floats(0.1, 40),
            "ar": st.lists(st.floats(-0.24, 0.24), max_size=4),
            "noise": st.sampled_from(["uniform", "gaussian"]),
            "rated_power": optional(60, 100),
        }
    ),
    price=st.fixed_dictionaries(
        {
            "volatility": st.floats(0, 60),
            "reversion": st.sampled_from([0.0, 0.1, 0.9]),
            "floor": optional(-50, 0),
            "spike_up_rate": st.floats(0, 0.2),
            "spike_up_size": st.floats(0, 500),
        }
    ),
)


@pytest.mark.parametrize(
    ("wind", "level", "revenue"),
    [(70, 13, 2400), (44, 8.464102, 2400), (38, 2.690599, 2400), (30, 0, 1472.975768)],
)
def test_one_step_by_hand(wind, level, revenue):
    outcome = settle(build_model(Scenario()), 5.0, 40.0, wind, 60.0, 1.6 * 60 + 67.5)
    assert outcome[:2] == pytest.approx((level, revenue), abs=1e-6)


def test_power_limits_and_self_discharge_by_hand():
    model = build_model(spiky_scenario())
    assert settle(model, 10, 0, 50, 30, 100) == pytest.approx((28.6 * 0.9995, 0, 0, 30))
    assert settle(model, 50, 80, 50, 30, 100) == pytest.approx(
        ((50 - 20 / 0.93) * 0.9995, 1400, 10, 0)
    )


@given(scenarios, st.booleans(), st.lists(st.floats(-2, 2) | st.floats(-1e30, 1e30), max_size=25))
def test_energy_balances_and_bounds_hold(scenario, scaled, actions):
    env = gym.make_vec("WindStorage-v0", 1, scenario=scenario, scaled=scaled)
    env.reset(seed=0)
    store, hours = scenario.storage, scenario.step_hours
    for action in actions:
        before = env.states[0, 0]
        observation, _, _, _, infos = env.step([action if scaled else 50 * hours * action])
        info = {key: values[0] for key, values in infos.items()}
        change = env.states[0, 0] / (1 - store.self_discharge) ** hours - before
        taken = max(change, 0) / store.charge_efficiency
        given_out = max(-change, 0) * store.discharge_efficiency
        delivered = info["commitment"] - info["shortfall"]
        assert info["wind"] + given_out == pytest.approx(
            delivered + taken + info["spill"], abs=1e-8
        )
        assert min(info["shortfall"], info["spill"]) == 0 <= info["commitment"]
        assert store.charge_power is None or taken <= store.charge_power * hours + 1e-9
        assert store.discharge_power is None or given_out <= store.discharge_power * hours + 1e-9
        assert 0 <= env.states[0, 0] <= store.capacity
        assert observation[0] in env.single_observation_space
        penalty = (1.6 * info["price"] + 67.5) * info["shortfall"]
        assert info["revenue"] == pytest.approx(info["price"] * info["commitment"] - penalty)


def test_the_tabulated_quantiles_are_the_normal_ones():
    chances = np.concatenate([np.logspace(-9, -1, 200), np.linspace(0.1, 0.999, 200)])
    assert noise.standard_normal(chances) == pytest.approx(stats.norm.ppf(chances), abs=1e-3)


def test_the_mixer_is_splitmix64():
    # The first output of the reference generator from the state 0.
    assert noise.mix(np.array([0x9E3779B97F4A7C15], np.uint64))[0] == 0xE220A8397B1DCDAF


def states_over_time(env_id, steps, count=20_000, **settings):
    envs = gym.make_vec(env_id, count, **settings)
    envs.reset(seed=0)
    states = [envs.states]
    for _ in range(steps):
        envs.step(np.zeros(count))
        states.append(envs.states)
    return np.array(states)


@pytest.mark.parametrize("hours", [1.0, 0.5])
def test_shocks_follow_the_model_and_are_independent(hours):
    states = states_over_time("WindStorage-v0", 3, step_hours=hours)
    before, after, mean = states[:-1], states[1:], 50 * hours
    wind = after[..., 1] - mean - 0.7 * (before[..., 1] - mean) + 0.1 * (before[..., 2] - mean)
    price = after[..., 3] - 49.9 - (1 - 0.4182 * hours) * (before[..., 3] - 49.9)
    spread = 31.176915 * hours
    assert stats.kstest(wind.ravel(), stats.uniform(-spread / 2, spread).cdf).pvalue > 0.01
    assert stats.kstest(price.ravel(), stats.norm(0, 8).cdf).pvalue > 0.01
    neighbours = np.roll(wind[0], 1)
    correlations = np.corrcoef([*wind, *price, neighbours]) - np.eye(7)
    assert np.abs(correlations).max() < 0.025


@pytest.mark.parametrize("env_id", ["WindStorage-v0", "WindStoragePaper-v0", "WindStorageSpiky-v0"])
def test_episodes_start_in_the_long_run_distribution(env_id):
    states = states_over_time(env_id, 100)
    assert not states[0, :, 0].any()
    for column in (1, 2, 3):
        first, late = (states[step, :, column].round(9) for step in (0, -1))
        assert stats.ks_2samp(first, late).pvalue > 0.001


def test_spiky_prices_have_heavy_tails_and_no_shortfall_pays():
    prices = states_over_time("WindStorageSpiky-v0", 20)[..., -1].ravel()
    assert prices.min() == -40
    assert 500 < prices.max() <= 1000
    assert stats.kurtosis(prices) > 10
    assert (1.6 * prices + 67.5 > np.maximum(prices, 0)).all()


def test_a_random_walk_starts_at_the_mean_price():
    observation, _ = gym.make("WindStorage-v0", price={"reversion": 0}).reset(seed=1)
    assert observation[-1] == pytest.approx(49.9)


def test_the_store_s_flows_by_hand():
    # From 10 of 60 MWh: 20 MW is the most that it takes, and 9.3 MWh all that it can give.
    model = build_model(spiky_scenario())
    for commitment, flows in ((0, (20, 0)), (45, (5, 0)), (54, (0, 4)), (80, (0, 9.3))):
        _, _, shortfall, excess = settle(model, 10, commitment, 50, 30, 100)
        assert store_flows(50 - commitment, shortfall, excess) == pytest.approx(flows)
