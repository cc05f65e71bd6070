"""The SHADE line: current-to-pbest/1/bin, with F and CR drawn around a memory of what succeeded.

Each class states only how it differs from the one before: JADE, SHADE, L-SHADE, jSO, DISH.
"""

import math
from typing import ClassVar

import attrs
import numpy as np

from ..._base.arrays import Floats
from ..._base.checks import flag, number, one_of, positive, setting, whole_number
from ..._base.releases import added
from ..._base.state import State
from ..._run import Run
from .._population import growth, population_setting
from . import success_memory as memory
from .family import DifferentialEvolution
from .mutation import DISTINCT_PBEST, OTHER_PBEST
from .success_memory import Control, Elite, Learning, Phase

TERMINAL_CR = {"overwritten": memory.TERMINAL_AT_ZERO, "kept": memory.TERMINAL_FOR_EVER}


@attrs.frozen(kw_only=True)
class SuccessMemory(DifferentialEvolution):
    """What the whole line shares. `state.memory` has a row (F, CR) for each cell."""

    kernels = memory.KERNELS
    published_boundary = "midpoint"
    strict = True
    phases: ClassVar[tuple[Phase, ...]] = (Phase(),)

    def _first_memory(self) -> list[tuple[float, float]]:
        raise NotImplementedError

    def _elite(self) -> Elite:
        raise NotImplementedError

    def _learning(self) -> Learning:
        raise NotImplementedError

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        state = super().start(run, x, y)
        state.memory, state.cell = np.array(self._first_memory()), np.zeros(1, np.int64)
        return state

    def _control(self, state: State, run: Run) -> Control:
        return state.memory, state.cell, self._options.constants

    def _constants(self) -> Floats:
        return memory.as_table(self._elite(), self._learning(), self.phases)


@attrs.frozen(kw_only=True)
class JADE(SuccessMemory):
    """Adaptive DE with an optional archive (Zhang and Sanderson 2009). Its means move by `c` a generation.

    As everywhere in this family, a tie replaces its target; the paper keeps the target.

    Parameters
    ----------
    population
        How many members there are.
    p
        The share of the members that may be pbest.
    c
        How far the means of F and CR move toward a generation's successes.
    archive
        Whether beaten parents serve as donors.
    """

    name = "jade"

    population: int = population_setting(100, 4)
    p: float = setting(0.05, positive, 1)
    c: float = setting(0.1, number, 0, 1)
    archive: bool = setting(True, flag)

    def size(self, run: Run) -> int:
        return self.population

    def _archive_per_member(self) -> float:
        return self.archive

    def _first_memory(self) -> list[tuple[float, float]]:
        return [(0.5, 0.5)]

    def _elite(self) -> Elite:
        return Elite(self.p, self.p)

    def _learning(self) -> Learning:
        return Learning(memory.EQUALLY, memory.ARITHMETIC, self.c, written=1, visited=1)


@attrs.frozen(kw_only=True)
class SHADE(SuccessMemory):
    """Success-history based DE (Tanabe and Fukunaga 2013): a memory of means, weighted by improvement.

    Parameters
    ----------
    population
        How many members there are; by default 100.
    memory_size
        How many pairs of F and CR are remembered.
    archive_rate
        The size of the archive of beaten parents, as a multiple of the population.
    """

    name = "shade"

    population: int | None = population_setting(None, 4)
    memory_size: int = setting(100, whole_number, 1)
    archive_rate: float = setting(1.0, number, 0)

    def size(self, run: Run) -> int:
        return self.population or 100

    def _archive_per_member(self) -> float:
        return self.archive_rate

    def _first_memory(self) -> list[tuple[float, float]]:
        return [(0.5, 0.5)] * self.memory_size

    def _elite(self) -> Elite:
        return Elite(0.2, 0.2, drawn=True)

    def _learning(self) -> Learning:
        return Learning(memory.BY_IMPROVEMENT, memory.ARITHMETIC, 1.0, self.memory_size, self.memory_size)


