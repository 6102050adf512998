"""`size_storage`, and its study of the paper's store, which has a capacity but no power.

For a market it hands over to `battery_study.py`.
"""

import dataclasses
import itertools
import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

from wind_storage_env import theory
from wind_storage_env.envs.arguments import ProblemSettings
from wind_storage_env.envs.registry import MARKET_REPLAY_ID
from wind_storage_env.errors import InputError, TheoremRangeWarning
from wind_storage_env.evaluation.policies.lookup import baseline, baseline_names
from wind_storage_env.evaluation.results import assumptions
from wind_storage_env.evaluation.results.cautions import accuracy_caveat, cautions, shortfall_caveat
from wind_storage_env.evaluation.results.estimates import Estimate, estimate
from wind_storage_env.evaluation.results.text_tables import Table
from wind_storage_env.evaluation.running.actor import Actor
from wind_storage_env.evaluation.running.paths import Paths
from wind_storage_env.evaluation.running.rollout import roll_out
from wind_storage_env.model.parameters import Array
from wind_storage_env.scenario import Scenario
from wind_storage_env.solver.stationary.cache import solve, why_unsolvable
from wind_storage_env.studies.sizing import battery_runs, battery_study, search
from wind_storage_env.studies.sizing.battery_results import BatterySizing
from wind_storage_env.studies.sizing.yearly import HOURS_IN_A_YEAR
from wind_storage_env.typing import Environment, PathLike

_EPISODES = 40
_POLICIES: tuple[str, ...] = ("analytic", "calibrated", "optimal")  # the best comes last
_RELATIVE_CAPACITIES = (0.125, 0.25, 0.375, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8)
_LARGEST_RELATIVE_CAPACITY = 100


@dataclass(frozen=True)
class Size:
    """One capacity that `size_storage` tried in the paper's model.

    Attributes:
        capacity: In MWh.
        theorem_holds: Whether the conditions of the paper's Theorem 1 hold at this capacity.
        formula_revenue: The revenue per step by the paper's formula (29), or None if it has none.
        revenue: The simulated revenue per step, with its 95% interval, by policy name.
        gain: How much of that revenue the policy would not earn without a store.
        exploit: If the gain comes from shortfalls that pay and not from the store, says so.
        inaccuracy: If the solver's own error matters at this capacity, says so.
    """

    capacity: float
    theorem_holds: bool
    formula_revenue: float | None
    revenue: dict[str, Estimate]
    gain: dict[str, Estimate]
    exploit: str | None
    inaccuracy: str | None


