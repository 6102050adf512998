"""`benchmark`: compare policies on the same wind and prices.

This file holds the order of the work. For each environment it fixes the episodes, solves for the
optimum and loads the policies. Then it runs each policy, and stores what happened in a
`Comparison`. Scores and intervals are worked out later from those, in `results/`.
"""

import dataclasses
import itertools
import warnings
from collections.abc import Callable, Sequence
from typing import Any, Unpack

from wind_storage_env.envs.arguments import ProblemSettings
from wind_storage_env.envs.policy import Policy
from wind_storage_env.envs.problem import problem_of
from wind_storage_env.envs.registry import MODELLED_IDS, REPLAY_ID, SIMULATED_IDS
from wind_storage_env.envs.sources.source import Yardstick
from wind_storage_env.errors import InputError, TheoremRangeWarning, whole_number
from wind_storage_env.evaluation.lineup import Entry, find_entries
from wind_storage_env.evaluation.policies.calling import PolicyError, traceback_of
from wind_storage_env.evaluation.results import assumptions, foresight
from wind_storage_env.evaluation.results.cautions import (
    accuracy_caveat,
    cautions,
    loose_yardstick_caveat,
    run_caveats,
    shortfall_caveat,
)
from wind_storage_env.evaluation.results.outcome import Results
from wind_storage_env.evaluation.results.records import TAILS, Comparison, Run, installed_versions
from wind_storage_env.evaluation.running.paths import MAX_EPISODES, Paths
from wind_storage_env.evaluation.running.picture_data import picture_axes, summarise
from wind_storage_env.evaluation.running.rollout import hindsight_revenue, roll_out, yardstick_for
from wind_storage_env.evaluation.targets import Target, find_targets
from wind_storage_env.evaluation.train_farms import with_train_scores
from wind_storage_env.model.parameters import Array
from wind_storage_env.typing import Environment, EnvironmentLike, Policies

DEFAULT_EPISODES = 100
# These are stored for each sample, so that they can get intervals. Of the rest, only the mean is.
_KEPT_BY_SAMPLE = (
    "revenue",
    "discounted_return",
    "regret",
    "discounted_regret",
    "discounted_final_level",
    *TAILS,
)

Progress = Callable[[str, float], None]


