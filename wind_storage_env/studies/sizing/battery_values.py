"""The batteries that were tried, as figures for a year. `battery_results.py` makes them text.

Results are kept as sums over *samples*, which are a history's days or else episodes, so that each
figure can have an interval.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wind_storage_env.evaluation.results.estimates import Estimate
from wind_storage_env.model.parameters import Array
from wind_storage_env.studies.sizing.battery_runs import (
    ADJUSTMENT,
    DISCHARGED,
    HINDSIGHT,
    IMBALANCE_COST,
    REVENUE,
    WEAR,
)
from wind_storage_env.studies.sizing.next_size import merit
from wind_storage_env.studies.sizing.search import amount
from wind_storage_env.studies.sizing.what_if import WhatIf
from wind_storage_env.studies.sizing.yearly import Calendar, Chosen


@dataclass(frozen=True, eq=False)
class Battery:
    """One battery that `size_storage` tried in a market.

    Attributes:
        power: In MW, for charging and for discharging.
        capacity: In MWh.
        sums: Its revenue and other totals, with a column for each day or episode. The methods of
            `BatterySizing` turn them into yearly figures.
        extra_cost: What its plan added to the wear, per MWh delivered, to keep within `max_cycles`.
            It is not paid. It is 0 if the limit does not bind.
        unlimited: Its `sums` with no limit on cycles.
    """

    power: float
    capacity: float
    sums: Array = field(repr=False)
    extra_cost: float = 0.0
    unlimited: Array | None = field(default=None, repr=False)

    @property
    def hours(self) -> float:
        """The hours of storage: the capacity over the power."""
        return self.capacity / self.power

    def __str__(self) -> str:
        return f"{amount(self.power)} MW and {amount(self.capacity)} MWh ({self.hours:.3g} h)"


@dataclass(frozen=True, eq=False)
class BatteryValues:
    """The figures of a `BatterySizing`, which describes the attributes."""

    env: str
    calendar: Calendar
    without: Array
    sizes: list[Battery]
    costs: tuple[float, float] | None
    exploit: str | None
    basis: list[str]
    cautions: list[str]
    currency: str = ""
    single_price: bool = False
    what_ifs: tuple[WhatIf, ...] = ()  # for `featured`
    prices_assumed_published: bool = False  # the user has not said which kind the history has
    dispatched: bool = False
    max_cycles: float | None = None

    def revenue_without_battery(self, chosen: Chosen | None = None) -> float:
        """What the farm earns in a year with no battery. `chosen` is as for `gain`."""
        return self.calendar.rate(self.without[REVENUE], chosen)

    def gains(self, size: Battery) -> Array:
        """The money that one of `sizes` adds on each day of a history, or in each episode."""
        return np.asarray(size.sums[REVENUE] - self.without[REVENUE])

    def gain(self, size: Battery, chosen: Chosen | None = None) -> Estimate:
        """Find what a battery adds in a year, before its cost.

        Args:
            size: One of `sizes`.
            chosen: A mask of the days or episodes to count. By default all are counted.

        Returns:
            The money a year as `value`, and half the width of its 95% interval as `margin`.
        """
        return self.calendar.a_year(self.gains(size), chosen)

    def gain_per_kw(self, size: Battery, chosen: Chosen | None = None) -> float:
        """The value of `gain`, which takes the same arguments, per kW of the battery's power."""
        return self.calendar.rate(self.gains(size), chosen) / (1000 * size.power)

    def share_of_hindsight(self, size: Battery, chosen: Chosen | None = None) -> float | None:
        """The value of `gain`, which takes the same arguments, over the "hindsight" of `parts`.

        It is None with a single price, or if hindsight would gain nothing either.
        """
        ceiling = self.parts(size, chosen).get("hindsight", 0.0)
        return self.calendar.rate(self.gains(size), chosen) / ceiling if ceiling >= 1 else None

    def limit_cost(self, size: Battery, chosen: Chosen | None = None) -> float:
        """How much higher `gain`, which takes the same arguments, would be with no `max_cycles`."""
        unlimited = size.sums if size.unlimited is None else size.unlimited
        return self.calendar.rate(unlimited[REVENUE] - size.sums[REVENUE], chosen)

    def _is_understated(self, size: Battery) -> bool:
        """Whether there is plainly a better way to keep within `max_cycles` than an extra cost.

        There is if many of the cycles allowed go unused. There also is if it would earn more to run
        freely on some days, and to switch the battery off on the rest.
        """
        if not (size.extra_cost and self.max_cycles and size.unlimited is not None):
            return False
        used, wanted = (self.calendar.rate(one[DISCHARGED]) for one in (size.sums, size.unlimited))
        allowed, gain = self.max_cycles * size.capacity, self.calendar.rate(self.gains(size))
        return used < 0.95 * allowed or gain < (gain + self.limit_cost(size)) * allowed / wanted

    def cost(self, size: Battery) -> float:
        """What one of `sizes` costs in a year, or 0 if no costs were given."""
        per_mw, per_mwh = self.costs or (0.0, 0.0)
        return per_mw * size.power + per_mwh * size.capacity

    def net_value(self, size: Battery, chosen: Chosen | None = None) -> float:
        """The value of `gain`, which takes the same arguments, less the battery's yearly cost."""
        return self.calendar.rate(self.gains(size), chosen) - self.cost(size)

    def return_on_cost(self, size: Battery) -> float:
        """A size's gain over its cost. It would break even at costs that many times as high."""
        return self.calendar.rate(self.gains(size)) / (self.cost(size) or 1.0)

    def parts(self, size: Battery, chosen: Chosen | None = None) -> dict[str, float]:
        """Split a battery's yearly gain by where it comes from.

        Args:
            size: One of `sizes`.
            chosen: A mask of the days or episodes to count. By default all are counted.

        Returns:
            Money a year under "shifting", "avoided_imbalance", "wear" and, if there is such a cost,
            "adjustment". These add up to the gain. "cycles" is the full cycles a year. "hindsight"
            is the gain if all wind and prices were known, and is left out with a single price.
            A real-time market has no "avoided_imbalance".
        """
        change = size.sums - self.without
        sums = {
            "shifting": change[[REVENUE, IMBALANCE_COST, WEAR, ADJUSTMENT]].sum(axis=0),
            "avoided_imbalance": -change[IMBALANCE_COST],
            "wear": -change[WEAR],
        }
        if self.dispatched:
            del sums["avoided_imbalance"]
        if any(one.sums[ADJUSTMENT].any() for one in self.sizes):
            sums["adjustment"] = -change[ADJUSTMENT]
        sums["cycles"] = change[DISCHARGED] / size.capacity
        if not self.single_price:
            sums["hindsight"] = size.sums[HINDSIGHT] - self.without[REVENUE]
        return {name: self.calendar.rate(values, chosen) for name, values in sums.items()}

    def ranked(self) -> list[Battery]:
        """The sizes from the best down: by net value, or if none pays by return on cost."""
        gains = np.array([self.calendar.rate(self.gains(size)) for size in self.sizes])
        merits = merit(gains, np.array([self.cost(size) for size in self.sizes]))
        return [self.sizes[place] for place in np.argsort(-merits, kind="stable")]

    @property
    def featured(self) -> Battery | None:
        """The best size, or else the nearest to paying. None without costs or with an `exploit`."""
        return None if self.costs is None or self.exploit else self.ranked()[0]

    @property
    def best(self) -> Battery | None:
        """The size with the greatest net value, if costs were given and any size pays."""
        return size if (size := self.featured) and self.net_value(size) > 0 else None

    def as_good_as_best(self) -> list[Battery]:
        """The sizes whose net value is not significantly below the best one's, pair by pair."""
        if (best := self.best) is None:
            return []
        leads = {
            size: self.calendar.a_year(best.sums[REVENUE] - size.sums[REVENUE])
            for size in self.sizes
        }
        return [
            size
            for size, lead in leads.items()
            if lead.margin is None or lead.value - self.cost(best) + self.cost(size) <= lead.margin
        ]

    def changes(self) -> dict[WhatIf, Estimate]:
        """How each what-if changes the featured size's yearly gain, on the same samples."""
        if (size := self.featured) is None:
            return {}
        return {case: self.calendar.a_year(case.gains - self.gains(size)) for case in self.what_ifs}

    def edges_at(self, size: Battery) -> list[str]:
        """The ways in which a size is the last that was tried, such as "the most power"."""
        edges = []
        for name in ("power", "hours"):
            tried = [getattr(one, name) for one in self.sizes]
            ends = {"least": min(tried), "most": max(tried)}
            at = [end for end, value in ends.items() if math.isclose(getattr(size, name), value)]
            edges += [f"the {at[0]} {name}"] if len(at) == 1 else []
        return edges

    def flat_rows(self) -> list[dict[str, Any]]:
        """A dict for each size, over all the hours and then each year, for `pandas.DataFrame`."""
        rows, rivals = [], self.as_good_as_best()
        for period, chosen in {"all": None, **self._years()}.items():
            for size in self.sizes:
                gain = self.gain(size, chosen)
                which = slice(None) if chosen is None else chosen
                hours = self.calendar.hours[which].sum()
                rows.append(
                    {
                        "period": period,
                        "power": size.power,
                        "capacity": size.capacity,
                        "hours_of_storage": size.hours,
                        "yearly_value": gain.value,
                        "yearly_value_margin": gain.margin,
                        **self.parts(size, chosen),
                        "net_value": None if self.costs is None else gain.value - self.cost(size),
                        "hours_run": hours,
                        "gain_per_hour_run": self.gains(size)[which].sum() / hours,
                        "as_good_as_best": size in rivals if rivals and chosen is None else None,
                        "revenue_without_battery": self.revenue_without_battery(chosen),
                        "gain_per_kw": self.gain_per_kw(size, chosen),
                        "share_of_hindsight": self.share_of_hindsight(size, chosen),
                        "limit_cost": self.limit_cost(size, chosen),
                        "extra_cost_per_mwh": size.extra_cost,
                    }
                )
        return rows

    def _years(self) -> dict[str, Chosen]:
        years = self.calendar.years()
        return years if len(years) > 1 else {}
