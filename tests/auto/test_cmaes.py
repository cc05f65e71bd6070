import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evoactors as ea
from evoactors.algorithms import CMAES, State
from evoactors.algorithms._cmaes import adaptation
from evoactors.algorithms._cmaes.folding import fold, unfold
from evoactors.algorithms._linear import cholesky, colour, solve, times, whiten

SEEDED = settings(max_examples=25, deadline=None, derandomize=True)


def solved_after(function, space, algorithm="cmaes", seed=1, budget=60_000):
    stop = ea.Stop(target=1e-8)
    result = ea.minimize(function, space, budget, algorithm=algorithm, seed=seed, stop=stop, vectorized=True)
    return result.nfev if result.fun <= 1e-8 else math.inf


@SEEDED
@given(dim=st.integers(1, 27), seed=st.integers(0, 99))
def test_the_linear_algebra_agrees_with_numpy(dim, seed):
    rng = np.random.default_rng(seed)
    root, z = rng.standard_normal((dim + 3, dim)), rng.standard_normal((4, dim))
    matrix, factor = root.T @ root, np.zeros((dim, dim))
    assert cholesky(np.triu(matrix), factor)
    np.testing.assert_allclose(factor, np.linalg.cholesky(matrix).T, atol=1e-10)
    np.testing.assert_allclose(colour(factor, z), z @ factor, atol=1e-10)
    np.testing.assert_allclose(whiten(factor, z @ factor), z, atol=1e-9)
    np.testing.assert_allclose(solve(factor, z[0]), np.linalg.solve(matrix, z[0]), atol=1e-8)
    np.testing.assert_allclose(times(matrix, z[0]), matrix @ z[0], atol=1e-10)
    matrix[-1, -1] = -1.0
    assert not cholesky(matrix, factor)


@SEEDED
@given(place=st.floats(-40, 40), margin=st.sampled_from([0.0, 0.5]))
def test_folding_lands_in_the_box_and_can_be_undone(place, margin):
    box, near = np.array([[-3.0], [7.0], [margin]]), np.array([place])
    x = fold(near, np.ones(1), np.zeros((1, 1)), box)
    assert -3 <= x[0, 0] <= 7
    assert x[0, 0] == place or not -2.5 <= place <= 6.5
    assert unfold(x, near, box)[0, 0] == pytest.approx(place, abs=1e-6)


def test_one_generation_against_the_formulas():
    n, count, rng = 9, 10, np.random.default_rng(0)
    matrix = np.corrcoef(rng.standard_normal((n, 40)))
    root = np.linalg.cholesky(matrix)
    mean, spread, z = rng.standard_normal(n), rng.uniform(1, 2, n), rng.standard_normal((count, n))
    y = z @ root.T

    raw = np.log(5.5) - np.log(np.arange(1, 11))
    plus, minus = raw[:5] / raw[:5].sum(), -raw[5:] / raw[5:].sum()
    mu, mu_minus = 1 / (plus @ plus), 1 / (minus @ minus)
    assert mu == pytest.approx(3.167, abs=1e-3)  # what pycma prints as mu_w for λ = 10

    def learnt(freedom, rows, most_negative):
        """The change of a covariance at I, from rows that are z or y, with paths that start at 0."""
        c_1 = 1 / (2 * (freedom / n + 1) * (n + 1) ** 0.75 + mu / 2)
        c_mu, c_c = c_1 * (mu + 1 / mu - 2 + 10 / 30), math.sqrt(mu * c_1) / 2
        alpha = min(1 + c_1 / c_mu, 1 + 2 * mu_minus / (mu + 2), most_negative(c_1, c_mu))
        weights = np.concatenate([plus, alpha * minus * n / (z[5:] ** 2).sum(axis=1)])
        path = math.sqrt(c_c * (2 - c_c) * mu) * plus @ rows[:5]
        return c_1 * np.outer(path, path) + c_mu * rows.T * weights @ rows, c_1 * c_c * (2 - c_c) + c_mu * (
            1 - alpha
        )

    added, lost = learnt(45, y, lambda c_1, c_mu: (1 - c_1 - c_mu) / (n * c_mu))
    new_matrix, new_mean = (1 - lost) * matrix + added, mean + spread * (plus @ y[:5])
    added, lost = learnt(9, z, lambda *_: math.inf)
    c_s = (mu + 2) / (n + mu + 5)
    chi = math.sqrt(2) * math.gamma(5) / math.gamma(4.5)
    growth = (
        c_s
        / (1 + c_s)
        * math.sqrt(c_s * (2 - c_s))
        * (math.sqrt(mu) * np.linalg.norm(plus @ z[:5]) / chi - 1)
    )
    new_spread = spread * np.exp(growth + (added.diagonal() - lost) / (2 * 3.0))

    factor, paths = root.T.copy(), np.zeros((3, n))
    state = State(mean=mean, spread=spread, matrix=matrix, factor=factor, paths=paths, filled=np.zeros(3))
    state.damping, state.caution = 1.5, 2.0
    adaptation.adapt(state, z, y, np.arange(count), count)
    np.testing.assert_allclose(mean, new_mean)
    np.testing.assert_allclose(np.triu(matrix), np.triu(new_matrix))
    np.testing.assert_allclose(spread, new_spread, rtol=1e-4)

    covariance = new_matrix * np.outer(spread, spread)
    assert adaptation.refactor(spread, matrix, factor, paths) >= 1
    np.testing.assert_allclose(factor.T @ factor * np.outer(spread, spread), covariance)


