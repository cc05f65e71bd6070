"""From a plan to its trials: mutation, the bound rule and crossover, in one pass over each row."""

from typing import Any

import numpy as np

from ..._base.arrays import Floats, Ints, Stream
from ..._base.kernel import inline, kernel
from ..._base.lanes import WIDTH, before, bits, load, store, total, where
from .._bounds import CONSERVATIVE, distance_outside, repair_row
from .crossover import draw_pattern, taken
from .draws import Dice
from .mutation import mutant
from .plan import CR, DISTANCE, DROPPED, OUTSIDE, TAKEN, TARGET, F, K


@kernel
def breed(
    plan: Floats,
    donors: Ints,
    x: Floats,
    archive: Floats,
    mutants: Floats | None,
    lower: Floats,
    upper: Floats,
    rules: tuple[int, int, bool],
    stream: Stream,
    dice: Dice,
) -> Floats:
    """The trials. `mutants` may be given ready-made.

    `rules` are the bound rule, the crossover, and whether to measure the plan's DISTANCE and TAKEN.
    """
    (rule, crossover, measure), dim = rules, x.shape[1]
    trials = np.empty((len(plan), dim))
    for i in range(len(plan)):
        target, pattern = int(plan[i, TARGET]), draw_pattern(crossover, plan[i, CR], dim, dice, i)
        chosen = donors[i, 0], donors[i, 1], donors[i, 2], donors[i, 3], donors[i, 4], donors[i, 5]
        f, k, outside = plan[i, F], plan[i, K], 0
        for j in range(0, dim, WIDTH):
            v = _mutant(chosen, f, k, x, archive, mutants, i, j)
            outside |= bits((v < load(lower, 0, j)) | (v > load(upper, 0, j)))
            store(trials, i, j, where(taken(pattern, dim, dice, i, j), v, load(x, target, j)))
        if outside:  # rare once the members have gathered: make the row again, step by step
            for j in range(0, dim, WIDTH):
                store(trials, i, j, _mutant(chosen, f, k, x, archive, mutants, i, j))
            if measure:
                plan[i, DISTANCE] = distance_outside(trials, i, lower, upper, False)
            plan[i, OUTSIDE] = repair_row(rule, trials, i, x, target, x, chosen[0], lower, upper, stream)
            plan[i, DROPPED] = rule == CONSERVATIVE
            for j in range(0, dim, WIDTH):
                repaired = load(trials, i, j)
                store(trials, i, j, where(taken(pattern, dim, dice, i, j), repaired, load(x, target, j)))
        if measure:
            count = 0.0
            for j in range(0, dim, WIDTH):
                count += total(where(before(dim - j), where(taken(pattern, dim, dice, i, j), 1.0, 0.0), 0.0))
            plan[i, TAKEN] = count / dim
    return trials


@inline
def _mutant(
    donors: Any, f: float, k: float, x: Floats, archive: Floats, ready: Floats | None, i: int, j: int
) -> Any:
    return mutant(donors, f, k, x, archive, j) if ready is None else load(ready, i, j)
