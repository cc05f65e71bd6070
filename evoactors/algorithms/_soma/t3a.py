"""SOMA Team To Team Adaptive."""

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints, Stream
from ..._base.checks import setting, whole_number
from ..._base.state import State
from ..._jit.kernel import inline, kernel
from ..._jit.random import below
from ..._run import Run
from ..._scores.ranking import beats, order_best
from .._moves import Moves, Moving
from .._population import population_setting
from .walk import FREE, MOST_JUMPS, masked_walks, settle


@attrs.frozen(kw_only=True)
class SOMAT3A(Moving):
    """SOMA T3A (Diep 2019): PRT rises and the step shrinks over the budget.

    Parameters
    ----------
    migrants, migrant_pool
        In a round, the best `migrants` of `migrant_pool` random members walk in turn.
    leader_pool
        Each walks to the best of so many members, drawn afresh.
    jumps
        How many probes a walk has.
    """

    name = "soma-t3a"
    needs_budget = True

    population: int = population_setting(100, 2)
    migrants: int = setting(5, whole_number, 1)
    migrant_pool: int = setting(10, whole_number, 1)
    leader_pool: int = setting(10, whole_number, 1)
    jumps: int = setting(45, whole_number, 1, validator=attrs.validators.le(MOST_JUMPS))

    def __attrs_post_init__(self) -> None:
        for part, of in (
            ("migrants", "migrant_pool"),
            ("migrant_pool", "population"),
            ("leader_pool", "population"),
        ):
            if getattr(self, part) > getattr(self, of):
                raise ValueError(
                    f"{part} must be at most {of}={getattr(self, of)}, got {getattr(self, part)}"
                )
        if self.migrants == 1 and self.migrant_pool == self.leader_pool == self.population:
            raise ValueError(
                "the one migrant would always be its own leader: raise migrants or shrink a pool"
            )

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        state = super().start(run, x, y)
        state.turn = 0
        return state

    def _moves(self, state: State, run: Run, rule: int) -> Moves:
        keys = self._keys(run, state.x, state.y)
        if state.turn == 0:
            state.prt, state.step = 0.05 + 0.90 * run.progress, 0.15 - 0.08 * run.progress
            state.teams = draw_teams(keys, self.migrants, self.migrant_pool, self.leader_pool, run.stream)
        state.walkers, leaders, state.turn = next_walks(keys, state.teams, state.turn)
        prt = np.full(len(leaders), state.prt)
        return masked_walks(
            state.x,
            state.walkers,
            leaders,
            self.jumps,
            state.step,
            prt,
            FREE,
            False,
            rule,
            run.lower,
            run.upper,
            run.stream,
        )

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool:
        keys, probe_keys = self._keys(run, state.x, state.y), self._keys(run, x, y)
        settle(state.x, state.y, keys, state.walkers, self.jumps, state.kept, x, y, probe_keys, True)
        state.turn %= self.migrants
        return state.turn == 0

    def diagnose(self, state: State, run: Run) -> dict[str, float]:
        return {"prt": state.prt, "step": state.step} if hasattr(state, "prt") else {}


@kernel
def draw_teams(keys: Floats, migrants: int, migrant_pool: int, leader_pool: int, stream: Stream) -> Ints:
    """A row per migrant, the best first: its number, then those from whom its leader will come."""
    members, pool_keys = np.arange(len(keys)), np.empty((migrant_pool, 2))
    teams = np.empty((migrants, 1 + leader_pool), np.int64)
    for i in range(migrant_pool):
        member = _draw(members, i, stream)
        pool_keys[i, 0], pool_keys[i, 1] = keys[member, 0], keys[member, 1]
    ranked = np.empty(migrant_pool, np.int64)
    order_best(pool_keys, ranked, migrants)
    for turn in range(migrants):
        teams[turn, 0] = members[ranked[turn]]
    for turn in range(migrants):
        for i in range(leader_pool):
            teams[turn, 1 + i] = _draw(members, i, stream)
    return teams


@inline
def _draw(members: Ints, drawn: int, stream: Stream) -> int:
    """One more member without replacement; those drawn so far stand at the front."""
    other = drawn + below(stream, len(members) - drawn)
    members[drawn], members[other] = members[other], members[drawn]
    return members[drawn]


@kernel
def next_walks(keys: Floats, teams: Ints, first: int) -> tuple[Ints, Ints, int]:
    """Walkers and leaders from turn `first` on, and the turn that must wait for their results.

    Migrants share a batch until one might be led by a member who is still under way, so the outcome is
    that of walking in turn.
    """
    walkers, leaders, count = np.empty(len(teams), np.int64), np.empty(len(teams), np.int64), 0
    for turn in range(first, len(teams)):
        leader = teams[turn, 1]
        for i in range(1, teams.shape[1]):
            for earlier in range(count):
                if walkers[earlier] == teams[turn, i]:
                    return walkers[:count], leaders[:count], turn
            if beats(keys, teams[turn, i], keys, leader):
                leader = teams[turn, i]
        if leader != teams[turn, 0]:
            walkers[count], leaders[count] = teams[turn, 0], leader
            count += 1
    return walkers[:count], leaders[:count], len(teams)
