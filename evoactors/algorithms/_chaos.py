"""Chaotic maps as a source of numbers.

    randomness: Source = setting("tent", as_source)             # a name, a ChaoticMap or a function
    state.orbit = new_orbit(self.randomness, run)
    numbers = draw(self.randomness, state.orbit, run, (n, d))   # in [0, 1); signed=True: as they fall

An orbit that leaves its range, stops being finite or repeats itself is started afresh.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np

from .._base.arrays import Floats, Stream
from .._base.checks import number, one_of, setting, whole
from .._base.kernel import inline, kernel
from .._base.random import uniform
from .._base.run import Run

# An orbit is one row: its point, an earlier point to notice a cycle by, its age, and Lozi's parameters.
X, Y, MARK_X, MARK_Y, AGE, A, B = range(7)
ORBIT_WIDTH = 7
TURN = 2.0 * math.pi
_BELOW_ONE = 1.0 - 2.0**-53
_MOST_RESTARTS = 1000

LOZI, HENON, BURGERS, HOLMES, IKEDA, SINAI, ARNOLD, DISSIPATIVE, CHIRIKOV = range(9)
BERNOULLI, LOGISTIC, CHEBYSHEV, CIRCLE, ICMIC, SINUSOIDAL, TENT = range(9, 16)
STRETCHED, ABSOLUTE, FOLDED = range(3)


class _Map(NamedTuple):
    formula: int
    low: float  # the range of x; Lozi's follows from its parameters
    high: float
    scaling: int  # how x becomes a number in [0, 1)
    start: tuple[float, float] = (0.0, 0.1)


MAPS = {
    "lozi": _Map(LOZI, 0.0, 0.0, ABSOLUTE),
    "lozi_folded": _Map(LOZI, 0.0, 0.0, FOLDED),
    "henon": _Map(HENON, -1.29, 1.29, ABSOLUTE),
    "burgers": _Map(BURGERS, -2.56, 2.56, ABSOLUTE),
    "holmes": _Map(HOLMES, -1.76, 1.76, ABSOLUTE),
    "ikeda": _Map(IKEDA, -1.73, 1.73, ABSOLUTE),
    "sinai": _Map(SINAI, 0.0, 1.0, STRETCHED),
    "arnold_cat": _Map(ARNOLD, 0.0, 1.0, STRETCHED),
    "dissipative": _Map(DISSIPATIVE, 0.0, TURN, STRETCHED),
    "chirikov": _Map(CHIRIKOV, 0.0, TURN, STRETCHED),
    "bernoulli": _Map(BERNOULLI, 0.0, 1.0, STRETCHED, (0.01, 0.99)),
    "logistic": _Map(LOGISTIC, 0.0, 1.0, STRETCHED, (0.01, 0.99)),
    "chebyshev": _Map(CHEBYSHEV, -1.0, 1.0, STRETCHED, (0.01, 0.99)),
    "circle": _Map(CIRCLE, 0.0, 1.0, STRETCHED, (0.01, 0.99)),
    "icmic": _Map(ICMIC, -1.0, 1.0, STRETCHED, (0.01, 0.99)),
    "sinusoidal": _Map(SINUSOIDAL, 0.487, 0.9195, STRETCHED, (0.5, 0.9)),
    "tent": _Map(TENT, 0.0, 1.0, STRETCHED, (0.01, 0.99)),
}


def _interval(name: str, value: Any) -> tuple[float, float]:
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise TypeError(f"{name} must be a pair (low, high), got {value!r}")
    if number(name, value[0]) >= number(name, value[1]):
        raise ValueError(f"{name} must be a pair (low, high) with low < high, got {value!r}")
    return float(value[0]), float(value[1])


@attrs.frozen
class ChaoticMap:
    """Your own map: `step(x) -> x` or, with `dim=2`, `step(x, y) -> (x, y)`.

    x must stay within `bounds`, which are stretched onto [0, 1). Each coordinate of an orbit starts
    uniformly within `start`, or else within `bounds`.
    """

    step: Callable[..., Any] = attrs.field(validator=attrs.validators.is_callable())
    bounds: tuple[float, float] = setting((0.0, 1.0), _interval, kw_only=True)
    start: tuple[float, float] | None = setting(None, _interval, kw_only=True)
    dim: int = setting(1, whole, 1, kw_only=True, validator=attrs.validators.le(2))


Source: TypeAlias = str | ChaoticMap


def as_source(name: str, value: Any, also: tuple[str, ...] = ()) -> Source:
    """A check for `setting`: "uniform", a map's name, a `ChaoticMap`, or a function from [0, 1] to itself."""
    if isinstance(value, ChaoticMap):
        return value
    return ChaoticMap(value) if callable(value) else one_of(name, value, ("uniform", *MAPS, *also))


