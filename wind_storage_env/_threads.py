"""Spreads compiled work over threads, and decides how many the process may use.

Threads help because the compiled loops run without Python's lock. No result depends on their
number.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


def usable_cores() -> int:
    """How many cores this process may keep busy.

    These are the cores of its CPU affinity, which `taskset` and a cluster's scheduler set.
    `NUMBA_NUM_THREADS`, or else `OMP_NUM_THREADS`, can lower the number.
    """
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        # OpenMP allows a list, such as "4,2", whose first number is for the outermost threads.
        limit = os.environ.get(name, "").partition(",")[0].strip()
        if limit.isdecimal() and int(limit) > 0:
            return min(cores, int(limit))
    return cores


def map_on_all_cores(
    work: Callable[[_Task], _Result], tasks: Sequence[_Task], *, is_compiled: bool = False
) -> Iterator[_Result]:
    """Call `work` on each task, on all usable cores, and yield the results in the tasks' order.

    Ctrl-C waits for the tasks that have begun, so keep each one short.

    The first task runs alone in the calling thread, because it may have to compile, and Ctrl-C
    can interrupt only the main thread. Pass `is_compiled=True` if `work` has already run.
    """
    cores = usable_cores()
    alone = len(tasks) if cores == 1 else 0 if is_compiled else 1
    yield from map(work, tasks[:alone])
    if len(tasks) > alone:
        with ThreadPoolExecutor(cores) as pool:
            yield from pool.map(work, tasks[alone:])
