"""The plan for runs with constraints: models, and then rounds of descents and global searches."""

import math

import attrs

from ..._run import Run
from ..._scores.ranking import VALUE, VIOLATION
from ...constraints._handler import Feasibility
from ...constraints._orders import Epsilon
from .._chain.stage import Points, Stage, best_points, evaluations_left
from .._cmaes.strategy import Strategy, default_population
from .._constrained.clsrde import CLSRDE
from .._constrained.emag_es import EMAgES
from .._constrained.exchange import Exchange
from .._constrained.sqp import PROBE, SQP
from .._de.shade import DISH, LSHADE
from .._local.anneal import climb
from .._local.least_squares import LeastSquares, can_fit
from .._local.precision import LINE
from .rules import Facts, Notes, Plan, Rule, always
from .stages import LEAST_MEMBERS, WARM_START, rbf_length, rbf_search

# Local searches

# Their roles: from a random point; twice from the best; twice on discrete variables; and on residuals.
LOCAL = ("sqp", "restore", "polish", "scout", "exchange", "fit")
MOST_SQP = 200  # continuous variables, beyond which its matrices cost too much
DESCENT = 300  # evaluations per variable: the most for one descent, and the least for all of a round
SQP_SAMPLE = 5  # random points before a descent
SQP_WINDOW = 10
SQP_PATIENCE = 3
SQP_LAG = 100.0
SQP_LINE_SEARCH = 4  # about so many evaluations of a step, beside its probes
NEWS = 1e-6  # the share of a sum of squares by which it must have fallen
STALLED_STEPS = 4  # descents that end this soon on average have met noise or steps
STALLED_DESCENTS = 2  # the least from which to judge that


def sqp_descent(f: Facts, role: str, origin: Points | None) -> Stage:
    engine = SQP(
        sample=max(f.parallel, SQP_SAMPLE),
        parallel=f.parallel,
        probe=PROBE if f.notes.exact else None,
        restoring=role == "restore",
    )
    length = DESCENT * (f.run.dim + f.parallel - 1)
    return Stage(engine, length, role, origin, window=SQP_WINDOW, patience=SQP_PATIENCE, lag=SQP_LAG)


def _moves(f: Facts, role: str, origin: Points | None) -> Stage:
    run = f.run
    if run.permutations or not run.integer.any():
        return attrs.evolve(climb(run, f.parallel, DESCENT * run.dim, origin), role=role)
    return Stage(Exchange(parallel=f.parallel), DESCENT * run.dim, role, origin, isolated=True, window=None)


def _has_slopes(f: Facts) -> bool:
    return bool(0 < f.run.dim - f.run.discrete.sum() <= MOST_SQP) and not f.run.noisy


def _has_moves(f: Facts) -> bool:
    return not f.is_real and not f.run.noisy


def _has_new_best(f: Facts) -> bool:
    """Whether the latest stage was a global search, of the kind that holds the best point."""
    return f.last.role not in (None, *LOCAL) and f.past.leader == f.last.role


def _needs_polish(f: Facts) -> bool:
    return _has_slopes(f) and (_has_new_best(f) or f.last.role in ("exchange", "restore", "fit"))


def _needs_fit(f: Facts) -> bool:
    """Whether the best point is feasible, has residuals, and is news since the last Gauss–Newton steps."""
    if not can_fit(f.run) or _has_equalities(f.run) or f.past.y[0, VIOLATION] > 0:
        return False
    return bool(f.past.y[0, VALUE] < (1 - NEWS) * min(f.past.found.get("fit", [math.inf])))


def _fit(f: Facts) -> Stage:
    engine = LeastSquares(parallel=f.parallel, from_guess=f.at_start)
    return engine.stage(DESCENT * f.run.dim, "fit", best_points(f.past))


def _descents_stall(f: Facts) -> bool:
    descents = f.runs("sqp")
    least = STALLED_STEPS * (max(f.run.dim, f.parallel) + SQP_LINE_SEARCH) + f.parallel
    return f.is_real and descents >= STALLED_DESCENTS and f.past.spent["sqp"] < descents * least


def _may_descend(f: Facts) -> bool:
    return f.run.evaluations < _in_round(f).descend_until and not _descents_stall(f)


def _first_origin(f: Facts) -> Points | None:
    return None if f.last.role else best_points(f.past)


# Rounds. Lengths are in evaluations per variable.

