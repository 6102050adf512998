"""The markets behind `WindStorageMarket-v0`.

Each is `fit_market` on the first 60% of a public history, scaled to a peak of 100 MW and rounded
to four digits. docs/market.md describes the data and gives the credit.
"""

from __future__ import annotations

import functools

from wind_storage_env.errors import InputError, suggest
from wind_storage_env.scenario.scenario import Scenario

DEFAULT_MARKET = "dk1"

_SHARED = """
discount = 1.0
[storage]
capacity = 50.0
charge_efficiency = 0.93
discharge_efficiency = 0.93
charge_power = 25.0
discharge_power = 25.0
wear_cost = 10.0
"""
# Onshore wind in West Denmark, in EUR: Energinet (CC BY 4.0) and ENTSO-E.
_DK1 = """
[wind]
mean = 31.37
std = 3.45
ar = [0.8969]
noise = "gaussian"
rated_power = 100.0
[price]
mean = 83.4
volatility = 7.633
reversion = 0.1306
spike_up_rate = 0.00152
spike_up_size = 27.07
spike_down_rate = 0.001805
spike_down_size = 27.55
[penalty]
slope = 1.0
intercept = 12.45
surplus_slope = 1.0
surplus_intercept = -11.15
[outlook]
timezone = "Europe/Berlin"
forecast_slope = 1.17
forecast_intercept = -2.002
error_shape = [0.3465, 0.5137, 0.7365, 0.9467, 1.142, 1.377, 1.387, 1.505, 1.496, 1.643, 1.878]
forecast_shape = [
    0.0, 0.0, 0.008323, 0.03275, 0.06792, 0.1195, 0.1859, 0.2776, 0.4019, 0.5712, 0.7813, 1.035,
    1.336, 1.68, 2.011, 2.304, 2.486, 2.608, 2.697, 2.777, 2.854,
]
weather_hours = 22.53
weather_smoothing_hours = 1.487
daily_shape = [
    -2.771, -8.448, -11.23, -13.65, -13.39, -9.537, 0.7647, 10.87, 14.1, 6.956, -1.997, -7.918,
    -13.4, -18.28, -18.14, -13.34, -2.963, 13.02, 22.2, 26.8, 22.19, 13.59, 6.937, -1.998,
]
seasonal_shape = [
    -9.759, -9.142, -8.753, -8.649, -8.638, -8.86, -9.692, -7.529, 1.779, 7.315, 11.1, 15.14,
    16.54, 19.5, 21.36, 19.8, 16.5, 11.08, 0.05889, -13.79, -18.01, -14.81, -11.61, -10.93,
]
price_smoothing_hours = 0.6724
swing_spread = 0.4843
swing_wind_effect = -0.3628
level_std = 28.96
level_hours = 121.8
wind_effect = -94.28
negative_factor = 0.3792
"""
# Hornsea 1, in GBP: Elexon and LCCC, as collected for HEFTCom 2024.
_GB = """
[wind]
mean = 47.33
std = 8.478
ar = [0.9267]
noise = "gaussian"
rated_power = 100.0
[price]
mean = 91.49
volatility = 4.242
reversion = 0.2145
spike_up_rate = 0.0009205
spike_up_size = 14.47
spike_down_rate = 0.001023
spike_down_size = 13.61
[penalty]
slope = 1.0
intercept = 16.76
surplus_slope = 1.0
surplus_intercept = -16.38
[outlook]
timezone = "Europe/London"
forecast_slope = 0.9189
forecast_intercept = 2.012
error_shape = [0.4775, 0.6148, 0.7916, 0.9517, 1.025, 1.21, 1.306, 1.269, 1.169, 0.8656, 0.6103]
forecast_shape = [
    0.1138, 0.1199, 0.1355, 0.1592, 0.1934, 0.2511, 0.3178, 0.4287, 0.553, 0.7299, 0.9892,
    1.291, 1.465, 1.616, 1.765, 1.867, 1.909, 1.935, 1.953, 1.963, 1.966,
]
weather_hours = 32.11
weather_smoothing_hours = 2.21
daily_shape = [
    -12.92, -16.52, -21.59, -24.03, -22.14, -12.95, 2.489, 10.96, 11.93, 9.272, 3.69, -1.185,
    -3.238, -6.246, -6.977, -4.235, 10.09, 24.59, 30.04, 25.8, 15.06, 7.635, -4.688, -6.808,
]
seasonal_shape = [
    -9.824, -10.02, -11.62, -11.86, -11.94, -9.036, -5.287, -1.359, 3.98, 7.532, 8.588, 7.829,
    9.24, 11.4, 12.03, 11.26, 14.29, 14.81, 6.35, -0.05682, -5.799, -7.58, -10.78, -12.16,
]
price_smoothing_hours = 0.6079
swing_spread = 0.4054
swing_wind_effect = 0.5897
level_std = 27.99
level_hours = 359.4
wind_effect = -34.55
negative_factor = 0.1432
"""
# Each with the hours that it was fitted to.
_MARKETS = {
    "dk1": (_DK1, "2023-01-01 00:00 to 2024-03-14 13:00"),
    "gb": (_GB, "2023-01-01 00:00 to 2024-02-12 09:00"),
}


def market_scenario(market: str = DEFAULT_MARKET) -> Scenario:
    """A 100 MW farm with a 25 MW, 50 MWh battery, in one of the fitted markets."""
    if not isinstance(market, str) or market not in _MARKETS:
        raise InputError(f"market is {market!r}. {suggest(market, _MARKETS)}")
    return _parsed(market)


@functools.cache
def _parsed(market: str) -> Scenario:
    import tomllib

    text, span = _MARKETS[market]
    scenario = Scenario.from_dict(tomllib.loads(_SHARED + text))
    return scenario.as_made(span, fitted=("penalty.intercept", "penalty.surplus_intercept"))
