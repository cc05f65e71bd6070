"""All that the page says about a run. A part that a run lacks is None."""

import collections
import heapq
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._scores.layout import values_in
from ..._scores.ranking import VIOLATION, failed, order, valueless
from ..._space.variables import Choice, Integer, Permutation, Real
from ..activity import MOST_ERRORS, MOST_SPANS, Activity
from ..bounds import within_range
from ..constraint_table import readings
from ..course import Curve, axis_limits, axis_scale, curve_of, evaluation_numbers, outlook_of
from ..front_text import labels, summary_of
from ..trials import Evaluations, columns_of, is_whole, joined, variable_names
from .columns import numbers, shown, table

MOST_CELLS = 1_200_000  # of the table of trials
MOST_DOTS, MOST_ON_THE_FRONT, MOST_VARIABLES, MOST_EDGES = 1_000, 500, 200, 3_000
ENDINGS = {
    "budget": "The budget is spent",
    "target": "The target was reached",
    "exhausted": "Every point has been evaluated",
    "interrupted": "Interrupted",
    "stopped": "Stopped",
    "error": "Ended by an error",
}
Part = dict[str, Any] | None


def view_of(
    result: Any,
    title: str,
    budget: int | None = None,
    remarks: Sequence[str] = (),
    written: float | None = None,
) -> dict[str, Any]:
    """`remarks` say what the source leaves open, and `written` when it last changed."""
    found, curve = joined(result.log) if result.log else None, curve_of(result)
    found = found if found is not None and len(found.ids) else None
    dots = None if found is None else _dots(result, found)
    return {
        "title": title,
        "status": _status(result, budget),
        "written": written or time.time(),
        "answer": _answer(result)
        | {"outlook": outlook_of(result, curve), "remarks": [*_remarks(result), *remarks]},
        "dots": dots,
        "convergence": _convergence(result, curve),
        "best": _best(result),
        "variables": (dots and dots["variables"] and {"objectives": list(result.objectives.names)}) or None,
        "importance": _importance(result) if result.success else None,
        "front": _front(result),
        "timeline": _timeline(result.activity),
        "failures": _failures(result),
        "trials": None if found is None else _trials(result, found),
        "islands": _islands(result),
    }


def _has_front(result: Any) -> bool:
    return len(result.objectives) > 1


def _status(result: Any, budget: int | None) -> list[str]:
    reason = result.stop_reason
    parts = [
        f"{result.nfev:,}{f' of {budget:,}' if budget else ''} evaluations",
        result.failures and f"{result.failures:,} failed",
        result.algorithm and (ENDINGS.get(reason, f"Stopped by {reason}") if reason else "Not finished"),
        result.algorithm and f"{result.algorithm}, seed {result.seed}",
    ]
    return [part for part in parts if part]


def _answer(result: Any) -> dict[str, Any]:
    if not result.success:
        return {
            "headline": "No evaluation has given a value" if result.nfev else "No result yet",
            "point": "",
        }
    if _has_front(result):
        ranges = zip(labels(result.front), result.front.values.T, strict=True)
        headline = f"A front of {len(result.front):,} point{'s' * (len(result.front) != 1)}"
        point = "; ".join(f"{name} from {own.min():.6g} to {own.max():.6g}" for name, own in ranges)
    else:
        headline = f"{'Greatest' if result.maximize else 'Least'} value {result.fun:.8g}"
        headline += "" if result.stderr is None else f" ± {result.stderr:.2g}"
        pairs = _point(result)
        point = "at " + _listed(
            [
                f"{name} = {f'{value:.6g}' if isinstance(value, float) else shown(value)}"
                for name, value in pairs
            ]
        )
    return {
        "headline": headline if result.feasible else "No point is feasible",
        "point": point if result.feasible else f"The nearest: {point}",
    }


def _point(result: Any) -> list[tuple[str, Any]]:
    placed = zip(variable_names(result.space), result.space.variables, result.space.slices, strict=True)
    return [(name, variable.from_columns(result.x[own].tolist())) for name, variable, own in placed]


def _listed(texts: Sequence[str], most: int = 10) -> str:
    return ", ".join(texts[:most]) + f" and {len(texts) - most:,} more" * (len(texts) > most)


def _remarks(result: Any) -> list[str]:
    bounds = [f"{name} ({side})" for name, side in result.at_bounds.items()]
    remarks = [
        result.success and not result.feasible and f"Violated: {_listed(result.violated)}.",
        bounds and f"At a bound: {_listed(bounds)}. A wider range may do better.",
        result.feasible and result.active and f"Active constraints: {_listed(result.active)}.",
        result.samples > 1
        and f"The value is the mean of {result.samples} fresh evaluations, with its standard error.",
    ]
    return [remark for remark in remarks if remark]


