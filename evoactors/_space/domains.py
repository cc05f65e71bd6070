"""What each kind of variable is to the rest of the package: its columns, its coordinates and its text.

The public classes in `variables` are only settings. Each builds one of these, and nothing outside asks for
its class.
"""

import contextlib
import functools
import itertools
import math
import re
import reprlib
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import attrs
import numpy as np

from .._base.arrays import Flags, Floats, Ints
from .._base.cells import Numbers, Typed, cell, last_place, shown, tidy
from .._base.checks import number, whole_number
from .._jit.random import derive_seed

LARGEST_INTEGER = 2**51  # half-way points between integers are exact up to here
ON_GRID = 1e-9  # steps by which rounding may have moved a value
AT_A_BOUND = 1e-6  # of the range
# In units of a variable's scale: how far an open side reaches, and from where a value counts as running away.
REACH, RUNAWAY = 1e15, 1e13
START = 1.5  # search coordinates on either side of the centre, within which a search with a scale starts


class Placed(NamedTuple):
    """A variable within its space. Without a name of its own it is x0, x1 and so on."""

    name: str
    domain: "Domain"
    columns: slice


class Unknowns(NamedTuple):
    """One column's number for a linear programme: `offset + weights @ t`, with each t within the `bounds`."""

    offset: float
    weights: Floats
    bounds: tuple[float, float]
    picks_one: bool = False  # the t add up to 1


class Domain:
    """The values of one variable. `x` is its columns of some points, and `u` their search coordinates."""

    # Its columns

    width = 1
    shape: tuple[int, ...] = ()  # of its value, if that is an array
    least: Any = 0  # of all columns, or of each. On an open side it is as far as the search reaches
    greatest: Any
    count: float  # how many values it has

    def holds(self, x: Floats) -> Flags:
        """Which rows are values of it."""
        return _whole_between(x, 0, self.greatest)

    def snapped(self, x: Floats) -> Floats:
        """Rows that it holds, with the very bits that it hands out."""
        return x

    def value(self, columns: Any) -> Any:
        """One row as an objective gets it."""
        raise NotImplementedError

    def columns(self, value: Any) -> Any:
        """The reverse, whether or not the value lies within the bounds."""
        raise NotImplementedError

    def values(self, x: Floats) -> Any:
        """Its column in a table of trials."""
        return [self.value(row) if row[0] == row[0] else None for row in x.tolist()]

    @property
    def bounds(self) -> tuple[Any, Any]:
        """As the user gave them, and so infinite on an open side."""
        return self.least, self.greatest

    def listed(self) -> Floats:
        """All its values, as rows. Ask only if they are few."""
        return np.arange(self.least, self.greatest + 1.0)[:, None]

    def elements(self, name: str, most: int | None = None) -> "list[tuple[str, Domain]]":
        """Its parts, each of which has one column in a table."""
        return [(name, self)]

    # Its numbers, for rules. These four work on any array of columns.

    is_numeric = False

    @property
    def number_range(self) -> tuple[Any, Any]:
        return self.least, self.greatest

    def numbers(self, x: Floats) -> Floats:
        return x

    def nearest(self, numbers: Floats) -> Floats:
        """The columns of the values that are nearest to these numbers."""
        return np.clip(self.snapped(numbers), self.least, self.greatest)

    def lengths(self, numbers: Floats) -> Floats:
        """How far each moves over the search's first range, at its present pace."""
        low, high = self.number_range
        return np.zeros_like(numbers) + (high - low)

    def as_unknowns(self) -> list[Unknowns]:
        raise NotImplementedError

    # Its coordinates, one for each column

    is_discrete = True  # the objective is flat over small steps
    is_rounded = True
    is_unordered = False
    is_sorted = False  # they are keys, and only their order counts
    is_plain = False  # they are the columns themselves
    is_by_sinh = False  # the columns are linear in their hyperbolic sines
    coding: object = None  # domains with the same one work column by column, and are decoded together

    @property
    def box(self) -> tuple[Any, Any]:
        """Half a step beyond each end makes the ends as likely as the rest."""
        return self.least - 0.5, self.greatest + 0.5

    @property
    def start(self) -> tuple[Any, Any]:
        """The part of the box from which first samples and steps are taken."""
        return self.box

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
        """The side, "lower" or "upper", if all these values are at it; or "unbounded" if they run away."""
        return None

    def bounds_at(self, name: str, x: Floats) -> dict[str, str]:
        """The same by name, for those of its `elements` that have a side."""
        side = self.bound_at(x)
        return {name: side} if side else {}

    def line(self, count: int) -> Floats:
        """Up to so many values, spread evenly over the `range`."""
        raise NotImplementedError


