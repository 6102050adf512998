"""`VecNormalize` statistics: loading them, and checking that they belong to a policy.

Stable-Baselines3 saves a model and the mean and variance of its observations in separate files. A
model that runs without its statistics, or with another's, still acts, but badly.
"""

import pickle
import sys
from pathlib import Path
from typing import Any

from wind_storage_env._files import PathLike, read_bytes
from wind_storage_env.errors import InputError, require_extra
from wind_storage_env.evaluation.wrappers import layers, sb3_models

SHARED_FILE = "vecnormalize.pkl"
_MAX_BYTES = 1 << 28
_FILE_ATTRIBUTE = "loaded_from"
HOW_TO_NAME = "give --policy MODEL@FILE.pkl, or wrapped_policy(model, statistics=FILE)."


def announce_pickle(path: PathLike) -> None:
    """Say on standard error which file is about to be unpickled, since that can run any code."""
    print(f"Unpickling {path}, which can run any code.", file=sys.stderr, flush=True)


def load_statistics(path: PathLike) -> Any:
    """Unpickle what `VecNormalize.save` wrote."""
    require_extra("agents", "stable_baselines3", f"Loading {path}")
    content = read_bytes(path, _MAX_BYTES)
    announce_pickle(path)
    try:
        normalizer = pickle.loads(content)
        if not hasattr(type(normalizer), "normalize_obs"):
            raise TypeError(f"it holds a {type(normalizer).__name__}")
    except Exception as error:
        raise InputError(
            f"Cannot load {path} as VecNormalize statistics: {error}. Give a file that "
            "VecNormalize.save wrote."
        ) from None
    setattr(normalizer, _FILE_ATTRIBUTE, str(path))
    return normalizer


def source_of(normalizer: Any) -> str:
    """The file that statistics came from, or else their class."""
    return str(vars(normalizer).get(_FILE_ATTRIBUTE, type(normalizer).__name__))


def check_fit(normalizer: Any, observations: Any, *, any_scenario: bool = False) -> None:
    """Refuse statistics that are empty, or were gathered on other observations than these."""
    layers.check_gathered(normalizer)
    gathered_on = normalizer.observation_space
    is_same = sb3_models.same_space(gathered_on, observations)
    if not (is_same or (any_scenario and sb3_models.same_units(gathered_on, observations))):
        raise InputError(
            f"The statistics in {source_of(normalizer)} do not fit: they were gathered on "
            f"{gathered_on}, and the policy takes {observations}. Give those "
            "that were saved with it."
        )


def offered_to(offered: Any, trained_normalized: bool | None) -> tuple[Any, list[str]]:
    """Decide whether to apply statistics that were found near a model. Return them and any notes.

    `trained_normalized` is whether the model learnt on normalised observations, or None if it does
    not show that. The statistics are applied unless it is False.
    """
    if trained_normalized and not (offered is not None and offered.norm_obs):
        raise InputError(
            "The model was trained with VecNormalize, and would act wrongly without its "
            "statistics. Save them beside its zip with env.save('vecnormalize.pkl'), pass the "
            f"VecNormalize as the environment, or {HOW_TO_NAME}"
        )
    if offered is None or not offered.norm_obs:
        return offered, []
    if trained_normalized is False:
        return None, [
            f"It was trained without statistics, so {source_of(offered)} was not applied."
        ]
    if Path(source_of(offered)).name == SHARED_FILE:
        return offered, [
            f"It ran with {source_of(offered)}, whose name does not show that it is this model's. "
            f"For other statistics, {HOW_TO_NAME} For none, move that file away."
        ]
    return offered, []
