"""One training run, described fully enough to send to another machine."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wind_storage_env.envs.problem import Problem

from ..loading.saved_agent import record_of


@dataclass(frozen=True)
class Job:
    """What to train, on what, and where to validate it."""

    env: str
    algorithm: str
    seed: int
    hyperparameters: dict[str, Any]
    training: Problem
    validation: Problem
    checkpoint_seconds: float | None = None  # None leaves it to the trainer

    def __str__(self) -> str:
        return f"{self.env} {self.algorithm} seed {self.seed}"

    def folder(self, out: Path) -> Path:
        """Where a sweep keeps this run."""
        return out / self.env / self.algorithm / f"seed-{self.seed}"

    def configuration(self) -> dict[str, Any]:
        """Everything that decides the result, as it is stored in `agent.json`."""
        history = None
        if self.training.replay is not None and self.validation.replay is not None:
            training, validation = self.training.replay, self.validation.replay
            history = {
                "fingerprint": training.fingerprint(validation.rows.stop),
                "training_hours": len(training.rows),
                "validation_hours": len(validation.rows),
                "imbalance": training.imbalance,
            } | ({"prices": "real-time"} if self.training.real_time else {})
        return {
            "env": self.env,
            "algorithm": self.algorithm,
            "seed": self.seed,
            "scenario": self.training.scenario.to_dict(),
            "history": history,
            "hyperparameters": self.hyperparameters,
        } | ({"farms": record_of(self.training)} if self.training.layout.farm_names else {})
