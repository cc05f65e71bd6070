"""Local search with restarts."""

import warnings

import attrs

from ..._base.checks import setting, whole_number
from ..._run import Run
from .._chain.chain import Chain
from .._chain.stage import Past, Points, Report, Stage, best_points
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

    def _plan(self, past: Past, last: Report, run: Run) -> Stage:
        start = None if last.role else best_points(past, self.size(run))
        rough = last.role == "local" and last.generations <= 1  # noise or steps: there is no slope to follow
        if rough:
            return climb(run, self.parallel, None, best_points(past, self.size(run)))
        if last.role == "climb" and run.discrete.any() and not run.discrete.all():
            start = last.best
        elif run.discrete.any():
            return climb_before_descent(run, self.parallel, start)
        return self._descent(past, run, start)

    def _descent(self, past: Past, run: Run, start: Points | None) -> Stage:
        sizing = run.started_by_user and not past.runs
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

    def _descent(self, past: Past, run: Run, start: Points | None) -> Stage:
        if has_residuals(run):
            engine = LeastSquares(parallel=self.parallel, sample=self.size(run), from_guess=not past.runs)
            return engine.stage(None, self.name, start)
        if "local" not in past.runs:
            warnings.warn(NO_RESIDUALS, stacklevel=2)
        return super()._descent(past, run, start)
