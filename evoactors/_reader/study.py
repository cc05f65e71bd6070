"""A study's trials in the forms that a `Result` keeps them."""

import attrs
import numpy as np

from .._optimizer.core import OptimizerCore
from .._result.activity import Activity, Span
from .._result.result import Result
from .._result.trials import NO_ID, Evaluations, keyed
from .._scores.layout import Layout
from .._scores.reading import Readings
from .._scores.scores import score
from .._storage.database import FAILED, Database


def result_without_trials(core: OptimizerCore) -> Result:
    """Constraints without names get those of their columns in a table."""
    result, layout = core.result(), core.layout
    return attrs.evolve(result, constraint_names=layout.headers) if layout and not layout.names else result


def result_with_trials(database: Database, core: OptimizerCore) -> Result:
    result, task, activity = result_without_trials(core), core.task, Activity(hears_errors=False)
    activity.spans += (
        Span(asked, told, trial, 1, status == FAILED) for trial, status, asked, told in database.times()
    )
    if not (trials := [trial for trial in database.trials() if trial.result]):
        return result
    layout = core.layout or Layout(0, 0, objectives=task.objective_count)
    y = score(study_readings([trial.result for trial in trials], layout), task.signs, task.eq_tolerance)[0]
    ids = np.array([NO_ID if trial.id is None else trial.id for trial in trials])
    info = keyed(ids, [trial.info for trial in trials])
    log = (Evaluations(ids, np.array([trial.x for trial in trials]), y, layout, info),)
    return attrs.evolve(result, log=log, activity=activity)


def study_readings(results: list[list[float]], layout: Layout) -> Readings:
    """From rows of the value, the constraints, and the further values."""
    table = np.full((len(results), layout.size + layout.objectives), np.nan)
    for row, result in zip(table, results, strict=True):
        row[: len(result)] = result
    parts = np.split(table, [1, 1 + layout.ineq, 1 + layout.size], axis=1)
    first, ineq, eq, further = map(np.ascontiguousarray, parts)
    return Readings(
        np.hstack([first, further]) if layout.objectives > 1 else first[:, 0], ineq, eq, layout.names
    )
