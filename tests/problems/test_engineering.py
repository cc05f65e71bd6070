import pickle

import numpy as np
import pytest
from scipy.optimize import minimize

import problems

PUBLISHED = {"spring": 0.01266523, "pressure_vessel": 6059.714, "welded_beam": 1.724852}


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_solution_is_feasible_and_has_the_published_value(name):
    problem = pickle.loads(packed := pickle.dumps(problems.get(name)))
    outcome = problem(problem.space.params(problem.solution))
    assert outcome.value == pytest.approx(PUBLISHED[name], rel=3e-7)
    assert outcome.value == pytest.approx(problem.optimum, rel=1e-7)
    assert (outcome.ineq <= 0).all() and len(outcome.ineq) == len(problem.constraint_names)
    assert len(packed) < 2500


@pytest.mark.parametrize("name", ["spring", "welded_beam"])
def test_an_independent_solver_finds_the_same_optimum(name):
    problem = problems.get(name)
    start = 1.05 * problem.solution
    size = np.abs(problem(start).ineq)
    found = minimize(
        lambda u: problem(u * start).value / problem.optimum,
        np.ones(problem.dim),
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda u: -problem(u * start).ineq / np.maximum(size, 1)},
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert found.fun == pytest.approx(1, abs=1e-6)


def test_the_vessel_by_hand():
    outcome = problems.get("pressure_vessel")([16, 8, 10, 100])
    assert outcome.value == pytest.approx(622.4 + 88.905 + 316.61 + 198.4)
    np.testing.assert_allclose(outcome.ineq, [-0.807, -0.4046, 1260395.2833, -140])


def test_another_dimension_is_refused():
    with pytest.raises(ValueError, match="spring has 3 variables, got dim=30"):
        problems.get("spring", dim=30)
