"""The parts of a view that say what was found."""

from typing import Any

import numpy as np

from ..._space.space import elements, placed, with_names
from ..front_text import labels, point_count
from ..limits import bound_texts, cells_of, readings_at, runaway_text
from .columns import MOST_ELEMENTS, Part, listed, shown

ENDINGS = {
    "budget": "The budget is spent",
    "target": "The target was reached",
    "exhausted": "Every point has been evaluated",
    "interrupted": "Interrupted",
    "stopped": "Stopped",
    "error": "Ended by an error",
}


def status_of(result: Any, budget: int | None) -> list[str]:
    reason = result.stop_reason
    parts = [
        f"{result.nfev:,}{f' of {budget:,}' if budget else ''} evaluations",
        result.failures and f"{result.failures:,} failed",
        result.algorithm and (ENDINGS.get(reason, f"Stopped by {reason}") if reason else "Not finished"),
        result.algorithm and f"{result.algorithm}, seed {result.seed}",
    ]
    return [part for part in parts if part]


def answer_of(result: Any) -> dict[str, Any]:
    if not result.success:
        return {
            "headline": "No evaluation has given a value" if result.nfev else "No result yet",
            "point": "",
        }
    if result.has_front:
        ranges = zip(labels(result.front), result.front.values.T, strict=True)
        headline = f"A front of {point_count(result.front)}"
        point = "; ".join(f"{name} from {own.min():.6g} to {own.max():.6g}" for name, own in ranges)
    else:
        headline = f"{'Greatest' if result.maximize else 'Least'} value {result.fun:.8g}"
        headline += "" if result.stderr is None else f" ± {result.stderr:.2g}"
        texts = {name: _brief(value) for name, value in with_names(result.space).params(result.x).items()}
        point = "at " + listed([f"{name} = {text}" for name, text in texts.items()])
    return {
        "headline": headline if result.feasible else "No point is feasible",
        "point": point if result.feasible else f"The nearest: {point}",
    }


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"[{listed(list(map(_brief, value.ravel().tolist())), 6)}]"
    return f"{value:.6g}" if isinstance(value, float) else shown(value)


def remarks_of(result: Any) -> list[str]:
    bounds, runaway = bound_texts(result.at_bounds), runaway_text(result.at_bounds)
    remarks = [
        result.algorithm
        and not result.stop_reason
        and "The run is not finished, so all this is as far as it has come.",
        result.success and not result.feasible and f"Violated: {listed(result.violated)}.",
        bounds and f"At a bound: {listed(bounds)}. A wider range may do better.",
        runaway and f"{runaway}.",
        result.feasible and result.active and f"Active constraints: {listed(result.active)}.",
        any(domain.shape and domain.width > MOST_ELEMENTS for _, domain, _ in placed(result.space))
        and f"Of an array, the first {MOST_ELEMENTS} elements are shown.",
        result.samples > 1
        and f"The value is the mean of {result.samples} fresh evaluations, with its standard error.",
    ]
    return [remark for remark in remarks if remark]


def best_of(result: Any) -> Part:
    if not result.success:
        return None
    rows = readings_at(result)
    constraints = [[row.name, *cells_of(row, shown)] for row in rows]
    if result.has_front:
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
    for name, domain, own in elements(result.space, MOST_ELEMENTS):
        if np.isnan(result.x[own.start]):
            point.append({"name": name, "value": "does not apply", "side": None})
            continue
        row = {"name": name, "value": shown(domain.value(result.x[own].tolist())), "side": sides.get(name)}
        if errors is not None and not np.isnan(errors[own.start]):
            row["value"] = f"{row['value']} ± {errors[own.start]:.2g}"
        if domain.range:
            row["range"] = [f"{bound:.6g}" for bound in domain.range]
            low, high, best = domain.features(np.array([*domain.range, result.x[own.start]])).tolist()
            row["share"] = (best - low) / (high - low or 1.0)
        point.append(row)
    return {
        "heading": "The best point",
        "point": point,
        "constraints": constraints,
        "info": [[name, shown(value)] for name, value in result.info.items()],
    }


def importance_of(result: Any) -> list[dict[str, Any]]:
    each = result.importance if result.has_front else {"": result.importance}
    return [{"objective": name, "shares": list(own.items()), "note": own.note} for name, own in each.items()]
