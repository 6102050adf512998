"""The data behind the report's figures of what each policy did.

They are stored in `results.json`, so that a report can be drawn again without running anything.
`report/behaviour_figures.py` draws them.
"""

import contextlib
from typing import Any

import numpy as np

from wind_storage_env.envs.registry import EPISODE_STEPS
from wind_storage_env.envs.sources.farms.farm_description import farm_numbers
from wind_storage_env.evaluation.policies.calling import PolicyError
from wind_storage_env.evaluation.running.actor import Actor
from wind_storage_env.evaluation.running.paths import Paths
from wind_storage_env.model.dispatch import net_exports
from wind_storage_env.model.parameters import Array
from wind_storage_env.model.units import Units

_MAP_PRICES, _MAP_LEVELS = 21, 9
_REGRET_PRICE_BINS, _REGRET_LEVEL_BINS = 10, 5
_LEVEL_BINS = 20
_PRICE_REACH_IN_STDS = 2.5


def picture_axes(paths: Paths) -> dict[str, Any]:
    """The prices and levels on the figures' axes, and the time at which a history starts."""
    model, time = paths.problem.model, paths.problem.source.time_of(next(paths.batches()).start)
    reach = _PRICE_REACH_IN_STDS * model.price_scale
    low = max(model.price_mean - reach / (2 if model.dispatched else 1), model.price_floor)
    high = min(model.price_mean + reach, model.price_cap)
    return {
        "prices": np.linspace(low, high, _MAP_PRICES).tolist(),
        "levels": np.linspace(0, model.capacity, _MAP_LEVELS).tolist(),
        "full_level": model.capacity * model.retention,
    } | ({} if time is None else {"week_start": str(time)})


def summarise(
    paths: Paths, actor: Actor, steps: dict[str, Array], axes: dict[str, Any]
) -> dict[str, Any]:
    """One run's data for each figure, from its first episodes' `steps`.

    They are its first week, the distribution of its storage level, where its regret arises, and
    what it commits at each price and level.
    """
    first_batch = next(paths.batches())
    week = slice(min(first_batch.steps, max(EPISODE_STEPS, 7 * paths.problem.model.steps_in_a_day)))
    series = ("wind", "price", "commitment", "level")
    pictures: dict[str, Any] = {"week": {name: _short(steps[name][week]) for name in series}}
    if axes["full_level"] > 0:
        pictures["levels"] = _level_shares(steps["level"], axes["full_level"])
    if "regret" in steps and paths.farms == 1:
        pictures["regret"] = _regret_shares(steps, axes)
    # This asks the policy about made-up states. If it fails on them, it loses only this figure.
    if not actor.wrapped:
        with contextlib.suppress(PolicyError):
            pictures["commitments"] = _commitment_map(actor, axes)
    return pictures


def _level_shares(levels: Array, full_level: float) -> dict[str, Any]:
    empty, full = levels <= 0, levels >= full_level
    between, _ = np.histogram(levels[~(empty | full)], _LEVEL_BINS, (0, full_level))
    return {
        "empty": float(empty.mean()),
        "between": _short(between / len(levels)),
        "full": float(full.mean()),
    }


def _regret_shares(steps: dict[str, Array], axes: dict[str, Any]) -> Any:
    """Each cell's share of the regret, by level and price. The outer cells take in the tails."""
    prices = (axes["prices"][0], axes["prices"][-1])
    cells, _, _ = np.histogram2d(
        steps["level_before"],
        steps["price_before"].clip(*prices),
        (_REGRET_LEVEL_BINS, _REGRET_PRICE_BINS),
        ((0, axes["levels"][-1] or 1.0), prices),
        weights=steps["regret"],
    )
    return _short(cells / (cells.sum() or 1.0))


def _commitment_map(actor: Actor, axes: dict[str, Any]) -> Any:
    """What the policy commits, or exports, at each level and price, with all else at its mean."""
    problem, layout = actor.problem, actor.problem.layout
    grid = np.full((_MAP_LEVELS, _MAP_PRICES, layout.size), problem.model.wind_mean)
    grid[..., layout.level] = np.array(axes["levels"])[:, None]
    grid[..., layout.state_size : layout.prices_ahead.start] = 0.0  # midnight
    grid[..., layout.prices_ahead] = problem.model.price_mean
    grid[..., layout.price] = grid[..., layout.newest_price] = axes["prices"]
    if layout.farm_names:
        grid[..., layout.farm] = list(farm_numbers(Units(problem.scenario)).values())
    states = grid.reshape(-1, grid.shape[-1])
    actions = _actions_at(actor, states)
    # A policy with a memory answers differently when it is asked in the reverse order.
    if not (actor.batched or np.allclose(actions, _actions_at(actor, states[::-1])[::-1])):
        raise PolicyError("Its commitment is no function of the state alone.")
    amounts = problem.commitments_of(states, actions)
    if problem.dispatched:
        amounts = net_exports(problem.model, states, amounts)
    return _short(amounts.reshape(_MAP_LEVELS, _MAP_PRICES))


def _actions_at(actor: Actor, states: Array) -> Array:
    observations = actor.problem.observe(states)
    with actor.episodes(np.arange(len(states) if actor.batched else 1, dtype=np.uint64)):
        batches = [observations] if actor.batched else observations[:, None]
        return np.concatenate([actor.act(batch) for batch in batches])[:, 0]


def _short(values: Array) -> Any:
    """Nested lists with five digits, which is all that a picture shows."""
    return np.reshape([float(f"{value:.5g}") for value in values.flat], values.shape).tolist()
