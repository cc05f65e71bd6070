"""Rotations without BLAS, whose last bits vary with the processor and the size of the batch."""

import math

import numpy as np

from evoactors._base.arrays import Floats, Stream
from evoactors._jit.kernel import kernel
from evoactors._jit.lanes import WIDTH, load, store
from evoactors._jit.random import normal


@kernel
def rotated(z: Floats, matrix: Floats) -> Floats:
    """z @ matrix."""
    y = np.empty((len(z), matrix.shape[1]))
    for n in range(len(z)):
        for j in range(0, matrix.shape[1], WIDTH):
            sums = z[n, 0] * load(matrix, 0, j)
            for i in range(1, matrix.shape[0]):
                sums = sums + z[n, i] * load(matrix, i, j)
            store(y, n, j, sums)
    return y


@kernel
def random_rotation(stream: Stream, dim: int) -> Floats:
    """A uniformly random orthogonal matrix: Gram-Schmidt on Gaussian rows."""
    matrix = np.empty((dim, dim))
    for i in range(dim):
        for j in range(dim):
            matrix[i, j] = normal(stream, 0.0, 1.0)
        for k in range(2 * i):  # a second pass removes the rounding of the first
            overlap = 0.0
            for j in range(dim):
                overlap += matrix[i, j] * matrix[k % i, j]
            for j in range(dim):
                matrix[i, j] -= overlap * matrix[k % i, j]
        square = 0.0
        for j in range(dim):
            square += matrix[i, j] ** 2
        for j in range(dim):
            matrix[i, j] /= math.sqrt(square)
    return matrix
