"""How crowded the points of a front are, and thinning it. Values are normalised where distances count."""

from collections.abc import Callable

import numpy as np

from .._base.arrays import Flags, Floats, Ints
from .._jit.kernel import inline, kernel
from .._jit.rows import squared_distance
from .dominance import LARGEST, covers, front_ranks, lexicographic, ranks_in

Thinning = Callable[[Floats, int], Flags]
"""Which so many points of a front to keep. They come normalised, distinct and in lexicographic order."""


@kernel
def crowding_keys(keys: Floats, ranks: Ints) -> Floats:
    """Keys as `ranking` compares them: the rank, and then the crowding distance (Deb et al. 2002), negated.

    That is the sum of the gaps between a point's neighbours in its front, and infinite at an end.
    """
    crowded, pairs = np.zeros((len(keys), 2)), np.empty((len(keys), 2))
    for column in range(1, keys.shape[1]):
        for i in range(len(keys)):
            crowded[i, 0] = pairs[i, 0] = ranks[i]
            pairs[i, 1] = min(max(keys[i, column], -LARGEST), LARGEST)
        order, first = lexicographic(pairs), 0
        for last in range(len(order)):
            if last + 1 == len(order) or ranks[order[last + 1]] != ranks[order[last]]:
                width = pairs[order[last], 1] - pairs[order[first], 1]
                if width > 0 or first == last:
                    crowded[order[first], 1] = crowded[order[last], 1] = -np.inf
                    for k in range(first + 1, last):
                        crowded[order[k], 1] -= (pairs[order[k + 1], 1] - pairs[order[k - 1], 1]) / width
                first = last + 1
    return crowded


def crowded_keys(keys: Floats) -> Floats:
    """By front, and then the loneliest first. They hold among these rows only."""
    return crowding_keys(keys, front_ranks(keys))


def evenly(z: Floats, count: int) -> Flags:
    """A `Thinning` that drops the most crowded point, again and again (Kukkonen and Deb 2006)."""
    return thin_chain(z, count, False) if z.shape[1] == 2 else _thin_closest(z, count)


def thinned(values: Floats, count: int) -> Ints:
    """The numbers of `count` rows of a front, or of all. Repeated values go first."""
    if len(values) <= count:
        return np.arange(len(values))
    values = np.ascontiguousarray(values)
    return _thinned(*_distinct(values, lexicographic(values), 0), count, evenly)


def survivors(keys: Floats, count: int, thinning: Thinning = evenly) -> tuple[Ints, Ints]:
    """Whole fronts, and the last one thinned: the numbers of `count` rows, and their ranks."""
    ranks = ranks_in(keys, order := lexicographic(keys))
    if len(keys) <= count:
        return np.arange(len(keys)), ranks
    whole, last = _split(order, ranks, count)
    room = count - len(whole)
    rest = last[:room] if keys.item(last[0], 0) else _thinned(*_distinct(keys, last, 1), room, thinning)
    rows = np.concatenate([whole, rest])
    return rows, ranks[rows]


def _thinned(rows: Ints, z: Floats, count: int, thinning: Thinning) -> Ints:
    return rows[:count] if len(z) <= count else rows[: len(z)][thinning(z, count)]


@kernel
def _split(order: Ints, ranks: Ints, count: int) -> tuple[Ints, Ints]:
    """The rows of the fronts before the one that `count` rows reach into, and of that one; each in order."""
    sizes, last, before = np.zeros(len(ranks), np.int64), 0, 0
    for rank in ranks:
        sizes[rank] += 1
    while before + sizes[last] < count:
        before, last = before + sizes[last], last + 1
    whole, rest, a, b = np.empty(before, np.int64), np.empty(sizes[last], np.int64), 0, 0
    for row in order:
        if ranks[row] < last:
            whole[a], a = row, a + 1
        elif ranks[row] == last:
            rest[b], b = row, b + 1
    return whole, rest