def new_orbit(source: Source, run: Run, count: int = 1) -> Floats:
    """`count` fresh orbits, one per row, to be kept in the state."""
    orbits = np.zeros((count, ORBIT_WIDTH))
    orbits[:, A], orbits[:, B] = 1.7, 0.5
    if source != "uniform":
        for row in range(count):
            _restart(_described(source), orbits, row, run.stream)
    return orbits


def draw(
    source: Source, orbit: Floats, run: Run, shape: int | tuple[int, ...], *, signed: bool = False
) -> Floats:
    """The next numbers of the orbit, in [0, 1); if `signed`, the map's own values.

    With several orbits, each fills an equal part of the result. "uniform" gives uniform numbers either way.
    """
    if source == "uniform":
        return run.rng.random(shape)
    numbers = np.empty(shape)
    rows = numbers.reshape(len(orbit), numbers.size // len(orbit))
    if isinstance(source, ChaoticMap):
        _walk_own(source, orbit, rows, signed, run.stream)
    else:
        _walk(tuple(MAPS[source]), orbit, rows, signed, run.stream)
    return numbers


def _described(source: Source) -> tuple[Any, ...]:
    if isinstance(source, ChaoticMap):
        return (-1, *source.bounds, STRETCHED, source.start or source.bounds)
    return tuple(MAPS[source])


@inline
def step(formula: int, x: float, y: float, a: float, b: float) -> tuple[float, float]:
    """One step. Where the customary parameters freeze or are not chaotic, these are ones that work."""
    if formula == LOZI:
        return 1.0 - a * abs(x) + b * y, x
    if formula == HENON:
        return 1.0 - 1.4 * x * x + 0.3 * y, x
    if formula == BURGERS:
        return 0.75 * x - y * y, 1.75 * y + x * y
    if formula == HOLMES:
        return y, -0.2 * x + 2.77 * y - y * y * y
    if formula == IKEDA:
        angle = 0.4 - 6.0 / (1.0 + x * x + y * y)
        cos, sin = math.cos(angle), math.sin(angle)
        return 1.0 + 0.9 * (x * cos - y * sin), 0.9 * (x * sin + y * cos)
    if formula == SINAI:
        return (x + y + 0.1 * math.cos(TURN * y)) % 1.0, (x + 2.0 * y) % 1.0
    if formula == ARNOLD:
        return (x + y) % 1.0, (x + 2.0 * y) % 1.0
    if formula in (DISSIPATIVE, CHIRIKOV):
        y = (0.1 * y + 8.8 * math.sin(x) if formula == DISSIPATIVE else y + 10.0 * math.sin(x)) % TURN
        return (x + y) % TURN, y
    if formula == BERNOULLI:
        x = x / 0.6 if x <= 0.6 else (x - 0.6) / 0.4
    elif formula == LOGISTIC:
        x = 4.0 * x * (1.0 - x)
    elif formula == CHEBYSHEV:
        x = 8.0 * (x * x) * (x * x - 1.0) + 1.0  # cos(4 arccos x), ten times faster
    elif formula == CIRCLE:
        x = (x + 0.2 - 10.0 / TURN * math.sin(TURN * x)) % 1.0
    elif formula == ICMIC:
        x = math.sin(2.0 / x)
    elif formula == SINUSOIDAL:
        x = 2.3 * x * x * math.sin(math.pi * x)
    else:
        x = x / 0.7 if x < 0.7 else (1.0 - x) / 0.3
    return x, 0.0


@inline
def lozi_reach(a: float, b: float) -> float:
    """The greatest |x| on Lozi's attractor, whose right tip is where the unstable manifold first folds."""
    right = (2.0 + a + math.sqrt(a * a + 4.0 * b)) / (2.0 * (1.0 + a - b))
    return max(right, a * right - 1.0)


@kernel
def _restart(described: tuple[Any, ...], orbits: Floats, row: int, stream: Stream) -> None:
    if described[0] == LOZI:
        x, y = -0.1 - 0.05 * uniform(stream), 0.1 + 0.05 * uniform(stream)
    else:
        low, high = described[4]
        x, y = low + (high - low) * uniform(stream), low + (high - low) * uniform(stream)
    orbits[row, X], orbits[row, Y], orbits[row, MARK_X], orbits[row, MARK_Y], orbits[row, AGE] = x, y, x, y, 0


@inline
def _moved(orbits: Floats, row: int, x: float, y: float, low: float, high: float) -> bool:
    """Move the orbit to (x, y), unless that is its end. Cycles of up to 4096 steps are noticed (Brent)."""
    frozen = x == orbits[row, X] and y == orbits[row, Y]
    if frozen or (x == orbits[row, MARK_X] and y == orbits[row, MARK_Y]):
        return False
    if not (low <= x <= high and abs(y) < np.inf):
        return False
    age = int(orbits[row, AGE]) + 1
    if age & (age - 1) == 0 or age % 4096 == 0:
        orbits[row, MARK_X], orbits[row, MARK_Y] = x, y
    orbits[row, X], orbits[row, Y], orbits[row, AGE] = x, y, age
    return True


@inline
def _unit(scaling: int, x: float, low: float, high: float) -> float:
    unit = (x - low) / (high - low) if scaling == STRETCHED else abs(x) / high
    if scaling == FOLDED:
        unit = min(2.0 * unit, 2.0 - 2.0 * unit)
    return min(unit, _BELOW_ONE)


@kernel
def _walk(described: tuple[Any, ...], orbits: Floats, numbers: Floats, signed: bool, stream: Stream) -> None:
    formula, low, high, scaling, _ = described
    # The orbits take turns, so that the processor can overlap their steps.
    for column in range(numbers.shape[1]):
        for row in range(len(orbits)):
            a, b = orbits[row, A], orbits[row, B]
            if formula == LOZI:
                high = lozi_reach(a, b)
                low = -high
            while True:
                x, y = step(formula, orbits[row, X], orbits[row, Y], a, b)
                if _moved(orbits, row, x, y, low, high):
                    break
                _restart(described, orbits, row, stream)
            numbers[row, column] = x if signed else _unit(scaling, x, low, high)


def _walk_own(own: ChaoticMap, orbits: Floats, numbers: Floats, signed: bool, stream: Stream) -> None:
    low, high = own.bounds
    for row, column in np.ndindex(numbers.shape):
        for _ in range(_MOST_RESTARTS):
            point = orbits[row, : own.dim].tolist()
            try:
                x, y = own.step(*point) if own.dim == 2 else (own.step(*point), 0.0)
            except ArithmeticError:  # as in sin(a / x) at 0: the end of this orbit only
                x = y = math.nan
            if _moved(orbits, row, float(x), float(y), low, high):
                break
            _restart(_described(own), orbits, row, stream)
        else:
            raise ValueError(
                f"the chaotic map ended {_MOST_RESTARTS} orbits in a row at their first step: "
                f"expected a new value within bounds={own.bounds}, got {x} from {point}"
            )
        numbers[row, column] = x if signed else _unit(STRETCHED, float(x), low, high)
