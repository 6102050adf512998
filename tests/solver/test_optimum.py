"""The optimum's own regret is zero by construction, so these test it from outside."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from wind_storage_env import InputError, Scenario, benchmark, solve, theory
from wind_storage_env.envs.registry import MODELLED_IDS
from wind_storage_env.evaluation.policies.lookup import BASELINES
from wind_storage_env.model.building import build_model
from wind_storage_env.scenario.presets import spiky_scenario
from wind_storage_env.solver.stationary.grid import ghost_matrix

BASIC = Scenario()
WEAR_AND_SURPLUS = spiky_scenario().replace(
    storage={"wear_cost": 12}, penalty={"surplus_slope": 0.8, "surplus_intercept": -10}
)


def usual_states(scenario, count=500):
    envs = gym.make_vec("WindStorage-v0", count, scenario=scenario)
    envs.reset(seed=1)
    states = envs.states
    states[:, 0] = np.random.default_rng(1).uniform(0, scenario.storage.capacity, count)
    return states


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"wind": {"ar": []}},
        {"wind": {"ar": [0.6]}, "discount": 1},
        {"wind": {"ar": [0.6, 0, 0]}, "storage": {"capacity": 0}},
        {"wind": {"ar": []}, "storage": {"charge_efficiency": 1, "discharge_efficiency": 1}},
        {"wind": {"ar": []}, "price": {"volatility": 0}},
        {
            "wind": {"ar": []},
            "price": {"reversion": 0, "volatility": 0.5},
            "storage": {"capacity": 9},
        },
        {"wind": {"ar": [0.5]}, "step_hours": 0.5, "storage": {"capacity": 5}},
    ],
)
def test_the_solver_finds_the_theorems(overrides):
    scenario = BASIC.replace(**overrides)
    assert scenario.conditions().holds
    solution, states = solve(scenario), usual_states(scenario)
    error = solution.commitment(states) - theory.analytic_commitment(scenario, states)
    assert np.abs(error).max() < 0.002 * scenario.wind_spread
    if scenario.storage.capacity:
        expected = theory.marginal_value(scenario, states[:, 0], states[:, -1])
        assert solution.marginal_value(states) == pytest.approx(expected, rel=1e-3)


def test_the_score_tells_the_correct_constants_from_the_printed_ones():
    results = benchmark("WindStorage-v0", ["analytic-printed"])
    printed = results["analytic-printed"]
    assert results["analytic"]["score"] >= 99.99
    assert printed["score"] == pytest.approx(99.96, abs=0.01)
    assert np.ptp(printed["revenue_vs_analytic_ci"]) > 50 * np.ptp(printed["regret_ci"])


@pytest.mark.parametrize("env_id", MODELLED_IDS)
def test_regret_is_the_revenue_that_is_lost(env_id):
    # Long enough for the discount to make what is left in the store worthless.
    results = benchmark(env_id, list(BASELINES), episodes=40, steps=700)
    for row in results.rows:
        margin = (np.ptp(row["discounted_vs_optimal_ci"]) + np.ptp(row["discounted_regret_ci"])) / 2
        # 36 comparisons at once, so each gets 1.5 times its 95% interval.
        lost = -row["discounted_vs_optimal"]
        assert row["discounted_regret"] == pytest.approx(lost, abs=1.5 * margin + 1e-2), row[
            "policy"
        ]
    standings = results.standings[0]
    best = np.array(standings.comparison.reference("optimal").sums["revenue"])
    for run in standings.comparison.runs:
        gain = np.array(run.sums["revenue"]) - best
        assert gain.mean() <= 2.5 * stats.sem(gain) + 1e-9 * best.mean(), run.policy
        assert (np.array(run.sums["revenue"]) <= standings.comparison.hindsight).all()


@pytest.mark.parametrize(
    ("env_id", "gains"),
    [("WindStoragePaper-v0", (4.63, 4.28, 4.36)), ("WindStorageLarge-v0", (13.02, 6.22, 8.48))],
)
def test_the_long_run_revenue_table(env_id, gains):
    scenario = gym.make(env_id).unwrapped.scenario
    policies = [
        solve(scenario).commitment,
        lambda states: theory.analytic_commitment(scenario, states),
        lambda states: theory.analytic_commitment(scenario, states, printed=True),
        lambda states: 0.2 * scenario.wind.mean + states[:, 1:3] @ [1.1, -0.3],
    ]
    means = []
    for policy in policies:
        envs = gym.make_vec(env_id, 400, max_episode_steps=-1)
        envs.reset(seed=0)
        means.append(np.mean([envs.step(policy(envs.states))[1] for _ in range(900)][100:]))
    assert (np.array(means[:3]) - means[3]) / scenario.wind_spread == pytest.approx(gains, rel=0.02)


def test_the_structural_results():
    solution, states = solve(BASIC), usual_states(BASIC, 100)
    generator, efficiency = np.random.default_rng(2), 0.75**0.5
    best = solution.commitment(states)
    # 1 and 4: Q is concave in the level and the commitment together, and V in the level.
    others, middles = states.copy(), states.copy()
    others[:, 0] = generator.uniform(0, 13, 100)
    middles[:, 0] = (states[:, 0] + others[:, 0]) / 2
    one, other = best + generator.uniform(-12, 12, (2, 100))
    chord = (solution.action_value(states, one) + solution.action_value(others, other)) / 2
    assert (solution.action_value(middles, (one + other) / 2) >= chord - 1e-3).all()
    assert (
        solution.value(middles) >= (solution.value(states) + solution.value(others)) / 2 - 1e-3
    ).all()
    # 2: the best commitment is positive, and Q is flat there.
    slope = solution.action_value(states, best + 0.5) - solution.action_value(states, best - 0.5)
    assert (best > 0).all()
    assert np.abs(slope).max() < 0.05
    # 5: a stored unit is worth between selling it and replacing it.
    price, marginal = 49.9 + 0.5818 * (states[:, -1] - 49.9), solution.marginal_value(states)
    assert (efficiency * price - 1e-3 <= marginal).all()
    assert (marginal <= price / efficiency).all()


def test_the_recursion_of_structural_result_three():
    solution, state = solve(BASIC), [3.0, 55, 45, 62]
    envs = gym.make_vec("WindStorage-v0", 40_000)
    envs.reset(seed=0, options={"state": state})
    info = envs.step(np.full(40_000, solution.commitment(state)))[4]
    charging = (info["wind"] > info["commitment"]) & (info["spill"] == 0)
    saved = 0.99 * 0.25 * solution.marginal_value(envs.states[charging]).sum() / 40_000
    sold = 0.75**0.5 * (49.9 + 0.5818 * (62 - 49.9))
    assert solution.marginal_value(state) - sold == pytest.approx(saved, rel=0.02)


@pytest.mark.parametrize("state", [[10, 3, 8, -35], [55, 97, 80, 300], [30, 40, 45, 45]])
@pytest.mark.parametrize("scenario", [spiky_scenario(), WEAR_AND_SURPLUS], ids=["plain", "wear"])
def test_spiky_values_satisfy_bellmans_equation_in_the_environment(scenario, state):
    """Differences in Q, against the environment's own next states and rewards."""
    solution, count = solve(scenario), 30_000
    commitments = solution.commitment(state) + np.array([0, 12])
    returns = []
    for commitment in commitments:
        envs = gym.make_vec("WindStorageSpiky-v0", count, scenario=scenario)
        envs.reset(seed=0, options={"state": state})
        rewards = envs.step(np.full(count, commitment))[1]
        returns.append(rewards + 0.99 * solution.value(envs.states))
    lost = returns[0] - returns[1]
    assert solution.regret(state, commitments[1]) == pytest.approx(
        lost.mean(), abs=3 * stats.sem(lost) + 0.3
    )


