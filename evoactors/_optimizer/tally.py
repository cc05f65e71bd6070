"""The best point so far, the failures, and a thinned history."""

import math
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._jit.kernel import bare, inline
from .._scores.ranking import VALUE, VIOLATION


class Tally:
    """Batches are counted whole and in their own order, so the order of the tells leaves no trace."""

    def __init__(self) -> None:
        self.count = 0
        self.failures = 0
        self.u: Floats | None = None
        self.x: Floats | None = None  # given only where decoding `u` might not give the exact point
        self.y: Floats | None = None
        self.history = np.empty((0, 3))  # violation, value, evaluations
        self.records = 0

    def add(self, u: Floats, y: Floats, x: Floats | None = None, *, spent: bool = True) -> bool:
        """Count these results, and say whether the best improved."""
        best, failures, records = count_results(self.room_for(len(y)), self.records, self.count, y, spent)
        self.note(u, y, x, len(y) * spent, best, failures * spent, records)
        return best >= 0

    def room_for(self, results: int) -> Floats:
        if self.records + results > len(self.history):
            self.history = np.concatenate([self.history[: self.records], np.empty((results + 64, 3))])
        return self.history

    def note(
        self, u: Floats, y: Floats, x: Floats | None, spent: int, best: int, failures: int, records: int
    ) -> None:
        """Take over what `count_results` found."""
        self.count += spent
        self.failures += failures
        self.records = records
        if best >= 0:
            self.u, self.y = u[best].copy(), y[best].copy()
            self.x = None if x is None else x[best].copy()

    def snapshot(self) -> dict[str, Any]:
        return vars(self) | {"history": self.history[: self.records].copy()}

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> "Tally":
        tally = cls()
        vars(tally).update(saved)
        return tally


@inline
def _slot(evaluations: float) -> float:
    """The history keeps one record per slot: each of the first 100 evaluations, then steps of 1%."""
    return evaluations if evaluations <= 100 else 101 + math.floor(100 * math.log(evaluations / 100))


@bare
def count_results(history: Floats, records: int, count: int, y: Floats, spent: bool) -> tuple[int, int, int]:
    violation = history[records - 1, VIOLATION] if records else np.inf
    value = history[records - 1, VALUE] if records else np.inf
    best, failures = -1, 0
    for i in range(len(y)):
        count += spent
        failures += y[i, VALUE] == np.inf
        if (y[i, VIOLATION] < violation) | ((y[i, VIOLATION] == violation) & (y[i, VALUE] < value)):
            best, violation, value = i, y[i, VIOLATION], y[i, VALUE]
            if records == 0 or _slot(history[records - 1, 2]) < _slot(float(count)):
                records += 1
            history[records - 1, VIOLATION], history[records - 1, VALUE] = violation, value
            history[records - 1, 2] = count
    return best, failures, records


def thinned(rows: Floats) -> Floats:
    """Of history rows in order of their evaluations, those that one tally would have kept."""
    history, records = np.empty((len(rows), 3)), 0
    for row in rows:
        records = count_results(history, records, int(row[2]), row[None], False)[2]
    return history[:records]
