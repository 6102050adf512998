"""What a user's Stable-Baselines3 model shows of the environment that it was trained on."""

from __future__ import annotations

from typing import Any

import numpy as np

from wind_storage_env.envs.problem import Problem
from wind_storage_env.errors import InputError


def is_model(policy: Any) -> bool:
    """Whether this is one of Stable-Baselines3's algorithms, told without importing it."""
    return hasattr(policy, "get_vec_normalize_env")


def trained_normalized(model: Any) -> bool:
    """Whether a model was trained under `VecNormalize`, judged by the observations that it kept."""
    original, latest = model._last_original_obs, model._last_obs
    if original is None or latest is None:
        return False
    if not hasattr(model, "replay_buffer"):
        return True
    # An off-policy model always keeps both. Without normalisation, `latest` is the environment's
    # own next observation: within bounds, and with its winds moved on by one unless it was reset.
    space = model.observation_space
    moved_on = (latest[:, 2:-1] == original[:, 1:-2]).all(axis=1)
    restarted = latest[:, 0] == space.low[0]
    return not (all(row in space for row in latest) and (moved_on | restarted).all())


def normalizer_for(model: Any, offered: Any) -> Any:
    """The model's own `VecNormalize`, or the offered one if it needs one, or None."""
    normalizer = model.get_vec_normalize_env()
    if normalizer is not None or not trained_normalized(model):
        return normalizer
    if offered is None:
        raise InputError(
            "The model was trained with VecNormalize, and would act wrongly without its "
            "statistics. Save them beside its zip with env.save('vecnormalize.pkl'), or pass the "
            "VecNormalize as the environment."
        )
    return offered


def check_spaces(policy: Any, problem: Problem) -> list[str]:
    """Refuse a model that expects other observations; return a note if only their range differs."""
    theirs, ours = getattr(policy, "observation_space", None), problem.observation_space()
    if theirs is None or not hasattr(theirs, "low"):
        return []
    if theirs.shape != ours.shape:
        raise InputError(
            f"The model takes observations of shape {theirs.shape}, and this environment gives "
            f"{ours.shape}. Use the environment that it was trained on."
        )
    # Raw levels and winds start at zero, and scaled ones below it.
    if not np.isfinite(theirs.low).all() or theirs.low[:2].any() != ours.low[:2].any():
        raise InputError(
            "The model's spaces are neither the raw nor the scaled ones, as if it was trained "
            "inside wrappers. Give a function that applies the same transforms around it."
        )
    same = np.allclose(theirs.low, ours.low) and np.allclose(theirs.high, ours.high)
    return [] if same else ["It was trained on another scenario."]
