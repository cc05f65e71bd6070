"""What each variant adds, against values worked out by hand or by plain Python."""

import itertools
import math
import statistics

import attrs
import numba
import numpy as np
import pytest
from scipy import stats

import evoactors as ea
import problems
from evoactors.algorithms import DISH, EPSDE, GA, JADE, JDE, JSO, LSDE, LSHADE, LSRTDE, OBDE, SHADE, SaDE
from evoactors.algorithms._de import lsrtde
from evoactors.algorithms._de import plan as column
from evoactors.algorithms._de.mutation import NUMBER


def begun(algorithm, budget=10**9, space=((-10, 10),) * 3):
    """An optimizer whose members have the values 0, 1, 2, …, and its state."""
    optimizer = ea.Optimizer(space, budget, algorithm=algorithm, seed=1)
    optimizer.tell(batch := optimizer.ask(), np.arange(len(batch)))
    return optimizer, optimizer._core._search.state


def generation(optimizer, gains, f=None, cr=None):
    """One in which the trials improve on their targets by these gains, as if made with these F and CR."""
    batch, state = optimizer.ask(), optimizer._core._search.state
    if f is not None:
        state.plan[:, column.F], state.plan[:, column.CR], state.plan[:, column.TAKEN] = f, cr, cr
    plan = state.plan.copy()
    optimizer.tell(batch, state.y[plan[:, column.TARGET].astype(int), 1] - gains)
    return batch.x, plan


def test_one_generation_of_dish_by_hand():
    one, two = 1 - math.exp(-0.5), 1 - math.exp(-2)  # the radii 1 and 2 of Box and Muller's normal draw
    script = [
        # cell, CR (radius, angle), F, pbest, a, b, forced coordinate, crossover
        [0.1, one, 0.0, 0.5, 0.1, 0.9, 0.6, 0.9, 0.1, 0.99, 0.5],  # its first pbest is the target itself
        [0.9, one, 0.5, 0.5, 0.1, 0.6, 0.9, 0.9, 0.85, 0.1],
        [0.3, two, 0.5, 0.25, 0.1, 0.9, 0.3, 0.1, 0.9, 0.65],
        [0.5, one, 0.25, 0.75, 0.1, 0.3, 0.6, 0.1, 0.9, 0.5],
    ]

    @attrs.frozen(kw_only=True)
    class Scripted(DISH):
        def initial(self, run):
            return np.array([[1.0, 2], [3, -1], [-4, 2], [8, -6]])

        def _tape(self, state, run, count, from_members):
            return np.array([[0, *row, *[0] * (12 - len(row))] for row in script])

    optimizer = ea.Optimizer([(-10, 9), (-10, 10)], 40, algorithm=Scripted(randomness="tent"), seed=1)
    optimizer.tell(optimizer.ask(), [5, 10, 20, 100])
    batch, state = optimizer.ask(), optimizer._core._search.state
    # t = 0.1: F is capped at 0.7, CR raised to 0.7, the pull is 0.7·F, and two members may be pbest.
    np.testing.assert_allclose(state.plan[:, column.F], [0.5, 0.7, 0.4, 0.6])
    np.testing.assert_allclose(state.plan[:, column.CR], [0.9, 0.8, 0.7, 0.8])
    trials = [
        [-4.3, 4.95],  # (1, 2) + 0.35·(2, −3) + 0.5·(−12, 8)
        [3, 6.07],  # (3, −1) + 0.49·(−2, 3) + 0.7·(−12, 8), with the first coordinate from the target
        [-0.6, 0],  # (−4, 2) + 0.28·(5, 0) + 0.4·(5, −5)
        [8.5, -4.44],  # (8, −6) + 0.42·(−7, 8) + 0.6·(7, −3), with 9.26 put between 8 and the bound
    ]
    np.testing.assert_allclose(batch.x, trials, atol=1e-12)

    optimizer.tell(batch, (batch.x**2).sum(axis=1))
    np.testing.assert_allclose(state.x, [[1, 2], [3, -1], *trials[2:]], atol=1e-12)
    assert state.archive[: state.archived[0]].tolist() == [[-4, 2], [8, -6]]
    # The distances are 3.944617 and 1.638170, so the Lehmer means are 0.476767 and 0.732186.
    np.testing.assert_allclose(state.memory, [[0.488383, 0.766093], *[[0.5, 0.8]] * 3, [0.9, 0.9]], atol=1e-6)
    assert state.cell == 1


