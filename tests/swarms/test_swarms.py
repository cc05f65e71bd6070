"""The swarms' moves, against samples from the papers' formulas written out in NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from evoactors.algorithms import CGWO, CSA, GWO, SCA
from evoactors.algorithms._swarms import sine_cosine

MANY = 6000
LEADERS = np.array([[1.0, -0.5], [0.5, 1.0], [-0.3, 0.2]])
HERE = np.array([-1.0, 0.7])


def moves_from_here(stepper, algorithm, budget):
    """One generation of a swarm whose members all stand HERE, behind the LEADERS."""
    run = stepper(algorithm, dim=2, budget=budget)
    leaders = run.state.leaders
    run.state.x[:], leaders.x[:], leaders.y[:, 1] = HERE, LEADERS[: len(leaders.x)], -1000
    return run.step()


def assert_alike(ours, theirs):
    assert (stats.ks_2samp(ours, theirs).pvalue > 0.005).all()
    assert abs(np.corrcoef(ours.T)[0, 1]) < 0.05  # each coordinate has its own draws


def wolves(a):
    u = np.random.default_rng(0).random((2, MANY, 3, 2))
    return (LEADERS - a * (2 * u[0] - 1) * np.abs(2 * u[1] * LEADERS - HERE)).mean(axis=1)


@pytest.mark.parametrize(("budget", "a"), [(10 * MANY, 1.8), (2 * MANY, 1.0)])
def test_wolves(stepper, budget, a):
    assert_alike(moves_from_here(stepper, GWO(population=MANY), budget), wolves(a))


def test_chaos_multiplies_the_wolves_reach(stepper):
    algorithm = CGWO(population=MANY, randomness=lambda c: 0.25 if c != 0.25 else 0.2500001)
    assert_alike(moves_from_here(stepper, algorithm, 2 * MANY), wolves(0.25))


def test_the_chaotic_factor_follows_the_tent_map(stepper):
    run = stepper(CGWO())
    reach = [run.optimizer.algorithm._reach(run.state, run.optimizer._core.view) for _ in range(70)]
    c = np.array(reach) / (2 * (1 - 30 / 100_000))
    assert_allclose(c[1:], np.where(c < 0.7, c / 0.7, (1 - c) * 10 / 3)[:-1], atol=1e-12)


@pytest.mark.parametrize(("budget", "r1"), [(10 * MANY, 1.8), (2 * MANY, 1.0)])
def test_sine_cosine(stepper, budget, r1):
    r2, r3, r4 = np.random.default_rng(0).random((3, MANY, 2))
    wave = np.where(r4 < 0.5, np.sin(2 * np.pi * r2), np.cos(2 * np.pi * r2))
    theirs = HERE + r1 * wave * np.abs(2 * r3 * LEADERS[0] - HERE)
    assert_alike(moves_from_here(stepper, SCA(population=MANY), budget), theirs)


def test_the_sine_series_is_exact():
    angles = np.linspace(-np.pi / 2, np.pi / 2, 101)
    assert_allclose([sine_cosine._sine(angle) for angle in angles], np.sin(angles), rtol=0, atol=5e-16)


@pytest.mark.parametrize(("algorithm", "count"), [(GWO(), 3), (SCA(), 1)])
def test_every_move_is_taken_and_the_best_so_far_lead(stepper, algorithm, count):
    run = stepper(algorithm)
    seen = [run.x]
    for _ in range(20):
        seen.append(run.step())
        assert_array_equal(run.x, seen[-1])
    run.optimizer.inject([9.0, 9.0, 9.0], -1000.0)
    run.step()
    best = [[9.0, 9.0, 9.0], *sorted(np.vstack(seen).tolist(), key=lambda x: run.rugged(np.array(x)))]
    assert sorted(run.state.leaders.x.tolist()) == sorted(best[:count])


def test_a_point_leads_only_once(stepper):
    run = stepper(GWO())
    run.state.x[:5], run.state.y[:5, 1] = 4.0, -1000
    run.step()
    assert (run.state.leaders.x == 4.0).all(axis=1).sum() == 1


def test_crows_follow_on_a_line_or_jump(stepper):
    run = stepper(CSA(population=MANY, awareness=0.2, flight_length=1.5), dim=2)
    run.state.traits[:], run.state.x[:] = HERE, LEADERS[0]
    moves = run.step()
    shares = (moves - HERE) / (LEADERS[0] - HERE)
    followed = np.isclose(shares[:, 0], shares[:, 1])
    assert followed.mean() == pytest.approx(0.8, abs=0.015)
    assert stats.kstest(shares[followed, 0], stats.uniform(0, 1.5).cdf).pvalue > 0.01
    assert stats.kstest(moves[~followed].ravel(), stats.uniform(-10, 20).cdf).pvalue > 0.01


def test_crows_stay_when_a_move_leaves_the_box_and_remember_their_best(stepper):
    run, rejected = stepper(CSA()), 0
    for _ in range(10):
        crows, memories = run.state.traits.copy(), run.x
        moves = run.step()
        crows[run.state.kept], rejected = moves, rejected + 50 - len(moves)
        assert np.abs(moves).max() < 10
        assert_array_equal(run.state.traits, crows)
        assert_array_equal(run.x, [min(pair, key=run.rugged) for pair in zip(memories, crows, strict=True)])
    assert rejected > 20


def test_a_migrant_crow_sets_out_from_its_own_point(stepper):
    run = stepper(CSA())
    worst = run.rugged(run.x).argmax()
    run.optimizer.inject([9.0, 9.0, 9.0], -1000.0)
    assert run.x[worst].tolist() == run.state.traits[worst].tolist() == [9.0, 9.0, 9.0]
