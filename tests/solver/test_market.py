"""The market's yardstick, against the old solver, the theorem, simulation and real data."""

import gymnasium as gym
import numpy as np
import pytest
from curved_stores import STORES
from real_markets import history_at_100_mw
from scipy import sparse
from scipy.optimize import linprog

from wind_storage_env import Scenario, benchmark, fit_market, solve, theory
from wind_storage_env.baselines import OptimalPolicy
from wind_storage_env.envs.arguments import make_problem
from wind_storage_env.evaluation.policies.lookup import BASELINES, baseline
from wind_storage_env.evaluation.running.actor import Actor
from wind_storage_env.evaluation.running.paths import Paths
from wind_storage_env.evaluation.running.rollout import roll_out
from wind_storage_env.scenario.markets import market_scenario
from wind_storage_env.solver.market.quick_run import run_quickly
from wind_storage_env.studies.calibration.resemblance import GAIN, compare_with_history

MARKET, REPLAY = "WindStorageMarket-v0", "WindStorageMarketReplay-v0"
STEADY = Scenario(wind={"ar": [0.6], "rated_power": 200}, price={"volatility": 0})
BATTERY = STEADY.replace(
    storage={"capacity": 30, "charge_power": 10, "discharge_power": 12, "wear_cost": 6},
    wind={"mean": 15, "std": 6, "ar": [0.8], "noise": "gaussian", "rated_power": 40},
    penalty={"slope": 1, "intercept": 40, "surplus_slope": 1, "surplus_intercept": -30},
)


def decisions(scenario):
    """On a constant outlook: states, `optimal`'s commitments, others, and those others' regrets."""
    envs = gym.make_vec(MARKET, 3, scenario=scenario.replace(outlook={}), regret=True)
    policy, (observations, _), rows = OptimalPolicy(envs), envs.reset(seed=0), []
    for shifts in np.random.default_rng(0).normal(0, 5, (60, 3)):
        states, best = envs.states, policy(observations)[:, 0]
        observations, _, _, _, info = envs.step(best + shifts)
        rows.append((states, best, info["commitment"], info["regret"]))
    return map(np.concatenate, zip(*rows, strict=True))


def test_a_constant_outlook_gives_theorem_one():
    states, best, taken, regret = decisions(STEADY)
    formula = theory.analytic_commitment(STEADY, states)
    assert np.abs(best - formula).max() < 0.002 * STEADY.wind_spread
    # Within the theorem's range Q is a parabola of curvature (m p + b) / β.
    near = np.abs(taken - formula) < 4
    parabola = 147.34 / 31.176915 * (taken - formula) ** 2 / 2
    assert regret[near] == pytest.approx(parabola[near], rel=2e-3, abs=1e-2)


def test_a_constant_outlook_gives_the_stationary_solver_s_answers():
    states, best, taken, regret = decisions(BATTERY)
    solution = solve(BATTERY)
    expected = solution.regret(states, taken)
    assert regret.mean() == pytest.approx(expected.mean(), rel=0.005)
    assert np.abs(regret - expected).max() < 0.1 * expected.mean()
    assert solution.regret(states, best).mean() < 0.002 * expected.mean()


@pytest.fixture(scope="module")
def long_runs():
    """So long that what is left in the store at the end hardly counts."""
    return benchmark(
        MARKET, [name for name in BASELINES if name != "calibrated"], episodes=12, steps=672
    )


def test_optimal_is_all_but_as_good_as_knowing_the_whole_outlook(long_runs):
    assert 99.5 <= long_runs["optimal"]["score"] < 100
    assert [row["policy"] for row in long_runs.rows[:2]] == ["optimal", "mpc"]
    assert not long_runs.comparisons[0].caveats


@pytest.mark.parametrize("name", sorted(set(BASELINES) - {"optimal", "calibrated"}))
def test_regret_is_the_revenue_that_is_lost(long_runs, name):
    runs = {run.policy: run.arrays() for run in long_runs.comparisons[0].runs}
    lost = (runs["optimal"]["revenue"] - runs[name]["revenue"]) / 672
    regret = (runs[name]["regret"] - runs["optimal"]["regret"]) / 672
    # A full store at the end is worth about 50 · 80 / 672 a step, and only regret counts it.
    left = 0 if name == "mpc" else 5
    assert regret.mean() == pytest.approx(lost.mean(), abs=(regret - lost).std() + left)
    assert (runs[name]["revenue"] <= long_runs.comparisons[0].hindsight).all()