def benchmark(
    env: EnvironmentLike | Sequence[EnvironmentLike] | None = None,
    policies: Policies | None = None,
    *,
    episodes: int = DEFAULT_EPISODES,
    seed: int = 0,
    steps: int | None = None,
    batch_size: int = 1024,
    stochastic: bool = False,
    bound: bool = False,
    progress: Progress = lambda activity, share: None,
    max_episode_steps: int | None = None,
    **settings: Unpack[ProblemSettings],
) -> Results:
    """Run policies on the same wind and prices, and score them against the optimum.

    The reference policies `analytic` and `forecast` always run, since the others are measured
    against them. So does `optimal`, wherever the solver applies. In a real-time market, `mpc` takes
    `analytic`'s place.

    Your policies run through the wrappers of `env`, those of a live Stable-Baselines3 model, or
    those given to `wrapped_policy`. All of these are left as they were. A policy that raises, or
    cannot be loaded, fails its own row, and the others still run.

    Args:
        env: An environment, an id, a scenario or its file, or a list of these. The default is the
            four ids of the paper's model. If no `policies`, `settings` or `bound` are given, it
            includes `WindStorageMarket-v0` too. With `data`, it is `WindStorageReplay-v0`.
        policies: A policy, a list of them, or a dict from their names. The default is every
            baseline and shipped agent. A policy is an object with `predict`, a function from one
            observation to an action, a torch module, a class that is built from the environment,
            a baseline's name, a path or `"module:attr"`. A list in the place of one policy holds
            the training seeds of one algorithm.
        episodes: How many episodes each policy plays; 100 by default. Many farms share them
            evenly, which rounds the number up. A history is replayed once, whatever this is.
        seed: Chooses the episodes; 0 by default. The same seed always gives the same results.
        steps: The length of an episode. The default is the environment's own, usually 168.
        batch_size: The most episodes to run side by side; 1024 by default. It changes the speed
            and the memory that is needed, but no result.
        stochastic: Whether models sample their actions. By default they take the mean action.
        bound: Whether to find how much more than the solver's policy any policy could earn, through
            numerical error. It is off by default, and does not apply to a market.
        progress: A function that is called now and then with what is being done, and the share of
            the work that is finished, from 0 to 1.
        max_episode_steps: Another name for `steps`, as `gym.make` has it.
        **settings: Arguments of `gym.make` for the ids and scenarios in `env`, such as `storage`,
            `market`, `farms` or `data`. The default split or set of farms is "test".

    Returns:
        A row for each environment and policy. Print it, index it by a policy's name, or give it
        to `write_report`.

    Raises:
        InputError: If an argument is wrong, a policy's name is mistyped, or none of the policies
            that were asked for can be loaded.

    Example:
        >>> from wind_storage_env import benchmark
        >>> def last_wind(observation):
        ...     return observation[1]
        >>> results = benchmark("WindStorage-v0", [last_wind], episodes=5, steps=48)
        >>> results["last_wind"]["score"] < results["analytic"]["score"] < 100
        True
    """
    if not isinstance(stochastic, bool):
        raise InputError(f"stochastic is {stochastic!r}; it must be True or False.")
    steps = steps if max_episode_steps is None else max_episode_steps
    given = {key for key, value in settings.items() if value is not None}
    # The market is a default only in the plain call: a policy, a setting or the bound that suits
    # the paper's model may not suit it.
    simulated = SIMULATED_IDS if policies is None and not (given or bound) else MODELLED_IDS
    default = REPLAY_ID if "data" in given else simulated
    targets = find_targets(default if env is None else env, "test", **settings)
    if steps is not None:
        targets = [dataclasses.replace(target, steps=steps) for target in targets]
    all_paths = [
        Paths(target.problem, episodes, target.steps, seed, "test", batch_size)
        for target in targets
    ]
    # Load every policy before running any, so that a mistyped name does not waste a long run.
    all_entries, yardsticks = [], []
    for target, paths in zip(targets, all_paths, strict=True):

        def solving(activity: str, share: float, name: str = target.name) -> None:
            progress(f"{name}: {activity}", share)

        solving("preparing", 0.0)
        if bound and (reason := target.problem.source.why_no_bound()):
            raise InputError(
                f"bound is for the stationary solver, which does not score {target.name}. {reason}"
            )
        yardsticks.append(yardstick_for(paths, bound=bound, progress=solving))
        all_entries.append(find_entries(policies, target, deterministic=not stochastic))
    requested = [entry for entries in all_entries for entry in entries if entry.requested]
    if requested and all(entry.actor is None for entry in requested):
        reasons = (text for entry in requested for text in (entry.run.error, entry.run.traceback))
        raise InputError("\n".join(dict.fromkeys(filter(None, reasons))))
    total, done, comparisons = sum(map(len, all_entries)), 0, []
    prepared = zip(targets, all_paths, all_entries, yardsticks, strict=True)
    for target, paths, entries, yardstick in prepared:

        def advance(policy: str, runs: float, name: str = target.name, before: int = done) -> None:
            progress(f"{name}: {policy}", (before + runs) / total)

        comparison = _compare(target, paths, entries, yardstick, advance)
        if target.problem.farm_set == "test" and yardstick:
            progress(f"{target.name}: training farms", (done + len(entries)) / total)
            comparison = with_train_scores(comparison, policies, target, paths, not stochastic)
        comparisons.append(comparison)
        done += len(entries)
    sampling = {"episodes": all_paths[0].episodes, "seed": all_paths[0].seed, "steps": steps}
    switches = {"stochastic": stochastic or None, "bound": bound or None}
    call = _describe_call(targets, policies, {**sampling, **switches, **settings})
    return Results(comparisons, [call], [installed_versions()])


def benchmark_episode(env: Environment, episode: int, *, seed: int = 0) -> dict[str, Any]:
    """Find how to start one of a benchmark's episodes, to watch or debug a policy on it.

    Args:
        env: An environment with the same settings as the benchmark's, including its `split` or
            its `farms`.
        episode: The episode's number, from 0. Among n farms, it is played on farm `episode % n`.
            On a history, each stretch between gaps is one episode.
        seed: The `seed` that the benchmark was given; 0 by default.

    Returns:
        The keyword arguments for `env.reset`: its `seed` and its `options`.

    Raises:
        InputError: If `env` is not one of this package's, or there is no such episode.

    Example:
        >>> import gymnasium as gym
        >>> from wind_storage_env import benchmark_episode
        >>> env = gym.make("WindStorage-v0")
        >>> observation, info = env.reset(**benchmark_episode(env, 3))
    """
    paths = Paths(problem_of(env), MAX_EPISODES, 1, seed, batch_size=1)
    number = whole_number("episode", episode, 0, paths.episodes_run - 1)
    batch = next(itertools.islice(paths.batches(), number, None))
    return {"seed": batch.seed, "options": {"start": batch.start}}


