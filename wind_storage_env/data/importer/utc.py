"""From wall-clock stamps to the start of each interval in UTC, across clock changes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wind_storage_env.data.importer.cells import DAY, Floats, Mask, time_text
from wind_storage_env.data.importer.options import Log, Options, counted
from wind_storage_env.data.importer.table import Table
from wind_storage_env.data.importer.wall_times import WallTimes
from wind_storage_env.data.importer.zones import Zone, Zoning
from wind_storage_env.errors import InputError


@dataclass(frozen=True)
class _Reading:
    """One way to read the stamps. `starts` is NaN for rows that cannot be placed."""

    zone: Zone
    starts: Floats
    skipped: Mask
    notes: list[str]
    shows_change: bool


def utc_starts(
    table: Table,
    times: WallTimes,
    zoning: Zoning,
    *,
    lead: Floats,
    filled: Mask,
    options: Options,
    log: Log,
) -> Floats:
    """When each row starts; NaN if at no time. `lead` is how long before its stamp that is."""
    stated = np.isfinite(zoning.offsets)
    from_offsets = times.seconds - zoning.offsets - lead
    is_used = zoning.reason.startswith("as given")
    unused = f"; {options.flag('timezone')} was not needed" * bool(options.timezone and not is_used)
    if stated.all():
        log.facts["Zone"] = f"stated in the cells{unused}"
        return from_offsets
    if not zoning.zones:
        raise InputError(
            f"Most times state their offset, but that of {table.place(int(stated.argmin()))} does "
            f"not. Give its zone with {options.flag('timezone')}."
        )

    def flaws(reading: _Reading) -> int:
        starts = np.where(stated, from_offsets, reading.starts)
        steps = np.diff(np.sort(starts[filled & np.isfinite(starts)]))
        uneven = np.count_nonzero(steps == 0) + np.count_nonzero(np.diff(steps))
        return int(uneven + 2 * np.count_nonzero(reading.skipped & filled & ~stated))

    readings = [
        _fewest_flaws(list(_readings(times, lead, zone)), flaws)[0] for zone in zoning.zones
    ]
    best, *equals = _fewest_flaws(readings, flaws)
    if any(not np.array_equal(best.starts, other.starts, equal_nan=True) for other in equals):
        choices = " or ".join(options.flag("timezone", str(one.zone)) for one in (best, *equals))
        raise InputError(
            f"The zone ({zoning.reason}) may or may not have summer time, and no clock change in "
            f"the rows settles it. Give {choices}."
        )
    impossible = np.flatnonzero(best.skipped & filled & ~stated)
    if len(impossible) and not best.shows_change:
        raise InputError(
            f"There is a value for {time_text(times.seconds[impossible[0]])} "
            f"({table.place(impossible[0])}), an hour that the clocks of {best.zone} skip. If the "
            f"file ignores summer time, give a fixed offset, as in "
            f"{options.flag('timezone', 'UTC+1')}."
        )
    if dropped := np.count_nonzero(best.skipped & ~stated):
        log.notes.append(f"{counted(dropped, 'row')} in the hour that the clocks skip: left out.")
    log.facts["Zone"] = f"{best.zone} ({zoning.reason}){unused}"
    log.notes += best.notes
    return np.where(stated, from_offsets, best.starts)


def _fewest_flaws(readings: list[_Reading], flaws: Callable[[_Reading], int]) -> list[_Reading]:
    if len(readings) == 1:
        return readings
    counts = list(map(flaws, readings))
    return [one for one, count in zip(readings, counts, strict=True) if count == min(counts)]


def _readings(times: WallTimes, lead: Floats, zone: Zone) -> Iterator[_Reading]:
    """The conventions that publishers follow on the days when the clocks change."""
    if (offset := zone.utcoffset(None)) is not None:
        starts = times.seconds - lead - offset.total_seconds()
        yield _Reading(zone, starts, np.zeros(len(starts), dtype=bool), [], shows_change=False)
        return
    # An end is written on the clock of its start: the hour from 01:00 always ends at 02:00.
    yield _localised(times.seconds - lead, times.repeated, zone, shift=0.0)
    if lead.any():
        # An end is written as the clock then shows it: that hour may end at 03:00.
        yield _localised(times.seconds, times.repeated, zone, shift=-lead)
    if lead.any() or (times.clock >= DAY).any():
        # Hours are counted from midnight, to 23 or 25.
        midnight = np.fmin(*_instants(times.day, zone))
        starts = midnight + times.clock - lead
        yield _Reading(zone, starts, np.isnan(starts), [], shows_change=False)


def _instants(wall: Floats, zone: Zone) -> tuple[Floats, Floats]:
    """The first and the last instant at which the clocks show each time; NaN if they never do."""
    index = pd.DatetimeIndex(wall.astype(np.int64).astype("datetime64[s]"))
    one, other = (
        index.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
        .tz_convert(None)
        .to_numpy()
        for summer in (True, False)
    )
    seconds = (np.array([one, other]) - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    return seconds.min(axis=0), seconds.max(axis=0)


def _localised(wall: Floats, flagged: Mask, zone: Zone, shift: Floats | float) -> _Reading:
    instants, later = _instants(wall, zone)
    skipped, twice = np.isnan(instants), later > instants
    # A flag that is also set on other days means summer time, and not the repeated hour.
    flagged = flagged & (not flagged[~twice].any())
    days, notes, shows_change = wall // DAY, [], False
    for day in np.unique(days[twice]):
        rows, date = np.flatnonzero(twice & (days == day)), time_text(day * DAY)[:10]
        steps = np.diff(wall[days == day])
        forward, backward = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
        rows = rows if forward >= backward else rows[::-1]
        second = pd.Series(wall[rows]).groupby(wall[rows]).cumcount().to_numpy() % 2 == 1
        shows_change |= bool(second.any())
        if flagged[rows].any():
            second = flagged[rows]
        elif not second.any():
            notes.append(f"The hour that repeats on {date} is there once: taken as the first.")
        elif min(forward, backward) > max(1, 0.1 * len(steps)):
            notes.append(f"Rows are in no order, so the two like hours of {date} are left out.")
            instants[rows] = later[rows] = np.nan
        elif len(back := np.flatnonzero(np.diff(wall[rows]) < 0)) == 1:
            second = np.arange(len(rows)) > back[0]
        instants[rows[second]] = later[rows[second]]
    return _Reading(zone, instants + shift, skipped, notes, shows_change)
