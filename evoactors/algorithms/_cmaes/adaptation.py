"""The arithmetic of one generation.

Samples are mean + spread * Uᵀz, with z standard normal and UᵀU = C a correlation matrix. `spread` is the step
size times the diagonal of Akimoto and Hansen (2020), whose learning rates these are. The rest follows
Hansen's tutorial (2016), with a Cholesky factor for the square root of C (Krause, Arbonès and Igel 2016).
"""

import functools
import math
from typing import Any

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.state import State
from ..._jit.kernel import tiered
from ..._jit.rows import add_product, add_scaled, dot
from .._linear import cholesky, whiten

STEP_SIZE, MATRIX, DIAGONAL = range(3)  # the three evolution paths


def rank_weights(count: int, successes: int) -> Floats:
    """By rank: positive weights that sum to 1, for successes only; then negative ones that sum to -1."""
    weights = [math.log(min((count + 1) / 2, successes + 0.5) / (rank + 1)) for rank in range(count)]
    gain, loss = math.fsum(w for w in weights if w > 0), -math.fsum(w for w in weights if w < 0)
    return np.array([w / (gain if w > 0 else loss) for w in weights])


@functools.lru_cache(maxsize=64)
def learning_rates(count: int, successes: int, dim: int) -> tuple[Any, ...]:
    """The weights; μ_eff; c_σ, d_σ and E‖z‖; the rates of the matrix; those of the diagonal."""
    weights = rank_weights(count, successes)
    mass, negative_mass = (1 / math.fsum(weights[side] ** 2) for side in (weights > 0, weights < 0))

    def for_model(freedom: float) -> tuple[float, float, float, float]:
        """c_1, c_μ, c_c and the sum of the negative weights, for a model with that many parameters."""
        c_1 = 1 / (2 * (freedom / dim + 1) * (dim + 1) ** 0.75 + mass / 2)
        c_mu = min(1 - c_1, c_1 * (mass + 1 / mass - 2 + count / (2 * count + 10)))
        return c_1, c_mu, math.sqrt(mass * c_1) / 2, min(1 + c_1 / c_mu, 1 + 2 * negative_mass / (mass + 2))

    c_sigma = (mass + 2) / (dim + mass + 5)
    d_sigma = 1 + c_sigma + 2 * max(0.0, math.sqrt((mass - 1) / (dim + 1)) - 1)
    expected = math.sqrt(dim) * (1 - 1 / (4 * dim) + 1 / (21 * dim * dim))
    c_1, c_mu, c_c, negative = for_model(dim * (dim + 1) / 2)
    negative = min(negative, (1 - c_1 - c_mu) / (dim * c_mu))  # keeps C positive definite
    return weights, mass, (c_sigma, d_sigma, expected), (c_1, c_mu, c_c, negative), for_model(dim)


@tiered
def _cumulate(paths: Floats, filled: Floats, path: int, rate: float, gain: float, shift: Floats) -> float:
    """Returns the path's squared length. `filled` is the variance that it has reached, from 0 up to 1."""
    for j in range(len(shift)):
        paths[path, j] = (1 - rate) * paths[path, j] + math.sqrt(rate * (2 - rate) * gain) * shift[j]
    filled[path] = (1 - rate) * (1 - rate) * filled[path] + (rate * (2 - rate) if gain else 0.0)
    return dot(paths[path], paths[path])


def adapt(state: State, z: Floats, steps: Floats, order: Ints, successes: int) -> None:
    """Learn from the samples `z`, with steps = Uᵀz and `order` best first."""
    (count, dim), paths, filled = z.shape, state.paths, state.filled
    weights, mass, (c_sigma, d_sigma, expected), of_matrix, of_diagonal = learning_rates(
        count, successes, dim
    )
    signed, shift, white_shift = np.empty(count), np.zeros(dim), np.zeros(dim)
    _recombine(z, steps, order, weights, signed, shift, white_shift)

    square, reached = _cumulate(paths, filled, STEP_SIZE, c_sigma, mass, white_shift), filled[STEP_SIZE]
    growth = min(1.0, c_sigma / d_sigma * (math.sqrt(square) / expected - math.sqrt(reached)))
    gain = mass if square / reached < (2 + 4 / (dim + 1)) * dim else 0.0  # h_σ

    if len(state.matrix):
        _cumulate(paths, filled, MATRIX, of_matrix[2], gain, shift)
        _update_matrix(
            state.matrix, steps, signed, of_matrix, paths, filled, weighted := np.empty((dim, count))
        )
        add_product(state.matrix, weighted, steps)

    _cumulate(paths, filled, DIAGONAL, of_diagonal[2], gain, shift)
    white_path, damping = whiten(state.factor, paths[DIAGONAL:])[0], state.damping * state.caution
    _update_diagonal(
        state.mean, state.spread, z, signed, of_diagonal, growth, damping, paths, filled, shift, white_path
    )


