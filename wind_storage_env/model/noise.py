"""Random shocks as a pure function of the seed, the episode and the step.

The seed and the episode's number give a *key*, and a *tick* counts the steps. Hashing the two (with
the SplitMix64 mixer) gives that step's draws. No generator state is kept, so one environment and
four thousand draw the same streams, and nothing that an agent does can shift them.

Each function takes NumPy arrays, or scalars under Numba. Both must give the same bits, and NumPy's
logarithms differ from the C library's. So a draw uses only table look-ups, and operations that IEEE
754 rounds exactly.

Any change here changes seeded behaviour, and so needs new environment versions.
"""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import numpy as np

from wind_storage_env.model.building import MAX_BURN_IN
from wind_storage_env.model.dynamics import advance_state, cut_wind, next_price, wind_forecast
from wind_storage_env.model.parameters import Array, Model

# Episodes begin at this tick, which leaves the earlier ones for the burn-in.
FIRST_TICK = MAX_BURN_IN

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_SPIKE_SALT = np.uint64(0xD1B54A32D192ED03)
_FIRST_FACTOR, _SECOND_FACTOR = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_FIRST_INVERSE, _SECOND_INVERSE = np.uint64(0x96DE1B173F119089), np.uint64(0x319642B2D24D8EC3)
_U27, _U30, _U31, _U32 = np.uint64(27), np.uint64(30), np.uint64(31), np.uint64(32)
_LOW_HALF = np.uint64(0xFFFFFFFF)
_CELLS = 2048


def _tail_table(quantile: Callable[[float], float]) -> Array:
    """Tabulate a distribution for `tail_quantile`.

    Entry i is the value that is exceeded with the chance (i / cells)⁴. The fourth power resolves
    the far tail in few cells.
    """
    chances = (max(cell, 1) ** 4 / _CELLS**4 for cell in range(_CELLS + 1))
    # Rounded, so that the last digit of a platform's logarithm does not show.
    values = np.array([quantile(chance) for chance in chances]).astype(np.float32)
    return np.append(values, values[-1]).astype(np.float64)


_inverse_normal = NormalDist().inv_cdf
_HALF_NORMAL = _tail_table(lambda chance: -_inverse_normal(chance / 2))
_EXPONENTIAL = _tail_table(lambda chance: -math.log(chance))


def mix(word: Any) -> Any:
    """Scramble 64 bits."""
    word = (word ^ (word >> _U30)) * _FIRST_FACTOR
    word = (word ^ (word >> _U27)) * _SECOND_FACTOR
    return word ^ (word >> _U31)


def unmix(word: Any) -> Any:
    """The inverse of `mix`."""
    word = (word ^ (word >> _U31) ^ (word >> (_U31 + _U31))) * _SECOND_INVERSE
    word = (word ^ (word >> _U27) ^ (word >> (_U27 + _U27))) * _FIRST_INVERSE
    return word ^ (word >> _U30) ^ (word >> (_U30 + _U30))


def episode_key(seed: Any, episode: Any) -> Any:
    """The 64 bits from which all of an episode's noise follows."""
    return mix(mix(seed + GOLDEN) + episode * GOLDEN)


def uniform_pair(key: Any, tick: Any) -> tuple[Any, Any]:
    """Two independent draws from (0, 1)."""
    word = mix(key + tick * GOLDEN)
    return ((word >> _U32) + 0.5) * 2.0**-32, ((word & _LOW_HALF) + 0.5) * 2.0**-32


def tail_quantile(table: Array, chance: Any) -> Any:
    """The value that is exceeded with the given chance."""
    position = np.sqrt(np.sqrt(chance)) * _CELLS
    cell = np.int64(position)
    below = table[cell]
    return below + (table[cell + 1] - below) * (position - cell)


def standard_normal(uniform: Any) -> Any:
    """The inverse of the normal distribution function."""
    centred = 2.0 * uniform - 1.0
    return np.copysign(tail_quantile(_HALF_NORMAL, 1.0 - np.abs(centred)), centred)


def shocks(model: Model, key: Any, tick: Any) -> tuple[Any, Any]:
    """The wind's and the price's departures from their forecasts, in their own units."""
    for_wind, for_price = uniform_pair(key, tick)
    price = model.price_volatility * standard_normal(for_price)
    if model.spike_up_chance + model.spike_down_chance > 0.0:
        kind, size = uniform_pair(key ^ _SPIKE_SALT, tick)
        price = price + mean_spike(model, kind) * standard_exponential(size)
    return wind_shock(model, for_wind), price


def wind_shock(model: Model, uniform: Any) -> Any:
    """The wind's noise, from a uniform draw."""
    if model.gaussian:
        return model.wind_std * standard_normal(uniform)
    return model.wind_spread * (uniform - 0.5)


def mean_spike(model: Model, uniform: Any) -> Any:
    """The mean size of the spike that a uniform draw picks: up, down (negative) or mostly 0."""
    up = model.spike_up_size * (uniform < model.spike_up_chance)
    return up - model.spike_down_size * (uniform > 1.0 - model.spike_down_chance)


def standard_exponential(uniform: Any) -> Any:
    """An exponential draw with the mean 1."""
    return tail_quantile(_EXPONENTIAL, uniform)


def burn_in_steps(model: Model) -> int:
    """How many shocks `burn_in` takes."""
    return max(model.wind_burn_in, model.price_burn_in)


def burn_in(model: Model, weights: Any, state: Any, wind_shocks: Any, price_shocks: Any) -> None:
    """Fill `state` with an empty store, and wind and price from their long-run distribution.

    Each process runs from its mean over the last of its shocks. Unlike a formula, this is right
    with cuts and spikes too.
    """
    steps = burn_in_steps(model)
    for place in range(len(state)):
        state[place] = model.wind_mean
    for step in range(steps - model.wind_burn_in, steps):
        wind = cut_wind(model, wind_forecast(model, weights, state) + wind_shocks[step])
        advance_state(state, 0.0, wind, 0.0)
    price = model.price_mean
    for step in range(steps - model.price_burn_in, steps):
        price = next_price(model, price, price_shocks[step])
    state[len(state) - 1] = price


def spaced_seed(purpose: str, seed: int) -> int:
    """A first seed far from that of any other purpose or seed.

    Environment i takes this plus i, so training, validation and test runs share no stream.
    """
    words = np.random.SeedSequence([seed, *purpose.encode()]).generate_state(1, np.uint64)
    return int(words[0]) >> 2
