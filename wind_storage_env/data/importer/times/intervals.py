"""The interval that each row covers: how long it lasts, and when it starts in UTC.

Publishers write the days on which clocks change in several ways. Each way is tried, and the one
that leaves the rows most evenly spaced is taken.
"""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from wind_storage_env.errors import InputError

from ..cells import Floats, Mask, Rows
from ..dialogue import Dialogue
from .seconds import DAY, HOUR, MINUTE, duration_text, seconds_of, time_text, times_of
from .zones import Zone, ZoneChoice, offsets_at, regions

# This many equal steps in a row show a change of resolution. Fewer may be due to missing rows.
_STEADY_RUN = 12


class StampedRows(NamedTuple):
    """The times of some rows as the file gives them, with one array entry for each row.

    Attributes:
        wall: The wall time, in seconds since 1970.
        day: The midnight at which the row's date starts, likewise.
        offset: The row's own offset from UTC in seconds, or NaN if it states none.
        repeated: Whether the file flags the row as in the second of autumn's two equal hours.
        source: The row's number, for `Table.locate`.
    """

    wall: Floats
    day: Floats
    offset: Floats
    repeated: Mask
    source: Rows

    def only(self, keep: Mask | Rows | slice) -> StampedRows:
        """Some of the rows."""
        return StampedRows._make(part[keep] for part in self)


class _Conversion(NamedTuple):
    """The result of converting rows to UTC in one zone, by one publisher's convention.

    Attributes:
        zone: The zone that was assumed.
        starts: Each row's start in UTC, or NaN if it has none.
        skipped: Whether each row lies in the hour that the clocks skip in spring.
        notes: What to tell the user if this conversion is chosen.
        shows_change: Whether autumn's repeated hour is there twice, which confirms the zone.
    """

    zone: Zone
    starts: Floats
    skipped: Mask
    notes: Sequence[str] = ()
    shows_change: bool = False


def row_lengths(stamps: Floats, evidence: Floats, ending: bool) -> Floats:
    """The length in seconds of each stamp's interval, from the spacing of the stamps in `evidence`.

    It may vary along the file, since markets change their resolution, such as from 60 to 15
    minutes. `ending` says that stamps mark the ends of their intervals.
    """
    sign = -1 if ending else 1
    times = np.unique(sign * evidence)
    if len(times) < 2:
        return np.full(len(stamps), float(HOUR))
    steps = np.diff(times)
    steps = np.where(steps > 50, np.round(steps / MINUTE) * MINUTE, steps)
    starts = np.flatnonzero(np.diff(steps, prepend=0))
    runs = np.diff(starts, append=len(steps))
    needed = np.full(len(runs), _STEADY_RUN)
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
    # Where two resolutions meet, assume the finer. That may leave a gap, but invents no data.
    lengths = np.fmin(known.ffill().to_numpy(), known.bfill().to_numpy())
    lengths = np.nan_to_num(lengths, nan=usual)
    nearest = np.searchsorted(times, sign * stamps, side="right") - 1
    found: Floats = lengths[np.clip(nearest, 0, len(lengths) - 1)]
    return found


def value_lengths(stamps: Floats, filled: Mask, ending: bool, user: Dialogue) -> Floats:
    """Like `row_lengths`, for a column that may be coarser than its table.

    If an hourly series fills only every fourth row of a 15-minute table, each value lasts an hour.
    """
    lengths = coarser = row_lengths(stamps, stamps, ending)
    if 2 < filled.sum() < len(filled):
        with suppress(InputError):
            coarser = row_lengths(stamps, stamps[filled], ending)
    longer = filled & (coarser > lengths)
    remark = "at even steps among empty rows: taken to cover those rows too."
    user.note_count(longer, "value", remark)
    return np.where(longer, coarser, lengths)


def utc_starts(
    rows: StampedRows,
    lead: Floats,
    values: Floats,
    choice: ZoneChoice,
    locate: Callable[[int], str],
    user: Dialogue,
) -> Floats:
    """Each row's start in UTC, or NaN if its time does not exist.

    `lead` is how many seconds before its stamp each row starts: its length if stamps mark ends, and
    otherwise 0.
    """
    stated, filled = np.isfinite(rows.offset), np.isfinite(values)
    from_offsets = rows.wall - rows.offset - lead
    if stated.all():
        is_unused = user.timezone and "issue" not in choice.reason and not user.published_by
        unused = f"; {user.flag('timezone')} was not needed" if is_unused else ""
        user.facts["Zone"] = choice.reason + unused
        return from_offsets
    if not choice.zones:
        place = locate(rows.source[~stated][0])
        question = f"Most times state their offset, but that of {place} does not."
        user.ask(f"{question} Give its zone with {user.flag('timezone')}.", "timezone")
        return from_offsets

    def flaws(conversion: _Conversion) -> int:
        starts = np.where(stated, from_offsets, conversion.starts)
        steps = np.diff(np.sort(starts[filled & np.isfinite(starts)]))
        uneven = np.count_nonzero(steps == 0) + np.count_nonzero(np.diff(steps))
        return int(uneven + 2 * np.count_nonzero(conversion.skipped & filled & ~stated))

    conversions = [one for zone in choice.zones for one in _conversions(rows, lead, zone)]
    counts = [flaws(conversion) for conversion in conversions] if len(conversions) > 1 else [0]
    equals = [one for one, count in zip(conversions, counts, strict=True) if count == min(counts)]
    best = equals[0]
    other = next((one for one in equals if one.zone != best.zone), best)
    if not np.array_equal(best.starts, other.starts, equal_nan=True):
        choices = " or ".join(user.flag("timezone", str(zone)) for zone in choice.zones)
        user.ask(
            f"The zone ({choice.reason}) may or may not have summer time, and no clock change in "
            f"the rows settles it. Give {choices}.",
            "timezone",
        )
    by_start = pd.Series(values, rows.wall - lead)
    impossible = best.skipped & filled & ~stated
    if impossible.any() and not best.shows_change:
        _check_fillers(by_start, impossible, best.zone, locate(rows.source[impossible][0]), user)
    user.note_count(best.skipped & ~stated, "row", "in the hour that the clocks skip: left out.")
    if (offset := best.zone.utcoffset(None)) is not None:
        _warn_of_summer_time(by_start, offset.total_seconds(), user)
    user.facts["Zone"] = f"{best.zone} ({choice.reason})"
    user.notes += best.notes
    return np.where(stated, from_offsets, best.starts)


