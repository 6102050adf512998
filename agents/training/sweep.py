"""`train`: plans a run for each environment, algorithm and seed, and saves the agents.

A set of such runs is a sweep. It can be interrupted and given again: finished runs are kept, and
the others resume from their checkpoints.
"""

import contextlib
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Unpack

from wind_storage_env._files import PathLike, check_writable, make_folder
from wind_storage_env.envs.arguments import ProblemSettings
from wind_storage_env.envs.registry import EPISODE_STEPS, FARMS_ID
from wind_storage_env.errors import InputError, require_extra, whole_number
from wind_storage_env.evaluation.targets import find_targets
from wind_storage_env.scenario import Scenario
from wind_storage_env.typing import Environment

from ..loading import finding, saved_agent
from . import executors
from .checkpoints import Checkpoints
from .hyperparameters import hyperparameters_for
from .job import Job

#: What can be trained on: an id, a scenario or its file, or an environment without wrappers.
Trainable = PathLike | Scenario | Environment
Hyperparameters = Mapping[str, float | str | Sequence[int]]

_MAX_SEEDS = 10_000
LOG = logging.getLogger(__name__)


@dataclass
class SweepResult:
    """What became of each run of `train`.

    Attributes:
        trained: The folders of the runs that this call finished.
        kept: The folders of the runs that were already finished.
        failed: Why each of the other runs failed, by its environment, algorithm and seed.
        resumed: For each of `trained` that went on from a checkpoint, that checkpoint's step.

    Example:
        >>> from wind_storage_env.agents import SweepResult
        >>> SweepResult()
        SweepResult(trained=[], kept=[], failed={}, resumed={})
    """

    trained: list[Path] = field(default_factory=list)
    kept: list[Path] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)
    resumed: dict[Path, int] = field(default_factory=dict)


def train(
    env: Trainable | Sequence[Trainable],
    algorithm: str | Sequence[str] = "ppo",
    *,
    out: PathLike,
    seeds: int = 1,
    first_seed: int = 0,
    steps: int | None = None,
    hyperparameters: Hyperparameters | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint_seconds: float | None = None,
    tuning: str = "full",
    progress: Callable[[str, float], None] = lambda activity, share: None,
    notify: Callable[[str], None] = LOG.warning,
    **settings: Unpack[ProblemSettings],
) -> SweepResult:
    """Train Stable-Baselines3 agents, and save the best model of each run.

    There is a run for every environment, algorithm and seed. It is saved in
    `out/ENV/ALGORITHM/seed-N`, where `load_agent` and `benchmark` can read it. Call this again
    after an interruption: finished runs are kept, and the others resume.

    Args:
        env: An id, a `Scenario` or its file, an environment without wrappers, or a list of them.
        algorithm: `"ppo"` (the default), `"sac"` or `"td3"`, or a list of them.
        out: The folder for the runs.
        seeds: How many seeds to train; 1 by default.
        first_seed: The first of those seeds; 0 by default.
        steps: The environment steps in a run. By default, those in `hyperparameters.toml`.
        hyperparameters: Values that replace those of `tuning`, such as `{"gamma": 0.9}`.
        jobs: How many local processes train at once; 1 by default. With more, guard the calling
            script with `if __name__ == "__main__"`.
        scheduler: The address of a Dask scheduler, to train on its cluster. None by default.
        checkpoint_seconds: The seconds between checkpoints. By default 10, or more if saving them
            would take over 5% of the time.
        tuning: Which hyperparameters to start from: `"full"` (the default), `"short"` for 100,000
            steps, or `"sb3"` for Stable-Baselines3's defaults.
        progress: Called with the current activity and the share of the work that is done.
        notify: Called with a sentence when a run resumes or has trouble with a checkpoint. By
            default, that is logged as a warning.
        **settings: Arguments of `gym.make`, such as `data`, `farms` or a scenario's keys. A history
            is trained on its train split, and validated on its validation split.

    Returns:
        The runs' folders, and the reasons for any failures. A run that fails stops no other.

    Raises:
        InputError: Before any training, if an argument is not valid, or if `out` cannot be written
            or holds a finished run with other settings.

    Example:
        >>> from wind_storage_env.agents import train
        >>> brief = {"n_envs": 128, "evaluations": 1, "validation_episodes": 2}
        >>> sweep = train("WindStorage-v0", "ppo", steps=2048, hyperparameters=brief, out="runs")
        >>> sweep.trained[0].as_posix()
        'runs/WindStorage-v0/ppo/seed-0'
    """
    overrides = {**(hyperparameters or {}), **({} if steps is None else {"steps": steps})}
    names = [algorithm] if isinstance(algorithm, str) else algorithm
    first = whole_number("first_seed", first_seed, 0, 2**31)
    seed_range = range(first, first + whole_number("seeds", seeds, 1, _MAX_SEEDS))
    if whole_number("jobs", jobs, 1) > 1 and scheduler is not None:
        raise InputError(
            "--jobs and --scheduler exclude each other; a cluster uses all its workers."
        )
    if scheduler is None:
        require_extra("agents", "stable_baselines3", "Training")
    is_duration = isinstance(checkpoint_seconds, int | float) and checkpoint_seconds >= 0
    if checkpoint_seconds is not None and not is_duration:
        raise InputError(f"checkpoint_seconds is {checkpoint_seconds!r}; it must be 0 or more.")
    plan = _plan(env, list(dict.fromkeys(names)), tuning, overrides, seed_range, dict(settings))
    planned = [replace(job, checkpoint_seconds=checkpoint_seconds) for job in plan]
    folder = make_folder(out)
    result = SweepResult(kept=[job.folder(folder) for job in planned if _is_finished(job, folder)])
    remaining = [job for job in planned if job.folder(folder) not in result.kept]
    for job in remaining:
        # A run is written to a hidden folder beside its own and then renamed, so both must work.
        check_writable(job.folder(folder).parent)
        check_writable(job.folder(folder))
    shares: dict[str, float] = {}

    def report_progress(job: Job, share: float) -> None:
        shares[str(job)] = share
        progress(str(job), sum(shares.values()) / len(remaining))

    checkpoints = Checkpoints(folder, notify, report_progress)
    for job, outcome in _execute(remaining, report_progress, checkpoints, jobs, scheduler):
        report_progress(job, 1.0)
        if isinstance(outcome, str):
            result.failed[str(job)] = outcome
            continue
        try:
            saved_agent.write_agent(job.folder(folder), outcome)
        except InputError as error:
            result.failed[str(job)] = str(error)
            continue
        checkpoints.discard(job)
        result.trained.append(job.folder(folder))
        if str(job) in checkpoints.resumed:
            result.resumed[job.folder(folder)] = checkpoints.resumed[str(job)]
    return result


