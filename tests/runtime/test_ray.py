"""Real Ray, on one node."""

import os
import signal
import subprocess
import threading
import time

import numpy as np
import pytest

import evoactors as ea
import problems
import topologies
from evoactors._result.page.view import view_of
from evoactors.algorithms import DE, DISH
from evoactors.testing import same

pytestmark = [pytest.mark.xdist_group("ray"), pytest.mark.usefixtures("ray_cluster")]

PROBLEM = problems.get("rastrigin", dim=5, shift=1)
BOX = [(-5, 5)] * 3
SMALL = {"algorithm": DE(population=10), "seed": 1}
MIXED = [DE(population=12), DISH(population=30)]


def same_islands(a, b):
    for pair in zip([a, *a.islands], [b, *b.islands], strict=True):
        same(*pair)
    assert (a.migrations, a.traffic, a.stop_reason) == (b.migrations, b.traffic, b.stop_reason)


@pytest.fixture(autouse=True)
def no_actor_is_left(ray_cluster):
    yield
    deadline = time.monotonic() + 20
    while ray_cluster.available_resources().get("CPU") != 4:
        assert time.monotonic() < deadline, "an actor outlived its run"
        time.sleep(0.05)


def test_no_simulation_outlives_its_worker(await_end, tmp_path):
    script = f"cd {tmp_path}; [ -e pid ] && exec echo {{x0}}; echo $$ > pid; sleep 1; kill -9 $PPID; sleep 60"
    result = ea.minimize(
        ea.Program(["sh", "-c", script, "{x1}", "{x2}"]), BOX, 2, backend="ray", workers=1, **SMALL
    )
    assert (result.nfev, result.failures, result.repeated) == (2, 0, 1)
    await_end(int((tmp_path / "pid").read_text()))


def test_a_relative_script_is_found_by_ray_workers_that_started_elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sim.sh").write_text("echo $1")
    result = ea.minimize(ea.Program(["sh", "sim.sh", "{x0}"]), [(0, 1)], 8, backend="ray")
    assert (result.failures, result.algorithm) == (0, "Auto(parallel=4)")


def test_islands_on_ray_report_their_workers_and_failures(capsys):
    options = {"islands": topologies.ibdde(2), "backend": "ray", "workers": 2, "progress": True}
    slow = lambda x: time.sleep(0.01) or (1 / 0 if x[0] > 0.8 else x[0])  # noqa: E731
    result = ea.minimize(slow, [(0, 1)], 40, **SMALL, **options)
    shown = view_of(result, "run")
    assert [(group["message"], group["count"]) for group in shown["failures"]] == [
        ("ZeroDivisionError: division by zero", result.failures)
    ]
    assert "40 calls" in shown["timeline"]["note"] and f" {result.failures} failed" in capsys.readouterr().err


def test_ibdde_gives_the_same_bits_and_events():
    options = {"budget": 20_003, "islands": topologies.ibdde(8, every=5, migrants=2), **SMALL}
    here, there = [], []
    local = ea.minimize(PROBLEM, on_event=here.append, **options)
    same_islands(local, ea.minimize(PROBLEM, backend="ray", workers=3, on_event=there.append, **options))
    assert set(here[:-1]) == set(there[:-1]) and len(here) == len(there)


@pytest.mark.parametrize(
    ("islands", "algorithm", "target"),
    [
        (topologies.independent(3), MIXED, 1.5),
        (topologies.pde(5), MIXED, None),
        (topologies.ibdde(5, 3, 2, "tournament", topology=topologies.Random(2)), MIXED, 1.5),
        (topologies.dde(9, every=4), "auto", None),
        (topologies.mpc(4, restart=True), DISH(population=20), 1.5),
    ],
    ids=["independent", "pde", "ibdde", "dde", "mpc"],
)
def test_every_model_gives_the_same_bits(islands, algorithm, target):
    options = {
        "budget": 15_000,
        "islands": islands,
        "algorithm": algorithm,
        "stop": ea.Stop(target),
        "seed": 4,
    }
    local = ea.minimize(PROBLEM, **options)
    assert local.stop_reason == ("budget" if target is None else "target")
    same_islands(local, ea.minimize(PROBLEM, backend="ray", workers=2, **options))


def test_rules_conditions_arrays_open_bounds_and_defaults_give_the_same_bits():
    variables = {
        "mode": ea.Choice(["air", "steam"]),
        "steam": ea.Real(0.5, 1.5, when="mode == 'steam'", default=0),
        "pipes": ea.Choice([4, 6, 8], ordered=True, shape=2, default=4),
        "mix": ea.Real(0, 1, shape=3),
        "rate": ea.Real(0, None, default=1),
    }
    space = ea.Space(variables, ["sum(mix) == 1", "diff(pipes) <= 0", lambda p: p["rate"] * p["mix"][0] - 2])

    def cost(p):
        return ((p["mix"] - 0.3) ** 2).sum() + p["pipes"].sum() + abs(p["rate"] - 3) + p.get("steam", 0.4)

    options = {"budget": 600, "x0": {"mode": "air", "mix": [0.5, 0.5, 0]}, **SMALL}
    islands = {"islands": topologies.ibdde(3, every=3), "algorithm": [DE(population=10), "auto", "cmaes"]}
    for more in ({}, islands):
        local = ea.minimize(cost, space, **options | more)
        same_islands(local, on_ray := ea.minimize(cost, space, backend="ray", workers=2, **options | more))
        x = np.concatenate([part.x for part in on_ray.log])
        assert np.isnan(x).any() and space.holds(x).all() and bool(local.migrations) == bool(more)


