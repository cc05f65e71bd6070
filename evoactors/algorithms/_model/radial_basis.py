"""Interpolating many outputs at once: cubic radial basis functions, a quadratic kernel and a linear trend."""

import math

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._jit.kernel import inline, kernel

QUADRATIC = 3.0  # the weight of that kernel, for points at a distance of about 1
APART = 0.05  # of their distance from the centre: nearer twins say nothing new, and spoil the system


def interpolant(points: Floats, outputs: Floats, ridge: float) -> Floats:
    """The weights for `predict`. The first point is 0. Raises LinAlgError if the points allow none."""
    system = _system(points, ridge)
    rises = np.zeros((len(system), outputs.shape[1]))
    rises[: len(points)] = outputs - outputs[0]
    weights = np.asarray(np.linalg.solve(system, rises), np.float64)
    weights[len(points)] += outputs[0]
    if not np.isfinite(weights).all():
        raise np.linalg.LinAlgError
    return weights


@inline
def predict(points: Floats, weights: Floats, point: Floats, outputs: Floats) -> None:
    for k in range(len(outputs)):
        outputs[k] = 0.0
    for i in range(len(weights)):
        if i < len(points):
            term = _basis(points, i, point)
        else:  # the trend: a constant, and then a slope for each coordinate
            term = 1.0 if i == len(points) else point[i - len(points) - 1]
        for k in range(len(outputs)):
            outputs[k] += term * weights[i, k]


@kernel
def nearest_apart(x: Floats, centre: Floats, span: Floats, count: int) -> Ints:
    """Up to `count` of the rows nearest to the centre, without twins of it or of each other."""
    squares = np.zeros(len(x))
    for i in range(len(x)):
        squares[i] = _square(x[i], centre, span)
    rank = min(4 * count, len(x) - 1)
    limit = np.partition(squares, rank)[rank]
    rows = np.flatnonzero(squares <= limit)
    chosen, found, least = np.empty(count, np.int64), 0, 1e-6 * limit
    for i in rows[squares[rows].argsort(kind="mergesort")]:
        k, room = 0, max(least, APART * APART * squares[i])
        while k < found and _square(x[i], x[chosen[k]], span) > room:
            k += 1
        if k == found and squares[i] > least:
            chosen[found], found = i, found + 1
            if found == count:
                break
    return chosen[:found]


@inline
def _square(a: Floats, b: Floats, span: Floats) -> float:
    square = 0.0
    for j in range(len(a)):
        offset = (a[j] - b[j]) / span[j]
        square += offset * offset
    return square


@inline
def _basis(points: Floats, i: int, point: Floats) -> float:
    square = product = 0.0
    for j in range(len(point)):
        square += (points[i, j] - point[j]) * (points[i, j] - point[j])
        product += points[i, j] * point[j]
    return square * math.sqrt(square) + QUADRATIC * product * product


@kernel
def _system(points: Floats, ridge: float) -> Floats:
    count, dim = points.shape
    system = np.zeros((count + 1 + dim, count + 1 + dim))
    for i in range(count):
        for k in range(i + 1):
            system[i, k] = system[k, i] = _basis(points, i, points[k])
        system[i, i] += ridge
        system[i, count] = system[count, i] = 1.0
        for j in range(dim):
            system[i, count + 1 + j] = system[count + 1 + j, i] = points[i, j]
    for j in range(count + 1, len(system)):  # no slope in a direction that the points do not span
        system[j, j] = -1e-9
    return system
