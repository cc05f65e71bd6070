"""Classic DE with a second batch in some generations: a step of some members against the best."""

import attrs
import numpy as np

from ..._base.arrays import Floats
from ..._base.checks import number, setting
from ..._base.state import State
from ..._run import Run
from ..._scores import ranking
from .._bounds import BOUNDARIES, CONSERVATIVE, confine
from .classic import DE


@attrs.frozen(kw_only=True)
class LSDE(DE):
    """DE with a local search: with probability `search_rate` a member also tries r·x + (1 − r)(x − best).

    That point is x − (1 − r)·best, which lies between x and the origin once the members have gathered.
    So the step helps only where the optimum is at the origin, as in many test functions and few real ones.

    Parameters
    ----------
    search_rate
        The chance that a member tries that point.
    """

    name = "lsde"

    search_rate: float = setting(0.1, number, 0, 1)

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        state = super().start(run, x, y)
        state.second, state.searching = False, np.empty(0, np.int64)
        return state

    def can_loop(self) -> bool:
        return False

    def propose(self, state: State, run: Run) -> Floats:
        if not state.second:
            return super().propose(state, run)
        x = state.x.take(state.searching, 0)
        best = state.x[ranking.best_index(self._rank(run, state.x, state.y))]
        v = x - run.rng.random((len(x), 1)) * best  # 1 − r is as uniform as r
        outside = confine(BOUNDARIES[self._options.rule], run, v, x)
        if self._options.rule == CONSERVATIVE:
            v, state.searching = v[outside == 0], state.searching[outside == 0]
        return self._as_members(v, run)

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool:
        if state.second:
            self.compete(state, run, x, y, state.searching)
            state.second = False
        else:
            super().update(state, run, x, y)
            state.searching = (run.rng.random(len(state.x)) < self.search_rate).nonzero()[0]
            state.second = len(state.searching) > 0
        return not state.second
