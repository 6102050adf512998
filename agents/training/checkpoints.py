"""Saves the state of unfinished runs, so that they can go on after an interruption.

`trainer.py` makes a checkpoint's bytes, perhaps on another machine. This file keeps them beside the
run's folder, and checks them when it reads them back.
"""

import contextlib
import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

from wind_storage_env._files import abandoned_writes, read_bytes, write_atomically
from wind_storage_env.errors import InputError
from wind_storage_env.evaluation.results.records import installed_versions

from ..loading.saved_agent import digest_of
from .job import Job

CHECKPOINT_FORMAT = 5
_MAX_BYTES = 1 << 40


@dataclass(frozen=True)
class Checkpoint:
    """A run's state after `steps` environment steps. `state` is a pickle, for the trainer alone."""

    steps: int
    state: bytes = field(repr=False)


class Checkpoints:
    """The checkpoint files of a sweep in the folder `out`. It tells `notify` when a job resumes.

    `resumed` maps a job's name to the step from which it last resumed.
    """

    def __init__(
        self,
        out: Path,
        notify: Callable[[str], None],
        report_progress: Callable[[Job, float], None],
    ) -> None:
        self._out, self._notify, self._report_progress = out, notify, report_progress
        self._files: dict[str, Path] = {}  # by job: only files that this sweep read or wrote
        self._unwritable = False
        self.resumed: dict[str, int] = {}

    def load(self, job: Job) -> Checkpoint | None:
        """Return a job's last checkpoint, or None if it must start from the beginning."""
        path = _path_of(job, self._out)
        if not path.exists():
            for other in sorted(path.parent.glob(f"{path.stem}.checkpoint-*")):
                self._notify(
                    f"{job} starts from nothing: {other} has other settings or versions. To "
                    "resume from that, stop now and give its command; else you can delete it."
                )
            return None
        if (checkpoint := _read(path)) is None:
            self._notify(f"{job} starts from nothing: {path} is damaged.")
            return None
        self._files[str(job)] = path
        self._announce(job, checkpoint.steps, "resumes")
        return checkpoint

    def save(self, job: Job, checkpoint: Checkpoint) -> None:
        """Replace a job's last checkpoint. If that fails, say so once, and let training go on."""
        path = _path_of(job, self._out)
        try:
            write_atomically(path, _header_of(checkpoint) + b"\n" + checkpoint.state)
            self._files[str(job)] = path
        except InputError as error:
            if not self._unwritable:
                self._notify(f"{job} goes on without a checkpoint. {error}")
            self._unwritable = True
        self._report_progress(job, checkpoint.steps / job.hyperparameters["steps"])

    def lost_worker(self, job: Job, steps: int) -> None:
        """Say that a job's worker on a cluster died, so that the job went back to this step."""
        if steps:
            self._announce(job, steps, "lost its worker, and has resumed")
        else:
            self._notify(f"{job} lost its worker before its first checkpoint, and began again.")

    def discard(self, job: Job) -> None:
        """Remove the checkpoint of a job whose agent is saved."""
        if path := self._files.pop(str(job), None):
            with contextlib.suppress(OSError):
                for file in (path, *abandoned_writes(path)):
                    file.unlink()

    def _announce(self, job: Job, steps: int, event: str) -> None:
        self.resumed[str(job)], total = steps, job.hyperparameters["steps"]
        self._notify(f"{job} {event} from its checkpoint at step {steps:,} of {total:,}.")


def _path_of(job: Job, out: Path) -> Path:
    """Return the path of a job's checkpoint, which holds a line of JSON and then the state.

    The name includes a digest of the job's settings and of the libraries' versions. So a run never
    resumes from another's state, and a command with a forgotten option overwrites nothing.
    """
    # A machine that only sends jobs to a cluster may have neither installed.
    versions = installed_versions(*filter(find_spec, ("stable_baselines3", "torch")))
    digest = digest_of([CHECKPOINT_FORMAT, job.configuration(), versions])
    return job.folder(out).with_suffix(f".checkpoint-{digest}")


def _read(path: Path) -> Checkpoint | None:
    """Return the checkpoint in a file, or None if the file is damaged."""
    try:
        header, _, state = read_bytes(path, _MAX_BYTES).partition(b"\n")
        checkpoint = Checkpoint(int(json.loads(header)["steps"]), state)
    except (InputError, KeyError, TypeError, ValueError):
        return None
    return checkpoint if header == _header_of(checkpoint) else None


def _header_of(checkpoint: Checkpoint) -> bytes:
    """Return the file's first line, whose checksum shows whether the state is intact."""
    digest = hashlib.sha256(checkpoint.state).hexdigest()
    header = {"format": CHECKPOINT_FORMAT, "steps": checkpoint.steps, "sha256": digest}
    return json.dumps(header).encode()
