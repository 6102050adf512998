"""Carries out one job: it trains a model, validates it at intervals, and keeps the best.

It returns the saved agent's files as bytes and writes nothing, since it may be running on a
cluster's worker.
"""

from __future__ import annotations

import contextlib
import io
import json
import math
import pickle
import random
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import LinearSchedule

from wind_storage_env.envs.registry import EPISODE_STEPS
from wind_storage_env.errors import InputError
from wind_storage_env.evaluation.results.records import installed_versions

from ..loading.saved_agent import AGENT_FORMAT, METADATA_FILE, MODEL_FILE, WEIGHTS_FILE
from ..validation import Validator
from .algorithms import actor_of, build_model
from .checkpoints import Checkpoint
from .job import Job

_LEAST_SECONDS_BETWEEN_CHECKPOINTS = 10.0
_TRAINING_TIME_PER_CHECKPOINT_TIME = 20  # so checkpoints take at most 5% of the time


class _Measurement(NamedTuple):
    steps: int
    value: float


@dataclass
class _Run:
    """Everything that changes during training, and so everything that a checkpoint holds."""

    model: BaseAlgorithm
    curve: list[_Measurement] = field(default_factory=list)
    best: _Measurement = _Measurement(0, -math.inf)  # noqa: RUF009 (it is immutable)
    output: str = ""  # the name of the actor's last activation
    files: dict[str, bytes] = field(default_factory=dict)  # the best model's, by name
    seconds: float = 0.0

    def checkpoint(self) -> Checkpoint:
        # SB3 draws from the global random generators, so their states are part of the run's.
        streams = random.getstate(), np.random.get_state(), torch.get_rng_state()  # noqa: NPY002
        return Checkpoint(self.model.num_timesteps, pickle.dumps((self, streams)))

    @staticmethod
    def resume(checkpoint: Checkpoint) -> _Run:
        try:
            state: tuple[_Run, Any] = pickle.loads(checkpoint.state)
        except Exception as error:
            raise InputError(
                f"Its checkpoint does not load here ({error!r:.100}). Install the versions that "
                "wrote it, or remove its seed-N.checkpoint file to start again."
            ) from None
        run, (python_state, numpy_state, torch_state) = state
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
        torch.set_rng_state(torch_state)
        return run


class _RunCallback(BaseCallback):
    """Builds or resumes a run. Between rollouts, it validates the model and saves checkpoints."""

    def __init__(
        self,
        job: Job,
        report_progress: Callable[[float], None],
        save: Callable[[Checkpoint], None] | None,
        start: Checkpoint | None,
    ) -> None:
        super().__init__()
        self._job, self._settings = job, job.hyperparameters
        self._report_progress, self._save, self._clock = report_progress, save, time.perf_counter()
        steps = self._settings.get("episode_steps", EPISODE_STEPS)
        self.validator = Validator(job.validation, self._settings["validation_episodes"], steps)
        self.run = _Run(build_model(job)) if start is None else _Run.resume(start)
        # On a cluster, a run is set up again after each checkpoint, which adds to that one's cost.
        self._plan_checkpoint(0.0 if start is None else time.perf_counter() - self._clock)

    def _on_rollout_start(self) -> None:
        if isinstance(self.model, PPO):
            # SB3 takes no schedule for the entropy bonus, so it is set here.
            ends = self._settings["ent_coef"], self._settings["final_ent_coef"]
            schedule = LinearSchedule(*ends, self._settings["decay_share"])
            self.model.ent_coef = schedule(1 - self.model.num_timesteps / self._settings["steps"])
        has_moved_on = self.model.num_timesteps > self._saved_steps
        # Save before validating. A run that resumes starts in this method, and validates then.
        if self._save and has_moved_on and time.perf_counter() >= self._due:
            self._count_time()
            self._save(self.run.checkpoint())
            self._plan_checkpoint(time.perf_counter() - self._clock)
        interval = self._settings["steps"] / self._settings["evaluations"]
        if self.model.num_timesteps >= interval * (len(self.run.curve) + 1):
            self._validate()

    def _on_step(self) -> bool:
        return True

    def _on_training_end(self) -> None:
        self._validate()
        self._count_time()

    def _count_time(self) -> None:
        before, self._clock = self._clock, time.perf_counter()
        self.run.seconds += self._clock - before

    def _plan_checkpoint(self, cost: float) -> None:
        """Decide when the next checkpoint is due, given the seconds that the last one took."""
        wait = self._job.checkpoint_seconds
        if wait is None:
            affordable = _TRAINING_TIME_PER_CHECKPOINT_TIME * cost
            wait = max(_LEAST_SECONDS_BETWEEN_CHECKPOINTS, affordable)
        self._due, self._saved_steps = time.perf_counter() + wait, self.run.model.num_timesteps

    def _validate(self) -> None:
        network, run = actor_of(self.model, self._settings["activation"]), self.run
        value = self.validator.measure_network(network, self._settings.get("view"))
        point = _Measurement(self.model.num_timesteps, value)
        run.curve.append(point)
        if point.value > run.best.value:
            archive = io.BytesIO()
            self.model.save(archive)
            run.best, run.output = point, network.output
            run.files = {WEIGHTS_FILE: network.to_bytes(), MODEL_FILE: archive.getvalue()}
        self._report_progress(min(point.steps / self._settings["steps"], 1.0))


@contextlib.contextmanager
def _torch_for_small_networks() -> Iterator[None]:
    """Use one thread and skip torch's checks of distributions, until the block ends."""
    distribution = torch.distributions.Distribution
    threads, validating = torch.get_num_threads(), distribution._validate_args
    # More threads are slower on networks this small, and would make results depend on the machine.
    torch.set_num_threads(1)
    distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        distribution.set_default_validate_args(validating)


def run_job(
    job: Job,
    report_progress: Callable[[float], None] = lambda share: None,
    save: Callable[[Checkpoint], None] | None = None,
    start: Checkpoint | None = None,
) -> dict[str, bytes]:
    """Train, and return the files of the best model by name.

    `report_progress` is given the share of the steps that are done, and `save` is given
    checkpoints. With one of those as `start`, the run ends with the same weights as if it had never
    stopped.
    """
    with _torch_for_small_networks():
        callback = _RunCallback(job, report_progress, save, start)
        run = callback.run
        run.model.set_logger(Logger(None, []))
        remaining = job.hyperparameters["steps"] - run.model.num_timesteps
        run.model.learn(remaining, callback=callback, reset_num_timesteps=start is None)
    steps, values = zip(*run.curve, strict=True)
    metadata = {
        "format": AGENT_FORMAT,
        **job.configuration(),
        "network": {"activation": job.hyperparameters["activation"], "output": run.output},
        "curve": {
            "seed": job.seed,
            "metric": callback.validator.metric,
            "steps": steps,
            "values": [round(value, 4) for value in values],
        },
        "checkpoint": {"steps": run.best.steps, "validation": run.best.value},
        "validated_on": callback.validator.scored_on,
        "seconds": round(run.seconds, 1),
        "versions": installed_versions("stable-baselines3", "torch"),
    }
    return run.files | {METADATA_FILE: json.dumps(metadata, indent=1).encode()}
