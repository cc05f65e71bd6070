"""The 28 problems: a formula, a box and a placement each."""

import os

import attrs
import numpy as np

from evoactors import Outcome
from evoactors._toolkit import Compilable, Floats, whole_number

from .._problem import Problem
from .._rotation import rotated
from . import formulas
from .data import generated, official

DIMENSIONS = (10, 30, 50, 100)
BOUNDS = {4: 10, 5: 10, 6: 20, 7: 50, 9: 10, 19: 50, 28: 50}  # the others have ±100


def cec2017_constrained(
    number: int | None = None,
    dim: int | None = None,
    *,
    data: str | os.PathLike[str] | None = None,
    seed: int = 0,
) -> Problem:
    """A problem of the CEC 2017 constrained suite.

    Parameters
    ----------
    number, dim
        From 1 to 28; and 10, 30, 50 or 100.
    data
        The folder of either official archive, unpacked.
    seed
        Without `data`, the shift and the matrices are generated from this, and results cannot be compared
        with published ones.
    """
    if number is None or dim is None:
        raise ValueError("cec2017_constrained needs a number and a dimension, such as number=1 and dim=30")
    if not 1 <= (number := whole_number("number", number)) <= 28:
        raise ValueError(f"number must be between 1 and 28, got {number}")
    if (dim := whole_number("dim", dim)) not in DIMENSIONS:
        raise ValueError(f"the CEC 2017 constrained suite has dim 10, 30, 50 or 100, got {dim}")
    bound, name = BOUNDS.get(number, 100), f"cec2017_constrained C{number:02}"
    if data is None:
        function = _Placed(number, *generated(number, dim, bound, whole_number("seed", seed, 0)))
        name += f" (not the official instance, seed={seed})"
    else:
        function = _Placed(number, *official(number, dim, data))
    _, g, h = function.parts(np.zeros((0, dim)))
    names = [f"{kind}{index + 1}" for kind, some in (("g", g), ("h", h)) for index in range(len(some))]
    return Problem(name, [(-bound, bound)] * dim, function, constraint_names=tuple(names))


@attrs.frozen(eq=False)
class _Placed(Compilable):
    """It holds a number and arrays only, so that workers use their own compiled kernels."""

    number: int
    shift: Floats
    matrices: list[Floats]

    def parts(self, x: Floats) -> formulas.Parts:
        if self.number > 20:  # C21 to C28 are C12 to C19, turned
            return getattr(formulas, f"c{self.number - 9}")(rotated(x - self.shift, *self.matrices))
        return getattr(formulas, f"c{self.number:02}")(x - self.shift, *self.matrices)

    def __call__(self, x: Floats) -> Outcome:
        f, g, h = self.parts(x)
        return Outcome(f, _columns(g, len(x)), _columns(h, len(x)))


def _columns(columns: list[Floats], count: int) -> Floats:
    table = np.empty((count, len(columns)))
    for index, column in enumerate(columns):
        table[:, index] = column
    return table
