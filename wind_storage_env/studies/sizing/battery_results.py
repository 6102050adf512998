"""The batteries that were tried, as tables and as a verdict."""

import dataclasses
import math
import textwrap
from collections.abc import Iterator

import numpy as np

from wind_storage_env.evaluation.results.text_tables import Table
from wind_storage_env.model.parameters import Array
from wind_storage_env.studies.sizing.battery_runs import HINDSIGHT, REVENUE
from wind_storage_env.studies.sizing.battery_values import Battery, BatteryValues
from wind_storage_env.studies.sizing.search import Costs, amount, money, no_verdict, with_margin
from wind_storage_env.studies.sizing.yearly import Chosen

_HEADINGS = {
    "shifting": "Shifting energy",
    "avoided_imbalance": "Avoided imbalance",
    "wear": "Wear",
    "adjustment": "Adjustment cost",
    "cycles": "Cycles",
    "hindsight": "Hindsight ceiling",
}
_NEAR_SIZES, _ALIKE = 7, 0.15
_RIVAL = "≈ best"
_OTHER_PARTS = " plus avoided imbalance, less wear and any adjustment cost."
_SEE_TABLES = "For each size and the assumptions, print(sizing.table().to_text())."
_PRICES_ASSUMED = (
    "This takes the history's prices as known a day ahead. If they are real-time prices, that is "
    "look-ahead and overstates the gain: give --real-time-prices (prices='real-time'). If they "
    "are day-ahead prices, --published-prices (prices='published') removes this note."
)
_LIMIT_LOOKS_AHEAD = (
    "To keep within the limit on cycles, each size plans with the least extra cost per MWh that is "
    "enough, and pays only the true wear. That cost is found with the whole history in view. This "
    "is look-ahead: an operator would have to guess it. The limit holds for the average year, so a "
    "single year may pass it. The hindsight ceiling is not held to the limit."
)
_LIMIT_AND_SHORTFALLS = (
    "The battery still makes up every shortfall that it can. One that may refuse to would lose "
    "less to the limit."
)


