"""What a user can say of a policy: its units, its wrappers and its statistics."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from wind_storage_env.errors import InputError


@dataclass(frozen=True)
class MarkedPolicy:
    """A policy with what it brings. None leaves a choice to the policy and the environment."""

    policy: Any
    scaled: bool | None = None
    wrappers: Any = None
    statistics: Any = None
    # What a loader found: statistics that may be another model's, and the training's settings.
    statistics_beside: Any = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    built_from: Any = None  # the environment that its class was given
    baseline: str | None = None

    def around(self, policy: Any) -> MarkedPolicy:
        """These marks on another policy, over any that it has."""
        given = {name: getattr(self, name) for name in ("scaled", "wrappers", "statistics")}
        changes = {name: value for name, value in given.items() if value is not None}
        return dataclasses.replace(marked(policy), **changes)


def marked(policy: Any) -> MarkedPolicy:
    """Any policy as a marked one."""
    return policy if isinstance(policy, MarkedPolicy) else MarkedPolicy(policy)


def scaled_policy(policy: Any) -> MarkedPolicy:
    """Tell `benchmark` that a policy, or its wrappers, work on the `scaled=True` environment."""
    return dataclasses.replace(marked(policy), scaled=True)


def wrapped_policy(policy: Any, wrappers: Any = None, *, statistics: Any = None) -> MarkedPolicy:
    """Tell `benchmark` to run this one policy through its own wrappers.

    `wrappers` is a wrapped environment, a function or wrapper class that wraps the environment
    given to it, or a list of those to apply in order; `[]` is none. `statistics` is a
    `VecNormalize` or its file, and is applied last.
    """
    if callable(wrappers):
        wrappers = [wrappers]
    are_functions = isinstance(wrappers, list | tuple) and all(map(callable, wrappers))
    if not (wrappers is None or are_functions or hasattr(wrappers, "step")):
        raise InputError(
            f"wrappers is {wrappers!r}; it must be a wrapped environment, a function that wraps "
            "one, or a list of such functions."
        )
    is_file = isinstance(statistics, str | os.PathLike)
    if not (statistics is None or is_file or hasattr(type(statistics), "normalize_obs")):
        raise InputError(f"statistics is {statistics!r}; it must be a VecNormalize or its file.")
    return MarkedPolicy(None, wrappers=wrappers, statistics=statistics).around(policy)
