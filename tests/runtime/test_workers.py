"""Every worker busy, on every back end that needs no Ray."""

import asyncio
import functools
import os
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import evoactors as ea
from evoactors.algorithms import DE, Auto
from evoactors.testing import bowl, same

BOX = [(-5, 5)] * 4
MIXED = [(-5, 5), (-5, 5), ea.Integer(0, 30), ea.Choice(range(5))]


def walled(x):
    return ea.Outcome(bowl(x), ineq=x[:, :1] - 0.5)


def on_threads(workers, *arguments, **options):
    with ThreadPoolExecutor(workers) as threads:
        return ea.minimize(*arguments, backend=threads, **options)


@pytest.mark.parametrize("space", [BOX, MIXED], ids=["real", "mixed"])
@pytest.mark.parametrize("objective", [bowl, walled])
@pytest.mark.parametrize(("workers", "budget"), [(4, 200), (16, 200), (16, 3000)])
def test_every_batch_of_auto_fills_all_workers(workers, budget, objective, space):
    optimizer, sizes = ea.Optimizer(space, budget, algorithm=Auto(parallel=workers), seed=1), []
    while not optimizer.done:
        optimizer.tell(batch := optimizer.ask(), objective(batch.x))
        sizes.append(len(batch))
    assert not any(size % workers for size in sizes[:-1])


def test_minimize_fills_in_its_workers_so_that_the_run_can_be_repeated_anywhere():
    result = on_threads(6, bowl, BOX, 200, vectorized=True, seed=1)
    assert result.algorithm == "Auto(parallel=6)"
    same(result, ea.minimize(bowl, BOX, 200, vectorized=True, seed=1, algorithm=Auto(parallel=6)))
    assert on_threads(7, bowl, BOX, 90, vectorized=True, islands=3).algorithm == "Auto(parallel=3)"


def test_a_checkpoint_keeps_its_width(tmp_path):
    options = {"vectorized": True, "seed": 1, "checkpoint": tmp_path / "run"}
    on_threads(6, bowl, BOX, 60, **options)
    assert ea.minimize(bowl, BOX, 90, **options).algorithm == "Auto(parallel=6)"
    assert ea.load(tmp_path / "run", algorithm="auto").algorithm == Auto(parallel=6)
    with pytest.raises(ValueError, match="parallel is 6 there and 2 here"):
        ea.minimize(bowl, BOX, 99, algorithm=Auto(parallel=2), **options)


@pytest.mark.parametrize("kind", ["optimizer", "study"])
def test_ask_and_tell_follows_the_number_of_outstanding_trials(kind, tmp_path):
    run = (
        ea.Optimizer(BOX, 500, seed=1)
        if kind == "optimizer"
        else ea.Study.create(tmp_path / "s", BOX, 500, seed=1)
    )
    for trial in [run.ask(1) for _ in range(11)]:
        run.tell(trial, bowl(trial.x))
    for _ in range(3):
        run.tell(batch := run.ask(), bowl(batch.x))
        assert len(batch) % 11 == 0


def test_the_width_falls_when_the_workers_have_gone():
    optimizer = ea.Optimizer(BOX, 3000, seed=1)
    for size in [40] + [1] * 2500:
        optimizer.tell(batch := optimizer.ask(size), bowl(batch.x))
    assert len(optimizer.ask()) < 40


def test_narrow_batches_get_one_hint():
    with pytest.warns(UserWarning, match=r"DE\(population=5\) keep only 5 of 16 workers busy") as heard:
        on_threads(16, bowl, BOX, 100, vectorized=True, algorithm=DE(population=5))
    assert len(heard) == 1
    with warnings.catch_warnings(action="error"):
        on_threads(16, bowl, BOX, 100, vectorized=True, algorithm=DE(population=5), synchronous=False)
        on_threads(16, bowl, BOX, 200, vectorized=True, algorithm=DE(population=12))
        on_threads(16, bowl, BOX, 200, vectorized=True)


