"""Local search with restarts."""

import attrs

from ..._base.checks import setting, whole_number
from ..._base.state import State
from ..._run import Run
from .._chain.chain import Chain
from .._chain.stage import Stage, best_points
from .anneal import climb
from .descent import MOST_VARIABLES, Descent


@attrs.frozen(kw_only=True)
class Local(Chain):
    """Quasi-Newton descents on finite differences, each from the best of a few random points.

    Discrete variables are first improved by single moves. Natural batches are multiples of `parallel`.
    """

    name = "local"

    parallel: int = setting(1, whole_number, 1)

    def size(self, run: Run) -> int:
        return max(self.parallel, 5)

    def width(self, run: Run) -> int:
        return self.parallel

    def plan(self, past: State, run: Run) -> Stage:
        start = None if past.last else best_points(past, self.size(run))
        rough = past.last == "local" and past.generations == 1  # noise or steps: there is no slope to follow
        if rough or run.dim > MOST_VARIABLES:
            return climb(run, self.parallel, None, best_points(past, self.size(run)))
        if past.last == "climb" and run.discrete.any() and not run.discrete.all():
            start = past.latest[0], past.latest[1]
        elif run.discrete.any():
            return climb(run, self.parallel, None if run.discrete.all() else 30 * run.dim, start)
        return Descent(parallel=self.parallel, sample=self.size(run), value_scale=past.value_scale).stage(
            origin=start
        )
