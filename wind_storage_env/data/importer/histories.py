"""Building a `History`: from one table with all the columns, or from series imported separately."""

import io
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, get_args

import numpy as np
import pandas as pd

from wind_storage_env.data.history.record import COLUMN_NAMES, History
from wind_storage_env.errors import InputError
from wind_storage_env.scenario.declarations import MAX_MAGNITUDE

from . import cells, pipeline
from .dialogue import Dialogue, listed, quoted
from .regular import Reading, longest_row, own_step, regular_series
from .series import ImportedSeries, span_of
from .tables.opening import TableSource, name_of
from .tables.table import SHEET, Column, Table
from .times import columns, intervals, stamps, zones
from .times.checks import STRAY
from .times.seconds import HOUR, MINUTE, seconds_of, step_name
from .times.timeline import Timeline
from .unpacking import MAX_ROWS, read_content
from .values import numbers, selection
from .values.amounts import checked_values
from .values.selection import FORECAST_ROLES, WIND_ROLES, Role
from .values.unit_names import Unit, unit_in_name

# The roles are in the order of a history's fields.
_FIELDS: dict[Role, str] = dict(zip(get_args(Role), COLUMN_NAMES, strict=True))
_USUAL_NAMES = {role: COLUMN_NAMES[name] for role, name in _FIELDS.items()}
_SIDES: list[Role] = ["short", "long"]
_MARKET_ROLES: list[list[Role]] = [["forecast"], _SIDES, ["price_forecast"]]
_LAYOUTS = (["wind", "price"], ["wind", "price", "imbalance"], ["wind", "price", "short", "long"])
# Like a price, an extra column is averaged and may take any value.
_PLAIN_NUMBER = Unit("price", 1.0, "")
Columns = dict[Role, ImportedSeries]


def read_history(
    source: TableSource, step_hours: float | None = 1.0, real_time: bool = False
) -> History:
    """Read the wind, the prices, and any forecasts and imbalance prices from one table.

    `Dialogue` explains `real_time`.
    """
    name, user = name_of(source), Dialogue(flag_prefix="--wind-", real_time=real_time)
    if isinstance(source, pd.DataFrame):
        source = _with_time_index(source, user)
    # Try the fast reader for our own format. If it fails, the full one copes or explains why not.
    with suppress(ValueError, TypeError):
        clean = Dialogue(notes=list(user.notes), real_time=real_time)
        series = _in_steps(_read_clean(source, clean), step_hours, clean)
        clean.refuse_if_open()
        return align(series, clean, whole=True)
    with user.for_source(name) as part:
        timeline = pipeline.read_timeline(source, part)
        series = _read_columns(timeline, step_hours, part)
        if not part.questions:
            history = align(series, replace(part, notes=user.notes + part.notes), whole=True)
            return _with_extra_columns(history, series, timeline)
    if re.search("--(wind|price|imbalance)-", user.questions[0].removeprefix(name)):
        user.questions.append(_advice(source, user.answers))
    raise InputError("\n".join(user.questions))


def _advice(source: TableSource, answers: list[str]) -> str:
    """How to make a table readable as a history, with the `fit` command that converts a file."""
    advice = (
        "A history takes no options of its own. Give it the columns time_utc (times in UTC, as "
        "2024-01-31 13:00), wind_mw and price_per_mwh, with one row for each time"
    )
    if isinstance(source, pd.DataFrame):
        return f"{advice}."
    # An option that the table needs must be given for both the wind and the price, except the unit.
    shared = [one.replace("--wind-", "--price-", 1) for one in answers if "-unit " not in one]
    flags, path = " ".join(dict.fromkeys([*answers, *shared, "--history-out"])), quoted(str(source))
    command = f"wind-storage fit --wind {path} --price {path} {flags} history.csv --out farm.toml"
    return f"{advice}. Or convert it, with any words in capitals replaced:\n  {command}"


def _with_time_index(frame: pd.DataFrame, user: Dialogue) -> pd.DataFrame:
    """Name a DatetimeIndex `time_utc`, unless its name gives a zone or marks ends of intervals."""
    index, name = frame.index, str(frame.index.name or "")
    if not isinstance(index, pd.DatetimeIndex) or "time_utc" in frame.columns:
        return frame
    if zones.zones_in_name(name) or columns.side_named(name) == "end":
        return frame
    if index.tz is None:
        user.note("The index has no time zone: taken as UTC.")
    return frame.rename_axis("time_utc").drop(columns=[name], errors="ignore")


