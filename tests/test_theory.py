import math

import gymnasium as gym
import numpy as np
import pytest
from scipy import integrate, optimize, stats

from wind_storage_env import InputError, Scenario, theory
from wind_storage_env.scenario.presets import large_scenario, paper_scenario, spiky_scenario
from wind_storage_env.scenario.sites import SITES

BASIC, PAPER = Scenario(), paper_scenario()
LOSSLESS = BASIC.replace(storage={"charge_efficiency": 1, "discharge_efficiency": 1, "capacity": 5})


def simulate(scenario, count=4000, steps=150):
    """States and revenues under the analytic policy, once the start is forgotten."""
    envs = gym.make_vec("WindStorage-v0", count, scenario=scenario)
    envs.reset(seed=0)
    states, revenues = [], []
    for _ in range(steps):
        revenues.append(envs.step(theory.analytic_commitment(scenario, envs.states))[1])
        states.append(envs.states)
    return np.array(states[10:]), np.array(revenues[10:])


def test_the_constants():
    assert BASIC.wind_spread == pytest.approx(31.176915, abs=1e-6)
    assert theory.policy_constants(BASIC) == pytest.approx((0.620327, 0.784627), abs=1e-6)
    assert theory.policy_constants(PAPER) == pytest.approx((0.604801, 0.776041), abs=1e-6)
    printed = theory.policy_constants(PAPER, printed=True)
    assert printed == pytest.approx((0.608753, 0.871004), abs=1e-6)


def test_a_lossless_store_is_the_limit():
    nearly = LOSSLESS.replace(storage={"discharge_efficiency": 1 - 1e-7})
    assert theory.policy_constants(LOSSLESS) == pytest.approx(theory.policy_constants(nearly))
    assert theory.policy_constants(LOSSLESS)[0] == pytest.approx(1 - 0.99 * 5 / 31.176915)


def test_corollary_one():
    walk = BASIC.replace(price={"reversion": 0})
    first, second = theory.policy_constants(walk)
    assert first == second
    assert theory.commitment_fraction(walk, 70) == pytest.approx(70 * first / (1.6 * 70 + 67.5))
    with pytest.raises(InputError, match="random walk"):
        theory.stationary_price(walk)


@pytest.mark.parametrize(
    ("scenario", "state", "commitment"),
    [
        (BASIC, [5, 30, 40, 30], 45),
        (PAPER, [50, 20, 200, -60], 120),
        (spiky_scenario(), [50, 98, 70, -38], 115),
        (spiky_scenario(), [5, 40, 40, 990], 50),
        (spiky_scenario().replace(price={"volatility": 0}), [5, 40, 40, -30], 50),
    ],
)
def test_expected_reward_against_simulation(scenario, state, commitment):
    envs = gym.make_vec("WindStorage-v0", 400_000, scenario=scenario)
    envs.reset(seed=0, options={"state": state})
    rewards = envs.step(np.full(envs.num_envs, commitment))[1]
    expected = theory.expected_reward(scenario, state, commitment)
    assert rewards.mean() == pytest.approx(expected, abs=3.5 * stats.sem(rewards))


def test_the_bounds_by_hand_and_against_each_other():
    assert theory.small_storage_bound(BASIC) == pytest.approx(27 / 0.4182 * 0.375)
    assert theory.capacity_bound(BASIC) == pytest.approx(27 * 0.6 / (1.6 - 0.7425 * 0.5818))
    # (9)'s shortest step is the one at which (10) binds, and at (8)'s bound it is the longest.
    shortest, longest = theory.step_bounds(BASIC)
    assert theory.capacity_bound(BASIC.replace(step_hours=shortest)) == pytest.approx(13)
    at_bound = BASIC.replace(storage={"capacity": theory.small_storage_bound(BASIC)})
    assert theory.step_bounds(at_bound) == pytest.approx((longest, 1 / 0.4182))


def test_at_the_capacity_bound_the_store_can_always_fill_in_simulation():
    # Lemma 1, which (10) is there to give.
    scenario = BASIC.replace(storage={"capacity": theory.capacity_bound(BASIC)})
    states = simulate(scenario, 500)[0]
    room = (scenario.storage.capacity - states[..., 0]) / scenario.storage.charge_efficiency
    most_wind = 20 + 0.7 * states[..., 1] - 0.1 * states[..., 2] + scenario.wind_spread / 2
    assert (theory.analytic_commitment(scenario, states) + room <= most_wind).all()


@pytest.mark.parametrize(
    ("scenario", "failed"),
    [
        (BASIC, []),
        (BASIC.replace(storage={"capacity": 0}, discount=1), []),
        (BASIC.replace(storage={"capacity": 14}), ["(9)", "(10)"]),
        (BASIC.replace(penalty={"intercept": 60}), ["(3)"]),
        (BASIC.replace(wind={"mean": 30}), ["uncut wind"]),
        (BASIC.replace(storage={"self_discharge": 0.01}), ["the paper's model"]),
        (PAPER, ["range of Z", "uniform noise", "uncut wind"]),
        (large_scenario(), ["(8)", "(9)", "(10)", "range of Z", "uniform noise", "uncut wind"]),
    ],
)
def test_conditions(scenario, failed):
    conditions = scenario.conditions()
    assert [item.name for item in conditions if not item.holds] == failed
    assert conditions.holds == (not failed)
    assert all((item.margin >= 0) == item.holds for item in conditions if item.margin is not None)


def test_margins_by_hand():
    assert BASIC.conditions()["(10)"].margin == pytest.approx(0.869, abs=1e-3)
    assert BASIC.conditions()["uncut wind"].margin == pytest.approx(50 - 2.5 * 31.176915 / 2)


