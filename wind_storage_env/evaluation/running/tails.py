"""How bad the worst weeks and the worst steps are: `revenue_tail` and `penalty_tail`.

Each is the mean of the worst share α of n values, known as the conditional value at risk. If q is
the worst value outside that share, then (Rockafellar and Uryasev)

    tail = q + Σ (how much worse than q each value is) / (α n)

That is a sum over values, so it can be split by sample like revenue. Training seeds, farms and a
history's correlated days then get their intervals from `results/estimates.py`, as all figures do.
"""

import math

import numpy as np

from wind_storage_env.evaluation.running.paths import Batch, Paths
from wind_storage_env.model.parameters import Array, Indices

_HOURS_IN_A_WEEK = 168
_SHARE_OF_WEEKS, _SHARE_OF_STEPS = 0.05, 0.01
# A mean of fewer values than this says too little. So it takes 100 weeks, or 500 steps.
_FEWEST_IN_A_TAIL = 5


class Tails:
    """Gathers both tails of one policy, batch by batch.

    Weeks follow each other from the start of an episode, or of a history's stretch between gaps.
    What is left over at its end is no week.
    """

    def __init__(self, paths: Paths) -> None:
        self._paths, self._sample_steps = paths, paths.sample_steps()
        self._week = max(round(_HOURS_IN_A_WEEK / paths.problem.scenario.step_hours), 1)
        weeks = sum(batch.count * (batch.steps // self._week) for batch in paths.batches())
        self._losses = _Largest(_SHARE_OF_WEEKS * weeks)
        self._bills = _Largest(_SHARE_OF_STEPS * self._sample_steps.sum())

    def add(self, batch: Batch, revenue: Array, bills: Array) -> None:
        """Take in a batch's revenue and its bills for shortfalls, of shape (steps, episodes)."""
        samples = np.broadcast_to(self._paths.samples_in(batch), bills.shape)
        self._bills.add(bills, samples)
        end = batch.steps - batch.steps % self._week
        # Added strictly in order, so that rounding does not depend on the batch size.
        weeks = revenue[:end].reshape(-1, self._week, batch.count).cumsum(axis=1)[:, -1]
        self._losses.add(-weeks / self._week, samples[: end : self._week])

    def sums(self) -> dict[str, Array]:
        """Each tail that has enough values, as sums by sample whose mean per step is that tail."""
        tails = ("revenue_tail", -1, self._losses), ("penalty_tail", 1, self._bills)
        return {
            name: sign * largest.mean_by_sample(self._sample_steps)
            for name, sign, largest in tails
            if largest.count >= _FEWEST_IN_A_TAIL
        }


class _Largest:
    """Keeps the `count` largest values and the next one, each with its sample, and no others.

    `count` need not be whole: of 2.5 values, the third counts half.
    """

    def __init__(self, count: float) -> None:
        self.count = round(count, 6)
        self._values, self._samples = np.empty(0), np.empty(0, np.int64)

    def add(self, values: Array, samples: Indices) -> None:
        room = math.floor(self.count) + 1
        matters = values > (self._values[-1] if len(self._values) == room else -math.inf)
        values = np.append(self._values, values[matters])
        kept = np.argsort(-values, kind="stable")[:room]
        self._values, self._samples = values[kept], np.append(self._samples, samples[matters])[kept]

    def mean_by_sample(self, steps: Array) -> Array:
        edge = self._values[-1]
        beyond = np.bincount(self._samples, self._values - edge, len(steps))
        return np.asarray(edge * steps + beyond * (steps.sum() / self.count))
