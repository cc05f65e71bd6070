"""Where a search starts in open and generous bounds, and how far it gets."""

import tracemalloc

import numpy as np
import pytest

import evoactors as ea
from evoactors._base.registry import ALGORITHMS

OPEN = [(None, None)] * 3


def bowl_at(goal):
    return lambda x: float((((x - np.array(goal)) / goal) ** 2).sum())


@pytest.mark.parametrize("name", sorted(ALGORITHMS.builtin))
def test_first_samples_are_of_the_size_of_the_scale_or_the_guess(name):
    space = [ea.Real(scale=0.01), ea.Real(5, None), ea.Real(-1e9, 1e9, scale=100), ea.Real(20, 30)]
    x = ea.Optimizer(space, 10_000, algorithm=name, seed=1).ask().x
    assert (np.abs(x - [0, 5, 0, 25]) <= [0.03, 3, 300, 5]).all()

    optimizer = ea.Optimizer(space, 10_000, algorithm=name, seed=1)
    optimizer.inject(guess := np.array([-4e3, 7e8, 2e6, 21]))
    ratios = optimizer.ask().x / guess
    assert ((ratios > 1 / 20) & (ratios < 20)).all()


@pytest.mark.parametrize("name", ["auto", "cmaes", "local"])
def test_first_steps_are_of_the_size_of_the_scale(name):
    asked = []
    ea.minimize(lambda x: asked.append(x) or bowl_at([0.7, -1.2, 2])(x), OPEN, 40, algorithm=name, seed=1)
    assert np.abs(asked).max() < 100


@pytest.mark.parametrize("name", ["auto", "cmaes", "local", "lshade"])
@pytest.mark.parametrize("bounds", [(None, None), (-1e20, 3e20)])
@pytest.mark.parametrize("size", [1, 1e12])
def test_the_search_travels_twelve_orders_of_magnitude(name, bounds, size):
    goal = size * np.array([3.0, -0.6])
    result = ea.minimize(lambda x: np.abs(x - goal).sum() ** 2, [bounds] * 2, 3000, algorithm=name, seed=1)
    assert result.x == pytest.approx(goal, rel=1e-3)


def test_a_guess_of_zeros_will_do_in_generous_bounds():
    goal = np.tanh(np.random.default_rng(5).normal(size=15))
    space = [(-900, 1400)] * 15
    result = ea.minimize(lambda w: np.abs(np.tanh(w) - goal).sum(), space, 1500, x0=np.zeros(15), seed=1)
    assert result.fun < 0.1


@pytest.mark.parametrize("size", [1e6, 1e13, 1e20, 1e200])
def test_cmaes_is_as_precise_in_huge_bounds(size):
    space = [(-size, 2 * size)] * 4
    result = ea.minimize(bowl_at([1.3, -2, 0.8, 3]), space, 1500, x0=[0.2] * 4, algorithm="cmaes", seed=1)
    assert result.fun < 1e-8


def test_the_start_survives_saving(tmp_path):
    optimizer = ea.Optimizer(OPEN, 100, algorithm="de", seed=1)
    optimizer.inject([1e6, -1e6, 1e9])
    optimizer.save(tmp_path / "run")
    assert (ea.load(tmp_path / "run").ask().x == optimizer.ask().x).all()


def test_every_island_starts_near_the_guess():
    asked = []
    options = {"islands": 3, "algorithm": "de", "x0": [1e9] * 3, "seed": 1, "backend": "local"}
    ea.minimize(lambda x: asked.append(x) or bowl_at([2e9] * 3)(x), OPEN, 200, **options)
    assert np.min(asked) > 1e5


def test_an_open_integer_finds_new_values_nearby():
    asked = []
    ea.minimize(lambda x: asked.append(x[0]) or abs(x[0] - 4), [ea.Integer(1, None)], 30, seed=1, noisy=False)
    assert len(set(asked)) == 30 and 4 in asked and np.median(asked) < 100


def test_auto_takes_an_array_of_100_000_elements():
    goal = np.random.default_rng(0).normal(size=(100, 1000))
    values = []

    def objective(params):
        values.append(float(((params["w"] - goal) ** 2).sum()))
        return values[-1]

    tracemalloc.start()
    try:
        result = ea.minimize(objective, {"w": ea.Real(shape=goal.shape)}, 150, seed=1)
        objects = len(tracemalloc.take_snapshot().traces)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.nfev == 150 and result.fun < min(values[:10])
    assert objects < goal.size and peak < 2000 * goal.nbytes
