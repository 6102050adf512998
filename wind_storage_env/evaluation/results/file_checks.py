"""Checking what a `results.json` holds.

A damaged file is refused when it is read, and does not fail later in the middle of a report.
"""

import dataclasses
import datetime
import math
import types
import typing
from typing import Any

import numpy as np

from wind_storage_env.evaluation.results.records import Comparison, Run
from wind_storage_env.scenario import Scenario
from wind_storage_env.solver.stationary.solution import Accuracy

_CURVE = {"metric": str, "steps": list[float], "values": list[float]}
_AXES = {"prices": list[float], "levels": list[float], "full_level": float}
_HISTORY = dict.fromkeys(("fingerprint", "split", "first_hour", "last_hour"), str) | {
    "notes": list[str]
}
_PICTURES: dict[str, Any] = {
    "week": dict.fromkeys(("wind", "price", "commitment", "level"), list[float]),
    "levels": {"empty": float, "between": list[float], "full": float},
    "regret": list[list[float]],
    "commitments": list[list[float]],
}


def read_comparison(fields: dict[str, Any]) -> Comparison:
    """Build a comparison from its JSON. Damage raises `ValueError`, `TypeError` or `KeyError`."""
    fields = dict(fields, runs=[Run(**run) for run in fields["runs"]])
    comparison = Comparison(**fields)
    check_type("comparison", comparison, Comparison)
    Scenario.from_dict(comparison.scenario)
    check_type("axes", comparison.axes, _AXES)
    if "week_start" in comparison.axes:
        datetime.datetime.fromisoformat(comparison.axes["week_start"])
    if comparison.history is not None:
        check_type("history", comparison.history, _HISTORY)
    if comparison.accuracy is not None:
        check_type("accuracy", Accuracy(**comparison.accuracy), Accuracy)
    samples = len(comparison.sample_steps)
    if min(comparison.sample_steps) <= 0 or len(comparison.hindsight) != samples:
        raise ValueError("its samples do not agree")
    farms = [Scenario.from_dict(farm) for farm in comparison.farms or []]
    if farms and (len(farms) < 2 or samples % len(farms) or comparison.episodes % len(farms)):
        raise ValueError("its farms do not agree")
    for run in comparison.runs:
        if any(len(values) != samples for values in run.sums.values()):
            raise ValueError(f"{run.policy} lacks samples")
        for curve in run.curves:
            check_curve(curve)
        if run.error is None:
            _check_pictures(run.pictures, comparison.axes)
    return comparison


def check_curve(curve: Any) -> None:
    """Raise unless this is a learning curve that can be drawn."""
    check_type("curve", curve, _CURVE)
    if not len(curve["steps"]) == len(curve["values"]) > 0:
        raise ValueError("a learning curve lacks points")


def check_type(name: str, value: Any, kind: Any) -> None:
    """Raise unless `value` is of this kind, with only finite numbers in it.

    `kind` is a type annotation, a dataclass, or a dict from required keys to their kinds.
    """
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if isinstance(kind, dict):
        for key, part in kind.items():
            check_type(key, value[key], part)
    elif dataclasses.is_dataclass(kind):
        check_type(name, vars(value), typing.get_type_hints(kind))
    elif origin is types.UnionType:
        if value is not None:
            check_type(name, value, parts[0])
    elif kind is float:
        if not (isinstance(value, int | float) and math.isfinite(value)):
            raise ValueError(f"{name} holds {value!r:.40}, not a number")
    elif kind is not Any:
        if not isinstance(value, origin or kind):
            raise ValueError(f"{name} holds {value!r:.40}, not a {(origin or kind).__name__}")
        for item in (value.values() if origin is dict else value) if origin else ():
            check_type(name, item, parts[-1])


def _check_pictures(pictures: dict[str, Any], axes: dict[str, Any]) -> None:
    drawn = {name: _PICTURES[name] for name in _PICTURES if name in pictures or name == "week"}
    check_type("pictures", pictures, drawn)
    grid = len(axes["levels"]), len(axes["prices"])
    is_whole = (
        all(grid)
        and np.array(list(pictures["week"].values())).size > 0
        and np.array(pictures.get("regret", [[0]])).size > 0
        and ("levels" not in pictures or pictures["levels"]["between"])
        and ("commitments" not in pictures or np.shape(pictures["commitments"]) == grid)
    )
    if not is_whole:
        raise ValueError("its figures lack points")
