"""Forecasts, whose rows have two times: the issue and the delivery.

The issue is when the forecast was published, the delivery is the time that it is for, and the
horizon is the time between them. A file may have many issues for one delivery. This module finds
those columns, and keeps the last issue that was known on the day before.
"""

from __future__ import annotations

import re
import zoneinfo
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from wind_storage_env.errors import InputError
from wind_storage_env.scenario import Outlook

from ..cells import Cells, Floats, Mask, plain_numbers, words
from ..dialogue import Dialogue, are_few, counted
from ..tables.table import Column, Table
from ..values.unit_names import unit_in_name
from .columns import (
    CHANGE_WORDS,
    ISSUE_WORDS,
    TimeColumns,
    count_clocks,
    find_time_columns,
    parts_named,
    side_named,
)
from .seconds import DAY, HOUR, MINUTE, time_text
from .stamps import TimeFields
from .wall import WallTimes
from .zones import Zone, ZoneChoice, find_zone, offsets_at, zones_in_name

# "Forecast time" is the issue beside a valid time or a horizon, and the delivery beside an issue.
_EITHER_WORDS = r"forecast|fcst|predict|prognos|model|analysis|origin|\b(?:ref|reference|base)\b"
_VALID_WORDS = r"\bvalid(?:time)?\b|\btarget"
_HORIZON_WORDS = (
    r"horizon(?!t)|^hors$|\blead(?:$| ?(?:time|h|min|day))|(?:hour|minute|step)s? ahead"
)
_MAY_BE_HORIZON = r"\bsteps?\b|\bf(?:orecast|cst)? ?(?:hours?|hr|xx)$|^tau$"
_HORIZON_UNITS = {r"\bmin": MINUTE, r"\bsec": 1, r"\bdays?\b": DAY, r"hour|\b(?:h|f?hrs?)\b": HOUR}


class ForecastTimes(NamedTuple):
    """The columns that hold a table's times. Only `stamps` is set unless the table is a forecast.

    Attributes:
        stamps: The time of delivery, or of issue if `adds_horizon`.
        issue: The time of issue, if the table has both times.
        horizon: The time from issue to delivery.
        adds_horizon: Whether the delivery must be computed as `stamps` plus `horizon`.
        aside: The columns about the issue and the horizon, which cannot hold the values.
    """

    stamps: TimeColumns
    issue: TimeColumns | None
    horizon: Column | None
    adds_horizon: bool
    aside: list[Column]


def find_forecast_times(table: Table, user: Dialogue) -> ForecastTimes:
    """Find any columns for the issue and the horizon, and the time of delivery among the others."""
    chosen, given = (
        table.find(name, user.flag(option)) if (name := getattr(user, option)) else None
        for option in ("time_column", "issue_column")
    )
    samples = table.samples
    clocks = {c: n for c in samples if (n := count_clocks(c, samples[c], c in (chosen, given)))}
    if given and given not in clocks:
        raise InputError(f"{user.flag('issue_column')}: {given.name!r} holds no dates.")
    free = [column for column in clocks if column is not chosen]
    undated = [c for c in samples if c not in clocks and not unit_in_name(c.name)]
    issues = _named(free, f"{ISSUE_WORDS}|{CHANGE_WORDS}")
    issues = [given, *issues] if given else issues
    valid = [c for c in _named(list(clocks), _VALID_WORDS) if side_named(c.name) != "end"]
    deliveries = [*valid, *_named(list(clocks), "deliver"), *filter(None, [chosen])]
    # Beside a delivery's date, "forecast hour" is the time of day.
    have_clocks = all(clocks[column] > 1 for column in clocks if column not in issues)
    maybe = _named(undated, _MAY_BE_HORIZON) if have_clocks else []
    horizons = _named(undated, _HORIZON_WORDS) + (maybe if issues or valid else [])
    horizon = next((c for c in horizons if np.isfinite(_durations(samples[c], HOUR)).any()), None)
    if not issues and (valid or horizon or _named(free, "deliver")):
        issues = [column for column in _named(free, _EITHER_WORDS) if column not in deliveries]
    has_delivery = any(column not in issues for column in clocks)
    hours = [column for column in _named(undated, ISSUE_WORDS) if "clock" in parts_named(column)]
    aside = [*(issues + hours) * has_delivery, *filter(None, [horizon])]
    outranked = [column for column in free if valid and column not in deliveries]
    rest = [column for column in table.columns if column not in aside + outranked]
    stamps = find_time_columns(replace(table, columns=rest) if aside or outranked else table, user)
    adds_horizon = bool(horizon and issues) and not has_delivery
    if stamps.date and not adds_horizon:
        name = stamps.date.name
        if stamps.date is given or _named([stamps.date], ISSUE_WORDS):
            user.warn(f"{name!r} seems to be the time of issue, but is taken as that of delivery.")
        elif horizon and not (issues or deliveries or side_named(name)):
            question = f"Beside {horizon.name!r}, {name!r} may be the time of issue or of delivery."
            choices = " or ".join(user.flag(one, name) for one in ("issue_column", "time_column"))
            user.ask(f"{question} Give {choices}.", "issue_column")
        elif horizon and not (issues or valid):
            user.note(
                f"{name!r} is taken as the time of delivery, so {horizon.name!r} is not added."
            )
        elif maybe and not (issues or deliveries) and _named([stamps.date], _EITHER_WORDS):
            user.warn(
                f"{name!r} is taken as the time of delivery. If {maybe[0].name!r} is a horizon to "
                f"add to it, give {user.flag('issue_column', name)}."
            )
    issue = None
    if issues and has_delivery:
        date = given or max(issues, key=_issue_preference)
        issue = TimeColumns(date, clock=hours[0] if hours and clocks.get(date) == 1 else None)
    return ForecastTimes(stamps, issue, horizon, adds_horizon, aside)