def _compare(
    target: Target,
    paths: Paths,
    entries: Sequence[Entry],
    yardstick: Yardstick | None,
    advance: Progress,
) -> Comparison:
    """Run every entry on one target, and collect the runs and their shared warnings."""
    problem = target.problem
    accuracy = yardstick.accuracy if yardstick else None
    axes, runs = picture_axes(paths), []
    for done, entry in enumerate(entries):

        def report(share: float, name: str = entry.run.policy, before: int = done) -> None:
            advance(name, before + share)

        run, steps = _run(entry, paths, yardstick, axes, report)
        runs.append(run)
        # The forecast rule always runs. Its steps show the usual prices, and its regret shows how
        # much a better policy could gain.
        if run.reference == "forecast":
            caveats = [shortfall_caveat(problem.model, steps["price_before"])]
            if accuracy is not None:
                caveats.append(accuracy_caveat(accuracy, float(steps["regret"].mean())))
    scored = {run.reference: run for run in runs if "regret" in run.sums}
    if "optimal" in scored:
        caveats.append(loose_yardstick_caveat(scored["optimal"], scored["forecast"], paths.farms))
    comparison = Comparison(
        env=target.name,
        scenario=problem.scenario.to_dict(),
        history=problem.source.record(),
        episodes=paths.episodes_run,
        steps=paths.steps,
        seed=paths.seed,
        sample_steps=paths.sample_steps().tolist(),
        hindsight=hindsight_revenue(paths).tolist(),
        accuracy=None if accuracy is None else dataclasses.asdict(accuracy),
        no_optimum=problem.source.why_no_regret(),
        caveats=[*cautions([problem]), *filter(None, caveats)],
        axes=axes,
        runs=runs,
        basis=assumptions.describe(*problem.farms),
        farms=[farm.to_dict() for farm in problem.scenarios] if paths.farms > 1 else None,
        farm_set=(problem.farm_set or "own") if problem.layout.farm_names else None,
    )
    dearest = max((farm.model for farm in problem.farms), key=lambda model: model.price_mean)
    return foresight.checked_for_look_ahead(comparison, dearest)


def _run(
    entry: Entry,
    paths: Paths,
    yardstick: Yardstick | None,
    axes: dict[str, Any],
    advance: Callable[[float], None],
) -> tuple[Run, dict[str, Array]]:
    """Run one entry. Return its finished record, and its first episodes step by step."""
    run, actor = entry.run, entry.actor
    if actor is None:
        return run, {}
    # The report lists which of the theorem's conditions hold, so `analytic` need not warn too.
    with warnings.catch_warnings(action="ignore", category=TheoremRangeWarning):
        try:
            rollout = roll_out(paths, actor, yardstick, advance)
        except PolicyError as failure:
            return dataclasses.replace(run, error=str(failure), traceback=traceback_of(failure)), {}
        pictures = summarise(paths, actor, rollout.steps, axes)
    # Look for signs of wrong units. A batched `Policy` converts units itself, so it cannot err.
    if actor.live or not isinstance(actor.policy, Policy):
        caveats = run_caveats(actor, rollout.steps["commitment"])
        stochastic = actor.stochastic or actor.drew_from_torch
        run = dataclasses.replace(run, notes=run.notes + caveats, stochastic=stochastic)
    steps = paths.sample_steps().sum()
    sums, means = {}, {}
    for name, values in rollout.sums.items():
        if name in _KEPT_BY_SAMPLE:
            sums[name] = values.tolist()
        else:
            means[name] = float(values.sum() / steps)
    return dataclasses.replace(run, sums=sums, means=means, pictures=pictures), rollout.steps


def _describe_call(targets: Sequence[Target], policies: Any, given: dict[str, Any]) -> str:
    """The call as Python code for the report, with `...` for objects that have no literal."""

    def spell(value: Any) -> str:
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key!r}: {spell(item)}" for key, item in value.items()) + "}"
        if isinstance(value, list | tuple):
            return "[" + ", ".join(map(spell, value)) + "]"
        return repr(value) if isinstance(value, str | int | float | None) else "..."

    keywords = [f"{key}={spell(value)}" for key, value in given.items() if value is not None]
    arguments = [spell([target.source for target in targets]), spell(policies), *keywords]
    return f"wind_storage_env.benchmark({', '.join(arguments)})"