@pytest.mark.parametrize("env_id", MODELLED_IDS)
def test_the_search_misses_no_better_commitment(env_id):
    env = gym.make(env_id)
    scenario, generator = env.unwrapped.scenario, np.random.default_rng(0)
    states = usual_states(scenario, 150)
    states[:50, -1] = generator.uniform(max(env.observation_space.low[-1], -300), 50, 50)
    solution, grid = solve(scenario), np.linspace(0, env.action_space.high[0], 500)
    missed = solution.action_value(states[:, None], grid).max(axis=1) - solution.value(states)
    assert missed.max() < 0.005 * scenario.wind_spread
    accuracy = solution.accuracy
    assert accuracy.converged
    assert 0 < accuracy.residual_mean < 1e-3
    assert 0 < accuracy.refinement_commitment < 0.01


def test_a_slow_battery_without_discounting_converges():
    scenario = WEAR_AND_SURPLUS.replace(
        discount=1,
        step_hours=0.25,
        storage={"capacity": 160},
        wind={"ar": [0.98], "std": 4},
        price={"reversion": 0.05, "volatility": 6},
    )
    accuracy = solve(scenario, resolution=0.7).accuracy
    assert accuracy.converged
    assert accuracy.residual_mean < 1e-3


def test_a_coarse_grid_that_diverges_does_not_spoil_the_fine_one():
    scenario = Scenario(
        step_hours=0.25,
        storage={"capacity": 230, "charge_power": 29, "discharge_power": 29},
        wind={"mean": 32, "std": 2.3, "ar": [], "noise": "gaussian", "rated_power": 100},
        price={"mean": 70, "volatility": 10, "reversion": 0.01},
    )
    assert solve(scenario, resolution=0.5).accuracy.converged


