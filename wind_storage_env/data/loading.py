"""Reading the history behind `--data`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from wind_storage_env._files import PathLike
from wind_storage_env.data.history import History

if TYPE_CHECKING:
    from pandas import DataFrame


def load_history(data: PathLike | DataFrame | History) -> History:
    """Hourly wind and prices from a file or a DataFrame. Absent hours become NaN."""
    if isinstance(data, History):
        return data
    import pandas as pd

    frame = data if isinstance(data, pd.DataFrame) else pd.read_csv(data)
    times = frame["time_utc"] if "time_utc" in frame else frame.index
    frame = frame.set_axis(pd.DatetimeIndex(pd.to_datetime(times, utc=True)).tz_localize(None))
    frame = frame.sort_index().asfreq("h")
    found = {
        word: frame[name].to_numpy(float)
        for word in ("wind", "price", "imbalance")
        for name in frame
        if str(name).startswith(word)
    }
    start = frame.index.to_numpy()[0].astype("datetime64[h]")
    return History(start, np.maximum(found["wind"], 0), found["price"], found.get("imbalance"))
