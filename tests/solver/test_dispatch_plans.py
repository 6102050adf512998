"""A real-time market's chain, plans and hindsight, against answers that are found in other ways."""

import functools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from wind_storage_env import History, InputError, Scenario, offer_curve
from wind_storage_env.baselines import ForecastPolicy, MpcPolicy, OptimalPolicy
from wind_storage_env.data.fitting.chain_fit import fit_chain
from wind_storage_env.envs.problem import problem_of
from wind_storage_env.evaluation.running.paths import Paths
from wind_storage_env.evaluation.running.rollout import hindsight_revenue
from wind_storage_env.model.building import build_model
from wind_storage_env.model.dispatch import dispatch, revenue_without_store
from wind_storage_env.scenario import RealTime
from wind_storage_env.solver.known_path.hindsight import hindsight_plans
from wind_storage_env.solver.real_time.chain import chain_of, expected_errors
from wind_storage_env.solver.real_time.dispatch_planner import DispatchPlanner, ExpectedPricePlanner
from wind_storage_env.solver.real_time.dispatch_values import solve_values

pytestmark = pytest.mark.filterwarnings("ignore::wind_storage_env.LookAheadWarning")

BATTERY = {"capacity": 10, "charge_power": 4, "discharge_power": 5, "wear_cost": 3}
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}
# Calm, or a spike that tends to last, and more so after a high recent mean.
SPIKY = {
    "error_scale": 10,
    "memory_hours": 2,
    "errors": [-1.5, 0, 1, 6],
    "moves": [0.9, 0.1, 0.5, 0.5],
    "recent_means": [-1, 1],
    "recent_factors": [1, 0.5, 1, 3],
}


def market(storage=(), **keys):
    usual = {
        "discount": 1,
        "outlook": {"timezone": "UTC"},
        "wind": {"mean": 5, "rated_power": 12},
        "grid": {"import_power": 4},
        "real_time": {},
    }
    return Scenario(storage=BATTERY | dict(storage), **usual | keys)


def observation(level, price, day_ahead, wind=0.0, hour=0.0, recent=0.0):
    return np.array([[level, wind, price, hour, recent, *np.resize(day_ahead, 36), *[wind] * 36]])


@functools.cache
def history():
    """A month of quarter hours, whose errors last and have heavy tails."""
    generator, rows = np.random.default_rng(0), np.arange(30 * 96)
    day_ahead = (30 + 20 * np.sin(rows[::4] / 15.3) + generator.normal(0, 4, 720)).repeat(4)
    forecast = (1.5 + np.sin(rows[::4] / 50)).repeat(4)
    errors = np.convolve(generator.standard_t(2, len(rows)), 0.8 ** np.arange(20))[: len(rows)]
    wind = (forecast + generator.normal(0, 0.3, len(rows))).clip(0)
    known = {"wind_forecast": forecast, "price_forecast": day_ahead, "step_hours": 0.25}
    return History(np.datetime64("2024-03-01T00:00"), wind, day_ahead + 6 * errors, **known)


def make(**settings):
    usual = {
        "data": history(),
        "split": "test",
        "outlook": {"timezone": "Europe/Berlin", "price_hour": 12.5},
        "storage": BATTERY,
        "grid": {"import_power": 2, "export_power": 8},
        "max_episode_steps": -1,
    }
    return gym.make("WindStorageRealTimeReplay-v0", **usual | settings)


def run(env, policy):
    """The observations and revenues of a whole split."""
    seen, revenues, ended = [env.reset(options={"start": 0})[0]], [], False
    while not ended:
        after, _, _, ended, info = env.step(policy(seen[-1]))
        seen.append(after)
        revenues.append(info["revenue"])
    return np.array(seen[:-1]), np.array(revenues)


