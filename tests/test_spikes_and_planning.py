"""Spikes and `mpc`'s discounting, against simulation and hand calculations."""

import gymnasium as gym
import numpy as np
import pytest

from wind_storage_env import Scenario, solve
from wind_storage_env.baselines import MpcPolicy

BASIC = "WindStorage-v0"


@pytest.mark.parametrize("step_hours", [0.25, 2.0])
def test_spike_rates_are_per_hour(step_hours):
    price = {"volatility": 0, "reversion": 0.4, "spike_up_rate": 0.1, "spike_down_rate": 0.2}
    price |= {"spike_up_size": 30, "spike_down_size": 10}
    envs = gym.make_vec(BASIC, 20_000, step_hours=step_hours, price=price)
    envs.reset(seed=0, options={"state": [0, 5, 5, 49.9]})
    jumps = envs.step(np.zeros(20_000))[4]["price"] - 49.9
    shares = np.array([(jumps > 1e-9).mean(), (jumps < -1e-9).mean()])
    assert shares / step_hours == pytest.approx([0.1, 0.2], rel=0.15)


@pytest.mark.parametrize("direction", ["up", "down"])
def test_the_solver_expects_the_prices_that_spikes_bring(direction):
    """Committing nothing fills the store, so Q is the discounted worth of a full one a step on."""
    price = {"reversion": 0.1, f"spike_{direction}_rate": 0.2, f"spike_{direction}_size": 15}
    scenario, state = Scenario(discount=0.9, wind={"ar": []}, price=price), [0, 50, 49.9]
    solution, envs = solve(scenario), gym.make_vec(BASIC, 4000, scenario=scenario)
    envs.reset(seed=0, options={"state": state})
    envs.step(np.zeros(4000))
    worth = solution.value(envs.states) - solution.value(envs.states * [0, 1, 1])
    assert solution.action_value(state, 0.0) == pytest.approx(0.9 * worth.mean(), rel=0.02)


@pytest.mark.parametrize(("discount", "commitment"), [(0.99, 37.0), (0.7, 50.0)])
def test_mpc_stores_only_if_the_discounted_price_is_higher(discount, commitment):
    """From 20, the price goes to 35 and then 42.5. Waiting pays if discount × 42.5 exceeds 35."""
    env = gym.make(
        BASIC,
        discount=discount,
        storage={"charge_efficiency": 1, "discharge_efficiency": 1},
        price={"mean": 50, "reversion": 0.5},
    )
    assert MpcPolicy(env, horizon=2)([0, 50, 50, 20]) == pytest.approx(commitment)
