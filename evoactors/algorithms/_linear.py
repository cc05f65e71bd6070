"""Small dense linear algebra as kernels: one thread, and the same bits on every processor."""

import math

import numpy as np

from .._base.arrays import Floats
from .._jit.kernel import tiered
from .._jit.rows import add_product, add_scaled, dot


@tiered
def cholesky(matrix: Floats, factor: Floats) -> bool:
    """Write the upper triangle U with UᵀU = matrix, if that is positive definite. Reads the upper half."""
    dim = len(matrix)
    for i in range(dim):
        for j in range(dim):
            factor[i, j] = matrix[i, j]
        for k in range(i):
            add_scaled(factor[i][i:], -factor[k, i], factor[k][i:])
        if not 1e-15 * matrix[i, i] < factor[i, i] < np.inf:
            return False
        shrink = 1.0 / math.sqrt(factor[i, i])
        for j in range(dim):
            factor[i, j] = shrink * factor[i, j] if j >= i else 0.0
    return True


def colour(factor: Floats, z: Floats) -> Floats:
    """Uᵀz for each row z. An empty factor stands for the identity."""
    if not len(factor):
        return z.copy()
    add_product(y := np.zeros(z.shape), z, factor)
    return y


def whiten(factor: Floats, y: Floats) -> Floats:
    """The inverse of `colour`."""
    _substitute_forward(factor, z := y.copy())
    return z


@tiered
def _substitute_forward(factor: Floats, z: Floats) -> None:
    for i in range(len(z)):
        for k in range(len(factor)):
            solved = z[i, k] / factor[k, k]
            add_scaled(z[i][k:], -solved, factor[k][k:])
            z[i, k] = solved


def solve(factor: Floats, b: Floats) -> Floats:
    """x with UᵀU x = b."""
    _substitute_back(factor, x := whiten(factor, b[None])[0])
    return x


@tiered
def _substitute_back(factor: Floats, x: Floats) -> None:
    for k in range(len(x) - 1, -1, -1):
        rest, x[k] = x[k], 0.0
        x[k] = (rest - dot(factor[k], x)) / factor[k, k]


def times(matrix: Floats, vector: Floats) -> Floats:
    """vector @ matrix."""
    return colour(matrix, vector[None])[0]
