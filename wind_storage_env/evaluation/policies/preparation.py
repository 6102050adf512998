"""Deciding how a policy is run: in which units, through which wrappers, with which statistics.

A policy that runs in other units or wrappers than it learnt in gets a plausible but wrong score. So
this file compares what the user said (`marks.py`) with what the policy and its environment show
(`wrappers/`). It refuses a clear mismatch, and adds a note where it cannot be sure.
"""

import contextlib
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from wind_storage_env.envs.policy import Policy, check_spaces_kept
from wind_storage_env.envs.problem import Problem
from wind_storage_env.envs.registry import MODELLED_IDS
from wind_storage_env.errors import InputError
from wind_storage_env.evaluation.policies.marks import MarkedPolicy
from wind_storage_env.evaluation.targets import Target
from wind_storage_env.evaluation.wrappers import normalizers, sb3_models
from wind_storage_env.evaluation.wrappers.layers import Wrapping, wrapping_of


@dataclass(frozen=True)
class Setup:
    """How one policy is to be run.

    Attributes:
        problem: The benchmark's problem, in the policy's units and with its `credit_hours`.
        wrapping: The wrappers that stand between the policy and the base environment.
        normalizer: A `VecNormalize` to apply to observations last, or None.
        notes: Doubts about these choices, for the policy's row.
    """

    problem: Problem
    wrapping: Wrapping
    normalizer: Any
    notes: list[str]

    def describe(self) -> dict[str, Any]:
        """The units, wrappers and statistics, as the policy's row reports them."""
        statistics = self.normalizer or self.wrapping.inner_normalizer
        return {
            "units": "scaled" if self.problem.scaled else "raw",
            "wrappers": self.wrapping.names,
            "statistics": statistics and normalizers.source_of(statistics),
        }


def set_up(marks: MarkedPolicy, target: Target) -> Setup:
    """Decide how a policy runs on a target, or raise an `InputError` if it cannot.

    It runs through the first of these that exists: the wrappers that it was marked with, those of
    the environment that was passed, and those of a live model's own environment.
    """
    policy, wrappers = marks.policy, marks.wrappers
    if isinstance(wrappers, list | tuple):
        if not wrappers:
            return _checked(marks, target, Wrapping())
        return _set_up_in_new_wrappers(marks, target, wrappers)
    if wrappers is not None:
        return _checked(marks, target, wrapping_of(wrappers))
    own_env = policy.get_env() if sb3_models.is_model(policy) else None
    if own_env is None:
        return _checked(marks, target, target.wrapping)
    if target.wrapping.env is None:
        return _checked(marks, target, wrapping_of(own_env), is_own=True)
    setup = _checked(marks, target, target.wrapping)
    with contextlib.suppress(InputError):  # Its own wrappers may be in other processes.
        if (trained_in := wrapping_of(own_env).names) != target.wrapping.names:
            setup.notes.append(
                "It ran through the wrappers that were passed, and was trained with "
                f"{', '.join(trained_in or ['none'])}."
            )
    return setup


def _set_up_in_new_wrappers(
    marks: MarkedPolicy, target: Target, functions: Sequence[Callable[[Any], Any]]
) -> Setup:
    """Build the wrappers from their functions, around a raw or a scaled environment.

    A model's spaces are those of its outermost wrapper, and may not show the units underneath. So
    unless the units are stated, both are tried, and the one that fits the model is used.
    """
    stated = _stated_units(marks)
    choices = [target.problem.scaled if stated is None else stated]
    if stated is None and hasattr(marks.policy, "observation_space"):
        choices.append(not choices[0])
    fitting, refusals = [], []
    for scaled in choices:
        try:
            env = wrapped_env(target.problem.in_units(scaled=scaled), target.steps, functions)
            fitting.append(_checked(marks, target, wrapping_of(env)))
        except InputError as refusal:
            refusals.append(refusal)
    if not fitting:
        raise refusals[0]
    exact = [one for one in fitting if sb3_models.ANOTHER_SCENARIO not in one.notes] or fitting
    both_fit = exact[0].problem.scaled != exact[-1].problem.scaled
    if both_fit and not exact[0].wrapping.fits_any_market:
        exact[0].notes.append(
            "Its spaces do not show whether it was trained with scaled=True, so it ran in the "
            "benchmark's units. For scaled ones, use scaled_policy(...) or scaled:POLICY."
        )
    return exact[0]


