"""From sums over days, or over episodes, to figures for a year."""

from __future__ import annotations

import calendar
import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wind_storage_env.evaluation.results.estimates import Estimate, Ratio, estimate
from wind_storage_env.model.parameters import Array, Indices, Mask
from wind_storage_env.studies.sizing.battery_runs import Period, months_later

HOURS_IN_A_YEAR = 8760
# A month with less than this share of its hours is not made to stand for the whole month.
_LEAST_COVERAGE = 0.5
_DAYS_IN_MONTHS = np.array([calendar.monthrange(2023, month)[1] for month in range(1, 13)])

Chosen = Mask  # true for each sample that counts


@dataclass(frozen=True, eq=False)
class Calendar:
    """Groups steps into samples: a history's days, or else episodes."""

    sample_of_step: NDArray[np.intp]
    hours: Array  # in each sample
    days: NDArray[np.datetime64] | None

    @classmethod
    def of(cls, periods: Sequence[Period]) -> Calendar:
        """For the steps of these periods, one after another."""
        replays, days = [one.problem.replay for one in periods if one.problem.replay], None
        if replays:
            times = np.concatenate([replay.stepped_times() for replay in replays])
            days, samples = np.unique(times.astype("datetime64[D]"), return_inverse=True)
        else:
            lengths = [len(run) for period in periods for run in period.settlement_inputs]
            samples = np.repeat(np.arange(len(lengths)), lengths)
        step = periods[0].problem.scenario.step_hours
        return cls(samples, np.bincount(samples).astype(np.float64) * step, days)

    def sums(self, rows: Array) -> Array:
        """Rows of values by step, as rows of sums by sample."""
        return np.array([np.bincount(self.sample_of_step, row) for row in rows])

    def on_days_of(self, other: Calendar, sums: Array) -> Array:
        """Sums by this calendar's days, as sums by the days of one with another length of step."""
        if self.days is None or other.days is None:
            return sums
        places = np.searchsorted(other.days, self.days).clip(max=len(other.days) - 1)
        return np.asarray(np.bincount(places, sums, len(other.days)), np.float64)

    def a_year(self, sums: Array, chosen: Chosen | None = None) -> Estimate:
        """Scale the chosen samples' sums to a year, in which each calendar month counts once."""
        found = estimate([self._ratio(sums, chosen)], correlated=self.days is not None)
        assert found is not None
        return found

    def rate(self, sums: Array, chosen: Chosen | None = None) -> float:
        """`a_year` without the interval, which takes most of the time."""
        amounts, years = self._ratio(sums, chosen)
        return float(amounts.sum() / years.sum())

    def months(self) -> dict[str, Chosen]:
        """The samples of each month that has most of its hours, by its date."""
        if self.days is None:
            return {}
        months = self.days.astype("datetime64[M]")
        groups = {str(month): months == month for month in np.unique(months)}
        return {name: days for name, days in groups.items() if len(self.missing_months(days)) < 12}

    def twelve_months(self) -> dict[str, Chosen]:
        """Each span of twelve months that lacks no month: `years`, and those from any 1st."""
        if self.days is None:
            return {}
        months = self.days.astype("datetime64[M]")
        groups = [(first <= months) & (months < first + 12) for first in np.unique(months)]
        groups += self.years().values()
        return {self._dates(days): days for days in groups if not self.missing_months(days)}

    def years(self) -> dict[str, Chosen]:
        """The samples of each twelve months from the first day on, by their dates."""
        if self.days is None:
            return {}
        numbers = np.searchsorted(months_later(self.days, 12), self.days, "right")
        groups = [numbers == number for number in np.unique(numbers)]
        return {self._dates(days): days for days in groups}

    def missing_months(self, chosen: Chosen | None = None) -> list[str]:
        """The calendar months that the chosen samples mostly lack."""
        if self.days is None:
            return []
        coverage = self._coverage(np.ones(len(self.days), np.bool_) if chosen is None else chosen)
        return list(itertools.compress(calendar.month_abbr[1:], coverage < _LEAST_COVERAGE))

    def _ratio(self, sums: Array, chosen: Chosen | None) -> Ratio:
        chosen = np.ones(len(sums), np.bool_) if chosen is None else chosen
        weights = np.ones(np.count_nonzero(chosen))
        if self.days is not None:
            weights /= np.maximum(self._coverage(chosen), _LEAST_COVERAGE)[self._months[chosen]]
        return weights * sums[chosen], weights * self.hours[chosen] / HOURS_IN_A_YEAR

    def _dates(self, chosen: Chosen) -> str:
        assert self.days is not None
        return f"{self.days[chosen][0]} to {self.days[chosen][-1]}"

    @functools.cached_property
    def _months(self) -> Indices:
        assert self.days is not None
        return self.days.astype("datetime64[M]").astype(np.int64) % 12

    def _coverage(self, chosen: Chosen) -> Array:
        hours = np.bincount(self._months[chosen], self.hours[chosen], minlength=12)
        return np.asarray(hours / (24 * _DAYS_IN_MONTHS))
