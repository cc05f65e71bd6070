"""The SHADE line: current-to-pbest/1/bin, with F and CR drawn around a memory of what succeeded.

Each class states only how it differs from the one before: JADE, SHADE, L-SHADE, jSO, DISH.
"""

import math
from typing import ClassVar

import attrs
import numpy as np

from ..._base.arrays import Floats
from ..._base.checks import flag, number, positive, setting, whole_number
from ..._base.state import State
from ..._jit.kernel import bare
from ..._run import Run
from ..._scores import ranking
from .draws import Dice, below, normal, positive_cauchy, unit
from .family import DifferentialEvolution
from .mutation import ANY_PBEST, DISTINCT_PBEST, OTHER_PBEST
from .plan import CR, ELITE, STRATEGY, F, K, success_means
from .selection import thin_archive, weigh_by_distance

TERMINAL = -1.0  # a cell whose CR is negative gives CR = 0


@attrs.frozen(kw_only=True)
class SuccessMemory(DifferentialEvolution):
    """The sampling that the whole line shares. `state.memory` has a row (F, CR) for each cell."""

    published_boundary = "midpoint"
    strict = True

    def first_memory(self) -> list[tuple[float, float]]:
        raise NotImplementedError

    def elite(self, t: float, population: int) -> tuple[float, float]:
        """The range from which each trial draws p, the share of members that may be pbest."""
        raise NotImplementedError

    def pbest(self, t: float) -> int:
        """Whom pbest must differ from."""
        return ANY_PBEST

    def limits(self, t: float) -> tuple[float, float, float]:
        """The greatest F, the least CR, and the pull toward pbest as a multiple of F."""
        return 1.0, 0.0, 1.0

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        state = super().start(run, x, y)
        state.memory, state.cell, state.first_size = np.array(self.first_memory()), 0, len(x)
        return state

    def plan(self, state: State, run: Run, plan: Floats, dice: Dice) -> None:
        t, size = run.progress, len(state.x)
        _sample(plan, state.memory, self.pbest(t), *self.limits(t), *self.elite(t, size), size, dice)


@attrs.frozen(kw_only=True)
class JADE(SuccessMemory):
    """Adaptive DE with an optional archive (Zhang and Sanderson 2009). Its means move by `c` a generation.

    As everywhere in this family, a tie replaces its target; the paper keeps the target.
    """

    name = "jade"

    population: int = setting(100, whole_number, 4)
    p: float = setting(0.05, positive, 1)
    c: float = setting(0.1, number, 0, 1)
    archive: bool = setting(True, flag)

    def size(self, run: Run) -> int:
        return self.population

    def archive_size(self, population: int) -> int:
        return population * self.archive

    def first_memory(self) -> list[tuple[float, float]]:
        return [(0.5, 0.5)]

    def elite(self, t: float, population: int) -> tuple[float, float]:
        return self.p, self.p

    def learn(self, state: State, run: Run, plan: Floats, trials: Floats) -> None:
        succeeded, f, _, cr = success_means(plan, False)
        if succeeded:
            old_f, old_cr = state.memory[0].tolist()
            state.memory[0] = old_f + self.c * (f - old_f), old_cr + self.c * (cr - old_cr)


@attrs.frozen(kw_only=True)
class SHADE(SuccessMemory):
    """Success-history based DE (Tanabe and Fukunaga 2013): a memory of means, weighted by improvement."""

    name = "shade"

    population: int | None = setting(None, whole_number, 4)
    memory_size: int = setting(100, whole_number, 1)
    archive_rate: float = setting(1.0, number, 0)

    def size(self, run: Run) -> int:
        return self.population or 100

    def archive_size(self, population: int) -> int:
        return round(self.archive_rate * population)

    def first_memory(self) -> list[tuple[float, float]]:
        return [(0.5, 0.5)] * self.memory_size

    def elite(self, t: float, population: int) -> tuple[float, float]:
        return min(2 / population, 0.2), 0.2

    def learn(self, state: State, run: Run, plan: Floats, trials: Floats) -> None:
        succeeded, f, lehmer_cr, mean_cr = success_means(plan, True)
        if succeeded:
            self.remember(state, f, lehmer_cr, mean_cr)

    def remember(self, state: State, f: float, lehmer_cr: float, mean_cr: float) -> None:
        """Write the successes' means into a cell, and move on to the next."""
        state.memory[state.cell] = f, mean_cr
        state.cell = (state.cell + 1) % self.memory_size


@attrs.frozen(kw_only=True)
class Shrinking(SHADE):
    """SHADE with a population that falls linearly to `final_population` as the budget is used."""

    needs_budget = True

    final_population: int = setting(4, whole_number, 4)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.population is not None and self.population < self.final_population:
            raise ValueError(
                f"the population shrinks: expected final_population of at most {self.population}, "
                f"got {self.final_population}"
            )

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        super().update(state, run, x, y)
        size = round(state.first_size + (self.final_population - state.first_size) * run.progress)
        if size < len(state.x):
            self.keep(state, ranking.survivors(self.rank(run, state.x, state.y), size))
            capacity = self.archive_size(size)
            state.archived = thin_archive(state.archive, state.archived, capacity, run.stream)
            state.archive = state.archive[:capacity]


