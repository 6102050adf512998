import dataclasses

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from studies.peaky import LOSSLESS, REPLAY, peaky

from wind_storage_env import InputError, size_storage
from wind_storage_env.evaluation.running.paths import Paths
from wind_storage_env.report.study_files import write_sizing
from wind_storage_env.solver.market.quick_run import run_quickly
from wind_storage_env.studies.sizing.battery_runs import Period

SMALL = {"powers": [1], "hours": [2], "storage": LOSSLESS}


def four_kinds_of_day():
    """In turn, a day's one cycle earns 35, 55, 75 and 95 per MWh after wear."""
    days = pd.date_range("2023-01-01", periods=16)
    return pd.concat(peaky(1, 60 + 20 * (at % 4), day) for at, day in enumerate(days))


def test_the_least_profitable_cycles_go_and_only_the_true_wear_is_paid(tmp_path):
    sizing = size_storage(REPLAY, data=four_kinds_of_day(), max_cycles=190, cost=1, **SMALL)
    (size,), days = sizing.sizes, 365 / 4
    assert size.extra_cost == pytest.approx(55, rel=0.03)
    assert sizing.parts(size)["cycles"] == pytest.approx(2 * days, rel=0.04)
    assert sizing.parts(size)["wear"] == pytest.approx(-2 * days * 2 * 5, rel=0.04)
    assert sizing.gain(size).value == pytest.approx(days * 2 * (75 + 95), rel=0.03)
    assert sizing.limit_cost(size) == pytest.approx(days * 2 * (35 + 55), rel=0.05)
    assert sizing.share_of_hindsight(size) == pytest.approx(170 / 260, rel=0.03)
    # With the wear doubled, the same two days in four are run.
    changes = {case.flag: change.value for case, change in sizing.changes().items()}
    assert changes["--wear 10"] == pytest.approx(-2 * days * 2 * 5, rel=0.2)

    write_sizing(sizing, tmp_path, "svg")
    for name in ("size.html", "size.md"):
        text = (tmp_path / name).read_text("utf-8")
        for words in (f"{sizing.limit_cost(size):,.0f}", f"{size.extra_cost:.2f}", "in view"):
            assert words in text
    assert "understated" not in text
    assert pd.read_csv(tmp_path / "size.csv").extra_cost_per_mwh[0] == pytest.approx(55, rel=0.03)


def test_the_cycles_are_those_counted_in_an_environment(market_frame):
    given = {"data": market_frame(days=60), "split": "test", "split_sizes": (0.5, 0.03)}
    sizing = size_storage(REPLAY, powers=[10], hours=[2], max_cycles=250, **given)
    (size,) = sizing.sizes

    store = {"capacity": 20, "charge_power": 10, "discharge_power": 10}
    env = gym.make(REPLAY, storage=store, max_episode_steps=-1, **given)
    problem = env.unwrapped.problem
    (segment,) = next(Paths(problem, 1, 168, 0).batches()).segments(problem)

    def cycles_and_revenue(extra_cost):
        """Of the plan's commitments, in an environment that has the true wear of 10."""
        planned = problem.scenario.replace(storage={"wear_cost": 10 + extra_cost})
        env.reset(options={"start": 0})
        steps = [env.step([one]) for one in run_quickly(planned, *segment).commitment]
        falls = -np.minimum(np.diff([state[0] for state, *_ in steps], prepend=0), 0)
        return falls.mean() / 20 * 8760, sum(reward for _, reward, *_ in steps)

    cycles, revenue = cycles_and_revenue(size.extra_cost)
    assert cycles == pytest.approx(sizing.parts(size)["cycles"], rel=0.001)
    assert 240 < cycles <= 250 < cycles_and_revenue(0.97 * size.extra_cost)[0]
    assert revenue == pytest.approx(size.sums[0].sum(), rel=1e-6)


def test_every_size_of_a_search_is_held_in_few_runs(market_frame, monkeypatch):
    runs, run = [], Period.run
    monkeypatch.setattr(Period, "run", lambda *given, **keys: runs.append(1) or run(*given, **keys))
    sizing = size_storage(
        REPLAY,
        data=market_frame(days=60),
        split_sizes=(0.5, 0.03),
        powers=[10],
        cost=9000,
        max_cycles=250,
    )
    cycles = [sizing.parts(size)["cycles"] for size in sizing.sizes if size.extra_cost]
    assert len(cycles) > 3
    assert np.median(cycles) > 247
    assert max(sizing.parts(size)["cycles"] for size in sizing.sizes) <= 250
    assert len(runs) < 7 * (len(sizing.sizes) + len(sizing.what_ifs))


def test_a_limit_that_does_not_bind_changes_nothing():
    free, held = (
        size_storage(REPLAY, data=peaky(8), cost=1, max_cycles=most, **SMALL)
        for most in (None, 400)
    )
    assert held.flat_rows() == free.flat_rows()
    assert held.summary()[1].rows == free.summary()[1].rows
    assert "does not bind" in held.table().verdict


def test_cycles_that_all_earn_the_same_get_a_warning():
    sizing = size_storage(REPLAY, data=peaky(8), max_cycles=200, **SMALL)
    assert sizing.parts(sizing.sizes[0])["cycles"] < 190
    assert "is understated" in sizing.table().to_text()


def test_a_limit_so_tight_that_resting_would_earn_more_gets_a_warning(market_frame):
    # The battery must make up shortfalls, so the plan can spare it only by committing too little.
    given = {"data": market_frame(), "split": "test", "powers": [2], "hours": [1]}
    sizing = size_storage(REPLAY, max_cycles=20, **given)
    assert 19 < sizing.parts(sizing.sizes[0])["cycles"] <= 20
    assert "is understated" in sizing.table().to_text()


@pytest.mark.parametrize("most", [0, -1, "nan", "inf"])
def test_a_bad_limit(cli, tmp_path, most):
    status, printed = cli("size", "WindStorageMarket-v0", "--max-cycles", most, "--out", tmp_path)
    assert status != 0
    assert f"max_cycles is {float(most)}" in printed


def test_the_paper_s_model_has_no_limit():
    with pytest.raises(InputError, match="--max-cycles is for a market"):
        size_storage("WindStorage-v0", max_cycles=300)


def test_a_limit_that_raises_the_gain_says_so():
    sizing = size_storage(REPLAY, data=four_kinds_of_day(), max_cycles=190, **SMALL)
    (size,) = sizing.sizes
    sizing.sizes[0] = dataclasses.replace(size, sums=size.unlimited, unlimited=size.sums)
    assert f"has added {sizing.limit_cost(size):,.0f} a year" in sizing.table().verdict
