"""Small dense linear algebra as kernels: one thread, and the same bits on every processor."""

import math

import numpy as np

from .._base.arrays import Floats
from .._jit.kernel import kernel
from .._jit.lanes import WIDTH, before, load, store, total, where


@kernel
def cholesky(matrix: Floats, factor: Floats) -> bool:
    """Write the upper triangle U with UᵀU = matrix, if that is positive definite. Reads the upper half."""
    dim = len(matrix)
    for i in range(dim):
        first = i - i % WIDTH
        for j in range(first, dim, WIDTH):
            rest = load(matrix, i, j)
            for k in range(i):
                rest = rest - factor[k, i] * load(factor, k, j)
            store(factor, i, j, where(before(i - j), 0.0, rest))
        if not 1e-15 * matrix[i, i] < factor[i, i] < np.inf:
            return False
        shrink = 1.0 / math.sqrt(factor[i, i])
        for j in range(first, dim, WIDTH):
            store(factor, i, j, shrink * load(factor, i, j))
    return True


@kernel
def colour(factor: Floats, z: Floats) -> Floats:
    """Uᵀz for each row z. An empty factor stands for the identity."""
    y = z.copy()
    for j in range(0, len(factor), WIDTH):
        for i in range(len(z)):
            sums = z[i, 0] * load(factor, 0, j)
            for k in range(1, min(j + WIDTH, len(factor))):
                sums = sums + z[i, k] * load(factor, k, j)
            store(y, i, j, sums)
    return y


@kernel
def whiten(factor: Floats, y: Floats) -> Floats:
    """The inverse of `colour`."""
    z = y.copy()
    for i in range(len(z)):
        for k in range(len(factor)):
            solved = z[i, k] / factor[k, k]
            for j in range(k - k % WIDTH, len(factor), WIDTH):
                store(z, i, j, load(z, i, j) - solved * load(factor, k, j))
            z[i, k] = solved
    return z


@kernel
def solve(factor: Floats, b: Floats) -> Floats:
    """x with UᵀU x = b."""
    x = whiten(factor, b.reshape(1, -1))[0]
    for k in range(len(x) - 1, -1, -1):
        rest = x[k]
        for j in range(k + 1, len(x)):
            rest -= factor[k, j] * x[j]
        x[k] = rest / factor[k, k]
    return x


@kernel
def times(matrix: Floats, vector: Floats) -> Floats:
    product = np.zeros(len(matrix))
    for i in range(len(matrix)):
        sums = load(matrix, i, 0) * load(vector, 0, 0)
        for j in range(WIDTH, len(vector), WIDTH):
            sums = sums + load(matrix, i, j) * load(vector, 0, j)
        product[i] = total(sums)
    return product
