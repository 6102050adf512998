"""The step table: wind, prices and what was published, in a row for each step.

A history and the market's generator both fill one, so the environments step through either in the
same way.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from wind_storage_env.model.dynamics import day_ahead_position
from wind_storage_env.model.layout import Layout
from wind_storage_env.model.parameters import Array, Float32Array, Indices, Model

# The columns of `steps`. The first four settle a step. `SHIFT` is what the weather forecast adds to
# the expected wind (`weather_shift`), and `HOUR` is the local time. The last two count the steps,
# from this one on, whose price and whose forecast are published when this one starts.
WIND, PRICE, SHORTFALL_PRICE, SURPLUS_PRICE, SHIFT, HOUR, PRICES_KNOWN, FORECASTS_KNOWN = range(8)
# A real-time market has no imbalance prices, and publishes by the hour. So two columns hold other
# things there: the recent mean of the price's error before the step, and the column of `published`
# for the step's hour. What is published is counted in hours.
RECENT_ERROR, OUTLOOK_ROW = SHORTFALL_PRICE, SURPLUS_PRICE
# The rows of `published`. Where the prices are only forecasts, `CORRECTIONS` holds what the latest
# forecast error adds to the coming step's price.
PRICES, FORECASTS, CORRECTIONS = range(3)


class StepTable(NamedTuple):
    """Everything about a run of steps that no decision affects.

    Attributes:
        steps: A row for each step, with the columns named above.
        published: The series that observations show, with a column for each step and no gaps.
        fades: For the coming step and each one after it, the share of the correction that its
            shown price gets. It is empty unless the prices shown are only forecasts.
    """

    steps: Array
    published: Float32Array
    fades: Array = np.zeros(0)

    @classmethod
    def blank(cls, rows: int) -> StepTable:
        """A table of zeros."""
        return cls(np.zeros((rows, FORECASTS_KNOWN + 1)), np.zeros((3, rows), np.float32))

    def states_before(self, rows: Indices, layout: Layout) -> Array:
        """The state just before each of these rows' steps, with an empty store."""
        latest = rows if layout.dispatched else rows - 1
        winds = self.steps[latest[:, None] - np.arange(layout.lags), WIND]
        return np.column_stack([np.zeros(len(rows)), winds, self.steps[latest, PRICE]])


def position_at(model: Model, published: Float32Array, row: Any) -> Any:
    """The day-ahead position in a row, or in each of several, by the price that is shown for it."""
    price = published[PRICES, row] + published[CORRECTIONS, row]
    return day_ahead_position(model, np.float64(published[FORECASTS, row]), price)


def margins(model: Model) -> tuple[int, int]:
    """The rows that a table needs before an episode's first step, and after its last.

    An observation looks back a day, to fill the places that are not yet published, and looks 36
    hours ahead. An environment of a vector that waits for its autoreset takes one step more.
    """
    return max(model.steps_in_a_day, model.lags), model.ahead + 2
