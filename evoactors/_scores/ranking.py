"""Scores and their order.

A score is one row: mean violation, value (always minimised), then the raw inequalities and equalities.
A failed point is +inf throughout. Keys are rows whose first two columns are compared in that order, so
scores are their own keys under the feasibility rule; other constraint handlers compute keys from them.
"""

import numpy as np

from .._base.arrays import Flags, Floats, Ints
from .._jit.kernel import inline, kernel
from .._jit.lanes import WIDTH, before, load, total, where

VIOLATION, VALUE, CONSTRAINTS = 0, 1, 2
_MOST_COUNTED = 700  # beyond about this many rows, merging is faster


@inline
def beats(a: Floats, i: int, b: Floats, j: int) -> bool:
    """Whether key a[i] ranks strictly before key b[j]."""
    return (a[i, 0] < b[j, 0]) | ((a[i, 0] == b[j, 0]) & (a[i, 1] < b[j, 1]))


@kernel
def best_index(keys: Floats) -> int:
    best = 0
    for i in range(1, len(keys)):
        if beats(keys, i, keys, best):
            best = i
    return best


@kernel
def worst_index(keys: Floats) -> int:
    worst = 0
    for i in range(1, len(keys)):
        if not beats(keys, i, keys, worst):
            worst = i
    return worst


@kernel
def order(keys: Floats) -> Ints:
    """Row numbers, best first; ties keep their order."""
    by_value = len(keys) <= _MOST_COUNTED
    for i in range(len(keys)):
        by_value &= (keys[i, 0] == keys[0, 0]) & (keys[i, 1] == keys[i, 1])
    return _by_counting(keys) if by_value else _by_merging(keys)


@kernel
def _by_counting(keys: Floats) -> Ints:
    """A row's place is the number of lower values. That has no branch to mispredict, unlike a sort."""
    count = len(keys)
    values, ties, ranked = np.empty(count + 2 * WIDTH), np.zeros(count, np.int64), np.empty(count, np.int64)
    for i in range(len(values)):
        values[i] = keys[i, 1] if i < count else np.inf
    for i in range(count):
        value = values[i]
        even = odd = where(before(0), 0.0, 0.0)
        for j in range(0, count, 2 * WIDTH):
            even = where(load(values, 0, j) < value, even + 1.0, even)
            odd = where(load(values, 0, j + WIDTH) < value, odd + 1.0, odd)
        lower = int(total(even + odd))
        ranked[lower + ties[lower]] = i
        ties[lower] += 1
    return ranked


@kernel
def _by_merging(keys: Floats) -> Ints:
    count = len(keys)
    source, target = np.arange(count), np.empty(count, np.int64)
    width = 1
    while width < count:
        for start in range(0, count, 2 * width):
            middle, end = min(start + width, count), min(start + 2 * width, count)
            left, right = start, middle
            for out in range(start, end):
                if left == middle or (right < end and beats(keys, source[right], keys, source[left])):
                    target[out] = source[right]
                    right += 1
                else:
                    target[out] = source[left]
                    left += 1
        source, target = target, source
        width *= 2
    return source


@kernel
def survivors(keys: Floats, count: int) -> Ints:
    """The row numbers of the best `count`, rising."""
    kept = np.ones(len(keys), np.bool_)
    if count == len(keys) - 1:  # the usual step of a shrinking population needs no sort
        kept[worst_index(keys)] = False
    else:
        for row in order(keys)[count:]:
            kept[row] = False
    return np.flatnonzero(kept)


@kernel
def better(a: Floats, b: Floats) -> Flags:
    """Row by row, whether a ranks strictly before b."""
    wins = np.empty(len(a), np.bool_)
    for i in range(len(a)):
        wins[i] = beats(a, i, b, i)
    return wins


def failed(y: Floats) -> Flags:
    return y[:, VALUE] == np.inf
