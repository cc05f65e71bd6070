"""The four kinds of variable. Each knows its columns in `x`, and how they read as a Python value."""

import json
import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np

from .._base.arrays import Flags, Floats
from .._base.checks import number, setting, whole_number

Scalar: TypeAlias = str | int | float | bool | None
LARGEST_INTEGER = 2**51  # half-way points between integers are exact up to here
LARGEST_REAL = 1e300  # sums of a few differences stay finite


def _switch(name: str, value: Any) -> bool:
    """A further number is easily meant as a step, or as one more value of a `Choice`."""
    if not isinstance(value, bool | np.bool_):
        if value not in (0, 1):
            raise TypeError(f"{name} must be True or False, got {value!r}; it takes no step or further value")
        warnings.warn(
            f"the argument {value!r} is read as {name}={bool(value)}, not as a step or a value", stacklevel=6
        )
    return bool(value)


def _check_range(variable: "Real | Integer", largest: float) -> None:
    if variable.low > variable.high:
        raise ValueError(f"low must not exceed high, got low={variable.low} and high={variable.high}")
    if variable.log and variable.low <= 0:
        raise ValueError(f"log=True needs low above 0, got {variable.low}")
    if max(-variable.low, variable.high) > largest:
        raise ValueError(f"bounds must lie within ±{largest:g}, got {variable.low} and {variable.high}")


def _whole_between(x: Floats, low: int, high: int) -> Flags:
    return np.asarray(((x >= low) & (x <= high) & (x == np.rint(x))).all(axis=1))


@attrs.frozen
class Real:
    """A number in [low, high]; with `log`, every decade gets the same attention."""

    low: float = setting(attrs.NOTHING, number)
    high: float = setting(attrs.NOTHING, number)
    log: bool = setting(False, _switch)
    width = 1

    def __attrs_post_init__(self) -> None:
        _check_range(self, LARGEST_REAL)

    def count(self) -> float:
        return 1 if self.low == self.high else math.inf

    def holds(self, x: Floats) -> Flags:
        return np.asarray(((x >= self.low) & (x <= self.high)).all(axis=1))

    def from_columns(self, columns: list[float]) -> float:
        return columns[0]

    def to_columns(self, value: Any) -> list[float]:
        return [number("the value", value)]


@attrs.frozen
class Integer:
    """A whole number from low to high, both included."""

    low: int = setting(attrs.NOTHING, whole_number)
    high: int = setting(attrs.NOTHING, whole_number)
    log: bool = setting(False, _switch)
    width = 1

    def __attrs_post_init__(self) -> None:
        _check_range(self, LARGEST_INTEGER)

    def count(self) -> float:
        return self.high - self.low + 1

    def holds(self, x: Floats) -> Flags:
        return _whole_between(x, self.low, self.high)

    def from_columns(self, columns: list[float]) -> int:
        return int(columns[0])

    def to_columns(self, value: Any) -> list[float]:
        return [whole_number("the value", value)]


def _identity(value: Any) -> tuple[bool, Any]:
    return isinstance(value, bool | np.bool_), value  # Python holds True equal to 1


def _identities(values: Iterable[Any]) -> tuple[Any, ...]:
    return tuple(map(_identity, values))


def _scalars(values: Iterable[Any]) -> tuple[Scalar, ...]:
    if isinstance(values, str | bytes | set | frozenset) or not isinstance(values, Iterable):
        raise TypeError(f"a Choice takes a list of values, got {values!r}")
    if isinstance(values, Mapping):
        warnings.warn(
            f"a Choice takes a list of values, so of this dict only {list(values)} count", stacklevel=3
        )
    plain = tuple(value.item() if isinstance(value, np.generic) else value for value in values)
    for value in plain:
        if not isinstance(value, Scalar) or (isinstance(value, float) and not math.isfinite(value)):
            raise TypeError(f"a Choice holds strings, finite numbers, booleans and None, got {value!r}")
    if not plain:
        raise ValueError("a Choice needs at least one value, got none")
    if len(set(_identities(plain))) < len(plain):
        raise ValueError(f"the values of a Choice must differ, got {list(plain)}")
    return tuple(json.loads(json.dumps(plain)))  # as they will be after a load: a str enum becomes a str


@attrs.frozen
class Choice:
    """One of some JSON scalars. Unless `ordered`, the order of the list has no effect on the search."""

    values: tuple[Scalar, ...] = attrs.field(converter=_scalars, eq=_identities)
    ordered: bool = setting(False, _switch)
    width = 1

    def count(self) -> float:
        return len(self.values)

    def holds(self, x: Floats) -> Flags:
        return _whole_between(x, 0, len(self.values) - 1)

    def from_columns(self, columns: list[float]) -> Scalar:
        return self.values[int(columns[0])]

    def to_columns(self, value: Any) -> list[float]:
        for index, known in enumerate(self.values):
            if _identity(known) == _identity(value):
                return [index]
        raise ValueError(f"the value must be one of {list(self.values)}, got {value!r}")


@attrs.frozen
class Permutation:
    """An order of 0 .. n - 1."""

    n: int = setting(attrs.NOTHING, whole_number, 1)

    @property
    def width(self) -> int:
        return self.n

    def count(self) -> float:
        return math.factorial(self.n) if self.n <= 20 else math.inf

    def holds(self, x: Floats) -> Flags:
        return (np.sort(x, axis=1) == np.arange(self.n)).all(axis=1)

    def from_columns(self, columns: list[float]) -> list[int]:
        return [int(column) for column in columns]

    def to_columns(self, value: Any) -> list[float]:
        if np.shape(value) != (self.n,):
            raise ValueError(f"the value must be an order of 0 to {self.n - 1}, got {value!r}")
        return [whole_number("each entry", entry) for entry in value]


Variable: TypeAlias = Real | Integer | Choice | Permutation
