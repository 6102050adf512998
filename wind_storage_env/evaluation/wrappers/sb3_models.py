"""What a Stable-Baselines3 model shows of its training, and whether it fits a benchmark.

A saved model records neither its environment nor its wrappers. Its spaces and the last observations
that it saw are the only evidence, and `policies/preparation.py` asks this file to read them.
Nothing here imports the library.
"""

import inspect
import re
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from wind_storage_env.envs.problem import Problem, problem_of
from wind_storage_env.errors import InputError

ANOTHER_SCENARIO = "It was trained on another scenario."
_BRING_WRAPPERS = (
    "as if it was trained inside wrappers, or other ones. Bring those: pass the wrapped "
    "environment or wrapped_policy(model, wrap), or give --policy MODEL@FILE.py:wrap."
)
_NOT_SETTINGS = {
    *("self", "policy", "env", "seed", "device"),
    *("verbose", "tensorboard_log", "stats_window_size"),
}


def is_model(policy: Any) -> bool:
    """Whether this is one of Stable-Baselines3's algorithms, told without importing it."""
    return hasattr(policy, "get_vec_normalize_env")


def settings_of(model: Any) -> dict[str, str]:
    """A model's hyperparameters as text. Two models that share them are seeds of one row."""
    parameters = inspect.signature(type(model)).parameters
    names = [name for name in parameters if name not in _NOT_SETTINGS]
    names += ["policy_class", "n_envs", "_total_timesteps", "observation_space", "action_space"]
    values = {name.lstrip("_"): getattr(model, name, None) for name in names}
    # A function is shown with its address, which differs from one load to the next.
    return {name: re.sub(r" at 0x\w+", "", repr(value)) for name, value in values.items()}


def trained_normalized(model: Any, problem: Problem | None) -> bool | None:
    """Whether a model learnt from normalised observations, or None if it holds no proof.

    A zip does not say, but it keeps the last observations as the model saw them (`latest`) and
    sometimes as the environment gave them (`original`). Comparing the two guards against statistics
    that are missing, or are another model's. `problem` is None if wrappers have changed the
    observation's layout.
    """
    original = getattr(model, "_last_original_obs", None)
    latest = getattr(model, "_last_obs", None)
    # An on-policy model keeps `original` only under VecNormalize. Having one proves nothing, since
    # it is kept with norm_obs=False too.
    if model.num_timesteps and is_on_policy(model) and original is None:
        return False
    if problem is None or original is None or latest is None:
        return None
    space, layout = model.observation_space, problem.layout
    if not all(row in space for row in latest):
        return True
    levels, ends = latest[:, layout.level], (space.low[layout.level], space.high[layout.level])
    # A level that is exactly empty or full was not normalised. Zero does not count, since
    # normalising turns any constant into zero.
    if np.array_equal(original, latest) or np.isin(levels[levels != 0], ends).any():
        return False
    if is_on_policy(model) or layout.dispatched or not (layout.ahead or layout.lags > 1):
        return None
    # Off policy, `latest` is one step after `original`, unless an episode has just begun. So the
    # newest wind or forecast in `original` reappears as a past one in `latest`, if not normalised.
    before = original[:, layout.forecasts_ahead.start if layout.ahead else layout.wind]
    after = latest[:, layout.past_forecasts.start if layout.ahead else layout.wind + 1]
    if ((before == after) & (before != 0)).any():
        return False
    return True if ((before != after) & (levels != ends[0])).any() else None


def is_on_policy(model: Any) -> bool:
    """Whether a model learns from its latest rollouts, as PPO does."""
    return hasattr(model, "rollout_buffer")


def training_problem(model: Any) -> Problem | None:
    """The problem of a live model's own environment, or None if that cannot be read."""
    if not is_model(model) or model.get_env() is None:
        return None
    try:
        return problem_of(model.get_env())
    except (InputError, OSError, EOFError):  # It is another kind, or its processes are closed.
        return None


