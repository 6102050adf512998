"""Names for the kinds of value that the package's functions take, for use in type annotations.

Importing this module loads no heavy library.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import gymnasium as gym

if TYPE_CHECKING:
    import pandas as pd

    from wind_storage_env.data.history.record import History
    from wind_storage_env.scenario import Scenario

__all__ = [
    "Environment",
    "HistoryLike",
    "PathLike",
    "PolicyFunction",
    "Predictor",
    "Sb3VectorEnv",
    "ScenarioLike",
]


class Sb3VectorEnv(Protocol):
    """Stable-Baselines3's `VecEnv`, described here so that the library need not be installed."""

    def get_attr(self, attr_name: str) -> Sequence[Any]:
        """Return an attribute of each of the environments."""


class Predictor(Protocol):
    """A policy with Stable-Baselines3's `predict`, such as a model or a baseline."""

    def predict(self, observation: Any, /) -> Any:
        """Return the action for an observation, alone or in a pair with a recurrent state."""


#: A file's or a folder's path.
PathLike: TypeAlias = str | os.PathLike[str]
#: One of this package's environments: single or vector, and in any wrappers.
Environment: TypeAlias = gym.Env[Any, Any] | gym.vector.VectorEnv[Any, Any, Any] | Sb3VectorEnv
#: A policy as a plain function from one observation to an action.
PolicyFunction: TypeAlias = Callable[[Any], Any]
#: A scenario, its keys as nested dicts, or its TOML file.
ScenarioLike: TypeAlias = "Scenario | Mapping[str, Any] | PathLike"
#: Real wind and prices: a file, a DataFrame, or what `load_history` returned.
HistoryLike: TypeAlias = "PathLike | pd.DataFrame | History"
