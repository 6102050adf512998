"""Reading and checking the `options` of `reset`, for the single and the vector environment."""

import difflib
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from wind_storage_env.envs.arguments import ProblemSettings
from wind_storage_env.envs.base import as_array
from wind_storage_env.envs.problem import Problem
from wind_storage_env.envs.registry import FARMS_ID
from wind_storage_env.envs.sources.episode_start import EpisodeStart
from wind_storage_env.errors import InputError
from wind_storage_env.model.parameters import Array, Indices

_OPTIONS = ("state", "start", "farm")
# `preset` is for the ids to give, and not for users.
_SETTINGS = ProblemSettings.__annotations__.keys() - {"preset"}
_MAKE_ARGUMENTS = (*_SETTINGS, "regret", "max_episode_steps", "render_mode")
# How to give each setting that a user might put in `options` by mistake.
_RIGHT_PLACE = {
    **{name: f"{name}= to gym.make" for name in _MAKE_ARGUMENTS},
    **{name: f"it as the option {name!r}" for name in _OPTIONS},
    "seed": "seed= to reset itself",
}


def read_options(problem: Problem, options: Mapping[str, Any] | None, count: int) -> EpisodeStart:
    """Where `options` asks the episodes of `count` environments to start."""
    if not options:
        return EpisodeStart()
    _warn_of_misplaced(options)
    state, start, farm = (options.get(name) for name in _OPTIONS)
    farms = None if farm is None else _checked_farms(problem, farm, count)
    return EpisodeStart(
        states=None if state is None else _checked_states(problem, state, farms, count),
        row=None if start is None else problem.source.row_of(start),
        farms=farms,
    )


def _warn_of_misplaced(options: Mapping[str, Any]) -> None:
    """Warn only of options that resemble our own, since wrappers and libraries pass others."""
    for key in options.keys() - {*_OPTIONS, "reset_mask"}:
        folded = str(key).casefold()
        nearest = difflib.get_close_matches(folded, _RIGHT_PLACE, n=1, cutoff=0.75)
        for name in nearest or [name for name in _OPTIONS if name in folded][:1]:
            message = f"reset ignores the option {key!r}. Give {_RIGHT_PLACE[name]}."
            warnings.warn(message, stacklevel=4)


def _checked_farms(problem: Problem, farm: Any, count: int) -> Indices:
    if not problem.layout.farm_names:
        raise InputError(f"The option 'farm' is for {FARMS_ID}; this environment has one farm.")
    farms, last = as_array(farm), len(problem.farms) - 1
    is_whole = farms.dtype.kind in "iu" and farms.shape in ((), (count,))
    if not (is_whole and np.all((farms >= 0) & (farms <= last))):
        each = f", or a list of {count} of them" * (count > 1)
        raise InputError(
            f"The option 'farm' is {farm!r:.80}; it must be a whole number from 0 to {last}{each}."
        )
    return np.broadcast_to(farms.astype(np.int64), count)


def _checked_states(problem: Problem, state: Any, farms: Indices | None, count: int) -> Array:
    low, high = problem.state_bounds if farms is None else problem.bounds_by_farm[:, farms]
    size, states = low.shape[-1], as_array(state, np.float64)
    # An observation, rounded to float32, is a valid state.
    slack = 1e-6 * np.maximum(np.abs(low), np.abs(high))
    fits = states.shape in ((size,), (count, size))
    if not (fits and np.all((low - slack <= states) & (states <= high + slack))):
        raise InputError(
            f"The option 'state' is {state!r}; it must be [level, {size - 2} wind value(s), "
            f"price] in physical units, from {low.tolist()} to {high.tolist()}."
        )
    return np.broadcast_to(states.clip(low, high), (count, size))
