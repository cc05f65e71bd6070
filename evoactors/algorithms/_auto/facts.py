"""What the rules for runs without constraints know of a run."""

import math

import attrs

from ..._base.state import State
from ..._run import Run
from ..._scores.ranking import VALUE
from .._chain.stage import Points, best_points, evaluations_left
from .._local.least_squares import has_residuals

FIRST_HORIZON = 500  # evaluations per variable that stand in for a budget, until half of them are gone
DEEP = 1.5  # a basin is, if a descent falls this many times as far as random points differ
STEPS_FOR_RESTARTS = 500  # a budget for so many steps of descent can try a few restarts regardless
TRIAL_RESTARTS = 3  # after which their results decide; twice as many where basins are deep


@attrs.frozen
class Facts:
    """`past` is as `new_past` describes it."""

    past: State
    run: Run
    parallel: int

    @property
    def best(self) -> Points:
        return best_points(self.past, 5)

    @property
    def horizon(self) -> int:
        """The budget; without one, a stand-in that doubles whenever half of it is gone."""
        least = FIRST_HORIZON * self.run.dim
        doublings = math.ceil(math.log2(max(1, 2 * self.run.evaluations / least)))
        return self.run.budget or least * 2**doublings

    @property
    def left(self) -> int:
        return evaluations_left(self.run) or self.horizon - self.run.evaluations

    @property
    def iteration(self) -> int:
        """About what one step of a descent costs."""
        return max(self.run.dim, self.parallel) + max(3, 2 * self.parallel)

    @property
    def has_guess(self) -> bool:
        return has_guess(self.run)

    @property
    def is_fit(self) -> bool:
        return has_residuals(self.run)

    @property
    def descends(self) -> bool:
        """Whether there are slopes to follow."""
        return not (self.run.discrete.all() or self.run.noisy or "rough" in self.past.notes)

    @property
    def basins_are_deep(self) -> bool:
        past = self.past
        fall = past.sampled - past.found["polish"][0] if "polish" in past.found else 0.0
        return bool(fall > DEEP * (past.value_scale or 0.0))

    @property
    def restarts_pay(self) -> bool:
        """Whether descents from random points end so unevenly that the next may well be the best."""
        ends = sorted(self.past.found.get("local", ()))
        if not self.descends:
            return False
        if len(ends) < TRIAL_RESTARTS:
            return self.is_fit or self.basins_are_deep or self.horizon >= STEPS_FOR_RESTARTS * self.iteration
        behind, scatter = ends[0] - float(self.past.y[0, VALUE]), ends[len(ends) // 2] - ends[0]
        return behind < scatter / 2 or (len(ends) < 2 * TRIAL_RESTARTS and self.basins_are_deep)


def has_guess(run: Run) -> bool:
    """Whether the user named a start. A table of earlier results says less about where the optimum is."""
    return run.started_by_user and run.earlier < 2
