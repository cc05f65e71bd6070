"""The best point so far, the failures, and a thinned history."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._base.arrays import Floats, grown
from .._jit.kernel import bare, inline
from .._result.trials import NO_ID
from .._scores.info import Info
from .._scores.ranking import VALUE, VIOLATION, best_index
from .._space.codec import Codec
from .trials import MIGRANT, Trials

MOST_ROWS = 4100  # more than `_slot` gives for 2⁶³ evaluations


class BestSoFar:
    """The best recorded result, and how it came about. Skipped points count until one has a value."""

    def __init__(self, failures: int = 0) -> None:
        self.count = self.failures = failures  # of the results that spent budget
        self.id: int | None = None  # NO_ID for an earlier result, and None for a migrant
        self.u: Floats | None = None
        self.x: Floats | None = None  # given only where decoding `u` might not give the exact point
        self.y: Floats | None = None
        self.info: Info | None = None
        self.bar = math.inf  # a feasible value above this is no improvement
        self.history, self.rows = np.empty((0, 3)), 0  # violation, value, evaluations; the rows in use

    def observe(self, results: Trials) -> None:
        y, spent = results.y, results.spent
        count = len(y)
        if results.least > self.bar:  # as most batches are, late in a run
            self.count += count
            return
        if self.rows + count > len(self.history) < MOST_ROWS:
            self.history = grown(self.history, self.rows, min(MOST_ROWS, 2 * (self.rows + count)))
        best, failures, self.rows = _count(self.history, self.rows, self.count, y, spent)
        if spent:
            self.count += count
            self.failures += failures
        if not self.rows and failures < count:
            best = best_index(y)
            best = best if self.y is None or y[best, VIOLATION] < self.y[VIOLATION] else -1
        if best >= 0:
            results.improved = True
            self.id = None if not spent and results.origin[0] == MIGRANT else results.ids.item(best)
            self.u = results.u[best].copy()
            self.x = None if results.x is None or results.codec.plain else results.x[best].copy()
            self.y = y[best].copy()
            self.info = results.info[best] if results.info else None
            self.bar = y.item(best, VALUE) if y.item(best, VIOLATION) == 0 else math.inf

    @property
    def trial(self) -> int:
        return NO_ID if self.id is None else self.id

    def point(self, codec: Codec) -> Floats | None:
        """A copy of the best point, in the user's units."""
        if self.u is None:
            return None
        return codec.decode(self.u[None])[0] if self.x is None else self.x.copy()

    def retract(self, failures: int) -> None:
        self.count, self.failures = self.count - failures, self.failures - failures
        self.history[: self.rows, 2] = np.minimum(self.history[: self.rows, 2], self.count)

    def snapshot(self) -> list[Any]:
        return [
            self.count,
            self.failures,
            self.u,
            self.x,
            self.y,
            self.history[: self.rows].copy(),
            self.info,
            self.id,
        ]

    @classmethod
    def restored(cls, saved: list[Any]) -> "BestSoFar":
        best = cls()
        best.count, best.failures, best.u, best.x, best.y, best.history, best.info, best.id = saved
        best.rows = len(best.history)
        return best


@inline
def _slot(evaluations: float) -> float:
    """The history keeps one record per slot: each of the first 100 evaluations, then steps of 1%."""
    return evaluations if evaluations <= 100 else 101 + math.floor(100 * math.log(evaluations / 100))


@bare
def _count(history: Floats, records: int, count: int, y: Floats, spent: bool) -> tuple[int, int, int]:
    violation = history[records - 1, VIOLATION] if records else np.inf
    value = history[records - 1, VALUE] if records else np.inf
    best, failures = -1, 0
    for i in range(len(y)):
        count += spent
        failures += y[i, VIOLATION] == np.inf
        ahead = (y[i, VIOLATION] < violation) | ((y[i, VIOLATION] == violation) & (y[i, VALUE] < value))
        if ahead & (y[i, VALUE] < np.inf):
            best, violation, value = i, y[i, VIOLATION], y[i, VALUE]
            if records == 0 or _slot(history[records - 1, 2]) < _slot(float(count)):
                records += 1
            history[records - 1, VIOLATION], history[records - 1, VALUE] = violation, value
            history[records - 1, 2] = count
    return best, failures, records


def best_of(scores: Iterable[Floats | None]) -> Floats | None:
    """One with constraints comes first: beside it, a plain number is a penalty."""
    return min(
        (y for y in scores if y is not None),
        key=lambda y: (y[VALUE] == np.inf, -len(y), y[0], y[1]),
        default=None,
    )


def history_of(y: Floats) -> Floats:
    """The rows that a `BestSoFar` would have kept of these scores."""
    history = np.empty((MOST_ROWS, 3))
    return history[: _count(history, 0, 0, y, True)[2]]


def thinned(rows: Floats) -> Floats:
    """Of history rows in order of their evaluations, those that one `BestSoFar` would have kept."""
    history, records = np.empty((len(rows), 3)), 0
    for row in rows:
        records = _count(history, records, int(row[2]), row[None], False)[2]
    return history[:records]
