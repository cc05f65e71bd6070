import math

import numpy as np
import pytest

import evoactors as ea
import problems
from evoactors.algorithms import EMAgES
from evoactors.algorithms._de.plan import ELITE, F


def stepped(optimizer, objective):
    batch = optimizer.ask()
    optimizer.tell(batch, objective(batch.x))
    return batch.x


def test_one_update_of_emag_es_follows_the_paper():
    optimizer = ea.Optimizer([(-100, 100)] * 2, 100, algorithm=EMAgES(repair=0), seed=1)
    first, second = (stepped(optimizer, lambda x: x[:, 0] ** 2) for _ in range(2))
    optimizer.ask()
    state = optimizer._core._search.state

    # λ = 8, μ = 2, σ = 1 and M = I, so that z = d = y − m.
    mean = first[np.argsort(first[:, 0] ** 2)[:2]].mean(axis=0)
    z1, z2 = second[np.argsort(second[:, 0] ** 2)[:2]] - mean
    w1, w2, mu_w = 0.804162859, 0.195837141, 1.459789890
    c_s, c_1, c_mu = 3.45978989 / 8.45978989, 2 / 12.34978989, 2 * (mu_w - 2 + 1 / mu_w) / 17.45978989
    s = math.sqrt(mu_w * c_s * (2 - c_s)) * (w1 * z1 + w2 * z2)
    m = np.eye(2) + c_1 / 2 * (np.outer(s, s) - np.eye(2))
    m += c_mu / 2 * (w1 * np.outer(z1, z1) + w2 * np.outer(z2, z2) - np.eye(2))
    np.testing.assert_allclose(state.mean, mean + w1 * z1 + w2 * z2, rtol=1e-7)
    np.testing.assert_allclose(state.m, m, rtol=1e-6)
    assert 200 * state.sigma == pytest.approx(math.exp(c_s / 2 * (s @ s / 2 - 1)))


def test_a_far_migrant_draws_emag_es_without_blowing_it_up():
    optimizer = ea.Optimizer([(-100, 100)] * 4, 10_000, algorithm=EMAgES(repair=0), seed=1)
    for _ in range(120):
        last = stepped(optimizer, lambda x: (x**2).sum(axis=1))
    optimizer.inject([90.0] * 4, -1.0)
    after = optimizer.ask().x
    assert after.mean() > last.mean() and after.std() < 10 * last.std()


@pytest.mark.parametrize("name", ["emag-es", "clsrde"])
def test_an_engine_solves_equalities(name):
    # The optimum of C10 lies just below the point where all z are -0.01/√385, at the edge of the tolerance.
    result = ea.minimize(problems.cec2017_constrained(10, 10), budget=200_000, algorithm=name, seed=1)
    assert result.feasible and result.fun == pytest.approx(-0.01 / math.sqrt(385), rel=1e-3)


def test_clsrde_draws_f_around_the_cube_root_of_its_success_rate():
    optimizer = ea.Optimizer([(-5, 5)] * 5, 100_000, algorithm="clsrde", seed=1)
    assert len(stepped(optimizer, lambda x: x[:, 0])) == 600
    state = optimizer._core._search.state
    state.success_rate[0] = 0.125
    optimizer.ask()
    assert (state.plan[:, F].mean(), state.plan[:, F].std()) == pytest.approx((0.5, 0.05), abs=0.007)
    assert (state.plan[:, ELITE] == 180).all()
