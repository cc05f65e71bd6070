"""The plan for runs without constraints. docs/algorithms.md gives the same rules in words."""

import math

import attrs
import numpy as np

from ..._base.ranking import VALUE
from ..._base.run import Run
from ..._base.state import State
from .._chain.stage import Stage, best_points, evaluations_left
from .._cmaes.strategy import Strategy, default_population
from .._de.lsrtde import LSRTDE
from .._de.shade import LSHADE
from .._local.anneal import Anneal, climb
from .._local.descent import MOST_VARIABLES, Descent
from .._local.sweep import Sweep
from .._model.surrogate import Surrogate, features

SMALL = 40  # evaluations per variable up to which a model is worth its time
LARGE = 3000  # ... and from which differential evolution has time to converge
DEEP = 1.5
GROW = 3
GENS = (100, 10)
NEAR = 0.02
RESERVE = 8
SRT = 20
DESH = 0.5
NSH = 0.08
GUEST = 0
SIG = 0.2
DEPOP = 250


def first_batch(run: Run, parallel: int) -> int:
    return max(parallel, min(run.dim + 3, 12, max(3, (run.budget or 100) // 5)))


def plan_unconstrained(past: State, run: Run, parallel: int) -> Stage:
    plan = _Plan(past, run, parallel)
    return plan.model() or plan.polish() or plan.sweep() or plan.explore()


@attrs.frozen
class _Plan:
    past: State
    run: Run
    parallel: int

    @property
    def horizon(self) -> int:
        """The budget; without one, a stand-in that doubles whenever half of it is gone."""
        least = 500 * self.run.dim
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
    def descends(self) -> bool:
        return not self.run.discrete.all() and self.run.dim <= MOST_VARIABLES

    # The opening

    def model(self) -> Stage | None:
        run, past = self.run, self.past
        if past.last is not None:
            return None
        values = past.y[:, VALUE][np.isfinite(past.y[:, VALUE])].tolist() or [0.0]
        past.notes["sample"] = [values[0], values[len(values) // 2]]
        small = run.budget is None or run.budget <= max(200, SMALL * max(run.dim, self.parallel))
        if not small or run.permutations or features(run) > 60 or run.dim > 20 or self.parallel > 32:
            return None
        length = min(300, self.left if run.budget else 20 + 10 * run.dim)
        if run.budget and self.descends and length >= 25 * self.iteration:
            length = length * 2 // 3
        return Stage(Surrogate(parallel=self.parallel), length, origin=(past.x, past.y), window=length)

    def polish(self) -> Stage | None:
        """Whenever another kind of stage has found a new best point, go downhill from it."""
        run, past = self.run, self.past
        if past.last is not None and (past.last != past.leader or past.last in ("polish", "local")):
            return None
        start = best_points(past, 5)
        if run.discrete.any() and past.last not in ("climb", "anneal"):
            if past.last is None and not (run.unordered.any() or run.permutations):
                return None
            most = None if run.discrete.all() else self.left // 4
            return climb(run, self.parallel, most, start)
        if not self.descends:
            return None
        most = max(self.left // 3, 150 * run.dim) if run.budget is None or not run.discrete.any() else self.left // 2
        return Descent(parallel=self.parallel).stage(most, "polish", start)

    def sweep(self) -> Stage | None:
        run, past = self.run, self.past
        rounds = min(200, self.left * 3 // 4 // max(run.dim + 1, self.parallel))
        if "sweep" in past.runs or run.discrete.any() or not self.descends or rounds < 30:
            return None
        return Stage(Sweep(rounds=rounds), origin=best_points(past, 5), window=rounds + 1)

    # The rest of the budget

    def shares(self) -> dict[str, float]:
        """The roles in their order, each with its share of the horizon. CMA-ES takes what remains."""
        run, large = self.run, self.horizon >= LARGE * self.run.dim
        if run.permutations or run.unordered.all():
            return {"anneal": 0.9 if run.discrete.all() else 0.6}
        if run.discrete.any():
            return {"anneal": 0.3 if run.unordered.any() else 0.1, "de": 0.4 * (self.horizon >= 300 * run.dim)}
        restarts = 0.0 if not self._restarts_pay() else 0.1 if large else 0.5
        return {"local": restarts, "near": NSH, "de": DESH * large}

    def explore(self) -> Stage:
        past, shares = self.past, self.shares()
        owed = {role: int(share * self.horizon) - past.spent.get(role, 0) for role, share in shares.items()}
        owed = {role: min(count, self.left) for role, count in owed.items() if count > 0}
        if "local" in owed and self._basins_are_deep():
            return self.local()
        if "anneal" in owed and ("cmaes" in past.runs or shares["anneal"] > 0.5):
            return self.anneal(owed["anneal"])
        if "cmaes" in past.runs:
            if "local" in owed:
                return self.local()
            if owed.get("de", 0) >= 100 * self.run.dim:
                return self.evolve(owed["de"])
            if "near" in owed:
                return self.near()
        return self.cmaes(self.left - owed.get("de", 0))

    def _basins_are_deep(self) -> bool:
        """Whether the first descent fell much further than random points differ."""
        best, middle = self.past.notes["sample"]
        return best - self.past.found["polish"][0] > DEEP * (middle - best)

    def _restarts_pay(self) -> bool:
        """Whether descents from random points end so unevenly that the next may well be the best."""
        if not self.descends or "polish" not in self.past.found:
            return False
        ends = sorted(self.past.found.get("local", ()))
        if len(ends) < 3:
            return self._basins_are_deep() or self.horizon >= 500 * self.iteration
        behind, scatter = ends[0] - float(self.past.y[0, VALUE]), ends[len(ends) // 2] - ends[0]
        return behind < scatter / 2 or (len(ends) < 6 and self._basins_are_deep())

    def local(self) -> Stage:
        return Descent(parallel=self.parallel, sample=first_batch(self.run, 1)).stage(40 * self.iteration)

    def anneal(self, allowance: int) -> Stage:
        length = min(self.left, max(allowance // 2, 100 * self.run.dim))
        engine = Anneal(parallel=self.parallel, heat=(1.0, 0.5, 2.0)[self.past.runs.get("anneal", 0) % 3])
        return Stage(engine, length, origin=best_points(self.past, 5), window=1000, lag=math.inf)

    def evolve(self, allowance: int) -> Stage:
        run, least = self.run, max(4, self.parallel)
        population = max(least, 20, min(18 * run.dim, allowance // DEPOP))
        kind = LSRTDE if run.dim >= SRT and not run.discrete.any() else LSHADE
        return Stage(kind(population=population, final_population=least), allowance, "de", window=50)

    def near(self) -> Stage:
        """A small CMA-ES around the best point, at some scale below that of the box."""
        sigma = NEAR * 10 ** self.run.rng.uniform(-0.5, 0.5)
        engine = Strategy(population=self._whole_batches(2 * default_population(self.run.dim)), sigma=sigma)
        return engine.stage(self.run, role="near", origin=best_points(self.past, 5))

    def cmaes(self, allowance: int) -> Stage:
        """Populations triple from run to run, as long as the run can still converge."""
        run, past, least = self.run, self.past, default_population(self.run.dim)
        wanted = least * GROW ** min(1 + past.runs.get("cmaes", 0), 5)
        population = max(least, min(wanted, allowance // (GENS[0] + GENS[1] * run.dim)))
        first = "cmaes" not in past.runs
        sigma = 0.05 if first and "model" in past.runs and run.budget else SIG
        engine = Strategy(population=self._whole_batches(population), sigma=sigma)
        most = self.left - RESERVE * self.iteration if RESERVE and self.left > 3 * RESERVE * self.iteration else None
        return engine.stage(run, most, origin=best_points(past, 5) if first else None)

    def _whole_batches(self, population: int) -> int:
        return self.parallel * math.ceil(population / self.parallel)