@dataclass(frozen=True)
class Sizing:
    """What `size_storage` finds in the paper's model.

    Attributes:
        env: The environment's name.
        scenario: Its scenario, with the capacity that it had before sizing.
        replayed: Whether the wind and prices were a history's.
        sizes: The capacities that were tried, smallest first. The first is no store.
        policy: The name of the best policy known, whose gains choose the size.
        cost: Per MWh of capacity and year, if one was given.
        basis: Sentences on what the result rests on, and what is doubtful about that.
        currency: The history's currency, if it names one.

    Example:
        >>> from wind_storage_env import size_storage
        >>> size_storage("WindStorage-v0", capacities=[2], episodes=2).policy
        'optimal'
    """

    env: str
    scenario: Scenario
    replayed: bool
    sizes: list[Size]
    policy: str
    cost: float | None
    basis: Sequence[str] = ()
    currency: str = ""

    def yearly_value(self, size: Size) -> float:
        """The money that one of `sizes` adds in a year, before its cost."""
        return self._a_year(size.gain[self.policy].value)

    def net_value(self, size: Size) -> float:
        """The money that one of `sizes` adds in a year, after its cost."""
        return self.yearly_value(size) - (self.cost or 0.0) * size.capacity

    @property
    def best(self) -> Size | None:
        """The size with the greatest net value, or None without a cost or with an `exploit`."""
        undecided = self.cost is None or self.sizes[0].exploit
        return None if undecided else max(self.sizes, key=self.net_value)

    @property
    def theorem_limit(self) -> float | None:
        """The largest capacity in MWh at which Theorem 1 holds, if it holds at any."""

        def holds(capacity: float) -> bool:
            return theory.conditions(self.scenario.replace(storage={"capacity": capacity})).holds

        if self.replayed or not holds(0.0):
            return None
        # Z must lie in [0, 1 − c], so c is at most 1.
        low, high = 0.0, self.scenario.with_relative_capacity(1).storage.capacity
        for _ in range(20):
            middle = (low + high) / 2
            low, high = (middle, high) if holds(middle) else (low, middle)
        return low

    def flat_rows(self) -> list[dict[str, Any]]:
        """A dict for each size, in full precision, as `pandas.DataFrame` takes them."""
        rows = []
        for size in self.sizes:
            row: dict[str, Any] = {"capacity": size.capacity, "theorem_holds": size.theorem_holds}
            row["formula_revenue"] = size.formula_revenue
            for policy, gain in size.gain.items():
                row[f"{policy}_revenue"] = size.revenue[policy].value
                row |= {f"{policy}_gain": gain.value, f"{policy}_gain_margin": gain.margin}
            net = None if self.cost is None else self.net_value(size)
            rows.append(row | {"yearly_value": self.yearly_value(size), "net_value": net})
        return rows

    def table(self) -> Table:
        """The sizes as text, with the conclusion."""
        policies = list(self.sizes[0].gain)
        header = ["MWh", "Theorem", "By (29)", *map(str.capitalize, policies), "Gain", "A year"]
        rows = [
            [
                search.amount(size.capacity),
                "holds" if size.theorem_holds else "fails",
                "" if size.formula_revenue is None else f"{size.formula_revenue:,.1f}",
                *(f"{size.revenue[policy].value:,.1f}" for policy in policies),
                size.gain[self.policy].describe(),
                f"{self.yearly_value(size):,.0f}",
                *([] if self.cost is None else [f"{self.net_value(size):,.0f}"]),
            ]
            for size in self.sizes
        ]
        header += [] if self.cost is None else ["Less cost"]
        title = f"{self.env}: revenue per step by capacity"
        return Table(title, header, rows, self._verdict(), self._notes())

    def tables(self) -> list[Table]:
        """`table` in a list, to match `BatterySizing.tables`."""
        return [self.table()]

    summary = tables

    def _a_year(self, per_step: float) -> float:
        return per_step * HOURS_IN_A_YEAR / self.scenario.step_hours

    def _verdict(self) -> str:
        if (best := self.best) is None:
            return search.no_verdict(self.sizes[0].exploit, "--cost, per MWh of capacity")
        if not best.capacity and len(self.sizes) > 1:
            best = max(self.sizes[1:], key=lambda size: self.yearly_value(size) / size.capacity)
        margin = best.gain[self.policy].margin
        gain = Estimate(self.yearly_value(best), margin and self._a_year(margin))
        cost, edges = gain.value - self.net_value(best), ["the most capacity"]
        size = f"{search.amount(best.capacity)} MWh"
        costs = search.Costs({"MWh": self.cost or 0.0}, self.currency)
        return costs.verdict(size, gain, cost, edges * (best is self.sizes[-1]), "store")

    def _notes(self) -> list[str]:
        limit, storage = self.theorem_limit, self.scenario.storage
        notes = [
            f"The gain is the {self.policy} policy's over having no store, ± a 95% interval.",
            "Theorem 1 holds at no capacity here, so (29) is a rough guide at best."
            if limit is None
            else f"Theorem 1, and with it (29), holds up to {limit:,.4g} MWh.",
        ]
        if self.replayed:
            notes.append(
                "Revenue is from the history; optimal is optimal for the fitted model only."
            )
        if storage.charge_power is not None or storage.discharge_power is not None:
            notes.append("The store's power limits stay as they are at every capacity.")
        if coarse := next((size for size in self.sizes if size.inaccuracy), None):
            notes.append(f"At {coarse.capacity:,.4g} MWh: {coarse.inaccuracy}")
        return [*notes, *filter(None, [why_unsolvable(self.scenario)]), *self.basis]


def size_storage(
    env: str | PathLike | Scenario | Environment,
    *,
    cost: float | None = None,
    capacities: Sequence[float] | None = None,
    power_cost: float | None = None,
    powers: Sequence[float] | None = None,
    hours: Sequence[float] | None = None,
    single_price: bool = False,
    max_cycles: float | None = None,
    episodes: int | None = None,
    seed: int = 0,
    progress: search.Progress = lambda activity, share: None,
    **settings: Unpack[ProblemSettings],
) -> Sizing | BatterySizing:
    """Find what storage of each size adds to a farm's revenue, and which size pays best.

    Every size meets the same wind and prices. In the paper's model, `analytic`, `calibrated` and
    `optimal` are run at each capacity. In a market, the best plan is run for batteries of each
    power and capacity. If costs are given and sizes are not, a search closes in on the best size.

    A market's history is run whole, each three months with a fit to the other hours, unless
    `split` or `split_sizes` is given. In a real-time market, the what-ifs include acting on the
    previous step's price, and hourly prices. A battery alone, without wind, needs `powers`.

    Args:
        env: An environment's id, a scenario or its TOML file, or an environment of one farm.
        cost: The yearly cost of each MWh of capacity. Without costs, no size is named as best.
        capacities: The capacities to try, in MWh. By default a range that suits the farm.
        power_cost: In a market, the yearly cost of each MW.
        powers: In a market, the powers to try, in MW. By default shares of the farm's peak.
        hours: In a market, the hours of storage to try with each power, in place of `capacities`.
        single_price: In a market's history, whether its one imbalance price settles both
            shortfalls and surplus, while the battery keeps its schedule. The default is two prices.
        max_cycles: In a market, the most full cycles that a battery may make in the average year.
            Each size plans with the least extra cost per MWh that keeps within it, which is found
            with all the hours in view, and pays only the true wear. By default there is no limit.
        episodes: How many simulated episodes each size runs. The default is 40, or 10 in a market.
        seed: Fixes those episodes. The default is 0.
        progress: Called with what is being done, and the share of the work that is finished.
        **settings: The arguments of `gym.make`, such as `data` or `storage={"wear_cost": 5}`.

    Returns:
        A `Sizing` for the paper's model, or a `BatterySizing` for a market. Both have `sizes`,
        `best`, `net_value`, `table` and `flat_rows`.

    Raises:
        InputError: If a cost or a size is out of range, an argument for markets is given with the
            paper's model, or the environment holds many farms.

    Example:
        >>> from wind_storage_env import size_storage
        >>> sizing = size_storage("WindStorage-v0", capacities=[2], cost=100, episodes=2)
        >>> [float(size.capacity) for size in sizing.sizes]
        [0.0, 2.0]
        >>> bool(sizing.yearly_value(sizing.sizes[1]) > 0)
        True
    """
    for name, value, each in (("cost", cost, "MWh of capacity"), ("power_cost", power_cost, "MW")):
        if value is not None and not 0 <= value < math.inf:
            raise InputError(f"{name} is {value}; it must be 0 or more, per {each} and year.")
    given: dict[str, Any] = dict(settings)
    target = battery_study.target_for(env, given)
    scenario = target.problem.scenario
    if target.problem.layout.farm_names:
        raise InputError(f"{target.name} holds many farms. Give one farm's scenario to size it.")
    if scenario.outlook is not None:
        costs = None if cost is None and power_cost is None else (power_cost or 0.0, cost or 0.0)
        asked = powers, hours, capacities
        return battery_study.size_battery(
            target, given, asked, costs, episodes, seed, progress, single_price, max_cycles
        )
    if single_price or max_cycles is not None:
        flag = "--single-price" if single_price else "--max-cycles"
        raise InputError(f"{flag} is for a market: use {MARKET_REPLAY_ID} with --data.")
    if power_cost is not None or powers or hours:
        raise InputError(
            f"Power and hours of storage are sized in a market, and {target.name} is the paper's "
            f"model. Use {MARKET_REPLAY_ID} with --data, or give capacities and their cost alone."
        )
    count = _EPISODES if episodes is None else episodes
    paths = Paths(target.problem, count, search.EPISODE_LENGTH, seed)
    unit = scenario.with_relative_capacity(1).storage.capacity
    usual = [search.rounded(unit * relative, 3) for relative in _RELATIVE_CAPACITIES]
    planned = sorted({0.0, *(capacities or [*usual, scenario.storage.capacity])})
    for capacity in planned:
        scenario.replace(storage={"capacity": capacity})  # refuses a bad one before any is run
    policies = [name for name in _POLICIES if name in baseline_names(target.problem)]
    sizes: list[Size] = []
    replayed = not target.problem.source.follows_model
    lines = cautions([target.problem]) + assumptions.describe(target.problem, varied=["capacity"])
    if replayed:
        lines.insert(0, "A year is these hours scaled up, whatever their season.")
    currency = battery_runs.currency_of(target.problem)
    sizing = Sizing(target.name, scenario, replayed, sizes, policies[-1], cost, lines, currency)
    without_store: dict[str, Array] = {}

    def rounds() -> Iterator[list[search.Point]]:
        yield [(0, capacity) for capacity in planned]
        if sizing.best is None or capacities:
            return
        while sizing.best is sizes[-1] and sizes[-1].capacity < unit * _LARGEST_RELATIVE_CAPACITY:
            yield [(0, 2 * sizes[-1].capacity)]
        for _ in range(2):
            place = sizes.index(sizing.best)
            pairs = itertools.pairwise(sizes[max(place - 1, 0) : place + 2])
            middles = [(low.capacity + high.capacity) / 2 for low, high in pairs]
            yield [(0, search.rounded(middle, 3)) for middle in middles]

    def measure(points: list[search.Point]) -> Iterator[Size]:
        return (_measure(paths, capacity, policies, without_store) for _, capacity in points)

    search.search(sizes, rounds(), measure, progress, len(planned))
    return sizing


