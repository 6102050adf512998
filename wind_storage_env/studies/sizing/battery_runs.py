"""Running batteries of any size through the same periods of a market.

A period's wind, prices and observations do not depend on the battery. So they are recorded once,
and each size is run along them: by `solver/market/quick_run.py`, or in a real-time market by
`solver/real_time/dispatch_planner.py`.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wind_storage_env._threads import map_on_all_cores
from wind_storage_env.data.history.imbalance_prices import single_prices
from wind_storage_env.data.history.record import History
from wind_storage_env.envs.arguments import own_market
from wind_storage_env.envs.problem import Problem
from wind_storage_env.envs.sources.history.real_time_arguments import fitted_real_time
from wind_storage_env.envs.sources.history.replay import build_replay
from wind_storage_env.errors import InputError
from wind_storage_env.evaluation.running.paths import Paths
from wind_storage_env.model.building import build_model
from wind_storage_env.model.dispatch import revenue_without_store
from wind_storage_env.model.dynamics import (
    SettlementInputs,
    adjustment_cost,
    split_revenue,
    store_flows,
)
from wind_storage_env.model.expectations import price_forecast_at
from wind_storage_env.model.market.step_table import PRICE, SHORTFALL_PRICE, SURPLUS_PRICE, WIND
from wind_storage_env.model.parameters import AnyArray, Array, Float32Array, Model
from wind_storage_env.scenario import Scenario
from wind_storage_env.solver.known_path.hindsight import hindsight_plans
from wind_storage_env.solver.market.quick_run import run_quickly
from wind_storage_env.solver.real_time.dispatch_planner import DispatchPlanner
from wind_storage_env.studies.sizing.search import Point

# The rows that `Period.run` returns. DISCHARGED is in MWh drawn from inside the store, EXPORT is in
# MW into the grid, and the others are money.
REVENUE, IMBALANCE_COST, WEAR, HINDSIGHT, DISCHARGED, ADJUSTMENT, EXPORT = range(7)
# A battery that keeps its schedule plans as if the wind were known. The solver needs some noise,
# so it is given a standard deviation of this share of the mean wind.
_SCHEDULE_STD = 1e-3
_MONTHS_IN_A_PERIOD = 3
_FEWEST_PERIODS = 4
_SHORTEST_PERIOD = np.timedelta64(14, "D")


@dataclass(frozen=True, eq=False)
class Period:
    """Runs of steps under one scenario: episodes, or a part of a history. Each starts empty."""

    problem: Problem
    observations: list[Float32Array]
    settlement_inputs: list[Array]
    single_price: bool = False  # one imbalance price settles both sides
    delayed: bool = False  # in a real-time market, each decision goes by the previous step's price

    @classmethod
    def along(cls, paths: Paths, single_price: bool = False, delayed: bool = False) -> Period:
        """Record the same paths that a benchmark would run."""
        # Work on a copy, to save memory: a problem caches its step table, and each period's table
        # holds all the history before that period.
        problem = dataclasses.replace(paths.problem, scaled=False)
        paths = dataclasses.replace(paths, problem=problem)
        segments = (segment for batch in paths.batches() for segment in batch.segments(problem))
        observations, inputs = map(list, zip(*segments, strict=True))
        if paths.correlated:
            # A real battery keeps its charge through a gap in the data.
            observations, inputs = [np.vstack(observations)], [np.vstack(inputs)]
        if single_price:
            _settle_at_one_price(problem, observations[0], inputs[0])
        return cls(dataclasses.replace(problem), observations, inputs, single_price, delayed)

    @property
    def peak(self) -> float:
        """The farm's greatest output in MW."""
        scenario = self.problem.scenario
        most = max(float(inputs[:, WIND].max()) for inputs in self.settlement_inputs)
        return max(scenario.wind.rated_power or 0.0, most / scenario.step_hours)

    def run(self, size: Point, extra_cost: float = 0.0) -> Array:
        """What `optimal` earns at each step with this battery, and how. HINDSIGHT is left at zero.

        The plan takes each delivered MWh to cost `extra_cost` more than its wear, but only the wear
        is paid.
        """
        wear = self.problem.scenario.storage.wear_cost + extra_cost
        scenario = self._scenario_with(size).replace(storage={"wear_cost": wear})
        play = self._dispatch if self.problem.dispatched else self._commit
        runs = zip(self.observations, self.settlement_inputs, strict=True)
        steps = np.hstack([play(scenario, *run) for run in runs])
        refund = steps[WEAR] * extra_cost / (wear or 1.0)
        steps[REVENUE] += refund
        steps[WEAR] -= refund
        return steps

    def run_with_hindsight(self, size: Point) -> Array:
        """`run` with HINDSIGHT, unless that would only bet on a single imbalance price."""
        steps, record = self.run(size), build_model(self._scenario_with(size)).as_record()
        if not self.single_price:
            plans = (hindsight_plans(record, inputs[None]) for inputs in self.settlement_inputs)
            steps[HINDSIGHT] = np.hstack([revenues for _, (revenues,) in plans])
        return steps

    def _scenario_with(self, size: Point) -> Scenario:
        power, capacity = size
        return self.problem.scenario.replace(
            storage={"capacity": capacity, "charge_power": power, "discharge_power": power}
        )

    def _commit(self, scenario: Scenario, observations: Float32Array, inputs: Array) -> Array:
        """The rows of a run in which a quantity is fixed before each step."""
        model = build_model(scenario)
        if self.single_price:
            scenario = scenario.replace(wind={"std": _SCHEDULE_STD * scenario.wind.mean})
        run = run_quickly(scenario, observations, inputs, self.single_price)
        commitment, revenue, shortfall, excess, levels = run
        wind, price, _, surplus_price, position = SettlementInputs(*inputs.T)
        _, delivered = store_flows(wind - commitment, shortfall, excess)
        # Excess that the connection cannot carry is no imbalance: saving it counts as shifting.
        surplus = np.minimum(excess, model.export_limit - commitment)
        sold, wear = surplus * (surplus_price != 0), model.wear_cost * delivered
        moving = adjustment_cost(model, commitment, position)
        money = split_revenue(revenue, price, commitment, sold, wear, moving)
        # An imbalance costs what it loses against trading the same energy at the price, or
        # against spilling a surplus if that price is negative.
        at_the_price = np.maximum(price, 0.0) * surplus - price * shortfall
        imbalance = at_the_price + money["penalties"] - money["surplus_sales"]
        discharged, none = _drawn(model, levels), np.zeros(len(inputs))
        export = (commitment - shortfall + sold) / scenario.step_hours
        return np.array([revenue, imbalance, wear, none, discharged, moving, export])

    def _dispatch(self, scenario: Scenario, observations: Float32Array, inputs: Array) -> Array:
        """The rows of a run in which the store answers each price, and so has no imbalance."""
        model, steps = build_model(scenario), np.zeros((EXPORT + 1, len(inputs)))
        if not model.capacity:
            alone = inputs[:, [WIND, PRICE]].tolist()
            steps[REVENUE] = [revenue_without_store(model, *step) for step in alone]
            return steps
        run = DispatchPlanner(scenario).follow(observations, inputs, delayed=self.delayed)
        # What crosses the connection is the wind that is not spilled, plus what the store gives.
        delivered = np.maximum(run.exports + run.spills - inputs[:, WIND], 0.0)
        steps[REVENUE], steps[WEAR] = run.revenues, model.wear_cost * delivered
        steps[DISCHARGED] = _drawn(model, run.levels)
        steps[EXPORT] = run.exports / scenario.step_hours
        return steps