def test_failures_get_no_positive_weight():
    assert (adaptation.rank_weights(10, 2) > 0).tolist() == [True] * 2 + [False] * 8


@pytest.mark.parametrize(("name", "pycma"), [("sphere", 1640), ("ellipsoid", 5650), ("rosenbrock", 5330)])
def test_it_needs_about_as_many_evaluations_as_pycma(name, pycma):
    """The figures are pycma's medians in benchmarks/cmaes.py."""
    rng = np.random.default_rng(0)
    shift, turn = rng.uniform(-3, 3, 10), np.linalg.qr(rng.standard_normal((10, 10)))[0]
    function = {
        "sphere": lambda z: (z**2).sum(axis=1),
        "ellipsoid": lambda z: (z @ turn) ** 2 @ np.logspace(0, 6, 10),
        "rosenbrock": lambda z: (100 * (z[:, 1:] + 1 - (z[:, :-1] + 1) ** 2) ** 2 + z[:, :-1] ** 2).sum(
            axis=1
        ),
    }[name]
    counts = [solved_after(lambda x: function(x - shift), [(-5, 5)] * 10, seed=seed) for seed in range(5)]
    assert np.median(counts) < 1.3 * pycma


def test_restarts_double_the_population():
    optimizer, sizes = ea.Optimizer([(-5, 5)] * 2, algorithm=CMAES(population=6), seed=1), []
    while len(sizes) < 4:
        batch = optimizer.ask()
        optimizer.tell(batch, ((batch.x - 1) ** 2).sum(axis=1) + 3)
        sizes += [len(batch)] * (len(batch) not in sizes)
    assert sizes == [6, 12, 24, 48]
    assert [name for name, _ in optimizer.result().stages] == ["sample"] + ["cmaes"] * 4


def test_an_optimum_in_a_corner_is_reached():
    assert solved_after(lambda x: (x - 2).sum(axis=1), [(2, 9)] * 8) < 3000


def test_integers_keep_moving_after_the_reals_have_converged():
    space = [ea.Real(-5, 5)] * 4 + [ea.Integer(-20, 20)] * 4
    weights = np.array([1e6] * 4 + [1e-3] * 4)
    counts = [solved_after(lambda x: (x - 3) ** 2 @ weights, space, seed=seed) for seed in range(3)]
    assert max(counts) < 5000


def test_many_variables_get_the_diagonal_form():
    optimizer = ea.Optimizer([(-5, 5)] * 300, 200, algorithm="cmaes", seed=1)
    while not optimizer.done:
        optimizer.tell(batch := optimizer.ask(), batch.x[:, 0])
    assert optimizer._core._search.state.now.inner.matrix.size == 0
    scales = np.logspace(0, 6, 40)
    assert solved_after(lambda x: (x - 1) ** 2 @ scales, [(-5, 5)] * 40, CMAES(diagonal=True)) < 15_000


@pytest.mark.parametrize("bad", [{"population": 1}, {"sigma": 0}, {"sigma": 2}, {"growth": 0.5}])
def test_bad_settings_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        CMAES(**bad)
