"""C01 to C20 as the official programs of September 2024 compute them.

Each takes shifted points z, and gives the objective, the inequalities and the equalities.
"""

import math
from typing import TypeAlias

import numpy as np

from evoactors._toolkit import Floats

from .._functions import rosenbrock, schwefel_1_2, sphere
from .._rotation import rotated
from .terms import decay, exp, greatest, products, ripple, sums, unevenness, valley, wave
from .trig import cos, sin

Parts: TypeAlias = tuple[Floats, list[Floats], list[Floats]]
SINE, COSINE = False, True


def _rastrigin(z: Floats) -> Floats:
    return ripple(z, 10.0, math.tau, 10.0)


def _wells(z: Floats) -> Floats:
    return ripple(z, 5000.0, 0.1 * math.pi, -4000.0)


def _alternate(z: Floats) -> tuple[Floats, Floats]:
    return np.ascontiguousarray(z[:, 0::2]), np.ascontiguousarray(z[:, 1::2])


def c01(z: Floats) -> Parts:
    return schwefel_1_2(z), [_wells(z)], []


def c02(z: Floats, matrix: Floats) -> Parts:
    return schwefel_1_2(z), [_wells(rotated(z, matrix))], []


def c03(z: Floats) -> Parts:
    return schwefel_1_2(z), [_wells(z)], [-wave(z, 0.1 * math.pi, SINE)]


def c04(z: Floats) -> Parts:
    return _rastrigin(z), [-wave(z, 2.0, SINE), wave(z, 1.0, SINE)], []


def c05(z: Floats, *matrices: Floats) -> Parts:
    return rosenbrock(z), [ripple(rotated(z, matrix), 50.0, math.tau, -40.0) for matrix in matrices], []


def c06(z: Floats) -> Parts:
    sines = [-wave(z, 1.0, SINE), wave(z, math.pi, SINE)]
    cosines = [-wave(z, 1.0, COSINE), wave(z, math.pi, COSINE)]
    h = sums(z * sin(2 * np.sqrt(np.abs(z))))
    return _rastrigin(z), [], [*sines, *cosines, h, -h]


def c07(z: Floats) -> Parts:
    h = sums(z - 100 * cos(0.5 * z) + 100)
    return wave(z, 1.0, SINE), [], [h, -h]


def c08(z: Floats) -> Parts:
    return greatest(z), [], [schwefel_1_2(half) for half in _alternate(z)]


def c09(z: Floats) -> Parts:
    p, q = _alternate(z)
    return greatest(z), [products(q)], [valley(p)]


def c10(z: Floats) -> Parts:
    return greatest(z), [], [schwefel_1_2(z), unevenness(z)]


def c11(z: Floats) -> Parts:
    return sums(z), [products(z)], [unevenness(z)]


def c12(z: Floats) -> Parts:
    return _rastrigin(z), [4 - sums(np.abs(z)), sphere(z) - 4], []


def c13(z: Floats) -> Parts:
    total = sums(z)
    return rosenbrock(z), [_rastrigin(z) - 100, total - 2 * z.shape[1], 5 - total], []


def c14(z: Floats) -> Parts:
    dim, square, first = z.shape[1], sphere(z), z[:, 0]
    f = 20 + math.e - 20 * exp(-0.2 * np.sqrt(square / dim)) - exp(sums(cos(math.tau * z)) / dim)
    return f, [1 - np.abs(first) + (square - first * first)], [square - 4]


def c15(z: Floats) -> Parts:
    f = greatest(np.abs(z))
    return f, [sphere(z) - 100 * z.shape[1]], [cos(f) + sin(f)]


def c16(z: Floats) -> Parts:
    f = sums(np.abs(z))
    t = cos(f) + sin(f)
    return f, [sphere(z) - 100 * z.shape[1]], [t * t - exp(t) - 1 + math.e]


def c17(z: Floats) -> Parts:
    dim, square = z.shape[1], sphere(z)
    f = 1 + square / 4000 - products(cos(z / np.sqrt(np.arange(1.0, dim + 1))))
    return f, [1 - sums(np.sign(np.abs(z) - (square[:, None] - z * z) - 1))], [square - 4 * dim]


def c18(z: Floats) -> Parts:
    size = np.abs(z)
    # Rastrigin is even, so the sizes will do; a tie goes away from zero.
    f = _rastrigin(np.where(size < 0.5, size, 0.5 * np.floor(2 * size + 0.5)))
    h = 100 * valley(z) + products(sin(math.pi * (z - 1))) ** 2
    return f, [1 - sums(size), sphere(z) - 100 * z.shape[1]], [h]


def c19(z: Floats) -> Parts:
    dim = z.shape[1]
    f = sums(np.sqrt(np.abs(z)) + 2 * sin(z * z * z))
    return f, [10 * (dim - 1) * math.exp(5) - 10 * decay(z), sphere(sin(2 * z)) - dim / 2], []


def c20(z: Floats) -> Parts:
    squares, c = z * z, cos(sums(z))
    r = np.sqrt(squares + np.roll(squares, -1, axis=1))
    f = sums(0.5 + (sin(r) ** 2 - 0.5) / (1 + 0.001 * r) ** 2)
    return f, [c * c - 0.25 * c - 0.125, exp(c) - math.exp(0.25)], []
