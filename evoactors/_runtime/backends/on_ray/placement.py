"""What a worker needs, and where the cluster has room for one."""

import copy
import math
from collections.abc import Mapping
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy, PlacementGroupSchedulingStrategy

from ...._base.checks import number
from .actors import ProcessId, end_actor
from .cluster import free_by_node, live_nodes

_ALIASES = {"num_cpus": "CPU", "cpu": "CPU", "num_gpus": "GPU", "gpu": "GPU"}
_DEVICES = {"GPU", "TPU", "NPU", "HPU", "neuron_cores"}  # Ray splits no fraction over two of them


def needs_of(resources: Any) -> dict[str, float]:
    """From the argument `resources`."""
    if resources is not None and not isinstance(resources, Mapping):
        raise TypeError(f"resources must be a dict such as {{'CPU': 2, 'GPU': 1}}, got {resources!r}")
    asked = {_ALIASES.get(k) or k: number(f"resources[{k!r}]", v, 0) for k, v in (resources or {}).items()}
    return {name: amount for name, amount in ({"CPU": 1.0} | asked).items() if amount}


def fitting(needs: Mapping[str, float], offer: Mapping[str, float]) -> float:
    """How many workers one node or bundle holds."""

    def whole(amount: float, need: float) -> int:
        return math.floor(amount / need + 1e-6)

    def count(name: str, need: float) -> int:
        devices, rest = divmod(offer.get(name, 0), 1)
        shares_devices = name in _DEVICES and need < 1
        return (
            int(devices) * whole(1, need) + whole(rest, need)
            if shares_devices
            else whole(devices + rest, need)
        )

    return min((count(name, need) for name, need in needs.items()), default=math.inf)


class Placement:
    """Starts and ends workers: in the caller's placement group if that is meant, and else on any node.

    A caller that is itself a task or an actor only waits, so it lends its CPUs to the first workers.
    """

    def __init__(self, needs: dict[str, float]) -> None:
        context, self.needs = ray.get_runtime_context(), needs
        is_worker = getattr(context.worker, "mode", None) == ray.WORKER_MODE
        own = context.get_assigned_resources() if is_worker else {}
        self.lent = int(fitting(needs, own)) if needs.keys() == {"CPU"} else 0
        self.node, self.borrowers = context.get_node_id(), list[Any]()
        self.group: Any = None
        if is_worker and (group := ray.util.get_current_placement_group()) is not None:
            outside, self.group = self.free() - self.lent, group
            has_room = self.capacity() > self.lent or (self.capacity() and not outside)
            self.group = group if has_room or context.should_capture_child_tasks_in_placement_group else None

    def for_host(self, slots: range) -> "Placement":
        """For a host whose evaluators are these of all workers."""
        part = copy.copy(self)
        part.lent, part.borrowers = len(range(slots.start, min(slots.stop, self.lent))), []
        return part

    def start(self, actor_class: Any) -> Any:
        if len(self.borrowers) >= self.lent:
            return actor_class.options(**self.options()).remote()
        self.borrowers.append(actor_class.options(**self.beside_the_caller()).remote())
        return self.borrowers[-1]

    def end(self, actor: Any, process_id: ProcessId | None = None) -> None:
        self.borrowers = [each for each in self.borrowers if each is not actor]
        end_actor(actor, process_id)

    def options(self) -> dict[str, Any]:
        others = dict(self.needs)
        return {
            "num_cpus": others.pop("CPU", 0),
            "num_gpus": others.pop("GPU", 0),
            "memory": others.pop("memory", None),
            "resources": others,
            "scheduling_strategy": "SPREAD"
            if self.group is None
            else PlacementGroupSchedulingStrategy(self.group),
        }

    def beside_the_caller(self) -> dict[str, Any]:
        """The options of a worker that takes no resources."""
        return {"num_cpus": 0, "scheduling_strategy": NodeAffinitySchedulingStrategy(self.node, soft=True)}

    def offers(self) -> list[dict[str, float]]:
        return [node["Resources"] for node in live_nodes()] if self.group is None else self.group.bundle_specs

    def capacity(self) -> float:
        return sum(fitting(self.needs, offer) for offer in self.offers())

    def free(self) -> float:
        """How many more workers fit. What is spare on several nodes does not add up to one."""
        return sum(fitting(self.needs, free) for free in self._available()) + self.lent - len(self.borrowers)

    def shortage(self, wanted: int) -> str:
        offers, free = self.offers(), self._available()
        whole, part = ("Ray cluster", "node") if self.group is None else ("placement group", "bundle")
        exists = ", ".join(
            f"{sum(n.get(name, 0) for n in offers):g} {name} ({sum(n.get(name, 0) for n in free):g} free, "
            f"at most {max((n.get(name, 0) for n in offers), default=0):g} on one {part})"
            for name in self.needs
        )
        each = ", ".join(f"{amount:g} {name}" for name, amount in self.needs.items())
        return (
            f"the run needs {wanted} worker(s) with {each} each, but the {whole} has {exists} on "
            f"{len(offers)} {part}(s), with room for {self.capacity():g}."
        )

    def _available(self) -> list[dict[str, float]]:
        nodes = free_by_node()
        if self.group is None:
            return nodes
        suffix = f"_group_{self.group.id.hex()}"
        return [{name: free.get(name + suffix, 0) for name in self.needs} for free in nodes]
