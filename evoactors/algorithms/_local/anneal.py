"""Small changes to one point, of the kind that suits each variable."""

import math

import attrs
import numpy as np

from ..._base.arrays import Flags, Floats, Ints, Stream
from ..._base.registry import PARTS
from ..._base.state import State
from ..._jit.kernel import inline, kernel
from ..._jit.random import below, uniform
from ..._run import Box, Run, applies_to, box_of
from ..._scores.ranking import VALUE, VIOLATION, beats, worst_index
from .._chain.stage import Engine, Points, Stage

MOST_WIDTH = 32  # points in a batch, unless there are more workers
QUANTILE = 0.05  # of the latest uphill steps: the unit of the temperature
COLD = 0.05  # the last temperature, as a share of the first
CLIMB = 30  # evaluations per variable for single moves, where real variables wait for their descent


@attrs.frozen(kw_only=True)
class Anneal(Engine):
    """Simulated annealing; with no `heat`, a climb that ends after `patience` evaluations without gain.

    The temperature is `heat` times a small one of the latest uphill steps, and falls over the stage's
    budget. Batches widen while moves are refused, so few are wasted and large budgets stay cheap.
    """

    name = "anneal"
    state_version = 1

    parallel: int = 1
    heat: float = 0.0
    patience: int = 1000

    def size(self, run: Run) -> int:
        return max(self.parallel, 5)

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        best = run.order(y)[:1]
        return State(
            x=x,
            y=y,
            here=x[best],
            score=y[best],
            blocks=blocks_of(run),
            uphill=np.zeros(128),
            unit=0.0,
            counts=np.zeros(2, np.int64),  # uphill steps seen, and evaluations since the last gain
            width=1.0,
            converged=False,
        )

    def propose(self, state: State, run: Run) -> Floats:
        return neighbours_of(run, state.here[0], max(self.parallel, int(state.width)), state.blocks)

    def extras(self, state: State, run: Run, tags: Ints) -> Floats:
        return neighbours_of(run, state.here[0], len(tags), state.blocks)

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        if self.heat and run.generation % 16 == 0 and (seen := state.uphill[: state.counts[0]]).size:
            state.unit = float(np.sort(seen)[int(QUANTILE * len(seen))])
        moved = self._step(state, run, x, y)
        state.width = max(1.0, state.width / 1.5) if moved else min(state.width * 1.15, MOST_WIDTH)
        state.converged = not self.heat and int(state.counts[1]) > self.patience

    def compete(self, state: State, run: Run, x: Floats, y: Floats, tags: Ints) -> bool:
        self._step(state, run, x, y)
        return True

    def _step(self, state: State, run: Run, x: Floats, y: Floats) -> bool:
        temperature = self.heat * state.unit * COLD**run.progress
        row = accepted(
            run.keys(state.score), run.keys(y), temperature, state.uphill, state.counts, run.stream
        )
        if row >= 0:
            state.here, state.score = x[row : row + 1].copy(), y[row : row + 1].copy()
            worst = worst_index(run.keys(state.y))
            state.x[worst], state.y[worst] = x[row], y[row]
        return row >= 0

    def replace(self, state: State, run: Run, slots: Ints, x: Floats, y: Floats) -> None:
        state.x[slots], state.y[slots] = x, y
        if len(y) and run.better(y[best := run.order(y)[:1]], state.score)[0]:
            state.here, state.score = x[best], y[best]


def blocks_of(run: Run) -> Ints:
    """Per column, the first and the end of its permutation's columns."""
    blocks = np.zeros((run.dim, 2), np.int64)
    for first, end in run.permutations:
        blocks[first:end] = first, end
    return blocks


def neighbours_of(run: Run, here: Floats, count: int, blocks: Ints) -> Floats:
    """Only variables that apply are moved."""
    movable = applies_to(run, here[None])[0].nonzero()[0]
    return neighbours(here, count, movable, box_of(run), run.integer, run.unordered, blocks, run.stream)


