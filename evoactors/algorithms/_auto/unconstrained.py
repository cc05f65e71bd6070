"""The plan for runs without constraints. Its table is at the end."""

import math

import attrs
import numpy as np

from ..._run import Run, start_widths
from .._chain.stage import Points, Stage
from .._cmaes.strategy import Strategy, default_population
from .._de.lsrtde import LSRTDE
from .._de.shade import LSHADE
from .._local import precision
from .._local.anneal import Anneal, climb_before_descent
from .._local.sweep import Sweep
from .._local.transect import Transect
from .._model.surrogate import can_model
from .._model.trust_region import MOST_VARIABLES
from .rules import Facts, Notes, Plan, Rule, always, has_guess
from .stages import (
    LEAST_MEMBERS,
    WARM_START,
    descent,
    generations_needed,
    in_batches,
    sample_size,
    surrogate,
    trust_region,
)

GUESS_SAMPLE = 4  # a guess, points near it, and the test for noise


def first_batch(run: Run, parallel: int) -> int:
    return max(parallel, GUESS_SAMPLE if has_guess(run) and not run.discrete.any() else sample_size(run))


# The trust region

LEAST_PARALLEL = 3  # workers, from which it beats a descent, whose steps wait for each other
TRUST_LENGTH = 100  # evaluations per variable
TRUST_ROUNDS = 30  # and rounds of all workers on top
WIDE_RADIUS = 0.2  # from random points
NARROW_RADIUS = 0.02  # from a guess, or where a descent ended
LEAST_TRUST_SHARE = 0.5  # of what is left, in a fit


def _can_trust(f: Facts) -> bool:
    return f.is_real and not f.runs("trust") and f.run.dim <= MOST_VARIABLES and f.duties.refines


def _met_inexact_values(f: Facts) -> bool:
    return f.last.role == "polish" and not f.is_fit and f.last.findings.exact is False


def _has_workers_to_fill(f: Facts) -> bool:
    is_ample = f.horizon > STEPS * f.run.dim
    return f.at_start and f.parallel >= LEAST_PARALLEL and (f.is_fit or f.has_guess or is_ample)


def _trust_length(f: Facts) -> int:
    return TRUST_LENGTH * f.run.dim + TRUST_ROUNDS * f.parallel


def _first_trust_region(f: Facts) -> Stage:
    length = _trust_length(f)
    if f.is_fit:  # leave enough to measure the Jacobian, for the standard errors
        jacobian = precision.LINE + f.step_cost + f.parallel
        length = min(length, max(int(LEAST_TRUST_SHARE * f.left), f.left - jacobian))
    return trust_region(f, length, NARROW_RADIUS if f.run.started_by_user else WIDE_RADIUS)


# The Gaussian process, at a millisecond or two for each point

MODEST = 1000  # a budget up to this starts with the model, if descents alone will not do
MODEST_PER_VARIABLE = 40  # or up to this for each variable, or each worker
MODELLED = 200, 300  # the most evaluations that the model gets: with few of those, and with many
OPEN_MODELLED = 20  # its evaluations without a budget
OPEN_MODELLED_PER_VARIABLE = 10  # and so many more
STEPS = 14  # with a budget for so many, a descent goes first; or it gets a share, beside discrete variables
STEPS_FROM_GUESS = 4
MODEL_SHARE = 2 / 3  # of what is left, which the model then takes


def _wants_model(f: Facts) -> bool:
    is_early = not (f.runs("model") or f.runs("trust")) and f.run.evaluations <= MODELLED[0]
    return is_early and can_model(f.run, f.parallel) and not _descent_will_do(f)


def _descent_will_do(f: Facts) -> bool:
    if not (f.descends and f.is_real):
        return False
    if f.is_fit or f.has_guess:
        return f.horizon >= STEPS_FROM_GUESS * f.step_cost
    return f.run.budget is not None and f.horizon >= STEPS * f.step_cost


def _modest(f: Facts) -> int:
    return MODEST_PER_VARIABLE * max(f.run.dim, f.parallel)


def _model(f: Facts, length: int) -> Stage:
    return Stage(surrogate(f), length, "model", origin=(f.past.x, f.past.y), window=None)


def _model_of_modest_budget(f: Facts) -> Stage:
    """Unless it shares the budget, it may outlast it, for the budget may yet be extended."""
    length = max(STEPS * f.step_cost, int(MODEL_SHARE * f.left))
    return _model(f, min(length, int(np.clip(_modest(f), *MODELLED))))


# Polish: downhill from each new best point, by single moves on discrete variables, and then by slope

LEAST_POLISH = 150  # evaluations per variable
FIRST_POLISH = 1 / 4  # of what is left
LATER_POLISH = 1 / 10
MIXED_POLISH = 1 / 3  # after single moves
RESTART_STEPS = 40  # a descent from elsewhere shows within so many whether its basin is better


def _follows_moves(f: Facts, role: str) -> bool:
    """Whether the real variables now have their turn, after such a stage on the discrete ones."""
    return f.duties.polishes and f.last.role == role and not f.is_real and f.descends


def _needs_polish(f: Facts) -> bool:
    last = f.last
    only_tested = last.role == "sweep" and last.generations <= 1
    is_new = last.improved and last.role != "climb" and not only_tested
    lacks_jacobian = f.is_fit and last.role == "trust"
    return f.duties.polishes and (is_new or lacks_jacobian or not f.has_searched) and not _awaits_cmaes(f)


def _polish(f: Facts) -> Stage:
    share = LATER_POLISH if f.runs("polish") else FIRST_POLISH
    return descent(f, max(int(share * f.left), LEAST_POLISH * f.run.dim), "polish", f.best)


def _polish_after_moves(f: Facts) -> Stage:
    return descent(f, max(int(MIXED_POLISH * f.left), RESTART_STEPS * f.step_cost), "polish", f.best)


# In many variables one descent takes much of the budget, so a transect first looks for traps

LEAST_FOR_TRANSECT = 100  # variables
LEAST_BEYOND_DESCENTS = 25  # evaluations per variable, from which CMA-ES gets further
RIPPLED = 0.08  # the least ripples, as a share of the differences between random points


def _wants_transect(f: Facts) -> bool:
    is_open = f.at_start and f.is_real and f.descends and not (f.run.started_by_user or f.is_fit)
    return is_open and f.run.dim >= LEAST_FOR_TRANSECT and f.per_variable >= LEAST_BEYOND_DESCENTS


def _awaits_cmaes(f: Facts) -> bool:
    return f.notes.rippled and not f.runs("cmaes") and not (f.last.role == "sweep" and f.last.generations > 1)


# The sweep

SWEEP_SHARE = 0.75  # of what is left
LEAST_SWEEP_ROUNDS = 30  # with fewer it would miss dips
MOST_SWEEP_ROUNDS = 200


