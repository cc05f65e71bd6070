"""A snapshot, as it comes in from the hosts."""

import functools
import time
from typing import Any

from ....._storage import container
from ....._storage.parts import Parts
from .fleet import Fleet, Host


class Snapshot:
    """Each host sends a head, and then its islands in parts, which the driver keeps as they are."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet, self.parts = fleet, Parts(container.from_bytes)
        self.told: set[int] = set()  # the ids of the journal that it holds
        self.mail: list[Any] = []
        self.nfev, self.seconds = 0, 0.0  # the longest that it took a host
        self._began: dict[Host, float] = {}

    def gather(self) -> None:
        for host in self.fleet.working:
            self.fleet.call(host, "snapshot", then=functools.partial(self._take, host))
        self.fleet.settle()

    def state(self, budget: int | None, next_barrier: int) -> dict[str, Any]:
        """As a saved file has it."""
        clock = {"budget": budget, "nfev": self.nfev, "next_barrier": next_barrier}
        return clock | {"islands": self.parts, "mail": self.mail}

    def _take(self, host: Host, item: tuple[Any, ...]) -> None:
        if host in self._began:
            self.parts.add(*item)
            self.seconds = max(self.seconds, time.monotonic() - self._began[host])
            return
        (update, told, mail), self._began[host] = item, time.monotonic()
        self.nfev += update.nfev
        self.told.update(told)
        self.mail += mail
        self.fleet.take_update(host, update)
