"""One training run, from a job to the bytes of a saved agent. It writes no file."""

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
from typing import Any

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
_TRAINING_TIME_PER_CHECKPOINT_TIME = 20


@dataclass
class _Run:
    """All that training changes: the model with its environments, and the best one so far."""

    model: BaseAlgorithm
    curve: list[tuple[int, float]] = field(default_factory=list)
    best: tuple[int, float] = (0, -math.inf)
    output: str = ""
    files: dict[str, bytes] = field(default_factory=dict)
    seconds: float = 0.0

    def checkpoint(self) -> Checkpoint:
        # SB3 draws from the global generators.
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
        run, streams = state
        random.setstate(streams[0])
        np.random.set_state(streams[1])  # noqa: NPY002
        torch.set_rng_state(streams[2])
        return run


class _Supervisor(BaseCallback):
    """Validates at even intervals, and hands out checkpoints between rollouts."""

    def __init__(
        self,
        job: Job,
        advance: Callable[[float], None],
        keep: Callable[[Checkpoint], None] | None,
        start: Checkpoint | None,
    ) -> None:
        super().__init__()
        self._job, self._settings = job, job.hyperparameters
        self._advance, self._keep, self._clock = advance, keep, time.perf_counter()
        steps = self._settings.get("episode_steps", EPISODE_STEPS)
        self.validator = Validator(job.validation, self._settings["validation_episodes"], steps)
        self.run = _Run(build_model(job)) if start is None else _Run.resume(start)
        # On a cluster, setting up again is part of what each checkpoint costs.
        self._plan_checkpoint(0.0 if start is None else time.perf_counter() - self._clock)

    def _on_rollout_start(self) -> None:
        if isinstance(self.model, PPO):
            # SB3 has no schedule for this one.
            ends = self._settings["ent_coef"], self._settings["final_ent_coef"]
            schedule = LinearSchedule(*ends, self._settings["decay_share"])
            self.model.ent_coef = schedule(1 - self.model.num_timesteps / self._settings["steps"])
        has_moved_on = self.model.num_timesteps > self._kept_steps
        # Before validating, since a resumed run comes through here again.
        if self._keep and has_moved_on and time.perf_counter() >= self._due:
            self._count_time()
            self._keep(self.run.checkpoint())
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
        wait = self._job.checkpoint_seconds
        if wait is None:
            wait = max(
                _LEAST_SECONDS_BETWEEN_CHECKPOINTS, _TRAINING_TIME_PER_CHECKPOINT_TIME * cost
            )
        self._due, self._kept_steps = time.perf_counter() + wait, self.run.model.num_timesteps

    def _validate(self) -> None:
        network, run = actor_of(self.model, self._settings["activation"]), self.run
        point = (self.model.num_timesteps, self.validator(network, self._settings.get("view")))
        run.curve.append(point)
        if point[1] > run.best[1]:
            archive = io.BytesIO()
            self.model.save(archive)
            run.best, run.output = point, network.output
            run.files = {WEIGHTS_FILE: network.to_bytes(), MODEL_FILE: archive.getvalue()}
        self._advance(min(point[0] / self._settings["steps"], 1.0))


@contextlib.contextmanager
def _lean_torch() -> Iterator[None]:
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
    advance: Callable[[float], None] = lambda share: None,
    keep: Callable[[Checkpoint], None] | None = None,
    start: Checkpoint | None = None,
) -> dict[str, bytes]:
    """Train, and return the files of the best model by name.

    `keep` is given checkpoints. From one of them as `start`, the run ends as it would have.
    """
    with _lean_torch():
        supervisor = _Supervisor(job, advance, keep, start)
        run = supervisor.run
        run.model.set_logger(Logger(None, []))
        remaining = job.hyperparameters["steps"] - run.model.num_timesteps
        run.model.learn(remaining, callback=supervisor, reset_num_timesteps=start is None)
    steps, values = zip(*run.curve, strict=True)
    metadata = {
        "format": AGENT_FORMAT,
        **job.configuration(),
        "network": {"activation": job.hyperparameters["activation"], "output": run.output},
        "curve": {
            "seed": job.seed,
            "metric": supervisor.validator.metric,
            "steps": steps,
            "values": [round(value, 4) for value in values],
        },
        "checkpoint": {"steps": run.best[0], "validation": run.best[1]},
        "validated_on": supervisor.validator.scored_on,
        "seconds": round(run.seconds, 1),
        "versions": installed_versions("stable-baselines3", "torch"),
    }
    return run.files | {METADATA_FILE: json.dumps(metadata, indent=1).encode()}