def test_the_money_adds_up(long_runs):
    for row in long_runs:
        income = row["sales"] + row["surplus_sales"] - row["penalties"] - row["wear"]
        assert income == pytest.approx(row["revenue"])
    analytic, mpc = long_runs["analytic"], long_runs["mpc"]
    assert analytic["penalties"] < 1 < analytic["surplus"]
    # Of what the store takes, 0.93² comes back and is charged 10 for wear; the rest is lost.
    assert mpc["wear"] == pytest.approx(10 * mpc["conversion_loss"] * 0.8649 / 0.1351, rel=0.01)


PERIODIC = {
    "price": {"volatility": 0, "spike_up_rate": 0, "spike_down_rate": 0},
    "outlook": {
        "forecast_shape": [1, 1],
        "seasonal_shape": [0] * 24,
        "level_std": 0,
        "swing_spread": 0,
    },
}


@pytest.mark.parametrize(
    "settings",
    [
        {"market": "gb", "storage": {"capacity": 200}},
        {"grid": {"export_power": 40}, "penalty": {"adjustment_cost": 10}},
        {"storage": STORES["compressed air"]},
    ],
)
def test_optimal_matches_the_yardstick_when_nothing_is_left_to_publish(settings):
    results = benchmark(MARKET, [], episodes=2, steps=336, **settings, **PERIODIC)
    assert results["optimal"]["score"] >= 99.7


def test_the_quick_plan_of_size_gains_nearly_what_optimal_does():
    problem = make_problem("market", market="gb", storage={"capacity": 200})
    paths, no_store = Paths(problem, 1, 672, 0), problem.scenario.replace(storage={"capacity": 0})
    (segment,) = next(paths.batches()).segments(problem)
    quick, bare = (run_quickly(one, *segment).revenue.sum() for one in (problem.scenario, no_store))
    exact = (
        roll_out(paths, Actor(baseline("optimal", problem), problem), None).sums["revenue"].sum()
    )
    assert quick - bare == pytest.approx(exact - bare, rel=0.005)


def test_a_loose_yardstick_is_pointed_out():
    results = benchmark(MARKET, [], episodes=2, outlook={"price_hour": 23, "forecast_hour": 23})
    assert results["optimal"]["score"] < 99.5
    assert "yardstick is loose" in repr(results)


@pytest.mark.parametrize("scaled", [False, True])
def test_optimal_acts_on_the_observation_alone(scaled):
    env = gym.make(MARKET, scaled=scaled)
    policy, (observation, _), seen, taken = OptimalPolicy(env), env.reset(seed=5), [], []
    for _ in range(60):
        seen.append(observation), taken.append(policy(observation))
        observation = env.step(taken[-1])[0]
    afresh = OptimalPolicy(env)(np.array(seen))
    assert afresh == pytest.approx(np.array(taken), abs=1e-3 * scaled)


def test_hindsight_on_four_danish_weeks_is_a_linear_program_s(shared_data):
    history = history_at_100_mw("dk1")
    results = benchmark(REPLAY, [], data=history, split="validation", split_sizes=(13_000, 672))
    wind, price, count = history.wind[13_000:13_672], history.price[13_000:13_672], 672
    assert (price < 0).any()
    # Sales, charging, discharging and the level. Wind may be spilled.
    same, none = sparse.eye(count), sparse.csr_array((count, count))
    plan = linprog(
        np.concatenate([-price, np.zeros(count), np.full(count, 10), np.zeros(count)]),
        A_ub=sparse.hstack([same, same, -same, none]),
        b_ub=wind,
        A_eq=sparse.hstack([none, -0.93 * same, same / 0.93, same - sparse.eye(count, k=-1)]),
        b_eq=np.zeros(count),
        bounds=[(0, most) for most in (125, 25, 25, 50) for _ in range(count)],
    )
    assert sum(results.comparisons[0].hindsight) == pytest.approx(-plan.fun, rel=1e-3)


FIRM = {"intercept": 100, "surplus_slope": 0, "surplus_intercept": 0}