class Interval(Domain):
    """Real numbers. The bounds are numbers, or for the elements of an array a row of them.

    A coordinate is the number itself, and so keeps its precision; or its logarithm; or, with an open side or
    a scale, the u of `centre + unit * sinh(u)`, which is linear near the centre and then counts magnitudes.
    """

    is_discrete = False
    is_rounded = False
    is_numeric = True
    largest = 1e300

    def __init__(self, low: Any, high: Any, log: bool, scale: Any = None) -> None:
        self.low = self.least = low
        self.high = self.greatest = high
        self.scale = "log" if log else "linear"
        self.given_scale = scale
        is_uniform = type(low) is not np.ndarray and type(high) is not np.ndarray
        is_closed = bool(np.isfinite(high - low).all()) if not is_uniform else math.isfinite(high - low)
        varies = low < high if is_uniform else bool((low < high).any())
        self.range = (low, high) if is_uniform and is_closed else None
        self.count = math.inf if varies else 1
        self.log = log and varies
        self.unit: Any = None
        if varies and (scale is not None or not is_closed):
            self.unit = 1.0 if scale is None else scale
            self.centre = np.clip(self.unit if log else 0.0, low, high)
            reach = np.minimum(REACH * np.maximum(self.unit, np.abs(self.centre)), self.largest)
            self.least = np.where(np.isfinite(low), low, -reach)[()]
            self.greatest = np.where(np.isfinite(high), high, reach)[()]
        self.is_warped = self.log or self.unit is not None
        self.is_by_sinh = self.unit is not None and not self.log
        self.is_plain = not self.is_warped and not self.is_discrete
        self.coding = (type(self), self.log) if self.unit is None else None

    def element(self, index: int) -> "Interval":
        if not any(type(each) is np.ndarray for each in (self.low, self.high, self.given_scale)):
            return self
        low, high, scale = _at(index, self.low, self.high, self.given_scale)
        return type(self)(low, high, self.scale == "log", scale)

    @property
    def bounds(self) -> tuple[Any, Any]:
        return self.low, self.high

    def holds(self, x: Floats) -> Flags:
        return np.asarray(((x >= self.least) & (x <= self.greatest)).all(axis=1))

    def value(self, columns: Any) -> Any:
        return float(columns[0])

    def columns(self, value: Any) -> Any:
        return [number("the value", value)]

    def values(self, x: Floats) -> Any:
        return x[:, 0].copy()

    def lengths(self, numbers: Floats) -> Floats:
        if not self.is_warped:
            return super().lengths(numbers)
        low, high = self.start
        return (high - low) * (numbers if self.log else np.hypot(self.unit, numbers - self.centre))

    def as_unknowns(self) -> list[Unknowns]:
        if self.range is None:
            unit = 1.0 if self.is_discrete else self.unit
            return [Unknowns(0.0, np.array([unit]), (self.low / unit, self.high / unit))]
        unit = 1.0 if self.is_discrete else self.high - self.low
        return [Unknowns(self.low, np.array([unit]), (0, (self.high - self.low) / (unit or 1.0)))]

    @property
    def box(self) -> tuple[Any, Any]:
        return self._searched(self.least, self.greatest)

    @property
    def start(self) -> tuple[Any, Any]:
        low, high = self.box
        if self.unit is None:
            return low, high
        centre = self.encode(self.centre)
        return np.maximum(low, centre - START), np.minimum(high, centre + START)

    def decode(self, u: Floats) -> Floats:
        if self.log:
            return np.exp(u)
        return u if self.unit is None else self.centre + self.unit * np.sinh(u)

    def encode(self, x: Floats) -> Floats:
        if self.log:
            return np.log(x)
        return x if self.unit is None else np.arcsinh((x - self.centre) / self.unit)

    def read(self, numbers: Numbers, text: str, lenient: bool = False) -> Any:
        return numbers.number(text)

    def contradicts(self, value: Any, numbers: Numbers, text: str) -> bool:
        try:
            given = numbers.number(text)
        except ValueError:
            return False
        return bool(abs(given - value) > max(last_place(text, given), 1e-6 * abs(value)))

    def features(self, x: Floats) -> Floats:
        if self.unit is not None:
            low, high = self.start
            return (self.encode(x) - low) / np.where(high > low, high - low, 1.0)
        scaled = np.log if self.scale == "log" else np.asarray
        low, high = scaled(self.low * 1.0), scaled(self.high * 1.0)
        return (scaled(x) - low) / np.where(high > low, high - low, 1.0)

    def bound_at(self, x: Floats) -> str | None:
        if self.count <= 2 or np.isnan(x).any():  # with two values it always is
            return None
        if self.range is None and np.abs(x).min() >= RUNAWAY / REACH * max(-self.least, self.greatest):
            is_open = math.isinf(self.high if x.min() > 0 else self.low)
            if is_open:
                return "unbounded"
        shares = self.features(x)
        lowest, highest = self.features(np.array([self.least, self.high if self.range else self.greatest]))
        if shares.max() <= lowest + AT_A_BOUND:
            return "lower"
        return "upper" if shares.min() >= highest - AT_A_BOUND or x.min() >= self.greatest else None

    def line(self, count: int) -> Floats:
        low, high = np.array(self.range, float)
        spaced = np.geomspace if self.scale == "log" else np.linspace
        return np.unique(self.snapped(spaced(low, high, count)))

    def _searched(self, low: Any, high: Any) -> tuple[Any, Any]:
        return (Interval.encode(self, low), Interval.encode(self, high)) if self.is_warped else (low, high)