def climb(run: Run, parallel: int, evaluations: int | None, origin: Points | None) -> Stage:
    """Downhill until most single moves have failed."""
    values = np.where(run.unordered, run.upper - run.lower - 1, 4)
    moves = np.minimum(values, 20).sum() + sum((end - first) ** 2 for first, end in run.permutations)
    engine = Anneal(parallel=parallel, patience=3 * int(moves))
    return Stage(
        engine, evaluations, "climb", origin, isolated=True, window=engine.patience, patience=2, lag=math.inf
    )


def climb_before_descent(run: Run, parallel: int, origin: Points | None) -> Stage:
    """A `climb` for the discrete variables. It is cut short if there are real ones too."""
    return climb(run, parallel, None if run.discrete.all() else CLIMB * run.dim, origin)


@kernel
def accepted(
    present: Floats, keys: Floats, temperature: float, uphill: Floats, counts: Ints, stream: Stream
) -> int:
    """The best row that passes Metropolis's test, or -1."""
    chosen = -1
    counts[1] += len(keys)
    for i in range(len(keys)):
        passes = not beats(present, 0, keys, i)
        rise = keys[i, VALUE] - present[0, VALUE]
        if not passes and keys[i, VIOLATION] == present[0, VIOLATION] and rise < np.inf:
            uphill[counts[0] % len(uphill)] = rise
            counts[0] += 1
            passes = rise < -temperature * math.log(uniform(stream))
        if passes and (chosen < 0 or beats(keys, i, keys, chosen)):
            chosen = i
    if chosen >= 0 and beats(keys, chosen, present, 0):
        counts[1] = 0
    return chosen


@kernel
def neighbours(
    here: Floats,
    count: int,
    movable: Ints,
    box: Box,
    integer: Flags,
    unordered: Flags,
    blocks: Ints,
    stream: Stream,
) -> Floats:
    """Points that differ from `here` by one move, or now and then by a few."""
    dim = len(here)
    lower, upper, widths = box
    start, x = here.copy(), np.empty((count, dim))
    for j in range(dim):
        if blocks[j, 1]:  # the keys of a permutation become its items' places
            start[j] = 0.0
            for k in range(blocks[j, 0], blocks[j, 1]):
                start[j] += here[k] < here[j] or (here[k] == here[j] and k < j)
        elif integer[j]:
            start[j] = min(max(np.floor(here[j] + 0.5), lower[j] + 0.5), upper[j] - 0.5)
    for i in range(count):
        for j in range(dim):
            x[i, j] = start[j]
        j = first = movable[below(stream, len(movable))]
        while True:
            if blocks[j, 1]:
                _reorder(x, i, j, blocks[j, 0], blocks[j, 1], stream)
            else:
                x[i, j] = _changed(x[i, j], lower[j], upper[j], widths[j], integer[j], unordered[j], stream)
            j = movable[below(stream, len(movable))]
            if j == first or uniform(stream) > (0.1 if blocks[j, 1] else 0.35):
                break
    return x


@inline
def _changed(
    value: float, low: float, high: float, width: float, integer: bool, unordered: bool, stream: Stream
) -> float:
    """Any other value of an unordered variable; for the rest, a step of any order of magnitude."""
    if unordered:
        return (value + 1 + below(stream, int(width) - 1)) % width
    size = (
        np.floor((width / 2) ** uniform(stream) ** 2) if integer else width / 2 * 1e-3 ** uniform(stream) ** 2
    )
    step = size if uniform(stream) < 0.5 else -size
    return value + step if low <= value + step <= high else value - step


@inline
def _reorder(x: Floats, i: int, item: int, first: int, end: int, stream: Stream) -> None:
    """Swap the item with another, move it to the other's place, or reverse all that lies between them."""
    count, source = end - first, x[i, item]
    reach = 1 + below(stream, count - 1) if uniform(stream) < 0.8 else 1 + below(stream, 2) * (count - 2)
    target = (source + reach) % count
    low, high, kind = min(source, target), max(source, target), below(stream, 3)
    for j in range(first, end):
        place = x[i, j]
        if place == source:
            x[i, j] = target
        elif low <= place <= high:
            if kind == 0:
                x[i, j] = low + high - place
            elif kind == 1:
                x[i, j] = place - 1 if source < target else place + 1
            elif place == target:
                x[i, j] = source


PARTS.add(Anneal)
