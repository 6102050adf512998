"""Reading a user's environment, to find the wrappers that a policy must be run through.

A layer is a wrapper, a vector of environments, or the base: this package's own environment at the
centre. Layers that change no observation and no action are passive, and can be ignored. If all are,
the policy can run in fast batches.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np

from wind_storage_env.envs.problem import Problem, problem_of
from wind_storage_env.envs.single import WindStorageEnv
from wind_storage_env.envs.vector import WindStorageVectorEnv
from wind_storage_env.errors import InputError

# Wrappers are recognised by their package and class name, so that no library has to be imported.
# A user's subclass of one may do anything, and is not recognised.
_LIBRARIES = ("gymnasium", "stable_baselines3", "rl_zoo3", "minari", "wind_storage_env")
# These write files or open windows. A benchmark bypasses them, to stay out of the user's logs.
_RECORDERS = {
    *("Monitor", "VecMonitor", "RecordVideo", "VecVideoRecorder"),
    *("HumanRendering", "RenderCollection", "DataCollector"),
}
# These change no observation and no action.
_PASSIVE = _RECORDERS | {
    *("TimeLimit", "PatchedTimeLimit", "OrderEnforcing", "PassiveEnvChecker", "Autoreset"),
    *("RecordEpisodeStatistics", "DictInfoToList", "VecCheckNan"),
    *("NormalizeReward", "TransformReward", "ClipReward"),
    *("SyncVectorEnv", "DummyVecEnv", "Sb3VecEnv"),
}
_IN_OTHER_PROCESSES = {"AsyncVectorEnv", "SubprocVecEnv"}
_BASES = (WindStorageEnv, WindStorageVectorEnv)


@dataclass(frozen=True)
class Wrapping:
    """The wrappers that a policy must run through, to see what it sees in its user's own loop.

    Attributes:
        problem: The base environment's problem, if it could be read.
        env: The outermost layer that has to be stepped. None if no wrapper changes anything.
        names: The classes of the wrappers that change something, innermost first.
        normalizer: A `VecNormalize` on the very outside. It is kept apart from `env`, since it can
            be applied to whole batches of observations.
        inner_normalizer: A `VecNormalize` further in, which stepping `env` applies.
        notes: What could not be read, for the policy's row.
    """

    problem: Problem | None = None
    env: Any = None
    names: list[str] = field(default_factory=list)
    normalizer: Any = None
    inner_normalizer: Any = None
    notes: list[str] = field(default_factory=list)

    @property
    def fits_any_market(self) -> bool:
        """Whether the innermost wrapper is the relative view, which is alike on every market."""
        return self.names[:1] in (["RelativeView"], ["RelativeVectorView"])

    def spaces(self) -> tuple[Any, Any]:
        """The spaces of one observation and one action, outside the wrappers."""
        if isinstance(self.env, gym.vector.VectorEnv):
            return self.env.single_observation_space, self.env.single_action_space
        return self.env.observation_space, self.env.action_space


def wrapping_of(env: Any) -> Wrapping:
    """Read an environment: single or vector, Gymnasium's or Stable-Baselines3's."""
    *layers, core = first_line(env)
    acting = [layer for layer in layers if _library_name(layer) not in _PASSIVE]
    normalizer = acting.pop(0) if acting and _library_name(acting[0]) == "VecNormalize" else None
    names = [type(layer).__name__ for layer in reversed(acting)]
    if _library_name(core) in _IN_OTHER_PROCESSES:
        return _across_processes(core, names, normalizer)
    problem = _problem_of_base(core)
    if not acting:
        return Wrapping(problem, normalizer=normalizer)
    for layer in acting:
        check_gathered(layer)
    # If no wrapper acts on the vector as a whole, it is enough to step its first environment.
    top = acting[0] if is_vector(acting[0]) else next(one for one in layers if not is_vector(one))
    inner = next((layer for layer in acting if hasattr(type(layer), "normalize_obs")), None)
    return Wrapping(problem, top, names, normalizer, inner)


def inside(layer: Any) -> list[Any]:
    """The environments that a layer holds directly."""
    # Not `getattr`, which some wrappers pass on to the layers within.
    held = getattr(layer, "__dict__", {})
    for name in ("venv", "env", "vector_env"):
        if hasattr(held.get(name), "step"):
            return [held[name]]
    return list(held.get("envs", []))


def first_line(env: Any) -> Iterator[Any]:
    """The layers from the outside in, through the first environment of a vector."""
    yield env
    for inner in inside(env)[:1]:
        yield from first_line(inner)


def is_vector(layer: Any) -> bool:
    """Whether a layer steps several environments at once."""
    return isinstance(layer, gym.vector.VectorEnv) or is_sb3_vector(layer)


def is_sb3_vector(layer: Any) -> bool:
    """Whether a layer is a `VecEnv`, told without importing Stable-Baselines3."""
    return hasattr(type(layer), "step_wait") and hasattr(type(layer), "env_method")


def is_base(layer: Any) -> bool:
    """Whether a layer is one of this package's own environments."""
    return isinstance(layer, _BASES)


