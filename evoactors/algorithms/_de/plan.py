"""The table that describes a generation: one row per trial."""

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._jit.kernel import inline

# What the variant decides. K pulls toward the guide, which for pbest is one of the ELITE best members.
# A NOTE is the variant's own, for when it learns.
TARGET, STRATEGY, F, K, CR, ELITE, NOTE = range(7)
# What happened: the mutant's coordinates outside the box and its distance from it, whether it was dropped
# for that, the share of it that the trial took, whether the trial succeeded, and how much that counts.
OUTSIDE, DISTANCE, DROPPED, TAKEN, SUCCESS, WEIGHT = range(7, 13)
COLUMNS = 13


def plan_for(targets: Ints) -> Floats:
    plan = np.zeros((len(targets), COLUMNS))
    plan[:, TARGET] = targets
    return plan


@inline
def index_in(plan: Floats, i: int, column: int) -> np.uint64:
    """An entry that is a number of a row. By way of a signed integer, the conversion is one instruction."""
    return np.uint64(np.int64(plan[i, column]))


@inline
def success_means(plan: Floats) -> tuple[bool, float, float, float]:
    """Whether any success has weight; the Lehmer means of their F and CR; the arithmetic mean of their CR."""
    heaviest = 0.0
    for i in range(len(plan)):
        heaviest = plan[i, WEIGHT] if plan[i, WEIGHT] > heaviest else heaviest
    if heaviest == 0.0:
        return False, 0.0, 0.0, 0.0
    total = f1 = f2 = cr1 = cr2 = 0.0
    for i in range(len(plan)):
        weight, f, cr = plan[i, WEIGHT] / heaviest, plan[i, F], plan[i, CR]
        total += weight
        f1, f2 = f1 + weight * f, f2 + weight * f * f
        cr1, cr2 = cr1 + weight * cr, cr2 + weight * cr * cr
    return True, f2 / f1 if f1 > 0.0 else 0.0, cr2 / cr1 if cr1 > 0.0 else 0.0, cr1 / total
