"""Telling a harmless repeat from a conflicting second value."""

import numpy as np

from .._base.arrays import Floats, Ints, grown
from .._jit.kernel import bare, inline
from .._jit.random import mix
from .._scores.ranking import CONSTRAINTS, VALUE, VIOLATION

REMEMBERED = 65_536


class RecentResults:
    """The latest told results, as a ring of (id, value, digest of the constraints)."""

    def __init__(self, ring: Floats | None = None, count: int = 0) -> None:
        self.ring, self.count = np.empty((0, 3)) if ring is None else ring, count

    def add(self, ids: Ints, y: Floats) -> None:
        if (size := len(self.ring)) < REMEMBERED and self.count + len(ids) > size:
            self.ring = grown(self.ring, size, min(REMEMBERED, 8 * (self.count + len(ids))))
        _write(self.ring, self.count, ids, y)
        self.count += len(ids)

    def conflict(self, ids: Ints, y: Floats) -> tuple[int, float] | None:
        """The first row that contradicts an earlier one or a remembered result, and the earlier value."""
        ring = self.ring[: self.count]
        known = {row[0]: row for row in ring[np.isin(ring[:, 0], ids)].tolist()}
        _write(again := np.empty((len(ids), 3)), 0, ids, y)
        for index, row in enumerate(again.tolist()):
            if known.setdefault(row[0], row) != row:
                return index, known[row[0]][1]
        return None

    def record(self) -> list[object]:
        return [self.ring[: self.count], self.count]


def told_before(trial: int, earlier: float | None, value: float | None, several: bool = False) -> str:
    """The message for a second, different result. None stands for a failure."""
    if several:
        return f"id {trial} was told before, with another result"
    was, now = ("a failure" if each is None else repr(each) for each in (earlier, value))
    return (
        f"id {trial} was told before: expected {was} again, got {now}"
        + " with other constraint values" * (was == now)
    )


def told_dropped(trial: int) -> str:
    return f"id {trial} was dropped, so it takes no result: inject its point with the value instead"


@inline
def _digest(y: Floats, i: int) -> float:
    bits = np.uint64(0)
    if y[i, VIOLATION] < np.inf:
        for j in range(CONSTRAINTS, y.shape[1]):
            bits = mix(bits + np.uint64(j) + np.float64(y[i, j] + 0.0).view(np.uint64))
    return float(np.int64(bits >> np.uint64(11)))


@bare
def _write(ring: Floats, count: int, ids: Ints, y: Floats) -> None:
    at = count % len(ring) if len(ring) else 0
    for i in range(len(ids)):
        ring[at, 0], ring[at, 1], ring[at, 2] = ids[i], y[i, VALUE], _digest(y, i)
        at = at + 1 if at + 1 < len(ring) else 0
