"""The notes under a table of many farms: scores by farm, and the gap to the training farms."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from wind_storage_env.evaluation.results.estimates import Estimate, mean_margin
from wind_storage_env.evaluation.results.standings import Standing, Standings

# Up to this many farms, a note lists every farm's score. With more, it gives only the worst.
_MOST_LISTED, _WORST_SHOWN = 8, 3


def traits(farm: dict[str, Any]) -> tuple[float, float, float]:
    """A farm's battery power in MW, its hours of storage, and its forecast error in MW."""
    capacity = farm["storage"]["capacity"]
    power = farm["storage"].get("discharge_power", capacity / farm["step_hours"])
    return power, capacity / (power or 1.0), farm["wind"]["std"]


def farm_notes(standings: Standings) -> Iterator[str]:
    """What the score means here, each policy's farms or its worst ones, and any gap."""
    if not (farms := standings.comparison.farms):
        return
    comparison = standings.comparison
    over_episodes = len(comparison.sample_steps) > len(farms)
    yield (
        f"A score is the mean of {len(farms)} farms' own scores, each over "
        f"{comparison.episodes // len(farms)} episode(s). Intervals are "
        + ("over episodes, and hold for these farms only." if over_episodes else "across farms.")
    )
    for row in standings.ranked:
        if not (scores := standings.by_farm(row)) or row.runs[0].reference == "forecast":
            continue
        if len(scores) <= _MOST_LISTED:
            listed = (f"{score:.1f} on farm {number}" for number, score in enumerate(scores))
            yield f"{row.policy}: It scores {', '.join(listed)}."
        elif np.mean(scores) > 0:
            worst = (
                "{:.1f} on farm {} ({:.3g} MW for {:.2g} h, error {:.2g} MW)".format(
                    scores[number], number, *traits(farms[number])
                )
                for number in np.argsort(scores)[:_WORST_SHOWN]
            )
            yield f"{row.policy}: Its worst scores are {', '.join(worst)}."
        if all(run.train_scores for run in row.runs):
            yield _gap_note(row, scores)


def _gap_note(row: Standing, scores: list[float]) -> str:
    """Compare the training and test farms. They are other farms, so the gap is not paired."""
    seen = np.mean([run.train_scores or [] for run in row.runs], axis=0)
    margin = math.hypot(mean_margin(seen), mean_margin(np.array(scores)))
    gap = Estimate(float(seen.mean() - np.mean(scores)), margin)
    return (
        f"{row.policy}: It scores {seen.mean():.1f} on the first {len(seen)} training farms. The "
        f"gap, train less test, is {gap.describe()}."
    )
