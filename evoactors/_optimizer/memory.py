"""Points whose results are known, so that they are not paid for again."""

from typing import Any

import numpy as np

from .._base.arrays import Flags, Floats, Ints
from .._jit.kernel import bare, inline
from .._jit.random import mix

MOST_REMEMBERED = 1 << 17


class Memory:
    """A hash table from the 62-bit digests of points to their scores. It starts over when it is full."""

    def __init__(self, digests: Ints, y: Floats) -> None:
        self._fill(digests, y)

    @classmethod
    def empty(cls, columns: int) -> "Memory":
        return cls(np.empty(0, np.int64), np.empty((0, columns)))

    def add(self, x: Floats, y: Floats) -> None:
        self._make_room(len(x))
        self._enter(_digests(x), y)

    def recall(self, x: Floats, claim: bool = False) -> tuple[Flags, Floats]:
        """Which of these points are known, and the scores of those: NaN for one that is being evaluated.

        With `claim`, the others count as being evaluated from now on, also for the later rows of `x`.
        """
        self._make_room(len(x) * claim)
        slots, known = self._find(_digests(x), claim)
        self.y[slots[~known]] = np.nan
        return known, self.y[slots[known]]

    def record(self) -> list[Any]:
        used = np.flatnonzero(self.digests)
        used = used[np.argsort(self.digests[used])]  # so that no trace of the table's growth is saved
        return [self.digests[used], self.y[used]]

    def _fill(self, digests: Ints, y: Floats, more: int = 0) -> None:
        size = 2 << (len(y) + more).bit_length()
        self.digests, self.y, self.count = np.zeros(size, np.int64), np.empty((size, y.shape[1])), 0
        self._enter(digests, y)

    def _make_room(self, more: int) -> None:
        if 2 * (self.count + more) > len(self.digests) or (more and self.count + more > MOST_REMEMBERED):
            digests, y = self.record()
            kept = slice(0 if self.count + more > MOST_REMEMBERED else None)
            self._fill(digests[kept], y[kept], more)

    def _enter(self, digests: Ints, y: Floats) -> None:
        self.y[self._find(digests, True)[0]] = y

    def _find(self, digests: Ints, claim: bool) -> tuple[Ints, Flags]:
        slots, known = np.empty(len(digests), np.int64), np.empty(len(digests), np.bool_)
        self.count += _find(self.digests, digests, slots, known, claim)
        return slots, known


def _digests(x: Floats) -> Ints:
    _write_digests(np.ascontiguousarray(x), digests := np.empty(len(x), np.int64))
    return digests


@bare
def _write_digests(x: Floats, digests: Ints) -> None:
    for i in range(len(x)):
        bits = np.uint64(0)
        for j in range(x.shape[1]):
            bits = mix(bits + np.uint64(j + 1) + np.float64(x[i, j] + 0.0).view(np.uint64))
        digests[i] = np.int64(bits >> np.uint64(2)) + 1  # 0 marks a free slot


@inline
def _slot(table: Ints, digest: int) -> int:
    slot = digest & (len(table) - 1)
    while table[slot] != 0 and table[slot] != digest:
        slot = (slot + 1) & (len(table) - 1)
    return slot


@bare
def _find(table: Ints, digests: Ints, slots: Ints, known: Flags, claim: bool) -> int:
    """Each digest's slot, or the free one that it would take. Returns how many were claimed."""
    claimed = 0
    for i in range(len(digests)):
        slots[i] = _slot(table, digests[i])
        known[i] = table[slots[i]] != 0
        if claim and not known[i]:
            table[slots[i]], claimed = digests[i], claimed + 1
    return claimed