@pytest.mark.parametrize(("name", "most"), [("sphere", 1e-6), ("ackley", 1e-6), ("rosenbrock", 1)])
def test_dish_solves_shifted_functions_in_30_dimensions(name, most):
    problem = problems.get(name, dim=30, shift=1)
    errors = [ea.minimize(problem, budget=300_000, algorithm="dish", seed=seed).fun for seed in range(5)]
    assert np.median(errors) < most


# Two successes, with (gain, F, CR) = (1, 0.2, 0.1) and (3, 0.6, 0.5); a tie and a failure count for nothing.
@pytest.mark.parametrize(
    ("variant", "expected"),
    [
        (JADE, (0.9 * 0.5 + 0.1 * 0.4 / 0.8, 0.9 * 0.5 + 0.1 * 0.3)),
        (SHADE, (1.12 / 2, 1.6 / 4)),
        (LSHADE, (1.12 / 2, 0.76 / 1.6)),
        (JSO, ((0.3 + 1.12 / 2) / 2, (0.8 + 0.76 / 1.6) / 2)),
    ],
)
def test_the_memory_learns_its_published_means(variant, expected):
    optimizer, state = begun(variant(population=4))
    parents = state.x.copy()
    trials, _ = generation(optimizer, [1, 3, 0, -1], f=[0.2, 0.6, 1, 1], cr=[0.1, 0.5, 1, 1])
    np.testing.assert_allclose(state.memory[0], expected)
    np.testing.assert_array_equal(state.archive[: state.archived[0]], parents[:2])
    np.testing.assert_array_equal(state.x, [*trials[:3], parents[3]])


def test_a_terminal_cell_can_be_for_ever_in_lshade_and_for_a_while_in_jso():
    optimizer, state = begun(LSHADE(population=4, memory_size=1, terminal_cr="kept"))
    generation(optimizer, 1, f=0.5, cr=0)
    generation(optimizer, 1, f=0.5, cr=0.9)
    assert not generation(optimizer, -1)[1][:, column.CR].any()

    optimizer, state = begun(JSO(population=4, memory_size=2))
    seen = []
    for cr in (0, 0.5, 0.7):  # the second update falls on the fixed cell
        generation(optimizer, 1, f=0.5, cr=cr)
        seen.append(state.memory[:, 1].copy())
    np.testing.assert_allclose(seen, [[-0.1, 0.9], [-0.1, 0.9], [0.3, 0.9]])


def test_f_is_cauchy_and_cr_normal():
    _, plan = generation(begun(SHADE(population=4000))[0], -1)
    f, cauchy = plan[:, column.F], stats.cauchy(0.5, 0.1)
    assert (f == 1).mean() == pytest.approx(cauchy.sf(1) / cauchy.sf(0), abs=0.015)
    inside = stats.kstest(
        cauchy.cdf(f[f < 1]), stats.uniform(cauchy.cdf(0), cauchy.cdf(1) - cauchy.cdf(0)).cdf
    )
    assert inside.pvalue > 0.001 and stats.kstest(plan[:, column.CR], stats.norm(0.5, 0.1).cdf).pvalue > 0.001
    assert stats.kstest(plan[:, column.ELITE], stats.uniform(2, 798).cdf).pvalue > 0.001


