"""L-SRTDE: F and the elite follow the success rate.

The archive has two rows for each member, and `top` lists them: first the best points so far, then this
generation's successes, then the free rows. Sorting that list merges the successes into the top.
"""

import math
import warnings
from typing import Any, ClassVar

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints, Stream
from ..._base.checks import one_of, setting, whole_number
from ..._base.state import State
from ..._jit.kernel import inline
from ..._jit.rows import copy_row
from ..._run import Run
from ..._scores import ranking
from ..._scores.ranking import order_best, sort_best
from .._population import growth, population_setting
from .family import DifferentialEvolution
from .generation import kernels_for
from .mutation import Donors
from .plan import CR, ELITE, SUCCESS, TAKEN, TARGET, WEIGHT, F, K, success_means
from .random_source import RandomSource, below, normal, normal_within_unit, unit
from .selection import Members, Trials, drop_worst, improvement

# The counters: where the next success is written, the memory's next cell, the trials of this generation that
# are done, the rows of `top` in use, and whether `top` and `ranked` are up to date.
POINTER, CELL, DONE, USED, SORTED = range(5)
ANY_TARGET = -1.0
# The settings, the whole plan, the memory, the success rate, the counters, the members' keys and order,
# and the archive's scores, keys and order.
Control = tuple[tuple[float, ...], Floats, Floats, Floats, Ints, Floats, Ints, Floats, Floats, Ints]


@inline
def _sample(plan: Floats, control: Control, size: int, progress: float, source: RandomSource) -> int:
    settings, _, memory, success_rate, counters, keys, ranked, _, top_keys, top = control
    least_f, by_tanh, by_root, f_spread, cr_spread, widest_elite, narrowing, _ = settings
    if not counters[SORTED]:
        order_best(keys[:size], ranked, size)
        sort_best(top_keys, top[: counters[USED]], size)
        counters[USED], counters[SORTED] = size, 1
    rate = success_rate[0]
    centre = least_f + by_tanh * math.tanh(5 * rate) + by_root * rate ** (1 / 3)
    elite = max(2, int(widest_elite * math.exp(-narrowing * rate) * size))
    for i in range(len(plan)):
        plan[i, ELITE] = elite
        plan[i, F] = plan[i, K] = normal_within_unit(source, i, centre, f_spread)
        plan[i, CR] = min(max(normal(source, i, memory[below(source, i, len(memory))], cr_spread), 0.0), 1.0)
        if plan[i, TARGET] == ANY_TARGET:
            plan[i, TARGET] = below(source, i, size)
    return 0


@inline
def draw_donors(
    plan: Floats, i: int, keys: Floats, _: Ints, archived: int, control: Control, source: RandomSource
) -> Donors:
    """v = new_a + F·(top_b − new_a) + F·(new_c − top_d). As published, it is slot numbers that differ."""
    size, pressure, ranked, top = len(keys), control[0][7], control[6], control[9]
    a = b = int(plan[i, TARGET])
    while b == a:
        b = below(source, i, int(plan[i, ELITE]))
    c = d = b
    while c == b:  # the inverse of the ranks' distribution function
        rank = -math.log(1.0 - (1.0 - math.exp(-pressure)) * unit(source, i)) * size / pressure
        c = ranked[min(int(rank), size - 1)]
    while (d == b) | (d == c):
        d = below(source, i, size)
    return a, size + top[b], c, size + top[d], -1, -1


@inline
def _learn(plan: Floats, control: Control, members: Members, trials: Trials) -> None:
    """Once the generation is complete: its success rate, and the mean CR that its successes realised."""
    size, memory, success_rate, counters = len(members[0]), control[2], control[3], control[4]
    for i in range(len(plan)):
        plan[i, WEIGHT] = improvement(plan, i, members[2], trials[2]) if plan[i, SUCCESS] else 0.0
    counters[DONE] = (counters[DONE] + len(plan)) % size
    if counters[DONE] == 0:
        whole_plan, successes = control[1][:size], 0.0
        for i in range(size):
            whole_plan[i, CR], whole_plan[i, TARGET] = whole_plan[i, TAKEN], ANY_TARGET
            successes += whole_plan[i, SUCCESS]
        success_rate[0] = successes / size
        if successes:
            (_, _, lehmer, mean), cell = success_means(whole_plan), counters[CELL]
            memory[cell] = (memory[cell] + (lehmer if mean > 1e-8 else 1.0)) / 2
            counters[CELL] = (cell + 1) % len(memory)


@inline
def _renew(
    plan: Floats,
    members: Members,
    trials: Trials,
    archive: Floats,
    archived: Ints,
    archive_rate: float,
    planned_size: float,
    control: Control,
    stream: Stream,
) -> int:
    """Each success overwrites the oldest member, and joins the archive."""
    (x, y, keys, _), counters, top_y, top = members, control[4], control[7], control[9]
    for i in range(len(plan)):
        if plan[i, SUCCESS]:
            slot, row = counters[POINTER], top[counters[USED]]
            copy_row(x, slot, trials[0], i)
            copy_row(y, slot, trials[1], i)
            copy_row(archive, row, trials[0], i)
            copy_row(top_y, row, trials[1], i)
            keys[slot, 0], keys[slot, 1] = trials[2][i, 0], trials[2][i, 1]
            counters[POINTER], counters[USED] = slot + 1 if slot + 1 < len(x) else 0, counters[USED] + 1
    if counters[DONE]:
        return len(x)
    size = drop_worst(members, int(planned_size))
    counters[POINTER], counters[SORTED] = counters[POINTER] % size, 0
    return size


@attrs.frozen(kw_only=True)
class LSRTDE(DifferentialEvolution):
    """Success-rate based DE with linear population reduction (Stanovov and Semenkin 2024).

    The members are the latest successes, "new" in the paper; the best points so far, "top", serve as the
    archive. It follows the authors' code without three slips: there a success that overwrites its own
    target has no weight, shrinking loses the last successes, and the write pointer is not wrapped on
    shrinking.

    Parameters
    ----------
    population
        How many members there are at first; by default 20·D.
    final_population
        How many are left at the end of the budget.
    memory_size
        How many values of CR are remembered.
    updating
        "deferred" asks a generation at a time. "immediate" is the published form, in which each success joins
        the members at once, so that points are asked one by one.
    """

    name = "lsrtde"
    kernels = kernels_for("lsrtde", _sample, _learn, draw_donors, _renew, measure=True)
    needs_budget = True
    published_boundary = "reinitialize"
    f_centre: ClassVar[tuple[float, ...]] = 0.4, 0.25, 0.0  # a + b·tanh(5s) + c·∛s at the success rate s
    spreads: ClassVar[tuple[float, ...]] = 0.02, 0.05  # of F and CR
    elite: ClassVar[tuple[float, ...]] = 0.7, 7.0  # the share a·exp(−b·s) of the top may be the guide
    pressure: ClassVar[float] = 3.0  # a donor's chance falls as exp(−pressure·rank/N)

    population: int | None = population_setting(None, 4)
    final_population: int = population_setting(4, 4)
    memory_size: int = setting(5, whole_number, 1)
    updating: str = setting("deferred", one_of, ("deferred", "immediate"))

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if fault := growth(self.population, self.final_population):  # earlier releases let it pass
            warnings.warn(f"{fault}; it will stay at {self.population}", stacklevel=3)
        if self._options.own_orbits:
            raise ValueError(
                f"randomness={self.randomness!r} passes an orbit from a target to its trial, and in "
                f"{self.name} a trial does not replace its target: use {self._options.map!r}"
            )

    def size(self, run: Run) -> int:
        return self.population or 20 * run.dim

    def _final_size(self, first_size: int) -> int:
        return self.final_population

    def can_loop(self) -> bool:
        return self.updating == "deferred" and super().can_loop()

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        ranked = run.order(y)
        state = super().start(run, x[ranked], y[ranked])
        state.archive, state.archive_y = np.vstack([state.x] * 2), np.vstack([state.y] * 2)
        state.top, state.ranked = np.arange(2 * len(x)), np.arange(len(x))
        state.memory, state.success_rate = np.ones(self.memory_size), np.array([0.5])
        state.counters, state.plan[:, TARGET] = np.array([0, 0, 0, len(x), 0]), ANY_TARGET
        return state

    def _constants(self) -> tuple[float, ...]:
        return *self.f_centre, *self.spreads, *self.elite, self.pressure

    def _control(self, state: State, run: Run) -> tuple[Any, ...]:
        keys, top_keys = state.y, state.archive_y
        if not state.counters[SORTED]:
            keys, top_keys = self._rank(run, state.x, keys), self._rank(run, state.archive, top_keys)
        learnt = state.plan, state.memory, state.success_rate, state.counters
        return self._options.constants, *learnt, keys, state.ranked, state.archive_y, top_keys, state.top

    def _archive_rows(self, state: State) -> Ints:
        return state.top[: len(state.x)]

    def _updates_in_turn(self) -> bool:
        return self.updating != "deferred"

    def _open_rows(self, state: State) -> Floats:
        return state.plan[state.counters[DONE] :][:1]

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool:
        super().update(state, run, x, y)
        return bool(state.counters[DONE] == 0)

    def compete(self, state: State, run: Run, x: Floats, y: Floats, tags: Ints) -> bool:
        super().compete(state, run, x, y, tags)
        self._merge(state, run, x, y)
        return True

    def replace(self, state: State, run: Run, slots: Ints, x: Floats, y: Floats) -> None:
        super().replace(state, run, slots, x, y)
        known = state.archive[state.top[: state.counters[USED]]]
        unknown = [not (known == point).all(axis=1).any() for point in x]
        self._merge(state, run, x[unknown], y[unknown])

    def _merge(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        """The top becomes the best of itself and these points, best first."""
        used, size = state.top[: state.counters[USED]], len(state.x)
        x, y = np.concatenate((state.archive[used], x)), np.concatenate((state.archive_y[used], y))
        best = ranking.order(self._rank(run, x, y))[:size]
        state.archive[used[:size]], state.archive_y[used[:size]], state.counters[USED] = (
            x[best],
            y[best],
            size,
        )
