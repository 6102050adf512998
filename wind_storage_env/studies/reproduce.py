"""Recomputing the numerical results of the paper's section 5, for `wind-storage reproduce`.

Numbers in brackets, such as (32), are the paper's equations.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from wind_storage_env import theory
from wind_storage_env.envs.problem import Problem
from wind_storage_env.envs.vector import WindStorageVectorEnv
from wind_storage_env.errors import whole_number
from wind_storage_env.evaluation.results.text_tables import Table
from wind_storage_env.model.dynamics import shortfall_price
from wind_storage_env.model.noise import spaced_seed
from wind_storage_env.model.parameters import Array
from wind_storage_env.scenario import Scenario, presets
from wind_storage_env.scenario.sites import SITES
from wind_storage_env.theory.long_run import NegativePrices

PRINTED_CONSTANTS = {
    "Z1 with the store": 0.1912,
    "Z2 with the store": 0.0467,
    "Z1 without": 0.3270,
    "Z2 without": 0.1139,
    "(32) numerator": 0.1893,
    "(32) offset": 0.3411,
}
_PRINTED_SHORTFALL = 0.156
_MONTHS, _HOURS_IN_A_MONTH = 36, 730
# Ways to read the paper: whether to use its printed K1 and K2, and how to treat negative prices.
_READINGS: dict[str, tuple[bool, NegativePrices]] = {
    "Printed K, p < 0 as 0": (True, "zero"),
    "Printed K, given p ≥ 0": (True, "condition"),
    "Correct K, p < 0 as 0": (False, "zero"),
}


@dataclass(frozen=True)
class Reproduction:
    """What `reproduce` found. Each array has the relative gain from storage at each of the sites.

    Attributes:
        constants: The values of `PRINTED_CONSTANTS`, recomputed under each reading of the paper.
        formula: Table 4, from (29) with our own moments.
        printed_formula: Table 4, from (32) as printed.
        simulated: Table 3, as the mean over the runs.
        spread: The standard deviation of `simulated` over the runs, for Figure 1.
    """

    constants: dict[str, list[float]]
    formula: Array
    printed_formula: Array
    simulated: Array
    spread: Array

    def flat_rows(self) -> list[dict[str, Any]]:
        """A record for each site, in full precision."""
        return [
            {
                "site": number,
                "table3_printed": site.simulated_gain,
                "table3_simulated": self.simulated[number],
                "table3_std": self.spread[number],
                "table4_printed": site.formula_gain,
                "table4_by_32": self.printed_formula[number],
                "table4_by_29": self.formula[number],
            }
            for number, site in enumerate(SITES)
        ]

    def tables(self) -> list[Table]:
        """Each result beside the printed one."""
        columns = [PRINTED_CONSTANTS.values(), *self.constants.values()]
        constants = Table(
            "The moments of Z, and equation (32)",
            ["Quantity", "Paper", *self.constants],
            [
                [name, *(f"{value:.4f}" for value in values)]
                for name, *values in zip(PRINTED_CONSTANTS, *columns, strict=True)
            ],
            "The paper's figures come from its printed K1 and K2 with negative prices set to zero, "
            "not from conditioning on p ≥ 0 as (24) says.",
        )
        ratios = self.simulated / [site.simulated_gain for site in SITES]
        below = np.mean(1 - self.simulated / [site.formula_gain for site in SITES])
        sites = Table(
            "Tables 3 and 4: the relative gain in revenue from storage",
            ["Site", "Table 3", "Simulated", "Std", "Table 4", "By (32)", "By (29)"],
            [
                [str(number), *(f"{value:.4f}" for value in values)]
                for number, *values in map(dict.values, self.flat_rows())
            ],
            f"The simulated gain is {ratios.min():.2f} to {ratios.max():.2f} times Table 3, and "
            f"{below:.1%} below Table 4 on average (the paper: {_PRINTED_SHORTFALL:.1%}).",
            [
                "The paper does not give its wind's AR coefficients. (1.1, -0.3) was picked from "
                "three candidates for its fit to Table 3, so the agreement is no independent "
                "confirmation."
            ],
        )
        return [constants, sites]


def reproduce(
    *,
    runs: int = 100,
    seed: int = 0,
    progress: Callable[[str, float], None] = lambda activity, share: None,
) -> Reproduction:
    """Recompute the constants of section 5 and Table 4, and simulate Table 3.

    Args:
        runs: How many times to simulate 36 months at each site, from 2 to 10,000; 100 by default.
        seed: Fixes the simulated wind and prices; 0 by default.
        progress: Called with what is being done, and the share of the work that is finished.

    Returns:
        The results. Their `tables()` set them beside the printed ones.

    Raises:
        InputError: If `runs` or `seed` is not a whole number in its range.
    """
    whole_number("runs", runs, 2, 10_000)
    first_seed = spaced_seed("reproduce", whole_number("seed", seed, 0))
    scenarios, gains = [presets.paper_scenario(site) for site in range(len(SITES))], []
    for site, scenario in enumerate(scenarios):
        progress(f"site {site}", site / len(SITES))
        with_store, without = (
            _simulate(case, runs, first_seed + site * runs * _MONTHS)
            for case in (scenario, scenario.with_relative_capacity(0))
        )
        gains.append(with_store / without - 1)
    *_, numerator, offset = PRINTED_CONSTANTS.values()
    by_29 = [theory.storage_value(case, printed=True, negative_prices="zero") for case in scenarios]
    by_32 = [numerator / (site.mean / site.spread - offset) for site in SITES]
    return Reproduction(
        constants={name: _constants(scenarios[0], *how) for name, how in _READINGS.items()},
        formula=np.array(by_29),
        printed_formula=np.array(by_32),
        simulated=np.mean(gains, axis=1),
        spread=np.std(gains, axis=1, ddof=1),
    )


def _constants(scenario: Scenario, printed: bool, negative_prices: NegativePrices) -> list[float]:
    """The values of `PRINTED_CONSTANTS` under one reading of the paper.

    They are the four moments of Z, and then a and b in the relative gain (32), ψ = a / (μ_Y / β −
    b).
    """
    moments: list[float] = []
    revenues = []
    for case in (scenario, scenario.with_relative_capacity(0)):
        pair = theory.fraction_moments(case, printed=printed, negative_prices=negative_prices)
        moments += pair
        revenue = theory.mean_revenue(case, moments=pair)
        revenues.append(revenue / case.price.mean / case.wind_spread)
    with_store, without = revenues
    return [*moments, with_store - without, scenario.wind.mean / scenario.wind_spread - without]


def _simulate(scenario: Scenario, runs: int, seed: int) -> Array:
    """Each run's revenue under the printed policy, with prices seen and paid as max(0, p)."""
    envs = WindStorageVectorEnv(runs * _MONTHS, max_episode_steps=-1, problem=Problem(scenario))
    envs.reset(seed=seed)
    penalty_at_zero, revenues = shortfall_price(envs.problem.model, 0.0), np.zeros(envs.num_envs)
    for _ in range(_HOURS_IN_A_MONTH):
        states = envs.states
        states[:, envs.layout.price] = np.maximum(states[:, envs.layout.price], 0.0)
        info = envs.step(theory.analytic_commitment(scenario, states, printed=True))[-1]
        # At a price of zero, only a shortfall counts.
        at_zero = -penalty_at_zero * info["shortfall"]
        revenues += np.where(info["price"] < 0, at_zero, info["revenue"])
    return np.asarray(revenues.reshape(runs, _MONTHS).sum(axis=1))
