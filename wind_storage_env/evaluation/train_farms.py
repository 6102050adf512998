"""Scoring policies on the training farms too, when they are benchmarked on the test farms.

The difference between the two scores shows how well a policy generalises to farms that it has not
seen. `results/across_farms.py` reports it.
"""

import contextlib
import dataclasses
from typing import Any

from wind_storage_env.evaluation.lineup import find_entries
from wind_storage_env.evaluation.policies.calling import PolicyError
from wind_storage_env.evaluation.policies.lookup import BASELINES
from wind_storage_env.evaluation.results.estimates import ScoreScale
from wind_storage_env.evaluation.results.records import Comparison, Run
from wind_storage_env.evaluation.running.paths import Paths
from wind_storage_env.evaluation.running.rollout import roll_out, yardstick_for
from wind_storage_env.evaluation.targets import Target


def with_train_scores(
    comparison: Comparison, policies: Any, target: Target, paths: Paths, deterministic: bool
) -> Comparison:
    """The comparison, with each run's scores on as many training farms as there are test farms.

    Baselines learn nothing, so they get no such scores. Nor does a policy that fails there, as one
    does that was built for the test farms.
    """
    if all(run.policy in BASELINES for run in comparison.runs):
        return comparison
    train: Any = target.problem.derive(farms="train")
    problem = train.derive(listed=train.listed[: paths.farms])
    paths = dataclasses.replace(paths, problem=problem)
    entries = find_entries(policies, dataclasses.replace(target, problem=problem), deterministic)
    rule = next(one.actor for one in entries if one.actor and one.run.reference == "forecast")
    yardstick = yardstick_for(paths)
    scale = ScoreScale(roll_out(paths, rule, yardstick).sums, None, farms=paths.farms)

    def scored(run: Run) -> Run:
        # The seeds of a row share a name. Both lists hold them in the same order, so each run takes
        # the first entry of its name that is left.
        entry = next((one for one in entries if one.run.policy == run.policy), None)
        entries[:] = [one for one in entries if one is not entry]
        if entry and entry.actor and run.error is None and run.policy not in BASELINES:
            with contextlib.suppress(PolicyError):
                scores = scale.farm_scores(roll_out(paths, entry.actor, yardstick).sums)
                return dataclasses.replace(run, train_scores=scores.tolist())
        return run

    return dataclasses.replace(comparison, runs=list(map(scored, comparison.runs)))
