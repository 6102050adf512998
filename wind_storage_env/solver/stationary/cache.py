"""`solve`, the way in to the stationary solver, and its cache in memory and on disk.

`refinement.py` computes a solution, and `bound.py` its bound. If the cache cannot be read or
written, the scenario is simply solved again.
"""

import contextlib
import dataclasses
import functools
import hashlib
import io
import json
import math
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from wind_storage_env._files import local_path, write_atomically
from wind_storage_env.errors import InputError
from wind_storage_env.model.parameters import Array
from wind_storage_env.scenario import Scenario
from wind_storage_env.solver.stationary.bound import score_bound
from wind_storage_env.solver.stationary.refinement import compute_solution
from wind_storage_env.solver.stationary.solution import Accuracy, Solution

# Part of every cache key: raise it with any change that moves a solution.
SOLVER_VERSION = 3
MAX_SOLVED_ORDER = 2
_MAX_ORDER_IN_A_MARKET = 1
_AXES = ("prices", "older_winds", "newer_winds")


def why_unsolvable(scenario: Scenario) -> str | None:
    """The reason that no optimum is known for a scenario, or None if it can be solved."""
    most = MAX_SOLVED_ORDER if scenario.outlook is None else _MAX_ORDER_IN_A_MARKET
    if scenario.wind.order <= most or scenario.real_time is not None:
        return None
    return (
        f"No optimum is known: wind.ar has order {scenario.wind.order}, and the solver handles "
        f"orders up to {most} here. Use a shorter wind.ar for regret and scores."
    )


def solve(
    scenario: Scenario,
    *,
    resolution: float = 1.0,
    bound: bool = False,
    progress: Callable[[str, float], None] = lambda activity, share: None,
) -> Solution:
    """Find the optimal policy of a scenario, by policy iteration on a grid of states.

    The solution is cached in your user cache folder, or in `$WIND_STORAGE_CACHE`, so only the first
    call takes seconds.

    Args:
        scenario: What to solve, such as `env.unwrapped.scenario`. It must not be a market, and its
            wind may depend on at most two past values.
        resolution: How fine the grid is, from 0.5 to 3. The default is 1, and 2 halves every cell
            for 16 times the work.
        bound: Whether also to find how much more any policy could earn, as `accuracy.bound`.
            That can take minutes, so it is off by default.
        progress: Called with what is being done, and the share of it that is finished. A result
            from the cache does not call it.

    Returns:
        The solution, which gives the best commitment and the regret at any state.

    Raises:
        InputError: If the scenario cannot be solved, the resolution is out of range, or a bound is
            asked for a store with curves.

    Example:
        >>> from wind_storage_env import Scenario, solve
        >>> solution = solve(Scenario())
        >>> solution.accuracy.converged
        True
        >>> solution.commitment([[0, 50, 50, 49.9], [2, 50, 50, 49.9]]).shape
        (2,)
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"{scenario!r} is not a Scenario; pass env.unwrapped.scenario.")
    if scenario.outlook is not None:
        raise InputError(
            "A market has no one solution, since each outlook has its own. Use OptimalPolicy(env), "
            "or regret=True."
        )
    if not 0.5 <= resolution <= 3:
        raise InputError(f"resolution is {resolution!r}; it must be from 0.5 to 3.")
    if reason := why_unsolvable(scenario):
        raise InputError(reason)
    if bound and scenario.storage.has_curves:
        raise InputError(
            "The solver's error cannot be bounded for a store with curves, since the bound relies "
            "on constant efficiencies. Leave out bound=True, and read the rest of `accuracy`."
        )
    entry = _entry_of(scenario, resolution)
    if entry.solution is None or (bound and entry.solution.accuracy.bound is None):
        entry.load()
    solution = entry.solution
    if solution is None:
        solution = compute_solution(scenario, resolution, _announce(progress, "solving"))
        entry.save(solution)
    if bound and solution.accuracy.bound is None:
        solution = _with_bound(solution, _announce(progress, "bounding the solver's error"))
        entry.save(solution)
    return solution


def kept_with_solution(
    scenario: Scenario, name: str, compute: Callable[[Solution], Array]
) -> Array:
    """Numbers that follow from a scenario's solution, computed once and cached under its key."""
    entry = _entry_of(scenario, 1.0)
    if name not in entry.derived:
        saved = entry.read(name).get("values")
        entry.derived[name] = compute(solve(scenario)) if saved is None else saved
        if saved is None:
            entry.write(name, values=entry.derived[name])
    return entry.derived[name]


def _entry_of(scenario: Scenario, resolution: float) -> "_Entry":
    folder = os.environ.get("WIND_STORAGE_CACHE") or platformdirs.user_cache_dir("wind-storage-env")
    return _cached(scenario, float(resolution), local_path(folder))


def _announce(progress: Callable[[str, float], None], activity: str) -> Callable[[float], None]:
    progress(activity, 0.0)
    return functools.partial(progress, activity)


def _with_bound(solution: Solution, advance: Callable[[float], None]) -> Solution:
    points = score_bound(solution, advance)
    if math.isfinite(points):
        accuracy = dataclasses.replace(solution.accuracy, bound=points)
        return dataclasses.replace(solution, accuracy=accuracy)
    warnings.warn(
        "The solver's error cannot be bounded in score points. That needs an optimum that is "
        "clearly better than the forecast rule and, if price.reversion is 0, a discount of at "
        "most 0.99.",
        stacklevel=3,
    )
    return solution


class _Entry:
    """The place of one solution, and of what is derived from it, in memory and on disk."""

    def __init__(self, scenario: Scenario, resolution: float, folder: Path) -> None:
        self.solution: Solution | None = None
        self.derived: dict[str, Array] = {}
        self._scenario = scenario
        self._key = json.dumps([SOLVER_VERSION, resolution, scenario.to_dict()], sort_keys=True)
        self._path = folder / f"{hashlib.sha256(self._key.encode()).hexdigest()[:32]}.npz"

    def load(self) -> None:
        with contextlib.suppress(Exception):  # as where nothing was read
            saved = self.read()
            prices, older, newer = (saved[name] for name in _AXES)
            accuracy = Accuracy(**json.loads(str(saved["accuracy"])))
            tables = saved["values"], saved["ahead"]
            self.solution = Solution(self._scenario, *tables, (prices, older, newer), accuracy)

    def save(self, solution: Solution) -> None:
        self.solution = solution
        self.write(
            values=solution._values,
            ahead=solution._ahead,
            accuracy=json.dumps(dataclasses.asdict(solution.accuracy)),
            **dict(zip(_AXES, solution._axes, strict=True)),
        )

    def read(self, name: str = "", /) -> dict[str, Array]:
        """The arrays of the solution's file, or of a named one beside it, if that is sound."""
        # Damage shows in many ways (the archive's checksums among them); all mean "compute again".
        with contextlib.suppress(Exception), self._file(name).open("rb") as file:
            saved = dict(np.load(file))
            if str(saved["key"]) == self._key + name:
                return saved
        return {}

    def write(self, name: str = "", /, **arrays: Any) -> None:
        archive = io.BytesIO()
        np.savez(archive, allow_pickle=False, key=self._key + name, **arrays)
        # Two processes may both get here; either's file will do, and the rename is atomic.
        with contextlib.suppress(InputError):
            write_atomically(self._file(name), archive.getvalue())

    def _file(self, name: str) -> Path:
        return self._path.with_suffix(f".{name}.npz") if name else self._path


_cached = functools.lru_cache(maxsize=8)(_Entry)
