"""The plan for runs with constraints: rounds of local descents and then global searches."""

import math

import attrs

from ..._base.state import State
from ..._run import Run
from ..._scores.ranking import VIOLATION
from ...constraints._handler import Feasibility
from ...constraints._orders import Epsilon
from .._algorithm import Algorithm
from .._chain.stage import Points, Stage, best_points, evaluations_left
from .._cmaes.strategy import Strategy, default_population
from .._constrained.clsrde import CLSRDE
from .._constrained.emag_es import EMAgES
from .._constrained.exchange import Exchange
from .._constrained.sqp import PROBE, SQP
from .._de.shade import DISH, LSHADE
from .._local.anneal import climb
from .earlier import build_on_earlier

# The roles of local stages: from a random point; twice from the best; and twice on discrete variables.
LOCAL = ("sqp", "restore", "polish", "scout", "exchange")
MOST_SQP = 200  # continuous variables, beyond which its matrices cost too much

# In evaluations per variable
DESCENT = 300  # the most for one descent, and the least for all at the start of a round
FIRST_ROUND = 1000  # without a budget; each later round is as long as all before it
LEAST_GLOBAL = 200  # with fewer, no population converges
LEAST_PORTFOLIO = 6000  # from here on three unlike searches are surer than one long one

# The searches of a round, each with its share of what is then left. The last leaves a little to polish.
PORTFOLIO = (("emag-es", 0.25), ("lshade", 0.27), ("clsrde", 0.98))
FOR_EQUALITIES, SINGLE = (("emag-es", 0.6), ("dish", 0.95)), (("dish", 0.95),)
DESCENT_SHARES = 0.02, 0.5  # the least and the most of a round
# The most on discrete variables; none beside real ones, which would have to move with them.
SCOUT_SHARE = 0.25
# A population is √evaluations over this: smaller for the engines that need more generations.
DIVISORS = {"lshade": (LSHADE, 2.5), "dish": (DISH, 1.5), "clsrde": (CLSRDE, 1.3)}
LEAST_POPULATION = 12
WINDOW = 100  # generations: under the ε-order the members' values say little about their progress
REFINING_SIGMA, SEARCHING_SIGMA = 0.01, 0.2  # of CMA-ES after a global search, and in place of one
STALLED_STEPS = 4  # descents that end this soon on average have met noise or steps


def plan_constrained(past: State, run: Run, parallel: int) -> Stage:
    notes = past.notes
    if past.last in ("sqp", "polish"):
        notes["exact"] = past.state.probe == PROBE
    if stage := build_on_earlier(past, run, parallel) or _polish(past, run, parallel):
        return stage
    if not notes.get("searches"):
        _begin_round(past, run)
    if run.evaluations < notes["descend_until"] and not _descents_stall(past, run, parallel):
        origin = None if past.last else best_points(past)
        return (
            _moves(run, parallel, "scout", origin)
            if run.discrete.any()
            else sqp_descent(past, run, parallel, "sqp", origin)
        )
    name, share = notes["searches"].pop(0)
    evaluations = int(share * (notes["end"] - run.evaluations))
    if evaluations < LEAST_GLOBAL * run.dim:
        return _refinement(past, run, parallel, evaluations)
    return Stage(_global(name, run, parallel, evaluations), evaluations, window=WINDOW)


def _polish(past: State, run: Run, parallel: int) -> Stage | None:
    """After a search that found the best point: first its discrete variables, then the others."""
    found = past.last not in (None, *LOCAL) and past.leader == past.last
    if found and _has_moves(run):
        return _moves(run, parallel, "exchange", best_points(past))
    if not _has_slopes(run):
        return None
    if past.last == "scout":
        return sqp_descent(past, run, parallel, "sqp", (past.latest[0], past.latest[1]))
    if found or past.last in ("exchange", "restore"):
        restoring = past.last != "restore" and past.y[0, VIOLATION] > 0
        return sqp_descent(past, run, parallel, "restore" if restoring else "polish", best_points(past))
    return None


