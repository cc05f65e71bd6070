"""SOMA's walk and its variants, against the formulas written out in plain Python."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from evoactors.algorithms import GSOMA, SOMA, SOMAMPC, SOMAT3A, SOMAAdaptivePRT, SOMABalanced

PLAIN = {"prt": 1, "boundary": "clip"}
SHORT = {"step": 0.1, "path_length": 1}  # nine probes that cannot leave the box


def pairs_of(probes, x, step=0.11, jumps=27):
    """Who walked to whom, read from the first probe of each walk with a full mask."""
    firsts = x[:, None] + step * (x[None] - x[:, None])
    misses = [np.abs(firsts - probe).sum(axis=2) for probe in probes[::jumps]]
    assert max(miss.min() for miss in misses) < 1e-12
    return [divmod(int(miss.argmin()), len(x)) for miss in misses]


def shares_of(run):
    """For an `all_to_one` round with SHORT walks: (walkers, 9, D), each coordinate's weight in its probe."""
    x = run.x
    best = x[run.rugged(x).argmin()]
    probes = run.step().reshape(len(x) - 1, 9, -1)
    starts = x[run.state.walkers][:, None]
    return (probes - starts) / ((best - starts) * np.arange(1, 10)[:, None] / 10)


def test_a_walk_by_hand(stepper):
    run = stepper(SOMA(population=2, step=0.5, path_length=2, prt=1), dim=2)
    run.state.x[:], run.state.y[:, 1] = [[1, 2], [3, -2]], [9, 5]
    assert run.step(lambda x: [8, 5, 6]).tolist() == [[2, 0], [3, -2], [4, -4]]
    assert run.x.tolist() == [[3, -2], [3, -2]]


@pytest.mark.parametrize(
    ("step", "length", "jumps"), [(0.11, 3, 27), (0.5, 3, 5), (0.3, 3, 9), (0.7, 2.1, 2)]
)
def test_probes_stop_short_of_the_path_length(stepper, step, length, jumps):
    assert len(stepper(SOMA(step=step, path_length=length)).step()) == 9 * jumps


def test_a_walker_stays_unless_a_probe_is_better(stepper):
    run = stepper(SOMA(), objective=lambda x: np.zeros(len(x)))
    before = run.x
    run.step()
    assert_array_equal(run.x, before)


def test_all_to_one(stepper):
    run = stepper(SOMA(**PLAIN))
    for _ in range(3):
        x = run.x
        best = x[run.rugged(x).argmin()]
        assert len(run.step()) == 9 * 27
        assert_allclose(run.x, [run.walk(member, best)[1] for member in x], atol=1e-12)


def test_all_to_random(stepper):
    seen = set()
    for seed in range(12):
        run = stepper(SOMA(strategy="all_to_random", population=4, **PLAIN), seed=seed)
        x = run.x
        pairs = pairs_of(run.step(), x)
        assert_allclose(run.x, [run.walk(x[i], x[j])[1] for i, j in pairs], atol=1e-12)
        seen.update(pairs)
    assert seen == {(i, j) for i in range(4) for j in range(4) if i != j}


def test_all_to_all_moves_at_the_end_of_the_round(stepper):
    run = stepper(SOMA(strategy="all_to_all", **PLAIN))
    x = run.x
    assert len(run.step()) == 10 * 9 * 27
    ends = [min((run.walk(member, other)[1] for other in x), key=run.rugged) for member in x]
    assert_allclose(run.x, ends, atol=1e-12)


def test_all_to_all_adaptive_moves_after_each_walk(stepper):
    run = stepper(SOMA(strategy="all_to_all_adaptive", population=5, **PLAIN))
    x = run.x
    for leader in range(5):
        assert run.rounds == 0 and len(run.step()) == 4 * 27
        x = np.array([run.walk(member, x[leader])[1] for member in x])
        assert_allclose(run.x, x, atol=1e-12)
    assert run.rounds == 1


def test_each_probe_has_its_own_mask(stepper):
    shares = shares_of(stepper(SOMA(prt=0.3, population=40, **SHORT), dim=30))
    masks = shares.round()
    assert_allclose(shares, masks, atol=1e-8)
    assert masks.mean() == pytest.approx(0.3, abs=0.015)
    assert len(np.unique(masks.reshape(-1, 30), axis=0)) == 39 * 9


@pytest.mark.parametrize("dim", [1, 3, 11])
def test_a_mask_is_never_empty(stepper, dim):
    for prt in (0.01, 0):
        masks = shares_of(stepper(SOMA(prt=prt, population=30, **SHORT), dim=dim)).round()
        assert masks.any(axis=2).all() and masks.any(axis=(0, 1)).all()
    assert (masks.sum(axis=2) == 1).all()


def test_gsoma_scales_half_the_moves_by_a_gaussian_number(stepper):
    shares = shares_of(stepper(GSOMA(prt=1, population=40, **SHORT), dim=30)).ravel()
    scaled = shares[np.abs(shares - 1) > 1e-8]
    assert len(scaled) / len(shares) == pytest.approx(0.5, abs=0.02)
    assert scaled.min() >= 0 and scaled.max() < 1
    assert stats.kstest(scaled, stats.norm(0.5, 1 / 6).cdf).pvalue > 0.01


