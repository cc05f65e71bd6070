"""CMA-ES with restarts."""

import math

import attrs
import numpy as np

from ..._base.checks import flag, number, positive, setting, whole_number
from ..._run import Run
from .._chain.chain import Chain
from .._chain.stage import Past, Report, Stage, best_points
from .strategy import Strategy, default_population

MOST_GROWTH = 512
LEAST_SIGMA = 1e-3


@attrs.frozen(kw_only=True)
class CMAES(Chain):
    """CMA-ES (Hansen and Ostermeier 2001) with the active update, diagonal acceleration and IPOP restarts.

    Parameters
    ----------
    population
        How many points a generation has at first; by default it follows from D.
    sigma
        The first step size, as a share of each variable's range. It is less where the points near a user's
        start are the better ones.
    growth
        Every restart multiplies the population by this.
    diagonal
        Whether to learn no correlations; by default above 200 variables.
    """

    name = "cmaes"

    population: int | None = setting(None, whole_number, 2)
    sigma: float = setting(0.2, positive, 1.0)
    growth: float = setting(2.0, number, 1.0, MOST_GROWTH)
    diagonal: bool | None = setting(None, flag)

    def size(self, run: Run) -> int:
        return self.population or default_population(run.dim)

    def _plan(self, past: Past, last: Report, run: Run) -> Stage:
        growth = min(math.prod([self.growth] * past.runs.get("cmaes", 0)), MOST_GROWTH)
        sigma = self.sigma if last.role or not run.started_by_user else min(self.sigma, _spread(past, run))
        engine = Strategy(population=round(self.size(run) * growth), sigma=sigma, diagonal=self.diagonal)
        from_best = last.role is None or last.best_was_external
        return engine.stage(run, origin=best_points(past, engine.population) if from_best else None)


def _spread(past: Past, run: Run) -> float:
    """How far the better half of the first points lie from the best, as a share of the span."""
    offsets = (past.x[1 : max(2, len(past.x) // 2)] - past.x[0]) / run.span(past.x[0])
    return max(LEAST_SIGMA, float(np.sqrt((offsets**2).mean()))) if len(offsets) else 1.0
