"""Measures the generated real-time markets for docs/results.md and docs/solver.md.

Name any of the parts `likeness`, `accuracy` and `transfer`; by default all run. The first and the
last need the data in ../shared/data, and the last also `make real-time-leaderboard`.
"""

import sys
import warnings

import gymnasium as gym
import numpy as np
from measure_real_time import ERCOT, NEW_YORK, make, revenues

from wind_storage_env import LookAheadWarning
from wind_storage_env.agents import load_agent
from wind_storage_env.baselines import ForecastPolicy
from wind_storage_env.envs.problem import problem_of
from wind_storage_env.envs.registry import REAL_TIME_ID, REAL_TIME_REPLAY_ID
from wind_storage_env.envs.sources.market.dispatch_yardstick import DispatchYardstick
from wind_storage_env.evaluation.policies.lookup import baseline
from wind_storage_env.evaluation.results.estimates import ScoreScale, estimate
from wind_storage_env.evaluation.running.actor import Actor
from wind_storage_env.evaluation.running.paths import Paths
from wind_storage_env.evaluation.running.rollout import roll_out
from wind_storage_env.studies.calibration.resemblance import compare_real_time, comparison_lines

# The replays whose fits are the two markets.
REPLAYS = {
    "ercot": ERCOT
    | {"grid": {"import_power": 25, "export_power": 100}, "price": {"floor": -251, "cap": 5000}},
    "nyc": NEW_YORK,
}
STEPS = 672


def training_split(market):
    with warnings.catch_warnings(action="ignore", category=LookAheadWarning):
        return gym.make(REAL_TIME_REPLAY_ID, max_episode_steps=-1, **REPLAYS[market])


def print_likeness():
    for market in REPLAYS:
        rows = compare_real_time(problem_of(training_split(market)))
        print(market, *comparison_lines(rows), sep="\n")


def sums_of(market, episodes, fineness=1):
    """Each policy's sums by episode. `credited` is its revenue, plus its last level's value."""
    env = gym.make(REAL_TIME_ID, market=market)
    problem = problem_of(env)
    paths = Paths(problem, episodes, STEPS, 0)
    yardstick = DispatchYardstick(problem.farms[0], episodes, fineness)
    policies = {name: baseline(name, problem) for name in ("forecast", "optimal", "mpc", "random")}
    policies["ppo"] = load_agent("ppo", env)
    names = [(int(key), 0) for batch in paths.batches() for key in batch.keys]
    last_values = [block[-1] for block in yardstick._blocks(names)]
    levels, found = np.linspace(0, problem.model.capacity, len(last_values[0])), {}
    for name, policy in policies.items():
        sums = found[name] = roll_out(paths, Actor(policy, problem), yardstick).sums
        # The discounted sums are scaled so that their mean over the steps is the episode's figure.
        ends = zip(sums["discounted_final_level"] / STEPS, last_values, strict=True)
        sums["credited"] = sums["revenue"] + [np.interp(end, levels, row) for end, row in ends]
    return found


def coverage(top, bottom, episodes):
    """How often the interval from a few of these episodes holds the figure from all of them."""
    draws = np.random.default_rng(0).integers(len(top), size=(2000, episodes))
    found = (estimate([(top[some], bottom[some])], correlated=False, rare=True) for some in draws)
    return np.mean([abs(one.value - top.sum() / bottom.sum()) <= one.margin for one in found])


def print_accuracy():
    for market in REPLAYS:
        sums, finer = sums_of(market, 1000), sums_of(market, 40, fineness=2)
        idle, ones = sums.pop("forecast"), np.ones(1000)
        for name, own in sums.items():
            saved = idle["regret"] - own["regret"]
            unexplained = 100 * (own["credited"] - idle["credited"] - saved)
            difference = estimate([(unexplained, idle["regret"])], correlated=False).describe()
            score = ScoreScale(idle, None).score(own)
            fine = ScoreScale(finer["forecast"], None).score(finer[name])
            moved = fine[0].sum() / fine[1].sum() - score[0][:40].sum() / score[1][:40].sum()
            print(f"{market} {name}: score by revenue less by regret {difference}", end="; ")
            print(f"a grid twice as fine moves it by {moved:+.2f}")
            ratios = {"score": score, "revenue": (own["revenue"], ones)}
            ratios["lead over mpc"] = own["revenue"] - sums["mpc"]["revenue"], ones
            for figure, ratio in ratios.items():
                shares = [f"{coverage(*ratio, count):.1%}" for count in (10, 30, 100)]
                print(f"    {figure}: covered at 10, 30 and 100 episodes {shares}", flush=True)


def print_transfer():
    print("| market | agent | gain on the test split, in all | an hour |")
    for market, settings in REPLAYS.items():
        env = make(settings)
        none = revenues(env, ForecastPolicy(env))
        hours = len(none) * problem_of(env).scenario.step_hours
        runs = [f"runs-real-time/{market}/ppo/{REAL_TIME_ID}/ppo/seed-{seed}" for seed in range(3)]
        for source in ("ppo", *runs):
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                gain = revenues(env, load_agent(source, env)).sum() - none.sum()
            print(f"| {market} | {source} | {gain:,.0f} | {gain / hours:.1f} |", flush=True)


if __name__ == "__main__":
    parts = {"likeness": print_likeness, "accuracy": print_accuracy, "transfer": print_transfer}
    for part in sys.argv[1:] or parts:
        parts[part]()
