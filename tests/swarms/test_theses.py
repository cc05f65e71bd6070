"""The settings that make a method that of its source, and the defaults that stored runs keep."""

import shutil
from pathlib import Path

import attrs
import numpy as np
import pytest

import evoactors as ea
from evoactors.algorithms import (
    CGWO,
    GA,
    LSHADE,
    LSRTDE,
    SCA,
    SOMA,
    SOMAM3QI,
    SOMAMPC,
    SOMGA,
    SOMAAdaptivePRT,
    _ga,
)
from evoactors.constraints import Squared
from evoactors.testing import BOX, bowl

STORED = Path(__file__).parents[1] / "formats" / "runs-1"


def begun(algorithm, dim=8, seed=1, objective=lambda x: (x**2).sum(axis=1)):
    """After the first population, with its members and the next batch."""
    optimizer = ea.Optimizer([(-1, 1)] * dim, 10**6, algorithm=algorithm, seed=seed)
    batch = optimizer.ask()
    optimizer.tell(batch, objective(batch.x))
    return optimizer, batch.x, optimizer.ask().x


SHORT = {"path_length": 1.01, "step": 0.25}  # four probes, of which the last is at the leader


@pytest.mark.parametrize(("leader", "walkers"), [("own", 10), ("shared", 9)])
def test_one_random_leader_for_all(leader, walkers):
    algorithm = SOMA(strategy="all_to_random", random_leader=leader, prt=1, **SHORT)
    ends = [begun(algorithm, seed=seed)[1:] for seed in range(30)]
    leaders = [{int(abs(x - end).sum(axis=1).argmin()) for end in probes[3::4]} for x, probes in ends]
    assert all(len(probes) == 4 * walkers for _, probes in ends)
    assert all((len(each) == 1) == (leader == "shared") for each in leaders) and len(set.union(*leaders)) > 7


@pytest.mark.parametrize("mask", ["probe", "walk"])
def test_one_mask_for_a_whole_walk(mask):
    _, x, probes = begun(SOMA(mask=mask, prt=0.5, **SHORT))
    moved = ~np.isin(probes.reshape(9, 4, 8), x)
    assert (moved[:, 1:3] == moved[:, :1]).all() == (mask == "walk") and (moved[1:, 0] != moved[0, 0]).any()


def test_adaptive_prt_may_start_at_random():
    firsts = [begun(SOMAAdaptivePRT(random_start=True), seed=s)[0]._core._search.state.prt for s in range(40)]
    assert min(firsts) < 0.15 and max(firsts) > 0.85


def test_fixed_groups_may_be_cut_from_the_random_population():
    def reach(grouping):
        optimizer, x, _ = begun(SOMAMPC(regroup=False, grouping=grouping, population=120), dim=2)
        groups = optimizer._core._search.state.groups
        assert sorted(groups.ravel()) == list(range(120))
        return x[groups].std(axis=1).mean() / x.std()

    assert reach("nearest") < 0.75 and reach("random") > 0.9


@pytest.mark.parametrize("per", ["generation", "wolf"])
def test_a_chaotic_number_for_each_wolf(per):
    """Under a map that alternates between about 0 and 1, every other wolf lands on the leaders' mean."""
    flipping = ea.algorithms.ChaoticMap(lambda x: 1 - x * 1.001 if x < 0.5 else 1 - x, start=(1e-9, 2e-9))
    _, x, moves = begun(CGWO(randomness=flipping, chaos_per=per))
    centre = x[(x**2).sum(axis=1).argsort()[:3]].mean(axis=0)
    assert (abs(moves - centre).max(axis=1) < 1e-6).tolist() == [False, per == "wolf"] * 15


def test_the_constants_of_sca():
    def steps(**settings):
        _, x, moves = begun(SCA(boundary="penalty", amplitude=settings.pop("amplitude") / 1000, **settings))
        return x, moves - x

    x, usual = steps(amplitude=2)
    np.testing.assert_allclose(steps(amplitude=3)[1], 1.5 * usual, atol=1e-3 * abs(usual).max())
    best = (x**2).sum(axis=1).argmin()  # its step is r1·sin(r2)·|r3 − 1|·|x|
    assert (steps(amplitude=2, weight=3)[1][best] != usual[best]).all()
    assert (abs(steps(amplitude=2, weight=1e-9)[1]) <= 0.002 * abs(x) + 1e-9).all()


