"""Wind energy commitments with storage (Kim and Powell, 2011) as Gymnasium environments.

Importing this package registers the environments, such as `WindStorage-v0` and
`WindStorageMarket-v0`, so that `gym.make` and `gym.make_vec` find them.

- `Scenario` holds a problem's parameters, and `solve` finds its optimal policy.
- `benchmark` scores policies against that optimum, and `write_report` draws the results.
- `import_series` and `load_history` read your own data. `fit_scenario` and `fit_market` fit a
  scenario to it, and `size_storage` says what a store is worth.

Policies that do not learn are in `wind_storage_env.baselines`, training and trained agents in
`wind_storage_env.agents`, and the paper's formulas in `wind_storage_env.theory`.

Example:
    >>> import gymnasium as gym
    >>> import wind_storage_env
    >>> env = gym.make("WindStorage-v0")
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step([45.0])
    >>> info["commitment"]
    45.0
"""

from __future__ import annotations

import pkgutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wind_storage_env._moved import MovedModules
from wind_storage_env._version import __version__
from wind_storage_env.envs.registry import register_environments
from wind_storage_env.errors import InputError, LookAheadWarning, TheoremRangeWarning
from wind_storage_env.scenario import Scenario, ScenarioKeys

if TYPE_CHECKING:
    from wind_storage_env.data.fitting.paper_fit import fit_scenario
    from wind_storage_env.data.history.record import History
    from wind_storage_env.data.history_input import load_history
    from wind_storage_env.data.importer import import_series
    from wind_storage_env.data.importer.series import ImportedSeries
    from wind_storage_env.envs.arguments import ProblemSettings
    from wind_storage_env.envs.single import WindStorageEnv
    from wind_storage_env.envs.vector import WindStorageVectorEnv
    from wind_storage_env.evaluation.benchmark import benchmark, benchmark_episode
    from wind_storage_env.evaluation.offer_curves import offer_curve
    from wind_storage_env.evaluation.policies.marks import scaled_policy, wrapped_policy
    from wind_storage_env.evaluation.results.outcome import Results
    from wind_storage_env.model.layout import Layout
    from wind_storage_env.report.page import write_report
    from wind_storage_env.solver.stationary.cache import solve
    from wind_storage_env.solver.stationary.solution import Solution
    from wind_storage_env.studies.calibration.matching import fit_market
    from wind_storage_env.studies.sizing.battery_results import BatterySizing
    from wind_storage_env.studies.sizing.store_study import Sizing, size_storage

__all__ = [
    "BatterySizing",
    "History",
    "ImportedSeries",
    "InputError",
    "Layout",
    "LookAheadWarning",
    "ProblemSettings",
    "Results",
    "Scenario",
    "ScenarioKeys",
    "Sizing",
    "Solution",
    "TheoremRangeWarning",
    "WindStorageEnv",
    "WindStorageVectorEnv",
    "__version__",
    "benchmark",
    "benchmark_episode",
    "fit_market",
    "fit_scenario",
    "import_series",
    "load_history",
    "offer_curve",
    "scaled_policy",
    "size_storage",
    "solve",
    "wrapped_policy",
    "write_report",
]

# These pull in SciPy, pandas, Numba or Matplotlib, which `gym.make` must not wait for. So each is
# imported on first use, from the module named here.
_LAZY_MODULES = {
    "BatterySizing": "studies.sizing.battery_results",
    "History": "data.history.record",
    "ImportedSeries": "data.importer.series",
    "Results": "evaluation.results.outcome",
    "Sizing": "studies.sizing.store_study",
    "Solution": "solver.stationary.solution",
    "Layout": "model.layout",
    "ProblemSettings": "envs.arguments",
    "WindStorageEnv": "envs.single",
    "WindStorageVectorEnv": "envs.vector",
    "benchmark": "evaluation.benchmark",
    "benchmark_episode": "evaluation.benchmark",
    "fit_market": "studies.calibration.matching",
    "fit_scenario": "data.fitting.paper_fit",
    "import_series": "data.importer",
    "load_history": "data.history_input",
    "offer_curve": "evaluation.offer_curves",
    "scaled_policy": "evaluation.policies.marks",
    "size_storage": "studies.sizing.store_study",
    "solve": "solver.stationary.cache",
    "wrapped_policy": "evaluation.policies.marks",
    "write_report": "report.page",
}

# In a checkout, baselines/ and agents/ lie beside this package. An install puts them inside it.
_package = Path(__file__).parent
if not (_package / "baselines").is_dir():
    __path__.append(str(_package.parent))

sys.meta_path.append(MovedModules())
register_environments()


def __getattr__(name: str) -> Any:
    if name not in _LAZY_MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return pkgutil.resolve_name(f"{__name__}.{_LAZY_MODULES[name]}:{name}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
