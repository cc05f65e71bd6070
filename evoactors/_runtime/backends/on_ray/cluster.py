"""Joining or starting Ray, and placing actors where there is room for them."""

import contextlib
import logging
import math
import os
import time
from collections.abc import Iterator, Mapping
from typing import Any

from ...._base.checks import number
from ..workers import core_count

MOST_WORKERS_PER_CORE = 8  # on a cluster of our own, for objectives that mostly wait
SECONDS_TO_FREE_UP = 20.0
SECONDS_TO_START = 180.0
_ALIASES = {"num_cpus": "CPU", "cpu": "CPU", "num_gpus": "GPU", "gpu": "GPU"}


@contextlib.contextmanager
def connected(cpus: float = 0) -> Iterator[None]:
    """Use the cluster that is initialised, or the one that RAY_ADDRESS names; else run a local one."""
    import ray

    if ray.is_initialized():
        yield
        return
    try:
        if address := os.environ.get("RAY_ADDRESS"):
            ray.init(address, logging_level=logging.ERROR)
        else:
            os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
            cores = core_count()
            more = math.ceil(cpus) if cores < cpus <= MOST_WORKERS_PER_CORE * cores else None
            ray.init("local", num_cpus=more, include_dashboard=False, logging_level=logging.ERROR)
        yield
    finally:
        ray.shutdown()


class Placement:
    """What each actor needs, and how many such actors the cluster can hold."""

    def __init__(self, resources: Mapping[str, float] | None) -> None:
        if resources is not None and not isinstance(resources, Mapping):
            raise TypeError(f"resources must be a dict such as {{'CPU': 2, 'GPU': 1}}, got {resources!r}")
        asked = {_ALIASES.get(k, k): number(f"resources[{k!r}]", v, 0) for k, v in (resources or {}).items()}
        self.needs = {name: amount for name, amount in ({"CPU": 1.0} | asked).items() if amount}

    def options(self) -> dict[str, Any]:
        others = dict(self.needs)
        return {
            "num_cpus": others.pop("CPU", 0),
            "num_gpus": others.pop("GPU", 0),
            "memory": others.pop("memory", None),
            "resources": others,
            "scheduling_strategy": "SPREAD",
        }

    def capacity(self) -> float:
        return sum(self._fits(node) for node in _nodes())

    def count(self, wanted: int | None, most: float = math.inf) -> int:
        """`wanted` actors or an error; without a wish, as many as there is room for, up to `most`."""
        import ray

        if self.capacity() < (wanted or 1):
            raise RuntimeError(self.shortage(wanted or 1))
        cores = max(1, sum(node.get("CPU", 0) for node in _nodes()))
        goal = wanted or int(min(most, self.capacity() if self.needs else cores))
        start = time.monotonic()
        # Ray takes a moment to notice that the actors of the previous run are gone.
        while (free := self._fits(ray.available_resources())) < goal:
            if wanted is None and free and time.monotonic() - start > 2:
                return int(free)
            if time.monotonic() - start > SECONDS_TO_FREE_UP:
                raise RuntimeError(self.shortage(wanted or 1))
            time.sleep(0.05)
        return goal

    def shortage(self, wanted: int) -> str:
        import ray

        nodes, free = _nodes(), ray.available_resources()
        exists = ", ".join(
            f"{sum(n.get(name, 0) for n in nodes):g} {name} ({free.get(name, 0):g} free, "
            f"at most {max((n.get(name, 0) for n in nodes), default=0):g} on one node)"
            for name in self.needs
        )
        each = ", ".join(f"{amount:g} {name}" for name, amount in self.needs.items())
        return (
            f"the run needs {wanted} worker(s) with {each} each, but the Ray cluster has {exists} on "
            f"{len(nodes)} node(s). Ask for fewer workers, change resources=, or free or add nodes."
        )

    def _fits(self, offer: Mapping[str, float]) -> float:
        return min((math.floor(offer.get(k, 0) / v + 1e-6) for k, v in self.needs.items()), default=math.inf)


def _nodes() -> list[dict[str, float]]:
    import ray

    return [node["Resources"] for node in ray.nodes() if node["Alive"]]
