"""Classic DE with a second batch in some generations: opposite points, or a local search."""

import attrs
import numpy as np

from ..._base.arrays import Floats
from ..._base.checks import number, setting
from ..._base.state import State
from ..._jit.kernel import kernel
from ..._run import Run
from ..._scores import ranking
from .._bounds import BOUNDARIES, CONSERVATIVE, confine
from .classic import DE


@attrs.frozen(kw_only=True)
class OBDE(DE):
    """Opposition-based DE (Rahnamayan, Tizhoosh and Salama 2008).

    It starts from the best half of some points and their opposites in the box. After a generation, with
    probability `jumping_rate`, it does the same within the population's present range.
    """

    name = "obde"

    jumping_rate: float = setting(0.3, number, 0, 1)

    def initial(self, run: Run) -> Floats:
        x = super().initial(run)
        return np.concatenate([x, run.lower + (run.upper - x)])

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        best = run.order(y)[: self.population]
        state = super().start(run, x[best], y[best])
        state.jumping = False
        return state

    def propose(self, state: State, run: Run) -> Floats:
        return _opposites(state.x) if state.jumping else super().propose(state, run)

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool:
        if state.jumping:
            size = len(state.x)
            state.x, state.y = np.concatenate((state.x, x)), np.concatenate((state.y, y))
            if self._own_orbits:  # an opposite takes its original's
                state.traits = np.tile(state.traits, (2, 1))
            self.keep(state, ranking.order(self.rank(run, state.x, state.y))[:size])
            state.jumping = False
        else:
            super().update(state, run, x, y)
            state.jumping = bool(run.rng.random() < self.jumping_rate)
        return not state.jumping


@kernel
def _opposites(x: Floats) -> Floats:
    low, high, opposite = x[0].copy(), x[0].copy(), np.empty(x.shape)
    for i in range(len(x)):
        for j in range(x.shape[1]):
            low[j], high[j] = min(low[j], x[i, j]), max(high[j], x[i, j])
    for i in range(len(x)):
        for j in range(x.shape[1]):
            opposite[i, j] = low[j] + (high[j] - x[i, j])
    return opposite


@attrs.frozen(kw_only=True)
class LSDE(DE):
    """DE with a local search: with probability `search_rate` a member also tries r·x + (1 − r)(x − best).

    That point is x − (1 − r)·best, which lies between x and the origin once the members have gathered.
    So the step helps only where the optimum is at the origin, as in many test functions and few real ones.
    """

    name = "lsde"

    search_rate: float = setting(0.1, number, 0, 1)

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        state = super().start(run, x, y)
        state.second, state.searching = False, np.empty(0, np.int64)
        return state

    def propose(self, state: State, run: Run) -> Floats:
        if not state.second:
            return super().propose(state, run)
        x = state.x.take(state.searching, 0)
        best = state.x[ranking.best_index(self.rank(run, state.x, state.y))]
        v = x - run.rng.random((len(x), 1)) * best  # 1 − r is as uniform as r
        outside = confine(BOUNDARIES[self._rule], run, v, x)
        if self._rule == CONSERVATIVE:
            v, state.searching = v[outside == 0], state.searching[outside == 0]
        return self.whole(v, run)

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool:
        if state.second:
            self.compete(state, run, x, y, state.searching)
            state.second = False
        else:
            super().update(state, run, x, y)
            state.searching = (run.rng.random(len(state.x)) < self.search_rate).nonzero()[0]
            state.second = len(state.searching) > 0
        return not state.second
