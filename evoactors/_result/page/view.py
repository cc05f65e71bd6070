"""All that the page says about a run. A part that a run lacks is None."""

import time
from collections.abc import Sequence
from typing import Any

from ..._base.arrays import Floats
from ..course import curve_of, outlook_of
from ..trials import joined
from .answer import answer_of, best_of, ending_of, importance_of, remarks_of, status_of, value_names
from .evaluations import convergence_of, dots_of, front_of, pending_of, trials_of
from .work import failures_of, islands_of, timeline_of


def view_of(
    result: Any,
    title: str,
    budget: int | None = None,
    remarks: Sequence[str] = (),
    written: float | None = None,
    pending: Sequence[tuple[int, Floats, float]] = (),
) -> dict[str, Any]:
    """`remarks` say what the source leaves open, and `written` when it last changed.

    `pending` has the id, the point and the time of each trial that a study has handed out.
    """
    found, curve = joined(result.log) if result.log else None, curve_of(result)
    found = found if found is not None and len(found.ids) else None
    dots = None if found is None else dots_of(result, found)
    ending = ending_of(result)
    outlook = () if ending and not result.success else outlook_of(result, curve)
    return {
        "title": title,
        "status": status_of(result, budget, len(pending)),
        "is_finished": bool(result.stop_reason),
        "ending": ending,
        "written": written or time.time(),
        "answer": answer_of(result) | {"outlook": outlook, "remarks": [*remarks_of(result), *remarks]},
        "dots": dots,
        "convergence": convergence_of(result, curve),
        "best": best_of(result),
        "variables": (dots and dots["variables"] and {"objectives": value_names(result)}) or None,
        "importance": importance_of(result) if result.success else None,
        "front": front_of(result),
        "timeline": timeline_of(result.activity, result.nfev),
        "failures": failures_of(result),
        "pending": pending_of(result, pending),
        "trials": None if found is None else trials_of(result, found),
        "islands": islands_of(result),
    }
