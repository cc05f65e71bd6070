import json
import os
import signal
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numba
import numpy as np
import pytest

import evoactors as ea
import topologies
from evoactors.algorithms import DE
from evoactors.testing import BOX, CENTRE, bowl, finish, same

SMALL = {"algorithm": DE(population=10), "seed": 1}


def point(x):
    return bowl(x[None])[0]


def test_every_kind_of_objective_gives_the_bits_of_ask_and_tell():
    finish(optimizer := ea.Optimizer(BOX, 555, **SMALL))
    compiled = numba.njit(lambda x: ((x - CENTRE) ** 2).sum())
    named = dict(zip("abc", BOX, strict=True))
    same(optimizer.result(), ea.minimize(point, BOX, 555, **SMALL))
    same(optimizer.result(), ea.minimize(compiled, BOX, 555, **SMALL))
    same(optimizer.result(), ea.minimize(bowl, BOX, 555, vectorized=True, **SMALL))
    same(optimizer.result(), ea.minimize(lambda p: point(np.array([*p.values()])), named, 555, **SMALL))
    assert ea.maximize(lambda x: -point(x), BOX, 555, **SMALL).fun == -optimizer.result().fun


@pytest.mark.parametrize("vectorized", [False, True])
def test_an_exception_fails_only_its_point(vectorized):
    def fragile(x):
        if (x[..., 0] < -3).any():
            raise ZeroDivisionError("mesh collapsed")
        return bowl(x) if vectorized else point(x)

    result = ea.minimize(fragile, BOX, 300, vectorized=vectorized, **SMALL)
    same(result, ea.minimize(lambda x: None if x[0] < -3 else point(x), BOX, 300, **SMALL))
    assert result.failures and "in fragile" in result.traceback and "objective.py" not in result.traceback


def test_retries():
    calls = []

    def flaky(x):
        calls.append(x)
        return 1 / (len(calls) % 3 == 0)

    assert ea.minimize(flaky, BOX, 20, retries=2, **SMALL).failures == 0 and len(calls) == 60


@pytest.mark.parametrize(
    ("objective", "message"), [(lambda x: x.summ(), "summ"), (lambda x: "1", "a number")]
)
def test_a_typo_does_not_burn_the_budget(objective, message):
    with pytest.raises(ea.EvaluationError, match=message) as caught:
        ea.minimize(objective, BOX, 10**5, **SMALL)
    assert caught.type is ea.EvaluationError and caught.value.result.nfev <= 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"timeout": 1}, "cannot end"),
        ({"timeout": 1, "backend": ThreadPoolExecutor(1)}, "cannot end"),
        ({"workers": 2}, "one core"),
        ({"backend": "rey"}, "did you mean 'ray'"),
        ({"budget": None, "algorithm": "de"}, "never end"),
        ({"checkpoint": "/no/such/folder/run"}, "/no/such/folder/run"),
    ],
)
def test_refusals_come_before_any_evaluation(options, message):
    with pytest.raises((ValueError, OSError), match=message):
        ea.minimize(lambda x: pytest.fail("evaluated"), BOX, **{"budget": 10} | options)


@pytest.mark.parametrize("islands", [None, topologies.ibdde(3, every=1)])
def test_threads_with_delays_give_the_bits_of_one_core(islands):
    def erratic(x):
        time.sleep(np.random.default_rng().uniform(0, 0.004))
        return point(x)

    options = SMALL | {"islands": islands, "stop": ea.Stop(target=0.2)}
    with ThreadPoolExecutor(5) as threads:
        result = ea.minimize(erratic, BOX, 2000, backend=threads, **options)
    same(result, ea.minimize(point, BOX, 2000, **options))
    assert result.repeatable and result.stop_reason == "target"


@pytest.mark.parametrize("islands", [None, 2])
def test_asynchronous_workers_pass_a_straggler(islands):
    calls = []

    def straggling(x):
        calls.append(x)
        first, deadline = calls[0] is x, time.monotonic() + 30
        while first and len(calls) < 150 and time.monotonic() < deadline:
            time.sleep(0.01)
        time.sleep(0.003)
        return -1.0 if first and len(calls) >= 150 else point(x)

    with ThreadPoolExecutor(3) as threads:
        result = ea.minimize(
            straggling, BOX, 200, backend=threads, synchronous=False, islands=islands, **SMALL
        )
    assert (result.fun, result.nfev, len(calls), result.repeatable) == (-1, 200, 200, False)


def test_a_process_that_dies_fails_only_its_point():
    def deadly(x):
        return os._exit(1) if x[0] < -4.5 else float(x @ x)

    with ProcessPoolExecutor(2, get_context("fork")) as processes:
        result = ea.minimize(deadly, BOX, 60, backend=processes, retries=0, **SMALL)
    same(result, ea.minimize(lambda x: None if x[0] < -4.5 else float(x @ x), BOX, 60, **SMALL))
    assert result.failures and "worker died" in result.traceback


