"""Wind energy commitments with storage (Kim and Powell, 2011) as Gymnasium environments."""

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
    from wind_storage_env.data.history_input import load_history
    from wind_storage_env.data.importer import import_series
    from wind_storage_env.evaluation.benchmark import benchmark, benchmark_episode
    from wind_storage_env.evaluation.policies.marks import scaled_policy, wrapped_policy
    from wind_storage_env.evaluation.results.outcome import Results
    from wind_storage_env.report.page import write_report
    from wind_storage_env.solver.stationary.cache import solve
    from wind_storage_env.studies.calibration.matching import fit_market
    from wind_storage_env.studies.sizing.store_study import size_storage

__all__ = [
    "InputError",
    "LookAheadWarning",
    "Results",
    "Scenario",
    "ScenarioKeys",
    "TheoremRangeWarning",
    "__version__",
    "benchmark",
    "benchmark_episode",
    "fit_market",
    "fit_scenario",
    "import_series",
    "load_history",
    "scaled_policy",
    "size_storage",
    "solve",
    "wrapped_policy",
    "write_report",
]

# These pull in SciPy, pandas, Numba or Matplotlib, which `gym.make` must not wait for.
_LAZY_MODULES = {
    "Results": "evaluation.results.outcome",
    "benchmark": "evaluation.benchmark",
    "benchmark_episode": "evaluation.benchmark",
    "fit_market": "studies.calibration.matching",
    "fit_scenario": "data.fitting.paper_fit",
    "import_series": "data.importer",
    "load_history": "data.history_input",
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
