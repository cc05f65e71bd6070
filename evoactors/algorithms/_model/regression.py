"""A quadratic fitted by least squares, with as many terms as the points can support."""

import functools

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.threads import one_thread
from .interpolation import step_in_ball

MOST_FULL = 20  # variables, beyond which the products of two cost too much
SPARE = 1.2  # points for each coefficient


def coefficients(dim: int) -> int:
    """Those of the largest model."""
    return (dim + 1) * (dim + 2) // 2 if dim <= MOST_FULL else 2 * dim + 1


@attrs.frozen(eq=False)
class Quadratic:
    """In the coordinates of the points that it was fitted to, which should lie within a few units of 0."""

    gradient: Floats
    hessian: Floats

    @classmethod
    def through(cls, z: Floats, values: Floats, weights: Floats) -> "Quadratic | None":
        """None if the points are too few, or the numbers too extreme."""
        count, dim = z.shape
        if count < SPARE * (2 * dim + 1) + 1 or not 0 < (scale := np.ptp(values)) < np.inf:
            return None
        rows, columns = _pairs(dim, dim <= MOST_FULL and count >= SPARE * coefficients(dim))
        terms = np.hstack([np.ones((count, 1)), z, z[:, rows] * z[:, columns]])
        weighted, level = terms.T * weights, values.min()
        normal = weighted @ terms
        normal.flat[:: len(normal) + 1] *= 1 + 1e-11
        try:
            found = np.linalg.solve(normal, weighted @ ((values - level) / scale))
        except np.linalg.LinAlgError:
            return None
        hessian = np.zeros((dim, dim))
        hessian[rows, columns] = found[1 + dim :]
        return cls(found[1 : 1 + dim], hessian + hessian.T) if np.isfinite(found).all() else None

    def minimum(self, radius: float) -> Floats:
        """About the lowest point within this distance of 0."""
        curvatures, axes = np.linalg.eigh(self.hessian)
        return axes @ step_in_ball(self.gradient @ axes, curvatures, radius)


@functools.cache
def _pairs(dim: int, full: bool) -> tuple[Ints, ...]:
    return np.triu_indices(dim) if full else np.diag_indices(dim)


def regressed_minimum(x: Floats, values: Floats) -> Floats | None:
    """Of a quadratic through a cloud of points, within that cloud. The worst values are left out."""
    kept = np.argsort(values, kind="stable")[: len(values) * 9 // 10]
    x, values, centre = x[kept], values[kept], x[kept].mean(axis=0) if len(kept) else 0
    if len(x) <= 2 * x.shape[1] + 1 or x.shape[1] > 10 * MOST_FULL:
        return None
    with one_thread, np.errstate(all="ignore"):
        z, lengths, axes = np.linalg.svd(x - centre, full_matrices=False)
        spanned, root = lengths > 1e-9 * lengths[0], np.sqrt(len(x))
        model = Quadratic.through(z[:, spanned] * root, values, np.ones(len(x))) if spanned.any() else None
        if model is None:
            return None
        return centre + (model.minimum(np.sqrt(spanned.sum())) * lengths[spanned] / root) @ axes[spanned]
