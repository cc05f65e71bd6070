"""How functions are compiled.

No kernel uses fast-math: reordered or fused arithmetic would give other bits on another processor.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use, and keep the machine code on disk wherever a folder is writable."""
    try:
        return numba.njit(function, cache=True, error_model="numpy", **options)
    except RuntimeError:  # a read-only install with no home: compile in every process
        return numba.njit(function, error_model="numpy", **options)


def bare(function: Function) -> Function:
    """A kernel that neither allocates nor returns arrays. Python calls it at a third of the usual cost."""
    return kernel(function, _nrt=False)


def inline(function: Function) -> Function:
    """Compile a small helper of kernels into its callers. It may not allocate arrays."""
    # Without reference counting, passing an array to the helper costs nothing.
    return numba.njit(function, error_model="numpy", forceinline=True, _nrt=False)
