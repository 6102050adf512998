"""Wind, prices and the outlook laid out in rows, whether a history or the generator gave them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from wind_storage_env.model.dynamics import day_ahead_position
from wind_storage_env.model.parameters import Array, Float32Array, Indices, Model

# The columns of `steps`. The first four settle a step, and `SHIFT` is its `weather_shift`. The
# last two count the rows that are published when it starts, from its own on.
WIND, PRICE, SHORTFALL_PRICE, SURPLUS_PRICE, SHIFT, HOUR, PRICES_KNOWN, FORECASTS_KNOWN = range(8)
# The rows of `published`. Where prices are only forecast, the last is added to the coming one.
PRICES, FORECASTS, CORRECTIONS = range(3)


class StepTable(NamedTuple):
    """`steps` has a row for each step. `published` has a column for each, and no gaps.

    `fades` are the shares of a step's correction that the prices ahead of it get.
    """

    steps: Array
    published: Float32Array
    fades: Array = np.zeros(0)

    @classmethod
    def blank(cls, rows: int) -> StepTable:
        """A tape of zeros."""
        return cls(np.zeros((rows, FORECASTS_KNOWN + 1)), np.zeros((3, rows), np.float32))

    def states_before(self, rows: Indices, lags: int) -> Array:
        """The state, with an empty store, from which each row is stepped."""
        winds = self.steps[rows[:, None] - np.arange(1, lags + 1), WIND]
        return np.column_stack([np.zeros(len(rows)), winds, self.steps[rows - 1, PRICE]])


def position_at(model: Model, published: Float32Array, row: Any) -> Any:
    """The day-ahead position in a row, or in each of several, by the price that is shown for it."""
    price = published[PRICES, row] + published[CORRECTIONS, row]
    return day_ahead_position(model, np.float64(published[FORECASTS, row]), price)


def margins(model: Model) -> tuple[int, int]:
    """The rows that a tape needs before an episode's first step, and after its last.

    An observation looks back a day to fill what is not published. An environment that waits for
    its reset takes one step more.
    """
    return max(model.steps_in_a_day, model.lags), model.ahead + 2