class Wholes(Interval):
    """Whole numbers."""

    is_discrete = True
    largest = LARGEST_INTEGER

    def __init__(self, low: Any, high: Any, log: bool, scale: Any = None) -> None:
        super().__init__(low, high, log, scale)
        self.count = high - low + 1
        self.is_rounded = not self.is_warped
        if self.unit is not None:
            self.least = np.ceil(self.least)
            self.greatest = np.floor(self.greatest)

    def holds(self, x: Floats) -> Flags:
        return _whole_between(x, self.least, self.greatest)

    def snapped(self, x: Floats) -> Floats:
        return x.round()

    def value(self, columns: Any) -> Any:
        return int(columns[0])

    def columns(self, value: Any) -> Any:
        return [whole_number("the value", value)]

    def values(self, x: Floats) -> Any:
        return x[:, 0].copy() if np.isnan(x).any() else x[:, 0].astype(np.int64)

    @property
    def box(self) -> tuple[Any, Any]:
        return self._searched(self.least - 0.5, self.greatest + 0.5)

    def decode(self, u: Floats) -> Floats:
        return np.floor(super().decode(u) + 0.5)

    def read(self, numbers: Numbers, text: str, lenient: bool = False) -> Any:
        return numbers.number(text) if lenient else numbers.whole(text)

    contradicts = Domain.contradicts