@pytest.mark.parametrize("islands", [None, topologies.pde(3), topologies.mpc(2)])
def test_ctrl_c_keeps_everything_and_the_same_call_resumes(islands, tmp_path):
    calls = []

    def interrupted(x):
        if len(calls) == 137 and not resumed:
            signal.raise_signal(signal.SIGINT)
        calls.append(x)
        return point(x)

    options = {"algorithm": "dish", "islands": islands}
    resumed = False
    first = ea.minimize(interrupted, BOX, 900, checkpoint=tmp_path / "run", **options)
    assert (first.stop_reason, first.nfev, first.fun) == ("interrupted", 137, min(map(point, calls)))
    assert ea.load(tmp_path / "run").nfev == 137
    resumed = True
    result = ea.minimize(interrupted, BOX, 900, checkpoint=tmp_path / "run", **options)
    same(result, ea.minimize(point, BOX, 900, seed=first.seed, **options))
    assert (
        ea.minimize(interrupted, BOX, 1000, checkpoint=tmp_path / "run", **options).nfev == len(calls) == 1000
    )
    assert [file.name for file in tmp_path.iterdir()] == ["run"]


def test_a_signal_handler_of_the_callers_own_stays():
    heard = {}
    before = signal.signal(signal.SIGTERM, heard.setdefault)  # a built-in method, which has no module
    try:
        result = ea.minimize(lambda x: signal.raise_signal(signal.SIGTERM) or 1.0, BOX, 3, **SMALL)
    finally:
        signal.signal(signal.SIGTERM, before)
    assert (result.stop_reason, list(heard)) == ("budget", [signal.SIGTERM])


@pytest.mark.parametrize("synchronous", [True, False])
@pytest.mark.parametrize("islands", [None, topologies.ibdde(2, every=1)])
def test_the_journal_saves_slow_evaluations_from_a_kill(islands, synchronous, tmp_path):
    calls = []

    def slow(x):
        calls.append(x)
        if len(calls) == 48:
            raise SystemExit  # leaves as abruptly as a kill: nothing is saved on the way
        time.sleep(0.003)
        return ea.Outcome(point(x), ineq=[x[0]])

    options = SMALL | {"islands": islands, "synchronous": synchronous}
    with pytest.raises(SystemExit):
        ea.minimize(slow, BOX, 80, checkpoint=tmp_path / "run", **options)
    with (tmp_path / "run.journal").open("a") as journal:
        journal.write('{"id": 47, "x": [0.')
    result = ea.minimize(slow, BOX, 80, checkpoint=tmp_path / "run", **options)
    assert (result.nfev, len(calls)) == (80, 81)
    assert calls[47].tolist() in [x.tolist() for x in calls[48:]]  # the point that was under way
    if synchronous:
        same(result, ea.minimize(slow, BOX, 80, **options))


@pytest.mark.parametrize("islands", [None, 2])
def test_a_resumed_run_has_its_seconds_again(islands, tmp_path, monkeypatch):
    def timed(x):
        clock[0] += 0.001
        return point(x)

    clock = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    options = SMALL | {"islands": islands, "stop": ea.Stop(seconds=0.1), "checkpoint": tmp_path / "run"}
    first, second = (ea.minimize(timed, BOX, **options) for _ in range(2))
    assert second.nfev > first.nfev and second.stop_reason == "seconds" and not second.repeatable


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"space": [(0, 1), *BOX[1:]]}, r"space.variables\[0\].low is -5.0 there and 0.0 here"),
        ({"algorithm": "dish"}, "'de' there and 'dish' here"),
        ({"algorithm": DE(population=11)}, "population is 10 there and 11 here"),
        ({"islands": 3}, "island count is 2 there and 3 here"),
        ({"seed": 2}, "seed is 1 there and 2 here"),
        ({"budget": 10}, "budget is 50 there and 10 here"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_kept(change, message, tmp_path):
    options = SMALL | {"space": BOX, "budget": 50, "islands": 2, "checkpoint": tmp_path / "run"}
    ea.minimize(point, **options)
    before = (tmp_path / "run").read_bytes()
    with pytest.raises(ValueError, match=message):
        ea.minimize(point, **options | change)
    assert (tmp_path / "run").read_bytes() == before


def test_the_record_and_the_bar(tmp_path, capsys):
    space = {"rate": ea.Real(0, 1), "alloy": ea.Choice(["steel", "brass"])}
    result = ea.minimize(
        lambda p: p["rate"] if p["alloy"] == "steel" else None,
        space,
        40,
        record=tmp_path / "all",
        progress=True,
        **SMALL,
    )
    rows = [json.loads(line) for line in (tmp_path / "all").read_text().splitlines()]
    assert [row["id"] for row in rows] == list(range(40))
    assert all((row["value"] is None) == (row["params"]["alloy"] == "brass") for row in rows)
    shown = capsys.readouterr()
    assert shown.out == "" and f"40/40 best {result.fun:.6g}" in shown.err
