"""Spaces, the four kinds of variable, and the way between them and the box that algorithms search."""

import enum
import itertools
import json
import math
from collections import Counter

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import Bounds

import evoactors as ea
from evoactors._space.codec import Codec
from evoactors.algorithms import DE

MIXED = {
    "rate": ea.Real(1e-5, 1, log=True),
    "teeth": ea.Integer(12, 60),
    "alloy": ea.Choice(["steel", 1, True, None, 2.5]),
    "route": ea.Permutation(3),
}
POINT = {"rate": 0.01, "teeth": 13, "alloy": True, "route": [2, 0, 1]}
ROW = [0.01, 13, 2, 2, 0, 1]


def drawn(variable, count=12_000):
    """A first population, which is uniform."""
    return ea.Optimizer([variable], algorithm=DE(population=count), seed=1).ask().x


@pytest.mark.parametrize(
    "form",
    [
        [(0, 1), (-5, 5)],
        ([0.0, 1.0], [-5.0, 5.0]),
        np.array([[0, 1], [-5, 5]], np.float32),
        [ea.Real(0, 1), (-5, 5)],
        Bounds([0, -5], [1, 5]),
        ea.Space([(0, 1), (-5, 5)]),
    ],
)
def test_every_form_gives_the_same_space(form):
    space = ea.Space(form)
    assert (space.lower.tolist(), space.upper.tolist(), space.names) == ([0, -5], [1, 5], None)
    assert len({space, ea.Space(zip([0, -5], [1, 5], strict=True))}) == 1


def test_columns_and_size():
    space = ea.Space(MIXED)
    assert space.dim == 6 and space.size == math.inf
    assert space.lower.tolist() == [1e-5, 12, 0, 0, 0, 0] and space.upper.tolist() == [1, 60, 4, 2, 2, 2]
    assert ea.Space(MIXED | {"rate": (0.5, 0.5)}).size == 49 * 5 * 6
    assert eval(repr(space), vars(ea).copy()) == space


def test_params_are_plain_python_values():
    assert json.dumps(ea.Space(MIXED).params(ROW)) == json.dumps(POINT)
    assert isinstance(ea.Space(list(MIXED.values())).params(ROW), np.ndarray)
    with pytest.raises(ValueError, match="6 numbers, got 2"):
        ea.Space(MIXED).params([0.5, 13])


@pytest.mark.parametrize("form", [POINT, [POINT], ROW, [ROW], np.array(ROW), dict(reversed(POINT.items()))])
def test_points_come_as_rows_or_dicts(form):
    assert ea.Space(MIXED).points(form).tolist() == [ROW]


def test_a_table_is_read_by_its_column_names():
    space, columns = ea.Space({"a": (0, 9), "b": ea.Integer(0, 9)}), {"b": [1, 2], "a": [3.0, 4.0]}
    for table in (pd.DataFrame(columns), pl.DataFrame(columns), iter([{"b": 1, "a": 3}, [4, 2]])):
        assert space.points(table).tolist() == [[3, 1], [4, 2]]
    assert space.points(pd.DataFrame(columns).iloc[1]).tolist() == [[4, 2]]
    assert space.points(pd.DataFrame([[3, 1]])).tolist() == [[3, 1]]


