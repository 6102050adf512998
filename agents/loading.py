"""Finding agents: the ones that ship, a sweep's, and users' own Stable-Baselines3 files."""

from __future__ import annotations

import json
import warnings
import zipfile
from pathlib import Path
from typing import Any

from wind_storage_env._files import PathLike, local_path
from wind_storage_env.envs.problem import Problem, problem_of
from wind_storage_env.envs.registry import MODELLED_IDS
from wind_storage_env.errors import InputError, require_extra
from wind_storage_env.evaluation.lookup import ALGORITHMS
from wind_storage_env.evaluation.models import trained_normalized
from wind_storage_env.scenario import Scenario

from .saved import (
    METADATA_FILE,
    WEIGHTS_FILE,
    TrainedAgent,
    read_agent,
    read_metadata,
    same_scenario,
)

SHIPPED = Path(__file__).parent / "trained"


def load_agent(source: PathLike, env: Any) -> TrainedAgent:
    """Load `"ppo"`, `"sac"` or `"td3"` as shipped for `env`, or the one agent under a path."""
    problem = problem_of(env)
    if isinstance(source, str) and source in ALGORITHMS:
        spec = getattr(env, "spec", None)
        agent = load_shipped(source, problem, spec.id if spec else "this scenario")
    else:
        folders = _best_fitting(agent_folders(local_path(source)), problem.scenario)
        if len(folders) > 1:
            raise InputError(
                f"{source} holds {len(folders)} agents; name one, such as {folders[0]}."
            )
        agent = read_agent(folders[0], problem)
    for note in agent.notes:
        warnings.warn(f"The {agent.name} agent may do badly here. {note}", stacklevel=2)
    return agent


def shipped_names(scenario: Scenario) -> list[str]:
    """The algorithms with an agent that ships for exactly this scenario."""
    return [folder.name for folder in _trained_on(sorted(SHIPPED.glob("*/*")), scenario)]


def load_shipped(algorithm: str, problem: Problem, env_name: str) -> TrainedAgent:
    """The shipped agent for a scenario, or else the one for its id."""
    folders = sorted(SHIPPED.glob(f"*/{algorithm}"))
    same_id = [folder for folder in folders if folder.parent.name == env_name]
    for folder in _trained_on(folders, problem.scenario) or same_id:
        return read_agent(folder, problem)
    raise InputError(
        f"No {algorithm} agent ships for {env_name}, only for {', '.join(MODELLED_IDS)}. Train one "
        f"with `wind-storage train ... --algo {algorithm} --out DIR`, and give --policy DIR."
    )


def load_path(path: Path, problem: Problem) -> dict[str, list[Any]]:
    """The policies at a path, by name: a model's zip, or all the seeds of each algorithm."""
    if path.is_file() and path.suffix.lower() == ".zip":
        return {path.stem: [_load_model(path)]}
    groups: dict[str, list[Any]] = {}
    for folder in _best_fitting(agent_folders(path), problem.scenario):
        agent = read_agent(folder, problem)
        # Only runs that differ in nothing but their seed are one row.
        name = agent.name
        if name in groups and groups[name][0].configuration != agent.configuration:
            name = folder.parent.relative_to(path).as_posix()
        groups.setdefault(name, []).append(agent)
    return groups


def agent_folders(path: Path) -> list[Path]:
    """The folders of the saved agents at or under a path."""
    if path.is_file() and path.name in (METADATA_FILE, WEIGHTS_FILE):
        return [path.parent]
    folders = [
        file.parent
        for file in sorted(path.rglob(METADATA_FILE) if path.is_dir() else [])
        if not any(part.startswith(".") for part in file.relative_to(path).parts)
    ]
    if not folders:
        raise InputError(
            f"{path} holds no saved agent. Give a folder that `wind-storage train` wrote, or a "
            "Stable-Baselines3 .zip file; a function in a file is FILE.py:NAME."
        )
    return folders


def _trained_on(folders: list[Path], scenario: Scenario) -> list[Path]:
    return [
        folder
        for folder in folders
        if same_scenario(Scenario.from_dict(read_metadata(folder)["scenario"]), scenario)
    ]


def _best_fitting(folders: list[Path], scenario: Scenario) -> list[Path]:
    return _trained_on(folders, scenario) or folders


def _load_model(path: Path) -> Any:
    """Unpickle a user's model, with the `VecNormalize` statistics that lie beside it."""
    require_extra("agents", "stable_baselines3", f"Loading {path.name}")
    import pickle

    import numpy as np
    import stable_baselines3 as sb3

    # Loading reseeds NumPy's global generator, which belongs to the user.
    generator_state = np.random.get_state()  # noqa: NPY002
    try:
        with zipfile.ZipFile(path) as archive:
            saved = json.loads(archive.read("data"))
        family = saved["policy_class"]["__module__"]
        if family.startswith("sb3_contrib") or "n_quantiles" in saved:
            raise ValueError("its algorithm is not one of PPO, A2C, SAC, TD3 and DDPG")
        on_policy = sb3.PPO if "clip_range" in saved else sb3.A2C
        algorithm: Any = (
            sb3.SAC if ".sac." in family else sb3.TD3 if ".td3." in family else on_policy
        )
        model = algorithm.load(path, device="cpu")
        beside = (
            path.with_name(f"{path.stem}_vecnormalize.pkl"),
            path.with_name("vecnormalize.pkl"),
        )
        statistics = next((file for file in beside if file.is_file()), None)
        if statistics and trained_normalized(model):
            model._vec_normalize_env = pickle.loads(statistics.read_bytes())
    except Exception as error:
        raise InputError(
            f"Cannot load {path} as a Stable-Baselines3 model: {error}. Load it in a module of "
            "your own, and give module:attr."
        ) from None
    finally:
        np.random.set_state(generator_state)  # noqa: NPY002
    return model
