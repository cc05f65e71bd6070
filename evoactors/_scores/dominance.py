"""Ranking by constraint domination (Deb 2000).

Keys are rows of a violation and m values, all minimised. Feasible points come first, front by front; the
others follow by their violation alone, so failures are last.
"""

import numpy as np

from .._base.arrays import Flags, Floats, Ints, Row
from .._jit.kernel import inline, kernel
from .._jit.rows import taken
from .ranking import VIOLATION

LARGEST = 1e150  # values are cut to this before any arithmetic, so that no difference overflows


@kernel
def lexicographic(rows: Floats) -> Ints:
    """The order in which no row can be dominated by a later one. A merge sort, so ties keep their order."""
    count, width = len(rows), 1
    order, spare = np.arange(count), np.empty(count, np.int64)
    # The first column that varies travels with the order, so that rows are looked up only for ties.
    lead = 0
    while lead + 1 < rows.shape[1] and _is_constant(rows, lead):
        lead += 1
    first, spare_first = np.empty(count), np.empty(count)
    for i in range(count):
        first[i] = rows[i, lead]
    while width < count:
        for start in range(0, count, 2 * width):
            middle, end = min(start + width, count), min(start + 2 * width, count)
            i, j, k = start, middle, start
            while i < middle and j < end:
                right = first[j] < first[i]
                if first[j] == first[i]:
                    right = _is_before(rows, order[j], rows, order[i])
                source = np.uint64(j if right else i)
                spare[np.uint64(k)], spare_first[np.uint64(k)] = order[source], first[source]
                i, j, k = i + (not right), j + right, k + 1
            for rest in range(k, end):
                source = np.uint64(rest - k + (i if i < middle else j))
                spare[rest], spare_first[rest] = order[source], first[source]
        order, spare, first, spare_first, width = spare, order, spare_first, first, 2 * width
    return order


@inline
def _is_constant(rows: Floats, column: int) -> bool:
    i = 1
    while i < len(rows) and rows[i, column] == rows[0, column]:
        i += 1
    return i >= len(rows)


def front_ranks(keys: Floats) -> Ints:
    """For each row the number of its front, from 0. Equal rows share one."""
    return ranks_in(keys, lexicographic(keys))


def dominates(a: Floats, b: Floats) -> Flags:
    """Row by row, whether key a is before key b."""
    ahead = (a[:, 1:] <= b[:, 1:]).all(axis=1) & (a[:, 1:] < b[:, 1:]).any(axis=1)
    return (a[:, VIOLATION] < b[:, VIOLATION]) | (ahead & (a[:, VIOLATION] == 0) & (b[:, VIOLATION] == 0))


def normalised(values: Floats, by: Floats | None = None) -> Floats:
    """With the least of each column of `by` at 0 and its greatest at 1. One without a range is shifted."""
    values = np.clip(values, -LARGEST, LARGEST)
    by = values if by is None else np.clip(by, -LARGEST, LARGEST)
    width = by.max(axis=0) - (ideal := by.min(axis=0))
    return (values - ideal) / np.where(width > 1 / LARGEST, width, 1.0)


@inline
def covers(a: Floats, i: Row, b: Floats, j: Row, first: int, end: int) -> bool:
    """Whether a[i] is nowhere worse than b[j] in these columns."""
    while first < end and a[i, first] <= b[j, first]:
        first += 1
    return first == end


@kernel
def ranks_in(rows: Floats, order: Ints) -> Ints:
    """Efficient non-dominated sort with bisection (Zhang et al. 2015), given the rows' order."""
    keys, (count, end), fronts = taken(rows, order), rows.shape, 0
    ranks, newest, previous = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.int64)
    lowest = np.empty(count)  # of each front's last column; with two objectives that decides
    for i in range(count):
        infeasible = keys[i, VIOLATION] > 0
        if i and (keys[i, 0] == keys[i - 1, 0] if infeasible else covers(keys, i, keys, i - 1, 0, end)):
            ranks[order[i]] = ranks[order[i - 1]]
            continue
        low, high = fronts if infeasible else 0, fronts
        while low < high:
            middle = (low + high) // 2
            beaten = lowest[middle] <= keys[i, end - 1]
            if beaten and end > 3:
                member = newest[middle]
                while member >= 0 and not covers(keys, member, keys, i, 2, end):
                    member = previous[member]
                beaten = member >= 0
            low, high = (middle + 1, high) if beaten else (low, middle)
        if low == fronts:
            newest[low], lowest[low], fronts = -1, np.inf, fronts + 1
        ranks[order[i]], previous[i], newest[low] = low, newest[low], i
        lowest[low] = min(lowest[low], keys[i, end - 1])
    return ranks


@kernel
def merged(front: Floats, new: Floats, objectives: int) -> Ints:
    """Of `front` and then `new`, the rows that no other covers, in lexicographic order.

    Both come in that order, and no row of `front` covers another. Columns after the objectives break ties.
    """
    kept, count = np.empty(len(front) + len(new), np.int64), 0
    entered, entries, i, j, lowest = np.empty(len(new), np.int64), 0, 0, 0, np.inf
    while i < len(front) or j < len(new):
        is_new = i == len(front) or (j < len(new) and _is_before(new, j, front, i))
        last = new[j, objectives - 1] if is_new else front[i, objectives - 1]
        covered = count > 0 and lowest <= last
        if covered and objectives > 2:
            covered = False
            for k in range(entries - 1, -1, -1):
                if covers(new, entered[k], new if is_new else front, j if is_new else i, 1, objectives):
                    covered = True
                    break
            for k in range(i - 1 if is_new and not covered else -1, -1, -1):
                if covers(front, k, new, j, 1, objectives):
                    covered = True
                    break
        if not covered:
            kept[count], count, lowest = len(front) + j if is_new else i, count + 1, min(lowest, last)
            if is_new:
                entered[entries], entries = j, entries + 1
        i, j = i + (not is_new), j + is_new
    return kept[:count]


@inline
def _is_before(a: Floats, i: Row, b: Floats, j: Row) -> bool:
    for column in range(a.shape[1]):
        if a[i, column] != b[j, column]:
            return a[i, column] < b[j, column]
    return False


def non_dominated(values: Floats) -> Ints:
    """The rows that no other dominates, and of equal ones the first, in lexicographic order."""
    order = lexicographic(values)
    return order[merged(np.empty((0, values.shape[1])), np.take(values, order, axis=0), values.shape[1])]
