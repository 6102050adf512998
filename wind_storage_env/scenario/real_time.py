"""The table that makes a market a real-time market: how its price strays from the day-ahead one."""

from dataclasses import dataclass
from typing import ClassVar

from wind_storage_env.errors import InputError
from wind_storage_env.scenario.sections import Penalty, Section, number_field, positive_field

REAL_TIME_STEP_MINUTES = (5, 10, 15, 20, 30, 60)
# Tomorrow's day-ahead prices and forecasts appear after this local hour, unless a user says.
PUBLICATION_HOUR = 14.0
# All energy is settled at the price itself.
NO_PREMIUM = Penalty(slope=1.0, intercept=0.0, surplus_slope=1.0)


@dataclass(frozen=True)
class RealTime(Section):
    """The model of a real-time price. With it, the store sees each step's price and then acts.

    The price's *error* is its distance from the day-ahead price D, as a share of
    `error_scale` + abs(D). Observations show a *recent mean* of that error, which tells a lasting
    shift from a single spike. A replay fits all these keys to its training split.

    Args:
        error_scale: A usual size of the day-ahead price, per MWh. Default 30.
        least_error: In the recent mean, a lower error counts as this. Default −1.
        most_error: And a higher error counts as this. Default 1.
        memory_hours: The time constant of the recent mean, which is exponential. Default 3.

    Raises:
        InputError: A value is out of range.

    Example:
        >>> from wind_storage_env.scenario import RealTime
        >>> RealTime(error_scale=25).memory_hours
        3.0
    """

    prefix: ClassVar[str] = "real_time."

    error_scale: float = positive_field(30.0, "per MWh, a usual size of the day-ahead price")
    least_error: float = number_field(-1.0, "the recent mean cuts errors to this", high=0)
    most_error: float = number_field(1.0, "and to this", low=0)
    memory_hours: float = positive_field(3.0, "how long the recent mean remembers", high=1e4)


def real_time_step(step_hours: object) -> float:
    """The exact length in hours of a real-time market's step, which may be given rounded."""
    for minutes in REAL_TIME_STEP_MINUTES:
        is_number = isinstance(step_hours, int | float) and not isinstance(step_hours, bool)
        if is_number and abs(60 * step_hours - minutes) < 0.05:  # type: ignore[operator]
            return minutes / 60
    raise InputError(
        f"step_hours is {step_hours!r}; in a real-time market a step lasts 5, 10, 15, 20, 30 or 60 "
        "minutes. Give it in hours, as in step_hours=1/12, or as --step-hours 5min."
    )
