"""Which interval of UTC each row of a table covers."""

from __future__ import annotations

import dataclasses
import re

import numpy as np

from wind_storage_env.data.importer.cells import Floats, Mask, Rows, shape_of, time_text, words
from wind_storage_env.data.importer.intervals import row_lengths, stamps_are_ends
from wind_storage_env.data.importer.numbers import number_shape
from wind_storage_env.data.importer.options import Log, Options, Questions, counted
from wind_storage_env.data.importer.selection import refuse_mixed_series, repeated_rows
from wind_storage_env.data.importer.table import Column, Table
from wind_storage_env.data.importer.time_columns import find_time_columns
from wind_storage_env.data.importer.utc import utc_starts
from wind_storage_env.data.importer.wall_times import TimeCells
from wind_storage_env.data.importer.zones import find_zoning
from wind_storage_env.errors import InputError

_SUMMARY_WORDS = re.compile(
    r"\b(?:(?:sub)?total|sum|summe|gesamt|i alt|average|avg|mean|min|max|minimum|maximum)\b"
)
# Clock changes repeat one hour in 25 at the most; more than this is several series.
_MOST_REPEATS = 0.1


class Timeline:
    """Reads the time columns. Until `questions` have been asked it may be incomplete."""

    def __init__(self, table: Table, options: Options, questions: Questions, log: Log) -> None:
        self._whole, self._options = table, options
        self.columns = columns = find_time_columns(table, options)
        log.facts["Time"] = ", ".join(repr(column.name) for column in columns.used)
        cells = TimeCells(table, columns)
        with questions.gathering():
            context = " ".join(column.context for column in columns.used)
            self._zoning = find_zoning(table, columns.label, context, cells.zones, options)
        times = None
        with questions.gathering():
            times = cells.wall_times(options, log)
        stamps = cells.keys() if times is None else times.seconds
        self._dated = np.isfinite(stamps)
        if not self._dated.any():
            raise self._not_a_time(0)
        self._table = table.only(self._dated)
        with questions.gathering():
            earlier, later = repeated_rows(stamps[self._dated])
            if len(later) > _MOST_REPEATS * len(self._table):
                refuse_mixed_series(self._table, earlier, later, columns.used, options)
        if times is not None:
            self._times = times.only(self._dated)
            with questions.gathering():
                self._ending = stamps_are_ends(table, self._times, options, log)

    def dated_rows(self, column: Column, log: Log) -> Table:
        """The rows that have a time. Others may be titles, totals or footers, but not data."""
        positions = np.flatnonzero(~self._dated)
        undated = self._whole.only(positions)
        last_dated = np.flatnonzero(self._dated)[-1]
        times = zip(*(undated.cells(part) for part in self.columns.used), strict=True)
        labels = undated.cells(self._whole.columns[0])
        skipped = []
        for position, value, time, label in zip(
            positions.tolist(), undated.cells(column), map("".join, times), labels, strict=True
        ):
            is_summary = label.startswith("#") or _SUMMARY_WORDS.search(words(f"{label} {time}"))
            is_footer = position > last_dated and not time[:1].isdigit()
            if not (is_summary or is_footer) and number_shape(shape_of(value)):
                raise self._not_a_time(position)
            if value or time:
                skipped.append(position)
        if skipped:
            log.notes.append(
                f"{counted(len(skipped), 'row')} without a time, such as totals or remarks: left "
                f"out. The first is {self._whole.place(skipped[0])}."
            )
        return self._table

    def _not_a_time(self, position: int) -> InputError:
        cells = " with ".join(self._whole.cell(part, position) for part in self.columns.used)
        order = self._options.date_order
        advice = (
            f"Check {self._options.flag('date_order', order)}, or correct" if order else "Correct"
        )
        return InputError(f"{cells} is not a date and time. {advice} or remove the row.")

    def intervals(self, values: Floats, log: Log) -> tuple[Rows, Floats, Floats]:
        """The dated rows in order of time, each once, with their starts and lengths in seconds."""
        filled, options = np.isfinite(values), self._options
        zoning = dataclasses.replace(self._zoning, offsets=self._zoning.offsets[self._dated])
        stamps = self._times.seconds
        if np.isfinite(zoning.offsets).all():
            stamps = stamps - zoning.offsets
        lengths = row_lengths(stamps, stamps, self._ending)
        if 2 < filled.sum() < len(filled):
            lengths = _coarser_where_regular(stamps, filled, lengths, self._ending, log)
        lead = lengths * self._ending
        starts = utc_starts(
            self._table, self._times, zoning, lead=lead, filled=filled, options=options, log=log
        )
        placed = np.flatnonzero(np.isfinite(starts))
        if not filled[placed].any():
            raise InputError("No row has both a time that exists and a value.")
        # Of rows with one time, one that has a value comes first.
        rows = placed[np.lexsort((~filled[placed], starts[placed]))]
        earlier, later = (rows[positions] for positions in repeated_rows(starts[rows]))
        if len(later):
            self._check_repeats(earlier, later, values, log)
            rows = rows[~np.isin(rows, later)]
        return rows, starts[rows], lengths[rows]

    def _check_repeats(self, earlier: Rows, later: Rows, values: Floats, log: Log) -> None:
        table, options = self._table, self._options
        differ = np.isfinite(values[later]) & (values[earlier] != values[later])
        if differ.any():
            earlier, later = earlier[differ], later[differ]
            refuse_mixed_series(table, earlier, later, self.columns.used, options)
            one, other = earlier[0], later[0]
            raise InputError(
                f"The time {time_text(self._times.seconds[other])} has two values: "
                f"{values[one]:g} ({table.place(one)}) and {values[other]:g} "
                f"({table.place(other)}). If the clocks go back then, give a zone with summer "
                f"time, as in {options.flag('timezone', 'Europe/Berlin')}. Otherwise keep one of "
                f"the rows, by {options.flag('where')} or in the file."
            )
        log.notes.append(f"{counted(len(later), 'row')} repeating another's time: counted once.")


def _coarser_where_regular(
    stamps: Floats, filled: Mask, lengths: Floats, ending: bool, log: Log
) -> Floats:
    """Longer rows for a series that fills, say, only the full hours of a 15-minute table."""
    try:
        coarser = row_lengths(stamps, stamps[filled], ending)
    except InputError:
        return lengths
    longer = filled & (coarser > lengths)
    if longer.any():
        log.notes.append(
            f"{counted(longer.sum(), 'value')} at even steps among empty rows: taken to cover "
            "those rows too."
        )
    return np.where(longer, coarser, lengths)
