"""One way to call any policy: an object with `predict`, a torch module or a plain function.

Whatever a user's code raises here becomes a `PolicyError`, which fails that policy's row and lets
the rest of the benchmark go on.
"""

import inspect
import sys
import traceback
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from wind_storage_env.model.parameters import Array


class PolicyError(Exception):
    """A policy or its wrappers raised, or it returned something that is no action."""


class Caller:
    """Calls a policy with the arguments that it takes, and keeps its recurrent state.

    If a `normalizer` is given (a `VecNormalize`), observations pass through it first.
    """

    def __init__(self, policy: Any, deterministic: bool, normalizer: Any = None) -> None:
        self._policy, self._deterministic, self._normalizer = policy, deterministic, normalizer
        self.predicts = hasattr(policy, "predict")
        self.keywords = _keywords_of(policy.predict) if self.predicts else ()
        torch = sys.modules.get("torch")
        self.is_module = torch is not None and isinstance(policy, torch.nn.Module)
        self._function = _ModuleFunction(policy) if self.is_module else policy
        self.reset_recurrent_state()

    def reset_recurrent_state(self) -> None:
        """Clear the state that `predict` carries from step to step, since new episodes begin."""
        self._memory, self._fresh = None, True

    def on_batch(self, observations: Any) -> Array:
        """A column of finite actions, one for each row of observations."""
        if self.predicts:
            count = len(observations)
            return as_column(self._predict(self._normalized(observations), count), count)
        # A plain function may be written for one observation, and misread a batch silently.
        return np.concatenate([as_column(self.on_one(row), 1) for row in observations])

    def on_one(self, observation: Any) -> Any:
        """The action for one observation of any space, unchecked, since wrappers may change it."""
        observation = self._normalized(observation)
        if self.predicts:
            return self._predict(for_each_array(observation, lambda part: part[None]), 1)
        action = guarded(self._function, observation)
        if isinstance(action, tuple) and len(action) == 2 and action[1] is None:
            action = action[0]
        return _without_torch(action)

    def _normalized(self, seen: Any) -> Any:
        return seen if self._normalizer is None else guarded(self._normalizer.normalize_obs, seen)

    def _predict(self, observations: Any, count: int) -> Any:
        offered = {
            "state": self._memory,
            "episode_start": np.full(count, self._fresh),
            "deterministic": self._deterministic,
        }
        keywords = {name: offered[name] for name in self.keywords}
        actions, self._fresh = guarded(self._policy.predict, observations, **keywords), False
        if isinstance(actions, tuple) and len(actions) == 2:
            actions, self._memory = actions
        return _without_torch(actions)


class _ModuleFunction:
    """A torch module as a function of one observation.

    A module may expect a tensor, a tensor with a batch axis, or a NumPy array, and does not say
    which. The first call tries these in turn, and later calls use the one that worked.
    """

    def __init__(self, module: Any) -> None:
        self._module, self._torch = module, sys.modules["torch"]
        weight = next(module.parameters(), None)
        self._like = {} if weight is None else {"dtype": weight.dtype, "device": weight.device}
        self._forms: list[Callable[[Any], Any]] = [
            self._tensor,
            lambda part: self._tensor(part[None]),
            np.asarray,
        ]

    def _tensor(self, values: Any) -> Any:
        return self._torch.tensor(values, **self._like)

    def __call__(self, observation: Any) -> Any:
        errors = []
        for form in self._forms:
            try:
                with self._torch.no_grad():
                    action = self._module(for_each_array(observation, form))
            except Exception as error:
                errors.append(error)
            else:
                self._forms = [form]
                return action
        raise errors[0]


def guarded(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """Call a user's code, and turn whatever it raises into a `PolicyError`."""
    try:
        return function(*arguments, **keywords)
    except PolicyError:
        raise
    except (Exception, SystemExit) as error:
        raise PolicyError(f"It raised {type(error).__name__}: {error}") from error


def traceback_of(failure: Exception) -> str | None:
    """The traceback of the user's exception that caused a failure, or None if there was none.

    It starts at the user's own code: the frames by which the benchmark got there are left out.
    """
    if (cause := failure.__cause__) is None:
        return None
    frames, ours = cause.__traceback__, ("wind_storage_env.", "importlib")
    while frames and frames.tb_frame.f_globals.get("__name__", "").startswith(ours):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(cause), cause, frames)).rstrip()


def for_each_array(observation: Any, change: Callable[[Any], Any]) -> Any:
    """Change an observation's array, or each array of one from a `Dict` or `Tuple` space."""
    if isinstance(observation, Mapping):
        return {key: for_each_array(part, change) for key, part in observation.items()}
    if isinstance(observation, tuple):
        return tuple(for_each_array(part, change) for part in observation)
    return change(np.asarray(observation))


def _without_torch(action: Any) -> Any:
    return action.detach().cpu().numpy() if hasattr(action, "detach") else action


def as_column(actions: Any, count: int) -> Array:
    """Return `count` actions as a column, or raise a `PolicyError` unless they are finite."""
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