def training_notes(model: Any, problem: Problem) -> list[str]:
    """Notes if a live model learnt on another scenario, or on the farms or hours being scored."""
    trained_in = training_problem(model)
    # With no last observation, the model was loaded into this environment and never acted in it.
    if trained_in is None or model._last_obs is None:
        return []
    notes = [] if trained_in.scenario == problem.scenario else [ANOTHER_SCENARIO]
    if problem.layout.farm_names:
        return seen_farms_notes(len(set(trained_in.scenarios) & set(problem.scenarios)))
    seen, replay = trained_in.replay, problem.replay
    if seen is None or replay is None or replay.split == "train":
        return notes
    steps = int(np.isin(replay.stepped_times(), seen.stepped_times()).sum())
    return notes + [seen_hours_note(steps, problem)] * bool(steps)


def seen_farms_notes(count: int) -> list[str]:
    """A note if `count` of the farms being scored are ones that the policy learnt on."""
    return [f"It was trained on {count} of these farms."] * bool(count)


def seen_hours_note(steps: int, problem: Problem) -> str:
    """The note for a policy that met `steps` of a history's steps before being scored on them."""
    assert problem.replay is not None
    return (
        f"It was trained or validated on {steps * problem.scenario.step_hours:,.0f} hours of this "
        f"{problem.replay.split} split. That is look-ahead."
    )


def check_unmasked(policy: Any) -> None:
    """Refuse a model that needs action masks, since the benchmark has none to give it."""
    if is_model(policy) and "action_masks" in inspect.signature(policy.predict).parameters:
        raise InputError(
            "The model needs action masks. Pass its wrapped environment, and a function that "
            "calls predict with that environment's action_masks()."
        )


def check_spaces(policy: Any, observations: Any, actions: Any, *, verified: bool) -> list[str]:
    """Refuse a model whose spaces are not these. Return a note if they are another scenario's.

    `verified` says that the model's action space is known to be that of an environment without
    wrappers, so that a difference in its range can only come from the scenario.
    """
    seen, taken = (getattr(policy, name, None) for name in ("observation_space", "action_space"))
    same_observations = seen is None or same_space(seen, observations)
    if isinstance(seen, Box) and seen.shape != observations.shape:
        raise InputError(
            f"The model takes observations of shape {seen.shape}, and this environment gives "
            f"{observations.shape}. Use the environment that it was trained on, with its wrappers."
        )
    if not (same_observations or same_units(seen, observations)):
        raise InputError(f"The model's observations are not this environment's, {_BRING_WRAPPERS}")
    if taken is None or same_space(taken, actions):
        return [] if same_observations else [ANOTHER_SCENARIO]
    if _is_commitment(taken) and _is_commitment(actions):
        # Another farm has another range of commitments, but so has a `RescaleAction`. The farm is
        # the cause if the observations differ too, or if only the limit on buying does. A range
        # centred on zero is what rescaling usually gives, so that needs the environment as proof.
        is_centred = taken.low[0] == -taken.high[0] and actions.low[0] != -actions.high[0]
        is_other_farm = not same_observations or np.allclose(taken.high, actions.high)
        if verified or (is_other_farm and not is_centred):
            return [ANOTHER_SCENARIO]
    raise InputError(
        f"The model's action space is {taken}, and this environment's is {actions}, "
        f"{_BRING_WRAPPERS} If it had none, and learnt with another battery or connection, give "
        "wrapped_policy(model, env) with the environment that it learnt in."
    )


def same_space(one: Any, other: Any) -> bool:
    """Whether two spaces are equal, ignoring the difference between float32 and float64."""
    if not (isinstance(one, Box) and isinstance(other, Box)):
        return bool(one == other)
    return one.shape == other.shape and np.allclose([one.low, one.high], [other.low, other.high])


def same_units(one: Any, other: Any) -> bool:
    """Whether two observation spaces differ at most as those of two scenarios do."""
    if not (isinstance(one, Box) and isinstance(other, Box) and one.shape == other.shape):
        return False
    # The lower bounds of the level and the wind show the units: zero if raw, negative if scaled,
    # and infinite if normalised.
    kinds = [(box.low.flat[:2].any(), np.isfinite(box.low).all()) for box in (one, other)]
    return kinds[0] == kinds[1]


def _is_commitment(space: Any) -> bool:
    """Whether a space could be a range of commitments in MWh.

    That starts at zero, or below it if the store may buy. It ends at a finite amount, which in
    practice is never exactly 1, the end of scaled actions.
    """
    is_one_number = isinstance(space, Box) and space.shape == (1,) and space.is_bounded()
    return is_one_number and space.low[0] <= 0 and space.high[0] != 1
