"""Where on the front to try next."""

import math

import numpy as np

from ...._base.arrays import Floats, Ints, Stream
from ...._base.state import State
from ...._jit.kernel import inline, kernel
from ...._jit.random import below, uniform
from ...._jit.rows import squared_distance
from ...._run import Run
from .known import CORNER, is_feasible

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
