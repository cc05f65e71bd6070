"""Local search with restarts."""

import attrs

from ..._base.checks import setting, whole
from ..._base.run import Run
from ..._base.state import State
from .._chain.chain import Chain
from .._chain.stage import Stage, best_points
from .._cmaes.strategy import Strategy, default_population
from .descent import Descent


@attrs.frozen(kw_only=True)
class Local(Chain):
    """Quasi-Newton descents on finite differences, each from the best of a few random points."""

    name = "local"

    parallel: int = setting(1, whole, 1)

    def size(self, run: Run) -> int:
        return max(self.parallel, 5)

    def plan(self, past: State, run: Run) -> Stage:
        if run.discrete.all():
            return Strategy(population=default_population(run.dim)).stage(run)
        engine = Descent(parallel=self.parallel, sample=self.size(run))
        return engine.stage(origin=None if past.last else best_points(past, engine.sample))
