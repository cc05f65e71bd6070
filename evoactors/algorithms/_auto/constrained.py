"""The plan for runs with constraints: rounds of local descents and then global searches."""

import math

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
from .._constrained.sqp import SQP
from .._de.shade import DISH, LSHADE
from .earlier import build_on_earlier

DESCENTS = ("sqp", "restore", "polish")  # their roles: from a random point, and twice from the best
MOST_SQP = 200  # continuous variables, beyond which its matrices cost too much
# These count evaluations per variable.
DESCENT = 300
FIRST_ROUND = 1000  # without a budget; each later round is as long as all before it
LEAST_GLOBAL = 200
LEAST_PORTFOLIO = 6000


def plan_constrained(past: State, run: Run, parallel: int) -> Stage:
    notes = past.notes
    if stage := build_on_earlier(past, run, parallel):
        return stage
    if past.last not in (None, *DESCENTS) and past.leader == past.last and _has_slopes(run):
        feasible = past.y[0, VIOLATION] == 0
        return _descent(run, parallel, "polish" if feasible else "restore", best_points(past))
    if past.last == "restore":
        return _descent(run, parallel, "polish", best_points(past))
    if not notes.get("searches"):
        _begin_round(past, run)
    if run.evaluations < notes["descend_until"] and not _descents_stall(past, run, parallel):
        return _descent(run, parallel, "sqp", None if past.last else best_points(past))
    name, share = notes["searches"].pop(0)
    evaluations = int(share * (notes["end"] - run.evaluations))
    if evaluations < LEAST_GLOBAL * run.dim:
        return _refinement(past, run, parallel, evaluations)
    # A wide window, because under the ε-order the members' values say little about their progress.
    return Stage(_global(name, run, parallel, evaluations), evaluations, window=100)


def _has_slopes(run: Run) -> bool:
    return bool(0 < run.dim - run.discrete.sum() <= MOST_SQP)


def _descents_stall(past: State, run: Run, parallel: int) -> bool:
    """Whether they have ended within a few steps, as they do where the objective is noisy or stepped."""
    descents = past.runs.get("sqp", 0)
    return descents >= 2 and past.spent["sqp"] < descents * (4 * max(run.dim, parallel) + 15 + parallel)


def _has_equalities(run: Run) -> bool:
    return bool(run.layout and run.layout.eq)


def _begin_round(past: State, run: Run) -> None:
    """Note how long descents may start, and the searches, each with its share of what is then left."""
    size = max(run.evaluations, FIRST_ROUND * run.dim)
    if left := evaluations_left(run):
        # With few variables, several rounds are surer than one long one.
        ample = max(size, LEAST_PORTFOLIO * run.dim, FIRST_ROUND * run.dim**2)
        size = left // max(left // ample, 1)
    if size >= LEAST_PORTFOLIO * run.dim:
        first = "dish" if run.discrete.any() and not _has_equalities(run) else "emag-es"
        searches = [[first, 0.25], ["lshade", 0.27], ["clsrde", 0.98]]
    elif _has_equalities(run) and size >= FIRST_ROUND * run.dim:
        searches = [["emag-es", 0.6], ["dish", 0.95]]
    else:
        searches = [["dish", 0.95]]
    descents = min(size // 2, max(DESCENT * run.dim, size // 50))
    if run.discrete.any() or not _has_slopes(run) or past.leader not in (None, *DESCENTS):
        descents = 0
    past.notes |= {
        "searches": searches,
        "descend_until": run.evaluations + descents,
        "end": run.evaluations + size,
    }


def _descent(run: Run, parallel: int, role: str, origin: Points | None) -> Stage:
    engine = SQP(sample=max(parallel, 5), parallel=parallel, restoring=role == "restore")
    return Stage(engine, DESCENT * (run.dim + parallel - 1), role, origin, window=10, patience=3, lag=100.0)


def _refinement(past: State, run: Run, parallel: int, evaluations: int) -> Stage:
    """CMA-ES from the best point, for what is too little for a global search."""
    population = max(parallel, default_population(run.dim))
    searched = bool(set(past.runs) - {*DESCENTS, "cmaes"})
    engine = Strategy(population=population, sigma=0.01 if searched and past.last != "cmaes" else 0.2)
    origin = None if past.last == "cmaes" else best_points(past, population)
    # Where no descent has run, leave some evaluations for one.
    unpolished = _has_slopes(run) and run.discrete.any() and past.last is None
    return engine.stage(run, evaluations * 4 // 5 if unpolished else None, origin=origin)


def _global(name: str, run: Run, parallel: int, evaluations: int) -> Algorithm:
    if name == "emag-es":
        return EMAgES(population=max(4 * run.dim, 12, parallel))
    maker, divisor = {"lshade": (LSHADE, 2.5), "dish": (DISH, 1.5), "clsrde": (CLSRDE, 1.3)}[name]
    # With inequalities alone the ε-order can hold a small population outside for most of its run.
    relaxed = name == "clsrde" or _has_equalities(run)
    return maker(
        population=max(12, parallel, round(math.sqrt(evaluations) / divisor)),
        final_population=max(4, parallel),
        constraint_handling=Epsilon(schedule="clsrde") if relaxed else Feasibility(),
    )