def test_an_asynchronous_run_evaluates_no_real_point_twice():
    result = on_threads(4, np.sum, [(0, 1)], 150, algorithm=DE(population=6), synchronous=False, seed=1)
    assert len(set(result.trials["x0"])) == 150


# Coroutines


def test_coroutines_run_workers_at_a_time_on_one_loop():
    running, counts, loops = [], [], set()

    async def simulate(offset, x):
        running.append(x), loops.add(asyncio.get_running_loop())
        counts.append(len(running))
        async with asyncio.timeout(60):
            while max(counts) < 5:
                await asyncio.sleep(0.001)
        await asyncio.sleep(0.005)
        running.pop()
        return float(x @ x) + offset

    async def notebook():
        return ea.minimize(functools.partial(simulate, 1.0), BOX, 40, workers=5, seed=1)

    result = asyncio.run(notebook())
    assert max(counts) == 5 and len(loops) == 1
    same(result, ea.minimize(lambda x: float(x @ x) + 1.0, BOX, 40, algorithm=Auto(parallel=5), seed=1))


@pytest.mark.parametrize("workers", [1, 3])
def test_a_coroutine_is_cancelled_at_its_timeout(workers):
    cancelled = []

    class Simulator:
        async def __call__(self, x):
            try:
                await asyncio.sleep(60 * (x[0] > 2))
            except asyncio.CancelledError:
                cancelled.append(x)
                raise
            return x[0]

    result = ea.minimize(Simulator(), BOX, 10, algorithm="de", workers=workers, timeout=0.2, seed=1)
    assert 0 < result.failures == len(cancelled) < 10 and "timeout of 0.2 s" in result.traceback


def test_a_lambda_around_a_coroutine_gets_the_remedy():
    with pytest.raises(ea.EvaluationError, match="itself with async def"):
        ea.minimize(lambda x: asyncio.sleep(0), BOX, 50)


# Processes


@pytest.fixture
def no_process_left():
    before = set(psutil.Process().children(recursive=True))
    yield
    assert set(psutil.Process().children(recursive=True)) <= before


def test_processes_take_a_lambda_and_give_the_bits_of_one_core(no_process_left):
    offset, options = np.arange(4), {"algorithm": DE(population=8), "seed": 1, "islands": 2}
    function = lambda x: ea.Outcome(((x - offset) ** 2).sum(), info={"pid": os.getpid()})  # noqa: E731
    result = ea.minimize(function, BOX, 200, backend="processes", workers=2, **options)
    same(result, ea.minimize(function, BOX, 200, **options))
    assert os.getpid() not in result.trials["pid"]


@pytest.mark.slow
def test_processes_end_a_timeout_with_its_children_and_survive_a_death(no_process_left, await_end, tmp_path):
    def simulate(x):
        if x[0] == 1:
            (tmp_path / "pid").write_text(str(subprocess.Popen(["sleep", "300"]).pid))
            time.sleep(300)
        return os._exit(3) if x[0] == 2 else x[0]

    events, x0 = [], [[1, 0, 0, 0], [2, 0, 0, 0]]
    options = {"backend": "processes", "workers": 2, "timeout": 2, "retries": 0, "on_event": events.append}
    result = ea.minimize(simulate, BOX, 10, algorithm="de", x0=x0, **options)
    causes = sorted(event.traceback for event in events if isinstance(event, ea.events.EvaluationFailed))
    assert (result.nfev, result.failures) == (10, 2)
    assert "timeout of 2 s" in causes[0] and causes[1] == "the worker died: it exited with code 3"
    await_end(int((tmp_path / "pid").read_text()))


@pytest.mark.slow
def test_a_script_needs_no_main_guard_and_no_ray(tmp_path):
    script = """import sys, evoactors as ea
print("started")
def cost(x):
    print("evaluated")
    return x[0]
print(ea.minimize(cost, [(0, 1)], 6, backend="processes", workers=2).nfev, "ray" in sys.modules)"""
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert [done.stdout.count(text) for text in ("started", "evaluated", "6 False")] == [1, 6, 1], done.stderr
