"""Measures what the three stores of docs/storage.md add an hour, on the data in ../shared/data."""

import gymnasium as gym
import numpy as np
import pandas as pd
from curved_stores import STORES, without_curves
from real_markets import MARKETS, history_at_100_mw

from wind_storage_env.baselines import OptimalPolicy
from wind_storage_env.envs.problem import problem_of
from wind_storage_env.evaluation.running.paths import Paths
from wind_storage_env.solver.known_path.hindsight import hindsight_plans
from wind_storage_env.solver.market.quick_run import run_quickly


def mean_revenue(env, policy):
    (observation, _), revenues, ended = env.reset(options={"start": 0}), [], False
    while not ended:
        observation, revenue, _, ended, _ = env.step(policy(observation))
        revenues.append(revenue)
    return np.mean(revenues)


def replay(market, storage):
    history = history_at_100_mw(market).with_columns(
        lambda values: pd.Series(values).interpolate(limit_direction="both").to_numpy()
    )
    whole_test_split = {"data": history, "split": "test", "max_episode_steps": -1}
    return gym.make("WindStorageMarketReplay-v0", storage=storage, **whole_test_split)


def gains(market, name):
    """Taken as constant, planned as constant, planned on its curves, and that by `size`'s plan."""
    stores = {"capacity": 0}, without_curves(STORES[name]), STORES[name]
    bare, constant, curved = (replay(market, storage) for storage in stores)
    pairs = (bare, bare), (constant, constant), (curved, constant), (curved, curved)
    base, *revenues = (mean_revenue(env, OptimalPolicy(planned)) for env, planned in pairs)
    quick = run_quickly(problem_of(curved).scenario, *segment_of(curved)).revenue.mean()
    return np.array([*revenues, quick]) - base


def segment_of(env):
    (segment,) = next(Paths(problem_of(env), 1, 168, 0).batches()).segments(problem_of(env))
    return segment


def hindsight_error(market, name):
    """How far the hindsight bound lies above what its own plan earns, an hour."""
    env = replay(market, STORES[name])
    (plan,), (bound,) = hindsight_plans(problem_of(env).records, segment_of(env)[1][None])
    commitments = iter(plan)
    return bound.mean() - mean_revenue(env, lambda observation: next(commitments))


if __name__ == "__main__":
    for market in MARKETS:
        for name in STORES:
            cells = (f"{one:.1f}" for one in (*gains(market, name), hindsight_error(market, name)))
            print(f"| {name} | {market} | {' | '.join(cells)} |", flush=True)
