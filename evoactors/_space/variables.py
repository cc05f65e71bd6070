"""The four kinds of variable. Each knows its columns in `x`, and how they read as a Python value."""

import json
import math
import warnings
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, TypeAlias

import attrs
import numpy as np

from .._base.arrays import Flags, Floats
from .._base.checks import number, positive, setting, whole_number
from .._base.releases import added

Scalar: TypeAlias = str | int | float | bool | None
LARGEST_INTEGER = 2**51  # half-way points between integers are exact up to here
LARGEST_REAL = 1e300  # sums of a few differences stay finite
ON_GRID = 1e-9  # steps by which rounding may have moved a value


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


@attrs.frozen
class Grid:
    """The values low, low + step, ... of a variable with a step."""

    low: float
    high: float
    step: float

    @property
    def last(self) -> int:
        """The number of the greatest value."""
        return math.floor((self.high - self.low) / self.step + ON_GRID)

    def numbers(self, x: Floats) -> Floats:
        """Those of the nearest values."""
        return np.clip(np.floor((x - self.low) / self.step + 0.5), 0, self.last)

    def values(self, numbers: Any) -> Floats:
        """Rounded to the decimals that low and step were written with: 0.3, and not 0.30000000000000004."""
        decimals = max(-int(Decimal(repr(part)).as_tuple().exponent) for part in (self.low, self.step))
        x = self.low + numbers * float(self.step)
        exact = 0 < decimals <= 22 and max(-self.low, self.high) * 10.0**decimals < LARGEST_INTEGER
        return np.clip(np.round(x, decimals) if exact else x, self.low, self.high)

    def holds(self, x: Floats) -> Flags:
        slack = ON_GRID * self.step + 4 * np.spacing(np.abs(x))
        return np.asarray((np.abs(self.values(self.numbers(x)) - x) <= slack).all(axis=1))


def grid_of(variable: "Variable") -> Grid | None:
    stepped = isinstance(variable, Real | Integer) and variable.step
    return Grid(variable.low, variable.high, variable.step) if stepped else None  # type: ignore[union-attr, arg-type]


def _whole_between(x: Floats, low: int, high: float) -> Flags:
    return np.asarray(((x >= low) & (x <= high) & (x == np.rint(x))).all(axis=1))


def _call(variable: "Real | Integer") -> str:
    step = f", step={variable.step}" if variable.step else ""
    return f"{type(variable).__name__}(low={variable.low}, high={variable.high}, log={variable.log}{step})"


@attrs.frozen(repr=False)
class Real:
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
    width = 1
    __repr__ = _call

    def __attrs_post_init__(self) -> None:
        _check_range(self, LARGEST_REAL)

    def count(self) -> float:
        """For our own layers: how many values it has."""
        return grid.last + 1 if (grid := grid_of(self)) else 1 if self.low == self.high else math.inf

    def holds(self, x: Floats) -> Flags:
        """For our own layers: which rows are values of it."""
        if grid := grid_of(self):
            return grid.holds(x)
        return np.asarray(((x >= self.low) & (x <= self.high)).all(axis=1))

    def from_columns(self, columns: list[float]) -> float:
        """For our own layers: the value that these columns of `x` stand for."""
        return columns[0]

    def to_columns(self, value: Any) -> list[float]:
        """For our own layers: the reverse."""
        return [number("the value", value)]


@attrs.frozen(repr=False)
class Integer:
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
    width = 1
    __repr__ = _call

    def __attrs_post_init__(self) -> None:
        _check_range(self, LARGEST_INTEGER)

    def count(self) -> float:
        """For our own layers: how many values it has."""
        return (self.high - self.low) // (self.step or 1) + 1

    def holds(self, x: Floats) -> Flags:
        """For our own layers: which rows are values of it."""
        return _whole_between((x - self.low) / (self.step or 1), 0, self.count() - 1)

    def from_columns(self, columns: list[float]) -> int:
        """For our own layers: the value that these columns of `x` stand for."""
        return int(columns[0])

    def to_columns(self, value: Any) -> list[float]:
        """For our own layers: the reverse."""
        return [whole_number("the value", value)]


def _identity(value: Any) -> tuple[Any, ...]:
    if isinstance(value, tuple | list):
        return None, _identities(value)
    return isinstance(value, bool | np.bool_), value  # Python holds True equal to 1


def _identities(values: Iterable[Any]) -> tuple[Any, ...]:
    return tuple(map(_identity, values))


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
    if len(set(_identities(plain))) < len(plain):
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
class Choice:
    """One of some values.

    Parameters
    ----------
    values : list
        Strings, numbers, booleans, None, and tuples of those.
    ordered : bool
        Whether neighbours in the list are alike. If not, its order has no effect on the search.
    """

    values: tuple[Any, ...] = attrs.field(converter=_options, eq=_identities)
    ordered: bool = setting(False, _switch)
    width = 1

    def count(self) -> float:
        """For our own layers: how many values it has."""
        return len(self.values)

    def holds(self, x: Floats) -> Flags:
        """For our own layers: which rows are values of it."""
        return _whole_between(x, 0, len(self.values) - 1)

    def from_columns(self, columns: list[float]) -> Any:
        """For our own layers: the value that these columns of `x` stand for."""
        return self.values[int(columns[0])]

    def to_columns(self, value: Any) -> list[float]:
        """For our own layers: the reverse."""
        for index, known in enumerate(self.values):
            if _identity(known) == _identity(value):
                return [index]
        raise ValueError(f"the value must be one of {list(self.values)}, got {value!r}")


@attrs.frozen
class Permutation:
    """An order of 0 .. n - 1.

    Parameters
    ----------
    n
        How many items are ordered.
    """

    n: int = setting(attrs.NOTHING, whole_number, 1)

    @property
    def width(self) -> int:
        """For our own layers: its columns of `x`."""
        return self.n

    def count(self) -> float:
        """For our own layers: how many values it has."""
        return math.factorial(self.n) if self.n <= 20 else math.inf

    def holds(self, x: Floats) -> Flags:
        """For our own layers: which rows are values of it."""
        return (np.sort(x, axis=1) == np.arange(self.n)).all(axis=1)

    def from_columns(self, columns: list[float]) -> list[int]:
        """For our own layers: the value that these columns of `x` stand for."""
        return [int(column) for column in columns]

    def to_columns(self, value: Any) -> list[float]:
        """For our own layers: the reverse."""
        if np.shape(value) != (self.n,):
            raise ValueError(f"the value must be an order of 0 to {self.n - 1}, got {value!r}")
        return [whole_number("each entry", entry) for entry in value]


Variable: TypeAlias = Real | Integer | Choice | Permutation
