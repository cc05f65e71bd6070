"""The arithmetic of one generation.

Samples are mean + spread * Uᵀz, with z standard normal and UᵀU = C a correlation matrix. `spread` is the step
size times the diagonal of Akimoto and Hansen (2020), whose learning rates these are. The rest follows
Hansen's tutorial (2016), with a Cholesky factor for the square root of C (Krause, Arbonès and Igel 2016).
"""

import math

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._jit.kernel import inline, kernel
from ..._jit.lanes import WIDTH, load, store, total
from .._linear import cholesky, whiten

STEP_SIZE, MATRIX, DIAGONAL = range(3)  # the three evolution paths


@kernel
def rank_weights(count: int, successes: int) -> Floats:
    """By rank: positive weights that sum to 1, for successes only; then negative ones that sum to -1."""
    weights = np.empty(count)
    gain = loss = 0.0
    for rank in range(count):
        weights[rank] = math.log(min((count + 1) / 2, successes + 0.5) / (rank + 1))
        gain, loss = gain + max(weights[rank], 0.0), loss - min(weights[rank], 0.0)
    for rank in range(count):
        weights[rank] /= gain if weights[rank] > 0 else loss
    return weights


@inline
def _masses(weights: Floats) -> tuple[float, float]:
    """μ_eff of the positive weights, and of the negative ones."""
    positive = negative = 0.0
    for weight in weights:
        positive, negative = positive + max(weight, 0.0) ** 2, negative + min(weight, 0.0) ** 2
    return 1 / positive, 1 / negative


@inline
def _rates(freedom: float, dim: int, weights: Floats) -> tuple[float, float, float, float]:
    """c_1, c_μ, c_c and the sum of the negative weights, for a model with that many parameters."""
    mass, negative_mass = _masses(weights)
    c_1 = 1 / (2 * (freedom / dim + 1) * (dim + 1) ** 0.75 + mass / 2)
    c_mu = min(1 - c_1, c_1 * (mass + 1 / mass - 2 + len(weights) / (2 * len(weights) + 10)))
    return c_1, c_mu, math.sqrt(mass * c_1) / 2, min(1 + c_1 / c_mu, 1 + 2 * negative_mass / (mass + 2))


@inline
def _square(rows: Floats, i: int) -> float:
    result = 0.0
    for j in range(0, rows.shape[1], WIDTH):
        result += total(load(rows, i, j) * load(rows, i, j))
    return result


@inline
def _cumulate(paths: Floats, filled: Floats, path: int, rate: float, gain: float, shift: Floats) -> None:
    """`filled` is the variance that a path has reached, on its way from 0 to 1."""
    for j in range(len(shift)):
        paths[path, j] = (1 - rate) * paths[path, j] + math.sqrt(rate * (2 - rate) * gain) * shift[j]
    filled[path] = (1 - rate) ** 2 * filled[path] + (rate * (2 - rate) if gain else 0.0)