def test_z_at_the_papers_volatility():
    negative_below = optimize.brentq(lambda p: theory.commitment_fraction(PAPER, p), -100, 50)
    assert stats.norm(*theory.stationary_price(PAPER)).cdf(negative_below) == pytest.approx(
        0.13, abs=0.01
    )
    assert np.isnan(theory.commitment_fraction(PAPER, [-108, -109])).tolist() == [False, True]


def test_the_marginal_value_against_simulation():
    def discounted_revenue(level):
        envs = gym.make_vec("WindStorage-v0", 100_000)
        envs.reset(seed=0, options={"state": [level, 50, 50, 70]})
        steps = (envs.step(theory.analytic_commitment(BASIC, envs.states)) for _ in range(12))
        return sum(0.99**number * step[1].mean() for number, step in enumerate(steps))

    slope = (discounted_revenue(5) - discounted_revenue(3)) / 2
    assert theory.marginal_value(BASIC, 4, 70) == pytest.approx(slope, rel=1e-3)


def test_the_finite_horizon_form_against_two_periods_worked_numerically():
    price = 49.9 + 0.5818 * (70 - 49.9)
    efficiency, beta = 0.75**0.5, BASIC.wind_spread
    assert theory.marginal_value(BASIC, 4, 70, steps_left=0) == pytest.approx(efficiency * price)
    winds = 50 + beta * ((np.arange(20_000) + 0.5) / 20_000 - 0.5)

    def value(level):
        def loss(commitment):
            surplus = winds - commitment
            after = level + np.where(surplus > 0, surplus * efficiency, surplus / efficiency)
            later = efficiency * (49.9 + 0.5818 * (price - 49.9)) * after.clip(0, 13).mean()
            return -theory.expected_reward(BASIC, [level, 50, 50, 70], commitment) - 0.99 * later

        return -optimize.minimize_scalar(loss, bounds=(30, 60)).fun

    slope = value(4.5) - value(3.5)
    assert theory.marginal_value(BASIC, 4, 70, steps_left=1) == pytest.approx(slope, rel=1e-5)
    assert theory.marginal_value(BASIC, 4, 70, steps_left=30) == pytest.approx(
        theory.marginal_value(BASIC, 4, 70)
    )


@pytest.mark.parametrize(
    ("negative_prices", "expected"),
    [("zero", (0.1913, 0.0463, 0.3261, 0.1133)), ("condition", (0.2256, 0.0569, 0.3552, 0.1305))],
)
def test_the_papers_moments(negative_prices, expected):
    moments = [
        moment
        for case in (PAPER, PAPER.with_relative_capacity(0))
        for moment in theory.fraction_moments(case, printed=True, negative_prices=negative_prices)
    ]
    assert moments == pytest.approx(expected, abs=1.5e-4)


def test_the_moments_against_adaptive_quadrature():
    prices = stats.norm(*theory.stationary_price(PAPER))
    second = integrate.quad(
        lambda p: theory.commitment_fraction(PAPER, p) ** 2 * prices.pdf(p), 0, 800
    )
    assert theory.fraction_moments(PAPER)[1] == pytest.approx(second[0] / prices.sf(0), rel=1e-9)


def test_table_four():
    printed = theory.mean_revenue(PAPER, moments=(0.1912, 0.0467))
    without = theory.mean_revenue(PAPER.with_relative_capacity(0), moments=(0.3270, 0.1139))
    assert (printed - without) / 49.9 / PAPER.wind_spread == pytest.approx(0.1887, abs=1e-4)
    for number, site in enumerate(SITES):
        value = theory.storage_value(paper_scenario(number), printed=True, negative_prices="zero")
        assert value == pytest.approx(site.formula_gain, abs=3e-4)


@pytest.mark.parametrize("scenario", [BASIC, LOSSLESS, BASIC.replace(step_hours=1.5)])
def test_the_long_run_against_simulation(scenario):
    states, revenues = simulate(scenario)
    levels, prices = states[..., 0].ravel(), states[..., -1].ravel()
    assert (prices.mean(), prices.std()) == pytest.approx(
        theory.stationary_price(scenario), rel=3e-3
    )
    fractions = theory.commitment_fraction(scenario, prices)
    moments = (fractions.mean(), (fractions**2).mean())
    assert moments == pytest.approx(theory.fraction_moments(scenario), rel=2e-3)
    formula, capacity = theory.storage_distribution(scenario), scenario.storage.capacity
    atoms = ((levels == 0).mean(), (levels == capacity).mean())
    assert atoms == pytest.approx((formula.empty, formula.full), abs=2e-3)
    for level in np.linspace(0, capacity, 6):
        assert (levels <= level).mean() == pytest.approx(formula.cdf(level), abs=2e-3)
    between = integrate.quad(formula.density, 0, capacity)[0]
    assert formula.empty + between + formula.full == pytest.approx(1)
    assert levels.mean() == pytest.approx(theory.mean_level(scenario), rel=4e-3)
    assert revenues.mean() == pytest.approx(theory.mean_revenue(scenario), rel=3e-3)
    without = simulate(scenario.with_relative_capacity(0))[1]
    gain = revenues.mean() / without.mean() - 1
    assert gain == pytest.approx(theory.storage_value(scenario), rel=0.01)


def test_the_mean_level_is_equation_27_as_printed():
    first, _ = theory.fraction_moments(BASIC)
    printed = 13 / 0.25 - (first + 3) * 27 / 0.25 * math.expm1(0.25 * 13 / 27)
    assert theory.mean_level(BASIC) == pytest.approx(printed)