def _is_absent_or_filler(values: pd.Series[float], hour: float) -> bool:
    """Whether an hour is absent, zero or a copy of a neighbour, while both neighbours are there."""
    near = values[(values.index >= hour - HOUR) & (values.index < hour + 2 * HOUR)].dropna()
    before, inside, after = (list(near[(near.index - hour) // HOUR == n]) for n in (-1, 0, 1))
    is_copy = (inside == before) != (inside == after)
    is_blank = not inside or (not any(inside) and all(before + after))
    return bool(before and after) and (is_copy or is_blank)


def _check_fillers(
    values: pd.Series[float], impossible: Mask, zone: Zone, place: str, user: Dialogue
) -> None:
    """Check values in the hour that clocks skip: warn if they look like fillers, and else refuse.

    Real values there suggest that the zone is wrong.
    """
    hours = np.unique(values.index[impossible] // HOUR) * HOUR
    winter = datetime.timezone(datetime.timedelta(seconds=offsets_at(zone, hours - DAY)[0]))
    fact = f"{time_text(hours[0])} ({place}), an hour that the clocks of {zone} skip, has a value."
    if not all(_is_absent_or_filler(values, hour) for hour in hours):
        raise InputError(
            f"{fact} If the publisher only fills that hour, remove its rows. If the file has no "
            f"summer time, give {user.flag('timezone', str(winter))}. Find out which: the wrong "
            "choice shifts the summer by an hour."
        )
    user.warn(f"{fact} It is zero or a copy of the hour beside it, and so taken as a filler.")


def _warn_of_summer_time(values: pd.Series[float], offset: float, user: Dialogue) -> None:
    """Warn if times at a fixed offset lack just the hour that clocks skip, as local times would."""
    days = np.unique(values.index // DAY) * DAY
    for zone in regions(offset):
        springs = days[offsets_at(zone, days + DAY) > offsets_at(zone, days - DAY)]
        hours = (springs[:, None] + np.arange(24) * HOUR).ravel()
        skipped = hours[np.isnan(_instants(hours, zone)[0])]
        if vacant := [hour for hour in skipped if _is_absent_or_filler(values, hour)]:
            user.warn(
                f"The hour from {time_text(vacant[0])}, which the clocks of {zone} skip, is absent "
                "or looks like a filler. If the file has summer time, a season is an hour off: "
                f"name its zone with {user.flag('timezone')}."
            )


def _conversions(rows: StampedRows, lead: Floats, zone: Zone) -> Iterator[_Conversion]:
    """Convert the rows to UTC by each convention that publishers follow when the clocks change."""
    wall, day = rows.wall, rows.day
    if (offset := zone.utcoffset(None)) is not None:
        none_skipped = np.zeros(len(wall), dtype=bool)
        yield _Conversion(zone, wall - lead - offset.total_seconds(), none_skipped)
        return
    # The end is written as the start plus the length: the hour from 01:00 always ends at 02:00.
    yield (by_start := _localised(wall - lead, rows.repeated, zone, shift=0.0))
    if lead.any():
        # The end is written as the clock then shows it: in spring, that hour ends at 03:00.
        yield (by_end := _localised(wall, rows.repeated, zone, shift=-lead))
    if lead.any() or (wall - day >= DAY).any():
        # Hours are counted from midnight, to 23 or 25.
        starts = _instants(day, zone)[0] + (wall - day) - lead
        yield _Conversion(zone, starts, np.isnan(starts))
    if lead.any():
        # One of the first two in spring, and the other in autumn. In Alberta, the end 02:00 is
        # absent in spring and comes twice in autumn.
        in_spring = np.isin(day, day[by_start.skipped | by_end.skipped])
        for spring, autumn in ((by_end, by_start), (by_start, by_end)):
            starts = np.where(in_spring, spring.starts, autumn.starts)
            yield autumn._replace(starts=starts, skipped=spring.skipped)


def _instants(wall: Floats, zone: Zone) -> tuple[Floats, Floats]:
    """The first and the last instant at which the clocks show each time; NaN if they never do."""
    index, yes = times_of(wall), np.ones(len(wall), dtype=bool)
    one, other = (seconds_of(index.tz_localize(zone, summer, "NaT")) for summer in (yes, ~yes))
    return np.minimum(one, other), np.maximum(one, other)


def _localised(wall: Floats, flagged: Mask, zone: Zone, shift: Floats | float) -> _Conversion:
    """Convert wall times in a zone to UTC, and add `shift` seconds.

    Autumn's two equal hours are told apart by the rows that are `flagged` as the second, or else by
    the order of the rows.
    """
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
    return _Conversion(zone, instants + shift, skipped, notes, shows_change)
