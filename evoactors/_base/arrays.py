"""The array types that pass between the layers, and a few things that NumPy lacks."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Row: TypeAlias = int | np.uint64  # with an unsigned index, a kernel need not test for a negative one
Stream: TypeAlias = NDArray[np.uint64]


def grown(table: NDArray[Any], used: int, rows: int) -> NDArray[Any]:
    """A table of so many rows that begins with the `used` ones. The rest costs nothing until written."""
    larger = np.empty((rows, *table.shape[1:]), table.dtype)
    larger[:used] = table[:used]
    return larger


def comparable(table: Floats) -> Floats:
    """With infinity for NaN, so that rows are equal where the same variables do not apply."""
    return np.where(np.isnan(table), np.inf, table)


def distinct_rows(table: Floats) -> Ints:
    """The number of the first of each set of equal rows, in rising order."""
    return np.sort(np.unique(comparable(table), return_index=True, axis=0)[1])


def among(rows: Floats, others: Floats) -> Flags:
    """Which rows are also rows of `others`."""
    known = {row.tobytes() for row in comparable(others) + 0.0}
    return np.array([row.tobytes() in known for row in comparable(rows) + 0.0], np.bool_)
