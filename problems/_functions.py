"""The scalable test functions. Each takes points (n, D) and gives values (n,).

Many are a sum of one term per coordinate, or per pair of neighbours, and are written as just that term.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from evoactors._toolkit import WIDTH, Floats, addressable, block, inline, total

Function = Callable[[Floats], Floats]
TAU = 2 * math.pi


def _compiled(loop: Any, term: Any) -> Function:
    inline(term)
    loop.__qualname__ = f"sum{term.__name__}"  # a cache file for each
    return addressable(loop)


def _sum_of(term: Callable[[float, int], float]) -> Function:
    """Σ term(x_i, i), with i from 1."""

    def loop(x: Floats) -> Floats:
        f = np.empty(len(x))
        for n in range(len(x)):
            value = 0.0
            for i in range(x.shape[1]):
                value += term(x[n, i], i + 1)
            f[n] = value
        return f

    return _compiled(loop, term)


def _pairs_of(term: Callable[[float, float], float]) -> Function:
    """Σ term(x_i, x_i+1)."""

    def loop(x: Floats) -> Floats:
        f = np.zeros(len(x))
        for n in range(len(x)):
            for i in range(x.shape[1] - 1):
                f[n] += term(x[n, i], x[n, i + 1])
        return f

    return _compiled(loop, term)


@inline
def _ackley(mean_square: float, mean_cosine: float) -> float:
    return 20 - 20 * math.exp(-0.2 * math.sqrt(mean_square)) + (math.e - math.exp(mean_cosine))


def _sphere(a: float, i: int) -> float:
    return a * a


def _linear_sum(a: float, i: int) -> float:
    return a


def _weighted_sum(a: float, i: int) -> float:
    return i * a


def _abs_sum(a: float, i: int) -> float:
    return abs(a)


def _quartic(a: float, i: int) -> float:
    return i * a**4


def _step(a: float, i: int) -> float:
    return np.floor(a + 0.5) ** 2


def _schwefel_2_26(a: float, i: int) -> float:
    return -a * math.sin(math.sqrt(abs(a)))


def _sine_of_abs(a: float, i: int) -> float:
    return -a * math.sin(abs(a))


def _rastrigin(a: float, i: int) -> float:
    return a * a - 10 * math.cos(TAU * a) + 10


def _michalewicz(a: float, i: int) -> float:
    return -math.sin(a) * math.sin(i * a * a / math.pi) ** 20


def _sine_envelope(a: float, b: float) -> float:
    q = a * a + b * b
    return -(0.5 + math.sin(math.sqrt(q) - 0.5) ** 2 / (1 + 0.001 * q) ** 2)


def _stretched_v(a: float, b: float) -> float:
    q = a * a + b * b
    return q**0.25 * math.sin(50 * q**0.1) ** 2 + 1


def _ackley_1(a: float, b: float) -> float:
    return math.exp(-0.2) * math.sqrt(a * a + b * b) + 3 * (math.cos(2 * a) + math.sin(2 * b))


def _ackley_pairwise(a: float, b: float) -> float:
    return _ackley((a * a + b * b) / 2, (math.cos(TAU * a) + math.cos(TAU * b)) / 2)


def _masters(a: float, b: float) -> float:
    w = a * a + b * b + a * b / 2
    return -math.exp(-w / 8) * math.cos(4 * math.sqrt(w))


sphere, abs_sum, quartic, step = map(_sum_of, (_sphere, _abs_sum, _quartic, _step))
linear_sum, weighted_sum, rastrigin = map(_sum_of, (_linear_sum, _weighted_sum, _rastrigin))
schwefel_2_26, sine_of_abs, michalewicz = map(_sum_of, (_schwefel_2_26, _sine_of_abs, _michalewicz))
sine_envelope, stretched_v = map(_pairs_of, (_sine_envelope, _stretched_v))
ackley_1, ackley_pairwise, masters = map(_pairs_of, (_ackley_1, _ackley_pairwise, _masters))


@inline
def _valley(a: Any, b: Any) -> Any:
    off, short = b - a * a, a - 1.0
    return 100.0 * (off * off) + short * short


@addressable
def rosenbrock(x: Floats) -> Floats:
    f, blocks = np.zeros(len(x)), (x.shape[1] - 1) // WIDTH
    for n in range(len(x)):
        if blocks:
            sums = _valley(x[n][block(0)], x[n][block(1)])
            for k in range(1, blocks):
                sums = sums + _valley(x[n][block(k * WIDTH)], x[n][block(k * WIDTH + 1)])
            f[n] = total(sums)
        for j in range(blocks * WIDTH, x.shape[1] - 1):
            f[n] += _valley(x[n, j], x[n, j + 1])
    return f


@addressable
def schwefel_1_2(x: Floats) -> Floats:
    f = np.zeros(len(x))
    for n in range(len(x)):
        partial = 0.0
        for a in x[n]:
            partial += a
            f[n] += partial * partial
    return f


@addressable
def schwefel_2_21(x: Floats) -> Floats:
    f = np.zeros(len(x))
    for n in range(len(x)):
        for a in x[n]:
            f[n] = max(f[n], abs(a))
    return f


@addressable
def schwefel_2_22(x: Floats) -> Floats:
    f = np.empty(len(x))
    for n in range(len(x)):
        added, product = 0.0, 1.0
        for a in x[n]:
            added, product = added + abs(a), product * abs(a)
        f[n] = added + product
    return f


@addressable
def ackley(x: Floats) -> Floats:
    f = np.empty(len(x))
    for n in range(len(x)):
        squares = cosines = 0.0
        for a in x[n]:
            squares, cosines = squares + a * a, cosines + math.cos(TAU * a)
        f[n] = _ackley(squares / x.shape[1], cosines / x.shape[1])
    return f


@addressable
def griewank(x: Floats) -> Floats:
    f = np.empty(len(x))
    for n in range(len(x)):
        squares, product = 0.0, 1.0
        for i, a in enumerate(x[n]):
            squares, product = squares + a * a, product * math.cos(a / math.sqrt(i + 1))
        f[n] = squares / 4000 + (1 - product)
    return f


def salomon(x: Floats) -> Floats:
    return _salomon(sphere(x))


@addressable
def _salomon(squares: Floats) -> Floats:
    for n, square in enumerate(squares):
        squares[n] = 1 - math.cos(TAU * math.sqrt(square)) + 0.1 * math.sqrt(square)
    return squares


@addressable
def penalized_1(x: Floats) -> Floats:
    """f12 of Yao, Liu and Lin (1999), written in w = y − 1 = (x + 1)/4."""
    f, dim = np.empty(len(x)), x.shape[1]
    for n in range(len(x)):
        waves = penalty = 0.0
        weight = 1.0
        for a in x[n]:
            w = (a + 1) / 4
            waves += weight * 10 * math.sin(math.pi * w) ** 2 + w * w
            weight = w * w
            penalty += 100 * max(abs(a) - 10, 0.0) ** 4
        f[n] = math.pi / dim * waves + penalty
    return f