def _named(columns: list[Column], pattern: str) -> list[Column]:
    return [column for column in columns if re.search(pattern, words(column.name))]


def _issue_preference(column: Column) -> tuple[bool, ...]:
    """Rank columns for the issue. Publication beats a model run's start, which is earlier."""
    named = (bool(_named([column], pattern)) for pattern in ("publi", ISSUE_WORDS))
    return *named, bool(re.search("(?i)utc", column.name)), bool(zones_in_name(column.name))


def _durations(cells: Cells, unit: float) -> Floats:
    """Seconds, from numbers in `unit` or from cells such as 24h, PT24H and 24:00."""
    codes, texts = pd.factorize(cells)
    with_seconds = [re.sub(r"^\d+:\d\d$", r"\g<0>:00", text) for text in texts]
    spelled = pd.to_timedelta(with_seconds, errors="coerce")
    numbers = plain_numbers(texts) * unit
    seconds = np.where(np.isnan(numbers), spelled.total_seconds(), numbers)
    return np.where(np.abs(seconds) < 366 * DAY, seconds, np.nan)[codes]


def lead_times(table: Table, horizon: Column, user: Dialogue) -> Floats:
    """The seconds from each row's issue to its delivery."""
    unit = next((unit for name, unit in _HORIZON_UNITS.items() if _named([horizon], name)), None)
    if unit is None and np.isfinite(plain_numbers(table.samples[horizon])).any():
        user.warn(f"{horizon.name!r} does not say its unit, and is taken to count hours.")
    return _durations(table.cells(horizon), unit or HOUR)


def issue_offsets(wall: Floats, stated: Floats, choice: ZoneChoice, user: Dialogue) -> Floats:
    """Each time of issue's offset from UTC, in seconds.

    Issues are not evenly spaced, so unlike deliveries they cannot show whether summer time applies.
    If that matters, ask.
    """
    known = np.nan_to_num(wall)
    options = [
        np.where(np.isnan(stated), offsets_at(zone, known - offsets_at(zone, known)), stated)
        for zone in choice.zones
    ] or [stated]
    if not np.array_equal(options[0], options[-1], equal_nan=True):
        choices = " or ".join(user.flag("timezone", str(zone)) for zone in choice.zones)
        user.ask(f"The times of issue may or may not have summer time. Give {choices}.", "timezone")
    return options[0]


def issue_times(
    table: Table, columns: TimeColumns, offsets: Floats, choice: ZoneChoice, user: Dialogue
) -> Floats:
    """Each row's time of issue in UTC. An issue that states no zone is in the delivery's."""
    assert columns.date is not None
    times, probe = WallTimes(table, columns, user), Dialogue(timezone=user.timezone)
    stated, own = find_zone(table, columns.label, "", times.zones, probe)
    if probe.questions:
        stated, own = offsets, choice._replace(reason="as for the delivery")
    wall, how = times.day + times.clock, f"{columns.label!r} (zone: {own.reason})"
    fields = TimeFields(table.samples[columns.date])
    if not columns.clock and fields.matched.any() and np.isnan(fields.clock).all():
        wall, how = wall + DAY - MINUTE, f"{how}, taken as 23:59 since it has no time of day"
    user.facts["Issued"] = how
    return wall - issue_offsets(wall, stated, own, user)


