"""What a generation's plan says about its repairs and its successes."""

import numpy as np

from ..._base.arrays import Floats
from .mutation import NUMBER
from .plan import CR, DISTANCE, DROPPED, OUTSIDE, STRATEGY, SUCCESS, F


def describe(plan: Floats, strategies: tuple[str, ...]) -> dict[str, float]:
    outside, won = plan[:, OUTSIDE] > 0, plan[:, SUCCESS] > 0
    figures = {
        "repairs": np.where(plan[:, DROPPED], 1, plan[:, OUTSIDE]).sum(),
        "repaired_accepted": (outside & won).sum(),
        "distance_outside": mean(plan[outside, DISTANCE]),
        "successes": won.sum(),
        "f": mean(plan[won, F]),
        "cr": mean(plan[won, CR]),
    }
    return figures | {f"successes {name}": (plan[won, STRATEGY] == NUMBER[name]).sum() for name in strategies}


def mean(values: Floats) -> float:
    return values.sum() / len(values) if len(values) else np.nan
