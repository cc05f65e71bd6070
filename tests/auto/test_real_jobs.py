"""`auto` with many workers, inexact values, many variables, and landscapes to get stuck in."""

import heapq

import numpy as np
import pytest

import evoactors as ea
from evoactors.algorithms import Auto
from evoactors.algorithms._local.precision import roughness, rounding
from evoactors.algorithms._local.quasi_newton import first_curvature, learn, newton_step
from evoactors.algorithms._model.interpolation import gauss_newton, interpolate, step_in_box

BOX = [(-5, 5)] * 10
TURN = np.linalg.qr(np.random.default_rng(0).standard_normal((10, 10)))[0]
INEXACT = {
    "float32": lambda f: lambda x: np.float32(f(x)),
    "float32 inputs": lambda f: lambda x: f(x.astype(np.float32).astype(float)),
    "six digits": lambda f: lambda x: float(f"{f(x):.6g}"),
    "a tolerance": lambda f: lambda x: f(x) * (1 + 1e-6 * np.sin(1e12 * x.sum())),
}


def ellipsoid(x):
    return ((x - 1) @ TURN) ** 2 @ np.logspace(0, 3, 10)


def rastrigin(x):
    return ((x - 1) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1))).sum(axis=-1)


def by_workers(optimizer, objective, count):
    """Each asks for one point as it falls free. Times are log-normal."""
    running, now, rng = [], 0.0, np.random.default_rng(0)
    while not optimizer.done:
        while len(running) < count and len(batch := optimizer.ask(1)):
            heapq.heappush(running, (now + rng.lognormal(0, 0.5), batch.ids[0], batch))
        now, _, batch = heapq.heappop(running)
        optimizer.tell(batch, objective(batch.x))
    return optimizer.result()


@pytest.mark.parametrize("parallel", [None, 8])
@pytest.mark.parametrize("workers", [8, 32])
def test_asynchronous_workers_solve_an_ill_conditioned_problem(workers, parallel):
    optimizer = ea.Optimizer(BOX, 800, algorithm=Auto(parallel=parallel), seed=1)
    assert by_workers(optimizer, ellipsoid, workers).fun < 1e-8


def test_workers_that_a_descent_cannot_use_search_on_their_own():
    """With 50 variables there is no model. Blind steps around the descent would all lie in its basin."""
    result = by_workers(ea.Optimizer([(-5, 5)] * 50, 6000, seed=1), rastrigin, 128)
    values = result.trials["value"]
    assert result.stages[1][0] == "local" and np.median(values[-500:]) < 0.7 * np.median(values[:100])


def test_a_descent_on_many_workers_takes_about_a_round_for_each_step():
    result = ea.minimize(ellipsoid, BOX, 12 * 45, algorithm=ea.algorithms.Local(parallel=12), seed=1)
    assert result.fun < 1e-6 and result.generations > 20


def test_the_model_is_exact_on_a_quadratic_and_on_linear_residuals():
    rng = np.random.default_rng(1)
    z, jacobian, first = rng.standard_normal((40, 3)) / 2, rng.standard_normal((3, 5)), rng.standard_normal(5)
    z[0], slope, bend = 0, 2 * jacobian @ first, 2 * jacobian @ jacobian.T
    residuals = first + z @ jacobian
    fitted = interpolate(z, (residuals**2).sum(axis=1) - first @ first), gauss_newton(z, residuals)
    for (gradient, hessian), tolerance in zip(fitted, (0.1, 1e-7), strict=True):
        assert gradient == pytest.approx(slope, abs=tolerance)
        assert hessian == pytest.approx(bend, abs=tolerance * abs(bend).max())


def test_a_step_slides_along_a_face():
    """(x − 2)² + (x + y − 2)² with x ≤ 1 is least at (1, 1)."""
    curvatures, axes = np.linalg.eigh([[4.0, 2], [2, 2]])
    step = step_in_box(np.array([-8.0, -4]) @ axes, curvatures, 9, axes, np.full(2, -9), np.array([1, 9]))
    assert step == pytest.approx([1, 1])


def test_limited_memory_meets_the_secant_equation():
    step, bends = np.random.default_rng(0).random((2, 1001)) + 0.5
    learn(curvature := first_curvature(np.ones(1001)), step, bends * step)
    assert newton_step(curvature, bends * step, np.ones(1001, bool)) == pytest.approx(-step)


