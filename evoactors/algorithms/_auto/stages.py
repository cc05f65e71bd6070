"""How each stage of a run without constraints is set up."""

import math

import attrs
import numpy as np

from ..._run import Run
from .._chain.stage import Points, Stage
from .._cmaes.strategy import Strategy, default_population
from .._de.lsrtde import LSRTDE
from .._de.shade import LSHADE
from .._local.anneal import Anneal, climb_before_descent
from .._local.descent import Descent
from .._local.least_squares import LeastSquares
from .._model.trust_region import TrustRegion
from .facts import Facts

MOST_SAMPLED = 12  # random points before a descent: more would hardly improve its start
RESTART_STEPS = 40  # a descent from elsewhere shows within so many whether its basin is better
HOP_SAMPLE, HOP_CHANCE = 2, 0.3  # points per variable, and the most chance of a variable to be drawn anew
HOP_DISTANCE = 0.05  # of the range: a shorter hop would fall back into the same basin
HEATS, LEAST_ANNEALING = (1.0, 0.5, 2.0), 100  # taken in turn; and evaluations per variable, to cool down in
DE_POPULATION = 20, 18  # the least, and the most per variable, which is L-SHADE's own
# Per first member. A short run needs breadth more than precision.
DE_EVALUATIONS, HASTY_DE_EVALUATIONS = 250, 120
LEAST_FOR_LSRTDE = 20  # variables, from which it beats L-SHADE
NARROW_SIGMAS = -2.5, -1.3  # powers of ten: the sizes of basins that a wide CMA-ES steps over
LEAST_FOR_DOUBLE = 500  # evaluations per variable, from which a narrow CMA-ES can afford twice the population
GROWTH, MOST_GROWTHS = 3, 5  # of the population, from one CMA-ES to the next
# The first step size: with time for two default populations, with less, and with less after the model.
WIDE_SIGMA, HASTY_SIGMA, MODELLED_SIGMA = 0.3, 0.15, 0.05
LAST_STEPS = 8  # that CMA-ES leaves for a descent, if it has three times as many


def sample_size(run: Run) -> int:
    return min(run.dim + 3, MOST_SAMPLED, max(3, (run.budget or 100) // 5))


def generations_needed(run: Run) -> int:
    """About how many CMA-ES takes to converge."""
    return 100 + 10 * run.dim


def in_batches(count: int, parallel: int) -> int:
    """Rounded up to a multiple of `parallel`, so that no worker idles."""
    return parallel * math.ceil(count / parallel)


@attrs.frozen
class Stages(Facts):
    """One method for each kind of stage."""

    def descent(self, most: int, role: str, start: Points | None) -> Stage:
        # The spans say little of the steps that suit a guess, or a point that a sweep has nearly finished.
        is_swept = self.past.last == "sweep" and self.past.generations > 1
        parallel, sample = self.parallel, sample_size(self.run)
        sizing = (self.run.started_by_user or is_swept) and start is not None
        if self.is_fit:
            return LeastSquares(parallel=parallel, sample=sample).stage(most, role, start)
        engine = Descent(parallel=parallel, sample=sample, value_scale=self.past.value_scale, sizing=sizing)
        return engine.stage(most, role, start)

    def trust_region(self, most: int, radius: float) -> Stage:
        engine = TrustRegion(parallel=self.parallel, radius=radius, squares=self.is_fit)
        return engine.stage(most, origin=(self.past.x, self.past.y))

    def climb(self, start: Points | None) -> Stage:
        return climb_before_descent(self.run, self.parallel, start)

    def restart(self, start: Points | None = None) -> Stage:
        """Downhill from a random point. Discrete variables go first, and give the others their `start`."""
        if self.run.discrete.any() and start is None:
            return attrs.evolve(self.climb(None), role="scout")
        return self.descent(RESTART_STEPS * self.iteration, "local", start)

    def hop(self) -> Stage:
        """Downhill from the best point, with a few of its variables drawn anew."""
        run, best, count = self.run, self.past.x[0], max(self.parallel, HOP_SAMPLE * self.run.dim)
        anew = run.rng.random((count, run.dim)) < run.rng.uniform(0, HOP_CHANCE)
        anew[:, run.rng.integers(run.dim)] = True
        drawn = run.uniform(count)
        drawn = np.where(
            np.abs(drawn - best) < HOP_DISTANCE * (run.upper - run.lower), run.uniform(count), drawn
        )
        return attrs.evolve(self.restart(), role="hop", sample=np.where(anew, drawn, best), afresh=False)

    def anneal(self, allowance: int) -> Stage:
        length = min(self.left, max(allowance // 2, LEAST_ANNEALING * self.run.dim))
        engine = Anneal(parallel=self.parallel, heat=HEATS[self.past.runs.get("anneal", 0) % len(HEATS)])
        return Stage(engine, length, origin=self.best, afresh=True, isolated=True, window=1000, lag=math.inf)

    def evolve(self, allowance: int) -> Stage:
        run, final, (least, most) = self.run, max(4, self.parallel), DE_POPULATION
        each = HASTY_DE_EVALUATIONS if "rugged" in self.past.notes else DE_EVALUATIONS
        population = max(final, least, min(most * run.dim, allowance // each))
        kind = LSRTDE if run.dim >= LEAST_FOR_LSRTDE and not run.discrete.any() else LSHADE
        return Stage(kind(population=population, final_population=final), allowance, "de", window=50)

    def narrow(self) -> Stage:
        """A small CMA-ES with short steps: in turn from the best point and from a random one."""
        run, turn = self.run, self.past.runs.get("narrow", 0)
        population = default_population(run.dim) * (2 if self.left >= LEAST_FOR_DOUBLE * run.dim else 1)
        sigma = 10 ** run.rng.uniform(*NARROW_SIGMAS)
        engine = Strategy(population=in_batches(population, self.parallel), sigma=sigma)
        return engine.stage(run, role="narrow", origin=None if turn % 2 else self.best)

    def cmaes(self, allowance: int) -> Stage:
        """Populations grow from run to run, as long as the run has the generations to converge."""
        run, past, least = self.run, self.past, default_population(self.run.dim)
        runs = past.runs.get("cmaes", 0) - past.notes.get("resumed", 0)
        affordable = allowance // generations_needed(run)
        if runs and affordable < least:
            return self.narrow()
        population = max(least, min(least * GROWTH ** min(1 + runs, MOST_GROWTHS), affordable))
        hasty = MODELLED_SIGMA if "model" in past.runs and run.budget else HASTY_SIGMA
        if self.descends and allowance > 3 * LAST_STEPS * self.iteration:
            allowance -= LAST_STEPS * self.iteration
        sigma = WIDE_SIGMA if affordable >= 2 * least else hasty
        engine = Strategy(population=in_batches(population, self.parallel), sigma=sigma)
        begun = None if runs or past.beside is None or past.beside.converged else past.beside
        past.beside = past.beside if begun is None else None
        # Without a budget there is no reason to cut short a run that is still improving.
        stage = engine.stage(run, allowance if run.budget else None, origin=None if runs else self.best)
        return attrs.evolve(stage, resumed=begun)
