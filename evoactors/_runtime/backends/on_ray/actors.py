"""What our Ray actors have in common: where they run, and ending without a trace."""

import contextlib
import os
import time
from typing import Any

import attrs
import psutil
import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from ...process_trees import end_trees
from .cluster import live_nodes

SECONDS_TO_EXIT = 1.0
LOST = (ray.exceptions.RayActorError, ray.exceptions.OutOfMemoryError, ray.exceptions.ObjectLostError)


@attrs.frozen
class ProcessId:
    """Where an actor's process runs. Its start time tells it from a later one with the same pid."""

    node: str
    pid: int
    born: float

    @classmethod
    def here(cls) -> "ProcessId":
        return cls(ray.get_runtime_context().get_node_id(), os.getpid(), psutil.Process().create_time())

    def is_here(self) -> bool:
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(self.pid)
            return process.create_time() == self.born and process.status() != psutil.STATUS_ZOMBIE
        return False

    def node_lives(self) -> bool:
        return any(node["NodeID"] == self.node for node in live_nodes())

    def end(self, actor: Any) -> None:
        """On its machine: end the actor, then all that it started. Ray reports another order as a crash."""
        if not self.is_here():
            return
        with contextlib.suppress(psutil.Error):
            started = psutil.Process(self.pid).children(recursive=True)
            ray.kill(actor)
            deadline = time.monotonic() + SECONDS_TO_EXIT
            while self.is_here() and time.monotonic() < deadline:
                time.sleep(0.005)
            end_trees(process.pid for process in started if process.is_running())
        if self.is_here():
            end_trees([self.pid])


def end_actor(actor: Any, process_id: ProcessId | None = None) -> None:
    """Given `process_id`, the evaluation under way is ended too, with its child processes."""
    if process_id is not None and process_id.is_here():
        process_id.end(actor)
    elif process_id is not None and process_id.node_lives():
        there = NodeAffinitySchedulingStrategy(process_id.node, soft=False)
        ending = ray.remote(ProcessId.end).options(num_cpus=0, max_retries=0, scheduling_strategy=there)
        ray.wait([ending.remote(process_id, actor)], timeout=15)
    ray.kill(actor)


def cause_of(error: BaseException) -> str:
    lines = str(error).strip().splitlines() or [repr(error)]
    return next((line for line in lines if "exit" in line.lower() or "node" in line.lower()), lines[0])[:400]


def own_error(error: BaseException) -> BaseException:
    """The exception as it was raised in the actor."""
    return getattr(error, "cause", None) or error
