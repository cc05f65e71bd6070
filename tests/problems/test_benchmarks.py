"""The scalable functions, against plain NumPy formulas of one point."""

import itertools
import pickle

import numpy as np
import pytest
from numpy import cos, e, exp, pi, sin, sqrt
from scipy import optimize

import evoactors as ea
import problems
from problems._benchmarks import BENCHMARKS


def index(x):
    return np.arange(1, len(x) + 1)


def pairs(term):
    return lambda x: sum(term(a, b, a**2 + b**2) for a, b in itertools.pairwise(x))


def ackley(x):
    return 20 + e - 20 * exp(-0.2 * sqrt(np.mean(x**2))) - exp(np.mean(cos(2 * pi * x)))


def penalized_1(x):
    y = 1 + (x + 1) / 4
    inner = ((y[:-1] - 1) ** 2 * (1 + 10 * sin(pi * y[1:]) ** 2)).sum()
    outside = 100 * ((x[x > 10] - 10) ** 4).sum() + 100 * ((-x[x < -10] - 10) ** 4).sum()
    return pi / len(x) * (10 * sin(pi * y[0]) ** 2 + inner + (y[-1] - 1) ** 2) + outside


# The formula, the upper end of the box, and the least value in five dimensions.
TABLE = {
    "sphere": (lambda x: x @ x, 100, 0),
    "linear_sum": (np.sum, 100, -500),
    "weighted_sum": (lambda x: index(x) @ x, 100, -1500),
    "abs_sum": (lambda x: abs(x).sum(), 2.048, 0),
    "quartic": (lambda x: index(x) @ x**4, 1.28, 0),
    "step": (lambda x: (np.floor(x + 0.5) ** 2).sum(), 100, 0),
    "rosenbrock": (optimize.rosen, 30, 0),
    "schwefel_1_2": (lambda x: (x.cumsum() ** 2).sum(), 100, 0),
    "schwefel_2_21": (lambda x: abs(x).max(), 100, 0),
    "schwefel_2_22": (lambda x: abs(x).sum() + abs(x).prod(), 10, 0),
    "schwefel_2_26": (lambda x: -x @ sin(sqrt(abs(x))), 500, -418.9829 * 5),
    "sine_of_abs": (lambda x: -x @ sin(abs(x)), 100, -98.96522 * 5),
    "rastrigin": (lambda x: (x**2 - 10 * cos(2 * pi * x) + 10).sum(), 5.12, 0),
    "ackley": (ackley, 32, 0),
    "griewank": (lambda x: 1 + x @ x / 4000 - cos(x / sqrt(index(x))).prod(), 600, 0),
    "salomon": (lambda x: 1 - cos(2 * pi * sqrt(x @ x)) + 0.1 * sqrt(x @ x), 100, 0),
    "penalized_1": (penalized_1, 50, 0),
    "michalewicz": (lambda x: -sin(x) @ sin(index(x) * x**2 / pi) ** 20, pi, None),
    "sine_envelope": (
        pairs(lambda a, b, q: -0.5 - sin(sqrt(q) - 0.5) ** 2 / (1 + q / 1e3) ** 2),
        10,
        -5.96598,
    ),
    "stretched_v": (pairs(lambda a, b, q: q**0.25 * sin(50 * q**0.1) ** 2 + 1), 10, 4),
    "ackley_1": (pairs(lambda a, b, q: exp(-0.2) * sqrt(q) + 3 * (cos(2 * a) + sin(2 * b))), 30, None),
    "ackley_pairwise": (pairs(lambda a, b, q: ackley(np.array([a, b]))), 32, 0),
    "masters": (pairs(lambda a, b, q: -exp(-(q + a * b / 2) / 8) * cos(4 * sqrt(q + a * b / 2))), 5, -4),
}
KNOWN = [name for name, (_, _, optimum) in TABLE.items() if optimum is not None]


def points(problem, count):
    return np.random.default_rng(1).uniform(problem.space.lower, problem.space.upper, (count, problem.dim))


def test_the_table_is_the_catalogue():
    assert set(TABLE) == set(BENCHMARKS) <= set(problems.names())


@pytest.mark.parametrize("name", TABLE)
def test_formula_box_and_optimum(name):
    formula, high, optimum = TABLE[name]
    for dim in (BENCHMARKS[name].least_dim, 9, 10, 30, 5):
        problem = problems.get(name, dim)
        x = np.vstack([points(problem, 6), points(problem, 6) / 20])
        np.testing.assert_allclose(problem.evaluate(x).value, list(map(formula, x)), rtol=1e-10, atol=1e-11)
    assert problem.space == ea.Space([(0 if name == "michalewicz" else -high, high)] * 5)
    assert problem.optimum == (optimum and pytest.approx(optimum, rel=1e-5))


