"""The plan for runs without constraints."""

from ..._base.run import Run
from ..._base.state import State
from .._chain.stage import Stage, best_points
from .._local.descent import Descent
from .constrained import plan_constrained


def plan_continuous(past: State, run: Run, parallel: int) -> Stage:
    if past.last is None and not run.discrete.any():
        return Descent(parallel=parallel).stage(200 * run.dim, origin=best_points(past, 5))
    return plan_constrained(past, run, parallel)
