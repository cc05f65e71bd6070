"""The random numbers of trial i, uniform or chaotic.

Kernels draw from a `RandomSource`: the run's stream, or a tape with a row of chaotic numbers for each
trial. They are compiled once for each, so the uniform path holds no trace of the other.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._base.arrays import Floats
from ..._jit import random
from ..._jit.kernel import inline
from ..._run import Run
from .. import _chaos

RandomSource: TypeAlias = NDArray[Any]
ADAPTIVE_LOZI = {"lozi_adaptive": "lozi", "lozi_adaptive_folded": "lozi_folded"}
_SPARE = 16  # numbers for a trial's parameters and donors, beyond those for its coordinates


def new_tape(
    chaotic_map: _chaos.Randomness, orbits: Floats, run: Run, count: int, per_coordinate: int
) -> RandomSource:
    """Column 0 counts the numbers that each row has given."""
    tape = np.zeros((count, 1 + _SPARE + per_coordinate * run.dim))
    tape[:, 1:] = _chaos.draw(chaotic_map, orbits, run, (count, tape.shape[1] - 1))
    return tape


def vary_lozi(orbits: Floats, run: Run) -> NDArray[np.bool_]:
    """Give a tenth of the orbits a new (a, b), uniform in the chaotic triangle 1 + b < a < 2 − b/2."""
    varied = run.rng.random(len(orbits)) < 0.1
    height, across = run.rng.random((2, varied.sum()))
    b = 2 / 3 * (1 - np.sqrt(height))
    orbits[varied, _chaos.A], orbits[varied, _chaos.B] = 1 + b + across * (1 - 1.5 * b), b
    return varied


@inline
def unit(source: RandomSource, i: int) -> float:
    """The next number in [0, 1)."""
    if source.ndim == 1:
        return random.uniform(source)
    source[i, 0] += 1.0
    used, length = int(source[i, 0]), source.shape[1]
    if used < length:
        return source[i, used]
    # Only a long run of redraws gets here. Uniform numbers end it, even if the map never would.
    return random.uniform_at(np.uint64(source[i, length - 1] * 2.0**53), used)


@inline
def unrelated(source: RandomSource, i: int, which: int) -> float:
    """A number in [0, 1) for use after a rare event. On a tape it comes from the far end of the row.

    A map's next number follows from the one that decided the event, and so covers only part of the range.
    """
    if source.ndim == 1:
        return random.uniform(source)
    return source[i, source.shape[1] - which]


@inline
def below(source: RandomSource, i: int, count: int) -> int:
    """Uniform on 0 .. count - 1."""
    if source.ndim == 1:
        return random.scaled(random.word_at(random.reserve(source, 1), 0), count)
    return int(unit(source, i) * count)


@inline
def normal(source: RandomSource, i: int, centre: float, scale: float) -> float:
    if source.ndim == 1:
        return random.normal(source, centre, scale)
    radius = math.sqrt(-2.0 * math.log(1.0 - unit(source, i)))
    return centre + scale * radius * math.cos(2.0 * math.pi * unit(source, i))


@inline
def normal_within_unit(source: RandomSource, i: int, centre: float, scale: float) -> float:
    """Redrawn until it lies in [0, 1]."""
    while True:
        drawn = normal(source, i, centre, scale)
        if 0.0 <= drawn <= 1.0:
            return drawn


@inline
def positive_cauchy(source: RandomSource, i: int, centre: float, scale: float) -> float:
    """Redrawn until it is above 0."""
    while True:
        if source.ndim == 1:  # the slope to a point of the half disc costs less than a tangent
            rise, across = 2.0 * unit(source, i) - 1.0, 1.0 - unit(source, i)
            drawn, valid = centre + scale * rise / across, rise * rise + across * across < 1.0
        else:
            drawn, valid = centre + scale * math.tan(math.pi * (unit(source, i) - 0.5)), True
        if valid & (drawn > 0.0):
            return drawn
