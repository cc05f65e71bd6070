"""The random numbers of trial i, uniform or chaotic.

Kernels draw from `dice`: the run's stream, or a tape with a row of chaotic numbers for each trial. They
are compiled once for each, so the uniform path holds no trace of the other.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._base import random
from ..._base.arrays import Floats
from ..._base.kernel import inline
from ..._base.run import Run
from .. import _chaos

Dice: TypeAlias = NDArray[Any]
ADAPTIVE_LOZI = {"lozi_adaptive": "lozi", "lozi_adaptive_folded": "lozi_folded"}
_SPARE = 24  # numbers for a trial's parameters and donors, beyond those for its coordinates


def new_tape(source: _chaos.Source, orbits: Floats, run: Run, count: int, per_coordinate: int) -> Dice:
    """Column 0 counts the numbers that each row has given."""
    tape = np.zeros((count, 1 + _SPARE + per_coordinate * run.dim))
    tape[:, 1:] = _chaos.draw(source, orbits, run, (count, tape.shape[1] - 1))
    return tape


def vary_lozi(orbits: Floats, run: Run) -> NDArray[np.bool_]:
    """Give a tenth of the orbits a new (a, b), uniform in the chaotic triangle 1 + b < a < 2 − b/2."""
    varied = run.rng.random(len(orbits)) < 0.1
    height, across = run.rng.random((2, varied.sum()))
    b = 2 / 3 * (1 - np.sqrt(height))
    orbits[varied, _chaos.A], orbits[varied, _chaos.B] = 1 + b + across * (1 - 1.5 * b), b
    return varied


@inline
def unit(dice: Dice, i: int) -> float:
    """The next number in [0, 1)."""
    if dice.ndim == 1:
        return random.uniform(dice)
    dice[i, 0] += 1.0
    used, length = int(dice[i, 0]), dice.shape[1]
    if used < length:
        return dice[i, used]
    # Only a long run of redraws gets here. Uniform numbers end it, even if the map never would.
    return random.uniform_at(np.uint64(dice[i, length - 1] * 2.0**53), used)


@inline
def below(dice: Dice, i: int, count: int) -> int:
    return int(unit(dice, i) * count)


@inline
def normal(dice: Dice, i: int, centre: float, scale: float) -> float:
    if dice.ndim == 1:
        return random.normal(dice, centre, scale)
    radius = math.sqrt(-2.0 * math.log(1.0 - unit(dice, i)))
    return centre + scale * radius * math.cos(2.0 * math.pi * unit(dice, i))


@inline
def normal_within_unit(dice: Dice, i: int, centre: float, scale: float) -> float:
    """Redrawn until it lies in [0, 1]."""
    while True:
        drawn = normal(dice, i, centre, scale)
        if 0.0 <= drawn <= 1.0:
            return drawn


@inline
def positive_cauchy(dice: Dice, i: int, centre: float, scale: float) -> float:
    """Redrawn until it is above 0."""
    while True:
        drawn = centre + scale * math.tan(math.pi * (unit(dice, i) - 0.5))
        if drawn > 0.0:
            return drawn
