"""The parts of a view that show the evaluations, as charts and as tables."""

from typing import Any

import numpy as np

from ..._scores.layout import values_in
from ..._scores.ranking import VIOLATION, order, valueless
from ..._space.space import elements
from ..axes import axis_limits, axis_scale
from ..course import Curve
from ..front_text import labels, summary_of
from ..importance import by_importance
from ..trials import Evaluations, columns_of, evaluation_numbers, is_whole, own_evaluations
from .columns import MOST_ELEMENTS, Part, numbers, shown, table

MOST_CELLS = 1_200_000  # of the table of trials
MOST_DOTS, MOST_ON_THE_FRONT, MOST_VARIABLES = 1_000, 500, 200


def dots_of(result: Any, found: Evaluations) -> Part:
    """The evaluations that the charts draw."""
    rows, space, objectives = _sampled(found, MOST_DOTS), result.space, result.objectives
    if not len(rows := rows[~valueless(found.y[rows])]):
        return None
    values = values_in(found.y[rows], len(objectives)) * objectives.signs
    has_all = is_whole(result.log, result.nfev)
    ranked = by_importance(space, {} if result.has_front else result.importance, MOST_VARIABLES)
    variables = [
        {
            "name": name,
            "values": numbers(found.x[rows, columns.start]),
            "scale": domain.scale,
            "labels": domain.labels and list(map(shown, domain.labels)),
            "best": None
            if result.has_front or np.isnan(result.x[columns.start])
            else result.x[columns.start],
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
        "best": None if result.has_front else numbers([result.fun]),
        "variables": variables,
        "note": f"{len(rows):,} of {max(len(found.ids), result.nfev):,} evaluations are drawn."
        * (len(found.ids) > MOST_DOTS or not has_all),
    }


def convergence_of(result: Any, curve: Curve) -> Part:
    if not len(curve.values):
        return None
    return {
        "label": curve.label,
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
    front = result.front[np.isfinite(result.front.values).all(axis=1)]
    front = front.spread(MOST_ON_THE_FRONT) if len(front) > MOST_ON_THE_FRONT else front
    return {
        "axes": [
            {"label": label, "values": numbers(own), "scale": axis_scale(own)}
            for label, own in zip(labels(front), front.values.T, strict=True)
        ],
        "ids": numbers(front.evaluations.ids),
        "table": table(result.front.columns),
        "note": summary_of(result.front).partition(";")[0] + ".",
    }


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
    columns[status] = np.where(infeasible, "infeasible", columns[status])
    leading = [names[0], *names[count : count + len(result.objectives)], status]
    columns = {name: columns[name] for name in (*leading, *names)}
    if result.activity is not None and result.activity.kinds:
        columns["error " if "error" in columns else "error"] = [
            result.activity.kinds.get(trial, "") for trial in kept.ids.tolist()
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
    return {"table": table(columns), "note": " ".join(notes)}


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