def are_in_time(rows: pd.DataFrame, zones: Sequence[Zone], user: Dialogue) -> Mask:
    """Whether each row's `issue` came by the deadline on the day before its `start`.

    The deadline is the user's `published_by`, or else the market's, or else 18:00 in the file's
    zone.
    """
    due = Outlook().forecast_hour * HOUR
    if user.published_by is not None:
        clock = re.fullmatch(r"(\d\d?)(?::([0-5]\d))?", str(user.published_by))
        if not clock or (due := int(clock[1]) * HOUR + int(clock[2] or 0) * MINUTE) > DAY:
            flag = user.flag("published_by")
            raise InputError(f"{flag} is {user.published_by!r}; write a time of day, as 18:00.")
    elif user.market_deadline:
        hour, market_zone = user.market_deadline
        due, zones = hour * HOUR, [zoneinfo.ZoneInfo(market_zone)]

    def local(times: pd.Series[float]) -> Floats:
        ahead = offsets_at(zones[0], np.nan_to_num(times)) if zones else rows.offset
        return np.asarray(times + ahead, np.float64)

    zone = zones[0] if zones else "at the offset in the cells"
    user.facts["Deadline"] = f"{time_text(due)[-5:] if due < DAY else '24:00'} ({zone})"
    return local(rows.issue) <= (local(rows.start) // DAY - 1) * DAY + due


def last_issues(parts: list[pd.DataFrame], is_forecast: bool, user: Dialogue) -> list[pd.DataFrame]:
    """Keep, for each delivery, the last issue that was published by the deadline.

    `parts` has the rows of each file. If no deadline was given, ask for one where there are several
    issues, and warn of look-ahead where the only issue came late.
    """
    if not all("issue" in part for part in parts):
        if user.published_by is not None:
            raise InputError(
                f"{user.flag('published_by')} needs a column that says when each row was "
                f"published. Name it with {user.flag('issue_column')}."
            )
        return parts
    rows = pd.concat(parts, ignore_index=True)
    deadline = f"{user.facts['Deadline']} on the day before"
    filled = rows.value.notna()
    # A column is a forecast, whatever its name, if most rows were published before their time.
    is_forecast = is_forecast or (rows.issue < rows.start).mean() > 0.5
    counts = rows[filled].groupby("start")[["issue", "value"]].nunique()
    are_several = not are_few((counts > 1).all(axis=1).sum(), len(counts))
    last = rows.issue.where(rows.in_time & filled).groupby(rows.start).transform("max")
    late, keep = rows[filled & last.isna()], pd.Series(True, rows.index)
    if user.published_by is not None or (user.market_deadline and are_several):
        if last.isna().all():
            raise InputError(
                f"Nothing in it was published by {deadline}, so using it would be look-ahead. "
                "Download the issues of the day before."
            )
        whose = "" if user.published_by else " That is the market's hour and zone."
        user.note(f"Each time takes the last issue published by {deadline}.{whose}")
        if len(late):
            user.warn(
                f"{counted(late.start.nunique(), 'time')} with no issue by then: left as gaps, "
                "since a later one would be look-ahead."
            )
        keep = (rows.issue == last) | (last.isna() & ~rows.start.duplicated())
        rows["value"] = rows.value.where(last.notna())
    elif are_several and (is_forecast or last.notna().any()):
        question = (
            "It has several issues for the same times, and the commands import and fit can choose. "
            f"Give {user.flag('published_by', '18:00')} for the last one by then on the day before."
        )
        user.ask(question, "published_by", "18:00")
        keep = ~rows.start.duplicated()
    elif is_forecast and len(late := late.dropna(subset="issue")):
        user.warn(
            f"The forecast has look-ahead: {late.start.nunique():,} of its {len(counts):,} times "
            f"had no issue by {deadline}. That for {time_text(late.start.iloc[0])} came at "
            f"{time_text(late.issue.iloc[0])} UTC. They are kept, so a market would show them too "
            "early. Download the issues of the day before."
        )
    files = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    return [rows[keep & (files == number)] for number in range(len(parts))]
