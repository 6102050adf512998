"""Holding a battery to a warranty's number of full cycles a year.

The plan is made as if each delivered MWh cost something extra, on top of the wear. The battery then
leaves out its least profitable cycles first. Nobody pays that extra cost: it only steers the plan.
This file finds the least one that keeps within the limit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from wind_storage_env.errors import InputError
from wind_storage_env.model.parameters import Array
from wind_storage_env.studies.sizing.battery_runs import DISCHARGED, Period, run_periods
from wind_storage_env.studies.sizing.search import Point
from wind_storage_env.studies.sizing.yearly import Calendar

# The search ends when the cycles are within this share below the limit. Where they jump past it
# instead, it ends when the jump is located to within this share of the extra cost.
_TOLERANCE = 0.003
_MOST_TRIES = 60


@dataclass(frozen=True)
class CycleLimit:
    """The most full cycles a year, on average over the periods that are run."""

    most: float
    # For each size held so far: the extra cost that it took for each e-fold fall of its cycles.
    _slopes: dict[Point, float] = field(default_factory=dict)

    def hold(self, periods: Sequence[Period], size: Point, free: Array) -> tuple[float, Array]:
        """The least extra cost per MWh that keeps a size within the limit, and its run.

        `free` is its run with no extra cost, which is returned if it keeps within the limit.
        """
        calendar = Calendar.of(periods)
        if (over := self._excess(calendar, free, size)) <= _TOLERANCE / 2:
            return 0.0, free
        # The logarithm of the cycles falls almost in a straight line with the extra cost, and at a
        # like rate for like sizes. So start from the nearest size's rate, and go on by secants.
        scale = periods[0].problem.model.price_scale
        nearest = min(self._slopes, key=lambda one: math.dist(*np.log([one, size])), default=size)
        slope, extra, excess = self._slopes.get(nearest, scale), 0.0, over
        too_low, enough, held = 0.0, math.inf, free
        for _ in range(_MOST_TRIES):
            guess = min(extra + slope * excess, 4 * max(too_low, scale))
            if not too_low < guess < enough:
                guess = min((too_low + enough) / 2, 2 * too_low or math.inf)
            steps = run_periods(periods, size, guess)
            found = self._excess(calendar, steps, size)
            slope = (guess - extra) / (excess - found) if excess != found else 0.0
            extra, excess = guess, found
            if excess > _TOLERANCE / 2:
                too_low = extra
            else:
                enough, held = extra, steps
            is_located = enough - too_low <= _TOLERANCE * max(too_low, scale / 100)
            if abs(excess) <= _TOLERANCE / 2 or is_located:
                self._slopes[size] = enough / over
                return enough, held
        raise InputError(f"No plan keeps within max_cycles of {self.most:g}. Allow more cycles.")

    def _excess(self, calendar: Calendar, steps: Array, size: Point) -> float:
        """The logarithm of a run's cycles over those aimed at, half the tolerance below `most`."""
        _, capacity = size
        cycles = calendar.rate(calendar.sums(steps)[DISCHARGED]) / (capacity or 1.0)
        return math.log(max(cycles / self.most, _TOLERANCE)) + _TOLERANCE / 2
