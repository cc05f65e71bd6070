"""Crossover: which coordinates of a mutant give way to its target's."""

from ..._base.arrays import Floats, Ints, Stream
from ..._base.kernel import kernel
from ..._base.random import below, reserve, uniform, uniform_at

CROSSOVERS = ("bin", "exp")
BINOMIAL, EXPONENTIAL = range(len(CROSSOVERS))


@kernel
def cross(kind: int, v: Floats, x: Floats, targets: Ints, cr: Floats, stream: Stream) -> None:
    """Turn the mutants `v` into trials, in place."""
    dim = v.shape[1]
    for i, target in enumerate(targets):
        forced, rate = below(stream, dim), cr[i]
        if kind == BINOMIAL:
            kept, key = v[i, forced], reserve(stream, dim)
            for j in range(dim):
                mutant, parent = v[i, j], x[target, j]
                v[i, j] = mutant if uniform_at(key, j) < rate else parent
            v[i, forced] = kept
        else:
            length = 1
            while length < dim and uniform(stream) < rate:
                length += 1
            for step in range(forced + length, forced + dim):
                j = step - dim if step >= dim else step
                v[i, j] = x[target, j]