@tiered
def _recombine(
    z: Floats, steps: Floats, order: Ints, weights: Floats, signed: Floats, shift: Floats, white_shift: Floats
) -> None:
    """Write each sample's weight, and the weighted mean of the better steps and of their z."""
    for rank in range(len(z)):
        i, weight = order[rank], weights[rank]
        signed[i] = weight if weight > 0 else weight * z.shape[1] / max(dot(z[i], z[i]), 1e-300)
        if weight > 0:
            add_scaled(shift, weight, steps[i])
            add_scaled(white_shift, weight, z[i])


@tiered
def _update_matrix(
    matrix: Floats,
    steps: Floats,
    signed: Floats,
    rates: tuple[float, float, float, float],
    paths: Floats,
    filled: Floats,
    weighted: Floats,
) -> None:
    """C becomes kept·C + c_1 p pᵀ. For the term c_μ Σ w y yᵀ, the columns of `weighted` become c_μ w y."""
    (c_1, c_mu, _, negative), path = rates, paths[MATRIX]
    kept = 1 - c_1 * filled[MATRIX] - c_mu * (1 - negative)
    for k in range(len(matrix)):
        for j in range(len(matrix)):
            matrix[k, j] = kept * matrix[k, j] + c_1 * path[k] * path[j]
        for i in range(len(steps)):
            weighted[k, i] = c_mu * signed[i] * (1.0 if signed[i] > 0 else negative) * steps[i, k]


@tiered
def _update_diagonal(
    mean: Floats,
    spread: Floats,
    z: Floats,
    signed: Floats,
    rates: tuple[float, float, float, float],
    growth: float,
    damping: float,
    paths: Floats,
    filled: Floats,
    shift: Floats,
    white_path: Floats,
) -> None:
    """Move the mean, and stretch each spread by its own share and by the step size's growth."""
    c_1, c_mu, _, negative = rates
    for j in range(len(mean)):
        change = c_1 * (white_path[j] * white_path[j] - filled[DIAGONAL]) - c_mu * (1 - negative)
        for i in range(len(z)):
            change += c_mu * signed[i] * (1.0 if signed[i] > 0 else negative) * z[i, j] * z[i, j]
        stretch = math.exp(min(change / (2 * damping), 1.0))
        mean[j] += spread[j] * shift[j]
        spread[j] *= stretch * math.exp(growth)
        paths[MATRIX, j] /= stretch
        paths[DIAGONAL, j] /= stretch


def refactor(spread: Floats, matrix: Floats, factor: Floats, paths: Floats) -> float:
    """Move C's diagonal into `spread`, and factor it. Returns the new damping, or 0 if C has degenerated."""
    square, fresh = _normalise(spread, matrix, paths), np.empty(factor.shape)
    if not (square >= 0 and cholesky(matrix, fresh)):
        return 0.0
    factor[:] = fresh
    # The paper damps by √cond(C) - 1. This estimate of the root needs no eigenvalues, and errs low.
    return max(1.0, 2 * math.sqrt(square) / min(1.0, *fresh.diagonal().tolist()) - 2)


@tiered
def _normalise(spread: Floats, matrix: Floats, paths: Floats) -> float:
    """Give C a diagonal of ones. Returns its rows' mean squared length, or -1 if it cannot."""
    dim, squares = len(matrix), 0.0
    for j in range(dim):
        if not matrix[j, j] > 0:
            return -1.0
    for k in range(dim):
        root = math.sqrt(matrix[k, k])
        spread[k] *= root
        paths[MATRIX, k] /= root
        paths[DIAGONAL, k] /= root
        for j in range(k + 1, dim):  # the later rows still have their diagonal
            matrix[k, j] /= root * math.sqrt(matrix[j, j])
            matrix[j, k] = matrix[k, j]
        matrix[k, k] = 1.0
        squares += dot(matrix[k], matrix[k])
    return squares / dim


@tiered
def limit_spread(mean: Floats, spread: Floats, box: Floats, floor: Floats) -> bool:
    """Keep the spread between `floor` and a third of the box. Returns whether it has shrunk to nothing."""
    real = moving = False
    for j in range(len(mean)):
        width = box[1, j] - box[0, j]
        size = min(width, 100 * box[2, j]) if box[2, j] else width  # in generous bounds the margin says more
        spread[j] = max(min(spread[j], width / 3), floor[j], 1e-18 * size)
        if floor[j]:  # beyond the last integer the floor would not reach the one before
            mean[j] = min(max(mean[j], box[0, j] + 0.5), box[1, j] - 0.5)
        else:
            real, moving = True, moving or spread[j] > 1e-15 * max(size, abs(mean[j]))
    return real and not moving
