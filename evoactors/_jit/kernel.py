"""How functions are compiled: on first use, and then from the disk cache.

No kernel uses fast-math: reordered or fused arithmetic would give other bits on another processor.
Under NUMBA_DISABLE_JIT=1 all of them run as plain Python.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

from .cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
# In array elements, over all calls and in one argument: up to about half a second of plain Python.
MOST_INTERPRETED, LARGEST_INTERPRETED = 400_000, 4096


def kernel(function: Function, **options: Any) -> Function:
    """A compiled function that may allocate arrays."""
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # machine code does not warn of overflow either
    options = {"error_model": "numpy", "_nrt": True, "no_cfunc_wrapper": True} | options
    compiled = numba.njit(function, **options)
    compiled._cache = KernelCache(function, options)  # Numba has no argument for this
    return compiled


def bare(function: Function) -> Function:
    """A kernel that neither allocates nor returns arrays. It compiles sooner, and costs a third to call."""
    return kernel(function, _nrt=False)


def tiered(function: Function) -> Function:
    """A bare kernel that runs as Python until it has done enough work to repay compiling, or is in the cache.

    Both ways must give the same bits: no powers, NumPy's `exp` or `log`, or arguments on which `math` raises.
    """
    compiled: Any = bare(function)
    if numba.config.DISABLE_JIT:
        return compiled
    interpreted, compile_for, work = np.errstate(all="ignore")(function), compiled._compile_for_args, 0

    def choose(*arguments: Any) -> Any:
        nonlocal work
        sizes, first = [getattr(argument, "size", 1) for argument in arguments], work == 0
        work += sum(sizes)
        due = (
            work > MOST_INTERPRETED
            or max(sizes) > LARGEST_INTERPRETED
            or (first and compiled._cache.has_files())
        )
        return compile_for(*arguments) if due else interpreted

    compiled._compile_for_args = choose  # Numba calls this while it has no machine code
    return compiled


def addressable(function: Function) -> Function:
    """A kernel that another can take as an argument, and call by its address."""
    return kernel(function, no_cfunc_wrapper=False)


def inline(function: Function) -> Function:
    """A helper that is compiled into the kernels that call it. It may not allocate arrays."""
    # Without reference counting, passing an array to the helper costs nothing.
    return register_jitable(error_model="numpy", forceinline=True, _nrt=False, no_cfunc_wrapper=True)(
        function
    )