@kernel
def _distinct(table: Floats, order: Ints, first: int) -> tuple[Ints, Floats]:
    """These rows of a front with the repeats last, and the others' values from column `first`, normalised."""
    rows, count, repeats = np.empty(len(order), np.int64), 0, 0
    for k in range(len(order)):
        if k and covers(table, order[k], table, order[k - 1], first, table.shape[1]):
            rows[len(order) - 1 - repeats], repeats = order[k], repeats + 1
        else:
            rows[count], count = order[k], count + 1
    z = np.empty((count, table.shape[1] - first))
    for j in range(z.shape[1]):
        low, high = LARGEST, -LARGEST
        for k in range(count):
            z[k, j] = min(max(table[rows[k], first + j], -LARGEST), LARGEST)
            low, high = min(low, z[k, j]), max(high, z[k, j])
        for k in range(count):
            z[k, j] = (z[k, j] - low) / max(high - low, 1 / LARGEST)
    return rows, z


@kernel
def thin_chain(z: Floats, count: int, by_volume: bool) -> Flags:
    """For two objectives. A point is worth the gap between its neighbours, or the area that it alone has."""
    size = len(z)
    before, after, worth = np.arange(-1, size - 1), np.arange(1, size + 1), np.empty(size)
    kept = np.ones(size, np.bool_)
    for i in range(size):
        worth[i] = _worth(z, before[i], i, after[i], by_volume)
    for _ in range(size - count):
        least = least_of(worth)
        a, b, kept[least], worth[least] = before[least], after[least], False, np.inf
        if a >= 0:
            after[a], worth[a] = b, _worth(z, before[a], a, b, by_volume)
        if b < size:
            before[b], worth[b] = a, _worth(z, a, b, after[b], by_volume)
    return kept


@inline
def least_of(numbers: Floats) -> int:
    """`argmin` without its care for NaN, which makes it several times as fast."""
    place, least = 0, numbers[0]
    for i in range(len(numbers)):
        if numbers[i] < least:
            place, least = i, numbers[i]
    return place


@inline
def _worth(z: Floats, a: int, i: int, b: int, by_volume: bool) -> float:
    if a < 0 or b == len(z):
        return LARGEST
    if by_volume:
        return (z[b, 0] - z[i, 0]) * (z[a, 1] - z[i, 1])
    return z[b, 0] - z[a, 0] + z[a, 1] - z[b, 1]


@kernel
def _thin_closest(z: Floats, count: int) -> Flags:
    """Of the two closest points, the one with the nearer second neighbour goes. Extremes go last."""
    kept, spared = np.ones(len(z), np.bool_), np.zeros(len(z))
    nearest, worth = np.empty(len(z), np.int64), np.empty(len(z))
    for column in range(z.shape[1]):
        spared[z[:, column].argmin()] = LARGEST
    for i in range(len(z)):
        nearest[i], worth[i] = nearest_to(z, kept, i, i)
    for _ in range(len(z) - count):
        a = least_of(worth + spared)
        b = nearest[a]
        gone = b if not spared[b] and nearest_to(z, kept, b, a)[1] < nearest_to(z, kept, a, b)[1] else a
        kept[gone], worth[gone] = False, np.inf
        for i in range(len(z)):
            if nearest[i] == gone and kept[i]:
                nearest[i], worth[i] = nearest_to(z, kept, i, i)
    return kept


@inline
def nearest_to(z: Floats, among: Flags, i: int, but: int) -> tuple[int, float]:
    """The nearest other row, and its squared distance. The rows are sorted by their first column."""
    nearest, least = i, LARGEST
    for step in (-1, 1):
        k = i + step
        while 0 <= k < len(z) and (z[k, 0] - z[i, 0]) * (z[k, 0] - z[i, 0]) < least:
            square = squared_distance(z[k], z[i])
            if square < least and among[k] and k != but:
                nearest, least = k, square
            k += step
    return nearest, least
