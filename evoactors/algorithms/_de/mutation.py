"""Mutation. Every strategy is a choice of donors for one formula:

v = base + K·(guide − base) + F·(a − b) + F·(c − d)
"""

from typing import Any

import numpy as np

from ..._base.arrays import Flags, Floats, Ints
from ..._jit.kernel import bare, inline, kernel
from ..._jit.lanes import load
from ..._scores.ranking import beats
from .draws import Dice, below, unit
from .plan import BASE, ELITE, GUIDE, STRATEGY, TARGET, A, B, C, D, F, K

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
Dither = tuple[float, float, bool, bool]  # F's range; whether each trial draws its own; whether K follows


def least_population(strategy: str) -> int:
    base, guide, differences = STRATEGIES[strategy]
    return 1 + (base in (RANDOM, TOURNAMENT)) + (guide == RANDOM) + 2 * differences


@inline
def _other(dice: Dice, i: int, count: int, p: int, q: int, r: int, s: int, t: int) -> int:
    while True:
        drawn = below(dice, i, count)
        if (drawn != p) & (drawn != q) & (drawn != r) & (drawn != s) & (drawn != t):
            return drawn


@bare
def draw_donors(plan: Floats, keys: Floats, archived: int, ranked: Ints, dice: Dice) -> None:
    """Fill in the plan's donors. Numbers past the members are in the archive. Only pbest reads `ranked`."""
    size, best = len(keys), -1
    for i in range(len(plan)):
        target, strategy = int(plan[i, TARGET]), int(plan[i, STRATEGY])
        base_rule, guide_rule = _RULES[strategy, 0], _RULES[strategy, 1]
        first = guide = c = d = -1  # `first` is a base or guide that the other donors must avoid
        if base_rule in (RANDOM, TOURNAMENT) or guide_rule == RANDOM:
            first = _other(dice, i, size, target, -1, -1, -1, -1)
        if best < 0 and BEST in (base_rule, guide_rule):
            best = 0
            for member in range(1, size):
                best = member if beats(keys, member, keys, best) else best
        if guide_rule >= PBEST:
            guide = ranked[below(dice, i, min(int(plan[i, ELITE]), size))]
            while guide == target and guide_rule != PBEST:
                guide = ranked[below(dice, i, min(int(plan[i, ELITE]), size))]
            first = guide if guide_rule == PBEST_DISTINCT else -1
        elif guide_rule != NONE:
            guide = best if guide_rule == BEST else first
        a = _other(dice, i, size, target, first, -1, -1, -1)
        b = _other(dice, i, size + archived, target, first, a, -1, -1)
        if _RULES[strategy, 2] == 2:
            c = _other(dice, i, size, target, first, a, b, -1)
            d = _other(dice, i, size, target, first, a, b, c)
        if base_rule == TOURNAMENT:
            if beats(keys, a, keys, first):
                first, a = a, first
            if beats(keys, b, keys, first):
                first, b = b, first
        plan[i, BASE] = target if base_rule == CURRENT else best if base_rule == BEST else first
        plan[i, GUIDE], plan[i, A], plan[i, B], plan[i, C], plan[i, D] = guide, a, b, c, d


@inline
def donors_of(plan: Floats, i: int) -> tuple[int, ...]:
    base, guide = int(plan[i, BASE]), int(plan[i, GUIDE])
    return base, guide, int(plan[i, A]), int(plan[i, B]), int(plan[i, C]), int(plan[i, D])


@inline
def mutant(donors: tuple[int, ...], f: float, k: float, x: Floats, archive: Floats, j: int) -> Any:
    """One mutant as lanes, for the coordinates from j on. Only the guide and b may lie in the archive."""
    (base, guide, a, b, c, d), size = donors, len(x)
    start = load(x, base, j)
    v = start + f * (load(x, a, j) - (load(x, b, j) if b < size else load(archive, b - size, j)))
    if guide >= 0:
        v = v + k * ((load(x, guide, j) if guide < size else load(archive, guide - size, j)) - start)
    if c >= 0:
        v = v + f * (load(x, c, j) - load(x, d, j))
    return v


@kernel
def mutate_by_coordinate(
    plan: Floats,
    x: Floats,
    archive: Floats,
    jitter: tuple[float, float],
    whole: Flags,
    dice: Dice,
) -> Floats:
    """All mutants, where each coordinate has a scale of its own.

    F and K move together, uniformly within ranges about the plan's whose widths are `jitter`.
    On the `whole` coordinates a difference is not scaled, but kept with the scale as its probability.
    """
    size = len(x)
    v = np.empty((len(plan), x.shape[1]))
    for i in range(len(plan)):
        base, guide, a, b, c, d = donors_of(plan, i)
        for j in range(x.shape[1]):
            offset = unit(dice, i) - 0.5 if jitter[0] else 0.0
            f, k = plan[i, F] + jitter[0] * offset, plan[i, K] + jitter[1] * offset
            difference = x[a, j] - (x[b, j] if b < size else archive[b - size, j])
            v[i, j] = x[base, j] + _scaled(difference, f, whole[j], dice, i)
            if guide >= 0:
                toward = x[guide, j] if guide < size else archive[guide - size, j]
                v[i, j] += _scaled(toward - x[base, j], k, whole[j], dice, i)
            if c >= 0:
                v[i, j] += _scaled(x[c, j] - x[d, j], f, whole[j], dice, i)
    return v


@inline
def _scaled(difference: float, scale: float, whole: bool, dice: Dice, i: int) -> float:
    return difference * (1.0 * (unit(dice, i) < scale) if whole else scale)


@bare
def dither(plan: Floats, how: Dither, dice: Dice) -> None:
    low, high, per_trial, k_follows = how
    for i in range(len(plan) if low < high else 0):
        plan[i, F] = low + (high - low) * unit(dice, i) if per_trial or i == 0 else plan[0, F]
        if k_follows:
            plan[i, K] = plan[i, F]
