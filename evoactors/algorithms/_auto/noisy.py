"""The plan for noisy objectives: scout a few basins if the budget allows, then average in the best."""

import math

import attrs

from ..._run import Run
from ..._scores.ranking import VALUE, VIOLATION
from .._chain.stage import Stage, evaluations_left
from .._cmaes.averaging import MOST_REGRESSED, Averaging
from .._cmaes.strategy import default_population
from .._local.sweep import Sweep
from .rules import Facts, Notes, Plan, Rule, always
from .stages import generations_needed, in_batches

LEAST_TO_SCOUT = 500  # evaluations per variable; with fewer, one run hardly comes down to the noise
AVERAGING_SHARE = 0.45  # of the budget, which scouts leave for the best basin
OVERRUN = 0.7  # a scout that is under way may cut that share to this much of it
SCOUT_ROOM = 2  # a scout needs so many times the evaluations of the latest stage
SCOUT_GROWTH = 2  # of the population, from one scout to the next
SCOUT_LAG = 10.0
SWEEP_SHARE = 1 / 8
MOST_SWEEP_ROUNDS = 200
MOST_GROWTH = 4  # of the first population over the default, and again of the scouts' over the first
FIRST_SIGMA = 0.12
SCOUT_SIGMA = 0.25
SWEPT_SIGMA = 0.003
TAKEOVER_SIGMA = 0.3  # times the fourth root of the noise, as a share of the differences between points
AVERAGING_WINDOW = 100
LUCK = 3.0  # standard deviations by which a stage's best value is taken to flatter it

# Beyond the reach of the regression one sample shows little, however long its step. Many do better.
MANY_GENERATIONS = 150  # for which the population leaves room
MANY_SIGMA = 0.1  # the first step size, and the most to which noise widens it
LEAST_FOR_MATRIX = 5  # evaluations for each of its entries


def suits_averaging(run: Run) -> bool:
    """An average of points means nothing where neighbouring values are unrelated."""
    return not run.permutations and not run.unordered.any()


def _budget(f: Facts) -> int:
    return f.run.budget or 0


def _spare(f: Facts) -> float:
    """The evaluations that scouts may yet have."""
    return (evaluations_left(f.run) or 0) - AVERAGING_SHARE * _budget(f)


def _is_scouting(f: Facts) -> bool:
    needed = SCOUT_ROOM * f.last.evaluations if f.runs("averaging") else 0
    return _budget(f) >= LEAST_TO_SCOUT * f.run.dim and _spare(f) > needed


def _can_sweep(f: Facts) -> bool:
    return f.runs("averaging") == 1 and not f.runs("sweep") and f.is_real and not f.run.constrained


def _engine(f: Facts, growth: int, sigma: float) -> Averaging:
    least = default_population(f.run.dim)
    generations = generations_needed(f.run) if f.run.dim <= MOST_REGRESSED else MANY_GENERATIONS
    population = max(least, min(MOST_GROWTH * least, _budget(f) // generations))
    engine = Averaging(
        population=in_batches(population * growth, f.parallel), sigma=sigma, scouting=_is_scouting(f)
    )
    if f.run.dim <= MOST_REGRESSED:
        return engine
    diagonal = True if 0 < _budget(f) < LEAST_FOR_MATRIX * f.run.dim**2 else None
    return attrs.evolve(engine, sigma=min(sigma, MANY_SIGMA), widest=MANY_SIGMA, diagonal=diagonal)


def _sweep(f: Facts) -> Stage:
    rounds = min(MOST_SWEEP_ROUNDS, int(SWEEP_SHARE * _budget(f)) // max(f.run.dim + 1, f.parallel))
    return Stage(Sweep(rounds=rounds, noise=f.notes.noise), origin=f.best, window=None)


def _scout(f: Facts) -> Stage:
    engine = _engine(f, min(SCOUT_GROWTH ** f.runs("averaging"), MOST_GROWTH), SCOUT_SIGMA)
    length = int(_spare(f) + (1 - OVERRUN) * AVERAGING_SHARE * _budget(f))
    return Stage(engine, length, isolated=True, lag=SCOUT_LAG)


def _sigma_at_best(f: Facts) -> float:
    """After a search has come down to small noise, steps over which it hardly blurs a parabola."""
    if f.run.imprecision and f.past.value_scale and f.has_searched:
        return min(FIRST_SIGMA, TAKEOVER_SIGMA * (f.run.imprecision / f.past.value_scale) ** 0.25)
    return SWEPT_SIGMA if f.runs("averaging") else FIRST_SIGMA


def _average(f: Facts) -> Stage:
    return Stage(
        _engine(f, 1, _sigma_at_best(f)),
        evaluations_left(f.run),
        origin=f.best,
        resumed=f.notes.leader,
        isolated=True,
        window=AVERAGING_WINDOW,
        lag=math.inf,
    )


def _review(f: Facts) -> Notes:
    """Stages are compared by their typical last values, since the best ones are luck."""
    notes, findings = f.notes, f.last.findings
    if findings.typical is not None:
        level = findings.typical
        notes = attrs.evolve(notes, noise=findings.noise or 0.0)
    elif f.last.role == "sweep":
        best = f.last.best[1][0].tolist()
        level = [best[VIOLATION], best[VALUE] + LUCK * notes.noise]
    else:
        return notes
    if notes.level is None or level < notes.level:
        return attrs.evolve(notes, level=level, leader=findings.paused)
    return notes


RULES: tuple[Rule[Facts, Stage], ...] = (
    Rule("sweep under noise", lambda f: _is_scouting(f) and _can_sweep(f), _sweep),
    Rule("scout another basin", lambda f: _is_scouting(f) and f.runs("averaging"), _scout),
    Rule("average", always, _average, lambda f: f.noting(leader=None)),
)
NOISY = Plan(_review, RULES)
