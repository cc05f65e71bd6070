"""Crossover: which coordinates a trial takes from its mutant, and not from its target."""

import numpy as np

from ..._base.arrays import Floats, Stream
from ..._jit.kernel import inline
from ..._jit.random import reserve, word_at
from ..._jit.simd import WIDTH, bits, block, lane, quarters_below, where
from .mutation import Donors, mutant
from .plan import CR, TAKEN, TARGET, F, K
from .random_source import RandomSource, below, unit

CROSSOVERS = ("bin", "exp")
BINOMIAL, EXPONENTIAL = range(len(CROSSOVERS))
_ONES = np.array([bin(number).count("1") for number in range(2**WIDTH)])


@inline
def cross(crossover: int, plan: Floats, i: int, v: Floats, target: Floats, source: RandomSource) -> None:
    """Turn the mutant `v` into trial i."""
    dim, cr = len(v), plan[i, CR]
    forced, taken = below(source, i, dim), 0
    if crossover == BINOMIAL:
        for j in range(dim):
            chosen = (unit(source, i) < cr) | (j == forced)
            v[j], taken = v[j] if chosen else target[j], taken + chosen
    else:
        taken = 1
        while taken < dim and unit(source, i) < cr:
            taken += 1
        for j in range(forced + taken, forced + dim):
            v[j - dim] = target[j - dim]  # a negative index counts from the end, so the run is cyclic
    plan[i, TAKEN] = taken / dim


@inline
def mutate_and_cross(
    plan: Floats,
    i: int,
    trial: Floats,
    donors: Donors,
    x: Floats,
    archive: Floats,
    lower: Floats,
    upper: Floats,
    measure: bool,
    stream: Stream,
) -> bool:
    """Mutation and binomial crossover in one SIMD pass. False if the mutant leaves the box: make it anew.

    A 64-bit word decides four coordinates, so CR is met to 2⁻¹⁶. The last block overlaps the one before it,
    and is written first. `measure` asks for the plan's TAKEN.
    """
    dim, target, f, k = len(trial), x[np.uint64(plan[i, TARGET])], plan[i, F], plan[i, K]
    blocks, forced, limit = (
        (dim + WIDTH - 1) // WIDTH,
        below(stream, i, dim),
        int(plan[i, CR] * 65536.0 + 0.5),
    )
    key, outside, taken = reserve(stream, blocks), lane(WIDTH), 0
    first, overlap = dim - WIDTH, blocks * WIDTH - dim
    for number in range(blocks):
        at = block(first)
        v = mutant(donors, x, archive, f, k, f, at)
        outside = outside | (v < lower[at]) | (upper[at] < v)
        chosen = quarters_below(word_at(key, number), limit) | lane(forced - first)
        trial[at] = where(chosen, v, target[at])
        if measure:
            taken += _ONES[np.uint64(bits(chosen) >> overlap)]
        first, overlap = number * WIDTH, 0
    if measure:
        plan[i, TAKEN] = taken / dim
    return bits(outside) == 0
