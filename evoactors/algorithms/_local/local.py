"""Local search with restarts."""

import warnings

import attrs

from ..._base.checks import setting, whole_number
from ..._base.state import State
from ..._run import Run
from .._chain.chain import Chain
from .._chain.stage import Points, Stage, best_points
from .anneal import climb, climb_before_descent
from .descent import Descent
from .least_squares import LeastSquares, has_residuals

NO_RESIDUALS = (
    "gauss-newton runs as local: it needs an objective that is minimised, returns Outcome(residuals=...), "
    "and has neither constraints nor noise"
)


@attrs.frozen(kw_only=True)
class Local(Chain):
    """Quasi-Newton descents on finite differences, each from the best of a few random points.

    Discrete variables are first improved by single moves.

    Parameters
    ----------
    parallel
        Natural batches are multiples of this.
    """

    name = "local"

    parallel: int = setting(1, whole_number, 1)

    def size(self, run: Run) -> int:
        return max(self.parallel, 5)

    def width(self, run: Run) -> int:
        return self.parallel

    def plan(self, past: State, run: Run) -> Stage:
        start = None if past.last else best_points(past, self.size(run))
        rough = past.last == "local" and past.generations <= 1  # noise or steps: there is no slope to follow
        if rough:
            return climb(run, self.parallel, None, best_points(past, self.size(run)))
        if past.last == "climb" and run.discrete.any() and not run.discrete.all():
            start = past.latest[0], past.latest[1]
        elif run.discrete.any():
            return climb_before_descent(run, self.parallel, start)
        return self.descent(past, run, start)

    def descent(self, past: State, run: Run, start: Points | None) -> Stage:
        sizing = run.started_by_user and past.last is None
        engine = Descent(
            parallel=self.parallel, sample=self.size(run), value_scale=past.value_scale, sizing=sizing
        )
        return engine.stage(origin=start)


@attrs.frozen(kw_only=True)
class GaussNewton(Local):
    """Gauss–Newton descents with restarts, for an objective that returns `Outcome(residuals=...)`.

    Without residuals, or with constraints, it warns and runs as `Local`.

    Parameters
    ----------
    parallel : int
        Natural batches are multiples of this. The further workers probe the next Jacobian ahead.
    """

    name = "gauss-newton"

    def descent(self, past: State, run: Run, start: Points | None) -> Stage:
        if has_residuals(run):
            return LeastSquares(parallel=self.parallel, sample=self.size(run)).stage(None, self.name, start)
        if "local" not in past.runs:
            warnings.warn(NO_RESIDUALS, stacklevel=2)
        return super().descent(past, run, start)
