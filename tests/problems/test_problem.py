"""A user's own `Problem`, called with one point."""

import pytest

import evoactors as ea
import problems


def called(function, point=(0.25, 0.5), **options):
    return problems.Problem("own", [(0, 1)] * 2, function, **options)(point)


def test_constraints_and_info_keep_their_names():
    outcome = called(lambda x: ea.Outcome(x.sum(axis=1), {"stress": x[:, 0]}, info={"steps": 8 * x[:, 1]}))
    assert (outcome.value, outcome.ineq, outcome.info) == (0.75, {"stress": 0.25}, {"steps": 4})


def test_residuals():
    outcome = called(lambda x: ea.Outcome(residuals=x - 1))
    assert (outcome.value, outcome.residuals.tolist()) == (None, [-0.75, -0.5])


def test_objectives_by_name():
    def both(x):
        return {"cost": x[:, 0], "mass": x[:, 1]}

    assert called(both, objectives=["cost", "mass"]) == {"cost": 0.25, "mass": 0.5}
    with pytest.raises(ValueError, match="takes one point, got 3"):
        called(both, [(0, 0)] * 3, objectives=["cost", "mass"])


def test_a_failure():
    assert called(lambda x: [None]) is None
