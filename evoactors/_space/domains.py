"""What each kind of variable is to the rest of the package: its columns, its coordinates and its text.

The public classes in `variables` are only settings. Each builds one of these, and nothing outside asks for
its class.
"""

import contextlib
import functools
import math
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import attrs
import numpy as np

from .._base.arrays import Flags, Floats, Ints
from .._base.cells import Numbers, Typed, cell, last_place, shown, tidy
from .._base.checks import number, whole_number
from .._jit.random import derive_seed

LARGEST_INTEGER = 2**51  # half-way points between integers are exact up to here
ON_GRID = 1e-9  # steps by which rounding may have moved a value
AT_A_BOUND = 1e-6  # of the range


class Domain:
    """The values of one variable. `x` is its columns of some points, and `u` their search coordinates."""

    # Its columns

    width = 1
    least: float = 0  # of each column
    greatest: float
    count: float  # how many values it has

    def holds(self, x: Floats) -> Flags:
        """Which rows are values of it."""
        return _whole_between(x, 0, self.greatest)

    def snapped(self, x: Floats) -> Floats:
        """Rows that it holds, with the very bits that it hands out."""
        return x

    def value(self, columns: list[float]) -> Any:
        """One row as an objective gets it."""
        raise NotImplementedError

    def columns(self, value: Any) -> list[float]:
        """The reverse, whether or not the value lies within the bounds."""
        raise NotImplementedError

    def values(self, x: Floats) -> Any:
        """Its column in a table of trials."""
        return [self.value(row) for row in x.tolist()]

    # Its coordinates, one for each column

    is_discrete = True  # the objective is flat over small steps
    is_rounded = True
    is_unordered = False
    is_sorted = False  # they are keys, and only their order counts
    is_plain = False  # they are the columns themselves
    coding: object = None  # domains with the same one work column by column, and are decoded together

    @property
    def box(self) -> tuple[float, float]:
        """Half a step beyond each end makes the ends as likely as the rest."""
        return self.least - 0.5, self.greatest + 0.5

    def seeded(self, seed: int) -> "Domain":
        """As one run searches it."""
        return self

    def decode(self, u: Floats) -> Floats:
        """The caller clips the result to `least` and `greatest`."""
        raise NotImplementedError

    def encode(self, x: Floats) -> Floats:
        raise NotImplementedError

    # Its text

    def cell(self, value: Any) -> Any:
        """What a table is given for this value."""
        return value

    def read(self, numbers: Numbers, text: str, lenient: bool = False) -> Any:
        """The value in a cell. With `lenient`, one that another space may have had is passed on."""
        raise NotImplementedError

    def contradicts(self, value: Any, numbers: Numbers, text: str) -> bool:
        """Whether the cell shows another value, beyond what rounding explains. An unreadable one does not."""
        try:
            return bool(self.read(numbers, text) != value)
        except ValueError:
            return False

    # Its pictures

    scale = "linear"
    labels: Sequence[Any] | None = None  # the values, where a column holds only their numbers
    range: tuple[float, float] | None = None  # the bounds, where a column holds the value itself

    def features(self, x: Floats) -> Floats:
        """Numbers from 0 to 1, which are near where the values are alike."""
        raise NotImplementedError

    def bound_at(self, x: Floats) -> str | None:
        """The side, "lower" or "upper", if all these values are at it."""
        return None

    def line(self, count: int) -> Floats:
        """Up to so many values, spread evenly over the `range`."""
        raise NotImplementedError


class Interval(Domain):
    """Real numbers. Without `log` they keep their units, and so their precision."""

    is_discrete = False
    is_rounded = False

    def __init__(self, low: float, high: float, log: bool) -> None:
        self.least = low
        self.greatest = high
        self.range = low, high
        self.scale = "log" if log else "linear"
        self.count = 1 if low == high else math.inf
        self.log = log and low < high
        self.is_plain = not self.log and not self.is_discrete
        self.coding = type(self), self.log

    def holds(self, x: Floats) -> Flags:
        return np.asarray(((x >= self.least) & (x <= self.greatest)).all(axis=1))

    def value(self, columns: list[float]) -> Any:
        return columns[0]

    def columns(self, value: Any) -> list[float]:
        return [number("the value", value)]

    def values(self, x: Floats) -> Any:
        return x[:, 0].copy()

    @property
    def box(self) -> tuple[float, float]:
        return self._searched(self.least, self.greatest)

    def decode(self, u: Floats) -> Floats:
        return np.exp(u) if self.log else u

    def encode(self, x: Floats) -> Floats:
        return np.log(x) if self.log else x

    def read(self, numbers: Numbers, text: str, lenient: bool = False) -> Any:
        return numbers.number(text)

    def contradicts(self, value: Any, numbers: Numbers, text: str) -> bool:
        try:
            given = numbers.number(text)
        except ValueError:
            return False
        return bool(abs(given - value) > max(last_place(text, given), 1e-6 * abs(value)))

    def features(self, x: Floats) -> Floats:
        scaled = np.log if self.scale == "log" else np.asarray
        low, high = scaled(np.array(self.range, float))
        return (scaled(x) - low) / ((high - low) or 1.0)

    def bound_at(self, x: Floats) -> str | None:
        if self.count <= 2:  # it always is
            return None
        shares = self.features(x)
        if shares.max() <= AT_A_BOUND:
            return "lower"
        return "upper" if shares.min() >= 1 - AT_A_BOUND or x.min() >= self.greatest else None

    def line(self, count: int) -> Floats:
        low, high = np.array(self.range, float)
        spaced = np.geomspace if self.scale == "log" else np.linspace
        return np.unique(self.snapped(spaced(low, high, count)))

    def _searched(self, low: float, high: float) -> tuple[float, float]:
        first, last = np.log([low, high]) if self.log else (low, high)
        return first, last


