"""Finding the policies that a user asked for: by name, by path, or as `module:attr`.

A request is one value of `--policy`, or one item of `benchmark`'s `policies`. `Finder` turns it
into policy objects, and `preparation.py` then decides how each is run. Baselines and the loaders of
saved agents are named by strings here, since they lie in later layers of the package.
"""

import dataclasses
import functools
import importlib.util
import inspect
import os
import pkgutil
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from wind_storage_env._files import local_path
from wind_storage_env.envs.policy import Policy
from wind_storage_env.envs.problem import Problem
from wind_storage_env.envs.single import WindStorageEnv
from wind_storage_env.errors import InputError, suggest
from wind_storage_env.evaluation.policies.marks import (
    MarkedPolicy,
    marked,
    scaled_policy,
    wrapped_policy,
)
from wind_storage_env.evaluation.targets import Target
from wind_storage_env.solver.stationary.cache import why_unsolvable

# Each baseline's class, and the arguments that it is built with.
BASELINES: dict[str, tuple[str, dict[str, Any]]] = {
    "optimal": ("wind_storage_env.baselines:OptimalPolicy", {}),
    "analytic": ("wind_storage_env.baselines:AnalyticPolicy", {}),
    "analytic-printed": ("wind_storage_env.baselines:AnalyticPolicy", {"printed": True}),
    "calibrated": ("wind_storage_env.baselines:CalibratedPolicy", {}),
    "newsvendor": ("wind_storage_env.baselines:NewsvendorPolicy", {}),
    "mpc": ("wind_storage_env.baselines:MpcPolicy", {}),
    "forecast": ("wind_storage_env.baselines:ForecastPolicy", {}),
    "riskless": ("wind_storage_env.baselines:RisklessPolicy", {}),
    "random": ("wind_storage_env.baselines:RandomPolicy", {}),
}
ALGORITHMS = ("ppo", "sac", "td3")
GENERALIST = "generalist"
SHIPPED_AGENTS = (*ALGORITHMS, GENERALIST)
# Scores and differences are measured against these, so they always run.
_REFERENCES = ("optimal", "analytic", "forecast")
_REAL_TIME_REFERENCES = ("optimal", "mpc", "forecast")

_LOADING = "wind_storage_env.agents.loading.finding"
_SCALED = "scaled:"
REFERENCE = re.compile(r"(.+\.py|[^\W\d][\w.]*):([^\W\d][\w.]*)")

# For each name, the policies that are its training seeds. In the place of one that cannot be loaded
# stands the `InputError` that says why.
Groups = dict[str, list[Any]]


def references_for(problem: Problem) -> tuple[str, ...]:
    """The baselines that always run on a problem. The paper's policy has no real-time form."""
    return _REAL_TIME_REFERENCES if problem.dispatched else _REFERENCES


def baseline(name: str, problem: Problem, *, scaled: bool = False) -> Any:
    """Build the baseline with this name, for a problem in raw or in scaled units."""
    return baseline_class(name)(problem.in_units(scaled=scaled), **BASELINES[name][1])


def baseline_class(name: str) -> Any:
    """The class of the baseline with this name."""
    return pkgutil.resolve_name(BASELINES[name][0])


def baseline_names(problem: Problem) -> list[str]:
    """The baselines that apply to a problem."""
    left_out = {"optimal", "calibrated"} if why_unsolvable(problem.scenario) else set()
    if problem.layout.ahead:
        left_out.add("calibrated")
    if problem.dispatched:
        left_out |= {name for name in BASELINES if baseline_class(name).commits_ahead}
    return [name for name in BASELINES if name not in left_out]


def shipped_names(problem: Problem) -> list[str]:
    """The shipped agents that suit a problem: its scenario's own, and perhaps the generalist."""
    own = pkgutil.resolve_name(f"{_LOADING}:shipped_names")(problem.scenario)
    is_hourly_market = bool(problem.layout.price_lead) and problem.scenario.step_hours == 1
    return [*([] if problem.layout.farm_names else own), *[GENERALIST] * is_hourly_market]


def labelled(policies: Any) -> list[tuple[str | None, Any]]:
    """Split `policies` into requests, each with the name that the user gave it, or None."""
    if isinstance(policies, Mapping):
        return [(str(label), policy) for label, policy in policies.items()]
    listed = policies if isinstance(policies, list | tuple) else [policies]
    return [_split_label(policy) for policy in listed]


