import itertools

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import evoactors as ea
from evoactors import testing
from evoactors._base.registry import ALGORITHMS
from evoactors.algorithms import PSO, Grid, Random, Sobol, population_setting
from evoactors.algorithms._sampling import _sobol_points

SQUARE = [(0, 1)] * 2


def asked(algorithm, space, budget, **options):
    return testing.finish(ea.Optimizer(space, budget, algorithm=algorithm, seed=1, **options))


def as_set(points):
    return set(map(tuple, np.round(list(points), 9).tolist()))


def points_of(result):
    return set(zip(result.trials["x0"], result.trials["x1"], strict=True))


def test_random_points_are_uniform_and_ignore_the_values():
    x = asked("random", SQUARE, 2000)
    assert stats.kstest(x.ravel(), "uniform").pvalue > 0.01
    np.testing.assert_array_equal(x, asked("random", SQUARE, 2000, maximize=True))


def test_sobol_is_scipys_sequence_however_it_is_asked():
    optimizer, parts = ea.Optimizer(SQUARE, 256, algorithm=Sobol(population=7), seed=1), []
    while not optimizer.done:
        batch = optimizer.ask(11)
        optimizer.tell(batch, testing.bowl(batch.x))
        parts.append(batch.x)
    x, seed = np.concatenate(parts), optimizer._core.view.sequence.seed
    np.testing.assert_array_equal(x * 2**30, _sobol_points(2, seed, 0, 256))
    assert len(as_set(np.floor(16 * x))) == 256


@settings(max_examples=20, deadline=None, derandomize=True)
@given(dim=st.integers(1, 3), points=st.integers(2, 6), width=st.integers(1, 90))
def test_a_grid_is_met_whole_by_any_number_of_workers(dim, points, width):
    optimizer, x = ea.Optimizer([(-1, 3)] * dim, points**dim, algorithm="grid", seed=width), []
    while not optimizer.done:
        batch = optimizer.ask(width)
        optimizer.tell(batch, testing.bowl(batch.x))
        x += list(batch.x)
    assert as_set(x) == as_set(itertools.product(np.linspace(-1, 3, points), repeat=dim))


def test_a_grid_follows_the_variables():
    space = {"rate": ea.Real(1e-3, 1, log=True), "n": ea.Integer(1, 2), "kind": ea.Choice(list("abcde"))}
    expected = itertools.product([1e-3, 1e-2, 0.1, 1], [1, 2], range(5))
    assert as_set(asked("grid", space, 40)) == as_set(expected)


def test_further_budget_halves_the_spacing_and_repeats_nothing():
    x = asked(Grid(points=3), SQUARE, 81)
    for points in (3, 5, 9):
        assert as_set(x[: points**2]) == as_set(itertools.product(np.linspace(0, 1, points), repeat=2))


def test_small_huge_and_shared_grids():
    result = ea.minimize(sum, [ea.Integer(0, 6)] * 2, 100, algorithm=Grid(points=3), seed=1)
    assert len(points_of(result)) == 49
    assert len(as_set(asked("grid", [(0, 1)] * 100, 200))) == 200
    assert len(points_of(ea.minimize(sum, SQUARE, 200, algorithm="grid", islands=2, seed=1))) == 200


def test_a_guess_displaces_no_point_of_the_grid():
    x = asked(Grid(points=3, population=4), SQUARE, 10, x0=[0.1, 0.2])
    assert as_set(x) == {(0.1, 0.2), *itertools.product([0, 0.5, 1], repeat=2)}


@pytest.mark.parametrize(("neighbours", "leaders"), [("all", [3] * 5), ("ring", [1, 1, 3, 3, 3])])
def test_the_move_of_a_particle(neighbours, leaders):
    """Its mean is x + w·v + c₁/2·(own best − x) + c₂/2·(neighbours' best − x)."""
    algorithm = PSO(population=5, inertia=0.5, cognitive=1, social=2, neighbours=neighbours)
    optimizer = ea.Optimizer([(-99, 99)] * 4000, 100, algorithm=algorithm, seed=1)
    optimizer.tell(optimizer.ask(), [5, 2, 4, 1, 3])
    state, places = optimizer._core.members, np.arange(5.0)
    state.x[:], state.traits[:, :4000], state.traits[:, 4000:] = places[:, None], -1, 6
    batch = optimizer.ask()
    np.testing.assert_allclose(batch.x.mean(axis=1), 2 + (places + 1) / 2 + places[leaders] + 1, atol=0.15)
    optimizer.tell(batch, [9, 9, 0, 9, 9])
    np.testing.assert_array_equal(state.traits, np.hstack([batch.x, batch.x + 1]))
    assert state.x[:, 0].tolist() == [0, 1, batch.x[2, 0], 3, 4]


def test_a_package_keeps_a_name_that_it_had_before_us(monkeypatch, tmp_path):
    @attrs.frozen(kw_only=True)
    class Theirs(Random):
        pass

    monkeypatch.setattr(ALGORITHMS, "_offered", lambda: ({"pso": Theirs}, []))
    assert type(ea.algorithms.get("pso")) is Theirs
    ea.Optimizer(SQUARE, 9, algorithm=PSO()).save(tmp_path / "run")
    with pytest.raises(ValueError, match="hand it in again"):
        ea.load(tmp_path / "run")


def test_islands_divide_a_users_default_population(tmp_path):
    @attrs.frozen(kw_only=True)
    class Mine(ea.algorithms.Algorithm):
        population: int = population_setting(120)

        def size(self, run):
            return self.population

    ea.Archipelago(SQUARE, 999, algorithm=Mine(), islands=4).save(tmp_path / "run")
    assert len(ea.load(tmp_path / "run", algorithm=Mine()).ask()) == 120
    assert len(ea.Archipelago(SQUARE, 999, algorithm=Mine(population=120), islands=4).ask()) == 480
