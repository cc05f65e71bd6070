"""What policies remember: a controller's state, which is saved, and any other memory, which cannot be."""

import collections
import dis
import functools
import hashlib
import inspect
import itertools
import pickle
import types
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from .plan import Islands

_COLLECTIONS = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
_MAPPINGS = {kind.__name__: kind for kind in (dict, collections.Counter, collections.OrderedDict)}
_FACTORIES = {kind.__name__: kind for kind in (int, float, list, dict, set)}  # of a defaultdict
_LOGGING = ("append", "extend", "add", "write")


class Memory:
    """A controller's `state`. It comes back from a file with the very types that it had."""

    def __init__(self, controller: Any) -> None:
        self.state: dict[Any, Any] = {}
        self._unsaved: set[Any] = set()  # keys
        self._watch = Watch("controller", controller, "Keep it in the controller's argument `state`.")

    def saved(self) -> list[Any]:
        self._watch.check()
        items = []
        for key, value in self.state.items():
            try:
                items.append([_encoded(key), _encoded(value)])
            except (TypeError, RecursionError) as error:
                if key not in self._unsaved:
                    self._unsaved.add(key)
                    warnings.warn(
                        f"the controller's state[{key!r}] cannot be saved ({error}), so a resumed run will "
                        "lack it. Use numbers, texts, arrays, NumPy generators, and collections of these.",
                        stacklevel=2,
                    )
        return items

    def restore(self, items: list[Any]) -> None:
        kept = {key: value for key, value in self.state.items() if key in self._unsaved}
        self.state = kept | {_decoded(key): _decoded(value) for key, value in items}


def _encoded(value: Any) -> Any:
    """As JSON and arrays, which share nothing with the value. What is not plain is [its kind, ...]."""
    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if (kind is np.ndarray or isinstance(value, np.generic)) and value.dtype.kind in "biuf":
        return ["array" if kind is np.ndarray else "scalar", np.array(value)]
    if kind in _COLLECTIONS.values():
        return [kind.__name__, list(map(_encoded, value))]
    if kind in _MAPPINGS.values():
        return [kind.__name__, _encoded(list(value.items()))]
    if kind is collections.defaultdict and value.default_factory in _FACTORIES.values():
        return ["defaultdict", value.default_factory.__name__, _encoded(dict(value))]
    if kind is collections.deque:
        return ["deque", _encoded(list(value)), value.maxlen]
    if kind is np.random.Generator and type(value.bit_generator) is np.random.PCG64:
        return ["generator", value.bit_generator.state]
    raise TypeError(f"it holds a {kind.__name__}")


def _decoded(saved: Any) -> Any:
    match saved:
        case ["array", array]:
            return array.copy()
        case ["scalar", array]:
            return array[()]
        case ["defaultdict", factory, items]:
            return collections.defaultdict(_FACTORIES[factory], _decoded(items))
        case ["deque", items, most]:
            return collections.deque(_decoded(items), most)
        case ["generator", state]:
            rng = np.random.default_rng()
            rng.bit_generator.state = state
            return rng
        case [kind, items] if kind in _MAPPINGS:
            return _MAPPINGS[kind](dict(_decoded(items)))
        case [kind, items]:
            return _COLLECTIONS[kind](map(_decoded, items))
    return saved


class Watch:
    """Warns, when the run is saved, if a policy's own variables have changed since the run began."""

    def __init__(self, role: str, policy: Any, advice: str) -> None:
        self.role = role
        self.policy = policy
        self.advice = advice
        self._digests: dict[str, bytes] | None = self._present()  # None once it has warned

    def check(self) -> None:
        if self._digests is None:
            return
        if changed := sorted({name for name, _ in self._present().items() ^ self._digests.items()}):
            self._digests = None
            name = getattr(self.policy, "__name__", type(self.policy).__name__)
            warnings.warn(
                f"the {self.role} {name} keeps memory in {', '.join(changed)}, which cannot be saved, so a "
                f"run that is resumed, or moved to other workers, may take another course. {self.advice}",
                stacklevel=2,
            )

    def _present(self) -> dict[str, bytes]:
        return {name: _digest(value) for name, value in _variables(self.policy, set())}


def watches(islands: Islands) -> list[Watch]:
    """Of the policies that the islands themselves call."""
    policies = {f"{name} policy": getattr(islands.migration, name, None) for name in ("select", "replace")}
    advice = "A controller has a state that is saved."
    return [
        Watch(role, policy, advice)
        for role, policy in (policies | {"topology": islands.topology}).items()
        if not (
            policy is None or isinstance(policy, str) or type(policy).__module__.startswith("topologies.")
        )
    ]


def _variables(policy: Any, met: set[int]) -> Iterator[tuple[str, Any]]:
    """All that it can keep between calls, by name. A list or a file that it only adds to is just a log."""
    if id(policy) in met:
        return
    met.add(id(policy))
    if isinstance(policy, functools.partial):
        yield "its arguments", (policy.args, policy.keywords)
        yield from _variables(policy.func, met)
    elif inspect.ismethod(policy):
        yield from _variables(policy.__self__, met)
        yield from _variables(policy.__func__, met)
    elif inspect.isfunction(policy):
        yield "its default arguments", (policy.__defaults__, policy.__kwdefaults__)
        yield from vars(policy).items()
        for name, value in _outer_variables(policy).items():
            if inspect.isfunction(value):
                yield from _variables(value, met) if value.__globals__ is policy.__globals__ else ()
            elif not isinstance(value, types.ModuleType | type):
                yield name, value
    else:
        names = [*getattr(policy, "__dict__", ()), *getattr(type(policy), "__slots__", ())]
        yield from ((f"self.{name}", getattr(policy, name, None)) for name in names if name != "__weakref__")


def _outer_variables(function: types.FunctionType) -> dict[str, Any]:
    """Those of its closure and its module that it reads."""
    read = _names_read(function.__code__)
    found = {name: function.__globals__[name] for name in read & function.__globals__.keys()}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        if name in read and cell != types.CellType():  # an empty one is not assigned yet
            found[name] = cell.cell_contents
    return found


def _names_read(code: types.CodeType) -> set[str]:
    names = {
        step.argval
        for step, following in itertools.pairwise(dis.get_instructions(code))
        if step.opname in ("LOAD_GLOBAL", "LOAD_DEREF")
        and not (following.opname in ("LOAD_ATTR", "LOAD_METHOD") and following.argval in _LOGGING)
    }
    return names.union(*(_names_read(each) for each in code.co_consts if isinstance(each, types.CodeType)))


def _digest(value: Any) -> bytes:
    try:
        with warnings.catch_warnings(action="ignore"):  # itertools objects warn that they may not be pickled
            content = pickle.dumps(value)
    except Exception:
        content = repr(value).encode(errors="replace")
    return hashlib.blake2b(content).digest()
