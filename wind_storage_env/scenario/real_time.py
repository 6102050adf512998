"""The table that makes a market a real-time market: how its price strays from the day-ahead one."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from wind_storage_env.errors import InputError
from wind_storage_env.scenario.declarations import Section, list_field, number_field, positive_field
from wind_storage_env.scenario.sections import Penalty

REAL_TIME_STEP_MINUTES = (5, 10, 15, 20, 30, 60)
# Tomorrow's day-ahead prices and forecasts appear after this local hour, unless a user says.
PUBLICATION_HOUR = 14.0
# No move of the chain is quite impossible, so the weights after a band never add up to zero.
LEAST_WEIGHT = 1e-9
# All energy is settled at the price itself.
NO_PREMIUM = Penalty(slope=1.0, intercept=0.0, surplus_slope=1.0)


@dataclass(frozen=True)
class RealTime(Section):
    """The model of a real-time price. With it, the store sees each step's price and then acts.

    The price's *error* is its distance from the day-ahead price D, as a share of
    `error_scale` + abs(D). Observations show a *recent mean* of that error, which tells a lasting
    shift from a single spike. A replay fits all these keys to its training split.

    `optimal` and `mpc` take the error to follow a Markov chain. Errors are sorted into *bands*. The
    chance of each band in the next step is in proportion to its entry in `moves` for the present
    band, times its entry in `recent_factors` for the recent mean. The defaults have no error, so
    that plans go by the day-ahead prices. Tables are written as one list, row after row.

    Args:
        error_scale: A usual size of the day-ahead price, per MWh. Default 30.
        least_error: In the recent mean, a lower error counts as this. Default −1.
        most_error: And a higher error counts as this. Default 1.
        memory_hours: The time constant of the recent mean, which is exponential. Default 3.
        errors: A row for each band, with errors that are equally likely within it. The whole list
            is in rising order. Default (0, 0).
        moves: A row for each present band, with a number above 0 for each next band. Default: two
            bands, equally likely.
        recent_means: The recent means, in rising order, that have a row of factors. Default
            (−1, 1).
        recent_factors: For each of those, a row with a factor above 0 for each next band.
            Default 1s.
        move_hours: The length of the step that the chain was fitted to. Planning at another step
            is refused. Default None, for any step.

    Raises:
        InputError: A value is out of range, or the tables do not fit each other.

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
    errors: tuple[float, ...] = list_field((0.0, 0.0), "equally likely errors, band after band")
    moves: tuple[float, ...] = list_field(
        (0.5,) * 4, "for each band, the weight of each next band", low=LEAST_WEIGHT
    )
    recent_means: tuple[float, ...] = list_field((-1.0, 1.0), "at which there are factors")
    recent_factors: tuple[float, ...] = list_field(
        (1.0,) * 4, "for each of those, a factor on each next band's weight", low=LEAST_WEIGHT
    )
    move_hours: float | None = number_field(
        None, "the step that the moves were fitted to", low=0, high=1, optional=True
    )

    def __post_init__(self) -> None:
        """Check that the chain's tables have the same bands, and that its lists rise."""
        super().__post_init__()
        bands, means = math.isqrt(len(self.moves)), len(self.recent_means)
        for name, fits, needed in (
            ("moves", len(self.moves) == bands**2, "as many rows as columns"),
            ("errors", len(self.errors) % bands == 0, f"{bands} rows of one length"),
            ("recent_factors", len(self.recent_factors) == means * bands, f"{means} × {bands}"),
        ):
            if not fits:
                count = len(getattr(self, name))
                raise InputError(f"real_time.{name} has {count} numbers; it needs {needed}.")
        for name in ("errors", "recent_means"):
            if (np.diff(getattr(self, name)) < 0).any():
                raise InputError(f"real_time.{name} falls somewhere; put it in rising order.")

    @property
    def band_ends(self) -> NDArray[np.float64]:
        """The error at which each band but the last ends, halfway to the next band's first."""
        errors = self.table("errors")
        return np.asarray((errors[:-1, -1] + errors[1:, 0]) / 2)

    def table(self, name: str) -> NDArray[np.float64]:
        """Give one of the chain's lists its rows and columns.

        Args:
            name: "errors", "moves" or "recent_factors".

        Returns:
            The list as an array with two axes.
        """
        bands = math.isqrt(len(self.moves))
        return np.reshape(getattr(self, name), (bands, -1) if name == "errors" else (-1, bands))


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
