"""Islands on real Ray hosts, with objectives and callers as they are in real use."""

import contextlib
import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import evoactors as ea
import topologies
from evoactors._islands.island import LiveIsland
from evoactors._runtime.backends.on_ray.placement import fitting
from evoactors._storage import container
from evoactors.algorithms import DE
from evoactors.testing import BOX, finish, same

pytestmark = pytest.mark.xdist_group("ray")

CUBE = [(-5, 5)] * 3
SMALL = {"algorithm": DE(population=6), "seed": 1}


@pytest.mark.parametrize(
    ("needs", "offer", "count"),
    [
        ({"GPU": 0.4}, {"GPU": 2}, 4),
        ({"GPU": 0.6}, {"GPU": 4}, 4),
        ({"GPU": 1 / 3}, {"GPU": 1}, 3),
        ({"GPU": 0.25}, {"GPU": 0.5}, 2),
        ({"GPU": 2}, {"GPU": 5}, 2),
        ({"CPU": 0.4}, {"CPU": 2}, 5),
        ({"CPU": 1, "GPU": 0.1}, {"CPU": 3, "GPU": 1}, 3),
    ],
)
def test_a_fraction_of_a_device_is_not_split(needs, offer, count):
    assert fitting(needs, offer) == count


def test_the_objective_is_loaded_and_called_in_the_main_thread_and_the_driver_builds_no_island(
    ray_cluster, monkeypatch, tmp_path
):
    class Simulator:
        def __setstate__(self, state):
            self.database = sqlite3.connect(":memory:")

        def __getstate__(self):
            return True

        def __call__(self, x):
            signal.signal(signal.SIGALRM, signal.SIG_IGN)
            return self.database.execute("select ?", [float(x @ x)]).fetchone()[0]

    options = {
        "islands": topologies.ibdde(5, every=2),
        "x0": np.eye(3),
        "warm_start": [{"x": [1, 1, 1], "value": 3}],
    }
    local = ea.minimize(lambda x: float(x @ x), CUBE, 1500, **options, **SMALL)
    monkeypatch.setattr(LiveIsland, "__init__", None)
    files = {"checkpoint": tmp_path / "run", "checkpoint_every": 0.01, "record": tmp_path / "all"}
    same(ea.minimize(Simulator(), CUBE, 1500, backend="ray", workers=2, **files, **options, **SMALL), local)
    monkeypatch.undo()
    same(ea.load(tmp_path / "run").result(), local)
    ids = [json.loads(line)["id"] for line in (tmp_path / "all").read_text().splitlines()]
    assert sorted(ids) == sorted(trial for trial in local.trials["id"] if trial >= 0)


def test_a_simulator_that_hangs_raises_and_dies_leaves_the_islands_on_their_host(ray_cluster, tmp_path):
    def select(members, count, rng):
        (tmp_path / f"host {os.getpid()}").touch()
        return [0]

    options = {"islands": topologies.ibdde(2, every=1, select=select), **SMALL}
    asked = ea.Archipelago(CUBE, 120, **options).ask().x[:, 0].tolist()

    def simulate(x):
        (tmp_path / f"evaluator {os.getpid()}").touch()
        fate = asked.index(x[0]) if x[0] in asked and x[1] in seconds else None
        if fate == 1:
            time.sleep(300)
        if fate == 8:
            os._exit(1)
        if fate == 3 and not (tmp_path / "once").exists():
            (tmp_path / "once").touch()
            os._exit(1)
        assert threading.current_thread() is threading.main_thread()
        return float(x @ x) / (fate != 7)

    seconds = ea.Archipelago(CUBE, 120, **options).ask().x[:, 1].tolist()
    heard, patience = [], {"timeout": 1.5, "retries": 1, "record": tmp_path / "all"}
    result = ea.minimize(
        simulate, CUBE, 120, backend="ray", workers=3, on_event=heard.append, **patience, **options
    )
    errors = [line["error"] for line in map(json.loads, (tmp_path / "all").open()) if "error" in line]
    assert (result.nfev, result.failures, result.repeated, result.repeatable) == (120, 3, 4, False)
    assert all(any(cause in error for error in errors) for cause in ("Timeout", "died", "ZeroDivision"))
    hosts, evaluators = (
        {f.name.split()[1] for f in tmp_path.glob(f"{kind} *")} for kind in ("host", "evaluator")
    )
    assert len(hosts) == 1 and not hosts & {str(os.getpid()), *evaluators}
    assert not any(isinstance(event, ea.events.IslandLost) for event in heard)


