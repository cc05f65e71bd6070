"""A compiled objective on the threads of the local back end."""

import ctypes
import threading
import time

import numba
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import evoactors as ea
import problems
import topologies
from evoactors._optimizer.core import OptimizerCore
from evoactors._runtime.backends import threaded
from evoactors.algorithms import DE
from evoactors.testing import same

BOX = [(-5, 5)] * 9
SMALL = {"algorithm": DE(population=20), "seed": 1}
ROSENBROCK = problems.get("rosenbrock", dim=9)
holds_gil = ctypes.CFUNCTYPE(ctypes.c_int)(("PyGILState_Check", ctypes.pythonapi))


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    """The threads share even the shortest work, and no pause of the machine makes it look slow."""
    monkeypatch.setattr(threaded, "LEAST_SHARE", 1e-12)
    monkeypatch.setattr(threaded, "LEAST_TURN", -1)
    monkeypatch.setattr(threaded, "SLOW", 1e3)
    monkeypatch.setattr("evoactors._runtime.backends.inline.SLOW", 1e3)


def compared(objective, budget=6003, workers=3, **options):
    one, many = (ea.minimize(objective, BOX, budget, workers=n, **SMALL | options) for n in (1, workers))
    for pair in zip([one, *one.islands], [many, *many.islands], strict=True):
        same(*pair)
    assert (one.migrations, one.stop_reason, one.failures) == (
        many.migrations,
        many.stop_reason,
        many.failures,
    )
    return many


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"islands": topologies.ibdde(5, every=3)},
        {"islands": 2, "workers": 8},
        {"islands": topologies.ibdde(4, every=3), "stop": ea.Stop(target=300)},
        {"islands": 4, "on_event": lambda event: None},
        {"islands": 4, "algorithm": [DE(population=20), ea.algorithms.CMAES()] * 2, "budget": 2500},
        {"islands": ea.Islands(4, controller=lambda islands, state: islands.migrate(0, 2))},
    ],
)
def test_the_bits_are_those_of_one_thread(options):
    compared(ROSENBROCK, **options)


@settings(max_examples=25, suppress_health_check=list(HealthCheck))
@given(
    islands=st.none() | st.builds(topologies.ibdde, st.integers(2, 6), st.integers(1, 7), st.integers(1, 3)),
    budget=st.integers(200, 7000),
    workers=st.integers(2, 7),
    stop=st.sampled_from([None, ea.Stop(target=500), ea.Stop(stagnation=4), ea.Stop(generations=9)]),
    x0=st.sampled_from([None, [0.5] * 9]),
)
def test_any_combination_has_the_bits_of_one_thread(islands, budget, workers, stop, x0):
    compared(ROSENBROCK, budget, workers, islands=islands, stop=stop, x0=x0)


def test_the_bits_hold_while_one_thread_and_several_are_tried_in_turn(monkeypatch):
    tried, stretch = set(), threaded.Threaded._stretch

    def noting(self, islands, compiled, threads, length):
        tried.add(threads)
        return stretch(self, islands, compiled, threads, length)

    monkeypatch.setattr(threaded, "LEAST_TURN", np.inf)
    monkeypatch.setattr(threaded.Threaded, "_stretch", noting)
    monkeypatch.setattr(threaded, "LONGEST_LOOP", 500 // threaded.MOST_PIECES)
    compared(ROSENBROCK, islands=topologies.ibdde(5, every=3))
    assert tried == {1, 3}


def test_a_problem_with_constraints():
    same(*(ea.minimize(problems.get("spring"), budget=400, workers=n, **SMALL) for n in (1, 2)))


@pytest.mark.parametrize("islands", [None, 4])
def test_two_threads_work_at_once(islands, monkeypatch):
    """The first call of each thread waits for that of the other."""
    owner, name = (OptimizerCore, "run_loop") if islands else (problems.Problem, "evaluate")
    meeting, met, method = threading.Barrier(2, timeout=60), set(), getattr(owner, name)

    def waiting(self, *arguments):
        if threading.get_ident() not in met:
            met.add(threading.get_ident())
            meeting.wait()
        return method(self, *arguments)

    monkeypatch.setattr(owner, name, waiting)
    ea.minimize(ROSENBROCK, budget=4000, islands=islands, workers=2, **SMALL)
    assert len(met) == 2 and not meeting.broken


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "options"),
    [
        (lambda x: float(holds_gil()), {}),
        (lambda x: float(holds_gil()), {"islands": 4}),
        (lambda x: np.full(len(x), float(holds_gil())), {"vectorized": True, "islands": 4}),
        (lambda x: (-float(holds_gil()), 0.0), {"objectives": 2, "algorithm": "nsga2", "budget": 300}),
    ],
)
def test_the_objective_runs_without_the_gil(function, options):
    call = {"budget": 4000, "workers": 2} | SMALL | options
    if "objectives" in options:
        assert not ea.minimize(numba.njit(function), BOX, **call).front.values.any()
    else:
        assert ea.maximize(numba.njit(function), BOX, **call).fun == 0


@pytest.mark.slow
@pytest.mark.parametrize("islands", [None, 4])
def test_only_the_points_that_raise_fail(islands):
    @numba.njit
    def unruly(x):
        value = (x * x).sum()
        if 1 < value < 2:
            raise ValueError("too close")
        return value

    result = compared(unruly, 12_000, islands=islands)
    assert result.failures and "too close" in result.traceback


def test_a_slow_objective_goes_on_in_a_pool(monkeypatch):
    monkeypatch.setattr(threaded, "SLOW", 1e-12)
    compared(ROSENBROCK, 400, islands=4)


def test_a_policy_that_raises_on_any_thread_ends_the_run():
    def select(members, count, rng):
        raise KeyError("mine")

    islands = ea.Islands(4, migration=ea.Migration(every=30, select=select))
    with pytest.raises(KeyError, match="mine"):
        ea.minimize(ROSENBROCK, budget=9000, islands=islands, workers=3, **SMALL)
    assert not any(thread.name.startswith("evoactors_") for thread in threading.enumerate())


@pytest.mark.parametrize("islands", [None, 4])
def test_a_job_is_read_and_stopped_between_the_threads_turns(islands):
    with ea.start(ROSENBROCK, budget=10**12, islands=islands, workers=3, **SMALL) as job:
        while job.result().nfev < 5000:
            assert not job.done
            time.sleep(0.01)
    result = job.result()
    assert result.stop_reason == "stopped" and result.fun == ROSENBROCK(result.x)


def test_a_run_resumes_on_another_number_of_threads(tmp_path):
    call = {"islands": topologies.ibdde(4, every=3), **SMALL}
    ea.minimize(ROSENBROCK, budget=4000, workers=3, checkpoint=tmp_path / "run", **call)
    resumed = ea.minimize(ROSENBROCK, budget=8000, workers=2, checkpoint=tmp_path / "run", **call)
    same(resumed, ea.minimize(ROSENBROCK, budget=8000, **call))


@pytest.mark.parametrize(
    ("objective", "space", "message"),
    [
        (lambda x: x[0], BOX, "Python code"),
        (numba.njit(lambda x: x["a"]), {"a": (0, 1)}, "function of an array"),
        (numba.njit(lambda x: x.sum(), parallel=True), BOX, "parallel=True"),
        (problems.Problem("mine", BOX, lambda x: x[:, 0]), None, "Python code"),
    ],
)
def test_what_needs_the_gil_is_refused(objective, space, message):
    with pytest.raises(ValueError, match=f"backend='processes'.*{message}"):
        ea.minimize(objective, space, 100, workers=2)
