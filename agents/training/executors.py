"""Runs a sweep's jobs: in this process, in local processes, or on a Dask cluster.

Each `run_` function yields every job once, when it ends, with either the saved agent's files or the
reason why it failed. Checkpoints are sent back to this process, which is the only one that reads or
writes files.
"""

import contextlib
import functools
import logging
import multiprocessing
import os
import signal
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any

from wind_storage_env.errors import InputError, require_extra

from .checkpoints import Checkpoint, Checkpoints
from .job import Job

Outcome = tuple[Job, dict[str, bytes] | str]
JobProgress = Callable[[Job, float], None]

_CONNECT_SECONDS = 10
_ONE_JOB_AT_A_TIME = threading.Lock()


def try_job(
    job: Job,
    report_progress: Callable[[float], None],
    save: Callable[[Checkpoint], None],
    start: Checkpoint | None,
) -> dict[str, bytes] | str:
    """Run a job. Return the saved agent's files by name, or a message that says why it failed."""
    try:
        from .trainer import run_job

        return run_job(job, report_progress, save, start)
    except Exception as error:
        return f"{type(error).__name__}: {str(error).strip():.300}"


def run_here(
    jobs: Sequence[Job], report_progress: JobProgress, checkpoints: Checkpoints
) -> Iterator[Outcome]:
    """Run the jobs in this process, one after another."""
    for job in jobs:
        save = functools.partial(checkpoints.save, job)
        report = functools.partial(report_progress, job)
        yield job, try_job(job, report, save, checkpoints.load(job))


def run_in_processes(
    jobs: Sequence[Job], report_progress: JobProgress, count: int, checkpoints: Checkpoints
) -> Iterator[Outcome]:
    """Run up to `count` jobs at a time, each in a new process.

    A pool of processes would not do: when one of its members is killed, it fails all the others.
    """
    context = multiprocessing.get_context("spawn")
    waiting = list(jobs)
    running: dict[Any, tuple[Job, Any]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < count:
                job, (receiver, sender) = waiting.pop(0), context.Pipe(duplex=False)
                arguments = (job, sender, checkpoints.load(job))
                process = context.Process(target=_child, args=arguments, daemon=True)
                process.start()
                sender.close()
                running[receiver] = job, process
            for pipe in wait(list(running)):
                job, process = running[pipe]
                message = _receive(pipe, process)
                if isinstance(message, float):
                    report_progress(job, message)
                elif isinstance(message, Checkpoint):
                    checkpoints.save(job, message)
                else:
                    del running[pipe]
                    process.join()
                    yield job, message
    finally:
        for _, process in running.values():
            process.terminate()


def _receive(pipe: Any, process: Any) -> Any:
    """Return a child's next message: its progress, a checkpoint, its files or why it failed."""
    try:
        return pipe.recv()
    except (EOFError, OSError):
        process.join()
        return f"Its process ended with status {process.exitcode}."


def _child(job: Job, sender: Connection, start: Checkpoint | None) -> None:
    """Run a job in a child process, and send everything that comes of it to the parent."""
    # The parent handles Ctrl-C, and then stops this process.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    sender.send(try_job(job, sender.send, sender.send, start))


def _exit_with_parent() -> None:
    """End this process when its parent dies, so that no training is left running."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def run_on_cluster(
    jobs: Sequence[Job], address: str, checkpoints: Checkpoints
) -> Iterator[Outcome]:
    """Run the jobs on the Dask cluster whose scheduler is at `address`.

    Each Dask task runs a job from one checkpoint to the next, and returns that checkpoint. So the
    workers need no shared disk, and if one dies, only the work since the last checkpoint is
    repeated.
    """
    require_extra("cluster", "distributed", "--scheduler")
    from distributed import Client, as_completed

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r}: {error}. Start one with "
            "`dask scheduler`, and give its address as tcp://HOST:PORT."
        ) from None
    # If the scheduler dies, the client logs a traceback. Hide it, since each job reports the loss.
    log = logging.getLogger("distributed.client")
    with contextlib.ExitStack() as stack, client:
        log.addFilter(_has_no_traceback)
        stack.callback(log.removeFilter, _has_no_traceback)
        tasks: dict[Any, tuple[Job, int]] = {}
        finishing = as_completed(loop=client.loop)

        def submit(job: Job, start: Checkpoint | None) -> None:
            name = f"wind-storage-{uuid.uuid4()}"
            with warnings.catch_warnings():
                # Dask advises `scatter` for a large checkpoint, but scattered data is lost with the
                # worker that holds it.
                warnings.filterwarnings("ignore", "Sending large graph")
                future = client.submit(
                    _run_to_checkpoint, job, start, name, key=name, priority=bool(start)
                )
            tasks[future] = job, start.steps if start else 0
            finishing.add(future)

        for job in jobs:
            submit(job, checkpoints.load(job))
        for future in finishing:
            job, steps = tasks.pop(future)
            outcome, was_repeated = _result_of(future)
            if was_repeated:
                checkpoints.lost_worker(job, steps)
            if isinstance(outcome, Checkpoint):
                checkpoints.save(job, outcome)
                if client.status == "running":
                    submit(job, outcome)
                    continue
                outcome = "The scheduler is gone."
            yield job, outcome


def _has_no_traceback(record: logging.LogRecord) -> bool:
    return not record.exc_info


def _result_of(future: Any) -> tuple[Any, bool]:
    """Return what `_run_to_checkpoint` returned, or the error that Dask raised in its place."""
    try:
        outcome, was_repeated = future.result()
    except BaseException as error:
        if isinstance(error, KeyboardInterrupt):
            raise
        outcome, was_repeated = f"{type(error).__name__}: {error}", False
    # Once released, a result is not computed again if its worker dies.
    future.release()
    return outcome, was_repeated


class _Pause(BaseException):
    """Stops training at a checkpoint. It is no `Exception`, so `try_job` does not catch it."""


def _pause(checkpoint: Checkpoint) -> None:
    raise _Pause(checkpoint)


def _run_to_checkpoint(job: Job, start: Checkpoint | None, name: str) -> tuple[Any, bool]:
    """Run a job on a worker, as far as its next checkpoint or its end.

    Return the checkpoint or the job's outcome, and whether this task is being repeated because
    another worker died during it.
    """
    from distributed import Event

    begun = Event(name)
    was_repeated = begun.is_set()
    begun.set()
    # SB3 draws from global generators, so jobs in one worker's threads would disturb each other.
    with _ONE_JOB_AT_A_TIME:
        try:
            return try_job(job, lambda share: None, _pause, start), was_repeated
        except _Pause as pause:
            (checkpoint,) = pause.args
            return checkpoint, was_repeated
        finally:
            begun.clear()
