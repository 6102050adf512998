"""What a benchmark keeps: enough to rebuild every figure, and to pair policies across runs."""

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


@dataclass(frozen=True)
class Run:
    """One policy, or one training seed of it, on one environment.

    `sums` holds the quantities that get intervals, by sample; `means` the others, per step.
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
    # How it was run. `units` is None where a file does not say, or the policy was not loaded.
    units: str | None = None
    wrappers: list[str] = field(default_factory=list)
    statistics: str | None = None
    stochastic: bool = False
    foresight: bool = False  # whether it earned what only knowledge of the future explains
    train_scores: list[float] | None = None  # on "train" farms, beside "test"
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
    """Every run on one environment, with what they shared."""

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
    basis: list[str] = field(default_factory=list)  # what the result rests on, in words
    farms: list[dict[str, Any]] | None = None  # each sample's scenario, if many
    farm_set: str | None = None

    @property
    def farm_count(self) -> int:
        """How many farms the episodes were shared between."""
        return len(self.farms) if self.farms else 1

    @property
    def hours(self) -> float:
        """The time that each policy ran."""
        return sum(self.sample_steps) * float(self.scenario["step_hours"])

    @property
    def replayed(self) -> bool:
        """Whether the paths are a history's, whose days depend on each other."""
        return self.history is not None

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
        """The run of `optimal`, `analytic` or `forecast`."""
        return next((run for run in self.runs if run.reference == name and not run.error), None)


def installed_versions(*more: str) -> dict[str, str]:
    """The versions that results depend on."""
    names = ("gymnasium", "numpy", "scipy", "numba", *more)
    own = {"wind-storage-env": __version__, "python": platform.python_version()}
    return own | {name: metadata.version(name) for name in names}