class Wholes(Interval):
    """Whole numbers."""

    is_discrete = True

    def __init__(self, low: int, high: int, log: bool) -> None:
        super().__init__(low, high, log)
        self.count = high - low + 1
        self.is_rounded = not self.log

    def holds(self, x: Floats) -> Flags:
        return _whole_between(x, self.least, self.greatest)

    def snapped(self, x: Floats) -> Floats:
        return x.round()

    def value(self, columns: list[float]) -> Any:
        return int(columns[0])

    def columns(self, value: Any) -> list[float]:
        return [whole_number("the value", value)]

    def values(self, x: Floats) -> Any:
        return x[:, 0].astype(np.int64)

    @property
    def box(self) -> tuple[float, float]:
        return self._searched(self.least - 0.5, self.greatest + 0.5)

    def decode(self, u: Floats) -> Floats:
        return np.floor(super().decode(u) + 0.5)

    def read(self, numbers: Numbers, text: str, lenient: bool = False) -> Any:
        return numbers.number(text) if lenient else numbers.whole(text)

    contradicts = Domain.contradicts


class Grid(Interval):
    """The values low, low + step, and so on. Without `log`, a coordinate counts the steps."""

    is_discrete = True

    def __init__(self, low: float, high: float, log: bool, step: float) -> None:
        Interval.__init__(self, low, high, log)
        self.high = high
        self.step = step
        self.last = math.floor((high - low) / step + ON_GRID)  # the number of the greatest value
        decimals = max(-int(Decimal(repr(part)).as_tuple().exponent) for part in (low, step))
        is_exact = 0 < decimals <= 22 and max(-low, high) * 10.0**decimals < LARGEST_INTEGER
        self.decimals = decimals if is_exact else None
        self.greatest = float(self._at(self.last))
        self.count = self.last + 1
        self.is_rounded = not self.log
        self.coding = None

    def holds(self, x: Floats) -> Flags:
        slack = ON_GRID * self.step + 4 * np.spacing(np.abs(x))
        return np.asarray((np.abs(self.snapped(x) - x) <= slack).all(axis=1))

    def snapped(self, x: Floats) -> Floats:
        return self._at(self._nearest(x))

    @property
    def box(self) -> tuple[float, float]:
        if not self.log:
            return -0.5, self.last + 0.5
        return self._searched(max(self.least - self.step / 2, self.least / 2), self.greatest + self.step / 2)

    def decode(self, u: Floats) -> Floats:
        return self.snapped(np.exp(u)) if self.log else self._at(np.floor(u + 0.5))

    def encode(self, x: Floats) -> Floats:
        return np.log(x) if self.log else self._nearest(x)

    def _nearest(self, x: Floats) -> Floats:
        return np.clip(np.floor((x - self.least) / self.step + 0.5), 0, self.last)

    def _at(self, steps: Any) -> Floats:
        """Rounded to the decimals that low and step were written with: 0.3, and not 0.30000000000000004."""
        x = self.least + steps * float(self.step)
        return np.clip(x if self.decimals is None else np.round(x, self.decimals), self.least, self.high)


class WholeGrid(Grid, Wholes):
    """Whole numbers with a step: searched as a grid, and read as whole numbers."""

    def holds(self, x: Floats) -> Flags:
        return _whole_between((x - self.least) / self.step, 0, self.last)


