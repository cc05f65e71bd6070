"""Crossover: which coordinates of a mutant give way to its target's."""

from ..._base.arrays import Floats, Ints, Stream
from ..._base.kernel import kernel
from ..._base.lanes import WIDTH, lane, load, store, uniforms_at, where
from ..._base.random import below, reserve, uniform

CROSSOVERS = ("bin", "exp")
BINOMIAL, EXPONENTIAL = range(len(CROSSOVERS))


@kernel
def cross(kind: int, v: Floats, x: Floats, targets: Ints, cr: Floats, stream: Stream) -> None:
    """Turn the mutants `v` into trials, in place."""
    dim = v.shape[1]
    for i, target in enumerate(targets):
        forced, rate = below(stream, dim), cr[i]
        if kind == BINOMIAL:
            key = reserve(stream, dim)
            for j in range(0, dim, WIDTH):
                taken = (uniforms_at(key, j) < rate) | lane(forced - j)
                store(v, i, j, where(taken, load(v, i, j), load(x, target, j)))
        else:
            length = 1
            while length < dim and uniform(stream) < rate:
                length += 1
            for step in range(forced + length, forced + dim):
                j = step - dim if step >= dim else step
                v[i, j] = x[target, j]
