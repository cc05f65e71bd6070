"""The parts of a view that show how the work went: workers, failures and islands."""

import collections
import heapq
from typing import Any

import numpy as np

from ..._scores.ranking import failed
from ..activity import MOST_SPANS, Activity
from .columns import Part, listed, numbers, table

MOST_EDGES = 3_000


def timeline_of(activity: Activity | None) -> Part:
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


def failures_of(result: Any) -> list[dict[str, Any]] | None:
    activity, groups = result.activity or Activity(hears_errors=False), collections.defaultdict(list)
    for trial, kind in activity.kinds.items():
        groups[kind].append(trial)
    found = [
        {
            "message": kind,
            "count": len(ids),
            "ids": listed(list(map(str, sorted(ids)))),
            "example": activity.examples[kind][-4000:],
        }
        for kind, ids in sorted(groups.items(), key=lambda group: -len(group[1]))
    ]
    if (others := result.failures - len(activity.kinds)) > 0:
        is_known = activity.has_every_error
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
                "ids": listed(list(map(str, sorted(ids)))),
                "example": "" if is_known else result.traceback or "",
            }
        )
    return found or None


def islands_of(result: Any) -> Part:
    if not (islands := result.islands):
        return None
    what = "front" if result.has_front else "best"
    best = np.array([len(each.front) if result.has_front else each.fun for each in islands], float)
    violations = np.array([each.violation for each in islands])
    ranked = np.lexsort((best if not (result.maximize or result.has_front) else -best, violations))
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
