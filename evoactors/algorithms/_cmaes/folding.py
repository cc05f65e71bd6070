"""Bounds for CMA-ES: it samples without any, and the samples are folded into the box.

The fold mirrors at a margin beyond each face and is a parabola within that margin of the face (as in
Hansen's pycma), so an optimum on a face looks like any other smooth minimum.
"""

import math

import numpy as np

from ..._base.arrays import Floats
from ..._jit.kernel import kernel


@kernel
def fold(mean: Floats, spread: Floats, steps: Floats, box: Floats) -> Floats:
    """The points mean + spread * step, in the box. Its rows are lower, upper and margin."""
    x = np.empty(steps.shape)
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
    return x


@kernel
def unfold(x: Floats, near: Floats, box: Floats) -> Floats:
    """Of all the places that fold to each row of `x`, the one nearest to `near`."""
    places = np.empty(x.shape)
    for j in range(len(near)):
        low, high, margin = box[0, j], box[1, j], box[2, j]
        period = 2 * (high - low + 2 * margin)
        for i in range(len(x)):
            value = min(max(x[i, j], low), high)
            if value < low + margin:
                value = low - margin + 2 * margin * math.sqrt((value - low) / margin)
            elif value > high - margin:
                value = high + margin - 2 * margin * math.sqrt((high - value) / margin)
            image = 2 * (low - margin) - value
            value += period * np.rint((near[j] - value) / period)
            image += period * np.rint((near[j] - image) / period)
            places[i, j] = value if abs(value - near[j]) <= abs(image - near[j]) else image
    return places
