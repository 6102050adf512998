"""How long each row lasts, and whether its stamp marks the start or the end."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from wind_storage_env.data.importer.cells import DAY, HOUR, MINUTE, Floats, time_text
from wind_storage_env.data.importer.options import Log, Options
from wind_storage_env.data.importer.table import Table
from wind_storage_env.data.importer.time_columns import counter_beside_ends
from wind_storage_env.data.importer.wall_times import WallTimes
from wind_storage_env.errors import InputError

# So many equal steps in a row show a change of resolution; fewer may be missing rows.
_SETTLED_RUN = 12
_ENDING_REMARK = re.compile(
    r"(?i)(hour|interval|period)[ -]end|end of (the |each )?\w* ?(int|per|h|t)"
)


def row_lengths(stamps: Floats, evidence: Floats, ending: bool) -> Floats:
    """The seconds that each stamp stands for, from the spacing of those in `evidence`.

    Markets change resolution, from 60 to 15 minutes for one, so it may vary along the file.
    """
    sign = -1 if ending else 1
    times = np.unique(sign * evidence)
    if len(times) < 2:
        return np.full(len(stamps), float(HOUR))
    steps = np.diff(times)
    steps = np.where(steps > 50, np.round(steps / MINUTE) * MINUTE, steps)
    starts = np.flatnonzero(np.diff(steps, prepend=0))
    runs = np.diff(starts, append=len(steps))
    needed = np.full(len(runs), _SETTLED_RUN)
    needed[[0, -1]] = 3
    settled = np.repeat(runs >= needed, runs) & (HOUR % steps == 0)
    values, counts = np.unique(steps, return_counts=True)
    usual = values[counts.argmax()]
    if HOUR % usual and not settled.any():
        raise InputError(
            f"Its rows are {duration_text(usual)} apart. They must be an hour apart, or a part of "
            "an hour such as 5, 10, 15 or 30 minutes. Export the data at such a resolution."
        )
    known = pd.Series(np.where(settled, steps, np.nan))
    # Between two resolutions the finer is assumed, which leaves gaps and invents nothing.
    lengths = np.fmin(known.ffill().to_numpy(), known.bfill().to_numpy())
    lengths = np.nan_to_num(lengths, nan=usual)
    nearest = np.searchsorted(times, sign * stamps, side="right") - 1
    found: Floats = lengths[np.clip(nearest, 0, len(lengths) - 1)]
    return found


def duration_text(seconds: float) -> str:
    """As in "15 minutes"."""
    for size, name in ((DAY, "day"), (MINUTE, "minute")):
        if seconds >= size and seconds % size == 0:
            return f"{seconds / size:g} {name}{'s' if seconds > size else ''}"
    return f"{seconds:g} seconds"


def stamps_are_ends(table: Table, times: WallTimes, options: Options, log: Log) -> bool:
    """Whether stamps mark the ends of intervals. Starts are assumed unless something hints not."""
    marks = times.marks if times.is_certain else options.stamps or times.marks
    if options.stamps and times.marks not in (None, options.stamps):
        given = options.flag("stamps", options.stamps)
        outcome = "not used, because" if times.is_certain else "used, although"
        log.warn(f"{given} is {outcome} {times.reason}.")
    if marks:
        reason = times.reason if marks == times.marks else "as given"
        log.facts["Stamps"] = f"{marks} of each interval ({reason})"
        return marks == "end"
    if hint := _hint_of_ends(table, times.seconds):
        raise InputError(
            f"The stamps may mark the end of each interval: {hint}. Give "
            f"{options.flag('stamps', 'end')} or {options.flag('stamps', 'start')}."
        )
    log.facts["Stamps"] = (
        f"start of each interval (assumed; if not, {options.flag('stamps', 'end')})"
    )
    return False


def _hint_of_ends(table: Table, stamps: Floats) -> str | None:
    for row in table.preamble:
        if _ENDING_REMARK.search(text := " ".join(row).strip()):
            return f"the file says {text[:100]!r}"
    if counter := counter_beside_ends(table):
        return f"the rows with {counter.name!r} = 1 are stamped after midnight"
    first, last = stamps.min(), stamps.max()
    step = row_lengths(np.array([first]), stamps, ending=False)[0]
    opens_month = time_text(first)[8:10] == "01"
    if first % DAY == step and (last % DAY == 0 or step < HOUR or opens_month):
        return f"they run from {time_text(first)}, one step after midnight, to {time_text(last)}"
    # Whole days of a market that starts them at 04:00, or of another zone.
    if (
        step < HOUR
        and first % HOUR == step
        and (last - first + step) % DAY in (0, HOUR, DAY - HOUR)
        and last - first > DAY / 2
    ):
        return f"they run from {time_text(first)}, one step after the hour, to {time_text(last)}"
    return None
