"""An objective that a kernel can call."""

from typing import Any, NamedTuple

from numba import types

from .._base.arrays import Floats
from .kernel import addressable

TABLE, VALUES = types.float64[:, ::1], types.float64[::1]
# Kernels take these functions by address, so that one cached kernel serves every objective.
FUNCTION, PREPARE = types.FunctionType(VALUES(TABLE)), types.FunctionType(TABLE(TABLE, TABLE))


class CompiledObjective(NamedTuple):
    """The values of the points x are `function(prepare(x, data))`. Both are compiled, and leave x alone."""

    function: Any
    prepare: Any
    data: Floats


class Compilable:
    """The base of our own objectives that may have a compiled form. A user's attribute is never one."""

    __slots__ = ()

    def as_compiled(self) -> CompiledObjective | None:
        raise NotImplementedError


@addressable
def unchanged(x: Floats, data: Floats) -> Floats:
    return x


@addressable
def copied(x: Floats, data: Floats) -> Floats:
    """For a function that may write to its points."""
    return x.copy()
