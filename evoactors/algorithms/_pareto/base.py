"""What all of them share: each trial has a slot, and competes whenever its result comes."""

import math

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.state import State
from ..._run import Run
from ..._scores.penalties import LEAST, penalised
from ..._scores.ranking import VIOLATION
from .._algorithm import Algorithm
from .._population import population_setting

NO_SLOT = -1  # of a point from outside


@attrs.frozen(kw_only=True)
class Pareto(Algorithm):
    """A variant writes `_trials` and `_select`. With one objective each still works, if not at its best."""

    most_objectives = math.inf

    population: int = population_setting(100, 4)

    def _trials(self, state: State, run: Run, slots: Ints) -> Floats:
        """One for each of these members' places."""
        raise NotImplementedError

    def _select(self, state: State, run: Run, x: Floats, y: Floats, slots: Ints) -> None:
        """Let evaluated trials compete with whoever the members are by now."""
        raise NotImplementedError

    def size(self, run: Run) -> int:
        return self.population

    def propose(self, state: State, run: Run) -> Floats:
        return self._trials(state, run, np.arange(len(state.x)))

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        self._select(state, run, x, y, np.arange(len(x)))

    def extras(self, state: State, run: Run, tags: Ints) -> Floats:
        return self._trials(state, run, tags % len(state.x))

    def compete(self, state: State, run: Run, x: Floats, y: Floats, tags: Ints) -> bool:
        self._select(state, run, x, y, tags % len(state.x))
        return True

    def absorb(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        self._select(state, run, x, y, np.full(len(x), NO_SLOT))


def keys_of(run: Run, y: Floats) -> Floats:
    """`Run.pareto_keys`, where a penalty in one objective counts as a violation of that size."""
    keys = run.pareto_keys(y)
    if keys.max() < LEAST:
        return keys
    rows = np.flatnonzero(keys[:, VIOLATION] == 0)
    rows = rows[penalised(keys[rows, 1:])] if run.objectives > 1 else rows[:0]
    keys = keys.copy()
    keys[rows, VIOLATION] = keys[rows].max(axis=1)
    return keys


def pooled(state: State, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    return np.concatenate([state.x, x]), np.concatenate([state.y, y])
