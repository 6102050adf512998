"""Finding agents: the ones that ship, a sweep's, and users' own Stable-Baselines3 files."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from wind_storage_env._files import PathLike, local_path
from wind_storage_env.envs.policy import check_spaces_kept
from wind_storage_env.envs.problem import Problem, problem_of
from wind_storage_env.envs.registry import FARMS_ID, MARKET_ID, SIMULATED_IDS
from wind_storage_env.errors import InputError
from wind_storage_env.evaluation.policies.lookup import GENERALIST, SHIPPED_AGENTS, Groups
from wind_storage_env.evaluation.policies.marks import MarkedPolicy
from wind_storage_env.evaluation.targets import Target
from wind_storage_env.scenario import Scenario

from . import saved_agent, zoo
from .model_zips import is_zip, load_model, statistics_beside, visible
from .saved_agent import METADATA_FILE, WEIGHTS_FILE, TrainedAgent

SHIPPED = Path(__file__).parents[1] / "trained"


def load_agent(source: PathLike, env: Any) -> TrainedAgent:
    """Load `"ppo"`, `"sac"`, `"td3"` or `"generalist"` as shipped, or the one agent at a path."""
    problem = problem_of(env)
    check_spaces_kept(env)
    if isinstance(source, str) and source in SHIPPED_AGENTS:
        spec = getattr(env, "spec", None)
        agent = load_shipped(source, problem, spec.id if spec else "this scenario")
    else:
        folders = _best_fitting(agent_folders(local_path(source)), problem)
        if len(folders) > 1:
            raise InputError(
                f"{source} holds {len(folders)} agents; name one, such as {folders[0]}."
            )
        agent = saved_agent.read_agent(folders[0], problem)
    for note in agent.misfits:
        warnings.warn(f"The {agent.name} agent may do badly here. {note}", stacklevel=2)
    for note in agent.look_ahead_notes():
        warnings.warn(f"The {agent.name} agent may do too well here. {note}", stacklevel=2)
    return agent


def tuned_id(name: str, scenario: Scenario) -> str:
    """The id whose settings and shipped agents apply. All markets share theirs."""
    return name if scenario.outlook is None else MARKET_ID


def shipped_names(scenario: Scenario) -> list[str]:
    """The algorithms with an agent that ships for exactly this scenario."""
    return [folder.name for folder in _trained_on(sorted(SHIPPED.glob("*/*")), Problem(scenario))]


def load_shipped(algorithm: str, problem: Problem, env_name: str) -> TrainedAgent:
    """The shipped agent for a scenario, or else the one for its id."""
    folders = sorted(SHIPPED.glob(f"*/{algorithm}"))
    own_id = FARMS_ID if algorithm == GENERALIST else tuned_id(env_name, problem.scenario)
    same_id = [folder for folder in folders if folder.parent.name == own_id]
    for folder in _trained_on(folders, problem) or same_id:
        return saved_agent.read_agent(folder, problem)
    raise InputError(
        f"No {algorithm} agent ships for {env_name}, only for {', '.join(SIMULATED_IDS)}. Train "
        f"one with `wind-storage train ... --algo {algorithm} --out DIR`, and give --policy DIR."
    )


def load_path(path: Path, target: Target) -> Groups:
    """The policies at a path: a model's zip, saved agents, rl_zoo3 runs or a folder of zips."""
    if is_zip(path):
        return {path.stem: [_attempt(_load_zip, path, target)]}
    # Saved agents are free of pickle, so whatever lies among them must not bring it in.
    if visible(path, f"**/{METADATA_FILE}"):
        return _saved_agents(path, target.problem)
    groups: Groups = {}
    runs = zoo.runs_in(path, "**/*")
    for run in [run for run in runs if run.env == target.name] or runs:
        name = _attempt(run.algorithm)
        name = run.folder.name if isinstance(name, InputError) else name
        groups.setdefault(name, []).append(_attempt(run.load, target))
    for file in [] if runs else filter(is_zip, visible(path, "*")):
        groups[file.stem] = [_attempt(_load_zip, file, target)]
    return groups or _saved_agents(path, target.problem)


def _attempt(load: Callable[..., Any], *arguments: Any) -> Any:
    """What is loaded, or the error that fails its row."""
    try:
        return load(*arguments)
    except InputError as error:
        return error


def _load_zip(file: Path, target: Target) -> MarkedPolicy:
    for run in zoo.runs_in(file.parent):
        return run.load(target, file)
    return MarkedPolicy(load_model(file), statistics_beside=statistics_beside(file))


def _saved_agents(path: Path, problem: Problem) -> Groups:
    groups: Groups = {}
    folders, damaged = [], {}
    for folder in agent_folders(path):
        metadata = _attempt(saved_agent.read_metadata, folder)
        if isinstance(metadata, InputError):
            damaged[folder] = metadata
        else:
            folders.append(folder)
    configurations: dict[str, str | None] = {}
    for folder in _best_fitting(folders, problem):
        agent = _attempt(saved_agent.read_agent, folder, problem)
        if isinstance(agent, InputError):
            damaged[folder] = agent
            continue
        # Runs with other settings take the name of their folder, where that tells them apart.
        name = agent.name
        is_first = configurations.setdefault(name, agent.configuration) == agent.configuration
        if not is_first and folder != path and folder.parent != path:
            name = folder.parent.relative_to(path).as_posix()
        settings = agent.metadata["hyperparameters"]
        groups.setdefault(name, []).append(MarkedPolicy(agent, settings=settings))
    for folder, error in damaged.items():
        name = folder.relative_to(path).as_posix() if path in folder.parents else folder.name
        groups[name] = [error]
    return groups


def agent_folders(path: Path) -> list[Path]:
    """The folders of the saved agents at or under a path."""
    if path.is_file() and path.name in (METADATA_FILE, WEIGHTS_FILE):
        return [path.parent]
    folders = [file.parent for file in visible(path, f"**/{METADATA_FILE}")]
    if not folders:
        raise InputError(
            f"{path} holds no saved agent. Give a folder that `wind-storage train` or rl_zoo3 "
            "wrote, or a Stable-Baselines3 .zip file; a function in a file is FILE.py:NAME."
        )
    return folders


def _trained_on(folders: list[Path], problem: Problem) -> list[Path]:
    """Those that were trained on exactly this scenario, or among many farms, on any farms."""

    def fits(metadata: dict[str, Any]) -> bool:
        if "farms" in metadata or problem.layout.farm_names:
            return "farms" in metadata and bool(problem.layout.farm_names)
        return saved_agent.same_scenario(Scenario.from_dict(metadata["scenario"]), problem.scenario)

    return [folder for folder in folders if fits(saved_agent.read_metadata(folder))]


def _best_fitting(folders: list[Path], problem: Problem) -> list[Path]:
    return _trained_on(folders, problem) or folders