def _split_label(policy: Any) -> tuple[str | None, Any]:
    """Split `NAME=POLICY` in two, unless the `=` is part of a path."""
    if isinstance(policy, str) and not _starts_with_path(policy):
        splits = [match.start() for match in re.finditer("=", policy) if match.start()]
        if splits:
            place = next((at for at in splits if _starts_with_path(policy[at + 1 :])), splits[-1])
            return policy[:place], policy[place + 1 :]
    return None, policy


def _starts_with_path(text: str) -> bool:
    return _exists(text) or _exists(text.removeprefix(_SCALED).partition("@")[0])


def _exists(text: str) -> bool:
    return bool(text) and os.path.exists(local_path(text))  # noqa: PTH110 (never raises)


class Finder:
    """Turns requests into policies for one target."""

    def __init__(self, target: Target) -> None:
        self._target, self._import = target, Importer()

    def find(self, wanted: Any) -> Groups:
        """The policies that one request stands for. A folder of runs may hold many.

        A policy that exists but cannot be loaded is returned as its error. Only a request that
        names nothing raises, with a `MistypedError`.
        """
        try:
            return self._find(wanted)
        except MistypedError:
            raise
        except InputError as error:
            return {_name_of(wanted): [error]}

    def _find(self, wanted: Any) -> Groups:
        if isinstance(wanted, list | tuple) and wanted:
            groups = [self.find(one) for one in wanted]
            seeds = [policy for group in groups for found in group.values() for policy in found]
            return {next(iter(groups[0])): seeds}
        marks = marked(wanted)
        if isinstance(marks.policy, str | os.PathLike):
            return self._find_text(marks)
        if isinstance(marks.policy, list | tuple) and marks.policy:
            return self._find([marks.around(one) for one in marks.policy])
        return {_name_of(wanted): [self._built(marks)]}

    def _find_text(self, marks: MarkedPolicy) -> Groups:
        """Read a text: a known name, a path, `scaled:…`, `…@…` or `module:attr`, in that order."""
        wanted, target = marks.policy, self._target
        text = os.fspath(wanted)
        if wanted in BASELINES or wanted in SHIPPED_AGENTS:
            problem = target.problem.in_units(scaled=bool(marks.scaled))
            if wanted in BASELINES:
                policy = baseline(text, problem, scaled=problem.scaled)
            else:
                load = pkgutil.resolve_name(f"{_LOADING}:load_shipped")
                policy = load(text, problem, target.name)
            # Our own policies need the base environment's observations, so they skip the wrappers
            # of the environment that was passed.
            ours = MarkedPolicy(policy, wrappers=[], baseline=text if text in BASELINES else None)
            return {text: [marks.around(ours)]}
        if _exists(text):
            load = pkgutil.resolve_name(f"{_LOADING}:load_path")
            return {
                name: [one if isinstance(one, InputError) else marks.around(one) for one in group]
                for name, group in load(local_path(text), target).items()
            }
        # `scaled:act` is no prefix: it names the attribute `act` of a module called `scaled`.
        if text.startswith(_SCALED) and not _is_plain_reference(text):
            return self._find(marks.around(scaled_policy(text.removeprefix(_SCALED))))
        policy, at, extra = text.rpartition("@")
        if at and not _is_file_reference(text):
            return self._find(self._with_extra(marks.around(policy), extra))
        if match := REFERENCE.fullmatch(text):
            imported = self._import(match[1], match[2], "policy")
            groups = self._find(marks.around(imported))
            return {match[2]: next(iter(groups.values()))} if len(groups) == 1 else groups
        raise MistypedError(
            f"The policy {text!r} is not a known name, an existing path or module:attr. "
            + suggest(text, [*BASELINES, *SHIPPED_AGENTS])
        )

    def _with_extra(self, marks: MarkedPolicy, extra: str) -> MarkedPolicy:
        """Add what follows a request's last `@`: a file of statistics, or wrappers.

        In `model@a:inner@b:outer`, the wrappers that are named first lie nearest to the base.
        """
        if _exists(extra):
            return wrapped_policy(marks, statistics=extra)
        if not (match := REFERENCE.fullmatch(extra)):
            raise MistypedError(
                f"{extra!r}, after the @, is neither a file of statistics nor module:attr."
            )
        wrappers = wrapped_policy(marks, self._import(match[1], match[2], "wrappers")).wrappers
        if marks.wrappers is not None:
            if not all(isinstance(part, list | tuple) for part in (wrappers, marks.wrappers)):
                raise MistypedError("A wrapped environment after an @ takes no further wrappers.")
            wrappers = [*wrappers, *marks.wrappers]
        return wrapped_policy(marks, wrappers)

    def _built(self, marks: MarkedPolicy) -> MarkedPolicy:
        """Turn a class into a policy, by building it from the environment. Refuse a non-policy."""
        policy, env = marks.policy, None
        # Given `model.predict`, use the model. Called as a plain function, the method would sample
        # its actions, and run without the model's wrappers and statistics.
        if inspect.ismethod(policy) and policy.__name__ == "predict":
            policy = policy.__self__ if hasattr(policy.__self__, "observation_space") else policy
        build: Any = policy
        if inspect.isclass(policy):
            problem = self._target.problem
            env = WindStorageEnv(problem=problem.in_units(scaled=marks.scaled or problem.scaled))
            try:
                policy = build(env) if inspect.signature(build).parameters else build()
            except Exception as error:
                raise InputError(f"Building {policy.__name__}(env) raised {error!r}.") from error
        if not (hasattr(policy, "predict") or callable(policy)):
            raise MistypedError(
                f"{policy!r} is not a policy. Give a name, a path, a function from observation to "
                "action, or an object with Stable-Baselines3's predict."
            )
        return dataclasses.replace(marks, policy=policy, built_from=env)


