"""Rotations without BLAS, whose last bits vary with the processor and the size of the batch."""

import math

import numpy as np

from evoactors._toolkit import Floats, Stream, add_product, kernel, normal


@kernel
def rotated(z: Floats, matrix: Floats) -> Floats:
    """z @ matrix."""
    y = np.zeros((len(z), matrix.shape[1]))
    add_product(y, z, matrix)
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
