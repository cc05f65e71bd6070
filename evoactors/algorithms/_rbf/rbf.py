"""The engine by name."""

import warnings

import attrs

from ..._base.checks import setting, whole_number
from ..._run import Run
from .._auto.unconstrained import first_batch
from .._chain.chain import Chain
from .._chain.stage import Past, Report, Stage, best_points
from .._local.anneal import climb
from .engine import MOST_COLUMNS, RadialSearch, can_model

NO_MODEL = (
    f"rbf makes single moves without a model: that takes no permutation, and at most {MOST_COLUMNS} "
    "variables, where an unordered choice counts once for each value. Use algorithm='auto'"
)


@attrs.frozen(kw_only=True)
class RBF(Chain):
    """A trust region on a radial-basis model of the objective and of each constraint, for slow objectives.

    Parameters
    ----------
    parallel : int, optional
        How many evaluations can run at once. By default it follows the number of workers, as for `Auto`.
    """

    name = "rbf"
    only_samples_first = True
    keeps_best_trials = True

    parallel: int | None = setting(None, whole_number, 1)

    def size(self, run: Run) -> int:
        return first_batch(run, self.width(run))

    def width(self, run: Run) -> int:
        return self.parallel or run.workers

    def _plan(self, past: Past, last: Report, run: Run) -> Stage:
        if not can_model(run):
            if not past.runs:
                warnings.warn(NO_MODEL, stacklevel=2)
            return climb(run, self.width(run), None, None if past.runs else best_points(past))
        return RadialSearch(parallel=self.width(run)).stage(None, (past.x, past.y))