def _is_plain_reference(text: str) -> bool:
    """Whether `scaled:NAME` can only be `module:attr`, since NAME is no policy and no path."""
    rest = text.removeprefix(_SCALED)
    return rest.isidentifier() and not (rest in (*BASELINES, *SHIPPED_AGENTS) or _exists(rest))


def _is_file_reference(text: str) -> bool:
    match = REFERENCE.fullmatch(text)
    return match is not None and _exists(match[1])


def _name_of(wanted: Any) -> str:
    """The name of a policy's row, if the user gives none."""
    policy = marked(wanted).policy
    if isinstance(policy, str | os.PathLike):
        text = os.fspath(policy).partition("@")[0].removeprefix(_SCALED)
        match = None if _exists(text) else REFERENCE.fullmatch(text)
        return match[2] if match else local_path(text).stem or text
    named = getattr(policy, "name", Policy.name)
    in_code = getattr(policy, "__name__", type(policy).__name__)
    return str(in_code if named == Policy.name else named)


class MistypedError(InputError):
    """A request names nothing that exists. Unlike a policy that fails to load, it stops the run."""


class Importer:
    """Imports `module:attr` or `file.py:attr`. A file runs once, however often it is named."""

    def __init__(self) -> None:
        self._run_file = functools.cache(_run_file)

    def __call__(self, module: str, attribute: str, kind: str) -> Any:
        file = local_path(module).resolve() if module.endswith(".py") else None
        look_in(file.parent if file else Path.cwd())
        loaded = None
        try:
            loaded = self._run_file(file) if file else importlib.import_module(module)
            return functools.reduce(getattr, attribute.split("."), loaded)
        except (Exception, SystemExit) as error:
            cause = f"{type(error).__name__}: {error}"
            message = f"Cannot load the {kind} {module}:{attribute}: {cause}."
            lacking = error.name if isinstance(error, ModuleNotFoundError) else None
            is_absent = not file.is_file() if file else f"{module}.".startswith(f"{lacking}.")
            if is_absent:
                message += (
                    " The module must be installed or in the working folder, or be given as "
                    "FILE.py."
                )
            raise (MistypedError if is_absent or loaded else InputError)(message) from error


def _run_file(file: Path) -> Any:
    """Load a file under a name of its own, since another module may have the file's name."""
    spec = importlib.util.spec_from_file_location(f"_policy_{len(sys.modules)}", file)
    assert spec is not None and spec.loader is not None
    sys.modules[spec.name] = loaded = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(loaded)
    return loaded


def look_in(folder: Path) -> None:
    """Let Python import from a user's folder, which a console script does not do by itself.

    The folder stays on the path, since a policy may import from it while it runs.
    """
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
