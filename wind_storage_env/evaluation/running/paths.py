"""Which episodes a benchmark plays, and how their results are grouped for the intervals.

A path is one episode's wind and prices. It depends only on a seed, or on a place in a history, so
every policy meets the same paths and can be compared with another episode by episode.

`Paths` lists the episodes as `Batch`es. Playing a batch gives a `Trace`.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wind_storage_env.envs.problem import INFO_KEYS, Problem
from wind_storage_env.envs.reset_options import read_options
from wind_storage_env.envs.vector import WindStorageVectorEnv
from wind_storage_env.errors import whole_number
from wind_storage_env.model.layout import LEVEL
from wind_storage_env.model.noise import GOLDEN, episode_key, mix, spaced_seed
from wind_storage_env.model.parameters import Array, Float32Array, Keys

MAX_EPISODES = 1_000_000
MAX_STEPS = 1_000_000
MAX_SAMPLES = 1000
_KEYS_AT_ONCE = 16
_MOST_STEPS_IN_A_BATCH = 1 << 19
# In a real-time market `optimal` keeps a large plan for each episode of a batch. With more episodes
# than it has memory for, it would plan again at every step.
_MOST_REAL_TIME_EPISODES = 100
_OUTCOMES = (*INFO_KEYS, "surplus", "adjustment_cost")


@dataclass(frozen=True)
class Batch:
    """Episodes that run side by side, or one stretch of a history that has no gap.

    Attributes:
        first: The number of its first episode. On a history, the steps replayed before it.
        count: How many episodes it holds.
        steps: The length of each.
        seed: The first episode's seed. The others count up from it.
        start: On a history, the row at which it starts.
    """

    first: int
    count: int
    steps: int
    seed: int
    start: int | None = None

    @property
    def seeds(self) -> Keys:
        """The seed of each episode."""
        return np.arange(self.count, dtype=np.uint64) + np.uint64(self.seed)

    @property
    def policy_seeds(self) -> Keys:
        """Seeds for a policy and its wrappers. The episodes' own seeds would reveal the future."""
        return np.asarray(mix(self.seeds + GOLDEN))

    @property
    def keys(self) -> Keys:
        """The keys from which each episode's wind and prices are generated."""
        return np.asarray(episode_key(self.seeds, np.zeros(self.count, np.uint64)))

    def segments(self, problem: Problem) -> Iterator[tuple[Float32Array, Array]]:
        """Each episode's observations and settlement inputs, without playing it.

        The observations show an empty store. The settlement inputs are the wind and prices that
        decide what each step pays.
        """
        source, keys = problem.source, self.keys
        start = read_options(problem, {"start": self.start}, 1)
        for first in range(self.count):
            parts = [source.begin(keys[first : first + _KEYS_AT_ONCE], start)]
            left = self.steps
            while (left := left - len(parts[-1].settlement_inputs)) > 0:
                parts.append(source.resume(parts[-1]))
            observations = np.vstack([part.observations[:-1] for part in parts])
            inputs = np.vstack([part.settlement_inputs for part in parts])
            yield observations[: self.steps], inputs[: self.steps]

    def open(self, problem: Problem) -> tuple[WindStorageVectorEnv, Float32Array]:
        """The batch's environments, and their first observations."""
        envs = WindStorageVectorEnv(self.count, max_episode_steps=-1, problem=problem)
        return envs, envs.reset(seed=self.seed, options={"start": self.start})[0]


@dataclass(frozen=True)
class Trace:
    """What happened in the base environment during a batch, in physical units.

    Each array has a row for each step and a column for each episode. It is recorded inside any
    wrappers, so it means the same however the policy was run.
    """

    states: Array  # before each step, and after the last
    commitment: Array  # in a real-time market, the net export, since that is what is paid
    wind: Array
    price: Array
    revenue: Array
    shortfall: Array
    spill: Array
    surplus: Array
    adjustment_cost: Array

    @classmethod
    def starting_at(cls, states: Array, steps: int) -> Trace:
        """An empty trace of `steps` steps, for episodes that start at these states."""
        outcomes = np.empty((len(_OUTCOMES), steps, len(states)))
        trace = cls(np.empty((steps + 1, *states.shape)), *outcomes)
        trace.states[0] = states
        return trace

    def record(self, step: int, states: Array, info: Mapping[str, Any]) -> None:
        """Fill in a step from the base environment's `info`, and the states that it led to."""
        self.states[step + 1] = states
        for name in _OUTCOMES:
            getattr(self, name)[step] = info.get(name, 0.0)
        if "export" in info:
            self.commitment[step] = info["export"]

    @property
    def level(self) -> Array:
        """The level after each step."""
        return self.states[1:, :, LEVEL]