def best_by_programme(model, winds, prices):
    """The most that a path can earn. A binary for each step forbids charging while discharging."""
    count = len(winds)
    one, none = np.eye(count), np.zeros((count, count))
    kept = np.tril(model.retention ** np.subtract.outer(np.arange(count), np.arange(count)))
    # The variables are the charge, the discharge, the wind that is used, and the binary.
    level = np.hstack([kept * model.charge_efficiency, -kept / model.discharge_efficiency])
    level = np.hstack([level, none, none])
    export = np.hstack([-one, one, one, none])
    most_out = min(model.full_discharge, model.export_limit)
    rules = [
        LinearConstraint(level, 0, model.capacity),
        LinearConstraint(export, -model.import_limit, model.export_limit),
        LinearConstraint(np.hstack([one, none, none, -model.full_charge * one]), ub=0),
        LinearConstraint(np.hstack([none, one, none, most_out * one]), ub=most_out),
    ]
    costs = -prices @ export + model.wear_cost * np.repeat([0, 1, 0, 0], count)
    most = np.concatenate([np.full(2 * count, np.inf), winds, np.ones(count)])
    binary, options = np.repeat([0, 0, 0, 1], count), {"mip_rel_gap": 1e-9}
    found = milp(
        costs, constraints=rules, bounds=Bounds(0, most), integrality=binary, options=options
    )
    return -found.fun


@pytest.mark.parametrize("mean_price", [40, 5])
@pytest.mark.parametrize(
    ("storage", "grid"),
    [
        ({}, {"import_power": 4}),
        ({}, {"import_power": 0}),
        ({"wear_cost": 0}, {"import_power": 1.5, "export_power": 7}),
        ({"self_discharge": 0.05}, {"import_power": 1, "export_power": 3}),
        ({"charge_power": None, "discharge_power": None}, {"import_power": 2, "export_power": 9}),
        ({"capacity": 100}, {"import_power": 0}),
        ({"capacity": 0}, {"export_power": 7}),
    ],
)
def test_hindsight_equals_a_mixed_integer_programme(storage, grid, mean_price):
    model, generator = build_model(market(storage, grid=grid)), np.random.default_rng(mean_price)
    winds, prices = generator.uniform(-3, 12, 40).clip(0), generator.normal(mean_price, 25, 40)
    path = np.column_stack([winds, prices, prices, prices, 0 * winds])
    _, revenues = hindsight_plans(model.as_record(), path[None])
    assert revenues.sum() == pytest.approx(best_by_programme(model, winds, prices), rel=1e-6)


def test_the_induction_equals_a_search_of_every_future():
    """Whole MWh keep the store on the grid, and with no memory the recent mean is on its grid."""
    chain = SPIKY | {"memory_hours": 1e-3, "recent_means": [-1, 0, 1]}
    chain["recent_factors"] = [1, 0.5, 1, 1, 1, 3]
    grid, cap = {"import_power": 1, "export_power": 4}, {"cap": 150}
    scenario = market(LOSSLESS, real_time=chain, grid=grid, discount=0.9, price=cap)
    model, day_ahead, winds = build_model(scenario), [0, 20, 5, 30, 10], [0, 6, 2, 0, 5]
    errors, moves, factors = map(scenario.real_time.table, ("errors", "moves", "recent_factors"))

    @functools.cache
    def value_after(step, level, band, recent):
        if step == 4:
            return 0.0
        weights, wind, total = moves[band] * factors[recent + 1], winds[step + 1], 0.0
        for (coming, _), error in np.ndenumerate(errors):
            price = min(day_ahead[step + 1] + error * (10 + day_ahead[step + 1]), 150)
            ends = [dispatch(model, level, wind - flow, wind, price) for flow in range(-5, 5)]
            mean = int(np.clip(error, -1, 1))
            best = max(end[1] + value_after(step + 1, end[0], coming, mean) for end in ends)
            gain = best - revenue_without_store(model, wind, price)
            total += weights[coming] / weights.sum() / 2 * gain
        return 0.9 * total

    tables, series = np.zeros((5, 11, 6), np.float32), np.array([day_ahead, winds], float)
    solve_values(model.as_record()[0], chain_of(scenario, fineness=1), *series, tables)
    regimes = [(band, recent) for recent in (-1, 0, 1) for band in (0, 1)]
    searched = [[value_after(0, level, *regime) for regime in regimes] for level in range(11)]
    assert tables[0] == pytest.approx(np.array(searched), rel=1e-5)


