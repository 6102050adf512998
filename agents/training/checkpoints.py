"""The state of an unfinished run, and the file beside its folder from which it resumes."""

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
    """A run after `steps` steps. Only the trainer reads `state`, which is a pickle."""

    steps: int
    state: bytes = field(repr=False)


class Keeper:
    """Holds the checkpoints of a sweep in `out`, if given, and says when a run resumes.

    `resumed` is the step from which each job last went on, by its name.
    """

    def __init__(
        self,
        out: Path | None = None,
        notify: Callable[[str], None] = lambda message: None,
        advance: Callable[[Job, float], None] = lambda job, share: None,
    ) -> None:
        self._out, self._notify, self._advance = out, notify, advance
        self._ours: dict[str, Path] = {}
        self._unwritable = False
        self.resumed: dict[str, int] = {}

    def start(self, job: Job) -> Checkpoint | None:
        """Where a job begins: at its last checkpoint, or else from nothing."""
        if self._out is None:
            return None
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
        self._ours[str(job)] = path
        self._announce(job, checkpoint.steps, "resumes")
        return checkpoint

    def keep(self, job: Job, checkpoint: Checkpoint) -> None:
        """Replace a job's last checkpoint. A full disk does not stop the training."""
        if self._out is None:
            return
        path = _path_of(job, self._out)
        try:
            write_atomically(path, _head_of(checkpoint) + b"\n" + checkpoint.state)
            self._ours[str(job)] = path
        except InputError as error:
            if not self._unwritable:
                self._notify(f"{job} goes on without a checkpoint. {error}")
            self._unwritable = True
        self._advance(job, checkpoint.steps / job.hyperparameters["steps"])

    def lost_worker(self, job: Job, steps: int) -> None:
        """Say that a job went back to this step."""
        if steps:
            self._announce(job, steps, "lost its worker, and has resumed")
        else:
            self._notify(f"{job} lost its worker before its first checkpoint, and began again.")

    def discard(self, job: Job) -> None:
        """Remove the checkpoint of a job whose agent is saved."""
        if path := self._ours.pop(str(job), None):
            with contextlib.suppress(OSError):
                for file in (path, *abandoned_writes(path)):
                    file.unlink()

    def _announce(self, job: Job, steps: int, event: str) -> None:
        self.resumed[str(job)], total = steps, job.hyperparameters["steps"]
        self._notify(f"{job} {event} from its checkpoint at step {steps:,} of {total:,}.")


def _path_of(job: Job, out: Path) -> Path:
    """A checkpoint's file, which holds a line of JSON and then the state.

    Its name holds a digest of the settings and versions. So a run never goes on from another's
    state, and a command with a forgotten option overwrites nothing.
    """
    # A cluster's client may have neither.
    versions = installed_versions(*filter(find_spec, ("stable_baselines3", "torch")))
    digest = digest_of([CHECKPOINT_FORMAT, job.configuration(), versions])
    return job.folder(out).with_suffix(f".checkpoint-{digest}")


def _read(path: Path) -> Checkpoint | None:
    """The checkpoint in a file, or None if that is damaged."""
    try:
        head, _, state = read_bytes(path, _MAX_BYTES).partition(b"\n")
        checkpoint = Checkpoint(int(json.loads(head)["steps"]), state)
    except (InputError, KeyError, TypeError, ValueError):
        return None
    return checkpoint if head == _head_of(checkpoint) else None


def _head_of(checkpoint: Checkpoint) -> bytes:
    digest = hashlib.sha256(checkpoint.state).hexdigest()
    head = {"format": CHECKPOINT_FORMAT, "steps": checkpoint.steps, "sha256": digest}
    return json.dumps(head).encode()