@pytest.mark.parametrize(
    ("values", "error"),
    [
        ([np.pi, np.e], 0),
        ([3.14159, 2.71828, 141.421], 5e-6),
        ([0.012, 31.416, 271.828], 5e-4),
        ([np.float32(np.pi), np.float32(np.e)], 2**-23),
    ],
)
def test_rounding_is_read_from_the_digits(values, error):
    assert rounding(np.array(values, float)) == pytest.approx(error)


def test_noise_is_told_from_curves_and_kinks():
    t, noise = np.arange(7.0)[:, None], np.random.default_rng(0).normal(0, 1e-3, (7, 500))
    assert np.median(roughness(3 * t + noise)) == pytest.approx(1e-3, rel=0.3)
    assert roughness(np.hstack([np.exp(t / 100), abs(t - 0.5)])).tolist() == [0, 0]


@pytest.mark.parametrize("kind", INEXACT)
def test_inexact_values_are_still_descended(kind):
    assert max(ea.minimize(INEXACT[kind](ellipsoid), BOX, 1500, seed=seed).fun for seed in range(3)) < 1e-6


@pytest.mark.parametrize("kind", INEXACT)
def test_sqp_finds_its_step(kind):
    """The least |x|² with Σx ≥ 10 is 10."""
    value, total = INEXACT[kind](lambda x: x @ x), INEXACT[kind](np.sum)
    for seed in range(3):
        result = ea.minimize(lambda x: ea.Outcome(value(x), ineq=[1 - total(x) / 10]), BOX, 400, seed=seed)
        assert result.feasible and result.fun < 10.005


@pytest.mark.parametrize("dim", [1000, 1001, 2500])
def test_descents_go_on_with_many_variables(dim):
    weights = np.linspace(1, 3, dim)
    result = ea.minimize(
        lambda x: (x - 1.5) ** 2 @ weights, [(-5, 5)] * dim, 8 * dim, seed=1, vectorized=True
    )
    assert result.fun < 0.01


def test_the_model_leaves_its_first_category():
    centres, costs = np.random.default_rng(3).uniform(0.1, 0.9, (4, 2)), [0.3, 0.2, 0.0, 0.4]

    def design(x):
        away = 8 * ((x[1:] - centres[int(x[0])]) ** 2).sum()
        return costs[int(x[0])] + 2 * away / (1 + away)

    space = [ea.Choice(range(4)), (0, 1), (0, 1)]
    assert sum(ea.minimize(design, space, 100, seed=seed).fun < 0.02 for seed in range(8)) >= 7


def test_equalities_on_integers_are_met():
    def tiling(n):
        products = np.column_stack([n[:, :3].prod(axis=1), n[:, 3:].prod(axis=1)])
        return ea.Outcome(((n - [2, 4, 4, 8, 2, 2]) ** 2).sum(axis=1), eq=products - 32)

    space = [ea.Integer(1, 32)] * 6
    assert all(ea.minimize(tiling, space, 5000, seed=seed, vectorized=True).feasible for seed in range(5))


def test_a_knapsack_is_filled_as_well_as_enumeration_does():
    weights, values = np.random.default_rng(0).integers(5, 40, (2, 16))
    every = np.indices([2] * 16).reshape(16, -1).T
    best = (every @ values)[every @ weights <= 150].max()

    def packed(x):
        return ea.Outcome(x @ values, ineq=[x @ weights - 150])

    assert [ea.maximize(packed, [ea.Integer(0, 1)] * 16, 400, seed=s).fun for s in range(3)] == [best] * 3


@pytest.mark.parametrize("stop", [ea.Stop(spread=1e-6), ea.Stop(stagnation=10)], ids=str)
def test_a_stop_speaks_of_the_whole_run(stop):
    def needle(x):
        return np.minimum(((x - 2) ** 2).sum(axis=-1), 6.0)  # flat on most of the box

    assert ea.minimize(rastrigin, BOX[:5], 5000, seed=0, stop=stop).fun < 1
    assert ea.minimize(needle, BOX[:3], 3000, seed=0, stop=stop).fun < 1e-6
    for objective in (lambda x: x @ x, lambda x: 1.0):
        assert getattr(stop, ea.minimize(objective, BOX[:3], seed=0, stop=stop).stop_reason) is not None


def test_a_population_that_eats_the_budget_is_pointed_out():
    with pytest.warns(UserWarning, match="use up the budget of 2000"):
        ea.minimize(lambda x: x.sum(axis=1), [(-5, 5)] * 300, 2000, algorithm="dish", vectorized=True)
