"""The table that makes a scenario a market: what is published when, and how it is generated."""

import functools
from dataclasses import dataclass
from typing import ClassVar

from wind_storage_env.errors import InputError
from wind_storage_env.scenario.declarations import Section, list_field, number_field, word_field

DEFAULT_ZONE = "Europe/Berlin"
STEP_HOURS = (0.25, 0.5, 1.0)
HOURS_AHEAD = 36
# `forecast_shape` covers weather up to this many standard deviations either side of the usual.
FORECAST_REACH = 2.5


@dataclass(frozen=True)
class Outlook(Section):
    """The `outlook` table, which makes a scenario a market: what is published, and when.

    The first six keys and the last two apply to any market. The rest are the settings of the
    generator of wind and prices, and on a history they still drive the simulator and set the units
    of `scaled=True`. The defaults give a constant forecast, no daily shape, and the scenario's own
    noise.

    A generated price is `price.mean`, plus a level that drifts over days, plus the effect of the
    forecast wind, plus the daily shape and the noise. The last two are multiplied by the day's
    swing, a random factor that makes some days more volatile than others.

    Args:
        timezone: The zone in which the market's days begin. Default "Europe/Berlin".
        price_hour: Steps that start after this hour of the day see tomorrow's prices. Default 13.
        forecast_hour: The same for tomorrow's wind forecast. Default 18.
        forecast_slope: The factor by which a history's forecast is multiplied. Default 1.
        forecast_intercept: The MW that are then added to it. Default 0.
        error_shape: Factors on `wind.std`, at evenly spaced forecasts from 0 to the rated power.
            Default (1, 1).
        forecast_shape: The forecast as a multiple of `wind.mean`, at evenly spaced weather from
            2.5 standard deviations calmer than usual to 2.5 stormier. Default (1, 1).
        weather_hours: For how many hours the weather lasts. Default 24.
        weather_smoothing_hours: Over how many hours it turns. Default 3.
        daily_shape: 24 amounts per MWh, added to the price in each hour from midnight. Default 0s.
        seasonal_shape: 24 more, whose weight is standard normal and drifts. Default 0s.
        price_smoothing_hours: Over how many hours a shock to the price arrives. Default 0.
        swing_spread: The standard deviation of the logarithm of a day's swing. Default 0.
        swing_wind_effect: The swing's relative change as the forecast goes from 0 to the rated
            power. Default 0.
        level_std: The standard deviation of the price's level, per MWh. Default 0.
        level_hours: For how many hours that level and the seasonal weight last. Default 72.
        wind_effect: The price's change per MWh as the forecast goes from 0 to the rated power.
            Default 0.
        negative_factor: The factor by which prices below zero are multiplied. Default 1.
        price_error_share: With real-time prices, the share of the price forecast's latest error
            that is added to the next forecast. Default 0.
        price_error_hours: Over how many hours that correction fades. Default 1.

    Raises:
        InputError: A value is out of range, or the time zone is unknown.

    Example:
        >>> from wind_storage_env.scenario import Outlook, Scenario
        >>> british = Outlook(timezone="Europe/London", price_hour=11)
        >>> Scenario(outlook=british, wind={"rated_power": 100}).outlook.price_hour
        11.0
    """

    prefix: ClassVar[str] = "outlook."

    timezone: str = word_field(DEFAULT_ZONE, "of the market's days")
    price_hour: float = number_field(13.0, "tomorrow's prices are known after it", low=0, high=23)
    forecast_hour: float = number_field(18.0, "and its forecast after this", low=0, high=23)
    forecast_slope: float = number_field(1.0, "a history's forecast is multiplied by this")
    forecast_intercept: float = number_field(0.0, "MW, and this is added")
    error_shape: tuple[float, ...] = list_field(
        (1.0, 1.0), "factors on wind.std, for forecasts from 0 to rated", low=1e-3
    )
    forecast_shape: tuple[float, ...] = list_field(
        (1.0, 1.0), "the forecast over wind.mean, in calm to stormy weather", low=0
    )
    weather_hours: float = number_field(24.0, "how long the weather lasts", low=0.1, high=1e4)
    weather_smoothing_hours: float = number_field(3.0, "how gradually it turns", low=0.1, high=24)
    daily_shape: tuple[float, ...] = list_field(
        (0.0,) * 24, "per MWh, added to the price in each hour of the day"
    )
    seasonal_shape: tuple[float, ...] = list_field(
        (0.0,) * 24, "and this, with a standard normal weight that drifts like the level"
    )
    price_smoothing_hours: float = number_field(0.0, "over which a shock arrives", low=0, high=24)
    swing_spread: float = number_field(
        0.0, "of the logarithm of a day's price swings", low=0, high=2
    )
    swing_wind_effect: float = number_field(
        0.0, "their relative change, from no forecast wind to rated", low=-10, high=10
    )
    level_std: float = number_field(0.0, "per MWh, of the day-to-day price level", low=0)
    level_hours: float = number_field(72.0, "how long that level lasts", low=0.1, high=1e4)
    wind_effect: float = number_field(0.0, "per MWh, from no forecast wind to rated")
    negative_factor: float = number_field(1.0, "on prices below zero", low=0, high=10)
    price_error_share: float = number_field(
        0.0, "of a real-time price's last error, added to the next", low=0, high=1, optional=True
    )
    price_error_hours: float = number_field(
        1.0, "over which that fades", low=0.01, high=1e4, optional=True
    )

    def __post_init__(self) -> None:
        """Check the time zone, and that the daily curves have a number for each hour."""
        super().__post_init__()
        object.__setattr__(self, "timezone", _zone_name(self.timezone))
        for name in ("daily_shape", "seasonal_shape"):
            if (count := len(getattr(self, name))) != 24:
                raise InputError(f"outlook.{name} has {count} numbers; it needs 24, from midnight.")


def _zone_name(given: object) -> str:
    """The zone's name with its proper capitals, which are lost when a file is read."""
    folded = str(given).casefold()
    name = DEFAULT_ZONE if folded == DEFAULT_ZONE.casefold() else _zones().get(folded)
    if name is None:
        raise InputError(
            f"outlook.timezone is {given!r}; it must be a zone's name, such as 'Europe/London'."
        )
    return name


@functools.cache
def _zones() -> dict[str, str]:
    """Every time zone's name, by its lower-case form."""
    import zoneinfo

    return {name.casefold(): name for name in zoneinfo.available_timezones()}
