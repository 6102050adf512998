"""Solutions, kept in memory and on disk. A cache that fails costs only time."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import hashlib
import io
import json
import os
from pathlib import Path

import numpy as np
import platformdirs

from wind_storage_env._files import local_path, write_atomically
from wind_storage_env.errors import InputError
from wind_storage_env.scenario import Scenario
from wind_storage_env.solver.iteration import compute_solution
from wind_storage_env.solver.solution import Accuracy, Solution

# Part of every cache key: raise it with any change that moves a solution.
SOLVER_VERSION = 1
MAX_SOLVED_ORDER = 2
_AXES = ("prices", "older_winds", "newer_winds")


def why_unsolvable(scenario: Scenario) -> str | None:
    """The reason that no optimum is known for a scenario, or None if it can be solved."""
    if scenario.wind.order <= MAX_SOLVED_ORDER:
        return None
    return (
        f"No optimum is known: wind.ar has order {scenario.wind.order}, and the solver handles "
        f"orders up to {MAX_SOLVED_ORDER}. Use a shorter wind.ar for regret and scores."
    )


def solve(scenario: Scenario, *, resolution: float = 1.0) -> Solution:
    """The optimum of a scenario. `resolution=2` halves every grid cell, for 16 times the work."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"{scenario!r} is not a Scenario; pass env.unwrapped.scenario.")
    if not 0.5 <= resolution <= 3:
        raise InputError(f"resolution is {resolution!r}; it must be from 0.5 to 3.")
    if reason := why_unsolvable(scenario):
        raise InputError(reason)
    folder = os.environ.get("WIND_STORAGE_CACHE") or platformdirs.user_cache_dir("wind-storage-env")
    return _cached(scenario, float(resolution), local_path(folder))


@functools.lru_cache(maxsize=8)
def _cached(scenario: Scenario, resolution: float, folder: Path) -> Solution:
    key = json.dumps([SOLVER_VERSION, resolution, scenario.to_dict()], sort_keys=True)
    path = folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.npz"
    # Damage shows in many ways (the archive's checksums among them), and all mean "solve again".
    with contextlib.suppress(Exception), path.open("rb") as file, np.load(file) as saved:
        if str(saved["key"]) == key:
            prices, older, newer = (saved[name] for name in _AXES)
            accuracy = Accuracy(**json.loads(str(saved["accuracy"])))
            return Solution(scenario, saved["ahead"], (prices, older, newer), accuracy)
    solution = compute_solution(scenario, resolution)
    archive = io.BytesIO()
    np.savez(
        archive,
        allow_pickle=False,
        key=key,
        ahead=solution._ahead,
        accuracy=json.dumps(dataclasses.asdict(solution.accuracy)),
        **dict(zip(_AXES, solution._axes, strict=True)),
    )
    # Two processes may both get here; each writes the same bytes, and the rename is atomic.
    with contextlib.suppress(InputError):
        write_atomically(path, archive.getvalue())
    return solution
