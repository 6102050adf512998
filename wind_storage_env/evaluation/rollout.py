"""Running one policy over the paths, and adding up what happened."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wind_storage_env.envs.problem import Problem
from wind_storage_env.evaluation.actor import Actor, run_batch
from wind_storage_env.evaluation.paths import Batch, Paths
from wind_storage_env.evaluation.trace import Trace
from wind_storage_env.model.dynamics import shortfall_price
from wind_storage_env.model.parameters import Array
from wind_storage_env.solver.cache import why_unsolvable
from wind_storage_env.solver.planning import hindsight_plans
from wind_storage_env.solver.solution import Solution

# The episodes kept whole for the report's pictures hold about this many steps.
_TRACED_STEPS = 32_768


@dataclass(frozen=True)
class Rollout:
    """Each quantity's sums by sample, and the first episodes' steps, one episode after another."""

    sums: dict[str, Array]
    steps: dict[str, Array]


def why_no_regret(problem: Problem) -> str | None:
    """The reason that regret cannot be measured on a problem, or None if it can."""
    if problem.replay is not None:
        return "No optimum is known for a replayed history."
    return why_unsolvable(problem.scenario)


def roll_out(
    paths: Paths,
    actor: Actor,
    solution: Solution | None,
    advance: Callable[[float], None] = lambda share: None,
) -> Rollout:
    """Run a policy over all the paths. Memory is that of one batch, however many there are."""
    sizes = paths.sample_steps()
    sums: dict[str, Array] = {}
    kept: dict[str, list[Array]] = {}
    done = 0
    for batch in (paths if actor.batched else dataclasses.replace(paths, batch_size=1)).batches():
        trace = actor.run(batch)
        quantities = _quantities(paths, batch, trace, solution)
        for name, values in quantities.items():
            paths.add(sums.setdefault(name, np.zeros(len(sizes))), batch, values)
        if (episodes := -((done - _TRACED_STEPS) // batch.steps)) > 0:
            for name, values in _details(trace, quantities).items():
                kept.setdefault(name, []).append(values[:, :episodes].T.flatten())
        done += batch.steps * batch.count
        advance(done / sizes.sum())
    return Rollout(sums, {name: np.concatenate(parts) for name, parts in kept.items()})


def _quantities(
    paths: Paths, batch: Batch, trace: Trace, solution: Solution | None
) -> dict[str, Array]:
    """What is averaged per step."""
    sales = trace.price * trace.commitment
    delivered = trace.commitment - trace.shortfall
    loss = trace.wind - delivered - trace.spill - np.diff(trace.states[:, :, 0], axis=0)
    discounts = paths.discounts(batch)
    quantities = {
        "revenue": trace.revenue,
        "discounted_return": discounts * trace.revenue,
        "shortfall": trace.shortfall,
        "spill": trace.spill,
        "conversion_loss": loss,
        "sales": sales,
        "penalties": sales - trace.revenue,
        "spill_value": trace.price * trace.spill,
        "conversion_loss_value": trace.price * loss,
    }
    if solution is not None:
        regret = solution.regret(trace.states[:-1], trace.commitment)
        quantities |= {"regret": regret, "discounted_regret": discounts * regret}
    return quantities


def _details(trace: Trace, quantities: dict[str, Array]) -> dict[str, Array]:
    details = {
        "wind": trace.wind,
        "price": trace.price,
        "commitment": trace.commitment,
        "level": trace.level,
        "level_before": trace.states[:-1, :, 0],
        "price_before": trace.states[:-1, :, -1],
    }
    return details | ({"regret": quantities["regret"]} if "regret" in quantities else {})


def hindsight_revenue(paths: Paths) -> Array:
    """The most that any policy could have earned with the paths known, summed by sample."""
    problem = paths.problem.in_units(scaled=False)
    sums = np.zeros(len(paths.sample_steps()))
    for batch in paths.batches():
        plans, claimed = hindsight_plans(problem.model.as_record(), _hours_of(problem, batch))
        earned = _replay_plans(problem, batch, plans)
        if not np.allclose(earned, claimed.T, rtol=1e-9, atol=1e-9 * np.abs(claimed).max()):
            raise RuntimeError("The environment did not pay what the hindsight plan claimed.")
        paths.add(sums, batch, earned)
    return sums


def _hours_of(problem: Problem, batch: Batch) -> Array:
    """The wind, price and shortfall price of a batch, by episode and step."""
    if problem.replay is not None:
        first = problem.replay.row_of(batch.start)
        return problem.replay.series[None, first : first + batch.steps].copy()
    trace = run_batch(problem, batch, lambda observations: np.zeros(len(observations)))
    hours = np.array([trace.wind, trace.price, shortfall_price(problem.model, trace.price)])
    return np.ascontiguousarray(hours.T)


def _replay_plans(problem: Problem, batch: Batch, plans: Array) -> Array:
    steps = iter(plans.T)
    return run_batch(problem, batch, lambda observations: next(steps)).revenue
