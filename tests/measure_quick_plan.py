"""Measures how near the quick plan of `size` comes to `optimal`, for docs/solver.md."""

from curved_stores import STORES
from real_markets import MARKETS, history_at_100_mw, keys, without_gaps

from wind_storage_env import benchmark, size_storage
from wind_storage_env.envs.registry import MARKET_REPLAY_ID
from wind_storage_env.studies.sizing.battery_runs import REVENUE

TERMS = [keys(), keys(export=70), keys(25, 70), keys(25, 100, 3), keys(25, cost=10)]


def battery(power):
    return {"capacity": 2 * power, "charge_power": power, "discharge_power": power}


CASES = [(battery(25), terms) for terms in TERMS]
CASES += [(store, {}) for store in (battery(5), battery(1), STORES["compressed air"])]

if __name__ == "__main__":
    for market in MARKETS:
        for store, terms in CASES:
            # Without gaps, since only `size` keeps the charge through one.
            given = {"data": without_gaps(history_at_100_mw(market)), "split": "test", **terms}
            size = {"powers": [store["charge_power"]], "capacities": [store["capacity"]]}
            sizing = size_storage(MARKET_REPLAY_ID, storage=store, **size, **given)
            (row,) = sizing.flat_rows()
            bare = sizing.without[REVENUE].sum() / row["hours_run"]
            exact = benchmark(MARKET_REPLAY_ID, [], storage=store, **given)["optimal"]["revenue"]
            print(market, size, terms, f"{row['gain_per_hour_run'] / (exact - bare) - 1:+.2%}")
