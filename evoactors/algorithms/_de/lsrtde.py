"""L-SRTDE: F and the elite follow the success rate."""

import math
from typing import ClassVar

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.checks import one_of, setting, whole_number
from ..._base.state import State
from ..._jit.kernel import bare
from ..._run import Run
from ..._scores import ranking
from .draws import Dice, below, normal, normal_within_unit, unit
from .family import DifferentialEvolution
from .plan import BASE, CR, ELITE, GUIDE, SUCCESS, TAKEN, TARGET, A, B, C, F, K, plan_for_all, success_means
from .selection import copy_row, judge


@attrs.frozen(kw_only=True)
class LSRTDE(DifferentialEvolution):
    """Success-rate based DE with linear population reduction (Stanovov and Semenkin 2024).

    The members are the latest successes, "new" in the paper; the best points so far, "top", serve as the
    archive. `updating="immediate"` is the published form, in which each success joins the members at once,
    so that points are asked one by one. The default, "deferred", asks a generation at a time.

    It follows the authors' code without three slips: there a success that overwrites its own target has no
    weight, shrinking loses the last successes, and the write pointer is not wrapped on shrinking.
    """

    name = "lsrtde"
    needs_budget = True
    published_boundary = "reinitialize"
    measures = True
    cr_spread: ClassVar[float] = 0.05
    pressure: ClassVar[float] = 3.0  # a donor's chance falls as exp(−pressure·rank/N)

    population: int | None = setting(None, whole_number, 4)
    final_population: int = setting(4, whole_number, 4)
    memory_size: int = setting(5, whole_number, 1)
    updating: str = setting("deferred", one_of, ("deferred", "immediate"))

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self._own_orbits:
            raise ValueError(
                f"randomness={self.randomness!r} passes an orbit from a target to its trial, and in "
                f"{self.name} a trial does not replace its target: use {self._map!r}"
            )

    def size(self, run: Run) -> int:
        return self.population or 20 * run.dim

    def scale(self, success_rate: float) -> tuple[float, float]:
        """The centre and the spread of F."""
        return 0.4 + 0.25 * math.tanh(5 * success_rate), 0.02

    def elite(self, success_rate: float) -> float:
        """The share of the top that may be the guide."""
        return 0.7 * math.exp(-7 * success_rate)

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        ranked = run.order(y)
        state = super().start(run, x[ranked], y[ranked])
        state.archive, state.archive_y = x[ranked], y[ranked]
        state.memory, state.cell, state.success_rate = np.ones(self.memory_size), 0, 0.5
        state.first_size, state.pointer, state.done = len(x), 0, 0
        state.ranked = np.arange(len(x))
        return state

    def plan(self, state: State, run: Run, plan: Floats, dice: Dice) -> None:
        elite = max(2, int(self.elite(state.success_rate) * len(state.x)))
        _sample(plan, state.memory, *self.scale(state.success_rate), self.cr_spread, elite, dice)

    def donors(self, state: State, run: Run, plan: Floats, dice: Dice) -> None:
        _donors(plan, state.ranked, self.pressure, dice)

    def propose(self, state: State, run: Run) -> Floats:
        size = len(state.x)
        if state.done == 0:
            if run.constrained:  # the handler may have changed its mind
                self._merge(state, run, state.x[:0], state.y[:0])
            state.ranked = ranking.order(self.rank(run, state.x, state.y))
            state.plan, dice = plan_for_all(size), self.dice(state, run, size)
            self.plan(state, run, state.plan, dice)
            _draw_targets(state.plan, size, dice)
            state.pool, state.pool_y, state.pooled = np.zeros(state.x.shape), np.zeros(state.y.shape), 0
            if self.updating == "deferred":
                return self.offer(state, run, state.plan, dice)
        return self.offer(state, run, state.plan[state.done : state.done + 1], self.dice(state, run, 1))

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool:
        plan = state.plan if self.updating == "deferred" else state.plan[state.done : state.done + 1]
        if len(x) < len(plan):
            x, y = self.with_dropped(run, plan, x, y)
        judge(plan, self.rank(run, state.x, state.y), self.rank(run, x, y), False)
        state.pointer = _write(plan, x, y, state.x, state.y, state.pointer) % len(state.x)
        state.pooled = _write(plan, x, y, state.pool, state.pool_y, state.pooled)
        state.done = (state.done + len(plan)) % len(state.plan)
        if state.done == 0:
            self._end_generation(state, run)
        return state.done == 0

    def compete(self, state: State, run: Run, x: Floats, y: Floats, tags: Ints) -> bool:
        super().compete(state, run, x, y, tags)
        self._merge(state, run, x, y)
        return True

    def replace(self, state: State, run: Run, slots: Ints, x: Floats, y: Floats) -> None:
        super().replace(state, run, slots, x, y)
        unknown = [not (state.archive == point).all(axis=1).any() for point in x]
        self._merge(state, run, x[unknown], y[unknown])

    def _end_generation(self, state: State, run: Run) -> None:
        state.success_rate = state.pooled / len(state.x)
        size = int(state.first_size + (self.final_population - state.first_size) * run.progress)
        if size < len(state.x):
            self.keep(state, ranking.survivors(self.rank(run, state.x, state.y), size))
            state.pointer, state.ranked = state.pointer % size, state.ranked[state.ranked < size]
        self._merge(state, run, state.pool[: state.pooled], state.pool_y[: state.pooled])
        del state.pool, state.pool_y
        if state.pooled:
            state.plan[:, CR] = state.plan[:, TAKEN]
            _, _, lehmer, mean = success_means(state.plan, True)
            state.memory[state.cell] = (state.memory[state.cell] + (lehmer if mean > 1e-8 else 1.0)) / 2
            state.cell = (state.cell + 1) % self.memory_size

    def _merge(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        """The top becomes the best of itself and these points, best first."""
        x, y = np.concatenate((state.archive, x)), np.concatenate((state.archive_y, y))
        best = ranking.order(self.rank(run, x, y))[: len(state.x)]
        state.archive, state.archive_y = x.take(best, 0), y.take(best, 0)


@bare
def _sample(
    plan: Floats, memory: Floats, centre: float, spread: float, cr_spread: float, elite: int, dice: Dice
) -> None:
    for i in range(len(plan)):
        plan[i, ELITE] = elite
        plan[i, F] = plan[i, K] = normal_within_unit(dice, i, centre, spread)
        plan[i, CR] = min(max(normal(dice, i, memory[below(dice, i, len(memory))], cr_spread), 0.0), 1.0)


@bare
def _draw_targets(plan: Floats, size: int, dice: Dice) -> None:
    for i in range(len(plan)):
        plan[i, TARGET] = below(dice, i, size)


@bare
def _donors(plan: Floats, ranked: Ints, pressure: float, dice: Dice) -> None:
    """v = new_a + F·(top_b − new_a) + F·(new_c − top_d). As published, it is slot numbers that differ."""
    size, reach = len(ranked), 1.0 - math.exp(-pressure)
    for i in range(len(plan)):
        a = b = int(plan[i, TARGET])
        while b == a:
            b = below(dice, i, int(plan[i, ELITE]))
        c = d = b
        while c == b:  # the inverse of the ranks' distribution function
            c = ranked[min(int(-math.log(1.0 - reach * unit(dice, i)) * size / pressure), size - 1)]
        while d in (b, c):
            d = below(dice, i, size)
        plan[i, BASE], plan[i, GUIDE], plan[i, A], plan[i, B], plan[i, C] = a, size + b, c, size + d, -1


@bare
def _write(plan: Floats, trials: Floats, scores: Floats, x: Floats, y: Floats, pointer: int) -> int:
    """Write the successes into x and y from the pointer on, cyclically. Returns the pointer, not wrapped."""
    for i in range(len(plan)):
        if plan[i, SUCCESS]:
            slot = pointer if pointer < len(x) else pointer - len(x)
            copy_row(x, slot, trials, i)
            copy_row(y, slot, scores, i)
            pointer += 1
    return pointer
