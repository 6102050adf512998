"""Loads a model that rl_zoo3 trained, inside the wrappers and statistics that its run used.

The zoo records those in two YAML files. Reading the files runs no code. What they name is imported
only after the run's zip has been loaded, which already means trusting the run.
"""

import functools
import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wind_storage_env._files import read_bytes
from wind_storage_env.envs.registry import EPISODE_STEPS, PRESET_BY_ID
from wind_storage_env.errors import InputError
from wind_storage_env.evaluation.policies.marks import MarkedPolicy
from wind_storage_env.evaluation.policies.preparation import wrapped_env
from wind_storage_env.evaluation.targets import Target
from wind_storage_env.evaluation.wrappers.normalizers import check_fit, load_statistics

from .model_zips import load_model, statistics_beside, visible

_CONFIG_FILE, _ARGUMENTS_FILE = "config.yml", "args.yml"
_MAX_BYTES = 1 << 24
_PYTHON_TAG = "tag:yaml.org,2002:python/"


class _DottedName(str):
    """The name of a class or function in a YAML file, which has not been imported."""


class _UnbuiltObject(str):
    """The YAML text of a Python object, such as a schedule, that it would take code to build."""


@dataclass(frozen=True)
class ZooRun:
    """One training run of rl_zoo3.

    The zoo puts a run's zips in `LOGS/ALGO/ENV_N`, and its settings and statistics in
    `LOGS/ALGO/ENV_N/ENV`, which is `settings_folder`.
    """

    settings_folder: Path

    @property
    def env(self) -> str:
        """The id of the environment that it was trained on."""
        return self.settings_folder.name

    @property
    def folder(self) -> Path:
        """The folder that holds its zips."""
        return self.settings_folder.parent

    def algorithm(self) -> str:
        """Return the zoo's name for its algorithm, such as `ppo`."""
        return str(self._read(_ARGUMENTS_FILE).get("algo", self.folder.name))

    def load(self, target: Target, file: Path | None = None) -> MarkedPolicy:
        """Load one of its zips, by default the final model, and wrap the target as the run did."""
        file = file or self._final_model()
        model, config = load_model(file), self._read(_CONFIG_FILE)
        # As in the zoo, the command line's `env_kwargs` replace the configuration file's.
        keywords = self._read(_ARGUMENTS_FILE).get("env_kwargs") or config.get("env_kwargs") or {}
        scaled, credit_hours = bool(keywords.get("scaled")), keywords.get("credit_hours", 0)
        problem = target.problem.derive(scaled=scaled, credit_hours=credit_hours)
        steps = keywords.get("max_episode_steps") or EPISODE_STEPS
        env = wrapped_env(problem, steps, self._wrappers(config, file))
        return MarkedPolicy(model, wrappers=env, settings={**config, "env_kwargs": keywords})

    def _final_model(self) -> Path:
        file = self.folder / f"{self.env}.zip"
        if not file.is_file():
            raise InputError(
                f"{self.folder} has no {file.name}, so its training did not finish. Name one of "
                "its other zips, such as best_model.zip."
            )
        return file

    def _wrappers(self, config: dict[str, Any], file: Path) -> list[Any]:
        """Return the run's wrappers, innermost first, as the zoo's `create_envs` applies them."""
        from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack

        wrappers = _named_wrappers(config.get("env_wrapper"))
        wrappers.append(lambda env: DummyVecEnv([lambda: env]))
        wrappers += _named_wrappers(config.get("vec_env_wrapper"))
        if config.get("normalize"):
            statistics = statistics_beside(file) or self.settings_folder / "vecnormalize.pkl"
            wrappers.append(functools.partial(_normalized, load_statistics(statistics)))
        if frames := config.get("frame_stack"):
            wrappers.append(functools.partial(VecFrameStack, n_stack=frames))
        return wrappers

    def _read(self, name: str) -> dict[str, Any]:
        path = self.settings_folder / name
        content = read_bytes(path, _MAX_BYTES)
        try:
            return dict(_read_yaml(content))
        except Exception as error:
            raise InputError(
                f"Cannot read {path}: {error!r:.200}. Copy it again, and install rl_zoo3."
            ) from None


def _read_yaml(content: bytes) -> Any:
    """Parse the zoo's YAML, without importing or calling anything that it names."""
    yaml = importlib.import_module("yaml")

    def construct(loader: Any, kind: str, node: Any) -> Any:
        if kind == "tuple":
            return tuple(loader.construct_sequence(node, deep=True))
        if kind == "object/apply:collections.OrderedDict":
            return dict(*loader.construct_sequence(node, deep=True))
        if kind.startswith("name:"):
            return _DottedName(kind.removeprefix("name:"))
        return _UnbuiltObject(yaml.serialize(node))

    loader: Any = type("ZooLoader", (yaml.SafeLoader,), {})
    loader.add_multi_constructor(_PYTHON_TAG, construct)
    return yaml.load(content, loader)


def runs_in(folder: Path, pattern: str = "*") -> list[ZooRun]:
    """Return the run whose folder this is. With the pattern `**/*`, also return those under it."""
    return [
        ZooRun(file.parent)
        for file in visible(folder, f"{pattern}/{_CONFIG_FILE}")
        if file.with_name(_ARGUMENTS_FILE).is_file() or file.parent.name in PRESET_BY_ID
    ]


def _normalized(normalizer: Any, envs: Any) -> Any:
    """Put a loaded `VecNormalize` around environments, if its statistics fit them."""
    check_fit(normalizer, envs.observation_space, any_scenario=True)
    normalizer.set_venv(envs)
    return normalizer


def _named_wrappers(listed: Any) -> list[Callable[[Any], Any]]:
    """Import the wrappers of a setting: `module.Class`, `{module.Class: keywords}` or a list."""
    wrappers: list[Callable[[Any], Any]] = []
    for item in listed if isinstance(listed, list) else [listed] if listed else []:
        name, keywords = next(iter(item.items())) if isinstance(item, dict) else (item, {})
        try:
            wrapper, keywords = _imported(_DottedName(name)), _imported(keywords or {})
        except Exception as error:
            raise InputError(
                f"Cannot import the run's wrapper {name}: {error!r}. Its module must be installed "
                "or in the working folder, and its arguments plain values or classes."
            ) from None
        wrappers.append(functools.partial(wrapper, **keywords))
    return wrappers


def _imported(value: Any) -> Any:
    """Return a setting with each class or function that it names imported."""
    if isinstance(value, _UnbuiltObject):
        raise ValueError(f"{value:.60} would run code")
    if isinstance(value, dict):
        return {key: _imported(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(_imported, value))
    return pkgutil.resolve_name(value) if isinstance(value, _DottedName) else value
