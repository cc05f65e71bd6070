"""Quadratic interpolation, the hybrids and M3-QI, against the formulas written out in plain Python."""

import itertools
from fractions import Fraction

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import evoactors as ea
from evoactors._jit.random import new_stream
from evoactors.algorithms import SOMAM3QI, SOMAM3QIMPC, SOMAQI, SOMGA
from evoactors.algorithms._soma.interpolation import interpolate

kernel_of_interpolate = numba.njit(interpolate, error_model="numpy")
STEADY = {"range": 0, "shift": 1, "boundary": "penalty"}  # C = 1, and no probe is repaired


def qi(x, values, reach=1e12):
    x = np.array(x, float)
    point, bound = np.empty(x.shape[1]), np.full(x.shape[1], float(reach))
    kernel_of_interpolate(point, x, np.array(values, float), np.arange(3), -bound, bound, new_stream(1))
    return point


def published_qi(r, f):
    top = (r[1] ** 2 - r[2] ** 2) * f[0] + (r[2] ** 2 - r[0] ** 2) * f[1] + (r[0] ** 2 - r[1] ** 2) * f[2]
    return top / (2 * ((r[1] - r[2]) * f[0] + (r[2] - r[0]) * f[1] + (r[0] - r[1]) * f[2]))


def is_qi_of(point, x, values):
    """Whether some two members give this point with the best, where the formula stays in the box."""
    best, *others = values.argsort()
    for pair in itertools.combinations(others, 2):
        wanted = published_qi(x[[best, *pair]], values[[best, *pair]])
        inside = np.abs(wanted) <= 10
        if inside.any() and np.allclose(point[inside], wanted[inside]):
            return True
    return False


def test_qi_finds_the_vertex_of_a_parabola():
    # (x − 3)² at 2, 0 and 7. Through (1, 1), (2, 9) and (−1, 16) runs (31x² − 45x + 20)/6.
    assert_allclose(qi([[2, 1], [0, 2], [7, -1]], [1, 9, 16]), [3, 45 / 62])


@given(st.lists(st.integers(-50, 50), min_size=6, max_size=6), st.sampled_from([0, 10**9]))
def test_qi_is_the_published_formula_even_far_from_the_origin(numbers, offset):
    r, f = [Fraction(number + offset) for number in numbers[:3]], numbers[3:]
    (point,) = qi([[value] for value in r], f)
    try:
        assert point == pytest.approx(float(published_qi(r, f)), rel=0, abs=1e-6)
    except ZeroDivisionError:
        assert abs(point) <= 1e12


@pytest.mark.parametrize("values", [[1, 1, 1], [0, 1, 2], [0, 1, 2.001], [0, 1, np.inf], [-np.inf, 0, 1e308]])
def test_qi_is_uniform_where_it_is_undefined_or_outside(values):
    point = qi(np.repeat([[0], [1], [2]], 500, axis=1), values, reach=5)
    assert stats.kstest(point, stats.uniform(-5, 10).cdf).pvalue > 0.01


@pytest.mark.parametrize("updating", ["deferred", "immediate"])
def test_somaqi_moves_the_worst_member_alone(stepper, updating):
    run = stepper(SOMAQI(prt=1, boundary="clip", updating=updating), dim=8)
    for finished in range(1, 6):
        x = run.x
        worst, before = run.rugged(x).argmax(), x.copy()
        probes, x[worst] = run.walk(x[worst], x[run.rugged(x).argmin()])
        batch = run.step() if updating == "deferred" else np.vstack([run.step(), run.step()])
        assert_allclose(batch[:-1], probes, atol=1e-12)
        donors = before if updating == "deferred" else x
        assert is_qi_of(batch[-1], donors, run.rugged(donors))
        x[worst] = min(x[worst], batch[-1], key=run.rugged)
        assert_allclose(run.x, x, atol=1e-12)
        assert run.rounds == finished


def test_somaqi_takes_a_better_qi_point(stepper):
    run = stepper(SOMAQI())
    worst = run.rugged(run.x).argmax()
    batch = run.step(lambda x: [-100] * 27 + [-101])
    assert_array_equal(run.x[worst], batch[-1])


def test_somga_breeds_and_then_the_worst_walks(stepper):
    run = stepper(SOMGA(prt=1, boundary="clip", updating="immediate"))
    x = run.x
    x = np.array([min(pair, key=run.rugged) for pair in zip(x, run.step(), strict=True)])
    assert_array_equal(run.x, x)
    worst = run.rugged(x).argmax()
    probes, x[worst] = run.walk(x[worst], x[run.rugged(x).argmin()])
    assert run.rounds == 0
    assert_allclose(run.step(), probes, atol=1e-12)
    assert_allclose(run.x, x, atol=1e-12)
    assert run.rounds == 1


