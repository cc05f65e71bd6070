"""Variants in which each member carries its own parameters, which live as long as they succeed."""

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.checks import number, setting, whole_number
from ..._base.state import State
from ..._jit.kernel import bare
from ..._run import Run
from .draws import Dice, below, unit, unrelated
from .family import DifferentialEvolution
from .mutation import NUMBER
from .plan import CR, NOTE, STRATEGY, SUCCESS, TARGET, F, K

_RAND, _BEST_2, _CURRENT_TO_RAND = NUMBER["rand/1"], NUMBER["best/2"], NUMBER["current-to-rand/1"]
_POOL = (_BEST_2, _RAND, _CURRENT_TO_RAND)
_TRIPLES = 3 * 6 * 9  # strategies, F in 0.4 … 0.9, CR in 0.1 … 0.9


@attrs.frozen(kw_only=True)
class JDE(DifferentialEvolution):
    """Self-adapting rand/1/bin (Brest et al. 2006).

    Each member carries F and CR, at first 0.5 and 0.9. Before a trial each is redrawn with probability
    `tau`, and the new value survives only with the trial. F lies in [0.1, 0.9]; the paper's reaches 1.
    """

    name = "jde"
    published_boundary = "clip"

    population: int = setting(100, whole_number, 4)
    tau: float = setting(0.1, number, 0, 1)

    def size(self, run: Run) -> int:
        return self.population

    def first_traits(self, run: Run, count: int) -> Floats:
        return np.tile([0.5, 0.9], (count, 1))

    def plan(self, state: State, run: Run, plan: Floats, dice: Dice) -> None:
        _vary(plan, state.traits, self.tau, dice)

    def learn(self, state: State, run: Run, plan: Floats, trials: Floats) -> None:
        _inherit(plan, state.traits)


@bare
def _vary(plan: Floats, traits: Floats, tau: float, dice: Dice) -> None:
    for i in range(len(plan)):
        target = int(plan[i, TARGET])
        plan[i, STRATEGY] = _RAND
        plan[i, F] = 0.1 + 0.8 * unrelated(dice, i, 1) if unit(dice, i) < tau else traits[target, 0]
        plan[i, CR] = unrelated(dice, i, 2) if unit(dice, i) < tau else traits[target, 1]


@bare
def _inherit(plan: Floats, traits: Floats) -> None:
    for i in range(len(plan)):
        if plan[i, SUCCESS]:
            traits[i, 0], traits[i, 1] = plan[i, F], plan[i, CR]


@attrs.frozen(kw_only=True)
class EPSDE(DifferentialEvolution):
    """DE with an ensemble of parameters and strategies (Mallipeddi et al. 2011).

    Each member carries a strategy, F and CR. Success keeps the triple and stores it; after a failure a new
    one comes from the pools or from the store, with equal chance. `current-to-rand/1` has no crossover, and
    its K is uniform on [0, 1).
    """

    name = "epsde"
    published_boundary = "reinitialize"
    strategies = ("best/2", "rand/1", "current-to-rand/1")

    population: int = setting(50, whole_number, 5)

    def size(self, run: Run) -> int:
        return self.population

    def first_traits(self, run: Run, count: int) -> Floats:
        """The triple's number, or -1 for a member that needs a new one."""
        return np.full((count, 1), -1.0)

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        state = super().start(run, x, y)
        # A count for each triple stands for the whole store, and does not grow.
        state.stored = np.zeros(_TRIPLES, np.int64)
        return state

    def plan(self, state: State, run: Run, plan: Floats, dice: Dice) -> None:
        _assign(plan, state.traits, state.stored.cumsum(), dice)

    def learn(self, state: State, run: Run, plan: Floats, trials: Floats) -> None:
        _store(plan, state.traits, state.stored)


@bare
def _assign(plan: Floats, traits: Floats, cumulative: Ints, dice: Dice) -> None:
    for i in range(len(plan)):
        target = int(plan[i, TARGET])
        triple = int(traits[target, 0])
        if triple < 0 and cumulative[-1] and unit(dice, i) < 0.5:
            drawn, triple = below(dice, i, cumulative[-1]), 0
            for count in cumulative:
                triple += count <= drawn
        elif triple < 0:
            triple = below(dice, i, _TRIPLES)
        plan[i, STRATEGY], plan[i, NOTE] = _POOL[triple // 54], triple
        plan[i, F], plan[i, CR] = (4 + triple // 9 % 6) / 10, (1 + triple % 9) / 10
        if plan[i, STRATEGY] == _CURRENT_TO_RAND:
            plan[i, K], plan[i, CR] = unit(dice, i), 1.0


@bare
def _store(plan: Floats, traits: Floats, stored: Ints) -> None:
    for i in range(len(plan)):
        traits[i, 0] = plan[i, NOTE] if plan[i, SUCCESS] else -1.0
        stored[int(plan[i, NOTE])] += int(plan[i, SUCCESS])
