"""Real Ray, as clusters have it: broken connections, several nodes, KubeRay's labels, and Ray Client."""

import importlib.util
import os
import socket
import subprocess
import sys
import time
import tomllib

import numpy as np
import psutil
import pytest
from packaging.requirements import Requirement

import evoactors as ea
from evoactors._runtime.backends.on_ray import cluster, quota
from evoactors._runtime.backends.on_ray.islands import deployment
from evoactors._runtime.backends.on_ray.islands.mailer import Mailer
from evoactors.testing import same

on_ray = pytest.mark.xdist_group("ray")
BOX = [(-5, 5)] * 2
SMALL = {"algorithm": ea.algorithms.DE(population=5), "seed": 1}
PATIENCE = 300  # seconds; only a test that fails waits so long


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_a_parcel_counts_once_however_late_or_often_it_comes():
    mailer = Mailer(None, True)
    arrivals = [(1, 0), (1, 2), (1, 2), (2, 0), (1, 1), (1, 0), (1, 2), (1, 3)]
    assert [mailer.is_new(*each) for each in arrivals] == [True, True, False, True, True, False, False, True]
    assert not mailer.early


@pytest.mark.parametrize(
    ("python", "system", "machine", "has_wheel"),
    [
        ("3.14", "linux", "x86_64", True),
        ("3.11", "darwin", "arm64", True),
        ("3.15", "linux", "x86_64", False),
        ("3.12", "darwin", "x86_64", False),
        ("3.12", "linux", "ppc64le", False),
    ],
)
def test_ray_is_required_only_where_it_has_wheels(python, system, machine, has_wheel, root):
    required = tomllib.loads((root / "pyproject.toml").read_text())["project"]["dependencies"]
    (ray,) = (each for each in map(Requirement, required) if each.name == "ray")
    there = {"python_version": python, "sys_platform": system, "platform_machine": machine}
    assert ray.marker.evaluate(there) == has_wheel


WITHOUT_RAY = """
import sys
sys.modules["ray"] = None
import evoactors as ea, evoactors.experiments as ex
from evoactors._cli import main

plan = ex.Plan(problems=["sphere"], dims=2, configurations=["de"], budget=9, seeds=1)
print(ea.minimize(sum, [(0, 1)], 9, algorithm="de", islands=2).nfev)
for call in (lambda: ea.minimize(sum, [(0, 1)], 9, backend="ray"), lambda: ex.run(plan, backend="ray")):
    try:
        call()
    except ImportError as error:
        print(error)
sys.exit(main(["run", "sphere", "--dim", "2", "--budget", "9", "--backend", "ray"]))
"""


@pytest.mark.slow
def test_without_ray_all_else_works_and_its_back_end_says_what_is_missing(tmp_path):
    done = subprocess.run([sys.executable, "-c", WITHOUT_RAY], capture_output=True, text=True, cwd=tmp_path)
    assert done.stdout.startswith("9\n") and done.stdout.count("needs the package ray") == 2, done.stderr
    assert done.returncode and "needs the package ray" in done.stderr and "Traceback" not in done.stderr


@on_ray
class TestOneNode:
    @pytest.fixture(scope="class", autouse=True)
    @classmethod
    def node(cls):
        import ray

        ray.init("local", num_cpus=2, include_dashboard=False, logging_level="ERROR", log_to_driver=False)
        yield
        ray.shutdown()

    @pytest.mark.parametrize("with_itself", [False, True])
    def test_a_reset_of_a_connection_between_hosts_changes_nothing(self, with_itself, tmp_path, monkeypatch):
        # Each island must have a host of its own, however slowly those start and end.
        monkeypatch.setattr(deployment, "SECONDS_FOR_STRAGGLERS", PATIENCE)
        monkeypatch.setattr(quota, "SECONDS_TO_FREE_UP", PATIENCE)

        def reset_connections_from(pid):
            own = psutil.Process().net_connections()
            ports = {each.laddr.port for each in own if each.status == "LISTEN"}
            theirs = {
                c.laddr for c in psutil.Process(pid).net_connections() if c.raddr and c.raddr.port in ports
            }
            for each in own:
                if each.laddr.port in ports and each.raddr in theirs:
                    with socket.socket(fileno=os.dup(each.fd)) as connection:
                        connection.shutdown(socket.SHUT_RDWR)
                    (tmp_path / "reset").touch()

        def objective(x):
            """Island 1 holds its first evaluation until the migrant of island 0 waits behind it."""
            (tmp_path / f"{os.getpid()}.pid").touch()
            (tmp_path / f"{ea.current_trial().id}.trial").touch()
            time.sleep(0.003)
            if ea.current_trial().id == 1 and not (tmp_path / "reset").exists():
                while not (tmp_path / "18.trial").exists():
                    time.sleep(0.05)
                (other,) = {int(file.stem) for file in tmp_path.glob("*.pid")} - {os.getpid()}
                while not (tmp_path / "reset").exists():
                    time.sleep(1)
                    reset_connections_from(os.getpid() if with_itself else other)
            return float(x @ x)

        call = {"islands": ea.Islands(2, migration=ea.Migration(every=1)), **SMALL}
        with ea.start(objective, BOX, 80, backend="ray", workers=2, **call) as job:
            until(lambda: job.done)
        result, undisturbed = job.result(), ea.minimize(lambda x: float(x @ x), BOX, 80, **call)
        same(result, undisturbed)
        assert result.migrations == undisturbed.migrations and (tmp_path / "reset").exists()

    @pytest.mark.parametrize("options", [{}, {"islands": 2}, {"islands": 2, "retries": 0}])
    def test_large_arrays_lie_in_the_object_store(self, options):
        large, small = np.asfortranarray(np.arange(400_000.0).reshape(1000, -1)), np.zeros(9)

        def objective(x):
            with open("/proc/self/maps") as maps:
                store = [line.split()[0].split("-") for line in maps if "plasma" in line]
            is_shared = any(int(low, 16) <= large.ctypes.data < int(high, 16) for low, high in store)
            small[0] = large[2, 3]
            return small[0] if is_shared else 0.0

        result = ea.minimize(objective, BOX, 20, backend="ray", workers=1, **SMALL, **options)
        assert (result.fun, result.failures, result.repeated) == (803, 0, 0)

    def test_an_objective_that_writes_to_a_large_array_gets_its_own(self):
        scratch = np.zeros(400_000)

        def objective(x):
            scratch[:2] = x
            return float(scratch[:2] @ x)

        result = ea.minimize(objective, BOX, 20, backend="ray", workers=1, **SMALL)
        same(result, ea.minimize(objective, BOX, 20, **SMALL))
        assert not result.failures


