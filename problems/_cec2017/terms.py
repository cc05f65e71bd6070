"""The kernels from which the problems are built. Each takes points (n, D) and gives values (n,)."""

import math

import numpy as np

from evoactors._base.arrays import Floats
from evoactors._jit.kernel import kernel
from evoactors._jit.lanes import WIDTH, before, load, total, where

from .trig import trig


@kernel
def ripple(z: Floats, depth: float, frequency: float, level: float) -> Floats:
    """Σ z² − depth·cos(frequency·z) + level."""
    f = np.zeros(len(z))
    for n in range(len(z)):
        for j in range(0, z.shape[1], WIDTH):
            v = load(z, n, j)
            f[n] += total(
                where(before(z.shape[1] - j), v * v - depth * trig(frequency * v, True) + level, 0.0)
            )
    return f


@kernel
def wave(z: Floats, frequency: float, cosine: bool) -> Floats:
    """Σ z·sin(frequency·z), or with the cosine."""
    f = np.zeros(len(z))
    for n in range(len(z)):
        for j in range(0, z.shape[1], WIDTH):
            v = load(z, n, j)
            f[n] += total(v * trig(frequency * v, cosine))
    return f


@kernel
def sums(z: Floats) -> Floats:
    f = np.zeros(len(z))
    for n in range(len(z)):
        for j in range(0, z.shape[1], WIDTH):
            f[n] += total(load(z, n, j))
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
