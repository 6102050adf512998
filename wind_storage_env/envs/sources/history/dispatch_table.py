"""A real-time market's history, laid out as a step table.

Each row says how many hours of day-ahead values are published when its step starts, and holds the
errors of earlier steps only. So an observation shows nothing from the future.
"""

import numpy as np

from wind_storage_env.data.history.day_ahead import hourly_outlook
from wind_storage_env.envs.sources.history.replay import Replay
from wind_storage_env.model.building import build_model
from wind_storage_env.model.dispatch import price_error, recent_errors
from wind_storage_env.model.market import step_table as columns
from wind_storage_env.model.market.step_table import StepTable
from wind_storage_env.model.parameters import Indices
from wind_storage_env.scenario import Scenario
from wind_storage_env.scenario.outlook import HOURS_AHEAD

# An episode's last observation takes a row, and a vector environment's autoreset one more.
_ROWS_AFTER_THE_SPLIT = 2


def lay_out_dispatch(replay: Replay, scenario: Scenario) -> StepTable:
    """A row for each step of a replay's split, from its first on. Nothing later enters it.

    A row that cannot be stepped repeats the last one that can. So an episode that ends at a gap, or
    at the end of its split, ends on an observation that shows nothing from beyond.
    """
    model, history = build_model(scenario), replay.history.between(0, replay.rows.stop)
    assert scenario.outlook is not None
    outlook = hourly_outlook(history, scenario)
    errors = price_error(model, history.price, outlook.prices[outlook.hour_of])
    can_step = np.flatnonzero(replay.steps_left)
    wanted = np.arange(replay.rows.start, replay.rows.stop + _ROWS_AFTER_THE_SPLIT)
    rows = can_step[np.maximum(np.searchsorted(can_step, wanted, "right") - 1, 0)]
    now = outlook.hour_of[rows]

    def hours_known(publication_hour: float) -> Indices:
        last_date = outlook.dates[now] + (outlook.clock[rows] > publication_hour)
        return np.asarray(np.searchsorted(outlook.dates, last_date, "right") - now)

    steps = StepTable.blank(len(rows)).steps
    # The wind is rounded as an observation is, so that committing it is exactly idle.
    steps[:, columns.WIND] = history.wind[rows].astype(np.float32)
    steps[:, columns.PRICE], steps[:, columns.HOUR] = history.price[rows], outlook.clock[rows]
    recent = recent_errors(model, np.where(np.isnan(history.wind), np.nan, errors))
    steps[:, columns.RECENT_ERROR], steps[:, columns.OUTLOOK_ROW] = recent[rows], 24 + now
    steps[:, columns.PRICES_KNOWN] = hours_known(scenario.outlook.price_hour)
    steps[:, columns.FORECASTS_KNOWN] = hours_known(scenario.outlook.forecast_hour)
    if history.price_forecast is None:
        # A median is known once the same hour of the day before has ended.
        steps[:, columns.PRICES_KNOWN] = np.minimum(24, len(outlook.dates) - now)
    # The usual values fill a day before the history, and the room to look ahead after it.
    published = [
        np.pad(series, (24, HOURS_AHEAD), constant_values=usual)
        for series, usual in zip(outlook[:2], (model.price_mean, model.wind_mean), strict=True)
    ]
    return StepTable(steps, np.array(published, np.float32))
