"""What a benchmark measured, as plain data that `results.json` stores.

These records hold sums and no scores. Everything that is reported is worked out from them, so a
stored result can be drawn again, or merged with another, without running anything.
"""

from __future__ import annotations

import platform
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

import numpy as np

from wind_storage_env._version import __version__
from wind_storage_env.model.parameters import Array

# Raise this with any change to what a baseline does. Merging keeps the higher revision's run.
BASELINES_REVISION = 1
# A run has these sums only if it was long enough, and not in an old file.
TAILS = ("revenue_tail", "penalty_tail")


@dataclass(frozen=True)
class Run:
    """What one policy, or one training seed of it, did on one environment.

    Attributes:
        policy: The name of its row.
        reference: "optimal", "forecast" or the comparison's `rival`, if it is that policy.
        training_seed: The seed that it was trained with, if known.
        configuration: A digest of its other training settings.
        error: Why it failed, or None.
        notes: Remarks for its row.
        sums: The quantities that get intervals, each added up by sample.
        means: The other quantities, as means per step.
        pictures: The data for the report's figures.
        curves: Its learning curves.
        units: "raw" or "scaled". None if it was not loaded, or if an old file does not say.
        wrappers: The wrappers that it ran through, innermost first.
        statistics: Where its `VecNormalize` came from.
        stochastic: Whether it sampled its actions.
        foresight: Whether it earned what only knowledge of the future explains.
        train_scores: In a benchmark of the test farms, its score on each training farm.
        traceback: Where its own code raised, if that is why it failed.
        baseline: Which of our baselines it is, if any.
        revision: `BASELINES_REVISION` when it ran, or 0 if an old file does not say.
    """

    policy: str
    reference: str | None = None
    training_seed: int | None = None
    configuration: str | None = None
    error: str | None = None
    notes: list[str] = field(default_factory=list)
    sums: dict[str, list[float]] = field(default_factory=dict)
    means: dict[str, float] = field(default_factory=dict)
    pictures: dict[str, Any] = field(default_factory=dict)
    curves: list[dict[str, Any]] = field(default_factory=list)
    units: str | None = None
    wrappers: list[str] = field(default_factory=list)
    statistics: str | None = None
    stochastic: bool = False
    foresight: bool = False
    train_scores: list[float] | None = None
    traceback: str | None = None
    baseline: str | None = None
    revision: int = 0

    def has_settings_of(self, other: Run) -> bool:
        """Whether the two were trained and run alike, as the seeds of one row must be."""
        names = ("configuration", "wrappers", "stochastic")
        return all(getattr(self, name) == getattr(other, name) for name in names)

    def supersedes(self, other: Run) -> bool:
        """Whether this is a later revision of the baseline that `other`, its namesake, ran."""
        # The first release did not record which runs were baselines, so there the name must tell.
        theirs = other.baseline if other.revision else other.reference or other.policy
        is_alike = self.reference == other.reference and self.has_settings_of(other)
        return is_alike and self.baseline == theirs and self.revision > other.revision

    def arrays(self) -> dict[str, Array]:
        """`sums`, ready for arithmetic."""
        return {name: np.array(values, np.float64) for name, values in self.sums.items()}


@dataclass(frozen=True)
class Comparison:
    """All the runs on one environment, and the episodes that they shared.

    Attributes:
        env: The environment's name.
        scenario: Its scenario's keys. Among many farms, those of the first.
        history: Which hours of which data were replayed, or None if paths were simulated.
        episodes: How many episodes each policy played.
        steps: The length of an episode.
        seed: The benchmark's seed.
        sample_steps: How many steps each sample holds. `running/paths.py` defines a sample.
        hindsight: The most that could be earned with the future known, by sample.
        accuracy: The stationary solver's error, if that solver gave the regret.
        no_optimum: Why there is no regret and no score, or None if there are.
        caveats: Warnings that apply to all the runs.
        axes: The prices and levels on the axes of the report's figures.
        runs: One for each policy and training seed.
        basis: What the result assumes, in words.
        farms: Each farm's scenario, if there are several. The samples go through them in turn.
        farm_set: "train", "validation", "test" or "own", in an environment of farms.
    """

    env: str
    scenario: dict[str, Any]
    history: dict[str, Any] | None
    episodes: int
    steps: int
    seed: int
    sample_steps: list[float]
    hindsight: list[float]
    accuracy: dict[str, Any] | None
    no_optimum: str | None
    caveats: list[str]
    axes: dict[str, Any]
    runs: list[Run]
    basis: list[str] = field(default_factory=list)
    farms: list[dict[str, Any]] | None = None
    farm_set: str | None = None

    @property
    def farm_count(self) -> int:
        """How many farms the episodes were shared between."""
        return len(self.farms) if self.farms else 1

    @property
    def hours(self) -> float:
        """How many hours each policy played in all."""
        return sum(self.sample_steps) * float(self.scenario["step_hours"])

    @property
    def replayed(self) -> bool:
        """Whether the paths are a history's, whose days depend on each other."""
        return self.history is not None

    @property
    def dispatched(self) -> bool:
        """Whether this is a real-time market, in which policies saw each price before acting."""
        return "real_time" in self.scenario

    @property
    def rival(self) -> str:
        """The baseline against which paired differences in revenue are taken."""
        return "mpc" if self.dispatched else "analytic"

    @property
    def in_market(self) -> bool:
        """Whether prices and forecasts were shown ahead."""
        return "outlook" in self.scenario

    def by_policy(self) -> dict[str, list[Run]]:
        """The runs, with the seeds of each policy together."""
        groups: dict[str, list[Run]] = {}
        for run in self.runs:
            groups.setdefault(run.policy, []).append(run)
        return groups

    def reference(self, name: str) -> Run | None:
        """The run of `optimal`, `forecast` or the `rival`."""
        return next((run for run in self.runs if run.reference == name and not run.error), None)


def installed_versions(*more: str) -> dict[str, str]:
    """The versions that results depend on."""
    names = ("gymnasium", "numpy", "scipy", "numba", *more)
    own = {"wind-storage-env": __version__, "python": platform.python_version()}
    return own | {name: metadata.version(name) for name in names}
