"""Trials near the front. Each kind of move gets a share of them, by what it has lately gained."""

import math

import numpy as np

from ...._base.arrays import Flags, Floats, Ints, Stream
from ...._base.state import State
from ...._jit.kernel import inline, kernel
from ...._jit.random import below, normal, uniform
from ...._jit.rows import squared_distance
from ...._run import Run
from ..._local.anneal import blocks_of, neighbours_of
from .bounded import bounded, bounded_share
from .known import CORNER, is_feasible, scaled
from .model import can_model, modelled

BETWEEN, BEYOND, DIFFERENCE, CROSSING, ONE_VARIABLE, ALL_VARIABLES, MODEL, DISCRETE = range(KINDS := 8)
LEAST_SHARE = 0.04
MEMORY, BATCH = 0.95, 8  # what is left of a move's record after a batch of at least this size
MOST_MODELLED = 8000  # trials of a run, since each costs a third of a millisecond
_END_CHANCES = np.array([0.0, 1.0, *[0.1] * (KINDS - 2)])  # of a parent at an end of the front
FINEST = 0.005  # the shortest random step, as a share of the longest


def new_credit() -> State:
    return State(gains=np.ones(KINDS), trials=np.ones(KINDS), level=0.0)


def reward(credit: State, moves: Ints, gains: Floats) -> None:
    """Gains dwindle as the front fills, so each counts against the level of its time."""
    share = min(len(moves) / BATCH, 1.0)
    level = max(float(gains.sum()) / max(len(moves), BATCH), credit.level)
    credit.gains = MEMORY**share * credit.gains + np.bincount(moves, gains / (level or 1.0), KINDS)
    credit.trials = MEMORY**share * credit.trials + np.bincount(moves, minlength=KINDS)
    credit.level = 0.5**share * level


def trials(known: State, credit: State, run: Run, count: int) -> tuple[Floats, Ints]:
    """The points, and the move that made each."""
    places = (np.arange(count) + run.rng.random()) / count
    ends = _shares(known, credit, run).cumsum()
    moves = run.rng.permutation(np.searchsorted(ends[:-1], places * ends[-1], "right"))
    z = scaled(known, known.values)
    rows = families(known, run, z, _END_CHANCES[moves])
    spans = np.array(run.span(known.x[rows[:, 0]]))
    x = _moved(known.x, moves, rows, spans, run.unordered, run.stream)
    if (chosen := moves == MODEL).any():
        for row in np.flatnonzero(chosen) if run.constrained else ():
            if run.rng.random() < bounded_share(run):
                x[row] = bounded(known, run, rows[row, 0], rows[row, 1], x[row])
                chosen[row] = False
        x[chosen] = modelled(known, run, z, rows[chosen, 0], x[chosen])
    if not is_feasible(known):  # there is no front to go beyond, so look anywhere
        x[moves == BEYOND] = run.uniform(int((moves == BEYOND).sum()))
    for row in np.flatnonzero(moves == DISCRETE):
        x[row] = neighbours_of(run, known.x[rows[row, 0]], 1, blocks_of(run))
    return np.clip(x, run.lower, run.upper), moves


def _shares(known: State, credit: State, run: Run) -> Floats:
    allowed = np.ones(KINDS)
    allowed[[BETWEEN, BEYOND, CROSSING]] = len(known.x) > 1
    allowed[MODEL], allowed[DISCRETE] = can_model(known, run), run.discrete.any()
    rates = allowed * (credit.gains / (credit.trials + 1e-3) + 1e-12)
    shares = allowed * LEAST_SHARE + (1 - LEAST_SHARE * allowed.sum()) * rates / rates.sum()
    if (most := MOST_MODELLED / max(run.budget or 1, run.evaluations)) < shares[MODEL]:
        shares[MODEL] = 0.0
        shares *= (1 - most) / shares.sum()
        shares[MODEL] = most
    return shares


