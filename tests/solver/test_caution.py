import math

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from wind_storage_env import InputError, benchmark
from wind_storage_env.baselines import OptimalPolicy

QUICK = {"wind": {"ar": []}}
SPIKY = "WindStorageSpiky-v0"


def test_without_a_store_it_is_the_newsvendor_of_the_multiplied_penalty():
    env = gym.make("WindStorage-v0", storage={"capacity": 0}, wind={"ar": [], "noise": "gaussian"})
    policy = OptimalPolicy(env, caution=3)
    expected = stats.norm.ppf(49.9 / (3 * 147.34), 50, 9)
    assert policy([0, 50, 49.9]) == pytest.approx(expected, abs=0.02)
    # Where a shortfall would be paid for, caution must not seek more of them.
    assert policy([0, 50, -500]) == 0


def test_it_trades_revenue_for_smaller_bills_and_is_not_the_reference():
    env = gym.make(SPIKY, **QUICK)
    results = benchmark(env, [OptimalPolicy(env, caution=4)], episodes=40)
    cautious, best = results["optimal-caution-4"], results["optimal"]
    assert cautious["penalty_tail"] < 0.6 * best["penalty_tail"]
    assert 50 < cautious["score"] < 99 < best["score"]
    assert results.comparisons[0].reference("optimal").policy == "optimal"


def test_in_a_market_whose_shortfall_price_is_never_negative():
    env = gym.make("WindStorageMarket-v0", price={"floor": 0})
    seen = np.array([env.reset(seed=seed)[0] for seed in range(4)])
    assert OptimalPolicy(env, caution=4)(seen).sum() < OptimalPolicy(env)(seen).sum() - 1


@pytest.mark.parametrize("caution", [0.5, 0, -2, math.nan, math.inf, "2", None, True, 1e300])
def test_a_wrong_factor(caution):
    with pytest.raises(InputError, match="caution is"):
        OptimalPolicy(gym.make(SPIKY), caution=caution)


@pytest.mark.parametrize(
    ("env_id", "keys"),
    [
        ("WindStoragePaper-v0", {}),
        ("WindStorage-v0", {"price": {"reversion": 0}}),
        ("WindStorage-v0", {"price": {"spike_down_rate": 0.001, "spike_down_size": 30}}),
        ("WindStorageMarket-v0", {}),
        ("WindStorageFarms-v0", {}),
    ],
)
def test_it_refuses_where_a_shortfall_can_be_paid_for(env_id, keys):
    with pytest.raises(InputError, match="can be negative"):
        OptimalPolicy(gym.make(env_id, **keys), caution=2)


def test_it_refuses_on_a_markets_history(market_file):
    env = gym.make("WindStorageMarketReplay-v0", data=market_file, price={"floor": 0})
    with pytest.raises(InputError, match="no lowest price"):
        OptimalPolicy(env, caution=2)
    zone = {"timezone": "Europe/Berlin"}
    env = gym.make("WindStorageRealTimeReplay-v0", data=market_file, outlook=zone)
    with pytest.raises(InputError, match="real-time market"):
        OptimalPolicy(env, caution=2)
