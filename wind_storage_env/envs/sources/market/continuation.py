"""How a simulator goes on from a market's observation.

It keeps the prices and forecasts that the observation shows, and generates later ones. These must
follow on smoothly, but the generator's hidden state (its `memory`) is not observed. So that state
is drawn from its distribution given the last published day. A Kalman filter finds the distribution,
on a linear, Gaussian approximation of the generator.
"""

import functools

import numpy as np

from wind_storage_env.model import dynamics, noise
from wind_storage_env.model.market import generator
from wind_storage_env.model.market import step_table as columns
from wind_storage_env.model.market.known_ahead import steps_known
from wind_storage_env.model.market.step_table import StepTable
from wind_storage_env.model.parameters import Array, Indices, Keys
from wind_storage_env.model.units import Units
from wind_storage_env.scenario.outlook import FORECAST_REACH

# The share of a value's variance that the filter treats as noise. A history's values, which the
# generator did not make, need some.
_MISFIT = 0.002
_WEATHER = [generator.ROUGH_WEATHER, generator.WEATHER]
_PRICE = [generator.ROUGH_NOISE, generator.NOISE, generator.LEVEL, generator.SEASON]


class Shown:
    """What some observations show, all at the same time of day.

    `rows` are the rows of the step table at which they stand, and `time` counts steps from
    midnight. Under a real-time market it may lie within a step. The attributes `prices` and
    `forecasts` count the steps ahead that are published and in view.
    """

    def __init__(
        self,
        units: Units,
        settings: generator.GeneratorSettings,
        table: StepTable,
        rows: Indices,
        time: float,
    ) -> None:
        self._units, self._settings, self._table = units, settings, table
        self._rows, self._time, self._model = rows[:, None], int(time), units.model
        known = steps_known(units.scenario, time * units.scenario.step_hours)
        self.prices, self.forecasts = (min(int(steps), units.model.ahead) for steps in known)

    def keep_weather(self, observed: Array) -> None:
        """Write the observed forecasts and latest winds into the step table."""
        layout, earlier = self._units.layout, self._rows - np.arange(1, self._model.lags + 1)
        self._publish(columns.FORECASTS, observed[:, layout.forecasts_ahead], self.forecasts)
        self._table.published[columns.FORECASTS, earlier] = observed[:, layout.past_forecasts]
        self._table.steps[earlier, columns.WIND] = observed[:, layout.winds]

    def keep_prices(self, observed: Array) -> None:
        """Write the observed prices into the step table, over those that were generated."""
        model, prices = self._model, observed[:, self._units.layout.prices_ahead]
        self._publish(columns.PRICES, prices, self.prices)
        rows, prices = self._rows + np.arange(self.prices), prices[:, : self.prices]
        self._table.steps[rows, columns.PRICE] = prices
        self._table.steps[rows, columns.SHORTFALL_PRICE] = dynamics.shortfall_price(model, prices)
        self._table.steps[rows, columns.SURPLUS_PRICE] = dynamics.surplus_price(model, prices)

    def _publish(self, series: int, values: Array, known: int) -> None:
        # A place that is not yet published shows the day before.
        day = self._model.steps_in_a_day
        places = np.arange(max(known, day))
        self._table.published[series, self._rows + places - day * (places >= known)] = values[
            :, places
        ]

    def inferred(self, steps: int, keys: Keys, memory: Array) -> Array:
        """The generator's memory `steps` ahead, drawn to agree with the day before that point.

        Only the parts that this day's published values bear on are drawn anew.
        """
        model, settings, day = self._model, self._settings, self._model.steps_in_a_day
        last_day = self._rows + np.arange(steps - day, steps)
        prices, forecasts = self._table.published[: columns.CORRECTIONS, last_day]
        end = (self._time + steps) % day
        for_weather, for_price = _filters(self._units, end)
        ticks = np.arange(len(generator.MEMORY) + 1, dtype=np.uint64)
        draws = noise.standard_normal(noise.uniform_pair(noise.mix(keys)[:, None], ticks)[0])
        if steps <= self.forecasts:
            scores = np.linspace(-FORECAST_REACH, FORECAST_REACH, len(settings.forecast_shape))
            weather = settings.weather_std * np.interp(forecasts, settings.forecast_shape, scores)
            memory[:, _WEATHER] = np.hstack([weather, draws[:, :2]]) @ for_weather
        if steps == self.prices:
            windiness = forecasts - model.wind_mean
            volatility_factor = np.maximum(1.0 + settings.swing_wind_effect * windiness, 0.0)
            usual = model.price_mean + settings.wind_effect * windiness
            usual += volatility_factor * settings.day[(np.arange(day) + end) % day, generator.SHAPE]
            undamped = np.where(prices < 0, prices / (settings.negative_factor or 1.0), prices)
            memory[:, _PRICE] = np.hstack([undamped - usual, draws[:, 2:]]) @ for_price[:, :-1]
        return memory


@functools.lru_cache(maxsize=4096)
def _filters(units: Units, end: int) -> tuple[Array, Array]:
    """`_filter` for the weather's memory, and for the price's, on a day that ends at `end`."""
    model, settings = units.model, generator.generator_settings(units.scenario)
    day = np.roll(settings.day, -end, axis=0)
    kept = [settings.weather_kept, settings.weather_smoothing_kept]
    weather = _filter(kept, [1.0, settings.weather_std], np.tile([0.0, 1.0], (len(day), 1)), 1.0)
    # A random walk has no long-run spread, so it gets one that never matters within a day.
    memory = min(model.price_persistence, 0.999)
    spread = settings.noise_std or model.price_volatility / np.sqrt(1 - memory**2)
    kept = [memory, settings.price_smoothing_kept, settings.level_kept, 1.0, 1.0]
    weights = np.tile([0.0, 1.0, settings.level_std, 0.0, 0.0], (len(day), 1))
    weights[:, 3:] = day[:, [generator.SEASONAL, generator.SHAPE]]
    spreads = [spread, spread, 1.0, 1.0, float(settings.swings.std())]
    return weather, _filter(kept, spreads, weights, model.price_scale)


def _filter(kept: list[float], spreads: list[float], weights: Array, scale: float) -> Array:
    """The matrix that turns a day's values, and then standard normal draws, into hidden states.

    Each state is an autoregression with this long-run spread, except that the second smooths the
    first. A step's value is its row of `weights` times the states.
    """
    smoothing, variances = np.eye(len(kept)), np.square(spreads)
    smoothing[1, :2] = 1 - kept[1], 0.0
    moving = smoothing * kept
    moving[1, 1] = kept[1]
    shocks = (smoothing * variances * (1 - np.square(kept))) @ smoothing.T
    covariance, gains = np.diag(variances), np.zeros((len(kept), len(weights)))
    for step, weight in enumerate(weights):
        covariance, gains = moving @ covariance @ moving.T + shocks, moving @ gains
        gain = covariance @ weight / (weight @ covariance @ weight + _MISFIT * scale**2)
        gains += np.outer(gain, np.eye(len(weights))[step] - weight @ gains)
        covariance -= np.outer(gain, weight @ covariance)
    sizes, directions = np.linalg.eigh(covariance)
    return np.hstack([gains, directions * np.sqrt(sizes.clip(0))]).T
