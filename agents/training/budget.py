"""`score_on_budget`: the score after a fixed number of steps, which shows how fast agents learn."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from wind_storage_env._files import PathLike
from wind_storage_env.envs.registry import REPLAY_IDS
from wind_storage_env.errors import InputError, whole_number
from wind_storage_env.evaluation.benchmark import benchmark
from wind_storage_env.evaluation.results.outcome import Results
from wind_storage_env.evaluation.targets import find_targets

from .sweep import LOG, Hyperparameters, Trainable, train

_SUFFIXES = {"short": "100k", "sb3": "100k-sb3"}


def score_on_budget(
    env: Trainable | Sequence[Trainable],
    algorithm: str | Sequence[str] = "ppo",
    *,
    out: PathLike,
    hyperparameters: Hyperparameters | None = None,
    tuning: str = "short",
    seeds: int = 3,
    episodes: int = 1000,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[str, float], None] = lambda activity, share: None,
    notify: Callable[[str], None] = LOG.warning,
) -> Results:
    """Train for at most 100,000 steps, and benchmark the agents as they are at the end.

    Like `train`, it keeps finished runs and resumes interrupted ones.

    Args:
        env: An id, a `Scenario` or its file, an environment without wrappers, or a list of them.
        algorithm: `"ppo"` (the default), `"sac"` or `"td3"`, or a list of them.
        out: The folder for the runs. Give each set of hyperparameters its own.
        hyperparameters: Values that replace those of `tuning`, but not `steps` or `evaluations`.
        tuning: `"short"` (the default) for our values, or `"sb3"` for Stable-Baselines3's.
        seeds: How many seeds to train; 3 by default.
        episodes: The benchmark's episodes; 1,000 by default.
        jobs: How many local processes train at once; 1 by default. With more, guard the calling
            script with `if __name__ == "__main__"`.
        scheduler: The address of a Dask scheduler, to train on its cluster. None by default.
        progress: Called with the current activity and the share of the work that is done.
        notify: Called with a sentence when a run resumes or has trouble with a checkpoint. By
            default, that is logged as a warning.

    Returns:
        The benchmark's results. An algorithm's row has a name such as `ppo-100k` or `ppo-100k-sb3`,
        with any `hyperparameters` in brackets.

    Raises:
        InputError: If an argument is not valid, if `env` is a history, which has no optimum to
            score against, or if any run fails.

    Example:
        >>> from wind_storage_env.agents import score_on_budget
        >>> results = score_on_budget("WindStorage-v0", "ppo", out="runs")  # doctest: +SKIP
        >>> score = results["ppo-100k"]["score"]  # doctest: +SKIP
    """
    if tuning not in _SUFFIXES:
        raise InputError(f"The tuning is {tuning!r}; on a budget it must be short or sb3.")
    if fixed := {"steps", "evaluations"}.intersection(hyperparameters or {}):
        raise InputError(
            f"{min(fixed)} cannot be set: the budget is 100,000 steps, and the agent at the end "
            "counts. Use `wind-storage train` for other runs."
        )
    whole_number("episodes", episodes, 1)
    listed = env if isinstance(env, list | tuple) else [env]
    names_a_replay = any(one in REPLAY_IDS for one in listed)
    targets = [] if names_a_replay else find_targets(env, "test")
    if names_a_replay or not all(target.problem.source.follows_model for target in targets):
        raise InputError(
            "A budget is scored against the optimum, which a history does not have. Use "
            "`wind-storage train --steps 100000`, and then `wind-storage benchmark`."
        )
    sweep = train(
        env,
        algorithm,
        out=out,
        seeds=seeds,
        hyperparameters=hyperparameters,
        tuning=tuning,
        progress=progress,
        jobs=jobs,
        scheduler=scheduler,
        notify=notify,
    )
    if sweep.failed:
        # A score from only the seeds that survived would flatter the algorithm.
        raise InputError(" ".join(f"{job} failed. {why}" for job, why in sweep.failed.items()))
    changes = ", ".join(f"{key}={value}" for key, value in sorted((hyperparameters or {}).items()))
    suffix = _SUFFIXES[tuning] + (f" ({changes})" if changes else "")
    parts = []
    for target in targets:
        rows: dict[str, list[str]] = {}
        for run in sorted([*sweep.kept, *sweep.trained]):
            if run.parents[1].name == target.name:
                rows.setdefault(f"{run.parent.name}-{suffix}", []).append(str(run))
        part = benchmark(target.source, rows, episodes=episodes, progress=progress)
        # Unnamed scenarios were numbered in the list. Benchmarked alone, each loses its number.
        parts.append(replace(part, comparisons=[replace(part.comparisons[0], env=target.name)]))
    return parts[0].merge(*parts[1:])
