import numpy as np
import pytest
from real_markets import history_at_100_mw
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from wind_storage_env import Scenario, benchmark
from wind_storage_env.model.building import build_model
from wind_storage_env.scenario.markets import market_scenario
from wind_storage_env.scenario.presets import spiky_scenario
from wind_storage_env.solver.known_path import hindsight
from wind_storage_env.solver.known_path.first_steps import first_step
from wind_storage_env.solver.known_path.hindsight import hindsight_plans
from wind_storage_env.solver.known_path.merit_order import is_linear, plan_by_merit


def best_by_integer_program(model, hours, gap=1e-9):
    """The same problem, stated apart from the package's physics. Switches force (2)'s order."""
    amounts, switches, steps = 8, 6, len(hours)
    every = sparse.eye_array((amounts + switches) * steps, format="csr")
    columns = [every[at :: amounts + switches] for at in range(amounts + switches)]
    commit, charge, discharge, spill, short, level, sold, moved = columns[:amounts]
    surplus, filled, at_rate, emptied, at_limit, congested = columns[amounts:]
    wind, price, penalty, surplus_price, position = np.pad(
        hours, ((0, 0), (0, 5 - hours.shape[1]))
    ).T
    big = 2 * (model.max_commitment + model.capacity + wind.max())
    before = model.retention * sparse.eye_array(steps, k=-1) @ level
    flow = model.charge_efficiency * charge - discharge / model.discharge_efficiency
    most_in, most_out = min(model.charge_limit, big), min(model.discharge_limit, big)
    export = min(model.export_limit, big)
    constraints = [
        (commit + charge + spill - discharge - short, wind, wind),
        (level - before - flow, 0, 0),
        (charge + spill - big * surplus, -np.inf, 0),
        (discharge + short + big * surplus, -np.inf, big),
        (spill - big * (filled + at_rate), -np.inf, 0),
        (level - model.capacity * filled, 0, np.inf),
        (charge - most_in * at_rate, 0, np.inf),
        (short - big * (emptied + at_limit), -np.inf, 0),
        (level + model.capacity * emptied, -np.inf, model.capacity),
        (discharge - most_out * at_limit, 0, np.inf),
        (commit + charge, 0, np.inf),
        (commit + sold, -np.inf, export),
        (spill - sold, 0, np.inf),
        (spill - sold - big * congested, -np.inf, 0),
        (commit + sold - 2 * big * congested, export - 2 * big, np.inf),
        (moved - commit, -position, np.inf),
        (moved + commit, position, np.inf),
    ]
    tops = [model.max_commitment, most_in, most_out, big, big, model.capacity, big, big]
    costs = (model.wear_cost * discharge + model.adjustment_cost * moved).sum(axis=0)
    found = milp(
        penalty @ short - price @ commit - surplus_price @ sold + costs,
        constraints=[LinearConstraint(*constraint) for constraint in constraints],
        integrality=np.tile([0] * amounts + [1] * switches, steps),
        bounds=Bounds(
            np.tile([model.min_commitment] + [0] * (amounts + switches - 1), steps),
            np.tile(tops + [1] * switches, steps),
        ),
        options={"mip_rel_gap": gap},
    )
    return -found.fun


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(),
        Scenario(storage={"capacity": 150}),
        Scenario(storage={"capacity": 0}),
        spiky_scenario().replace(storage={"self_discharge": 0.05}),
        spiky_scenario().replace(storage={"wear_cost": 15}),
        market_scenario().replace(grid={"import_power": 15}),
        market_scenario().replace(grid={"export_power": 45}),
        market_scenario().replace(penalty={"adjustment_cost": 12}),
        market_scenario().replace(
            grid={"import_power": 30, "export_power": 20}, penalty={"adjustment_cost": 6}
        ),
    ],
)
@pytest.mark.parametrize("market", ["usual", "deeply negative", "imbalance", "two-price", "any"])
def test_hindsight_equals_an_integer_program(scenario, market):
    model, generator = build_model(scenario), np.random.default_rng(3)
    for _ in range(2):
        wind = np.maximum(generator.normal(40, 60, 10), 0)
        price = generator.normal(*((-40, 90) if market == "deeply negative" else (45, 35)), 10)
        imbalance = price + generator.normal(0, 20, 10)
        penalty, surplus_price = {
            "imbalance": (imbalance, 0 * price),
            "two-price": (
                np.maximum(price, imbalance),
                np.minimum(price, imbalance) * (price > 11),
            ),
            "any": (abs(price) + 20, generator.normal(20, 60, 10)),
        }.get(market, (1.6 * price + 67.5, 0 * price))
        position = np.minimum(abs(wind + generator.normal(0, 15, 10)), model.max_commitment)
        hours = np.column_stack([wind, price, penalty, surplus_price, position * (price > 0)])
        _, revenues = hindsight_plans(model.as_record(), hours[None])
        assert revenues.sum() == pytest.approx(best_by_integer_program(model, hours), rel=1e-6)