def _drawn(model: Model, levels: Array) -> Array:
    """What each step drew from a store that started empty, given the level after each."""
    return np.asarray(np.maximum(np.append(0.0, levels[:-1]) - levels / model.retention, 0.0))


def run_periods(periods: Sequence[Period], size: Point, extra_cost: float = 0.0) -> Array:
    """`Period.run` for all the periods, joined end to end."""
    runs = map_on_all_cores(lambda period: period.run(size, extra_cost), periods, is_compiled=True)
    return np.hstack(list(runs))


def one_price_of(problem: Problem) -> Array | None:
    """The imbalance price of each row, if a history's single one is what settles this problem."""
    replay = problem.replay
    return single_prices(replay.history) if replay and replay.imbalance else None


def _settle_at_one_price(problem: Problem, observations: AnyArray, inputs: Array) -> None:
    prices = one_price_of(problem)
    assert problem.replay is not None
    assert prices is not None
    prices = prices[problem.replay.steps_left > 0]
    inputs[:, SHORTFALL_PRICE] = np.where(np.isnan(prices), inputs[:, PRICE], prices)
    # The imbalance price is not known in time to decide whether a surplus is sold.
    sells = price_forecast_at(problem.model, observations) > 0
    inputs[:, SURPLUS_PRICE] = inputs[:, SHORTFALL_PRICE] * sells


