"""Forward differences along the continuous coordinates, measured in `width`s."""

import numpy as np

from ..._base.arrays import Floats
from ..._run import Run


def probes(run: Run, x: Floats, step: float, width: Floats) -> Floats:
    """For each point in the box, one neighbour per coordinate. At the upper bound they lie inward."""
    free = np.flatnonzero(~run.discrete)
    distance = np.minimum(np.maximum(step * width, 1e3 * np.spacing(np.abs(x))), width / 2)
    shifted = np.where(x + distance <= run.upper, x + distance, x - distance)
    around = np.repeat(x[:, None], len(free), axis=1)
    around[:, np.arange(len(free)), free] = shifted[:, free]
    return around.reshape(-1, run.dim)


def jacobians(run: Run, x: Floats, values: Floats, around: Floats, probed: Floats, width: Floats) -> Floats:
    """(points, columns of `values`, coordinates), from the values at the probes; 0 where one failed."""
    free = np.flatnonzero(~run.discrete)
    shifted = around.reshape(len(x), len(free), -1)[:, np.arange(len(free)), free]
    with np.errstate(all="ignore"):
        changes = probed.reshape(len(x), len(free), -1) - values[:, None]
        slopes = changes / ((shifted - x[:, free]) / width[free])[:, :, None]
    return np.ascontiguousarray(np.where(np.isfinite(slopes), slopes, 0.0).transpose(0, 2, 1))
