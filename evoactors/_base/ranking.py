"""Scores and their order.

A score is one row: mean violation, value (always minimised), then the raw inequalities and equalities.
A failed point is +inf throughout. Keys are rows whose first two columns are compared in that order, so
scores are their own keys under the feasibility rule; other constraint handlers compute keys from them.
"""

import numpy as np

from .arrays import Flags, Floats, Ints
from .kernel import inline, kernel

VIOLATION, VALUE, CONSTRAINTS = 0, 1, 2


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
    """Row numbers, best first; ties keep their order. A merge sort."""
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
