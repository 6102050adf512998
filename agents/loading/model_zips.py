"""Loads the zips in which Stable-Baselines3 and sb3-contrib save a model.

Loading one runs pickle, and so any code in it. The user is told before that happens.
"""

import importlib
import importlib.util
import json
import re
import zipfile
from pathlib import Path
from typing import Any

from wind_storage_env.errors import InputError, require_extra
from wind_storage_env.evaluation.policies.lookup import look_in
from wind_storage_env.evaluation.running.isolation import own_randomness
from wind_storage_env.evaluation.wrappers.normalizers import SHARED_FILE, announce_pickle

# A zip does not name its algorithm, so that is told from the names of its settings. Each row has a
# package, an algorithm and its telltale settings. The first row that matches is taken.
_ALGORITHMS = (
    ("sb3_contrib", "TQC", {"top_quantiles_to_drop_per_net"}),
    ("sb3_contrib", "QRDQN", {"exploration_fraction", "n_quantiles"}),
    ("sb3_contrib", "RecurrentPPO", {"_last_lstm_states"}),
    ("sb3_contrib", "TRPO", {"cg_max_steps"}),
    ("sb3_contrib", "ARS", {"n_delta"}),
    ("sb3_contrib", "CrossQ", {"target_entropy", "policy_delay"}),
    ("stable_baselines3", "DQN", {"exploration_fraction"}),
    ("stable_baselines3", "SAC", {"target_entropy"}),
    ("stable_baselines3", "TD3", {"target_policy_noise"}),
    ("stable_baselines3", "PPO", {"clip_range"}),
    ("stable_baselines3", "A2C", {"vf_coef"}),
)


def is_zip(path: Path) -> bool:
    """Say whether a path is a file whose name ends in `.zip`."""
    return path.suffix.lower() == ".zip" and path.is_file()


def visible(folder: Path, pattern: str) -> list[Path]:
    """Return the paths that match a pattern in a folder, without hidden files or folders."""
    found = sorted(folder.glob(pattern))
    return [path for path in found if "/." not in f"/{path.relative_to(folder).as_posix()}"]


def load_model(path: Path) -> Any:
    """Load the model in a zip onto the CPU, whichever algorithm it is."""
    require_extra("agents", "stable_baselines3", f"Loading {path.name}")
    importlib.import_module("torch")
    look_in(Path.cwd())
    try:
        with zipfile.ZipFile(path) as archive:
            algorithm = _algorithm_of(json.loads(archive.read("data")))
        announce_pickle(path)
        # Loading reseeds the global random generators, so the user's are put back afterwards.
        with own_randomness():
            return algorithm.load(path, device="cpu")
    except Exception as error:
        raise InputError(
            f"Cannot load {path} as a Stable-Baselines3 model: {error}. Load it in a module of "
            "your own, and give module:attr."
        ) from None


def statistics_beside(path: Path) -> Path | None:
    """Return the file of `VecNormalize` statistics that lies beside a model's zip, if any.

    The first choice is the name that `CheckpointCallback` would give it, the second is named after
    the zip, and the last is the one file that a whole folder shares.
    """
    names = [f"{path.stem}_vecnormalize.pkl", SHARED_FILE]
    if checkpoint := re.fullmatch(r"(.*)_(\d+_steps)", path.stem):
        names.insert(0, f"{checkpoint[1]}_vecnormalize_{checkpoint[2]}.pkl")
    return next((path.with_name(name) for name in names if path.with_name(name).is_file()), None)


def _algorithm_of(saved: dict[str, Any]) -> Any:
    """Return the class of the algorithm that saved these settings."""
    if ".maskable." in saved["policy_class"]["__module__"]:
        raise ValueError("it needs action masks")
    for package, name, settings in _ALGORITHMS:
        if settings <= saved.keys():
            if importlib.util.find_spec(package) is None:
                raise ValueError(f"{name} needs `pip install {package.replace('_', '-')}`")
            return getattr(importlib.import_module(package), name)
    raise ValueError("its algorithm is not one of Stable-Baselines3's or sb3-contrib's")
