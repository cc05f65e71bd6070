"""Names for the array types that pass between the layers."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Row: TypeAlias = int | np.uint64  # with an unsigned index, a kernel need not test for a negative one
Stream: TypeAlias = NDArray[np.uint64]
