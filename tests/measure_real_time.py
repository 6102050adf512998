"""Measures the real-time market's planners on the test splits of the data in ../shared/data.

It prints New York's table, ERCOT's, and what it costs `optimal` to offer only rising curves.
"""

import functools
import time
import warnings

import gymnasium as gym
import numpy as np
from real_markets import DATA

from wind_storage_env import LookAheadWarning
from wind_storage_env.baselines import ForecastPolicy, MpcPolicy, OptimalPolicy
from wind_storage_env.envs.problem import problem_of
from wind_storage_env.envs.registry import REAL_TIME_REPLAY_ID
from wind_storage_env.evaluation.running.paths import Paths
from wind_storage_env.evaluation.running.rollout import hindsight_revenue
from wind_storage_env.solver.real_time.dispatch_planner import DispatchPlanner

NEW_YORK = {
    "data": DATA / "markets/nyiso_nyc.csv.gz",
    "split_sizes": (0.7, 0.05),
    "outlook": {"timezone": "Etc/GMT+5"},
    "storage": {"capacity": 1, "charge_power": 0.5, "discharge_power": 0.5, "wear_cost": 10}
    | {"charge_efficiency": 0.9, "discharge_efficiency": 0.9},
}
ERCOT = {
    "data": DATA / "markets/ercot_west.csv",
    "outlook": {"timezone": "America/Chicago"},
    "storage": {"capacity": 50, "charge_power": 25, "discharge_power": 25},
}
ERCOT_ROWS = {
    "15 minutes, 25 MW, no limit": ERCOT | {"grid": {"import_power": 25}},
    "15 minutes, none, no limit": ERCOT,
    "15 minutes, 25 MW, 70 MW": ERCOT | {"grid": {"import_power": 25, "export_power": 70}},
    "an hour, 25 MW, no limit": ERCOT | {"grid": {"import_power": 25}, "step_hours": 1},
}
# The prices at which a curve is looked at for falls, from −150 to 5,000.
LADDER = 30 + 10 * np.sinh(np.linspace(-3.6, 6.9, 80))


def make(settings):
    with warnings.catch_warnings(action="ignore", category=LookAheadWarning):
        return gym.make(REAL_TIME_REPLAY_ID, split="test", max_episode_steps=-1, **settings)


def revenues(env, policy):
    """What each step of the split earns, when the environment is stepped as a user would."""
    seen, earned, ended = env.reset(options={"start": 0})[0], [], False
    while not ended:
        seen, reward, _, ended, _ = env.step(policy(seen))
        earned.append(reward)
    return np.array(earned)


def hindsight(env):
    return hindsight_revenue(Paths(problem_of(env), 1, 168, 0)).sum()


def followed(env, *, delayed=False, **keys):
    """What `optimal` earns over the split, if it plans for a scenario with these keys."""
    problem = problem_of(env)
    (segment,) = next(Paths(problem, 1, 168, 0).batches()).segments(problem)
    planner = DispatchPlanner(problem.scenario.replace(**keys))
    return planner.follow(*segment, delayed=delayed).revenues.sum()


def on_day_ahead_prices(env):
    errors = problem_of(env).scenario.real_time.errors
    return followed(env, real_time={"errors": np.zeros(len(errors))})


def lead_over(one, other, hours):
    """The difference an hour between two runs of steps, and its standard error by whole days."""
    days = [part.sum() for part in np.array_split(one - other, round(hours / 24))]
    return np.sum(days) / hours, np.std(days, ddof=1) * len(days) ** 0.5 / hours


def on_a_rising_curve(policy, seen, *, raised):
    """The action on the nearest rising curve that lies above the policy's own, or else below it."""
    price = seen[policy.layout.price]
    others = LADDER[price > LADDER] if raised else LADDER[price < LADDER]
    rows = np.tile(seen, (len(others) + 1, 1))
    rows[1:, policy.layout.price] = others
    return (np.max if raised else np.min)(policy(rows), axis=0)


def print_new_york():
    print("| step | day-ahead prices | mpc | optimal | previous price | hindsight | seconds |")
    for minutes in (60, 15, 5):
        env = make(NEW_YORK | {"step_hours": minutes / 60})
        cells = [on_day_ahead_prices(env), revenues(env, MpcPolicy(env)).sum()]
        started = time.process_time()
        cells.append(revenues(env, OptimalPolicy(env)).sum())
        seconds = time.process_time() - started
        cells += [followed(env, delayed=True), hindsight(env), seconds]
        print(f"| {minutes} | {' | '.join(f'{cell:,.0f}' for cell in cells)} |", flush=True)


def print_ercot():
    print("| case | no store | day-ahead prices | mpc | optimal | hindsight | optimal less mpc |")
    for case, settings in ERCOT_ROWS.items():
        env = make(settings)
        none, mpc, best = (
            revenues(env, kind(env)) for kind in (ForecastPolicy, MpcPolicy, OptimalPolicy)
        )
        hours = len(none) * problem_of(env).scenario.step_hours
        totals = np.array([on_day_ahead_prices(env), mpc.sum(), best.sum(), hindsight(env)])
        cells = " | ".join(f"{cell / hours:.1f}" for cell in (none.sum(), *totals - none.sum()))
        lead, error = lead_over(best, mpc, hours)
        print(f"| {case} | {cells} | {lead:.1f} ± {1.96 * error:.1f} |", flush=True)


def print_cost_of_rising_curves():
    print("| market | optimal's gain | on curves raised until they rise | lowered until they do |")
    for name, settings in (("New York", NEW_YORK), ("ERCOT", next(iter(ERCOT_ROWS.values())))):
        env = make(settings)
        policy, none = OptimalPolicy(env), revenues(env, ForecastPolicy(env)).sum()
        rising = (functools.partial(on_a_rising_curve, policy, raised=way) for way in (True, False))
        gains = (revenues(env, one).sum() - none for one in (policy, *rising))
        print(f"| {name} | {' | '.join(f'{gain:,.0f}' for gain in gains)} |", flush=True)


if __name__ == "__main__":
    print_new_york()
    print_ercot()
    print_cost_of_rising_curves()
