"""The one second path: whole generations in compiled code, where the algorithm and the objective allow it."""

import math

import numpy as np

from .._jit.objective import CompiledObjective
from ..algorithms._compiled_loop import Loopable, LoopLimits, LoopReport
from .log import TrialLog
from .monitor import StopMonitor
from .search import Search
from .trials import LOOPED, Trials


def run_loop(
    search: Search,
    monitor: StopMonitor,
    log: TrialLog,
    objective: CompiledObjective,
    sign: float,
    evaluations: tuple[int, int],
    generations: int,
) -> tuple[Trials, LoopReport] | None:
    """Run with the bits of ask and tell, for about the first count of `evaluations` and at most the second.

    Returns the results, which have no ids yet, or None if not even one generation fits.
    """
    engine, state, stop = search.engine, search.state, monitor.stop
    if state is None or not isinstance(engine, Loopable):
        return None
    size, (wanted, most) = len(engine.members(state).x), evaluations
    generations = int(min(wanted, generations, *monitor.generations_left()))
    if stop.std is not None or stop.diameter is not None:  # the loop cannot test those
        generations = min(generations, 1)
    count = min(max(wanted, size), generations * size, most)
    if count < size:
        return None
    spread = math.nan if stop.spread is None else stop.spread
    limits = LoopLimits(count, sign, monitor.target, spread, generations, log.next_points(count))
    report = engine.run_loop(state, search.run, objective, limits)
    if log.is_open:
        u = limits.points[: len(report.scores)]
    else:  # no observer reads any point but the best, so the loop keeps no other
        u = np.ndarray((len(report.scores), len(report.best)), np.float64, report.best, 0, (0, 8))
    results = Trials(search.codec, u, LOOPED)
    results.x = u
    results.y = report.scores
    return results, report
