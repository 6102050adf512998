"""When the paper's Theorem 1 holds, and so when the policy of `commitment.py` is optimal.

The conditions are the paper's bounds (3) and (7) to (10), and what its proof assumes without a
number. This folder's `__init__.py` defines the symbols.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wind_storage_env.errors import suggest
from wind_storage_env.model.building import MAX_BURN_IN, build_model, price_std
from wind_storage_env.scenario import Scenario
from wind_storage_env.theory.commitment import commitment_fraction

# Z is checked at prices within this many standard deviations of the mean: all but 6 in 100,000.
_PRICE_STDS = 4.0


@dataclass(frozen=True)
class Condition:
    """One condition of Theorem 1, as checked for one scenario.

    Args:
        name: The paper's equation number, such as "(10)", or a few words.
        holds: Whether the scenario meets it.
        margin: How much room is left, which is negative if it fails. It is in MWh for the capacity
            and the wind, hours for the step, and has no unit for the penalty and Z. It is None for
            a yes-or-no matter.
        detail: A sentence with the scenario's value and the limit.
        required: Whether the theorem needs it. Default True. (8) and (9) only serve to derive (10).

    Example:
        >>> from wind_storage_env import Scenario, theory
        >>> small_enough = theory.conditions(Scenario())["(10)"]
        >>> small_enough.holds, round(small_enough.margin, 2)
        (True, 0.87)
    """

    name: str
    holds: bool
    margin: float | None
    detail: str
    required: bool = True


@dataclass(frozen=True)
class Conditions:
    """All the conditions of Theorem 1, as `conditions` returns them.

    Print it for a line on each, iterate over it, or look one up by its name.

    Args:
        items: Each `Condition`.

    Example:
        >>> from wind_storage_env import Scenario, theory
        >>> checked = theory.conditions(Scenario(wind={"noise": "gaussian"}))
        >>> [condition.name for condition in checked if condition.required and not condition.holds]
        ['uniform noise', 'uncut wind']
    """

    items: tuple[Condition, ...]

    def __iter__(self) -> Iterator[Condition]:
        return iter(self.items)

    def __getitem__(self, name: str) -> Condition:
        by_name = {item.name: item for item in self}
        if name not in by_name:
            raise KeyError(f"No condition is called {name!r}. {suggest(name, by_name)}")
        return by_name[name]

    def __str__(self) -> str:
        lines = [
            f"{'holds' if item.holds else 'fails'}  {item.name}: {item.detail}" for item in self
        ]
        return "\n".join([self.summary(), *lines])

    @property
    def holds(self) -> bool:
        """Whether every required condition holds, so that the analytic policy is optimal."""
        return all(item.holds for item in self if item.required)

    def summary(self) -> str:
        """Return the verdict in a sentence, which names the required conditions that fail."""
        if self.holds:
            return "Theorem 1 holds: the analytic policy is optimal."
        failed = ", ".join(item.name for item in self if item.required and not item.holds)
        return f"Theorem 1 does not hold, so the analytic policy is a heuristic. Not met: {failed}."


def small_storage_bound(scenario: Scenario) -> float:
    """Compute ν, the largest capacity that the paper's condition (8) allows.

    This is equation (7): ν = 2√3 ρ_R (σ_Y / κ) min[(m − 1) / m, b / (b + η γ μ_p)].

    Args:
        scenario: The problem's parameters.

    Returns:
        The capacity in MWh. It is infinite if the price is a random walk.

    Example:
        >>> from wind_storage_env import Scenario, theory
        >>> round(theory.small_storage_bound(Scenario()), 2)
        24.21
    """
    slope, intercept = scenario.penalty.slope, scenario.penalty.intercept
    stored = _carry(scenario) * scenario.price.mean
    share = min(_ratio(slope - 1, slope), _ratio(intercept, intercept + stored))
    swing = math.sqrt(12) * scenario.storage.charge_efficiency * scenario.wind.std
    return _ratio(swing * share, scenario.price.reversion)


def step_bounds(scenario: Scenario) -> tuple[float, float]:
    """Compute the shortest and the longest step that the paper's condition (9) allows.

    The longest is 1 / κ. With w = 2√3 ρ_R σ_Y, the shortest is the greater of
    R_max (m − η γ) / (w (m − 1) − R_max η γ κ) and R_max b / (w b − R_max η γ κ μ_p).

    Args:
        scenario: The problem's parameters.

    Returns:
        The two lengths in hours. The shortest is infinite if the store is too large for any step.

    Example:
        >>> from wind_storage_env import Scenario, theory
        >>> [round(hours, 2) for hours in theory.step_bounds(Scenario())]
        [0.92, 2.39]
    """
    slope, intercept = scenario.penalty.slope, scenario.penalty.intercept
    capacity, carry = scenario.storage.capacity, _carry(scenario)
    swing = math.sqrt(12) * scenario.storage.charge_efficiency * scenario.wind.std
    drift = capacity * carry * scenario.price.reversion
    shortest = max(
        _ratio(capacity * (slope - carry), swing * (slope - 1) - drift),
        _ratio(capacity * intercept, swing * intercept - drift * scenario.price.mean),
    )
    return shortest, _ratio(1.0, scenario.price.reversion)


def capacity_bound(scenario: Scenario) -> float:
    """Compute the largest capacity at which Theorem 1 can hold.

    This is equation (10): R_max ≤ ρ_R β min[(m − 1) / (m − η γ φ), b / (b + η γ κ Δτ μ_p)].

    Args:
        scenario: The problem's parameters.

    Returns:
        The capacity in MWh.

    Example:
        >>> from wind_storage_env import Scenario, theory
        >>> round(theory.capacity_bound(Scenario()), 2)
        13.87
    """
    slope, intercept = scenario.penalty.slope, scenario.penalty.intercept
    carry, persistence = _carry(scenario), scenario.price_persistence
    share = min(
        _ratio(slope - 1, slope - carry * persistence),
        _ratio(intercept, intercept + carry * (1 - persistence) * scenario.price.mean),
    )
    return scenario.storage.charge_efficiency * scenario.wind_spread * share


def conditions(scenario: Scenario) -> Conditions:
    """Check a scenario against every condition of Theorem 1, as `Scenario.conditions` does.

    Args:
        scenario: The problem's parameters.

    Returns:
        Each condition with its margin. Print it, or read `.holds` for the verdict.

    Example:
        >>> from wind_storage_env import Scenario, theory
        >>> theory.conditions(Scenario()).summary()
        'Theorem 1 holds: the analytic policy is optimal.'
        >>> theory.conditions(Scenario(storage={"capacity": 20.0})).holds
        False
    """
    capacity, hours = scenario.storage.capacity, scenario.step_hours
    small, bound = small_storage_bound(scenario), capacity_bound(scenario)
    shortest, longest = step_bounds(scenario)
    step_margin, noise = min(hours - shortest, longest - hours), scenario.wind.noise
    step_detail = f"The step is {hours:g} h, and must be from {shortest:.3g} to {longest:.3g} h."
    items = (
        _penalty_condition(scenario),
        _bounded("(8)", small - capacity, _capacity_detail(capacity, small), required=False),
        _bounded("(9)", step_margin, step_detail, required=False),
        _bounded("(10)", bound - capacity, _capacity_detail(capacity, bound)),
        _fraction_condition(scenario),
        Condition("uniform noise", noise == "uniform", None, f"The wind's noise is {noise}."),
        _uncut_condition(scenario),
        _plain_model_condition(scenario),
    )
    return Conditions(items)


def _carry(scenario: Scenario) -> float:
    """η γ: what a MWh is worth after a step in the store, as a share of its worth now."""
    return scenario.storage.round_trip * scenario.discount


def _ratio(numerator: float, denominator: float) -> float:
    """Divide, giving infinity where the denominator has fallen to zero or below."""
    if denominator > 0:
        return numerator / denominator
    return math.copysign(math.inf, numerator) if numerator else 0.0


def _bounded(name: str, margin: float, detail: str, *, required: bool = True) -> Condition:
    """A condition that holds unless its margin is negative by more than rounding."""
    return Condition(name, margin >= -1e-9, margin, detail, required)


def _capacity_detail(capacity: float, bound: float) -> str:
    return f"The capacity is {capacity:.4g} MWh, and may be at most {bound:.4g} MWh."


def _penalty_condition(scenario: Scenario) -> Condition:
    """The paper's (3), m ≥ γ / η and b ≥ γ μ_p / η: a shortfall costs enough to use the store."""
    penalty, mean = scenario.penalty, scenario.price.mean
    least = scenario.discount / scenario.storage.round_trip
    margin = min(penalty.slope - least, (penalty.intercept - least * mean) / (abs(mean) or 1.0))
    detail = (
        f"The penalty's slope is {penalty.slope:.4g} and its intercept {penalty.intercept:.4g}; "
        f"they must be at least {least:.4g} and {least * mean:.4g}."
    )
    return _bounded("(3)", margin, detail)


