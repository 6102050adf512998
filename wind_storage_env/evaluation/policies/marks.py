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

    **How any policy's wrappers are run**

    The benchmark's `steps` counts the base environment's steps, however many a wrapper takes for
    one action or inside `reset`.

    - Each episode starts from a copy of the wrappers' state, and yours is left as it was. A state
      that cannot be copied is refused.
    - Running statistics are frozen if their class is called `RunningMeanStd`, or if the wrapper has
      an `update_running_mean` or `training` switch. Others move within an episode, with a note if
      they have `update`, `mean` and a `count` that grows. Empty statistics are refused.
    - A reward that the policy is shown includes the `credit_hours` of the wrappers' environment, or
      else of a live model's own. For a zip, give `benchmark` the `credit_hours` yourself.
    - A seed or options that a wrapper gives to `reset` are replaced by the benchmark's. A note says
      so for "start", "state" and "farm". On a replay, read the time from `env.unwrapped.time`.
    - A `TimeLimit` gives way to the benchmark's length, unless `TimeAwareObservation` or
      `TimeFeatureWrapper` shows the time.
    - If a wrapper ends an episode early, the wrappers and the state of `predict` are reset, while
      the wind, the prices and the store go on. The row says so.
    - Wrappers that only record, such as `Monitor` and `RecordVideo`, record nothing.
    - Of a vector environment, the first environment's wrappers are used. Wrappers in other
      processes, or around such an environment, are refused, so build them in this one.
      `VecNormalize` alone is fine.

    **How a zip's statistics are found**

    They are `NAME_vecnormalize.pkl`, the file of `CheckpointCallback` or `vecnormalize.pkl` beside
    the zip, or else a `VecNormalize` that you pass as the environment. They must have been gathered
    on the model's observation space. A plain `vecnormalize.pkl` gets a note, since it may be
    another model's.

    A zip does not say whether it needs statistics, but its last observations may prove it. If they
    prove that it does and none are found, it is refused. If they prove that it does not, any that
    are found are left out, with a note. If they prove neither, it runs with those that are found,
    or without any and with a note.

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
