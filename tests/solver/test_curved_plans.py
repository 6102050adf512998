"""The solvers, for stores whose losses depend on the power and the level.

Numba compiles each solver again for curves, so CI runs only hindsight and the search.
"""

import gymnasium as gym
import numpy as np
import pytest
from curved_stores import STORES, random_store, without_curves
from measure_storage import gains
from scipy import stats

from wind_storage_env import InputError, Scenario, benchmark, solve
from wind_storage_env.agents import load_agent
from wind_storage_env.baselines import NewsvendorPolicy
from wind_storage_env.model import dynamics
from wind_storage_env.model.building import build_model
from wind_storage_env.model.dispatch import dispatch
from wind_storage_env.scenario.markets import market_scenario
from wind_storage_env.solver.action_value import action_value, best_action
from wind_storage_env.solver.known_path import level_grid
from wind_storage_env.solver.known_path.hindsight import hindsight_plans
from wind_storage_env.solver.real_time import dispatch_values
from wind_storage_env.theory import expected_reward

MARKET = "WindStorageMarket-v0"
TRADING = {"grid": {"import_power": 15, "export_power": 45}, "penalty": {"adjustment_cost": 6}}
REAL_TIME = {"grid": TRADING["grid"], "real_time": {}, "outlook": {}, "wind": {"rated_power": 100}}
RULES = pytest.mark.parametrize("rules", [{}, TRADING, REAL_TIME], ids=["plain", "trading", "rt"])


def model_with(storage, rules):
    usual = Scenario() if rules is REAL_TIME else market_scenario()
    return build_model(usual.replace(storage=storage, **rules))


def random_path(generator, steps):
    """Calm and windy steps, with negative prices, and imbalances that sometimes pay."""
    wind, price = generator.normal(25, 30, steps).clip(0, 100), generator.normal(40, 60, steps)
    imbalance = price + generator.normal([[25], [-25]], 25, (2, steps))
    return np.column_stack([wind, price, *imbalance, generator.uniform(0, 45, steps)])


def play(model, level, commitment, step):
    if model.dispatched:
        return dispatch(model, level, commitment, *step[:2])[:2]
    return dynamics.settle(model, level, commitment, *step)[:2]


def revenue_of(model, commitments, path):
    level = total = 0.0
    for commitment, step in zip(commitments, path.tolist(), strict=True):
        level, revenue = play(model, level, commitment, step)
        total += revenue
    return total


@RULES
@pytest.mark.parametrize("seed", range(5))
def test_no_commitment_at_any_level_earns_more_than_hindsight_allows(seed, rules):
    """By induction, no policy then passes the bound on any stretch of the path."""
    generator = np.random.default_rng(seed)
    model, path = model_with(random_store(generator), rules), random_path(generator, 8)
    grid = level_grid.build(model.as_record(), is_bound=True)
    table = level_grid._table(model.as_record(), grid, path, 1.0, np.zeros(len(grid.nodes)))
    for step, before, later in zip(path.tolist(), table, table[1:], strict=False):
        levels = generator.uniform(0, model.capacity, 1000)
        tried = (step[0] + generator.normal(0, 25, 1000)).clip(*model.commitment_range)
        outcomes = [play(model, *one, step) for one in np.column_stack([levels, tried]).tolist()]
        after, revenue = np.transpose(outcomes)
        worth = revenue + np.interp(after, grid.nodes, later)
        assert (worth <= np.interp(levels, grid.nodes, before) + 1e-7).all()
    (plan,), (bound,) = hindsight_plans(model.as_record(), path[None])
    assert bound.sum() == pytest.approx(table[0, 0])
    assert 0 <= bound.sum() - revenue_of(model, plan, path) + 1e-7 < model.capacity


@RULES
def test_factors_of_one_enclose_the_exact_hindsight(rules, monkeypatch):
    monkeypatch.setattr(level_grid, "_STEPS_AT_ONCE", 70)
    storage, path = without_curves(STORES["converter"]), random_path(np.random.default_rng(0), 200)
    plain, flat = (
        model_with(storage | keys, rules) for keys in ({}, {"charge_by_level": [[0, 1]]})
    )
    exact = hindsight_plans(plain.as_record(), path[None])[1].sum()
    (plan,), (bound,) = hindsight_plans(flat.as_record(), path[None])
    earned = revenue_of(flat, plan, path)
    assert earned - 1e-6 <= exact <= bound.sum() < 1.002 * earned


