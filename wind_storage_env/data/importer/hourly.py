"""From rows to hours, and what is worth saying about the result."""

from __future__ import annotations

import numpy as np

from wind_storage_env.data.importer.cells import DAY, HOUR, MINUTE, Floats, Mask, Rows, time_text
from wind_storage_env.data.importer.limits import MAX_YEARS
from wind_storage_env.data.importer.options import Log, counted
from wind_storage_env.errors import InputError

_SUSPECT_ZEROS_AT_END = 24
_SUSPECT_RUN = 72


def to_steps(
    starts: Floats, lengths: Floats, rates: Floats, step: int, log: Log
) -> tuple[int, Floats]:
    """The first step since 1970, and each step's mean rate: MW, or a price.

    `starts` ascend. A row counts towards the hour in which most of it lies. An hour needs
    values for at least half of it.
    """
    noun = "hour" if step == HOUR else "step"
    if (step % lengths).any() and step < HOUR:
        # Cut rows into pieces that lie within one step each.
        pieces = np.gcd(np.maximum(lengths, 1).astype(np.int64), step)
        counts = np.maximum(lengths // pieces, 1).astype(np.int64)
        rows = np.repeat(np.arange(len(starts)), counts)
        within = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
        cut = starts[rows] + within * pieces[rows]
        order = np.argsort(cut, kind="stable")
        starts, lengths, rates = cut[order], pieces[rows][order] * 1.0, rates[rows][order]
    hours = ((starts + lengths / 2 - 0.5) // step).astype(np.int64)
    first = int(hours.min())
    if hours.max() - first > MAX_YEARS * 366 * DAY / step:
        raise InputError(
            f"Its times run from {time_text(starts[0])} to {time_text(starts[-1])}; the limit is "
            f"{MAX_YEARS} years. Check the first and the last date."
        )
    known = np.isfinite(rates)
    if np.median(np.abs((starts + lengths / 2) % lengths - lengths / 2)) > MINUTE:
        log.notes.append(
            f"Rows start off the hour, as at {time_text(starts[0])} UTC. Each counts towards the "
            "hour in which most of it lies, or the earlier of two."
        )
    size = int(hours.max()) - first + 1
    hours, starts, rates = hours[known] - first, starts[known], rates[known]
    # An extra row between two regular ones shortens the one before it.
    weights = np.minimum(lengths[known], np.diff(starts, append=np.inf))
    covered = np.bincount(hours, weights, size)
    # Relative to a row of the same hour, so that an hour of one row keeps its value exactly.
    base = np.full(size, np.nan)
    base[hours] = rates
    means = base + np.bincount(hours, weights * (rates - base[hours]), size) / np.maximum(
        covered, 1
    )
    enough = covered >= step / 2 - MINUTE
    if partial := np.count_nonzero(enough & (covered < step - MINUTE)):
        log.notes.append(
            f"{counted(partial, noun)} with rows missing, but at least half covered: taken at "
            "the average rate of the rows that are there."
        )
    if thin := np.count_nonzero(~enough & (covered > 0)):
        log.notes.append(f"{counted(thin, noun)} less than half covered: left empty.")
    if not enough.any():
        raise InputError("No hour has values for at least half of it.")
    return first, np.where(enough, means, np.nan)


def _runs(flags: Mask) -> tuple[Rows, Rows]:
    """Where each run of true values starts, and how long it is."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]


def describe_period(first: int, count: int) -> str:
    """The first and the last of `count` hours."""
    last = first + count - 1
    return f"{time_text(first * HOUR)} to {time_text(last * HOUR)} UTC, {counted(count, 'hour')}"


def describe_gaps(first: int, missing: Mask) -> str:
    """How many hours are missing, and where the longest gap is."""
    starts, lengths = _runs(missing)
    if not len(starts):
        return "none"
    return (
        f"{counted(int(lengths.sum()), 'hour')} in {counted(len(starts), 'gap')}, left empty; the "
        f"longest is {counted(int(lengths.max()), 'hour')} from "
        f"{time_text((first + starts[lengths.argmax()]) * HOUR)} UTC"
    )


def warn_of_flat_runs(first: int, values: Floats, name: str, log: Log) -> None:
    """Point out stretches that look like unsettled data or a stuck meter."""
    known = np.flatnonzero(np.isfinite(values))
    starts, lengths = _runs(values[1:] == values[:-1])
    at_end = (values[starts] == 0) & (starts + lengths == known[-1])
    for start, length in zip(starts[at_end], lengths[at_end] + 1, strict=True):
        if length >= _SUSPECT_ZEROS_AT_END:
            log.warn(
                f"The last {length:,} hours of {name!r}, from {time_text((first + start) * HOUR)} "
                "UTC, are exactly 0. They are kept, but may be data that are not yet settled."
            )
    starts, lengths = starts[~at_end], lengths[~at_end] + 1
    if lengths.max(initial=0) >= _SUSPECT_RUN:
        start = starts[lengths.argmax()]
        log.warn(
            f"{name!r} stays at {values[start]:g} for {lengths.max():,} hours from "
            f"{time_text((first + start) * HOUR)} UTC. They are kept, but may be an outage."
        )
    steps = np.diff(values[known])
    if len(steps) >= _SUSPECT_RUN and steps.min() >= 0 and steps.max() > 0:
        log.warn(f"{name!r} never falls, so it may be a meter's running total.")
