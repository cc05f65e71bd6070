"""Points whose results are known, so that they are not paid for again."""

from typing import Any

import numpy as np

from ..._base.arrays import Flags, Floats, Ints
from ..._jit.kernel import tiered
from ..._jit.random import mix

MOST_REMEMBERED = 1 << 16
MOST_CELLS = 1 << 21  # of all scores together, where there are many constraints
_FREE = -1
_FORGOTTEN = -1  # in place of a digest, which is never negative


class Memory:
    """The latest points, as 62-bit digests, with their scores: a ring, and a hash table of places in it."""

    def __init__(self, digests: Ints, y: Floats) -> None:
        self.most = min(MOST_REMEMBERED, MOST_CELLS // y.shape[1])
        self.written = 0  # entries since the table was made
        self._fill(digests[-self.most :], y[-self.most :], 0)

    @classmethod
    def empty(cls, columns: int) -> "Memory":
        return cls(np.empty(0, np.int64), np.empty((0, columns)))

    def holds_at_least(self, count: float) -> bool:
        used = min(self.written, len(self.digests))
        return used >= count and np.count_nonzero(self.digests[:used] != _FORGOTTEN) >= count

    def forget(self, x: Floats) -> None:
        """Withdraw the claims on these points, which will not be evaluated after all."""
        places, known = self._find(x, False)
        places = places[known]
        self.digests[places[np.isnan(self.y[places, 0])]] = _FORGOTTEN

    def add(self, x: Floats, y: Floats) -> None:
        places = self._find(x[-self.most :], True)[0]
        self.y[places] = y[-self.most :]

    def recall(self, x: Floats, claim: bool = False) -> tuple[Flags, Floats]:
        """Which of these points are known, and the scores of those: NaN for one that is being evaluated.

        With `claim`, the others count as being evaluated from now on, also for the later rows of `x`.
        """
        places, known = self._find(x, claim := claim and len(x) <= self.most)
        if claim:
            self.y[places[~known]] = np.nan
        return known, self.y[places[known]]

    def record(self) -> list[Any]:
        """The oldest first."""
        size = len(self.digests)
        order = np.arange(max(0, self.written - size), self.written) % size
        order = order[self.digests[order] != _FORGOTTEN]
        return [self.digests[order], self.y[order]]

    def _find(self, x: Floats, claim: bool) -> tuple[Ints, Flags]:
        more, size = len(x) * claim, len(self.digests)
        if self.written + more > (size if size < self.most else 2 * size):
            self._fill(*self.record(), more)  # type: ignore[call-arg]
        digests, places, known = (
            np.empty(len(x), np.int64),
            np.empty(len(x), np.int64),
            np.empty(len(x), np.bool_),
        )
        _write_digests(np.ascontiguousarray(x), digests)
        self.written = _look_up(self.table, self.digests, self.written, digests, places, known, claim)
        return places, known

    def _fill(self, digests: Ints, y: Floats, more: int) -> None:
        """The table is made anew now and then, since it keeps a slot for each entry that was overwritten."""
        size = min(self.most, max(64, 2 * (len(y) + more)))
        self.digests, self.y = np.zeros(size, np.int64), np.empty((size, y.shape[1]))
        self.table = np.full(4 << (size - 1).bit_length(), _FREE)
        places, known = np.empty(len(y), np.int64), np.empty(len(y), np.bool_)
        self.written = _look_up(
            self.table, self.digests, 0, np.ascontiguousarray(digests), places, known, True
        )
        self.y[places] = y


@tiered
def _write_digests(x: Floats, digests: Ints) -> None:
    for i in range(len(x)):
        bits = np.uint64(0)
        for j in range(x.shape[1]):
            bits = mix(bits + np.uint64(j + 1) + np.float64(x[i, j] + 0.0).view(np.uint64))
        digests[i] = np.int64(bits >> np.uint64(2))


@tiered
def _look_up(
    table: Ints, ring: Ints, written: int, digests: Ints, places: Ints, known: Flags, claim: bool
) -> int:
    """Each digest's place in the ring. With `claim` a new one takes the next. Returns the new `written`."""
    for i in range(len(digests)):
        slot = digests[i] & (len(table) - 1)
        while table[slot] != _FREE and ring[table[slot]] != digests[i]:
            slot = (slot + 1) & (len(table) - 1)
        known[i] = table[slot] != _FREE
        if claim and not known[i]:
            table[slot] = written % len(ring)
            ring[table[slot]], written = digests[i], written + 1
        places[i] = table[slot]
    return written