def _fraction_condition(scenario: Scenario) -> Condition:
    """The proof needs 0 ≤ Z ≤ 1 − c, so that one step's wind can both empty and fill the store."""
    reach, most = _PRICE_STDS * price_std(scenario), 1 - scenario.relative_capacity
    low, high = scenario.price.mean - reach, scenario.price.mean + reach
    # Z is monotonic in the price, so the ends of the range decide.
    ends = commitment_fraction(scenario, [low, high])
    prices = f"At prices from {low:.4g} to {high:.4g}"
    if scenario.price_persistence == 1:
        prices += ", which the random walk keeps to for its first week only"
    if np.isnan(ends).any():
        return _bounded("range of Z", -math.inf, f"{prices}, Z's denominator reaches zero.")
    detail = (
        f"{prices}, Z runs from {ends.min():.3g} to {ends.max():.3g}; "
        f"it must stay from 0 to {most:.3g}."
    )
    return _bounded("range of Z", float(min(ends.min(), most - ends.max())), detail)


def _uncut_condition(scenario: Scenario) -> Condition:
    """The proof needs wind that is never cut off at zero or at the rated power."""
    model, weights = build_model(scenario), scenario.wind.ar
    if model.gaussian:
        return Condition("uncut wind", False, None, "Gaussian wind is sometimes cut at zero.")
    # The effect of one shock on each later step. The wind is furthest from its mean when every
    # past shock was as large as can be, and pushed the same way.
    response = [0.0] * len(weights) + [1.0]
    for _ in range(min(4 * model.wind_burn_in, MAX_BURN_IN)):
        response.append(sum(weight * response[-lag] for lag, weight in enumerate(weights, 1)))
    reach = sum(map(abs, response)) * model.wind_spread / 2
    low, high = model.wind_mean - reach, model.wind_mean + reach
    rated = math.inf if scenario.wind.rated_power is None else model.wind_ceiling
    detail = (
        f"Uncut, the wind ranges from {low:.4g} to {high:.4g} MWh; it must stay above zero and "
        "below any rated output."
    )
    return _bounded("uncut wind", min(low, rated - high), detail)


def _plain_model_condition(scenario: Scenario) -> Condition:
    """The proof knows none of this package's additions to the paper's model."""
    storage, price, model = scenario.storage, scenario.price, build_model(scenario)
    extensions = {
        "power limits": model.charge_limit * storage.charge_efficiency < storage.capacity
        or model.discharge_limit < storage.capacity * storage.discharge_efficiency,
        "losses that depend on the power or the level": model.curved,
        "self-discharge": storage.self_discharge > 0,
        "a published outlook": scenario.outlook is not None,
        "wear": storage.wear_cost > 0,
        "paid surplus": scenario.penalty.pays_surplus,
        "price spikes": model.spike_up_chance + model.spike_down_chance > 0,
        "price limits": price.floor is not None or price.cap is not None,
    }
    used = ", ".join(name for name, present in extensions.items() if present)
    detail = f"The scenario has {used}." if used else "The scenario adds nothing to the paper's."
    return Condition("the paper's model", not used, None, detail)