@pytest.mark.parametrize(
    ("settings", "forecast", "optimal"),
    [({}, 1498.8, 1672.8), ({"penalty": FIRM, "shortfall_price": "penalty"}, 1487.4, 1658.5)],
)
def test_the_danish_revenue_table(shared_data, settings, forecast, optimal):
    results = benchmark(REPLAY, [], data=history_at_100_mw("dk1"), **settings)
    assert results.comparisons[0].hours == 3509
    assert results["forecast"]["revenue"] == pytest.approx(forecast, rel=0.01)
    gain = results["optimal"]["revenue"] - results["forecast"]["revenue"]
    assert 0.97 * (optimal - forecast) <= gain < 1.03 * (optimal - forecast)
    assert results.standings[0].hindsight.value == pytest.approx(1696.3, rel=0.005)


@pytest.mark.parametrize("market", ["dk1", "gb"])
def test_the_generator_resembles_the_hours_that_were_fitted(shared_data, market):
    history, scenario = history_at_100_mw(market), market_scenario(market)
    training = history.between(0, round(0.6 * len(history)))
    assert [str(time) for time in scenario.origin.period] == [
        f"{time}:00" for time in training.times[[0, -1]]
    ]
    found = compare_with_history(training, scenario)
    assert found[GAIN][1] == pytest.approx(found[GAIN][0], rel=0.15)
    for name, (real, generated) in found.items():
        if name.startswith(("price", "wind mean", "the wind's")):
            assert generated == pytest.approx(real, rel=0.1), name


def test_the_shipped_market_is_the_fit(shared_data):
    history = history_at_100_mw("dk1")
    fitted, shipped = fit_market(history.between(0, 10_526)).to_dict(), market_scenario().to_dict()
    for table in ("storage", "wind", "price", "penalty", "outlook"):
        for key, value in shipped[table].items():
            close = value if isinstance(value, str) else pytest.approx(value, rel=0.02, abs=1e-3)
            assert fitted[table][key] == close, key


def becalmed(storage, **outlook):
    """No wind to speak of, a lossless store, and a price of 50 but for the `outlook`'s keys."""
    return Scenario(
        discount=1,
        storage={"charge_efficiency": 1, "discharge_efficiency": 1, **storage},
        wind={"mean": 0.001, "std": 0.001, "ar": [], "noise": "gaussian", "rated_power": 1},
        price={"mean": 50, "volatility": 0},
        outlook=outlook,
    )


def test_the_yardstick_looks_past_the_end_of_an_episode():
    peak = 100 * (np.arange(24) == 19)
    env = gym.make(MARKET, scenario=becalmed({"capacity": 10}, daily_shape=peak), regret=True)
    seed = next(seed for seed in range(99) if env.reset(seed=seed)[0][3] == 8)
    env.reset(seed=seed, options={"state": [10, 0, 50]})
    for _ in range(167):
        env.step([0.0])
    # The last step starts at 7:00. Twelve hours later, the 10 MWh would have earned 100 more.
    assert env.step([10.0])[4]["regret"] == pytest.approx(1000, rel=0.01)


def test_the_yardstick_looks_two_days_past_the_end_even_for_a_quick_store():
    peak = 100 * (np.arange(24) == 19)
    store = {"capacity": 20, "discharge_power": 10, "charge_efficiency": 0.01}
    farm = becalmed(store, daily_shape=peak).replace(wind={"mean": 10, "rated_power": 20})
    env = gym.make(MARKET, scenario=farm, regret=True)
    seed = next(seed for seed in range(99) if env.reset(seed=seed)[0][3] == 0)
    env.reset(seed=seed, options={"state": [20, 10, 50]})
    for _ in range(167):
        env.step([9.0])
    # The last step starts at 23:00. The store is too lossy to refill for the peak 44 hours later.
    assert env.step([20.0])[4]["regret"] == pytest.approx(1000, rel=0.01)


def test_what_a_plan_leaves_in_the_store_has_a_value():
    env = gym.make(MARKET, scenario=becalmed({"capacity": 80, "discharge_power": 1}))
    layout, observation = env.unwrapped.layout, np.zeros(77)
    observation[[layout.level, layout.hour]] = 80, 13
    observation[layout.prices_ahead] = 30, *[100] * 35
    # The plan's 66 hours cannot empty the store. Only if the rest is worth nothing would it sell.
    assert OptimalPolicy(env)(observation) == pytest.approx(0, abs=0.01)
