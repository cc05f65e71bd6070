"""In many variables, a line across the box decides between descents and CMA-ES."""

import numpy as np
import pytest

import evoactors as ea
import problems
from evoactors.algorithms._local.transect import ripples


def test_ripples_are_what_no_polynomial_explains():
    places, noise = np.linspace(-1, 1, 4000), np.random.default_rng(0).normal(0, 3, 4000)
    smooth = 1e6 + 50 * places**6 - 900 * places
    assert ripples(places, smooth) < 1e-8 and ripples(places[:5], noise[:5]) == 0
    assert ripples(places, smooth + noise) == pytest.approx(3, rel=0.05)


@pytest.mark.parametrize(
    ("name", "rotate", "following"),
    [
        ("rosenbrock", 1, ["local"]),
        ("ackley", 1, ["sweep", "cmaes"]),
        ("rastrigin", None, ["sweep", "local"]),
    ],
)
def test_only_ripples_that_are_no_sum_go_to_cmaes_first(name, rotate, following):
    result = ea.minimize(problems.get(name, 100, shift=1, rotate=rotate), budget=4500, seed=1)
    assert [stage for stage, _ in result.stages[1 : 2 + len(following)]] == ["transect", *following]
