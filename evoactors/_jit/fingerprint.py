"""A digest of all that a kernel's machine code depends on.

That is its bytecode, and in turn every function and constant that it names. Comments, docstrings and line
numbers are left out, and so is the rest of each file.
"""

import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher

# These change the code of kernels that never name them. They are read now: by the time of compiling, an
# upgrade may have replaced them.
_COMPILER = [Path(__file__).with_name(f"{name}.py").read_bytes() for name in ("kernel", "simd", "baton")]
_LIBRARIES = ("builtins", "math", "numba", "numpy", "operator")


def digest(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=10).hexdigest()


def fingerprint(function: Callable[..., Any], options: dict[str, Any]) -> str:
    parts = [repr(sorted(options.items())), *_described(function, (), set())]
    return digest(b"\0".join([*_COMPILER, *(part.encode() for part in parts)]))


def _described(value: Any, names: tuple[str, ...], seen: set[int]) -> Iterator[str]:
    """`names` are those that the code at hand uses, and so the attributes that it may take from a module."""
    if isinstance(value, Dispatcher):
        yield repr(sorted(value.targetoptions.items()))
        value = value.py_func
    if isinstance(value, ModuleType):
        yield value.__name__
        if not _is_a_library(value.__name__):
            for name in names:
                if name in vars(value):
                    others = tuple(other for other in names if other != name)
                    yield from _described(vars(value)[name], others, seen)
    elif isinstance(value, FunctionType):
        yield f"{value.__module__}.{value.__qualname__}"
        if id(value) not in seen and not _is_a_library(value.__module__):
            seen.add(id(value))
            yield from _function(value, seen)
    elif isinstance(value, type):
        yield f"{value.__module__}.{value.__qualname__}{getattr(value, '_fields', '')}"
        yield from _described(tuple(getattr(value, "_field_defaults", {}).values()), names, seen)
    elif isinstance(value, tuple):
        yield f"{type(value).__name__} of {len(value)}"
        for item in value:
            yield from _described(item, names, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}{digest(value.tobytes())}"
    else:
        yield repr(sorted(value) if isinstance(value, frozenset) else value)


def _function(function: FunctionType, seen: set[int]) -> Iterator[str]:
    codes = list(_nested(function.__code__))
    names = tuple(dict.fromkeys(name for code in codes for name in code.co_names))
    for code in codes:
        yield f"{code.co_code.hex()} {code.co_exceptiontable.hex()} {code.co_names} {code.co_argcount}"
        yield repr(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount])
        for constant in code.co_consts:
            is_docstring = isinstance(constant, str) and constant == function.__doc__
            if not (is_docstring or isinstance(constant, CodeType)):
                yield from _described(constant, (), seen)
    yield from _described(function.__defaults__, names, seen)
    for cell in function.__closure__ or ():
        yield from _described(cell.cell_contents, names, seen)
    for name in names:
        if name in function.__globals__:
            yield from _described(function.__globals__[name], names, seen)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _is_a_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES
