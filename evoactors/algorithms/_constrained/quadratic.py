"""A convex quadratic programme, solved as a least-distance problem (Lawson and Hanson 1974, chapter 23)."""

import numpy as np

from ..._base.arrays import Floats


def solve_quadratic(
    hessian: Floats, gradient: Floats, rows: Floats, limits: Floats
) -> tuple[Floats, Floats] | None:
    """The d that minimises ½d·hessian·d + gradient·d where rows·d ≤ limits, and the rows' multipliers.

    None if the rows contradict each other, or the numbers are too extreme to tell.
    """
    from scipy.optimize import nnls

    try:
        # With d = free + basis·w, the objective is ½‖w‖² plus a constant.
        basis = np.linalg.inv(np.linalg.cholesky(hessian)).T
        free = -basis @ (gradient @ basis)
        normals = rows @ basis
        lengths = np.linalg.norm(normals, axis=1)
        lengths[lengths == 0] = np.inf
        excess = (rows @ free - limits) / lengths
        if (unit := excess.max()) <= 0:
            return free, np.zeros(len(rows))
        system = np.vstack([-normals.T / lengths, np.maximum(excess / unit, -1e9)])
        weights, miss = nnls(system, np.eye(len(system))[-1], maxiter=20 * len(rows))
    except (ValueError, RuntimeError):
        return None
    if miss < 1e-6:
        return None
    multipliers = weights * unit / (miss**2 * lengths)
    step = free - basis @ (multipliers @ normals)
    return (step, multipliers) if np.isfinite(step).all() else None
