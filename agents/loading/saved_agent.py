"""Reads and writes saved agents, and runs one as a policy.

A saved agent is a folder. `agent.json` says how it was trained, and `weights.npz` holds its actor.
`train` also leaves `model.zip` there, for Stable-Baselines3 to go on training from.
"""

import hashlib
import json
import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from wind_storage_env._files import make_folder, read_bytes, read_json, write_atomically
from wind_storage_env.envs.policy import Policy
from wind_storage_env.envs.problem import Problem
from wind_storage_env.errors import InputError
from wind_storage_env.evaluation.results.file_checks import check_curve, check_type
from wind_storage_env.evaluation.wrappers.sb3_models import seen_farms_notes, seen_hours_note
from wind_storage_env.model.parameters import Array
from wind_storage_env.scenario import Scenario
from wind_storage_env.typing import Environment

from .farm_ranges import changed_settings, outside_ranges, ranges_of
from .network import Network
from .relative_units import ViewUnits, relative_units

AGENT_FORMAT = 1
METADATA_FILE, WEIGHTS_FILE, MODEL_FILE = "agent.json", "weights.npz", "model.zip"
_MAX_WEIGHT_BYTES = 1 << 30
# The types that `agent.json` must have: in any agent, in a finished run, and in its two optional
# parts.
_METADATA = {
    "algorithm": str,
    "env": str,
    "seed": int,
    **dict.fromkeys(("scenario", "hyperparameters", "network"), dict),
}
_SUMMARY = {"checkpoint": {"steps": int, "validation": float}, "seconds": float}
_FARMS = {"digests": list[str], "ranges": dict[str, list[float]]}
_HISTORY = {"fingerprint": str, "training_hours": int, "validation_hours": int}


class TrainedAgent(Policy):
    """A trained network as a policy. It runs in NumPy, with neither torch nor pickle.

    Get one from `load_agent`. It has a baseline's `predict`, and works on raw and scaled
    environments. On a scenario that it was not trained on, it acts in that scenario's scaled units.

    Args:
        env: The environment that it will act in.
        network: Its actor.
        metadata: The content of its `agent.json`.

    Attributes:
        metadata: That content: the algorithm, scenario, hyperparameters, learning curve and more.
        misfits: Sentences on how this environment differs from those that it was trained in.
        notes: Those, and sentences on any of these farms or test hours that it has already met.

    Raises:
        InputError: If the network cannot take this environment's observations.

    Example:
        >>> import gymnasium as gym
        >>> from wind_storage_env.agents import load_agent
        >>> agent = load_agent("ppo", gym.make("WindStorage-v0"))
        >>> agent.metadata["algorithm"], agent.notes
        ('ppo', [])
    """

    def __init__(
        self, env: Environment | Problem, network: Network, metadata: Mapping[str, Any]
    ) -> None:
        super().__init__(env)
        self.network, self.metadata = network, metadata
        self.name = str(metadata.get("name", metadata["algorithm"]))
        self.training_seed = int(metadata["seed"])
        settings = [metadata.get(key) for key in ("env", "scenario", "history", "hyperparameters")]
        farms = metadata.get("farms")
        self.configuration = digest_of([*settings, farms] if farms else settings)
        self.curves = [
            {key: curve[key] for key in ("seed", "metric", "steps", "values")}
            for curve in (metadata["curve"], *metadata.get("other_seeds_curves", []))
        ]
        self._units: Problem | ViewUnits = self.problem.in_units(scaled=True)
        trained_on = Scenario.from_dict(metadata["scenario"])
        # The two kinds of market have observations of the same length, with other meanings.
        if (trained_on.real_time is not None) != self.layout.dispatched:
            raise InputError(
                f"The {self.name} agent was trained on {metadata['env']}. An agent for a real-time "
                "market runs only in one, and no other agent does. Try ppo, or train one here."
            )
        if metadata["hyperparameters"].get("view") == "relative":
            if not self.layout.ahead or self.problem.scenario.step_hours != trained_on.step_hours:
                raise InputError(
                    f"The {self.name} agent is for markets with step_hours = "
                    f"{trained_on.step_hours:g}. Use one, or train an agent here."
                )
            self._units = relative_units(self.problem)
        # An agent of one market can run among many farms. It then leaves their numbers unread.
        elif network.inputs not in (self.layout.size, self.layout.farm.start):
            raise InputError(
                f"The {self.name} agent was trained on {metadata['env']}, with observations of "
                f"{network.inputs} numbers, and this environment's have "
                f"{self.layout.size}. Use its own environment, or train an agent here."
            )
        # An agent is at home on the farms that it was trained on, whatever their settings.
        known = set(farms["digests"]) if farms else set()
        new = {one for one in self.problem.scenarios if digest_of(one.to_dict()) not in known}
        self.misfits = list(self._misfits(trained_on, new))
        seen = len(set(self.problem.scenarios) - new) if self.layout.farm_names else 0
        self.notes = [*self.misfits, *seen_farms_notes(seen), *self.look_ahead_notes()]

    def _misfits(self, trained_on: Scenario, new_farms: set[Scenario]) -> Iterator[str]:
        """Yield sentences on how this problem differs from the agent's training."""
        history, replay = self.metadata.get("history") or {}, self.problem.replay
        differences = []
        if (real_time := self.problem.real_time) != ("prices" in history):
            differences.append(f"its prices are {'' if real_time else 'not '}real-time prices")
        if (imbalance := bool(replay and replay.imbalance)) != history.get("imbalance", False):
            rule = "a history's imbalance prices" if imbalance else "the scenario's penalty"
            differences.append(f"its shortfalls are settled by {rule}")
        if any(farm.storage.has_curves for farm in new_farms) and not trained_on.storage.has_curves:
            differences.append("its store has curves, and it was trained without them")
        if farms := self.metadata.get("farms"):
            differences += outside_ranges(farms["ranges"], self.problem)
            changed = {text for farm in new_farms for text in changed_settings(trained_on, farm)}
            differences += sorted(changed)
        elif not all(same_scenario(trained_on, farm) for farm in new_farms):
            yield f"It was trained on another scenario ({self.metadata['env']})."
        if differences:
            training = "training farms" if farms else "training"
            yield f"This lies outside its {training}: {'; '.join(differences)}."

    def look_ahead_notes(self) -> list[str]:
        """Return a sentence if training or validation used hours of this history's test split."""
        replay, seen = self.problem.replay, self.metadata.get("history")
        if replay is None or seen is None or replay.split != "test":
            return []
        steps = seen["training_hours"] + seen["validation_hours"]  # these count steps
        if steps <= replay.rows.start or replay.fingerprint(steps) != seen["fingerprint"]:
            return []
        return [seen_hours_note(steps - replay.rows.start, self.problem)]

    def commit(self, states: Array) -> Array:
        """Return the commitment, in MWh, for each row of raw observations."""
        actions = self.network(self._units.observe(states)[:, : self.network.inputs])
        return self._units.commitments_of(states, actions[:, 0])


