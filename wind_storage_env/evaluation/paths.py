"""The wind and price paths that every policy meets, in batches."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wind_storage_env.envs.problem import Problem
from wind_storage_env.envs.vector import WindStorageVectorEnv
from wind_storage_env.errors import whole_number
from wind_storage_env.model.noise import spaced_seed
from wind_storage_env.model.parameters import Array

MAX_EPISODES = 1_000_000
MAX_STEPS = 1_000_000
MAX_SAMPLES = 1000
HOURS_IN_A_SAMPLE = 24
_MOST_STEPS_IN_A_BATCH = 1 << 19


@dataclass(frozen=True)
class Batch:
    """Episodes that run side by side, or one gap-free stretch of a history."""

    first: int  # the number of its first episode, or the hours replayed before it
    count: int
    steps: int
    seed: int
    start: int | None = None

    @property
    def seeds(self) -> NDArray[np.uint64]:
        """The seed of each episode."""
        return np.arange(self.count, dtype=np.uint64) + np.uint64(self.seed)

    def open(self, problem: Problem) -> tuple[WindStorageVectorEnv, NDArray[np.float32]]:
        """The batch's environments, and their first observations."""
        envs = WindStorageVectorEnv(self.count, max_episode_steps=-1, problem=problem)
        return envs, envs.reset(seed=self.seed, options={"start": self.start})[0]


@dataclass(frozen=True)
class Paths:
    """Seeded episodes of a model, or one pass through the split of a history.

    Results are kept as sums over samples. A sample is an episode, or an even share of the episodes
    when there are more than a thousand, or a day of a history.
    """

    problem: Problem
    episodes: int
    steps: int
    seed: int
    purpose: str = "test"
    batch_size: int = 1024

    def __post_init__(self) -> None:
        for name, low, high in (
            ("episodes", 1, MAX_EPISODES),
            ("steps", 1, MAX_STEPS),
            ("seed", 0, None),
            ("batch_size", 1, None),
        ):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), low, high))

    def batches(self) -> Iterator[Batch]:
        """The batches, in order."""
        first_seed, replay = spaced_seed(self.purpose, self.seed), self.problem.replay
        if replay is None:
            size = min(self.batch_size, max(1, _MOST_STEPS_IN_A_BATCH // self.steps))
            for first in range(0, self.episodes, size):
                yield Batch(first, min(size, self.episodes - first), self.steps, first_seed + first)
            return
        hours = 0
        for rows in replay.stretches():
            yield Batch(hours, 1, len(rows), first_seed + hours, rows.start - replay.rows.start)
            hours += len(rows)

    def sample_steps(self) -> Array:
        """How many steps each sample holds."""
        if self.problem.replay is None:
            episodes = np.bincount(self._sample_of(np.arange(self.episodes)))
            return (episodes * self.steps).astype(np.float64)
        hours = sum(batch.steps for batch in self.batches())
        return np.bincount(np.arange(hours) // HOURS_IN_A_SAMPLE).astype(np.float64)

    def discounts(self, batch: Batch) -> Array:
        """A column of weights that turn a mean per step into an episode's discounted sum.

        A history is cut into episodes by the hours replayed, whatever gaps lie between them.
        """
        first = 0 if self.problem.replay is None else batch.first
        places = (first + np.arange(batch.steps))[:, None] % self.steps
        return self._episode_weights[places]

    @functools.cached_property
    def _episode_weights(self) -> Array:
        powers = self.problem.scenario.discount ** np.arange(self.steps)
        hours = self.steps if self.problem.replay is None else int(self.sample_steps().sum())
        # A history's last episode is cut short, which would favour the early, heavy weights.
        return np.asarray(powers * powers.sum() / np.resize(powers, hours).mean())

    def add(self, sums: Array, batch: Batch, values: Array) -> None:
        """Add a batch's values, of shape (steps, episodes), to the sums of their samples."""
        if self.problem.replay is None:
            # Strictly in order, so that rounding does not depend on the batch size.
            totals = values.cumsum(axis=0)[-1]
            np.add.at(sums, self._sample_of(batch.first + np.arange(batch.count)), totals)
        else:
            np.add.at(
                sums, (batch.first + np.arange(batch.steps)) // HOURS_IN_A_SAMPLE, values[:, 0]
            )

    def _sample_of(self, episodes: NDArray[np.int_]) -> NDArray[np.int_]:
        return episodes * min(self.episodes, MAX_SAMPLES) // self.episodes
