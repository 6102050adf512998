"""How the solver compiles its larger functions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from wind_storage_env.model.compiled import compiled

_F = TypeVar("_F", bound=Callable[..., Any])


def out_of_line(function: _F) -> _F:
    """`compiled_without_allocation`, for a function that an `inlined` helper may call.

    Numba passes a caller's options on. A large function would be copied into every place that
    calls it, and take several times as long to compile.
    """
    return compiled(function, _nrt=False, forceinline=False)