class Grid(Interval):
    """The values low, low + step, and so on. Without `log`, a coordinate counts the steps."""

    is_discrete = True

    def __init__(self, low: Any, high: Any, log: bool, step: float) -> None:
        Interval.__init__(self, low, high, log)
        self.step = step
        self.last = np.floor((high - low) / step + ON_GRID)  # the number of the greatest value
        written = [*np.unique(low).tolist(), step]
        decimals = max(-int(Decimal(repr(part)).as_tuple().exponent) for part in written)
        is_exact = 0 < decimals <= 22 and max(-np.min(low), np.max(high)) * 10.0**decimals < LARGEST_INTEGER
        self.decimals = decimals if is_exact else None
        self.greatest = self._at(self.last)
        self.count = self.last + 1
        self.is_rounded = not self.log
        self.coding = None

    def element(self, index: int) -> Interval:
        if self.range is not None:
            return self
        low, high = _at(index, self.low, self.high)
        return type(self)(low, high, self.scale == "log", self.step)

    @property
    def bounds(self) -> tuple[Any, Any]:
        return self.least, self.greatest

    def listed(self) -> Floats:
        return self._at(np.arange(self.last + 1))[:, None]

    def as_unknowns(self) -> list[Unknowns]:
        return [Unknowns(self.low, np.array([self.step * 1.0]), (0, self.last))]

    def holds(self, x: Floats) -> Flags:
        slack = ON_GRID * self.step + 4 * np.spacing(np.abs(x))
        return np.asarray((np.abs(self.snapped(x) - x) <= slack).all(axis=1))

    def snapped(self, x: Floats) -> Floats:
        return self._at(self._nearest(x))

    @property
    def box(self) -> tuple[Any, Any]:
        if not self.log:
            return -0.5, self.last + 0.5
        return self._searched(
            np.maximum(self.least - self.step / 2, self.least / 2), self.greatest + self.step / 2
        )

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
        self.is_numeric = all(type(label) in (int, float) for label in self.labels)

    def element(self, index: int) -> Domain:
        return self

    @property
    def number_range(self) -> tuple[Any, Any]:
        return min(self.labels), max(self.labels)

    def numbers(self, x: Floats) -> Floats:
        return self._numbers[np.fmax(x, 0).astype(int)]  # NaN, where it does not apply, counts as the first

    def nearest(self, numbers: Floats) -> Floats:
        return np.abs(numbers[..., None] - self._numbers).argmin(axis=-1).astype(float)

    def as_unknowns(self) -> list[Unknowns]:
        return [Unknowns(0.0, np.array(self.labels, float), (0, 1), picks_one=True)]

    def value(self, columns: Any) -> Any:
        return self.labels[int(columns[0])]

    def columns(self, value: Any) -> Any:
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
    def _numbers(self) -> Floats:
        return np.array(self.labels, float)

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

    def listed(self) -> Floats:
        return np.array(list(itertools.permutations(range(self.width))), float)

    def value(self, columns: Any) -> Any:
        return [int(column) for column in columns]

    def columns(self, value: Any) -> Any:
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