def wrapped_env(problem: Problem, steps: int, functions: Sequence[Callable[[Any], Any]]) -> Any:
    """The problem as `gym.make` would give it, inside each of the wrappers in turn."""
    env = gym.make(MODELLED_IDS[0], problem=problem, max_episode_steps=steps)
    for wrap in functions:
        name = getattr(wrap, "__name__", repr(wrap))
        try:
            env = wrap(env)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"Wrapping the environment in {name} raised {error!r}.") from error
        if not hasattr(env, "step"):
            raise InputError(f"{name} returned {env!r}; it must return the wrapped environment.")
    return env


def _checked(
    marks: MarkedPolicy, target: Target, wrapping: Wrapping, *, is_own: bool = False
) -> Setup:
    """Complete the setup in these wrappers. `is_own` says that they are a live model's own."""
    policy, notes = marks.policy, [*marks.notes, *wrapping.notes]
    problem = target.problem.in_units(scaled=_is_scaled(marks, wrapping, target))
    spaces = problem.observation_space(), problem.action_space()
    if wrapping.env is not None:
        notes += [] if wrapping.fits_any_market else _check_base(wrapping, problem)
        spaces = wrapping.spaces()
    if isinstance(policy, Policy):
        notes += _check_built_for(policy, problem, wrapping)
    else:
        sb3_models.check_unmasked(policy)
        bare = wrapping.problem if wrapping.env is None else None
        taken = getattr(policy, "action_space", None)
        verified = bare is not None and sb3_models.same_space(taken, bare.action_space())
        notes += sb3_models.check_spaces(policy, *spaces, verified=verified)
        notes += sb3_models.training_notes(policy, problem)
    normalizer, remarks = _choose_statistics(marks, target, wrapping, problem)
    # An untrained model's own statistics are rightly empty, so they are not checked.
    if normalizer is not None and not (is_own and policy.num_timesteps == 0):
        known = getattr(policy, "observation_space", None)
        normalizers.check_fit(normalizer, known or spaces[0], any_scenario=known is None)
    problem, about_credit = _with_its_credit(problem, policy, wrapping)
    return Setup(problem, wrapping, normalizer, list(dict.fromkeys(notes + remarks + about_credit)))


def _with_its_credit(
    problem: Problem, policy: Any, wrapping: Wrapping
) -> tuple[Problem, list[str]]:
    """The problem with the `credit_hours` that the policy expects in its rewards, and any note.

    Scores come from revenue, which the credit leaves alone. But a wrapper may show the policy its
    last reward, and a planner reads a simulator's, so the credit can change what a policy does.
    """
    hours, notes = (wrapping.problem or problem).credit_hours, []
    trained_in = None if wrapping.env is None else sb3_models.training_problem(policy)
    if trained_in is not None:
        hours = hours or trained_in.credit_hours
        if hours != trained_in.credit_hours:
            notes.append(
                f"It was trained with credit_hours={trained_in.credit_hours:g}, and ran with "
                f"{hours:g}. That matters if its wrappers show it the reward."
            )
    return problem.derive(credit_hours=hours), notes


def _stated_units(marks: MarkedPolicy) -> bool | None:
    own = getattr(marks.policy, "scaled", None)
    return marks.scaled if marks.scaled is not None else own if isinstance(own, bool) else None


