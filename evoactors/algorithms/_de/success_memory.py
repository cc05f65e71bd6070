"""The compiled steps of the SHADE line: F and CR are drawn around a memory of what succeeded."""

import math
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._jit.kernel import inline
from ..._jit.rows import squared_distance
from .generation import kernels_for
from .mutation import ANY_PBEST
from .plan import CR, ELITE, STRATEGY, SUCCESS, TARGET, WEIGHT, F, K, success_means
from .random_source import RandomSource, below, normal, positive_cauchy, unit
from .selection import Members, Trials, improvement

TERMINAL = -1.0  # a cell whose CR is negative gives CR = 0
EQUALLY, BY_IMPROVEMENT, BY_DISTANCE = range(3)
# The mean of CR is arithmetic; or Lehmer's, and where that is 0 the new CR is TERMINAL for ever, TERMINAL, or
# the cell's own.
ARITHMETIC, TERMINAL_FOR_EVER, TERMINAL_AT_ZERO, KEPT_AT_ZERO = range(4)


class Phase(NamedTuple):
    """What holds while the share of the budget used is below `until`."""

    until: float = math.inf
    greatest_f: float = 1.0
    least_cr: float = 0.0
    pull: float = 1.0  # toward pbest, as a multiple of F


class Elite(NamedTuple):
    """The share p of the members that may be pbest, and whom pbest must differ from."""

    first_p: float
    last_p: float
    drawn: bool = False  # each trial draws its own, from 2/N up to p
    early_rule: int = ANY_PBEST  # in the first half of the run
    late_rule: int = ANY_PBEST


class Learning(NamedTuple):
    """How the means of a generation's successes enter a cell of the memory."""

    weights: int
    cr_mean: int
    rate: float  # how far the cell moves toward them
    written: int  # how many cells can change
    visited: int  # how many cells the pointer goes round


# The memory with a row (F, CR) for each cell; the pointer; and `as_table` of the settings.
Control = tuple[Floats, Ints, Floats]
ELITE_ROW, LEARNING_ROW, FIRST_PHASE = range(3)


def as_table(elite: Elite, learning: Learning, phases: tuple[Phase, ...]) -> Floats:
    """One array, since a kernel takes that several times as fast as it takes named tuples."""
    return np.array([elite, learning, *((*phase, 0) for phase in phases)], float)


@inline
def _row(table: Floats, i: int) -> tuple[float, float, float, float, float]:
    return table[i, 0], table[i, 1], table[i, 2], table[i, 3], table[i, 4]


@inline
def _sample(plan: Floats, control: Control, size: int, t: float, source: RandomSource) -> int:
    (memory, _, table), phase = control, FIRST_PHASE
    while t >= table[phase, 0]:
        phase += 1
    _, greatest_f, least_cr, pull, _ = _row(table, phase)
    first_p, last_p, drawn, early_rule, late_rule = _row(table, ELITE_ROW)
    high_p, strategy = first_p + (last_p - first_p) * t, early_rule if t < 0.5 else late_rule
    low_p = min(2 / size, high_p) if drawn else high_p
    for i in range(len(plan)):
        cell = np.uint64(below(source, i, len(memory)))
        cr = 0.0 if memory[cell, 1] < 0.0 else normal(source, i, memory[cell, 1], 0.1)
        f = min(positive_cauchy(source, i, memory[cell, 0], 0.1), greatest_f)
        p = low_p + (high_p - low_p) * unit(source, i) if low_p < high_p else high_p
        plan[i, F], plan[i, K], plan[i, CR] = f, pull * f, min(max(cr, least_cr), 1.0)
        plan[i, STRATEGY], plan[i, ELITE] = strategy, max(2.0, np.floor(p * size + 0.5))
    return int(max(2.0, high_p * size + 0.5))


@inline
def _learn(plan: Floats, control: Control, members: Members, trials: Trials) -> None:
    memory, pointer, table = control
    weights, cr_mean, rate, written, visited = _row(table, LEARNING_ROW)
    for i in range(len(plan)):
        weight = plan[i, SUCCESS]
        if weight and weights == BY_IMPROVEMENT:
            weight = improvement(plan, i, members[2], trials[2])
        elif weight and weights == BY_DISTANCE:
            weight = math.sqrt(min(squared_distance(trials[0][i], members[0][int(plan[i, TARGET])]), 1e300))
        plan[i, WEIGHT] = weight
    (succeeded, f, cr, arithmetic_cr), cell = success_means(plan), pointer[0]
    if not succeeded:
        return
    if cr_mean == ARITHMETIC:
        cr = arithmetic_cr
    elif cr == 0.0 or (cr_mean == TERMINAL_FOR_EVER and memory[cell, 1] == TERMINAL):
        cr = memory[cell, 1] if cr_mean == KEPT_AT_ZERO else TERMINAL
    if cell < written:
        memory[cell, 0] = (1.0 - rate) * memory[cell, 0] + rate * f
        memory[cell, 1] = (1.0 - rate) * memory[cell, 1] + rate * cr
    pointer[0] = cell + 1 if cell + 1 < visited else 0


KERNELS = kernels_for("shade", _sample, _learn)
