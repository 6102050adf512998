"""One split of a history: which rows can be stepped, where episodes start, and how they settle."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wind_storage_env.data.history.imbalance_prices import has_imbalance_prices, settlement_prices
from wind_storage_env.data.history.record import History
from wind_storage_env.errors import InputError, suggest, whole_number
from wind_storage_env.model.dynamics import shortfall_price
from wind_storage_env.model.parameters import AnyArray, Array, Indices, Keys, Model

SPLITS = ("train", "validation", "test")
DEFAULT_SPLIT_SIZES = (0.6, 0.2)
SHORTFALL_PRICES = ("penalty", "imbalance")
# A stretch is a run of steps between two gaps. Seeded episodes start in a shorter one than this
# only if there is no longer one.
_SHORTEST_STRETCH = 24


@dataclass(frozen=True, eq=False)
class Replay:
    """One split of a history. A *row* is a step of the whole history, counted from its start.

    Attributes:
        history: The whole history, with all its splits.
        split: The name of the split.
        sizes: The lengths of the training and validation splits, as the user gave them.
        rows: The split's rows.
        imbalance: Whether the history's own imbalance prices settle each step.
        steps_left: For each row, the steps from it to the next gap or the split's end. It is 0
            where no step can be made.
        starts: The rows at which a seeded episode can start.
        market: Whether it is replayed as a market, which reads more of the history's columns.
    """

    history: History
    split: str
    sizes: Sequence[float]
    rows: range
    imbalance: bool
    steps_left: Indices
    starts: Indices
    market: bool = False

    def on_split(self, split: str, model: Model) -> Replay:
        """The same history, settled in the same way, on another of its splits."""
        shortfall = "imbalance" if self.imbalance else "penalty"
        return build_replay(self.history, model, split, self.sizes, shortfall)

    def first_rows(self, keys: Keys) -> Indices:
        """Where the episodes with these keys begin."""
        return np.asarray(self.starts[keys % np.uint64(len(self.starts))])

    def row_of(self, start: object) -> int:
        """The first row that can be stepped, `start` steps or more into the split."""
        last = int(np.flatnonzero(self.steps_left)[-1]) - self.rows.start
        row = self.rows.start + whole_number("The option 'start'", start, 0, last)
        return row + int(np.argmax(self.steps_left[row:] > 0))

    def fingerprint(self, stop: int | None = None) -> str:
        """A digest of what this kind of replay reads, in the rows before `stop` or in all."""
        rows = self.history if stop is None else self.history.between(0, stop)
        return rows.fingerprint(market=self.market)

    def time_at(self, rows: Any) -> Any:
        """When these rows start. The one after the last has a start too."""
        step = np.timedelta64(round(60 * self.history.step_hours), "m")
        return self.history.start.astype("datetime64[m]") + rows * step

    def stepped_times(self) -> NDArray[np.datetime64]:
        """The start of each step of the split."""
        return np.asarray(self.history.times[self.steps_left > 0], "datetime64[m]")

    def stretches(self) -> list[range]:
        """The runs of rows that can be stepped without meeting a gap."""
        return _stretches(self.steps_left > 0)


def split_rows(count: int, split: str, sizes: Sequence[float], step_hours: float = 1.0) -> range:
    """The rows of a split. `sizes` gives training and validation, as shares or whole hours."""
    if split not in SPLITS:
        raise InputError(f"split is {split!r}. {suggest(split, SPLITS)}")
    given: Any = sizes
    hours = count * step_hours
    well_formed = (
        isinstance(given, list | tuple)
        and len(given) == 2
        and all(isinstance(size, numbers.Real) and 0 <= float(size) <= hours for size in given)
    )
    lengths = [size if size > 1 else size * hours for size in sizes] if well_formed else []
    if not well_formed or round(sum(lengths) / step_hours) > count:
        raise InputError(
            f"split_sizes is {sizes!r}; it must be two numbers, for training and validation: "
            f"shares such as (0.6, 0.2), or hours, that fit in the history's {hours:,.0f} hours."
        )
    edges = [0, round(lengths[0] / step_hours), round(sum(lengths) / step_hours), count]
    place = SPLITS.index(split)
    return range(edges[place], edges[place + 1])


def build_replay(
    history: History, model: Model, split: str, sizes: Sequence[float], shortfall: str
) -> Replay:
    """Find where a split can be stepped. The first state may look back into the split before."""
    if shortfall not in SHORTFALL_PRICES:
        raise InputError(
            f"shortfall_price is {shortfall!r}. {suggest(shortfall, SHORTFALL_PRICES)}"
        )
    imbalance = shortfall == "imbalance"
    penalty = settling_prices(history, model, imbalance)[0]
    rows = split_rows(len(history), split, sizes, history.step_hours)
    # The first state needs the rows before it, unless it shows the coming step's own.
    lead = 0 if model.dispatched else model.lags
    steps_left = np.zeros(len(history), np.int64)
    for stretch in _stretches(np.isfinite(history.wind + history.price + penalty)):
        first, stop = max(stretch.start + lead, rows.start), min(stretch.stop, rows.stop)
        steps_left[first:stop] = np.arange(stop - first, 0, -1)
    if not steps_left.any():
        raise InputError(
            f"The {split} split ({len(rows):,} of {len(history):,} steps) has no "
            f"{lead + 1} complete steps in a row. Give more data, or other split_sizes."
        )
    shortest = min(_SHORTEST_STRETCH, int(steps_left.max()))
    starts = [
        np.arange(stretch.start, max(stretch.start, stretch.stop - model.episode_steps) + 1)
        for stretch in _stretches(steps_left > 0)
        if len(stretch) >= shortest
    ]
    market = bool(model.ahead)
    return Replay(
        history, split, sizes, rows, imbalance, steps_left, np.concatenate(starts), market
    )


def settling_prices(history: History, model: Model, own: bool) -> tuple[Array, Array]:
    """For each row, what a shortfall costs and what a sold surplus earns, per MWh.

    With `own` these are the history's imbalance prices, and otherwise the scenario's formulas.
    """
    short = shortfall_price(model, history.price)
    long = model.surplus_slope * history.price + model.surplus_intercept
    if not own:
        return short, long
    if model.ahead and has_imbalance_prices(history):
        paid, earned = settlement_prices(history)
        return np.where(np.isnan(paid), short, paid), np.where(np.isnan(earned), long, earned)
    if model.ahead or history.imbalance_price is None:
        raise InputError(
            "The imbalance price was asked for, but the data has none. Add a column whose name "
            "begins with 'imbalance'."
        )
    return history.imbalance_price, long


def _stretches(present: AnyArray) -> list[range]:
    """The runs of rows in which `present` is true."""
    edges = np.flatnonzero(np.diff(present, prepend=False, append=False))
    return [range(first, stop) for first, stop in edges.reshape(-1, 2).tolist()]
