"""How kernels are compiled and cached."""

import builtins
import dis
import hashlib
import inspect
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable
from tqdm.auto import tqdm

from cvxvar.arrays import Floats

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
_MATH = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
_OPTIONS = {"nogil": True, "no_cfunc_wrapper": True, **_MATH}
_DIGITS = 12  # Of a fingerprint.


def kernel(function: F) -> F:
    """Compile on first call and cache on disk.

    numba caches beside the source or, if that is read-only, in the user's cache folder. It watches
    only the kernel's own file, although what the kernel calls is compiled into it. So the kernel's
    name, under which numba files it, ends in a fingerprint of all that it uses.
    """
    name, fingerprint = function.__qualname__, _fingerprint(function)
    function.__qualname__ = f"{name}_{fingerprint}"
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Nowhere is writable, so each process compiles for itself.
        return cast(F, numba.njit(**_OPTIONS)(function))
    versions = f"{Path(inspect.getfile(function)).stem}.{name}_{'[0-9a-f]' * _DIGITS}-*.nb[ci]"
    for file in Path(compiled.stats.cache_path).glob(versions):
        if fingerprint not in file.name:
            with suppress(OSError):  # Another process was first.
                file.unlink()
    return cast(F, compiled)


def is_compiled(compiled: Callable[..., Any]) -> bool:
    """Whether a kernel can run with no wait, since it is in memory or on disk."""
    dispatcher = cast(Any, compiled)
    folder, name = dispatcher.stats.cache_path, dispatcher.__qualname__
    version = f"py{sys.version_info.major}{sys.version_info.minor}"
    on_disk = folder is not None and any(Path(folder).glob(f"*.{name}-*.{version}*.nbi"))
    return bool(dispatcher.signatures) or on_disk


class _Notice(event.Listener):
    """Tells a person at a terminal or in a notebook, once, why nothing seems to happen."""

    given = False

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if self.given or str(dispatcher.py_func.__module__).partition(".")[0] != __package__:
            return
        self.given = True
        if "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty()):
            later = "Later runs will not wait."
            if dispatcher.stats.cache_path is None:
                later = "To keep the result, set NUMBA_CACHE_DIR to a writable folder."
            wait = "cvxvar is compiling its solvers, which takes up to half a minute."
            tqdm.write(f"{wait} {later}", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        """Nothing, since the work then goes on."""


event.register("numba:compile", _Notice())


def subroutine(function: F) -> F:
    """A helper that is compiled, and cached, only as a part of the kernels that call it."""
    return cast(F, register_jitable(no_cfunc_wrapper=True, **_MATH)(function))


def inlined(function: F) -> F:
    """A `subroutine` whose code takes the place of each call."""
    return cast(F, register_jitable(no_cfunc_wrapper=True, forceinline=True, **_MATH)(function))


def _fingerprint(function: Callable[..., Any]) -> str:
    """A hash of the package's files and constants that a function reaches, and of this file."""
    package = function.__module__.partition(".")[0]
    facts, seen, waiting = {_source(__name__)}, set(), [("", cast(Any, function))]
    while waiting:
        name, value = waiting.pop()
        value = getattr(value, "__wrapped__", value)  # From a kernel or intrinsic to its function.
        if isinstance(value, tuple):
            waiting += [(f"{name}[{place}]", each) for place, each in enumerate(value)]
        elif isinstance(value, np.ndarray):
            facts.add(f"{name} = {value.dtype} {value.tolist()}")
        elif value is None or np.isscalar(value) or isinstance(value, np.dtype):
            facts.add(f"{name} = {value!r}")
        elif callable(value) or inspect.ismodule(value):
            module = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", "")
            facts.add(f"{name} = {module}.{getattr(value, '__name__', '')}")
            if str(module).partition(".")[0] == package and id(value) not in seen:
                seen.add(id(value))
                # The whole file, since it may also define operators, to which no name leads.
                facts.add(_source(module))
                waiting += [(f"{module}.{key}", each) for key, each in _used_by(value).items()]
    return hashlib.sha256("\n".join(sorted(facts)).encode()).hexdigest()[:_DIGITS]


def _used_by(value: Any) -> dict[str, Any]:
    """What a function may read, or a module offers, by name."""
    if inspect.ismodule(value):
        # Which of its submodules a package holds depends on what else has been imported.
        inner = f"{value.__name__}."
        return {
            name: each
            for name, each in vars(value).items()
            if name[:2] != "__" and not (inspect.ismodule(each) and each.__name__.startswith(inner))
        }
    if not inspect.isfunction(value):
        return {}
    scope, names = value.__globals__, _globals_read(value.__code__)
    if names - scope.keys() - vars(builtins).keys():
        # It reads something further down its file, which may use anything that is there so far.
        names = frozenset(name for name in scope if name[:2] != "__")
    used = {name: scope[name] for name in names & scope.keys()}
    return used | {f"{value.__name__}()": value.__defaults__}


@cache
def _globals_read(code: CodeType) -> frozenset[str]:
    names = frozenset(op.argval for op in dis.get_instructions(code) if op.opname == "LOAD_GLOBAL")
    return names.union(*(_globals_read(c) for c in code.co_consts if isinstance(c, CodeType)))


def _source(module: str) -> str:
    """A hash of a module's text. Where there is none, numba caches nothing either."""
    try:
        return hashlib.sha256(inspect.getsource(sys.modules[module]).encode()).hexdigest()
    except (OSError, TypeError):
        return module


@kernel
def aligned(size: int) -> Floats:
    """An empty array that starts on a cache line, so that no vector straddles two."""
    memory = np.empty(size + 8)
    start = (64 - np.int64(memory.ctypes.data) % 64) % 64 // 8
    return memory[start : start + size]
