"""The descent, the sweep, the annealer and the model."""

import numpy as np
import pytest

import evoactors as ea
import problems
from evoactors._base.registry import ALGORITHMS
from evoactors._jit.random import new_stream
from evoactors.algorithms._local.anneal import neighbours
from evoactors.algorithms._local.quasi_newton import next_length
from evoactors.algorithms._model.gaussian_process import GaussianProcess, first_settings


def local(function, space, budget, **options):
    return ea.minimize(function, space, budget, algorithm="local", seed=1, vectorized=True, **options)


@pytest.mark.parametrize("first", [0.5, 3.0, 7.0])
def test_the_line_search_finds_a_parabolas_vertex_and_stays(first):
    lengths = [first]
    while (length := next_length(lengths, [t * t - 4 * t for t in lengths], -4.0)) is not None:
        lengths.append(length)
    assert lengths == [first, pytest.approx(2.0)]


def test_a_descent_solves_an_ill_conditioned_quadratic_in_about_d_steps():
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((8, 8)))[0]
    result = local(lambda x: ((x - 1.5) @ turn) ** 2 @ np.logspace(0, 6, 8), [(-5, 5)] * 8, 300)
    assert result.fun < 1e-8


def test_a_descent_slides_along_the_faces():
    result = local(lambda x: ((x - [9, -9, 0.3]) ** 2).sum(axis=1) + x[:, 0] * x[:, 2], [(-1, 1)] * 3, 60)
    np.testing.assert_allclose(result.x, [1, -1, -0.2], atol=1e-6)


def test_local_search_handles_mixed_variables_and_noise():
    space = [ea.Integer(0, 30), ea.Choice(list("abcde")), ea.Real(-5, 5), ea.Real(-5, 5)]
    assert local(lambda x: ((x - [17, 3, 1, 2]) ** 2).sum(axis=1), space, 600).fun < 1e-10
    rng = np.random.default_rng(0)
    noisy = local(lambda x: ((x - 2) ** 2).sum(axis=1) * rng.uniform(1, 1.2, len(x)), [(-5, 5)] * 5, 600)
    assert noisy.fun < 0.05  # random search has a median of 3


@pytest.mark.parametrize("rotate", [None, 4])
def test_the_sweep_solves_sums_and_costs_one_batch_otherwise(rotate):
    result = ea.minimize(problems.get("rastrigin", 12, shift=4, rotate=rotate), budget=4000, seed=1)
    names, starts = zip(*result.stages, strict=True)
    sweep = names.index("sweep")
    assert result.fun < 1e-6 if rotate is None else starts[sweep + 1] - starts[sweep] == 13


def test_neighbours_are_valid_and_cover_every_kind_of_move():
    lower, upper = np.array([-0.5] * 7 + [1.0]), np.array([4.5] * 5 + [2.5, 9.5, 2.0])
    integer, unordered, blocks = np.isin(range(8), [5, 6]), np.arange(8) == 5, np.zeros((8, 2), np.int64)
    blocks[:5] = 0, 5
    here = np.array([-0.3, 0.2, 0.3, 3.0, 4.4, 1.2, 9.4, 1.9])
    x = neighbours(
        here,
        4000,
        np.arange(len(here)),
        (lower, upper, upper - lower),
        integer,
        unordered,
        blocks,
        new_stream(1),
    )
    assert ((lower <= x) & (x <= upper)).all() and (np.sort(x[:, :5]) == np.arange(5)).all()
    assert set(x[:, 5]) == {0, 1, 2} and set(x[:, 6]) <= set(range(10))
    swap, move, reversal = (3, 1, 2, 0, 4), (3, 0, 1, 2, 4), (3, 2, 1, 0, 4)
    assert all((x[:, :5] == order).all(axis=1).sum() > 15 for order in (swap, move, reversal))


@pytest.fixture
def fitted():
    rng = np.random.default_rng(0)
    points = rng.standard_normal((15, 3)) / 2
    values = np.sin(2 * points).sum(axis=1) + points[:, 0] ** 2
    values = (values - values.min()) / np.ptp(values)
    return lambda settings: GaussianProcess(points, values, np.array([0, 1, 1]), settings)


def test_the_models_derivatives_match_differences(fitted):
    process, h = fitted(first_settings(2)), 1e-3 * np.eye(3)

    def mean(points):
        return process.predict(points, np.empty((0, 3)))[0]

    gradient, hessian = process.derivatives()
    np.testing.assert_allclose(gradient, (mean(h) - mean(-h)) / 2e-3, atol=1e-4)
    second = [(mean(h + e) - mean(h - e) - mean(e - h) + mean(-h - e)) / 4e-6 for e in h]
    np.testing.assert_allclose(hessian, second, atol=1e-3)


def test_the_settings_climb_the_posterior(fitted):
    def posterior(settings):
        process, off = fitted(settings), settings - first_settings(2)
        prior = -((off / [1, 1, 3, 4, 6]) ** 2).sum() / 2
        return prior + np.log(process.root.diagonal()).sum() - 15 / 2 * np.log(process.variance)

    at = first_settings(2) + np.array([0.2, -0.3, 0.5, 1.0, 4.0])
    expected = [(posterior(at + h) - posterior(at - h)) / 2e-5 for h in 1e-5 * np.eye(5)]
    np.testing.assert_allclose(fitted(at).ascent(), expected, atol=1e-5)


def test_a_pending_point_is_not_asked_again(fitted):
    process, point = fitted(first_settings(2)), np.array([[1.0, -1.0, 1.0]])
    assert process.predict(point, point)[1] < 0.05 * process.predict(point, point[:0])[1]


def test_the_manual_lists_every_algorithm(root):
    page = (root / "docs" / "algorithms.md").read_text()
    for name in ALGORITHMS.builtin:
        assert f"`{name}`" in page
        assert (f"`{name}`†" in page) == ea.algorithms.get(name).needs_budget
