"""Mutation. Every strategy is a choice of donors for one formula:

v = base + K·(guide − base) + F·(a − b) + F·(c − d)
"""

import numpy as np

from ..._base.arrays import Floats, Ints, Stream
from ..._base.kernel import inline, kernel
from ..._base.lanes import WIDTH, load, store
from ..._base.random import below
from ..._base.ranking import beats, best_index, order

NONE, TARGET, RANDOM, BEST, PBEST, TOURNAMENT = range(6)
# name: (base, guide, number of differences)
STRATEGIES = {
    "rand/1": (RANDOM, NONE, 1),
    "rand/2": (RANDOM, NONE, 2),
    "best/1": (BEST, NONE, 1),
    "best/2": (BEST, NONE, 2),
    "current-to-best/1": (TARGET, BEST, 1),
    "current-to-best/2": (TARGET, BEST, 2),
    "rand-to-best/1": (RANDOM, BEST, 1),
    "rand-to-best/2": (RANDOM, BEST, 2),
    "current-to-rand/1": (TARGET, RANDOM, 1),
    "current-to-pbest/1": (TARGET, PBEST, 1),
    "randrl/1": (TOURNAMENT, NONE, 1),
}


def least_population(strategy: str) -> int:
    base, guide, differences = STRATEGIES[strategy]
    return 1 + (base in (RANDOM, TOURNAMENT)) + (guide in (RANDOM, PBEST)) + 2 * differences


@inline
def _other(stream: Stream, count: int, p: int, q: int, r: int, s: int, t: int) -> int:
    while True:
        drawn = below(stream, count)
        if drawn != p and drawn != q and drawn != r and drawn != s and drawn != t:
            return drawn


@kernel
def draw_donors(
    strategy: tuple[int, int, int], targets: Ints, keys: Floats, elite: int, archived: int, stream: Stream
) -> Ints:
    """Per target (base, guide, a, b, c, d), -1 where unused. Numbers past the members are in the archive."""
    base_rule, guide_rule, differences = strategy
    size = len(keys)
    best = best_index(keys) if base_rule == BEST or guide_rule == BEST else -1
    ranked = order(keys) if guide_rule == PBEST else targets
    donors = np.empty((len(targets), 6), np.int64)
    for i, target in enumerate(targets):
        first = c = d = -1  # `first` is the random base or guide; no strategy has both
        if base_rule in (RANDOM, TOURNAMENT) or guide_rule == RANDOM:
            first = _other(stream, size, target, -1, -1, -1, -1)
        elif guide_rule == PBEST:
            first = target
            while first == target:
                first = ranked[below(stream, elite)]
        a = _other(stream, size, target, first, -1, -1, -1)
        b = _other(stream, size + archived, target, first, a, -1, -1)
        if differences == 2:
            c = _other(stream, size, target, first, a, b, -1)
            d = _other(stream, size, target, first, a, b, c)
        if base_rule == TOURNAMENT:
            if beats(keys, a, keys, first):
                first, a = a, first
            if beats(keys, b, keys, first):
                first, b = b, first
        donors[i, 0] = target if base_rule == TARGET else best if base_rule == BEST else first
        donors[i, 1] = -1 if guide_rule == NONE else best if guide_rule == BEST else first
        donors[i, 2], donors[i, 3], donors[i, 4], donors[i, 5] = a, b, c, d
    return donors


@kernel
def mutate(x: Floats, archive: Floats, donors: Ints, f: Floats, k: Floats) -> Floats:
    size, dim = x.shape
    v = np.empty((len(donors), dim))
    for i in range(len(donors)):
        base, guide, a, b = donors[i, 0], donors[i, 1], donors[i, 2], donors[i, 3]
        c, d, scale, pull = donors[i, 4], donors[i, 5], f[i], k[i]
        for j in range(0, dim, WIDTH):
            start = load(x, base, j)
            subtracted = load(x, b, j) if b < size else load(archive, b - size, j)
            mutant = start + scale * (load(x, a, j) - subtracted)
            if guide >= 0:
                mutant = mutant + pull * (load(x, guide, j) - start)
            if c >= 0:
                mutant = mutant + scale * (load(x, c, j) - load(x, d, j))
            store(v, i, j, mutant)
    return v