@kernel
def adapt(
    mean: Floats,
    spread: Floats,
    matrix: Floats,
    factor: Floats,
    paths: Floats,
    filled: Floats,
    z: Floats,
    steps: Floats,
    order: Ints,
    weights: Floats,
    damping: float,
) -> None:
    """Learn from the samples `z`, with steps = Uᵀz and `order` best first. `damping` slows the diagonal."""
    count, dim = z.shape
    mass = _masses(weights)[0]
    shift, white_shift, signed = np.zeros(dim), np.zeros(dim), np.empty(count)
    for rank in range(count):
        i, weight = order[rank], weights[rank]
        signed[i] = weight if weight > 0 else weight * dim / max(_square(z, i), 1e-300)
        for j in range(0, dim if weight > 0 else 0, WIDTH):
            store(shift, 0, j, load(shift, 0, j) + weight * load(steps, i, j))
            store(white_shift, 0, j, load(white_shift, 0, j) + weight * load(z, i, j))

    c_sigma = (mass + 2) / (dim + mass + 5)
    d_sigma = 1 + c_sigma + 2 * max(0.0, math.sqrt((mass - 1) / (dim + 1)) - 1)
    _cumulate(paths, filled, STEP_SIZE, c_sigma, mass, white_shift)
    square = _square(paths, STEP_SIZE)
    expected = math.sqrt(dim) * (1 - 1 / (4 * dim) + 1 / (21 * dim * dim))
    growth = min(1.0, c_sigma / d_sigma * (math.sqrt(square) / expected - math.sqrt(filled[STEP_SIZE])))
    gain = mass if square / filled[STEP_SIZE] < (2 + 4 / (dim + 1)) * dim else 0.0  # h_σ

    if len(matrix):
        c_1, c_mu, c_c, negative = _rates(dim * (dim + 1) / 2, dim, weights)
        negative = min(negative, (1 - c_1 - c_mu) / (dim * c_mu))  # keeps C positive definite
        _cumulate(paths, filled, MATRIX, c_c, gain, shift)
        kept = 1 - c_1 * filled[MATRIX] - c_mu * (1 - negative)
        _update_matrix(matrix, kept, c_1, paths, c_mu, negative, signed, steps)

    c_1, c_mu, c_c, negative = _rates(dim, dim, weights)
    _cumulate(paths, filled, DIAGONAL, c_c, gain, shift)
    path, change = whiten(factor, paths[DIAGONAL:]), np.zeros(dim)
    for i in range(count):
        weight = c_mu * signed[i] * (1.0 if signed[i] > 0 else negative)
        for j in range(0, dim, WIDTH):
            store(change, 0, j, load(change, 0, j) + weight * load(z, i, j) * load(z, i, j))
    for j in range(dim):
        change[j] += c_1 * (path[0, j] ** 2 - filled[DIAGONAL]) - c_mu * (1 - negative)
        stretch = math.exp(min(change[j] / (2 * damping), 1.0))
        mean[j] += spread[j] * shift[j]
        spread[j] *= stretch * math.exp(growth)
        paths[MATRIX, j] /= stretch
        paths[DIAGONAL, j] /= stretch


@kernel
def _update_matrix(
    matrix: Floats,
    kept: float,
    c_1: float,
    paths: Floats,
    c_mu: float,
    negative: float,
    signed: Floats,
    steps: Floats,
) -> None:
    """The upper half of: kept C + c_1 p pᵀ + c_μ Σ w y yᵀ."""
    scaled = np.empty(len(steps))
    for k in range(len(matrix)):
        for i in range(len(steps)):
            scaled[i] = c_mu * signed[i] * (1.0 if signed[i] > 0 else negative) * steps[i, k]
        for j in range(k - k % WIDTH, len(matrix), WIDTH):
            sums = kept * load(matrix, k, j) + c_1 * paths[MATRIX, k] * load(paths, MATRIX, j)
            for i in range(len(steps)):
                sums = sums + scaled[i] * load(steps, i, j)
            store(matrix, k, j, sums)


@kernel
def refactor(spread: Floats, matrix: Floats, factor: Floats, paths: Floats) -> float:
    """Move C's diagonal into `spread`, and factor it. Returns the new damping, or 0 if C has degenerated."""
    dim = len(matrix)
    shrink = np.empty(dim)
    for j in range(dim):
        shrink[j] = 1 / math.sqrt(matrix[j, j])
        if not shrink[j] < np.inf:
            return 0.0
        spread[j] /= shrink[j]
        paths[MATRIX, j] *= shrink[j]
        paths[DIAGONAL, j] *= shrink[j]
    squares = 0.0
    for k in range(dim):
        for j in range(k, dim):
            matrix[k, j] *= shrink[k] * shrink[j]
            squares += 2 * matrix[k, j] ** 2
    fresh = np.zeros((dim, dim))
    if not cholesky(matrix, fresh):
        return 0.0
    thinnest = 1.0
    for k in range(dim):
        thinnest = min(thinnest, fresh[k, k])
        for j in range(k - k % WIDTH, dim, WIDTH):
            store(factor, k, j, load(fresh, k, j))
    # The paper damps by √cond(C) - 1. This estimate of the root needs no eigenvalues, and errs low.
    return max(1.0, 2 * math.sqrt(squares / dim - 1) / thinnest - 2)


@kernel
def confine(mean: Floats, spread: Floats, box: Floats, floor: Floats) -> bool:
    """Keep the spread between `floor` and a third of the box. Returns whether it has shrunk to nothing."""
    real = moving = False
    for j in range(len(mean)):
        width = box[1, j] - box[0, j]
        spread[j] = max(min(spread[j], width / 3), floor[j], 1e-18 * width)
        if floor[j]:  # beyond the last integer the floor would not reach the one before
            mean[j] = min(max(mean[j], box[0, j] + 0.5), box[1, j] - 0.5)
        else:
            real, moving = True, moving or spread[j] > 1e-15 * max(width, abs(mean[j]))
    return real and not moving
