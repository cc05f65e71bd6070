"""A host's kinds of parameter as variables: `to_host` and `from_host` translate one value."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import attrs

from .._space.domains import LARGEST_INTEGER
from .._space.variables import Choice, Integer, Real, Variable


@attrs.frozen
class Axis:
    """A parameter whose values are those of its variable."""

    variable: Variable

    def to_host(self, value: Any) -> Any:
        return value

    def from_host(self, value: Any) -> Any:
        return value


@attrs.frozen
class Grid(Axis):
    """low, low + step, ... up to high. The variable counts the steps."""

    low: float
    high: float
    step: float

    def to_host(self, value: Any) -> Any:
        return min(self.low + value * self.step, self.high)

    def from_host(self, value: Any) -> Any:
        steps = (value - self.low) / self.step
        return round(steps) if math.isclose(steps, round(steps), abs_tol=1e-8) else steps


@attrs.frozen
class Fine(Grid):
    """A grid with too many steps to count. The variable is the value, before it is rounded."""

    def to_host(self, value: Any) -> Any:
        return max(self.low, super().to_host(round((value - self.low) / self.step)))

    def from_host(self, value: Any) -> Any:
        return float(value)


@attrs.frozen
class Indexed(Axis):
    """Any objects. The variable chooses their index."""

    values: tuple[Any, ...]

    def to_host(self, value: Any) -> Any:
        return self.values[value]

    def from_host(self, value: Any) -> Any:
        if value not in self.values:
            raise ValueError(f"the value must be one of {list(self.values)}, got {value!r}")
        return self.values.index(value)


@attrs.frozen
class Normal(Axis):
    """An unbounded number. The variable is its quantile."""

    distribution: NormalDist

    def to_host(self, value: Any) -> Any:
        return self.distribution.inv_cdf(value)

    def from_host(self, value: Any) -> Any:
        return self.distribution.cdf(value)


@attrs.frozen
class Rounded(Axis):
    """Another axis, rounded to multiples of `step`."""

    inner: Axis
    step: float

    def to_host(self, value: Any) -> Any:
        return round(self.inner.to_host(value) / self.step) * self.step

    def from_host(self, value: Any) -> Any:
        return self.inner.from_host(value)


def grid(low: float, high: float, step: float) -> Axis:
    if (steps := round((high - low) / step)) < LARGEST_INTEGER:
        return Grid(Integer(0, steps), low, high, step)
    return Fine(Real(low, high), low, high, step)


def integers(low: int, high: int, log: bool = False) -> Axis:
    """Of any size, though an `Integer` ends where floats can no longer tell neighbours apart."""
    if max(-low, high) <= LARGEST_INTEGER:
        return Axis(Integer(low, high, log))
    return Fine(Real(low, high, log), low, high, 1) if log and high > 2 * low else grid(low, high, 1)


def normal(mean: float, deviation: float) -> Axis:
    return Normal(Real(1e-9, 1 - 1e-9), NormalDist(mean, deviation))


def categories(values: Sequence[Any], *, ordered: bool = False) -> Axis:
    try:
        choice = Choice(values, ordered)
        if list(map(type, choice.values)) == list(map(type, values)) and tuple not in map(type, values):
            return Axis(choice)
    except (TypeError, ValueError):  # not JSON scalars, or not distinct
        pass
    return Indexed(Choice(range(len(values)), ordered), tuple(values))
