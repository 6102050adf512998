"""Finding policies by name, path or `module:attr`. Ours are found the same way as a user's."""

from __future__ import annotations

import functools
import importlib.util
import inspect
import os
import pkgutil
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym

from wind_storage_env._files import local_path
from wind_storage_env.envs.policy import Policy
from wind_storage_env.envs.problem import Problem
from wind_storage_env.envs.single import WindStorageEnv
from wind_storage_env.errors import InputError, suggest
from wind_storage_env.evaluation.policies import Actor, ScaledPolicy
from wind_storage_env.evaluation.targets import Target
from wind_storage_env.solver.cache import why_unsolvable

BASELINES: dict[str, tuple[str, dict[str, Any]]] = {
    "optimal": ("wind_storage_env.baselines:OptimalPolicy", {}),
    "analytic": ("wind_storage_env.baselines:AnalyticPolicy", {}),
    "analytic-printed": ("wind_storage_env.baselines:AnalyticPolicy", {"printed": True}),
    "newsvendor": ("wind_storage_env.baselines:NewsvendorPolicy", {}),
    "mpc": ("wind_storage_env.baselines:MpcPolicy", {}),
    "forecast": ("wind_storage_env.baselines:ForecastPolicy", {}),
    "riskless": ("wind_storage_env.baselines:RisklessPolicy", {}),
    "random": ("wind_storage_env.baselines:RandomPolicy", {}),
}
ALGORITHMS = ("ppo", "sac", "td3")
# Scores and differences are measured against these, so they always run.
REFERENCES = ("optimal", "analytic", "forecast")

_LOADING = "wind_storage_env.agents.loading"
_REFERENCE = re.compile(r"(scaled:)?(.+\.py|[^\W\d][\w.]*):([^\W\d][\w.]*)")


@dataclass(frozen=True)
class Entry:
    """A policy to run. Entries with one name are seeds of one algorithm."""

    name: str
    actor: Actor
    reference: str | None = None

    def provenance(self) -> dict[str, Any]:
        """What one of our policies knows of its own training and limits."""
        policy = self.actor.policy
        if not isinstance(policy, Policy):
            return {"notes": self.actor.notes}
        return {
            "training_seed": policy.training_seed,
            "curves": list(policy.curves),
            "configuration": policy.configuration,
            "notes": [*policy.notes, *self.actor.notes],
        }


def find_entries(policies: Any, target: Target) -> list[Entry]:
    """The policies asked for (all that apply, if None), and any missing reference."""
    solvable = why_unsolvable(target.problem.scenario) is None
    if policies is None:
        shipped = pkgutil.resolve_name(f"{_LOADING}:shipped_names")(target.problem.scenario)
        policies = [*(name for name in BASELINES if solvable or name != "optimal"), *shipped]
    entries: list[Entry] = []
    for label, wanted in _labelled(policies):
        groups = _resolve(wanted, target)
        for own_name, group in groups.items():
            name = (
                own_name if label is None else label if len(groups) == 1 else f"{label} {own_name}"
            )
            name = _unused(name, entries)
            for policy in group:
                actor = Actor(policy, target.problem, target.normalizer)
                entries.append(Entry(name, actor, _reference_of(actor, target)))
    for name in REFERENCES:
        if all(entry.reference != name for entry in entries) and (solvable or name != "optimal"):
            actor = Actor(baseline(name, target.problem), target.problem)
            entries.append(Entry(_unused(name, entries), actor, name))
    return entries


def _labelled(policies: Any) -> list[tuple[str | None, Any]]:
    if isinstance(policies, Mapping):
        return [(str(label), policy) for label, policy in policies.items()]
    listed = policies if isinstance(policies, list | tuple) else [policies]
    return [_split_label(policy) for policy in listed]


def _split_label(policy: Any) -> tuple[str | None, Any]:
    """Read `NAME=POLICY`, unless the whole text is a path."""
    if isinstance(policy, str) and not os.path.exists(policy):  # noqa: PTH110 (never raises)
        splits = [match.start() for match in re.finditer("=", policy) if match.start()]
        if splits:
            place = next((at for at in splits if os.path.lexists(policy[at + 1 :])), splits[-1])
            return policy[:place], policy[place + 1 :]
    return None, policy


