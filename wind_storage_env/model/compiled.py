"""Compiles the package's loops with Numba, and keeps the machine code on disk.

The physics in this folder is plain Python, so that a single environment starts without Numba.
Importing this module tells Numba about those functions (see its last lines), after which the
compiled loops of the vector environment and the solvers can call them too.

Decorate a loop that Python calls with `compiled` or `compiled_without_allocation`.
Decorate a helper that only compiled code calls with `inlined` or `spliced`.
"""

import contextlib
import functools
import hashlib
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir  # type: ignore[import-untyped]
from numba.extending import intrinsic, overload, register_jitable

from wind_storage_env.model import dispatch, dynamics, noise, parameters, scaling, store
from wind_storage_env.model.market import generator, known_ahead, real_time_steps, step_table

_F = TypeVar("_F", bound=Callable[..., Any])

try:
    from numba.core.caching import FunctionCache, IndexDataCacheFile
except ImportError:
    # These classes are private to Numba. Without them, every process compiles afresh.
    FunctionCache = object

_INLINED = {"error_model": "numpy", "forceinline": True, "_nrt": False, "no_cfunc_wrapper": True}
_PACKAGE = Path(__file__).parents[1]
# Compiled code sees only a module's globals, so imports inside functions do not count.
_IMPORT = re.compile(r"^from wind_storage_env\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def _imported_by(file: Path) -> set[Path]:
    """The package's files that this file imports from."""
    candidates: list[Path] = []
    for module, names in _IMPORT.findall(file.read_text("utf-8")):
        place = _PACKAGE.joinpath(*module.split("."))
        candidates += [place.with_suffix(".py"), place / "__init__.py"]
        if place.is_dir():
            candidates += [place / f"{name}.py" for name in re.findall(r"\w+", names)]
    return set(filter(Path.is_file, candidates))


@functools.cache
def _source_digest(file: Path) -> str:
    """A digest of all the source that this file's compiled functions can depend on.

    Numba builds the functions that a loop calls, and the constants that it reads, into the loop's
    machine code. They can come from any file that this one imports, directly or through others.
    """
    files = [Path(__file__), file]
    for found in files:
        files += sorted(_imported_by(found).difference(files))
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:16]


class _TolerantCache(FunctionCache):  # type: ignore[misc]
    """Numba's disk cache, with two changes.

    Numba notices edits only to a function's own file, whereas this notices them in all that the
    file imports. And a damaged cache costs a compilation, where Numba would crash.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        digest = _source_digest(Path(inspect.getfile(function)))
        # With the digest in the files' names, two versions of the source never share a file.
        name = f"{self._impl.filename_base}.{digest}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, source_stamp=digest)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled_code: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled_code)


def compiled(function: _F, **options: bool) -> _F:
    """Compile a function on its first call, and keep the result on disk where possible.

    It runs without Python's lock, so threads can share the work. As in NumPy, dividing by zero
    gives infinity or NaN and does not raise. `options` go to `numba.njit`.
    """
    # `forceinline` is switched off by name, or this function would inherit it from an `inlined`
    # caller. A large function copied into each caller takes several times as long to compile.
    options |= {"nogil": True, "forceinline": False, "no_cfunc_wrapper": True}
    dispatcher = numba.njit(error_model="numpy", **options)(function)
    # No folder may be writable, or Numba's private class may have changed or gone.
    with contextlib.suppress(Exception):
        dispatcher._cache = _TolerantCache(function)
    return cast(_F, dispatcher)


def compiled_without_allocation(function: _F) -> _F:
    """Like `compiled`, for a function that creates no arrays.

    Numba then need not count references to arrays, which would take most of a tight loop's time.
    Asking twice for the same function gives the same compiled function.
    """
    return cast(_F, _compiled_once(function, _nrt=False))


_compiled_once = functools.cache(compiled)


def is_yet_to_be_cached(function: Any) -> bool:
    """Whether a compiled function can be kept on disk, but has not been compiled there yet."""
    with contextlib.suppress(Exception):
        return not function._cache._cache_file._load_index()
    return False


def inlined(function: _F) -> _F:
    """Let compiled code call a small helper, whose machine code is copied into each caller.

    The helper must create no arrays. Called from Python, it still runs as plain Python.
    """
    return cast(_F, register_jitable(**_INLINED)(function))


def spliced(function: _F) -> _F:
    """Like `inlined`, for a large helper that has one caller.

    Its body is pasted into the caller before compiling, so it is compiled once and not twice.
    """
    return cast(_F, numba.njit(error_model="numpy", inline="always")(function))


def inlined_for_curves(function: _F, otherwise: Callable[..., Any]) -> _F:
    """Like `inlined`, for a helper that only a store with curves needs.

    Its first argument is the model. If that record has no room for curves, `otherwise` is compiled
    in its place, so that the helper costs such a store no time, in compiling or in running.
    """

    def choose(model: Any, *others: Any) -> Callable[..., Any]:
        return function if "charging" in model.fields else otherwise

    overload(function, jit_options=_INLINED, strict=False)(choose)
    return function


def _prefetch(context: Any, array: Any, place: Any) -> Any:
    """The processor's hint to start loading `array[place]`, which Numba has no function for."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        byte, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [byte], kind)
        address = builder.bitcast(builder.gep(data, [arguments[1]]), byte)
        # LLVM's three flags: it will be read, it belongs in the nearest cache, and it is data.
        builder.call(hint, [address, word(0), word(3), word(1)])

    return numba.void(array, numba.intp), emit


_hint = intrinsic(_prefetch)
overload(known_ahead.prefetch, jit_options={"forceinline": True, "_nrt": False})(
    lambda array, place: lambda array, place: _hint(array, place)
)

# What stands in for each function that reads curves. It is never run, so only its types matter.
_WITHOUT_CURVES: dict[object, Callable[..., Any]] = {
    store.charge_on_curves: lambda model, level, offered: (0.0, 0.0),
    store.discharge_on_curves: lambda model, level, wanted: (0.0, 0.0),
    store.surplus_on_curves: lambda model, level, target: 0.0,
    store.next_bend: lambda model, surplus: 0.0,
}

# From here on, compiled code can call the model's plain functions.
inlined(parameters.farm_number)
_MARKET = known_ahead, step_table, generator, real_time_steps
for _module in (store, dynamics, dispatch, noise, scaling, *_MARKET):
    for _function in vars(_module).values():
        is_own = inspect.isfunction(_function) and _function.__module__ == _module.__name__
        if is_own and _function in _WITHOUT_CURVES:
            inlined_for_curves(_function, _WITHOUT_CURVES[_function])
        elif is_own and _function is not known_ahead.prefetch:
            inlined(_function)
