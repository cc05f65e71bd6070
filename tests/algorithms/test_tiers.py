"""Kernels that run as Python until compiling pays give the same bits either way."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

RUNS = """
import sys
import numpy as np
import evoactors as ea
from evoactors._jit import cache, kernel
from evoactors.algorithms._linear import cholesky
from evoactors.testing import BOX, MIXED, bowl, finish, patchy

kernel.MOST_INTERPRETED = kernel.LARGEST_INTERPRETED = float(sys.argv[1])
cache.KernelCache.has_files = lambda self: False
objectives = [
    bowl,
    patchy,
    lambda x: (x**2).sum(axis=1) - 3 * np.cos(5 * x).sum(axis=1),
    lambda x: x.sum(axis=1),
    lambda x: np.where(x[:, 0] < 0, np.nan, np.floor(bowl(x))),
    lambda x: np.where(x[:, 1] > 5, -np.inf, 1e306 * x[:, 0]),
]
for name in ("auto", "cmaes", "local"):
    for space in (BOX, BOX * 3, MIXED):
        for seed, objective in enumerate(objectives):
            print(hash(tuple(finish(ea.Optimizer(space, 1100, algorithm=name, seed=seed), objective).flat)))
print(len(cholesky.signatures))
"""


def test_a_search_does_not_depend_on_when_its_kernels_are_compiled():
    never, at_once = (
        subprocess.check_output([sys.executable, "-W", "error", "-c", RUNS, limit]).split()
        for limit in ("inf", "0")
    )
    assert never[:-1] == at_once[:-1] and (never[-1], at_once[-1]) == (b"0", b"1")
