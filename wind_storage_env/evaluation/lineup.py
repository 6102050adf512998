"""Deciding the rows of a results table: which policies run, and under which names.

`policies/lookup.py` finds the policies that the user asked for. This file makes each ready to run,
groups the training seeds of one algorithm into one row, gives every row a name of its own, and adds
the reference policies that were not asked for.
"""

import dataclasses
import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from wind_storage_env.envs.policy import Policy
from wind_storage_env.errors import InputError
from wind_storage_env.evaluation.policies import lookup, marks
from wind_storage_env.evaluation.policies.calling import traceback_of
from wind_storage_env.evaluation.policies.lookup import Finder, references_for
from wind_storage_env.evaluation.results.records import BASELINES_REVISION, Run
from wind_storage_env.evaluation.running.actor import Actor
from wind_storage_env.evaluation.targets import Target
from wind_storage_env.evaluation.wrappers import sb3_models


@dataclass(frozen=True)
class Entry:
    """One policy that is to run. Entries with the same name are training seeds of one algorithm.

    Attributes:
        run: Its record, which has no figures yet.
        actor: What runs it, or None if it could not be loaded.
        requested: False for a reference policy that was added without being asked for.
        settings: How it was trained, to explain why it does not share another entry's row.
    """

    run: Run
    actor: Actor | None
    requested: bool = True
    settings: Mapping[str, Any] = field(default_factory=dict)


def find_entries(policies: Any, target: Target, deterministic: bool = True) -> list[Entry]:
    """An entry for each policy that was asked for, and for each reference that was not.

    If `policies` is None, they are all the baselines and shipped agents that apply to the target.
    """
    baselines = lookup.baseline_names(target.problem)
    if policies is None:
        policies = [*baselines, *lookup.shipped_names(target.problem)]
    finder, entries = Finder(target), list[Entry]()
    for label, wanted in lookup.labelled(policies):
        groups = finder.find(wanted)
        for own_name, group in groups.items():
            name = (
                own_name if label is None else label if len(groups) == 1 else f"{label} {own_name}"
            )
            rows = _rows([_entry(policy, target, deterministic) for policy in group])
            for row in rows:
                entries += _named(row, _unused(name, entries), rows[0][0])
    for name in references_for(target.problem):
        if name in baselines and all(entry.run.reference != name for entry in entries):
            entry = _entry(finder.find(name)[name][0], target, deterministic=True)
            entry = dataclasses.replace(entry, requested=False)
            entries += _named([entry], _unused(name, entries), entry)
    return entries


def _entry(found: Any, target: Target, deterministic: bool) -> Entry:
    """Make one policy ready to run. If that fails, the entry holds the error in place of it."""
    try:
        if isinstance(found, InputError):
            raise found
        actor = Actor(found, target, deterministic)
    except InputError as error:
        return Entry(Run("", error=str(error), traceback=traceback_of(error)), None)
    policy, how, notes = actor.policy, actor.setup.describe(), actor.setup.notes
    settings = {**marks.marked(found).settings}
    if isinstance(policy, Policy):
        how |= {"training_seed": policy.training_seed, "configuration": policy.configuration}
        how["curves"], notes = list(policy.curves), [*policy.notes, *notes]
    elif sb3_models.is_model(policy):
        settings |= sb3_models.settings_of(policy)
        settings |= {"statistics": how["statistics"] is not None, "wrappers": how["wrappers"]}
        digest = hashlib.sha256(json.dumps(settings, default=repr).encode()).hexdigest()[:16]
        seed = None if policy.seed is None else int(policy.seed)
        how |= {"training_seed": seed, "configuration": digest}
    reference = _reference_of(actor, target)
    how |= {"baseline": reference or marks.marked(found).baseline, "revision": BASELINES_REVISION}
    run = Run("", reference, notes=notes, stochastic=actor.stochastic, **how)
    return Entry(run, actor, settings=settings | {"wrappers": run.wrappers})


def _rows(entries: Sequence[Entry]) -> list[list[Entry]]:
    """Group entries into rows. Those of a row differ in their training seed and nothing else."""
    rows: list[list[Entry]] = []
    for entry in entries:
        if entry.actor is not None:
            row = next((row for row in rows if _is_another_seed(entry, row)), None)
            if row is None:
                rows.append(row := [])
            row.append(entry)
    # A seed that cannot be loaded is counted in the first row, as one that failed.
    unloaded = [entry for entry in entries if entry.actor is None]
    first, *others = rows or [[]]
    return [first + unloaded, *others]


def _is_another_seed(entry: Entry, row: Sequence[Entry]) -> bool:
    seed, seeds = entry.run.training_seed, [other.run.training_seed for other in row]
    return entry.run.has_settings_of(row[0].run) and (seed is None or seed not in seeds)


def _named(row: Sequence[Entry], name: str, first: Entry) -> list[Entry]:
    """Give a row's entries their name, and a note if they were split from the `first` entry."""
    notes = [] if row[0] is first else [_why_apart(row[0], first)]
    runs = [dataclasses.replace(one.run, policy=name, notes=one.run.notes + notes) for one in row]
    return [dataclasses.replace(entry, run=run) for entry, run in zip(row, runs, strict=True)]


def _why_apart(entry: Entry, first: Entry) -> str:
    if entry.run.has_settings_of(first.run):
        return f"It is a row of its own, since seed {entry.run.training_seed} occurs twice."
    mine, theirs = entry.settings, first.settings
    differences = [
        f"{key} = {mine.get(key)!s:.40}, not {theirs.get(key)!s:.40}"
        for key in mine
        if mine[key] != theirs.get(key)
    ]
    details = f" ({'; '.join(differences[:3])})" if differences else ""
    return f"It is a row of its own, and no further seed, since its settings differ{details}."


def _unused(name: str, entries: Sequence[Entry]) -> str:
    """`name`, or if that is taken, `name (2)`, `name (3)` and so on."""
    taken = {entry.run.policy for entry in entries}
    numbered = (f"{name} ({number})" for number in range(2, len(taken) + 2))
    return next(candidate for candidate in (name, *numbered) if candidate not in taken)


def _reference_of(actor: Actor, target: Target) -> str | None:
    """The name of the reference policy that this actor runs, or None if it is not one.

    The name alone is not enough: it must be our own class, built for this target and run without
    wrappers, since all other policies are measured against it.
    """
    policy = actor.policy
    name: str = getattr(policy, "name", "")
    is_ours = (
        name in references_for(target.problem)
        and type(policy) is lookup.baseline_class(name)
        and policy.problem.scenarios == target.problem.scenarios
        and not actor.wrapped
        and actor.setup.normalizer is None
    )
    return name if is_ours else None
