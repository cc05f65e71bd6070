"""Mutation. Every strategy is a choice of donors for one formula:

v = base + K·(guide − base) + F·(a − b) + F·(c − d)
"""

from typing import Any, TypeAlias

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._jit.kernel import inline
from ..._scores.ranking import beats
from .plan import ELITE, STRATEGY, TARGET, index_in
from .random_source import RandomSource, below

# The numbers of base, guide, a, b, c and d; -1 where unused. Numbers past the members are in the archive.
Donors: TypeAlias = tuple[int, int, int, int, int, int]
NONE, CURRENT, RANDOM, BEST, TOURNAMENT, PBEST, PBEST_NOT_CURRENT, PBEST_DISTINCT = range(8)
# name: (base, guide, number of differences)
STRATEGIES = {
    "rand/1": (RANDOM, NONE, 1),
    "rand/2": (RANDOM, NONE, 2),
    "best/1": (BEST, NONE, 1),
    "best/2": (BEST, NONE, 2),
    "current-to-best/1": (CURRENT, BEST, 1),
    "current-to-best/2": (CURRENT, BEST, 2),
    "rand-to-best/1": (RANDOM, BEST, 1),
    "rand-to-best/2": (RANDOM, BEST, 2),
    "current-to-rand/1": (CURRENT, RANDOM, 1),
    "randrl/1": (TOURNAMENT, NONE, 1),
    "current-to-pbest/1": (CURRENT, PBEST, 1),
}
# A plan names a strategy by its number. The SHADE line has two stricter forms of the last one.
NUMBER = {name: number for number, name in enumerate(STRATEGIES)}
ANY_PBEST, OTHER_PBEST, DISTINCT_PBEST = range(len(STRATEGIES) - 1, len(STRATEGIES) + 2)
_RULES = np.array([*STRATEGIES.values(), (CURRENT, PBEST_NOT_CURRENT, 1), (CURRENT, PBEST_DISTINCT, 1)])


def least_population(strategy: str) -> int:
    base, guide, differences = STRATEGIES[strategy]
    return 1 + (base in (RANDOM, TOURNAMENT)) + (guide == RANDOM) + 2 * differences


@inline
def draw_donors(
    plan: Floats, i: int, keys: Floats, ranked: Ints, archived: int, control: Any, source: RandomSource
) -> Donors:
    """The donors of trial i. `ranked` lists the elite, best first."""
    size, target, strategy = len(keys), int(plan[i, TARGET]), index_in(plan, i, STRATEGY)
    base_rule, guide_rule = _RULES[strategy, 0], _RULES[strategy, 1]
    first = guide = c = d = -1  # `first` is a base or guide that the other donors must avoid
    if (base_rule == RANDOM) | (base_rule == TOURNAMENT) | (guide_rule == RANDOM):
        first = _other(source, i, size, target, first, first, first, first)
    if guide_rule >= PBEST:
        guide = ranked[below(source, i, int(plan[i, ELITE]))]
        while guide == target and guide_rule != PBEST:
            guide = ranked[below(source, i, int(plan[i, ELITE]))]
        first = guide if guide_rule == PBEST_DISTINCT else first
    elif guide_rule != NONE:
        guide = ranked[0] if guide_rule == BEST else first
    a = _other(source, i, size, target, first, first, first, first)
    b = _other(source, i, size + archived, target, first, a, a, a)
    if _RULES[strategy, 2] == 2:
        c = _other(source, i, size, target, first, a, b, b)
        d = _other(source, i, size, target, first, a, b, c)
    if base_rule == TOURNAMENT:
        if beats(keys, a, keys, first):
            first, a = a, first
        if beats(keys, b, keys, first):
            first, b = b, first
    return target if base_rule == CURRENT else ranked[0] if base_rule == BEST else first, guide, a, b, c, d


@inline
def _other(source: RandomSource, i: int, count: int, p: int, q: int, r: int, s: int, t: int) -> int:
    while True:
        drawn = below(source, i, count)
        if (drawn != p) & (drawn != q) & (drawn != r) & (drawn != s) & (drawn != t):
            return drawn


@inline
def mutant(donors: Donors, x: Floats, archive: Floats, f: float, k: float, second_f: float, at: Any) -> Any:
    """The formula, at one coordinate or at a SIMD block. Only the guide and b may lie in the archive."""
    base, guide, a, b, c, d = donors
    start = x[np.uint64(base)][at]
    v = start + f * (x[np.uint64(a)][at] - _read(x, archive, b, at))
    if guide >= 0:
        v = v + k * (_read(x, archive, guide, at) - start)
    if c >= 0:
        v = v + second_f * (x[np.uint64(c)][at] - x[np.uint64(d)][at])
    return v


@inline
def _read(x: Floats, archive: Floats, donor: int, at: Any) -> Any:
    """Without a branch, which the processor would guess wrong half of the time."""
    is_archived = donor >= len(x)
    table = archive if is_archived else x
    return table[np.uint64(donor - len(x) * is_archived)][at]
