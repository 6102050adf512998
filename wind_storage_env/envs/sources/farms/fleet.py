"""A list of farms, and which of them an episode or an observation belongs to."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from wind_storage_env.envs.sources.episode_start import EpisodeStart
from wind_storage_env.envs.sources.farms.farm_description import farm_numbers
from wind_storage_env.errors import InputError
from wind_storage_env.model import noise
from wind_storage_env.model.parameters import Indices, Keys
from wind_storage_env.model.units import Units


class Fleet:
    """The farms of a problem. It tells them apart by the numbers that end an observation.

    Attributes:
        farms: Each farm's scenario and units.
        names: The name of each of a farm's numbers.
        numbers: Those numbers, in a row for each farm.
        raw: The same fleet in physical units.
    """

    def __init__(self, farms: Sequence[Units]) -> None:
        described = [farm_numbers(farm) for farm in farms]
        self.farms, self.names = farms, tuple(described[0])
        self.numbers = np.array([list(one.values()) for one in described], np.float32)
        self._digests, self._owners = np.unique(_digest(self.numbers), return_index=True)
        self.raw: Fleet = Fleet([Units(one.scenario) for one in farms]) if farms[0].scaled else self
        for number, first in enumerate(self.shown(self.numbers)):
            if farms[first].scenario != farms[number].scenario:
                raise InputError(
                    f"Farms {first} and {number} differ only in keys that the observation does not "
                    "show, so no policy could tell them apart. Change another, such as wind.std."
                )

    def chosen(self, keys: Keys, start: EpisodeStart) -> Indices:
        """The farm of each episode: the one that `reset` asked for, or else a draw by its key.

        In a seed's first episode the draw is the seed modulo the count of farms, so consecutive
        seeds go through the farms in turn, as a benchmark needs. Later draws are uniform. A
        simulator stays on the farms that its observations show.
        """
        if start.farms is not None:
            return start.farms
        if start.states is not None and start.states.shape[-1] > self.farms[0].layout.state_size:
            return self.raw.shown(start.states)
        seeds = noise.unmix(noise.unmix(keys)) - noise.GOLDEN
        return np.asarray(seeds % np.uint64(len(self.farms)), np.int64)

    def shown(self, observations: NDArray[np.floating]) -> Indices:
        """For each observation, the first farm whose numbers it ends in."""
        digests = _digest(observations[..., -len(self.names) :])
        places = np.searchsorted(self._digests, digests) % len(self._digests)
        if (self._digests[places] != digests).any():
            raise InputError(
                "The observation does not end in the numbers of any of this environment's farms. "
                "Use an environment with the same farms= and scaled= as the one that gave it."
            )
        return np.asarray(self._owners[places])


def rows_by_farm(farms: Indices) -> Iterator[tuple[int, Indices]]:
    """Group rows by farm: yield each farm that occurs, with the indices at which it does."""
    order = np.argsort(farms, kind="stable")
    numbers, starts = np.unique(farms[order], return_index=True)
    spans = itertools.pairwise([*starts.tolist(), len(order)])
    return zip(numbers.tolist(), (order[start:stop] for start, stop in spans), strict=True)


def _digest(numbers: NDArray[np.floating]) -> Keys:
    """Hash each row to 64 bits, which are quicker to look up than the row."""
    # Adding zero turns -0.0 into 0.0.
    bits = (numbers.astype(np.float32) + np.float32(0)).view(np.uint32)
    return np.asarray(bits @ noise.mix(np.arange(1, bits.shape[-1] + 1, dtype=np.uint64)))
