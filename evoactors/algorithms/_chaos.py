"""Chaotic maps as a source of numbers.

    randomness: Randomness = setting("tent", as_randomness)     # a name, a ChaoticMap or a function
    state.orbit = new_orbit(self.randomness, run)
    numbers = draw(self.randomness, state.orbit, run, (n, d))   # in [0, 1); signed=True: as they fall

An orbit that leaves its range, stops being finite or repeats itself is started afresh.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np

from .._base.arrays import Floats, Stream
from .._base.checks import number, one_of, setting, whole_number
from .._jit.kernel import inline, kernel
from .._jit.random import uniform
from .._run import Run
from ._chaotic_maps import FOLDED, LOZI, MAPS, STRETCHED, Map, lozi_reach, map_of, spelled, step

# An orbit is one row: its point, an earlier point to notice a cycle by, its age, and its parameters,
# which only Lozi's map reads from here, since they may adapt.
X, Y, MARK_X, MARK_Y, AGE, A, B = range(7)
ORBIT_WIDTH = 7
_Place: TypeAlias = tuple[float, float, float, float, float]  # the columns before A
_BELOW_ONE = 1.0 - 2.0**-53
_MOST_RESTARTS = 1000


def _interval(name: str, value: Any) -> tuple[float, float]:
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise TypeError(f"{name} must be a pair (low, high), got {value!r}")
    if number(name, value[0]) >= number(name, value[1]):
        raise ValueError(f"{name} must be a pair (low, high) with low < high, got {value!r}")
    return float(value[0]), float(value[1])


@attrs.frozen
class ChaoticMap:
    """A chaotic map of your own.

    Parameters
    ----------
    step
        `step(x) -> x` or, with `dim=2`, `step(x, y) -> (x, y)`.
    bounds
        Within which x must stay. They are stretched onto [0, 1).
    start
        Within which each coordinate of an orbit starts, uniformly; by default within `bounds`.
    dim
        1 or 2.
    """

    step: Callable[..., Any] = attrs.field(validator=attrs.validators.is_callable())
    bounds: tuple[float, float] = setting((0.0, 1.0), _interval, kw_only=True)
    start: tuple[float, float] | None = setting(None, _interval, kw_only=True)
    dim: int = setting(1, whole_number, 1, kw_only=True, validator=attrs.validators.le(2))


Randomness: TypeAlias = str | ChaoticMap


def as_randomness(name: str, value: Any, also: tuple[str, ...] = ()) -> Randomness:
    """A check for `setting`: "uniform", a built-in map, a `ChaoticMap`, or a function on [0, 1]."""
    if isinstance(value, ChaoticMap):
        return value
    if isinstance(value, str | Mapping) and (text := spelled(value)):
        return text
    return ChaoticMap(value) if callable(value) else one_of(name, value, ("uniform", *MAPS, *also))


def new_orbit(randomness: Randomness, run: Run, count: int = 1) -> Floats:
    """`count` fresh orbits, one per row, to be kept in the state."""
    orbits = np.zeros((count, ORBIT_WIDTH))
    if randomness != "uniform":
        orbits[:, A:] = (described := _described(randomness))[-2:]
        _start(described, orbits, run.stream)
    return orbits


def draw(
    randomness: Randomness, orbit: Floats, run: Run, shape: int | tuple[int, ...], *, signed: bool = False
) -> Floats:
    """The next numbers of the orbit, in [0, 1); if `signed`, the map's own values.

    With several orbits, each fills an equal part of the result. "uniform" gives uniform numbers either way.
    """
    if randomness == "uniform":
        return run.rng.random(shape)
    numbers = np.empty(shape)
    rows = numbers.reshape(len(orbit), numbers.size // len(orbit))
    if isinstance(randomness, ChaoticMap):
        _walk_own(randomness, orbit, rows, signed, run.stream)
    else:
        _walk(_described(randomness), orbit, rows, signed, run.stream)
    return numbers


def _described(randomness: Randomness) -> tuple[Any, ...]:
    if isinstance(randomness, ChaoticMap):
        return tuple(Map(-1, *randomness.bounds, STRETCHED, randomness.start or randomness.bounds))
    return tuple(map_of(randomness))


@inline
def _first_point(described: tuple[Any, ...], stream: Stream) -> _Place:
    if described[0] == LOZI:
        x, y = -0.1 - 0.05 * uniform(stream), 0.1 + 0.05 * uniform(stream)
    else:
        low, high = described[4]
        x, y = low + (high - low) * uniform(stream), low + (high - low) * uniform(stream)
    return x, y, x, y, 0.0


@inline
def _alive(place: _Place, x: float, y: float, low: float, high: float) -> bool:
    """Whether (x, y) is in range, and neither the present point nor the marked one."""
    repeated = ((x == place[X]) & (y == place[Y])) | ((x == place[MARK_X]) & (y == place[MARK_Y]))
    return (low <= x) & (x <= high) & (abs(y) < np.inf) & (not repeated)


@inline
def _moved(place: _Place, x: float, y: float) -> _Place:
    """Marks are set ever further apart (Brent), so that cycles of up to 4096 steps are noticed."""
    age = int(place[AGE]) + 1
    if age & (age - 1) == 0 or age & 4095 == 0:
        return x, y, x, y, place[AGE] + 1.0
    return x, y, place[MARK_X], place[MARK_Y], place[AGE] + 1.0


@inline
def _unit(scaling: int, x: float, low: float, high: float) -> float:
    unit = (x - low) / (high - low) if scaling == STRETCHED else abs(x) / high
    if scaling == FOLDED:
        unit = min(2.0 * unit, 2.0 - 2.0 * unit)
    return min(unit, _BELOW_ONE)


@kernel
def _start(described: tuple[Any, ...], orbits: Floats, stream: Stream) -> None:
    for row in range(len(orbits)):
        for column, value in enumerate(_first_point(described, stream)):
            orbits[row, column] = value


@kernel
def _walk(described: tuple[Any, ...], orbits: Floats, numbers: Floats, signed: bool, stream: Stream) -> None:
    formula, low, high, scaling, _, a, b = described
    for row, orbit in enumerate(orbits):
        place = orbit[X], orbit[Y], orbit[MARK_X], orbit[MARK_Y], orbit[AGE]
        if formula == LOZI:
            a, b = orbit[A], orbit[B]
            high = lozi_reach(a, b)
            low = -high
        filled = 0
        while filled < numbers.shape[1]:
            x, y = step(formula, place[X], place[Y], a, b)
            if _alive(place, x, y, low, high):
                place = _moved(place, x, y)
                numbers[row, filled] = x if signed else _unit(scaling, x, low, high)
                filled += 1
            else:
                place = _first_point(described, stream)
        orbit[X], orbit[Y], orbit[MARK_X], orbit[MARK_Y], orbit[AGE] = place


def _walk_own(own: ChaoticMap, orbits: Floats, numbers: Floats, signed: bool, stream: Stream) -> None:
    """`_walk` in Python, for a function that Numba has not seen."""
    for orbit, row in zip(orbits, numbers, strict=True):
        place, filled, restarts = tuple(orbit[:A].tolist()), 0, 0
        while filled < len(row):
            try:
                x, y = own.step(place[X], place[Y]) if own.dim == 2 else (own.step(place[X]), 0.0)
            except ArithmeticError:  # as in sin(a / x) at 0: the end of this orbit only
                x = y = math.nan
            if _alive(place, x, y, *own.bounds):
                place = _moved(place, x, y)
                row[filled] = x if signed else _unit(STRETCHED, x, *own.bounds)
                filled, restarts = filled + 1, 0
            elif (restarts := restarts + 1) < _MOST_RESTARTS:
                _start(_described(own), orbit[None], stream)
                place = tuple(orbit[:A].tolist())
            else:
                raise ValueError(
                    f"the chaotic map ended {_MOST_RESTARTS} orbits in a row at their first step: "
                    f"expected a new value within bounds={own.bounds}, got {x} from {place[: own.dim]}"
                )
        orbit[:A] = place