def farms_record(problem: Problem) -> dict[str, Any]:
    """Return what `agent.json` keeps of the training farms: a digest of each, and their ranges."""
    digests = [digest_of(scenario.to_dict()) for scenario in problem.scenarios]
    return {"digests": digests, "ranges": ranges_of(problem)}


def same_scenario(one: Scenario, other: Scenario) -> bool:
    """Say whether two scenarios agree to eight digits. Fits on two machines differ beyond that."""
    return _rounded_json(one.to_dict()) == _rounded_json(other.to_dict())


def digest_of(settings: Any) -> str:
    """Return a short hash of some settings, which is the same on every machine."""
    return hashlib.sha256(_rounded_json(settings).encode()).hexdigest()[:16]


def _rounded_json(values: Any) -> str:
    """Spell values as JSON, with sorted keys and eight significant digits."""
    shortened = json.loads(json.dumps(values), parse_float=lambda number: f"{float(number):.8g}")
    return json.dumps(shortened, sort_keys=True)


def read_metadata(folder: Path) -> dict[str, Any]:
    """Read and check a folder's `agent.json`."""
    path = folder / METADATA_FILE
    metadata = read_json(path, "a saved agent", AGENT_FORMAT)
    needed = ("algorithm", "env", "scenario", "seed", "hyperparameters", "network", "curve")
    if missing := [key for key in needed if key not in metadata]:
        raise InputError(f"{path} is not a saved agent: it lacks {', '.join(missing)}.")
    try:
        check_type("agent", metadata, _METADATA)
        Scenario.from_dict(metadata["scenario"])
        if metadata.get("history") is not None:
            check_type("history", metadata["history"], _HISTORY)
        if "farms" in metadata:
            check_type("farms", metadata["farms"], _FARMS)
        for curve in (metadata["curve"], *metadata.get("other_seeds_curves", [])):
            check_curve(curve)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error!r}). Copy it again, or retrain.") from None
    return metadata


def read_agent(folder: Path, problem: Problem) -> TrainedAgent:
    """Load the agent in a folder, to act on a problem."""
    metadata, path = read_metadata(folder), folder / WEIGHTS_FILE
    content = read_bytes(path, _MAX_WEIGHT_BYTES)
    try:
        return TrainedAgent(problem, Network.from_bytes(content, **metadata["network"]), metadata)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"The agent in {folder} is damaged ({error!r}). Copy it again, or retrain."
        ) from None


def check_whole(folder: Path, problem: Problem) -> None:
    """Raise `InputError` if any file of a finished run is damaged."""
    metadata = read_agent(folder, problem).metadata
    try:
        check_type("agent", metadata, _SUMMARY)
        if (folder / MODEL_FILE).exists():
            with zipfile.ZipFile(folder / MODEL_FILE) as archive:
                if member := archive.testzip():
                    raise zipfile.BadZipFile(member)
    except Exception as error:
        raise InputError(f"The run in {folder} is damaged ({error!r}).") from None


def write_agent(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write an agent's files so that the folder appears complete or not at all.

    They go to a hidden folder, which is then renamed. That fails if `folder` already holds files,
    so no agent is ever replaced.
    """
    parent = make_folder(folder.parent)
    try:
        staging = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=parent))
        try:
            for name, content in files.items():
                write_atomically(staging / folder.name / name, content)
            (staging / folder.name).rename(folder)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        raise InputError(f"Cannot create {folder}: {error.strerror}.") from None