def currency_of(problem: Problem) -> str:
    """The currency that a history names, or else nothing."""
    return problem.replay.history.currency if problem.replay else ""


def seasons_of(problem: Problem, refit: Mapping[str, Any] | None) -> list[Problem]:
    """A replay's whole history in periods of three months.

    If `refit` is given, each period's scenario is fitted to all the other hours, and then has the
    keys of `refit` applied. Otherwise every period keeps the problem's scenario.
    """
    assert problem.replay is not None
    history, found = problem.replay.history, []
    shortfall = "imbalance" if problem.replay.imbalance else "penalty"
    for first, stop in itertools.pairwise(_period_edges(history)):
        inside = (np.arange(len(history)) >= first) & (np.arange(len(history)) < stop)
        whole = np.isfinite(history.wind + history.price)[first:stop]
        if np.count_nonzero(whole[1:] & whole[:-1]) * history.step_hours < 24:
            continue
        scenario = problem.scenario
        if refit is not None:
            others = history.with_columns(lambda values, out=inside: np.where(out, np.nan, values))  # type: ignore[misc]
            if problem.dispatched:
                scenario = fitted_real_time(others, None, refit).replace(**refit)
            else:
                scenario = own_market(others, refit, problem.prices).replace(**refit)
        sizes = (first * history.step_hours, (stop - first) * history.step_hours)
        replay = build_replay(history, build_model(scenario), "validation", sizes, shortfall)
        found.append(problem.derive(scenario=scenario, scaled=False, replay=replay))
    if not found:
        raise InputError("The history has no period with 24 complete hours. Give more data.")
    return found


def months_later(times: NDArray[np.datetime64], months: int) -> list[np.datetime64]:
    """The first time, and those that follow it every so many months, up to the last time."""
    import pandas as pd

    first, last = pd.Timestamp(times[0]), pd.Timestamp(times[-1])
    later = (first + pd.DateOffset(months=months * count) for count in itertools.count())
    marks = [mark.to_datetime64() for mark in itertools.takewhile(last.__ge__, later)]
    # A few days at the end join the period before them.
    return marks[:-1] if len(marks) > 1 and times[-1] - marks[-1] < _SHORTEST_PERIOD else marks


def _period_edges(history: History) -> Sequence[int]:
    rows = np.flatnonzero(np.isfinite(history.wind + history.price))
    times = history.times[rows]
    firsts = np.unique(np.searchsorted(times, months_later(times, _MONTHS_IN_A_PERIOD)))
    if len(firsts) < _FEWEST_PERIODS:
        firsts = np.arange(_FEWEST_PERIODS) * len(rows) // _FEWEST_PERIODS
    return [0, *rows[firsts[1:]].tolist(), len(history)]
