"""Selection between each trial and its target, the archive of beaten targets, and a shrinking population."""

from typing import Any

import numpy as np

from ..._base.arrays import Floats, Ints, Stream
from ..._jit.kernel import bare, inline
from ..._jit.random import below
from ..._jit.rows import copy_row
from ..._scores.ranking import beats, worst_index
from .plan import DROPPED, SUCCESS, TARGET, index_in

# The members' x, y, keys and traits; the trials' x, y and keys. Keys may be the same array as y.
Members = tuple[Floats, Floats, Floats, Floats]
Trials = tuple[Floats, Floats, Floats]


@bare
def mark_successes(plan: Floats, keys: Floats, trial_keys: Floats, strict: bool) -> None:
    for i in range(len(plan)):
        target = index_in(plan, i, TARGET)
        won = beats(trial_keys, i, keys, target) if strict else not beats(keys, target, trial_keys, i)
        plan[i, SUCCESS] = np.int64(won & (plan[i, DROPPED] == 0.0))


@inline
def improvement(plan: Floats, i: int, keys: Floats, trial_keys: Floats) -> float:
    """Of trial i on its target: in violation if that changed, else in value."""
    target = index_in(plan, i, TARGET)
    column = np.uint64(keys[target, 0] == trial_keys[i, 0])
    gain = abs(keys[target, column] - trial_keys[i, column])
    return gain if gain < np.inf else 0.0  # beating a failure says nothing of F and CR


@bare
def replace_targets(
    plan: Floats, x: Floats, y: Floats, keys: Floats, trials: Floats, scores: Floats, trial_keys: Floats
) -> None:
    """Each trial replaces its target when it is no worse."""
    for i in range(len(plan)):
        target = index_in(plan, i, TARGET)
        if not (beats(keys, target, trial_keys, i) | (plan[i, DROPPED] != 0.0)):
            copy_row(x, target, trials, i)
            for j in range(2, y.shape[1]):
                y[target, j] = scores[i, j]
            y[target, 0], y[target, 1] = scores[i, 0], scores[i, 1]
            keys[target, 0], keys[target, 1] = trial_keys[i, 0], trial_keys[i, 1]  # a target may come again


@inline
def renew_one_to_one(
    plan: Floats,
    members: Members,
    trials: Trials,
    archive: Floats,
    archived: Ints,
    archive_rate: float,
    planned_size: float,
    control: Any,
    stream: Stream,
) -> int:
    """Archive the beaten targets, replace them, and shrink. Returns the new size.

    The archive's first `archived[0]` rows are in use. When it is full, or must shrink, it loses random ones.
    """
    x, y, keys, _ = members
    filled, capacity = archived[0], int(np.rint(archive_rate * len(x)))
    for i in range(len(plan) if capacity else 0):
        if plan[i, SUCCESS]:
            copy_row(
                archive, filled if filled < capacity else below(stream, capacity), x, int(plan[i, TARGET])
            )
            filled += filled < capacity
    replace_targets(plan, x, y, keys, trials[0], trials[1], trials[2])
    size = drop_worst(members, int(np.rint(planned_size)))
    while filled > np.rint(archive_rate * size):
        filled -= 1
        copy_row(archive, below(stream, filled + 1), archive, filled)
    archived[0] = filled
    return size


@inline
def drop_worst(members: Members, wanted: int) -> int:
    """Gather the best `wanted` members in the first rows. Returns how many members are left."""
    (x, y, keys, traits), size = members, len(members[0])
    while size > wanted:
        worst, size = worst_index(keys[:size]), size - 1
        copy_row(x, worst, x, size)
        copy_row(y, worst, y, size)
        copy_row(keys, worst, keys, size)
        copy_row(traits, worst, traits, size)
    return size
