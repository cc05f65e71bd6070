"""The SHADE line: F and CR drawn around a memory of what succeeded."""

import math

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints, Stream
from ..._base.checks import one_of, setting, whole
from ..._base.kernel import kernel
from ..._base.random import below, cauchy, normal
from ..._base.run import Run
from ..._base.state import State
from .._bounds import BOUNDARIES
from .crossover import BINOMIAL
from .family import NOBODY, DifferentialEvolution, archive_parents, make_trials, select
from .mutation import STRATEGIES


@attrs.frozen(kw_only=True)
class DISH(DifferentialEvolution):
    """Distance-based success-history DE (Viktorin et al. 2019): jSO, with successes weighted by distance.

    It follows the author's Java code, without two oddities of it: here the elite fraction is p itself,
    and pbest is ranked in every generation.
    """

    name = "dish"
    needs_budget = True

    population: int | None = setting(None, whole, 4)
    boundary: str = setting("midpoint", one_of, BOUNDARIES)

    def size(self, run: Run) -> int:
        return self.population or max(20, round(25 * math.sqrt(run.dim) * math.log(run.dim)))

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        memory = np.array([[0.5, 0.8]] * 4 + [[0.9, 0.9]])
        return State(x=x, y=y, memory=memory, cell=0, archive=np.zeros_like(x), archived=0)

    def propose(self, state: State, run: Run) -> Floats:
        state.f, state.cr = self._parameters(state, run, len(state.x))
        return self._trials(state, run, np.arange(len(state.x)), state.f, state.cr)

    def trials(self, state: State, run: Run, targets: Ints) -> Floats:
        return self._trials(state, run, targets, *self._parameters(state, run, len(targets)))

    def _parameters(self, state: State, run: Run, count: int) -> tuple[Floats, Floats]:
        t = run.progress
        least_cr = 0.7 if t < 0.25 else 0.6 if t < 0.5 else 0.0
        return sample(state.memory, count, 0.7 if t < 0.6 else 1.0, least_cr, run.stream)

    def _trials(self, state: State, run: Run, targets: Ints, f: Floats, cr: Floats) -> Floats:
        t = run.progress
        return make_trials(
            state.x,
            run.keys(state.y),
            state.archive[: state.archived],
            targets,
            STRATEGIES["current-to-pbest/1"],
            max(2, round(0.125 * (1 + t) * len(state.x))),
            f,
            f * (0.7 if t < 0.2 else 0.8 if t < 0.4 else 1.2),
            cr,
            BINOMIAL,
            BOUNDARIES.index(self.boundary),
            run.lower,
            run.upper,
            run.stream,
        )

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        won = np.flatnonzero(~run.better(state.y, y))
        if learn(state.memory, state.cell, state.f, state.cr, x, state.x, won):
            state.cell = (state.cell + 1) % 4
        state.archived = archive_parents(state.archive, state.archived, len(x), state.x, won, run.stream)
        select(state.x, state.y, run.keys(state.y), x, y, run.keys(y))
        first = self.size(run)
        size = round(first + (4 - first) * run.progress)
        if size < len(x):
            kept = np.sort(run.order(state.y)[:size])
            state.x, state.y = state.x[kept], state.y[kept]
            state.archived = archive_parents(state.archive, state.archived, size, x, NOBODY, run.stream)


@kernel
def sample(
    memory: Floats, count: int, most_f: float, least_cr: float, stream: Stream
) -> tuple[Floats, Floats]:
    f, cr = np.zeros(count), np.empty(count)
    for i in range(count):
        cell = below(stream, len(memory))
        cr[i] = min(max(normal(stream, memory[cell, 1], 0.1), least_cr), 1.0)
        while f[i] <= 0.0:
            f[i] = min(cauchy(stream, memory[cell, 0], 0.1), most_f)
    return f, cr


@kernel
def learn(memory: Floats, cell: int, f: Floats, cr: Floats, trials: Floats, x: Floats, won: Ints) -> bool:
    """Move one cell halfway to the Lehmer means of the successful F and CR, weighted by distance."""
    f1 = f2 = cr1 = cr2 = 0.0
    for i in won:
        square = 0.0
        for j in range(x.shape[1]):
            square += (trials[i, j] - x[i, j]) ** 2
        weight = math.sqrt(min(square, 1e300))
        f1, f2 = f1 + weight * f[i], f2 + weight * f[i] ** 2
        cr1, cr2 = cr1 + weight * cr[i], cr2 + weight * cr[i] ** 2
    if f1 > 0.0:
        memory[cell, 0] = (memory[cell, 0] + f2 / f1) / 2
    if cr1 > 0.0:
        memory[cell, 1] = (memory[cell, 1] + cr2 / cr1) / 2
    return f1 > 0.0
