"""Times and durations as seconds in float arrays, where NaN can mark a missing one."""

import numpy as np
import pandas as pd

from ..cells import Floats, Rows

MINUTE, HOUR, DAY = 60, 3600, 86400


def seconds_of(times: pd.DatetimeIndex) -> Floats:
    """Times as seconds since 1970, and NaT as NaN."""
    plain = (times.tz_convert(None) if times.tz else times).to_numpy()
    return np.asarray((plain - np.datetime64(0, "s")) / np.timedelta64(1, "s"))


def times_of(seconds: Floats | Rows) -> pd.DatetimeIndex:
    """The reverse of `seconds_of`, without a zone."""
    return pd.DatetimeIndex(seconds.astype(np.int64).astype("datetime64[s]"))


def time_text(seconds: float) -> str:
    """Seconds since 1970 as a date and time, for messages."""
    return str(np.datetime64(int(seconds), "s"))[:-3].replace("T", " ")


def duration_text(seconds: float) -> str:
    """A duration as text, such as "15 minutes"."""
    for size, name in ((DAY, "day"), (MINUTE, "minute")):
        if seconds >= size and seconds % size == 0:
            return f"{seconds / size:g} {name}{'s' if seconds > size else ''}"
    return f"{seconds:g} seconds"


def step_name(seconds: float) -> str:
    """What messages call a step."""
    return "hour" if seconds == HOUR else "step"
