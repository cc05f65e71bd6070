"""The kinds of variable, as users declare them."""

import json
import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np

from .._base.checks import number, positive, setting, whole_number
from .._base.registry import PARTS
from .._base.releases import added
from .domains import (
    LARGEST_INTEGER,
    ON_GRID,
    Categories,
    Domain,
    Grid,
    Interval,
    Orders,
    WholeGrid,
    Wholes,
    identity,
)

Scalar: TypeAlias = str | int | float | bool | None
LARGEST_REAL = 1e300  # sums of a few differences stay finite
KINDS: dict[str, type["Variable"]] = {}  # by their names in a space file


class Variable:
    """The base of every kind. Defining one makes it known to space files and stored runs."""

    __slots__ = ()

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        if cls.__module__ == __name__:
            KINDS[cls.__name__.lower()] = cls
            PARTS.add(cls)

    def _domain(self) -> Domain:
        raise NotImplementedError


def domain_of(variable: Variable) -> Domain:
    return variable._domain()  # noqa: SLF001


def _switch(name: str, value: Any) -> bool:
    """A further number is easily meant as a step, or as one more value of a `Choice`."""
    if not isinstance(value, bool | np.bool_):
        if value not in (0, 1):
            raise TypeError(f"{name} must be True or False, got {value!r}; a step is given as step=")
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
    if variable.step and 0 < variable.high - variable.low < variable.step * (1 - ON_GRID):
        raise ValueError(
            f"the step {variable.step} is longer than the range, {variable.low} to {variable.high}"
        )
    if variable.step and max(-variable.low, variable.high) > variable.step * LARGEST_INTEGER:
        raise ValueError(f"the step {variable.step} is too small to tell numbers of this size apart")


def _call(variable: "Real | Integer") -> str:
    step = f", step={variable.step}" if variable.step else ""
    return f"{type(variable).__name__}(low={variable.low}, high={variable.high}, log={variable.log}{step})"


@attrs.frozen(repr=False)
class Real(Variable):
    """A number from low to high.

    Parameters
    ----------
    low, high : float
        Both are included.
    log : bool
        Whether every decade gets the same attention.
    step : float, optional
        Allows only low, low + step, and so on.
    """

    low: float = setting(attrs.NOTHING, number)
    high: float = setting(attrs.NOTHING, number)
    log: bool = setting(False, _switch)
    step: float | None = setting(None, positive, kw_only=True, metadata=added())
    __repr__ = _call

    def __attrs_post_init__(self) -> None:
        _check_range(self, LARGEST_REAL)

    def _domain(self) -> Domain:
        if self.step:
            return Grid(self.low, self.high, self.log, self.step)
        return Interval(self.low, self.high, self.log)


@attrs.frozen(repr=False)
class Integer(Variable):
    """A whole number from low to high.

    Parameters
    ----------
    low, high : int
        Both are included.
    log : bool
        Whether every decade gets the same attention.
    step : int, optional
        Allows only low, low + step, and so on.
    """

    low: int = setting(attrs.NOTHING, whole_number)
    high: int = setting(attrs.NOTHING, whole_number)
    log: bool = setting(False, _switch)
    step: int | None = setting(None, whole_number, 1, kw_only=True, metadata=added())
    __repr__ = _call

    def __attrs_post_init__(self) -> None:
        _check_range(self, LARGEST_INTEGER)

    def _domain(self) -> Domain:
        if self.step:
            return WholeGrid(self.low, self.high, self.log, self.step)
        return Wholes(self.low, self.high, self.log)


def _options(values: Iterable[Any]) -> tuple[Any, ...]:
    if isinstance(values, str | bytes | set | frozenset) or not isinstance(values, Iterable):
        raise TypeError(f"a Choice takes a list of values, got {values!r}")
    if isinstance(values, Mapping):
        warnings.warn(
            f"a Choice takes a list of values, so of this dict only {list(values)} count", stacklevel=3
        )
    plain = tuple(map(_option, values))
    if not plain:
        raise ValueError("a Choice needs at least one value, got none")
    if len(set(map(identity, plain))) < len(plain):
        raise ValueError(f"the values of a Choice must differ, got {list(plain)}")
    return plain


def _option(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, tuple | list):
        return tuple(map(_option, value))
    if not isinstance(value, Scalar) or (isinstance(value, float) and not math.isfinite(value)):
        raise TypeError(
            f"a Choice holds strings, finite numbers, booleans, None and tuples of them, got {value!r}"
        )
    return json.loads(json.dumps(value))  # as it will be after a load: a str enum becomes a str


@attrs.frozen
class Choice(Variable):
    """One of some values.

    Parameters
    ----------
    values : list
        Strings, numbers, booleans, None, and tuples of those.
    ordered : bool
        Whether neighbours in the list are alike. If not, its order has no effect on the search.
    """

    values: tuple[Any, ...] = attrs.field(converter=_options, eq=identity)
    ordered: bool = setting(False, _switch)

    def _domain(self) -> Domain:
        return Categories(self.values, self.ordered)


@attrs.frozen
class Permutation(Variable):
    """An order of 0 .. n - 1.

    Parameters
    ----------
    n
        How many items are ordered.
    """

    n: int = setting(attrs.NOTHING, whole_number, 1)

    def _domain(self) -> Domain:
        return Orders(self.n)
