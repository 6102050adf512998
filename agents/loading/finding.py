"""Finds agents by name or path: those that ship, those that `train` wrote, and users' own files.

The benchmark calls `load_shipped` and `load_path`, and users call `load_agent`. The files
themselves are read by `saved_agent.py`, `model_zips.py` and `zoo.py`.
"""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from wind_storage_env._files import PathLike, local_path
from wind_storage_env.envs.policy import check_spaces_kept
from wind_storage_env.envs.problem import Problem, problem_of
from wind_storage_env.envs.registry import FARMS_ID, MARKET_ID, REAL_TIME_ID, SIMULATED_IDS
from wind_storage_env.errors import InputError
from wind_storage_env.evaluation.policies.lookup import GENERALIST, SHIPPED_AGENTS, Groups
from wind_storage_env.evaluation.policies.marks import MarkedPolicy
from wind_storage_env.evaluation.targets import Target
from wind_storage_env.scenario import Scenario
from wind_storage_env.typing import Environment

from . import saved_agent, zoo
from .model_zips import is_zip, load_model, statistics_beside, visible
from .saved_agent import METADATA_FILE, WEIGHTS_FILE, TrainedAgent

SHIPPED = Path(__file__).parents[1] / "trained"


def load_agent(source: PathLike, env: Environment) -> TrainedAgent:
    """Load a trained agent, ready to act in an environment. It needs neither torch nor pickle.

    Args:
        source: The name of an agent that ships (`"ppo"`, `"sac"`, `"td3"` or `"generalist"`), or a
            folder that `train` wrote. Of the runs in a folder, exactly one must suit `env`.
        env: The environment that it will act in: raw or scaled, single or vector.

    Returns:
        The agent. Call it with an observation to get an action, or use its `predict`.

    Raises:
        InputError: If there is no such agent, if there are several, if its files are damaged, or
            if it cannot take this environment's observations.

    Warns:
        UserWarning: If `env` differs from what the agent was trained in, or if the agent has
            already met hours of this history's test split.

    Example:
        >>> import gymnasium as gym
        >>> from wind_storage_env.agents import load_agent
        >>> env = gym.make("WindStorage-v0")
        >>> observation, _ = env.reset(seed=0)
        >>> load_agent("ppo", env)(observation).shape
        (1,)
    """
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
    """Return the id whose hyperparameters apply. All markets share one.

    Real-time markets have their own.
    """
    if scenario.real_time is not None:
        return REAL_TIME_ID
    return name if scenario.outlook is None else MARKET_ID


def shipped_folder(name: str, scenario: Scenario) -> str:
    """Return the folder of an id's shipped agents. A real-time market's are for its own step."""
    step = f"-{60 * scenario.step_hours:.0f}min" if scenario.real_time else ""
    return tuned_id(name, scenario) + step


def shipped_names(scenario: Scenario) -> list[str]:
    """Return the shipped agents for exactly this scenario, or for a real-time market's step."""
    if scenario.real_time is not None:
        return sorted(folder.name for folder in SHIPPED.glob(f"{shipped_folder('', scenario)}/*"))
    return [folder.name for folder in _trained_for(sorted(SHIPPED.glob("*/*")), Problem(scenario))]


def load_shipped(algorithm: str, problem: Problem, env_name: str) -> TrainedAgent:
    """Load the shipped agent that was trained on this scenario, or else the one for this id."""
    folders = sorted(SHIPPED.glob(f"*/{algorithm}"))
    own_id = FARMS_ID if algorithm == GENERALIST else shipped_folder(env_name, problem.scenario)
    same_id = [folder for folder in folders if folder.parent.name == own_id]
    for folder in _trained_for(folders, problem) or same_id:
        return saved_agent.read_agent(folder, problem)
    raise InputError(
        f"No {algorithm} agent ships for {env_name}, only for {', '.join(SIMULATED_IDS)}. For "
        "real-time markets there is ppo, at steps of 5 and 15 minutes. Train one with "
        f"`wind-storage train ... --algo {algorithm} --out DIR`, and give --policy DIR."
    )


