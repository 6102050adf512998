"""`random`: the policy that knows nothing."""

import functools

import numpy as np

from wind_storage_env.envs.policy import Policy
from wind_storage_env.envs.problem import Problem
from wind_storage_env.errors import whole_number
from wind_storage_env.model import noise
from wind_storage_env.model.dispatch import commitment_of_action
from wind_storage_env.model.parameters import Array, Keys
from wind_storage_env.typing import Environment


class RandomPolicy(Policy):
    """Commit at random, uniformly between the lowest commitment and the highest.

    Args:
        env: The environment to act in: raw or scaled, single or vector, and in any wrappers that
            keep its units.
        seed: A whole number of 0 or more that fixes the draws. The default is 0.

    Raises:
        InputError: If `env` is not one of this package's, or a wrapper changes its units, or
            the seed is not such a number.

    Example:
        >>> import gymnasium as gym
        >>> from wind_storage_env.baselines import RandomPolicy
        >>> env = gym.make("WindStorage-v0")
        >>> observation, _ = env.reset(seed=0)
        >>> action, _ = RandomPolicy(env, seed=1).predict(observation)
        >>> env.action_space.contains(action)
        True
    """

    name = "random"

    def __init__(self, env: Environment, seed: int = 0) -> None:
        super().__init__(env)
        self._stream = np.uint64(noise.spaced_seed("random", whole_number("seed", seed, 0)))
        self.start_episodes(np.empty(0, np.uint64))

    @functools.cached_property
    def _raw(self) -> Problem:
        return self.problem.in_units(scaled=False)

    @functools.cached_property
    def _ranges(self) -> Array:
        return np.array([farm.model.commitment_range for farm in self.problem.farms])

    def start_episodes(self, seeds: Keys) -> None:
        """Tie each row's draws to its episode, so that a benchmark's batch size does not matter.

        Args:
            seeds: One for each episode that is starting. A benchmark passes them.
        """
        self._seeds, self._calls = seeds, 0

    def commit(self, states: Array) -> Array:
        """Return a random commitment in MWh, for each row of raw observations."""
        rows = np.arange(len(states), dtype=np.uint64)
        seeds = self._seeds if len(self._seeds) == len(rows) else noise.mix(rows + noise.GOLDEN)
        keys = noise.mix(seeds + np.array([self._stream]) * noise.GOLDEN)
        shares: Array = noise.uniform_pair(keys, np.array([self._calls], np.uint64))[0]
        self._calls += 1
        if self.problem.dispatched:  # between full power in and full power out
            winds = states[:, self.layout.wind]
            return np.asarray(commitment_of_action(self.problem.model, winds, 2 * shares - 1))
        low, high = self._ranges[self._raw.farms_of(states)].T
        return np.asarray(low + (high - low) * shares)
