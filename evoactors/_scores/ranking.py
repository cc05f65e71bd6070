"""Scores and their order.

A score is one row: mean violation, value (always minimised), then the raw inequalities and equalities.
A failed point is +inf throughout. A skipped one has a violation, and +inf for all that is not known of it.
The values of any further objectives end the row; for a skipped point they are 0, and mean nothing.
Keys are rows whose first two columns are compared in that order, so scores are their own keys under the
feasibility rule; other constraint handlers compute keys from them.
"""

from typing import Any

import numpy as np

from .._base.arrays import Flags, Floats, Ints, Row
from .._jit.kernel import bare, inline, tiered

VIOLATION, VALUE, CONSTRAINTS = 0, 1, 2


@inline
def beats(a: Floats, i: Row, b: Floats, j: Row) -> bool:
    """Whether key a[i] ranks strictly before key b[j]."""
    return (a[i, 0] < b[j, 0]) | ((a[i, 0] == b[j, 0]) & (a[i, 1] < b[j, 1]))


@bare
def best_index(keys: Floats) -> int:
    best = 0
    for i in range(1, len(keys)):
        if beats(keys, i, keys, best):
            best = i
    return best


@tiered
def worst_index(keys: Floats) -> int:
    worst = 0
    for i in range(1, len(keys)):
        if not beats(keys, i, keys, worst):
            worst = i
    return worst


def order(keys: Floats) -> Ints:
    """Row numbers, best first; ties keep their order."""
    return _as_complex(keys).argsort(kind="stable")


def best_rows(y: Floats, count: int) -> Ints:
    """The best `count` of the rows that have a value, by rising number. Of ties, the first."""
    rows = np.flatnonzero(~valueless(y))
    if len(rows) <= count:
        return rows
    keys = _as_complex(y)[rows]
    last = np.partition(keys, count - 1)[count - 1]
    kept = keys < last
    kept[np.flatnonzero(keys == last)[: count - kept.sum()]] = True
    return rows[kept]


def _as_complex(keys: Floats) -> Any:
    """Complex numbers compare by their first part and then by their second, in one pass."""
    return np.ascontiguousarray(keys[:, :2]).view(np.complex128).ravel()


@inline
def order_best(keys: Floats, ranked: Ints, count: int) -> None:
    """`order` for kernels, written into `ranked`. Only its first `count` entries are put in order."""
    for row in range(len(keys)):
        ranked[row] = row
    sort_best(keys, ranked[: len(keys)], count)


@bare
def sort_best(keys: Floats, rows: Ints, count: int) -> None:
    """Rearrange `rows` so that it begins with its best `count`, in order: a heap selection, then heapsort."""
    for top in range(count // 2 - 1, -1, -1):
        _sift(keys, rows, top, count, rows[top])
    for at in range(count, len(rows)):
        if _precedes(keys, rows[at], rows[0]):
            row, rows[at] = rows[at], rows[0]
            _sift(keys, rows, 0, count, row)
    for end in range(count - 1, 0, -1):
        row, rows[end] = rows[end], rows[0]
        _sift(keys, rows, 0, end, row)


@inline
def _precedes(keys: Floats, a: int, b: int) -> bool:
    if (keys[a, 0] == keys[b, 0]) & (keys[a, 1] != keys[b, 1]):
        return keys[a, 1] < keys[b, 1]
    return keys[a, 0] < keys[b, 0] if keys[a, 0] != keys[b, 0] else a < b


@inline
def _sift(keys: Floats, heap: Ints, hole: int, size: int, row: int) -> None:
    """Put `row` into a heap that has its worst on top, from the place `hole` downward."""
    while 2 * hole + 1 < size:
        left = 2 * hole + 1
        child = left + 1 if left + 1 < size and _precedes(keys, heap[left], heap[left + 1]) else left
        if _precedes(keys, heap[child], row):
            break
        heap[hole], hole = heap[child], child
    heap[hole] = row


def better(a: Floats, b: Floats) -> Flags:
    """Row by row, whether a ranks strictly before b."""
    _mark_better(a, b, wins := np.empty(len(a), np.bool_))
    return wins


@tiered
def _mark_better(a: Floats, b: Floats, wins: Flags) -> None:
    for i in range(len(a)):
        wins[i] = beats(a, i, b, i)


@bare
def spread_of(y: Floats) -> float:
    """The range of the violations or of the values, whichever is greater; NaN or inf with an infinity."""
    low_violation, high_violation, low, high = np.inf, -np.inf, np.inf, -np.inf
    for i in range(len(y)):
        low_violation, high_violation = (
            min(low_violation, y[i, VIOLATION]),
            max(high_violation, y[i, VIOLATION]),
        )
        low, high = min(low, y[i, VALUE]), max(high, y[i, VALUE])
    return high_violation - low_violation if high_violation - low_violation > high - low else high - low


def failed(y: Floats) -> Flags:
    return y[:, VIOLATION] == np.inf


def valueless(y: Floats) -> Flags:
    """Failed or skipped."""
    return y[:, VALUE] == np.inf
