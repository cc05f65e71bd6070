"""Zelinka's SOMA, and the variants that change only who follows whom, or the mask."""

import attrs
import numpy as np

from ..._base.arrays import Floats
from ..._base.checks import flag, one_of, setting
from ..._base.releases import added
from ..._base.state import State
from ..._jit.random import shuffled
from ..._run import Run
from ..._scores.ranking import best_index, order
from .._moves import Moves
from .._population import population_setting
from .walk import GAUSSIAN, MaskedWalking, toward_best, toward_random

STRATEGIES = ("all_to_one", "all_to_random", "all_to_all", "all_to_all_adaptive")
RANDOM_LEADERS = ("own", "shared")
SMALLEST_PART = 5


@attrs.frozen(kw_only=True)
class SOMA(MaskedWalking):
    """The self-organizing migrating algorithm (Zelinka 2004).

    Parameters
    ----------
    strategy
        In a round each member walks to the best ("all_to_one"), to a random other ("all_to_random"), or to
        all others: always from where it stood ("all_to_all"), or moving after each walk
        ("all_to_all_adaptive").
    random_leader
        Under "all_to_random" each member has its "own", or all follow one that is "shared".
    """

    name = "soma"

    strategy: str = setting("all_to_one", one_of, STRATEGIES)
    random_leader: str = setting("own", one_of, RANDOM_LEADERS, metadata=added("own"))

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        state = super().start(run, x, y)
        state.leader = 0  # of `all_to_all_adaptive`, where all visit one leader after the other
        return state

    def _moves(self, state: State, run: Run, rule: int) -> Moves:
        everyone = np.arange(len(state.x))
        if self.strategy == "all_to_one":
            walkers, leaders = toward_best(self._teams(state, run))
        elif self.strategy == "all_to_random":
            walkers, leaders = toward_random(everyone, run, self.random_leader == "shared")
        elif self.strategy == "all_to_all":
            walkers, leaders = np.divmod(np.flatnonzero(everyone[:, None] != everyone), len(everyone))
        else:
            walkers, leaders = everyone[everyone != state.leader], np.full(len(everyone) - 1, state.leader)
        return self._walks(state, run, rule, walkers, leaders)

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool:
        super().update(state, run, x, y)
        if self.strategy == "all_to_all_adaptive":
            state.leader = (state.leader + 1) % len(state.x)
        return state.leader == 0


@attrs.frozen(kw_only=True)
class GSOMA(MaskedWalking):
    """`all_to_one`, with each coordinate's move scaled half the time by a Gaussian number in [0, 1]."""

    name = "gsoma"

    def _moves(self, state: State, run: Run, rule: int) -> Moves:
        return self._walks(state, run, rule, *toward_best(self._teams(state, run)), mask=GAUSSIAN)


@attrs.frozen(kw_only=True)
class SOMABalanced(MaskedWalking):
    """Shuffled each round into an `all_to_one` part and an `all_to_random` part.

    The part that then has the better best gains a member, but neither falls below 5.

    Parameters
    ----------
    random_leader
        In the second part each member has its "own", or all follow one that is "shared".
    """

    name = "soma-balanced"

    population: int = population_setting(20, 2 * SMALLEST_PART)
    random_leader: str = setting("own", one_of, RANDOM_LEADERS, metadata=added("own"))

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        state = super().start(run, x, y)
        state.split = len(x) // 2
        return state

    def _moves(self, state: State, run: Run, rule: int) -> Moves:
        everyone = shuffled(run.stream, len(state.x))
        state.parts = led, free = [everyone[: state.split], everyone[state.split :]]
        led = led[order(self._keys(run, state.x, state.y)[led])]
        pairs = zip(
            toward_best(led[None]), toward_random(free, run, self.random_leader == "shared"), strict=True
        )
        walkers, leaders = map(np.concatenate, pairs)
        return self._walks(state, run, rule, walkers, leaders)

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool:
        super().update(state, run, x, y)
        keys = self._keys(run, state.x, state.y)
        led, free = (keys[part[best_index(keys[part])], :2].tolist() for part in state.parts)
        split = state.split + (led < free) - (free < led)
        state.split = min(max(split, SMALLEST_PART), len(keys) - SMALLEST_PART)
        return True

    def diagnose(self, state: State, run: Run) -> dict[str, float]:
        return {"all_to_one": state.split}


@attrs.frozen(kw_only=True)
class SOMAAdaptivePRT(MaskedWalking):
    """`all_to_one` in random thirds that use PRT − 0.1U, PRT and PRT + 0.1U.

    The third with the round's best probe sets the next PRT.

    Parameters
    ----------
    prt
        The first chance that a coordinate moves.
    random_start
        Whether to draw that instead.
    """

    name = "soma-adaptive-prt"

    population: int = population_setting(20, 4)
    random_start: bool = setting(False, flag, metadata=added(False))

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        state = super().start(run, x, y)
        state.prt = float(run.rng.random()) if self.random_start else self.prt
        return state

    def _moves(self, state: State, run: Run, rule: int) -> Moves:
        walkers, leaders = toward_best(self._teams(state, run))
        down, up = 0.1 * run.rng.random(2)
        # The present value comes first, so that it stays where the thirds tie.
        thirds = np.array([state.prt, max(state.prt - down, 0.0), min(state.prt + up, 1.0)])
        state.tried = thirds[3 * np.arange(len(walkers)) // len(walkers)]
        return self._walks(
            state, run, rule, walkers[shuffled(run.stream, len(walkers))], leaders, state.tried
        )

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool:
        if len(x):
            state.prt = float(state.tried[state.kept[best_index(self._keys(run, x, y))] // self.jumps])
        return super().update(state, run, x, y)

    def diagnose(self, state: State, run: Run) -> dict[str, float]:
        return {"prt": state.prt}
