"""Variants in which each member carries its own parameters, which live as long as they succeed."""

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.checks import number, setting
from ..._base.state import State
from ..._jit.kernel import inline
from ..._run import Run
from .._population import population_setting
from .family import DifferentialEvolution
from .generation import kernels_for
from .mutation import NUMBER
from .plan import CR, NOTE, STRATEGY, SUCCESS, TARGET, F, K
from .random_source import RandomSource, below, unit, unrelated
from .selection import Members, Trials

_RAND, _BEST_2, _CURRENT_TO_RAND = NUMBER["rand/1"], NUMBER["best/2"], NUMBER["current-to-rand/1"]
_POOL = (_BEST_2, _RAND, _CURRENT_TO_RAND)
_TRIPLES = 3 * 6 * 9  # strategies, F in 0.4 … 0.9, CR in 0.1 … 0.9


@inline
def _vary(
    plan: Floats, control: tuple[Floats, float], size: int, progress: float, source: RandomSource
) -> int:
    traits, tau = control
    for i in range(len(plan)):
        target = int(plan[i, TARGET])
        plan[i, STRATEGY] = _RAND
        plan[i, F] = 0.1 + 0.8 * unrelated(source, i, 1) if unit(source, i) < tau else traits[target, 0]
        plan[i, CR] = unrelated(source, i, 2) if unit(source, i) < tau else traits[target, 1]
    return 0


@inline
def _inherit(plan: Floats, control: tuple[Floats, float], members: Members, trials: Trials) -> None:
    traits = control[0]
    for i in range(len(plan)):
        if plan[i, SUCCESS]:
            traits[i, 0], traits[i, 1] = plan[i, F], plan[i, CR]


@attrs.frozen(kw_only=True)
class JDE(DifferentialEvolution):
    """Self-adapting rand/1/bin (Brest et al. 2006).

    Each member carries F and CR, at first 0.5 and 0.9. Before a trial each is redrawn with probability
    `tau`, and the new value survives only with the trial. F lies in [0.1, 0.9]; the paper's reaches 1.

    Parameters
    ----------
    population
        How many members there are.
    tau
        The chance that F, and likewise CR, is redrawn before a trial.
    """

    name = "jde"
    kernels = kernels_for("jde", _vary, _inherit)
    published_boundary = "clip"

    population: int = population_setting(100, 4)
    tau: float = setting(0.1, number, 0, 1)

    def size(self, run: Run) -> int:
        return self.population

    def _first_traits(self, count: int) -> Floats:
        return np.tile([0.5, 0.9], (count, 1))

    def _control(self, state: State, run: Run) -> tuple[Floats, float]:
        return state.traits, self.tau


@inline
def _assign(
    plan: Floats, control: tuple[Floats, Ints], size: int, progress: float, source: RandomSource
) -> int:
    traits, stored = control
    for i in range(len(plan)):
        target = int(plan[i, TARGET])
        triple = int(traits[target, 0])
        if triple < 0 and stored[-1] and unit(source, i) < 0.5:
            drawn, triple = below(source, i, stored[-1]), 0
            for count in stored:
                triple += count <= drawn
        elif triple < 0:
            triple = below(source, i, _TRIPLES)
        plan[i, STRATEGY], plan[i, NOTE] = _POOL[triple // 54], triple
        plan[i, F], plan[i, CR] = (4 + triple // 9 % 6) / 10, (1 + triple % 9) / 10
        if plan[i, STRATEGY] == _CURRENT_TO_RAND:
            plan[i, K], plan[i, CR] = unit(source, i), 1.0
    return 1  # best/2 needs the best member


@inline
def _store(plan: Floats, control: tuple[Floats, Ints], members: Members, trials: Trials) -> None:
    traits, stored = control
    for i in range(len(plan)):
        traits[i, 0] = plan[i, NOTE] if plan[i, SUCCESS] else -1.0
        for triple in range(int(plan[i, NOTE]) if plan[i, SUCCESS] else _TRIPLES, _TRIPLES):
            stored[np.uint64(triple)] += 1


@attrs.frozen(kw_only=True)
class EPSDE(DifferentialEvolution):
    """DE with an ensemble of parameters and strategies (Mallipeddi et al. 2011).

    Each member carries a strategy, F and CR. Success keeps the triple and stores it; after a failure a new
    one comes from the pools or from the store, with equal chance. `current-to-rand/1` has no crossover, and
    its K is uniform on [0, 1).

    Parameters
    ----------
    population
        How many members there are.
    """

    name = "epsde"
    kernels = kernels_for("epsde", _assign, _store)
    published_boundary = "reinitialize"
    strategies = ("best/2", "rand/1", "current-to-rand/1")

    population: int = population_setting(50, 5)

    def size(self, run: Run) -> int:
        return self.population

    def _first_traits(self, count: int) -> Floats:
        """The triple's number, or -1 for a member that needs a new one."""
        return np.full((count, 1), -1.0)

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        state = super().start(run, x, y)
        # The count of successes up to each triple stands for the whole store, and does not grow.
        state.stored = np.zeros(_TRIPLES, np.int64)
        return state

    def _control(self, state: State, run: Run) -> tuple[Floats, Ints]:
        return state.traits, state.stored