@on_ray
class TestKubeRay:
    """Two nodes of three CPUs, with its label, and with Ray's monitor in place of an autoscaler."""

    @pytest.fixture(scope="class")
    @classmethod
    def ray(cls):
        import ray
        from ray.cluster_utils import Cluster

        nodes = Cluster()
        try:
            with pytest.MonkeyPatch.context() as patch:
                patch.setenv("RAY_NODE_TYPE_NAME", "workers")
                patch.setattr(cluster, "SECONDS_TO_REPORT", PATIENCE)
                for _ in range(2):
                    nodes.add_node(num_cpus=3, include_dashboard=False, object_store_memory=80 << 20)
                ray.init(nodes.address, logging_level="ERROR", log_to_driver=False)
                yield ray
        finally:
            ray.shutdown()
            nodes.shutdown()

    def test_a_worker_that_no_node_can_hold_is_refused_at_once(self, ray):
        with pytest.raises(RuntimeError, match=r"4 CPU each, but the Ray cluster has 6 CPU .* room for 0"):
            ea.minimize(sum, BOX, 20, backend="ray", resources={"CPU": 4}, **SMALL)

    def test_spare_cpus_on_two_nodes_hide_no_demand(self, ray, capsys):
        def pending():
            return sum(group["state"] == "PENDING" for group in ray.util.placement_group_table().values())

        slow = lambda x: time.sleep(0.05) or x[0]  # noqa: E731
        with ea.start(slow, BOX, 10**6, backend="ray", workers=4, resources={"CPU": 2}, **SMALL):
            until(lambda: ray.available_resources().get("CPU") == 2 and pending() == 2)
        assert "of 4 workers; the cluster has no autoscaler" in capsys.readouterr().err
        until(lambda: not pending())


CLIENT_SERVER = """
import socket, ray, ray.util.client.server.server as server
ray.init("local", num_cpus=1, include_dashboard=False, object_store_memory=80 << 20, logging_level="ERROR")
with socket.create_server(("127.0.0.1", 0)) as free:
    port = free.getsockname()[1]
running = server.serve("127.0.0.1", port)
print("port", port, flush=True)
input()
"""
CLIENT = """
import sys, numpy as np, ray, evoactors as ea
ray.init(sys.argv[1])
large = np.ones(400_000)
call = {"space": [(1, 1)], "budget": 5, "algorithm": "de", "backend": "ray", "workers": 1}
print("value", ea.minimize(lambda x: large.sum(), **call).fun)
ea.minimize(sum, islands=2, **call)
"""


def test_islands_are_refused_before_ray_client_connects(monkeypatch):
    monkeypatch.setattr("ray.is_initialized", lambda: False)
    monkeypatch.setenv("RAY_ADDRESS", "ray://127.0.0.1:1")
    monkeypatch.setattr("ray.init", None)
    with pytest.raises(ValueError, match=r"Ray Client.*ray job submit"):
        ea.minimize(sum, BOX, 20, backend="ray", islands=2)


@on_ray
@pytest.mark.skipif(not importlib.util.find_spec("grpc"), reason="Ray Client needs grpcio")
def test_over_ray_client_a_pool_works_and_islands_name_the_way_that_does():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", CLIENT_SERVER], **pipes) as head:
        try:
            port = next(line for line in head.stdout if line.startswith("port ")).split()[1]
            command = [sys.executable, "-c", CLIENT, f"ray://127.0.0.1:{port}"]
            done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
        finally:
            head.communicate("\n", timeout=PATIENCE)
    assert "value 400000.0" in done.stdout, done.stderr
    assert "ValueError: islands cannot run over Ray Client" in done.stderr
