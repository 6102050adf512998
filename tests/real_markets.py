"""The two public market histories, as the tests and the measurements use them."""

import dataclasses
import functools
from pathlib import Path

import numpy as np
import pandas as pd

from wind_storage_env import load_history
from wind_storage_env.envs.arguments import make_problem
from wind_storage_env.evaluation.running.paths import Paths
from wind_storage_env.solver.market.quick_run import run_quickly

DATA = Path(__file__).parents[2] / "shared" / "data"
MARKETS = {"dk1": "markets/dk1_onshore.csv", "gb": "markets/gb_hornsea1.csv"}
REAL_TIME, PLAIN = {"prices": "real-time"}, {"outlook": {"price_error_share": 0}}


@functools.cache
def history_at_100_mw(market):
    history = load_history(DATA / MARKETS[market])
    share = 100 / np.nanmax(history.wind)
    return dataclasses.replace(
        history, wind=share * history.wind, wind_forecast=share * history.wind_forecast
    )


def without_gaps(history):
    return history.with_columns(
        lambda values: pd.Series(values).interpolate(limit_direction="both").to_numpy()
    )


def keys(buys=0, export=None, cost=0):
    grid = {"import_power": buys, "export_power": export}
    return {"grid": grid, "penalty": {"adjustment_cost": cost}}


def revenue_and_gain(market, settings):
    """`optimal`'s revenue an hour with no store, and what the market's battery adds."""
    history = without_gaps(history_at_100_mw(market))
    if (settings := dict(settings)).pop("imbalance", False):
        prices = {"price": history.imbalance_price, "price_forecast": history.price}
        history = dataclasses.replace(history, imbalance_price=None, **prices)
        short, long = (12.5, -11.1) if market == "dk1" else (16.8, -16.4)
        settings["penalty"] = {"intercept": short, "surplus_intercept": long}
    battery = {"capacity": 50, "charge_power": 25, "discharge_power": 25}
    problem = make_problem("market-replay", data=history, split="test", storage=battery, **settings)
    (segment,) = next(Paths(problem, 1, 168, 0).batches()).segments(problem)
    scenarios = problem.scenario.replace(storage={"capacity": 0}), problem.scenario
    without, total = (np.mean(run_quickly(one, *segment).revenue) for one in scenarios)
    return without, total - without
