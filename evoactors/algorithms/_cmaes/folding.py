"""Bounds for CMA-ES: it samples without any, and the samples are folded into the box.

The fold mirrors at a margin beyond each face and is a parabola within that margin of the face (as in
Hansen's pycma), so an optimum on a face looks like any other smooth minimum.
"""

import numpy as np

from ..._base.arrays import Floats
from ..._jit.kernel import tiered


def fold(mean: Floats, spread: Floats, steps: Floats, box: Floats) -> Floats:
    """The points mean + spread * step, in the box. Its rows are lower, upper and margin."""
    _fold(mean, spread, steps, box, x := np.empty(steps.shape))
    return x


@tiered
def _fold(mean: Floats, spread: Floats, steps: Floats, box: Floats, x: Floats) -> None:
    for j in range(len(mean)):
        low, high, margin = box[0, j], box[1, j], box[2, j]
        for i in range(len(x)):
            value = mean[j] + spread[j] * steps[i, j]
            if not low + margin <= value <= high - margin:
                span = high - low + 2 * margin
                inward = np.fmod(abs(value - (low - margin)), 2 * span)
                inward = min(inward, 2 * span - inward)
                if inward < 2 * margin:
                    value = low + inward * (inward / (4 * margin))
                elif span - inward < 2 * margin:
                    value = high - (span - inward) * ((span - inward) / (4 * margin))
                else:
                    value = low - margin + inward
            x[i, j] = value


def unfold(x: Floats, near: Floats, box: Floats) -> Floats:
    """Of all the places that fold to each row of `x`, the one nearest to `near`."""
    low, high, margin = box
    x, period = np.clip(x, low, high), 2 * (high - low + 2 * margin)
    from_low = low - margin + 2 * np.sqrt(margin) * np.sqrt(x - low)
    from_high = high + margin - 2 * np.sqrt(margin) * np.sqrt(high - x)
    place = np.where(x < low + margin, from_low, np.where(x > high - margin, from_high, x))
    place, image = (p + period * np.rint((near - p) / period) for p in (place, 2 * (low - margin) - place))
    return np.where(abs(place - near) <= abs(image - near), place, image)