def test_values_are_not_extended_across_the_kink_of_a_power_limit():
    model, levels = build_model(spiky_scenario()), np.linspace(0, 60, 7)
    sold = np.minimum(0.93 * levels, 20)
    assert (sold @ ghost_matrix(model, 7))[[0, -1]] == pytest.approx([-9.3, 20])
    assert (np.arange(23) ** 3 @ ghost_matrix(model, 23))[[0, -1]] == pytest.approx([-1, 23**3])


def test_two_peaks_of_nearly_the_same_height_do_not_stop_convergence():
    scenario = Scenario(
        wind={"mean": 3.868, "std": 0.8243, "ar": [1.2936, -0.3265], "noise": "gaussian"},
        price={"mean": 76.40, "volatility": 18.28, "reversion": 0.06777},
        penalty={"intercept": 103.35},
        storage={"capacity": 0.317},
    )
    accuracy = solve(scenario).accuracy
    assert accuracy.converged
    assert accuracy.sweeps <= 6


def test_the_environment_reports_regret():
    env = gym.make("WindStorage-v0", regret=True)
    assert env.reset(options={"state": [0, 50, 50, 49.9]})[1]["regret"] == 0
    # Within the theorem's range Q is a parabola of curvature (m p̂ + b) / β.
    assert env.step([40.961428 + 3])[4]["regret"] == pytest.approx(147.34 / 31.176915 * 4.5, 1e-3)


@pytest.mark.parametrize("scenario", [spiky_scenario(), BASIC.replace(wind={"ar": []})])
def test_the_regret_of_one_decision_is_that_of_many(scenario):
    solution, states = solve(scenario), usual_states(scenario, 3000)
    commitments = np.random.default_rng(0).uniform(-10, 150, 3000)
    one_by_one = list(map(solution.regret_of, states.tolist(), commitments.tolist()))
    assert one_by_one == solution.regret(states, commitments).tolist()
    state = states[0].tolist()
    for bad in ((state[1:], 1.0), ([np.nan, *state[1:]], 1.0), (state, np.nan)):
        with pytest.raises(InputError):
            solution.regret_of(*bad)


def test_no_optimum_is_claimed_above_order_two():
    wind = {"ar": [0.5, 0.1, 0.1]}
    with pytest.raises(InputError, match="No optimum is known"):
        gym.make("WindStorage-v0", wind=wind, regret=True)
    results = benchmark("WindStorage-v0", episodes=3, wind=wind)
    assert {(row["score"], row["regret"]) for row in results.rows} == {(None, None)}
    assert "No optimum is known" in repr(results)
