"""Sine and cosine in arithmetic that vectorises. The C library's would take most of the suite's time.

The absolute error is a few units of 1e-16 for angles up to 1e9, and beyond that of the angle's own last bit.
"""

import math

import numpy as np

from evoactors._toolkit import Floats, inline, kernel

_ROUNDER = 1.5 * 2.0**52  # adding it leaves no bits for a fraction
# π in three parts, the first two so short that their whole multiples are exact (Cody and Waite).
_PI_HIGH = float(np.float32(math.pi))
_PI_MIDDLE = float(np.float32(math.pi - _PI_HIGH))
_PI_LOW = math.pi - _PI_HIGH - _PI_MIDDLE + math.sin(math.pi)
# Taylor coefficients in the squared angle, highest first.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(11, -1, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(11, -1, -1))


@inline
def trig(angle: float, cosine: bool) -> float:
    """The sine, or the cosine."""
    halves = (angle * (1 / math.pi) + _ROUNDER) - _ROUNDER
    rest = angle - halves * _PI_HIGH - halves * _PI_MIDDLE - halves * _PI_LOW
    rest = 0.0 if rest * rest > 4.0 else rest  # an angle so large that it has no digits left
    odd = halves != 2.0 * ((halves * 0.5 + _ROUNDER) - _ROUNDER)
    sign = -1.0 if odd else 1.0
    return sign * (_series(rest * rest, _COSINE) if cosine else rest * _series(rest * rest, _SINE))


@inline
def _series(square: float, c: tuple[float, ...]) -> float:
    """Two interleaved Horner chains, which the processor runs side by side."""
    fourth = square * square
    odd = ((((c[0] * fourth + c[2]) * fourth + c[4]) * fourth + c[6]) * fourth + c[8]) * fourth + c[10]
    even = ((((c[1] * fourth + c[3]) * fourth + c[5]) * fourth + c[7]) * fourth + c[9]) * fourth + c[11]
    return odd * square + even


@kernel
def _each(angles: Floats, cosine: bool) -> Floats:
    values = np.empty(len(angles))
    for j in range(len(angles)):
        values[j] = trig(angles[j], cosine)
    return values


def sin(angles: Floats) -> Floats:
    return _each(angles.ravel(), False).reshape(angles.shape)


def cos(angles: Floats) -> Floats:
    return _each(angles.ravel(), True).reshape(angles.shape)
