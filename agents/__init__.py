"""Stable-Baselines3 training, and trained agents that run without it."""

from __future__ import annotations

import pkgutil
from typing import TYPE_CHECKING, Any

from wind_storage_env.errors import require_extra

if TYPE_CHECKING:
    from .budget import score_on_budget
    from .callback import ScoreCallback
    from .loading import load_agent
    from .saved import TrainedAgent
    from .sweep import SweepResult, train
    from .vec_env import Sb3VecEnv

__all__ = [
    "Sb3VecEnv",
    "ScoreCallback",
    "SweepResult",
    "TrainedAgent",
    "load_agent",
    "score_on_budget",
    "train",
]

# Loaded on use, so that the command line starts without SciPy and runs without torch.
_MODULES = {
    "Sb3VecEnv": "vec_env",
    "ScoreCallback": "callback",
    "SweepResult": "sweep",
    "TrainedAgent": "saved",
    "load_agent": "loading",
    "score_on_budget": "budget",
    "train": "sweep",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name in ("Sb3VecEnv", "ScoreCallback"):
        require_extra("agents", "stable_baselines3", name)
    return pkgutil.resolve_name(f"{__name__}.{_MODULES[name]}:{name}")