class Array(Domain):
    """Many elements of one kind, flattened. That kind's formulas work on all their columns at once."""

    def __init__(self, kind: Interval | Categories, shape: tuple[int, ...]) -> None:
        self.kind = kind
        self.shape = shape
        self.width = math.prod(shape)
        self.least = kind.least
        self.greatest = kind.greatest
        self.is_discrete = kind.is_discrete
        self.is_rounded = kind.is_rounded
        self.is_unordered = kind.is_unordered
        self.is_plain = kind.is_plain
        self.is_by_sinh = kind.is_by_sinh
        self.is_numeric = kind.is_numeric
        self.labels = kind.labels
        self.scale = kind.scale
        with np.errstate(over="ignore"):
            self.count = float(np.prod(np.broadcast_to(kind.count, self.width), dtype=float))

    def holds(self, x: Floats) -> Flags:
        return self.kind.holds(x)

    def snapped(self, x: Floats) -> Floats:
        return self.kind.snapped(x)

    def value(self, columns: Any) -> Any:
        x = np.array(columns, float).reshape(self.shape)
        if self.labels is not None:
            return self._label_array[x.astype(int)]
        return x.astype(np.int64) if isinstance(self.kind, Wholes) else x

    def columns(self, value: Any) -> Any:
        """One value stands for all elements."""
        if self.labels is not None:
            items = _flattened(value, self.shape, self.labels)
            return np.resize([self.kind.columns(item)[0] for item in items], self.width)
        array = np.asarray(value)
        if array.dtype.kind not in "iuf" or array.shape not in ((), self.shape, (self.width,)):
            raise ValueError(f"the value must be numbers of shape {self.shape}, got {reprlib.repr(value)}")
        return np.resize(array.astype(float), self.width)

    @property
    def bounds(self) -> tuple[Any, Any]:
        return self.kind.bounds

    def elements(self, name: str, most: int | None = None) -> list[tuple[str, Domain]]:
        names = (_indexed(name, index) for index in itertools.islice(np.ndindex(self.shape), most))
        return [(each, self.kind.element(index)) for index, each in enumerate(names)]

    @property
    def number_range(self) -> tuple[Any, Any]:
        return self.kind.number_range

    def numbers(self, x: Floats) -> Floats:
        return self.kind.numbers(x)

    def nearest(self, numbers: Floats) -> Floats:
        return self.kind.nearest(numbers)

    def lengths(self, numbers: Floats) -> Floats:
        return self.kind.lengths(numbers)

    def as_unknowns(self) -> list[Unknowns]:
        return [self.kind.element(index).as_unknowns()[0] for index in range(self.width)]

    @property
    def box(self) -> tuple[Any, Any]:
        return self.kind.box

    @property
    def start(self) -> tuple[Any, Any]:
        return self.kind.start

    def seeded(self, seed: int) -> Domain:
        return self.kind.seeded(seed)

    def decode(self, u: Floats) -> Floats:
        return self.kind.decode(u)

    def encode(self, x: Floats) -> Floats:
        return self.kind.encode(x)

    def read(self, numbers: Numbers, text: str, lenient: bool = False) -> Any:
        """All its elements from one cell."""
        if isinstance(text, Typed) and not isinstance(text.value, str):
            return text.value
        parts = re.findall(r"""[^\s,;'"()\[\]]+""", text)
        items = [self.kind.read(numbers, part, lenient) for part in parts]
        return items[0] if len(items) == 1 else items

    def features(self, x: Floats) -> Floats:
        if self.labels is None:
            return self.kind.features(x)
        return self.kind.features(x.reshape(-1, 1)).reshape(len(x), -1)

    def bounds_at(self, name: str, x: Floats) -> dict[str, str]:
        if self.labels is not None:
            return {}
        # Only the elements near an end of their reach are looked at one by one.
        x = x.reshape(-1, self.width)
        least, greatest = (np.resize(end, self.width) * 1.0 for end in (self.least, self.greatest))
        first, lowest, highest = self.features(np.array([x[0], least, greatest]))
        is_near = (first <= lowest + AT_A_BOUND) | (first >= highest - AT_A_BOUND)
        is_far = np.abs(x[0]) >= RUNAWAY / REACH * np.maximum(-least, greatest)
        is_open = np.isinf(self.bounds[1] - self.bounds[0])
        sides: dict[str, str] = {}
        for index in np.flatnonzero(is_near | (is_far & is_open)).tolist():
            label = _indexed(name, np.unravel_index(index, self.shape))
            sides |= self.kind.element(index).bounds_at(label, x[:, index])
        return sides

    @functools.cached_property
    def _label_array(self) -> Any:
        """Of numbers or of texts if they are all such, and else of objects."""
        labels = self.labels or ()
        if self.is_numeric or set(map(type, labels)) in ({str}, {bool}):
            return np.array(labels)
        return np.fromiter(labels, object, len(labels))


def _indexed(name: str, index: Sequence[Any]) -> str:
    return f"{name}[{','.join(map(str, index))}]"


def _flattened(value: Any, shape: tuple[int, ...], labels: Sequence[Any]) -> list[Any]:
    """The items of a nested or flat list. A tuple that is one of the labels is one item."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if not isinstance(value, list | tuple) or identity(value) in map(identity, labels):
        return [value]
    known = set(map(identity, labels))
    is_flat = all(not isinstance(item, list | tuple) or identity(item) in known for item in value)
    items = list(value)
    if not is_flat and len(value) == shape[0] and shape[1:]:
        items = [item for row in value for item in _flattened(row, shape[1:], labels)]
    if len(items) != math.prod(shape):
        raise ValueError(f"the value must have the shape {shape}, got {reprlib.repr(value)}")
    return items


def _at(index: int, *settings: Any) -> list[Any]:
    return [setting[index].item() if isinstance(setting, np.ndarray) else setting for setting in settings]


def identity(value: Any) -> tuple[Any, ...]:
    """What the values of a choice are compared by. Python holds True equal to 1."""
    if isinstance(value, tuple | list):
        return None, tuple(map(identity, value))
    return isinstance(value, bool | np.bool_), value


def _whole_between(x: Floats, low: Any, high: Any) -> Flags:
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
