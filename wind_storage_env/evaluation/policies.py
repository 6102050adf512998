"""One way to call any policy: an SB3 model, a baseline, a saved agent or a plain function."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wind_storage_env.envs.policy import Policy
from wind_storage_env.envs.problem import Problem
from wind_storage_env.errors import InputError
from wind_storage_env.evaluation import models
from wind_storage_env.model.parameters import Array

Observations = NDArray[np.float32]


class PolicyError(Exception):
    """A policy raised, or returned something that is no action."""


@dataclass(frozen=True)
class ScaledPolicy:
    """A policy, marked as working in the units of `scaled=True`."""

    policy: Any


def scaled_policy(policy: Any) -> ScaledPolicy:
    """Tell `benchmark` that a function takes scaled observations and returns scaled actions."""
    return ScaledPolicy(policy)


class Actor:
    """Calls a policy on batches, in the policy's own units, and checks what comes back."""

    def __init__(self, policy: Any, problem: Problem, normalizer: Any = None) -> None:
        marked = isinstance(policy, ScaledPolicy)
        self.policy = policy = policy.policy if marked else policy
        if not (hasattr(policy, "predict") or callable(policy)):
            raise InputError(
                f"{policy!r} is not a policy. Give a name, a path, a function from observation to "
                "action, or an object with Stable-Baselines3's predict."
            )
        self.problem = problem.in_units(scaled=marked or _is_scaled(policy, problem.scaled))
        check = _check_scenario if isinstance(policy, Policy) else models.check_spaces
        self.notes = check(policy, self.problem)
        if models.is_model(policy):
            normalizer = models.normalizer_for(policy, normalizer)
        self._normalizer = None if isinstance(policy, Policy) else normalizer
        self._keywords = _keywords_of(policy.predict) if hasattr(policy, "predict") else None
        self._memory: Any = None
        self._fresh = True

    def begin(self, seeds: NDArray[np.uint64]) -> None:
        """Start a batch of episodes."""
        self._memory, self._fresh = None, True
        if hasattr(self.policy, "start_episodes"):
            _guarded(self.policy.start_episodes, seeds)

    def act(self, observations: Observations) -> Array:
        """A column of finite actions, one for each row of observations."""
        if self._normalizer is not None:
            observations = self._normalizer.normalize_obs(observations)
        if self._keywords is None:
            # A plain function may be written for one observation, and misread a batch silently.
            rows = [_column(_guarded(self.policy, row), 1) for row in observations]
            return np.concatenate(rows)
        offered = {
            "state": self._memory,
            "episode_start": np.full(len(observations), self._fresh),
            "deterministic": True,
        }
        keywords = {name: offered[name] for name in self._keywords}
        actions, self._fresh = _guarded(self.policy.predict, observations, **keywords), False
        if isinstance(actions, tuple) and len(actions) == 2:
            actions, self._memory = actions
        return _column(actions, len(observations))


def _guarded(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    try:
        return function(*arguments, **keywords)
    except (Exception, SystemExit) as error:
        raise PolicyError(f"It raised {type(error).__name__}: {error}") from error


def _column(actions: Any, count: int) -> Array:
    if isinstance(actions, tuple) and len(actions) == 2 and actions[1] is None:
        actions = actions[0]
    try:
        values = np.asarray(actions)
    except (TypeError, ValueError, RuntimeError):
        values = np.asarray(None)
    if values.dtype.kind not in "fiu":
        raise PolicyError(f"It returned {actions!r:.80}, which is not a number.")
    if values.size != count or (count > 1 and len(values) != count):
        raise PolicyError(
            f"It returned the shape {values.shape} for {count} observation(s); the shape must be "
            f"({count}, 1) or ({count},)."
        )
    if not np.isfinite(values).all():
        raise PolicyError("It returned NaN or infinity.")
    return values.astype(np.float64).reshape(count, 1)


def _keywords_of(predict: Callable[..., Any]) -> tuple[str, ...]:
    """Which of SB3's optional arguments a `predict` takes."""
    known = ("state", "episode_start", "deterministic")
    try:
        parameters = list(inspect.signature(predict).parameters.values())[1:]
    except (TypeError, ValueError):
        return ()
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return known
    return tuple(parameter.name for parameter in parameters if parameter.name in known)


def _is_scaled(policy: Any, default: bool) -> bool:
    if isinstance(marked := getattr(policy, "scaled", None), bool):
        return marked
    low = getattr(getattr(policy, "action_space", None), "low", None)
    return default if low is None else bool(np.all(low == -1))


def _check_scenario(policy: Policy, problem: Problem) -> list[str]:
    if policy.scenario == problem.scenario:
        return []
    if policy.scaled or policy.problem.model.lags != problem.model.lags:
        raise InputError(
            f"The policy {policy.name!r} was built for another scenario, whose observations "
            "differ. Build it from this environment, or give its name or class."
        )
    return ["It was built for another scenario, and acts as it would there."]
