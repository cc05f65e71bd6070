"""Simulated binary crossover, polynomial mutation, and differential trials. All clip to the box."""

import numpy as np

from ..._base.arrays import Floats, Ints, Row, Stream
from ..._jit.kernel import inline, kernel
from ..._jit.random import below, uniform
from ..._jit.rows import copy_row
from ..._run import Box
from .._ga import tournament


@kernel
def children(
    x: Floats,
    keys: Floats,
    count: int,
    rates: tuple[float, float, float, float],
    box: Box,
    stream: Stream,
) -> Floats:
    """Of parents that win binary tournaments on `keys`.

    `rates` are the chance of crossover and its η, and a variable's chance of mutation and its η.
    """
    crossover, crossover_eta, mutation, mutation_eta = rates
    v = np.empty((count + count % 2, x.shape[1]))
    for i in range(0, len(v), 2):
        a, b = tournament(keys, stream), tournament(keys, stream)
        copy_row(v, i, x, a)
        copy_row(v, i + 1, x, b)
        crossed = uniform(stream) < crossover and _cross(v, i, crossover_eta, box[0], box[1], stream)
        for row in (i, i + 1):
            if not mutate(v, row, mutation, mutation_eta, box, stream) and not crossed:
                _move(v, row, below(stream, x.shape[1]), mutation_eta, box, stream)  # no mere copy
    return v[:count]


@inline
def _cross(v: Floats, i: int, eta: float, lower: Floats, upper: Floats, stream: Stream) -> bool:
    """SBX (Deb and Agrawal 1995) on rows i and i + 1. Says whether it changed them."""
    changed = False
    for j in range(v.shape[1]):
        draw = uniform(stream)
        if draw < 0.5 and v[i, j] != v[i + 1, j]:
            u = uniform(stream)
            spread = (2 * u if u <= 0.5 else 1 / (2 - 2 * u)) ** (1 / (eta + 1))
            middle, half = v[i, j] / 2 + v[i + 1, j] / 2, spread * (v[i, j] - v[i + 1, j]) / 2
            half = half if draw < 0.25 else -half  # the two are dealt out at random
            v[i, j] = min(max(middle + half, lower[j]), upper[j])
            v[i + 1, j], changed = min(max(middle - half, lower[j]), upper[j]), True
    return changed


@inline
def mutate(v: Floats, i: Row, chance: float, eta: float, box: Box, stream: Stream) -> bool:
    changed = False
    for j in range(v.shape[1]):
        if uniform(stream) < chance:
            _move(v, i, j, eta, box, stream)
            changed = True
    return changed


@inline
def _move(v: Floats, i: Row, j: int, eta: float, box: Box, stream: Stream) -> None:
    lower, upper, widths = box
    u = uniform(stream)
    step = (2 * u) ** (1 / (eta + 1)) - 1 if u < 0.5 else 1 - (2 - 2 * u) ** (1 / (eta + 1))
    v[i, j] = min(max(v[i, j] + step * widths[j], lower[j]), upper[j])


@kernel
def rand_1_bin(
    x: Floats, slots: Ints, f: float, rates: tuple[float, float], lower: Floats, upper: Floats, stream: Stream
) -> Floats:
    """Each trial takes one of the two crossover `rates`, at random."""
    v, size = np.empty((len(slots), x.shape[1])), len(x)
    for i, slot in enumerate(slots):
        a = b = c = slot
        while size > 3 and (a in (b, c) or b == c or slot in (a, b, c)):
            a, b, c = below(stream, size), below(stream, size), below(stream, size)
        rate, sure = rates[below(stream, 2)], below(stream, x.shape[1])
        for j in range(x.shape[1]):
            value = x[a, j] + f * (x[b, j] - x[c, j]) if j == sure or uniform(stream) < rate else x[slot, j]
            v[i, j] = min(max(value, lower[j]), upper[j])
    return v
