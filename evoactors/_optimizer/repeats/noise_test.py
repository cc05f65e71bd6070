"""Finding out whether the objective is noisy, by evaluating up to three points a second time."""

from typing import Any

import attrs
import numpy as np

from ..._base.arrays import Floats
from ..._run import Run
from ..._scores.ranking import VALUE, best_index, valueless

MOST_REPEATS = 3
LEAST_BUDGET = 30  # a smaller one could not afford a race
LATER = 0.3  # the share of the budget after which the best point is repeated: noise may show only near it
LEAST_BUDGET_FOR_LATER, LATER_WITHOUT_BUDGET = 200, 300
ROUNDING = 1e-11  # a relative difference that summing in another order explains
COARSE = 3  # significant digits of a value that may well come twice by chance


@attrs.define(eq=False)
class NoiseTest:
    """Only the run's own results are compared, since a table may have rounded those of a warm start."""

    repeats: int = 0
    due: int | None = 0  # the evaluations after which to repeat a point
    point: Floats | None = None  # the one that is being repeated
    score: Floats | None = None  # the first that came of it
    best: list[Floats] | None = None  # the best point, and its score

    def begin(self, point: Floats, run: Run, score: Floats | None = None) -> None:
        self.repeats, self.point, self.score = self.repeats + 1, point.copy(), score
        # If this repeat fails or says little, another follows soon.
        self.due = None if self.repeats == MOST_REPEATS else run.evaluations + max(10, 3 * run.workers)

    def is_due(self, run: Run) -> bool:
        return self.due is not None and self.best is not None and run.evaluations >= self.due

    def shows_noise(self, u: Floats, y: Floats, run: Run) -> bool:
        valued = ~valueless(y)
        if self.due is not None and valued.any():
            u, y = u[valued], y[valued]
            row = best_index(y)
            if self.best is None or tuple(y[row, :2]) < tuple(self.best[1][:2]):
                self.best = [u[row].copy(), y[row].copy()]
        for score in () if self.point is None else y[(u == self.point).all(axis=1) & ~valueless(y)]:
            if self.score is None:
                self.score = score.copy()
            elif score.shape == self.score.shape and not np.allclose(
                score[VALUE:], self.score[VALUE:], ROUNDING, 0
            ):
                return True
            else:
                self._agreed(float(score[VALUE]), run)
                break
        return False

    def _agreed(self, value: float, run: Run) -> None:
        self.point = self.score = None
        by_chance = value.is_integer() or float(f"{value:.{COARSE}g}") == value
        if self.due is not None and not (by_chance and self.repeats == 1):
            later = LATER_WITHOUT_BUDGET if run.budget is None else int(LATER * run.budget)
            worth_it = by_chance or (run.budget or LEAST_BUDGET_FOR_LATER) >= LEAST_BUDGET_FOR_LATER
            self.due = later if worth_it and run.evaluations < later else None

    def record(self) -> list[Any]:
        return [self.repeats, self.due, self.point, self.score, self.best]
