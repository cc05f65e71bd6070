"""What a generation's plan says about its repairs and its successes."""

import numpy as np

from ..._base.arrays import Floats
from ..._jit.kernel import bare
from .mutation import NUMBER
from .plan import CR, DISTANCE, DROPPED, OUTSIDE, STRATEGY, SUCCESS, F

_NAMES = ("repairs", "repaired_accepted", "distance_outside", "successes", "f", "cr")


def describe(plan: Floats, strategies: tuple[str, ...]) -> dict[str, float]:
    figures = dict(zip(_NAMES, _figures(plan), strict=True))
    for name in strategies:
        figures[f"successes {name}"] = plan[plan[:, STRATEGY] == NUMBER[name], SUCCESS].sum()
    return figures


def mean(values: Floats) -> float:
    return values.sum() / len(values) if len(values) else np.nan


@bare
def _figures(plan: Floats) -> tuple[float, ...]:
    repairs = accepted = outside = distance = successes = f = cr = 0.0
    for i in range(len(plan)):
        won = plan[i, SUCCESS]
        successes, f, cr = successes + won, f + won * plan[i, F], cr + won * plan[i, CR]
        if plan[i, OUTSIDE]:
            repairs += 1.0 if plan[i, DROPPED] else plan[i, OUTSIDE]
            accepted, outside, distance = accepted + won, outside + 1.0, distance + plan[i, DISTANCE]
    outside, count = outside or np.nan, successes or np.nan
    return repairs, accepted, distance / outside, successes, f / count, cr / count
