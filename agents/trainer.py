"""One training run, from a job to the bytes of a saved agent. It writes no file."""

from __future__ import annotations

import io
import json
import math
import time
from collections.abc import Callable

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import LinearSchedule

from wind_storage_env.evaluation.records import installed_versions

from .algorithms import actor_of, build_model
from .job import Job
from .saved import AGENT_FORMAT, METADATA_FILE, MODEL_FILE, WEIGHTS_FILE
from .validation import Validator


class _Checkpoints(BaseCallback):
    """Validates at even intervals, and keeps the best model so far."""

    def __init__(self, job: Job, advance: Callable[[float], None]) -> None:
        super().__init__()
        self._settings, self._advance = job.hyperparameters, advance
        self.validator = Validator(job.validation, self._settings["validation_episodes"])
        self.curve: list[tuple[int, float]] = []
        self.best = (0, -math.inf)
        self.files: dict[str, bytes] = {}
        self.network = {"activation": self._settings["activation"], "output": ""}

    def _on_rollout_start(self) -> None:
        if isinstance(self.model, PPO):
            # SB3 has no schedule for this one.
            ends = self._settings["ent_coef"], self._settings["final_ent_coef"]
            schedule = LinearSchedule(*ends, self._settings["decay_share"])
            self.model.ent_coef = schedule(1 - self.model.num_timesteps / self._settings["steps"])
        interval = self._settings["steps"] / self._settings["evaluations"]
        if self.model.num_timesteps >= interval * (len(self.curve) + 1):
            self._validate()

    def _on_step(self) -> bool:
        return True

    def _on_training_end(self) -> None:
        self._validate()

    def _validate(self) -> None:
        network = actor_of(self.model, self._settings["activation"])
        point = (self.model.num_timesteps, self.validator(network))
        self.curve.append(point)
        if point[1] > self.best[1]:
            archive = io.BytesIO()
            self.model.save(archive)
            self.best, self.network["output"] = point, network.output
            self.files = {WEIGHTS_FILE: network.to_bytes(), MODEL_FILE: archive.getvalue()}
        self._advance(min(point[0] / self._settings["steps"], 1.0))


def run_job(job: Job, advance: Callable[[float], None] = lambda share: None) -> dict[str, bytes]:
    """Train, and return the files of the best checkpoint by name."""
    started, threads = time.perf_counter(), torch.get_num_threads()
    # More threads are slower on networks this small, and would make results depend on the machine.
    torch.set_num_threads(1)
    try:
        model, checkpoints = build_model(job), _Checkpoints(job, advance)
        model.set_logger(Logger(None, []))
        model.learn(job.hyperparameters["steps"], callback=checkpoints)
    finally:
        torch.set_num_threads(threads)
    steps, values = zip(*checkpoints.curve, strict=True)
    metadata = {
        "format": AGENT_FORMAT,
        **job.configuration(),
        "network": checkpoints.network,
        "curve": {
            "seed": job.seed,
            "metric": checkpoints.validator.metric,
            "steps": steps,
            "values": [round(value, 4) for value in values],
        },
        "checkpoint": {"steps": checkpoints.best[0], "validation": checkpoints.best[1]},
        "seconds": round(time.perf_counter() - started, 1),
        "versions": installed_versions("stable-baselines3", "torch"),
    }
    return checkpoints.files | {METADATA_FILE: json.dumps(metadata, indent=1).encode()}
