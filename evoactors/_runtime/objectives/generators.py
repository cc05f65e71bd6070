"""Random generators that an objective has brought along to a worker, where each copy repeats the others.

A worker reports the state in which it found each generator that it has drawn from. The same report from two
workers proves the repetition, so a generator that is unused, or seeded afresh in each process, passes.
"""

import contextlib
import functools
import hashlib
import pickle
import random
import sys
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

MOST_VISITED = 2000  # objects, the nearest first
WATCHED_CALLS = 20
_STREAMS = (np.random.BitGenerator, np.random.Generator)
_RESEEDABLE = (np.random.RandomState, random.Random)
_LIBRARIES = {"evoactors", "numba", "numpy", "scipy", *sys.stdlib_module_names} - {"__main__"}


class Generators:
    """Those that a function can reach, with their states before it was called in this process."""

    def __init__(self, function: Any) -> None:
        reached = list(_reachable(function))
        codes = [item for _, item in reached if isinstance(item, types.CodeType)]
        kinds: tuple[type, ...] = _STREAMS
        if not any("seed" in code.co_names for code in codes):  # else each call may start them anew
            kinds += _RESEEDABLE
            reached += [("np.random", np.random.random.__self__), ("random", random.random.__self__)]  # type: ignore[attr-defined]
        self.unused = [
            (name, item, _digest(item))
            for name, item in reached
            if isinstance(item, kinds) and not isinstance(item, random.SystemRandom)
        ]
        self.calls = 0

    def newly_used(self) -> dict[str, str]:
        """After a call: the names of those that have now been drawn from, by their first states."""
        self.calls += 1
        used = {first: name for name, item, first in self.unused if _digest(item) != first}
        self.unused = [each for each in self.unused if each[2] not in used and self.calls < WATCHED_CALLS]
        return used


def _digest(generator: Any) -> str:
    if isinstance(generator, np.random.RandomState):
        state = generator.get_state(legacy=False)
    elif isinstance(generator, random.Random):
        state = generator.getstate()  # type: ignore[assignment]
    else:
        state = getattr(generator, "bit_generator", generator).state
    return hashlib.blake2b(pickle.dumps(state), digest_size=8).hexdigest()


def _reachable(function: Any) -> Iterator[tuple[str, Any]]:
    queue, seen = [("the objective", function)], {id(function)}
    for name, item in queue:
        yield name, item
        for part in _parts(name, item):
            if id(part[1]) not in seen and len(queue) < MOST_VISITED:
                seen.add(id(part[1]))
                queue.append(part)


def _parts(name: str, item: Any) -> Iterator[tuple[str, Any]]:
    """What an object refers to, by name. The code of libraries is not followed."""
    if isinstance(item, types.FunctionType):
        if _is_users(item.__module__):
            yield from _named_in(item)
    elif isinstance(item, types.MethodType):
        yield from ((name, item.__self__), (name, item.__func__))
    elif isinstance(item, functools.partial):
        yield from ((name, each) for each in (item.func, item.args, item.keywords))
    elif type(item) in (list, tuple) and len(item) < 100:
        yield from ((name, each) for each in item)
    elif type(item) is dict and len(item) < 100:
        yield from ((str(key), each) for key, each in item.items())
    elif not isinstance(item, types.ModuleType) and type(item).__dictoffset__:
        yield name, dict(getattr(item, "__dict__", {}))
        if _is_users(type(item).__module__):
            yield from ((name, owner) for owner in type(item).__mro__)


def _is_users(module: Any) -> bool:
    return str(module).partition(".")[0] not in _LIBRARIES


def _named_in(function: types.FunctionType) -> Iterator[tuple[str, Any]]:
    codes = [function.__code__]
    for code in codes:
        codes += [inner for inner in code.co_consts if isinstance(inner, types.CodeType)]
        yield code.co_name, code
        named = [(name, function.__globals__.get(name)) for name in code.co_names]
        yield from named
        for module in (
            item for _, item in named if type(item) is types.ModuleType and _is_users(item.__name__)
        ):
            yield from ((name, vars(module).get(name)) for name in code.co_names)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # it is empty
            yield name, cell.cell_contents
    yield f"a default of {function.__name__}", (function.__defaults__, function.__kwdefaults__)