def random_decisions(generator, model, count):
    """Value tables that are concave in the level, and inputs near which idling may be best."""
    shares = np.linspace(-1 / 16, 17 / 16, 19)
    for _ in range(count):
        price, level = generator.uniform(-10, 120), generator.uniform(0, model.capacity)
        table = price * model.capacity * generator.uniform(0.4, 2) * (shares - 0.2 * shares**2)
        forecast, std = max(generator.normal(25, 30), 0), generator.uniform(1, 6)
        surplus_price, position = max(price - 20, 0), min(forecast, 45)
        inputs = dynamics.DecisionInputs(level, forecast, std, price, surplus_price, position)
        yield (
            model.as_record()[0],
            table[None],
            np.zeros(1),
            dynamics.DecisionInputs(*map(float, inputs)),
        )


@pytest.mark.parametrize("rules", [{}, TRADING], ids=["plain", "trading"])
def test_the_search_finds_the_highest_of_several_peaks(rules):
    generator, missed, peaks = np.random.default_rng(0), [], []
    for storage in (*STORES.values(), random_store(generator), random_store(generator)):
        model = model_with(storage, rules)
        for case in random_decisions(generator, model, 25):
            tried = np.linspace(*model.commitment_range, 300)
            values = np.array([action_value(*case, one) for one in tried])
            missed.append(values.max() - best_action(*case)[1])
            peaks.append(np.sum(np.diff(np.sign(np.diff(values).round(6))) < 0))
    assert np.sum(np.array(peaks) > 1) >= 5
    assert max(missed) < 1


def test_q_is_the_mean_over_the_wind():
    generator, model = np.random.default_rng(0), model_with(STORES["compressed air"], {})
    shocks, levels = stats.norm.ppf((np.arange(800) + 0.5) / 800), np.arange(-1, 18) * 12.5
    for record, table, winds, inputs in random_decisions(generator, model, 20):
        level, forecast, std, price, surplus_price, _ = inputs
        commitment = max(forecast + generator.normal(0, 8), 0.0)
        prices = price, dynamics.shortfall_price(model, price), surplus_price
        blown = (forecast + std * shocks).clip(0, model.wind_ceiling).tolist()
        after, revenue = np.transpose([play(model, level, commitment, (w, *prices)) for w in blown])
        later = np.polyval(np.polyfit(levels, table[0], 2), after)
        found = action_value(record, table, winds, inputs, commitment)
        assert found == pytest.approx(np.mean(revenue + model.discount * later), abs=0.5)


def test_the_solver_s_bound_is_refused():
    with pytest.raises(InputError, match="cannot be bounded for a store with curves"):
        solve(Scenario(storage={"charge_by_level": [[0, 0.9]]}), bound=True)


@pytest.mark.filterwarnings("ignore:The ppo agent may do badly")
def test_an_agent_says_that_it_was_trained_without_curves():
    curves = {"charge_by_level": [[0, 0.9]]}
    for env_id in ("WindStorage-v0", MARKET):
        notes = " ".join(load_agent("ppo", gym.make(env_id, storage=curves)).notes)
        assert "its store has curves, and it was trained without them" in notes
        assert "curves" not in " ".join(load_agent("ppo", gym.make(env_id)).notes)


def test_a_rough_estimate_takes_the_efficiency_of_a_whole_cycle():
    model = model_with(STORES["by level"], {})
    assert model.discharge_efficiency == pytest.approx(0.93 * (0.2 * 0.89 + 0.7 + 0.1 * 0.78))
    assert model.charge_efficiency == pytest.approx(0.93 / (0.2 / 0.89 + 0.7 + 0.1 / 0.78))


@pytest.mark.parametrize("wear", [0, pytest.param(2, marks=pytest.mark.long)])
def test_newsvendor_earns_most_in_the_coming_step(wear):
    env = gym.make("WindStorageSpiky-v0", storage=STORES["compressed air"] | {"wear_cost": wear})
    scenario, tried = env.unwrapped.scenario, np.linspace(0, 120, 500)
    for level in (1, 8, 100):
        state = np.array([level, 40, 45, 50], np.float32)
        best = expected_reward(scenario, state, NewsvendorPolicy(env)(state)[0])
        assert best >= expected_reward(scenario, state, tried).max() - 0.01


