import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evoactors as ea
import problems
from evoactors.algorithms._constrained.sqp import SQP
from evoactors.algorithms._region import solve_quadratic


def test_a_quadratic_programme_by_hand():
    # x² + 2y² − 4x − 4y under x + y ≤ 1.5 and x ≤ 5: 2x − 4 = 4y − 4 = −2 at (1, 0.5).
    hessian, gradient, rows = np.diag([2.0, 4.0]), np.array([-4.0, -4.0]), np.array([[1.0, 1.0], [1.0, 0.0]])
    step, multipliers = solve_quadratic(hessian, gradient, rows, np.array([1.5, 5.0]))
    np.testing.assert_allclose([step, multipliers], [[1, 0.5], [2, 0]], atol=1e-12)
    assert solve_quadratic(hessian, gradient, np.array([[1.0, 0], [-1.0, 0]]), np.array([1.0, -2.0])) is None


@given(st.integers(0, 10_000), st.integers(1, 6), st.integers(1, 9))
def test_a_solution_meets_the_kkt_conditions(seed, dim, count):
    rng = np.random.default_rng(seed)
    root, gradient, rows = rng.normal(size=(dim, dim)), rng.normal(size=dim), rng.normal(size=(count, dim))
    hessian, limits = root @ root.T + np.eye(dim), rows @ rng.normal(size=dim) + rng.random(count)
    step, multipliers = solve_quadratic(hessian, gradient, rows, limits)
    np.testing.assert_allclose(hessian @ step + gradient + multipliers @ rows, 0, atol=1e-9)
    np.testing.assert_allclose(np.minimum(multipliers, limits - rows @ step), 0, atol=1e-9)


@pytest.mark.parametrize("name", ["spring", "welded_beam"])
def test_one_descent_ends_strictly_feasible_at_the_optimum(name):
    problem = problems.get(name)
    result = ea.minimize(problem, budget=400, algorithm=SQP(sample=5), seed=1)
    assert result.feasible and result.fun == pytest.approx(problem.optimum, rel=1e-7)


def test_an_equality_is_used_to_the_edge_of_its_tolerance():
    def objective(x):
        return ea.Outcome(x.sum(), eq=[x @ x - 2])

    result = ea.minimize(objective, [(-3, 4)] * 2, 150, algorithm=SQP(), seed=1, eq_tolerance=0.42)
    assert result.feasible and result.fun == pytest.approx(-2.2, rel=1e-7)


def test_restoring_leaves_a_place_where_the_objective_holds_a_descent_back():
    def objective(x):
        return ea.Outcome(x.sum(axis=1), ineq=x.prod(axis=1))

    optimizer = ea.Optimizer([(-1, 1)] * 12, 1000, algorithm=SQP(restoring=True), seed=1)
    start = -np.linspace(0.5, 0.6, 12)[None]
    optimizer.tell(optimizer.ask(), 0.0, ineq=1.0)
    optimizer.inject(start, objective(start))
    while not (optimizer.done or optimizer._core._search.state.converged):
        batch = optimizer.ask()
        optimizer.tell(batch, objective(batch.x))
    assert optimizer.result().feasible and not optimizer.done
