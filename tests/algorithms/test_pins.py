"""One short seeded run of each algorithm, so that a refactoring shows when it changes a search.

A pin reveals change, not correctness. After an intended change, `python tests/algorithms/test_pins.py`
writes them anew. The runs are too short for a last bit of `exp` or BLAS to grow into the digits compared.
"""

import json
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import evoactors as ea
from evoactors.testing import BOX, MIXED

FILE = Path(__file__).with_name("pins.json")
CENTRE, WEIGHTS = np.array([1.3, -0.7, 17.1]), np.array([1.0, 3.0, 0.4])


def valley(x):
    z = x[:, :3] - CENTRE
    return (WEIGHTS * z * z).sum(axis=1) + abs(z[:, 0] + z[:, 1])


def walled(x):
    return ea.Outcome(valley(x), ineq=x[:, :1] - 0.5)


# name: algorithm, space, objective, budget, and the evaluations after which the run is cut
RUNS = {name: (name, BOX, valley, 2000, 400) for name in ea.algorithms.names()} | {
    "auto": ("auto", BOX, valley, 2000, 16),
    "auto, small budget": ("auto", BOX, valley, 60, 10),
    "auto, mixed": ("auto", MIXED, valley, 2000, 80),
    "auto, constrained": ("auto", BOX, walled, 2000, 16),
    "rbf": ("rbf", BOX, walled, 2000, 9),
    "local": ("local", BOX, valley, 2000, 16),
    "gauss-newton": ("gauss-newton", BOX, lambda x: ea.Outcome(residuals=np.exp(x - CENTRE) - 1), 2000, 17),
    "cmaes": ("cmaes", BOX, valley, 2000, 140),
    "clsrde": (ea.algorithms.CLSRDE(population=30), BOX, walled, 2000, 400),
    "emag-es": ("emag-es", BOX, walled, 2000, 140),
}


def digest(name):
    """A weighted mean of the asked points, which also shows their order."""
    algorithm, space, objective, budget, cut = RUNS[name]
    optimizer, asked = ea.Optimizer(space, budget, algorithm=algorithm, seed=11), []
    while optimizer.nfev < cut:
        asked.append((batch := optimizer.ask()).x)
        optimizer.tell(batch, objective(batch.x))
    x = np.concatenate(asked)
    return [len(x), *np.average(x[:, :3], axis=0, weights=np.arange(1, len(x) + 1)).tolist()]


def check(name):
    np.testing.assert_allclose(digest(name), json.loads(FILE.read_text())[name], atol=1e-5, err_msg=name)


@pytest.mark.parametrize("name", RUNS)
def test_the_search_is_unchanged(name):
    check(name)


def off_by_a_bit(function):
    return lambda *arguments, **options: np.nextafter(function(*arguments, **options), np.inf)


def check_with_other_last_bits():
    for name in ("exp", "log", "sin", "cos", "tan", "tanh"):
        setattr(math, name, off_by_a_bit(getattr(math, name)))
    for module, name in [
        (np, "exp"),
        (np, "log"),
        (np.linalg, "inv"),
        (np.linalg, "pinv"),
        (np.linalg, "solve"),
    ]:
        setattr(module, name, off_by_a_bit(getattr(module, name)))
    for name in RUNS:
        check(name)


@pytest.mark.slow
def test_the_pins_hold_in_plain_python_and_with_another_maths_library():
    code = "import test_pins; test_pins.check_with_other_last_bits()"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-W", "error", "-c", code]
    done = subprocess.run(command, cwd=FILE.parent, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {[round(number, 8) for number in digest(name)]}" for name in RUNS)
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
