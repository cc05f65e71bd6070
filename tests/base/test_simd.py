"""The SIMD operations give the bits of their definitions in NumPy."""

import numba
import numpy as np
import pytest

from evoactors._jit.rows import add_product, dot
from evoactors._jit.simd import bits, block, lane, quarters_below, total, where


def blend(out, a, b, word, limit, first):
    at = block(first)
    chosen = quarters_below(word, limit) | lane(first) | ((a[at] <= b[at]) & (a[at] - 0.5 <= out[at]))
    out[at] = where(chosen, 0.3 * a[at] + b[at], a[at] * b[at] - a[at])
    return bits(chosen), total(out[at])


def test_compiled_and_plain_agree():
    rng, compiled = np.random.default_rng(0), numba.njit(blend)
    for first in list(range(6)) * 30:
        a, b, word = *rng.normal(size=(2, 9)), rng.integers(2**64, dtype=np.uint64)
        a[rng.integers(9)], limit, outs = np.nan, int(rng.integers(65537)), np.zeros((2, 9))
        np.testing.assert_equal(
            compiled(outs[0], a, b, word, limit, first), blend(outs[1], a, b, word, limit, first)
        )
        np.testing.assert_equal(outs[0], outs[1])
        assert not np.delete(outs[0], range(first, first + 4)).any()


@pytest.mark.parametrize(
    ("limit", "expected"), [(0, 0b0000), (1, 0b0010), (6, 0b0011), (65535, 0b1011), (65536, 0b1111)]
)
def test_a_words_quarters_count_from_the_lowest(limit, expected):
    word = np.uint64(0x8000_FFFF_0000_0005)
    assert numba.njit(lambda word, limit: bits(quarters_below(word, limit)))(word, limit) == expected


@pytest.mark.parametrize("array", [np.zeros(16)[::2], np.zeros(8, np.float32)], ids=["strided", "float32"])
def test_other_arrays_do_not_compile(array):
    with pytest.raises(numba.TypingError):
        numba.njit(lambda row: total(row[block(0)]))(array)


def test_products_of_every_length():
    rng, compiled = np.random.default_rng(0), numba.njit(lambda a, b: dot(a, b))
    for length in range(1, 14):
        a, b = rng.integers(-9, 9, (2, length, length)).astype(float)
        add_product(product := np.ones((length, length)), a, b)
        assert compiled(a[0], b[0]) == a[0] @ b[0] and (product == 1 + a @ b).all()