@kernel
def _moved(front: Floats, moves: Ints, rows: Ints, spans: Floats, unordered: Flags, stream: Stream) -> Floats:
    """`rows` is as `families` gives it. A move that lacks the points for it steps in all variables."""
    x, dim = np.empty(spans.shape), front.shape[1]
    for i, move in enumerate(moves):
        parent, neighbour, a, b = front[rows[i, 0]], front[rows[i, 1]], front[rows[i, 2]], front[rows[i, 3]]
        for j in range(dim):
            x[i, j] = parent[j]
        if move == BETWEEN and rows[i, 0] != rows[i, 1]:
            share = 0.35 + 0.3 * uniform(stream)
            for j in range(dim):
                x[i, j] += (neighbour[j] - parent[j]) * (below(stream, 2) if unordered[j] else share)
        elif move == BEYOND:  # the front may go on, perhaps after a break
            inner, reach = front[below(stream, len(front))], 1e-12
            for j in range(dim):
                reach = max(reach, abs(parent[j] - inner[j]) / spans[i, j])
            length = uniform(stream) ** 2 / reach
            for j in range(dim):
                x[i, j] += 0.0 if unordered[j] else length * (parent[j] - inner[j])
        elif move == DIFFERENCE and rows[i, 2] != rows[i, 3]:
            f = 0.2 + 0.6 * uniform(stream)
            for j in range(dim):
                x[i, j] += f * (a[j] - b[j])
        elif move == CROSSING and rows[i, 0] != rows[i, 2]:
            mate = front[below(stream, len(front))] if uniform(stream) < 0.5 else a
            sure, chance, shifted = below(stream, dim), uniform(stream), below(stream, dim)
            for j in range(dim):
                x[i, j] = mate[j] if j == sure or uniform(stream) < chance else parent[j]
            x[i, shifted] += normal(stream, 0.0, 0.5) * (neighbour[shifted] - parent[shifted])
        elif move == ONE_VARIABLE:
            j = below(stream, dim)
            x[i, j] += normal(stream, 0.0, spans[i, j] * math.pow(FINEST, uniform(stream)))
        else:
            length = 0.3 * math.pow(FINEST, uniform(stream)) / math.sqrt(dim)
            for j in range(dim):
                x[i, j] += normal(stream, 0.0, length * spans[i, j])
    return x


# Where on the front to try next

CHANCE = 0.25  # at 1 parents are drawn in proportion to their room, and at 0 the roomiest is taken
NEIGHBOUR, NEAR = 6, 24  # beyond two objectives, about how many points count as either


def families(known: State, run: Run, z: Floats, end_chances: Floats) -> Ints:
    """A row for each trial: its parent, a neighbour, and two points nearby.

    A place is chosen for the room that the front has there, less so the more often it was tried. That also
    keeps trials apart whose results are still out.
    """
    if not is_feasible(known):
        rows = run.rng.integers(len(z), size=(len(end_chances), 4))
        rows[:, 0] *= run.rng.integers(2, size=len(end_chances))
        return rows
    if z.shape[1] == 2:  # the area between each point and the next
        sides = np.diff(np.minimum(z, CORNER), axis=0, append=z[-1:])
        room = np.maximum(sides[:, 0], 0.0) * np.maximum(-sides[:, 1], 0.0)
    else:
        room = known.worth
    priorities = room / (1 + known.tries) / (run.rng.standard_exponential(len(z)) + 1e-300) ** CHANCE
    return _families(z, room, priorities, known.tries, z.argmin(axis=0), end_chances, run.stream)


@kernel
def _families(
    z: Floats,
    room: Floats,
    priorities: Floats,
    tries: Floats,
    extremes: Ints,
    end_chances: Floats,
    stream: Stream,
) -> Ints:
    rows, size = np.empty((len(end_chances), 4), np.int64), len(z)
    for t in range(len(rows)):
        if uniform(stream) < end_chances[t]:
            i = extremes[below(stream, len(extremes))]
            other = i - 1 if i else min(1, size - 1)
        else:
            i = priorities.argmax()
            tries[i] += 1
            priorities[i] = room[i] / (1 + tries[i]) ** 2 * uniform(stream)
            other = min(i + 1, size - 1)
            if z.shape[1] == 2 and uniform(stream) < 0.5:
                i, other = other, i
        rows[t, 0], rows[t, 1] = i, other if z.shape[1] == 2 else _near(z, i, NEIGHBOUR, stream)
        reach = int(2 * math.pow(size / 2 + 1, uniform(stream) ** 2))
        low, high = max(0, i - reach), min(size, i + reach + 1)
        for column in (2, 3):
            rows[t, column] = (
                low + below(stream, high - low) if z.shape[1] == 2 else _near(z, i, NEAR, stream)
            )
    return rows


@inline
def _near(z: Floats, i: int, among: int, stream: Stream) -> int:
    """The nearest of a sample, which is one of about the `among` nearest."""
    nearest, least = i, np.inf
    for _ in range(1 + len(z) // among):
        k = below(stream, len(z))
        square = squared_distance(z[k], z[i])
        if k != i and square < least:
            nearest, least = k, square
    return nearest
