"""The source for the paper's model: autoregressive wind, and a mean-reverting price."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from wind_storage_env.envs.sources.episode_start import EpisodeStart
from wind_storage_env.envs.sources.source import Segment, Source, Yardstick
from wind_storage_env.model import noise
from wind_storage_env.model.dynamics import (
    cut_wind,
    next_price,
    price_forecast,
    shortfall_price,
    surplus_price,
    wind_forecast,
)
from wind_storage_env.model.layout import WIND
from wind_storage_env.model.parameters import EPISODE_STEPS, Array, Indices, Keys
from wind_storage_env.model.units import Units

if TYPE_CHECKING:
    from wind_storage_env.envs.sources.steppers import Stepper
    from wind_storage_env.solver.stationary.solution import Accuracy, Solution


class Modelled(Source):
    """Simulates in plain Python, so that a single environment never waits for Numba."""

    def __init__(self, units: Units) -> None:
        super().__init__(units)
        self._drawn: dict[int, Array] = {}  # the shocks of coming episodes, by key

    def begin(self, keys: Keys, start: EpisodeStart) -> Segment:
        burn, key = noise.burn_in_steps(self.model), keys[:1]
        if (drawn := self._drawn.get(key.item())) is None:
            shocks = self._shocks(keys, noise.FIRST_TICK - burn, burn + EPISODE_STEPS)
            drawn, self._drawn = shocks[0], dict(zip(keys.tolist(), shocks, strict=True))
        winds, prices = drawn.tolist()
        first = [0.0] * self.units.layout.state_size
        noise.burn_in(self.model, self.weights, first, winds, prices)
        first = first if start.state is None else start.state.tolist()
        return self._simulate(first, winds[burn:], prices[burn:], key, noise.FIRST_TICK)

    def resume(self, segment: Segment) -> Segment:
        key, tick = segment.resume_from
        winds, prices = self._shocks(key, tick, 4 * EPISODE_STEPS)[0].tolist()
        return self._simulate(segment.states[-1].tolist(), winds, prices, key, tick)

    def stepper(self, count: int) -> Stepper:
        from wind_storage_env.envs.sources.steppers import ModelledStepper

        return ModelledStepper([self.units], count)

    def yardstick(self, episodes: int = 1, **solving: Any) -> Yardstick:
        from wind_storage_env.solver.stationary.cache import solve

        return _StationaryYardstick(solve(self.scenario, **solving))

    def _shocks(self, keys: Keys, tick: int, count: int) -> Array:
        """For each key, a row of `count` wind shocks and a row of price shocks."""
        ticks = np.arange(tick, tick + count, dtype=np.uint64)
        return np.stack(noise.shocks(self.model, keys[:, None], ticks), axis=1)

    def _simulate(
        self, state: list[float], winds: list[float], prices: list[float], key: Keys, tick: int
    ) -> Segment:
        """The segment that these wind and price shocks lead to from `state`."""
        model, weights, price = self.model, self.weights, state[-1]
        # The newest wind goes in at the front, so the list ends as the whole path, reversed.
        past, ceiling = state.copy(), model.wind_ceiling
        # Most of these loops' time is in calls, so a limit's function is called only beyond it.
        for shock in winds:
            wind = wind_forecast(model, weights, past) + shock
            past.insert(WIND, wind if 0.0 <= wind < ceiling else cut_wind(model, wind))
        floor, cap = model.price_floor, model.price_cap
        for step, shock in enumerate(prices):
            free = price_forecast(model, price) + shock
            prices[step] = price = free if floor <= free < cap else next_price(model, price, shock)
        paid = np.array(prices)
        imbalance = shortfall_price(model, paid), surplus_price(model, paid)
        inputs = np.array([past[len(winds) : 0 : -1], paid, *imbalance, np.zeros(len(paid))])
        return self._segment(state, inputs.T, 0.0, (key, tick + len(winds)))


@dataclass(frozen=True)
class _StationaryYardstick:
    """In the paper's model the best decision depends on the state alone, and not on the step."""

    solution: Solution

    @property
    def accuracy(self) -> Accuracy:
        return self.solution.accuracy

    def regret(self, keys: Keys, steps: Indices, states: Array, taken: Array) -> Array:
        return self.solution.regret(states, taken)

    def regret_of(self, key: int, step: int, state: list[float], taken: float) -> float:
        return self.solution.regret_of(state, taken)


_StationaryJudge = _StationaryYardstick  # as released pickles name it
