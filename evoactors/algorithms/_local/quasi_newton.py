"""The two parts of a quasi-Newton step: its direction, and its length."""

import math

import numpy as np

from ..._base.arrays import Flags, Floats
from ..._base.state import State
from .._linear import cholesky, solve, times

# What a descent has learnt of the Hessian: a whole BFGS matrix, or for many variables the latest steps

MOST_DENSE = 1000  # variables, beyond which the matrix costs too much memory and time
REMEMBERED_STEPS = 30


def dot(a: Floats, b: Floats) -> float:
    """With the same bits on every processor, which BLAS does not promise."""
    return float((a * b).sum())


def first_curvature(diagonal: Floats) -> State:
    matrix = np.diag(diagonal) if len(diagonal) <= MOST_DENSE else None
    return State(matrix=matrix, diagonal=diagonal, pairs=[])


def learn(curvature: State, step: Floats, change: Floats) -> None:
    """The BFGS update. A matrix that proved too steep is scaled down first (Al-Baali 1998)."""
    found = dot(step, change)
    if curvature.matrix is None:
        if found > 0:
            curvature.pairs = [*curvature.pairs[1 - REMEMBERED_STEPS :], [step, change]]
            curvature.diagonal = curvature.diagonal * (dot(change, change / curvature.diagonal) / found)
        return
    pushed = times(curvature.matrix, step)
    if not (expected := dot(step, pushed)) > 0:
        return
    if found <= 0:  # the slope is concave: take it for a flatter one
        change, found = 0.2 * pushed, 0.2 * expected
    curvature.matrix -= np.outer(pushed, pushed / expected)
    curvature.matrix *= min(1.0, max(found / expected, 0.3))
    curvature.matrix += np.outer(change, change / found)
    curvature.diagonal = curvature.matrix.diagonal().copy()


def newton_step(curvature: State, gradient: Floats, free: Flags) -> Floats | None:
    """In the free variables. None if the matrix is no longer positive definite."""
    if (matrix := curvature.matrix) is None:
        return np.where(free, -_two_loops(curvature, np.where(free, gradient, 0.0)), 0.0)
    block = matrix if free.all() else np.ascontiguousarray(matrix[free][:, free])
    factor, direction = np.zeros_like(block), np.zeros_like(gradient)
    if not cholesky(block, factor):
        return None
    direction[free] = -solve(factor, gradient[free])
    return direction


def _two_loops(curvature: State, vector: Floats) -> Floats:
    """The inverse Hessian times the vector (Nocedal 1980)."""
    shares = []
    for step, change in reversed(curvature.pairs):
        shares.append(dot(step, vector) / dot(step, change))
        vector = vector - shares[-1] * change
    vector = vector / curvature.diagonal
    for (step, change), share in zip(curvature.pairs, reversed(shares), strict=True):
        vector = vector + (share - dot(change, vector) / dot(step, change)) * step
    return vector


# A line search by parabolas. A gradient costs D evaluations and a step length one, so it is thorough.

MOST_TRIES = 12
NEGLIGIBLE = 0.05  # a further gain of this share is not worth an evaluation


def next_length(lengths: list[float], gains: list[float], slope: float) -> float | None:
    """The next step length to try, or None to settle for the best so far.

    `gains` are the changes of the value at `lengths`, and `slope` < 0 is its derivative at 0.
    """
    tried = sorted([(0.0, 0.0), *zip(lengths, gains, strict=True)])
    best = min(range(len(tried)), key=lambda index: tried[index][1])
    length, gain = tried[best]
    if best == 0:
        shortest, loss = tried[1]
        vertex = _vertex(0.0, slope, (loss / shortest - slope) / shortest)
        return min(max(vertex, 0.1 * shortest), 0.5 * shortest) if loss < math.inf else 0.2 * shortest
    last = best == len(tried) - 1
    if len(tried) == 2:
        tangent, bend = 2 * gain / length - slope, (gain / length - slope) / length
    else:
        (a, at_a), (b, at_b), (c, at_c) = tried[best - 2 :] if last else tried[best - 1 : best + 2]
        if not a < b < c:
            return None
        if at_c == math.inf:
            return (b + c) / 2 if c > 1.5 * b else None
        bend = ((at_c - at_b) / (c - b) - (at_b - at_a) / (b - a)) / (c - a)
        tangent = (at_b - at_a) / (b - a) + bend * (2 * length - a - b)
    if bend > 0 and tangent * tangent / (4 * bend) < -NEGLIGIBLE * gain:
        return None
    vertex = _vertex(length, tangent, bend)
    if last:
        return min(vertex, 10 * length) if vertex > 0 else None
    return vertex if tried[best - 1][0] < vertex < tried[best + 1][0] else None


def _vertex(at: float, tangent: float, bend: float) -> float:
    return at - tangent / (2 * bend) if 0 < bend < math.inf else math.inf
