"""Ray's own autoscaler, with a head that has no CPU and nodes that are processes on 127.0.0.1."""

import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

pytestmark = pytest.mark.xdist_group("ray")

SCRIPT = """
import sys, ray, evoactors as ea, evoactors.experiments as ex
from evoactors.testing import same

def gpus(x):
    return ea.Outcome(float(x @ x), info={"gpus": str(ray.get_gpu_ids()) if ray.is_initialized() else ""})

call = {"objective": gpus, "space": [(-5, 5)] * 3, "budget": 900, "islands": 6, "algorithm": "de", "seed": 1}
local = ea.minimize(**call)
if sys.argv[1] == "experiment":
    plan = ex.Plan(problems=["sphere"], dims=2, configurations=["de"], budget=100, seeds=2)
    print(ex.run(plan, backend="ray").runs["failure"])
else:
    same(result := ea.minimize(**call, backend="ray", workers=6, resources={"CPU": 0, "GPU": 0.6}), local)
    print(sorted(set(result.trials["gpus"])))
"""


def configuration(address):
    def kind(most, **resources):
        return {"resources": resources, "node_config": {}, "min_workers": 0, "max_workers": most}

    memory = {"object_store_memory": 100_000_000}
    provider = {"type": "fake_multinode", "gcs_address": address, "use_node_id_as_ip": True}
    provider |= {"disable_node_updaters": True, "disable_launch_config_check": True}
    commands = ["initialization", "setup", "head_setup", "worker_setup", "head_start_ray", "worker_start_ray"]
    return {
        "cluster_name": "test",
        "max_workers": 2,
        "idle_timeout_minutes": 60,
        "upscaling_speed": 1.0,
        "provider": provider,
        "auth": {},
        "head_node_type": "ray.head.default",
        "available_node_types": {
            "ray.head.default": kind(0, CPU=0),
            "cpus": kind(1, CPU=1, **memory),
            "gpus": kind(1, CPU=0, GPU=2, **memory),
        },
        "file_mounts": {},
        "file_mounts_sync_continuously": False,
        **{name: [] for name in ("cluster_synced_files", "rsync_exclude", "rsync_filter")},
        **{f"{name}_commands": [] for name in commands},
    }


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    file = tmp_path_factory.mktemp("autoscaler") / "cluster.json"
    file.write_text(json.dumps(configuration(f"127.0.0.1:{port}")))
    ray = Path(sys.executable).with_name("ray")
    # Unlike a local cluster, this one does not make the token that it needs in the scratch home.
    subprocess.run([ray, "get-auth-token", "--generate"], capture_output=True)
    command = [ray, "start", "--head", "--block", "--num-cpus", "0"]
    command += ["--port", str(port), "--include-dashboard", "false", "--autoscaling-config", file]
    settings = {"RAY_FAKE_CLUSTER": "1", "RAY_enable_autoscaler_v2": "0", "AUTOSCALER_UPDATE_INTERVAL_S": "1"}
    with (file.parent / "log").open("w") as log:
        head = subprocess.Popen(command, env=os.environ | settings, stdout=log, stderr=log)
    try:
        while "--block" not in (said := (file.parent / "log").read_text()):
            assert head.poll() is None, said
            time.sleep(0.1)
        yield f"127.0.0.1:{port}"
    finally:
        started = psutil.Process(head.pid).children(recursive=True) if head.poll() is None else []
        head.terminate()
        for process in psutil.wait_procs(started, timeout=3)[1]:
            process.kill()
        head.wait(60)


@pytest.mark.parametrize(
    ("kind", "printed", "said"),
    [
        ("experiment", "[None, None]", "waiting up to 600 s for a worker"),
        ("islands", "['[0]', '[1]']", " of 6 workers; more join as there is room"),
    ],
)
def test_a_run_creates_demand_waits_and_starts_with_what_has_come(kind, printed, said, address):
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, kind],
        env=os.environ | {"RAY_ADDRESS": address},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert printed in done.stdout.splitlines() and said in done.stderr, done.stdout + done.stderr
