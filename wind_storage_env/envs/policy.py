"""The base of every policy that is built from an environment."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wind_storage_env.envs.problem import problem_of
from wind_storage_env.errors import InputError
from wind_storage_env.model.expectations import as_states
from wind_storage_env.model.parameters import Array


class Policy(ABC):
    """Subclasses say what to commit in physical units; this class speaks the environment's.

    `env` may be raw or scaled, single or vector, wrapped or not.
    """

    name = "policy"
    # For reports: remarks on the policy, and a trained one's seed, a digest of its other
    # settings, and its learning curves.
    notes: Sequence[str] = ()
    training_seed: int | None = None
    configuration: str | None = None
    curves: Sequence[dict[str, Any]] = ()

    def __init__(self, env: Any) -> None:
        self.problem = problem_of(env)
        self.scenario, self.layout = self.problem.scenario, self.problem.layout

    @property
    def scaled(self) -> bool:
        """Whether observations and actions are those of `scaled=True`."""
        return self.problem.scaled

    @abstractmethod
    def commit(self, states: Array) -> Array:
        """The commitment in MWh for each row of raw observations. It is clipped afterwards."""

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[np.float32], None]:
        """Stable-Baselines3's protocol: the action for one observation, or for each of a batch."""
        if isinstance(observation, tuple) and observation and isinstance(observation[-1], dict):
            raise InputError("That is reset()'s (observation, info) pair; pass the observation.")
        observed = as_states(self.scenario, observation)
        states = self.problem.states_of(observed.reshape(-1, observed.shape[-1]))
        commitments = np.asarray(self.commit(states), np.float64).ravel()
        if len(commitments) != len(states) or not np.isfinite(commitments).all():
            raise InputError(
                f"commit returned {commitments!r}; it must return {len(states)} finite number(s)."
            )
        actions = self.problem.actions_for(states, commitments)
        return actions.reshape(*observed.shape[:-1], 1), None

    def __call__(self, observation: ArrayLike) -> NDArray[np.float32]:
        """The action alone."""
        return self.predict(observation)[0]
