"""A study's trials as rows for its user, and the names and points that its tables can hold."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from .._files.points import Columns
from .._files.results import Row
from .._files.table import key
from .._files.writing import write_csv
from .._reader.stored_run import StoredRun
from .._result.trials import NO_ID, is_whole, joined, readings_of
from .._scores.info import NOTES, notes_in
from .._scores.layout import UNCONSTRAINED, Layout
from .._scores.objectives import Objectives
from .._scores.ranking import failed, valueless
from .._start.found import placed, question_defaults
from .._storage.container import FilePath
from .._storage.database import DONE, FAILED, INJECTED, PENDING, SKIPPED, StoredTrial


def check_names(columns: Columns) -> None:
    taken = {"id", "", "value", *map(key, columns.values)}
    for name in columns.names:
        if key(name) in taken:
            raise ValueError(f"a study's tables cannot hold a variable named {name!r}: rename it")
    for name in columns.values:
        if key(name) in ("id", "status", "state") or list(map(key, columns.values)).count(key(name)) > 1:
            raise ValueError(f"a study's tables cannot hold an objective named {name!r}: rename it")


def rows_inside(rows: Sequence[Row], columns: Columns, skip_outside: bool, source: str) -> list[Row]:
    """Those whose points lie in the space, with each point as an array."""
    found = placed([row.what for row in rows], columns.space, source)
    if found.cause and not skip_outside:
        place = rows[int(found.inside.argmin())].place
        raise ValueError(f"{place}: the point is outside the space: {found.cause}")
    question_defaults(found, [row.outcome is not None for row in rows], columns.space, source)
    return [attrs.evolve(rows[row], what=found.x[row]) for row in np.flatnonzero(found.inside).tolist()]


def stored_trials(run: StoredRun) -> tuple[list[StoredTrial], Layout]:
    """Those of a saved run or checkpoint, as a study would hold them: results from outside first."""
    task, pending = run.core.task, run.core.pending()
    trials = [StoredTrial(trial.id, PENDING, trial.x, [], {}) for trial in pending]
    if not run.result.log:
        return trials, UNCONSTRAINED
    found = joined(run.result.log)
    ids, x, y, layout, _ = found
    readings = readings_of(y, layout, task.signs)
    values = readings.values.reshape(len(y), task.objective_count)
    constraints = [table for table in (readings.ineq, readings.eq) if table is not None]
    results = np.hstack([values[:, :1], *constraints, values[:, 1:]]).tolist()
    statuses = np.where(failed(y), FAILED, np.where(valueless(y), SKIPPED, DONE)).tolist()
    is_whole_log = is_whole(run.result.log, run.result.nfev)
    rows = zip(ids.tolist(), statuses, x, results, found.info_by_row(), strict=True)
    for trial, status, point, result, info in rows:
        result = [math.nan] if status == FAILED else result
        if trial == NO_ID:  # a long run does not know the ids of its members either
            trials.append(StoredTrial(None, INJECTED if is_whole_log else status, point, result, info))
        else:
            trials.append(StoredTrial(trial, status, point, result, info))
    trials.sort(key=lambda trial: -1 if trial.id is None else trial.id)
    return trials, layout or UNCONSTRAINED


def as_dict(
    trial: StoredTrial, layout: Layout, columns: Columns, objectives: Objectives | None
) -> dict[str, Any]:
    """An entry of `Study.trials`."""
    values, constraints = _values_and_constraints(trial.result, layout, columns)
    row = {"id": trial.id, "status": trial.status, "params": columns.named.params(trial.x)}
    row["value"] = (values if objectives else values[0]) if values else None
    row |= {"ineq": constraints[: layout.ineq], "eq": constraints[layout.ineq :]}
    if objectives and objectives.are_named and values:
        row["objectives"] = dict(zip(objectives.names, values, strict=True))
    if constraints and layout.names and layout.names != layout.headers:
        row["constraints"] = dict(zip(layout.labels, constraints, strict=True))
    return row | ({"info": trial.info} if trial.info else {})


def as_table(trials: Sequence[StoredTrial], layout: Layout, columns: Columns) -> Iterator[list[Any]]:
    """The header, and then a row for each trial."""
    label, remarks = "status", list(dict.fromkeys(name for trial in trials for name in trial.info))
    # The notes are not for a reader, but a warm start from this table could not convert units without them.
    notes = [notes_in(trial.info) for trial in trials]
    if any(notes) and not any("units" in each for each in notes):
        remarks.remove(NOTES)
    while label in map(key, columns.names):
        label = f"trial_{label}"
    outcome = [*columns.values, *layout.headers]
    yield ["id", *columns.names, *outcome, label, *(f"info_{name}" for name in remarks)]
    for trial, status, x, result, info in trials:
        values, constraints = _values_and_constraints(result, layout, columns)
        cells: list[Any] = [*values, *constraints]
        if constraints and math.isnan(values[0]):
            cells = [*[SKIPPED] * len(values), *(None if math.isnan(c) else c for c in constraints)]
        cells += [None] * (len(outcome) - len(cells))
        yield [trial, *columns.cells(x), *cells, status, *map(info.get, remarks)]


def export(rows: Iterator[list[Any]], source: Path, path: FilePath) -> None:
    if Path(path).exists() and source.samefile(path):
        raise ValueError(f"{path} is the study itself, or the run: export to another file")
    write_csv(path, rows)


def _values_and_constraints(
    result: list[float], layout: Layout, columns: Columns
) -> tuple[list[float], list[float]]:
    end, lacks_values = 1 + layout.size, result and math.isnan(result[0])
    values = [math.nan] * len(columns.values) if lacks_values else result[:1] + result[end:]
    return values, result[1:end]
