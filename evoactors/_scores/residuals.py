"""Residuals, whose sum of squares is the value.

They travel in a result's info, so that workers, journals, records and studies carry them like any remark.
Numbers under that name count as residuals only if their squares do add up to the value.
"""

import contextlib
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .info import Info
from .numbers import flat, short, unpacked
from .ranking import VALUE

KEY = "residuals"
AGREEMENT = 1e-5  # of a value that was given besides, which may have been printed with six digits


def summed(given: Any, value: Any, info: Info | None) -> tuple[float, Info | None]:
    """One point's value, and its info with the residuals. Any shape of them is read row by row."""
    numbers = flat(KEY, given)[:]
    if not numbers:
        raise ValueError("residuals must hold at least one number, got none")
    with np.errstate(over="ignore"):
        total = float(np.square(numbers).sum())
    if not math.isfinite(total):
        return math.nan, info
    if value is not None and not math.isclose(flat("values", value)[0], total, rel_tol=AGREEMENT):
        raise ValueError(
            f"the value {short(value)} is not the residuals' sum of squares, {total!r}: give only one"
        )
    return total, (info or {}) | {KEY: numbers}


def rows_of(given: Any, count: int) -> list[Any]:
    """Those of each of `count` points."""
    if count == 1:
        return [given]
    given = unpacked(given)
    if (shape := (len(given),) if type(given) is list else np.shape(given))[:1] != (count,):
        raise ValueError(f"residuals must have a row for each of the {count} points, got shape {shape}")
    return list(given)


def residuals_in(info: Info | None, value: float) -> Floats | None:
    if info and type(numbers := info.get(KEY)) is list:
        with contextlib.suppress(TypeError, ValueError, OverflowError), np.errstate(over="ignore"):
            found = np.array(numbers, np.float64)
            if found.ndim == 1 and len(found) and math.isclose(found @ found, value, rel_tol=AGREEMENT):
                return found
    return None


class Residuals:
    """What an algorithm may look up: those of the results that have just come, and of the best point."""

    def __init__(
        self,
        best: list[Any] | None = None,
        slopes: list[Any] | None = None,
        latest: Iterable[list[Floats]] = (),
    ) -> None:
        self.latest = {point.tobytes(): residuals for point, residuals in latest}
        self.best = best  # the point, and its residuals
        self.slopes = slopes  # the best point at which a Jacobian was measured, that, and the value there

    def add(self, u: Floats, y: Floats, info: list[Info | None]) -> list[Info | None]:
        """Returns the info without the residuals, which are too many to keep for every point."""
        self.latest, rest = {}, list(info)
        for row, each in enumerate(info):
            if each and (found := residuals_in(each, y[row, VALUE])) is not None:
                self.latest[u[row].tobytes()] = found
                rest[row] = {name: item for name, item in each.items() if name != KEY}
                if self.best is None or found @ found < self.best[1] @ self.best[1]:
                    self.best = [u[row].copy(), found]
        return rest

    @property
    def count(self) -> int:
        return 0 if self.best is None else len(self.best[1])

    def at(self, point: Floats) -> Floats | None:
        if self.best is not None and (self.best[0] == point).all():
            return self.best[1]
        return self.latest.get(point.tobytes())

    def of(self, points: Floats, count: int) -> Floats:
        """A row for each point: infinite unless it has that many."""
        rows = np.full((len(points), count), np.inf)
        for row, point in zip(rows, points, strict=True):
            if (found := self.at(point)) is not None and len(found) == count:
                row[:] = found
        return rows

    def note_slopes(self, point: Floats, jacobian: Floats, value: float) -> None:
        if self.slopes is None or value <= self.slopes[2]:
            self.slopes = [point.copy(), jacobian, value]

    def snapshot(self) -> list[Any]:
        return [self.best, self.slopes, [[np.frombuffer(point), r] for point, r in self.latest.items()]]
