"""Multi-population clustering, for islands that regroup and for SOMA's groups."""

import numpy as np

from .._base.arrays import Flags, Floats, Ints
from .._jit.kernel import kernel
from .._jit.rows import squared_distance
from .ranking import order_best


@kernel
def cluster(x: Floats, ranked: Ints, sizes: Ints) -> Ints:
    """The members' numbers, group after group, each group best first; `ranked` lists them best first.

    A group is the best member still free and its nearest free neighbours.
    """
    free, grouped, start = ranked.copy(), np.empty(len(ranked), np.int64), 0
    nearest = np.empty(len(ranked), np.int64)
    for size in sizes:
        distances = np.zeros((len(free) - start, 2))
        for i in range(len(distances)):
            distances[i, 0] = squared_distance(x[free[0]], x[free[i]])
        taken = np.zeros(len(distances), np.bool_)
        order_best(distances, nearest, size)
        for i in nearest[:size]:
            taken[i] = True
        left = 0
        for i in range(len(taken)):
            if taken[i]:
                grouped[start] = free[i]
                start += 1
            else:
                free[left] = free[i]
                left += 1
    return grouped


@kernel
def crowded(x: Floats, grouped: Ints, sizes: Ints) -> Flags:
    """Which of `cluster`'s groups to scatter.

    Those whose leader is nearer to a better group's leader than half that group's best-to-worst distance.
    """
    ends, scatter = np.cumsum(sizes), np.zeros(len(sizes), np.bool_)
    for good in range(len(sizes)):
        leader = grouped[ends[good] - sizes[good]]
        reach = squared_distance(x[leader], x[grouped[ends[good] - 1]]) / 4
        for bad in range(good + 1, len(sizes)):
            scatter[bad] |= squared_distance(x[leader], x[grouped[ends[bad] - sizes[bad]]]) < reach
    return scatter