FIRST_ROUND = 1000  # without a budget; each later round is as long as all before it
LEAST_GLOBAL = 200  # with fewer, no population converges
LEAST_PORTFOLIO = 6000  # from here on three unlike searches are surer than one long one
# The searches of a round, each with its share of what is then left. The last leaves a little to polish.
PORTFOLIO = (("emag-es", 0.25), ("lshade", 0.27), ("clsrde", 0.98))
FOR_EQUALITIES = (("emag-es", 0.6), ("dish", 0.95))
SINGLE = (("dish", 0.95),)
LEAST_DESCENT_SHARE = 0.02  # of a round
MOST_DESCENT_SHARE = 0.5
# The most on discrete variables; none beside real ones, which would have to move with them.
SCOUT_SHARE = 0.25


def _in_round(f: Facts) -> Notes:
    """The notes, with a new round if the last has had all its searches."""
    if f.notes.searches:
        return f.notes
    now, length = f.run.evaluations, _round_length(f.run)
    return f.noting(searches=_searches(f, length), descend_until=now + _descents(f, length), end=now + length)


def _round_length(run: Run) -> int:
    length = max(run.evaluations, FIRST_ROUND * run.dim)
    left = evaluations_left(run)
    if left is None:
        return length
    # With few variables, several rounds are surer than one long one.
    ample = max(length, LEAST_PORTFOLIO * run.dim, FIRST_ROUND * run.dim**2)
    return left // max(left // ample, 1)


def _searches(f: Facts, length: int) -> tuple[tuple[str, float], ...]:
    searches: tuple[tuple[str, float], ...] = SINGLE
    if length >= LEAST_PORTFOLIO * f.run.dim:
        searches = PORTFOLIO
    elif length >= FIRST_ROUND * f.run.dim and _has_equalities(f.run):
        searches = FOR_EQUALITIES
    if f.is_real or _has_equalities(f.run):
        return searches
    return (("dish", searches[0][1]), *searches[1:])


def _descents(f: Facts, length: int) -> int:
    """The evaluations at the start of a round during which descents may start."""
    run = f.run
    if not (_has_slopes(f) or _has_moves(f)) or f.past.leader not in (None, "rbf", *LOCAL):
        return 0
    most = MOST_DESCENT_SHARE
    if not f.is_real and (length > LEAST_GLOBAL * run.dim or f.runs("rbf")):
        most = SCOUT_SHARE if run.discrete.all() else 0.0
    return int(min(most * length, max(DESCENT * run.dim, LEAST_DESCENT_SHARE * length)))


def _has_equalities(run: Run) -> bool:
    """Such as a relaxed order helps to reach. Whole numbers meet theirs exactly, or not at all."""
    return bool(run.layout and run.layout.eq) and not run.discrete.all()


def _search_name(f: Facts) -> str:
    return _in_round(f).searches[0][0]


def _search_length(f: Facts) -> int:
    notes = _in_round(f)
    return int(notes.searches[0][1] * (notes.end - f.run.evaluations))


def _after_search(f: Facts) -> Notes:
    notes = _in_round(f)
    return attrs.evolve(notes, searches=notes.searches[1:])


# Global searches

# A population is √evaluations over this: smaller for the engines that need more generations.
DIVISORS = {"lshade": (LSHADE, 2.5), "dish": (DISH, 1.5), "clsrde": (CLSRDE, 1.3)}
LEAST_POPULATION = 12
EMAG_POPULATION = 4  # per variable
WINDOW = 100  # generations: under the ε-order the members' values say little about their progress
REFINING_SIGMA = 0.01  # of CMA-ES after a global search
SEARCHING_SIGMA = 0.2  # and in place of one
FIRST_CMAES_SHARE = 0.8  # of its evaluations, with discrete variables: the rest polish what it finds


def _cmaes(f: Facts) -> Stage:
    """From the best point, for what is too little for a global search."""
    population = max(f.parallel, default_population(f.run.dim))
    is_repeated = f.last.role == "cmaes"
    is_refining = bool(f.past.runs.keys() - {*LOCAL, "rbf", "cmaes"}) and not is_repeated
    engine = Strategy(population=population, sigma=REFINING_SIGMA if is_refining else SEARCHING_SIGMA)
    length = None if f.is_real or f.runs("cmaes") else int(FIRST_CMAES_SHARE * _search_length(f))
    return engine.stage(f.run, length, origin=None if is_repeated else best_points(f.past, population))


