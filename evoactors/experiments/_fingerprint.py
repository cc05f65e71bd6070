"""A digest of everything that decides a run's result, the user's own code included."""

import contextlib
import enum
import functools
import hashlib
import inspect
import os
import site
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from .._files.code import UserFunction
from .._storage.settings import fields_of
from ..algorithms._open_settings import for_workers
from ._syntax import syntax_of

_OURS = ("evoactors", "problems", "topologies")
_LIBRARIES = (
    "<frozen",
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    *site.getsitepackages(),
    site.getusersitepackages(),
    *(f"{Path(__file__).parents[2] / name}{os.sep}" for name in _OURS),
)
_PLAIN = (types.NoneType, str, int, float, list, tuple, dict, np.ndarray, os.PathLike, types.FunctionType)


def fingerprint(value: Any, as_released: bool = False) -> str:
    """The same in every process and Python for equal settings and code. Comments and layout do not count.

    Earlier releases read code as bytecode, which changes with Python. `as_released` gives their digest.
    """
    try:
        parts = _parts(value, (), {}, as_released)
        return hashlib.blake2b("\0".join(parts).encode(), digest_size=8).hexdigest()
    except RecursionError:
        raise ValueError("the objects that it refers to nest too deeply to compare: give a version") from None


def _parts(
    value: Any, above: tuple[int, ...], met: dict[int, tuple[int, Any]], as_released: bool
) -> Iterator[str]:
    """`met` numbers the user's functions and objects, so that each is walked once however they are linked."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | bytes | int | float | complex | range | os.PathLike):
        yield repr(value)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.dtype}{value.shape}{hashlib.blake2b(value.tobytes()).hexdigest()}"
    elif id(value) in met:
        yield f"#{met[id(value)][0]}"
    elif id(value) not in above:
        if not _installed(value if isinstance(value, types.FunctionType | type) else type(value)):
            met[id(value)] = len(met), value
        yield "("
        for part in _contents(value, as_released):
            yield from _parts(part, (*above, id(value)), met, as_released)
        yield ")"


def _contents(value: Any, as_released: bool) -> list[Any]:
    value = getattr(value, "py_func", value) if callable(value) else value  # what Numba compiled
    if isinstance(value, UserFunction):
        return [value.value]
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(fingerprint(item, as_released) for item in value)
    if isinstance(value, Mapping):
        return sorted(value.items(), key=lambda item: str(item[0]))
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, types.ModuleType):
        return [value.__name__.rpartition(".")[2]]
    if isinstance(value, types.FunctionType):
        return _function(value, as_released)
    if isinstance(value, enum.Enum) and not as_released:  # its other attributes change with Python
        return [type(value).__qualname__, value.name, value.value]
    if isinstance(value, enum.EnumType) and not as_released:
        return [value.__members__, {name: m for name, m in _members(value).items() if name[0] != "_"}]
    if isinstance(value, type):
        own = [base for base in value.__mro__ if not _installed(base)]
        return [value.__qualname__, *(_members(base) for base in own)]
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    if attrs.has(type(value)):
        value = for_workers(value, 1)  # as each run of an experiment has it
        return [type(value), {f.name: getattr(value, f.name) for f in fields_of(value)}]
    if hasattr(value, "to_numpy"):  # data frames
        return [value.to_numpy()]
    if hasattr(value, "tolist"):
        return [value.tolist()]
    if hasattr(value, "__name__"):
        return [value.__name__]
    slots = getattr(type(value), "__slots__", ())
    state = {name: getattr(value, name, None) for name in slots} | dict(getattr(value, "__dict__", {}))
    if _installed(type(value)):  # beyond its plain public values lie a library's caches, locks and handles
        state = {name: item for name, item in state.items() if name[0] != "_" and isinstance(item, _PLAIN)}
    return [type(value), state]


def _members(cls: type) -> dict[str, Any]:
    members = {
        name: getattr(item, "fget", getattr(item, "__func__", item))
        for name, item in vars(cls).items()
        if name == "__call__" or not name.startswith("__")
    }
    return {name: m for name, m in members.items() if isinstance(m, _PLAIN)}


def _function(function: types.FunctionType, as_released: bool) -> list[Any]:
    code = function.__code__
    used: dict[str, Any] = {}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not assigned yet
            used[name] = cell.cell_contents
    if _installed(function):
        return [function.__qualname__, used]
    used |= {name: function.__globals__[name] for name in _names(code) & function.__globals__.keys()}
    modules = [item for item in used.values() if inspect.ismodule(item) and not _installed(item)]
    names = code.co_names if as_released else _names(code)
    borrowed = [{name: vars(module)[name] for name in names if name in vars(module)} for module in modules]
    text = None if as_released else syntax_of(function)
    return [text or code, function.__defaults__, function.__kwdefaults__, used, borrowed]


def _names(code: types.CodeType) -> set[str]:
    """All that the code mentions. A counter or an attribute's namesake among them can only repeat a run."""
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, types.CodeType))
    return set(code.co_names).union(*inner)


def _installed(thing: Any) -> bool:
    """Whether a function, class or module is a library's. A user's file may bear a library's name."""
    if inspect.isfunction(thing):
        return thing.__code__.co_filename.startswith(_LIBRARIES)
    module = thing if inspect.ismodule(thing) else sys.modules.get(thing.__module__)
    if module is None or module.__name__ == "__main__" or (module is not thing and module.__name__ in _OURS):
        return False
    return (getattr(module, "__file__", None) or "<frozen").startswith(_LIBRARIES)