def test_gray_coding():
    x, cells, box = np.arange(201.0)[:, None], np.array([201]), (np.array([-0.5]), np.array([200.5]))
    genes = _ga.encode(x, cells, True, *box)
    assert genes[:8, 0].tolist() == [0, 1, 3, 2, 6, 7, 5, 4]
    assert all(int(gene).bit_count() == 1 for gene in genes[1:, 0] ^ genes[:-1, 0])
    np.testing.assert_allclose(_ga.decode(genes, cells, True, *box), x, atol=1e-9)
    fine, cells = np.random.default_rng(1).uniform(0, 200, (50, 1)), np.array([2**48])
    np.testing.assert_allclose(_ga.decode(_ga.encode(fine, cells, True, *box), cells, True, *box), fine)


def test_gray_coding_crosses_the_cliff_that_stops_plain_coding():
    def mean(coding):
        options = {"algorithm": GA(population=30, coding=coding), "vectorized": True}
        space = [ea.Integer(-100, 100)] * 10
        return np.mean(
            [
                ea.minimize(lambda x: ((x - 28) ** 2).sum(1), space, 10_000, seed=s, **options).fun
                for s in range(5)
            ]
        )

    assert mean("gray") < 0.5 < 2 < mean("binary")


def test_squared_violations_prefer_two_small_ones_to_one_that_is_less_than_their_sum():
    def order(algorithm):
        optimizer = ea.Optimizer(BOX, 100, algorithm=algorithm, seed=1)
        ineq = np.array(
            [[3, -9], [2, 2], [0, 0], [1e200, 0], [1e-200, 0], [2e200, 0], [4, 0], [5, 0], [6, 0], [7, 0]]
        )
        optimizer.tell(optimizer.ask(), np.zeros(10), ineq=ineq)
        return optimizer._core.view.order(optimizer._core._search.state.y).tolist()

    assert SOMAM3QI().constraint_handling == Squared()
    assert order(SOMAM3QI()) == [2, 4, 1, 0, 6, 7, 8, 9, 3, 5]
    assert order(SOMAM3QI(constraint_handling="feasibility"))[:4] == [2, 4, 0, 1]


def test_m3qi_never_steps_away_from_its_targets_while_nothing_is_feasible():
    optimizer = begun(SOMAM3QI(), objective=lambda x: ea.Outcome(x[:, 0], ineq=2 + x[:, :1]))[0]
    assert 0 <= optimizer._core._search.state.chaos.min() < 0.1


@pytest.mark.parametrize("terminal_cr", ["overwritten", "kept"])
def test_a_terminal_cr(terminal_cr):
    optimizer = ea.Optimizer(BOX, 10_000, algorithm=LSHADE(terminal_cr=terminal_cr), seed=1)
    for generation in range(2):
        batch = optimizer.ask()
        optimizer.tell(batch, bowl(batch.x))
        if not generation:
            optimizer._core._search.state.memory[0, 1] = -1
    assert (optimizer._core._search.state.memory[0, 1] > 0) == (terminal_cr == "overwritten")


def test_a_population_that_would_grow():
    with pytest.warns(UserWarning, match="final_population of at most 5, got 10; it will stay at 5"):
        LSRTDE(population=5, final_population=10)


@pytest.mark.parametrize(
    ("kind", "earlier"),
    [
        (LSHADE, {"terminal_cr": "kept"}),
        (GA, {"coding": "binary"}),
        (SOMGA, {"coding": "binary"}),
        (SOMAM3QI, {"infeasible_randomness": "icmic", "constraint_handling": "feasibility"}),
    ],
)
def test_a_stored_run_keeps_the_defaults_that_it_began_with(kind, earlier, tmp_path):
    path = shutil.copy(STORED / f"{kind.name}.state", tmp_path)
    run = ea.load(path)
    today = attrs.evolve(run.algorithm, **{name: getattr(kind(), name) for name in earlier})
    assert (
        run.algorithm == attrs.evolve(today, **earlier) == ea.load(path, algorithm=today).algorithm != today
    )
    resumed = ea.minimize(bowl, run.space, run.budget, algorithm=today, checkpoint=path, vectorized=True)
    assert resumed.algorithm == repr(run.algorithm)
    ea.Optimizer(BOX, 100, algorithm=today).save(path)
    assert ea.load(path).algorithm == today
    with pytest.raises(ValueError, match=f"other settings.*{next(iter(earlier))}"):
        ea.load(path, algorithm=run.algorithm)