def drawn_errors(scenario, paths, steps, band=0, recent=-1.0):
    """Errors drawn from a chain, as `RealTime` describes it. Each path is a column."""
    chain, kept = scenario.real_time, build_model(scenario).error_kept
    errors, moves, factors = map(chain.table, ("errors", "moves", "recent_factors"))
    generator, drawn = np.random.default_rng(1), []
    band, recent = np.full(paths, band), np.full(paths, recent)
    for _ in range(steps):
        weights = moves[band].T * [np.interp(recent, chain.recent_means, f) for f in factors.T]
        band = (generator.random(paths) * weights.sum(0) > weights.cumsum(0)).sum(0)
        drawn.append(errors[band, generator.integers(errors.shape[1], size=paths)])
        recent = kept * recent + (1 - kept) * drawn[-1].clip(chain.least_error, chain.most_error)
    return np.array(drawn)


def test_expected_errors_are_the_means_of_drawn_ones():
    means = np.linspace(-1, 1, 21)
    factors = np.column_stack([np.ones(21), np.linspace(0.5, 3, 21)]).ravel()
    scenario = market(real_time=SPIKY | {"recent_means": means, "recent_factors": factors})
    expected = expected_errors(chain_of(scenario, fineness=1), 12)
    drawn = drawn_errors(scenario, 100_000, 12, band=1, recent=1.0)
    assert expected[:, -1] == pytest.approx(drawn.mean(axis=1), abs=0.03)
    assert expected[0, -1] == pytest.approx(0.25 * -0.75 + 0.75 * 3.5)


def test_the_fit_finds_the_chain_that_drew_the_errors():
    scenario = market(real_time=SPIKY)
    drawn = drawn_errors(scenario, 100, 600)
    errors = np.vstack([drawn, np.full(100, np.nan)]).T.ravel()
    fitted = scenario.replace(real_time=fit_chain(build_model(scenario), errors))
    assert np.unique(fitted.real_time.errors).tolist() == SPIKY["errors"]
    again = drawn_errors(fitted, 100, 600)
    for lag in (0, 1, 3):
        both_high = [np.mean((one[lag:] > 0) & (one[: 600 - lag] > 0)) for one in (drawn, again)]
        assert both_high[1] == pytest.approx(both_high[0], rel=0.1)


def test_no_move_spans_a_gap():
    errors = np.tile([0, 0, 0, np.nan, 1, 1, 1, np.nan], 200)
    moves = RealTime(**fit_chain(build_model(market()), errors)).table("moves")
    assert moves == pytest.approx(np.eye(2), abs=0.01)


@pytest.mark.parametrize(
    "errors",
    [np.zeros(500), np.full(500, 0.3), np.eye(500)[77], np.arange(12.0), np.arange(500.0) % 3],
)
def test_tied_errors_and_short_histories_keep_their_mean_and_can_be_planned_on(errors):
    scenario = market(real_time=fit_chain(build_model(market()), errors))
    assert drawn_errors(scenario, 200, 500).mean() == pytest.approx(
        errors.mean(), rel=0.5, abs=0.002
    )
    assert DispatchPlanner(scenario).commitment(observation(10, 1e4, 30)) == [5]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"moves": [1, 1, 1]}, "as many rows as columns"),
        ({"moves": [1, 0, 1, 1]}, r"moves\[1\]"),
        ({"errors": [0, 1, 2]}, "2 rows of one length"),
        ({"errors": [1, 0]}, "rising order"),
        ({"recent_means": [0, 1, 2]}, "3 × 2"),
    ],
)
def test_tables_that_do_not_fit_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        RealTime(**keys)


def test_a_fitted_chain_survives_its_file_but_not_another_step(tmp_path):
    scenario = make().unwrapped.scenario
    scenario.save(tmp_path / "market.toml")
    assert Scenario.load(tmp_path / "market.toml").real_time == scenario.real_time
    with pytest.raises(InputError, match="steps of 15 minutes"):
        DispatchPlanner(scenario.replace(step_hours=1))


@pytest.mark.parametrize(
    ("level", "price", "commitment"), [(0, 26, -4), (0, 28, 0), (10, 29, 0), (10, 31, 5)]
)
def test_without_errors_the_store_trades_around_the_day_ahead_price(level, price, commitment):
    """A stored MWh later earns 30 less a wear of 3. So it buys below 27, and sells above 30."""
    scenario, seen = market(LOSSLESS), observation(level, price, 30)
    for planner in (DispatchPlanner(scenario), ExpectedPricePlanner(scenario, 24)):
        assert planner.commitment(seen) == [commitment]


