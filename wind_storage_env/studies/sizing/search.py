"""The search for the best size and the verdict on it, for a battery or for the paper's store."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from wind_storage_env.evaluation.results.estimates import Estimate

# In steps of the paper's model, or hours of a market. Long, so that starting empty costs little.
EPISODE_LENGTH = 2000

Point = tuple[float, float]  # MW, or 0 where the power is not sized, and MWh
Progress = Callable[[str, float], None]
_Found = TypeVar("_Found")


def search(
    found: list[_Found],
    rounds: Iterable[Iterable[Point]],
    measure: Callable[[list[Point]], Iterator[_Found]],
    progress: Progress,
    expected: int,
) -> None:
    """Measure each round's new sizes into `found`, which the next round may consult."""
    tried: dict[Point, _Found] = {}
    for sizes in rounds:
        results = measure(new := [size for size in dict.fromkeys(sizes) if size not in tried])
        for power, capacity in new:
            activity = f"{amount(power)} MW, " * bool(power) + f"{amount(capacity)} MWh"
            progress(activity, min(len(tried) / expected, 1.0))
            tried[power, capacity] = next(results)
        found[:] = [tried[size] for size in sorted(tried)]


def no_verdict(exploit: str | None, flags: str) -> str:
    """Why no size is named as best. `flags` are the options that give the costs."""
    if exploit:
        return f"These gains say nothing of the best size. {exploit}"
    return f"Give {flags} for a year, to find the best size and the cost that breaks even."


@dataclass(frozen=True)
class Costs:
    """Yearly costs by what they are paid for, such as "MWh"."""

    by_unit: dict[str, float]
    currency: str = ""

    def verdict(self, size: str, gain: Estimate, cost: float, edges: list[str], noun: str) -> str:
        """The verdict on the best size, or the nearest if none pays, from its yearly figures."""
        net = Estimate(gain.value - cost, gain.margin)
        if net.value <= 0:
            finding = (
                f"no {noun} pays for itself. The nearest is {size}, which gains "
                f"{with_margin(gain, self.currency)} a year and costs {money(cost, self.currency)}."
            ) + _doubt(net, "That is too close to be sure.")
        else:
            added = with_margin(net, self.currency)
            finding = f"the best size is {size}, which adds {added} a year after its cost."
            finding += _doubt(net, "That is not significantly more than nothing.")
            if edges:
                finding += f" It has {' and '.join(edges)} tried, so the best may lie beyond."
        prices = _prices(self.by_unit, self.currency)
        return f"At {prices} a year, {finding} {self._break_even(gain, cost)}"

    def _break_even(self, gain: Estimate, cost: float) -> str:
        if gain.value <= 0:
            return "It would not pay at any cost."
        if not cost:
            return f"It breaks even at a cost of {money(gain.value, self.currency)} a year."
        share = Estimate(100 * gain.value / cost, gain.margin and 100 * gain.margin / cost)
        even = {unit: rounded(price * gain.value / cost, 3) for unit, price in self.by_unit.items()}
        prices = _prices(even, self.currency)
        return f"It breaks even at {prices}, which is {with_margin(share)}% of that cost."


def _doubt(net: Estimate, words: str) -> str:
    if net.margin is None:
        return " One sample gives no interval."
    return "" if net.is_significant else f" {words}"


def _prices(costs: dict[str, float], currency: str) -> str:
    amounts = {unit: f"{cost:,.10g} {currency}".strip() for unit, cost in costs.items()}
    return " and ".join(f"{amount} per {unit}" for unit, amount in amounts.items())


def money(value: float, currency: str = "") -> str:
    """An amount in whole units of money. Adding zero turns a rounded -0.0 into 0.0."""
    return f"{round(value, 0) + 0.0:,.0f} {currency}".strip()


def with_margin(found: Estimate, currency: str = "", *, signed: bool = False) -> str:
    """Money, ± its interval."""
    margin = "" if found.margin is None else f" ± {money(found.margin)}"
    return f"{'+' * (signed and found.value >= 0.5)}{money(found.value)}{margin} {currency}".strip()


def amount(size: float) -> str:
    """MW or MWh, to four digits or as a whole number."""
    return f"{size:,.4g}" if size < 9999 else f"{size:,.0f}"


def rounded(size: float, digits: int) -> float:
    """To so many significant digits."""
    return float(np.format_float_positional(size, precision=digits, fractional=False))
