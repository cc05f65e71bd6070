"""The parts of a view that show how the work went: workers, failures and islands."""

import heapq
from typing import Any

import numpy as np

from ..._scores.ranking import failed
from ..activity import MOST_SPANS, Activity, Cause
from .columns import Part, listed, numbers, table

MOST_ARROWS = 48  # with more edges, a matrix is drawn
MOST_MATRIX_ROWS = 64  # with more islands, a row stands for several


def timeline_of(activity: Activity | None, nfev: int) -> Part:
    if activity is None or not activity.spans:
        return None
    spans, lanes = np.array(sorted(activity.spans), float), []
    if spans[:, 3].sum() < min(nfev, MOST_SPANS) / 10 and (spans[:, 1] - spans[:, 0]).sum() < 1:
        return None  # a quick objective, of which a few calls were slow by chance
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


def failures_of(result: Any) -> list[dict[str, Any]] | None:
    activity = result.activity or Activity(hears_errors=False)
    causes = activity.causes() or list(activity.ending.uncounted if activity.ending else ())
    found = [_group(cause, len(cause.ids)) for cause in causes]
    if (others := result.failures - len(activity.kinds)) > 0:
        is_known = activity.has_every_error
        message = "No value and no error: None, NaN or an infinity" if is_known else "No message was kept"
        ids = [
            trial
            for part in result.log
            for trial in part.ids[failed(part.y)].tolist()
            if trial >= 0 and trial not in activity.kinds
        ]
        found.append(_group(Cause(message, sorted(ids), "" if is_known else result.traceback or ""), others))
    return found or None


def _group(cause: Cause, count: int) -> dict[str, Any]:
    ids = listed(list(map(str, cause.ids)))
    return {"message": cause.message, "count": count, "ids": ids, "example": cause.example[-4000:]}


def islands_of(result: Any) -> Part:
    if not (islands := result.islands):
        return None
    what = "front" if result.has_front else "best"
    best = np.array([len(each.front) if result.has_front else each.fun for each in islands], float)
    violations = np.array([each.violation for each in islands])
    others = np.array([each.has_other_objective for each in islands])
    ranked = np.lexsort((best if not (result.maximize or result.has_front) else -best, violations, others))
    traffic = dict.fromkeys(result.edges, (0, 0)) | result.traffic
    edges = np.array([(*edge, *counts) for edge, counts in traffic.items()], np.int64).reshape(-1, 4)
    received = [np.bincount(edges[:, 1], edges[:, column], len(islands)) for column in (2, 3)]
    columns: dict[str, Any] = {"island": np.arange(len(islands)), what: best}
    if violations.any():
        columns["violation"] = violations
    if others.any():
        columns["objective"] = np.where(others, "another", "the run's")
    columns |= {
        "evaluations": np.array([each.nfev for each in islands]),
        "migrants arrived": received[0],
        "accepted": received[1],
    }
    if len({each.algorithm for each in islands}) > 1:
        columns["algorithm"] = [each.algorithm for each in islands]
    arrived, accepted = edges[:, 2:].sum(axis=0).tolist()
    return {
        "what": what,
        "best": numbers(best),
        "places": numbers(ranked.argsort()),
        "others": others.tolist(),
        "edges": edges.tolist() if len(edges) <= MOST_ARROWS else None,
        "matrix": _matrix(edges, len(islands)) if len(edges) > MOST_ARROWS else None,
        "table": table(columns),
        "note": f"{accepted:,} of {arrived:,} migrants were accepted."
        if arrived
        else "No migrant has arrived.",
    }


def _matrix(edges: Any, count: int) -> dict[str, Any]:
    """By source and target, the migrants that arrived and that were accepted; NaN without an edge."""
    block = -(-count // MOST_MATRIX_ROWS)
    firsts = range(0, count, block)
    cells = edges[:, 0] // block, edges[:, 1] // block
    sums = np.full((len(firsts), len(firsts), 2), np.nan)
    sums[cells] = 0
    np.add.at(sums, cells, edges[:, 2:])
    lasts = [min(first + block, count) - 1 for first in firsts]
    return {
        "names": [str(a) if a == b else f"{a}–{b}" for a, b in zip(firsts, lasts, strict=True)],
        "arrived": list(map(numbers, sums[..., 0])),
        "accepted": list(map(numbers, sums[..., 1])),
    }
