"""Selecting part of a history by month or by date, and describing the period that it covers."""

import calendar
import datetime

import numpy as np

from wind_storage_env.data.history.record import History
from wind_storage_env.errors import InputError, whole_number


def only_month(history: History, month: int) -> History:
    """The history with every row outside one calendar month, in UTC, made a gap."""
    months = history.times.astype("datetime64[M]").astype(int) % 12 + 1
    inside = months == whole_number("month", month, 1, 12)
    if not inside.any():
        raise InputError(f"The history has no hours in {calendar.month_name[month]}.")
    return history.with_columns(lambda values: np.where(inside, values, np.nan))


def only_dates(
    history: History, start: datetime.datetime | None, end: datetime.datetime | None
) -> History:
    """The rows from `start` up to, but without, `end`; both are in UTC."""
    first, stop = (
        default if moment is None else int((history.times < np.datetime64(moment)).sum())
        for moment, default in ((start, 0), (end, len(history)))
    )
    if stop <= first:
        raise InputError(
            f"No hours lie between the start and the end; the data cover {span(history)}."
        )
    return history.between(first, stop)


def span(history: History) -> str:
    """The times of the first and last rows that have both wind and a price, as text."""
    hours = history.times[np.isfinite(history.wind + history.price)]
    if not len(hours):
        return "no hour in full"
    first, last = (str(hour).replace("T", " ") for hour in hours[[0, -1]].astype("datetime64[m]"))
    return f"{first} to {last} UTC"
