"""A binary-coded genetic algorithm, as a baseline."""

import math

import attrs
import numpy as np

from .._base.arrays import Floats, Ints, Stream
from .._base.checks import number, one_of, setting, whole_number
from .._base.releases import added
from .._base.state import State
from .._jit.kernel import inline, kernel
from .._jit.random import below, uniform
from .._run import Run
from .._scores.ranking import beats
from ._algorithm import Algorithm
from ._population import population_setting

MOST_BITS = 48
CODINGS = ("gray", "binary")


@attrs.frozen(kw_only=True)
class GA(Algorithm):
    """A genetic algorithm on bit strings: one-point crossover, bit flips, and survival of the best.

    Each parent is the better of two random members.

    Parameters
    ----------
    population
        How many members there are.
    crossover_rate, mutation_rate
        The chance that two parents are crossed, and that a bit flips.
    bits
        Those of a real variable. An integer has as many as its range needs, and numbers beyond that range
        continue from its start.
    coding
        In the "gray" code neighbouring numbers differ in one bit; in plain "binary" they may differ in all.
    """

    name = "ga"

    population: int = population_setting(50, 2)
    crossover_rate: float = setting(0.9, number, 0, 1)
    mutation_rate: float = setting(0.01, number, 0, 1)
    bits: int = setting(20, whole_number, 1, validator=attrs.validators.le(MOST_BITS))
    coding: str = setting("gray", one_of, CODINGS, metadata=added("binary"))

    def size(self, run: Run) -> int:
        return self.population

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        widths = run.upper - run.lower
        exact = run.integer & (widths <= 2**MOST_BITS)
        lengths = np.where(exact, np.frexp(widths - 1)[1], self.bits).astype(np.int64)
        cells = np.where(exact, widths, 2**self.bits).astype(np.int64)
        return State(x=x, y=y, lengths=lengths, cells=cells)

    def propose(self, state: State, run: Run) -> Floats:
        variation = self.coding == "gray", self.crossover_rate, self.mutation_rate
        return children_of(
            state.x,
            run.keys(state.y),
            state.lengths,
            state.cells,
            *variation,
            run.lower,
            run.upper,
            run.stream,
        )

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        # Children come first, so that they win ties and can cross a plateau.
        x, y = np.concatenate((x, state.x)), np.concatenate((y, state.y))
        best = run.order(y)[: len(state.x)]
        state.x, state.y = x.take(best, 0), y.take(best, 0)


@kernel
def children_of(
    x: Floats,
    keys: Floats,
    lengths: Ints,
    cells: Ints,
    gray: bool,
    crossover: float,
    mutation: float,
    lower: Floats,
    upper: Floats,
    stream: Stream,
) -> Floats:
    children = recombine(encode(x, cells, gray, lower, upper), keys, lengths, crossover, stream)
    flip(children, lengths, mutation, stream)
    return decode(children, cells, gray, lower, upper)


@kernel
def encode(x: Floats, cells: Ints, gray: bool, lower: Floats, upper: Floats) -> Ints:
    """A gene numbers the cell of its coordinate, among so many equal ones."""
    genes = np.empty(x.shape, np.int64)
    for i in range(len(x)):
        for j in range(x.shape[1]):
            cell = int((x[i, j] - lower[j]) / (upper[j] - lower[j]) * cells[j])
            cell = min(max(cell, 0), cells[j] - 1)
            genes[i, j] = cell ^ (cell >> 1) if gray else cell
    return genes


@kernel
def decode(genes: Ints, cells: Ints, gray: bool, lower: Floats, upper: Floats) -> Floats:
    x = np.empty(genes.shape)
    for i in range(len(genes)):
        for j in range(len(cells)):
            cell = _from_gray(genes[i, j]) if gray else genes[i, j]
            cell = cell if cell < cells[j] else cell - cells[j]
            x[i, j] = lower[j] + (cell + 0.5) / cells[j] * (upper[j] - lower[j])
    return x


@inline
def _from_gray(gene: int) -> int:
    """Each bit becomes the parity of itself and all above it."""
    for shift in (1, 2, 4, 8, 16, 32):
        gene ^= gene >> shift
    return gene


@inline
def tournament(keys: Floats, stream: Stream) -> int:
    """The better of two random rows."""
    a, b = below(stream, len(keys)), below(stream, len(keys))
    return b if beats(keys, b, keys, a) else a


@kernel
def recombine(genes: Ints, keys: Floats, lengths: Ints, rate: float, stream: Stream) -> Ints:
    """Children in pairs. Each has one parent's bits before the cut, and the other's after it."""
    children, total = np.empty(genes.shape, np.int64), 0
    for length in lengths:
        total += length
    for i in range(0, len(genes), 2):
        a, b = tournament(keys, stream), tournament(keys, stream)
        ahead = 1 + below(stream, total - 1) if uniform(stream) < rate else total
        for j, length in enumerate(lengths):
            after_cut = (1 << min(max(length - ahead, 0), length)) - 1
            swapped = (genes[a, j] ^ genes[b, j]) & after_cut
            children[min(i + 1, len(genes) - 1), j] = genes[b, j] ^ swapped
            children[i, j] = genes[a, j] ^ swapped
            ahead -= length
    return children


@kernel
def flip(genes: Ints, lengths: Ints, rate: float, stream: Stream) -> None:
    """Flip each bit with that probability, by drawing the gaps between the flips."""
    if rate == 0.0:
        return
    scale = 1.0 / math.log1p(-rate) if rate < 1.0 else 0.0
    owners, shifts, total = np.empty(lengths.sum(), np.int64), np.empty(lengths.sum(), np.int64), 0
    for j, length in enumerate(lengths):
        for shift in range(length):
            owners[total], shifts[total] = j, shift
            total += 1
    position = _gap(scale, stream)
    for i in range(len(genes)):
        while position < total:
            genes[i, owners[position]] ^= 1 << shifts[position]
            position += 1 + _gap(scale, stream)
        position -= total


@inline
def _gap(scale: float, stream: Stream) -> int:
    return int(min(math.log(1.0 - uniform(stream)) * scale, 1e18))