@attrs.frozen(kw_only=True)
class LSHADE(Shrinking):
    """SHADE with linear population reduction (Tanabe and Fukunaga 2014).

    It follows the paper: the archive takes the parent, and a terminal cell stays so. The authors' corrected
    release 1.0.1 has `memory_size=5, archive_rate=1.4`.
    """

    name = "lshade"

    memory_size: int = setting(6, whole_number, 1)
    archive_rate: float = setting(2.6, number, 0)
    p: float = setting(0.11, positive, 1)

    def size(self, run: Run) -> int:
        return self.population or 18 * run.dim

    def elite(self, t: float, population: int) -> tuple[float, float]:
        return self.p, self.p

    def remember(self, state: State, f: float, lehmer_cr: float, mean_cr: float) -> None:
        terminal = lehmer_cr == 0 or state.memory[state.cell, 1] == TERMINAL
        state.memory[state.cell] = f, TERMINAL if terminal else lehmer_cr
        state.cell = (state.cell + 1) % self.memory_size


@attrs.frozen(kw_only=True)
class JSO(Shrinking):
    """jSO (Brest, Maučec and Bošković 2017): L-SHADE with a fixed last cell and limits that change by stage.

    It follows the authors' code, where p falls and the memory's F starts at 0.3. The published description
    has p rising and 0.5.
    """

    name = "jso"
    first_f: ClassVar[float] = 0.3

    memory_size: int = setting(5, whole_number, 2)

    def size(self, run: Run) -> int:
        return self.population or max(20, round(25 * math.sqrt(run.dim) * math.log(run.dim)))

    def first_memory(self) -> list[tuple[float, float]]:
        return [(self.first_f, 0.8)] * (self.memory_size - 1) + [(0.9, 0.9)]

    def limits(self, t: float) -> tuple[float, float, float]:
        greatest_f = 0.7 if t < 0.6 else 1.0
        least_cr = 0.7 if t < 0.25 else 0.6 if t < 0.5 else 0.0
        pull = 0.7 if t < 0.2 else 0.8 if t < 0.4 else 1.2
        return greatest_f, least_cr, pull

    def elite(self, t: float, population: int) -> tuple[float, float]:
        return (0.25 * (1 - t / 2),) * 2

    def pbest(self, t: float) -> int:
        return OTHER_PBEST if t < 0.5 else ANY_PBEST

    def remember(self, state: State, f: float, lehmer_cr: float, mean_cr: float) -> None:
        if state.cell < self.memory_size - 1:  # an update that falls on the fixed cell is lost
            _move_halfway(state, f, lehmer_cr or TERMINAL)
        state.cell = (state.cell + 1) % self.memory_size


@attrs.frozen(kw_only=True)
class DISH(JSO):
    """Distance-based success-history DE (Viktorin et al. 2019): jSO, with successes weighted by distance.

    It follows the author's Java code, without two oddities of it: here the elite fraction is p itself,
    and pbest is ranked in every generation.
    """

    name = "dish"
    first_f = 0.5
    strict = False

    def elite(self, t: float, population: int) -> tuple[float, float]:
        return (0.125 * (1 + t),) * 2

    def pbest(self, t: float) -> int:
        return DISTINCT_PBEST

    def learn(self, state: State, run: Run, plan: Floats, trials: Floats) -> None:
        weigh_by_distance(plan, state.x, trials)
        super().learn(state, run, plan, trials)

    def remember(self, state: State, f: float, lehmer_cr: float, mean_cr: float) -> None:
        _move_halfway(state, f, lehmer_cr or state.memory[state.cell, 1])
        state.cell = (state.cell + 1) % (self.memory_size - 1)


def _move_halfway(state: State, f: float, cr: float) -> None:
    memory, cell = state.memory, state.cell
    memory[cell, 0], memory[cell, 1] = (memory.item(cell, 0) + f) / 2, (memory.item(cell, 1) + cr) / 2


@bare
def _sample(
    plan: Floats,
    memory: Floats,
    strategy: int,
    greatest_f: float,
    least_cr: float,
    pull: float,
    low_p: float,
    high_p: float,
    size: int,
    dice: Dice,
) -> None:
    for i in range(len(plan)):
        cell = below(dice, i, len(memory))
        cr = 0.0 if memory[cell, 1] < 0.0 else normal(dice, i, memory[cell, 1], 0.1)
        f = min(positive_cauchy(dice, i, memory[cell, 0], 0.1), greatest_f)
        p = low_p + (high_p - low_p) * unit(dice, i) if low_p < high_p else low_p
        plan[i, F], plan[i, K], plan[i, CR] = f, pull * f, min(max(cr, least_cr), 1.0)
        plan[i, STRATEGY], plan[i, ELITE] = strategy, max(2, int(p * size + 0.5))