@pytest.mark.parametrize("variant", [JSO, DISH])
@pytest.mark.parametrize(
    ("t", "greatest_f", "least_cr", "pull"),
    [(0.1, 0.7, 0.7, 0.7), (0.3, 0.7, 0.6, 0.8), (0.55, 0.7, 0, 1.2), (0.8, 1, 0, 1.2)],
)
def test_jso_and_dish_go_through_their_stages(variant, t, greatest_f, least_cr, pull):
    optimizer, state = begun(variant(population=1600), round(1600 / t))
    state.memory[:, 1] = 0.05
    optimizer.ask(1)
    f, k, cr, elite = state.plan[:, [column.F, column.K, column.CR, column.ELITE]].T
    assert (f.max(), cr.min()) == (greatest_f, least_cr) and k == pytest.approx(pull * f)
    assert set(elite) == {round(1600 * (0.25 * (1 - t / 2) if variant is JSO else 0.125 * (1 + t)))}


@pytest.mark.parametrize(("variant", "first"), [(LSHADE, 180), (JSO, 182), (DISH, 182), (LSRTDE, 200)])
def test_the_population_falls_linearly_and_loses_its_worst(variant, first):
    optimizer, state = begun(variant(), 3000, [(0, 1)] * 10)
    assert len(state.x) == first
    while optimizer.nfev + len(state.x) <= 3000:
        generation(optimizer, -1)
        size = first + (4 - first) * optimizer.nfev / 3000
        assert state.y[:, 1].tolist() == list(range(int(size) if variant is LSRTDE else round(size)))
    assert len(state.x) == 4


@pytest.mark.parametrize(("variant", "rate"), [(LSHADE, 2.6), (DISH, 1)])
def test_the_archive_shrinks_with_the_population(variant, rate):
    optimizer, state = begun(variant(population=50), 2000)
    while optimizer.nfev + len(state.x) <= 2000:
        generation(optimizer, 1)
        assert state.archived[0] == min(optimizer.nfev - 50, round(rate * len(state.x)))


def test_jde_redraws_a_tenth_and_keeps_what_succeeded():
    optimizer, state = begun(JDE(population=4000))
    won = np.arange(4000) % 2 == 0
    f, cr = generation(optimizer, np.where(won, 1, -1))[1][:, [column.F, column.CR]].T
    assert [(f != 0.5).mean(), (cr != 0.9).mean()] == pytest.approx([0.1, 0.1], abs=0.02)
    assert [f.min(), f.max(), cr.min(), cr.max()] == pytest.approx([0.1, 0.9, 0, 1], abs=0.02)
    np.testing.assert_array_equal(state.traits, np.where(won[:, None], np.c_[f, cr], [0.5, 0.9]))


def test_sade_follows_the_success_rates_and_medians_of_its_window():
    optimizer, state = begun(SaDE(population=200, window=3))
    rng, history, numbers = np.random.default_rng(0), [], [NUMBER[name] for name in SaDE.strategies]
    for age in range(1, 9):
        chances = state.chances.copy()
        batch = optimizer.ask()
        strategy, cr = state.plan[:, [column.STRATEGY, column.CR]].T
        np.testing.assert_allclose([(strategy == n).mean() for n in numbers], chances, atol=0.11)
        won = rng.random(200) < np.where(strategy == numbers[0], 0.9, 0.2)
        optimizer.tell(batch, state.y[:, 1] + np.where(won, -1, 1))
        history = [*history[-400:], *zip(strategy, cr, won, strict=True)]
        rates = np.array([np.mean([w for s, _, w in history if s == n]) + 0.01 for n in numbers])
        medians = [statistics.median(c for s, c, w in history if s == n and w) for n in numbers]
        np.testing.assert_allclose(state.chances, rates / rates.sum() if age >= 3 else 0.25)
        np.testing.assert_allclose(state.centres, medians if age >= 3 else 0.5)
    f = state.plan[:, column.F]
    assert (f.mean(), f.std()) == pytest.approx((0.5, 0.3), abs=0.06)


