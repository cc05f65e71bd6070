"""The parts of a view that say what was found."""

import json
import math
from typing import Any

import numpy as np

from ..._scores.info import notes_in, plain_info
from ..._scores.ranking import VALUE, VIOLATION
from ..._space.space import elements, placed, with_names
from ..front_text import labels, point_count
from ..limits import Reading, bound_texts, cells_of, readings_at, runaway_text, with_verdicts
from ..trials import is_whole, joined
from .columns import LONGEST_CELL, MOST_ELEMENTS, Part, listed, shown

ENDINGS = {
    "budget": "The budget is spent",
    "target": "The target was reached",
    "exhausted": "Every point has been evaluated",
    "interrupted": "Interrupted",
    "stopped": "Stopped",
    "error": "Ended by an error",
}
MOST_REQUIREMENTS = 12  # in the answer
LONGEST_MESSAGE = 6_000


def ending_of(result: Any) -> Part:
    if not (ending := result.activity and result.activity.ending):
        return None
    message, half = ending.message.strip(), LONGEST_MESSAGE // 2
    is_long = len(message) > LONGEST_MESSAGE
    return {
        "cause": ending.cause,
        "message": f"{message[:half]}\n…\n{message[-half:]}" if is_long else message,
    }


def status_of(result: Any, budget: int | None, pending: int) -> list[str]:
    reason, ending = result.stop_reason, result.activity and result.activity.ending
    state = ENDINGS.get(reason, f"Stopped by {reason}") if reason else "Not finished"
    uncounted = sum(len(cause.ids) for cause in ending.uncounted) - result.failures if ending else 0
    algorithms = dict.fromkeys(each.algorithm for each in result.islands or [result])
    parts = [
        f"{result.nfev:,}{f' of {budget:,}' if budget else ''} evaluations",
        result.failures and f"{result.failures:,} failed",
        uncounted > 0 and f"{uncounted:,} failed and do not count",
        pending and f"{pending:,} pending",
        result.algorithm and (ending.cause if ending else state),
        result.algorithm and f"{listed(list(algorithms), 4)}, seed {result.seed}",
    ]
    return [part for part in parts if part]


def value_names(result: Any) -> list[str]:
    """Those of the objectives. A program's one value has the name of its output."""
    named = () if result.has_front else result.notes.get("values", ())
    return list(named if len(named) == 1 else result.objectives.names)


def answer_of(result: Any) -> dict[str, Any]:
    if not result.success:
        ending = result.activity and result.activity.ending
        has_tried = result.nfev or (ending and ending.uncounted)
        headline = (
            "No evaluation has given a value" if has_tried else "No result" if ending else "No result yet"
        )
        return {"headline": headline, "point": "", "requirements": None}
    if result.has_front:
        ranges = zip(labels(result.front), result.front.values.T, strict=True)
        headline = f"A front of {point_count(result.front)}" + ", from single noisy values" * result.lucky
        point = "; ".join(f"{name} from {own.min():.6g} to {own.max():.6g}" for name, own in ranges)
    else:
        (name,) = value_names(result)
        unit = result.notes.get("units", {}).get(name, "")
        headline = f"{'Greatest' if result.maximize else 'Least'} {name}"
        texts = {name: _brief(value) for name, value in _params(result).items()}
        point = "at " + listed([f"{name} = {text}" for name, text in texts.items()])
        if result.lucky and result.feasible:
            headline += " not known: the objective is noisy"
            point = f"{_typical(result)}The luckiest single value was {result.fun:.4g}, {point}"
        else:
            headline = f"{headline} {result.fun:.8g}{_plus_minus(result.stderr)} {unit}".rstrip()
    return {
        "headline": headline if result.feasible else "No point is feasible",
        "point": point if result.feasible else f"The nearest: {point}",
        "requirements": _requirements(result),
    }


def _params(result: Any) -> dict[str, Any]:
    return dict(with_names(result.space).params(result.x))


