"""Turning what a command was given to run on into problems with names.

A user may give an id, a scenario, a scenario file or a live environment. `benchmark`, `train` and
`size` all read these here, and then work with a `Target`.
"""

import dataclasses
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wind_storage_env.envs.arguments import make_problem
from wind_storage_env.envs.problem import Problem, problem_of
from wind_storage_env.envs.registry import EPISODE_STEPS, FARMS_ID, PRESET_BY_ID, REPLAY_IDS
from wind_storage_env.errors import InputError, suggest
from wind_storage_env.evaluation.wrappers import layers
from wind_storage_env.evaluation.wrappers.layers import Wrapping
from wind_storage_env.scenario import Scenario

_UNNAMED = "scenario"
_REPLAY_SETTINGS = ("data", "split", "split_sizes", "shortfall_price", "prices")


@dataclass(frozen=True)
class Target:
    """One environment that a command runs on.

    Attributes:
        name: What tables call it: its id, or its file's name.
        problem: What it simulates or replays.
        source: The id, file, scenario or live environment that the user gave.
        steps: The length of an episode.
        wrapping: The wrappers that a live environment came inside.
    """

    name: str
    problem: Problem
    source: Any
    steps: int = EPISODE_STEPS
    wrapping: Wrapping = field(default_factory=Wrapping)


def find_targets(envs: Any, default_split: str, **settings: Any) -> list[Target]:
    """One target for each of `envs`, which may also be a single environment.

    `settings` are arguments of `gym.make`. Those about a history apply to the replay ids and to
    scenario files, and the other ids ignore them. `default_split` is the split of a history, or the
    set of farms, that is used unless `settings` names one.
    """
    listed = list(envs) if isinstance(envs, list | tuple) else [envs]
    if not listed:
        raise InputError("No environment was given; name one, such as 'WindStorage-v0'.")
    settings = {key: value for key, value in settings.items() if value is not None}
    targets = [_find_target(env, default_split, settings) for env in listed]
    unused = [key for key in _REPLAY_SETTINGS if key in settings]
    if unused and all(target.problem.source.follows_model for target in targets):
        raise InputError(
            f"{unused[0]} is for replayed history, but {targets[0].name} is modelled. Give --data "
            f"with {', '.join(REPLAY_IDS)} or a scenario file."
        )
    if sum(target.name == _UNNAMED for target in targets) > 1:
        for place, target in enumerate(targets):
            if target.name == _UNNAMED:
                targets[place] = dataclasses.replace(target, name=f"{_UNNAMED}-{place + 1}")
    names = [target.name for target in targets]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"Two environments are called {twice!r}; rename one, or run them apart.")
    return targets


def _find_target(env: Any, default_split: str, settings: dict[str, Any]) -> Target:
    scenario: dict[str, Any]
    if isinstance(env, Scenario):
        name, scenario = _UNNAMED, {"scenario": env}
    elif not isinstance(env, str | os.PathLike):
        if settings:
            raise InputError(f"Give {next(iter(settings))}= to gym.make, or pass an id here.")
        return _live_target(env)
    elif (name := os.fspath(env).removeprefix("wind_storage_env:")) in PRESET_BY_ID:
        scenario = {}
    elif name.lower().endswith(".toml"):
        name, scenario = Path(name).stem, {"scenario": Scenario.load(name)}
    else:
        raise InputError(
            f"{name!r} is neither an environment id nor a .toml scenario file. "
            + suggest(name, PRESET_BY_ID)
        )
    replayed = "data" in settings if scenario else name in REPLAY_IDS
    if replayed:
        preset = "replay" if scenario else PRESET_BY_ID[name]
        problem = make_problem(preset, **{"split": default_split, **scenario, **settings})
    else:
        modelled = {key: value for key, value in settings.items() if key not in _REPLAY_SETTINGS}
        if name == FARMS_ID and not scenario:
            modelled.setdefault("farms", default_split)
        problem = make_problem("basic" if scenario else PRESET_BY_ID[name], **scenario | modelled)
    return Target(name, problem, env, problem.model.episode_steps)


def _live_target(env: Any) -> Target:
    """The target for an environment that the user has made, with its wrappers and time limit."""
    wrapping = layers.wrapping_of(env)
    spec = next(filter(None, map(_spec_of, layers.first_line(env))), None)
    limit = spec and (spec.kwargs.get("max_episode_steps") or spec.max_episode_steps)
    problem = wrapping.problem or problem_of(env)
    steps = limit if limit and limit > 0 else problem.model.episode_steps
    return Target(spec.id if spec else _UNNAMED, problem, env, steps, wrapping)


def _spec_of(layer: Any) -> Any:
    if layers.is_sb3_vector(layer):
        return layer.get_attr("spec")[0]
    return getattr(layer, "spec", None)