def test_epsde_keeps_a_successful_triple_and_offers_it_to_half_of_the_others():
    optimizer, _ = begun(EPSDE(population=3000))
    first = generation(optimizer, np.where(np.arange(3000) == 0, 1, -1))[1]
    triples = {tuple(row) for row in first[:, [column.STRATEGY, column.F, column.CR]].tolist()}
    crossed = {
        (NUMBER[s], f / 10, cr / 10)
        for s in ("best/2", "rand/1")
        for f in range(4, 10)
        for cr in range(1, 10)
    }
    assert triples == crossed | {(NUMBER["current-to-rand/1"], f / 10, 1) for f in range(4, 10)}
    same = generation(optimizer, -1)[1][:, column.NOTE] == first[0, column.NOTE]
    assert same[0] and same.mean() == pytest.approx(0.5, abs=0.03)


def test_lsrtde_writes_successes_at_its_pointer_and_learns_the_realised_cr():
    optimizer, state = begun(LSRTDE(population=5, updating="deferred"), 10**18)
    old = state.x.copy()
    trials, _ = generation(optimizer, [-1, 10, -1, 30, -1], f=0.5, cr=[1, 0.1, 1, 0.5, 1])
    np.testing.assert_array_equal(state.x, [trials[1], trials[3], *old[2:]])
    optimizer.ask()
    np.testing.assert_array_equal(state.archive[state.top[:5]], [trials[3], trials[1], *old[:3]])
    assert (state.counters[lsrtde.POINTER], state.success_rate) == (2, 0.4)
    np.testing.assert_allclose(state.memory, [(1 + 0.76 / 1.6) / 2, 1, 1, 1, 1])


def test_lsrtde_mutates_between_its_two_populations():
    optimizer, state = begun(LSRTDE(population=4000, boundary="penalty"), space=[(-10, 10)] * 9)
    state.x, state.success_rate[0] = np.random.default_rng(0).normal(size=(4000, 9)), 0.2
    state.archive /= 10
    state.memory[:] = 0.5
    trials, plan, run = optimizer.ask().x, state.plan, optimizer._core.view
    taken, f = trials != state.x[plan[:, column.TARGET].astype(int)], plan[:, column.F]
    np.testing.assert_allclose(plan[:, column.TAKEN], taken.mean(axis=1))
    assert (f.mean(), f.std()) == pytest.approx((0.4 + 0.25 * math.tanh(1), 0.02), abs=0.002)

    control, draw = optimizer.algorithm._control(state, run), numba.njit(lsrtde.draw_donors)
    a, b, c, d, *_ = np.array(
        [draw(plan, i, state.y, state.ranked, 0, control, run.stream) for i in range(4000)]
    ).T
    assert (a == plan[:, column.TARGET]).all() and len(set(a)) == pytest.approx(
        4000 * (1 - 1 / math.e), rel=0.03
    )
    assert 680 < b.max() - 4000 < int(2800 * math.exp(-1.4)) and min(b.min(), d.min()) >= 4000
    assert stats.kstest(c + 0.5, stats.truncexpon(3, scale=4000 / 3).cdf).pvalue > 0.001


def test_an_lsrtde_trial_follows_its_formula():
    optimizer, state = begun(LSRTDE(population=4, boundary="penalty"), space=[(-10, 10)] * 6)
    state.x, state.memory[:] = np.random.default_rng(0).normal(size=(4, 6)), 9  # so that CR is 1
    state.archive /= 10
    new, top = state.x, state.archive[:4]
    for trial, (a, f) in zip(optimizer.ask().x, state.plan[:, [column.TARGET, column.F]], strict=True):
        donors = [(b, c, d) for b, c, d in itertools.permutations(range(4), 3) if b < 2 and b != a]
        allowed = [new[int(a)] + f * (top[b] - new[int(a)] + new[c] - top[d]) for b, c, d in donors]
        assert np.isclose(allowed, trial).all(axis=1).any()


