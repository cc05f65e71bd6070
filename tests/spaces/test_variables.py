"""Conditional variables, arrays, open bounds and defaults."""

import math

import numpy as np
import pytest

import evoactors as ea

NESTED = ea.Space(
    {
        "depth": ea.Integer(1, 3, when="kind == 'tree'"),  # before its parent
        "kind": ea.Choice(["line", "tree"]),
        "prune": ea.Choice([False, True], when="depth > 1", default=False),
    }
)


def test_what_does_not_apply_is_left_out_and_makes_no_new_point():
    asked = []
    result = ea.minimize(lambda p: (asked.append(p), len(p))[1], NESTED, 100, seed=1, noisy=False)
    expected = [{"kind": "line"}, {"kind": "tree", "depth": 1}]
    expected += [{"kind": "tree", "depth": d, "prune": prune} for d in (2, 3) for prune in (False, True)]
    assert len(asked) == len(expected) == NESTED.size and all(point in asked for point in expected)
    assert result.stop_reason == "exhausted" and result.params == {"kind": "line"}
    assert np.isnan(result.x[[0, 2]]).all()


def test_a_point_is_completed_by_defaults_and_cleared_of_what_does_not_apply():
    x = NESTED.points([{"kind": "tree", "depth": 2}, {"kind": "line", "depth": 3, "prune": True}])
    assert np.array_equal(x, [[2, 1, 0], [math.nan, 0, math.nan]], equal_nan=True)
    with pytest.raises(ValueError, match="'depth' is missing"):
        NESTED.points({"kind": "tree"})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ea.Space({"a": ea.Real(0, 1, when="b > 0"), "b": ea.Real(0, 1, when="a > 0")}), "circle"),
        (lambda: ea.Space({"a": ea.Real(0, 1, when="c > 0")}), "variable 'a', when='c > 0'"),
        (lambda: ea.Space({"m": ea.Choice(["x"]), "a": ea.Real(0, 1, when="m == 'y'")}), "no value of m"),
        (lambda: ea.Real(0, 1, default=2), "default"),
        (lambda: ea.Choice(["a"], default="b"), "default"),
        (lambda: ea.Real([0, 0], [1, 1, 1]), "shape"),
        (lambda: ea.Real([0, 2], 1), "low must not exceed high"),
        (lambda: ea.Real(0, 1, shape=0), "shape"),
        (lambda: ea.Real(scale=0), "scale"),
        (lambda: ea.Real(None, 1, step=0.5), "step"),
    ],
)
def test_a_bad_variable_names_its_fault(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_arrays_come_with_their_shape_type_and_bounds():
    space = ea.Space(
        {
            "w": ea.Real([[0], [10]], [[1], [11]], shape=(2, 3)),
            "n": ea.Integer(1, [2, 5]),
            "c": ea.Choice(["u", "v"], shape=2),
        }
    )
    for trial in ea.Optimizer(space, algorithm="de", seed=1).ask():
        w, n, c = trial.params.values()
        assert w.shape == (2, 3) and (w[0] <= 1).all() and (w[1] >= 10).all()
        assert n.dtype == np.int64 and n[0] <= 2 and set(c) <= {"u", "v"}
        assert (trial.x[:6] == w.ravel()).all() and (space.points(trial.params)[0] == trial.x).all()


@pytest.mark.parametrize("wanted", [-3e11, 0.04, 7e6])
def test_an_open_search_travels_far(wanted):
    result = ea.minimize(lambda x: abs(x[0] - wanted), [(None, None)], 2000, seed=1)
    assert result.x[0] == pytest.approx(wanted, rel=1e-5) and not result.at_bounds


def test_a_value_that_runs_away_is_reported():
    result = ea.minimize(lambda p: p["low"] - p["rate"], {"low": (2, None), "rate": (0, None)}, 600, seed=1)
    assert result.at_bounds["rate"] == "unbounded"


def test_all_five_survive_saving(tmp_path):
    variables = {
        "mode": ea.Choice(["air", "steam"]),
        "steam": ea.Real(0, 1.5, when="mode == 'steam'", default=0),
        "w": ea.Real(shape=(2, 2), scale=0.5),
        "n": ea.Integer([0, 1], [3, None], default=[1, 2]),
    }
    space = ea.Space(variables, ["sum(w) <= steam"])
    ea.Optimizer(space, 10).save(tmp_path / "run")
    assert ea.load(tmp_path / "run").space == space
