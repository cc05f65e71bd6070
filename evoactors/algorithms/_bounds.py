"""Bound rules: what becomes of a coordinate that left the box."""

import numpy as np

from .._base.arrays import Floats, Ints, Stream
from .._base.kernel import inline, kernel
from .._base.lanes import WIDTH, bits, load
from .._base.random import uniform

BOUNDARIES = ("clip", "reinitialize", "reflect", "midpoint")
CLIP, REINITIALIZE, REFLECT, MIDPOINT = range(len(BOUNDARIES))


@kernel
def repair(
    rule: int, v: Floats, x: Floats, parents: Ints, lower: Floats, upper: Floats, stream: Stream
) -> int:
    """Bring the rows of `v` into the box, in place; row i came from x[parents[i]]. Counts the repairs."""
    repairs = 0
    for i in range(len(v)):
        if _outside(v, i, lower, upper):
            for j in range(v.shape[1]):
                if v[i, j] < lower[j] or v[i, j] > upper[j]:
                    v[i, j] = _repaired(rule, v[i, j], x[parents[i], j], lower[j], upper[j], stream)
                    repairs += 1
    return repairs


@inline
def _outside(v: Floats, i: int, lower: Floats, upper: Floats) -> bool:
    outside = 0
    for j in range(0, v.shape[1], WIDTH):
        values = load(v, i, j)
        outside |= bits((values < load(lower, 0, j)) | (values > load(upper, 0, j)))
    return outside != 0


@inline
def _repaired(rule: int, value: float, parent: float, low: float, high: float, stream: Stream) -> float:
    bound = low if value < low else high
    if rule == REINITIALIZE:
        return low + uniform(stream) * (high - low)
    if rule == MIDPOINT:
        return 0.5 * (bound + parent)
    if rule == REFLECT:
        # Mirroring again and again has a period of twice the width.
        overshoot = np.fmod(abs(value - bound), 2.0 * (high - low))
        inward = min(overshoot, 2.0 * (high - low) - overshoot)
        return min(low + inward, high) if value < low else max(high - inward, low)
    return bound