@dataclass(frozen=True)
class Paths:
    """The episodes that every policy plays: seeded ones, or one pass through a history's split.

    Results are added up by sample, and intervals come from the spread between samples. A sample is:

    - an episode, or an even share of the episodes if there are more than `MAX_SAMPLES`;
    - on a user's own farms the same, but always within one farm;
    - on one of our sets of farms, all the episodes of one farm;
    - on a history, a day.

    `purpose` keeps apart the seeds of tests and of validation, even if `seed` is the same.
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
        # Round up, so that every farm gets the same number of episodes.
        object.__setattr__(self, "episodes", self.episodes + -self.episodes % self.farms)

    @property
    def farms(self) -> int:
        """How many farms there are. Episode i is played on farm i modulo that number."""
        return len(self.problem.farms)

    def batches(self) -> Iterator[Batch]:
        """The batches, in order."""
        seed = spaced_seed(self.purpose, self.seed)
        seed -= seed % self.farms
        if self._stretches is None:
            size = min(self.batch_size, max(1, _MOST_STEPS_IN_A_BATCH // self.steps))
            size = min(size, _MOST_REAL_TIME_EPISODES) if self.problem.dispatched else size
            for first in range(0, self.episodes, size):
                yield Batch(first, min(size, self.episodes - first), self.steps, seed + first)
        else:
            done = 0
            for starts in self._stretches:
                yield Batch(done, 1, len(starts), seed + done, starts.start)
                done += len(starts)

    def farms_in(self, batch: Batch) -> NDArray[np.int_]:
        """The farm of each of a batch's episodes."""
        return (batch.first + np.arange(batch.count)) % self.farms

    @property
    def episodes_run(self) -> int:
        """How many episodes are played. On a history, each stretch between gaps is one."""
        return self.episodes if self._stretches is None else len(self._stretches)

    @property
    def correlated(self) -> bool:
        """Whether neighbouring samples depend on each other."""
        return self._stretches is not None

    def sample_steps(self) -> Array:
        """How many steps each sample holds."""
        if self._stretches is None:
            steps = np.bincount(self._sample_of(np.arange(self.episodes))) * self.steps
        else:
            steps = np.bincount(self._sample_of(np.arange(self._length)))
        return steps.astype(np.float64)

    def samples_in(self, batch: Batch) -> NDArray[np.int_]:
        """The sample of each of a batch's steps, which broadcasts to (steps, episodes)."""
        places = np.arange(batch.steps)[:, None] if self.correlated else np.arange(batch.count)
        return self._sample_of(batch.first + places)

    def discounts(self, batch: Batch) -> Array:
        """A weight for each of a batch's steps, which makes sums discounted.

        The mean over all steps of weight × value is the discounted sum over one episode.
        """
        before = batch.first if self.correlated else 0
        return self._episode_weights[(before + np.arange(batch.steps))[:, None] % self.steps]

    def add(self, sums: Array, batch: Batch, values: Array) -> None:
        """Add a batch's values, of shape (steps, episodes), to the sums of their samples."""
        # An episode is added up strictly in order, so rounding does not depend on the batch size.
        totals = values if self.correlated else values.cumsum(axis=0)[-1]
        np.add.at(sums, self.samples_in(batch), totals)

    @functools.cached_property
    def _episode_weights(self) -> Array:
        powers = self.problem.scenario.discount ** np.arange(self.steps)
        # A history seldom holds a whole number of episodes, so the early and larger powers occur
        # more often. Dividing by the mean of those that do occur corrects for that.
        return np.asarray(powers * powers.sum() / np.resize(powers, self._length).mean())

    @functools.cached_property
    def _stretches(self) -> list[range] | None:
        """A history's runs of steps between gaps, or None where episodes are seeded."""
        return self.problem.source.passes()

    @property
    def _length(self) -> int:
        """The steps in an episode, or in the whole pass through a history."""
        return self.steps if self._stretches is None else sum(map(len, self._stretches))

    def _sample_of(self, places: NDArray[np.int_]) -> NDArray[np.int_]:
        """The sample of each of these episodes, or on a history of each of these steps."""
        if self.correlated:
            # Days are counted in steps that were played, so a day may span a gap.
            return places // self.problem.model.steps_in_a_day
        # One of our sets stands for farms in general, so there a whole farm is one sample.
        most = 1 if self.problem.farm_set else max(MAX_SAMPLES // self.farms, 2)
        # Sample i lies on farm i modulo their count, as episode i does.
        turns, farms = np.divmod(places, self.farms)
        per_farm = self.episodes // self.farms
        groups = turns * min(per_farm, most) // per_farm
        return np.asarray(groups * self.farms + farms)
