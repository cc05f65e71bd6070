"""From a plan and its donors to the trials: mutation, the bound rule and crossover."""

from typing import Any

import numpy as np

from ..._base.arrays import Flags, Floats, Ints, Stream
from ..._jit.kernel import bare, inline
from ..._jit.random import reserve, scaled, word_at
from ..._jit.simd import ALL, WIDTH, bits, block, lane, quarters_below, where
from .._bounds import CONSERVATIVE, MOST_RESAMPLES, RESAMPLE, distance_outside, repair_row
from .mutation import Donors, mutant
from .plan import CR, DISTANCE, DROPPED, OUTSIDE, TAKEN, TARGET, F, K, index_in
from .random_source import RandomSource, below, unit

CROSSOVERS = ("bin", "exp")
BINOMIAL, EXPONENTIAL = range(len(CROSSOVERS))
MADE = -1  # in place of the base in a row of donors, once its trial is made
# The members, the archive, and the lower and upper bounds.
Points = tuple[Floats, Floats, Floats, Floats]
# The widths within which F and K vary by coordinate, and the coordinates of discrete mutation.
Scales = tuple[float, float, Flags]
_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)  # a row's words follow from its first by one round of SplitMix64
_ONES = np.array([number.bit_count() for number in range(2**WIDTH)])


@inline
def _donors(table: Ints, i: int) -> Donors:
    return table[i, 0], table[i, 1], table[i, 2], table[i, 3], table[i, 4], table[i, 5]


@inline
def make_in_blocks(
    plan: Floats, trials: Floats, table: Ints, points: Points, measure: bool, stream: Stream
) -> int:
    """Mutation and binomial crossover in one SIMD pass. `measure` asks for the plan's TAKEN.

    Returns how many mutants left the box: their trials are not made.
    """
    left, key = 0, reserve(stream, len(plan))
    for i in range(len(plan)):
        base, guide, a, b, c, d = _donors(table, i)
        none: Any = np.int64(-1)
        # The terms that a strategy lacks are spelt out, so that LLVM compiles a loop without them.
        if c >= 0:
            inside = _blend(plan, i, trials[i], (base, guide, a, b, c, d), points, measure, word_at(key, i))
        elif guide >= 0:
            inside = _blend(
                plan, i, trials[i], (base, guide, a, b, none, none), points, measure, word_at(key, i)
            )
        else:
            inside = _blend(
                plan, i, trials[i], (base, none, a, b, none, none), points, measure, word_at(key, i)
            )
        table[i, 0], left = MADE if inside else base, left + (not inside)
    return left


@inline
def _blend(
    plan: Floats, i: int, trial: Floats, donors: Donors, points: Points, measure: bool, word: np.uint64
) -> bool:
    """A word decides four coordinates, so CR is met to 2⁻¹⁶. The last block overlaps, and comes first."""
    (x, archive, lower, upper), dim, f, k = points, len(trial), plan[i, F], plan[i, K]
    target, limit = x[index_in(plan, i, TARGET)], int(plan[i, CR] * 65536.0 + 0.5)
    forced, inside = scaled(word, dim), quarters_below(word, 65536)
    taken, first, overlap = 0, dim - WIDTH, -dim % WIDTH
    for number in range((dim + WIDTH - 1) // WIDTH):
        word = (word ^ (word >> np.uint64(29))) * _MULTIPLIER
        at, chosen = block(first), quarters_below(word, limit)
        v = mutant(donors, x, archive, f, k, f, at)
        trial[at], inside = where(chosen, v, target[at]), inside & (lower[at] <= v) & (v <= upper[at])
        if measure:
            taken += _ONES[np.uint64(bits(chosen | lane(forced - first)) >> overlap)]
        first, overlap = number * WIDTH, 0
    trial[np.uint64(forced)] = mutant(donors, x, archive, f, k, f, np.uint64(forced))
    if measure:
        plan[i, TAKEN] = taken / dim
    return bits(inside) == ALL


@bare
def make_one_by_one(
    plan: Floats,
    trials: Floats,
    table: Ints,
    points: Points,
    rules: tuple[int, int, int],
    scales: Scales | None,
    stream: Stream,
    source: RandomSource,
) -> int:
    """The trials not yet made. `rules` are the bound rule, the crossover, and which attempt this is.

    Returns how many need other donors. Under jitter F and K move together. Discrete mutation keeps a
    difference whole, with its scale as the chance.
    """
    (x, archive, lower, upper), left = points, 0
    for i in range(len(plan)):
        if table[i, 0] == MADE:
            continue
        donors, outside = _donors(table, i), False
        for j in range(len(lower)):
            f, k, second_f = plan[i, F], plan[i, K], plan[i, F]
            if scales is not None:
                offset = unit(source, i) - 0.5 if scales[0] else 0.0
                second_f = f = f + scales[0] * offset
                k += scales[1] * offset
                if scales[2][j]:
                    f = 1.0 * (unit(source, i) < f)
                    k = 1.0 * (donors[1] >= 0 and unit(source, i) < k)
                    second_f = 1.0 * (donors[4] >= 0 and unit(source, i) < second_f)
            trials[i, j] = v = mutant(donors, x, archive, f, k, second_f, j)
            outside |= (v < lower[j]) | (v > upper[j])
        if finish_trial(plan, i, trials, outside, donors[0], points, rules, stream, source):
            table[i, 0] = MADE
        else:
            left += 1
    return left


@inline
def finish_trial(
    plan: Floats, i: int, trials: Floats, outside: bool, base: int, points: Points,
    rules: tuple[int, int, int], stream: Stream, source: RandomSource,
) -> bool:  # fmt: skip
    """Apply the bound rule and crossover to mutant i. False if it must be drawn again instead."""
    (x, _, lower, upper), (rule, crossover, attempt), target = points, rules, int(plan[i, TARGET])
    if outside:
        distance = distance_outside(trials, i, lower, upper, False)
        count = repair_row(rule, trials, i, x, target, x, base, lower, upper, stream)
        if attempt == 1:
            plan[i, OUTSIDE], plan[i, DISTANCE], plan[i, DROPPED] = count, distance, rule == CONSERVATIVE
        if rule == RESAMPLE and attempt <= MOST_RESAMPLES:
            return False
    _cross(crossover, plan, i, trials[i], x[target], source)
    return True


@inline
def _cross(crossover: int, plan: Floats, i: int, v: Floats, target: Floats, source: RandomSource) -> None:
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
