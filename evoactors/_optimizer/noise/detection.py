"""Finding out whether the objective is noisy, by evaluating up to three points a second time."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Floats, comparable
from ..._scores.layout import Layout
from ..._scores.ranking import VALUE, best_index, valueless
from ..filter import Filter
from ..search import Search
from ..trials import NO_SLOT, REPEAT, TWIN, OpenBatch, Trials

MOST_REPEATS = 3
LEAST_BUDGET = 30  # a smaller one could not afford a race
LATER = 0.3  # the share of the budget after which the best point is repeated: noise may show only near it
LEAST_BUDGET_FOR_LATER, LATER_WITHOUT_BUDGET = 200, 300
ROUNDING = 1e-11  # a relative difference that summing in another order explains
COARSE = 3  # significant digits of a value that may well come twice by chance


class Tried(NamedTuple):
    """A trial that may be repeated."""

    id: int
    u: Floats
    x: Floats
    y: Floats


class NoiseTest(Filter):
    """Only the run's own results are compared, since a table may have rounded those of a warm start."""

    def __init__(
        self, search: Search, withdraw: Callable[[Floats], None], conclude: Callable[[bool], None]
    ) -> None:
        """`withdraw` hears of a point that a repeat has displaced, and `conclude` whether there is noise."""
        self.search = search
        self.withdraw = withdraw
        self.conclude = conclude
        self.repeats = 0
        self.due: int | None = 0  # the evaluations after which to repeat a point
        self.original: int | None = None  # the id of the trial that is being repeated
        self.score: Floats | None = None  # the first that came of its point
        self.best: Tried | None = None

    def screen(self, batch: OpenBatch) -> None:
        """Repeat a point where that costs no round: in the first batch, or in a place that needs filling."""
        run, best = self.search.run, self.best
        has_room = batch.size >= max(3, batch.guesses + 1)
        if batch.is_first and not self.repeats and has_room and batch.slot(-1) != NO_SLOT:
            self._make_twin(batch)
        elif self.due is not None and run.evaluations >= self.due and best is not None and batch.size:
            width = self.search.width
            if width == 1 or batch.size % width or run.evaluations > 2 * self.due:
                repeat = Trials(batch.codec, best.u[None], REPEAT, best.id)
                repeat.x = best.x[None]
                batch.add(repeat)
                self._begin(best.id, best.y)

    def observe(self, results: Trials) -> bool:
        if not results.spent:
            return False
        valued = ~valueless(results.y)
        if self.due is not None and valued.any():
            self._note_best(results, np.flatnonzero(valued))
        if self.original is not None:
            is_repeat = (results.origin == TWIN) | (results.origin == REPEAT)
            of_the_point = np.where(is_repeat, results.parent, results.ids) == self.original
            if self._disagree(results.y[valued & of_the_point]):
                self.conclude(True)
                return True
        is_over = self.due is None and self.original is None
        if is_over:
            self.conclude(False)
        return is_over

    def forget(self, trial: int) -> None:
        """That id now stands for another point."""
        if trial == self.original:
            self.original = self.score = None

    def refit(self, old: Layout | None, layout: Layout) -> None:
        self.best = self.score = None

    def snapshot(self) -> list[Any]:
        return [self.repeats, self.due, self.original, self.score, self.best]

    def restore(self, saved: list[Any]) -> None:
        self.repeats, self.due, self.original, self.score, best = saved
        self.best = best and Tried(*best)

    def _make_twin(self, batch: OpenBatch) -> None:
        """The last row becomes a copy of the first, and so do the rows that were waiting for its result."""
        displaced = batch.u[-1:].copy()
        self.withdraw(displaced)
        if batch.own is not None:
            if batch.known is not None:
                x = comparable(batch.codec.decode(np.vstack([displaced, batch.own])))
                batch.own[(x[1:] == x[0]).all(axis=1)] = batch.u[0]
            batch.own[batch.slot(-1)] = batch.u[0]
        batch.u[-1] = batch.u[0]
        if batch.x is not None:
            batch.x[-1] = batch.x[0]
        batch.relabel(-1, TWIN, batch.first)
        self._begin(batch.first, None)

    def _begin(self, original: int, score: Floats | None) -> None:
        run = self.search.run
        self.repeats += 1
        self.original = original
        self.score = score
        # If this repeat fails or says little, another follows soon.
        self.due = None if self.repeats == MOST_REPEATS else run.evaluations + max(10, 3 * run.workers)

    def _note_best(self, results: Trials, rows: Any) -> None:
        row = rows[best_index(results.y[rows])]
        y = results.y[row]
        if self.best is None or tuple(y[:2]) < tuple(self.best.y[:2]):
            trial = results.parent[row] if results.origin[row] in (TWIN, REPEAT) else results.ids[row]
            self.best = Tried(int(trial), results.u[row].copy(), results.points([row])[0], y.copy())

    def _disagree(self, scores: Floats) -> bool:
        for score in scores:
            if self.score is None:
                self.score = score.copy()
                continue
            is_comparable = score.shape == self.score.shape
            if is_comparable and not np.allclose(score[VALUE:], self.score[VALUE:], ROUNDING, 0):
                return True
            self._agreed(float(score[VALUE]))
            break
        return False

    def _agreed(self, value: float) -> None:
        run = self.search.run
        self.original = self.score = None
        by_chance = value.is_integer() or float(f"{value:.{COARSE}g}") == value
        if self.due is not None and not (by_chance and self.repeats == 1):
            later = LATER_WITHOUT_BUDGET if run.budget is None else int(LATER * run.budget)
            worth_it = by_chance or (run.budget or LEAST_BUDGET_FOR_LATER) >= LEAST_BUDGET_FOR_LATER
            self.due = later if worth_it and run.evaluations < later else None