def _sweep_rounds(f: Facts) -> int:
    axes = f.duties.most_axes or f.run.dim
    return min(MOST_SWEEP_ROUNDS, int(SWEEP_SHARE * f.left) // max(axes + 1, f.parallel))


def _can_sweep(f: Facts) -> bool:
    return not f.runs("sweep") and f.is_real and f.descends and _sweep_rounds(f) >= LEAST_SWEEP_ROUNDS


def _sweep(f: Facts) -> Stage:
    return Stage(Sweep(rounds=_sweep_rounds(f), axes=f.duties.axes), origin=f.best, window=None)


# Exploring. Budgets are in evaluations per variable.

LEAST_FOR_DE = 250  # on discrete variables
LARGE = 3000  # on real ones
# Shares of the budget, in the order in which they are spent.
SHARES = {
    "real": {"local": 0.5, "narrow": 0.12},
    "rugged": {"de": 0.3, "hop": 0.3, "narrow": 0.12},
    "large": {"local": 0.1, "de": 0.5, "narrow": 0.12},
    "discrete, small": {"local": 0.4},
    "ordered": {"local": 0.15, "de": 0.65},
    "unordered": {"local": 0.4, "de": 0.3},  # differences of points mean little on unordered variables
    "combinatorial": {"anneal": 1.0},
    "combinatorial and real": {"anneal": 0.6},
}


def _kind(f: Facts) -> str:
    run = f.run
    if f.is_real:
        return "large" if f.per_variable >= LARGE else "rugged" if f.notes.rugged else "real"
    if run.permutations or run.unordered.all():
        return "combinatorial" if run.discrete.all() else "combinatorial and real"
    if f.per_variable < LEAST_FOR_DE:
        return "discrete, small"
    return "unordered" if run.unordered.any() else "ordered"


def _owed(f: Facts, role: str) -> int:
    """The evaluations that such stages have yet to get of their share."""
    share = SHARES[_kind(f)].get(role, 0.0)
    spent = f.past.spent.get(role, 0)
    if role == "local" and share:
        spent += f.past.spent.get("scout", 0)
        if f.is_real:
            share = (f.duties.restart_share or share) if f.restarts_pay else 0.0
        elif not (f.descends or f.run.discrete.all()):
            share = 0.0
    return max(0, min(int(share * f.horizon) - spent, f.left))


# Restarts and hops

RESTARTS_FIRST_STEPS = 300  # with a budget for fewer, restarts in deep basins come before CMA-ES
HOP_SAMPLE = 2  # points per variable
HOP_CHANCE = 0.3  # the most chance of a variable to be drawn anew
HOP_DISTANCE = 0.05  # of the range: a shorter hop would fall back into the same basin


def _restarts_go_first(f: Facts) -> bool:
    is_short = f.horizon < RESTARTS_FIRST_STEPS * f.step_cost
    return (f.is_fit or (is_short and f.basins_are_deep)) and _owed(f, "local") > 0 and not f.notes.rippled


def _restart(f: Facts, start: Points | None = None) -> Stage:
    """Downhill from a random point. Discrete variables go first, and give the others their `start`."""
    if not f.is_real and start is None:
        return attrs.evolve(climb_before_descent(f.run, f.parallel, None), role="scout")
    return descent(f, RESTART_STEPS * f.step_cost, "local", start)


def _hop(f: Facts) -> Stage:
    """Downhill from the best point, with a few of its variables drawn anew."""
    run, best = f.run, f.past.x[0]
    count = max(f.parallel, HOP_SAMPLE * run.dim)
    anew = run.rng.random((count, run.dim)) < run.rng.uniform(0, HOP_CHANCE)
    anew[:, run.rng.integers(run.dim)] = True
    drawn = run.uniform(count)
    is_near = np.abs(drawn - best) < HOP_DISTANCE * start_widths(run)
    drawn = np.where(is_near, run.uniform(count), drawn)
    return attrs.evolve(_restart(f), role="hop", sample=np.where(anew, drawn, best), afresh=False)


# Annealing and DE

HEATS = (1.0, 0.5, 2.0)  # taken in turn
ANNEALING_SHARE = 0.5  # of what annealing is owed, for one run
LEAST_ANNEALING = 100  # evaluations per variable, to cool down in
ANNEALING_WINDOW = 1000
LEAST_DE = 50  # evaluations per variable, for one run
LEAST_DE_POPULATION = 20
MOST_DE_POPULATION = 18  # per variable, which is L-SHADE's own
DE_EVALUATIONS = 250  # per first member
RUGGED_DE_EVALUATIONS = 120  # such a run needs breadth more than precision
DE_WINDOW = 50
LEAST_FOR_LSRTDE = 20  # variables, from which it beats L-SHADE
FIRST_DE_SHARE = 0.7  # of what is left, on an island that begins with it


def _anneal(f: Facts) -> Stage:
    length = min(f.left, max(int(ANNEALING_SHARE * _owed(f, "anneal")), LEAST_ANNEALING * f.run.dim))
    engine = Anneal(parallel=f.parallel, heat=HEATS[f.runs("anneal") % len(HEATS)])
    return Stage(
        engine, length, origin=f.best, afresh=True, isolated=True, window=ANNEALING_WINDOW, lag=math.inf
    )


def _de(f: Facts, length: int) -> Stage:
    final = max(LEAST_MEMBERS, f.parallel)
    each = RUGGED_DE_EVALUATIONS if f.notes.rugged else DE_EVALUATIONS
    population = max(final, LEAST_DE_POPULATION, min(MOST_DE_POPULATION * f.run.dim, length // each))
    kind = LSRTDE if f.run.dim >= LEAST_FOR_LSRTDE and f.is_real else LSHADE
    return Stage(kind(population=population, final_population=final), length, "de", window=DE_WINDOW)


# CMA-ES

GROWTH = 3  # of the population, from one run to the next
MOST_GROWTHS = 5
WIDE_SIGMA = 0.3  # the first step size, with time for `AMPLE_POPULATIONS` default populations
AMPLE_POPULATIONS = 2
SHORT_RUN_SIGMA = 0.15  # with less
MODELLED_SIGMA = 0.05  # with less, after the model
LAST_STEPS = 8  # that CMA-ES leaves for a descent
LEAST_TO_LEAVE = 24  # if it has more than so many
NARROW_SIGMAS = -2.5, -1.3  # powers of ten: the sizes of basins that a wide CMA-ES steps over
NARROW_GROWTH = 2  # of its population over the default
LEAST_FOR_GROWTH = 500  # evaluations per variable, from which it can afford that
LEAST_FOR_PROBATION = 500  # evaluations per variable
PROBATION = 0.2  # from there on, the first CMA-ES gets this share of the budget at a time
FUNNEL_SIGMA = 0.016  # it goes on if its steps have shrunk to this
CONTRACTION = 8  # and after that, if they have shrunk by this factor each time


def _cmaes(f: Facts, allowance: int) -> Stage:
    """Populations grow from run to run, as long as the run has the generations to converge."""
    run, least = f.run, default_population(f.run.dim)
    runs = _cmaes_runs(f)
    affordable = allowance // generations_needed(run)
    population = max(least, min(least * GROWTH ** min(1 + runs, MOST_GROWTHS), affordable))
    if affordable >= AMPLE_POPULATIONS * least:
        sigma = WIDE_SIGMA
    else:
        sigma = MODELLED_SIGMA if f.runs("model") and run.budget else SHORT_RUN_SIGMA
    engine = Strategy(population=in_batches(population, f.parallel), sigma=sigma)
    stage = engine.stage(run, _cmaes_length(f, allowance), origin=None if runs else f.best)
    return stage if runs else attrs.evolve(stage, resumed=f.last.background)


def _cmaes_runs(f: Facts) -> int:
    return f.runs("cmaes") - f.notes.resumed


def _cmaes_length(f: Facts, allowance: int) -> int | None:
    if not f.run.budget:  # there is no reason to cut short a run that is still improving
        return None
    leaves_some = f.descends and allowance > LEAST_TO_LEAVE * f.step_cost
    return allowance - LAST_STEPS * f.step_cost if leaves_some else allowance


def _is_too_late_for_cmaes(f: Facts) -> bool:
    return _cmaes_runs(f) > 0 and f.left // generations_needed(f.run) < default_population(f.run.dim)


def _narrow(f: Facts) -> Stage:
    """A small CMA-ES with short steps: in turn from the best point and from a random one."""
    run = f.run
    population = default_population(run.dim) * (NARROW_GROWTH if f.left >= LEAST_FOR_GROWTH * run.dim else 1)
    sigma = 10 ** run.rng.uniform(*NARROW_SIGMAS)
    engine = Strategy(population=in_batches(population, f.parallel), sigma=sigma)
    return engine.stage(run, role="narrow", origin=None if f.runs("narrow") % 2 else f.best)


def _wants_first_cmaes(f: Facts) -> bool:
    return not f.runs("cmaes") and f.is_real and not _restarts_go_first(f)


def _first_allowance(f: Facts) -> int:
    return f.left - _owed(f, "de")


def _part(f: Facts) -> int:
    """What CMA-ES gets at a time, while it is on probation."""
    return int(PROBATION * f.horizon)


def _after_first_part(f: Facts) -> int:
    """The evaluations of the first CMA-ES that depend on its probation."""
    if not LEAST_FOR_PROBATION <= f.per_variable < LARGE:
        return 0
    return max(0, (_cmaes_length(f, _first_allowance(f)) or 0) - _part(f))


def _prolonged(f: Facts) -> Stage:
    findings = f.last.findings
    stage = Strategy(population=findings.population or 0).stage(f.run, min(_part(f), f.notes.probation))
    return attrs.evolve(stage, resumed=findings.paused, afresh=False)


def _next_probation(f: Facts) -> Notes:
    sigma = (f.last.findings.step_size or 0.0) / CONTRACTION
    return f.noting(sigma=sigma, probation=max(f.notes.probation - _part(f), 0), resumed=f.notes.resumed + 1)


# An island's first search

DE_FIRST, CMAES_FIRST, WIDE_CMAES_FIRST = "de", "cmaes", "wide cmaes"


def _begins_with(f: Facts, *searches: str) -> bool:
    """At the start, unless a sweep has done the work."""
    return f.duties.first_search in searches and not f.has_searched and f.last.generations <= 1


def _island_cmaes(f: Facts) -> Stage:
    population = default_population(f.run.dim) * (GROWTH if f.duties.first_search == WIDE_CMAES_FIRST else 1)
    return Strategy(population=in_batches(population, f.parallel)).stage(f.run, origin=f.best)


def _review(f: Facts) -> Notes:
    last, notes = f.last, f.notes
    if last.role == "polish" and f.runs("polish") == 1 and last.generations <= 1 and not f.is_fit:
        notes = attrs.evolve(notes, rough=True)
    if (last.findings.ripples or 0.0) > RIPPLED * (f.past.value_scale or math.inf):
        notes = attrs.evolve(notes, rippled=True)
    if not notes.probation:
        return notes
    step_size = last.findings.step_size
    if last.role != "cmaes" or step_size is None or last.evaluations < _part(f) or last.converged:
        return attrs.evolve(notes, probation=0)
    if step_size >= (FUNNEL_SIGMA if notes.sigma is None else notes.sigma):
        return attrs.evolve(notes, probation=0, rugged=True)
    return notes


RULES: tuple[Rule[Facts, Stage], ...] = (
    # Openings
    Rule(
        "trust region on inexact values",
        lambda f: _can_trust(f) and _met_inexact_values(f),
        lambda f: trust_region(f, _trust_length(f), NARROW_RADIUS),
    ),
    Rule("trust region on workers", lambda f: _can_trust(f) and _has_workers_to_fill(f), _first_trust_region),
    Rule(
        "model without a budget",
        lambda f: f.run.budget is None and _wants_model(f),
        lambda f: _model(f, OPEN_MODELLED + OPEN_MODELLED_PER_VARIABLE * f.run.dim),
    ),
    Rule(
        "model of a modest budget",
        lambda f: f.horizon <= max(MODEST, _modest(f)) and _wants_model(f),
        _model_of_modest_budget,
    ),
    *WARM_START,
    Rule("island's sweep", lambda f: f.duties.sweeps_first and _can_sweep(f), _sweep),
    Rule("island's DE", lambda f: _begins_with(f, DE_FIRST), lambda f: _de(f, int(FIRST_DE_SHARE * f.left))),
    Rule("island's CMA-ES", lambda f: _begins_with(f, CMAES_FIRST, WIDE_CMAES_FIRST), _island_cmaes),
    Rule("transect", _wants_transect, lambda f: Stage(Transect(), origin=f.best, window=None)),
    # Following up the latest stage
    Rule("follow the funnel", lambda f: f.notes.probation, _prolonged, _next_probation),
    Rule("finish a restart", lambda f: _follows_moves(f, "scout"), lambda f: _restart(f, f.last.best)),
    Rule(
        "polish after single moves",
        lambda f: _follows_moves(f, "climb") and (f.last.improved or not f.runs("polish")),
        _polish_after_moves,
    ),
    Rule(
        "polish by single moves",
        lambda f: not f.is_real and _needs_polish(f),
        lambda f: climb_before_descent(f.run, f.parallel, f.best),
    ),
    Rule("polish", lambda f: f.descends and f.last.role != "polish" and _needs_polish(f), _polish),
    Rule("sweep", _can_sweep, _sweep),
    # Exploring: one CMA-ES, then each role until it has had its share. CMA-ES takes what remains.
    Rule(
        "CMA-ES on probation",
        lambda f: _wants_first_cmaes(f) and _after_first_part(f),
        lambda f: attrs.evolve(_cmaes(f, _first_allowance(f)), evaluations=_part(f)),
        lambda f: f.noting(probation=_after_first_part(f)),
    ),
    Rule("first CMA-ES", _wants_first_cmaes, lambda f: _cmaes(f, _first_allowance(f))),
    Rule("restart", lambda f: _owed(f, "local"), _restart),
    Rule("DE", lambda f: _owed(f, "de") >= LEAST_DE * f.run.dim, lambda f: _de(f, _owed(f, "de"))),
    Rule("hop", lambda f: f.descends and _owed(f, "hop"), _hop),
    Rule("annealing", lambda f: _owed(f, "anneal"), _anneal),
    Rule("narrow CMA-ES", lambda f: _owed(f, "narrow") or _is_too_late_for_cmaes(f), _narrow),
    Rule("larger CMA-ES", always, lambda f: _cmaes(f, f.left)),
)
UNCONSTRAINED = Plan(_review, RULES)
