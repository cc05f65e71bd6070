"""The vector operations give NumPy's bits, and stay within their rows."""

import numba
import numpy as np
import pytest

from evoactors._jit import random
from evoactors._jit.lanes import WIDTH, before, bits, lane, load, store, total, uniforms_at, where


@numba.njit
def blend(out, row, a, b):
    for j in range(0, a.shape[1], WIDTH):
        x, y = load(a, row, j), load(b, 0, j)
        store(out, row, j, where((x < y) | (x > 1), 0.3 * x + y, 2 - x * y))


@numba.njit
def summary(values):
    x = load(values, 0, 0)
    return total(x), bits(x != x), bits(x < 0.0), bits(lane(5)), bits(lane(-1) | lane(8)), bits(before(3))


@numba.njit
def draws(key, first, out):
    for j in range(0, len(out), WIDTH):
        store(out, 0, j, uniforms_at(key, first + j))


@pytest.mark.parametrize("dim", [1, 7, 8, 9, 30])
def test_arithmetic_on_one_row_touches_no_other(dim):
    rng = np.random.default_rng(dim)
    a, b, out = rng.normal(size=(3, dim)), rng.normal(size=dim), np.full((3, dim), 9.0)
    blend(out, 1, a, b)
    assert (out[1] == np.where((a[1] < b) | (a[1] > 1), 0.3 * a[1] + b, 2 - a[1] * b)).all()
    assert (out[[0, 2]] == 9).all()


def test_lanes_past_the_end_read_as_zero():
    assert summary(np.array([1.0, -2.0, 4.0, -8.0, -16.0])[:3]) == (3.0, 0, 0b010, 0b100000, 0, 0b111)


def test_nan_is_unequal_to_itself_and_less_than_nothing():
    assert summary(np.array([-1.0, np.nan, 0, 0, 0, 0, 0, np.nan]))[1:3] == (0b10000010, 0b1)


def test_the_sum_has_a_fixed_order():
    for x in np.random.default_rng(0).normal(size=(50, 8)):
        assert summary(x)[0] == ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]))


def test_vector_draws_are_the_scalar_ones():
    key, out = np.uint64(2**64 - 5), np.empty(21)
    draws(key, 4, out)
    assert (out == random.uniform_points(np.array([key]), np.zeros(25), np.ones(25), 1)[0, 4:]).all()


@pytest.mark.parametrize("array", [np.zeros(16)[::2], np.zeros(8, np.float32)], ids=["strided", "float32"])
def test_other_arrays_do_not_compile(array):
    with pytest.raises(numba.TypingError):
        summary(array)
