"""Real Ray nodes on 127.0.0.1 that come and go, and an actor and the driver killed in mid-run."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import evoactors as ea
from evoactors import events
from evoactors.testing import same

pytestmark = pytest.mark.xdist_group("ray")

# Source text, so that the driver that gets killed can run the very same call.
CALL = """
import os, pathlib, time
import numpy as np
import evoactors as ea, topologies

def optimise(folder=None, **options):
    def rastrigin(x):
        if folder:
            import ray
            (pathlib.Path(folder) / f"{os.getpid()}.{ray.get_runtime_context().get_node_id()}.worker").touch()
            time.sleep(0.3 if (pathlib.Path(folder) / "slowly").exists() else 0.01)
        return ((x - 1) ** 2 - 10 * np.cos(2 * np.pi * (x - 1))).sum(axis=1)

    algorithms = [ea.algorithms.DE(population=10), ea.algorithms.DISH(population=16)]
    islands = topologies.ibdde(6, every=3, migrants=2)
    return ea.minimize(rastrigin, [(-5, 5)] * 8, 9000, vectorized=True, algorithm=algorithms, islands=islands,
                       seed=5, checkpoint_every=0.2, **options)
"""
exec(CALL, script := {"__name__": "__main__"})
optimise = script["optimise"]


@pytest.fixture(scope="module")
def cluster():
    import ray
    from ray.cluster_utils import Cluster

    quick = {
        "health_check_initial_delay_ms": 0,
        "health_check_period_ms": 500,
        "health_check_failure_threshold": 4,
    }
    nodes = Cluster(True, head_node_args={"num_cpus": 0, "include_dashboard": False, "_system_config": quick})
    nodes.add_node(num_cpus=1)
    nodes.add_node(num_cpus=1)
    ray.init(nodes.address, logging_level="ERROR", log_to_driver=False)
    yield nodes
    ray.shutdown()
    nodes.shutdown()


def workers_in(folder):
    return [file.name.split(".")[:2] for file in folder.glob("*.worker")]


def check_bits(result):
    undisturbed = optimise()
    for pair in zip([result, *result.islands], [undisturbed, *undisturbed.islands], strict=True):
        same(*pair)
    assert result.migrations == undisturbed.migrations and result.repeatable


def survive(folder, kill):
    """Runs with `kill` called once after a snapshot. Checks the bits and the events."""
    heard = []

    def listen(event):
        heard.append(event)
        saves = [e for e in heard if isinstance(e, events.CheckpointSaved)]
        if saves and saves[0] is event:
            assert 0 < event.nfev < 9000 and len({node for _, node in workers_in(folder)}) == 2
            time.sleep(0.05)
            kill()

    result = optimise(str(folder), backend="ray", workers=2, checkpoint=folder / "run", on_event=listen)
    check_bits(result)
    lost = [event.island for event in heard if isinstance(event, events.IslandLost)]
    assert len(lost) == 3 and lost == [e.island for e in heard if isinstance(e, events.IslandRestored)]


def test_a_killed_actor(cluster, tmp_path):
    survive(tmp_path, lambda: os.kill(int(workers_in(tmp_path)[0][0]), signal.SIGKILL))


def test_a_killed_driver(cluster, tmp_path):
    code = (
        CALL + f"optimise({str(tmp_path)!r}, backend='ray', workers=2, checkpoint={str(tmp_path / 'run')!r})"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code], env=os.environ | {"RAY_ADDRESS": cluster.address}
    ) as driver:
        while driver.poll() is None and not ((tmp_path / "run").exists() and ea.load(tmp_path / "run").nfev):
            time.sleep(0.05)
        driver.kill()
    assert 0 < ea.load(tmp_path / "run").nfev < 9000
    same(optimise(backend="ray", workers=1, checkpoint=tmp_path / "run"), optimise())


@pytest.mark.parametrize("options", [{}, {"retries": 0}], ids=["hosts", "evaluators"])
def test_nodes_join_and_leave_until_none_is_left_and_one_comes_back(options, cluster, tmp_path, capfd):
    def add_a_node_and_see_it_work():
        node, deadline = cluster.add_node(num_cpus=1), time.monotonic() + 120
        while node.node_id not in {each for _, each in workers_in(tmp_path)}:
            assert time.monotonic() < deadline and not run.done(), run.result()
            time.sleep(0.05)

    def remove_all():
        for node in list(cluster.worker_nodes):
            cluster.remove_node(node, allow_graceful=False)

    remove_all()
    (tmp_path / "slowly").touch()
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(optimise, str(tmp_path), backend="ray", **options)
        try:
            add_a_node_and_see_it_work()
            add_a_node_and_see_it_work()
            capfd.readouterr()
            remove_all()
            while "waiting up to 600 s for a worker" not in capfd.readouterr().err:
                assert not run.done(), run.result()
                time.sleep(0.2)
        finally:
            (tmp_path / "slowly").unlink()
            cluster.add_node(num_cpus=1)
    check_bits(run.result())


def test_the_waiting_has_an_end(cluster, monkeypatch):
    monkeypatch.setenv("EVOACTORS_WAIT_FOR_WORKERS", "0.5")
    with pytest.raises(ea.EvaluationError, match=r"no worker came in 0.5 s: .* 1 GPU each") as caught:
        optimise(backend="ray", resources={"GPU": 1})
    assert caught.value.result.nfev == 0
