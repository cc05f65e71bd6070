"""What many kernels do with the rows of a table."""

import numpy as np

from .._base.arrays import Floats, Ints, Row
from .kernel import inline, kernel, tiered
from .simd import WIDTH, block, total


@inline
def copy_row(to: Floats, row: Row, source: Floats, source_row: Row) -> None:
    for j in range(to.shape[1]):
        to[row, j] = source[source_row, j]


@kernel
def taken(table: Floats, rows: Ints) -> Floats:
    """table[rows], which compiles in a fraction of the time."""
    part = np.empty((len(rows), table.shape[1]))
    for i in range(len(rows)):
        copy_row(part, i, table, rows[i])
    return part


@inline
def add_scaled(to: Floats, scale: float, source: Floats) -> None:
    for j in range(len(to)):
        to[j] += scale * source[j]


@tiered
def add_product(to: Floats, a: Floats, b: Floats) -> None:
    """to += a @ b, four rows of `b` to a pass, which spares most of the loads and stores of `to`."""
    for i in range(len(a)):
        for fourth in range(len(b) // 4):
            k = 4 * fourth
            p, q, r, s = a[i, k], a[i, k + 1], a[i, k + 2], a[i, k + 3]
            for j in range(b.shape[1]):
                to[i, j] = to[i, j] + p * b[k, j] + q * b[k + 1, j] + r * b[k + 2, j] + s * b[k + 3, j]
        for k in range(len(b) - len(b) % 4, len(b)):
            add_scaled(to[i], a[i, k], b[k])


@inline
def squared_distance(a: Floats, b: Floats) -> float:
    square = 0.0
    for j in range(len(a)):
        square += (a[j] - b[j]) * (a[j] - b[j])
    return square


@inline
def dot(a: Floats, b: Floats) -> float:
    """Over the length of `a`, in four interleaved sums. LLVM would not, since that changes the rounding."""
    blocks, product = len(a) // WIDTH, 0.0
    if blocks:
        sums = a[block(0)] * b[block(0)]
        for k in range(1, blocks):
            sums = sums + a[block(k * WIDTH)] * b[block(k * WIDTH)]
        product = total(sums)
    for rest in range(len(a) % WIDTH):
        j = np.uint64(blocks * WIDTH + rest)
        product += a[j] * b[j]
    return product
