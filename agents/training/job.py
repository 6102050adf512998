"""The description of one training run. `sweep.py` makes it, and `trainer.py` carries it out."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wind_storage_env.envs.problem import Problem

from ..loading.saved_agent import farms_record


@dataclass(frozen=True)
class Job:
    """One algorithm and seed on one environment. It pickles, so it can go to another machine.

    `env` is the name under which the run is saved. The agent learns on the problem `training`, and
    its models are ranked on `validation`.
    """

    env: str
    algorithm: str
    seed: int
    hyperparameters: dict[str, Any]
    training: Problem
    validation: Problem
    checkpoint_seconds: float | None = None  # between checkpoints; None lets the trainer choose

    def __str__(self) -> str:
        return f"{self.env} {self.algorithm} seed {self.seed}"

    def folder(self, out: Path) -> Path:
        """Return the folder of this run in a sweep's folder `out`."""
        return out / self.env / self.algorithm / f"seed-{self.seed}"

    def configuration(self) -> dict[str, Any]:
        """Return every setting that decides the result, as `agent.json` stores it."""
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
        } | ({"farms": farms_record(self.training)} if self.training.layout.farm_names else {})