@attrs.define(eq=False, slots=False)
class Categories(Domain):
    """One of some values. Its column holds the value's number."""

    labels: Sequence[Any]
    ordered: bool
    shuffle: Ints | None = None  # the value at each place along an unordered coordinate

    def __attrs_post_init__(self) -> None:
        self.count = len(self.labels)
        self.greatest = self.count - 1
        self.is_unordered = not self.ordered
        self.coding = Categories if self.ordered else None

    def value(self, columns: list[float]) -> Any:
        return self.labels[int(columns[0])]

    def columns(self, value: Any) -> list[float]:
        for index, known in enumerate(self.labels):
            if identity(known) == identity(value):
                return [index]
        raise ValueError(f"the value must be one of {list(self.labels)}, got {value!r}")

    def seeded(self, seed: int) -> Domain:
        """The places are set by the seed, whatever order the values were listed in."""
        if self.ordered:
            return self
        keys = np.array([derive_seed(seed, repr(value)) for value in self.labels], np.uint64)
        return attrs.evolve(self, shuffle=np.argsort(keys))

    def decode(self, u: Floats) -> Floats:
        places = np.floor(u + 0.5)
        return (
            places
            if self.shuffle is None
            else self.shuffle.take(places.astype(int), mode="clip").astype(float)
        )

    def encode(self, x: Floats) -> Floats:
        return x if self.shuffle is None else np.argsort(self.shuffle)[x.astype(int)].astype(float)

    def cell(self, value: Any) -> Any:
        """The text "4" gets an apostrophe where the number 4 is a value too."""
        return f"'{value}" if isinstance(value, str) and cell(value) in self._lookalikes else value

    def read(self, numbers: Numbers, text: str, lenient: bool = False) -> Any:
        """The value written like this, else the only one that a spreadsheet could have turned into this."""
        if isinstance(text, Typed):
            with contextlib.suppress(ValueError):
                return self.value(self.columns(text.value))
        for alike in (str, str.strip, _as_word, functools.partial(_as_number, numbers), _as_items):
            wanted = alike(text)
            matches = [value for written, value in self._written if alike(written) == wanted]
            if len(matches) == 1:
                return matches[0]
        if lenient and text.strip():
            return text
        known = ", ".join(repr(value) for value in self.labels[:20])
        hint = "; if its letters look wrong, name the file's code page with --encoding"
        raise ValueError(f"{shown(text)} is not one of {known}{'' if text.isascii() else hint}")

    def features(self, x: Floats) -> Floats:
        if self.ordered or self.count < 3:
            return x / max(self.greatest, 1)
        return (x == np.arange(self.count)) * 1.0

    @functools.cached_property
    def _lookalikes(self) -> set[str]:
        return {cell(value) for value in self.labels if not isinstance(value, str)}

    @functools.cached_property
    def _written(self) -> list[tuple[str, Any]]:
        return [(cell(self.cell(value)), value) for value in self.labels]


class Orders(Domain):
    """The orders of some items. Each item has a key, by which they are sorted."""

    is_rounded = False
    is_sorted = True

    def __init__(self, items: int) -> None:
        self.width = items
        self.greatest = items - 1
        self.count = math.factorial(items) if items <= 20 else math.inf

    def holds(self, x: Floats) -> Flags:
        return (np.sort(x, axis=1) == np.arange(self.width)).all(axis=1)

    def value(self, columns: list[float]) -> Any:
        return [int(column) for column in columns]

    def columns(self, value: Any) -> list[float]:
        if np.shape(value) != (self.width,):
            raise ValueError(f"the value must be an order of 0 to {self.greatest}, got {value!r}")
        return [whole_number("each entry", entry) for entry in value]

    def decode(self, u: Floats) -> Floats:
        return np.argsort(u, axis=1, kind="stable").astype(float)

    def encode(self, x: Floats) -> Floats:
        return np.argsort(x, axis=1).astype(float)

    def read(self, numbers: Numbers, text: str, lenient: bool = False) -> Any:
        return [numbers.whole(part) for part in re.split(r"[\s,;]+", text.strip("[]() "))]

    def features(self, x: Floats) -> Floats:
        return x.argsort(axis=1) / max(self.greatest, 1)


def identity(value: Any) -> tuple[Any, ...]:
    """What the values of a choice are compared by. Python holds True equal to 1."""
    if isinstance(value, tuple | list):
        return None, tuple(map(identity, value))
    return isinstance(value, bool | np.bool_), value


def _whole_between(x: Floats, low: float, high: float) -> Flags:
    return np.asarray(((x >= low) & (x <= high) & (x == np.rint(x))).all(axis=1))


def _as_word(text: str) -> str:
    return tidy(text).removeprefix("'")


def _as_number(numbers: Numbers, text: str) -> Any:
    try:
        return numbers.number(text.removeprefix("'"))
    except ValueError:
        return object()


def _as_items(text: str) -> tuple[str, ...]:
    """(64, 64) and [64,64] are one tuple."""
    return tuple(re.findall(r"""[^\s,'"()\[\]]+|\[""", tidy(text).replace("none", "null").replace("(", "[")))