def load_path(path: Path, target: Target) -> Groups:
    """Load the policies at a path: a model's zip, saved agents, rl_zoo3 runs or a folder of zips.

    They are grouped by the name of their row in the results. A policy that cannot be loaded is
    represented by the error that says why, so that only its own row fails.
    """
    if is_zip(path):
        return {path.stem: [_loaded_or_error(_load_zip, path, target)]}
    # Loading saved agents is promised to run no code. So where there are any, zips are not opened.
    if visible(path, f"**/{METADATA_FILE}"):
        return _saved_agents(path, target.problem)
    groups: Groups = {}
    runs = zoo.runs_in(path, "**/*")
    for run in [run for run in runs if run.env == target.name] or runs:
        name = _loaded_or_error(run.algorithm)
        name = run.folder.name if isinstance(name, InputError) else name
        groups.setdefault(name, []).append(_loaded_or_error(run.load, target))
    for file in [] if runs else filter(is_zip, visible(path, "*")):
        groups[file.stem] = [_loaded_or_error(_load_zip, file, target)]
    return groups or _saved_agents(path, target.problem)


def _loaded_or_error(load: Callable[..., Any], *arguments: Any) -> Any:
    """Return what `load` returns, or the `InputError` that it raises."""
    try:
        return load(*arguments)
    except InputError as error:
        return error


def _load_zip(file: Path, target: Target) -> MarkedPolicy:
    """Load a model, with its run's wrappers if it is rl_zoo3's, or else with statistics nearby."""
    for run in zoo.runs_in(file.parent):
        return run.load(target, file)
    return MarkedPolicy(load_model(file), statistics_beside=statistics_beside(file))


def _saved_agents(path: Path, problem: Problem) -> Groups:
    """Load the saved agents under a path that suit the problem, grouped as `load_path` says."""
    groups: Groups = {}
    folders, damaged = [], {}
    for folder in agent_folders(path):
        metadata = _loaded_or_error(saved_agent.read_metadata, folder)
        if isinstance(metadata, InputError):
            damaged[folder] = metadata
        else:
            folders.append(folder)
    configurations: dict[str, str | None] = {}
    for folder in _best_fitting(folders, problem):
        agent = _loaded_or_error(saved_agent.read_agent, folder, problem)
        if isinstance(agent, InputError):
            damaged[folder] = agent
            continue
        # Runs that differ only in their seed share a row. One with other settings needs another
        # name, and takes that of its folder.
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
    """Return the folders of the saved agents at or under a path. Raise if there are none."""
    if path.is_file() and path.name in (METADATA_FILE, WEIGHTS_FILE):
        return [path.parent]
    folders = [file.parent for file in visible(path, f"**/{METADATA_FILE}")]
    if not folders:
        raise InputError(
            f"{path} holds no saved agent. Give a folder that `wind-storage train` or rl_zoo3 "
            "wrote, or a Stable-Baselines3 .zip file; a function in a file is FILE.py:NAME."
        )
    return folders


def _trained_for(folders: list[Path], problem: Problem) -> list[Path]:
    """Return the agents that were trained on exactly this problem's scenario.

    For a problem of many farms, return those that were trained on many farms, whichever they were.
    """

    def fits(metadata: dict[str, Any]) -> bool:
        if "farms" in metadata or problem.layout.farm_names:
            return "farms" in metadata and bool(problem.layout.farm_names)
        return saved_agent.same_scenario(Scenario.from_dict(metadata["scenario"]), problem.scenario)

    return [folder for folder in folders if fits(saved_agent.read_metadata(folder))]


def _best_fitting(folders: list[Path], problem: Problem) -> list[Path]:
    """Return the agents that were trained for this problem, or all of them if none was."""
    return _trained_for(folders, problem) or folders
