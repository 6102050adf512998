"""What a user can say about a policy: its units, its wrappers and its statistics.

`scaled_policy` and `wrapped_policy` attach these marks, and change nothing else. `preparation.py`
reads them when the policy is about to run.
"""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from wind_storage_env.errors import InputError
from wind_storage_env.typing import Normalizer, PathLike, PolicyLike, Wrappers


@dataclass(frozen=True)
class MarkedPolicy:
    """A policy, with what the user or a loader has said about how to run it.

    A mark that is None is worked out later, from the policy and the environment.

    Attributes:
        policy: The policy itself, or the request for it.
        scaled: Whether it works on the `scaled=True` environment.
        wrappers: A wrapped environment, or a list of functions that wrap one.
        statistics: A `VecNormalize` or its file.
        statistics_beside: A file of statistics that a loader found near the model. It may be
            another model's, so it is checked before use.
        settings: How it was trained, as far as a loader could tell.
        notes: A loader's remarks, for the policy's row.
        built_from: The environment that its class was given, if the benchmark built it.
        baseline: Its name, if it was asked for as one of our baselines.
    """

    policy: Any
    scaled: bool | None = None
    wrappers: Any = None
    statistics: Any = None
    statistics_beside: Any = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    built_from: Any = None
    baseline: str | None = None

    def around(self, policy: Any) -> MarkedPolicy:
        """Put these units, wrappers and statistics on another policy, in place of its own."""
        given = {name: getattr(self, name) for name in ("scaled", "wrappers", "statistics")}
        changes = {name: value for name, value in given.items() if value is not None}
        return dataclasses.replace(marked(policy), **changes)


def marked(policy: Any) -> MarkedPolicy:
    """Return a policy as a `MarkedPolicy`, with no marks if it had none."""
    return policy if isinstance(policy, MarkedPolicy) else MarkedPolicy(policy)


def scaled_policy(policy: PolicyLike) -> MarkedPolicy:
    """Tell `benchmark` that a policy, or its wrappers, work on the `scaled=True` environment.

    A plain function needs this, since nothing else shows its units. A model's action space shows
    them, unless wrappers hide it.

    Args:
        policy: Anything that `benchmark` takes as one policy.

    Returns:
        The policy with that mark, to give to `benchmark`. It cannot be called itself.

    Example:
        The scaled action 0 commits the expected wind, as the `forecast` rule does.

        >>> from wind_storage_env import benchmark, scaled_policy
        >>> mine = scaled_policy(lambda observation: 0.0)
        >>> row = benchmark("WindStorage-v0", {"mine": mine}, episodes=2, steps=24)["mine"]
        >>> row["units"], round(row["score"])
        ('scaled', 0)
    """
    return dataclasses.replace(marked(policy), scaled=True)


def wrapped_policy(
    policy: PolicyLike,
    wrappers: Wrappers | None = None,
    *,
    statistics: Normalizer | PathLike | None = None,
) -> MarkedPolicy:
    """Tell `benchmark` to run one policy through its own wrappers, or with its own statistics.

    Args:
        policy: Anything that `benchmark` takes as one policy.
        wrappers: A wrapped environment, a function or class that wraps the environment given to
            it, or a list of such functions, innermost first. `[]` means no wrappers. With the
            default, None, the benchmark chooses them as for any other policy.
        statistics: A `VecNormalize`, or the file that its `save` wrote, to apply after the
            wrappers. The file is a pickle, so give only one that you trust. By default the
            benchmark looks for a model's own.

    Returns:
        The policy with those marks, to give to `benchmark`. It cannot be called itself.

    Raises:
        InputError: If `wrappers` or `statistics` is of another kind.

    Example:
        >>> from gymnasium.wrappers import ClipAction
        >>> from wind_storage_env import benchmark, wrapped_policy
        >>> mine = wrapped_policy(lambda observation: observation[1:2], ClipAction)
        >>> benchmark("WindStorage-v0", {"mine": mine}, episodes=2, steps=24)["mine"]["wrappers"]
        ['ClipAction']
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
