"""The parts of a view that show the evaluations, as charts and as tables."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base.arrays import Floats
from ..._scores.crowding import thinned
from ..._scores.layout import values_in
from ..._scores.ranking import VIOLATION, failed, order, valueless
from ..._space.space import elements
from ..axes import axis_limits, axis_scale
from ..course import Curve
from ..front_text import labels, summary_of
from ..importance import by_importance
from ..trials import Evaluations, columns_of, evaluation_numbers, is_whole, own_evaluations
from .answer import value_names
from .columns import LONGEST_CELL, MOST_ELEMENTS, Part, numbers, shown, table

MOST_CELLS = 1_200_000  # of the table of trials
MOST_DOTS, MOST_ON_THE_FRONT, MOST_VARIABLES = 1_000, 500, 200
MOST_CROSSES = 500  # for failures
# The statuses that each word in a filter stands for.
STATUSES = {
    "done": ["done", "feasible", "infeasible"],
    "feasible": ["done", "feasible"],
    "infeasible": ["infeasible"],
}


def dots_of(result: Any, found: Evaluations) -> Part:
    """The evaluations that the charts draw."""
    rows, space, objectives = _sampled(found, MOST_DOTS), result.space, result.objectives
    rows = rows[~valueless(found.y[rows])]
    failures = np.flatnonzero(failed(found.y))
    crosses = failures[:: max(-(-len(failures) // MOST_CROSSES), 1)]
    if not (len(rows) or len(crosses)):
        return None
    has_best = result.success and not result.has_front
    words = result.activity.words if result.activity else {}
    values = values_in(found.y[rows], len(objectives)) * objectives.signs
    has_all = is_whole(result.log, result.nfev)
    ranked = by_importance(space, result.importance if has_best else {}, MOST_VARIABLES)
    variables = [
        {
            "name": name,
            "values": numbers(found.x[rows, columns.start]),
            "failed": numbers(found.x[crosses, columns.start]),
            "scale": domain.scale,
            "labels": domain.labels and [shown(label, LONGEST_CELL) for label in domain.labels],
            "best": None if not has_best or np.isnan(result.x[columns.start]) else result.x[columns.start],
        }
        for name, domain, columns in ranked
    ]
    return {
        "ids": numbers(found.ids[rows]),
        "numbers": numbers(evaluation_numbers(found.ids)[rows]) if has_all else None,
        "feasible": numbers(found.y[rows, VIOLATION] == 0),
        "objectives": [
            {"values": numbers(own)} | _axis(own, is_max)
            for own, is_max in zip(values.T, objectives.maximized, strict=True)
        ],
        "best": numbers([result.fun]) if has_best else None,
        "is_lucky": result.lucky,
        "failures": [[trial, words.get(trial, "")] for trial in found.ids[crosses].tolist()],
        "variables": variables,
        "note": f"{len(rows) + len(crosses):,} of {max(len(found.ids), result.nfev):,} evaluations are drawn."
        * (len(found.ids) > MOST_DOTS or not has_all),
    }


def convergence_of(result: Any, curve: Curve) -> Part:
    if not len(curve.values):
        return None
    return {
        "label": curve.label.replace("best value", f"best {value_names(result)[0]}"),
        "is_noisy": bool(
            result.lucky or (result.front.stderr is not None if result.has_front else result.samples > 1)
        ),
        "mean": result.fun if result.samples > 1 and result.feasible and np.isfinite(result.fun) else None,
        "nfev": numbers(curve.nfev),
        "values": numbers(curve.values),
        "scale": "linear" if result.has_front else axis_scale(curve.values),
        "end": result.nfev,
        "stages": () if result.islands else result.stages,
        "with_dots": result.feasible and not result.has_front,
    }


def front_of(result: Any) -> Part:
    if not (result.has_front and result.success):
        return None
    rows = np.flatnonzero(np.isfinite(result.front.values).all(axis=1))
    if len(rows) > MOST_ON_THE_FRONT:
        rows = rows[np.sort(thinned(result.front.values[rows] * result.objectives.signs, MOST_ON_THE_FRONT))]
    front = result.front[rows]
    errors = [None] * len(front.names) if front.stderr is None else list(map(numbers, front.stderr.T))
    return {
        "axes": [
            {"label": label, "values": numbers(own), "errors": error, "scale": axis_scale(own)}
            for label, own, error in zip(labels(front), front.values.T, errors, strict=True)
        ],
        "rows": numbers(rows),
        "ids": numbers(front.evaluations.ids),
        "table": table(_with_errors(result.front)),
        "note": summary_of(result.front).partition(";")[0] + ".",
    }


def _with_errors(front: Any) -> dict[str, Any]:
    """Its columns, with each standard error after its objective."""
    columns = {}
    for name, values in front.columns.items():
        columns[name] = values
        if front.stderr is not None and name in front.names:
            columns[f"± {name}"] = front.stderr[:, front.names.index(name)]
    return columns


def pending_of(result: Any, pending: Sequence[tuple[int, Floats, float]]) -> Part:
    if not pending:
        return None
    ids, points, times = zip(*pending, strict=True)
    x = np.array(points)
    variables = {
        name: domain.values(x[:, own]) for name, domain, own in elements(result.space, MOST_ELEMENTS)
    }
    asked = [time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(each)) for each in times]
    return {"table": table({"id": np.array(ids), "asked at": asked}) + table(variables)}


def trials_of(result: Any, found: Evaluations) -> Part:
    variables = len(elements(result.space, MOST_ELEMENTS))
    width = variables + found.y.shape[1] + len(next(iter(found.info.values()), ()))
    rows = _sampled(found, max(MOST_CELLS // width, MOST_DOTS))
    kept = found.only(rows)
    columns = columns_of(kept, result.space, result.objectives, most=MOST_ELEMENTS)
    # What a reader looks for first comes first.
    names, count = list(columns), 1 + variables
    status = names[count + len(result.objectives) + (found.layout.size if found.layout else 0)]
    infeasible = (kept.y[:, VIOLATION] > 0) & ~valueless(kept.y)
    if found.layout and found.layout.size:
        columns[status] = np.where(columns[status] == "done", "feasible", columns[status])
    columns[status] = np.where(infeasible, "infeasible", columns[status])
    leading = [names[0], *names[count : count + len(result.objectives)], status]
    columns = {name: columns[name] for name in (*leading, *names)}
    if result.activity is not None and result.activity.words and result.activity.hears_errors:
        columns["error " if "error" in columns else "error"] = [
            result.activity.words.get(trial, "") for trial in kept.ids.tolist()
        ]
    notes = []
    if own_evaluations(result) < result.nfev:
        notes.append("The evaluations of islands with another objective are left out.")
    if not is_whole(result.log, own_evaluations(result)):
        notes.append(f"Of its {result.nfev:,} evaluations this run kept only the best; record= keeps all.")
    else:
        if len(rows) < len(found.ids):
            notes.append(
                f"These are {len(rows):,} of {len(found.ids):,}: the best, and evenly spaced others."
            )
        if (kept.ids < 0).any():
            notes.append("The id −1 marks a result from outside.")
    cells = table(columns)
    cells[leading.index(status)]["meanings"] = STATUSES
    if not result.has_front and (output := value_names(result)[0]) not in columns:
        cells[1] |= {"name": output, "alias": leading[1]}
    return {"table": cells, "note": " ".join(notes)}


def _axis(values: Any, maximized: bool) -> dict[str, Any]:
    values = np.where(np.abs(values) < 1e300, values, np.nan)
    return {"scale": axis_scale(values), "limits": axis_limits(values, maximized)}


def _sampled(found: Evaluations, count: int) -> Any:
    """Rows in the order of the run: all, or the best tenth of `count` and evenly spaced others."""
    rows = np.argsort(found.ids, kind="stable")
    if len(rows) <= count:
        return rows
    kept = np.zeros(len(rows), np.bool_)
    kept[order(found.y)[: count // 10]] = True
    kept[rows[np.linspace(0, len(rows) - 1, count - count // 10).astype(int)]] = True
    return rows[kept[rows]]
