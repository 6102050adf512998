"""Joining two benchmarks of one environment, for `Results.merge` and `wind-storage report`.

Policies are compared in pairs, episode by episode, so the two must have met the same paths. They
may come from different releases, between which a baseline has changed.
"""

import dataclasses

import numpy as np

from wind_storage_env.errors import InputError
from wind_storage_env.evaluation.results.estimates import farm_totals
from wind_storage_env.evaluation.results.records import TAILS, Comparison, Run

_MUST_AGREE = ("scenario", "farms", "history", "episodes", "steps")
_NEWER_KEPT = "This baseline changed between the merged results, and the newer one was kept."
_POOLED = (
    "One of the merged results kept only each farm's totals, so intervals are across farms. Run "
    "its policies again for intervals over episodes."
)
_OTHER_YARDSTICK = (
    "Warning: the merged results measured regret against different yardsticks, so their scores are "
    "not quite comparable. Compare revenues, or run the older policies again."
)
# Of the forecast rule's regret. This much is half a point of score.
_NOTABLE_SHARE_OF_REGRET = 5e-3


def merged(first: Comparison, second: Comparison) -> Comparison:
    """One comparison with the runs of both. A run that both hold is kept once."""
    _check_same_paths(first, second)
    caveats = []
    if first.farms and len(first.sample_steps) != len(second.sample_steps):
        first, second, caveats = _pooled_by_farm(first), _pooled_by_farm(second), [_POOLED]
    # The newer one goes first, so that its baselines and the caveats that rest on them are kept.
    newer, older = sorted((first, second), key=lambda one: -max(run.revision for run in one.runs))
    runs = list(newer.runs)
    for run in older.runs:
        runs = _with_run(runs, run, newer)
    new_regret, old_regret = _forecast_regret(newer), _forecast_regret(older)
    if not np.isclose(new_regret, old_regret, rtol=_NOTABLE_SHARE_OF_REGRET):
        caveats.append(_OTHER_YARDSTICK)
    caveats += [line for line in older.caveats if line == _OTHER_YARDSTICK]
    return dataclasses.replace(newer, runs=runs, caveats=[*dict.fromkeys(newer.caveats + caveats)])


def _check_same_paths(first: Comparison, second: Comparison) -> None:
    # No seed changes the path of a history.
    for name in _MUST_AGREE + (() if first.history else ("seed",)):
        one, other = getattr(first, name), getattr(second, name)
        if one != other:
            values = "" if isinstance(one or other, dict | list) else f" ({one} and {other})"
            raise InputError(
                f"The runs on {first.env} differ in their {name}{values}, so their policies cannot "
                "be paired. Run them again with the same settings, or report them apart."
            )


def _with_run(runs: list[Run], run: Run, base: Comparison) -> list[Run]:
    """The runs so far, which began as those of `base`, with one from the other comparison."""
    namesakes = [known for known in base.runs if known.policy == run.policy]
    rivals = [known for known in namesakes if known.training_seed == run.training_seed]
    if twin := next((known for known in rivals if _same_outcome(run, known)), None):
        # An old file lacks the tails, and gains them from the same run made again.
        tails = {name: run.sums[name] for name in TAILS if name in run.sums}
        whole = dataclasses.replace(twin, sums=tails | twin.sums)
        return [whole if known is twin else known for known in runs]
    is_another_seed = run.training_seed is not None and not rivals
    if not namesakes or (is_another_seed and run.has_settings_of(namesakes[0])):
        return [*runs, run]
    if run.error:
        return runs
    others = [known for known in runs if known not in rivals]
    if rivals and all(known.error for known in rivals):
        return [*others, run]
    if len(rivals) == 1 and (run.supersedes(rivals[0]) or rivals[0].supersedes(run)):
        kept = max(run, rivals[0], key=lambda one: one.revision)
        return [*others, dataclasses.replace(kept, notes=[*kept.notes, _NEWER_KEPT])]
    raise InputError(
        f"Two different policies are called {run.policy!r} on {base.env}. Run one again under "
        "another name, with --policy NAME=POLICY."
    )


def _same_outcome(one: Run, other: Run) -> bool:
    if one.error or other.error:
        return one.error == other.error
    return np.allclose(one.sums["revenue"], other.sums["revenue"], rtol=1e-6)


def _forecast_regret(comparison: Comparison) -> float:
    """The forecast rule always acts alike, so a change in its regret is the yardstick's."""
    forecast = comparison.reference("forecast")
    return sum(forecast.sums.get("regret", [])) if forecast else 0.0


def _pooled_by_farm(comparison: Comparison) -> Comparison:
    """The same comparison with one sample for each farm, as earlier releases stored it."""

    def pooled(samples: list[float]) -> list[float]:
        return list(farm_totals(samples, comparison.farm_count).tolist())

    runs = [
        dataclasses.replace(run, sums={name: pooled(sums) for name, sums in run.sums.items()})
        for run in comparison.runs
    ]
    steps, hindsight = pooled(comparison.sample_steps), pooled(comparison.hindsight)
    return dataclasses.replace(comparison, runs=runs, sample_steps=steps, hindsight=hindsight)
