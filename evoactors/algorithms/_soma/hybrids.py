"""Variants in which only the worst member walks, and another operator does the rest."""

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints, Stream
from ..._base.checks import number, setting, whole
from ..._base.kernel import inline, kernel
from ..._base.lanes import WIDTH, before, bits, load, store, uniforms_at, where
from ..._base.random import below, reserve, shuffled, uniform
from ..._base.ranking import best_index, order, worst_index
from ..._base.run import Run
from ..._base.state import State
from .._bounds import penalized
from .._moves import Moves, confined, copy_row
from .interpolation import interpolate
from .walk import FORCED, MaskedWalking, masked_walks, settle

BITS = 30  # a mutation is as large as a flipped bit in a binary code of this length


@attrs.frozen(kw_only=True)
class SOMAQI(MaskedWalking):
    """SOMA with quadratic interpolation (after Singh and Agrawal).

    Each round the worst member walks to the best, then takes the QI point if that is better.
    """

    name = "somaqi"

    population: int = setting(10, whole, 3)

    def moves(self, state: State, run: Run, rule: int) -> Moves:
        y = penalized(self.boundary, run, state.x, state.y)
        v, kept, state.walkers = _walk_and_interpolate(
            state.x,
            run.keys(y),
            run.values(y),
            self.jumps,
            self.step,
            self.prt,
            rule,
            run.lower,
            run.upper,
            run.stream,
        )
        return v, kept


@attrs.frozen(kw_only=True)
class SOMGA(MaskedWalking):
    """The self-organizing migrating genetic algorithm (after Deep and Dipti 2007), on real coordinates.

    A round is a GA generation, then a walk of the worst member to the best. A pair crosses over with
    probability `cr`; a coordinate mutates with probability `mutation_rate`, by default 1/D.
    """

    name = "somga"

    cr: float = setting(0.9, number, 0, 1)
    mutation_rate: float | None = setting(None, number, 0, 1)

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        state = super().start(run, x, y)
        state.breeding, state.everyone = True, np.arange(len(x))
        return state

    def moves(self, state: State, run: Run, rule: int) -> Moves:
        if state.breeding:
            rate = 1 / run.dim if self.mutation_rate is None else self.mutation_rate
            return breed(state.x, self.cr, rate, rule, run.lower, run.upper, run.stream)
        keys = self.keys(run, state.x, state.y)
        v, kept, state.walkers = _worst_to_best(
            state.x, keys, self.jumps, self.step, self.prt, rule, run.lower, run.upper, run.stream
        )
        return v, kept

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool:
        if state.breeding:  # the tournament: each child meets the parent in whose slot it was born
            keys, child_keys = self.keys(run, state.x, state.y), self.keys(run, x, y)
            settle(state.x, state.y, keys, state.everyone, 1, state.kept, x, y, child_keys, True)
        else:
            super().update(state, run, x, y)
        state.breeding = not state.breeding
        return state.breeding


@kernel
def _worst_to_best(
    x: Floats,
    keys: Floats,
    jumps: int,
    step: float,
    prt: float,
    rule: int,
    lower: Floats,
    upper: Floats,
    stream: Stream,
) -> tuple[Floats, Ints, Ints]:
    walkers, leaders = np.full(1, worst_index(keys)), np.full(1, best_index(keys))
    v, kept = masked_walks(
        x, walkers, leaders, jumps, step, np.full(1, prt), np.int64(FORCED), rule, lower, upper, stream
    )
    return v, kept, walkers


@kernel
def _walk_and_interpolate(
    x: Floats,
    keys: Floats,
    values: Floats,
    jumps: int,
    step: float,
    prt: float,
    rule: int,
    lower: Floats,
    upper: Floats,
    stream: Stream,
) -> tuple[Floats, Ints, Ints]:
    """The worst member's probes, and the QI point as the one probe of a second walk of that member."""
    probes, walked, walkers = _worst_to_best(x, keys, jumps, step, prt, rule, lower, upper, stream)
    v, kept = np.empty((len(probes) + 1, x.shape[1])), np.full(len(probes) + 1, jumps)
    for i in range(len(probes)):
        copy_row(v, i, probes, i)
        kept[i] = walked[i]
    interpolate(v[-1], x, values, order(keys), lower, upper, stream)
    return v, kept, np.full(2, walkers[0])


@kernel
def breed(
    x: Floats, cr: float, rate: float, rule: int, lower: Floats, upper: Floats, stream: Stream
) -> Moves:
    """A child for each member: one-point crossover in random pairs, then mutation."""
    count, dim = x.shape
    v, mates = np.empty((count, dim)), shuffled(stream, count)
    for pair in range(0, count, 2):
        a, b = mates[pair], mates[min(pair + 1, count - 1)]  # an odd one out is only mutated
        cut = 1 + below(stream, dim - 1) if uniform(stream) < cr else dim
        for j in range(0, dim, WIDTH):
            own, first, second = before(cut - j), load(x, a, j), load(x, b, j)
            store(v, a, j, where(own, first, second))
            store(v, b, j, where(own, second, first))
    for i in range(count):
        _mutate(v, i, rate, lower, upper, stream)
    return confined(rule, v, x, np.arange(count), lower, upper, stream)


@inline
def _mutate(v: Floats, i: int, rate: float, lower: Floats, upper: Floats, stream: Stream) -> None:
    dim = v.shape[1]
    key = reserve(stream, dim)
    for start in range(0, dim, WIDTH):
        chosen = bits(uniforms_at(key, start) < rate)
        for j in range(start, min(start + WIDTH, dim) if chosen else start):
            if chosen >> (j - start) & 1:
                jump = (upper[j] - lower[j]) / (2 << below(stream, BITS))
                v[i, j] += jump if uniform(stream) < 0.5 else -jump