def _emag_es(f: Facts) -> Stage:
    engine = EMAgES(population=max(EMAG_POPULATION * f.run.dim, LEAST_POPULATION, f.parallel))
    return Stage(engine, _search_length(f), window=WINDOW)


def _de(f: Facts) -> Stage:
    name, length = _search_name(f), _search_length(f)
    maker, divisor = DIVISORS[name]
    # With inequalities alone the ε-order can hold a small population outside for most of its run.
    is_relaxed = name == "clsrde" or _has_equalities(f.run)
    engine = maker(
        population=max(LEAST_POPULATION, f.parallel, round(math.sqrt(length) / divisor)),
        final_population=max(LEAST_MEMBERS, f.parallel),
        constraint_handling=Epsilon(schedule="clsrde") if is_relaxed else Feasibility(),
    )
    return Stage(engine, length, window=WINDOW)


# Ending inside

WORTH = 1e-6  # the least gain of a point outside, as a share of the differences between points
LANDING_STEPS = 2  # of SQP, for which every stage leaves room beside the step that it may overrun by
MOST_LANDING = 0.25  # of the budget


def _is_better_outside(f: Facts) -> bool:
    """Whether a descent has ended outside, as it does on its way, or a search beside a constraint."""
    if f.last.outside is None or f.last.role in ("rbf", "restore") or not _has_slopes(f):
        return False
    best, value = f.past.y[0, VALUE], f.last.outside[1][0, VALUE]
    return bool(best - value > WORTH * (f.past.value_scale or abs(best)))


def _leaving_room(stage: Stage, f: Facts) -> Stage:
    """The models end inside by themselves."""
    left = evaluations_left(f.run)
    if left is None or stage.role in ("rbf", "restore") or not _has_slopes(f):
        return stage
    room = min((1 + LANDING_STEPS) * f.step_cost + LINE, int(MOST_LANDING * f.horizon))
    return (
        stage
        if left <= room
        else attrs.evolve(stage, evaluations=min(stage.evaluations or left, left - room))
    )


def _review(f: Facts) -> Notes:
    return f.noting(exact=bool(f.last.findings.exact)) if f.last.role in ("sqp", "polish") else f.notes


RULES: tuple[Rule[Facts, Stage], ...] = (
    Rule(
        "models of all outputs",
        lambda f: f.at_start and not can_fit(f.run) and rbf_length(f.run, f.parallel),
        lambda f: rbf_search(f, rbf_length(f.run, f.parallel)),
    ),
    *WARM_START,
    Rule("bring inside", _is_better_outside, lambda f: sqp_descent(f, "restore", f.last.outside)),
    # After a search that found the best point: first its discrete variables, then the others.
    Rule(
        "polish by exchanges",
        lambda f: _has_new_best(f) and _has_moves(f),
        lambda f: _moves(f, "exchange", best_points(f.past)),
    ),
    Rule(
        "descent after exchanges",
        lambda f: _has_slopes(f) and f.last.role == "scout",
        lambda f: sqp_descent(f, "sqp", f.last.best),
    ),
    Rule(
        "restore feasibility",
        lambda f: _needs_polish(f) and f.last.role != "restore" and f.past.y[0, VIOLATION] > 0,
        lambda f: sqp_descent(f, "restore", best_points(f.past)),
    ),
    Rule("polish by SQP", _needs_polish, lambda f: sqp_descent(f, "polish", best_points(f.past))),
    Rule("Gauss–Newton steps", lambda f: f.last.role != "fit" and _needs_fit(f), _fit),
    # A round
    Rule(
        "exchanges",
        lambda f: not f.is_real and _may_descend(f),
        lambda f: _moves(f, "scout", _first_origin(f)),
        _in_round,
    ),
    Rule("descent", _may_descend, lambda f: sqp_descent(f, "sqp", _first_origin(f)), _in_round),
    Rule("short CMA-ES", lambda f: _search_length(f) < LEAST_GLOBAL * f.run.dim, _cmaes, _after_search),
    Rule("εMAg-ES", lambda f: _search_name(f) == "emag-es", _emag_es, _after_search),
    Rule("constrained DE", always, _de, _after_search),
)
CONSTRAINED = Plan(_review, RULES, _leaving_room)