def test_balanced_parts_follow_their_own_strategies(stepper):
    run = stepper(SOMABalanced(**PLAIN))
    x = run.x
    pairs = pairs_of(run.step(), x)
    (best,) = {leader for _, leader in pairs[:9]}
    led, free = {best, *(walker for walker, _ in pairs[:9])}, {walker for walker, _ in pairs[9:]}
    assert len(led) == len(free) == 10 and led | free == set(range(20))
    assert best == min(led, key=lambda i: run.rugged(x[i]))
    assert all(leader in free - {walker} for walker, leader in pairs[9:])


@pytest.mark.parametrize(("row", "sizes"), [(0, [11, 12, 13, 14, 15, 15]), (-1, [9, 8, 7, 6, 5, 5])])
def test_the_better_part_gains_a_member(stepper, row, sizes):
    run = stepper(SOMABalanced(diagnostics=True))
    for turn in range(6):
        values = np.zeros(19 * 27)
        values[row] = -1000 - turn
        run.step(lambda x, values=values: values)
    assert run.optimizer.result().diagnostics["all_to_one"].tolist() == [10, *sizes]


@pytest.mark.parametrize(("third", "direction"), [(0, 0), (1, -1), (2, 1)])
def test_the_best_third_sets_prt(stepper, third, direction):
    run = stepper(SOMAAdaptivePRT(prt=0.5, population=19, diagnostics=True, **SHORT), dim=400)
    values = np.full(18 * 9, 1e9)
    values[third * 6 * 9 + 4] = 1e8
    x = run.x
    moved = run.step(lambda _: values).reshape(18, 9, -1) != x[run.state.walkers][:, None]
    prt = run.optimizer.result().diagnostics["prt"][-1]
    assert np.sign(prt - 0.5) == direction and abs(prt - 0.5) <= 0.1
    assert moved.reshape(3, -1)[third].mean() == pytest.approx(prt, abs=0.01)


@pytest.mark.parametrize("population", [12, 100])
def test_t3a_gives_what_walking_in_turn_gives(stepper, population):
    run = stepper(SOMAT3A(population=population, boundary="clip", leader_pool=4), budget=4000)
    widths = []
    for finished in range(12):
        x, share, walks = run.x, run.optimizer.nfev / 4000, []
        while run.rounds == finished:
            walks += list(probes := run.step().reshape(-1, 45, 3))
            widths.append(len(probes))
        for migrant, *pool in run.state.teams:
            assert len(set(pool)) == 4
            if (leader := min(pool, key=lambda i: run.rugged(x[i]))) != migrant:
                probes, full = walks.pop(0), run.walk(x[migrant], x[leader], 0.15 - 0.08 * share, 45)[0]
                assert (np.isclose(probes, full, rtol=0, atol=1e-12) | (probes == x[migrant])).all()
                x[migrant] = min([*probes, x[migrant]], key=run.rugged)
        assert not walks
        assert_array_equal(run.x, x)
    assert max(widths) >= 3


def test_t3a_sends_the_best_of_its_pool_with_masks_that_may_be_empty(stepper):
    run = stepper(SOMAT3A(population=10, leader_pool=1), dim=2, budget=10**6)
    x = run.x
    probes = run.optimizer.ask().x
    assert run.state.teams[:, 0].tolist() == run.rugged(x).argsort()[:5].tolist()
    assert (probes[:, None] == x).all(axis=2).any(axis=1).mean() > 0.75  # 0.95² of them are unmoved


def test_t3a_raises_prt_over_the_budget(stepper):
    run = stepper(SOMAT3A(), dim=200, budget=200)
    x = run.x
    probes = run.optimizer.ask(45).x
    assert (probes != x[run.state.walkers[0]]).mean() == pytest.approx(0.05 + 0.9 * 100 / 200, abs=0.015)


def clusters(x, values, size):
    free, found = list(values.argsort()), []
    while free:
        found.append(sorted(free, key=lambda i: np.linalg.norm(x[i] - x[free[0]]))[:size])
        free = [i for i in free if i not in found[-1]]
    return found


@pytest.mark.parametrize("regroup", [True, False])
def test_mpc_walks_to_the_best_of_each_cluster(stepper, regroup):
    run = stepper(SOMAMPC(regroup=regroup, **PLAIN))
    groups = first = clusters(run.x, run.rugged(run.x), 6)
    for _ in range(3):
        x = run.x
        groups = clusters(x, run.rugged(x), 6) if regroup else first
        for group in groups:
            best = min(x[group], key=run.rugged)
            x[group] = [run.walk(member, best)[1] for member in x[group]]
        assert len(run.step()) == 25 * 27
        assert_allclose(run.x, x, atol=1e-12)
    assert (groups != first) == regroup


@pytest.mark.parametrize(("rival", "scattered"), [(0.9, True), (1.1, False)])
def test_restart_scatters_a_group_that_comes_too_near(stepper, rival, scattered):
    run = stepper(SOMAMPC(population=6, groups=2, regroup=False, restart=True), dim=1)
    run.state.groups = np.array([[3, 4, 5], [0, 1, 2]])
    run.state.x[:, 0], run.state.y[:, 1] = [0, 1, -2, rival, 5, 6], [0, 2, 3, 1, 4, 5]
    batch = run.step(lambda x: np.full(len(x), 9.0))
    assert (len(batch), run.rounds) == ((3, 0) if scattered else (4 * 27, 1))
    assert run.x[:, 0].tolist() == [0, 1, -2, *(batch[:, 0] if scattered else [rival, 5, 6])]
