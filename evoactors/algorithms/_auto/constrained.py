"""The plan for runs with constraints."""

from ..._base.run import Run
from ..._base.state import State
from .._chain.stage import Stage, best_points, evaluations_left
from .._cmaes.strategy import Strategy, default_population
from .._de.shade import DISH


def plan_constrained(past: State, run: Run, parallel: int) -> Stage:
    """DISH for nine tenths of what is left, then CMA-ES from the best point; and so on in turn."""
    left = evaluations_left(run) or max(run.evaluations, 1000 * run.dim)
    if past.last != "dish" and left >= 300 * run.dim:
        return Stage(DISH(), left * 9 // 10, guests=None if past.last else best_points(past, 5))
    population = max(parallel, default_population(run.dim))
    engine = Strategy(population=population, sigma=0.01 if past.last == "dish" else 0.2)
    return engine.stage(run, origin=None if past.last == "cmaes" else best_points(past, population))
