"""Joining or starting Ray, and what kind of cluster it is."""

import contextlib
import json
import logging
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any

import ray
from ray._private.state import available_resources_per_node
from ray.experimental import internal_kv

from ...limits import core_count

MOST_WORKERS_PER_CORE = 8  # on a cluster of our own, for objectives that mostly wait
SECONDS_TO_REPORT = 12.0  # an autoscaler publishes its status every five


class _Connection:
    """One that evoactors has made. Runs in several threads share it, and the last to end closes it."""

    lock, users = threading.Lock(), 0
    is_local = False  # whether evoactors has also started the cluster


@contextlib.contextmanager
def connected(cpus: float = 0) -> Iterator[None]:
    """Use the cluster that is initialised, or the one that RAY_ADDRESS names; else run a local one."""
    with _Connection.lock:
        ours = _Connection.users > 0 or not ray.is_initialized()
        if not ray.is_initialized():
            _connect(cpus)
        _Connection.users += ours
    try:
        yield
    finally:
        with _Connection.lock:
            _Connection.users -= ours
            if ours and not _Connection.users:
                _Connection.is_local = False
                ray.shutdown()


def _connect(cpus: float) -> None:
    try:
        if address := os.environ.get("RAY_ADDRESS"):
            ray.init(address, logging_level=logging.ERROR)
            return
        os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
        count: int | None = core_count()
        if core_count() < cpus <= MOST_WORKERS_PER_CORE * core_count():
            count = math.ceil(cpus)
        elif count == os.cpu_count():  # Ray knows a container's limit, but not the affinity
            count = None
        _in_a_lasting_thread(
            lambda: ray.init("local", num_cpus=count, include_dashboard=False, logging_level=logging.ERROR)
        )
        _Connection.is_local = True
    except BaseException:
        ray.shutdown()
        raise


def _in_a_lasting_thread(start: Callable[[], object]) -> None:
    """Ray's processes die with the thread that started them, and another run may outlive this one's."""
    if threading.current_thread() is threading.main_thread():
        start()
        return
    started: Future[object] = Future()

    def keep() -> None:
        try:
            started.set_result(start())
        except BaseException as error:
            started.set_exception(error)
        while ray.is_initialized():
            time.sleep(1)

    threading.Thread(target=keep, name="evoactors-ray", daemon=True).start()
    started.result()


def live_nodes() -> list[dict[str, Any]]:
    return [node for node in ray.nodes() if node["Alive"]]


def free_by_node() -> list[dict[str, float]]:
    """Ray Client tells only the total."""
    return [ray.available_resources()] if is_client() else list(available_resources_per_node().values())


def is_client() -> bool:
    """Whether this process reaches its cluster through Ray Client, or is going to."""
    if ray.is_initialized():
        return bool(ray.util.client.ray.is_connected())
    return os.environ.get("RAY_ADDRESS", "").startswith("ray://")


def is_managed() -> bool:
    """Whether KubeRay or `ray up` has made the nodes, with an autoscaler or without."""
    return not _Connection.is_local and any("ray.io/node-group" in node["Labels"] for node in live_nodes())


def may_grow() -> bool:
    """Whether to expect more nodes: the cluster has an autoscaler, or is made by hand from an idle head."""
    if _Connection.is_local:
        return False
    managed = is_managed()
    if managed and _stored("__autoscaler_v2_enabled", "__autoscaler") == b"1":  # that one gives no report
        return True
    if not managed and any(not node["Resources"].get("CPU") for node in live_nodes()):
        return True
    # The first autoscaler also runs on fixed clusters, and calls their types node_<id>.
    deadline = time.monotonic() + SECONDS_TO_REPORT
    while not (kinds := _reported_node_types()) and time.monotonic() < deadline:
        time.sleep(0.2)
    return any(not kind.startswith("node_") for kind in kinds) if kinds else managed


def _reported_node_types() -> list[str]:
    """As `ray status` shows them."""
    status = json.loads(_stored("__autoscaling_status") or "{}")
    return list((status.get("autoscaler_report") or {}).get("active_nodes", ()))


def _stored(key: str, namespace: str | None = None) -> bytes | None:
    """Ray has no public call for what its autoscaler publishes."""
    return internal_kv._internal_kv_get(key, namespace=namespace)  # noqa: SLF001