def is_passive(layer: Any) -> bool:
    """Whether a layer is a single environment's wrapper that changes no observation or action."""
    return isinstance(layer, gym.Wrapper) and _library_name(layer) in _PASSIVE


def is_recorder(layer: Any) -> bool:
    """Whether a layer only logs, films or shows what passes through it."""
    return _library_name(layer) in _RECORDERS


def shows_the_clock(layer: Any) -> bool:
    """Whether a layer tells the policy how much of its time limit has passed."""
    return type(layer).__name__ in ("TimeAwareObservation", "TimeFeatureWrapper")


def check_gathered(layer: Any) -> None:
    """Refuse a normaliser with no statistics yet: once frozen, it would normalise nothing."""
    statistics = vars(layer).get("obs_rms")
    mean, variance = getattr(statistics, "mean", 1), getattr(statistics, "var", 0)
    if not np.any(mean) and np.all(variance == 1):
        raise InputError(
            f"The {type(layer).__name__} wrapper has no statistics yet. Pass the environment that "
            "the policy was trained in, or set the wrapper's obs_rms to that of the training."
        )


def _library_name(layer: Any) -> str | None:
    kind = type(layer)
    return kind.__name__ if kind.__module__.partition(".")[0] in _LIBRARIES else None


def _problem_of_base(core: Any) -> Problem:
    """The base's problem. A subclass with its own `step` or `reset` is refused."""
    problem = problem_of(core)
    is_plain = any(
        isinstance(core, base) and (type(core).step, type(core).reset) == (base.step, base.reset)
        for base in _BASES
    )
    if not (is_plain or core is problem):
        raise InputError(
            f"The benchmark cannot see what {type(core).__name__} does to observations and "
            "actions. Do it in a gymnasium.Wrapper around gym.make(...), or in the policy."
        )
    return problem


def _across_processes(core: Any, outer_names: list[str], normalizer: Any) -> Wrapping:
    """Read a vector whose environments are in other processes, and so can have no wrappers."""
    kind = type(core).__name__
    if core.closed and not outer_names:
        unseen = f"Its {kind} is closed, so any wrappers inside it were not seen, and not applied."
        return Wrapping(normalizer=normalizer, notes=[unseen])
    ask = core.env_method if is_sb3_vector(core) else core.call
    # A wrapper describes itself as <Outer<Inner<Base<id>>>>.
    within = [] if core.closed else re.findall(r"<(\w+)", ask("__str__")[0])
    known = {base.__name__ for base in _BASES}
    wrappers = next((within[:place] for place, name in enumerate(within) if name in known), within)
    if names := outer_names + [name for name in wrappers if name not in _PASSIVE]:
        raise InputError(
            f"{', '.join(names)} cannot be run on the benchmark's paths, since {kind} keeps its "
            "environments in other processes. Build the same wrappers in this process, and pass "
            "that environment to benchmark or to wrapped_policy."
        )
    return Wrapping(problem_of(core), normalizer=normalizer)
