"""Every way of giving results."""

from decimal import Decimal
from fractions import Fraction
from math import inf, nan

import numpy as np
import pandas as pd
import polars as pl
import pytest

import evoactors as ea
from evoactors import Outcome


def told(values, count=2, ineq=None, eq=None, **options):
    optimizer = ea.Optimizer([(0, 1)], algorithm="de", seed=1, **options)
    optimizer.tell(optimizer.ask(count), values, ineq=ineq, eq=eq)
    return optimizer.result()


@pytest.mark.parametrize(
    "values",
    [
        [3.0, 2.0],
        (3, 2),
        range(3, 1, -1),
        iter([3, 2]),
        {"a": 3, "b": 2}.values(),
        [Decimal(3), Fraction(2)],
        np.array([3, 2], np.float32),
        np.array([3, 2], ">f8"),
        np.array([3, 2], object),
        np.array([3.0, 0.0, 2.0])[::2],
        np.frombuffer(np.array([3.0, 2.0]).tobytes()),
        [np.array([3.0]), np.array([2.0])],
        [np.array([3.0]), 2],
        pd.Series([3, 2], index=[9, 4]),
        pl.Series([3.0, 2.0]),
        Outcome([3, 2]),
        [Outcome(3), 2],
        [Outcome(3, [], []), Outcome(2, [], [])],
    ],
)
def test_values(values):
    assert told(values).history.tolist() == [(1, 3, 0), (2, 2, 0)]


@pytest.mark.parametrize("value", [2, np.float32(2), np.array(2.0), [2.0], np.array([2.0]), Outcome(2)])
def test_one_value(value):
    assert told(value, 1).fun == 2


@pytest.mark.parametrize(
    "values",
    [
        [None, 2],
        [nan, 2],
        [inf, 2],
        [10**400, 2],
        [None, np.array(2.0)],
        [None, np.array([2.0])],
        np.ma.array([1, 2], mask=[True, False]),
        pl.Series([None, 2.0]),
        [pd.NA, 2],
        [None, Outcome(2, [-1, -1])],
        [Outcome(inf), Outcome(2, [-1, -1])],
        [Outcome(nan, [nan]), Outcome(2, [-1, -1])],
        [Outcome(1, [nan]), Outcome(2, [-1])],
        [Outcome(1, [None]), Outcome(2, [-1])],
        [Outcome(1, [inf]), Outcome(2, [-inf])],
        [Outcome(1, eq=[-inf]), Outcome(2, eq=[0])],
    ],
)
def test_failures(values):
    result = told(values)
    assert (result.fun, result.failures, result.feasible) == (2, 1, True)


def test_only_the_infinity_on_the_bad_side_is_a_failure():
    low, high = told([inf, -inf]), told([inf, -inf], maximize=True)
    assert (low.fun, low.failures, high.fun, high.failures) == (-inf, 1, inf, 1)


@pytest.mark.parametrize(
    ("values", "keywords"),
    [
        ([1, 2], {"ineq": [[9, 9], [3, -1]], "eq": [[9], [-6]]}),
        (np.array([1.0, 2.0]), {"ineq": np.array([[9, 3], [9, -1]]).T, "eq": np.array([9, -6])}),
        ([1, 2], {"ineq": pd.DataFrame([[9, 9], [3, -1]]), "eq": pd.Series([9, -6])}),
        (Outcome([1, 2], [[9, 9], [3, -1]], [9, -6]), {}),
        ([Outcome(1, [9, 9], 9), Outcome(2, np.array([3, -1]), -6)], {}),
        (Outcome(2, [3, -1], -6), {"count": 1}),
        (2, {"count": 1, "ineq": (3, -1), "eq": [-6]}),
    ],
)
def test_constraints(values, keywords):
    result = told(values, **keywords)
    assert (result.fun, result.ineq.tolist(), result.eq.tolist()) == (2, [3, -1], [-6])
    assert result.violation == (3 + 0 + 6) / 3 and not result.feasible


def test_where_feasibility_ends():
    assert told(1, 1, ineq=0.0, eq=[1e-4, -1e-4]).feasible
    assert not told(1, 1, ineq=[5e-324, 0, 0]).feasible and not told(1, 1, eq=1.001e-4).feasible
    assert told(1, 1, eq=0.4, eq_tolerance=0.5).feasible
    assert told([1, 2], ineq=[]).feasible


@pytest.mark.parametrize(
    ("values", "keywords", "message"),
    [
        ([1, 2, 3], {}, r"expected 2 values.*\(3,\)"),
        (1.0, {}, r"expected 2 values.*\(\)"),
        (np.ones((2, 2)), {}, r"expected 2 values.*\(2, 2\)"),
        ([(1, [0]), (2, [0])], {}, "regular shape"),
        (["1", "2"], {}, "real numbers.*'1'"),
        ([1j, 2], {}, "real numbers.*1j"),
        ([np.complex64(1j), None], {}, "real numbers"),
        ({0: 1.0, 1: 2.0}, {}, "real numbers"),
        ({1.0, 2.0}, {}, "order of their points"),
        ([1, 2], {"ineq": np.ones((3, 2))}, r"\(2, constraints\), got \(3, 2\)"),
        ([1, 2], {"eq": [[0], [0, 0]]}, r"same number of eq constraints, got \[1, 2\]"),
        ([Outcome(1, eq=[0]), Outcome(2, [0], [0])], {}, "same number of ineq"),
        (np.array([1, 2], "timedelta64[ns]"), {}, "real numbers"),
        (Outcome([1, 2], [0, 0]), {"eq": [0, 0]}, "came twice"),
    ],
)
def test_anything_else_is_refused(values, keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        told(values, **keywords)


def test_the_first_success_fixes_the_number_of_constraints():
    optimizer = ea.Optimizer([(0, 1)], algorithm="de", seed=1)
    batch = optimizer.ask()
    optimizer.tell(batch[0], None)
    optimizer.tell(batch[1], 1.0, ineq=[-1, -2])
    optimizer.tell(batch[2], nan)
    with pytest.raises(ValueError, match=r"expected 2 ineq and 0 eq.*got 1 ineq and 1 eq"):
        optimizer.tell(batch[3], 0.0, ineq=0, eq=0)
    assert (optimizer.nfev, optimizer.result().failures, optimizer.result().fun) == (3, 2, 1)
