"""The names and directions of several objectives."""

import functools
from collections.abc import Iterable, Mapping, Set
from typing import Any

import attrs
import numpy as np

from .._base.arrays import Floats
from .._base.checks import whole_number
from .names import is_unclear, kind_of

_DIRECTIONS = {
    "min": False,
    "minimize": False,
    "minimise": False,
    "max": True,
    "maximize": True,
    "maximise": True,
}
_FORMS = "a number, names such as ['cost', 'gain:max'], or a dict such as {'cost': 'min', 'gain': 'max'}"


@attrs.frozen
class Objectives:
    """What `objectives=` declares. Those that are only counted are called value_1, value_2 and so on."""

    names: tuple[str, ...]
    maximized: tuple[bool, ...]

    @classmethod
    def of(cls, given: Any, maximize: bool = False) -> "Objectives":
        """`maximize` gives the direction of those that have none."""
        if isinstance(given, Objectives):
            return given
        pairs: list[tuple[Any, bool | None]]
        if isinstance(given, Mapping):
            pairs = [(name, _is_maximized(name, word)) for name, word in given.items()]
        elif isinstance(given, Set):
            raise TypeError(f"objectives must have an order, got the set {given!r}: give {_FORMS}")
        elif isinstance(given, Iterable):
            pairs = list(map(_parsed, given.split(",") if isinstance(given, str) else given))
        else:
            pairs = [(name, None) for name in numbered(whole_number("objectives", given, 1))]
        _check_names([name for name, _ in pairs])
        if maximize and (least := [name for name, is_max in pairs if is_max is False]):
            raise ValueError(f"{least[0]!r} is to be minimised, and the whole run maximised: drop maximize")
        return cls(tuple(name for name, _ in pairs), tuple(maximize or bool(is_max) for _, is_max in pairs))

    def __len__(self) -> int:
        return len(self.names)

    @functools.cached_property
    def signs(self) -> Floats:
        return np.where(self.maximized, -1.0, 1.0)

    @property
    def are_named(self) -> bool:
        return self.names != numbered(len(self))

    @property
    def texts(self) -> list[str]:
        """As `of` reads them again, and as files store them."""
        return [
            f"{n}:{'max' if is_max else 'min'}" for n, is_max in zip(self.names, self.maximized, strict=True)
        ]


def numbered(count: int) -> tuple[str, ...]:
    return tuple(f"value_{number}" for number in range(1, count + 1))


def _parsed(text: Any) -> tuple[Any, bool | None]:
    if not isinstance(text, str):
        return text, None
    if text.strip().lower() in _DIRECTIONS:
        raise ValueError(f"{text!r} is a direction, and no name: objectives is {_FORMS}")
    name, colon, word = text.rpartition(":")
    if not colon or word.count("]") + word.count(")") > word.count("[") + word.count("("):  # max(U[:, 1])
        return text.strip(), None
    return name.strip(), _is_maximized(name, word)


def _is_maximized(name: Any, word: Any) -> bool:
    if not isinstance(word, str) or word.strip().lower() not in _DIRECTIONS:
        raise ValueError(f"the direction of {name!r} must be 'min' or 'max', got {word!r}")
    return _DIRECTIONS[word.strip().lower()]


def _check_names(names: list[Any]) -> None:
    if not names or not all(isinstance(name, str) and name.strip() for name in names):
        raise TypeError(f"objectives must be {_FORMS}, got the names {names!r}")
    if len({name.casefold() for name in names}) < len(names):
        raise ValueError(f"each objective needs a name of its own, got {names!r}")
    for name in names if len(names) > 1 else ():
        if kind_of(name) or is_unclear(name):
            raise ValueError(f"a table would take the objective {name!r} for a constraint: rename it")