def _is_scaled(marks: MarkedPolicy, wrapping: Wrapping, target: Target) -> bool:
    """Whether to run scaled: as its wrappers, the user or its action space say, in that order."""
    stated, base = _stated_units(marks), wrapping.problem or target.problem
    if wrapping.env is not None:
        if stated not in (None, base.scaled):
            raise InputError(
                f"The policy is for scaled={stated}, and its wrappers are around an environment "
                f"with scaled={base.scaled}. Make the two agree."
            )
        return base.scaled
    space: Any = getattr(marks.policy, "action_space", None)
    if stated is None and hasattr(space, "low"):
        # Check both ends: raw actions start at -1 too, if the store may buy 1 MWh in a step.
        return bool(np.all(space.low == -1) and np.all(space.high == 1))
    return base.scaled if stated is None else stated


def _check_base(wrapping: Wrapping, problem: Problem) -> list[str]:
    """Refuse wrappers that were built for other observations. Note another scenario."""
    assert wrapping.problem is not None
    theirs, ours = wrapping.problem.observation_space().shape, problem.observation_space().shape
    if theirs != ours:
        raise InputError(
            f"Its wrappers were built for observations of shape {theirs}, and this environment "
            f"gives {ours}. Use the environment that it was trained on."
        )
    # Among many farms, meeting new ones is the point, and needs no note.
    if wrapping.problem.scenario == problem.scenario or problem.layout.farm_names:
        return []
    return ["Its wrappers were built around another scenario, and ran around this one."]


def _check_built_for(policy: Policy, problem: Problem, wrapping: Wrapping) -> list[str]:
    """Refuse a `Policy` that would misread this problem's observations. Note another scenario."""
    if wrapping.env is not None:
        assert wrapping.problem is not None
        if not sb3_models.same_space(wrapping.spaces()[0], wrapping.problem.observation_space()):
            raise InputError(
                f"The policy {policy.name!r} reads the environment's own observations, which "
                f"{', '.join(wrapping.names)} changes. Run it without the wrappers: give its "
                "name, or wrapped_policy(policy, [])."
            )
        check_spaces_kept(wrapping.env)
    if policy.problem.scenarios == problem.scenarios and policy.layout == problem.layout:
        return []
    has_farms = problem.layout.farm_names or policy.layout.farm_names
    if policy.scaled or has_farms or policy.layout.lags != problem.layout.lags:
        raise InputError(
            f"The policy {policy.name!r} was built for another scenario, whose observations "
            "differ. Build it from this environment, or give its name or class."
        )
    return ["It was built for another scenario, and acts as it would there."]


def _choose_statistics(
    marks: MarkedPolicy, target: Target, wrapping: Wrapping, problem: Problem
) -> tuple[Any, list[str]]:
    """The `VecNormalize` to apply to a policy's observations, or None, and any notes.

    Statistics that the user named come first, then those among the policy's wrappers, then a live
    model's own. Last come those that lie beside a zip or were passed as the environment. These may
    be another model's, so they are used only if the model does not show that it learnt without.
    """
    policy, given = marks.policy, marks.statistics
    if given is not None:
        if wrapping.inner_normalizer is not None:
            raise InputError("Its wrappers already hold a VecNormalize; leave its statistics out.")
        is_file = isinstance(given, str | os.PathLike)
        return normalizers.load_statistics(given) if is_file else given, []
    if isinstance(policy, Policy):
        return None, []
    brought = marks.wrappers is not None and wrapping.normalizer is not None
    if brought or wrapping.inner_normalizer is not None or not sb3_models.is_model(policy):
        return wrapping.normalizer, []
    if (own := policy.get_vec_normalize_env()) is not None:
        return own, []
    offered = target.wrapping.normalizer
    if marks.statistics_beside is not None:
        offered = normalizers.load_statistics(marks.statistics_beside)
    shown = sb3_models.trained_normalized(policy, None if wrapping.env is not None else problem)
    is_a_file = policy.get_env() is None and marks.wrappers is None and wrapping.env is None
    is_in_doubt = shown is None and (is_a_file or sb3_models.is_on_policy(policy))
    if offered is None and is_in_doubt and policy.num_timesteps:
        return None, [
            "It may have been trained on VecNormalize's observations, and no statistics were found "
            f"for it. If it was, its figures are wrong: {normalizers.HOW_TO_NAME}"
        ]
    return normalizers.offered_to(offered, shown)
