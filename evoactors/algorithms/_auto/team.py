"""The plan for an island that migrants make one of a team. docs/islands.md gives the same rules in words."""

import math

import attrs
import numpy as np

from ..._base.arrays import Floats
from ..._run import Run
from .._chain.stage import Stage
from .._cmaes.strategy import Strategy, default_population
from .._constrained.sqp import SQP
from .._local.descent import Descent
from .._local.downhill import Downhill
from .stages import GROWTH, WIDE_SIGMA, in_batches
from .unconstrained import Rules

# A follower's descent goes on from any better migrant, so together they outpace a single one. A scout's does
# not. The others begin with the search that they are named after. Like parts are neighbours on a ring.
FOLLOWER, SCOUT, CMAES, WIDE_CMAES, DE = "follower", "scout", "cmaes", "wide cmaes", "de"
SHORT_LINE_UP = (*[FOLLOWER] * 5, SCOUT, CMAES, CMAES)
LONG_LINE_UP = (FOLLOWER, FOLLOWER, SCOUT, SCOUT, WIDE_CMAES, WIDE_CMAES, DE, DE)
LEAST_SHORT, LEAST_LONG = 40, 300  # an island's evaluations per variable; with fewer, all descend
DE_SHARE = 0.7

# A small CMA-ES moves so far toward a better migrant: neighbours then average, like one larger population.
# A large one is there to see the whole landscape, and would only be drawn into a neighbour's basin.
PULL = 0.3
# A restart is given up early, for an island has few: by its progress in so many steps, and this lag.
RESTART_WINDOW, RESTART_LAG = 3, 2.0
RESTART_SHARE = 0.9  # of the budget, while restarts pay
_OWN_SEARCHES = ("local", "scout", "hop", "narrow")  # the roles of stages that are to find something new


def place_of(run: Run) -> tuple[int, int]:
    """Which of how many. A large team repeats its line-up."""
    size = min(run.team, len(SHORT_LINE_UP))
    return run.island % size, size


def in_own_region(run: Run, count: int, turn: int = 0) -> Floats:
    """Random points of the island's slice of the box. Each `turn` cuts along another variable."""
    (place, size), axis, x = place_of(run), turn % run.dim, run.uniform(count)
    x[:, axis] = (
        run.lower[axis]
        + (x[:, axis] - run.lower[axis]) / size
        + place * ((run.upper - run.lower)[axis] / size)
    )
    return np.minimum(x, run.upper)


def for_team(stage: Stage, run: Run, turn: int) -> Stage:
    """A search from a fresh start begins in the island's region, and no migrant draws it back."""
    if not (stage.afresh or stage.role in _OWN_SEARCHES) or stage.resumed is not None:
        return stage
    if stage.origin is None and stage.sample is None and isinstance(stage.engine, Downhill | SQP):
        stage = attrs.evolve(stage, sample=in_own_region(run, stage.engine.size(run), turn))
    return attrs.evolve(stage, deaf=True)


@attrs.frozen
class TeamRules(Rules):
    """The rules of one optimizer, less the work that another island does."""

    @property
    def part(self) -> str:
        run, (place, size), per_variable = self.run, place_of(self.run), self.horizon / self.run.dim
        line_up = LONG_LINE_UP if per_variable >= LEAST_LONG else SHORT_LINE_UP
        part = line_up[(place + 1) * len(line_up) // size - 1]
        descends = self.is_fit or run.started_by_user or run.discrete.any() or per_variable < LEAST_SHORT
        return SCOUT if descends and part != FOLLOWER else part

    @property
    def _small_population(self) -> int:
        return in_batches(default_population(self.run.dim), self.parallel)

    def next_stage(self) -> Stage:
        stage = super().next_stage()
        engine, goes_on = stage.engine, stage.role == "cmaes" and (stage.resumed or not stage.afresh)
        if isinstance(engine, Strategy) and engine.population <= self._small_population and goes_on:
            # Its neighbours make up for the time that long steps cost.
            sigma = engine.sigma if "model" in self.past.runs else WIDE_SIGMA
            engine = attrs.evolve(engine, pull=PULL, mirrored=self.descends, sigma=sigma)
            return attrs.evolve(stage, engine=engine, isolated=False)
        is_scouting = self.part == SCOUT and stage.role in ("polish", "trust")
        if (is_scouting or stage.role in _OWN_SEARCHES) and isinstance(engine, Descent):
            stage = attrs.evolve(stage, window=RESTART_WINDOW, lag=RESTART_LAG)
        return attrs.evolve(stage, deaf=True) if is_scouting else stage

    def opening(self) -> Stage | None:
        first = super().opening()
        return (
            first if first or self.is_fit or self.run.started_by_user else self.sweep() or self.own_search()
        )

    def trust(self) -> Stage | None:
        """After a descent, only on the island that found the point."""
        past = self.past
        is_others = past.last == "polish" and (past.best_was_external or not past.improved)
        return None if is_others else super().trust()

    def sweep(self) -> Stage | None:
        """Each island takes a few of the variables."""
        run, (place, size) = self.run, place_of(self.run)
        size = min(size, max(1, run.dim // self.parallel))
        first, end = (run.dim * edge // size for edge in (place % size, place % size + 1))
        return self.sweep_over(math.ceil(run.dim / size), (first, end))

    def own_search(self) -> Stage | None:
        """At the start, unless a sweep has done the work."""
        past, part = self.past, self.part
        if part in (FOLLOWER, SCOUT) or past.runs.keys() - {"sweep"} or past.generations > 1:
            return None
        if part == DE:
            return self.evolve(int(DE_SHARE * self.left))
        population = default_population(self.run.dim) * (GROWTH if part == WIDE_CMAES else 1)
        return Strategy(population=in_batches(population, self.parallel)).stage(self.run, origin=self.best)

    def polish(self) -> Stage | None:
        """Of a migrant, only by the followers."""
        past = self.past
        is_others = past.best_was_external and self.part != FOLLOWER and "polish" in past.runs
        return None if is_others else super().polish()

    def shares(self) -> dict[str, float]:
        shares = super().shares()
        return (
            shares | {"local": RESTART_SHARE}
            if shares.get("local") and not self.run.discrete.any()
            else shares
        )
