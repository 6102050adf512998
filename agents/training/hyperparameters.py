"""Reads a run's settings from `agents/hyperparameters.toml`, and checks a user's overrides."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from wind_storage_env.envs.registry import FARMS_ID, MARKET_ID, REAL_TIME_ID, SIMULATED_IDS
from wind_storage_env.errors import InputError, suggest, whole_number
from wind_storage_env.evaluation.policies.lookup import ALGORITHMS

from ..loading.network import ACTIVATIONS

FILE = Path(__file__).parents[1] / "hyperparameters.toml"
TUNINGS = ("full", "short", "sb3")
_RANGES = {
    "gamma": (0, 1),
    "gae_lambda": (0, 1),
    "tau": (0, 1),
    "decay_share": (0.001, 1),
    "initial_ent_coef": (1e-9, 1e6),
    "log_std_init": (-20, 20),
    "target_entropy": (-20, 20),
}
_WORDS = {"activation": tuple(ACTIVATIONS), "view": ("scaled", "relative")}
_MAY_BE_ZERO = ("learning_starts", "credit_hours")


def hyperparameters_for(
    algorithm: str, env: str, overrides: Mapping[str, Any], tuning: str = "full"
) -> dict[str, Any]:
    """Return an algorithm's hyperparameters for an environment's id.

    Each of these replaces the ones before: the values for all environments, those for this one, the
    same two for the `tuning`, and the `overrides`. Many farms, and a real-time market, start from
    the market's values.
    """
    if algorithm not in ALGORITHMS:
        raise InputError(f"The algorithm is {algorithm!r}. {suggest(algorithm, ALGORITHMS)}")
    if tuning not in TUNINGS:
        raise InputError(f"The tuning is {tuning!r}. {suggest(tuning, TUNINGS)}")
    tables = tomllib.loads(FILE.read_text(encoding="utf-8"))
    tuned = tables.get(tuning, {})
    is_a_market = env in (FARMS_ID, REAL_TIME_ID)
    ids = [MARKET_ID, env] if is_a_market else [env] if env in SIMULATED_IDS else []
    # Stable-Baselines3's defaults are the same in every environment.
    own = [] if tuning == "sb3" else ids
    values: dict[str, Any] = {}
    for general in (tables, tuned):
        for table in (general, *(general.get(env_id, {}) for env_id in own)):
            values |= table.get("all", {}) | table.get(algorithm, {})
    for key, value in overrides.items():
        if key not in values:
            raise InputError(f"{algorithm} has no hyperparameter {key!r}. {suggest(key, values)}")
        values[key] = _checked(key, value, values[key])
    if tuning == "sb3":
        # Stable-Baselines3 keeps these constant, so each ends at the value at which it starts.
        for final in {"final_learning_rate", "final_ent_coef"} & values.keys() - overrides.keys():
            values[final] = values[final.removeprefix("final_")]
    if tuning != "full" and "steps" not in overrides:
        values["steps"] = _in_whole_rollouts(values)
    return values


def _in_whole_rollouts(values: Mapping[str, Any]) -> int:
    """Round the steps down to whole rollouts. SB3 finishes a rollout, even past the budget."""
    rollout: int = values["n_envs"] * values.get("n_steps", 1)
    if rollout > values["steps"]:
        raise InputError(
            f"A rollout of {rollout:,} steps exceeds the budget of {values['steps']:,}. Lower "
            "n_envs or n_steps."
        )
    return int(values["steps"] // rollout * rollout)


def parse_override(text: str) -> tuple[str, Any]:
    """Split `KEY=VALUE`. The value is read as TOML if it can be, and otherwise as a word."""
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {text!r} is not KEY=VALUE, as in --set learning_rate=1e-3.")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()


def _checked(key: str, value: Any, default: Any) -> Any:
    """Return an override, if it has the same type as the default and lies in its range."""
    if key in _WORDS:
        if not isinstance(value, str) or value not in _WORDS[key]:
            raise InputError(f"{key} is {value!r}. {suggest(value, _WORDS[key])}")
        return value
    if isinstance(default, list):
        if not isinstance(value, list | tuple):
            raise InputError(f"{key} is {value!r}; it must be a list, such as {default}.")
        return [whole_number(key, width, 1, 8192) for width in value]
    if isinstance(default, int):
        return whole_number(key, value, 0 if key in _MAY_BE_ZERO else 1)
    low, high = _RANGES.get(key, (0, 1e6))
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        raise InputError(f"{key} is {value!r}; it must be a number from {low:g} to {high:g}.")
    return float(value)
