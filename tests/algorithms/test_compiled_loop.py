"""The compiled many-generation loop gives the bits of ask and tell."""

import signal
import subprocess
import sys

import numba
import numpy as np
import pytest

import evoactors as ea
import problems
from evoactors import testing
from evoactors._optimizer.core import OptimizerCore
from evoactors.algorithms import DE, DISH, LSRTDE

SPHERE = problems.get("sphere", dim=9, shift=1)


@numba.njit
def unruly(x):
    """It writes to its point, fails here and there, and raises near its optimum."""
    value = 0.0
    for i in range(len(x)):
        value, x[i] = value + (x[i] - 3) ** 2, np.nan
    if 1 < value < 2:
        raise ValueError("too close")
    return np.nan if value % 1 < 0.1 else value


@pytest.fixture
def looped(monkeypatch):
    """The evaluations that each call of the loop made."""
    counts, run_loop = [], OptimizerCore.run_loop

    def counted(optimizer, *arguments):
        before, going = optimizer.nfev, run_loop(optimizer, *arguments)
        counts.append(optimizer.nfev - before)
        return going

    monkeypatch.setattr(OptimizerCore, "run_loop", counted)
    return counts


@pytest.mark.parametrize(
    ("objective", "algorithm", "options"),
    [
        (problems.get("rosenbrock", dim=9), DE(), {}),
        (
            problems.get("rosenbrock", dim=9, shift=1, rotate=2),
            DE(crossover="exp", boundary="reinitialize"),
            {},
        ),
        (SPHERE, DE(mutation="current-to-pbest/1", f=(0.4, 0.9)), {"maximize": True}),
        (
            SPHERE,
            DE(mutation="best/2", f=(0.4, 0.9), dither="generation"),
            {"stop": ea.Stop(generations=123)},
        ),
        (SPHERE, DE(), {"stop": ea.Stop(target=0.01)}),
        (unruly, DE(), {}),
        (unruly, LSRTDE(population=80), {}),
        (SPHERE, DE(population=20), {"stop": ea.Stop(spread=1e-3)}),
        (problems.get("rastrigin", dim=9), DE(population=20, f=0.9), {"stop": ea.Stop(stagnation=60)}),
        (SPHERE, DISH(boundary="resample"), {}),
        *(
            (SPHERE, name, {})
            for name in ("jde", "sade", "epsde", "jade", "shade", "lshade", "jso", "lsrtde")
        ),
    ],
)
def test_the_saved_run_is_the_same(objective, algorithm, options, looped, tmp_path):
    options = dict(options)
    solve = ea.maximize if options.pop("maximize", False) else ea.minimize

    def run(name, **more):
        result = solve(
            objective,
            [(-90, 90)] * 9,
            12_345,
            algorithm=algorithm,
            seed=1,
            checkpoint=tmp_path / name,
            **options,
            **more,
        )
        return result, ea.load(tmp_path / name)

    plain, plain_saved = run("plain", on_event=lambda event: None)
    assert not looped
    fast, fast_saved = run("fast")
    assert sum(looped) > 100
    testing.same(plain, fast)
    assert (plain.stop_reason, plain.generations) == (fast.stop_reason, fast.generations)
    np.testing.assert_equal(*(each._core.snapshot()["record"] for each in (plain_saved, fast_saved)))
    np.testing.assert_equal(plain_saved._core.view.stream, fast_saved._core.view.stream)
    assert objective is not unruly or "too close" in fast.traceback


@pytest.mark.parametrize(
    ("problem", "algorithm"),
    [
        (
            problems.get("sphere", dim=3, integer=True),
            DE(),
        ),
        (
            problems.get("spring"),
            DE(),
        ),
        (
            SPHERE,
            DE(boundary="penalty"),
        ),
        (
            SPHERE,
            DE(diagnostics=True),
        ),
        (SPHERE, "obde"),
        (
            SPHERE,
            type("Own", (DE,), {})(),
        ),
        (
            SPHERE,
            LSRTDE(population=9, updating="immediate"),
        ),
    ],
)
def test_it_stays_out_of_runs_that_need_more(problem, algorithm, looped):
    assert ea.minimize(problem, budget=3000, algorithm=algorithm, seed=1).nfev == 3000
    assert not looped


def test_it_answers_the_clock_and_ctrl_c(looped):
    assert ea.minimize(SPHERE, budget=3000, algorithm="de").nfev == 3000
    assert ea.minimize(SPHERE, algorithm="de", stop=ea.Stop(seconds=0.3)).stop_reason == "seconds"
    script = """
import evoactors as ea, problems
from evoactors._optimizer.core import OptimizerCore as loop
run_loop, loop.run_loop = loop.run_loop, lambda *arguments: print(flush=True) or run_loop(*arguments)
print(ea.minimize(problems.get("sphere", dim=9), budget=10**15, algorithm="de").stop_reason)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as child:
        try:
            for _ in range(10):
                child.stdout.readline()
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0].split() == [b"interrupted"]
        finally:
            child.kill()
