"""Whole runs as Ray tasks, one core each."""

import contextlib
import itertools
from collections.abc import Generator, Sequence
from typing import Any

import ray
from threadpoolctl import threadpool_limits

from .._runtime.backends.on_ray.cluster import connected
from .._runtime.backends.on_ray.placement import Placement, needs_of
from .._runtime.backends.on_ray.quota import WorkerQuota
from .._runtime.backends.serialization import pack, unpack
from ._plan import Cell
from ._record import Record, failed, perform

RETRIES = 2  # of a run whose worker or node died


def on_ray(
    runs: Sequence[tuple[Cell, int]], workers: int | None
) -> Generator[tuple[Cell, Record], None, None]:
    """The runs as they finish. Without `workers`, every CPU of the cluster takes part."""
    packed = {cell: pack(cell, on_ray=True) for cell in dict.fromkeys(cell for cell, _ in runs)}
    with connected(workers or 0), contextlib.closing(WorkerQuota(Placement(needs_of(None)), None)) as quota:
        placement = quota.placement
        quota.first()
        borrows = placement.lent >= quota.count  # the caller holds all CPUs that are to be had
        options = placement.beside_the_caller() if borrows else placement.options()
        task = ray.remote(max_retries=RETRIES, **options)(_perform)
        stored = {cell: ray.put(content) for cell, content in packed.items()}
        waiting, running = iter(runs), dict[Any, tuple[Cell, int]]()
        try:
            while True:
                cpus = max(1, quota.now(quota.count))
                # Twice the CPUs, so that a worker finds its next run waiting.
                width = min(workers or cpus, cpus) if borrows else workers or 2 * cpus
                for cell, seed in itertools.islice(waiting, max(0, width - len(running))):
                    running[task.remote(stored[cell], seed)] = cell, seed
                if not running:
                    return
                for reference in ray.wait(list(running), timeout=1.0)[0]:
                    cell, seed = running.pop(reference)
                    try:
                        record = ray.get(reference)
                    except ray.exceptions.RayTaskError as error:  # the worker could not load the objective
                        record = failed(seed, error.traceback_str, 0.0)
                    except ray.exceptions.RayError as error:
                        record = failed(seed, f"{error}\nits worker failed: {type(error).__name__}", 0.0)
                    yield cell, record
        finally:
            for reference in running:
                ray.cancel(reference, force=True)


def _perform(packed: bytes, seed: int) -> Record:
    cell = unpack(packed)
    with threadpool_limits(1):
        return perform(cell, seed)
