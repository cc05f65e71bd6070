"""NSGA-II, and the two that differ from it in how they thin the last front."""

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.checks import number, setting, whole_number
from ..._base.state import State
from ..._run import Run, box_of
from ..._scores.crowding import crowding_keys, survivors
from ..._scores.dominance import front_ranks
from ..._scores.hypervolume import by_volume
from .base import Pareto, keys_of, pooled
from .directions import directions, niched
from .variation import children


@attrs.frozen(kw_only=True)
class NSGA2(Pareto):
    """NSGA-II (Deb, Pratap, Agarwal and Meyarivan 2002): whole fronts survive, the last by its crowding.

    Parameters
    ----------
    population : int
        How many members.
    offspring : int, optional
        How many children a generation has; by default as many as there are members.
    crossover : float
        The chance that two parents are crossed.
    crossover_eta, mutation_eta : float
        The greater, the nearer a child stays to its parents.
    mutation : float, optional
        The chance that a variable mutates; 1/D by default.
    """

    name = "nsga2"

    offspring: int | None = setting(None, whole_number, 1)
    crossover: float = setting(0.9, number, 0, 1)
    crossover_eta: float = setting(15.0, number, 0)
    mutation: float | None = setting(None, number, 0, 1)
    mutation_eta: float = setting(20.0, number, 0)

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        self._rank(state := State(x=x, y=y), run)
        return state

    def propose(self, state: State, run: Run) -> Floats:
        return self._trials(state, run, np.arange(self.offspring or len(state.x)))

    def _trials(self, state: State, run: Run, slots: Ints) -> Floats:
        mutation = 1 / run.dim if self.mutation is None else self.mutation
        rates = self.crossover, self.crossover_eta, mutation, self.mutation_eta
        return children(state.x, state.mating, len(slots), rates, box_of(run), run.stream)

    def _select(self, state: State, run: Run, x: Floats, y: Floats, slots: Ints) -> None:
        x, y = pooled(state, x, y)
        rows, ranks = self._surviving(state, run, keys := keys_of(run, y))
        state.x, state.y = x.take(rows, axis=0), y.take(rows, axis=0)
        state.mating = self._mating_keys(keys.take(rows, axis=0), ranks)

    def replace(self, state: State, run: Run, slots: Ints, x: Floats, y: Floats) -> None:
        super().replace(state, run, slots, x, y)
        self._rank(state, run)

    def _surviving(self, state: State, run: Run, keys: Floats) -> tuple[Ints, Ints]:
        """The rows that stay, and their ranks."""
        return survivors(keys, len(state.x))

    def _mating_keys(self, keys: Floats, ranks: Ints) -> Floats:
        """What parents' tournaments compare: the first column, and then the second."""
        return crowding_keys(keys, ranks)

    def _rank(self, state: State, run: Run) -> None:
        state.mating = self._mating_keys(keys := keys_of(run, state.y), front_ranks(keys))


@attrs.frozen(kw_only=True)
class SMSEMOA(NSGA2):
    """SMS-EMOA (Beume, Naujoks and Emmerich 2007): the last front loses those that add least hypervolume.

    It takes up to three objectives, and the settings of `NSGA2`. As published it has `offspring=1`.
    """

    name = "sms-emoa"
    most_objectives = 3

    def _surviving(self, state: State, run: Run, keys: Floats) -> tuple[Ints, Ints]:
        return survivors(keys, len(state.x), by_volume)

    def _mating_keys(self, keys: Floats, ranks: Ints) -> Floats:
        return np.column_stack([ranks, np.zeros(len(ranks))])


@attrs.frozen(kw_only=True)
class NSGA3(NSGA2):
    """NSGA-III (Deb and Jain 2014): the last front serves the reference directions that have fewest members.

    It suits four objectives and more, and takes the settings of `NSGA2`.
    """

    name = "nsga3"

    crossover: float = setting(1.0, number, 0, 1)
    crossover_eta: float = setting(30.0, number, 0)

    def _surviving(self, state: State, run: Run, keys: Floats) -> tuple[Ints, Ints]:
        ranks, size = front_ranks(keys), len(state.x)
        last = np.partition(ranks, size - 1)[size - 1]
        rows = np.argsort(ranks, kind="stable")[: (ranks <= last).sum()]
        if len(rows) > size and not keys[rows[-1], 0]:
            weights = directions(run.objectives, size)
            rows = rows[niched(keys[rows, 1:], ranks[rows], size, weights, run.stream)]
        return rows[:size], ranks[rows[:size]]

    def _mating_keys(self, keys: Floats, ranks: Ints) -> Floats:
        """Feasible members mate at random."""
        return np.column_stack([keys[:, 0], np.zeros(len(ranks))])
