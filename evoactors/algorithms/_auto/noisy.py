"""The plan for noisy objectives: scout a few basins if the budget allows, then average in the best."""

import math

import numpy as np

from ..._base.state import State
from ..._run import Run
from ..._scores.ranking import VALUE, VIOLATION
from .._chain.stage import Stage, best_points, evaluations_left
from .._cmaes.averaging import Averaging
from .._cmaes.strategy import default_population
from .._local.sweep import Sweep
from .stages import generations_needed, in_batches

LEAST_TO_SCOUT = 500  # evaluations per variable; with fewer, one run hardly comes down to the noise
AVERAGING_SHARE = 0.45  # of the budget, which scouts leave for the best basin
OVERRUN = 0.7  # a scout that is under way may cut that share to this much of it
SWEEP_SHARE, MOST_SWEEP_ROUNDS = 1 / 8, 200
MOST_GROWTH = 4  # of the first population over the default, and again of the scouts' over the first
FIRST_SIGMA, SCOUT_SIGMA, SWEPT_SIGMA = 0.12, 0.25, 0.003
LUCK = 3.0  # standard deviations by which a stage's best value is taken to flatter it


def suits_averaging(run: Run) -> bool:
    """An average of points means nothing where neighbouring values are unrelated."""
    return not run.permutations and not run.unordered.any()


def plan_noisy(past: State, run: Run, parallel: int) -> Stage:
    if past.state is not None and past.last in ("averaging", "sweep"):
        _note_leader(past)
    budget, left, runs = run.budget or 0, evaluations_left(run), past.runs.get("averaging", 0)
    least = default_population(run.dim)
    population = max(least, min(MOST_GROWTH * least, budget // generations_needed(run)))
    spare = (left or 0) - AVERAGING_SHARE * budget
    scouting = budget >= LEAST_TO_SCOUT * run.dim and spare > 2 * past.length * (runs > 0)
    if scouting and runs == 1 and "sweep" not in past.runs and not (run.discrete.any() or run.constrained):
        rounds = min(MOST_SWEEP_ROUNDS, int(SWEEP_SHARE * budget) // max(run.dim + 1, parallel))
        return Stage(
            Sweep(rounds=rounds, noise=past.notes["noise"]), origin=best_points(past, 5), window=None
        )
    if scouting and runs:
        engine = _averaging(population * min(2**runs, MOST_GROWTH), parallel, SCOUT_SIGMA, True)
        return Stage(engine, int(spare + (1 - OVERRUN) * AVERAGING_SHARE * budget), isolated=True, lag=10.0)
    engine = _averaging(population, parallel, SWEPT_SIGMA if runs else FIRST_SIGMA, scouting)
    leader = past.notes.pop("leader", None)
    return Stage(
        engine, left, origin=best_points(past, 5), resumed=leader, isolated=True, window=100, lag=math.inf
    )


def _averaging(population: int, parallel: int, sigma: float, scouting: bool) -> Averaging:
    return Averaging(population=in_batches(population, parallel), sigma=sigma, scouting=scouting)


def _note_leader(past: State) -> None:
    """Stages are compared by their typical last values, since the best ones are luck."""
    notes, averaged = past.notes, past.last == "averaging"
    if averaged:
        level = np.median(past.state.y[:, :2], axis=0).tolist()
        notes["noise"] = math.sqrt(past.state.noise or 0)
    else:
        best = past.latest[1][0].tolist()
        level = [best[VIOLATION], best[VALUE] + LUCK * notes.get("noise", 0.0)]
    if "level" not in notes or level < notes["level"]:
        notes["level"], notes["leader"] = level, past.state if averaged else None
