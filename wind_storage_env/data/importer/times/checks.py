"""Checking a row's time against its neighbours, and against a second column that tells the time."""

import datetime
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from wind_storage_env.errors import InputError

from ..cells import Cells, Floats, Mask, plain_numbers, words
from ..dialogue import Dialogue, are_few, counted
from ..tables.table import Column, Table
from .columns import BOOKKEEPING, parts_named, side_named, whole_numbers
from .intervals import StampedRows, row_lengths
from .seconds import DAY, HOUR, MINUTE
from .stamps import TimeFields, holds_dates, match_clock, match_stamp
from .zones import ZoneChoice, clocks_change_near, offsets_at, zones_in_name

# A row this far from all others is taken to have a typo in its year.
STRAY = 360 * DAY
_CHECKED_ROWS = 500


def repaired_times(wall: Floats, is_remark: Mask) -> Floats:
    """The wall times, with typos repaired.

    A bad time is replaced if the two rows on each side leave exactly one time free. A time that is
    about a year from all others becomes NaN.
    """
    padded = np.pad(wall, 2, constant_values=np.nan)
    step = padded[1:-3] - padded[:-4]
    free = padded[1:-3] + step
    is_hole = (padded[3:-1] == free + step) & (padded[4:] == free + 2 * step) & (step != 0)
    # A row that repeats its neighbour's time, or whose place another row has, may well be right.
    is_typo = is_hole & ~(np.abs(wall - free) <= np.abs(step)) & ~is_remark
    is_typo[is_typo] = ~np.isin(free[is_typo], wall)
    if are_few(is_typo.sum(), max(len(wall), 24)):
        wall = np.where(is_typo, free, wall)
    if not are_few(1, len(known := wall[np.isfinite(wall)])):
        return wall
    second, last_but_one = np.partition(known, [1, -2])[[1, -2]]
    return np.where((wall < second - STRAY) | (wall > last_but_one + STRAY), np.nan, wall)


def repaired_offsets(
    rows: StampedRows, locate: Callable[[int], str], user: Dialogue
) -> StampedRows:
    """The rows, with a mistyped offset replaced by the one that both its neighbours have."""
    if len(offsets := rows.offset.copy()) < 3:
        return rows
    # The first and the last row have both their neighbours on one side.
    before, after = np.r_[offsets[2], offsets[:-1]], np.r_[offsets[1:], offsets[-3]]
    lone = np.flatnonzero((before == after) & (offsets != before))
    if not len(lone) or not are_few(len(lone), max(len(offsets), 24)):
        return rows
    even = np.r_[True, np.diff(rows.wall) == np.median(np.diff(rows.wall)), True]
    lone = lone[even[lone] & even[lone + 1]]
    if typos := [row for row in lone if not clocks_change_near(rows.wall[row])]:
        offsets[typos] = before[typos]
        user.warn(
            f"{counted(len(typos), 'time')} with another offset than the rows around: read by the "
            f"clock, with their offset. The first is {locate(rows.source[typos[0]])}."
        )
    return rows._replace(offset=offsets)


def refuse_twelve_hour_clock(wall: Floats) -> None:
    """Refuse times on a 12-hour clock without AM and PM, where each occurs twice a day."""
    clock = wall[:10_000] % DAY // HOUR
    if (clock.min(), clock.max()) == (1, 12) and pd.Index(wall).duplicated().mean() > 0.3:
        raise InputError(
            "Its times are on a 12-hour clock without AM and PM, so each occurs twice a day. "
            "Export them on a 24-hour clock, or with AM and PM in the same cell."
        )


def cross_checked_zone(
    rows: StampedRows, ending: bool, choice: ZoneChoice, clocks: Sequence[Column], user: Dialogue
) -> ZoneChoice:
    """Check the chosen zone against other columns, `clocks`, that also give the time of day.

    A disagreement is a warning. If the columns agree only when the main one is in UTC, and the zone
    came from the user, UTC is returned in its place.
    """
    some = rows.only(slice(None, None, len(rows.wall) // _CHECKED_ROWS + 1))
    if not choice.zones:
        some = some.only(np.isfinite(some.offset))
    for zone in choice.zones:
        # Publishers count the hours of a day when the clocks change in several ways.
        days = some.wall // DAY * DAY
        some = some.only(offsets_at(zone, days - DAY) == offsets_at(zone, days + 2 * DAY))
    wall, is_stated = some.wall, np.isfinite(some.offset).all()
    local = [offsets_at(zone, wall) for zone in choice.zones]
    own = [some.offset] if is_stated else local
    for column in clocks if len(wall) else ():
        named = [offsets_at(zone, wall) for zone in zones_in_name(column.name)]
        # Beside times in UTC, a local time in an unknown zone proves nothing.
        if is_stated and not named and not np.any(local):
            continue
        lengths = row_lengths(wall, rows.wall, ending)
        starts, theirs = wall - lengths * ending, named or [*local, *own, 0 * wall]
        misses = _contradictions(column, column.read(some.source), lengths)
        if not (share := min(misses(starts - ours + other) for ours in own for other in theirs)):
            continue
        pair = f"The time in {user.facts['Time']} and that in {column.name!r}"
        if choice.reason == "as given" and not all(misses(starts + other) for other in theirs):
            user.warn(f"{pair} agree only if the first is in UTC, and so it is read.")
            return ZoneChoice([datetime.UTC], f"as {column.name!r} shows")
        user.warn(
            f"{pair} disagree in {share:.0%} of the rows; the first is used. Unless the second has "
            "another zone or start of day, the hours are shifted: check the zone and the stamps."
        )
    return choice


def other_clocks(table: Table, used: Sequence[Column]) -> Iterator[Column]:
    """The columns beside those `used` that may tell the time of day."""
    for column, sample in table.samples.items():
        parts, counts = parts_named(column), set(whole_numbers(sample))
        # Without hour 0 or hour 24, hours do not show where they count from.
        is_counter = counts and ("period" in parts or ("clock" in parts and counts & {0, 24}))
        is_clock = not counts and (holds_dates(sample) or "clock" in parts)
        is_other = column not in used and not BOOKKEEPING.search(words(column.name))
        if is_other and (is_counter or is_clock) and len(set(sample)) > 1:
            yield column


def _contradictions(column: Column, cells: Cells, lengths: Floats) -> Callable[[Floats], float]:
    """A function from the rows' starts to the share of rows that this column's cells contradict.

    A cell agrees if it gives the time of day of its row's start or end.
    """
    side, width = side_named(column.name), np.full(len(cells), float(MINUTE))
    clock = TimeFields(cells, match_stamp if holds_dates(cells) else match_clock).clock
    if counts := whole_numbers(cells):
        is_hour = "period" not in parts_named(column) and max(counts) <= 25
        side, width = "start" if min(counts) else None, np.where(is_hour, HOUR, lengths)
        clock = (plain_numbers(cells) - (min(counts) > 0)) * width
    leads = [lead for one, lead in (("start", 0), ("end", lengths)) if side in (one, None)]

    def share(starts: Floats) -> float:
        lags = [(starts + lead - clock) % DAY // width for lead in leads]
        # A column whose distance from the row's time varies, like the time of a gust, is no check.
        _, tallies = np.unique(lags[0], return_counts=True, equal_nan=False)
        is_steady = np.sort(tallies)[-2:].sum() > 0.8 * len(cells) > 2
        return min(float((lag > 0).mean()) for lag in lags) if is_steady else 0.0

    return share