@pytest.mark.parametrize(
    ("point", "message"),
    [
        (POINT | {"rate": 2}, "'rate' is 2.0"),
        (POINT | {"teeth": 12.5}, "'teeth'.*whole number, got 12.5"),
        (POINT | {"alloy": "oak"}, "'alloy'.*got 'oak'"),
        (POINT | {"alloy": False}, "'alloy'.*got False"),
        (POINT | {"route": [0, 0, 1]}, r"'route' is \[0.0, 0.0, 1.0\]"),
        (POINT | {"route": [0, 1]}, "'route'.*order of 0 to 2"),
        (POINT | {"typo": 1}, "needs the variables.*typo"),
        ([ROW, [math.nan, *ROW[1:]]], "point 1 is outside"),
        ([0.01, 13, 5, 2, 0, 1], "'alloy' is 5.0"),
        (ROW[:5], r"\(n, 6\), got \(5,\)"),
    ],
)
def test_points_outside_are_refused_by_name(point, message):
    with pytest.raises(ValueError, match=message):
        ea.Space(MIXED).points(point)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ea.Space([]), "at least one variable"),
        (lambda: ea.Space((0, 1)), r"variable 0 must be a \(low, high\) pair"),
        (lambda: ea.Space({(0, 1), (2, 3)}), "list or dict"),
        (lambda: ea.Space({1: (0, 1)}), "names must be strings"),
        (lambda: ea.Space({"a": (2, 1)}), "'a': low must not exceed high"),
        (lambda: ea.Space([(0, 1), (0, "1")]), "variable 1: high must be a number"),
        (lambda: ea.Space(Bounds([0.0], [np.nan])), "high must be"),
        (lambda: ea.Real(0, 1, log=True), "low above 0"),
        (lambda: ea.Real(-1e308, 1e308), "within"),
        (lambda: ea.Integer(0.5, 3), "whole number"),
        (lambda: ea.Integer(0, 2**60), "within"),
        (lambda: ea.Choice([]), "at least one"),
        (lambda: ea.Choice("abc"), "list of values"),
        (lambda: ea.Choice({"a", "b"}), "list of values"),
        (lambda: ea.Choice([1, 1.0]), "must differ"),
        (lambda: ea.Choice([math.nan]), "finite numbers"),
        (lambda: ea.Choice([{1: 2}]), "strings, finite numbers"),
        (lambda: ea.Permutation(0), "at least 1"),
    ],
)
def test_a_bad_space_names_its_fault(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_a_choice_holds_what_json_would_give_back():
    alloy = enum.StrEnum("alloy", "steel")
    assert [type(v) for v in ea.Choice([alloy.steel, np.int64(3), np.True_]).values] == [str, int, bool]
    assert ea.Choice([False, True]) != ea.Choice([0, 1])


@pytest.mark.parametrize(
    ("variable", "points"),
    [
        (ea.Integer(-2, 2), [(v,) for v in range(-2, 3)]),
        (ea.Integer(2**40 - 1, 2**40), [(2**40 - 1,), (2**40,)]),
        (ea.Choice(list("abc")), [(0,), (1,), (2,)]),
        (ea.Permutation(3), list(itertools.permutations(range(3)))),
    ],
    ids=["integer", "large integer", "choice", "permutation"],
)
def test_all_discrete_values_are_equally_likely(variable, points):
    counts = Counter(map(tuple, drawn(variable).tolist()))
    assert sorted(counts) == points
    assert stats.chisquare(list(counts.values())).pvalue > 1e-3


def test_a_log_scale_treats_all_decades_alike():
    assert stats.kstest(np.log10(drawn(ea.Real(1e-5, 1, log=True))[:, 0]), "uniform", (-5, 5)).pvalue > 1e-3
    whole = drawn(ea.Integer(1, 999, log=True))
    assert (whole == np.rint(whole)).all()
    assert np.mean(whole < 10) == pytest.approx(math.log(9.5 / 0.5) / math.log(999.5 / 0.5), abs=0.02)


def test_the_order_of_a_choice_has_no_effect_unless_it_is_ordered():
    cost = {"oak": 3.0, "ash": 1.0, 7: 2.0, None: 0.5, "elm": 4.0}

    def asked(values, ordered):
        space, seen = {"x": (-1, 1), "wood": ea.Choice(values, ordered)}, []
        ea.minimize(
            lambda p: seen.append(p) or cost[p["wood"]] + p["x"] ** 2, space, 300, algorithm="de", seed=1
        )
        return seen

    assert asked(list(cost), False) == asked(list(cost)[::-1], False)
    assert asked(list(cost), True) != asked(list(cost)[::-1], True)


def test_equal_bounds_fix_a_variable():
    fixed = [ea.Real(0.3, 0.3, log=True), ea.Integer(4, 4), ea.Choice(["only"]), ea.Permutation(1)]
    free = ea.Optimizer([(0, 1)], algorithm="de", seed=1).ask().x
    x = ea.Optimizer([*fixed, (0, 1)], algorithm="de", seed=1).ask().x
    assert (x[:, :4] == [0.3, 4, 0, 0]).all() and (x[:, 4:] == free).all()
    result = ea.minimize(np.sum, fixed, 1000, algorithm="de")
    assert result.stop_reason == "exhausted" and result.x.tolist() == [0.3, 4, 0, 0]


def ranges(kind, ends, log):
    return st.tuples(ends, ends).map(lambda pair: kind(*sorted(pair), log=log))


VARIABLES = st.one_of(
    ranges(ea.Real, st.floats(-1e300, 1e300), False),
    ranges(ea.Real, st.floats(1e-300, 1e300), True),
    ranges(ea.Integer, st.integers(-(2**51), 2**51), False),
    ranges(ea.Integer, st.integers(1, 10**9), True),
    st.builds(ea.Choice, st.integers(1, 6).map(range), st.booleans()),
    st.builds(ea.Permutation, st.integers(1, 10)),
)


@given(st.lists(VARIABLES, min_size=1, max_size=5), st.integers(0, 99))
def test_any_coordinates_decode_into_the_space_and_back(variables, seed):
    space = ea.Space(variables)
    codec = Codec(space, seed)
    shares = np.random.default_rng(seed).uniform(-0.5, 1.5, (20, len(codec.lower)))
    x = space.points(codec.decode(codec.lower + shares * (codec.upper - codec.lower)))
    np.testing.assert_allclose(codec.decode(codec.encode(x)), x, rtol=1e-12)


def test_a_nan_coordinate_never_reaches_the_user():
    with pytest.raises(ValueError, match="NaN coordinate"):
        Codec(ea.Space([(0, 1)] * 9), 0).decode(np.array([[0.5] * 8 + [np.nan]]))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ea.Integer(1, 100, 1), "read as log=True, not as a step"),
        (lambda: ea.Real(1, 9, 1.0), "read as log=True"),
        (lambda: ea.Real(1, 9, np.int64(0)), "read as log=False"),
        (lambda: ea.Choice([2, 3], 1), "read as ordered=True"),
        (lambda: ea.Choice({"steel": 7.8, "brass": 8.5}), r"only \['steel', 'brass'\] count"),
        (lambda: ea.Space(([0, 0], [1, 1])), "zip"),
        (lambda: ea.Space([(0, 0), (1, 1)]), "zip"),
        (lambda: ea.Space(([-5, -3], [5, 8])), "zip"),
        (lambda: ea.Space([np.array([-5, -3]), np.array([5, 8])]), "zip"),
        (lambda: ea.Space(np.array([[0, 0], [1, 2]])), "zip"),
        (lambda: ea.Space({"lower": [0, 1], "upper": [2, 3]}), "zip"),
    ],
)
def test_an_argument_that_probably_means_something_else_gets_a_warning(make, message):
    with pytest.warns(UserWarning, match=message):
        make()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "pairs",
    [
        [(0, 1), (2, 3)],
        ((0, 1), (2, 3)),
        [[0, 1], [2, 3]],
        np.array([[0, 1], [2, 3]]),
        [(0, 1), (3, 3)],
        ([0, 1], [0, 1]),
    ],
)
def test_two_ordinary_pairs_get_none(pairs):
    assert ea.Space(pairs).upper.tolist() == [pairs[0][1], pairs[1][1]]


def test_a_step_and_longer_arrays_of_bounds_are_refused_with_the_remedy():
    with pytest.raises(TypeError, match="a step is given as step="):
        ea.Real(0, 1, 0.1)
    with pytest.raises(TypeError, match=r"list\(zip\(lower, upper\)\)"):
        ea.Space(([0, 0, 0], [1, 1, 1]))
