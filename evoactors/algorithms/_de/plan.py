"""The table that describes a generation: one row per trial."""

import functools

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._jit.kernel import bare

# What the variant decides. K pulls toward the guide, which for pbest is one of the ELITE best members.
# A NOTE is the variant's own, for when it learns.
TARGET, STRATEGY, F, K, CR, ELITE, NOTE = range(7)
# The donors of v = BASE + K·(GUIDE − BASE) + F·(A − B) + F·(C − D); -1 where unused.
BASE, GUIDE, A, B, C, D = range(7, 13)
# What happened: the mutant's coordinates outside the box and its distance from it, whether it was dropped
# for that, the share of it that the trial took, whether the trial succeeded, and how much that counts.
OUTSIDE, DISTANCE, DROPPED, TAKEN, SUCCESS, WEIGHT = range(13, 19)
COLUMNS = 19


def plan_for(targets: Ints) -> Floats:
    plan = np.zeros((len(targets), COLUMNS))
    plan[:, TARGET] = targets
    return plan


def plan_for_all(size: int) -> Floats:
    """A trial for each member."""
    return _blank(size).copy()


@functools.lru_cache(maxsize=16)
def _blank(size: int) -> Floats:
    return plan_for(np.arange(size))


@bare
def success_means(plan: Floats, weighted: bool) -> tuple[bool, float, float, float]:
    """Whether any success has weight; the Lehmer means of their F and CR; the arithmetic mean of their CR."""
    heaviest = 0.0
    for i in range(len(plan)):
        heaviest = max(heaviest, plan[i, SUCCESS] * (plan[i, WEIGHT] if weighted else 1.0))
    if heaviest == 0.0:
        return False, 0.0, 0.0, 0.0
    total = f1 = f2 = cr1 = cr2 = 0.0
    for i in range(len(plan)):
        weight = plan[i, SUCCESS] * (plan[i, WEIGHT] if weighted else 1.0) / heaviest
        f, cr = plan[i, F], plan[i, CR]
        total += weight
        f1, f2 = f1 + weight * f, f2 + weight * f * f
        cr1, cr2 = cr1 + weight * cr, cr2 + weight * cr * cr
    return True, f2 / f1 if f1 > 0.0 else 0.0, cr2 / cr1 if cr1 > 0.0 else 0.0, cr1 / total
