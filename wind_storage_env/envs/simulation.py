"""An environment that stands at an observation, with a future of its own."""

import pkgutil
from typing import Any

import numpy as np

from wind_storage_env.envs.problem import Problem
from wind_storage_env.envs.registry import ENTRY_POINT, VECTOR_ENTRY_POINT
from wind_storage_env.errors import InputError, whole_number
from wind_storage_env.model.parameters import Array

# No run gets this far, so a simulator's future is not the true one even with the same seed.
FIRST_EPISODE = 1 << 62


def simulator_at(problem: Problem, observation: Any, seed: Any, steps: int) -> Any:
    """A single environment for one observation, and a vector one for rows of them."""
    states, modelled = _raw(problem, observation), problem.modelled
    limit = -1 if steps == -1 else whole_number("max_episode_steps", steps, 1)
    if states.ndim == 1:
        env = pkgutil.resolve_name(ENTRY_POINT)(problem=modelled)
    else:
        env = pkgutil.resolve_name(VECTOR_ENTRY_POINT)(len(states), problem=modelled)
    env._stand_at(states, seed, limit)
    return env


def _raw(problem: Problem, observation: Any) -> Array:
    try:
        seen = np.asarray(observation, np.float64)
    except (TypeError, ValueError):
        seen = np.empty(0)
    space = problem.observation_space()
    slack = 1e-6 * (space.high - space.low)
    fits = seen.ndim in (1, 2) and seen.size and seen.shape[-1:] == space.shape
    if not (fits and ((space.low - slack <= seen) & (seen <= space.high + slack)).all()):
        raise InputError(
            f"The observation is {observation!r:.200}; it must be {space.shape[0]} numbers within "
            f"the unwrapped environment's observation space, in its "
            f"{'scaled' if problem.scaled else 'raw'} units, or rows of them."
        )
    states, layout = problem.states_of(seen.copy()), problem.layout
    # Single precision may have rounded these past their limits.
    highs = problem.bounds_by_farm[1, problem.farms_of(seen), : layout.price]
    states[..., : layout.price] = states[..., : layout.price].clip(0, highs)
    return states
