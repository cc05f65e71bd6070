"""All that the page says about a run. A part that a run lacks is None."""

import time
from collections.abc import Sequence
from typing import Any

from ..course import curve_of, outlook_of
from ..trials import joined
from .answer import answer_of, best_of, importance_of, remarks_of, status_of
from .evaluations import convergence_of, dots_of, front_of, trials_of
from .work import failures_of, islands_of, timeline_of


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
    dots = None if found is None else dots_of(result, found)
    return {
        "title": title,
        "status": status_of(result, budget),
        "written": written or time.time(),
        "answer": answer_of(result)
        | {"outlook": outlook_of(result, curve), "remarks": [*remarks_of(result), *remarks]},
        "dots": dots,
        "convergence": convergence_of(result, curve),
        "best": best_of(result),
        "variables": (dots and dots["variables"] and {"objectives": list(result.objectives.names)}) or None,
        "importance": importance_of(result) if result.success else None,
        "front": front_of(result),
        "timeline": timeline_of(result.activity),
        "failures": failures_of(result),
        "trials": None if found is None else trials_of(result, found),
        "islands": islands_of(result),
    }