def _axis(values: Any, maximized: bool = False) -> dict[str, Any]:
    values = np.where(np.abs(values) < 1e300, values, np.nan)
    return {"scale": axis_scale(values), "limits": axis_limits(values, maximized)}


def _sampled(found: Evaluations, count: int) -> Any:
    """Rows in the order of the run: all, or the best tenth of `count` and evenly spaced others."""
    rows = np.argsort(found.ids, kind="stable")
    if len(rows) <= count:
        return rows
    kept = np.zeros(len(rows), np.bool_)
    kept[order(found.y)[: count // 10]] = kept[
        rows[np.linspace(0, len(rows) - 1, count - count // 10).astype(int)]
    ] = True
    return rows[kept[rows]]


def _dots(result: Any, found: Evaluations) -> Part:
    """The evaluations that the charts draw."""
    rows, space, objectives = _sampled(found, MOST_DOTS), result.space, result.objectives
    if not len(rows := rows[~valueless(found.y[rows])]):
        return None
    names, values = variable_names(space), values_in(found.y[rows], len(objectives)) * objectives.signs
    ranked = [names.index(name) for name in (not _has_front(result) and result.importance) or names]
    variables = [
        {
            "name": names[index],
            "values": numbers(found.x[rows, space.slices[index].start]),
            "scale": "log" if getattr(variable, "log", False) else "linear",
            "labels": list(map(shown, variable.values)) if isinstance(variable, Choice) else None,
            "best": None if _has_front(result) else result.x[space.slices[index].start],
        }
        for index in ranked[:MOST_VARIABLES]
        if not isinstance(variable := space.variables[index], Permutation)
    ]
    return {
        "ids": numbers(found.ids[rows]),
        "numbers": numbers(evaluation_numbers(found.ids)[rows])
        if is_whole(result.log, result.nfev)
        else None,
        "feasible": numbers(found.y[rows, VIOLATION] == 0),
        "objectives": [
            {"values": numbers(own)} | _axis(own, is_max)
            for own, is_max in zip(values.T, objectives.maximized, strict=True)
        ],
        "best": None if _has_front(result) else numbers([result.fun]),
        "variables": variables,
        "note": f"{len(rows):,} of {max(len(found.ids), result.nfev):,} evaluations are drawn."
        * (len(found.ids) > MOST_DOTS or not is_whole(result.log, result.nfev)),
    }


def _convergence(result: Any, curve: Curve) -> Part:
    if not len(curve.values):
        return None
    return {
        "label": curve.label,
        "nfev": numbers(curve.nfev),
        "values": numbers(curve.values),
        "scale": "linear" if _has_front(result) else axis_scale(curve.values),
        "end": result.nfev,
        "stages": () if result.islands else result.stages,
        "with_dots": result.feasible and not _has_front(result),
    }


def _best(result: Any) -> Part:
    if not result.success:
        return None
    rows = list(readings(result.constraint_names, result.ineq, result.eq, result.eq_tolerance))
    constraints = [[row.name, shown(row.value), row.relation, row.status] for row in rows]
    if _has_front(result):
        return (
            {
                "heading": "Constraints, at their worst on the front",
                "point": [],
                "constraints": constraints,
                "info": [],
            }
            if rows
            else None
        )
    point, sides, errors = [], result.at_bounds, result.x_stderr
    for (name, value), variable, own in zip(
        _point(result), result.space.variables, result.space.slices, strict=True
    ):
        row = {"name": name, "value": shown(value), "side": sides.get(name)}
        if errors is not None and not np.isnan(errors[own.start]):
            row["value"] = f"{row['value']} ± {errors[own.start]:.2g}"
        if isinstance(variable, Real | Integer):
            row |= {
                "range": [f"{variable.low:.6g}", f"{variable.high:.6g}"],
                "share": within_range(variable, result.x[own]).item(),
            }
        point.append(row)
    return {
        "heading": "The best point",
        "point": point,
        "constraints": constraints,
        "info": [[name, shown(value)] for name, value in result.info.items()],
    }


def _importance(result: Any) -> list[dict[str, Any]]:
    each = result.importance if _has_front(result) else {"": result.importance}
    return [{"objective": name, "shares": list(own.items()), "note": own.note} for name, own in each.items()]


def _front(result: Any) -> Part:
    if not (_has_front(result) and result.success):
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


def _timeline(activity: Activity | None) -> Part:
    if activity is None or not activity.spans:
        return None
    spans, lanes = np.array(sorted(activity.spans), float), []
    busy: list[tuple[float, int]] = []
    free: list[int] = []
    for began, ended in spans[:, :2].tolist():  # each call takes the first lane that is free
        while busy and busy[0][0] <= began:
            heapq.heappush(free, heapq.heappop(busy)[1])
        lanes.append(heapq.heappop(free) if free else len(busy))
        heapq.heappush(busy, (ended, lanes[-1]))
    start, lengths, count = spans[0, 0], spans[:, 1] - spans[:, 0], max(lanes) + 1
    share = lengths.sum() / (count * (spans[:, 1].max() - start) or 1.0)
    calls = f"The latest {MOST_SPANS:,}" if len(spans) == MOST_SPANS else f"{len(spans):,}"
    return {
        "began": numbers(spans[:, 0] - start),
        "seconds": numbers(lengths),
        "lanes": numbers(lanes),
        "ids": numbers(spans[:, 2]),
        "counts": numbers(spans[:, 3]),
        "failed": numbers(spans[:, 4]),
        "note": f"{calls} calls of the objective, up to {count} at once, "
        f"which kept as many workers {share:.0%} busy. The median call took {np.median(lengths):.3g} s.",
    }


def _failures(result: Any) -> list[dict[str, Any]] | None:
    activity, groups = result.activity or Activity(), collections.defaultdict(list)
    for trial, kind in activity.kinds.items():
        groups[kind].append(trial)
    found = [
        {
            "message": kind,
            "count": len(ids),
            "ids": _listed(list(map(str, sorted(ids)))),
            "example": activity.examples[kind][-4000:],
        }
        for kind, ids in sorted(groups.items(), key=lambda group: -len(group[1]))
    ]
    if (others := result.failures - len(activity.kinds)) > 0:
        is_known = result.activity is not None and len(activity.kinds) < MOST_ERRORS
        message = "No value and no error: None, NaN or an infinity" if is_known else "No message was kept"
        ids = [
            trial
            for part in result.log
            for trial in part.ids[failed(part.y)].tolist()
            if trial >= 0 and trial not in activity.kinds
        ]
        found.append(
            {
                "message": message,
                "count": others,
                "ids": _listed(list(map(str, sorted(ids)))),
                "example": "" if is_known else result.traceback or "",
            }
        )
    return found or None


def _trials(result: Any, found: Evaluations) -> Part:
    width = len(result.space.variables) + found.y.shape[1] + len(next(iter(found.info.values()), ()))
    rows = _sampled(found, max(MOST_CELLS // width, MOST_DOTS))
    kept = found._replace(ids=found.ids[rows], x=found.x[rows], y=found.y[rows])
    columns = columns_of(kept, result.space, result.objectives)
    # What a reader looks for first comes first.
    first, count = list(columns), 1 + len(result.space.variables)
    status = count + len(result.objectives) + (found.layout.size if found.layout else 0)
    columns[first[status]] = np.where(
        (kept.y[:, VIOLATION] > 0) & ~valueless(kept.y), "infeasible", columns[first[status]]
    )
    front = [first[0], *first[count : count + len(result.objectives)], first[status]]
    columns = {name: columns[name] for name in (*front, *first)}
    if result.activity is not None and result.activity.kinds:
        columns["error " if "error" in columns else "error"] = [
            result.activity.kinds.get(trial, "") for trial in kept.ids.tolist()
        ]
    note = f"These are {len(rows):,} of {len(found.ids):,}: the best, and evenly spaced others." * (
        len(rows) < len(found.ids)
    )
    if not is_whole(result.log, result.nfev):
        note = f"Of its {result.nfev:,} evaluations this run kept only the best; record= keeps all."
    return {
        "table": table(columns),
        "note": note
        + " The id −1 marks a result from outside."
        * bool(is_whole(result.log, result.nfev) and (kept.ids < 0).any()),
    }


def _islands(result: Any) -> Part:
    if not (islands := result.islands):
        return None
    what = "front" if _has_front(result) else "best"
    best = np.array([len(each.front) if _has_front(result) else each.fun for each in islands], float)
    violations = np.array([each.violation for each in islands])
    ranked = np.lexsort((best if not (result.maximize or _has_front(result)) else -best, violations))
    edges = np.array([(*edge, *counts) for edge, counts in result.traffic.items()], np.int64).reshape(-1, 4)
    received = [np.bincount(edges[:, 1], edges[:, column], len(islands)) for column in (2, 3)]
    columns = {"island": np.arange(len(islands)), what: best} | (
        {"violation": violations} if violations.any() else {}
    )
    columns |= {
        "evaluations": np.array([each.nfev for each in islands]),
        "migrants arrived": received[0],
        "accepted": received[1],
    }
    note = f"{edges[:, 3].sum():,} of {edges[:, 2].sum():,} migrants were accepted."
    return {
        "what": what,
        "best": numbers(best),
        "places": numbers(ranked.argsort()),
        "edges": edges[np.argsort(-edges[:, 3], kind="stable")[:MOST_EDGES]].tolist(),
        "table": table(columns),
        "note": note + f" The {MOST_EDGES:,} busiest edges are drawn." * (len(edges) > MOST_EDGES),
    }
