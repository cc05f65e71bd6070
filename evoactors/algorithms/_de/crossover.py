"""Crossover: which coordinates a trial takes from its mutant, and not from its target."""

from typing import Any, TypeAlias

import numpy as np

from ..._jit.kernel import inline
from ..._jit.lanes import before, lane, where
from .draws import Dice, below, reserve, unit, units_at

CROSSOVERS = ("bin", "exp")
BINOMIAL, EXPONENTIAL = range(len(CROSSOVERS))
# Coordinates start .. end - 1 are taken, cyclically, and those whose number is below CR. The key finds these.
Pattern: TypeAlias = tuple[int, int, float, np.uint64]


@inline
def draw_pattern(crossover: int, cr: float, dim: int, dice: Dice, i: int) -> Pattern:
    start, length = below(dice, i, dim), 1
    if crossover == BINOMIAL:
        return start, start + 1, cr, reserve(dice, i, dim)
    while length < dim and unit(dice, i) < cr:
        length += 1
    return start, start + length, 0.0, np.uint64(0)


@inline
def taken(pattern: Pattern, dim: int, dice: Dice, i: int, j: int) -> Any:
    """As lanes, for the coordinates from j on."""
    start, end, cr, key = pattern
    if cr > 0.0:
        return (units_at(dice, i, key, j) < cr) | lane(start - j)
    in_run = where(before(start - j), 0.0, where(before(end - j), 1.0, 0.0)) > 0.0
    return in_run | before(end - dim - j)