def _read_clean(source: TableSource, user: Dialogue) -> dict[Role, list[Reading]]:
    """Quickly read the package's own format, or raise `ValueError` for anything else.

    That format has ascending ISO times in `time_utc`, and plain numbers under the usual column
    names, so nothing has to be guessed.
    """
    frame = source if isinstance(source, pd.DataFrame) else _read_csv(read_content(source))
    frame = frame.set_index("time_utc") if "time_utc" in frame.columns else frame
    names = {role: name for role in _USUAL_NAMES for name in frame if _is_usual(str(name), role)}
    _require(len(names) == frame.shape[1])
    layout = [role for role in names if role not in FORECAST_ROLES]
    _require(layout in _LAYOUTS or (user.real_time and layout == ["price"]))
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
        lengths = intervals.value_lengths(starts, np.isfinite(values), False, user)
        rows = pd.DataFrame({"start": starts, "length": lengths, "value": values})
        readings[role] = [Reading(str(name), unit, rows)]
    return readings


def _is_usual(name: str, role: Role) -> bool:
    unit = "" if role in WIND_ROLES else "(_(per|[a-z]{3})_mwh)?"
    return bool(re.fullmatch(_USUAL_NAMES[role].removesuffix("_per_mwh") + unit, name))


def _require(condition: object) -> None:
    if not condition:
        raise ValueError("The history is not clean.")


def _read_csv(content: bytes) -> pd.DataFrame:
    _require(content.startswith(b"time_utc,") and content.count(b"\n") <= MAX_ROWS)
    # If every point is followed by exactly three digits, it may be a thousands separator.
    _require(re.search(rb"\.(?!\d{3}\b)", content) or b"." not in content)
    types = defaultdict(lambda: "float64", time_utc="object")
    options: dict[str, Any] = {"dtype": types, "keep_default_na": False, "na_values": ""}
    if pd.__version__.startswith(("2.", "3.0.")):
        options["float_precision"] = "round_trip"  # later versions always read the last digit
    return pd.DataFrame(pd.read_csv(io.BytesIO(content), **options))


def _read_columns(timeline: Timeline, step_hours: float | None, user: Dialogue) -> Columns:
    """Find and read each series of a history, in a table of any layout."""
    candidates = selection.value_columns(timeline.table, timeline.columns)

    def read(roles: Sequence[Role], step: float | None, whole: Dialogue) -> Columns:
        readings = {}
        for role in roles:
            part = replace(whole, flag_prefix="--wind-" if role in WIND_ROLES else "--price-")
            if column := _column_for(role, candidates, timeline.table, part):
                readings[role] = pipeline.read_column(timeline, column, role, part)
        return {} if whole.questions else _in_steps(readings, step, whole)

    series = read(("wind", "price", "imbalance"), step_hours, user)
    for roles in _MARKET_ROLES:
        if not user.questions and any(selection.columns_for(role, candidates) for role in roles):
            # These columns are optional, so a fault in one drops it with a warning.
            aside = Dialogue(flag_prefix="--")
            with aside.for_source(" and ".join(_USUAL_NAMES[role] for role in roles)) as part:
                more = series | read(roles, series["price"]._step_hours, part)
                _check_currencies(more)
                series = series if part.questions else more
            user.notes += _left_out(aside) or aside.notes
    return series


def _left_out(aside: Dialogue) -> list[str]:
    """Turn the questions about optional columns into warnings that they were left out."""
    # A history takes no options, so remove any advice to give one.
    faults = [re.sub(r" [A-Z][^.]* --\w.*", "", text) for text in aside.questions]
    return [f"Warning: left out {fault}" for fault in faults]


def _with_extra_columns(history: History, series: Columns, timeline: Timeline) -> History:
    """Add the table's other numeric columns to the history, with notes on all unused columns."""
    table, used = timeline.table, [one.values.name for one in series.values()]
    numeric = selection.value_columns(table, timeline.columns)
    # A column of wind that is all zero was read, though it made no series.
    if "wind" not in series:
        used += [one.name for one in selection.columns_for("wind", numeric)]
    others = [c for c in table.columns if c not in timeline.columns and c.name not in used]
    index, extras, aside = pd.DatetimeIndex(history.times, tz="UTC"), {}, Dialogue(flag_prefix="--")
    for column in others:
        if numbers.holds_numbers(table, column) and not stamps.holds_dates(table.samples[column]):
            with aside.for_source(column.name) as part:
                values, _ = numbers.read_numbers(table, column, part)
                _, rows = next(timeline.intervals(values, part))
                reading = Reading(column.name, _PLAIN_NUMBER, rows, timeline.locate)
                means = regular_series([reading], None, history.step_hours, part).values
                if not part.questions:
                    extras[column.name] = np.array(means.reindex(index), np.float64)
    absent = [role for role in _USUAL_NAMES if not selection.columns_for(role, table.columns)]
    ways = {role: f"name it {_USUAL_NAMES[role]!r}" for role in absent}
    names = [column.name for column in others if column.name != SHEET]
    notes = (*history.notes, *selection.unused_notes(names, ways), *_left_out(aside))
    return replace(history, extra_columns=extras, notes=tuple(dict.fromkeys(notes)))


