"""Learning agents: the trained ones that ship, and tools for training your own.

- `load_agent` gives a `TrainedAgent`, which runs without torch.
- `RelativeView` and `RelativeVectorView` show any market to a model as the generalist sees it.
- `train` and `score_on_budget` train PPO, SAC and TD3 with this package's settings.
- `Sb3VecEnv` and `ScoreCallback` serve your own Stable-Baselines3 training.

The last two groups need the `agents` extra.
"""

from __future__ import annotations

import importlib.util
import pkgutil
from typing import TYPE_CHECKING, Any

from wind_storage_env.errors import require_extra

if TYPE_CHECKING:
    from .loading.finding import load_agent
    from .loading.saved_agent import TrainedAgent
    from .sb3.callback import ScoreCallback
    from .sb3.vec_env import Sb3VecEnv
    from .training.budget import score_on_budget
    from .training.sweep import SweepResult, train
    from .view_wrappers import RelativeVectorView, RelativeView

__all__ = [
    "RelativeVectorView",
    "RelativeView",
    "Sb3VecEnv",
    "ScoreCallback",
    "SweepResult",
    "TrainedAgent",
    "load_agent",
    "score_on_budget",
    "train",
]

# Each name is imported when it is first used, so that the command line starts without SciPy and
# runs without torch.
_MODULES = {
    "RelativeVectorView": "view_wrappers",
    "RelativeView": "view_wrappers",
    "Sb3VecEnv": "sb3.vec_env",
    "ScoreCallback": "sb3.callback",
    "SweepResult": "training.sweep",
    "TrainedAgent": "loading.saved_agent",
    "load_agent": "loading.finding",
    "score_on_budget": "training.budget",
    "train": "training.sweep",
}
_NEED_SB3 = {"Sb3VecEnv", "ScoreCallback"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name in _NEED_SB3:
        require_extra("agents", "stable_baselines3", name)
    return pkgutil.resolve_name(f"{__name__}.{_MODULES[name]}:{name}")


def __dir__() -> list[str]:
    # `help` fetches every name in this list, so it must leave out those that would raise.
    missing = set() if importlib.util.find_spec("stable_baselines3") else _NEED_SB3
    return sorted({*globals(), *__all__} - missing)
