"""A checkpoint and a record, after a program's `value` or `require` has changed."""

import contextlib
import math
import shutil
from pathlib import Path

import numpy as np

from ..._files.entries import entries_of, objectives_in, outcome_of, parse_entries
from ..._files.statuses import OTHER_OBJECTIVE
from ..._islands.core import ArchipelagoCore
from ..._optimizer.core import OptimizerCore
from ..._optimizer.task import Task
from ..._reader.stored_run import StoredRun
from ..._result.trials import NO_ID, joined
from ..._scores.outcome import Outcome
from ..._scores.ranking import order
from ..._scores.reading import Readings
from ..._scores.several import read_any
from ..._space.codec import Codec
from ..._start.found import Found, placed
from ..._storage.container import journal_beside
from ..files import copy_aside
from ..objectives.judge import ProgramJudge, are_equal
from ..record import RecordWriter
from ..remote import LocalCore, RunCore
from ..reporting import say


def rebuilt(run: StoredRun, like: RunCore, judge: ProgramJudge) -> LocalCore | None:
    """The run with its trials judged again, and the settings of `like`. None if no result has changed.

    A trial that cannot be judged counts as failed, and keeps its outputs for a later change. Its point is
    asked again, the formerly best first.
    """
    run.journal.credit_all(run.core)
    if not run.result.log:
        return None
    found, task = joined(run.result.log), like.task
    stored = Found.logged((), found, run.result).stored(np.arange(len(found.ids)))
    judged = judge(found.x, stored, str(run.path))
    is_same_task = (task.objectives, task.maximize) == (run.core.task.objectives, run.core.task.maximize)
    if is_same_task and all(map(are_equal, stored, judged)):
        return None
    if None in judged:
        kept = copy_aside(run.path)
        if journal_beside(run.path).exists():
            shutil.copy(journal_beside(run.path), journal_beside(kept))
        say(f"{run.path} as it was is kept as {kept}.")
    readings = _readings(task, judge, stored, judged)
    outside, own = np.flatnonzero(found.ids == NO_ID), np.flatnonzero(found.ids != NO_ID)

    core: LocalCore
    if isinstance(like, OptimizerCore):
        core = OptimizerCore(task, Codec(task.space, task.seed), like.algorithm, run.core.budget, task.seed)
    else:
        core = ArchipelagoCore(like.model, run.core.budget)
    core.inject(found.x[outside], readings.only(outside))
    core.succeed(run.core, found.ids[own], found.x[own], readings.only(own))
    core.inject(found.x[[row for row in order(found.y) if judged[row] is None]], None)
    lacking = run.core.nfev - len(own)
    say(
        f"{run.path}: {len(judged) - judged.count(None)} results were judged again from their outputs."
        + f" The run was too long to keep its other {lacking}." * (lacking > 0)
    )
    return core


def judge_record(path: Path, task: Task, judge: ProgramJudge) -> None:
    """Give the lines the present values and constraints, so that those which follow agree with them."""
    entries = parse_entries(path.read_text(encoding="utf-8", errors="replace"), str(path))
    if not all(entry.keys() >= {"id", "x", "value"} for entry in entries):
        return
    others = [entry for entry in entries if entry.get("status") == OTHER_OBJECTIVE]
    entries = [entry for entry in entries if entry.get("status") != OTHER_OBJECTIVE]
    points = [entry.get("params", entry["x"]) if task.space.names else entry["x"] for entry in entries]
    x, inside, *_ = placed(points, task.space, str(path))
    stored = Found(points, list(map(outcome_of, entries)), objectives_in(entries)).stored(
        np.flatnonzero(inside)
    )
    judged, causes = judge.each(x[inside], stored)
    if all(map(are_equal, stored, judged)):
        return
    if causes or others or not inside.all():
        say(f"{path} as it was is kept as {copy_aside(path)}.")
    entries = [entry for entry, is_inside in zip(entries, inside, strict=True) if is_inside]
    ids = np.array([entry["id"] for entry in entries])
    errors = {row: entry["error"] for row, entry in enumerate(entries) if "error" in entry}
    with contextlib.closing(RecordWriter(path, task, True)) as record:
        record.replace(
            entries_of(ids, x[inside], _readings(task, judge, stored, judged), errors, task.objectives)
        )


def _readings(
    task: Task, judge: ProgramJudge, stored: list[Outcome | None], judged: list[Outcome | None]
) -> Readings:
    outcomes = [
        new or Outcome(math.nan, info=old and (judge.completed(old) or None))
        for old, new in zip(stored, judged, strict=True)
    ]
    return read_any(task.objectives, outcomes, len(outcomes))