def _unused(name: str, entries: Sequence[Entry]) -> str:
    taken = {entry.name for entry in entries}
    numbered = (f"{name} ({number})" for number in range(2, len(taken) + 2))
    return next(candidate for candidate in (name, *numbered) if candidate not in taken)


def _reference_of(actor: Actor, target: Target) -> str | None:
    policy = actor.policy
    name: str = getattr(policy, "name", "")
    is_ours = (
        name in REFERENCES
        and type(policy) is pkgutil.resolve_name(BASELINES[name][0])
        and policy.scenario == target.problem.scenario
    )
    return name if is_ours else None


def baseline(name: str, problem: Problem) -> Any:
    """The baseline with this name."""
    reference, options = BASELINES[name]
    return pkgutil.resolve_name(reference)(problem.in_units(scaled=False), **options)


def _resolve(wanted: Any, target: Target) -> dict[str, list[Any]]:
    """The policies that one request stands for, by name, each with all its seeds."""
    if isinstance(wanted, list | tuple) and wanted:
        groups = [_resolve(one, target) for one in wanted]
        seeds = [policy for group in groups for found in group.values() for policy in found]
        return {next(iter(groups[0])): seeds}
    if not isinstance(wanted, str | os.PathLike):
        return {_name_of(wanted): [_built(wanted, target)]}
    text = os.fspath(wanted)
    if wanted in BASELINES:
        return {text: [baseline(text, target.problem)]}
    if wanted in ALGORITHMS:
        load = pkgutil.resolve_name(f"{_LOADING}:load_shipped")
        return {text: [load(text, target.problem, target.name)]}
    if text and os.path.exists(path := local_path(text)):  # noqa: PTH110 (never raises)
        found: dict[str, list[Any]] = pkgutil.resolve_name(f"{_LOADING}:load_path")(
            path, target.problem
        )
        return found
    if match := _REFERENCE.fullmatch(text):
        imported = _imported(match[2], match[3])
        return {match[3]: [_built(ScaledPolicy(imported) if match[1] else imported, target)]}
    raise InputError(
        f"The policy {text!r} is not a known name, an existing path or module:attr. "
        + suggest(text, [*BASELINES, *ALGORITHMS])
    )


def _name_of(policy: Any) -> str:
    inner = policy.policy if isinstance(policy, ScaledPolicy) else policy
    named = getattr(inner, "name", Policy.name)
    return str(getattr(inner, "__name__", type(inner).__name__) if named == Policy.name else named)


def _built(policy: Any, target: Target) -> Any:
    """A class is built from the environment, as the baselines are."""
    marked = isinstance(policy, ScaledPolicy)
    factory = policy.policy if marked else policy
    if not inspect.isclass(factory):
        return policy
    build: Any = factory
    problem = target.problem.in_units(scaled=marked or target.problem.scaled)
    try:
        needs_env = bool(inspect.signature(factory).parameters)
        env: gym.Env[Any, Any] = WindStorageEnv(problem=problem)
        built = build(env) if needs_env else build()
    except Exception as error:
        raise InputError(f"Building {factory.__name__}(env) raised {error!r}.") from error
    return ScaledPolicy(built) if marked else built


def _imported(module: str, attribute: str) -> Any:
    file = local_path(module).resolve() if module.endswith(".py") else None
    # A console script, unlike `python`, does not look beside the user's code by itself. The
    # folder stays on the path, since a policy may import from it while it runs.
    if (folder := str(file.parent if file else Path.cwd())) not in sys.path:
        sys.path.insert(0, folder)
    try:
        loaded = _run_file(file) if file else importlib.import_module(module)
        return functools.reduce(getattr, attribute.split("."), loaded)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"Cannot load the policy {module}:{attribute}: {type(error).__name__}: {error}. The "
            "module must be installed or in the working folder, or be given as FILE.py."
        ) from error


def _run_file(file: Path) -> Any:
    """Load a file under a name of its own, since another module may have the file's name."""
    spec = importlib.util.spec_from_file_location(f"_policy_{len(sys.modules)}", file)
    assert spec is not None and spec.loader is not None
    sys.modules[spec.name] = loaded = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(loaded)
    return loaded
