"""ZDT (Zitzler, Deb and Thiele 2000) and DTLZ (Deb, Thiele, Laumanns and Zitzler 2005).

The first m − 1 variables say where along the front a point lies, and the others how far behind it.
"""

import math

import attrs
import numpy as np

from evoactors._toolkit import Floats, new_stream, non_dominated, uniform_points, whole_number

from ._benchmarks import checked_seed
from ._problem import Problem

FRONT_POINTS = 2000


def _zdt(number: int, places: Floats, away: Floats) -> Floats:
    first, mean = places[:, 0], away.mean(axis=1)
    if number == 4:
        g = 1 + (10 + away**2 - 10 * np.cos(4 * math.pi * away)).sum(axis=1)
    else:
        g = 1 + 9 * (mean**0.25 if number == 6 else mean)
    if number == 6:
        first = 1 - np.exp(-4 * first) * np.sin(6 * math.pi * first) ** 6
    q = first / g
    h = 1 - q**2 if number in (2, 6) else 1 - np.sqrt(q) - (number == 3) * q * np.sin(10 * math.pi * first)
    return np.column_stack([first, g * h])


def _dtlz(number: int, places: Floats, away: Floats) -> Floats:
    if number == 7:
        scale = 2 + 9 * away.mean(axis=1, keepdims=True)
        waves = (places * (1 + np.sin(3 * math.pi * places))).sum(axis=1, keepdims=True)
        return np.hstack([places, scale * (places.shape[1] + 1) - waves])
    if number in (1, 3):
        g = 100 * (1 + away**2 - np.cos(20 * math.pi * away)).sum(axis=1, keepdims=True)
    else:
        g = (away**0.1 if number == 6 else away**2).sum(axis=1, keepdims=True)
    if number == 1:
        return (1 + g) / 2 * _products(places, 1 - places)
    if number in (5, 6):
        places = np.hstack([places[:, :1], (1 + 2 * g * places[:, 1:]) / (2 + 2 * g)])
    angles = math.pi / 2 * (places**100 if number == 4 else places)
    return (1 + g) * _products(np.cos(angles), np.sin(angles))


def _products(factors: Floats, closers: Floats) -> Floats:
    """The product of all factors; then each shorter one, times the closer of the first factor left out."""
    ones = np.ones((len(factors), 1))
    return (np.hstack([ones, factors.cumprod(axis=1)]) * np.hstack([closers, ones]))[:, ::-1]


@attrs.frozen(eq=False)
class _Function:
    """`best` is where the distance variables are 0."""

    family: "Family"
    best: Floats

    def __call__(self, x: Floats) -> Floats:
        places, away = np.split(x, [-len(self.best)], axis=1)
        away = away - self.best
        if self.family.on_bound:  # the formulas take only distances from 0 to 1
            away = np.abs(away) / np.maximum(self.best, 1 - self.best)
        return np.ascontiguousarray(self.family.values(places, away))


@attrs.frozen
class Family:
    """Makes one of the problems. As published it is solved `on_bound`, or else at the centre."""

    suite: str
    number: int
    distances: int  # the usual number of variables that are no place on the front
    on_bound: bool

    def values(self, places: Floats, away: Floats) -> Floats:
        return (_zdt if self.suite == "zdt" else _dtlz)(self.number, places, away)

    def __call__(
        self, dim: int | None = None, *, objectives: int | None = None, shift: int | None = None
    ) -> Problem:
        """`shift` is a seed that moves the best distance variables into the inner 80% of the box."""
        name = f"{self.suite}{self.number}"
        count = whole_number(
            "objectives", (2 if self.suite == "zdt" else 3) if objectives is None else objectives, 2
        )
        if self.suite == "zdt" and count != 2:
            raise ValueError(f"{name} has 2 objectives, got objectives={objectives}")
        distances = self.distances if dim is None else whole_number(f"dim of {name}", dim, count) - count + 1
        low, high = (-5.0, 5.0) if name == "zdt4" else (0.0, 1.0)
        best = np.full(distances, low if self.on_bound else (low + high) / 2)
        if (shift := checked_seed("shift", shift)) is not None:
            least, most = (np.full(distances, low + share * (high - low)) for share in (0.1, 0.9))
            best, name = (
                uniform_points(new_stream(shift, "shift"), least, most, 1)[0],
                f"{name} shift={shift}",
            )
        front = self._front(count)
        return Problem(
            name,
            [(0.0, 1.0)] * (count - 1) + [(low, high)] * distances,
            _Function(self, best),
            objectives=count,
            front=front,
            reference=None if front is None else front.max(axis=0) + np.ptp(front, axis=0) / 10,
        )

    def _front(self, count: int) -> Floats | None:
        """From an even grid of places, or random ones where that would be too coarse."""
        if self.suite == "dtlz" and self.number in (5, 6) and count > 3:
            return None  # the curve is then only a part of it
        if count <= 4:
            axis = np.linspace(0, 1, round(FRONT_POINTS ** (1 / (count - 1))))
            places = np.stack(np.meshgrid(*[axis] * (count - 1)), axis=-1).reshape(-1, count - 1)
        else:
            drawn = uniform_points(
                new_stream(0, "front"), np.zeros(count - 1), np.ones(count - 1), FRONT_POINTS
            )
            places = np.vstack([np.tri(count, count - 1, -1), np.eye(count - 1), drawn])
        places = places**0.01 if (self.suite, self.number) == ("dtlz", 4) else places
        values = self.values(places, np.zeros((len(places), 1))).round(12)
        return values[non_dominated(values)]


FAMILIES = {
    f"{family.suite}{family.number}": family
    for family in (
        *(Family("zdt", number, 29 if number < 4 else 9, number != 4) for number in (1, 2, 3, 4, 6)),
        *(Family("dtlz", number, {1: 5, 7: 20}.get(number, 10), number > 5) for number in range(1, 8)),
    )
}
