"""`Timeline`, which runs the steps of reading a table's times."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from wind_storage_env.errors import InputError

from ..cells import SUMMARY_WORDS, Floats, Mask, shape_of, words
from ..dialogue import Dialogue, counted
from ..tables.table import Column, Table
from ..values.numbers import number_shape
from ..values.selection import choose_rows, repeats_often
from . import checks, seconds
from .columns import TimeColumns
from .intervals import StampedRows, utc_starts, value_lengths
from .issues import are_in_time, find_forecast_times, issue_offsets, issue_times, lead_times
from .wall import WallTimes
from .zones import ZoneChoice, find_zone

_ABOUT_TIMES = ("time_column", "issue_column", "date_order", "timezone", "stamps")
_NOT_A_TIME = "is not a date and time, or is a year away from all others"


class Timeline:
    """A table with its times read, ready to be paired with any column of values.

    Attributes:
        table: The rows that have a time and belong to the series.
        turbines: For each turbine to be added up, its positions in `table`. A single series has one
            entry, with the label "".
        columns: The columns that hold times, and so cannot hold values.
        locate: Converts a row's number to its place in the file.
    """

    def __init__(self, whole: Table, user: Dialogue) -> None:
        forecast = find_forecast_times(whole, user)
        columns, self._whole, self.locate = forecast.stamps, whole, whole.locate
        self.columns = columns.used + forecast.aside
        user.facts["Time"] = ", ".join(repr(column.name) for column in columns.used)
        times = WallTimes(whole, columns, user)
        context = " ".join(column.context for column in columns.used)
        offsets, self._zone_choice = find_zone(whole, columns.label, context, times.zones, user)
        wall = self._repaired(times, offsets, user)
        issues = None
        if forecast.horizon:
            # A horizon is elapsed time, so it is applied in UTC, where no clocks change.
            leads = lead_times(whole, forecast.horizon, user)
            own = issue_offsets(wall, offsets, self._zone_choice, user)
            user.facts["Issued"] = f"{forecast.horizon.name!r} before each time"
            if forecast.adds_horizon:
                user.facts["Time"] += f" (taken as the issue) plus {forecast.horizon.name!r}"
                zones, reason = self._zone_choice
                whose = f"the issue's {zones[0] if zones else 'offset'} ({reason})"
                self._zone_choice, offsets, wall = ZoneChoice(zones, whose), own, wall + leads
            issues = wall - own - leads
        dated, self._undated = np.flatnonzero(np.isfinite(wall)), np.flatnonzero(np.isnan(wall))
        checks.refuse_twelve_hour_clock(wall[dated])
        kept, self.turbines = choose_rows(whole.only(dated), wall[dated], self.columns, user)
        chosen = dated[kept]
        self.table = whole.only(chosen)
        self._rows = StampedRows(wall, times.day, offsets, times.repeated, whole.rows).only(chosen)
        self._ending = times.are_ends(wall[dated], user)
        self._issues = None if issues is None else issues[chosen]
        if forecast.issue:
            self._issues = self._issue_times(forecast.issue, user)
        self._has_open_questions = user.has_asked(*_ABOUT_TIMES)
        clocks = [] if self._has_open_questions else list(checks.other_clocks(whole, self.columns))
        if clocks:
            self._zone_choice = checks.cross_checked_zone(
                self._rows, self._ending, self._zone_choice, clocks, user
            )

    def _repaired(self, times: WallTimes, offsets: Floats, user: Dialogue) -> Floats:
        """Each row's wall time, with typos repaired.

        A repaired row also takes the day and the offset of the row above it.
        """
        if np.isnan(written := times.day + times.clock).all():
            raise InputError(f"{self._cells(0)} {_NOT_A_TIME}. {_time_advice(user)}")
        self._is_remark = self._remarks(written)
        wall = checks.repaired_times(written, self._is_remark)
        if len(typos := np.flatnonzero(np.isfinite(wall) & (wall != written))):
            times.day[typos], offsets[typos] = times.day[typos - 1], offsets[typos - 1]
            user.warn(
                f"{counted(len(typos), 'bad time')} replaced by the one between its neighbours. "
                f"{self._cells(typos[0])} is taken as {seconds.time_text(wall[typos[0]])}."
            )
        return wall

    def _issue_times(self, columns: TimeColumns, user: Dialogue) -> Floats | None:
        """Each row's time of issue in UTC, or None if that is ambiguous and not needed."""
        part = replace(user, facts={}, questions=[], answers=[])
        issues = issue_times(self.table, columns, self._rows.offset, self._zone_choice, part)
        is_needed = user.published_by or user.market_deadline or repeats_often(self._rows.wall)
        if part.questions and not is_needed:
            return None
        user.questions += part.questions
        user.answers += part.answers
        user.facts["Issued"] = part.facts["Issued"]
        return issues

    def _remarks(self, wall: Floats) -> Mask:
        """The rows without a time that are comments, totals or footers."""
        is_remark, last = np.isnan(wall), np.flatnonzero(np.isfinite(wall))[-1]
        undated = self._whole.only(positions := np.flatnonzero(is_remark))
        times = map("".join, zip(*map(undated.cells, self.columns), strict=True))
        labels = undated.cells(undated.columns[0])
        for position, time, label in zip(positions, times, labels, strict=True):
            is_summary = label.startswith("#") or SUMMARY_WORDS.search(words(f"{label} {time}"))
            is_remark[position] = bool(is_summary) or (position > last and not time[:1].isdigit())
        return is_remark

    def _cells(self, position: int) -> str:
        return " with ".join(self._whole.cell(column, position) for column in self.columns)

    def check_undated(self, column: Column, user: Dialogue) -> None:
        """Report the rows without a time. Those with a number are bad, unless they are remarks."""
        undated = self._whole.only(self._undated)
        values = undated.cells(column)
        has_number = np.array([bool(number_shape(shape_of(cell))) for cell in values], bool)
        is_bad = has_number & ~self._is_remark[self._undated]
        if len(bad := self._undated[is_bad]):
            fault = f"{self._cells(bad[0])} {_NOT_A_TIME}"
            user.bad_rows(len(bad), len(self._whole), fault, _time_advice(user))
        has_text = sum(map(undated.cells, self.columns), values) != ""
        if len(skipped := self._undated[has_text & ~is_bad]):
            user.note(
                f"{counted(len(skipped), 'row')} without a time, such as totals or remarks: left "
                f"out. The first is {self._whole.place(skipped[0])}."
            )

    def intervals(self, values: Floats, user: Dialogue) -> Iterator[tuple[str, pd.DataFrame]]:
        """Yield each turbine's label and `Reading.rows`, or nothing if the times are ambiguous."""
        for label, places in {} if self._has_open_questions else self.turbines.items():
            stamped, own = self._rows.only(places), values[places]
            if self._issues is None:
                rows = self._in_utc(stamped, own, user)
            else:
                rows = self._in_utc_with_issues(stamped, own, self._issues[places], user)
            yield label, rows[np.isfinite(rows.start)]

    def _in_utc(self, rows: StampedRows, values: Floats, user: Dialogue) -> pd.DataFrame:
        """A frame with each row's `start` in UTC, its `length` and its `value`."""
        rows = checks.repaired_offsets(rows, self.locate, user)
        stamps = rows.wall - (rows.offset if np.isfinite(rows.offset).all() else 0)
        lengths = value_lengths(stamps, np.isfinite(values), self._ending, user)
        lead = lengths * self._ending
        starts = utc_starts(rows, lead, values, self._zone_choice, self.locate, user)
        columns = {"start": starts, "length": lengths, "value": values, **rows._asdict()}
        return pd.DataFrame(columns, copy=False)

    def _in_utc_with_issues(
        self, stamped: StampedRows, values: Floats, issues: Floats, user: Dialogue
    ) -> pd.DataFrame:
        """Like `_in_utc`, plus each row's time of `issue` and whether that was `in_time`."""
        codes = np.arange(len(values))
        if repeats_often(stamped.wall):
            # Convert each delivery time once, however many issues have it. A time counts as the
            # repeated hour of autumn only if a single issue has it twice.
            times = pd.DataFrame(stamped._asdict()).drop(columns="source").fillna(0)
            times["turn"] = times.groupby([*times, np.nan_to_num(issues)]).cumcount()
            codes = np.asarray(times.groupby(list(times), sort=False).ngroup(), np.intp)
        once = stamped.only(np.unique(codes, return_index=True)[1])
        rows = self._in_utc(once, np.asarray(pd.Series(values).groupby(codes).first(), float), user)
        rows = rows.iloc[codes].reset_index(drop=True)
        rows = rows.assign(value=values, issue=issues, source=stamped.source)
        return rows.assign(in_time=are_in_time(rows, self._zone_choice.zones, user))


def _time_advice(user: Dialogue) -> str:
    order = user.date_order and f"Check {user.flag('date_order', user.date_order)}, or correct"
    return f"{order or 'Correct'} or remove such rows."
