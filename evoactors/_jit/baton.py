"""Threads that go to and fro between Python and short kernels pass a baton, and so meet a free GIL.

A thread that finds the GIL taken falls asleep, and waking it takes longer than a migration. So at the end of
its kernel it spins until the thread in Python has entered a kernel too. The baton guards nothing: a thread
that waits in vain goes on after a moment, and then the GIL does its usual work.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import lower_builtin, type_callable

from .._base.arrays import Ints
from .kernel import inline

BATON = np.zeros(1, np.int64)  # 1 while it is held. There is one for the process, as there is one GIL.
MOST_TRIES = 50_000  # about a tenth of a millisecond


@inline
def pass_on(baton: Ints) -> None:
    """First thing in a kernel that has released the GIL; or in Python, before a thread rests."""
    _swap(baton, 0)


@inline
def wait_for(baton: Ints) -> None:
    """Last thing in it."""
    for _ in range(MOST_TRIES):
        if not _swap(baton, 1):
            return


def _swap(cell: Ints, new: int) -> int:
    """Compiled, it is atomic."""
    old = int(cell[0])
    cell[0] = new
    return old


type_callable(_swap)(lambda context: lambda cell, new: types.int64(cell, types.int64))


@lower_builtin(_swap, types.int64[::1], types.int64)  # type: ignore[untyped-decorator]
def _lower_swap(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    cell = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.atomic_rmw("xchg", cell.data, values[1], "monotonic")
