"""How a plan is modified on an island that migrants make one of a team: its duties, and then its stages."""

import math

import attrs
import numpy as np

from ..._base.arrays import Floats
from ..._run import Run, start_box
from .._chain.stage import Stage, is_descent
from .._cmaes.strategy import Strategy, default_population
from .rules import Duties, Facts
from .stages import in_batches
from .unconstrained import CMAES_FIRST, DE_FIRST, WIDE_CMAES_FIRST, WIDE_SIGMA

# A follower's descent goes on from any better migrant, so together they outpace a single one. A scout's does
# not. The others begin with the search that they are named after. Like parts are neighbours on a ring.
FOLLOWER, SCOUT = "follower", "scout"
SHORT_LINE_UP = (*[FOLLOWER] * 5, SCOUT, CMAES_FIRST, CMAES_FIRST)
LONG_LINE_UP = (FOLLOWER, FOLLOWER, SCOUT, SCOUT, WIDE_CMAES_FIRST, WIDE_CMAES_FIRST, DE_FIRST, DE_FIRST)
LEAST_SHORT = 40  # an island's evaluations per variable; with fewer, all descend
LEAST_LONG = 300

# A small CMA-ES moves so far toward a better migrant: neighbours then average, like one larger population.
# A large one is there to see the whole landscape, and would only be drawn into a neighbour's basin.
PULL = 0.3
# A restart is given up early, for an island has few: by its progress in so many steps, and this lag.
RESTART_WINDOW = 3
RESTART_LAG = 2.0
RESTART_SHARE = 0.9  # of the budget, while restarts pay
_OWN_SEARCHES = ("local", "scout", "hop", "narrow")  # the roles of stages that are to find something new


def duties(f: Facts) -> Duties:
    """The work of one optimizer, less what another island does."""
    run, last, part = f.run, f.last, _part(f)
    place, size = _place(run)
    sweepers = min(size, max(1, run.dim // f.parallel))
    place %= sweepers
    return Duties(
        sweeps_first=not (f.is_fit or run.started_by_user),
        first_search=None if part in (FOLLOWER, SCOUT) else part,
        # Only the island that found a point refines it, and only the followers polish a migrant.
        refines=last.role != "polish" or (last.improved and not last.best_was_external),
        polishes=not last.best_was_external or part == FOLLOWER or not f.runs("polish"),
        axes=(run.dim * place // sweepers, run.dim * (place + 1) // sweepers),
        most_axes=math.ceil(run.dim / sweepers),
        restart_share=RESTART_SHARE,
    )


def adjusted(stage: Stage, f: Facts) -> Stage:
    """The stage as this island runs it."""
    if not f.run.constrained:
        stage = _drawn_to_neighbours(stage, f) or _as_scout(stage, f)
    return _kept_apart(stage, f)


def in_own_region(run: Run, count: int, turn: int = 0) -> Floats:
    """Random points of the island's slice of the box. Each `turn` cuts along another variable."""
    place, size = _place(run)
    axis = turn % run.dim
    x = run.uniform(count)
    lower, upper = (corner[axis] for corner in start_box(run))
    width = upper - lower
    x[:, axis] = lower + (x[:, axis] - lower) / size + place * (width / size)
    return np.minimum(x, run.upper)


def _place(run: Run) -> tuple[int, int]:
    """Which of how many. A large team repeats its line-up."""
    size = min(run.team, len(SHORT_LINE_UP))
    return run.island % size, size


def _part(f: Facts) -> str:
    place, size = _place(f.run)
    line_up = LONG_LINE_UP if f.per_variable >= LEAST_LONG else SHORT_LINE_UP
    part = line_up[(place + 1) * len(line_up) // size - 1]
    all_descend = f.is_fit or f.run.started_by_user or not f.is_real or f.per_variable < LEAST_SHORT
    return SCOUT if all_descend and part != FOLLOWER else part


def _drawn_to_neighbours(stage: Stage, f: Facts) -> Stage | None:
    """For a small CMA-ES that goes on from what is known. Its neighbours make up for what long steps cost."""
    engine = stage.engine
    goes_on = stage.role == "cmaes" and (stage.resumed is not None or not stage.afresh)
    small = in_batches(default_population(f.run.dim), f.parallel)
    if not (goes_on and isinstance(engine, Strategy) and engine.population <= small):
        return None
    sigma = engine.sigma if f.runs("model") else WIDE_SIGMA
    engine = attrs.evolve(engine, pull=PULL, mirrored=f.descends, sigma=sigma)
    return attrs.evolve(stage, engine=engine, isolated=False)


def _as_scout(stage: Stage, f: Facts) -> Stage:
    """A scout's local search ignores migrants. Its descents, and all restarts, are given up early."""
    is_scouting = _part(f) == SCOUT and stage.role in ("polish", "trust")
    if (is_scouting or stage.role in _OWN_SEARCHES) and is_descent(stage.engine) and not f.is_fit:
        stage = attrs.evolve(stage, window=RESTART_WINDOW, lag=RESTART_LAG)
    return attrs.evolve(stage, ignores_migrants=True) if is_scouting else stage


def _kept_apart(stage: Stage, f: Facts) -> Stage:
    """A search from a fresh start begins in the island's region, and no migrant draws it back."""
    if not (stage.afresh or stage.role in _OWN_SEARCHES) or stage.resumed is not None:
        return stage
    if stage.origin is None and stage.sample is None and is_descent(stage.engine):
        sample = in_own_region(f.run, stage.engine.size(f.run), sum(f.past.runs.values()))
        stage = attrs.evolve(stage, sample=sample)
    return attrs.evolve(stage, ignores_migrants=True)
