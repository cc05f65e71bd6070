"""An objective that a kernel can call."""

from typing import Any, NamedTuple

from numba import types

from .._base.arrays import Floats
from .kernel import kernel

TABLE, VALUES = types.float64[:, ::1], types.float64[::1]
# Kernels take these functions by address, so that one cached kernel serves every objective.
FUNCTION, PREPARE = types.FunctionType(VALUES(TABLE)), types.FunctionType(TABLE(TABLE, TABLE))


class Compiled(NamedTuple):
    """The values of the points x are `function(prepare(x, data))`. Both are compiled, and leave x alone."""

    function: Any
    prepare: Any
    data: Floats


@kernel
def unchanged(x: Floats, data: Floats) -> Floats:
    return x


@kernel
def copied(x: Floats, data: Floats) -> Floats:
    """For a function that may write to its points."""
    return x.copy()
