"""A short name for everything that decides a replicate's result."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Mapping
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import joblib

import cvxvar


def fingerprint(*things: Any) -> str:
    """A hash of values, and of functions with the code and constants that they refer to.

    Installed libraries are not looked into; cvxvar enters through its version. Comments,
    docstrings and layout make no difference.
    """
    plain = _plain(things, ())
    return hashlib.sha256(repr((cvxvar.__version__, plain)).encode()).hexdigest()[:12]


def _plain(thing: Any, parents: tuple[int, ...]) -> Any:
    if thing is None or isinstance(thing, bool | int | float | str | bytes | Path):
        return thing
    if id(thing) in parents:
        return "itself"
    look = functools.partial(_plain, parents=(*parents, id(thing)))
    if isinstance(thing, Mapping):
        return [(look(key), look(value)) for key, value in thing.items()]
    if isinstance(thing, list | tuple):
        return [look(each) for each in thing]
    if isinstance(thing, set | frozenset):
        return sorted(repr(look(each)) for each in thing)
    if isinstance(thing, functools.partial):
        return look((thing.func, thing.args, thing.keywords))
    if isinstance(thing, property):
        return look(thing.fget)
    if inspect.ismethod(thing):
        return look((thing.__self__, thing.__func__))
    if isinstance(thing, ModuleType):
        return thing.__name__
    if inspect.isroutine(thing) or inspect.isclass(thing):
        thing = inspect.unwrap(thing)
        if _is_library(getattr(thing, "__module__", None)):
            return thing.__qualname__
        return look(_function(thing) if isinstance(thing, FunctionType) else _methods(thing))
    if dataclasses.is_dataclass(thing):
        fields = {field.name: getattr(thing, field.name) for field in dataclasses.fields(thing)}
        return look((type(thing), fields))
    if hasattr(thing, "__dict__") and not _is_library(type(thing).__module__):
        return look((type(thing), vars(thing)))
    return joblib.hash(thing)


def _function(function: FunctionType) -> list[Any]:
    names: list[str] = []
    code = _code(function.__code__, function.__doc__, names)
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    for module in used:
        if isinstance(module, ModuleType) and not _is_library(module.__name__):
            found = [vars(module)[name] for name in names if name in vars(module)]
            used += [each for each in found if all(each is not seen for seen in used)]
    closed = [cell.cell_contents for cell in function.__closure__ or ()]
    return [code, used, closed, function.__defaults__, function.__kwdefaults__]


def _code(code: CodeType, docstring: str | None, names: list[str]) -> list[Any]:
    names += code.co_names
    constants = [
        _code(each, None, names) if isinstance(each, CodeType) else each
        for each in code.co_consts
        if each is None or each is not docstring
    ]
    return [code.co_code, code.co_names, constants]


def _methods(cls: Any) -> list[Any]:
    hooks = "__init__", "__post_init__", "__call__"
    own = {
        name: value
        for name, value in vars(cls).items()
        if name in hooks or not name.startswith(("__", "_abc_"))
    }
    if dataclasses.is_dataclass(cls):
        own.pop("__init__", None)
    return [cls.__qualname__, cls.__bases__, own]


def _is_library(module: str | None) -> bool:
    top = (module or "builtins").partition(".")[0]
    if top in ("paper_repro", "__main__"):
        return False
    file = getattr(sys.modules.get(top), "__file__", None) or ""
    installed = {"site-packages", "dist-packages"} & set(Path(file).parts)
    installed_here = file.startswith(sysconfig.get_path("purelib"))
    return top == "cvxvar" or top in sys.stdlib_module_names or bool(installed) or installed_here