def _measure(paths: Paths, capacity: float, policies: list[str], without: dict[str, Array]) -> Size:
    """Run each policy at one capacity.

    The first call must be for no store. It leaves each policy's revenue in `without`, which the
    later calls subtract to find the gain.
    """
    scenario = paths.problem.scenario.replace(storage={"capacity": capacity})
    problem = dataclasses.replace(paths.problem, scenario=scenario, scaled=False)
    paths, revenue, gain = dataclasses.replace(paths, problem=problem), {}, {}
    for name in policies:
        with warnings.catch_warnings(action="ignore", category=TheoremRangeWarning):
            rollout = roll_out(paths, Actor(baseline(name, problem), problem), None)
        sums = rollout.sums["revenue"]
        revenue[name] = _per_step(paths, sums)
        gain[name] = _per_step(paths, sums - without.setdefault(name, sums))
    exploit = inaccuracy = None
    if "optimal" in gain:
        exploit = shortfall_caveat(problem.model, rollout.steps["price_before"])
        inaccuracy = accuracy_caveat(solve(scenario).accuracy, gain["optimal"].value)
    holds = problem.source.follows_model and problem.scenario.conditions().holds
    return Size(capacity, holds, _formula_revenue(scenario), revenue, gain, exploit, inaccuracy)


def _per_step(paths: Paths, sums: Array) -> Estimate:
    found = estimate([(sums, paths.sample_steps())], correlated=paths.correlated)
    assert found is not None
    return found


def _formula_revenue(scenario: Scenario) -> float | None:
    """(1 + ψ) times the revenue without a store, which is (28)."""
    try:
        with warnings.catch_warnings(action="error", category=TheoremRangeWarning):
            return theory.mean_revenue(scenario)
    except (InputError, TheoremRangeWarning):
        return None
