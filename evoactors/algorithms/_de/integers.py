"""What becomes of integer coordinates. Whatever the method, the objective gets whole numbers."""

import numpy as np

from ..._base.arrays import Floats
from ..._run import Run

INTEGERS = ("round_on_evaluation", "round_in_population", "transform", "discrete_mutation")


def rounded(x: Floats, run: Run) -> Floats:
    # The box ends half a step beyond the last value, and that end must not round outward.
    return np.where(run.integer, np.floor(x + 0.5) - (x == run.upper), x)


def forward(run: Run, *points: Floats) -> list[Floats]:
    """Onwubolu and Davendra's transformation of integers into reals."""
    return [np.where(run.integer, -1 + 500 * x / 999, x) for x in points]


def backward(x: Floats, run: Run) -> Floats:
    return np.where(run.integer, (1 + x) * 999 / 500, x)
