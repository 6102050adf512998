"""Turning a history into a step table, with what had been published at each of its rows.

This is where look-ahead is kept out of a market's replay: each row counts how far prices and
forecasts are known, and observations show no more than that.
"""

import numpy as np

from wind_storage_env.data.history import as_published
from wind_storage_env.data.history.record import History
from wind_storage_env.envs.sources.history.replay import Replay, settling_prices
from wind_storage_env.model.building import build_model, wind_weights
from wind_storage_env.model.dynamics import surplus_price, weather_shift
from wind_storage_env.model.market import step_table as columns
from wind_storage_env.model.market.step_table import StepTable, margins
from wind_storage_env.model.parameters import Array, Model
from wind_storage_env.scenario import Outlook, Scenario

# A correction is cut off once it has faded to this share. The later prices then stay the same from
# step to step, so that a planner can keep most of its plan.
_LEAST_SHARE = 0.02


def lay_out(replay: Replay, scenario: Scenario, real_time: bool) -> StepTable:
    """The step table of a history, up to the end of the split. Nothing later is in it."""
    model, history = build_model(scenario), replay.history.between(0, replay.rows.stop)
    lead, tail = margins(model)
    table, rows = StepTable.blank(lead + len(history) + tail), slice(lead, lead + len(history))
    settling = settling_prices(replay.history, model, replay.imbalance)
    short, long = (paid[: len(history)] for paid in settling)
    expected = history.price
    if scenario.outlook is not None:
        _publish(table, history, scenario, scenario.outlook)
        if real_time:
            table, expected = _forecast_prices(table, history, model, scenario.outlook)
    # What a surplus earns is not known in time, so the expected price decides whether to sell it.
    earned = np.where(surplus_price(model, expected) > 0, long, 0.0)
    series = [history.wind, history.price, short, earned]
    table.steps[rows, : columns.SURPLUS_PRICE + 1] = np.transpose(series)
    return table


def _forecast_prices(
    table: StepTable, history: History, model: Model, outlook: Outlook
) -> tuple[StepTable, Array]:
    """Put forecasts in place of the published prices, where the true ones are real-time prices.

    Returns the table, and the price that was expected for each row just before its step.
    """
    lead, share = margins(model)[0], outlook.price_error_share
    rows = slice(lead, lead + len(history))
    expected = as_published.expected_prices(history, model.price_mean)
    corrections = as_published.price_corrections(history, expected, share, model.price_scale)
    table.published[columns.PRICES, rows] = expected
    table.published[columns.CORRECTIONS, rows] = corrections
    if history.price_forecast is None:
        # A median is there as soon as the same hour of the day before has ended.
        left = len(history) - np.arange(len(history))
        table.steps[rows, columns.PRICES_KNOWN] = np.minimum(left, model.steps_in_a_day)
    fades = np.exp(-np.arange(model.ahead) * history.step_hours / outlook.price_error_hours)
    return table._replace(fades=fades[share * fades > _LEAST_SHARE]), expected + corrections


def _publish(table: StepTable, history: History, scenario: Scenario, outlook: Outlook) -> None:
    """Fill in the published prices and forecasts, the local hour, and how far each is known."""
    model, steps = build_model(scenario), table.steps
    lead, tail = margins(model)
    prices = np.concatenate([np.full(lead, model.price_mean), history.price])
    corrected = as_published.corrected_forecast(history, scenario)
    forecasts = np.concatenate([np.full(lead, model.wind_mean), corrected])
    stop = len(prices)
    filled = as_published.filled_prices(prices, model.steps_in_a_day)
    table.published[: columns.CORRECTIONS, :stop] = filled, forecasts
    shown, weights = table.published[columns.FORECASTS], np.array(wind_weights(scenario))
    past = [shown[lead - lag : stop - lag] for lag in range(1, model.lags + 1)]
    steps[lead:stop, columns.SHIFT] = weather_shift(model, weights, forecasts[lead:], past)
    dates, steps[lead:, columns.HOUR] = as_published.local_clock(history, outlook.timezone, tail)
    for column, hour in (
        (columns.PRICES_KNOWN, outlook.price_hour),
        (columns.FORECASTS_KNOWN, outlook.forecast_hour),
    ):
        last_date = dates + (steps[lead:, columns.HOUR] > hour)
        unknown = np.minimum(np.searchsorted(dates, last_date, "right"), len(history))
        steps[lead:, column] = np.maximum(unknown - np.arange(len(dates)), 0)