@pytest.mark.long
@pytest.mark.parametrize("name", STORES)
def test_in_a_market_regret_is_the_revenue_that_is_lost(name):
    policies = ["mpc", "newsvendor", "random"]
    results = benchmark(MARKET, policies, storage=STORES[name], episodes=6, steps=1344)
    # A store of eight hours gains from prices that are not yet published, with or without curves.
    # On 100 episodes compressed air scores 95.1 ± 1.2, and six episodes are noisier.
    assert (93 if name == "compressed air" else 99) <= results["optimal"]["score"] < 100
    assert results.rows[1]["policy"] == "mpc"
    runs = {run.policy: run.arrays() for run in results.comparisons[0].runs}
    mean_price = gym.make(MARKET).unwrapped.scenario.price.mean
    for sums in runs.values():
        lost = (runs["optimal"]["revenue"] - sums["revenue"]) / 1344
        regret = (sums["regret"] - runs["optimal"]["regret"]) / 1344
        # Only regret counts what is left in the store at the end.
        left = STORES[name]["capacity"] * mean_price / 1344
        assert regret.mean() == pytest.approx(lost.mean(), abs=(regret - lost).std() + left)
        assert (sums["revenue"] <= results.comparisons[0].hindsight).all()


@pytest.mark.long
def test_in_the_paper_s_model_regret_is_the_revenue_that_is_lost():
    settings = {"storage": STORES["compressed air"] | {"capacity": 60}, "wind": {"ar": [0.8]}}
    results = benchmark("WindStorageSpiky-v0", ["mpc"], episodes=40, steps=700, **settings)
    assert solve(Scenario.from_dict(results.comparisons[0].scenario)).accuracy.converged
    for row in results.rows:
        margin = (np.ptp(row["discounted_vs_optimal_ci"]) + np.ptp(row["discounted_regret_ci"])) / 2
        lost = -row["discounted_vs_optimal"]
        assert row["discounted_regret"] == pytest.approx(lost, abs=margin + 1e-2), row["policy"]


@pytest.mark.long
def test_flat_curves_give_the_report_of_a_constant_store():
    flat = {"charge_by_level": [[0, 1.05]], "discharge_by_power": [[1, 0.9]]}
    constant = {"charge_efficiency": 0.93 * 1.05, "discharge_efficiency": 0.93 * 0.9}
    curved, plain = (
        benchmark(MARKET, [], episodes=2, storage=without_curves(STORES["converter"]) | keys)
        for keys in (flat, constant)
    )
    assert curved["forecast"]["conversion_loss"] > 0.1
    for name in ("conversion_loss", "revenue", "regret"):
        assert curved["forecast"][name] == pytest.approx(plain["forecast"][name], rel=0.01)


@pytest.mark.long
def test_a_real_time_store_finds_the_best_flow():
    generator = np.random.default_rng(0)
    model = model_with(STORES["converter"] | {"capacity": 500}, REAL_TIME)
    levels = np.linspace(0, 500, dispatch_values.LEVELS)
    flows = np.empty(dispatch_values.LEVELS + dispatch_values.FIXED_FLOWS)
    # Near these prices the best power is the most efficient one, which is not the highest.
    for price in (*np.linspace(45.5, 47.5, 9), *np.linspace(62.5, 64.5, 9)):
        level, step = generator.uniform(100, 400), (20.0, price)
        best = dispatch_values.best_commitment(
            model.as_record()[0], 50 * levels, level, *step, flows
        )
        tried = (best, *np.linspace(-5, 45, 101))
        worth = [np.dot(play(model, level, one, step), [50, 1]) for one in tried]
        assert worth[0] >= max(worth) - 1e-6


@pytest.mark.long
@pytest.mark.parametrize(
    ("market", "name", "expected"),
    [("dk1", "compressed air", (303.5, 206.9, 229.4)), ("gb", "by level", (97.2, 78.0, 78.6))],
)
def test_the_real_histories_give_the_prototype_s_figures(shared_data, market, name, expected):
    assert gains(market, name) == pytest.approx((*expected, expected[-1]), rel=0.05)
