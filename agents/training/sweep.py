"""Training over environments, algorithms and seeds, in a way that survives interruption."""

import contextlib
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from wind_storage_env._files import PathLike, check_writable, make_folder
from wind_storage_env.envs.registry import EPISODE_STEPS, FARMS_ID
from wind_storage_env.errors import InputError, require_extra, whole_number
from wind_storage_env.evaluation.targets import find_targets
from wind_storage_env.scenario import Scenario

from ..loading import finding, saved_agent
from . import executors
from .checkpoints import Keeper
from .hyperparameters import hyperparameters_for
from .job import Job

_MAX_SEEDS = 10_000
LOG = logging.getLogger(__name__)


@dataclass
class SweepResult:
    """The folders of the runs that were trained now or kept from before, and why others failed.

    `resumed` gives the step from which a trained run went on after an interruption.
    """

    trained: list[Path] = field(default_factory=list)
    kept: list[Path] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)
    resumed: dict[Path, int] = field(default_factory=dict)


def train(
    env: Any,
    algorithm: str | Sequence[str] = "ppo",
    *,
    out: PathLike,
    seeds: int = 1,
    first_seed: int = 0,
    steps: int | None = None,
    hyperparameters: Mapping[str, Any] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint_seconds: float | None = None,
    tuning: str = "full",
    progress: Callable[[str, float], None] = lambda activity, share: None,
    notify: Callable[[str], None] = LOG.warning,
    **settings: Any,
) -> SweepResult:
    """Train every algorithm on every environment with `seeds` seeds, into OUT/ENV/ALGORITHM/seed-N.

    `env` is an id, a scenario or its file, or a list of them; `settings` are as for `benchmark`.
    `tuning` picks the values that `hyperparameters` override: "full", "short" or "sb3".
    Finished runs in `out` are kept. Interrupted ones resume, and `notify` is told.
    With `jobs` above 1, guard the calling script with `if __name__ == "__main__"`.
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
    if checkpoint_seconds is not None and not (
        isinstance(checkpoint_seconds, int | float) and checkpoint_seconds >= 0
    ):
        raise InputError(f"checkpoint_seconds is {checkpoint_seconds!r}; it must be 0 or more.")
    plan = _plan(env, list(dict.fromkeys(names)), tuning, overrides, seed_range, settings)
    planned = [replace(job, checkpoint_seconds=checkpoint_seconds) for job in plan]
    folder = make_folder(out)
    result = SweepResult(kept=[job.folder(folder) for job in planned if _is_finished(job, folder)])
    remaining = [job for job in planned if job.folder(folder) not in result.kept]
    for job in remaining:
        # A run is put together beside its folder, and then takes that name.
        check_writable(job.folder(folder).parent)
        check_writable(job.folder(folder))
    shares: dict[str, float] = {}

    def advance(job: Job, share: float) -> None:
        shares[str(job)] = share
        progress(str(job), sum(shares.values()) / len(remaining))

    keeper = Keeper(folder, notify, advance)
    for job, outcome in _execute(remaining, advance, keeper, jobs, scheduler):
        advance(job, 1.0)
        if isinstance(outcome, str):
            result.failed[str(job)] = outcome
            continue
        try:
            saved_agent.write_agent(job.folder(folder), outcome)
        except InputError as error:
            result.failed[str(job)] = str(error)
            continue
        keeper.discard(job)
        result.trained.append(job.folder(folder))
        if str(job) in keeper.resumed:
            result.resumed[job.folder(folder)] = keeper.resumed[str(job)]
    return result


def _plan(
    env: Any,
    algorithms: list[str],
    tuning: str,
    overrides: dict[str, Any],
    seeds: range,
    settings: dict[str, Any],
) -> Iterator[Job]:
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
            hyperparameters = (
                hyperparameters_for(algorithm, tuned_for, overrides, tuning) | from_env
            )
            if "gamma" not in overrides:
                hyperparameters["gamma"] = min(hyperparameters["gamma"], training.scenario.discount)
            for seed in seeds:
                yield Job(target.name, algorithm, seed, hyperparameters, training, validation)


def _is_finished(job: Job, out: Path) -> bool:
    folder = job.folder(out)
    if not folder.is_dir() or not any(folder.iterdir()):
        return False
    with _never_overwritten():
        saved, wanted = saved_agent.read_metadata(folder), job.configuration()
    if saved_agent.same_scenario(Scenario.from_dict(saved["scenario"]), job.training.scenario):
        del wanted["scenario"]
    for key, value in wanted.items():
        if saved.get(key) != value:
            raise InputError(
                f"{folder} holds a run with {_difference(key, saved.get(key), value)}. Finished "
                "runs are never overwritten: choose another --out, or remove that folder."
            )
    with _never_overwritten():
        saved_agent.check_whole(folder, job.training)
    return True


@contextlib.contextmanager
def _never_overwritten() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{error} To train it again, remove that run's folder.") from None


def _difference(key: str, saved: Any, wanted: Any) -> str:
    if isinstance(saved, dict) and isinstance(wanted, dict):
        inner = next(name for name in wanted | saved if saved.get(name) != wanted.get(name))
        return _difference(f"{key}.{inner}", saved.get(inner), wanted.get(inner))
    return f"{key} = {saved!r}, not {wanted!r}"


def _execute(
    jobs: Sequence[Job],
    advance: executors.Advance,
    keeper: Keeper,
    processes: int,
    scheduler: str | None,
) -> Iterator[executors.Outcome]:
    if jobs and scheduler is not None:
        return executors.run_on_cluster(jobs, scheduler, keeper)
    if processes > 1 and len(jobs) > 1:
        return executors.run_in_processes(jobs, advance, processes, keeper)
    return executors.run_here(jobs, advance, keeper)
