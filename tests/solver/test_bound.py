import dataclasses
import functools

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from wind_storage_env import Scenario, benchmark, solve
from wind_storage_env.model.building import build_model
from wind_storage_env.model.dynamics import DecisionInputs
from wind_storage_env.scenario.presets import spiky_scenario
from wind_storage_env.solver.action_value import expected_outcome, read_value
from wind_storage_env.solver.stationary import bound, cache
from wind_storage_env.solver.stationary.relaxation import Step, advantages, precise_action_value
from wind_storage_env.solver.stationary.solution import Accuracy

SMALL = Scenario(
    wind={"ar": []},
    price={"volatility": 25},
    storage={"capacity": 40, "wear_cost": 3},
    penalty={"surplus_slope": 0.3},
)


def quick_bound(solution):
    return bound.score_bound(solution, lambda share: None, blocks=8)


def real_loss(policy, scenario):
    """In score points, by the regret that the undamaged solution finds in the environment."""
    regrets = []
    for act in (policy.commitment, lambda states: np.full(len(states), scenario.wind.mean)):
        envs = gym.make_vec("WindStorage-v0", 20, scenario=scenario, max_episode_steps=-1)
        envs.reset(seed=0)
        total = 0.0
        for step in range(300):
            commitments = act(envs.states)
            total += scenario.discount**step * solve(scenario).regret(envs.states, commitments)
            envs.step(commitments)
        regrets.append(total.mean())
    return 100 * regrets[0] / (regrets[1] - regrets[0])


@pytest.mark.parametrize("discount", [0.99, 1.0])
def test_a_damaged_solution_gets_a_bound_that_covers_its_loss(discount, monkeypatch):
    monkeypatch.setattr(bound, "_LAST_BLOCK", 2)
    scenario = SMALL.replace(discount=discount)
    good = solve(scenario)
    damaged = dataclasses.replace(good, _values=0.7 * good._values, _ahead=0.7 * good._ahead)
    loss = real_loss(damaged, scenario)
    assert 2 < loss < quick_bound(damaged) < 10 * loss


def test_with_sound_values_the_bound_is_the_loss_of_a_damaged_policy():
    good = solve(SMALL)
    damaged = dataclasses.replace(good, _ahead=0.7 * good._ahead)
    assert 1 < quick_bound(damaged) / real_loss(damaged, SMALL) < 2


def test_only_who_asks_pays_and_only_once(tmp_path, monkeypatch):
    monkeypatch.setenv("WIND_STORAGE_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "score_bound", functools.partial(bound.score_bound, blocks=8))
    assert solve(SMALL).accuracy.bound is None
    assert "No policy can" in repr(benchmark(SMALL, [], episodes=2, bound=True))
    accuracy = solve(SMALL).accuracy
    assert 0 < accuracy.bound < 0.1
    monkeypatch.setattr(cache, "score_bound", None)
    cache._cached.cache_clear()
    assert solve(SMALL).accuracy == solve(SMALL, bound=True).accuracy == accuracy
    assert accuracy.promise() in repr(benchmark(SMALL, [], episodes=2))


def test_no_bound_is_claimed_for_an_undiscounted_random_walk():
    scenario = Scenario(wind={"ar": []}, price={"reversion": 0, "volatility": 0.5}, discount=1)
    with pytest.warns(UserWarning, match="cannot be bounded"):
        assert solve(scenario, bound=True).accuracy.bound is None


@pytest.mark.parametrize(
    ("points", "shown"), [(0.0411, "0.042"), (0.04, "0.040"), (12.1, "13"), (0.0, "0.0001")]
)
def test_the_bound_comes_first_and_is_rounded_up(points, shown):
    accuracy = Accuracy([9], 5, True, 0.01, 2.0, 0.0, 0.0)
    assert "score" not in str(accuracy)
    bounded = dataclasses.replace(accuracy, bound=points)
    assert str(bounded).startswith(f"No policy can score above 100 + {shown}, ")


def test_the_levels_between_nodes_are_covered():
    def curve(levels):
        return np.sin(levels) - 5 * np.abs(levels - np.e)

    levels = np.linspace(0, 10, 100_001)
    above = np.interp(levels, *bound._cover(curve, np.linspace(0, 10, 11), 0.01)) - curve(levels)
    # A convex cell is not halved, and its chord lies up to 1/8 above the sine.
    assert 0 <= above.min() < above.max() < 0.125 + 0.01


def test_the_prices_expectation_is_that_of_the_environment():
    scenario, nodes = spiky_scenario(), np.array([-40, -30, -15, 0, 20, 60, 150, 400, 1000.0])
    envs = gym.make_vec("WindStorageSpiky-v0", 20_000)
    envs.reset(seed=0, options={"state": [0, 40, 40, -38]})
    prices = envs.step(np.zeros(20_000))[4]["price"]
    drawn = bound._price_weights(build_model(scenario), nodes, prices)[0]
    expected = bound._price_weights(build_model(scenario), nodes, np.array([-38.0]))[1][0]
    assert (np.abs(drawn.mean(axis=0) - expected) < 4 * stats.sem(drawn) + 1e-4).all()


@pytest.mark.parametrize("forecast", [4.0, 55.0])
def test_the_winds_integral_is_precise(forecast):
    model, solution = build_model(spiky_scenario()), solve(spiky_scenario())
    value_table, winds = solution._ahead[50, 3], solution._axes[2]
    inputs, commitment = DecisionInputs(15.0, forecast, 9.0, 45.0, 10.0, 0.0), forecast + 3
    edges = np.linspace(forecast - 60, forecast + 60, 6001)
    expected = 0.0
    for wind, chance in zip(
        (edges[1:] - 0.01).clip(0, 100), np.diff(stats.norm.cdf(edges, forecast, 9)), strict=True
    ):
        level, revenue = expected_outcome(model, inputs, commitment, wind)
        expected += chance * (revenue + 0.99 * read_value(model, value_table, winds, wind, level))
    found = precise_action_value(model.as_record()[0], value_table, winds, inputs, commitment)
    assert found == pytest.approx(expected, abs=1e-3)


def test_the_relaxed_search_finds_a_peak_narrower_than_its_scan():
    model, solution = build_model(spiky_scenario()), solve(spiky_scenario())
    value_table, grid = solution._ahead[50, 3], np.linspace(0, model.max_commitment, 3000)
    step = Step(value_table, 40.0, value_table, 42.0, 45.0, 0.0, 40.0)
    gains = np.array([[0, 33.0, 33.1, 33.2, 60], [0, 0, 500, 0, 0]])
    worth = functools.partial(advantages, model.as_record(), solution._axes[2], step)
    tried = worth(np.full(3000, 30.0), grid, gains)
    found = worth(np.array([30.0]), np.array([np.nan]), gains)[0]
    assert np.median(np.sort(tried)[-100:]) + 200 < tried.max() <= found < tried.max() + 100