@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize("options", [{}, {"shift": 1}, {"rotate": 2}, {"shift": 3, "rotate": 4}], ids=str)
def test_nothing_far_or_near_undercuts_the_optimum(name, options):
    problem = problems.get(name, 2, **options)
    solution, far = problem.space.points(problem.solution), points(problem, 20_000)
    near = solution + (far - solution) * np.logspace(-9, -1, len(far))[:, None]
    assert problem(problem.solution) == problem.optimum
    assert problem.evaluate(np.vstack([far, near])).value.min() >= problem.optimum - 1e-11


@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize(
    "options", [{}, {"shift": 1}, {"shift": 1, "rotate": 2}, {"bounds": (2, 9.5)}], ids=str
)
def test_an_optimum_on_the_integers_is_the_least_of_them_all(name, options):
    problem = problems.get(name, 2, integer=True, **options)
    assert all(isinstance(variable, ea.Integer) for variable in problem.space.variables)
    if problem.optimum is None:
        assert (
            name == "sine_envelope"
            or "bounds" in options
            or (BENCHMARKS[name].confined and "rotate" in options)
        )
    else:
        axis = np.arange(problem.space.lower[0], problem.space.upper[0] + 1)
        grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
        assert problem.evaluate(grid).value.min() == problem.optimum


def test_other_boxes():
    assert problems.get("sphere", 2, bounds=[(0, 1), (-3, 2)]).space == ea.Space([(0, 1), (-3, 2)])
    assert problems.get("sphere", 3, bounds=(-2.5, 2.5), integer=True).space.upper.tolist() == [2, 2, 2]
    assert problems.get("sphere", 2, bounds=(1, 2)).optimum is None
    assert problems.get("schwefel_2_26", 2, bounds=(-900, 900)).optimum is None
    assert problems.get("weighted_sum", 2, bounds=(1, 2)).optimum == 3


def test_a_shift_moves_the_function_by_its_seed():
    plain, shifted = problems.get("rosenbrock", 200), problems.get("rosenbrock", 200, shift=0)
    assert 20 < abs(shifted.solution).max() <= 24
    x = points(plain, 5)
    np.testing.assert_allclose(shifted.evaluate(x - 1 + shifted.solution).value, plain.evaluate(x).value)
    assert (problems.get("rosenbrock", 200, shift=0).solution == shifted.solution).all()
    assert (problems.get("rosenbrock", 200, shift=1).solution != shifted.solution).all()


def test_a_rotation_keeps_distances_from_the_optimum():
    sphere, cone = (problems.get(name, 30, shift=1, rotate=2) for name in ("sphere", "schwefel_2_21"))
    x = points(sphere, 9)
    np.testing.assert_allclose(sphere.evaluate(x).value, ((x - sphere.solution) ** 2).sum(axis=1), rtol=1e-13)
    assert cone.evaluate(cone.solution + np.eye(30)).value.max() < 0.9  # no axis stays an axis


@pytest.mark.parametrize("name", TABLE)
def test_a_point_has_the_same_bits_alone_in_a_batch_and_on_a_worker(name):
    problem = problems.get(name, 11, shift=1, rotate=1)
    x = points(problem, 13)
    values = problem.evaluate(np.asfortranarray(x)).value.tolist()
    assert values == list(map(pickle.loads(pickle.dumps(problem)), x))
    assert problem.evaluate(x[:0]).value.shape == (0,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: problems.get("sphere"), "needs a dimension"),
        (lambda: problems.get("rosenbrock", 1), "at least 2"),
        (lambda: problems.get("sphere", 2, bounds=[(0, 1)] * 3), "2 of them, got 3"),
        (lambda: problems.get("sphere", 2, bounds=(0.2, 0.8), integer=True), "whole number within"),
        (lambda: problems.get("sphere", 2, shift=[1, 2]), r"shift \(a seed\)"),
        (lambda: problems.get("sphere", 2, shifted=1), "did you mean 'shift'"),
        (lambda: problems.get("sphere", 2).evaluate(np.zeros((2, 3))), r"\(n, 2\), got \(2, 3\)"),
        (lambda: problems.get("sphere", 2)(np.zeros((3, 2))), "use evaluate"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_read_only_points_give_the_same_values():
    problem, x = problems.get("rosenbrock", dim=11), np.random.default_rng(0).normal(size=(3, 11))
    x.flags.writeable = False
    expected = (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (x[:, :-1] - 1) ** 2).sum(axis=1)
    np.testing.assert_allclose(problem.evaluate(x).value, expected, rtol=1e-14)
