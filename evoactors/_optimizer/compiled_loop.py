"""The one fast path: whole generations in compiled code, where the algorithm and the objective allow it."""

import math

import numpy as np

from .._jit.objective import CompiledObjective
from .._scores.layout import UNCONSTRAINED
from ..algorithms._compiled_loop import Loopable, LoopLimits
from .cycle import AskTellCycle
from .interface import Looped


def can_loop(core: AskTellCycle) -> bool:
    """Whether nothing stands between the algorithm and the objective, or looks at each generation."""
    plain = core.codec.plain and core.run.layout == UNCONSTRAINED
    return (
        plain
        and core.runner.loopable
        and core.runner.diagnostics is None
        and not core.runner.repeats.is_active
    )


def run_loop(core: AskTellCycle, objective: CompiledObjective, evaluations: int) -> Looped:
    """Spend up to about so many evaluations, with the bits of ask and tell."""
    trials, runner, run, monitor = core.trials, core.runner, core.run, core.monitor
    busy = not runner.between or runner.waiting or trials.unbatched or len(trials.queue)
    if busy or runner.state is None or not (can_loop(core) and isinstance(runner.engine, Loopable)):
        return Looped(0)
    size = core.natural_size()
    generations = int(min(evaluations, core.pause_at - run.generation, *monitor.generations_left(run)))
    if monitor.stop.std is not None or monitor.stop.diameter is not None:  # the loop cannot test those
        generations = min(generations, 1)
    evaluations = min(max(evaluations, size), generations * size, core.allowance - trials.handed)
    if evaluations < size:
        return Looped(0)
    spread = math.nan if monitor.stop.spread is None else monitor.stop.spread
    limits = LoopLimits(evaluations, core.sign, monitor.target, spread, generations, core.log.is_open)
    report = runner.engine.run_loop(runner.state, run, objective, limits)

    spent = len(report.scores)
    # Only the best row's point is ever read, so all rows are that one.
    if core.record(np.ndarray((spent, run.dim), buffer=report.best, strides=(0, 8)), report.scores):
        monitor.improved_at += report.best_generation
    if limits.keep_points:
        core.log.add(trials.next_id + np.arange(spent), report.points, report.scores, report.points)
    trials.next_id, trials.handed = trials.next_id + spent, trials.handed + spent
    run.evaluations, run.generation = run.evaluations + spent, run.generation + report.generations
    run.batches += report.generations
    monitor.check_generation(runner)
    if report.unevaluated is None:
        return Looped(spent)
    runner.between, run.batches = False, run.batches + 1
    trials.open(report.unevaluated)
    return Looped(spent, len(report.unevaluated))
