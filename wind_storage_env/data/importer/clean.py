"""A history in the package's own form, which pandas reads without any guessing."""

from __future__ import annotations

import io
import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from wind_storage_env.data.importer.cells import MINUTE, seconds_of
from wind_storage_env.data.importer.dialogue import Dialogue
from wind_storage_env.data.importer.regular import Reading
from wind_storage_env.data.importer.tables.sources import Source
from wind_storage_env.data.importer.times.checks import STRAY
from wind_storage_env.data.importer.times.lengths import value_lengths
from wind_storage_env.data.importer.unpacking import MAX_ROWS, read_content
from wind_storage_env.data.importer.values.amounts import checked_values
from wind_storage_env.data.importer.values.selection import Role
from wind_storage_env.data.importer.values.units import unit_in_name
from wind_storage_env.scenario.sections import MAX_MAGNITUDE

_UNIT = r"(?:_(?:per|[a-z]{3})_mwh)?"
_COLUMNS: dict[Role, str] = {
    "wind": "wind_mw",
    "price": f"price{_UNIT}",
    "imbalance": f"imbalance_price{_UNIT}",
    "forecast": "wind_forecast_mw",
    "short": f"imbalance_price_short{_UNIT}",
    "long": f"imbalance_price_long{_UNIT}",
}
_LAYOUTS = (["wind", "price"], ["wind", "price", "imbalance"], ["wind", "price", "short", "long"])


def read_clean(source: Source, user: Dialogue) -> dict[Role, list[Reading]]:
    """Plain numbers under the usual names, by ascending ISO times; or else a `ValueError`."""
    frame = source if isinstance(source, pd.DataFrame) else _read_csv(read_content(source))
    frame = frame.set_index("time_utc") if "time_utc" in frame.columns else frame
    names = {role: c for role in _COLUMNS for c in frame if re.fullmatch(_COLUMNS[role], str(c))}
    _require(len(names) == frame.shape[1] and [r for r in names if r != "forecast"] in _LAYOUTS)
    _require(frame.index.name == "time_utc" and frame.index.dtype.kind in "MO")
    starts = seconds_of(pd.to_datetime(frame.index, format="ISO8601"))
    steps = np.diff(starts)
    _require(0 < len(steps) < MAX_ROWS and steps.min() > 0 and steps.max() < STRAY)
    _require(not (starts % MINUTE).any())
    readings = {}
    for role, name in names.items():
        unit, column = unit_in_name(str(name)), frame[name]
        _require(column.dtype.kind in "fi" and column.abs().max() <= MAX_MAGNITUDE)
        assert unit is not None
        values = checked_values(column.to_numpy(float, na_value=np.nan), unit, str(name), user)
        lengths = value_lengths(starts, np.isfinite(values), False, user)
        rows = pd.DataFrame({"start": starts, "length": lengths, "value": values})
        readings[role] = [Reading(str(name), unit, rows)]
    return readings


def _require(condition: object) -> None:
    if not condition:
        raise ValueError("The history is not clean.")


def _read_csv(content: bytes) -> pd.DataFrame:
    _require(content.startswith(b"time_utc,") and content.count(b"\n") <= MAX_ROWS)
    # Where every point stands before three digits, the points may part thousands.
    _require(re.search(rb"\.(?!\d{3}\b)", content) or b"." not in content)
    types = defaultdict(lambda: "float64", time_utc="object")
    options: dict[str, Any] = {"dtype": types, "keep_default_na": False, "na_values": ""}
    if pd.__version__.startswith(("2.", "3.0.")):
        options["float_precision"] = "round_trip"  # later versions always read the last digit
    return pd.DataFrame(pd.read_csv(io.BytesIO(content), **options))
