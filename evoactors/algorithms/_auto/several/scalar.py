"""One search on a weighted sum of the objectives, by an engine for one objective."""

import attrs
import numpy as np

from ...._base.arrays import Floats, Ints, distinct_rows
from ...._base.state import State
from ...._run import ParetoRun, Run
from ...._scores.ranking import VALUE, order, valueless
from ..._chain.chain import Chain
from ..._chain.stage import REMEMBERED, Stage
from ..._cmaes.strategy import Strategy, default_population
from ..._composite import Unbatched
from ..._local.sweep import LooseSweep
from ..constrained import sqp_descent
from ..stages import Stages, generations_needed, in_batches
from .known import clipped_values

RADIUS, RADIUS_FROM_START = 0.2, 0.05  # of the trust region: from random points, and from the user's
# The first step size of CMA-ES: a wide one's, and the range of a narrow one's in powers of ten.
SIGMA, NARROW_POWERS = 0.2, (-2.0, -1.0)
STEADY = ("trust", "climb", "wide", "narrow")  # these can use any number of workers


@attrs.frozen(kw_only=True)
class OneStage(Chain):
    """The engine of that kind, from the best point so far. The chain says when it has converged."""

    name = "scalar"

    kind: str
    parallel: int

    def plan(self, past: State, run: Run) -> Stage:
        stages, length = Stages(past, run, self.parallel), run.budget or 0
        least = default_population(run.dim)
        match self.kind:
            case "trust":
                return stages.trust_region(length, RADIUS_FROM_START if run.started_by_user else RADIUS)
            case "local":
                return stages.descent(length, "local", stages.best)
            case "sqp":
                return sqp_descent(past, run, self.parallel, "sqp", stages.best)
            case "restart":
                return sqp_descent(past, run, self.parallel, "sqp", None)
            case "climb":
                return stages.climb(stages.best)
            case "sweep":
                return Stage(
                    LooseSweep(rounds=max(5, length // (run.dim + 1))), origin=stages.best, window=None
                )
            case "wide":
                population, sigma = max(2 * least, length // generations_needed(run)), SIGMA
            case _:
                population, sigma = least, 10 ** run.rng.uniform(*NARROW_POWERS)
        engine = Strategy(population=in_batches(population, self.parallel), sigma=sigma)
        return engine.stage(run, origin=stages.best)


@attrs.frozen
class Scalar:
    """A view of such a search's `state`. Its scaling is frozen, so that its scores stay comparable."""

    state: State
    run: ParetoRun

    @classmethod
    def begun(
        cls, known: State, run: ParetoRun, kind: str, length: int, weights: Floats, parallel: int
    ) -> "Scalar":
        """It starts from all that is known, scored anew."""
        state = State(kind=kind, length=length, parallel=parallel, spent=0, first_batch=run.batches)
        state.weights, search = weights / known.width, cls(state, run)
        x, y = np.vstack([known.x, known.latest_x]), search._scores(np.vstack([known.y, known.latest_y]))
        best = order(y)[: 2 * REMEMBERED]
        best = best[distinct_rows(x[best])]
        state.inner = search._engine.start(search._own_run, x[best], y[best])
        state.inner.past.value_scale = float(state.weights @ known.sampled)
        return search

    @property
    def is_over(self) -> bool:
        return bool(self.state.inner.now.over or self.state.spent >= self.state.length)

    @property
    def takes_extras(self) -> bool:
        return self.state.kind in STEADY and not self.is_over

    def propose(self) -> Floats:
        return self._engine.propose(self.state.inner, self._own_run)

    def update(self, x: Floats, y: Floats) -> None:
        self.state.spent += len(x)
        self._engine.update(self.state.inner, self._own_run, x, self._scores(y))

    def extras(self, tags: Ints) -> Floats:
        self.state.spent += len(tags)
        return self._engine.extras(self.state.inner, self._own_run, tags)

    def route(self, points: Unbatched) -> None:
        if self.takes_extras and (own := points.asked_at >= self.state.first_batch).any():
            points = points.only(own)
            self._engine.route(self.state.inner, self._own_run, points._replace(y=self._scores(points.y)))

    @property
    def _engine(self) -> Chain:
        return OneStage(kind=self.state.kind, parallel=self.state.parallel)

    @property
    def _own_run(self) -> Run:
        clock = {
            "budget": self.state.length,
            "evaluations": self.state.spent,
            "reserve": 0,
            "anchor": (0, 0.0),
        }
        return self.run.with_one_objective(earlier=0, **clock)

    def _scores(self, y: Floats) -> Floats:
        scores = y[:, : y.shape[1] + 1 - self.run.objectives].copy()
        sums = (clipped_values(self.run, y) * self.state.weights).sum(axis=1)
        scores[:, VALUE] = np.where(valueless(y), np.inf, sums)
        return scores
