"""What the yardsticks of both kinds of generated market share.

An episode is solved in *blocks* of its usual length, so that it may run for any time. A block is
named by its episode's key and its number within that episode.
"""

import math
from abc import ABC, abstractmethod
from collections import OrderedDict
from typing import Generic, TypeVar

import numpy as np

from wind_storage_env._moved import RenamedAttributes
from wind_storage_env._threads import map_on_all_cores
from wind_storage_env.envs.sources.market.buffers import Buffers, buffers_for
from wind_storage_env.model.parameters import Array, Indices, Keys
from wind_storage_env.model.units import Units
from wind_storage_env.solver.market.induction import hours_to_fill

# The solver runs on past a block, so that its end has no effect: for two days, or for this many
# times the hours that the store takes to fill if that is longer.
_TAIL_HOURS = (48, 672)
_TAIL_IN_FILLINGS = 12
_BLOCKS_AT_ONCE = 64

Block = TypeVar("Block")


class BlockYardstick(RenamedAttributes, ABC, Generic[Block]):
    """Solves each block of steps when it is first asked about, and keeps the latest ones."""

    accuracy = None

    def __init__(self, units: Units, episodes: int) -> None:
        self._units, self._most_kept = units, 2 * episodes
        self._solved: OrderedDict[tuple[int, int], Block] = OrderedDict()
        hours = np.clip(_TAIL_IN_FILLINGS * hours_to_fill(units.scenario), *_TAIL_HOURS)
        self._tail = math.ceil(hours / units.scenario.step_hours)

    def regret(self, keys: Keys, steps: Indices, states: Array, taken: Array) -> Array:
        """The regret of many commitments. The arguments broadcast against each other."""
        keys = np.broadcast_to(keys, taken.shape).ravel()
        steps = np.broadcast_to(steps, taken.shape).ravel()
        rows, regrets = states.reshape(-1, states.shape[-1]), np.empty(taken.size)
        numbers, places = np.divmod(steps, self._units.model.episode_steps)
        order = np.lexsort((keys, numbers))
        changes = (np.diff(keys[order]) != 0) | (np.diff(numbers[order]) != 0)
        groups = np.split(order, np.flatnonzero(changes) + 1) if taken.size else []
        for first in range(0, len(groups), _BLOCKS_AT_ONCE):
            some = groups[first : first + _BLOCKS_AT_ONCE]
            blocks = self._blocks([(int(keys[at[0]]), int(numbers[at[0]])) for at in some])
            for at, block in zip(some, blocks, strict=True):
                regrets[at] = self._measure(block, places[at], rows[at], taken.flat[at])
        return regrets.reshape(taken.shape)

    def _blocks(self, names: list[tuple[int, int]]) -> list[Block]:
        """The blocks with these keys and numbers."""
        missing = [name for name in names if name not in self._solved]
        if missing:
            self._solved.update(zip(missing, map_on_all_cores(self._solve, missing), strict=True))
        for name in names:
            self._solved.move_to_end(name)
        blocks = [self._solved[name] for name in names]
        while len(self._solved) > self._most_kept:
            self._solved.popitem(last=False)
        return blocks

    def _generated(self, name: tuple[int, int]) -> Buffers:
        """Buffers that hold a block's steps, and the tail after them."""
        key, number = name
        buffers, only = buffers_for(self._units, 1, self._tail), np.zeros(1, np.int64)
        buffers.start(only, np.array([key], np.uint64))
        for _ in range(number):
            buffers.advance(only)
        return buffers

    @abstractmethod
    def _solve(self, name: tuple[int, int]) -> Block:
        """Solve the block with this key and number."""

    @abstractmethod
    def _measure(self, block: Block, places: Indices, states: Array, taken: Array) -> Array:
        """The regret of some commitments, at these steps of a block."""
