"""The plan for runs without constraints. docs/algorithms.md gives the same rules in words."""

import math

import attrs

from ..._base.state import State
from ..._run import Run
from ..._scores.ranking import VALUE
from .._chain.stage import Points, Stage, best_points, evaluations_left
from .._cmaes.strategy import Strategy, default_population
from .._de.lsrtde import LSRTDE
from .._de.shade import LSHADE
from .._local.anneal import Anneal, climb
from .._local.descent import MOST_VARIABLES, Descent
from .._local.sweep import Sweep
from .._model.surrogate import Surrogate, can_model
from .earlier import build_on_earlier

LARGE = 3000  # evaluations per variable from which differential evolution has time to converge


def first_batch(run: Run, parallel: int) -> int:
    return max(parallel, min(run.dim + 3, 12, max(3, (run.budget or 100) // 5)))


def plan_unconstrained(past: State, run: Run, parallel: int) -> Stage:
    if past.last == "polish" and past.runs["polish"] == 1 and past.generations == 1:
        past.notes["rough"] = True  # the first gradient showed noise or steps
    rules = _Rules(past, run, parallel)
    opening = rules.model() or build_on_earlier(past, run, parallel)
    return opening or rules.polish() or rules.sweep() or rules.explore()


@attrs.frozen
class _Rules:
    """The rules that pick the next stage, with the facts about the run that they read."""

    past: State
    run: Run
    parallel: int

    # The rules, in their order

    def model(self) -> Stage | None:
        """At the start of a small budget; and of a modest one, if descents alone will not do."""
        run, past = self.run, self.past
        if "model" in past.runs or run.evaluations > 200 or not can_model(run, self.parallel):
            return None
        if run.budget is None:
            length = 20 + 10 * run.dim
        elif run.budget <= max(200, 40 * max(run.dim, self.parallel)):
            length = 300  # also if that is more than the budget, which may yet be extended
            if self.descends and self.left >= 25 * self.iteration:
                length = min(length, self.left * 2 // 3)
        elif run.budget <= 1000 and (run.discrete.any() or not self.descends):
            length = min(200, self.left * 2 // 3)
        else:
            return None
        return Stage(Surrogate(parallel=self.parallel), length, origin=(past.x, past.y), window=length + 1)

    def polish(self) -> Stage | None:
        """Downhill from each new best point: by single moves on discrete variables, then by slope."""
        run, past = self.run, self.past
        mixed = run.discrete.any() and self.descends
        if past.last == "scout" and mixed:
            return self.descent(40 * self.iteration, "local", (past.latest[0], past.latest[1]))
        if past.last == "climb" and mixed and (past.improved or "polish" not in past.runs):
            return self.descent(max(self.left // 3, 40 * self.iteration), "polish", self.best)
        only_tested = past.last == "sweep" and past.length <= max(run.dim + 1, self.parallel)
        if past.last is not None and (not past.improved or past.last == "climb" or only_tested):
            return None
        if run.discrete.any():
            return climb(run, self.parallel, None if run.discrete.all() else 30 * run.dim, self.best)
        if self.descends and past.last != "polish":
            share = self.left // (10 if "polish" in past.runs else 3)
            return self.descent(max(share, 150 * run.dim), "polish", self.best)
        return None

    def sweep(self) -> Stage | None:
        run = self.run
        rounds = min(200, self.left * 3 // 4 // max(run.dim + 1, self.parallel))
        if "sweep" in self.past.runs or run.discrete.any() or not self.descends or rounds < 30:
            return None
        return Stage(Sweep(rounds=rounds), origin=self.best, window=rounds + 1)

    def explore(self) -> Stage:
        """Each role in turn, until it has had its share. CMA-ES takes what remains."""
        run, past = self.run, self.past
        spent = past.spent | {"local": past.spent.get("local", 0) + past.spent.get("scout", 0)}
        owed = {role: int(share * self.horizon) - spent.get(role, 0) for role, share in self.shares().items()}
        owed = {role: min(count, self.left) for role, count in owed.items() if count > 0}
        hurried = "local" in owed and self.horizon < 300 * self.iteration and self.basins_are_deep
        if not ("cmaes" in past.runs or run.discrete.any() or hurried):
            return self.cmaes(self.left - owed.get("de", 0))
        if "local" in owed:
            return self.restart()
        if owed.get("de", 0) >= 50 * run.dim:
            return self.evolve(owed["de"])
        if "anneal" in owed:
            return self.anneal(owed["anneal"])
        return self.narrow() if "narrow" in owed else self.cmaes(self.left)

    def shares(self) -> dict[str, float]:
        run, per_variable = self.run, self.horizon / self.run.dim
        if run.permutations or run.unordered.all():
            return {"anneal": 1.0 if run.discrete.all() else 0.6}
        if run.discrete.any():
            # Differences of points mean little on unordered variables.
            local, de = (
                (0.4, 0.0) if per_variable < 250 else (0.4, 0.3) if run.unordered.any() else (0.15, 0.65)
            )
            return {"local": local * (self.descends or run.discrete.all()), "de": de}
        large = per_variable >= LARGE
        return {"local": (0.1 if large else 0.5) * self.restarts_pay, "de": 0.5 * large, "narrow": 0.12}

    # The stages

    def descent(self, most: int, role: str, start: Points | None) -> Stage:
        engine = Descent(
            parallel=self.parallel, sample=first_batch(self.run, 1), value_scale=self.past.value_scale
        )
        return engine.stage(most, role, start)

    def restart(self) -> Stage:
        """Downhill from a random point."""
        if self.run.discrete.any():
            most = 30 * self.run.dim if self.descends else None
            return attrs.evolve(climb(self.run, self.parallel, most, None), role="scout")
        return self.descent(40 * self.iteration, "local", None)

    def anneal(self, allowance: int) -> Stage:
        length = min(self.left, max(allowance // 2, 100 * self.run.dim))
        engine = Anneal(parallel=self.parallel, heat=(1.0, 0.5, 2.0)[self.past.runs.get("anneal", 0) % 3])
        return Stage(engine, length, origin=self.best, isolated=True, window=1000, lag=math.inf)

    def evolve(self, allowance: int) -> Stage:
        run, least = self.run, max(4, self.parallel)
        population = max(least, 20, min(18 * run.dim, allowance // 250))
        kind = LSRTDE if run.dim >= 20 and not run.discrete.any() else LSHADE
        return Stage(kind(population=population, final_population=least), allowance, "de", window=50)

    def narrow(self) -> Stage:
        """A small CMA-ES with short steps: in turn from the best point and from a random one."""
        run, turn = self.run, self.past.runs.get("narrow", 0)
        population = default_population(run.dim) * (2 if self.left >= 500 * run.dim else 1)
        engine = Strategy(population=self.in_batches(population), sigma=10 ** run.rng.uniform(-2.5, -1.3))
        return engine.stage(run, role="narrow", origin=None if turn % 2 else self.best)

    def cmaes(self, allowance: int) -> Stage:
        """Populations triple from run to run, as long as the run has the generations to converge."""
        run, past, least = self.run, self.past, default_population(self.run.dim)
        runs, affordable = past.runs.get("cmaes", 0), allowance // (100 + 10 * run.dim)
        if runs and affordable < least:
            return self.narrow()
        population = max(least, min(least * 3 ** min(1 + runs, 5), affordable))
        sigma = 0.3 if affordable >= 2 * least else 0.05 if "model" in past.runs and run.budget else 0.15
        if self.descends and allowance > 24 * self.iteration:
            allowance -= 8 * self.iteration  # for a last descent
        engine = Strategy(population=self.in_batches(population), sigma=sigma)
        # Without a budget there is no reason to cut short a run that is still improving.
        return engine.stage(run, allowance if run.budget else None, origin=None if runs else self.best)

    def in_batches(self, population: int) -> int:
        return self.parallel * math.ceil(population / self.parallel)

    # What is known

    @property
    def best(self) -> Points:
        return best_points(self.past, 5)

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
        """Whether there are slopes to follow."""
        run, rough = self.run, "rough" in self.past.notes
        return not (run.discrete.all() or run.dim > MOST_VARIABLES or rough)

    @property
    def basins_are_deep(self) -> bool:
        """Whether the first descent fell much further than random points differ."""
        past = self.past
        return "polish" in past.found and past.sampled - past.found["polish"][0] > 1.5 * (
            past.value_scale or 0.0
        )

    @property
    def restarts_pay(self) -> bool:
        """Whether descents from random points end so unevenly that the next may well be the best."""
        ends = sorted(self.past.found.get("local", ()))
        if not self.descends:
            return False
        if len(ends) < 3:
            return self.basins_are_deep or self.horizon >= 500 * self.iteration
        behind, scatter = ends[0] - float(self.past.y[0, VALUE]), ends[len(ends) // 2] - ends[0]
        return behind < scatter / 2 or (len(ends) < 6 and self.basins_are_deep)