def test_hosts_pay_for_no_line_of_a_released_journal_again(ray_cluster, root, tmp_path):
    """It was saved after 32 evaluations, and killed after 30 more."""
    for file in root.glob("tests/formats/runs-1/killed-islands*"):
        shutil.copy(file, tmp_path)
    options = {
        "algorithm": DE(population=5),
        "islands": topologies.ibdde(3, every=2),
        "record": tmp_path / "all",
    }
    result = ea.minimize(
        lambda x: 1e9, BOX, 120, checkpoint=tmp_path / "killed-islands", backend="ray", workers=2, **options
    )
    assert (result.nfev, len((tmp_path / "all").read_text().splitlines())) == (120, 120 - 32 - 30)


def test_the_results_of_hosts_reach_the_journal_between_saves(ray_cluster, tmp_path):
    options = {"islands": 2, "backend": "ray", "workers": 2, "checkpoint_every": 1e6, **SMALL}
    journal, deadline = tmp_path / "run.journal", time.monotonic() + 200
    with ea.start(lambda x: time.sleep(0.01) or x[0], CUBE, 10**7, checkpoint=tmp_path / "run", **options):
        while not journal.exists() or journal.read_text().count('{"id"') < 20:
            assert time.monotonic() < deadline
            time.sleep(0.05)
        assert ea.load(tmp_path / "run").nfev == 0


def test_a_snapshot_holds_the_migrants_that_are_under_way(ray_cluster, tmp_path):
    """One host is slow, so the other's mail waits there whenever a snapshot is taken."""

    def uneven(x):
        with contextlib.suppress(FileExistsError):
            (tmp_path / "slow").symlink_to(str(os.getpid()))
        time.sleep(0.02 * (os.readlink(tmp_path / "slow") == str(os.getpid())))
        return (x * x).sum(axis=1)

    def keep(event):
        if isinstance(event, ea.events.CheckpointSaved):
            copies.append(shutil.copy(event.path, tmp_path / str(len(copies))))

    copies, options = [], {"islands": topologies.ibdde(4, every=1), "vectorized": True, **SMALL}
    files = {"checkpoint": tmp_path / "run", "checkpoint_every": 0.01, "on_event": keep}
    result = ea.minimize(uneven, CUBE, 1200, backend="ray", workers=2, **files, **options)
    assert any(container.read(copy)["state"]["mail"] for copy in copies)
    for copy in copies:
        loaded = ea.load(copy)
        loaded.release(loaded.pending)
        finish(loaded, lambda x: (x * x).sum(axis=1))
        same(loaded.result(), result)
        assert loaded.result().migrations == result.migrations


def test_an_archipelago_that_its_listener_stopped_goes_on_on_hosts(ray_cluster, tmp_path):
    def stop(event):
        raise StopIteration

    archipelago = ea.Archipelago(CUBE, 120, islands=2, on_event=stop, **SMALL)
    finish(archipelago, lambda x: (x * x).sum(axis=1))
    archipelago.save(tmp_path / "run")
    options = {"islands": 2, "checkpoint": tmp_path / "run", "backend": "ray", "workers": 1, **SMALL}
    assert archipelago.nfev < 120 == ea.minimize(lambda x: float(x @ x), CUBE, 120, **options).nfev


def test_a_run_fits_into_the_placement_group_of_its_task(ray_cluster):
    from ray.util.scheduling_strategies import PlacementGroupSchedulingStrategy

    def inside():
        def pid(x):
            return ea.Outcome(float(x @ x), info={"pid": os.getpid()})

        return len(set(ea.minimize(pid, CUBE, 200, islands=4, backend="ray", **SMALL).trials["pid"]))

    group = ray_cluster.util.placement_group([{"CPU": 1}, {"CPU": 1}])
    rest = ray_cluster.util.placement_group([{"CPU": 2}])
    try:
        task = ray_cluster.remote(scheduling_strategy=PlacementGroupSchedulingStrategy(group))(inside)
        assert ray_cluster.get(task.remote(), timeout=200) == 2
    finally:
        for each in (group, rest):
            ray_cluster.util.remove_placement_group(each)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_an_own_cluster_keeps_to_the_affinity_and_an_interrupt_gets_one_line(tmp_path):
    code = """if True:
        import os, signal, time, ray, evoactors as ea
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
        driver = os.getpid()

        def simulate(x):
            open("cpus", "w").write(str(ray.cluster_resources()["CPU"]))
            os.kill(driver, signal.SIGINT)
            time.sleep(300)

        print(ea.minimize(simulate, [(0, 1)], 100, islands=2, backend="ray").stop_reason)
    """
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, timeout=200
    )
    printed = [line for line in done.stdout.splitlines() if "(raylet)" not in line]  # Ray may note the kill
    assert (printed, (tmp_path / "cpus").read_text()) == (["interrupted"], "1.0")
    (said,) = [line for line in done.stderr.splitlines() if "authentication" not in line]
    assert said.startswith("evoactors: interrupted after 0 evaluations")