@pytest.mark.parametrize(("crossover", "mutation", "copies"), [(0, 0, True), (1, 0, False), (0, 0.3, False)])
def test_somga_children_are_copies_unless_crossed_or_mutated(stepper, crossover, mutation, copies):
    run = stepper(SOMGA(crossover_rate=crossover, mutation_rate=mutation))
    x, children = run.x, run.step()[27:]
    assert len(children) == 10 and run.rounds == 1
    assert (np.abs(children[:, None] - x).max(axis=2).min(axis=1) < 20 / 2**20).all() == copies


def first_aims(run, step=0.11):
    """With STEADY settings: the walkers' starts, and the targets of their first three probes."""
    x = run.x
    probes = run.step().reshape(-1, 3, x.shape[1])
    starts = x[run.state.walkers]
    return starts, starts[:, None] + (probes - starts[:, None]) / (step * np.arange(1, 4)[:, None])


@pytest.mark.parametrize(("step", "stages"), [(0.11, 9), (0.17, 6)])
def test_a_round_of_m3qi(stepper, step, stages):
    run = stepper(SOMAM3QI(step=step, **STEADY | {"boundary": "clip"}), dim=6)
    x = run.x
    run.optimizer.release(run.optimizer.ask())
    seconds, ends, winners = run.state.targets[1::3].copy(), x.copy(), set()
    batches = np.array([run.step().reshape(9, 3, 6) for _ in range(stages)])
    assert run.rounds == 1
    for place, (walker, r) in enumerate(zip(run.state.walkers, seconds, strict=True)):
        assert is_qi_of(r, x, run.rugged(x))
        b, s, seen = x[run.rugged(x).argmin()], step, []
        while s < 3:
            a = (b + r) / 2
            for target in (b, r, a):
                seen.append(np.clip(x[walker] + (target - x[walker]) * s, -10, 10))
                s += step
            winners.add(winner := "bra"[run.rugged(np.array(seen[-3:])).argmin()])
            if winner == "a":
                b, r = b + step * (a - b), r + step * (a - r)
            elif winner == "b":
                r = r + step * (b - r)
            else:
                b = b + step * (r - b)
        assert_allclose(batches[:, place].reshape(-1, 6), seen, atol=1e-11)
        ends[walker] = min([x[walker], *seen], key=run.rugged)
    assert_allclose(run.x, ends, atol=1e-11)
    assert winners == set("bra")


def test_the_second_target_may_be_a_third_member_or_a_random_point(stepper):
    run = stepper(SOMAM3QI(target="random_member", population=30, **STEADY))
    x = run.x
    starts, aims = first_aims(run)
    assert_allclose(np.abs(aims[:, 1, None] - x).sum(axis=2).min(axis=1), 0, atol=1e-11)
    assert not np.isclose(aims[:, 1], starts).any() and not np.isclose(aims[:, 1], aims[:, 0]).any()
    _, aims = first_aims(stepper(SOMAM3QI(target="random_point", **STEADY), dim=60))
    assert stats.kstest(aims[:, 1].ravel(), stats.uniform(-10, 20).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("settings", "violation", "formula"),
    [
        ({}, -1, lambda c: np.cos(4 * np.arccos(c))),
        ({}, 1, lambda c: abs(np.sin(2 / c))),
        ({"randomness": "logistic"}, -1, lambda c: 4 * c * (1 - c)),
    ],
)
def test_m3qi_scales_each_coordinate_by_the_next_chaotic_number(stepper, settings, violation, formula):
    run = stepper(
        SOMAM3QI(step=0.01, range=3, shift=-0.5, boundary="penalty", **settings),
        dim=12,
        objective=lambda x: ea.Outcome(stepper.rugged(x), ineq=np.full((len(x), 1), violation)),
    )
    best = min(run.x, key=run.rugged)
    starts, aims = first_aims(run, 0.01)
    c = ((aims[0, 0] - starts[0]) / (best - starts[0]) + 0.5) / 3
    assert_allclose(c[1:], formula(c[:-1]), atol=1e-6)


def test_m3qi_mpc_takes_its_targets_from_each_group(stepper):
    run = stepper(SOMAM3QIMPC(**STEADY), dim=8)
    x = run.x
    _, aims = first_aims(run)
    for group, own in zip(run.state.groups, aims.reshape(5, 5, 3, 8), strict=True):
        assert_allclose(own[:, 0], [min(x[group], key=run.rugged)] * 5, atol=1e-11)
        assert all(is_qi_of(point, x[group], run.rugged(x[group])) for point in own[:, 1])
