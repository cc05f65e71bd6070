"""What the swarms share: every member makes one move a generation, and takes it even if it is worse."""

from typing import ClassVar

import attrs

from ..._base.arrays import Floats
from ..._base.checks import one_of, setting
from ..._base.state import State
from ..._jit.kernel import inline, kernel
from ..._run import Run
from ..._scores.ranking import beats, worst_index
from .._bounds import BOUNDARIES, PENALTY, RESAMPLE, confine
from .._moves import Moves, Moving, take
from .._population import population_setting


@attrs.frozen(kw_only=True)
class Swarm(Moving):
    """A variant writes `_flight`: one move of each member, drawn anew at each call."""

    def _flight(self, state: State, run: Run, rule: int) -> Moves:
        raise NotImplementedError

    def _moves(self, state: State, run: Run, rule: int) -> Moves:
        if rule != RESAMPLE:
            return self._flight(state, run, rule)
        v, kept = self._flight(state, run, PENALTY)  # the rule that leaves points outside
        confine("resample", run, v, state.x, redraw=lambda rows: self._flight(state, run, PENALTY)[0][rows])
        return v, kept


@attrs.frozen(kw_only=True)
class LedSwarm(Swarm):
    """A swarm that circles the best points so far, more closely as the budget runs out."""

    needs_budget = True
    leaders: ClassVar[int]

    population: int = population_setting(30, 3)
    boundary: str = setting("clip", one_of, BOUNDARIES)

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        state = super().start(run, x, y)
        best = run.order(y)[: self.leaders]
        state.leaders = State(x=x[best], y=y[best])
        return state

    def propose(self, state: State, run: Run) -> Floats:
        # Done here and not in `update`, so that migrants and injected points can lead too.
        leaders = state.leaders
        keys = self._keys(run, leaders.x, leaders.y)
        promote(leaders.x, leaders.y, keys, state.x, state.y, self._keys(run, state.x, state.y))
        return super().propose(state, run)

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        if len(x) == len(state.x):
            state.x, state.y = x, y
        else:
            state.x[state.kept], state.y[state.kept] = x, y


@kernel
def promote(leaders: Floats, scores: Floats, leader_keys: Floats, x: Floats, y: Floats, keys: Floats) -> None:
    """Keep the best distinct points among the leaders and the members, in no particular order."""
    worst = worst_index(leader_keys)
    for i in range(len(x)):
        if beats(keys, i, leader_keys, worst) and not _holds(leaders, x, i):
            take(leaders, scores, leader_keys, worst, x, y, keys, i)
            worst = worst_index(leader_keys)


@inline
def _holds(leaders: Floats, x: Floats, i: int) -> bool:
    for leader in range(len(leaders)):
        differences = 0
        for j in range(x.shape[1]):
            differences += leaders[leader, j] != x[i, j]
        if differences == 0:
            return True
    return False
