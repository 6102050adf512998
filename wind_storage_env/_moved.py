"""Keeps the module paths and names of earlier releases working.

Pickles, specs and users' programs name modules, classes and attributes. `_moved.toml` lists the
module paths that no longer have a file, and `_renamed.toml` the names that have changed.
"""

import functools
import importlib
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

_PREFIX = "wind_storage_env."


@functools.cache
def _listed(file: str) -> dict[str, Any]:
    import tomllib

    return tomllib.loads(Path(__file__).with_name(f"{file}.toml").read_text("utf-8"))


def released_names(path: str) -> Callable[[str], Any]:
    """Make a module's `__getattr__`, which finds what the module at `path` used to hold."""

    def find(name: str) -> Any:
        if not name.startswith("__"):
            for home in _listed("_moved")[path.removeprefix(_PREFIX)]:
                module = importlib.import_module(_PREFIX + home)
                for spelling in (name, _listed("_renamed").get(name, name)):
                    if hasattr(module, spelling):
                        return getattr(module, spelling)
        raise AttributeError(f"module {path!r} has no attribute {name!r}")

    return find


class RenamedAttributes:
    """A base for classes whose attributes had other names in an earlier release's pickles."""

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        renamed = _listed("_renamed")
        vars(self).update({renamed.get(name, name): value for name, value in attributes.items()})


class MovedModules:
    """Imports the paths in `_moved.toml`. Python asks it last, so only for paths with no file."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        is_ours = name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in _listed("_moved")
        return ModuleSpec(name, self) if is_ours else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = released_names(module.__name__)
