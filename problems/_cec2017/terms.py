"""The kernels from which the problems are built. Each takes points (n, D) and gives values (n,)."""

import math

import numpy as np

from evoactors._toolkit import Floats, dot, kernel

from .trig import trig


@kernel
def ripple(z: Floats, depth: float, frequency: float, level: float) -> Floats:
    """Σ z² − depth·cos(frequency·z) + level."""
    flat, terms = z.ravel(), np.empty(z.size)
    for k in range(len(flat)):  # one long loop vectorises where a short row does not
        terms[k] = flat[k] * flat[k] - depth * trig(frequency * flat[k], True) + level
    return sums(terms.reshape(z.shape))


@kernel
def wave(z: Floats, frequency: float, cosine: bool) -> Floats:
    """Σ z·sin(frequency·z), or with the cosine."""
    flat, terms = z.ravel(), np.empty(z.size)
    for k in range(len(flat)):
        terms[k] = flat[k] * trig(frequency * flat[k], cosine)
    return sums(terms.reshape(z.shape))


@kernel
def sums(z: Floats) -> Floats:
    f, ones = np.empty(len(z)), np.ones(z.shape[1])
    for n in range(len(z)):
        f[n] = dot(ones, z[n])
    return f


@kernel
def products(z: Floats) -> Floats:
    f = np.ones(len(z))
    for i in range(z.shape[1]):
        for n in range(len(z)):
            f[n] *= z[n, i]
    return f


@kernel
def greatest(z: Floats) -> Floats:
    f = np.full(len(z), -np.inf)
    for i in range(z.shape[1]):
        for n in range(len(z)):
            f[n] = max(f[n], z[n, i])
    return f


@kernel
def valley(z: Floats) -> Floats:
    """Σ (z_i² − z_{i+1})²."""
    f = np.zeros(len(z))
    for i in range(z.shape[1] - 1):
        for n in range(len(z)):
            f[n] += (z[n, i] ** 2 - z[n, i + 1]) ** 2
    return f


@kernel
def unevenness(z: Floats) -> Floats:
    """Σ (z_i − z_{i+1})²."""
    f = np.zeros(len(z))
    for i in range(z.shape[1] - 1):
        for n in range(len(z)):
            f[n] += (z[n, i] - z[n, i + 1]) ** 2
    return f


@kernel
def decay(z: Floats) -> Floats:
    """Σ exp(−0.2·√(z_i² + z_{i+1}²))."""
    f = np.zeros(len(z))
    for i in range(z.shape[1] - 1):
        for n in range(len(z)):
            f[n] += math.exp(-0.2 * math.sqrt(z[n, i] ** 2 + z[n, i + 1] ** 2))
    return f


@kernel
def exp(v: Floats) -> Floats:
    """Of values (n,). NumPy's own has last bits that vary with the processor."""
    f = np.empty(len(v))
    for n in range(len(v)):
        f[n] = math.exp(v[n])
    return f
