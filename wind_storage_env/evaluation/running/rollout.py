"""Running one policy over all the paths, and adding up what happened.

`roll_out` has an `Actor` play each batch, works out revenue, regret and the other quantities of
each step from the batch's `Trace`, and adds them to their samples' sums.
"""

import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from wind_storage_env.envs.registry import EPISODE_STEPS
from wind_storage_env.envs.sources.farms.fleet import rows_by_farm
from wind_storage_env.envs.sources.source import Yardstick
from wind_storage_env.evaluation.running.actor import Actor, run_batch
from wind_storage_env.evaluation.running.paths import Batch, Paths, Trace
from wind_storage_env.evaluation.running.tails import Tails
from wind_storage_env.model.dynamics import split_revenue, store_flows
from wind_storage_env.model.layout import LEVEL
from wind_storage_env.model.parameters import Array
from wind_storage_env.solver.known_path.hindsight import hindsight_plans

# The episodes kept whole for the report's pictures hold about this many steps.
_TRACED_STEPS = 32_768
# A market is solved for each week of each episode, and this many solutions are kept in memory for
# the next policy. In a longer benchmark, they are worked out again for each policy.
_MOST_WEEKS_KEPT = 1024


@dataclass(frozen=True)
class Rollout:
    """What one policy did on all the paths.

    Attributes:
        sums: Each quantity, such as revenue or regret, added up by sample.
        steps: The first episodes step by step, for the figures. Among many farms, they are those
            of the first farm.
    """

    sums: dict[str, Array]
    steps: dict[str, Array]


def yardstick_for(paths: Paths, **solving: Any) -> Yardstick | None:
    """The solver that regret is measured against on these paths, or None if there is none."""
    if paths.problem.source.why_no_regret():
        return None
    weeks = paths.episodes * math.ceil(paths.steps / EPISODE_STEPS)
    return paths.problem.source.yardstick(min(weeks, _MOST_WEEKS_KEPT), **solving)


def roll_out(
    paths: Paths,
    actor: Actor,
    yardstick: Yardstick | None,
    advance: Callable[[float], None] = lambda share: None,
) -> Rollout:
    """Run a policy over all the paths, and report the share that is done to `advance`.

    Only one batch is held in memory at a time. Without a yardstick, there is no regret.
    """
    sizes = paths.sample_steps()
    sums: dict[str, Array] = {}
    kept: dict[str, list[Array]] = {}
    tails, done = Tails(paths), 0
    for batch in (paths if actor.batched else dataclasses.replace(paths, batch_size=1)).batches():
        trace = actor.run(batch)
        quantities = _quantities(paths, batch, trace, yardstick)
        for name, values in quantities.items():
            paths.add(sums.setdefault(name, np.zeros(len(sizes))), batch, values)
        # Without a shortfall, `penalties` holds only rounding error.
        tails.add(batch, trace.revenue, np.where(trace.shortfall > 0, quantities["penalties"], 0.0))
        # How many more whole episodes it takes to have kept `_TRACED_STEPS` steps.
        if (episodes := -((done - _TRACED_STEPS) // batch.steps)) > 0:
            shown = np.flatnonzero(paths.farms_in(batch) == 0)[:episodes]
            for name, values in _details(paths, trace, quantities).items():
                kept.setdefault(name, []).append(values[:, shown].T.flatten())
        done += batch.steps * batch.count
        advance(done / sizes.sum())
    sums |= tails.sums()
    return Rollout(sums, {name: np.concatenate(parts) for name, parts in kept.items()})


def _quantities(
    paths: Paths, batch: Batch, trace: Trace, yardstick: Yardstick | None
) -> dict[str, Array]:
    """What is averaged per step."""
    excess = trace.spill + trace.surplus
    taken, delivered = store_flows(trace.wind - trace.commitment, trace.shortfall, excess)
    stored = np.diff(trace.states[:, :, LEVEL], axis=0)
    loss = taken - delivered - stored
    wear_costs = np.array([farm.model.wear_cost for farm in paths.problem.farms])
    wear = wear_costs[paths.farms_in(batch)] * delivered
    parts = split_revenue(
        trace.revenue, trace.price, trace.commitment, trace.surplus, wear, trace.adjustment_cost
    )
    discounts = paths.discounts(batch)
    quantities = {
        "revenue": trace.revenue,
        "discounted_return": discounts * trace.revenue,
        "shortfall": trace.shortfall,
        "spill": trace.spill,
        "conversion_loss": loss,
        **parts,
        "surplus": trace.surplus,
        "spill_value": trace.price * trace.spill,
        "conversion_loss_value": trace.price * loss,
    }
    if yardstick is not None:
        steps = np.arange(batch.steps)[:, None]
        # A real-time market's trace has the net export. With the spill, it gives the store's flow.
        decided = trace.commitment + trace.spill * paths.problem.dispatched
        regret = yardstick.regret(batch.keys, steps, trace.states[:-1], decided)
        quantities |= {"regret": regret, "discounted_regret": discounts * regret}
        quantities["discounted_final_level"] = discounts * trace.level * (steps == batch.steps - 1)
    return quantities


def _details(paths: Paths, trace: Trace, quantities: dict[str, Array]) -> dict[str, Array]:
    """The series that the figures are drawn from. `…_before` is what the decision saw."""
    details = {
        "wind": trace.wind,
        "price": trace.price,
        "commitment": trace.commitment,
        "level": trace.level,
        "level_before": trace.states[:-1, :, LEVEL],
        "price_before": trace.price if paths.problem.layout.ahead else trace.states[:-1, :, -1],
    }
    return details | ({"regret": quantities["regret"]} if "regret" in quantities else {})


def hindsight_revenue(paths: Paths) -> Array:
    """The most that any policy could have earned with the paths known, summed by sample."""
    problem = paths.problem.in_units(scaled=False)
    sums = np.zeros(len(paths.sample_steps()))
    for batch in paths.batches():
        hours = np.array([hours for _, hours in batch.segments(problem)])
        plans, claimed = np.empty((2, *hours.shape[:2]))
        for farm, rows in rows_by_farm(paths.farms_in(batch)):
            plans[rows], claimed[rows] = hindsight_plans(problem.farms[farm].records, hours[rows])
        # Play the plans in the environment, so that the bound is money that it really pays.
        earned = run_batch(problem, batch, functools.partial(next, iter(plans.T))).revenue
        # With curves, the claim also holds the method's error, which is never negative.
        is_curved = problem.records_by_farm["curved"][paths.farms_in(batch)]
        bound = np.where(is_curved, np.maximum(earned, claimed.T), earned)
        if not np.allclose(bound, claimed.T, rtol=1e-9, atol=1e-9 * np.abs(claimed).max()):
            raise RuntimeError("The environment did not pay what the hindsight plan claimed.")
        paths.add(sums, batch, bound)
    return sums
