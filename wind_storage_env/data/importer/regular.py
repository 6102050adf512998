"""The importer's stage 5: combining the rows of all files and turbines into one value a step."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wind_storage_env.data.history.record import STEP_HOURS
from wind_storage_env.errors import InputError
from wind_storage_env.scenario.real_time import REAL_TIME_STEP_MINUTES

from .cells import Rows, words
from .dialogue import Dialogue, are_few, counted, listed
from .series import ImportedSeries, summarised, warn_of_lone_zeros
from .times import issues, zones
from .times.seconds import DAY, HOUR, MINUTE, duration_text, step_name, time_text
from .unpacking import MAX_YEARS
from .values.amounts import to_rates
from .values.selection import FORECAST_ROLES, FORECAST_WORDS, Role
from .values.unit_names import Unit


class Reading(NamedTuple):
    """The values of one column in one file, or one turbine's part of them.

    Attributes:
        name: The column's name.
        unit: The unit of its values.
        rows: Each row's `start` in UTC and `length`, both in seconds, and its `value`. For
            messages, it may also have the columns of `StampedRows`.
        locate: Converts a row's `source` number to its place in the file, such as "line 12".
        turbine: The turbine's label, if several are added up.
        file: The file's name, if there are several.
    """

    name: str
    unit: Unit
    rows: pd.DataFrame
    locate: Callable[[int], str] = str
    turbine: str = ""
    file: str = ""


def regular_series(
    readings: Sequence[Reading], role: Role | None, step_hours: float | None, user: Dialogue
) -> ImportedSeries:
    """Combine readings into a series of mean MW, or mean prices, in steps of `step_hours`.

    If `step_hours` is None, the step is the shortest that is no shorter than any row.
    """
    name, unit = readings[0].name, readings[0].unit
    if len({(one.unit.scale, one.unit.currency) for one in readings}) > 1:
        raise InputError(f"Their units differ: {user.facts['Unit']}. Import them one by one.")
    if user.sum and not unit.is_output:
        raise InputError(f"{user.flag('sum')} adds up power or energy, and not {unit.label}.")
    if len(names := sorted({one.name for one in readings})) > 1:
        user.warn(f"The columns {listed(names)} are taken as one series.")
    turbines = defaultdict(list)
    for one in readings:
        turbines[one.turbine].append(one)
    is_forecast = role in FORECAST_ROLES if role else bool(FORECAST_WORDS.search(words(name)))
    parts = {}
    for label, files in turbines.items():
        if role is None or is_forecast:
            known = issues.last_issues([one.rows for one in files], is_forecast, user)
            files = [one._replace(rows=rows) for one, rows in zip(files, known, strict=True)]
        parts[label] = _each_time_once(files, is_forecast, user)
    rows = pd.concat(parts.values())
    longest = longest_row(rows)
    if not longest or any(part.empty for part in parts.values()):
        raise InputError("No row has both a time that exists and a value.")
    for one in readings:
        if len(one.rows) == 1 and rows.length.min() < HOUR:
            user.warn(f"{one.file or one.turbine} has only one row: taken to last an hour.")
    # A lone series has no role, but its unit says whether it is a price.
    measured: Role = "price" if unit.quantity == "price" else "wind"
    step = _step(longest, step_hours, name, role or (None if is_forecast else measured), user)
    steps = {label: _to_steps(part, unit, step, user) for label, part in parts.items()}
    total = _added_up(pd.DataFrame(steps), step, user) if user.sum else steps[""]
    if total.isna().all():
        which = " in all of the series" if user.sum else ""
        raise InputError(f"No {step_name(step)} has values for at least half of it{which}.")
    first = pd.Timestamp(total.index[0] * step, unit="s", tz="UTC")
    index = pd.date_range(first, periods=len(total), freq=pd.Timedelta(seconds=step))
    values = pd.Series(total.to_numpy(), index.rename("time_utc"), name=name)
    if unit.quantity != "price" and role != "forecast":
        warn_of_lone_zeros(rows, name, user)
    return summarised(values, step, rows, unit, user)


def longest_row(rows: pd.DataFrame) -> float:
    """The length in seconds of the longest row that has a value, or 0 if none has."""
    has_value = np.isfinite(rows.value.to_numpy())
    return float(np.max(rows.length.to_numpy(), where=has_value, initial=0))


def own_step(longest: float, user: Dialogue) -> float:
    """The shortest step, in hours, that is allowed and no shorter than `longest` seconds."""
    steps = [minutes / 60 for minutes in REAL_TIME_STEP_MINUTES] if user.real_time else STEP_HOURS
    return next(one for one in steps if round(one * HOUR) >= longest)


def _step(longest: float, hours: float | None, name: str, role: Role | None, user: Dialogue) -> int:
    """The step in seconds. `longest` is the length in seconds of the longest row with a value."""
    step = round(HOUR * (hours or own_step(longest, user)))
    fact = f"{name!r} has rows of {duration_text(longest)}"
    if longest > step and role == "wind":
        raise InputError(
            f"{fact}, and wind is never split into shorter steps. Set step_hours to 1, or to None "
            "for the rows' own (--step-hours 1 or own), or give finer wind."
        )
    if longest > step and role == "price" and user.real_time:
        raise InputError(
            f"{fact}. In steps of {duration_text(step)} the store would see a row's mean price "
            "before it is known. Ask for steps as long as the rows (step_hours, or --step-hours), "
            "or give finer prices."
        )
    if longest > step:
        user.note(f"{fact}: each covers all of its steps of {duration_text(step)}.")
    return step


def _added_up(parts: pd.DataFrame, step: int, user: Dialogue) -> pd.Series[float]:
    """The sum of the turbines, for every step from the first to the last."""
    user.facts["Sum"] = f"{parts.shape[1]:,} series by {user.sum!r}: {listed(list(parts), 12)}"
    if (lacking := parts.dropna(how="all").isna().sum()).any():
        user.note(
            "Where one of the series is missing, the sum is a gap. Most often that is "
            f"{lacking.idxmax()!r}: in {counted(lacking.max(), step_name(step))}."
        )
    total = parts.sum(axis=1, skipna=False)
    # Look for a series that is the total of the others. A farm's meter reads a few per cent less.
    misfits = (2 * parts).sub(total, axis=0).abs().sum()
    if len(misfits) > 2 and misfits.min() < 0.03 * total.abs().sum():
        user.warn(
            f"{misfits.idxmin()!r} is about the sum of the other series. If it is their total, "
            "the farm is counted twice: read that series alone."
        )
    return total.reindex(range(parts.index.min(), parts.index.max() + 1))


def _each_time_once(files: Sequence[Reading], is_forecast: bool, user: Dialogue) -> pd.DataFrame:
    """Sort the rows by time, and drop repeats.

    A time with two different values becomes a gap if there are few such times. Many stop the
    import.
    """
    if len(files) == 1 and (np.diff(files[0].rows.start) > 0).all():
        return files[0].rows
    rows = pd.concat(one.rows.assign(reading=number) for number, one in enumerate(files))
    # Of rows with one time, one that has a value comes first.
    rows = rows.iloc[np.lexsort((np.isnan(rows.value.to_numpy()), rows.start))]
    is_repeat = np.diff(rows.start, prepend=np.nan) == 0
    differs = is_repeat & (np.abs(np.diff(rows.value, prepend=np.nan)) > 0)
    if len(clashes := np.flatnonzero(differs)):
        one, other = (_value_and_place(rows.iloc[clashes[0] - back], files) for back in (1, 0))
        fault = (
            f"The time {time_text(rows.wall.iloc[clashes[0]])} has two values: {one} and {other}"
        )
        fix = f"Keep one row for each time, by {user.flag('where')} if a column tells them apart."
        if is_forecast and "issue" not in rows:
            fix += f" If one says when each was published, give {user.flag('issue_column')}."
        if rows.reading.diff().iloc[clashes[0]]:
            fix = "Give files that do not overlap."
            if files[0].unit.is_output and not user.sum:
                fix += f" If each is another turbine, add them up with {user.flag('sum', 'file')}."
        elif are_few(len(clashes), max(len(rows), 24)):
            _refuse_clock_change(rows, clashes, fault, user)
        user.bad_rows(len(clashes), len(rows), fault, fix)
        if not user.questions:
            rows = rows.assign(value=rows.value.mask(rows.start.isin(rows.start[differs])))
    user.note_count(is_repeat & ~differs, "row", "repeating another's time: counted once.")
    return rows.iloc[np.flatnonzero(~is_repeat)]


def _value_and_place(row: pd.Series[Any], files: Sequence[Reading]) -> str:
    reading = files[int(row.reading)]
    return f"{row.value:g} ({f'{reading.file} {reading.locate(int(row.source))}'.lstrip()})"


def _refuse_clock_change(rows: pd.DataFrame, clashes: Rows, fault: str, user: Dialogue) -> None:
    """Refuse a time that repeats at a clock change, since all later rows may be an hour off."""
    offsets_jump = (rows.offset.diff().abs() > 0).iloc[clashes].any()
    if offsets_jump or any(map(zones.clocks_change_near, rows.wall.iloc[clashes])):
        zone = user.flag("timezone") if rows.offset.isna().all() else "the zone that it states"
        raise InputError(f"{fault}, as when summer time ends. Check {zone}, or remove a row.")


def _to_steps(rows: pd.DataFrame, unit: Unit, step: int, user: Dialogue) -> pd.Series[float]:
    """Each step's mean MW or price, indexed by the step's number since 1970.

    A step is NaN unless its rows cover at least half of it.
    """
    starts, lengths, noun = rows.start.to_numpy(), rows.length.to_numpy(), step_name(step)
    rates = to_rates(rows.value.to_numpy(), lengths, unit, user)
    if starts[-1] - starts[0] > MAX_YEARS * 366 * DAY:
        raise InputError(
            f"Its times run from {time_text(starts[0])} to {time_text(starts[-1])}; the limit is "
            f"{MAX_YEARS} years. Check the first and the last date."
        )
    if step < HOUR and (step % lengths).any():
        # Rows are cut into pieces that lie within one step each.
        pieces = np.gcd(np.maximum(lengths, 1).astype(np.int64), step)
        whole = np.repeat(np.arange(len(rows)), np.maximum(lengths // pieces, 1).astype(np.int64))
        within = np.arange(len(whole)) - np.searchsorted(whole, whole)
        starts = starts[whole] + within * pieces[whole]
        order = np.argsort(starts, kind="stable")
        starts, lengths, rates = starts[order], pieces[whole[order]] * 1.0, rates[whole[order]]
    if np.median(np.abs((starts + lengths / 2) % lengths - lengths / 2)) > MINUTE:
        user.note(
            f"Rows start off the {noun}, as at {time_text(starts[0])} UTC. Each counts towards the "
            f"{noun} in which most of it lies, or the earlier of two."
        )
    slots, known = ((starts + lengths / 2 - 0.5) // step).astype(np.int64), np.isfinite(rates)
    index = pd.RangeIndex(slots.min(), slots.max() + 1)
    slots, rates = slots[known] - index.start, rates[known]
    # An extra row between two regular ones shortens the one before it.
    weights = np.minimum(lengths[known], np.diff(starts[known], append=np.inf))
    covered = np.bincount(slots, weights, len(index))
    # Average the differences from one row of the step, so that a step with a single row keeps its
    # value exactly. Other arithmetic, such as pandas' `resample`, would change the last digits, and
    # with them `History.fingerprint`.
    base = np.full(len(index), np.nan)
    base[slots] = rates
    excess = np.bincount(slots, weights * (rates - base[slots]), len(index))
    enough = covered >= step / 2 - MINUTE
    patched = "but at least half covered: taken at the average rate of the rows that are there"
    user.note_count(enough & (covered < step - MINUTE), noun, f"with rows missing, {patched}.")
    user.note_count(~enough & (covered > 0), noun, "less than half covered: left empty.")
    return pd.Series(np.where(enough, base + excess / np.maximum(covered, 1), np.nan), index)