def _has_slopes(run: Run) -> bool:
    return bool(0 < run.dim - run.discrete.sum() <= MOST_SQP) and not run.noisy


def _has_moves(run: Run) -> bool:
    return bool(run.discrete.any()) and not run.noisy


def _descents_stall(past: State, run: Run, parallel: int) -> bool:
    descents, least = past.runs.get("sqp", 0), STALLED_STEPS * (max(run.dim, parallel) + 4) + parallel
    return descents >= 2 and past.spent["sqp"] < descents * least and not run.discrete.any()


def _has_equalities(run: Run) -> bool:
    """Such as a relaxed order helps to reach. Whole numbers meet theirs exactly, or not at all."""
    return bool(run.layout and run.layout.eq) and not run.discrete.all()


def _begin_round(past: State, run: Run) -> None:
    """Note how long descents may start, and the searches that follow."""
    size = max(run.evaluations, FIRST_ROUND * run.dim)
    if left := evaluations_left(run):
        # With few variables, several rounds are surer than one long one.
        ample = max(size, LEAST_PORTFOLIO * run.dim, FIRST_ROUND * run.dim**2)
        size = left // max(left // ample, 1)
    plan = FOR_EQUALITIES if _has_equalities(run) and size >= FIRST_ROUND * run.dim else SINGLE
    searches = [list(search) for search in (PORTFOLIO if size >= LEAST_PORTFOLIO * run.dim else plan)]
    if run.discrete.any() and not _has_equalities(run):
        searches[0][0] = "dish"
    least, most = DESCENT_SHARES
    if run.discrete.any() and size > LEAST_GLOBAL * run.dim:
        most = SCOUT_SHARE * run.discrete.all()
    descents = int(min(most * size, max(DESCENT * run.dim, least * size)))
    if not (_has_slopes(run) or _has_moves(run)) or past.leader not in (None, *LOCAL):
        descents = 0
    past.notes |= {
        "searches": searches,
        "descend_until": run.evaluations + descents,
        "end": run.evaluations + size,
    }


def sqp_descent(past: State, run: Run, parallel: int, role: str, origin: Points | None) -> Stage:
    probe = PROBE if past.notes.get("exact") else None
    engine = SQP(sample=max(parallel, 5), parallel=parallel, probe=probe, restoring=role == "restore")
    return Stage(engine, DESCENT * (run.dim + parallel - 1), role, origin, window=10, patience=3, lag=100.0)


def _moves(run: Run, parallel: int, role: str, origin: Points | None) -> Stage:
    if run.permutations or not run.integer.any():
        return attrs.evolve(climb(run, parallel, DESCENT * run.dim, origin), role=role)
    return Stage(Exchange(parallel=parallel), DESCENT * run.dim, role, origin, isolated=True, window=None)


def _refinement(past: State, run: Run, parallel: int, evaluations: int) -> Stage:
    """CMA-ES from the best point, for what is too little for a global search."""
    population = max(parallel, default_population(run.dim))
    refining = bool(set(past.runs) - {*LOCAL, "cmaes"}) and past.last != "cmaes"
    engine = Strategy(population=population, sigma=REFINING_SIGMA if refining else SEARCHING_SIGMA)
    origin = None if past.last == "cmaes" else best_points(past, population)
    # With discrete variables, leave some evaluations to polish what it finds.
    first = run.discrete.any() and "cmaes" not in past.runs
    return engine.stage(run, evaluations * 4 // 5 if first else None, origin=origin)


def _global(name: str, run: Run, parallel: int, evaluations: int) -> Algorithm:
    if name == "emag-es":
        return EMAgES(population=max(4 * run.dim, LEAST_POPULATION, parallel))
    maker, divisor = DIVISORS[name]
    # With inequalities alone the ε-order can hold a small population outside for most of its run.
    relaxed = name == "clsrde" or _has_equalities(run)
    return maker(
        population=max(LEAST_POPULATION, parallel, round(math.sqrt(evaluations) / divisor)),
        final_population=max(4, parallel),
        constraint_handling=Epsilon(schedule="clsrde") if relaxed else Feasibility(),
    )