class BatterySizing(BatteryValues):
    """What `size_storage` finds in a market: each battery's yearly gain, and the best size.

    Attributes:
        env: The environment's name.
        sizes: The batteries that were tried, by power and then capacity.
        costs: The yearly costs per MW and per MWh, if any were given.
        exploit: If the gains come from shortfalls that pay and not from the battery, says so. No
            size is then named as best.
        basis: Sentences on what the result rests on.
        cautions: Sentences on what is doubtful about that.
        currency: The history's currency, if it names one.
        single_price: Whether one imbalance price settled both shortfalls and surplus.
        what_ifs: The `featured` size's gains with one assumption changed at a time.
        prices_assumed_published: Whether a history's prices were taken as known a day ahead
            because their kind was not given.
        dispatched: Whether this is a real-time market, in which the store answers each price.
        max_cycles: The most full cycles a year that each size was held to, if any.
        calendar: The days or episodes that were run.
        without: The totals with no battery, in the form of a battery's `sums`.

    Example:
        >>> from wind_storage_env import size_storage
        >>> sizing = size_storage("WindStorageMarket-v0", powers=[10], hours=[2], episodes=2)
        >>> float(sizing.sizes[0].capacity)
        20.0
    """

    def __repr__(self) -> str:
        """The conclusion and any warnings."""
        table = self.table()
        warnings = [note for note in table.notes if note.startswith("Warning")]
        finding = table.verdict.splitlines()[0]
        lines = [f"BatterySizing of {len(self.sizes)} sizes on {self.env}", finding]
        return "\n".join(textwrap.fill(line, 100) for line in (*lines, *warnings, _SEE_TABLES))

    def table(self) -> Table:
        """Every size, with the conclusion and what it rests on."""
        marks = self._marks()
        header = ["MW", "MWh", "Hours", *self._header(), *["Standing"] * bool(marks)]
        rows = [[*_dimensions(one), *self._cells(one), *marks.get(one, ())] for one in self.sizes]
        title = f"{self.env}: what a battery adds in a year{self._in_currency()}"
        finding = [self._verdict(), *[_PRICES_ASSUMED] * self.prices_assumed_published]
        answer = "\n".join(" ".join(part).strip() for part in (finding, self._in_proportion()))
        return Table(title, header, rows, answer, self._notes())

    def tables(self) -> list[Table]:
        """`table`, then each year on its own for the featured size, or else for the middle one."""
        return [self.table(), *self._each_year()]

    def summary(self) -> list[Table]:
        """The verdict with the sizes near it, the what-ifs, the downside and the years."""
        if (size := self.featured) is None:
            return self.tables()
        whole, marks = self.table(), self._marks()
        cheapest, ranked = sorted(self.as_good_as_best(), key=self.cost)[:1], self.ranked()
        unlike = spread_out(np.log([(one.power, one.hours) for one in ranked]), _ALIKE)
        shown, rows = [*(ranked[place] for place in unlike[:_NEAR_SIZES]), *cheapest], []
        for one in filter(shown.__contains__, self.sizes):
            figures = with_margin(self.gain(one)), money(self.cost(one)), money(self.net_value(one))
            rows.append([*_dimensions(one), *figures, *marks[one]])
        header = ["MW", "MWh", "Hours", "Gain", "Cost", "Less cost", "Standing"]
        tried = f"{len(rows)} of {len(self.sizes)} sizes tried"
        title = f"{self.env}: {tried}, a year{self._in_currency()}"
        warnings = [note for note in whole.notes if note.startswith("Warning")]
        others = [note for note in whole.notes if note not in warnings]
        return [
            Table(title, header, rows, whole.verdict, warnings),
            dataclasses.replace(self._what_if(size), notes=others),
            *self._downside(size),
            *self._each_year(),
        ]

    def _what_if(self, size: Battery) -> Table:
        net, changes = self.net_value(size), self.changes()
        rows = [["Nothing changes", money(net), "", ""]]
        rows += [
            [case.words, money(net + change.value), with_margin(change, signed=True), case.flag]
            for case, change in changes.items()
        ]
        header = ["What if", "Gain less cost", "Change", "To size for it"]
        flips = sum((net + change.value > 0) != (net > 0) for change in changes.values())
        words = (
            f"This size {'loses money' if net > 0 else 'pays'} in {flips or 'none'} of these "
            f"{len(changes)} cases. Each changes one assumption, and may favour another size."
        )
        return Table(f"What if, for {size}, a year{self._in_currency()}", header, rows, words)

    def _downside(self, size: Battery) -> list[Table]:
        gains, rows = self.gains(size), []
        notes = ["A month is scaled to a twelfth of a year, and twelve months to 365 days."]
        for name, spans, share in (
            ("month", self.calendar.months(), 1 / 12),
            ("twelve months", self.calendar.twelve_months(), 1.0),
        ):
            rates = {dates: self.calendar.rate(gains, days) for dates, days in spans.items()}
            if not rates:
                notes.append(f"The hours run are too few to name the worst {name}.")
                continue
            dates = min(rates, key=rates.__getitem__)
            figures = share * rates[dates], share * (rates[dates] - self.cost(size))
            rows.append([f"Worst {name}", dates, *map(money, figures)])
        words = "" if self.dispatched else self._best_days(size)
        title = f"The downside of {size}{self._in_currency()}"
        table = Table(title, ["Downside", "When", "Gain", "Less cost"], rows, words, notes)
        return [] if self.calendar.days is None else [table]

    def _best_days(self, size: Battery) -> str:
        # Without a calendar, the gains are those of whole generated episodes.
        if self.calendar.days is None or (gains := self.gains(size)).sum() <= 0:
            return ""
        count = math.ceil(len(gains) / 100)
        return (
            f"Its best 1% of days ({count:,} of {len(gains):,}) bring "
            f"{np.sort(gains)[-count:].sum() / gains.sum():.1%} of its gain."
        )

    def _example(self) -> Battery:
        """The featured size, or else the middle one."""
        return self.featured or self.sizes[len(self.sizes) // 2]

    def _each_year(self) -> list[Table]:
        featured, size, rows = self.featured, self._example(), []
        for dates, chosen in self._years().items():
            lacking = self.calendar.missing_months(chosen)
            hours = f"{self.calendar.hours[chosen].sum():,.0f}" + " (scaled up)" * bool(lacking)
            rows.append([dates, hours, *self._cells(size, chosen)])
            if featured:
                nets = {one: self.net_value(one, chosen) for one in self.sizes}
                winner = max(nets, key=nets.__getitem__)
                words = f"{amount(winner.power)} MW, {winner.hours:.3g} h"
                rows[-1].append(words if nets[winner] > 0 else "none")
        header = ["Year", "Hours run", *self._header(), *["Its best size tried"] * bool(featured)]
        title = f"Each year on its own, for {size}{self._in_currency()}"
        return [Table(title, header, rows)] if rows else []

    def _in_currency(self) -> str:
        return self.currency and f", in {self.currency}"

    def _marks(self) -> dict[Battery, list[str]]:
        """Each size's cell in the column "Standing". There is none without a verdict."""
        if (featured := self.featured) is None:
            return {}
        if self.best is None:
            return {one: [f"gains {self.return_on_cost(one):.0%} of cost"] for one in self.sizes}
        marks = {one: ["worse"] for one in self.sizes}
        return marks | {one: [_RIVAL] for one in self.as_good_as_best()} | {featured: ["best"]}

    def _header(self) -> list[str]:
        parts = map(_HEADINGS.__getitem__, self.parts(self.sizes[0]))
        header = ["Gain", *parts, *["Share of ceiling"] * (not self.single_price), "Gain per kW"]
        header += ["Extra cost per MWh", "Lost to the limit"] * bool(self.max_cycles)
        return header + ["Less cost"] * (self.costs is not None)

    def _cells(self, size: Battery, chosen: Chosen | None = None) -> list[str]:
        gain, share = self.gain(size, chosen), self.share_of_hindsight(size, chosen)
        cells = [with_margin(gain), *map(money, self.parts(size, chosen).values())]
        cells += ["" if share is None else f"{share:.0%}"] * (not self.single_price)
        cells.append(f"{self.gain_per_kw(size, chosen):,.1f}")
        if self.max_cycles:
            cells += [f"{size.extra_cost:,.2f}", money(self.limit_cost(size, chosen))]
        return cells + [money(gain.value - self.cost(size))] * (self.costs is not None)

    def _in_proportion(self) -> Iterator[str]:
        """Sentences after the verdict: what to compare the gain with, and the limit's cost."""
        size, unit = self._example(), f" {self.currency}".rstrip()
        if revenue := self.revenue_without_battery():
            yield f"With no battery the farm earns {money(revenue)}{unit} a year."
        share = self.share_of_hindsight(size)
        yield (
            f"A battery of {size} gains {self.gain_per_kw(size):,.1f}{unit} per kW and year"
            + ("." if share is None else f", which is {share:.0%} of the gain with hindsight.")
        )
        if self.dispatched:  # a few spikes can decide the result there
            yield self._best_days(size)
        if size.extra_cost:
            lost = self.limit_cost(size)
            effect = f"has taken {money(lost)}{unit} a year off its gain"
            if lost < 0:
                effect = (
                    f"has added {money(-lost)}{unit} a year to its gain, since the cycles left out "
                    "lost money on these prices"
                )
            yield (
                f"The limit of {self.max_cycles:g} cycles a year {effect}. It is kept by an extra "
                f"cost of {size.extra_cost:,.2f}{unit} per MWh, found with look-ahead."
            )
        elif self.max_cycles:
            yield "The limit on cycles does not bind for this size."

    def _verdict(self) -> str:
        if (size := self.featured) is None:
            return no_verdict(self.exploit, "--cost-per-mw and --cost-per-mwh, each")
        costs = Costs(dict(zip(("MW", "MWh"), self.costs or (), strict=True)), self.currency)
        gain = self.gain(size)
        words = costs.verdict(str(size), gain, self.cost(size), self.edges_at(size), "battery")
        rivals = [one for one in self.as_good_as_best() if one is not size]
        if rivals and gain.margin is not None:
            return (
                f"{words} Of the {len(self.sizes)} sizes tried, {len(rivals)} "
                f"{'other is' if len(rivals) == 1 else 'others are'} not significantly worse, and "
                f"marked {_RIVAL}. The cheapest of those is {min(rivals, key=self.cost)}."
            )
        alone = self.best is not None and not rivals and len(self.sizes) > 1
        return words + " Every other size tried is significantly worse." * alone

    def _notes(self) -> list[str]:
        notes = [
            "The gain is the optimal policy's over the same policy with no battery, ± a 95% "
            "interval for these prices; future ones may differ by far more. It is shifting energy"
            + (", less wear." if self.dispatched else _OTHER_PARTS)
        ]
        if not (self.single_price or self.dispatched):
            foresight = self.calendar.rate(self.without[HINDSIGHT] - self.without[REVENUE])
            notes.append(
                f"Knowing all wind and prices is worth {money(foresight, self.currency)} "
                "a year of each hindsight ceiling, even with no battery."
            )
        if self.max_cycles:
            commits = not (self.single_price or self.dispatched)
            notes += [_LIMIT_LOOKS_AHEAD, *[_LIMIT_AND_SHORTFALLS] * commits]
        if low := list(filter(self._is_understated, self.ranked())):
            notes.append(
                f"Warning: the gain is understated for {len(low)} of the sizes, such as {low[0]}. "
                "An extra cost is a poor way to meet this limit: it drops all the cycles that earn "
                "alike, and it cannot switch the battery off."
            )
        if lacking := self.calendar.missing_months():
            notes.insert(
                0,
                f"Warning: a year is scaled up from {self.calendar.hours.sum():,.0f} hours. "
                f"Seasons differ, and these hours mostly lack {', '.join(lacking)}.",
            )
        return [*self.cautions, *notes, *self.basis]


def spread_out(places: Array, room: float) -> list[int]:
    """Thin out points: keep each row that is over `room`, on some axis, from all kept before."""
    kept: list[int] = []
    for row, place in enumerate(places):
        if all(np.abs(place - places[other]).max() > room for other in kept):
            kept.append(row)
    return kept


def _dimensions(size: Battery) -> list[str]:
    return [amount(size.power), amount(size.capacity), f"{size.hours:.3g}"]
