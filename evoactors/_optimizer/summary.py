"""A `Result` from an optimizer's books."""

from typing import Any

import numpy as np

from .._result.result import Result, history_table
from .._scores.layout import true_violation
from .._scores.ranking import CONSTRAINTS, VALUE
from .._space.codec import Codec
from .best import BestSoFar
from .diagnostics import SIGNED
from .runner import AlgorithmRunner
from .task import Task


def summarise(task: Task, codec: Codec, runner: AlgorithmRunner, best: BestSoFar, **facts: Any) -> Result:
    run, sign, columns = runner.run, task.sign, runner.diagnostics or {}
    if best.u is not None and best.y is not None:
        facts["x"] = codec.decode(best.u[None])[0] if best.x is None else best.x.copy()
        known = np.where(best.y == np.inf, np.nan, best.y)
        facts["fun"], facts["violation"] = float(sign * known[VALUE]), float(true_violation(best.y[None])[0])
        facts["ineq"], facts["eq"] = np.split(known[CONSTRAINTS:], [run.layout.ineq if run.layout else 0])
        facts["info"] = dict(best.info or {})
    return Result(
        space=task.space,
        maximize=task.maximize,
        nfev=run.evaluations,
        failures=best.failures,
        generations=max(run.generation - 1, 0),
        history=history_table(best.history[: best.rows], best.count, sign),
        eq_tolerance=run.tolerance,
        constraint_names=run.layout.labels if run.layout else (),
        stages=tuple(runner.stages()),
        diagnostics={name: np.array(columns[name]) * (sign if name in SIGNED else 1.0) for name in columns},
        repeatable=facts["stop_reason"] != "seconds",
        **facts,
    )