@attrs.frozen(kw_only=True)
class Shrinking(SHADE):
    """SHADE with a population that falls linearly to `final_population` as the budget is used.

    Parameters
    ----------
    final_population
        How many members are left at the end of the budget.
    """

    needs_budget = True

    final_population: int = population_setting(4, 4)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if fault := growth(self.population, self.final_population):
            raise ValueError(fault)

    def _final_size(self, first_size: int) -> int:
        return self.final_population


@attrs.frozen(kw_only=True)
class LSHADE(Shrinking):
    """SHADE with linear population reduction (Tanabe and Fukunaga 2014).

    The archive takes the parent, as in the paper. The authors' corrected release 1.0.1 has `memory_size=5,
    archive_rate=1.4`.

    Parameters
    ----------
    population
        How many members there are at first; by default 18·D.
    p
        The share of the members that may be pbest.
    terminal_cr
        A cell whose successes all had CR = 0 gives that CR until it is "overwritten", as in the authors' C++;
        or it is "kept" for ever, as in the paper.
    """

    name = "lshade"

    memory_size: int = setting(6, whole_number, 1)
    archive_rate: float = setting(2.6, number, 0)
    p: float = setting(0.11, positive, 1)
    terminal_cr: str = setting("overwritten", one_of, TERMINAL_CR, metadata=added("kept"))

    def size(self, run: Run) -> int:
        return self.population or 18 * run.dim

    def _elite(self) -> Elite:
        return Elite(self.p, self.p)

    def _learning(self) -> Learning:
        return super()._learning()._replace(cr_mean=TERMINAL_CR[self.terminal_cr])


@attrs.frozen(kw_only=True)
class JSO(Shrinking):
    """jSO (Brest, Maučec and Bošković 2017): L-SHADE with a fixed last cell and limits that change by stage.

    It follows the authors' code, where p falls and the memory's F starts at 0.3. The published description
    has p rising and 0.5.

    Parameters
    ----------
    population
        How many members there are at first; by default 25·√D·ln D, and at least 20.
    """

    name = "jso"
    first_f: ClassVar[float] = 0.3
    phases = (
        Phase(0.2, greatest_f=0.7, least_cr=0.7, pull=0.7),
        Phase(0.25, greatest_f=0.7, least_cr=0.7, pull=0.8),
        Phase(0.4, greatest_f=0.7, least_cr=0.6, pull=0.8),
        Phase(0.5, greatest_f=0.7, least_cr=0.6, pull=1.2),
        Phase(0.6, greatest_f=0.7, pull=1.2),
        Phase(pull=1.2),
    )

    memory_size: int = setting(5, whole_number, 2)

    def size(self, run: Run) -> int:
        return self.population or max(20, round(25 * math.sqrt(run.dim) * math.log(run.dim)))

    def _first_memory(self) -> list[tuple[float, float]]:
        return [(self.first_f, 0.8)] * (self.memory_size - 1) + [(0.9, 0.9)]

    def _elite(self) -> Elite:
        return Elite(0.25, 0.125, early_rule=OTHER_PBEST)

    def _learning(self) -> Learning:
        # An update that falls on the fixed cell is lost.
        return (
            super()
            ._learning()
            ._replace(cr_mean=memory.TERMINAL_AT_ZERO, rate=0.5, written=self.memory_size - 1)
        )


@attrs.frozen(kw_only=True)
class DISH(JSO):
    """Distance-based success-history DE (Viktorin et al. 2019): jSO, with successes weighted by distance.

    It follows the author's Java code, without two oddities of it: here the elite fraction is p itself,
    and pbest is ranked in every generation.
    """

    name = "dish"
    first_f = 0.5
    strict = False

    def _elite(self) -> Elite:
        return Elite(0.125, 0.25, early_rule=DISTINCT_PBEST, late_rule=DISTINCT_PBEST)

    def _learning(self) -> Learning:
        cells = self.memory_size - 1
        return Learning(memory.BY_DISTANCE, memory.KEPT_AT_ZERO, 0.5, written=cells, visited=cells)
