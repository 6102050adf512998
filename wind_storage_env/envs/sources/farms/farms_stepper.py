"""The stepper for a vector environment in which each episode has its own farm."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from wind_storage_env.envs.sources.episode_start import EpisodeStart
from wind_storage_env.envs.sources.farms.fleet import Fleet, rows_by_farm
from wind_storage_env.envs.sources.market.episode_buffers import EpisodeBuffers
from wind_storage_env.envs.sources.market.generated_stepper import GeneratedStepper
from wind_storage_env.envs.sources.steppers import Observations
from wind_storage_env.model.compiled import compiled_without_allocation
from wind_storage_env.model.market import generator
from wind_storage_env.model.parameters import AnyArray, Array, Indices, Keys


class _FarmBuffers(EpisodeBuffers):
    """Episode buffers in which each slot is generated with the settings of its own farm."""

    records: AnyArray  # of each farm, set by the stepper

    def __init__(self, fleet: Fleet, count: int) -> None:
        super().__init__(fleet.farms[0], count, 0)
        self._farms, self.farm_of = fleet.farms, np.zeros(count, np.int64)
        self._stacked, self._sizes = _stacked_settings(fleet)

    def _go_on_from(self, slots: Indices, observed: Array) -> None:
        for number, own in rows_by_farm(self.farm_of[slots]):
            self._units = self._farms[number]
            self._settings = generator.generator_settings(self._units.scenario)
            super()._go_on_from(slots[own], observed[own, : self._units.layout.size])

    def _fill(self, rows: int, *arguments: Any) -> None:
        _generate_by_farm(self.records, self._stacked, self._sizes, self.farm_of, *arguments)


@compiled_without_allocation
def _generate_by_farm(
    records: AnyArray, stacked: Any, sizes: Indices, farm_of: Indices, *arguments: Any
) -> None:
    """Call `generator.generate` for each slot, in compiled code since Python's calls are slow."""
    table, slots = arguments[:2]
    for at in range(len(slots)):
        farm = farm_of[slots[at]]
        settings = generator.GeneratorSettings(
            stacked.weights[farm],
            stacked.error_shape[farm, : sizes[farm, 0]],
            stacked.forecast_shape[farm, : sizes[farm, 1]],
            stacked.swings[farm],
            stacked.day[farm],
            stacked.weather_kept[farm],
            stacked.weather_smoothing_kept[farm],
            stacked.weather_std[farm],
            stacked.price_smoothing_kept[farm],
            stacked.level_kept[farm],
            stacked.season_kept[farm],
            stacked.level_std[farm],
            stacked.wind_effect[farm],
            stacked.swing_wind_effect[farm],
            stacked.negative_factor[farm],
            stacked.noise_std[farm],
            stacked.error_std[farm],
        )
        generator.generate(records[farm:], settings, table, slots[at : at + 1], *arguments[2:])


@functools.lru_cache(maxsize=8)
def _stacked_settings(fleet: Fleet) -> tuple[generator.GeneratorSettings, Indices]:
    """The generator's settings with a row for each farm, and the lengths of each farm's curves."""
    by_farm = [generator.generator_settings(farm.scenario) for farm in fleet.farms]
    stacked = generator.GeneratorSettings._make(map(_stack, zip(*by_farm, strict=True)))
    return stacked, np.array([[len(one.error_shape), len(one.forecast_shape)] for one in by_farm])


def _stack(values: Sequence[Any]) -> Array:
    """One row for each farm. Curves are padded to the longest."""
    shape = max(map(np.shape, values))
    return np.array([np.resize(value, shape) for value in values])


class FarmsStepper(GeneratedStepper):
    """A generated market's stepper, which chooses a farm at the start of each episode."""

    def __init__(self, fleet: Fleet, count: int) -> None:
        buffers = _FarmBuffers(fleet, count)
        super().__init__(fleet.farms, count, buffers)
        self._fleet = fleet
        self.farm_of, buffers.records = buffers.farm_of, self._parameters[0]
        self._numbers, self._first_number = fleet.numbers[buffers.farm_of], self._layout.size

    def step(self, actions: AnyArray, observations: Observations, outcomes: Array) -> int:
        observations[:, self._first_number :] = self._numbers
        return super().step(actions, observations, outcomes)

    def observe(self, envs: Indices) -> Observations:
        return np.hstack([super().observe(envs), self._numbers[envs]])

    def _position(self, envs: Indices, keys: Keys, start: EpisodeStart) -> Array:
        assert self.farm_of is not None
        self.farm_of[envs] = drawn = self._fleet.chosen(keys, start)
        self._numbers[envs] = self._fleet.numbers[drawn]
        return super()._position(envs, keys, start)