def _plan(
    env: Any,
    algorithms: list[str],
    tuning: str,
    overrides: dict[str, Any],
    seeds: range,
    settings: dict[str, Any],
) -> Iterator[Job]:
    """Yield a job for each environment, algorithm and seed."""
    if "split" in settings:
        raise InputError("Training always uses the train and validation splits; leave split out.")
    for target in find_targets(env, "train", **settings):
        if target.wrapping.names:
            raise InputError(
                "train builds its own environments, without this one's wrappers. Pass it "
                "unwrapped, or train with Stable-Baselines3 itself."
            )
        training = target.problem
        if (name := training.set_name) not in (None, "train"):
            kind, verb = ("split", "is") if training.replay else ("farms", "are")
            raise InputError(f"The {name} {kind} {verb} not for training; leave {kind} out.")
        validation = training.for_validation()
        # What the environment was made with takes the place of our usual values.
        from_env: dict[str, Any] = {}
        if training.credit_hours or settings.get("credit_hours") == 0:
            from_env["credit_hours"] = hours = training.credit_hours
            if overrides.get("credit_hours", hours) != hours:
                raise InputError(
                    f"credit_hours is {hours:g} in the environment and "
                    f"{overrides['credit_hours']!r} as a hyperparameter. Give only one."
                )
        if target.steps != EPISODE_STEPS:
            from_env["episode_steps"] = target.steps
        has_farms = bool(training.layout.farm_names)
        tuned_for = FARMS_ID if has_farms else finding.tuned_id(target.name, training.scenario)
        for algorithm in algorithms:
            hyperparameters = hyperparameters_for(algorithm, tuned_for, overrides, tuning)
            hyperparameters |= from_env
            if "gamma" not in overrides:
                hyperparameters["gamma"] = min(hyperparameters["gamma"], training.scenario.discount)
            for seed in seeds:
                yield Job(target.name, algorithm, seed, hyperparameters, training, validation)


def _is_finished(job: Job, out: Path) -> bool:
    """Say whether a job's run is already saved. Raise if its folder holds anything else."""
    folder = job.folder(out)
    if not folder.is_dir() or not any(folder.iterdir()):
        return False
    with _advice_on_damage():
        saved, wanted = saved_agent.read_metadata(folder), job.configuration()
    if saved_agent.same_scenario(Scenario.from_dict(saved["scenario"]), job.training.scenario):
        del wanted["scenario"]
    for key, value in wanted.items():
        if saved.get(key) != value:
            raise InputError(
                f"{folder} holds a run with {_difference(key, saved.get(key), value)}. Finished "
                "runs are never overwritten: choose another --out, or remove that folder."
            )
    with _advice_on_damage():
        saved_agent.check_whole(folder, job.training)
    return True


@contextlib.contextmanager
def _advice_on_damage() -> Iterator[None]:
    """Add to an error about a damaged run that its folder must be removed by hand."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{error} To train it again, remove that run's folder.") from None


def _difference(key: str, saved: Any, wanted: Any) -> str:
    """Describe the first setting in which a saved run differs from the one that is wanted."""
    if isinstance(saved, dict) and isinstance(wanted, dict):
        inner = next(name for name in wanted | saved if saved.get(name) != wanted.get(name))
        return _difference(f"{key}.{inner}", saved.get(inner), wanted.get(inner))
    return f"{key} = {saved!r}, not {wanted!r}"


def _execute(
    jobs: Sequence[Job],
    report_progress: executors.JobProgress,
    checkpoints: Checkpoints,
    processes: int,
    scheduler: str | None,
) -> Iterator[executors.Outcome]:
    """Start the jobs on a cluster, in local processes, or here."""
    if jobs and scheduler is not None:
        return executors.run_on_cluster(jobs, scheduler, checkpoints)
    if processes > 1 and len(jobs) > 1:
        return executors.run_in_processes(jobs, report_progress, processes, checkpoints)
    return executors.run_here(jobs, report_progress, checkpoints)
