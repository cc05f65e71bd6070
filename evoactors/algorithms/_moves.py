"""What SOMA and the swarms share: a batch is a set of moves of the members, under a bound rule."""

import attrs
import numpy as np

from .._base.arrays import Floats, Ints, Stream
from .._base.checks import one_of, setting
from .._base.state import State
from .._jit.kernel import inline, kernel
from .._jit.rows import copy_row
from .._run import Run
from ._algorithm import Algorithm
from ._bounds import BOUNDARIES, CONSERVATIVE, REINITIALIZE, is_outside, penalized, repair_row
from ._population import population_setting

MOST_IDLE_BATCHES = 100

Moves = tuple[Floats, Ints]
"""The points to evaluate, and which of the intended moves each one is: `conservative` drops some."""


@attrs.frozen(kw_only=True)
class Moving(Algorithm):
    """A variant writes `_moves`, and in `update` finds in `state.kept` which moves the batch holds.

    Parameters
    ----------
    population
        How many members there are.
    boundary
        What becomes of a move that leaves the box; the rules are those of `DE`.
    """

    population: int = population_setting(10, 2)
    boundary: str = setting("reinitialize", one_of, BOUNDARIES)

    def _moves(self, state: State, run: Run, rule: int) -> Moves:
        raise NotImplementedError

    def size(self, run: Run) -> int:
        return self.population

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        return State(x=x, y=y, idle=0)

    def propose(self, state: State, run: Run) -> Floats:
        # `conservative` might otherwise drop every move for ever.
        rule = BOUNDARIES.index(self.boundary) if state.idle < MOST_IDLE_BATCHES else REINITIALIZE
        v, state.kept = self._moves(state, run, rule)
        state.idle = 0 if len(v) else state.idle + 1
        return v

    def _keys(self, run: Run, x: Floats, y: Floats) -> Floats:
        return run.keys(penalized(self.boundary, run, x, y))


@kernel
def confined(
    rule: int, v: Floats, x: Floats, movers: Ints, lower: Floats, upper: Floats, stream: Stream
) -> Moves:
    """Apply a bound rule to `v`, which holds equally many moves of each of x[movers] in turn."""
    kept, count = np.empty(len(v), np.int64), 0
    for i in range(len(v)):
        if is_outside(v, i, lower, upper):
            if rule == CONSERVATIVE:
                continue
            mover = movers[i * len(movers) // len(v)]
            repair_row(rule, v, i, x, mover, x, mover, lower, upper, stream)
        if count < i:
            copy_row(v, count, v, i)
        kept[count] = i
        count += 1
    return v[:count], kept[:count]


@inline
def take(
    x: Floats, y: Floats, keys: Floats, slot: int, v: Floats, scores: Floats, v_keys: Floats, i: int
) -> None:
    """Put the evaluated point v[i] in a member's slot. The keys follow, so they can be compared again."""
    copy_row(x, slot, v, i)
    keys[slot, 0], keys[slot, 1] = v_keys[i, 0], v_keys[i, 1]
    copy_row(y, slot, scores, i)
