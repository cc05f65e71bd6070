"""Sine and cosine, eight at a time. The C library's would take most of the suite's time.

The absolute error is a few units of 1e-16 for angles up to 1e9, and beyond that of the angle's own last bit.
"""

import math
from typing import Any

import numpy as np

from evoactors._base.arrays import Floats
from evoactors._jit.kernel import inline, kernel
from evoactors._jit.lanes import WIDTH, load, store, where

_ROUNDER = 1.5 * 2.0**52  # adding it leaves no bits for a fraction
# π in three parts, the first two so short that their whole multiples are exact (Cody and Waite).
_PI_HIGH = float(np.float32(math.pi))
_PI_MIDDLE = float(np.float32(math.pi - _PI_HIGH))
_PI_LOW = math.pi - _PI_HIGH - _PI_MIDDLE + math.sin(math.pi)
# Taylor coefficients in the squared angle, highest first.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(11, -1, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(11, -1, -1))


@inline
def trig(angle: Any, cosine: bool) -> Any:
    """The sine of the lanes, or their cosine."""
    halves = (angle * (1 / math.pi) + _ROUNDER) - _ROUNDER
    rest = angle - halves * _PI_HIGH - halves * _PI_MIDDLE - halves * _PI_LOW
    rest = where(rest * rest > 4.0, 0.0, rest)  # an angle so large that it has no digits left
    odd = halves != 2.0 * ((halves * 0.5 + _ROUNDER) - _ROUNDER)
    sign = where(odd, -1.0, 1.0)
    return sign * (_series(rest * rest, _COSINE) if cosine else rest * _series(rest * rest, _SINE))


@inline
def _series(square: Any, c: Any) -> Any:
    """Two interleaved Horner chains, which the processor runs side by side."""
    fourth = square * square
    odd, even = c[0] * fourth + c[2], c[1] * fourth + c[3]
    for k in range(4, 12, 2):
        odd, even = odd * fourth + c[k], even * fourth + c[k + 1]
    return odd * square + even


@kernel
def _each(angles: Floats, cosine: bool) -> Floats:
    values = np.empty(len(angles))
    for j in range(0, len(angles), WIDTH):
        store(values, 0, j, trig(load(angles, 0, j), cosine))
    return values


def sin(angles: Floats) -> Floats:
    return _each(angles.ravel(), False).reshape(angles.shape)


def cos(angles: Floats) -> Floats:
    return _each(angles.ravel(), True).reshape(angles.shape)
