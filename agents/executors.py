"""Where jobs run: in this process, in local processes, or on a Dask cluster.

Each executor yields every job once, as it ends, with its files or the error that stopped it.
"""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any

from wind_storage_env.errors import InputError, require_extra

from .job import Job

Outcome = tuple[Job, dict[str, bytes] | str]
Advance = Callable[[Job, float], None]

_CONNECT_SECONDS = 10
_ONE_JOB_AT_A_TIME = threading.Lock()


def attempt(
    job: Job, advance: Callable[[float], None] = lambda share: None
) -> dict[str, bytes] | str:
    """A job's files, or why it failed."""
    try:
        from .trainer import run_job

        return run_job(job, advance)
    except Exception as error:
        return f"{type(error).__name__}: {str(error).strip():.300}"


def run_here(jobs: Sequence[Job], advance: Advance) -> Iterator[Outcome]:
    """One job after another."""
    for job in jobs:
        yield job, attempt(job, lambda share, job=job: advance(job, share))  # type: ignore[misc]


def run_in_processes(jobs: Sequence[Job], advance: Advance, count: int) -> Iterator[Outcome]:
    """A process for each job, since in a pool one that is killed takes the others with it."""
    context = multiprocessing.get_context("spawn")
    waiting = list(jobs)
    running: dict[Any, tuple[Job, Any]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < count:
                job, (receiver, sender) = waiting.pop(0), context.Pipe(duplex=False)
                process = context.Process(target=_child, args=(job, sender), daemon=True)
                process.start()
                sender.close()
                running[receiver] = job, process
            for pipe in wait(list(running)):
                job, process = running[pipe]
                message = _receive(pipe, process)
                if isinstance(message, float):
                    advance(job, message)
                else:
                    del running[pipe]
                    process.join()
                    yield job, message
    finally:
        for _, process in running.values():
            process.terminate()


def _receive(pipe: Any, process: Any) -> Any:
    try:
        return pipe.recv()
    except (EOFError, OSError):
        process.join()
        return f"Its process ended with status {process.exitcode}."


def _child(job: Job, sender: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    sender.send(attempt(job, sender.send))


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def run_on_cluster(jobs: Sequence[Job], address: str) -> Iterator[Outcome]:
    """Dask sends each job whole and brings its files back, so workers need no shared disk."""
    require_extra("cluster", "distributed", "--scheduler")
    from distributed import Client, as_completed

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r}: {error}. Start one with "
            "`dask scheduler`, and give its address as tcp://HOST:PORT."
        ) from None
    with client:
        futures = {client.submit(_attempt_alone, job, pure=False): job for job in jobs}
        for future in as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except BaseException as error:
                if isinstance(error, KeyboardInterrupt):
                    raise
                outcome = f"{type(error).__name__}: {error}"
            # Once released, a result is not computed again if its worker dies.
            future.release()
            yield futures[future], outcome


def _attempt_alone(job: Job) -> dict[str, bytes] | str:
    # SB3 draws from global generators, so jobs in one worker's threads would disturb each other.
    with _ONE_JOB_AT_A_TIME:
        return attempt(job)