@pytest.mark.parametrize(
    ("market", "first"), [("dk1", 6260), pytest.param("gb", 11060, marks=pytest.mark.long)]
)
def test_a_real_week_with_every_key_is_an_integer_program_s(shared_data, market, first):
    history = history_at_100_mw(market)
    keys = {"grid": {"import_power": 25, "export_power": 70}, "penalty": {"adjustment_cost": 3}}
    week = {"data": history, "split": "validation", "split_sizes": (first, 168)}
    results = benchmark("WindStorageMarketReplay-v0", [], **week, **keys)
    scenario, rows = Scenario.from_dict(results.comparisons[0].scenario), slice(first, first + 168)
    line, price, imbalance = scenario.outlook, history.price[rows], history.imbalance_price[rows]
    forecast = line.forecast_slope * history.wind_forecast[rows] + line.forecast_intercept
    sells = price + scenario.penalty.surplus_intercept > 0
    paid = np.maximum(price, imbalance), np.minimum(price, imbalance) * sells
    hours = np.column_stack([history.wind[rows], price, *paid, forecast.clip(0, 70) * (price > 0)])
    assert (price < 0).sum() > 10
    best = best_by_integer_program(build_model(scenario), hours, gap=1e-4)
    assert sum(results.comparisons[0].hindsight) == pytest.approx(best, rel=2e-4)


def test_hindsight_by_hand():
    # Store 13 MWh at a price of 10, and sell what comes back at 100.
    hours = np.array([[[20.0, 10, 200], [0, 100, 300]]])
    commitments, _ = hindsight_plans(build_model(Scenario()).as_record(), hours)
    assert commitments[0] == pytest.approx([20 - 13 / 0.75**0.5, 13 * 0.75**0.5])


def random_hours(seed, steps, lowest_price):
    generator = np.random.default_rng(seed)
    wind = generator.normal(35, 35, steps).clip(0, 100)
    price = np.maximum(generator.normal(30, 50, steps).round(-1), lowest_price)
    return np.column_stack([wind, price, 1.6 * price + 67.5, np.maximum(price - 20, 0)])


@pytest.mark.parametrize(
    "storage",
    [
        {"capacity": 1e5},
        {"capacity": 70, "wear_cost": 25},
        {"capacity": 300, "self_discharge": 0.1, "charge_power": None},
        {"capacity": 150, "self_discharge": 0, "charge_efficiency": 1, "discharge_efficiency": 1},
    ],
)
def test_the_merit_order_equals_both_other_methods(storage):
    model = build_model(spiky_scenario().replace(storage=storage))
    without_position = random_hours(0, 300, lowest_price=-40)
    hours, by_curves = np.column_stack([without_position, np.zeros(300)]), np.empty((300, 2))
    assert is_linear(model, hours)
    hindsight._plan_by_curves(model.as_record()[0], hours, by_curves)
    assert plan_by_merit(model, hours)[:, 1].sum() == pytest.approx(by_curves[:, 1].sum(), 1e-9)
    expected = best_by_integer_program(model, hours[:12])
    assert plan_by_merit(model, hours[:12])[:, 1].sum() == pytest.approx(expected, rel=1e-6)


def test_a_large_store_gains_from_a_shortfall_that_pays():
    model = build_model(spiky_scenario().replace(storage={"capacity": 500}))
    hours = random_hours(1, 12, lowest_price=-40)
    hours[5, 1:] = -200, -252.5, 0
    _, revenues = hindsight_plans(model.as_record(), hours[None])
    assert revenues.sum() == pytest.approx(best_by_integer_program(model, hours), rel=1e-6)


def test_the_room_for_curves_does_not_change_a_plan(monkeypatch):
    records, hours = build_model(spiky_scenario()).as_record(), random_hours(2, 500, -300)[None]
    expected = hindsight_plans(records, hours)
    monkeypatch.setattr(hindsight, "_MOST_ROOM", 3)
    assert np.array_equal(hindsight_plans(records, hours), expected)


def test_the_first_step_of_a_plan_with_many_corners():
    scenario = spiky_scenario().replace(storage={"capacity": 5000}, discount=1)
    records, hours = build_model(scenario).as_record(), random_hours(3, 400, 1)
    hours[0] = 50, 25, 200, 0
    expected = hindsight_plans(records, hours[None])[0][0, 0]
    assert first_step(records[0], hours, 0.0) == pytest.approx(expected) == 30