def _typical(result: Any) -> str:
    """What a noisy run has come down to, which its best value overstates."""
    if not (result.log and is_whole(result.log, result.nfev)):
        return ""
    found = joined(result.log)
    y = found.y[np.argsort(found.ids)[-max(len(found.ids) // 10, 10) :]]
    if len(values := y[(y[:, VIOLATION] == 0) & np.isfinite(y[:, VALUE]), VALUE]) < 5:
        return ""
    median = result.objectives.signs.item() * np.median(values)
    return f"The latest {len(values):,} values have a median of {median:.4g}. "


def _plus_minus(error: float | None) -> str:
    if not error or math.isnan(error):
        return ""
    return " (not determined)" if math.isinf(error) else f" ± {error:.2g}"


def _requirements(result: Any) -> Part:
    if not (rows := _readings(result)):
        return None
    what = "requirement" if all(row.verdict for row in rows) else "constraint"
    if not result.feasible:
        verdict = f"Violated: {listed(result.violated)}."
    else:
        verdict = f"All {len(rows):,} {what}s are met" if len(rows) > 1 else f"The {what} is met"
        verdict += " all along the front" * result.has_front + " in single noisy values" * result.lucky + "."
    own = [cells for row, cells in zip(rows, _constraint_cells(result), strict=True) if row.verdict]
    return {"verdict": verdict, "rows": own if len(own) <= MOST_REQUIREMENTS else []}


def _readings(result: Any) -> list[Reading]:
    """On a front, a program's requirement shows the number of the point that is nearest to its limit."""
    rows = readings_at(result)
    if not (result.has_front and rows and result.log):
        return rows
    front, info, measured = result.front, joined(result.log).info, {}
    worst = np.hstack([front.ineq, np.abs(front.eq)]).argmax(axis=0)
    for row, trial in zip(rows, front.evaluations.ids[worst].tolist(), strict=True):
        if row.name in (own := notes_in(info.get(trial)).get("measured", {})):
            measured[row.name] = own[row.name]
    return with_verdicts(rows, measured)


def _constraint_cells(result: Any) -> list[list[str]]:
    """The name, the value with its error and what it needs to be, and the status."""
    cells, errors = [], result.constraint_stderr
    for index, row in enumerate(_readings(result)):
        value, relation, status = cells_of(row, shown)
        if row.verdict:
            value += _plus_minus(result.notes.get("errors", {}).get(row.name))
        elif errors is not None:
            value += _plus_minus(errors[index])
        cells.append([row.name, f"{value} {relation}".strip(), status])
    return cells


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"[{listed(list(map(_brief, value.ravel().tolist())), 6)}]"
    return f"{value:.6g}" if isinstance(value, float) else shown(value, LONGEST_CELL // 4)


def remarks_of(result: Any) -> list[str]:
    bounds, runaway = bound_texts(result.at_bounds), runaway_text(result.at_bounds)
    errors = result.x_stderr if result.success else None
    loose = (
        []
        if errors is None
        else [name for name, _, own in elements(result.space) if np.isinf(errors[own.start])]
    )
    remarks = [
        result.algorithm
        and result.success
        and not result.stop_reason
        and "The run is not finished, so all this is as far as it has come.",
        result.lucky
        and result.success
        and "The best of many noisy values is better than its point deserves. A run that comes to its end "
        "measures its answer afresh.",
        loose
        and f"The data do not determine {listed(loose)}: other values fit as well, so the error is infinite.",
        bounds and f"At a bound: {listed(bounds)}. A wider range may do better.",
        runaway and f"{runaway}.",
        result.feasible and result.active and f"Active constraints: {listed(result.active)}.",
        any(domain.shape and domain.width > MOST_ELEMENTS for _, domain, _ in placed(result.space))
        and f"Of an array, the first {MOST_ELEMENTS} elements are shown.",
        result.samples > 1
        and f"The value is the mean of {result.samples} fresh evaluations, with its standard error.",
        errors is not None and "± gives the standard error of a fitted variable.",
    ]
    return [remark for remark in remarks if remark]


def best_of(result: Any) -> Part:
    if not result.success:
        return None
    constraints = _constraint_cells(result)
    if result.has_front:
        return (
            {
                "heading": "Constraints, at their worst on the front",
                "point": [],
                "constraints": constraints,
                "info": [],
            }
            if constraints
            else None
        )
    point, sides, errors = [], result.at_bounds, result.x_stderr
    for name, domain, own in elements(result.space, MOST_ELEMENTS):
        if np.isnan(result.x[own.start]):
            point.append({"name": name, "value": "does not apply", "side": None})
            continue
        row = {"name": name, "value": shown(domain.value(result.x[own].tolist())), "side": sides.get(name)}
        if errors is not None and domain.width == 1:
            row["value"] += _plus_minus(errors[own.start])
        if domain.range:
            row["range"] = [f"{bound:.6g}" for bound in domain.range]
            low, high, best = domain.features(np.array([*domain.range, result.x[own.start]])).tolist()
            row["share"] = (best - low) / (high - low or 1.0)
        point.append(row)
    return {
        "heading": "The luckiest point" if result.lucky else "The best point",
        "json": json.dumps(plain_info(_params(result)), ensure_ascii=False),
        "point": point,
        "constraints": constraints,
        "info": [[name, shown(value, LONGEST_MESSAGE)] for name, value in result.info.items()],
    }


def importance_of(result: Any) -> list[dict[str, Any]]:
    each = result.importance if result.has_front else {"": result.importance}
    return [{"objective": name, "shares": list(own.items()), "note": own.note} for name, own in each.items()]
