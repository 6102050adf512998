import re
import statistics

import gymnasium as gym
import numpy as np
import pytest
from curved_stores import STORES, random_store

from wind_storage_env import InputError, Scenario, benchmark, size_storage, theory
from wind_storage_env.baselines import CalibratedPolicy
from wind_storage_env.solver.stationary import cache, formula, formula_fit

# Wind without memory is solved in a moment.
QUICK = {"wind": {"ar": []}}
SPIKY = "WindStorageSpiky-v0"


@pytest.mark.parametrize(
    ("env_id", "least"),
    [
        ("WindStorage-v0", 99.9),
        ("WindStoragePaper-v0", 99),
        ("WindStorageLarge-v0", 96),
        (SPIKY, 97),
    ],
)
def test_its_score_on_paths_that_the_fit_never_saw(env_id, least):
    assert benchmark(env_id, ["calibrated"], episodes=40)["calibrated"]["score"] >= least


@pytest.mark.parametrize("simple", [True, False])
def test_the_fit_finds_the_theorem(simple):
    first, second = theory.policy_constants(Scenario())
    found = CalibratedPolicy(gym.make("WindStorage-v0"), simple=simple).constants
    assert found == pytest.approx({"K1": first, "K2": second}, abs=3e-4)


@pytest.mark.parametrize(
    "keys",
    [
        {"storage": {"capacity": 0}},
        *(
            pytest.param(keys, marks=pytest.mark.long)
            for keys in (
                {"storage": {"capacity": 2000}},
                {"storage": {"wear_cost": 200}},
                {"storage": STORES["compressed air"]},
                {"penalty": {"slope": 1, "intercept": -5}},
                {"penalty": {"surplus_slope": 1}},
                {"price": {"reversion": 0}},
                {"price": {"volatility": 0, "spike_up_rate": 0, "spike_down_rate": 0}},
            )
        ),
    ],
)
def test_it_keeps_up_with_the_other_rules_elsewhere(keys):
    results = benchmark(SPIKY, ["calibrated", "newsvendor"], episodes=10, **QUICK, **keys)
    rival = max(results[name]["score"] for name in ("analytic", "newsvendor"))
    assert results["calibrated"]["score"] > max(rival - 3, 85)


@pytest.mark.long
def test_on_a_users_fit_and_its_replay(shared_data):
    data, storage = shared_data / "dk1_syddjurs_hourly.csv", {"capacity": 12}
    env = gym.make("WindStorageReplay-v0", data=data, split="test", storage=storage)
    fitted = benchmark(env.unwrapped.scenario, ["calibrated"], episodes=20)
    assert fitted["calibrated"]["score"] > 93
    replayed = benchmark(env, ["calibrated"])
    gain, best = (replayed[name]["revenue_vs_analytic"] for name in ("calibrated", "optimal"))
    assert gain > 0.9 * best > 0


def evaluate(text, inputs):
    """The last cell of a printed row, by a spreadsheet that has five functions."""
    cells, inputs = {}, list(inputs)
    functions = {
        "IF": lambda test, then, otherwise: then if test else otherwise,
        "AND": lambda *tests: all(tests),
        "MEDIAN": lambda *values: statistics.median(values),
        "MIN": min,
        "MAX": max,
        "__builtins__": {},
    }
    for name, rest in re.findall(r"^([A-Z]2)  (.*)$", text, re.MULTILINE):
        source = rest.partition("=")[2]
        cells[name] = eval(source, functions, cells) if source else inputs.pop(0)
    assert not inputs
    return cells[name]


@pytest.mark.parametrize("simple", [True, False])
def test_the_printed_row_gives_the_policys_commitments(simple):
    policy = CalibratedPolicy(gym.make(SPIKY), simple=simple)
    states = np.random.default_rng(0).uniform([0, 0, 0, -200], [60, 100, 100, 300], (300, 4))
    printed = [evaluate(str(policy), state) for state in states]
    assert printed == pytest.approx(policy(states)[:, 0], abs=1e-3)
    assert len(policy.constants) == (2 if simple else 5)


@pytest.mark.parametrize("count", [2, 5])
def test_the_printed_row_has_wear_surplus_and_negative_numbers(count):
    scenario = Scenario().replace(
        storage={"wear_cost": 300},
        wind={"ar": [-0.3]},
        price={"mean": -5, "volatility": 30},
        penalty={"slope": 0.9, "intercept": 8, "surplus_slope": 0.5, "surplus_intercept": 10},
    )
    constants = dict(zip(formula.CONSTANTS, [-0.4, 0.6, 0.5, -0.2, -1.0][:count], strict=False))
    states = np.random.default_rng(0).uniform([0, 0, -200], [13, 100, 300], (500, 3))
    printed = [evaluate(formula.spreadsheet(scenario, constants), state) for state in states]
    assert printed == pytest.approx(
        formula.formula_commitment(scenario, constants, states), abs=1e-3
    )


def test_the_printed_row_follows_a_stores_curves():
    generator, constants = np.random.default_rng(0), {"K1": 0.6, "K2": 0.8}
    for storage in [*STORES.values(), *(random_store(generator) for _ in range(8))]:
        scenario = Scenario().replace(storage=storage, **QUICK)
        states = generator.uniform([0, 30, 30], [storage["capacity"], 70, 70], (40, 3))
        printed = [evaluate(formula.spreadsheet(scenario, constants), state) for state in states]
        expected = formula.formula_commitment(scenario, constants, states)
        assert printed == pytest.approx(expected, abs=1e-3)


def test_the_fit_is_cached_and_survives_damage(tmp_path, monkeypatch):
    monkeypatch.setenv("WIND_STORAGE_CACHE", str(tmp_path))
    env, fits, fit = gym.make("WindStorage-v0", **QUICK), [], formula_fit._fit
    monkeypatch.setattr(formula_fit, "_fit", lambda *given: fits.append(1) or fit(*given))

    def in_a_new_process():
        cache._cached.cache_clear()
        return CalibratedPolicy(env, simple=True).constants

    first = in_a_new_process()
    assert (in_a_new_process(), len(fits)) == (first, 1)
    (file,) = tmp_path.glob("*formula*")
    content = bytearray(file.read_bytes())
    content[content.index(np.float64(first["K1"]).tobytes()) + 6] ^= 1
    file.write_bytes(content)
    assert (in_a_new_process(), len(fits)) == (first, 2)


@pytest.mark.parametrize("env_id", ["WindStorageMarket-v0", "WindStorageFarms-v0"])
def test_it_does_not_apply_in_a_market(env_id):
    with pytest.raises(InputError, match="does not apply in a market"):
        CalibratedPolicy(gym.make(env_id))


def test_it_does_not_apply_in_a_real_time_market(market_file):
    zone = {"timezone": "Europe/Berlin"}
    env = gym.make("WindStorageRealTimeReplay-v0", data=market_file, outlook=zone)
    with pytest.raises(InputError, match="does not apply in a market"):
        CalibratedPolicy(env)


def test_size_shows_it_between_the_formula_and_the_optimum():
    sizing = size_storage("WindStorage-v0", capacities=[100], episodes=3, **QUICK)
    row = sizing.flat_rows()[-1]
    assert row["analytic_revenue"] + 20 < row["calibrated_revenue"] < row["optimal_revenue"] + 1
    assert "Calibrated" in sizing.table().header
