"""The bound rules, against values worked out by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evoactors as ea
from evoactors.algorithms._bounds import BOUNDARIES, confine, penalized

ORIGIN, BASE = [[4.0, 1.0, 2.0]], [[8.0, -1.0, 0.0]]


def new_run():
    return ea.Optimizer([(0, 10), (-2, 2), (0, 4)], 100, algorithm="de", seed=1)._core.view


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("clip", [10, -2, 3]),
        ("reflect", [7, 1, 3]),  # -7 is mirrored to 3, and again to 1
        ("wrap", [3, 1, 3]),
        ("midpoint", [7, -0.5, 3]),
        ("midpoint_base", [9, -1.5, 3]),
        ("toward_center", [5 + 8 * 2 / 7, -2, 2 + 2 / 7]),
        ("toward_base", [8 + 5 / 6, -2, 0.5]),
        ("conservative", [4, 1, 2]),
        ("penalty", [13, -7, 3]),
    ],
)
def test_a_rule_repairs_as_stated(rule, expected):
    v = np.array([[13.0, -7.0, 3.0], [10.0, -2.0, 1.0]])
    counts = confine(rule, new_run(), v, np.array(ORIGIN * 2), np.array(BASE * 2))
    np.testing.assert_allclose(v, [expected, [10, -2, 1]])
    assert counts.tolist() == [2, 0]


@pytest.mark.parametrize("rule", ["reinitialize", "resample"])
def test_reinitialize_is_uniform_and_touches_only_what_is_outside(rule):
    v = np.tile([13.0, 1.5, 3.0], (4000, 1))
    confine(rule, new_run(), v, np.array(ORIGIN * 4000))
    assert (v[:, 1:] == [1.5, 3]).all()
    np.testing.assert_allclose(np.quantile(v[:, 0], [0, 0.25, 0.5, 0.75, 1]), [0, 2.5, 5, 7.5, 10], atol=0.3)


def test_resample_redraws_until_inside_and_gives_up_in_time():
    moves = iter([[[11.0, 0, 1]], [[9.0, 0, 1]]])
    v = np.array([[1.0, 1, 1], [13.0, 0, 1]])
    confine("resample", new_run(), v, np.array(ORIGIN * 2), redraw=lambda rows: next(moves))
    assert v.tolist() == [[1, 1, 1], [9, 0, 1]]
    v[0, 0] = 13
    confine("resample", new_run(), v, np.array(ORIGIN * 2), redraw=lambda rows: [[12.0, 0, 1]])
    assert 0 <= v[0, 0] < 10


def test_a_penalty_grows_with_the_distance_and_makes_no_failure():
    x = np.array([[5.0, 0, 1], [13, -3.6, 1], [13, 0, 1], [13, 0, 1]])
    y = np.array([[0, -3.0], [0, -3.0], [0, 1.7e308], [0, -np.inf]])
    ranked = penalized("penalty", new_run(), x, y)
    np.testing.assert_allclose(ranked[:, 1], [-3, -3 + 4 * 0.5, np.finfo(float).max, -np.inf])
    assert y[1, 1] == -3 and penalized("clip", new_run(), x, y) is y


@given(
    st.sampled_from([rule for rule in BOUNDARIES if rule != "penalty"]),
    st.lists(st.floats(-1e300, 1e300), min_size=3, max_size=3),
)
def test_every_repair_lands_inside(rule, point):
    run, v = new_run(), np.array([point])
    confine(rule, run, v, np.array(ORIGIN), np.array(BASE))
    assert ((run.lower <= v) & (v <= run.upper)).all()
