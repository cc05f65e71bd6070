"""An objective that a kernel can call."""

import functools
from typing import Any, NamedTuple

from numba import types
from numba.typed import List

from .._base.arrays import Floats
from .kernel import Function, addressable, kernel

TABLE, VALUES = types.float64[:, ::1], types.float64[::1]
# Kernels take these functions by address, so that one cached kernel serves every objective.
FUNCTION, PREPARE = types.FunctionType(VALUES(TABLE)), types.FunctionType(TABLE(TABLE, TABLE))
ADDRESSES = types.ListType(FUNCTION), types.ListType(PREPARE)


class CompiledObjective(NamedTuple):
    """The values of the points x are `function(prepare(x, data))`. Both are compiled, and leave x alone."""

    function: Any
    prepare: Any
    data: Floats

    def addresses(self) -> tuple[Any, Any]:
        """Each function in a typed list. As a plain argument, Numba would look it up in every call."""
        return _addresses(self.function, self.prepare)


class Compilable:
    """The base of our own objectives that may have a compiled form. A user's attribute is never one."""

    __slots__ = ()

    def as_compiled(self) -> CompiledObjective | None:
        return None

    def releases_gil(self) -> bool:
        """Whether its time goes into kernels that release it."""
        return True


def free_kernel(function: Function) -> Function:
    """A kernel of an objective, which threads can run at once."""
    return kernel(function, nogil=True)


def free_addressable(function: Function) -> Function:
    return kernel(function, nogil=True, no_cfunc_wrapper=False)


@addressable
def unchanged(x: Floats, data: Floats) -> Floats:
    return x


@addressable
def copied(x: Floats, data: Floats) -> Floats:
    """For a function that may write to its points."""
    return x.copy()


@functools.lru_cache(maxsize=32)
def _addresses(function: Any, prepare: Any) -> tuple[Any, Any]:
    return _listed.compile((FUNCTION, PREPARE))(function, prepare)  # type: ignore[attr-defined]


@kernel
def _listed(function: Any, prepare: Any) -> tuple[Any, Any]:
    functions, preparations = List.empty_list(FUNCTION), List.empty_list(PREPARE)
    functions.append(function)
    preparations.append(prepare)
    return functions, preparations
