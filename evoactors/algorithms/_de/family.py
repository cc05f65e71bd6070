"""What all differential evolutions share: a trial per target, and selection between the two."""

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints, Stream
from ..._base.kernel import kernel
from ..._base.lanes import WIDTH, load, store
from ..._base.random import below
from ..._base.ranking import beats
from ..._base.run import Run
from ..._base.state import State
from .._algorithm import Algorithm
from .._bounds import is_outside, repair_row
from .crossover import cross
from .mutation import draw_donors, mutate


@attrs.frozen(kw_only=True)
class DifferentialEvolution(Algorithm):
    """A variant says how `trials` are made for some targets. Extras are further trials."""

    def trials(self, state: State, run: Run, targets: Ints) -> Floats:
        raise NotImplementedError

    def extras(self, state: State, run: Run, tags: Ints) -> Floats:
        return self.trials(state, run, tags % len(state.x))

    def compete(self, state: State, run: Run, x: Floats, y: Floats, tags: Ints) -> bool:
        for row, target in enumerate(tags % len(state.x)):
            if not run.better(state.y[target : target + 1], y[row : row + 1])[0]:
                state.x[target], state.y[target] = x[row], y[row]
        return True


@kernel
def make_trials(
    x: Floats,
    keys: Floats,
    archive: Floats,
    targets: Ints,
    strategy: tuple[int, int, int],
    elite: int,
    f: Floats,
    k: Floats,
    cr: Floats,
    crossover: int,
    boundary: int,
    lower: Floats,
    upper: Floats,
    stream: Stream,
) -> Floats:
    v = mutate(x, archive, draw_donors(strategy, targets, keys, elite, len(archive), stream), f, k)
    for i, target in enumerate(targets):
        if is_outside(v, i, lower, upper):
            repair_row(boundary, v, i, x, target, x, target, lower, upper, stream)
    cross(crossover, v, x, targets, cr, stream)
    return v


@kernel
def select(x: Floats, y: Floats, keys: Floats, trials: Floats, scores: Floats, trial_keys: Floats) -> None:
    """Each trial replaces its target when it is no worse."""
    for i in range(len(trials)):
        if not beats(keys, i, trial_keys, i):
            for j in range(0, x.shape[1], WIDTH):
                store(x, i, j, load(trials, i, j))
            for j in range(y.shape[1]):
                y[i, j] = scores[i, j]


@kernel
def archive_parents(
    archive: Floats, filled: int, capacity: int, x: Floats, parents: Ints, stream: Stream
) -> int:
    """Add x[parents] to the archive's first `filled` rows, and drop random ones beyond `capacity`."""
    while filled > capacity:
        filled -= 1
        slot = below(stream, filled + 1)
        for j in range(x.shape[1]):
            archive[slot, j] = archive[filled, j]
    for parent in parents:
        slot = filled if filled < capacity else below(stream, capacity)
        filled = min(filled + 1, capacity)
        for j in range(x.shape[1] if capacity else 0):
            archive[slot, j] = x[parent, j]
    return filled


NOBODY = np.empty(0, np.int64)
