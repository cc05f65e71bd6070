"""A study's trials in the forms that a `Result` keeps them."""

import re

import attrs
import numpy as np

from .._optimizer.core import OptimizerCore
from .._optimizer.trials import RowsInMemory
from .._result.activity import Activity, Span
from .._result.result import Result
from .._result.trials import NO_ID, Evaluations, keyed
from .._scores.layout import Layout
from .._scores.reading import Readings
from .._scores.scores import score
from .._space.codec import Codec
from .._storage.database import FAILED, Database, StoredRows

_FRAMES = re.compile(r"^Traceback .* (?=[\w.]*(Error|Exception): )")  # of a traceback on one line


def credit_unseen(database: Database, core: OptimizerCore) -> None:
    """Let the optimizer hear of what a server answered in the moment before it died."""
    if not (trials := list(database.unseen())):
        return
    task = core.task
    if not database.is_writing:
        stored, copy = StoredRows(database), RowsInMemory(Codec(task.space, task.seed))
        if ids := stored.ids():
            copy.put(np.array(ids), *stored.get(ids))
        core.keep_trials_in(copy)
    layout = core.layout or Layout(0, 0, objectives=task.objective_count)
    for trial, _, x, result, info in trials:
        readings = study_readings([result], layout)._replace(info=[info] if info else None)
        core.credit(trial or 0, x.copy(), readings if result else None)
    core.release(np.array([trial.id for trial in trials if not trial.result], np.int64))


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
    for trial in trials:  # a worker leaves the cause in the info
        if trial.status == FAILED and trial.id is not None and (error := trial.info.get("error")):
            activity.note_error(trial.id, _FRAMES.sub("", str(error)))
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
