"""A run in the background that is read, fed, extended and stopped."""

import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import evoactors as ea
import problems
import topologies
from evoactors.algorithms import DE
from evoactors.testing import same

BOX, NEEDLE = [(-5, 5)] * 3, [1.25, -2.5, 3.75]
SMALL = {"algorithm": DE(population=8), "seed": 1}
ON_RAY = pytest.mark.xdist_group("ray")


def haystack():
    """A closure, so that it travels to workers whole."""

    def value(x):
        time.sleep(0.0005)
        return -100.0 if x.tolist() == [1.25, -2.5, 3.75] else float(x @ x)

    return value


def soon(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return answer


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"backend": ThreadPoolExecutor(2), "synchronous": False},
        {"backend": "processes", "workers": 2},
        pytest.param({"backend": "ray", "workers": 2}, marks=ON_RAY),
        pytest.param({"backend": "ray", "workers": 2, "synchronous": False}, marks=ON_RAY),
    ],
    ids=["local", "threads", "processes", "ray", "asynchronous ray"],
)
def test_a_job_is_read_fed_and_stopped(options, request, tmp_path):
    if options.get("backend") == "ray":
        request.getfixturevalue("ray_cluster")
    rarely = topologies.ibdde(4, every=10**6, replace="worst")
    job = ea.start(haystack(), BOX, 10**7, islands=rarely, checkpoint=tmp_path / "run", **SMALL, **options)
    soon(lambda: len(job.population()) == 32)
    assert job.wait(0.01) is None and not job.done and job.result().stop_reason is None

    job.inject(NEEDLE, island=1)
    soon(lambda: -100 in job.population(1).values)
    job.inject([0.5, 0.5, 0.5], -200.0, island=3)
    assert job.result().fun == -200
    soon(lambda: -200 in job.population(3).values)
    job.migrate()
    soon(lambda: -100 in job.population(2).values and -200 in job.population(0).values)
    job.extend(5)

    result = job.stop()
    assert [island.fun for island in result.islands] == [-200, -100, -100, -200]
    assert (result.stop_reason, result.repeatable, job.done) == ("stopped", False, True)
    assert job.wait() is job.result() is result and len(job.population(2)) == 8
    saved = ea.load(tmp_path / "run")
    assert (saved.nfev, saved.budget) == (result.nfev, 10**7 + 5)
    with pytest.raises(RuntimeError, match="has ended, with the stop_reason 'stopped'"):
        job.inject(NEEDLE)


@pytest.mark.parametrize("backend", ["local", pytest.param("ray", marks=ON_RAY)])
def test_a_job_is_extended_while_some_islands_have_finished_and_after_its_end(backend, request):
    def extend_once(event):
        if isinstance(event, ea.events.IslandFinished) and not extended:
            extended.append(soon(lambda: jobs)[0].extend(601))

    jobs, extended = [], []
    options = {"algorithm": [DE(population=50), DE(population=5)], "islands": topologies.ibdde(2, every=2)}
    if backend == "ray":
        options |= {"backend": "ray", "workers": 2}
        request.getfixturevalue("ray_cluster")
    jobs.append(job := ea.start(haystack(), BOX, 1000, on_event=extend_once, **options))
    assert [island.nfev for island in job.wait().islands] == [801, 800]
    job.extend(99)
    assert (job.wait().nfev, job.result().stop_reason) == (1700, "budget")


def test_a_job_that_is_only_read_has_the_bits_of_minimize():
    problem = problems.get("rastrigin", 5, shift=1)
    job = ea.start(problem, budget=400_000, maximize=True, **SMALL)
    counts = [job.result().nfev for _ in range(30)]
    same(result := job.wait(), ea.maximize(problem, budget=400_000, **SMALL))
    assert counts == sorted(counts) and result.repeatable


def test_a_job_answers_during_an_evaluation_and_keeps_its_result_when_stopped():
    begun, go_on = threading.Event(), threading.Event()
    with ea.start(lambda x: begun.set() or go_on.wait(60) * 7.0, BOX, 100) as job:
        assert begun.wait(60) and job.result().nfev == 0
        interrupts = job._supervisor.interrupts
        threading.Thread(target=lambda: soon(lambda: interrupts.requested) and go_on.set()).start()
    assert (job.result().nfev, job.result().fun) == (1, 7)


def test_the_same_call_resumes_an_extended_job(tmp_path):
    call = {"objective": haystack(), "space": BOX, "budget": 40, "checkpoint": tmp_path / "run", **SMALL}
    job = ea.start(**call)
    job.extend(24)
    assert job.wait().nfev == 64 == ea.minimize(**call).nfev


def test_errors_reach_the_caller():
    with pytest.raises(ValueError, match="would never end"):
        ea.start(haystack(), BOX)
    with pytest.raises(TypeError, match="worker"):
        ea.start(haystack(), BOX, 10, worker=2)
    with pytest.raises(ea.EvaluationError, match="summ"):
        ea.start(lambda x: x.summ(), BOX, 100).wait()
    with ea.start(haystack(), BOX, stop=ea.Stop(seconds=600), **SMALL) as job:
        soon(lambda: len(job.population()))
        for command, message in [
            (job.migrate, "no islands"),
            (lambda: job.population(0), "no islands"),
            (lambda: job.extend(5), "no budget"),
            (lambda: job.inject([9, 0, 0]), "outside|between|bounds"),
            (lambda: job.inject(np.zeros(3), 1.0, ineq=[1, 2]), "constraints"),
        ]:
            with pytest.raises(ValueError, match=message):
                command()
        assert not job.done
    assert job.result().repeatable


def test_the_end_of_the_program_stops_and_saves_a_job(tmp_path):
    code = """if True:
        import time, evoactors as ea
        job = ea.start(lambda x: time.sleep(0.01) or x @ x, [(0, 1)] * 2, 10**6, checkpoint="run")
        while job.result().nfev < 5:
            time.sleep(0.01)
    """
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert (done.returncode, done.stderr) == (0, "") and ea.load(tmp_path / "run").nfev >= 5
    assert [file.name for file in tmp_path.iterdir()] == ["run"]
