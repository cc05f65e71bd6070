"""Selection between each trial and its target, and the archive of beaten targets."""

import math

import numpy as np

from ..._base.arrays import Floats, Stream
from ..._jit.kernel import bare, inline
from ..._jit.lanes import WIDTH, before, load, store, total, where
from ..._jit.random import below
from ..._scores.ranking import beats
from .plan import DROPPED, SUCCESS, TARGET, WEIGHT


@inline
def copy_row(to: Floats, row: int, source: Floats, source_row: int) -> None:
    for j in range(0, to.shape[1], WIDTH):
        store(to, row, j, load(source, source_row, j))


@bare
def judge(plan: Floats, keys: Floats, trial_keys: Floats, strict: bool) -> None:
    """Mark the successes, weighted by their improvement: in violation if that changed, else in value."""
    for i in range(len(plan)):
        target = int(plan[i, TARGET])
        won = beats(trial_keys, i, keys, target) if strict else not beats(keys, target, trial_keys, i)
        column = 1 if keys[target, 0] == trial_keys[i, 0] else 0
        gain = abs(keys[target, column] - trial_keys[i, column])
        plan[i, SUCCESS] = won & (plan[i, DROPPED] == 0.0)
        plan[i, WEIGHT] = gain if gain < np.inf else 0.0  # beating a failure says nothing about F and CR


@bare
def weigh_by_distance(plan: Floats, x: Floats, trials: Floats) -> None:
    for i in range(len(plan)):
        squares = where(before(0), 0.0, 0.0)
        for j in range(0, x.shape[1], WIDTH):
            step = load(trials, i, j) - load(x, int(plan[i, TARGET]), j)
            squares = squares + step * step
        plan[i, WEIGHT] = math.sqrt(min(total(squares), 1e300))


@bare
def select(
    plan: Floats, x: Floats, y: Floats, keys: Floats, trials: Floats, scores: Floats, trial_keys: Floats
) -> None:
    """Each trial replaces its target when it is no worse."""
    for i in range(len(plan)):
        target = int(plan[i, TARGET])
        if not (beats(keys, target, trial_keys, i) | (plan[i, DROPPED] != 0.0)):
            copy_row(x, target, trials, i)
            for j in range(y.shape[1]):
                y[target, j] = scores[i, j]
            keys[target, 0], keys[target, 1] = trial_keys[i, 0], trial_keys[i, 1]  # a target may come again


@bare
def archive_targets(plan: Floats, x: Floats, archive: Floats, filled: int, stream: Stream) -> int:
    """Add the targets of the successes to the first `filled` rows. A full archive loses a random member."""
    for i in range(len(plan)):
        if plan[i, SUCCESS]:
            slot = filled if filled < len(archive) else below(stream, len(archive))
            filled = min(filled + 1, len(archive))
            copy_row(archive, slot, x, int(plan[i, TARGET]))
    return filled


@bare
def thin_archive(archive: Floats, filled: int, capacity: int, stream: Stream) -> int:
    """Drop random members until the first `capacity` rows hold them all."""
    while filled > capacity:
        filled -= 1
        copy_row(archive, below(stream, filled + 1), archive, filled)
    return filled
