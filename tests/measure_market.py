"""Measures the market for docs/results.md, on the data in ../shared/data."""

import dataclasses
from pathlib import Path

import numpy as np

from wind_storage_env import benchmark, load_history
from wind_storage_env.scenario.markets import market_scenario
from wind_storage_env.studies.market_report import compare_with_history

DATA = Path(__file__).parents[2] / "shared" / "data"
MARKETS = {"dk1": "markets/dk1_onshore.csv", "gb": "markets/gb_hornsea1.csv"}

if __name__ == "__main__":
    for market, name in MARKETS.items():
        history = load_history(DATA / name)
        share = 100 / np.nanmax(history.wind)
        history = dataclasses.replace(
            history, wind=share * history.wind, wind_forecast=share * history.wind_forecast
        )
        training = history.between(0, round(0.6 * len(history)))
        for statistic, pair in compare_with_history(training, market_scenario(market)).items():
            print(f"{market} {statistic}: {pair[0]:.2f} real, {pair[1]:.2f} generated")
        print(benchmark("WindStorageMarket-v0", market=market))
        print(benchmark("WindStorageMarketReplay-v0", data=history))
    print(benchmark("WindStorageMarketReplay-v0", data=DATA / "dk1_syddjurs_hourly.csv"))