def test_immediate_updating_asks_one_point_and_uses_it_at_once():
    optimizer, state = begun(LSRTDE(population=6, updating="immediate"), 10**18)
    for slot in range(6):
        assert optimizer.result().generations == 0
        (trial,) = optimizer.ask()
        optimizer.tell(trial, -1.0 - slot)
        np.testing.assert_array_equal(state.x[slot], trial.x)
    assert optimizer.result().generations == 1 and state.success_rate == 1


def test_obde_tries_opposites_in_the_box_and_then_in_the_populations_range():
    optimizer = ea.Optimizer([(2, 10)] * 3, algorithm=OBDE(population=5, jumping_rate=1), seed=1)
    optimizer.tell(first := optimizer.ask(), [9, 0, 9, 1, 9, 2, 9, 3, 4, 9])
    np.testing.assert_allclose(first.x[:5] + first.x[5:], 12)
    optimizer.tell(optimizer.ask(), np.full(5, 99))
    x, opposites = optimizer.population().x, optimizer.ask()
    np.testing.assert_array_equal(x, first.x[[1, 3, 5, 7, 8]])
    np.testing.assert_allclose(opposites.x, x.min(axis=0) + x.max(axis=0) - x)
    optimizer.tell(opposites, [9, 9, 0.5, 9, 9])
    assert optimizer.population().values.tolist() == [0, 0.5, 1, 2, 3] and optimizer.result().generations == 1


def test_lsde_steps_against_the_best():
    optimizer, state = begun(LSDE(population=400, search_rate=0.25), space=[(-100, 100)] * 3)
    state.x /= 10
    generation(optimizer, -1)
    rows, batch = state.searching, optimizer.ask()
    r = 1 - (state.x[rows] - batch.x) / state.x[0]
    assert 70 < len(rows) < 130 and np.ptp(r, axis=1).max() < 1e-9 and 0 <= r.min() < 0.1 < 0.9 < r.max() <= 1
    optimizer.tell(batch, np.full(len(batch), -1.0))
    np.testing.assert_array_equal(state.x[rows], batch.x)


def children(algorithm, parents):
    optimizer, state = begun(algorithm, space=[ea.Integer(0, 255)] * 2)
    state.x[:] = np.resize(parents, state.x.shape)
    return optimizer.ask().x.astype(int) @ [256, 1]


def test_the_ga_cuts_the_bit_string_once_flips_bits_and_prefers_the_fit():
    crossed = children(
        GA(population=2000, mutation_rate=0, crossover_rate=1, coding="binary"), [[0, 0], [255, 255]]
    )
    assert set(crossed) == {2**n - 1 for n in range(17)} | {2**16 - 2**n for n in range(17)}
    flipped = np.unpackbits(
        children(GA(population=4000, mutation_rate=0.1, coding="binary"), [0, 0]).astype(np.uint8)[:, None], 1
    )
    np.testing.assert_allclose(flipped.mean(axis=0), 0.1, atol=0.02)
    copied = children(GA(population=2000, mutation_rate=0, crossover_rate=0), np.repeat([0, 15], 2000))
    assert (copied == 0).mean() == pytest.approx(0.75, abs=0.03)


def test_the_ga_keeps_the_best_of_parents_and_children():
    optimizer, _ = begun(GA(population=4))
    optimizer.tell(optimizer.ask(), [9, 0.5, 9, -1])
    assert optimizer.population().values.tolist() == [-1, 0, 0.5, 1]


@pytest.mark.parametrize("migration", [ea.Migration(every=2), ea.Regroup(every=2)], ids=["ring", "regroup"])
@pytest.mark.parametrize("variant", [JDE, SaDE, JADE, EPSDE, SHADE, LSHADE, JSO, LSRTDE, OBDE, LSDE, GA])
def test_a_variant_works_on_islands(variant, migration):
    problem = problems.get("sphere", dim=3, shift=1)
    islands = ea.Islands(3, migration=migration)
    result = ea.minimize(problem, budget=4000, algorithm=variant(population=20), islands=islands, seed=1)
    assert result.nfev == 4000 and result.fun < 5  # random search has a median of 48
