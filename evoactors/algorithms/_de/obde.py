"""Classic DE with a second batch in some generations: the members' opposites."""

import attrs
import numpy as np

from ..._base.arrays import Floats
from ..._base.checks import number, setting
from ..._base.state import State
from ..._run import Run, start_box
from ..._scores import ranking
from .classic import DE


@attrs.frozen(kw_only=True)
class OBDE(DE):
    """Opposition-based DE (Rahnamayan, Tizhoosh and Salama 2008).

    It starts from the best half of some points and their opposites in the box.

    Parameters
    ----------
    jumping_rate
        The chance that a generation is followed by the same within the population's present range.
    """

    name = "obde"

    jumping_rate: float = setting(0.3, number, 0, 1)

    def initial(self, run: Run) -> Floats:
        x = super().initial(run)
        lower, upper = start_box(run)
        return np.concatenate([x, lower + (upper - x)])

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        best = run.order(y)[: self.population]
        state = super().start(run, x[best], y[best])
        state.jumping = False
        return state

    def can_loop(self) -> bool:
        return False

    def propose(self, state: State, run: Run) -> Floats:
        return (
            state.x.min(axis=0) + (state.x.max(axis=0) - state.x)
            if state.jumping
            else super().propose(state, run)
        )

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool:
        if state.jumping:
            size = len(state.x)
            state.x, state.y = np.concatenate((state.x, x)), np.concatenate((state.y, y))
            state.traits = np.concatenate((state.traits, state.traits))  # an opposite takes its original's
            self._keep(state, ranking.order(self._rank(run, state.x, state.y))[:size])
            state.jumping = False
        else:
            super().update(state, run, x, y)
            state.jumping = bool(run.rng.random() < self.jumping_rate)
        return not state.jumping
