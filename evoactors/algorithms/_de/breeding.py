"""From a plan to its trials: mutation, the bound rule and crossover, in one pass over each row."""

from typing import Any

from ..._base.arrays import Floats, Stream
from ..._jit.kernel import bare, inline
from ..._jit.lanes import WIDTH, before, bits, load, store, total, where
from .._bounds import CONSERVATIVE, distance_outside, repair_row
from .crossover import draw_pattern, taken
from .draws import Dice
from .mutation import donors_of, mutant
from .plan import CR, DISTANCE, DROPPED, OUTSIDE, TAKEN, TARGET, F, K


@bare
def breed(
    plan: Floats,
    trials: Floats,
    x: Floats,
    archive: Floats,
    mutants: Floats | None,
    lower: Floats,
    upper: Floats,
    rules: tuple[int, int, bool],
    stream: Stream,
    dice: Dice,
) -> None:
    """Fill in the trials. `mutants` may be given ready-made.

    `rules` are the bound rule, the crossover, and whether to measure the plan's DISTANCE and TAKEN.
    """
    (rule, crossover, measure), dim = rules, x.shape[1]
    if trials.shape[1] != dim or archive.shape[1] != dim or len(lower) != dim or len(upper) != dim:
        raise ValueError("rows of several lengths")  # knowing that they agree, LLVM makes one mask for all
    for i in range(len(plan)):
        target, pattern = int(plan[i, TARGET]), draw_pattern(crossover, plan[i, CR], dim, dice, i)
        donors, f, k, outside = donors_of(plan, i), plan[i, F], plan[i, K], 0
        for j in range(0, dim, WIDTH):
            v = _mutant(donors, f, k, x, archive, mutants, i, j)
            outside |= bits((v < load(lower, 0, j)) | (v > load(upper, 0, j)))
            store(trials, i, j, where(taken(pattern, dim, dice, i, j), v, load(x, target, j)))
        if outside:  # rare once the members have gathered: make the row again, step by step
            for j in range(0, dim, WIDTH):
                store(trials, i, j, _mutant(donors, f, k, x, archive, mutants, i, j))
            if measure:
                plan[i, DISTANCE] = distance_outside(trials, i, lower, upper, False)
            plan[i, OUTSIDE] = repair_row(rule, trials, i, x, target, x, donors[0], lower, upper, stream)
            plan[i, DROPPED] = rule == CONSERVATIVE
            for j in range(0, dim, WIDTH):
                repaired = load(trials, i, j)
                store(trials, i, j, where(taken(pattern, dim, dice, i, j), repaired, load(x, target, j)))
        if measure:
            count = 0.0
            for j in range(0, dim, WIDTH):
                count += total(where(before(dim - j), where(taken(pattern, dim, dice, i, j), 1.0, 0.0), 0.0))
            plan[i, TAKEN] = count / dim


@inline
def _mutant(
    donors: Any, f: float, k: float, x: Floats, archive: Floats, ready: Floats | None, i: int, j: int
) -> Any:
    return mutant(donors, f, k, x, archive, j) if ready is None else load(ready, i, j)
