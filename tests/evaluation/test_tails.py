import dataclasses

import gymnasium as gym
import numpy as np
import pytest

from wind_storage_env import Results, benchmark, benchmark_episode, write_report
from wind_storage_env.baselines import ForecastPolicy, RisklessPolicy
from wind_storage_env.evaluation.results.estimates import estimate
from wind_storage_env.evaluation.results.records import TAILS
from wind_storage_env.evaluation.running.actor import Actor
from wind_storage_env.evaluation.running.paths import Paths
from wind_storage_env.evaluation.running.rollout import roll_out
from wind_storage_env.evaluation.running.tails import Tails

# The solver does not take wind of this order, so these benchmarks are quick.
UNSOLVED = {"wind": {"ar": [0.5, 0.1, 0.1]}}


def worst_mean(values, share):
    """The mean of the largest share of the values, of which the last may count in part."""
    weights = np.clip(share * len(values) - np.arange(len(values)), 0, 1)
    return np.average(np.sort(values)[::-1], weights=weights)


def play(env, start):
    """The forecast rule's revenue and bill in each step of one episode, by a plain loop."""
    policy, penalty = ForecastPolicy(env), env.unwrapped.scenario.penalty
    observation, steps, over = env.reset(**start)[0], [], False
    while not over:
        observation, revenue, _, over, info = env.step(policy(observation))
        bill = info["shortfall"] * (penalty.slope * info["price"] + penalty.intercept)
        steps.append((revenue, bill))
    return np.transpose(steps)


def tails_of(env, episodes=1, steps=168, policy=ForecastPolicy, **keys):
    paths = Paths(env.unwrapped.problem, episodes, steps, 0, **keys)
    sums = roll_out(paths, Actor(policy(env), paths.problem), None).sums
    return {name: sums[name] / paths.sample_steps().sum() for name in TAILS if name in sums}


def test_both_tails_against_a_plain_loop():
    # A week is 42 steps, so each episode has two weeks and some steps over.
    env = gym.make(
        "WindStorage-v0", step_hours=4, price={"reversion": 0.1}, **UNSOLVED, max_episode_steps=90
    )
    row = benchmark(env, ["forecast"], episodes=55)["forecast"]
    played = np.array([play(env, benchmark_episode(env, number)) for number in range(55)])
    weeks = played[:, 0, :84].reshape(-1, 42).mean(axis=1)
    assert row["revenue_tail"] == pytest.approx(-worst_mean(-weeks, 0.05), rel=1e-5)
    assert row["penalty_tail"] == pytest.approx(worst_mean(played[:, 1].ravel(), 0.01), rel=1e-5)
    for name in TAILS:
        assert row[f"{name}_ci"][0] < row[name] < row[f"{name}_ci"][1]


def test_on_a_history_no_week_spans_a_gap(history_frame, monkeypatch):
    # With such short weeks, sixty days are enough.
    monkeypatch.setattr("wind_storage_env.evaluation.running.tails._HOURS_IN_A_WEEK", 11)
    frame = history_frame.drop(columns="imbalance_price").drop(range(700, 730))
    keys = {"split": "test", "split_sizes": (200, 0), "max_episode_steps": -1}
    env = gym.make("WindStorageReplay-v0", data=frame, **keys)
    played = [play(env, benchmark_episode(env, number)) for number in range(2)]
    weeks = np.hstack([r[: len(r) // 11 * 11].reshape(-1, 11).mean(axis=1) for r, _ in played])
    found = tails_of(env)
    assert found["revenue_tail"].sum() == pytest.approx(-worst_mean(-weeks, 0.05), rel=1e-5)
    bills = np.hstack(played)[1]
    assert found["penalty_tail"].sum() == pytest.approx(worst_mean(bills, 0.01), rel=1e-5)


@pytest.mark.parametrize(
    ("episodes", "steps", "known"),
    [(100, 168, TAILS), (99, 168, TAILS[1:]), (200, 167, TAILS[1:]), (2, 168, ())],
)
def test_too_few_weeks_or_steps_give_no_tail(episodes, steps, known):
    assert tuple(tails_of(gym.make("WindStorage-v0"), episodes, steps)) == known


def test_the_batch_size_changes_no_bit():
    env = gym.make("WindStorageSpiky-v0")
    one, other = (tails_of(env, 101, batch_size=size) for size in (1024, 25))
    assert all(np.array_equal(one[name], other[name]) for name in TAILS)


def test_without_shortfalls_the_bill_is_exactly_zero(market_file):
    assert not tails_of(gym.make("WindStorage-v0"), 5, policy=RisklessPolicy)["penalty_tail"].any()
    zone = {"timezone": "Europe/Berlin"}
    env = gym.make("WindStorageRealTimeReplay-v0", data=market_file, outlook=zone, split="train")
    assert not tails_of(env)["penalty_tail"].any()


def test_the_interval_of_five_weeks_covers_the_truth():
    paths = Paths(gym.make("WindStorage-v0").unwrapped.problem, 100, 168, 0)
    (batch,), generator, hits = paths.batches(), np.random.default_rng(0), []
    for _ in range(400):
        tails, revenue = Tails(paths), np.tile(generator.normal(size=100), (168, 1))
        tails.add(batch, revenue, np.zeros_like(revenue))
        ratio = tails.sums()["revenue_tail"], paths.sample_steps()
        found = estimate([ratio], correlated=False, rare=True)
        hits.append(abs(found.value + 2.0627) < found.margin)  # the normal distribution's own
    assert 0.92 < np.mean(hits) < 0.99


@pytest.fixture(scope="module")
def results():
    return benchmark(
        "WindStorage-v0",
        {"seeds": ["forecast", "newsvendor"], "a": "forecast", "b": "newsvendor"},
        **UNSOLVED,
    )


def test_training_seeds_are_averaged_and_their_spread_counts(results):
    both, *each = (results[name] for name in ("seeds", "a", "b"))
    bills = [row["penalty_tail"] for row in each]
    assert both["penalty_tail"] == pytest.approx(np.mean(bills))
    assert both["penalty_tail_ci"][0] < min(bills) < max(bills) < both["penalty_tail_ci"][1]


def test_results_without_tails_open_and_gain_them_in_a_merge(tmp_path):
    new = benchmark("WindStorage-v0", ["newsvendor"], episodes=5, **UNSOLVED)
    runs = [
        dataclasses.replace(run, sums={k: v for k, v in run.sums.items() if k not in TAILS})
        for run in new.comparisons[0].runs
    ]
    comparison = dataclasses.replace(new.comparisons[0], runs=runs)
    dataclasses.replace(new, comparisons=[comparison]).save(tmp_path / "old.json")
    old = Results.load(tmp_path / "old.json")
    assert old["newsvendor"]["penalty_tail"] is old["newsvendor"]["penalty_tail_ci"] is None
    assert old.merge(new).rows == new.merge(old).rows == new.rows


def test_the_report_has_them(results, tmp_path):
    write_report(results, tmp_path)
    assert "revenue_tail_ci_low" in (tmp_path / "results.csv").read_text()
    assert list(tmp_path.glob("figures/*-tails.svg"))