def _column_for(
    role: Role, candidates: list[Column], table: Table, user: Dialogue
) -> Column | None:
    """The column whose name fits a role. If none or several do, record a note or a question."""
    fitting = selection.columns_for(role, candidates)
    for start in (cells.words(_USUAL_NAMES[role]), role):
        fitting = [one for one in fitting if cells.words(one.name).startswith(start)] or fitting
    names = listed([column.name for column in fitting or table.columns])
    has_side = [bool(selection.columns_for(side, fitting)) for side in _SIDES]
    if len(fitting) == 1:
        if cells.words(role) not in cells.words(fitting[0].name):
            user.note(f"Column {fitting[0].name!r} is taken as the {role}.")
        if role == "imbalance" and any(has_side):
            user.warn(f"{names} is the only imbalance price, and so is taken for both sides.")
        return fitting[0]
    if role == "imbalance":
        if fitting and not all(has_side):
            user.note(f"Several columns hold imbalance prices, so none is used: {names}.")
    elif fitting:
        user.questions.append(f"Several columns could hold the {role}: {names}. Keep one of them.")
    elif not (role == "wind" and user.real_time):
        usual = repr(_USUAL_NAMES[role])
        user.questions.append(f"No column with numbers is named like {usual}. There are: {names}.")
    return None


def _in_steps(readings: dict[Role, list[Reading]], step: float | None, user: Dialogue) -> Columns:
    """Make each series regular, all at the step that the first one gets.

    A real-time market's own step is the longer of the wind's and the price's. Its wind is left out
    if it is all zero, since such a column says nothing about steps or gaps.
    """
    series = {}
    if user.real_time:
        if not any(one.rows.value.abs().max() > 0 for one in readings.get("wind", ())):
            readings = {role: ones for role, ones in readings.items() if role != "wind"}
        measured = [*readings.get("wind", ()), *readings["price"]]
        step = step or own_step(max(longest_row(one.rows) for one in measured), user)
    for role in readings:
        series[role] = regular_series(readings[role], role, step, user)
        step = series[role]._step_hours
    return series


def _check_currencies(series: Columns) -> None:
    # A sign such as $ may stand for several currencies, so only codes are compared.
    codes = sorted({one.unit for one in series.values() if re.match("[A-Z]{3}/", one.unit)})
    if len(codes) > 1:
        raise InputError(f"The prices are in {listed(codes)}. Use columns in one currency.")


def align(series: Columns, user: Dialogue | None = None, whole: bool = False) -> History:
    """Combine imported series into one history.

    It runs from the first to the last step that has both wind and a price. With `whole`, it covers
    every step of either series. Without a series of wind, the wind is zero throughout.
    """
    user = user or Dialogue()
    _check_currencies(series)
    price = series["price"].values
    series = {"wind": replace(series["price"], values=pd.Series(0.0, price.index)), **series}
    wind = series["wind"].values
    windy, priced = wind.dropna().index, price.dropna().index
    if (shared := windy.intersection(priced)).empty:
        raise InputError(
            f"Wind and prices do not overlap in any hour: the wind runs from {span_of(windy)}, and "
            f"the prices from {span_of(priced)}. Give data for the same period."
        )
    step, times = series["wind"]._step_hours, wind.index.union(price.index) if whole else shared
    index = pd.date_range(times[0], times[-1], freq=pd.Timedelta(minutes=round(60 * step)))
    values = {role: np.array(one.values.reindex(index), np.float64) for role, one in series.items()}
    noun, lowest = step_name(step * HOUR), np.nanmin(values["wind"])
    negative = values["wind"] < 0
    user.note_count(negative, noun, f"of negative wind, down to {lowest:.4g} MW: set to 0.")
    missing = np.isnan(values["wind"] + values["price"])
    user.note_count(missing, noun, "without wind or without a price: left as gaps.")
    values |= {role: np.maximum(values[role], 0) * step for role in WIND_ROLES if role in values}
    fields: dict[str, Any] = {_FIELDS[role]: one for role, one in values.items()}
    start = index[0].to_datetime64().astype("datetime64[h]" if step == 1 else "datetime64[m]")
    currency = series["price"].unit.removesuffix("/MWh").removeprefix("currency")
    return History(start, **fields, notes=user.brief_notes(), step_hours=step, currency=currency)