def test_only_optimal_keeps_energy_for_a_spike_and_a_cap_makes_it_sell():
    """Nine prices in ten are 20, and the tenth is 320. Their mean is 50."""
    chain = {"error_scale": 10, "errors": [0, 10], "moves": [0.9, 0.1] * 2}
    scenario = market(LOSSLESS, real_time=chain, grid={"import_power": 0})
    seen = observation(5, 100, 20)
    assert DispatchPlanner(scenario).commitment(seen) == [0]
    assert ExpectedPricePlanner(scenario, 24).commitment(seen) == [5]
    assert DispatchPlanner(scenario.replace(price={"cap": 90})).commitment(seen) == [5]


def test_a_slow_store_does_not_sell_out_because_the_plan_ends():
    scenario = market(LOSSLESS | {"capacity": 500})
    assert DispatchPlanner(scenario).commitment(observation(400, 25, 30)) == [-4]


@pytest.mark.parametrize("kind", [OptimalPolicy, MpcPolicy])
def test_a_plan_depends_on_the_observation_alone(kind):
    env, scaled = make(), make(scaled=True)
    policy = kind(env)
    seen, revenues = run(env, policy)
    # Rounding in the scaled units can tip a near tie between two steps.
    assert run(scaled, kind(scaled))[1].sum() == pytest.approx(revenues.sum(), rel=1e-3)
    in_order = np.array([policy(row) for row in seen])
    rows = np.random.default_rng(0).permutation(len(seen))[:40]
    assert (pickle.loads(pickle.dumps(policy))(seen[rows]) == in_order[rows]).all()
    idle = run(env, ForecastPolicy(env))[1].sum()
    assert idle < revenues.sum() < hindsight_revenue(Paths(problem_of(env), 1, 168, 0)).sum()


@pytest.mark.parametrize("delayed", [False, True])
def test_following_a_stretch_equals_stepping(delayed):
    env = make(storage=BATTERY | {"self_discharge": 0.01})
    policy, problem, prices = OptimalPolicy(env), problem_of(env), []

    def act(seen):
        prices.append(seen[2])
        return policy([*seen[:2], prices[-2:][0] if delayed else seen[2], *seen[3:]])

    segment = next(next(Paths(problem, 1, 168, 0).batches()).segments(problem))
    followed = policy.solution.follow(*segment, delayed=delayed)
    seen, revenues = run(env, act)
    assert followed.revenues == pytest.approx(revenues, abs=1e-2)
    assert followed.levels[:-1] == pytest.approx(seen[1:, 0], abs=1e-4)


@pytest.mark.parametrize("kind", [OptimalPolicy, MpcPolicy])
def test_a_store_of_no_size_adds_nothing(kind):
    env = make(storage=BATTERY | {"capacity": 0})
    assert (run(env, kind(env))[1] == run(env, ForecastPolicy(env))[1]).all()


@pytest.mark.parametrize("scaled", [False, True])
def test_an_offer_curve_is_what_the_environment_would_export(scaled):
    env, prices = make(scaled=scaled), [-500, -1, 10, 30, 45, 2000]
    policy, curve = OptimalPolicy(env), []
    for price in prices:
        seen, _ = env.reset(options={"start": 50, "state": [5, 1.25, price]})
        curve.append(env.step(policy(seen))[4]["export"])
    assert offer_curve(policy, env, seen, prices) == pytest.approx(curve, abs=1e-5)
    assert (curve[0], curve[-1]) == pytest.approx((-0.5, 2))
    idle = offer_curve(lambda seen: 0 if scaled else seen[1], env, seen, prices)
    assert idle == pytest.approx([0, 0, 1.25, 1.25, 1.25, 1.25])


def test_an_offer_curve_refuses_what_it_cannot_read():
    env, other = make(), gym.make("WindStorage-v0")
    policy, seen = ForecastPolicy(env), env.reset(seed=0)[0]
    for arguments, words in [
        ((policy, other, other.reset(seed=0)[0], [1]), "fixed ahead"),
        ((policy, env, [seen, seen], [1]), "not a batch"),
        ((policy, env, seen, [1, np.nan]), "finite numbers"),
        ((policy, env, seen, "dear"), "finite numbers"),
        ((lambda seen: np.nan, env, seen, [1]), "NaN"),
    ]:
        with pytest.raises(InputError, match=words):
            offer_curve(*arguments)
