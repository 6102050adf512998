"""How long each row lasts."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import pandas as pd

from wind_storage_env.data.importer.cells import DAY, HOUR, MINUTE, Floats, Mask
from wind_storage_env.data.importer.dialogue import Dialogue, counted
from wind_storage_env.errors import InputError

# So many equal steps in a row show a change of resolution; fewer may be missing rows.
_SETTLED_RUN = 12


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


def value_lengths(stamps: Floats, filled: Mask, ending: bool, user: Dialogue) -> Floats:
    """`row_lengths`, but longer where a series fills only, say, the full hours of a finer table."""
    lengths = coarser = row_lengths(stamps, stamps, ending)
    if 2 < filled.sum() < len(filled):
        with suppress(InputError):
            coarser = row_lengths(stamps, stamps[filled], ending)
    if (longer := filled & (coarser > lengths)).any():
        user.note(
            f"{counted(longer.sum(), 'value')} at even steps among empty rows: taken to cover "
            "those rows too."
        )
    return np.where(longer, coarser, lengths)


def duration_text(seconds: float) -> str:
    """As in "15 minutes"."""
    for size, name in ((DAY, "day"), (MINUTE, "minute")):
        if seconds >= size and seconds % size == 0:
            return f"{seconds / size:g} {name}{'s' if seconds > size else ''}"
    return f"{seconds:g} seconds"