def test_asynchronous_islands_spend_the_exact_total_by_their_speed(tmp_path):
    def slow_on_one_worker(x):
        with open(tmp_path / "claim", "a+") as file:
            if not file.tell():
                print(os.getpid(), file=file, flush=True)
            file.seek(0)
            is_slow = int(file.readline()) == os.getpid()
        with open(tmp_path / ("slow" if is_slow else "fast"), "a") as file:
            file.write(".")
        # However busy the machine is, the slow one makes some generations, at a quarter of the other's rate.
        time.sleep(0.02 * is_slow)
        while True:
            slow, fast = (os.path.getsize(tmp_path / name) for name in ("slow", "fast"))
            if fast >= min(4 * slow, 1100) if is_slow else slow >= min(fast // 8, 60):
                break
            time.sleep(0.005)
        return float(x @ x)

    (tmp_path / "fast").touch()
    (tmp_path / "slow").touch()
    options = {"islands": topologies.pde(2, 1), "synchronous": False, "checkpoint_every": 0.2, **SMALL}
    result = ea.minimize(slow_on_one_worker, BOX, 1501, backend="ray", workers=2, **options)
    fewer, more = sorted(island.nfev for island in result.islands)
    assert result.nfev == 1501 and more > 2 * fewer and result.migrations and not result.repeatable


@pytest.mark.parametrize("islands", [None, topologies.ibdde(2, every=2)])
def test_spread_evaluations_give_the_bits_of_one_core(islands):
    offset = np.array([1.0, 2.0, 3.0])

    def closure(x):
        return ea.Outcome(float((x - offset) @ (x - offset)) / (x[0] > -4).item(), ineq=[x[1]])

    result = ea.minimize(closure, BOX, 1500, islands=islands, backend="ray", workers=3, **SMALL)
    same_islands(result, ea.minimize(closure, BOX, 1500, islands=islands, **SMALL))
    assert result.failures and "ZeroDivisionError" in result.traceback


def test_hangs_and_deaths_fail_only_their_points(await_end, tmp_path):
    asked = ea.Optimizer(BOX, 20, **SMALL).ask().x

    def treacherous(x):
        if x[0] == asked[2, 0]:
            (tmp_path / "pid").write_text(str(subprocess.Popen(["sleep", "300"], start_new_session=True).pid))
            time.sleep(300)
        return os._exit(1) if x[0] == asked[5, 0] else float(x @ x)

    result = ea.minimize(treacherous, BOX, 10, backend="ray", workers=2, timeout=2, retries=0, **SMALL)
    assert (result.nfev, result.failures, result.repeatable) == (10, 2, False)
    await_end(int((tmp_path / "pid").read_text()))


def test_a_typo_on_the_islands_shows_its_traceback():
    with pytest.raises(ea.EvaluationError, match="summ"):
        ea.minimize(lambda x: x.summ(), BOX, 10**7, islands=2, backend="ray", workers=1, **SMALL)


def test_an_objective_that_keeps_killing_its_worker_ends_with_the_best_so_far():
    def deadly(x):
        return os._exit(1) if x @ x < 1 else float(x @ x)

    with pytest.raises(ea.EvaluationError, match="died 5 times") as caught:
        ea.minimize(deadly, BOX, 10**5, islands=2, backend="ray", workers=1, **SMALL)
    assert 1 <= caught.value.result.fun < 10


def test_ctrl_c_saves_a_checkpoint_that_resumes_locally(tmp_path):
    def interrupt(event):
        if isinstance(event, ea.events.MigrantAccepted) and not pressed:
            pressed.append(event)
            signal.raise_signal(signal.SIGINT)

    def paced(x):
        time.sleep(0.002)
        return (x * x).sum(axis=1)

    pressed = []
    options = {"islands": 4, "vectorized": True, "checkpoint": tmp_path / "run", **SMALL}
    first = ea.minimize(paced, BOX, 40_000, backend="ray", workers=2, on_event=interrupt, **options)
    assert first.stop_reason == "interrupted" and 0 < first.nfev == ea.load(tmp_path / "run").nfev
    with pytest.warns(UserWarning, match="changed since"):
        resumed = ea.minimize(lambda x: (x * x).sum(axis=1), BOX, 40_000, **options)
    same_islands(
        resumed, ea.minimize(lambda x: (x * x).sum(axis=1), BOX, 40_000, **options | {"checkpoint": None})
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 5}, r"needs 5 worker\(s\) with 1 CPU each, but the Ray cluster has 4 CPU"),
        ({"islands": 2, "resources": {"GPU": 1}}, "1 GPU each, but .* 0 GPU"),
    ],
)
def test_a_request_that_cannot_be_met_says_what_exists(options, message):
    with pytest.raises(RuntimeError, match=message):
        ea.minimize(PROBLEM, budget=100, backend="ray", **options)


def test_an_objective_that_cannot_be_sent_names_the_cause():
    lock = threading.Lock()
    with pytest.raises(TypeError, match=r"objective cannot be sent.*lock"):
        ea.minimize(lambda x: lock.locked(), BOX, 100, islands=2, backend="ray")


@pytest.mark.parametrize("synchronous", [True, False])
def test_work_lost_in_a_crash_is_done_again_and_reported(synchronous, tmp_path):
    seen = []

    def crashing_once(x):
        seen.append(len(x))
        if sum(seen) > 100_000 and not (tmp_path / "crashed").exists():
            (tmp_path / "crashed").touch()
            os._exit(1)
        time.sleep(0.002)
        return (x * x).sum(axis=1)

    options = {"algorithm": DE(population=200), "islands": 4, "vectorized": True, "synchronous": synchronous}
    result = ea.minimize(crashing_once, BOX, 250_001, backend="ray", workers=2, **options)
    assert (tmp_path / "crashed").exists() and result.nfev == 250_001 and 0 < result.repeated < 250_001
